use baton_registration::Field::{self, *};

#[test]
fn each_field_is_found_by_its_own_name() {
    for field in Field::named() {
        assert_eq!(Field::of_label(&field.to_string()), Some(field));
    }
}

#[test]
fn headers_and_questions_are_understood_in_five_languages() {
    #[rustfmt::skip]
    let cases = [
        (BirthDate, "Date of birth|What is your date of birth? (DD/MM/YYYY)|date-of-birth|\
            DateOfBirth|dateofbirth|D.O.B.|Geburtsdatum TT.MM.JJJJ|Né(e) le|DateNaissance|\
            ¿Cuál es tu fecha de nacimiento?|Fo\u{308}delsedatum"),
        (BirthYear, "YearOfBirth|Jg.|Année de naissance|Año|Födelseår"),
        (FirstName, "Runner's first name|Name (First)|Prénom participant|Vorname / First name"),
        (LastName, "SURNAME|Nom de famille|Apellidos|Efternamn|Nom / Last name"),
        (FullName, "Name|Nom|Nombre|Namn|Your name|Name, Vorname|Participant"),
        (Club, "Running club *|Club (if any)|Verein|Mannschaft|Équipe|Equipo|Club / Team"),
        (TeamName, "Team name|Nom de l'équipe|Lagnamn|Nombre del equipo"),
        (Bib, "#Startnummer|N° Dossard|Nº de dorsal|Bib #|Race number"),
        (Email, "Email du participant|E-Mail-Adresse|Correo electrónico|E-post"),
        (Gender, "Gender (M/F)|Geschlecht|Sexe|Género|Kön"),
        (City, "Town/City|Wohnort"),
        (EmergencyName, "Emergency contact name|Notfallkontakt|Contact d'urgence|ICE name|\
            Personne à prévenir en cas d'urgence|Contacto de emergencia|Närmaste anhörig"),
        (EmergencyPhone, "Emergency contact number|Phone (emergency contact)|Notfallnummer|\
            Téléphone d'urgence|Teléfono de emergencia|Anhörigs telefon|\
            Emergency contact phone (with country code)"),
    ];
    for (field, labels) in cases {
        for label in labels.split('|') {
            assert_eq!(Field::of_label(label), Some(field.clone()), "{label}");
        }
    }
}

#[test]
fn somebody_elses_details_are_no_field() {
    let labels = "billing_first_name|Buyer email|Parent's name|Name (parent or guardian)|Captain|\
        Nom payeur|Email (acheteur)|Team captain's phone|Emergency contact email|\
        Emergency contact relationship|emergency_phone_country_code|Runner 2 name";
    for label in labels.split('|') {
        assert_eq!(Field::of_label(label), None, "{label}");
    }
}

#[test]
fn a_question_that_only_contains_a_fields_name_is_no_field() {
    let labels = "Name verification|Name on bib|Name (on bib)|Have you run this race before?|\
        Club newsletter?|Are you in a club?|Gender identity comments|Age|Age group|Altersklasse|\
        Country of birth|Nombre de participants|Ice cream|Order ID|?|";
    for label in labels.split('|') {
        assert_eq!(Field::of_label(label), None, "{label}");
    }
    assert_eq!(Field::of_label(&format!("Name{}", " ".repeat(999))), None);
}
