//! Writes the mapped values as the document that [`Platform::mapped`] reads, and reads it.

use baton_registration::{Order, Platform, Reading};
use baton_store::Warning;
use serde_json::{Value as Json, json};

use super::money::Unit;
use super::places::{Place, take_ticket};
use super::table::{Record, Row, append, flag, list_in};
use super::{OrderError, statement};
use crate::interpret::stored_warning;
use crate::mapping::MappingError;

/// The most warnings about failed expressions, which may fail alike for thousands of runners.
const MOST_ERRORS: usize = 100;

const IS_BUYERS: &str = "is not named in the order, so the buyer is taken to be the first runner";

pub(super) fn read(
    heading: Row,
    mut places: Vec<Place>,
) -> Result<(Order, Vec<Warning>), OrderError> {
    let mut document = heading.values;
    Unit::of(&document)?.convert_in(&mut document, &["amount"]);
    standardise(&mut document);
    for place in &mut places {
        arrange(&mut place.values);
    }
    let is_whole = flag(&document, "partial_when") != Some(true);
    if let ([only], Some(amount), true) = (&mut places[..], document.get("amount"), is_whole) {
        price_sole_ticket(&mut only.values, amount);
    }
    places.iter_mut().for_each(Place::vacate);

    let errors = heading.errors.iter().map(|(_, error)| warning(error, None));
    let of_places = places.iter().enumerate().flat_map(|(position, place)| {
        (place.errors.iter()).map(move |error| warning(error, Some(position)))
    });
    let mut warnings = Vec::from_iter(errors.chain(of_places).take(MOST_ERRORS));
    if places.len() > 1
        && places
            .first()
            .is_some_and(|it| it.is_buyers && it.erasure.is_none())
    {
        warnings.push(Warning {
            field: Some("participants[0]".to_owned()),
            problem: IS_BUYERS.to_owned(),
            original: None,
            participant: Some(0),
        });
    }

    let has_ids = places.iter().any(|place| place.values.contains_key("id"));
    let is_single = places.len() == 1;
    let runners = places.into_iter().map(|place| Json::Object(place.values));
    document.insert("participants".to_owned(), runners.collect());
    let reading = Platform::mapped().read(&Json::Object(document));
    let Reading {
        order,
        warnings: mut found,
    } = reading.map_err(|error| OrderError::Unusable(format!("order.{error}")))?;
    // The only runner of a form needs no id.
    found.retain(|it| has_ids || !is_single || !it.field.ends_with(".id"));
    warnings.extend(found.into_iter().map(stored_warning));
    Ok((order, warnings))
}

fn warning(error: &MappingError, participant: Option<usize>) -> Warning {
    Warning {
        problem: error.to_string(),
        participant,
        ..Warning::default()
    }
}

fn standardise(heading: &mut Record) {
    if let Some(reference) = statement::id(heading, "reference") {
        heading.insert("reference".to_owned(), reference.into());
    }
    for key in ["version", "ordered_at"] {
        if let Some(time) = statement::time(heading, key) {
            heading.insert(key.to_owned(), time.to_string().into());
        }
    }
    if let Some(coupon) = heading.get_mut("coupon") {
        match coupon {
            // Nested no deeper, since the order's history must be read back with it inside.
            Json::Object(fields) => (fields.values_mut())
                .filter(|value| value.is_object() || value.is_array())
                .for_each(|value| *value = value.to_string().into()),
            Json::Bool(_) => {}
            Json::Array(_) => *coupon = json!({ "code": coupon.to_string() }),
            code => *code = json!({ "code": code }),
        }
    }
}

/// Spells out the keys that are short for something.
fn arrange(place: &mut Record) {
    for (fallback, key) in [("fallback_race", "race"), ("fallback_email", "email")] {
        if let Some(value) = place.shift_remove(fallback) {
            place.entry(key).or_insert(value);
        }
    }
    let ticket = take_ticket(place);
    if !ticket.is_empty() && list_in(place, "tickets").next().is_none() {
        append(place, "tickets", [ticket.into()]);
    }
    let contact = ["name", "phone", "phone_country_code"]
        .into_iter()
        .filter_map(|key| {
            Some((
                key.to_owned(),
                place.shift_remove(&format!("emergency_{key}"))?,
            ))
        });
    let contact = Record::from_iter(contact);
    place.insert("emergency".to_owned(), contact.into());
}

/// An order of one ticket and nothing else has paid its whole amount for that ticket.
fn price_sole_ticket(place: &mut Record, amount: &Json) {
    let products = list_in(place, "tickets").count() + list_in(place, "add_ons").count();
    if let Some(ticket) = list_in(place, "tickets").next().filter(|_| products == 1) {
        ticket.entry("price").or_insert_with(|| amount.clone());
    }
}
