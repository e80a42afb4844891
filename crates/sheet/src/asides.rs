//! Tells the lines that are not runners: totals, headings between the rows, and notes below them.

use baton_registration::{Field, letters};

use crate::columns::Columns;
use crate::grid::Line;
use crate::header::is_name;
use crate::words::{is_digits, is_one_of, words};

const TOTALS: &str = "total totals subtotal sum count average participants runners entries \
    entrants registrations rows records summe gesamt gesamtsumme gesamtergebnis insgesamt anzahl \
    teilnehmer meldungen totaux somme inscrits coureurs totales suma participantes inscritos \
    corredores totalt summa antal deltagare anmalda";
const BESIDE_TOTALS: &str =
    "grand of number in all general nombre numero de d st eur usd gbp sek kr";

/// Headings that could pass for a name, without their spaces.
const HEADINGS: &str = "waitinglist waitlist men women warteliste damen herren listedattente \
    listadeespera reservlista damer herrar";

/// The first words of a note on where the file is from.
const NOTES: &str = "generated exported printed created updated powered copyright erstellt \
    exportiert gedruckt genere exporte imprime generado exportado impreso skapad exporterad \
    utskriven";

/// Why the line is not taken for a runner, if it is not. `is_apart` says that a blank line or
/// another such line comes before it.
pub(crate) fn cause(line: &Line, columns: &Columns, is_apart: bool) -> Option<&'static str> {
    let filled = Vec::from_iter(line.filled());
    let &(at, first) = filled.first()?;
    let field = |at: usize| columns.all.get(at).and_then(|column| column.field.as_ref());
    let is_note =
        first.ends_with(':') || words(first).next().is_some_and(|it| is_one_of(NOTES, it));
    if is_total(&filled) {
        return Some("it is a total");
    }
    if (first.starts_with('<') && first.contains('>')) || (filled.len() <= 3 && is_note) {
        return Some("it is a note");
    }
    // Sums under the prices, or rows that were numbered in advance.
    let is_spare_number = |&(at, cell): &(usize, &str)| {
        matches!(field(at), None | Some(Field::Answer(_))) && !cell.contains(char::is_alphabetic)
    };
    if filled.iter().all(is_spare_number) {
        return Some("it holds only numbers");
    }
    if filled.len() > 1 {
        return None;
    }
    let width = (columns.all.iter())
        .filter(|column| column.example.is_some())
        .count();
    let is_prose = first.contains(|c: char| c.is_ascii_digit() || ":@©#*!".contains(c))
        || first.split(' ').count() > 6;
    let is_entry = match field(at) {
        Some(name) if is_name(name) && is_prose => false,
        Some(name) if is_name(name) && is_one_of(HEADINGS, &letters(first)) => false,
        Some(name) if is_name(name) && width <= 2 => true,
        Some(Field::FullName) => first.contains([' ', ',']) && !is_apart,
        Some(Field::Bib) => is_digits(first),
        Some(Field::Email) => Field::Email.read(first).is_ok(),
        _ => false,
    };
    (!is_entry).then_some("it is a heading or a note")
}

/// Every word must belong to a total, since Antal and Summa are names too.
fn is_total(filled: &[(usize, &str)]) -> bool {
    let mut words = filled.iter().flat_map(|(_, cell)| words(cell));
    let mut has_total = false;
    let is_known = |word| {
        let is_total = is_one_of(TOTALS, word);
        has_total |= is_total;
        is_total || is_one_of(BESIDE_TOTALS, word)
    };
    words.all(is_known) && has_total
}
