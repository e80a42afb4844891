//! Finds a person in Baton's own news of participants, also where it has another address for them.

use std::collections::{HashMap, HashSet};

use baton_queue::{Envelope, EventId};
use baton_registration::{ERASED, Participant, Phone, is_erased};
use baton_store::{Email, EventFilter, Names, PersonMatcher, Store, StoreError};
use serde_json::{Value, json};

use super::ownership::texts;
use super::{Registration, Reveal, View};
use crate::{NEWS_SOURCE, Rules};

/// A source and a reference.
type OrderKey = (String, String);

/// The person as their orders, the versions of those, and the news of them list them.
#[derive(Default)]
pub(super) struct Sightings(HashMap<OrderKey, Vec<Participant>>);

/// How to recognise the person in the news of each of their orders.
#[derive(Default)]
pub(super) struct NewsTraces(HashMap<OrderKey, Trace>);

struct Trace {
    /// Their participant ids. Within one order, these stand for their registration ids.
    places: HashSet<String>,
    /// For a place that has passed to someone else, whose own news must stay.
    matcher: PersonMatcher,
    names: Names,
}

impl Sightings {
    pub fn add(&mut self, source: &str, reference: &str, runners: &[Participant]) {
        let order = (source.to_owned(), reference.to_owned());
        self.0.entry(order).or_default().extend_from_slice(runners);
    }

    /// Adds the participant whom this event is news of, if they have the address.
    pub fn add_news(&mut self, envelope: &Envelope, view: &View, address: &PersonMatcher) {
        if let Some((order, runner)) = subject(envelope, view)
            && address.matches(&runner)
        {
            self.0.entry(order).or_default().push(runner);
        }
    }

    /// `registrations` are the stored ones that the erasure takes.
    pub async fn into_traces(
        mut self,
        store: &Store,
        email: &Email,
        registrations: &[Registration],
    ) -> Result<NewsTraces, StoreError> {
        let mut erased = HashMap::<_, Vec<_>>::new();
        for each in registrations {
            let runner = std::slice::from_ref(&each.participant);
            self.add(&each.source, &each.order_reference, runner);
            let records = erased.entry(&each.registration_id).or_default();
            records.push(&each.participant);
        }
        let mut traces = NewsTraces::default();
        for ((source, reference), theirs) in self.0 {
            let stored = store.order_by_reference(&source, &reference).await?;
            let mut staying = Vec::new();
            if let Some(stored) = &stored {
                staying.extend(&stored.order.participants);
                // After a transfer, the erased person and the one who stays have had the same place.
                staying.retain(|runner| {
                    let records = erased.get(&stored.registration_id(runner));
                    records.is_none_or(|records| !records.contains(runner))
                });
            }
            let trace = Trace::new(email, &theirs, &staying);
            traces.0.insert((source, reference), trace);
        }
        Ok(traces)
    }
}

impl Trace {
    fn new(email: &Email, theirs: &[Participant], staying: &[&Participant]) -> Self {
        let mut places = HashSet::new();
        let mut names = Names::default();
        for runner in theirs {
            places.insert(runner.id.clone());
            names.add_runner(runner);
        }
        for runner in staying {
            places.remove(&runner.id);
        }
        Self {
            places,
            matcher: PersonMatcher::of_runners(email, theirs, staying.iter().copied()),
            names,
        }
    }
}

impl NewsTraces {
    /// The news that [`take_from`](Self::take_from) finds something in.
    pub async fn search(&self, store: &Store, rules: &Rules) -> Result<Vec<EventId>, StoreError> {
        let news = EventFilter {
            source: Some(NEWS_SOURCE.to_owned()),
            ..EventFilter::stored()
        };
        let mut found = Vec::new();
        let mut after = None;
        while !self.0.is_empty()
            && let page @ [.., (_, last)] = &store.requests(&news, after).await?[..]
        {
            after = Some(last.id);
            for (_, envelope) in page {
                // The search of the whole ledger has counted those that cannot be opened.
                if let Ok(mut view) = rules.view(envelope, Reveal::Yes)
                    && self.take_from(envelope, &mut view).is_some()
                {
                    found.push(envelope.id);
                }
            }
        }
        Ok(found)
    }

    /// Takes out the participant if it is the person, or else the emergency contact if that is.
    pub fn take_from(&self, envelope: &Envelope, view: &mut View) -> Option<Value> {
        let (order, runner) = subject(envelope, view)?;
        let trace = self.0.get(&order)?;
        let record = view.payload.as_mut()?.get_mut("participant")?;
        if trace.places.contains(&runner.id) || trace.matcher.matches(&runner) {
            return Some(std::mem::replace(record, json!({ ERASED: true })));
        }
        let contact = [
            &record["emergency_name"],
            &record["emergency_phone"]["number"],
        ];
        let contact = contact.map(texts).concat();
        let has_address = |text: &String| trace.matcher.finds_address_in(text);
        if !trace.names.include_contact(&contact) && !contact.iter().any(has_address) {
            return None;
        }
        let name = record.get_mut("emergency_name")?.take();
        let phone = std::mem::replace(record.get_mut("emergency_phone")?, json!(Phone::default()));
        Some(json!({ "emergency_name": name, "emergency_phone": phone }))
    }
}

/// If the event is news of a participant: their order, and the details that identify them.
fn subject(envelope: &Envelope, view: &View) -> Option<(OrderKey, Participant)> {
    let payload = (view.payload.as_ref()).filter(|_| envelope.source == NEWS_SOURCE)?;
    let record = payload
        .get("participant")
        .filter(|record| !is_erased(record))?;
    let text = |value: &Value| value.as_str().map(str::to_owned);
    let order = (
        text(&payload["source"])?,
        text(&payload["order"]["reference"])?,
    );
    let runner = Participant {
        id: text(&record["id"])?,
        first_name: text(&record["first_name"]),
        last_name: text(&record["last_name"]),
        email: text(&record["email"]),
        birth_date: text(&record["birth_date"]).and_then(|date| date.parse().ok()),
        phone: Phone {
            country_code: None,
            number: text(&record["phone"]["number"]),
        },
        ..Participant::default()
    };
    Some((order, runner))
}
