//! A file's cells as text, whatever its format was, and the bounds on how many there may be.

use std::rc::Rc;

use crate::sheet::{Remark, SheetError, unreadable};
use crate::words::quoted;

const MOST_ROWS: usize = 200_000;
/// Lets a list of [`MOST_ROWS`] runners have its titles, headers and totals.
const SPARE_ROWS: usize = 1_000;
pub(crate) const MOST_COLUMNS: usize = 1_000;
const MOST_CELLS: usize = 6_000_000;
pub(crate) const MOST_TEXT: usize = 256 << 20;

/// A CSV file, or one sheet of a workbook.
#[derive(Default)]
pub(crate) struct Grid {
    pub name: Option<Rc<str>>,
    pub is_hidden: bool,
    /// Whether the workbook counts its days from 1904, as Excel for the Mac once did.
    pub counts_from_1904: bool,
    /// Only those that hold something.
    pub lines: Vec<Line>,
    pub remarks: Vec<Remark>,
}

#[derive(Default)]
pub(crate) struct Line {
    pub number: usize,
    /// Set only if several sheets hold runners.
    pub sheet: Option<Rc<str>>,
    pub cells: Vec<String>,
    /// Why the cells cannot be trusted.
    pub fault: Option<String>,
}

impl Line {
    pub fn cell(&self, at: usize) -> &str {
        self.cells.get(at).map_or("", String::as_str)
    }

    /// The cells that are not empty, with their positions.
    pub fn filled(&self) -> impl Iterator<Item = (usize, &str)> {
        let cells = self.cells.iter().map(String::as_str).enumerate();
        cells.filter(|(_, cell)| !cell.is_empty())
    }

    /// A ruler of dashes is as blank as an empty row.
    pub fn is_blank(&self) -> bool {
        !(self.cells.iter()).any(|cell| cell.contains(char::is_alphanumeric))
    }

    pub fn place(&self) -> String {
        match &self.sheet {
            Some(sheet) => format!("line {} of the sheet {}", self.number, quoted(sheet)),
            None => format!("line {}", self.number),
        }
    }

    pub fn remark(&self, text: impl Into<String>) -> Remark {
        let text = match &self.sheet {
            Some(sheet) => format!("in the sheet {}, {}", quoted(sheet), text.into()),
            None => text.into(),
        };
        let line = self.number;
        Remark { line, text }
    }

    pub fn left_out(&self, cause: &str) -> Remark {
        let cells = Vec::from_iter(self.filled().map(|(_, cell)| cell)).join(", ");
        self.remark(format!("{} is left out, since {cause}", quoted(&cells)))
    }
}

/// How much of a file has been taken into memory.
#[derive(Default)]
pub(crate) struct Size {
    rows: usize,
    cells: usize,
    text: usize,
}

impl Size {
    pub fn add_row(&mut self) -> Result<(), SheetError> {
        self.rows += 1;
        if self.rows > MOST_ROWS + SPARE_ROWS {
            return unreadable(format!("the file has more than {MOST_ROWS} rows"));
        }
        Ok(())
    }

    /// Puts `text` into `line` at the position `at`, after empty cells if need be.
    pub fn put(&mut self, line: &mut Line, at: usize, text: String) -> Result<(), SheetError> {
        if at >= MOST_COLUMNS {
            let number = line.number;
            return unreadable(format!(
                "line {number} has more than {MOST_COLUMNS} columns"
            ));
        }
        let width = line.cells.len().max(at + 1);
        self.cells += width - line.cells.len();
        self.text += text.len();
        if self.cells > MOST_CELLS {
            return unreadable(format!("the file has more than {MOST_CELLS} cells"));
        }
        if self.text > MOST_TEXT {
            return too_much_text();
        }
        line.cells.resize(width, String::new());
        line.cells[at] = text;
        Ok(())
    }
}

pub(crate) fn too_much_text<T>() -> Result<T, SheetError> {
    unreadable(format!(
        "the file unpacks to more than {} MiB",
        MOST_TEXT >> 20
    ))
}
