use baton_registration::{Field, split_name};

#[test]
fn a_whole_name_is_split_by_its_comma_its_capitals_or_its_particle() {
    for (full, first, last) in [
        ("Berg, Signe", "Signe", "Berg"),
        (" Signe\u{a0} Berg ", "Signe", "Berg"),
        ("BERG Signe", "Signe", "BERG"),
        ("SIGNE MARIA BERG", "SIGNE MARIA", "BERG"),
        ("LE GALL Yann Erwan", "Yann Erwan", "LE GALL"),
        ("Inés SOTO RUIZ", "Inés", "SOTO RUIZ"),
        ("Jörg von Ahlfeld", "Jörg", "von Ahlfeld"),
        ("Ana de la Cruz", "Ana", "de la Cruz"),
        ("Mary Ann Tolley", "Mary Ann", "Tolley"),
        ("JP Tolley", "JP", "Tolley"),
        ("Al Tolley", "Al", "Tolley"),
        ("Ray Tolley, Jr.", "Ray", "Tolley Jr."),
        ("Berg", "", "Berg"),
        ("", "", ""),
    ] {
        assert_eq!(split_name(full), (first.into(), last.into()), "{full}");
    }
}

#[test]
fn genders_are_read_in_five_languages() {
    for (code, words) in [
        ("F", "Female w weiblich Féminin Mujer Kvinna"),
        ("M", "Male m männlich Homme Hombre Herrar"),
        ("X", "divers non-binaire icke-binär"),
    ] {
        for word in words.split(' ') {
            assert_eq!(Field::Gender.read(word).as_deref(), Ok(code), "{word}");
        }
    }
}

#[test]
fn a_lone_letter_with_two_meanings_is_not_guessed() {
    for letter in ["D", "H", "K", "V"] {
        assert_eq!(Field::Gender.read(letter), Err("is not M, F or X"));
    }
}
