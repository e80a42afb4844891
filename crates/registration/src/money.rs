//! Exact decimals, read from the digits that were sent.

use rust_decimal::Decimal;
use serde_json::Value;

use crate::fields::Parsed;
use crate::text::{capitals, code, is_digits, scalar};

const NOT_A_NUMBER: &str = "is not a number";
const AMBIGUOUS: &str = "is ambiguous: the comma may mark thousands or decimals";
const INEXACT: &str = "has too many digits to be held exactly";

/// Every amount has at least this many decimals, so that equal amounts are stored alike.
const MIN_SCALE: i64 = 2;

/// Marks that group thousands and never start the decimals.
const GROUP_MARKS: [char; 5] = [' ', '\u{A0}', '\u{202F}', '\'', '\u{2019}'];

pub(crate) fn amount(sent: &Value) -> Parsed<Decimal> {
    parse(scalar(sent)).warn_if(Decimal::is_sign_negative, "is negative")
}

/// An amount of either sign, however it is written.
pub fn amount_of(sent: &Value) -> Option<Decimal> {
    parse(scalar(sent)).value
}

pub(crate) fn percentage(sent: &Value) -> Parsed<Decimal> {
    let text = scalar(sent).map(|text| text.strip_suffix('%').unwrap_or(text).trim_end());
    parse(text).warn_if(
        |rate| !(Decimal::ZERO..=Decimal::ONE_HUNDRED).contains(rate),
        "is not between 0 and 100",
    )
}

pub(crate) fn currency(sent: &Value) -> Parsed<String> {
    let standardise = |text: &str| capitals(text, 3);
    code(sent, standardise, "is not a three-letter currency code")
}

fn parse(text: Option<&str>) -> Parsed<Decimal> {
    let number = text.ok_or(NOT_A_NUMBER).and_then(|text| match exact(text) {
        Err(NOT_A_NUMBER) => exact(&without_locale(text)?),
        plain => plain,
    });
    number.map_or_else(Parsed::unreadable, Parsed::good)
}

/// A number in JSON's notation. `Decimal`'s own parsers round, or refuse harmless zeros.
pub(crate) fn exact(text: &str) -> Result<Decimal, &'static str> {
    let (sign, unsigned) = split_sign(text);
    let (digits, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let digits = [whole, fraction].concat();
    if !is_digits(&digits) || !is_digits(split_sign(exponent).1) {
        return Err(NOT_A_NUMBER);
    }
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return Ok(Decimal::new(0, MIN_SCALE as u32));
    }
    let held = || {
        let zeros = i64::try_from(digits.len() - significant.len()).ok()?;
        let exponent = i64::from(exponent.parse::<i32>().ok()?);
        let needed_scale = i64::try_from(fraction.len()).ok()? - zeros - exponent;
        let scale = needed_scale.max(MIN_SCALE);
        let padding = 10_i128.checked_pow(u32::try_from(scale - needed_scale).ok()?)?;
        let units = significant.parse::<i128>().ok()?.checked_mul(padding)?;
        let units = if sign == "-" { -units } else { units };
        Decimal::try_from_i128_with_scale(units, u32::try_from(scale).ok()?).ok()
    };
    held().ok_or(INEXACT)
}

/// Rewrites a number such as `1.234,50` in JSON's notation, where only one reading is possible.
fn without_locale(text: &str) -> Result<String, &'static str> {
    let (sign, unsigned) = split_sign(text);
    let is_grouped_by = |digits: &str, mark: char| {
        let mut groups = digits.split(mark);
        let first = groups.next().unwrap_or_default();
        is_digits(first)
            && first.len() <= 3
            && !first.starts_with('0')
            && groups.all(|group| group.len() == 3 && is_digits(group))
    };
    let ungrouped = |whole: &str, point: Option<char>| {
        let mut marks = GROUP_MARKS.into_iter().chain([',', '.']);
        (is_digits(whole) || marks.any(|mark| Some(mark) != point && is_grouped_by(whole, mark)))
            .then(|| whole.replace(|mark: char| !mark.is_ascii_digit(), ""))
    };
    let with_decimals = [',', '.'].into_iter().find_map(|point| {
        let (whole, fraction) = unsigned.rsplit_once(point)?;
        let whole = ungrouped(whole, Some(point)).filter(|_| is_digits(fraction))?;
        Some(format!("{sign}{whole}.{fraction}"))
    });
    match (with_decimals, ungrouped(unsigned, None)) {
        (Some(_), Some(_)) => Err(AMBIGUOUS),
        (Some(number), None) => Ok(number),
        (None, Some(whole)) => Ok(format!("{sign}{whole}")),
        (None, None) => Err(NOT_A_NUMBER),
    }
}

fn split_sign(text: &str) -> (&str, &str) {
    text.split_at(usize::from(text.starts_with(['+', '-'])))
}
