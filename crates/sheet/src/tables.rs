//! Gathers the lines of all sheets under their headers.

use std::cmp::Reverse;

use baton_registration::letters;

use crate::grid::{Grid, Line};
use crate::header::{self, MOST_LINES_ABOVE};
use crate::sheet::{Hints, Remark, SheetError, unreadable};
use crate::words::quoted;

const MOST_TABLES: usize = 200;

/// The lines under one header. Sheets with the same header make one table, so that a date in one of
/// them settles the order for all.
pub(crate) struct Table {
    /// A column without a header is named by its letter, as "Column F".
    pub headers: Vec<String>,
    pub lines: Vec<Line>,
    pub counts_from_1904: bool,
    /// The letters of each header as written, by which a repeated header is known.
    key: Vec<String>,
}

impl Table {
    /// The cells of one column that are not empty.
    pub fn column(&self, at: usize) -> impl Iterator<Item = (&Line, &str)> + Clone {
        let sound = self.lines.iter().filter(|line| line.fault.is_none());
        (sound.map(move |line| (line, line.cell(at)))).filter(|(_, cell)| !cell.is_empty())
    }

    pub fn values(&self, at: usize) -> impl Iterator<Item = &str> + Clone {
        self.column(at).map(|(_, cell)| cell)
    }
}

#[derive(Default)]
pub(crate) struct Found {
    pub tables: Vec<Table>,
    /// Where each sheet's first header is.
    pub headers: Vec<String>,
    pub remarks: Vec<Remark>,
}

pub(crate) fn find(mut grids: Vec<Grid>, hints: &Hints) -> Result<Found, SheetError> {
    grids.retain(|grid| !grid.lines.is_empty());
    let starts = Vec::from_iter((grids.iter()).map(|grid| header::position(&grid.lines, hints)));
    let lists = || (grids.iter().zip(&starts)).filter_map(|(grid, start)| Some((grid, (*start)?)));
    if lists().next().is_none() {
        return Err(no_header(&grids, hints));
    }
    let with_rows = || lists().filter(|(grid, start)| start + 1 < grid.lines.len());
    let shown = with_rows().filter(|(grid, _)| !grid.is_hidden).count();
    let are_several = shown > 1 || (shown == 0 && with_rows().count() > 1);

    let mut found = Found::default();
    for (mut grid, start) in grids.into_iter().zip(starts) {
        let name = quoted(grid.name.as_deref().unwrap_or_default());
        let cause = match start {
            None => "it has no column of names",
            Some(_) if grid.is_hidden && shown > 0 => "it is hidden",
            Some(start) => {
                for line in grid.lines.iter_mut().filter(|_| are_several) {
                    line.sheet.clone_from(&grid.name);
                }
                found.add(grid, start, hints)?;
                continue;
            }
        };
        let text = format!("the sheet {name} is left out, since {cause}");
        found.remarks.push(Remark { line: 1, text });
    }
    let headers = found.tables.iter().flat_map(|table| &table.headers);
    header::check_named(&Vec::from_iter(headers.map(String::as_str)), hints)?;
    Ok(found)
}

impl Found {
    fn add(&mut self, grid: Grid, start: usize, hints: &Hints) -> Result<(), SheetError> {
        self.remarks.extend(grid.remarks);
        let mut lines = grid.lines.into_iter();
        let above = lines.by_ref().take(start);
        (self.remarks).extend(above.map(|line| line.left_out("it stands above the header")));
        let Some(first) = lines.next() else {
            return Ok(());
        };
        self.headers.push(match &grid.name {
            Some(name) => format!("line {} of the sheet {}", first.number, quoted(name)),
            None => first.place(),
        });
        let mut current = self.table_for(&first, grid.counts_from_1904)?;
        let mut width = first.cells.len();
        for mut line in lines {
            if has_key(&line, &self.tables[current].key) || header::is_another(&line, hints) {
                self.remarks.push(line.left_out("it is a header"));
                current = self.table_for(&line, grid.counts_from_1904)?;
                width = line.cells.len();
                continue;
            }
            let used = line.filled().last().map_or(0, |(at, _)| at + 1);
            // In CSV, a stray separator moves every later cell. In a workbook nothing can move.
            if grid.name.is_none() && used > width {
                let cells = line.cells.len();
                let fault = format!("the row has {cells} cells, but the header has {width}");
                line.fault.get_or_insert(fault);
            }
            let table = &mut self.tables[current];
            if line.fault.is_none() {
                table
                    .headers
                    .extend((table.headers.len()..used).map(unnamed));
            }
            table.lines.push(line);
        }
        Ok(())
    }

    fn table_for(&mut self, header: &Line, counts_from_1904: bool) -> Result<usize, SheetError> {
        if let Some(fault) = &header.fault {
            return unreadable(format!("in the header on {}, {fault}", header.place()));
        }
        if let Some(at) = (self.tables.iter()).position(|table| has_key(header, &table.key)) {
            return Ok(at);
        }
        if self.tables.len() == MOST_TABLES {
            return unreadable(format!("the file has more than {MOST_TABLES} headers"));
        }
        let named = |(at, cell): (usize, &String)| match cell.as_str() {
            "" => unnamed(at),
            cell => Vec::from_iter(cell.split_whitespace()).join(" "),
        };
        self.tables.push(Table {
            headers: header.cells.iter().enumerate().map(named).collect(),
            lines: Vec::new(),
            counts_from_1904,
            key: header.cells.iter().map(|cell| letters(cell)).collect(),
        });
        Ok(self.tables.len() - 1)
    }
}

fn has_key(line: &Line, key: &[String]) -> bool {
    let mut positions = 0..key.len().max(line.cells.len());
    positions.all(|at| letters(line.cell(at)) == key.get(at).map_or("", String::as_str))
}

/// The header of a column that has none.
pub(crate) fn unnamed(at: usize) -> String {
    let (mut name, mut rest) = (String::new(), at + 1);
    while rest > 0 {
        name.insert(0, char::from(b'A' + ((rest - 1) % 26) as u8));
        rest = (rest - 1) / 26;
    }
    format!("Column {name}")
}

fn no_header(grids: &[Grid], hints: &Hints) -> SheetError {
    let tops = (grids.iter()).flat_map(|grid| grid.lines.iter().take(MOST_LINES_ABOVE));
    let likeness = |line: &&Line| (header::fields(line, hints).len(), line.filled().count());
    let Some(line) = tops.min_by_key(|line| Reverse(likeness(line))) else {
        return SheetError::Unreadable("the file is empty".to_owned());
    };
    let cells = Vec::from_iter(line.filled().map(|(_, cell)| cell));
    let unknown = header::check_named(&cells, hints).err();
    unknown.unwrap_or_else(|| SheetError::NoHeader {
        line: line.number,
        cells: cells.into_iter().map(str::to_owned).collect(),
    })
}
