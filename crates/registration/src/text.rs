//! Text that a database will take, from any JSON value.

use serde_json::Value;

use crate::fields::Parsed;

pub(crate) const HOLDS_NUL: &str = "holds a NUL character, which is replaced";

/// A string without its surrounding white space, or a number's own digits.
pub(crate) fn scalar(sent: &Value) -> Option<&str> {
    match sent {
        Value::String(text) => Some(text.trim()),
        Value::Number(number) => Some(number.as_str()),
        _ => None,
    }
}

/// Free text. What is neither a string nor a number is kept as its JSON.
pub(crate) fn text(sent: &Value) -> Parsed<String> {
    match scalar(sent) {
        Some(text) if text.contains('\0') => Parsed::odd(replace_nul(text), HOLDS_NUL),
        Some(text) => Parsed::good(text.to_owned()),
        None => Parsed::odd(sent.to_string(), "is not text"),
    }
}

/// A code in its standard form, or the text as sent when `standardise` does not know it.
pub(crate) fn code(
    sent: &Value,
    standardise: impl FnOnce(&str) -> Option<String>,
    problem: &'static str,
) -> Parsed<String> {
    match scalar(sent).and_then(standardise) {
        Some(code) => Parsed::good(code),
        None => text(sent).warn_if(|_| true, problem),
    }
}

/// Only the letters and digits, in lower case, and the Latin ones without their accents.
pub fn letters(text: &str) -> String {
    let mut letters = String::new();
    for c in text.to_lowercase().chars().filter(|c| c.is_alphanumeric()) {
        // Other scripts are not transliterated, since that could make different words equal.
        let is_latin = matches!(c, '\0'..='\u{2ff}' | '\u{1e00}'..='\u{1eff}');
        match deunicode::deunicode_char(c).filter(|_| is_latin) {
            Some(plain) => letters.extend(plain.chars().filter(char::is_ascii_alphanumeric)),
            None => letters.push(c),
        }
    }
    letters
}

/// A code of `length` letters in upper case. It may be typed in full width, or end in a point.
pub(crate) fn capitals(text: &str, length: usize) -> Option<String> {
    let text = text.strip_suffix('.').unwrap_or(text);
    let is_letter = |c: char| matches!(c, 'A'..='Z' | 'a'..='z' | 'Ａ'..='Ｚ' | 'ａ'..='ｚ');
    (text.chars().count() == length && text.chars().all(is_letter))
        .then(|| deunicode::deunicode(text).to_ascii_uppercase())
}

/// Whether `text` is one or more ASCII digits.
pub(crate) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub(crate) fn replace_nul(text: &str) -> String {
    text.replace('\0', "\u{FFFD}")
}
