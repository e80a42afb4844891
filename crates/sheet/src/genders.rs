//! Settles the single letters of a gender column, from its other values and its header's language.

use std::collections::BTreeSet;

use baton_registration::letters;

use crate::words::{is_one_of, words};

/// The letters whose meaning is settled, each with its code and the word that it stands for.
#[derive(Default)]
pub(crate) struct Letters(Vec<(&'static str, &'static str, &'static str)>);

impl Letters {
    pub fn of<'a>(header: &str, values: impl Iterator<Item = &'a str>) -> Self {
        let seen = BTreeSet::from_iter(BTreeSet::from_iter(values).into_iter().map(letters));
        let has = |list: &str| list.split(' ').any(|word| seen.contains(word));
        let says = |list: &str| words(header).any(|word| is_one_of(list, word));
        let (german, swedish) = (says("geschlecht geschl"), says("kon"));
        let (french, spanish) = (says("sexe genre civilite"), says("sexo genero"));

        let h_is_hembra = has("v") && !has("m") && spanish;
        let m_is_mujer = (has("h hombre") || (spanish && has("v varon")))
            && !has("f w d k")
            && !(french || german || swedish);
        let d_is_female = has("h herr herren herrar") || swedish;
        let d_is_divers = !d_is_female && (has("w weiblich") || (german && has("m f")));
        let meanings = [
            (!h_is_hembra, ("H", "M", "male")),
            (h_is_hembra, ("H", "F", "female (hembra)")),
            (m_is_mujer, ("M", "F", "female (mujer)")),
            (
                spanish && !m_is_mujer,
                ("M", "M", "male (masculino), not mujer"),
            ),
            (spanish, ("V", "M", "male (varón)")),
            (d_is_female, ("D", "F", "female")),
            (d_is_divers, ("D", "X", "non-binary (divers)")),
            (!german && !has("t f w"), ("K", "F", "female (kvinna)")),
        ];
        let settled = meanings.into_iter().filter(|(holds, _)| *holds);
        let meanings = settled.map(|(_, meaning)| meaning);
        Self(Vec::from_iter(
            meanings.filter(|(letter, ..)| has(&letters(letter))),
        ))
    }

    /// The code for a settled letter, and any other value as it is.
    pub fn read<'a>(&self, value: &'a str) -> &'a str {
        let bare = value.trim_end_matches('.');
        let mut meanings = self.0.iter();
        let meaning = meanings.find(|(letter, ..)| letter.eq_ignore_ascii_case(bare));
        meaning.map_or(value, |(_, code, _)| code)
    }

    pub fn note(&self) -> Option<String> {
        let meanings = (self.0.iter()).map(|(letter, _, word)| format!("{letter} is {word}"));
        Some(Vec::from_iter(meanings).join(", ")).filter(|note| !note.is_empty())
    }
}
