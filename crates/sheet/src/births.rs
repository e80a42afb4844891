//! Reads a column of birth dates or birth years. What a value means is settled from all of them.

use std::borrow::Cow;

use baton_registration::DateOrder::{self, DayFirst, MonthFirst};
use baton_registration::{Field, letters, read_date};
use jiff::Span;
use jiff::civil::date;

use crate::cell::{is_placeholder, ungrouped, whole};
use crate::sheet::{Hints, SheetError, unreadable};
use crate::tables::Table;
use crate::words::{is_digits, is_one_of, quoted, words};

const SWEDISH: &str = "fodelsedatum fodelsedag fodd personnummer personnr";

pub(crate) struct Births {
    order: Option<DateOrder>,
    this_year: i16,
    /// Whether 87 is a year. In a column of dates it could be an age.
    has_short_years: bool,
    /// Whether the column has dates like 030689, so that 30689 is one too, and no count of days.
    has_six_digits: bool,
    /// Whether 05-06-03 starts with its year.
    short_year_leads: bool,
    counts_from_1904: bool,
}

impl Births {
    /// With a note on how the column is read.
    pub fn of(
        table: &Table,
        at: usize,
        field: &Field,
        hints: &Hints,
    ) -> Result<(Self, Option<String>), SheetError> {
        let values = table.values(at).map(whole);
        let numbers = values.clone().filter(|value| is_digits(value));
        let count = |digits| numbers.clone().filter(|it| it.len() == digits).count();
        let threes = || values.clone().filter_map(three_pairs);
        let is_swedish = words(&table.headers[at]).any(|word| is_one_of(SWEDISH, word));
        let late_firsts = threes().filter(|[first, ..]| *first > "31").count();
        let late_lasts = threes().filter(|[.., last]| *last > "31").count();
        let mut births = Self {
            order: hints.date_order,
            this_year: hints.this_year,
            has_short_years: *field == Field::BirthYear && count(2) > 0,
            has_six_digits: count(6) > 0 && count(6) * 2 >= count(5),
            short_year_leads: late_firsts > late_lasts
                || (is_swedish && hints.date_order.is_none() && late_lasts == 0),
            counts_from_1904: table.counts_from_1904,
        };
        let order = match hints.date_order {
            Some(order) => Some(format!("{}, as asked", in_words(order))),
            None => births.settle_order(table, at)?,
        };
        let has_days = values.clone().any(|value| births.days(value).is_some());
        let notes = [
            order.as_deref(),
            (births.short_year_leads && threes().next().is_some()).then_some("year first"),
            has_days.then_some("numbers are Excel's count of days"),
            (*field == Field::BirthDate && count(4) > 0).then_some("a bare year is a birth year"),
        ];
        let note = Vec::from_iter(notes.into_iter().flatten()).join("; ");
        Ok((births, Some(note).filter(|note| !note.is_empty())))
    }

    fn settle_order(&mut self, table: &Table, at: usize) -> Result<Option<String>, SheetError> {
        let header = &table.headers[at];
        let (mut day_first, mut month_first, mut dotted, mut open) = (None, None, None, None);
        for cell in table.column(at) {
            let text = self.spelt_out(whole(cell.1));
            let read = |order| read_date(&text, order, self.this_year).ok();
            let kind = match (read(Some(DayFirst)), read(Some(MonthFirst))) {
                (one, other) if one == other => continue,
                (_, None) => &mut day_first,
                (None, _) => &mut month_first,
                _ if read(None).is_some() => &mut dotted,
                _ => &mut open,
            };
            kind.get_or_insert(cell);
        }
        let (order, cause) = match (day_first, month_first, order_in(header)) {
            (Some((one, day)), Some((other, month)), _) => {
                return unreadable(format!(
                    "the dates in the column {} are in both orders: {} on {} has the day first, \
                     and {} on {} the month",
                    quoted(header),
                    quoted(day),
                    one.place(),
                    quoted(month),
                    other.place(),
                ));
            }
            (Some((line, _)), ..) => (DayFirst, format!("{} shows", line.place())),
            (_, Some((line, _)), _) => (MonthFirst, format!("{} shows", line.place())),
            _ if dotted.or(open).is_none() => return Ok(None),
            (.., Some(order)) => (order, "the header says".to_owned()),
            _ => match open {
                None => (DayFirst, "dates with dots are".to_owned()),
                Some((line, example)) => {
                    return Err(SheetError::AmbiguousDates {
                        column: header.clone(),
                        example: example.to_owned(),
                        line: line.number,
                    });
                }
            },
        };
        self.order = Some(order);
        Ok(Some(format!("{}, as {cause}", in_words(order))))
    }

    /// A birth date or a birth year in its standard form. None if the cell says there is neither.
    pub fn read(&self, text: &str) -> Result<Option<(Field, String)>, &'static str> {
        let year = ungrouped(text).filter(|number| number.len() == 4);
        let text = year.as_deref().unwrap_or(whole(text));
        if is_placeholder(text) || (text == "0" && !self.has_short_years) {
            return Ok(None);
        }
        if is_digits(text) && (text.len() == 4 || (text.len() <= 2 && self.has_short_years)) {
            let new_year = read_date(&format!("1.1.{text:0>2}"), None, self.this_year)?;
            return Ok(Some((Field::BirthYear, new_year.year().to_string())));
        }
        let born = read_date(&self.spelt_out(text), self.order, self.this_year)?;
        Ok(Some((Field::BirthDate, born.to_string())))
    }

    /// Rewrites the forms that only the column explains as ones that [`read_date`] knows.
    fn spelt_out<'a>(&self, text: &'a str) -> Cow<'a, str> {
        if let Some(days) = self.days(text) {
            // The day before 31 December, since Excel believes that 1900 had a 29 February.
            let start = if self.counts_from_1904 {
                date(1904, 1, 1)
            } else {
                date(1899, 12, 30)
            };
            return start
                .saturating_add(Span::new().days(days))
                .to_string()
                .into();
        }
        // A spreadsheet drops the first zero of 03061989.
        let text: Cow<'_, str> = match text.len() {
            5 | 7 if is_digits(text) => format!("0{text}").into(),
            _ => text.into(),
        };
        match three_pairs(&text) {
            Some([year, month, day]) if self.short_year_leads && day <= "31" => {
                // As a personal number, the date has its year first whatever the order is.
                format!("{year}{month}{day}-0000").into()
            }
            Some(pairs) if is_digits(&text) => pairs.join("/").into(),
            _ => text,
        }
    }

    /// Excel's count of days has five digits from 1927 on, and a fraction for the time of day.
    fn days(&self, text: &str) -> Option<i32> {
        let (days, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
        let fits = days.len() == 5 && is_digits(days) && is_digits(fraction);
        days.parse().ok().filter(|_| fits && !self.has_six_digits)
    }
}

/// The parts of 89-06-03, 89/06/03 or 890603.
fn three_pairs(text: &str) -> Option<[&str; 3]> {
    let pairs = match text.as_bytes() {
        [_, _, b'-' | b'/', _, _, b'-' | b'/', _, _] => {
            [text.get(..2)?, text.get(3..5)?, text.get(6..)?]
        }
        [_, _, _, _, _, _] => [text.get(..2)?, text.get(2..4)?, text.get(4..)?],
        _ => return None,
    };
    pairs.into_iter().all(is_digits).then_some(pairs)
}

/// The order that a header such as "Born (DD/MM/YYYY)" spells out.
fn order_in(header: &str) -> Option<DateOrder> {
    let header = letters(header);
    let has = |forms: &str| forms.split(' ').any(|form| header.contains(form));
    let day_first = has("ddmmyy ddmmaa ttmmjj jjmmaa").then_some(DayFirst);
    day_first.xor(has("mmddyy mmddaa").then_some(MonthFirst))
}

fn in_words(order: DateOrder) -> &'static str {
    match order {
        DayFirst => "day first",
        MonthFirst => "month first",
    }
}
