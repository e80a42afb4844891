//! Reads an XLSX workbook cell by cell, so that the size a sheet claims to have does not matter.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use crate::cell;
use crate::grid::{Grid, Line, MOST_TEXT, Size, too_much_text};
use crate::sheet::{SheetError, unreadable};

const MOST_SHEETS: usize = 200;

pub(crate) fn read(file: &[u8]) -> Result<Vec<Grid>, SheetError> {
    // A damaged file must not bring the process down through a fault in a library.
    let read = std::panic::catch_unwind(|| check_archive(file).and_then(|()| grids(file)));
    read.unwrap_or_else(|_| Err(damaged("its contents make no sense")))
}

fn damaged(cause: impl Display) -> SheetError {
    SheetError::Unreadable(format!("the workbook is damaged: {cause}"))
}

/// Unpacks each part once and throws it away, since the sizes that an archive declares may be false.
fn check_archive(file: &[u8]) -> Result<(), SheetError> {
    let mut archive = ZipArchive::new(Cursor::new(file)).map_err(damaged)?;
    let (mut left, mut is_workbook) = (MOST_TEXT as u64, false);
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(part.name_raw()).to_lowercase();
        is_workbook |= name.ends_with("workbook.xml");
        // Only sheets are streamed. The other parts are held in memory, at several times their size.
        let weight = if name.contains("worksheets") { 1 } else { 4 };
        let bytes =
            io::copy(&mut part.take(left / weight + 1), &mut io::sink()).map_err(damaged)?;
        left = (left.checked_sub(bytes * weight)).map_or_else(too_much_text, Ok)?;
    }
    if !is_workbook {
        return unreadable(
            "the file is not an XLSX workbook, but another archive such as ODS, Numbers or ZIP; \
             save the list as XLSX or CSV",
        );
    }
    Ok(())
}

fn grids(file: &[u8]) -> Result<Vec<Grid>, SheetError> {
    let mut book = Xlsx::new(Cursor::new(file)).map_err(damaged)?;
    let mut sheets = book.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    if sheets.len() > MOST_SHEETS {
        return unreadable(format!("the workbook has more than {MOST_SHEETS} sheets"));
    }
    let mut size = Size::default();
    let grid = |sheet: calamine::Sheet| {
        Ok(Grid {
            lines: lines(&mut book, &sheet.name, &mut size)?,
            name: Some(sheet.name.into()),
            is_hidden: sheet.visible != SheetVisible::Visible,
            counts_from_1904: book.has_1904_epoch(),
            remarks: Vec::new(),
        })
    };
    sheets.into_iter().map(grid).collect()
}

fn lines(
    book: &mut Xlsx<Cursor<&[u8]>>,
    sheet: &str,
    size: &mut Size,
) -> Result<Vec<Line>, SheetError> {
    let mut cells = book.worksheet_cells_reader(sheet).map_err(damaged)?;
    let mut lines = BTreeMap::<u32, Line>::new();
    while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
        let format = (cells.styles().get(style)).and_then(|style| style.number_format.as_ref());
        let text = text(cell.get_value(), format.map_or("", |it| &it.format_code));
        if text.is_empty() {
            continue;
        }
        let (row, column) = cell.get_position();
        let line = lines.entry(row).or_default();
        if line.cells.is_empty() {
            line.number = row as usize + 1;
            size.add_row()?;
        }
        size.put(line, column as usize, text)?;
    }
    Ok(lines
        .into_values()
        .filter(|line| !line.is_blank())
        .collect())
}

fn text(value: &DataRef<'_>, format: &str) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            cell::clean(text)
        }
        DataRef::SharedString(text) => cell::clean(text),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::Int(number) => number_text(*number as f64, format),
        DataRef::Float(number) => number_text(*number, format),
        DataRef::DateTime(time) => time_text(time),
    }
}

/// A postal code or a phone number keeps the zeros that a format such as `00000` puts before it.
fn number_text(number: f64, format: &str) -> String {
    let only_pads = format.len() < 40 && format.chars().all(|c| "0#\\\" -".contains(c));
    let width = if only_pads {
        format.matches(['0', '#']).count()
    } else {
        0
    };
    if format.starts_with('0') && number.fract() == 0.0 {
        return format!("{number:0width$}");
    }
    // Excel shows fifteen digits, which hides the error in a sum such as 0.1 + 0.2.
    let shown = format!("{number:.14e}").parse().unwrap_or(number);
    shown.to_string()
}

fn time_text(time: &calamine::ExcelDateTime) -> String {
    /// Excel's last day, in 9999.
    const LAST_DAY: f64 = 2_958_465.0;
    let days = time.as_f64();
    if !(0.0..=LAST_DAY).contains(&days) {
        return days.to_string();
    }
    if time.is_duration() || days < 1.0 {
        let seconds = (days * 86_400.0).round() as u64;
        let (hours, minutes) = (seconds / 3600, seconds / 60 % 60);
        return format!("{hours:02}:{minutes:02}:{:02}", seconds % 60);
    }
    // A year that is typed into a cell meant for a date becomes a day in 1905.
    if days.fract() == 0.0 && (1900.0..2100.0).contains(&days) {
        return days.to_string();
    }
    match time.to_ymd_hms_milli() {
        (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
        (year, month, day, hour, minute, second, _) => {
            format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
        }
    }
}
