//! Turns a text file's bytes into text.

use encoding_rs::{Encoding, MACINTOSH, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::sheet::{SheetError, unreadable};

const SAMPLE_BYTES: usize = 1 << 20;

/// The encoding's name, and the text with each line ending in `\n` alone.
pub(crate) fn decode(file: &[u8]) -> Result<(&'static str, String), SheetError> {
    let (marked, bytes) = match Encoding::for_bom(file) {
        Some((encoding, length)) => (Some(encoding), &file[length..]),
        None => (None, file),
    };
    let (name, text) = match marked.or_else(|| unmarked_utf_16(bytes)) {
        Some(wide) if wide != UTF_8 => ("UTF-16", decoded(wide, bytes)),
        _ => match str::from_utf8(bytes) {
            Ok(text) => ("UTF-8", text.to_owned()),
            Err(_) => legacy(bytes),
        },
    };
    let text = text.trim_end_matches(['\0', '\u{1a}']);
    let controls = (text.bytes()).filter(|byte| *byte < b' ' && !byte.is_ascii_whitespace());
    if controls.count() > 1 + text.len() / 50 {
        return unreadable("the file is neither text nor an XLSX workbook");
    }
    // A program that adds \r to a line which has one leaves two.
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n");
    Ok((name, text.replace('\r', "\n")))
}

fn decoded(encoding: &'static Encoding, bytes: &[u8]) -> String {
    encoding.decode_without_bom_handling(bytes).0.into_owned()
}

/// In UTF-16, every other byte of a Latin text is zero.
fn unmarked_utf_16(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = || bytes.chunks_exact(2).take(500);
    let is_usual = |zero: usize| {
        let latin = pairs().filter(|pair| pair[zero] == 0 && pair[1 - zero] != 0);
        latin.count() * 2 > pairs().count()
    };
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find_map(|(zero, encoding)| is_usual(zero).then_some(encoding))
}

/// Windows-1252, or Mac Roman if that makes better words of it.
fn legacy(bytes: &[u8]) -> (&'static str, String) {
    let sample = &bytes[..bytes.len().min(SAMPLE_BYTES)];
    let [windows, mac] = [WINDOWS_1252, MACINTOSH].map(|one| oddities(&decoded(one, sample)));
    let has_mac_line_ends = sample.contains(&b'\r') && !sample.contains(&b'\n');
    let (name, encoding) = if mac < windows || (mac == windows && has_mac_line_ends) {
        ("Mac Roman", MACINTOSH)
    } else {
        ("Windows-1252", WINDOWS_1252)
    };
    // Rows may have been added to a UTF-8 file by a program that writes another encoding.
    let lines = bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r'));
    let lines = lines.map(|line| match str::from_utf8(line) {
        Ok(line) => line.to_owned(),
        Err(_) => decoded(encoding, line),
    });
    (name, lines.collect())
}

/// How often a word holds what words do not: a symbol, or a capital after a small letter.
fn oddities(text: &str) -> usize {
    let text = Vec::from_iter(text.chars());
    let is_odd = |&[before, c, after]: &[char; 3]| match c {
        _ if c.is_ascii() || c.is_whitespace() => false,
        'ˆ' | 'ˇ' | 'ƒ' | 'ﬁ' | 'ﬂ' => true,
        _ if c.is_uppercase() => before.is_lowercase(),
        _ if c.is_lowercase() => after.is_uppercase(),
        '’' | '´' | '–' | '—' | '°' | '€' | '£' | '“' | '”' | '„' | '…' => false,
        _ => before.is_alphabetic() || after.is_alphabetic(),
    };
    text.array_windows().filter(|three| is_odd(three)).count()
}
