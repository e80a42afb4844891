//! Splits CSV into cells. The `csv` crate is not used, since it lets a quote that is never closed
//! take all later rows into one cell, and does not say so.

use std::borrow::Cow;

use crate::grid::{Grid, Line, MOST_COLUMNS, Size};
use crate::header::{self, MOST_LINES_ABOVE};
use crate::sheet::{Hints, SheetError, unreadable};
use crate::{cell, encoding};

/// Of those that fit equally well, the last is taken. So a single column may hold "Berg, Signe".
const SEPARATORS: [(char, &str); 4] = [
    (',', "commas"),
    (';', "semicolons"),
    ('|', "pipes"),
    ('\t', "tabs"),
];

/// The format in words, and the file's one grid.
pub(crate) fn read(file: &[u8], hints: &Hints) -> Result<(String, Vec<Grid>), SheetError> {
    let (encoding, text) = encoding::decode(file)?;
    if starts_page(&text) {
        return unreadable("the file is a web page or XML; open it and save it as CSV or XLSX");
    }
    let (declared, mut records) = Records::of(&text);
    records.separator = declared.unwrap_or_else(|| likeliest_separator(&records, hints));
    let (mut grid, mut size) = (Grid::default(), Size::default());
    while !records.rest.is_empty() {
        if starts_page(records.rest) {
            let text = "the web page that starts here is left out, to the end of the file";
            grid.remarks.push(records.next_line().remark(text));
            break;
        }
        let mut line = records.next_line();
        if !line.is_blank() {
            size.add_row()?;
            for (at, text) in std::mem::take(&mut line.cells).into_iter().enumerate() {
                if at < MOST_COLUMNS || !text.is_empty() {
                    size.put(&mut line, at, text)?;
                }
            }
            grid.lines.push(line);
        }
    }
    let named = SEPARATORS.iter().find(|(c, _)| *c == records.separator);
    let with = match named {
        _ if grid.lines.iter().all(|line| line.cells.len() == 1) => "one column".to_owned(),
        Some((_, name)) => (*name).to_owned(),
        None => format!("{:?} between the cells", records.separator),
    };
    Ok((format!("CSV in {encoding}, with {with}"), vec![grid]))
}

fn starts_page(text: &str) -> bool {
    let text = text.trim_start_matches(' ');
    ["<!doctype", "<html", "<?xml", "<table"].iter().any(|tag| {
        let start = text.get(..tag.len());
        start.is_some_and(|start| start.eq_ignore_ascii_case(tag))
    })
}

/// The separator that gives the best header, or else the most cells.
fn likeliest_separator(records: &Records<'_>, hints: &Hints) -> char {
    let fit = |&separator: &char| {
        let rest = &records.rest[..records.rest.floor_char_boundary(1 << 20)];
        let mut records = Records {
            rest,
            separator,
            ..*records
        };
        let lines = std::iter::from_fn(|| (!records.rest.is_empty()).then(|| records.next_line()));
        let lines = Vec::from_iter(lines.filter(|line| !line.is_blank()).take(MOST_LINES_ABOVE));
        match header::position(&lines, hints).map(|at| &lines[at]) {
            Some(line) => (header::score(line, hints), line.cells.len()),
            None => (0, lines.iter().map(|line| line.cells.len()).sum()),
        }
    };
    let separators = SEPARATORS.into_iter().map(|(separator, _)| separator);
    separators.max_by_key(fit).unwrap_or(',')
}

struct Records<'a> {
    rest: &'a str,
    separator: char,
    /// The number of the line that `rest` starts on.
    number: usize,
}

impl<'a> Records<'a> {
    /// With the separator that Excel's first line, `sep=;`, declares.
    fn of(text: &'a str) -> (Option<char>, Self) {
        let (first, below) = text.split_once('\n').unwrap_or((text, ""));
        let declared = match first.trim_start_matches('"').split_at_checked(4) {
            Some((start, rest)) if start.eq_ignore_ascii_case("sep=") => rest.chars().next(),
            _ => None,
        };
        let (rest, number) = declared.map_or((text, 1), |_| (below, 2));
        let separator = ',';
        (
            declared,
            Self {
                rest,
                separator,
                number,
            },
        )
    }

    fn next_line(&mut self) -> Line {
        let mut line = Line {
            number: self.number,
            ..Line::default()
        };
        loop {
            let text = cell::clean(&self.next_cell(&mut line.fault));
            // One cell beyond the limit is enough to refuse the file.
            let width = line.cells.len();
            if width < MOST_COLUMNS || (width == MOST_COLUMNS && !text.is_empty()) {
                line.cells.push(text);
            }
            let mut rest = self.rest.chars();
            let end = rest.next();
            self.rest = rest.as_str();
            if end != Some(self.separator) {
                self.number += 1;
                return line;
            }
        }
    }

    /// Leaves `rest` at the separator or the line's end that follows the cell.
    fn next_cell(&mut self, fault: &mut Option<String>) -> Cow<'a, str> {
        let ends = [self.separator, '\n'];
        if let Some(opened) = self.rest.trim_start_matches(' ').strip_prefix('"') {
            match closed(opened).map(|(inside, after)| (inside, after.trim_start_matches(' '))) {
                Some((inside, after)) if after.is_empty() || after.starts_with(ends) => {
                    self.number += inside.matches('\n').count();
                    self.rest = after;
                    return inside.replace("\"\"", "\"").into();
                }
                // The quotes belong to the text, as in: "Bo" Lind.
                Some((inside, _)) if !inside.contains(ends) => {}
                _ => *fault = Some("a quote is opened and not closed".to_owned()),
            }
        }
        let end = self.rest.find(ends).unwrap_or(self.rest.len());
        let (text, rest) = self.rest.split_at(end);
        self.rest = rest;
        text.into()
    }
}

/// What stands before and after the first quote that is not doubled.
fn closed(text: &str) -> Option<(&str, &str)> {
    let mut at = 0;
    loop {
        at += text[at..].find('"')?;
        if !text[at + 1..].starts_with('"') {
            return Some((&text[..at], &text[at + 1..]));
        }
        at += 2;
    }
}
