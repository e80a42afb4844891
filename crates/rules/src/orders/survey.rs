//! Who and what is in a payload, whether or not it registers anyone. Erasure goes by this.

use std::sync::Arc;

use baton_registration::{Order, Participant};
use jiff::Timestamp;
use serde_json::Value as Json;

use super::table::{Elements, Record};
use super::{MappedRequest, document, statement};

/// A runner whom a payload lists, whether or not it registers them.
#[derive(PartialEq)]
pub(crate) struct Listed {
    pub runner: Participant,
    /// The element of `for_each` that they come from.
    pub element: Option<Arc<Json>>,
}

impl MappedRequest<'_> {
    /// Reads the payload as an order, whatever `when` says. None if that cannot be done.
    pub fn listed(&self, payload: &Json) -> Option<Vec<Listed>> {
        self.list(payload, Elements::With)
    }

    /// The same runners, as an order.
    pub fn unregistered(&self, payload: &Json) -> Order {
        let listed = self.list(payload, Elements::Without).into_iter().flatten();
        Order {
            reference: statement::id(&self.heading(payload), "reference").unwrap_or_default(),
            participants: listed.map(|it| it.runner).collect(),
            ..Order::default()
        }
    }

    /// The buyer's mapped values. Their answers are left out, since those may be about a runner.
    pub fn buyer(&self, payload: &Json) -> Json {
        let table = &self.mapping.0;
        let (scope, _) = table.bindings.bind(self.scope(payload));
        let rows = table.rows_of("buyer", &scope, Elements::Without);
        let mut buyer = rows.unwrap_or_default().pop().unwrap_or_default().values;
        buyer.shift_remove("answers");
        buyer.into()
    }

    /// The order's reference and version, even if the rest of it cannot be read. For an event that
    /// lacks the reference, its `key` stands in.
    pub fn reference_and_version(&self, payload: &Json) -> Option<(String, Option<Timestamp>)> {
        let heading = self.heading(payload);
        let reference =
            statement::id(&heading, "reference").or_else(|| statement::id(&heading, "key"))?;
        Some((reference, statement::time(&heading, "version")))
    }

    fn heading(&self, payload: &Json) -> Record {
        let table = &self.mapping.0;
        table
            .own_values(&table.bindings.bind(self.scope(payload)).0)
            .values
    }

    fn list(&self, payload: &Json, elements: Elements) -> Option<Vec<Listed>> {
        let table = &self.mapping.0;
        let (scope, _) = table.bindings.bind(self.scope(payload));
        let mut heading = table.own_values(&scope);
        heading.values.insert("reference".to_owned(), "any".into());
        let mut places = self.places(&scope, payload, &heading, elements).ok()?;
        if places.is_empty() {
            return Some(Vec::new());
        }
        let elements = Vec::from_iter(places.iter_mut().map(|place| place.element.take()));
        let runners = document::read(heading, places).ok()?.0.participants;
        let listed = |(runner, element)| Listed { runner, element };
        Some(runners.into_iter().zip(elements).map(listed).collect())
    }
}
