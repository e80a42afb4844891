//! The reader, through its public interface.
#![cfg(test)]

mod columns;
mod dates;
mod limits;
mod rows;
mod text;
mod workbooks;

use baton_registration::Field;
use baton_sheet::{Hints, Remark, Sheet};

fn hints() -> Hints {
    Hints {
        this_year: 2027,
        ..Hints::default()
    }
}

fn read(file: impl AsRef<[u8]>) -> Sheet {
    baton_sheet::read(file.as_ref(), &hints()).unwrap()
}

fn refusal(file: impl AsRef<[u8]>, hints: &Hints) -> String {
    let read = baton_sheet::read(file.as_ref(), hints);
    read.unwrap_err().to_string()
}

/// One field of every row, with "" where a row lacks it.
fn all<'a>(sheet: &'a Sheet, field: &str) -> Vec<&'a str> {
    let field: Field = field.parse().unwrap();
    let values = sheet.rows.iter().map(|row| row.values.get(&field));
    values.map(|it| it.map_or("", String::as_str)).collect()
}

fn note<'a>(sheet: &'a Sheet, header: &str) -> &'a str {
    let column = sheet.columns.iter().find(|it| it.header == header);
    column.unwrap().note.as_deref().unwrap_or_default()
}

fn lines(remarks: &[Remark]) -> Vec<usize> {
    remarks.iter().map(|remark| remark.line).collect()
}
