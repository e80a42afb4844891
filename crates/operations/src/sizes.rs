//! Shirt sizes: which questions ask for one, and the order in which they are listed.

use baton_registration::{Participant, letters};
use baton_rules::medical::has_medical_word;

/// Parts of words, without accents.
const SHIRT_WORDS: &str =
    "shirt size groesse grosse taille maillot talla camiseta storlek troja singlet";

/// A question with one of these is about getting the shirt to the runner.
const DELIVERY_WORDS: &str = "address adress direccion phone telefon email";

/// From the smallest. Each has the ways in which it is written.
const SIZES: [&str; 11] = [
    "xxxs 3xs",
    "xxs 2xs",
    "xs xsmall extrasmall",
    "s small",
    "m medium",
    "l large",
    "xl xlarge extralarge",
    "xxl 2xl xxlarge 2xlarge",
    "xxxl 3xl 3xlarge",
    "xxxxl 4xl",
    "5xl",
];

pub(crate) fn asks_for_size(label: &str) -> bool {
    let plain = letters(label);
    let has_any = |words: &str| words.split(' ').any(|word| plain.contains(word));
    has_any(SHIRT_WORDS) && !has_any(DELIVERY_WORDS) && !has_medical_word(label)
}

/// The runner's answers and options that are sizes. Free text is none, whatever was asked.
pub(crate) fn of_runner(runner: &Participant) -> Option<String> {
    let options = runner.products.iter().flat_map(|product| &product.options);
    let choices = options.chain(&runner.answers);
    let asked = choices.filter(|it| it.label.as_deref().is_some_and(asks_for_size));
    let values = asked.filter_map(|choice| choice.value.as_deref());
    crate::runner::joined(values.filter(|value| is_size(value)))
}

pub(crate) fn is_size(value: &str) -> bool {
    value.len() <= 40 && sort_key(value).0 < Kind::Other
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    /// A child's height, or a shoe.
    Number,
    Letters,
    Other,
}

/// Sorts by the cut, such as "Women's", and within that from the smallest. Other values come last.
pub(crate) fn sort_key(value: &str) -> (Kind, String, usize) {
    let apart = |c: char| !c.is_alphanumeric() && c != '\'' && c != '’';
    let words = Vec::from_iter(value.split(apart).filter(|it| !it.is_empty()).take(16));
    let rank = |word: &str| {
        SIZES
            .iter()
            .position(|it| it.split(' ').any(|it| it == word))
    };
    // Two words first, so that "Extra Large" is not taken for "Large".
    for length in [2, 1] {
        for (start, run) in words.windows(length).enumerate() {
            let is_possessive = run.iter().any(|word| word.contains(['\'', '’']));
            if let Some(rank) = rank(&letters(&run.concat())).filter(|_| !is_possessive) {
                let cut = words.iter().take(start).map(|word| letters(word));
                return (Kind::Letters, cut.collect(), rank);
            }
        }
    }
    match words
        .first()
        .filter(|it| it.len() <= 3)
        .and_then(|it| it.parse().ok())
    {
        Some(number) if words.len() <= 2 => (Kind::Number, String::new(), number),
        _ => (Kind::Other, value.to_lowercase(), 0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_sort_from_the_smallest_within_each_cut() {
        let sorted = [
            "98",
            "140",
            "XS",
            "s",
            "M (38-40)",
            "Large",
            "Extra Large",
            "2XL",
            "Men's Small",
            "Men's X-Large",
            "Women's Medium",
            "No shirt, thanks",
        ];
        let mut shuffled = sorted;
        shuffled.sort_unstable();
        shuffled.sort_by_key(|value| sort_key(value));
        assert_eq!(shuffled, sorted);
    }

    #[test]
    fn a_size_is_asked_for_in_any_of_five_languages() {
        for label in ["T-shirt", "Größe", "Taille", "Talla", "Tröjstorlek"] {
            assert!(asks_for_size(label), "{label}");
        }
        for label in [
            "Finish time",
            "T-shirt delivery address",
            "Phone for shirt pickup",
        ] {
            assert!(!asks_for_size(label), "{label}");
        }
    }
}
