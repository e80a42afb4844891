use std::io::{Cursor, Read, Write};

use rust_xlsxwriter::{Format, Workbook, Worksheet};
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use crate::*;

fn add<'a>(book: &'a mut Workbook, name: &str, text: &str) -> &'a mut Worksheet {
    let rows = text.lines().map(|line| line.split(','));
    let sheet = book.add_worksheet().set_name(name).unwrap();
    sheet.write_row_matrix(0, 0, rows).unwrap()
}

/// The workbook with one text replaced in its XML.
pub fn edited(file: &[u8], from: &str, to: &str) -> Vec<u8> {
    let mut old = ZipArchive::new(Cursor::new(file)).unwrap();
    let mut new = ZipWriter::new(Cursor::new(Vec::new()));
    for index in 0..old.len() {
        let (mut part, mut xml) = (old.by_index(index).unwrap(), String::new());
        part.read_to_string(&mut xml).unwrap();
        let name = str::from_utf8(part.name_raw()).unwrap();
        new.start_file(name, SimpleFileOptions::default()).unwrap();
        new.write_all(xml.replace(from, to).as_bytes()).unwrap();
    }
    new.finish().unwrap().into_inner()
}

pub fn with_numbers() -> Vec<u8> {
    let mut book = Workbook::new();
    let text = "Lake Run\n\nName,Born,Bib,Zip,Phone\nIda Ek\nBo Ek\nAl Ek";
    let sheet = add(&mut book, "List", text);
    for (row, column, number, format) in [
        (3, 1, 36526.0, "mm/dd/yy"),
        (3, 2, 1042.0, "0.0"),
        (3, 3, 1002.0, "00000"),
        (3, 4, 467017406051.0, "General"),
        (4, 1, 36527.0, "General"),
        (5, 1, 1987.0, "mm/dd/yy"),
    ] {
        let format = Format::new().set_num_format(format);
        (sheet.write_number_with_format(row, column, number, &format)).unwrap();
    }
    book.save_to_buffer().unwrap()
}

#[test]
fn dates_and_numbers_are_read_as_they_were_meant() {
    let sheet = read(with_numbers());
    let format = "XLSX; the header is on line 3 of the sheet \"List\"";
    assert_eq!(sheet.format, format);
    assert_eq!(all(&sheet, "birth_date"), ["2000-01-01", "2000-01-02", ""]);
    assert_eq!(all(&sheet, "birth_year"), ["", "", "1987"]);
    assert_eq!(all(&sheet, "bib")[0], "1042");
    assert_eq!(all(&sheet, "postal_code")[0], "01002");
    assert_eq!(all(&sheet, "phone")[0], "467017406051");
    assert_eq!(all(&sheet, "race")[0], "");
}

#[test]
fn a_workbook_may_count_its_days_from_1904() {
    let file = edited(
        &with_numbers(),
        "<workbookPr ",
        "<workbookPr date1904=\"1\" ",
    );
    assert_eq!(
        all(&read(file), "birth_date"),
        ["2004-01-02", "2004-01-03", ""]
    );
}

#[test]
fn each_sheet_of_runners_is_a_race_and_the_others_are_named() {
    let mut book = Workbook::new();
    add(&mut book, "Cover", "Lake Run");
    add(&mut book, "Old", "Name,Born\nAl Ek").set_hidden(true);
    add(&mut book, "10K", "Name,Born\nIda Ek,03/06/1989");
    add(&mut book, "5K", "Name,Born\nBo Ek,25/06/1990\nLiv Ek,soon");
    let sheet = read(book.save_to_buffer().unwrap());
    assert_eq!(all(&sheet, "race"), ["10K", "5K"]);
    assert_eq!(all(&sheet, "birth_date"), ["1989-06-03", "1990-06-25"]);
    assert!(sheet.bad_rows[0].text.starts_with("in the sheet \"5K\", "));
    assert_eq!(
        Vec::from_iter(sheet.remarks.iter().map(|remark| &remark.text)),
        [
            "the sheet \"Cover\" is left out, since it has no column of names",
            "the sheet \"Old\" is left out, since it is hidden",
        ]
    );
}

#[test]
fn the_size_that_a_sheet_claims_does_not_matter() {
    let file = edited(&with_numbers(), "A1:E6", "A1:XFD1048576");
    assert_eq!(read(file).rows.len(), 3);
}

#[test]
fn a_workbook_that_unpacks_to_too_much_is_refused() {
    let padded = format!("{}</sst>", " ".repeat(65 << 20));
    let file = edited(&with_numbers(), "</sst>", &padded);
    assert!(refusal(file, &hints()).starts_with("the file unpacks to"));
}
