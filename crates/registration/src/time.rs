//! Dates and instants, read only where one reading is possible.

use jiff::Timestamp;
use jiff::civil::Date;
use serde_json::Value;

use crate::fields::Parsed;
use crate::money;
use crate::participant::EARLIEST_BIRTH_YEAR;
use crate::text::{is_digits, scalar};

const NOT_A_DATE: &str = "is not a date";

/// Unix times from here on are milliseconds, starting in 2001. As seconds they would be past 9999.
const FIRST_MILLISECOND_COUNT: i128 = 1_000_000_000_000;

/// 0001-01-01T00:00:00Z. jiff itself ends with the year 9999.
const EARLIEST_MICROSECOND: i64 = -62_135_596_800_000_000;

/// Unix seconds or milliseconds, or ISO 8601 with an offset, cut to PostgreSQL's microseconds.
pub(crate) fn timestamp(sent: &Value) -> Parsed<Timestamp> {
    scalar(sent)
        .and_then(microseconds)
        .filter(|&count| count >= EARLIEST_MICROSECOND)
        .and_then(|count| Timestamp::from_microsecond(count).ok())
        .map_or(
            Parsed::unreadable("is not a Unix time, or an ISO 8601 time with an offset"),
            Parsed::good,
        )
}

/// As an order's times are read, but one without an offset is taken to be in UTC.
pub fn timestamp_of(sent: &Value) -> Option<Timestamp> {
    let in_utc = |suffix| timestamp(&format!("{}{suffix}", scalar(sent)?).into()).value;
    (timestamp(sent).value).or_else(|| ["Z", "T00:00Z"].into_iter().find_map(in_utc))
}

fn microseconds(text: &str) -> Option<i64> {
    let Ok(count) = money::exact(text) else {
        return Some(text.parse::<Timestamp>().ok()?.as_microsecond());
    };
    let one = 10_i128.checked_pow(count.scale())?;
    let is_seconds = count.mantissa() / one < FIRST_MILLISECOND_COUNT;
    let per_unit = if is_seconds { 1_000_000 } else { 1_000 };
    i64::try_from(count.mantissa().checked_mul(per_unit)? / one).ok()
}

/// A calendar date. A bare number is never one, since it could as well be a Unix time.
pub(crate) fn date(sent: &Value) -> Parsed<Date> {
    match sent.as_str().map(str::trim) {
        Some(text) if text.eq_ignore_ascii_case("N/A") => Parsed::absent(),
        Some(text) => parse_date(text).map_or_else(Parsed::unreadable, Parsed::good),
        None => Parsed::unreadable(NOT_A_DATE),
    }
}

pub(crate) fn birth_year(sent: &Value) -> Parsed<i16> {
    let year = scalar(sent).and_then(|text| text.parse().ok());
    year.filter(|year| (EARLIEST_BIRTH_YEAR..2200).contains(year))
        .map_or(
            Parsed::unreadable("is not a year of four digits"),
            Parsed::good,
        )
}

/// Reads `5 Feb 1956` or `February 5, 1956`. A year of two digits is refused: it could be the day.
fn with_month_name(text: &str) -> Option<Date> {
    let words: Vec<_> = text
        .split([' ', '-', ',', '.', '/'])
        .filter(|word| !word.is_empty())
        .collect();
    let [first, second, year] = words[..] else {
        return None;
    };
    let (day, name) = if is_digits(first) {
        (first, second)
    } else {
        (second, first)
    };
    let month = ["%B", "%b"]
        .into_iter()
        .find_map(|form| jiff::fmt::strtime::parse(form, name).ok()?.month())?;
    civil(year, &month.to_string(), day)
}

fn parse_date(text: &str) -> Result<Date, &'static str> {
    if let Some(date) = text
        .contains(char::is_alphabetic)
        .then(|| with_month_name(text))
        .flatten()
    {
        return Ok(date);
    }
    let (text, time) = text.split_once(['T', 't', ' ']).unwrap_or((text, "00:00"));
    let mut parts = text.split(['-', '/', '.', '\u{2010}', '\u{2011}', '\u{2013}']);
    let date = match [parts.next(), parts.next(), parts.next(), parts.next()] {
        [Some(year), Some(month), Some(day), None] if year.len() == 4 => civil(year, month, day),
        [Some(first), Some(second), Some(year), None] => {
            match (civil(year, first, second), civil(year, second, first)) {
                (Some(one), Some(other)) if one != other => {
                    return Err("is ambiguous: day and month could be either way round");
                }
                (one, other) => one.or(other),
            }
        }
        _ => None,
    };
    let date = date.ok_or(NOT_A_DATE)?;
    // 23:00 UTC is often the next day's midnight where the runner lives.
    if !is_midnight(time) {
        return Err("is ambiguous: with a time of day, the date depends on the time zone");
    }
    Ok(date)
}

fn civil(year: &str, month: &str, day: &str) -> Option<Date> {
    if year.len() != 4 || year == "0000" || ![year, month, day].into_iter().all(is_digits) {
        return None;
    }
    Date::new(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?).ok()
}

fn is_midnight(time: &str) -> bool {
    let clock = time.split(['Z', 'z', '+', '-']).next().unwrap_or(time);
    clock.starts_with("00") && clock.bytes().all(|byte| b"0:.".contains(&byte))
}
