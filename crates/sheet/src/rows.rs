//! Reads each line of a table as a runner, or says why it is none.

use baton_registration::{Field, Values};

use crate::births::Births;
use crate::cell::{is_placeholder, ungrouped, whole};
use crate::columns::Columns;
use crate::genders::Letters;
use crate::grid::{Line, MOST_TEXT, too_much_text};
use crate::header::is_name;
use crate::sheet::{Column, Hints, Row, Sheet, SheetError, unreadable};
use crate::status::Cancellations;
use crate::tables::{Table, unnamed};
use crate::words::{is_digits, is_one_of, quoted};
use crate::{asides, names};

/// What spreadsheets call a sheet that nobody has named, before its number.
const UNNAMED_SHEETS: &str = "sheet tabelle tabellenblatt feuil feuille hoja blad";

/// How the cells of one column are read.
enum Reading<'a> {
    Plain,
    Births(Births),
    Genders(Letters),
    Status(Cancellations<'a>),
}

/// Adds the table's columns, rows and remarks to `sheet`.
pub(crate) fn read(mut table: Table, hints: &Hints, sheet: &mut Sheet) -> Result<(), SheetError> {
    // A total must have no say in what a column means, so the columns are settled again without it.
    let columns = Columns::of(&table, hints);
    if !columns.has_names() {
        return unreadable("every column of names is ignored, or mapped to another field");
    }
    leave_out_asides(&mut table, &columns, sheet);
    let mut columns = Columns::of(&table, hints);
    check_size(&table)?;
    let readings = columns.all.iter_mut().enumerate();
    let readings = readings.map(|(at, column)| reading(&table, at, column, hints));
    let readings = readings.collect::<Result<Vec<_>, _>>()?;

    let has_races = columns.position(&Field::Race).is_some();
    let usual_width = (table.lines.get(table.lines.len() / 2)).map(|line| line.cells.len());
    let mut named_race = None;
    for line in &table.lines {
        match runner(line, &columns, &readings) {
            Err(cause) => sheet.bad_rows.push(line.remark(cause)),
            Ok((mut values, mut oddities)) => {
                if let Some(race) = race_of_sheet(line).filter(|_| !has_races) {
                    values.insert(Field::Race, race.to_owned());
                    named_race.get_or_insert(race);
                }
                if line.cells.len() > columns.all.len().max(usual_width.unwrap_or(0)) {
                    let text =
                        "the row has more separators than the header, so cells may have moved";
                    oddities.push(text.to_owned());
                }
                (sheet.remarks).extend(oddities.into_iter().map(|text| line.remark(text)));
                let line = line.number;
                sheet.rows.push(Row { line, values });
            }
        }
    }
    let is_void = |at, it: &Column| it.example.is_none() && it.header == unnamed(at);
    let shown = columns.all.into_iter().enumerate();
    let shown = shown.filter_map(|(at, column)| (!is_void(at, &column)).then_some(column));
    sheet.columns.extend(shown);
    sheet.columns.extend(named_race.map(|race| Column {
        header: "(the sheet's name)".to_owned(),
        field: Some(Field::Race),
        note: Some("since several sheets hold runners, and no column names the race".to_owned()),
        example: Some(race.to_owned()),
    }));
    Ok(())
}

fn leave_out_asides(table: &mut Table, columns: &Columns, sheet: &mut Sheet) {
    let mut last_runner = None;
    table.lines.retain(|line| {
        let is_apart = last_runner.is_some_and(|last| line.number > last + 1);
        let cause = asides::cause(line, columns, is_apart);
        // An unclosed quote can make a runner's row look like anything.
        match cause.filter(|_| line.fault.is_none() || line.filled().count() <= 3) {
            Some(cause) => sheet.remarks.push(line.left_out(cause)),
            None => last_runner = Some(line.number),
        }
        last_runner == Some(line.number)
    });
}

/// Each answer carries its column's header, so a long header counts once for every row.
fn check_size(table: &Table) -> Result<(), SheetError> {
    let headers = table.headers.iter().enumerate();
    let bytes = headers.map(|(at, header)| header.len().saturating_mul(table.values(at).count()));
    if bytes.fold(0, usize::saturating_add) > MOST_TEXT {
        return too_much_text();
    }
    Ok(())
}

/// Also adds to the column's note what has been settled.
fn reading<'a>(
    table: &'a Table,
    at: usize,
    column: &mut Column,
    hints: &Hints,
) -> Result<Reading<'a>, SheetError> {
    let (reading, note) = match &column.field {
        Some(field @ (Field::BirthDate | Field::BirthYear)) => {
            let (births, note) = Births::of(table, at, field, hints)?;
            (Reading::Births(births), note)
        }
        Some(Field::Gender) => {
            let letters = Letters::of(&column.header, table.values(at));
            let note = letters.note();
            (Reading::Genders(letters), note)
        }
        Some(Field::Status) => {
            let (cancellations, note) = Cancellations::of(&column.header, table.values(at));
            (Reading::Status(cancellations), note)
        }
        _ => (Reading::Plain, None),
    };
    let notes = column.note.take().into_iter().chain(note);
    column.note = notes.reduce(|one, other| format!("{one}; {other}"));
    Ok(reading)
}

fn race_of_sheet(line: &Line) -> Option<&str> {
    let name = line.sheet.as_deref()?.trim();
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    (!name.is_empty() && !is_one_of(UNNAMED_SHEETS, stem)).then_some(name)
}

/// The runner's values and what is odd about them, or why the row is bad.
fn runner(
    line: &Line,
    columns: &Columns,
    readings: &[Reading<'_>],
) -> Result<(Values, Vec<String>), String> {
    if let Some(fault) = &line.fault {
        return Err(fault.clone());
    }
    let (mut values, mut oddities, mut faults) = (Values::new(), Vec::new(), Vec::new());
    let mut full_name_header = "";
    for ((column, reading), cell) in columns.all.iter().zip(readings).zip(&line.cells) {
        let Some(field) = column.field.as_ref().filter(|_| !cell.is_empty()) else {
            continue;
        };
        let about = |problem: &str| {
            format!(
                "{} under {} {problem}",
                quoted(cell),
                quoted(&column.header)
            )
        };
        let read = match reading {
            Reading::Births(births) => {
                match births.read(cell) {
                    Ok(born) => values.extend(born),
                    Err(problem) => faults.push(about(problem)),
                }
                continue;
            }
            Reading::Status(cancelled) if cancelled.has(cell) => Ok("cancelled".to_owned()),
            Reading::Status(_) => continue,
            Reading::Genders(letters) => value(field, letters.read(cell)),
            Reading::Plain => value(field, cell),
        };
        let text = match read {
            Ok(text) => text,
            Err(problem) if *field == Field::Bib || is_name(field) => {
                faults.push(about(problem));
                continue;
            }
            Err(problem) => {
                oddities.push(about(&format!("{problem}, and is kept as written")));
                cell.clone()
            }
        };
        if is_name(field) && names::is_odd(&text) {
            oddities.push(about("has characters that are odd in a name"));
        }
        if cell.contains('\n') && separators(cell) >= columns.all.len().max(3) - 1 {
            oddities.push(about("may have taken in other rows, through a stray quote"));
        }
        if *field == Field::FullName {
            full_name_header = &column.header;
        }
        match values.get_mut(field) {
            _ if text.is_empty() => {}
            Some(surname) if *field == Field::LastName => *surname += &format!(" {text}"),
            _ => drop(values.insert(field.clone(), text)),
        }
    }
    names::split(&mut values, full_name_header);
    if faults.is_empty() && !values.keys().any(is_name) {
        faults.push("the row has no name".to_owned());
    }
    for (part, name) in [(Field::FirstName, "first"), (Field::LastName, "last")] {
        if !values.contains_key(&part) && columns.position(&part).is_some() {
            oddities.push(format!("the row has no {name} name"));
        }
    }
    oddities.extend(drop_year_beside_date(&mut values));
    if faults.is_empty() {
        Ok((values, oddities))
    } else {
        Err(faults.join("; "))
    }
}

/// The standard form of a cell that needs nothing from the rest of its column.
fn value(field: &Field, cell: &str) -> Result<String, &'static str> {
    match field {
        Field::Answer(_) | Field::Option(_) => field.read(cell),
        // Nan and Null are names.
        _ if is_name(field) => name(cell),
        _ if is_placeholder(cell) => Ok(String::new()),
        Field::Bib if let Some(number) = ungrouped(cell) => field.read(&number),
        Field::Bib => field.read(whole(cell.strip_prefix('#').unwrap_or(cell))),
        Field::Phone | Field::EmergencyPhone if is_rounded(cell) => {
            Err("has lost digits in a spreadsheet")
        }
        Field::Phone | Field::EmergencyPhone | Field::PostalCode | Field::RegistrationId => {
            field.read(whole(cell))
        }
        _ => field.read(cell),
    }
}

fn name(cell: &str) -> Result<String, &'static str> {
    if cell.contains('\n') && separators(cell) > 1 {
        return Err("has taken in other rows, through a stray quote");
    }
    let is_error = cell.starts_with('#') || cell.eq_ignore_ascii_case("n/a");
    if is_error || !cell.contains(char::is_alphabetic) {
        return Ok(String::new());
    }
    Ok(Vec::from_iter(cell.split_whitespace()).join(" "))
}

fn separators(cell: &str) -> usize {
    cell.matches([',', ';', '|']).count()
}

/// Whether it is a number like 4.67017E+11.
fn is_rounded(cell: &str) -> bool {
    (cell.split_once("E+")).is_some_and(|(_, exponent)| is_digits(exponent))
}

/// A birth date says all that a birth year does. The remark is for when the two disagree.
fn drop_year_beside_date(values: &mut Values) -> Option<String> {
    let date = values.get(&Field::BirthDate)?.clone();
    let year = values.remove(&Field::BirthYear)?;
    (!date.starts_with(&year))
        .then(|| format!("the birth date {date} is used, not the year {year}"))
}
