//! Finds a runner's details where a platform has no fields for them: in the answers to the
//! organiser's own questions, and in what it knows of the buyer.

use std::collections::HashMap;

use baton_registration::{DateOrder, Field, is_blank, letters, read_date, split_name};
use serde_json::{Value as Json, json};

use super::keys::PERSON;
use super::places::Place;
use super::table::{Record, append};

/// What settles a birth date such as `03/06/89`.
#[derive(Clone, Copy)]
pub(super) struct Dates {
    pub order: Option<DateOrder>,
    pub this_year: i16,
}

/// Fills each field that the mapping left empty from the answer that asks for it.
pub(super) fn complete(person: &mut Record, dates: Dates) {
    split_full_name(person);
    let mut kept = Vec::new();
    for mut answer in take_answers(person) {
        let Some(value) = answer.get_mut("value").filter(|value| !is_blank(value)) else {
            continue;
        };
        *value = as_text(value).into();
        let value = value.clone();
        let field = answer["label"].as_str().and_then(Field::of_label);
        let field = field.filter(|it| it.is_personal() || *it == Field::Race);
        // An emergency contact is kept in one place, where an erasure of that person finds it.
        let is_moved = matches!(field, Some(Field::EmergencyName | Field::EmergencyPhone));
        let empty = field
            .filter(|it| *it != Field::BirthYear)
            .map(|it| it.to_string());
        let empty = empty.filter(|key| !person.contains_key(key));
        if !is_moved || empty.is_none() {
            kept.push(answer);
        }
        person.extend(empty.map(|key| (key, value)));
    }
    if let Some(year) = person.shift_remove("birth_year") {
        kept.push(json!({ "label": "Year of birth", "value": year }));
    }
    append(person, "answers", kept);
    split_full_name(person);
    if let Some(Json::String(text)) = person.get_mut("birth_date")
        && let Ok(date) = read_date(text, dates.order, dates.this_year)
    {
        *text = date.to_string();
    }
}

fn take_answers(person: &mut Record) -> Vec<Json> {
    match person.shift_remove("answers") {
        Some(Json::Array(answers)) => answers,
        _ => Vec::new(),
    }
}

/// Several choices are joined with `|`, as in any other order.
fn as_text(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        Json::Array(items) => Vec::from_iter(items.iter().map(as_text)).join("|"),
        other => other.to_string(),
    }
}

fn split_full_name(person: &mut Record) {
    let Some(full) = person.shift_remove("full_name").map(|it| as_text(&it)) else {
        return;
    };
    // Beside a first name, a field that is just called "Name" or "Nom" is the last name.
    let (first, last) = match (person.get("first_name"), person.get("last_name")) {
        (None, None) => split_name(&full),
        (Some(first), None) if !full.starts_with(&as_text(first)) => (String::new(), full),
        (None, Some(last)) if !full.ends_with(&as_text(last)) => (full, String::new()),
        _ => split_name(&full),
    };
    for (key, name) in [("first_name", first), ("last_name", last)] {
        if !name.is_empty() {
            person.entry(key).or_insert(name.into());
        }
    }
}

pub(super) fn has_name(person: &Record) -> bool {
    name_of(person).is_some()
}

fn name_of(person: &Record) -> Option<String> {
    let parts = ["first_name", "last_name"].map(|key| person.get(key).map(as_text));
    let name = letters(&parts.map(Option::unwrap_or_default).concat());
    (!name.is_empty()).then_some(name)
}

/// Shares out the answers of a line with several places. A question that is asked again is for the
/// next place, and one such as "Runner 2: name" for the place that it names.
pub(super) fn deal_answers(places: &mut [Place]) {
    let answers = places.first_mut().map(|it| take_answers(&mut it.values));
    let mut times_asked = HashMap::<String, usize>::new();
    for mut answer in answers.unwrap_or_default() {
        let label = as_text(&answer["label"]);
        let position = match numbered(&label).filter(|(number, _)| *number <= places.len()) {
            Some((number, question)) => {
                answer["label"] = question.into();
                number - 1
            }
            None => {
                let times = times_asked.entry(label).or_default();
                *times += 1;
                (*times - 1) % places.len()
            }
        };
        if let Some(place) = places.get_mut(position) {
            append(&mut place.values, "answers", [answer]);
        }
    }
}

/// The number in a label, and the label without it, if the rest asks for one of a runner's details.
fn numbered(label: &str) -> Option<(usize, String)> {
    let start = label.find(|c: char| c.is_ascii_digit())?;
    let (before, rest) = label.split_at(start);
    let after = rest.trim_start_matches(|c: char| c.is_ascii_digit());
    let number = rest
        .strip_suffix(after)?
        .parse()
        .ok()
        .filter(|it| *it > 0)?;
    let trim = |text: &'_ str| text.trim_matches(|c: char| !c.is_alphanumeric()).to_owned();
    let question = format!("{} {}", trim(before), trim(after))
        .trim()
        .to_owned();
    let names_a_person = [
        "runner",
        "participant",
        "attendee",
        "ticket",
        "athlete",
        "entrant",
    ]
    .iter()
    .any(|word| before.to_lowercase().contains(word));
    let is_detail = Field::of_label(&question).is_some_and(|it| it != Field::AddressLine1);
    (names_a_person || is_detail).then_some((number, question))
}

/// The buyer is a runner only if they have a runner's name, or if the order names nobody at all.
pub(super) fn add_buyer(places: &mut [Place], mut buyer: Record, dates: Dates) {
    let answers = take_answers(&mut buyer);
    split_full_name(&mut buyer);
    // Questions at the checkout are about the only runner, whoever that is.
    if let [only] = places {
        return add_to_only(only, &buyer, answers, dates);
    }
    let names_anyone = places.iter().any(Place::is_named);
    let name = name_of(&buyer);
    let is_theirs = |it: &&mut Place| it.erasure.is_none() && name_of(&it.values) == name;
    let own = match names_anyone {
        true => places.iter_mut().find(is_theirs),
        false => places.first_mut(),
    };
    if let Some(place) = own.filter(|_| name.is_some()) {
        place.is_buyers = !names_anyone && place.erasure.is_none();
        append(&mut place.values, "answers", answers);
        complete(&mut place.values, dates);
        take_over(&mut place.values, &buyer, dates);
    }
}

fn add_to_only(place: &mut Place, buyer: &Record, answers: Vec<Json>, dates: Dates) {
    append(&mut place.values, "answers", answers);
    complete(&mut place.values, dates);
    place.is_buyers = !has_name(&place.values) && place.erasure.is_none();
    if place.is_buyers || name_of(&place.values) == name_of(buyer) {
        take_over(&mut place.values, buyer, dates);
    }
}

fn take_over(runner: &mut Record, buyer: &Record, dates: Dates) {
    for key in PERSON.split_whitespace() {
        if let Some(value) = buyer.get(key) {
            runner.entry(key).or_insert_with(|| value.clone());
        }
    }
    complete(runner, dates);
}
