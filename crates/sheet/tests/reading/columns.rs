use crate::*;

fn mapped(pairs: &[(&str, &str)]) -> Hints {
    let map = (pairs.iter()).map(|(field, header)| (field.parse().unwrap(), header.to_string()));
    Hints {
        map: map.collect(),
        ..hints()
    }
}

#[test]
fn a_name_is_split_as_its_header_and_its_neighbours_say() {
    for (file, first, last) in [
        ("Name;Vorname\nvom Hofe;Ute", "Ute", "vom Hofe"),
        ("Nom;Prénom\nRoux;Léa", "Léa", "Roux"),
        (
            "Nombre;Apellidos\nAna Pilar;Gil Paz",
            "Ana Pilar",
            "Gil Paz",
        ),
        (
            "Nombre;Apellido 1;Apellido 2\nAna;Gil;Paz",
            "Ana",
            "Gil Paz",
        ),
        ("Nombre y apellidos\nAna Gil Paz", "Ana", "Gil Paz"),
        ("Nom Prénom;Club\nRoux Léa;ASL", "Léa", "Roux"),
        ("Name,First name\nIda Moss Ek,Ida", "Ida", "Moss Ek"),
    ] {
        let sheet = read(file);
        assert_eq!(all(&sheet, "first_name"), [first], "{file}");
        assert_eq!(all(&sheet, "last_name"), [last], "{file}");
    }
}

#[test]
fn of_two_columns_for_a_field_the_other_is_kept_as_an_answer() {
    let sheet = read(
        "Name,Identified Gender,Sex,Event,Distance,Team,Club,Notes,Notes\n\
         Ida Ek,X,F,Lake Run,10K,Owls,Tarn AC,a,b\nBo Ek,,M,Lake Run,5K,,,,\n",
    );
    assert_eq!(all(&sheet, "gender"), ["F", "M"]);
    assert_eq!(all(&sheet, "race"), ["10K", "5K"]);
    assert_eq!(all(&sheet, "club"), ["Tarn AC", ""]);
    assert_eq!(all(&sheet, "answer:Team"), ["Owls", ""]);
    assert_eq!(all(&sheet, "answer:Notes (2)"), ["b", ""]);
    assert!(note(&sheet, "Event").contains("\"Distance\" is used instead"));
}

#[test]
fn a_map_names_unknown_headers_and_overrules_known_ones() {
    let mut hints = mapped(&[("full_name", "kuka"), ("club", "Seura")]);
    hints.ignore.push("Hinta".into());
    let sheet = baton_sheet::read(b"Kuka,Club,Seura,Hinta\nAino Salo,a,b,5", &hints).unwrap();
    assert_eq!(all(&sheet, "last_name"), ["Salo"]);
    assert_eq!(all(&sheet, "club"), ["b"]);
    assert_eq!(sheet.columns[3].field, None);
    assert_eq!(sheet.rows[0].values.len(), 4);
}

#[test]
fn a_wrong_map_is_refused_with_its_cause() {
    let file = "Sukunimi,Seura\nSalo,HKV";
    assert_eq!(
        refusal(file, &mapped(&[("last_name", "Sukunimmi")])),
        "there is no column \"Sukunimmi\"; did you mean \"Sukunimi\"?"
    );
    assert_eq!(
        refusal(file, &mapped(&[("club", "Sukunimi"), ("club", "Seura")])),
        "both \"Sukunimi\" and \"Seura\" are mapped to `club`"
    );
}

#[test]
fn without_a_column_of_names_the_likeliest_header_is_shown() {
    assert_eq!(
        refusal("Lista\nKuka;Seura\nAino Salo;HKV", &hints()),
        "no column of names was found; the likeliest header is line 2, with \"Kuka\", \"Seura\""
    );
}

#[test]
fn single_letters_for_genders_are_settled_by_the_column() {
    for (header, written, codes) in [
        ("Sexo", "H M", "M F"),
        ("Sexo", "M F", "M F"),
        ("Sexo", "V M", "M F"),
        ("Sexe", "H F M", "M F M"),
        ("Geschlecht", "m w d", "M F X"),
        ("Geschlecht", "H D", "M F"),
        ("Kön", "M K", "M F"),
        ("Gender", "M D", "M D"),
    ] {
        let rows = String::from_iter(written.split(' ').map(|it| format!("Kim Ek,{it}\n")));
        let sheet = read(format!("Name,{header}\n{rows}"));
        assert_eq!(all(&sheet, "gender").join(" "), codes, "{header} {written}");
    }
    let sheet = read("Nombre,Sexo\nAna Gil,M\nLuis Gil,H");
    assert_eq!(note(&sheet, "Sexo"), "H is male, M is female (mujer)");
}

#[test]
fn only_rows_marked_as_cancelled_have_a_status() {
    for (header, yes, no) in [
        ("Removed", "True", "False"),
        ("Statut", "Annulé", "Validé"),
        ("Status", "storniert", "1"),
        ("Status", "avanmäld", "not cancelled"),
        ("Payment status", "Refunded", "Partially refunded"),
        ("Cancelled at", "2027-01-12", ""),
    ] {
        let sheet = read(format!("Name,{header}\nIda Ek,{yes}\nBo Ek,{no}"));
        assert_eq!(all(&sheet, "status"), ["cancelled", ""], "{header}");
    }
}
