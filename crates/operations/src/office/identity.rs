//! Tells whether a row of a file is someone who is on the start list already.
//!
//! An imported entry's reference is a hash of who it is and which race they run. That is why the
//! same file again adds nobody, even after some of its runners have been corrected or erased.

use std::collections::HashMap;

use baton_registration::{Field, Participant, Values, letters};
use jiff::civil::Date;
use sha2::{Digest, Sha256};

/// Who a row is, and in which race. Two rows with the same name and nothing to prove them one person
/// are two people. So are the two rows of someone who withdrew and entered again.
pub(super) fn identity(
    values: &Values,
    race: &str,
    rows_seen: &mut HashMap<String, Vec<bool>>,
) -> String {
    let value = |field| values.get(&field).map(|value| value.to_lowercase());
    let name =
        [Field::FirstName, Field::LastName].map(|it| letters(&value(it).unwrap_or_default()));
    let proof = value(Field::BirthDate).or_else(|| value(Field::Email));
    let is_proven = proof.is_some();
    let born = proof
        .or_else(|| value(Field::BirthYear))
        .unwrap_or_default();
    let race = race.to_lowercase().replace(char::is_whitespace, "");
    let identity = [name.join("\0"), born, race].join("\0");

    // For each earlier row with this identity, whether it is cancelled.
    let earlier = rows_seen.entry(identity.clone()).or_default();
    let is_cancelled = values.contains_key(&Field::Status);
    let repeated = is_proven.then(|| earlier.iter().position(|it| *it == is_cancelled));
    let number = repeated.flatten().unwrap_or_else(|| {
        earlier.push(is_cancelled);
        earlier.len() - 1
    });
    format!("{identity}\0{number}")
}

pub(super) fn reference(identity: &str, edition: &str) -> String {
    format!("FILE-{}", short_hash(&[identity, edition]))
}

/// The reference of an entry that was typed into this form.
pub(super) fn desk_reference(form: &str, set: &[(Field, String)]) -> String {
    let typed = String::from_iter(
        set.iter()
            .map(|(field, value)| format!("{field}={value}\0")),
    );
    format!("DESK-{}", short_hash(&[form, &typed]))
}

fn short_hash(parts: &[&str]) -> String {
    let digest = Sha256::digest(parts.join("\0"));
    hex::encode_upper(&digest[..8])
}

/// The same row as it is read with day and month the other way round, if that is a date too.
pub(super) fn with_date_turned(values: &Values) -> Option<Values> {
    let born: Date = values.get(&Field::BirthDate)?.parse().ok()?;
    let turned = Date::new(born.year(), born.day(), born.month()).ok()?;
    let mut values = values.clone();
    values.insert(Field::BirthDate, turned.to_string());
    Some(values)
}

pub(super) fn name_key(runner: &Participant) -> String {
    letters(&runner.full_name().unwrap_or_default())
}

/// For two namesakes. None if they have nothing else to compare.
pub(super) fn is_same_person(one: &Participant, other: &Participant) -> Option<bool> {
    let agree = |field| Some(one.get(&field)?.to_lowercase() == other.get(&field)?.to_lowercase());
    (agree(Field::BirthDate).or_else(|| agree(Field::BirthYear)))
        .or_else(|| agree(Field::Email).filter(|it| *it))
}
