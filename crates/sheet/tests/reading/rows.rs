use crate::*;

#[test]
fn a_bad_row_is_named_with_its_cause_and_the_others_are_read() {
    let sheet = read(
        "Name,Born,Bib\n,1990-01-01,1\nIda Ek,1990-02-30,2\nBo Ek,2030-01-01,soon\n\
         Ek, Al,1990-01-01,4\nLiv Ek,,0\nTor Ek\n",
    );
    let bad = (sheet.bad_rows.iter()).map(|row| format!("{}: {}", row.line, row.text));
    assert_eq!(
        Vec::from_iter(bad),
        [
            "2: the row has no name",
            "3: \"1990-02-30\" under \"Born\" is not a date",
            "4: \"2030-01-01\" under \"Born\" is in the future; \
             \"soon\" under \"Bib\" is not a bib, such as 1042 or E12",
            "5: the row has 4 cells, but the header has 3",
        ]
    );
    assert_eq!(all(&sheet, "first_name"), ["Liv", "Tor"]);
    assert_eq!(all(&sheet, "bib"), ["", ""]);
}

#[test]
fn an_odd_value_is_kept_with_a_remark() {
    let sheet = read("Name,Sex,Nation,Email,Phone\nIda Ek,unsaid,Narnia,ida.example,4.67E+11\n");
    assert_eq!(all(&sheet, "gender"), ["unsaid"]);
    assert_eq!(all(&sheet, "nationality"), ["Narnia"]);
    assert_eq!(all(&sheet, "email"), ["ida.example"]);
    assert_eq!(lines(&sheet.remarks), [2, 2, 2, 2]);
}

#[test]
fn titles_headings_totals_and_pages_are_left_out_with_a_remark() {
    let sheet = read(
        "Name:,Lake Run\nLast name,First name,Club,Fee\nWomen\nEk,Ida,,20\n\n\
         Last name,First name,Club,Fee\nSumma,Antal,Tarn AC,20\nTotal,2,,40\n,,,40\n\
         Printed by,Liv\n<!DOCTYPE html>\n<p class=\"a\">b, c, d, e, f</p>\nEk,Nobody\n",
    );
    assert_eq!(all(&sheet, "first_name"), ["Ida", "Antal"]);
    assert_eq!(lines(&sheet.remarks), [1, 3, 6, 8, 9, 10, 11]);
    assert!(sheet.bad_rows.is_empty());
}

#[test]
fn a_second_list_is_read_by_its_own_header() {
    let sheet = read("First name,Last name\nIda,Ek\n\nBib,Surname,Forename\n7,Moss,Bo\n");
    assert_eq!(all(&sheet, "first_name"), ["Ida", "Bo"]);
    assert_eq!(all(&sheet, "bib"), ["", "7"]);
}

#[test]
fn a_bib_or_a_year_may_be_grouped_in_thousands() {
    let sheet = read("Name;Bib;Jahrgang\nIda Ek;1.042;1 987\nBo Ek;１７;1,990\n");
    assert_eq!(all(&sheet, "bib"), ["1042", "17"]);
    assert_eq!(all(&sheet, "birth_year"), ["1987", "1990"]);
}

#[test]
fn half_a_name_and_rows_between_stray_quotes_get_a_remark() {
    let sheet = read("First,Last,Club\n,Ek,Tarn AC\nBo,Ek,\"Fell\nAl,Ek,Fell\"\n");
    assert_eq!(lines(&sheet.remarks), [2, 3]);
    assert_eq!(sheet.remarks[0].text, "the row has no first name");
    assert!(sheet.remarks[1].text.contains("stray quote"));
}
