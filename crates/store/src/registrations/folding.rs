//! Folds a participant's texts for searching, and for finding people who registered twice.

use baton_registration::{Order, Participant};
use bytes::Bytes;
use sha2::{Digest, Sha256};

/// The most bytes that are used of an order's text, which is repeated for each of its runners.
const SHARED_BYTES: usize = 256;
/// The most bytes that are used of a runner's own text. Folding can make a text ten times as long.
const OWN_BYTES: usize = 1024;

/// Lower-case ASCII, so that neither database needs to know about accents.
pub(crate) fn fold(text: &str) -> String {
    let is_plain = |byte: u8| matches!(byte, b' '..=b'~') && byte != b'\'';
    if text.bytes().all(is_plain) {
        return text.to_ascii_lowercase();
    }
    let mut folded = String::with_capacity(text.len());
    for letter in text.chars() {
        match deunicode::deunicode_char(letter) {
            _ if letter.is_whitespace() || letter.is_control() => folded.push(' '),
            Some(plain) => folded.extend(plain.chars().filter(|c| *c != '\'' && *c != ' ')),
            None => folded.push(letter),
        }
    }
    folded.make_ascii_lowercase();
    folded
}

/// The folded words of a name or a number.
pub(crate) fn words(text: &str) -> Vec<String> {
    let folded = fold(text);
    let words = folded
        .split([' ', '-', '.'])
        .filter(|word| !word.is_empty());
    words.map(str::to_owned).collect()
}

/// Divides a search text: what a start list shows stands before it, and contact details after.
pub(super) const CONTACTS_FOLLOW: char = '\n';

/// The value of the column `search`, in which a search looks for its words.
pub(crate) fn search_text(order: &Order, runner: &Participant, registration_id: &str) -> String {
    let own = [&runner.first_name, &runner.last_name, &runner.club].map(Option::as_deref);
    let shared = [
        order.team_name.as_deref(),
        Some(&order.reference),
        Some(registration_id),
    ];
    let phone = (runner.phone.number.as_deref()).map(|number| {
        let code = runner.phone.country_code.as_deref().unwrap_or_default();
        let number = beginning(number, SHARED_BYTES);
        format!(
            "{}{} {}",
            digits(code),
            phone_digits(number),
            digits(number)
        )
    });
    let contacts = [runner.email.as_deref(), phone.as_deref()];
    let mut text = String::with_capacity(SHARED_BYTES);
    append_folded(&mut text, &own, OWN_BYTES);
    text.push(' ');
    append_folded(&mut text, &shared, SHARED_BYTES);
    text.push(CONTACTS_FOLLOW);
    append_folded(&mut text, &contacts, OWN_BYTES);
    text
}

/// Appends at most so many `bytes` of each part, with spaces between them.
fn append_folded(text: &mut String, parts: &[Option<&str>], bytes: usize) {
    for (position, part) in parts.iter().flatten().enumerate() {
        if position > 0 {
            text.push(' ');
        }
        text.push_str(beginning(&fold(beginning(part, bytes)), bytes));
    }
}

fn digits(text: &str) -> String {
    text.replace(|c: char| !c.is_ascii_digit(), "")
}

/// A phone number without the zeros that are dialled before it at home, or before its country.
pub(super) fn phone_digits(text: &str) -> String {
    digits(&text.replace("(0)", ""))
        .trim_start_matches('0')
        .to_owned()
}

/// The value of the column `sort_name`. As bytes, it sorts alike in every database and locale.
pub(crate) fn sort_name(runner: &Participant) -> Bytes {
    let names = [&runner.last_name, &runner.first_name]
        .into_iter()
        .flatten();
    let names = names.map(|name| words(beginning(name, SHARED_BYTES)).join(" "));
    match Vec::from_iter(names).join("\t") {
        // Those without a name come last.
        name if name.is_empty() => Bytes::from_static(&[u8::MAX]),
        name => beginning(&name, SHARED_BYTES).to_owned().into(),
    }
}

/// A hash that is equal for the same name and birth date in one edition of a race. The e-mail
/// address is used only if the date is missing, since a family or a team often shares one. It is
/// stored in the column `likeness`.
pub fn duplicate_key(order: &Order, runner: &Participant) -> Option<i64> {
    let names = runner.first_name.iter().chain(&runner.last_name);
    let names = names.map(|name| beginning(name, OWN_BYTES));
    let mut words = words(&names.collect::<Vec<_>>().join(" "));
    // Sorted, since runners often swap the first and the last name.
    words.sort_unstable();
    words.first()?;
    let born = runner.birth_date.map(|date| date.to_string());
    let proof = born.or_else(|| runner.email.as_deref().map(str::to_lowercase))?;
    let event = abridged(order.race_event.as_deref().unwrap_or_default());
    let edition = abridged(order.edition.as_deref().unwrap_or_default());
    let digest = Sha256::digest([words.concat(), proof, event, edition].join("\0"));
    digest.first_chunk().copied().map(i64::from_be_bytes)
}

fn beginning(text: &str, bytes: usize) -> &str {
    text.split_at(text.floor_char_boundary(bytes)).0
}

/// Shortens a long text to its two ends and its length.
fn abridged(text: &str) -> String {
    if text.len() <= SHARED_BYTES {
        return text.to_owned();
    }
    let (_, end) = text.split_at(text.floor_char_boundary(text.len() - SHARED_BYTES));
    format!("{}\0{}\0{end}", beginning(text, SHARED_BYTES), text.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key_in(edition: String) -> Option<i64> {
        let order = Order {
            race_event: Some("harbour".into()),
            edition: Some(edition),
            ..Order::default()
        };
        let runner = Participant {
            first_name: Some("Ines".into()),
            email: Some("ines@example.org".into()),
            ..Participant::default()
        };
        duplicate_key(&order, &runner)
    }

    #[test]
    fn a_duplicate_key_is_the_one_that_earlier_releases_stored() {
        let digest = Sha256::digest(["ines", "ines@example.org", "harbour", "2027"].join("\0"));
        let stored = digest.first_chunk().copied().map(i64::from_be_bytes);
        assert_eq!(key_in("2027".into()), stored);
    }

    #[test]
    fn long_editions_are_told_apart_by_a_bounded_part_of_them() {
        for length in [10_000, 100_000] {
            let long = "€".repeat(length);
            assert!(abridged(&long).len() < 3 * SHARED_BYTES);
            assert_ne!(key_in(format!("{long}7")), key_in(long + "8"));
        }
    }

    #[test]
    fn texts_that_grow_when_folded_are_bounded_too() {
        let long = Some("🏃".repeat(100_000));
        let order = Order {
            team_name: long.clone(),
            reference: "ORD-1".into(),
            ..Order::default()
        };
        let runner = Participant {
            first_name: long,
            ..Participant::default()
        };
        let text = search_text(&order, &runner, "B1");
        assert!(text.len() < OWN_BYTES + 2 * SHARED_BYTES && text.ends_with(" ord-1 b1\n"));
    }

    #[test]
    fn folding_drops_case_accents_and_apostrophes() {
        assert_eq!(fold("Åsa Ærø ŁUKASZ Straße"), "asa aero lukasz strasse");
        assert_eq!(fold("Rene\u{301}e O’Dwyer\0"), fold("Renée O'Dwyer "));
    }
}
