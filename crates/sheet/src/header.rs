//! Tells a header from the other lines, and matches it with what the user has said about it.

use std::collections::BTreeSet;

use baton_registration::{Field, letters, nearest};

use crate::grid::Line;
use crate::sheet::{Hints, SheetError, unreadable};
use crate::words::{listed, quoted};

/// How far down a header is looked for, not counting blank lines.
pub(crate) const MOST_LINES_ABOVE: usize = 100;

/// Whether `typed` names the header, apart from case, accents and punctuation.
pub(crate) fn is_named(header: &str, typed: &str) -> bool {
    let plain = letters(typed);
    header == typed.trim() || (!plain.is_empty() && letters(header) == plain)
}

pub(crate) fn is_name(field: &Field) -> bool {
    matches!(field, Field::FullName | Field::FirstName | Field::LastName)
}

/// The fields that a line's cells would stand for as headers.
pub(crate) fn fields(line: &Line, hints: &Hints) -> BTreeSet<Field> {
    let field = |(_, cell)| {
        let mapped = hints.map.iter().find(|(_, typed)| is_named(cell, typed));
        (mapped.map(|(field, _)| field.clone())).or_else(|| Field::of_label(cell))
    };
    line.filled().filter_map(field).collect()
}

/// How many fields the line names, or 0 if none of them is a name.
pub(crate) fn score(line: &Line, hints: &Hints) -> usize {
    let fields = fields(line, hints);
    usize::from(fields.iter().any(is_name)) * fields.len()
}

/// The first good header. A title that happens to say "Name" is passed over for a better one.
pub(crate) fn position(lines: &[Line], hints: &Hints) -> Option<usize> {
    let top = lines.iter().take(MOST_LINES_ABOVE);
    let scores = Vec::from_iter(top.map(|line| score(line, hints)));
    let enough = scores.iter().max()?.clamp(&1, &2);
    scores.iter().position(|score| score >= enough)
}

/// Whether a line among the rows starts another list, with columns of its own.
pub(crate) fn is_another(line: &Line, hints: &Hints) -> bool {
    // Nearly every runner has a number or an e-mail address, which spares the look-ups.
    let is_value =
        |cell: &str| cell.starts_with(|c: char| c.is_ascii_digit()) || cell.contains('@');
    !line.filled().any(|(_, cell)| is_value(cell)) && {
        let score = score(line, hints);
        score >= 4 || (score >= 2 && score * 2 >= line.filled().count())
    }
}

pub(crate) fn check_map(hints: &Hints) -> Result<(), SheetError> {
    for (at, (field, header)) in hints.map.iter().enumerate() {
        let mut earlier = hints.map[..at].iter();
        if let Some((_, other)) = earlier.find(|(it, other)| it == field && other != header) {
            let both = format!("{} and {}", quoted(other), quoted(header));
            return unreadable(format!("both {both} are mapped to `{field}`"));
        }
        let mut earlier = hints.map[..at].iter();
        if let Some((other, _)) = earlier.find(|(it, other)| it != field && other == header) {
            let both = format!("`{other}` and `{field}`");
            return unreadable(format!("{} is mapped to both {both}", quoted(header)));
        }
        if hints.ignore.contains(header) {
            return unreadable(format!("{} is both mapped and ignored", quoted(header)));
        }
    }
    Ok(())
}

/// Fails if the user has named a header that the file does not have.
pub(crate) fn check_named(headers: &[&str], hints: &Hints) -> Result<(), SheetError> {
    let mut named = (hints.map.iter().map(|(_, typed)| typed)).chain(&hints.ignore);
    let Some(typed) = named.find(|typed| !headers.iter().any(|it| is_named(it, typed))) else {
        return Ok(());
    };
    let advice = match nearest(typed, headers.iter().copied()) {
        Some(header) => format!("did you mean {}?", quoted(header)),
        None => format!("the columns are {}", listed(headers)),
    };
    unreadable(format!("there is no column {}; {advice}", quoted(typed)))
}
