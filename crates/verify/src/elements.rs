//! The elements of a header such as `t=1,v1=ab`, `ts=1;h1=ab` or `v1,ab v1,cd`.
//!
//! Commas, semicolons and white space all end an element, whichever the provider documents. No
//! signature or number contains one, and a proxy may join repeated headers with a comma.

fn is_separator(byte: &u8) -> bool {
    matches!(byte, b',' | b';') || byte.is_ascii_whitespace()
}

/// The elements of a list that has no prefixes.
pub(crate) fn bare(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(is_separator)
        .filter(|element| !element.is_empty())
        .map(unquote)
}

/// The rest of each element that starts with `prefix`, which may itself hold a separator.
pub(crate) fn after<'a>(prefix: &str, line: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
    let mut next_start = 0;
    line.split(is_separator)
        .filter_map(move |element| {
            let start = next_start;
            next_start += element.len() + 1;
            element.first().and_then(|_| strip(prefix, &line[start..]))
        })
        .filter_map(|rest| rest.trim_ascii_start().split(is_separator).next())
        .map(unquote)
}

/// Strips `prefix`, ignoring letter case and any white space before punctuation.
pub(crate) fn strip<'a>(prefix: &str, mut rest: &'a [u8]) -> Option<&'a [u8]> {
    for expected in prefix.bytes() {
        if expected.is_ascii_punctuation() {
            rest = rest.trim_ascii_start();
        }
        let (found, tail) = rest.split_first()?;
        rest = found.eq_ignore_ascii_case(&expected).then_some(tail)?;
    }
    Some(rest)
}

fn unquote(value: &[u8]) -> &[u8] {
    match value {
        [b'"', inner @ .., b'"'] => inner,
        _ => value,
    }
}
