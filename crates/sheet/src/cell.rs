//! Takes from a cell's text what programs have added to it.

use unicode_normalization::UnicodeNormalization;

use crate::words::is_digits;

/// What Baton's CSV export guards with an apostrophe, lest a spreadsheet run it.
const STARTS_FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// With plain spaces, composed accents, and no invisible characters.
pub(crate) fn clean(text: &str) -> String {
    let text = text.trim();
    let text = if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        text.to_owned()
    } else {
        text.chars().filter_map(visible).nfc().collect()
    };
    let text = text.trim();
    // ="00123" is how some programs make Excel keep the zeros.
    let wrapped = (text.strip_prefix("=\"")).and_then(|rest| rest.strip_suffix('"'));
    without_guards(wrapped.unwrap_or(text).trim())
}

fn visible(c: char) -> Option<char> {
    match c {
        '\n' => Some(c),
        '\r' | '\u{ad}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | '\u{feff}' => None,
        // Marks of direction, which come along with a phone number that is copied from a phone.
        '\u{202a}'..='\u{202e}' => None,
        '\u{2010}' | '\u{2011}' => Some('-'),
        '０'..='９' => char::from_digit(u32::from(c) - u32::from('０'), 10),
        _ if c.is_whitespace() => Some(' '),
        _ => Some(c).filter(|c| !c.is_control()),
    }
}

/// An apostrophe goes if it stands before a number or a formula. That of "'t Hart" stays.
fn without_guards(text: &str) -> String {
    let mut pieces = text.split('\'');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let before = plain.trim_end_matches([' ', '"']);
        let starts_cell = before.is_empty() || before.ends_with([',', ';', '\n']);
        let is_number = || {
            piece.starts_with(|c: char| c.is_ascii_digit()) && !piece.contains(char::is_alphabetic)
        };
        let is_guard =
            (starts_cell && piece.starts_with(STARTS_FORMULA)) || (plain.is_empty() && is_number());
        if !is_guard {
            plain.push('\'');
        }
        plain.push_str(piece);
    }
    plain
}

/// 1042 for 1042.0, which is how a program that knows only floats writes a whole number.
pub(crate) fn whole(text: &str) -> &str {
    match text.split_once(['.', ',']) {
        Some((number, "0" | "00")) if is_digits(number.trim_start_matches('+')) => number,
        _ => text,
    }
}

/// 1042 for 1,042 or 1.042 or 1 042, where only a whole number makes sense.
pub(crate) fn ungrouped(text: &str) -> Option<String> {
    let (thousands, rest) = text.split_once([',', '.', ' ', '\'', '’'])?;
    let fits = thousands.len() <= 3 && !thousands.starts_with('0') && rest.len() == 3;
    (fits && is_digits(thousands) && is_digits(rest)).then(|| format!("{thousands}{rest}"))
}

/// Whether it is a way to write that there is no value.
pub(crate) fn is_placeholder(text: &str) -> bool {
    let known = ["n/a", "#n/a", "null", "nan", "k.a.", "k. a."];
    text.chars().all(|c| "-–—?./ ".contains(c))
        || known.iter().any(|word| word.eq_ignore_ascii_case(text))
}
