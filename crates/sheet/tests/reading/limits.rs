use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::workbooks::{edited, with_numbers};
use crate::*;

#[test]
fn a_file_that_is_no_list_is_refused_with_its_cause() {
    let wide = format!("Name{}x", ",".repeat(1_000));
    let long = format!("Name\n{}", "a\n".repeat(202_000));
    let cases: [(&[u8], &str); 10] = [
        (b"", "is empty"),
        (b"\xef\xbb\xbf\r\n;;\r\n", "is empty"),
        (b"%PDF-1.7", "is a PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old Excel workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither text nor"),
        (b"<html><table>", "is a web page"),
        (&with_numbers()[..900], "is damaged"),
        (&vec![b'a'; baton_sheet::MOST_BYTES + 1], "32 MiB"),
        (wide.as_bytes(), "more than 1000 columns"),
        (long.as_bytes(), "more than 200000 rows"),
    ];
    for (file, cause) in cases {
        let message = refusal(file, &hints());
        assert!(message.contains(cause), "{message}");
    }
}

const PIECES: &[&str] = &[
    ",", ",", ",", ";", "\n", "\n", "\r", "\"", "'", "=", " ", "\0", "é", "Ida", "EK", "de", "H",
    "M", "03", "89", "1989", "36526", "-", "/", ".", ":", "Total", "Name", "Vorname", "sep=",
];

proptest! {
    #[test]
    fn no_bytes_cause_a_panic(file in vec(any::<u8>(), 0..300)) {
        let _ = baton_sheet::read(&file, &hints());
    }

    #[test]
    fn every_row_has_a_name_and_only_standard_values(pieces in vec(select(PIECES), 0..60)) {
        let file = format!("Name,Born,Sex,Bib\n{}", pieces.concat());
        let sheet = baton_sheet::read(file.as_bytes(), &hints());
        for row in sheet.iter().flat_map(|sheet| &sheet.rows) {
            let has = |field| row.values.contains_key(&field);
            prop_assert!((has(Field::FirstName) || has(Field::LastName)) && !has(Field::FullName));
            for (field, value) in &row.values {
                prop_assert!(!value.is_empty() && !value.contains('\0'));
                prop_assert!(*field == Field::Gender || field.read(value).as_ref() == Ok(value));
            }
        }
    }

    #[test]
    fn no_damage_to_a_workbook_causes_a_panic(
        from in select(&["36526", "B4", "\"4\"", "<v>1", "s=\"1\"", "</row>"][..]),
        to in "[-0-9A-Z\"<>e]{0,12}",
    ) {
        let _ = baton_sheet::read(&edited(&with_numbers(), from, &to), &hints());
    }
}
