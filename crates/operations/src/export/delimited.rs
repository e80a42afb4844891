//! CSV, for a spreadsheet or for an importer. A spreadsheet guesses each value's type even if it is
//! quoted, so text that it would take for a formula or a number gets a leading apostrophe.

use super::{Cell, Delimiter, Export, ExportError, Format};

/// Includes the full-width forms, which Excel accepts in East Asian locales.
const STARTS_FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// Excel shows a number of this many digits as 1.23457E+11, and saves it so.
const LONG_NUMBER: usize = 12;

pub(super) fn write(
    export: &Export,
    headers: Option<Vec<Cell>>,
    rows: Vec<Vec<Cell>>,
) -> Result<Vec<u8>, ExportError> {
    let for_spreadsheet = export.format == Format::Csv;
    // Without a byte order mark, Excel reads UTF-8 in the local code page. An importer would take
    // the mark for part of the first header.
    let mark = if for_spreadsheet && headers.is_some() {
        "\u{feff}"
    } else {
        ""
    };
    let (delimiter, other) = match export.delimiter {
        Delimiter::Comma => (b',', ';'),
        Delimiter::Semicolon => (b';', ','),
    };
    let mut writer = csv::WriterBuilder::new()
        .delimiter(delimiter)
        .terminator(csv::Terminator::CRLF)
        .from_writer(Vec::from(mark));
    for row in headers.into_iter().chain(rows) {
        let fields = row.into_iter().map(|cell| match cell {
            Cell::Phone(text) if !for_spreadsheet && is_international(&text) => text,
            Cell::Text(text) | Cell::Phone(text) => guarded(&text, for_spreadsheet, other),
            typed => typed.into_text(),
        });
        (writer.write_record(fields)).map_err(|error| ExportError::File(error.to_string()))?;
    }
    (writer.into_inner()).map_err(|error| ExportError::File(error.to_string()))
}

fn guarded(text: &str, for_spreadsheet: bool, other_delimiter: char) -> String {
    let only = |marks: &str| {
        text.chars()
            .all(|c| c.is_ascii_digit() || marks.contains(c))
    };
    if !for_spreadsheet && is_number(text) {
        return text.to_owned();
    }
    let loses_zero = text.len() > 1 && text.starts_with('0') && only("-./");
    let loses_digits = text.len() >= LONG_NUMBER && only("");
    // An age group such as 10-14 would become a date.
    let parts = text
        .split_once('-')
        .map(|(from, to)| [from, to].map(str::parse::<u8>));
    let seems_date = only("-")
        && matches!(parts, Some([Ok(from), Ok(to)]) if from.min(to) <= 12 && text.len() <= 5);
    let mut guarded = String::with_capacity(text.len() + 1);
    if for_spreadsheet && (loses_zero || loses_digits || seems_date) {
        guarded.push('\'');
    }
    // A spreadsheet that expects the other delimiter starts cells in the middle of ours.
    let mut starts_cell = true;
    for c in text.chars() {
        if starts_cell && STARTS_FORMULA.contains(&c) {
            guarded.push('\'');
        }
        let skipped = c == '"' || c.is_whitespace() || c.is_control();
        starts_cell = [other_delimiter, '\t', '\r', '\n'].contains(&c) || (starts_cell && skipped);
        guarded.push(c);
    }
    guarded
}

/// Whether it is a plus and then only digits and punctuation. An importer gets that unguarded.
fn is_international(phone: &str) -> bool {
    let is_usual = |c: char| c.is_ascii_digit() || "-()./ ".contains(c);
    (phone.strip_prefix('+')).is_some_and(|rest| rest.chars().all(is_usual))
}

/// Whether it is only digits, perhaps grouped or signed, which cannot be a harmful formula.
fn is_number(text: &str) -> bool {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    (unsigned.chars()).all(|c| c.is_ascii_digit() || c == '.' || c == ' ')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_text_starts_a_formula_wherever_a_cell_may_begin() {
        for (text, expected) in [
            ("=1+1", "'=1+1"),
            ("-2+3", "'-2+3"),
            ("+1-2", "'+1-2"),
            ("-(4)/2", "'-(4)/2"),
            ("--2", "'--2"),
            (" -2+3", " '-2+3"),
            ("@SUM(A1)", "'@SUM(A1)"),
            ("+cmd|' /C calc'!A0", "'+cmd|' /C calc'!A0"),
            ("＝A1", "'＝A1"),
            ("a;=A1", "a;'=A1"),
            ("a;\"=A1", "a;\"'=A1"),
            ("a\r\n-A1", "a\r\n'-A1"),
            ("Anne-Marie, a@example.org", "Anne-Marie, a@example.org"),
        ] {
            assert_eq!(guarded(text, true, ';'), expected);
            assert_eq!(guarded(text, false, ';'), expected);
        }
    }

    #[test]
    fn a_plus_and_zeros_are_guarded_for_a_spreadsheet_and_bare_for_an_importer() {
        for text in [
            "+46 70 174 06 05",
            "-2.5",
            "00120",
            "01-234",
            "10-14",
            "467017406051",
        ] {
            assert_eq!(guarded(text, true, ';'), format!("'{text}"));
            assert_eq!(guarded(text, false, ';'), text);
        }
        assert_eq!(guarded("41303", true, ';'), "41303");
    }
}
