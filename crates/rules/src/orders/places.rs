//! Turns the participants' rows into places, one for each runner.
//!
//! A row may be one runner, a shop's line with a quantity, or goods that belong to nobody in
//! particular.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use baton_registration::{amount_of, is_blank, key_of};
use serde_json::{Value as Json, json};

use super::erased::ERASED_PLACES;
use super::money::{Unit, share};
use super::table::{Elements, Record, Row, append, flag, list_in};
use super::{MappedRequest, OrderError, details, statement};
use crate::mapping::{MappingError, Scope};
use crate::memory::weigh_json;

/// The most places in one order, as for any other order.
pub(super) const MOST_PLACES: usize = 10_000;

/// The most bytes that one line may take by being repeated for each of its places.
const MOST_REPEATED: usize = 16 << 20;

/// The keys that describe a line, and so hold for each of its places.
const OF_LINE: &str = "line cancelled is_add_on may_be_add_on race race_external_id price discount \
    vat fallback_race fallback_email options";

#[derive(Clone, Default)]
pub(super) struct Place {
    pub values: Record,
    pub errors: Vec<MappingError>,
    pub element: Option<Arc<Json>>,
    pub cancelled: Option<bool>,
    /// It has the buyer's details, for want of its own.
    pub is_buyers: bool,
    /// What the erasure noted, if its runner was erased.
    pub erasure: Option<Json>,
}

impl MappedRequest<'_> {
    pub(super) fn places<'a>(
        &'a self,
        scope: &Scope<'a>,
        payload: &Json,
        heading: &Row,
        elements: Elements,
    ) -> Result<Vec<Place>, OrderError> {
        let table = &self.mapping.0;
        let unit = Unit::of(&heading.values)?;
        let mut rows = table.rows_of("participant", scope, elements)?;
        for row in &mut rows {
            row.require("id line quantity cancelled is_add_on")?;
            convert_prices(&mut row.values, unit);
        }
        let mut places = of_rows(rows)?;
        let mut buyer = table.rows_of("buyer", scope, Elements::Without)?.pop();
        if let (Some(buyer), Some(first)) = (&mut buyer, places.first_mut()) {
            let errors = buyer.errors.drain(..);
            first.errors.extend(errors.map(|(_, error)| error));
        }
        let year = self.event.envelope.received_at.strftime("%Y").to_string();
        let dates = details::Dates {
            order: (heading.values.get("date_order")).and_then(|it| it.as_str()?.parse().ok()),
            this_year: year.parse().unwrap_or_default(),
        };
        for place in &mut places {
            let id = statement::id(&place.values, "id");
            let noted = id.and_then(|id| payload.get(ERASED_PLACES)?.get(id).cloned());
            place.erasure = noted.or(place.erasure.take());
            details::complete(&mut place.values, dates);
        }
        let edition = heading.values.get("edition").and_then(key_of);
        let goods = self.take_goods(&mut places, edition.as_deref());
        if let Some(buyer) = buyer {
            details::add_buyer(&mut places, buyer.values, dates);
        }
        if let Some(first) = places.first_mut() {
            append(&mut first.values, "add_ons", goods);
        }
        Ok(places)
    }

    /// Takes out the rows that are no runners, and returns them as products.
    fn take_goods(&self, places: &mut Vec<Place>, edition: Option<&str>) -> Vec<Json> {
        let is_race = |place: &Place| {
            let name = place.values.get("race").and_then(Json::as_str);
            name.is_some_and(|name| self.rules.races.of_ticket(edition, name).is_some())
        };
        let is_set = |place: &Place, key| flag(&place.values, key) == Some(true);
        let is_entry = |place: &&Place| {
            let is_doubtful =
                is_set(place, "may_be_add_on") && !place.is_named() && !is_race(place);
            !is_set(place, "is_add_on") && !is_doubtful
        };
        // With no line that is surely an entry, the ticket may just be new, and nobody must go missing.
        let entries = places.iter().filter(is_entry);
        let tickets = HashSet::<_>::from_iter(entries.map(|it| it.values.get("race").cloned()));
        let is_goods = |place: &mut Place| {
            let is_like_one =
                tickets.is_empty() || tickets.contains(&place.values.get("race").cloned());
            place.erasure.is_none()
                && (is_set(place, "is_add_on") || (!is_entry(&&*place) && !is_like_one))
        };
        let as_product = |mut place: Place| {
            let answers = place.values.shift_remove("answers").unwrap_or_default();
            let answers = answers.as_array().cloned().unwrap_or_default();
            append(&mut place.values, "options", answers);
            let mut product = take_ticket(&mut place.values);
            // A refund names goods by their line, as it does places.
            let id = place.values.shift_remove("id");
            product.extend(id.map(|id| ("id".to_owned(), id)));
            Json::Object(product)
        };
        let goods = places.extract_if(.., is_goods);
        goods
            .filter(|it| it.cancelled != Some(true))
            .map(as_product)
            .collect()
    }
}

fn convert_prices(row: &mut Record, unit: Unit) {
    const PRICES: &[&str] = &["price", "discount"];
    unit.convert_in(row, PRICES);
    for list in ["tickets", "add_ons"] {
        list_in(row, list).for_each(|product| unit.convert_in(product, PRICES));
    }
}

/// The rows with the same `line` are that line's first places, and `quantity` says how many it has.
fn of_rows(rows: Vec<Row>) -> Result<Vec<Place>, OrderError> {
    let mut lines = Vec::<Vec<Place>>::new();
    let mut positions = HashMap::new();
    for row in rows {
        let line = statement::id(&row.values, "line");
        let position = line.map_or(lines.len(), |it| {
            *positions.entry(it).or_insert(lines.len())
        });
        let place = Place {
            cancelled: flag(&row.values, "cancelled"),
            errors: row.errors.into_iter().map(|(_, error)| error).collect(),
            erasure: row.is_erased.then(|| json!({ "was_named": true })),
            element: row.element,
            values: row.values,
            is_buyers: false,
        };
        match lines.get_mut(position) {
            Some(line) => line.push(place),
            None => lines.push(vec![place]),
        }
    }
    let mut places = Vec::new();
    for mut line in lines {
        fill_line(&mut line, MOST_PLACES.saturating_sub(places.len()))?;
        places.append(&mut line);
    }
    Ok(places)
}

fn fill_line(line: &mut Vec<Place>, room: usize) -> Result<(), OrderError> {
    let Some(first) = line.first() else {
        return Ok(());
    };
    let quantity = first.values.get("quantity").and_then(amount_of);
    let quantity = quantity.map_or(0, |count| {
        count.max(0.into()).try_into().unwrap_or(usize::MAX)
    });
    let count = quantity.max(line.len());
    if count > room {
        let why = format!("order.participant: has more than the limit of {MOST_PLACES}");
        return Err(OrderError::Unusable(why));
    }
    let name = statement::id(&first.values, "line");
    let is_one_row = line.len() == 1;
    let mut unnamed = first.clone();
    (unnamed.values).retain(|key, _| OF_LINE.split_whitespace().any(|kept| kept == key));
    unnamed.errors.clear();
    let own_id = statement::id(&first.values, "id");
    if !is_one_row {
        unnamed.erasure = None;
        unnamed.element = None;
    }
    let repeated = unnamed.values.values().map(weigh_json).sum::<usize>();
    if repeated.saturating_mul(count - line.len()) > MOST_REPEATED {
        let why = "order.participant.quantity: repeats too much of its line";
        return Err(OrderError::Unusable(why.to_owned()));
    }
    line.resize(count, unnamed);
    if is_one_row && count > 1 {
        details::deal_answers(line);
    }
    for (position, place) in line.iter_mut().enumerate() {
        let made_up =
            (name.as_ref().or(own_id.as_ref())).map(|it| format!("{it}-{}", position + 1));
        if let Some(id) = statement::id(&place.values, "id").or(made_up) {
            place.values.insert("id".to_owned(), id.into());
        }
        for (key, value) in &mut place.values {
            if count > 1
                && matches!(key.as_str(), "price" | "discount")
                && let Some(part) = share(value, position, count)
            {
                *value = part;
            }
        }
    }
    Ok(())
}

/// Takes out the keys that are short for one ticket, and returns that ticket.
pub(super) fn take_ticket(place: &mut Record) -> Record {
    let keys = [
        ("race", "name"),
        ("race_external_id", "external_id"),
        ("price", "price"),
        ("discount", "discount"),
        ("vat", "vat"),
        ("options", "options"),
    ];
    let moved = |(from, to): (&str, &str)| Some((to.to_owned(), place.shift_remove(from)?));
    let moved = keys.into_iter().filter_map(moved);
    moved.filter(|(_, it)| !is_blank(it)).collect()
}
