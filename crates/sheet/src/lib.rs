//! Internal to Baton: its API may change with any release.
//!
//! Reads a start list from the bytes of a CSV file or an XLSX workbook. No I/O, no clock.
//!
//! `delimited` or `workbook` turns the bytes into a `grid` of text. `tables` finds the headers in
//! it, `columns` gives each header its field, and `rows` reads the runners. Dates, genders, names
//! and cancellations each have a file, since their meaning depends on the whole column.

mod asides;
mod births;
mod cell;
mod columns;
mod delimited;
mod encoding;
mod genders;
mod grid;
mod header;
mod names;
mod rows;
mod sheet;
mod status;
mod tables;
mod words;
mod workbook;

pub use sheet::{Column, Hints, Remark, Row, Sheet, SheetError};

use sheet::unreadable;

/// A larger file is refused.
pub const MOST_BYTES: usize = 32 << 20;

/// Reads a start list. The format is found from the bytes.
pub fn read(file: &[u8], hints: &Hints) -> Result<Sheet, SheetError> {
    header::check_map(hints)?;
    let (format, grids) = match file {
        _ if file.len() > MOST_BYTES => {
            return unreadable(format!("the file is larger than {} MiB", MOST_BYTES >> 20));
        }
        [b'P', b'K', 3, 4, ..] => ("XLSX".to_owned(), workbook::read(file)?),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return unreadable(
                "the file is an old Excel workbook (.xls), or has a password; \
                 save it as XLSX without a password, or as CSV",
            );
        }
        [b'%', b'P', b'D', b'F', ..] => {
            return unreadable("the file is a PDF; export the list as CSV or XLSX");
        }
        _ => delimited::read(file, hints)?,
    };
    let found = tables::find(grids, hints)?;
    let mut sheet = Sheet {
        format: format!("{format}; the header is on {}", found.headers.join(", ")),
        columns: Vec::new(),
        rows: Vec::new(),
        bad_rows: Vec::new(),
        remarks: found.remarks,
    };
    for table in found.tables {
        rows::read(table, hints, &mut sheet)?;
    }
    sheet.remarks.sort_by_key(|remark| remark.line);
    Ok(sheet)
}
