//! The places of runners who were erased, which a replay of the scrubbed payload must leave vacant.

use baton_registration::{ERASED, Participant};
use serde_json::{Value as Json, json};

use super::details::has_name;
use super::places::{MOST_PLACES, Place};
use super::table::{append, list_in};

/// The key at the top of a payload under which an erasure lists the places that it has vacated.
pub(crate) const ERASED_PLACES: &str = "erased_by_baton_places";

/// Notes in the payload that this runner is erased. A destination that loops over an order's
/// answers needs to know how many they had, to give the other runners' the same numbers as before.
pub(crate) fn mark_erased(payload: &mut Json, runner: &Participant) {
    let options = runner.products.iter().map(|product| product.options.len());
    let note = json!({
        "was_named": runner.full_name().is_some(),
        "answers": runner.answers.len(),
        "options": options.sum::<usize>(),
    });
    let places = payload
        .as_object_mut()
        .map(|it| it.entry(ERASED_PLACES).or_insert(json!({})));
    if let Some(Json::Object(places)) = places {
        places.insert(runner.id.clone(), note);
    }
}

impl Place {
    /// Whether it has a name, or had one before its runner was erased.
    pub fn is_named(&self) -> bool {
        match &self.erasure {
            Some(note) => note["was_named"] == true,
            None => has_name(&self.values),
        }
    }

    /// Leaves only the id and the products of a runner who was erased.
    pub fn vacate(&mut self) {
        let Some(note) = &self.erasure else { return };
        let blanks = |key: &str, otherwise: usize| {
            let count = note[key].as_u64().map_or(otherwise, |count| count as usize);
            vec![json!({ "label": "(erased)" }); count.min(MOST_PLACES)]
        };
        let values = &mut self.values;
        let answers = blanks("answers", list_in(values, "answers").count());
        let mut options = 0;
        for list in ["tickets", "add_ons"] {
            for product in list_in(values, list) {
                options += list_in(product, "options").count();
                product.shift_remove("options");
            }
        }
        values.retain(|key, _| matches!(key.as_str(), "id" | "tickets" | "add_ons"));
        if let Some(ticket) = list_in(values, "tickets").next() {
            append(ticket, "options", blanks("options", options));
        }
        append(values, "answers", answers);
        values.insert(ERASED.to_owned(), true.into());
        self.errors.clear();
    }
}
