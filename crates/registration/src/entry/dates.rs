//! Birth dates as people write them, in English, German, French, Spanish and Swedish.

use std::fmt;
use std::str::FromStr;

use jiff::civil::Date;

use crate::participant::EARLIEST_BIRTH_YEAR;
use crate::text::{is_digits, letters};

const NOT_A_DATE: &str = "is not a date";
const LONGEST_DATE: usize = 80;

/// A month may be cut short anywhere after its third letter, as long as no other starts so.
const MONTHS: [&str; 12] = [
    "january januar janner janvier enero januari",
    "february februar fevrier febrero februari",
    "march marz maerz mrz mars marzo",
    "april avril abril",
    "may mai mayo maj",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto augusti",
    "september septembre septiembre setiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
];

/// Words that may stand in a date without changing it: endings of ordinals, links, and weekdays.
const FILLERS: &str = "st nd rd th er e a o t z of the at de del le el den am um kl \
    monday tuesday wednesday thursday friday saturday sunday mon tue wed thu fri sat sun \
    montag dienstag mittwoch donnerstag freitag samstag sonntag \
    lundi mardi mercredi jeudi vendredi samedi dimanche \
    lunes martes miercoles jueves viernes sabado domingo \
    mandag tisdag onsdag torsdag fredag lordag sondag";

/// Which of the first two numbers of a date such as 03/06/1989 is the day.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

impl FromStr for DateOrder {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().to_ascii_lowercase().as_str() {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            _ => Err(format!(
                "{text:?} is neither dmy (day first) nor mdy (month first)"
            )),
        }
    }
}

impl fmt::Display for DateOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::DayFirst => "dmy",
            Self::MonthFirst => "mdy",
        })
    }
}

/// A birth date from 1900 to `this_year`, or what is wrong with the text.
///
/// Without an `order`, a date that reads two ways is refused, unless it has dots: all who write
/// those put the day first. With one, a date that only fits the other order is refused.
pub fn read_date(
    text: &str,
    order: Option<DateOrder>,
    this_year: i16,
) -> Result<Date, &'static str> {
    if text.len() > LONGEST_DATE {
        return Err(NOT_A_DATE);
    }
    let text = without_time(text.trim());
    let (numbers, month) = parts(text).ok_or(NOT_A_DATE)?;
    let date = |year: &str, month: &str, day: &str| civil(year, month, day, this_year);
    let by_order = |one: &str, other: &str, year: &str| {
        let (day_first, month_first) = (date(year, other, one), date(year, one, other));
        settle(day_first, month_first, order, text.contains('.'))
    };
    // Swedes write 89-06-03. Only a number that cannot be a day gives that away.
    let is_year = |number: &str| number.len() == 4 || (number > "31" && number.len() == 2);
    match (&numbers[..], month) {
        (&[year, day], Some(month)) if is_year(year) && !is_year(day) && !is_typo(year, text) => {
            date(year, &month.to_string(), day)
        }
        (&[day, year], Some(month)) => date(year, &month.to_string(), day),
        (&[year, month, day], None) if is_year(year) && !is_typo(year, text) => {
            date(year, month, day)
        }
        (&[one, other, year], None) => by_order(one, other, year),
        (&[all], None) if all.len() == 8 => match (&all[..2], &all[4..6]) {
            ("19" | "20", month) if month <= "12" => date(&all[..4], month, &all[6..]),
            _ => by_order(&all[..2], &all[2..4], &all[4..]),
        },
        (&[all], None) if all.len() == 12 || (all.len() == 10 && has_check_digit(all)) => {
            of_personal_number(&all[..all.len() - 4], this_year)
        }
        (&[born, serial], None) if matches!(born.len(), 6 | 8) && serial.len() == 4 => {
            // A plus in place of the dash says that the person is a hundred or older.
            let age = if text.contains('+') { 100 } else { 0 };
            of_personal_number(born, this_year.saturating_sub(age))
        }
        _ => Err(NOT_A_DATE),
    }
}

/// A short year comes first only with dashes, so 32/01/05 is a mistyped day.
fn is_typo(year: &str, text: &str) -> bool {
    year.len() == 2 && !text.contains('-')
}

fn settle(
    day_first: Result<Date, &'static str>,
    month_first: Result<Date, &'static str>,
    order: Option<DateOrder>,
    has_dots: bool,
) -> Result<Date, &'static str> {
    match (order, day_first, month_first) {
        (Some(DateOrder::DayFirst), Err(_), Ok(_)) => Err("is not a date with the day first"),
        (Some(DateOrder::MonthFirst), Ok(_), Err(_)) => Err("is not a date with the month first"),
        (Some(DateOrder::MonthFirst), _, date) => date,
        (None, Ok(one), Ok(other)) if one != other && !has_dots => {
            Err("is ambiguous: day and month could be either way round")
        }
        (_, Err(one), Err(other)) => Err(if one == NOT_A_DATE { other } else { one }),
        (_, one, other) => one.or(other),
    }
}

/// The text before a time of day, which is two numbers with a colon between them.
fn without_time(text: &str) -> &str {
    let is_digit = |c: char| c.is_ascii_digit();
    match text.split_once(':') {
        Some((before, after)) if after.starts_with(is_digit) => before.trim_end_matches(is_digit),
        // The Swedish "3:e juni" has a colon too.
        _ => text,
    }
}

/// The numbers, and the month if it is named. None if the text holds any other word.
fn parts(text: &str) -> Option<(Vec<&str>, Option<usize>)> {
    let numbers = text.split(|c: char| !c.is_ascii_digit());
    let is_in_word = |c: char| c.is_alphabetic() || matches!(c, '\u{300}'..='\u{36f}');
    let words = text.split(|c| !is_in_word(c));
    let mut month = None;
    for word in words.filter(|word| !word.is_empty()).map(letters) {
        let is_filler = word.is_empty() || FILLERS.split(' ').any(|filler| filler == word);
        if !is_filler && month.replace(month_named(&word)?).is_some() {
            return None;
        }
    }
    Some((numbers.filter(|part| is_digits(part)).collect(), month))
}

fn month_named(word: &str) -> Option<usize> {
    let fits = |names: &str| word.len() >= 3 && names.split(' ').any(|name| name.starts_with(word));
    let mut fitting = (1..).zip(MONTHS).filter(|(_, names)| fits(names));
    let (month, _) = fitting.next()?;
    fitting.next().is_none().then_some(month)
}

fn civil(year: &str, month: &str, day: &str, this_year: i16) -> Result<Date, &'static str> {
    let year = match (year.len(), year.parse::<i16>()) {
        (4, Ok(year)) => year,
        (2, Ok(short)) => this_year.saturating_sub(this_year.saturating_sub(short).rem_euclid(100)),
        _ => return Err(NOT_A_DATE),
    };
    let numbers = month.parse().ok().zip(day.parse().ok());
    match numbers.and_then(|(month, day)| Date::new(year, month, day).ok()) {
        None => Err(NOT_A_DATE),
        Some(_) if year < EARLIEST_BIRTH_YEAR => Err("is too long ago for a runner"),
        Some(_) if year > this_year => Err("is in the future"),
        Some(date) => Ok(date),
    }
}

/// The six or eight digits that start a Swedish personal number.
fn of_personal_number(born: &str, this_year: i16) -> Result<Date, &'static str> {
    let (year, rest) = born.split_at(born.len() - 4);
    let (month, day) = rest.split_at(2);
    // Somebody who does not live in Sweden has 60 added to the day.
    let day = day.parse::<u8>().map_err(|_| NOT_A_DATE)?;
    let day = if day > 60 { day - 60 } else { day };
    civil(year, month, &day.to_string(), this_year)
}

/// Luhn's check, which tells a personal number from most phone numbers and Unix times.
fn has_check_digit(digits: &str) -> bool {
    let weighed = digits.bytes().zip([2, 1].into_iter().cycle());
    let products = weighed.map(|(digit, weight)| u32::from(digit - b'0') * weight);
    products.map(|n| n / 10 + n % 10).sum::<u32>() % 10 == 0
}
