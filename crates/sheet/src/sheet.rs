//! What the reader is told, and what it answers.

use baton_registration::{DateOrder, Field, Values};

/// What a person says about a file, where the file does not say it.
#[derive(Debug, Clone, Default)]
pub struct Hints {
    /// Each field with the header of its column. A field may have only one.
    pub map: Vec<(Field, String)>,
    /// The headers of columns to leave out.
    pub ignore: Vec<String>,
    pub date_order: Option<DateOrder>,
    /// Nobody is born after this year, so it must be set.
    pub this_year: i16,
}

#[derive(Debug, Clone)]
pub struct Sheet {
    /// Such as "CSV in Windows-1252, with semicolons; the header is on line 3".
    pub format: String,
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    /// The rows that are not imported, each with its cause.
    pub bad_rows: Vec<Remark>,
    /// What is odd but imported, and the lines that are left out as not being runners.
    pub remarks: Vec<Remark>,
}

/// How a column was understood.
#[derive(Debug, Clone)]
pub struct Column {
    pub header: String,
    /// None if the column is left out. An unknown column is an answer, so that nothing is lost.
    pub field: Option<Field>,
    /// Such as "day first, as line 7 shows".
    pub note: Option<String>,
    /// The column's first value, as written.
    pub example: Option<String>,
}

#[derive(Debug, Clone)]
pub struct Row {
    /// As an editor or Excel numbers it.
    pub line: usize,
    /// None is empty. There is never a full name, and a status only if it is "cancelled".
    pub values: Values,
}

#[derive(Debug, Clone)]
pub struct Remark {
    pub line: usize,
    pub text: String,
}

#[derive(Debug, thiserror::Error)]
pub enum SheetError {
    #[error(
        "the dates in the column {column:?} could have the day or the month first, \
         such as {example:?} on line {line}"
    )]
    AmbiguousDates {
        column: String,
        example: String,
        line: usize,
    },
    #[error(
        "no column of names was found; the likeliest header is line {line}, with {}",
        crate::words::listed(.cells)
    )]
    NoHeader { line: usize, cells: Vec<String> },
    #[error("{0}")]
    Unreadable(String),
}

pub(crate) fn unreadable<T>(cause: impl Into<String>) -> Result<T, SheetError> {
    Err(SheetError::Unreadable(cause.into()))
}
