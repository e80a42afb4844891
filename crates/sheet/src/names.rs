//! Makes a first and a last name of what a row has.

use baton_registration::{Field, Values, letters, split_name};

use crate::tables::Table;
use crate::words::{is_one_of, words};

const LAST_NAME_FIRST: &str = "namevorname nameundvorname nachnamevorname nomprenom nometprenom \
    lastnamefirstname surnamefirstname namelastfirst apellidosynombre apellidosnombre \
    efternamnfornamn";
const TWO_SURNAMES: &str = "nombre nombrecompleto nombreyapellidos nombreapellidos";

/// Whether the header could mean a whole name or a part of one.
pub(crate) fn is_bare(header: &str) -> bool {
    let is_whole = |word| is_one_of("full complet completo vollstandiger fullstandigt", word);
    words(header).any(|word| is_one_of("name nom nombre namn", word))
        && !words(header).any(is_whole)
}

/// Whether the header is that of a Spanish second surname.
pub(crate) fn is_second(header: &str) -> bool {
    is_one_of(
        "segundoapellido apellido2 2apellido 2oapellido apellidomaterno",
        header,
    )
}

/// Whether most names in the column `whole` have several words, and repeat the column `part`.
pub(crate) fn includes(table: &Table, whole: usize, part: usize) -> bool {
    let pairs = (table.column(whole).take(200)).map(|(line, name)| (name, line.cell(part)));
    let pairs = Vec::from_iter(pairs.filter(|(_, part)| !part.is_empty()));
    let repeats = |(name, part): &&(&str, &str)| {
        name.contains([' ', ',']) && letters(name).contains(&letters(part))
    };
    pairs.iter().filter(repeats).count() * 2 > pairs.len()
}

/// Replaces the full name by the parts that the row lacks. `header` is that of the full name.
pub(crate) fn split(values: &mut Values, header: &str) {
    let Some(full) = values.remove(&Field::FullName) else {
        return;
    };
    let rest = |part: &str| {
        let rest = full.strip_prefix(part).or(full.strip_suffix(part))?;
        let has_gap = rest.is_empty() || rest.starts_with([' ', ',']) || rest.ends_with([' ', ',']);
        has_gap.then(|| rest.trim_matches([' ', ',']).to_owned())
    };
    let parts = match (values.get(&Field::FirstName), values.get(&Field::LastName)) {
        (Some(_), Some(_)) => return,
        (Some(first), None) => rest(first).map(|last| (first.clone(), last)),
        (None, Some(last)) => rest(last).map(|first| (first, last.clone())),
        (None, None) => None,
    };
    let (first, last) = parts.unwrap_or_else(|| by_header(&full, header));
    for (field, part) in [(Field::FirstName, first), (Field::LastName, last)] {
        if !part.is_empty() {
            values.entry(field).or_insert(part);
        }
    }
}

fn by_header(full: &str, header: &str) -> (String, String) {
    let (first, last) = split_name(full);
    // A comma or capitals have then shown which part is which.
    if full.contains(',') || !full.starts_with(&first) || first.is_empty() {
        return (first, last);
    }
    if is_one_of(LAST_NAME_FIRST, header)
        && let Some((last, first)) = full.rsplit_once(' ')
    {
        return (first.to_owned(), last.to_owned());
    }
    if is_one_of(TWO_SURNAMES, header) && !last.contains(' ') && first.contains(' ') {
        let (given, surname) = split_name(&first);
        return (given, format!("{surname} {last}"));
    }
    (first, last)
}

/// Digits and symbols in a name mostly come from a wrong encoding, or from a cell that has slipped.
pub(crate) fn is_odd(name: &str) -> bool {
    let is_symbol = |c: char| {
        matches!(c, '\0'..='\u{ff}' | '\u{2000}'..='\u{2bff}' | '\u{fffd}') && !c.is_alphabetic()
    };
    (name.chars()).any(|c| is_symbol(c) && !" -.,'’‘`´\"()/&".contains(c))
}
