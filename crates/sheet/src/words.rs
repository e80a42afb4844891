//! Compares a file's words with lists of known ones, and quotes them in messages.

use baton_registration::letters;

const LONGEST_QUOTE: usize = 60;
const LONGEST_LIST: usize = 30;

/// Whether the [`letters`] of `text` are one of the words of `list`, which has spaces between them.
pub(crate) fn is_one_of(list: &str, text: &str) -> bool {
    text.len() <= LONGEST_QUOTE && {
        let text = letters(text);
        list.split(' ').any(|word| word == text)
    }
}

pub(crate) fn words(text: &str) -> impl Iterator<Item = &str> {
    (text.split(|c: char| !c.is_alphabetic())).filter(|word| !word.is_empty())
}

pub(crate) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub(crate) fn shortened(text: &str) -> String {
    match text.char_indices().nth(LONGEST_QUOTE) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

pub(crate) fn quoted(text: &str) -> String {
    format!("{:?}", shortened(text))
}

pub(crate) fn listed(texts: &[impl AsRef<str>]) -> String {
    let shown = texts.iter().take(LONGEST_LIST);
    let list = Vec::from_iter(shown.map(|text| quoted(text.as_ref()))).join(", ");
    match texts.len().saturating_sub(LONGEST_LIST) {
        0 => list,
        more => format!("{list} and {more} more"),
    }
}
