//! Follows a person through the versions of their orders, in which their address may differ.

use std::collections::{BTreeMap, HashMap};

use baton_queue::EventId;
use baton_registration::Participant;
use baton_store::{Email, PersonMatcher, StoredOrder};
use jiff::Timestamp;

use super::scrubber::Removed;
use crate::short_hash;

/// A hash of a source and a reference. It is short because every order's is kept in memory.
type OrderKey = [u8; 16];

/// How to recognise the person in one order, from the newest version that lists their address. An
/// older version may have had it under the wrong runner.
pub(super) struct OrderTrace {
    pub source: String,
    pub reference: String,
    pub matcher: PersonMatcher,
    pub records: Vec<Participant>,
    /// Whether several runners had the address, as when a leader fills in the form for the team.
    pub shared: bool,
    /// That version's time and event. None for the stored order, which counts as the newest.
    pub event: Option<(Timestamp, EventId)>,
}

#[derive(Default)]
pub(super) struct Versions {
    traces: BTreeMap<OrderKey, OrderTrace>,
    /// The orders' events that do not mention the address.
    without_address: Vec<(EventId, OrderKey)>,
    with_address: HashMap<EventId, OrderKey>,
}

impl Versions {
    /// Returns what identifies the person in this order.
    pub fn add_stored(
        &mut self,
        email: &Email,
        stored: &StoredOrder,
        people: &[Vec<Participant>],
    ) -> &PersonMatcher {
        let address = PersonMatcher::new([email]);
        let (theirs, others): (Vec<&Vec<_>>, _) = (people.iter())
            .partition(|records| records.iter().any(|runner| address.matches(runner)));
        let trace = OrderTrace {
            source: stored.source.clone(),
            reference: stored.order.reference.clone(),
            shared: theirs.len() > 1,
            records: theirs.iter().copied().flatten().cloned().collect(),
            matcher: PersonMatcher::of_runners(
                email,
                theirs.into_iter().flatten(),
                others.into_iter().flatten(),
            ),
            event: None,
        };
        let key = key(&trace.source, &trace.reference);
        &self.traces.entry(key).or_insert(trace).matcher
    }

    pub fn add_without_address(&mut self, id: EventId, source: &str, reference: &str) {
        self.without_address.push((id, key(source, reference)));
    }

    pub fn add_with_address(
        &mut self,
        email: &Email,
        rank: (Timestamp, EventId),
        source: &str,
        reference: &str,
        removed: &Removed,
    ) {
        let key = key(source, reference);
        self.with_address.insert(rank.1, key);
        let outranks = |known: &OrderTrace| known.event.is_some_and(|known| known < rank);
        if !removed.runners.is_empty() && self.traces.get(&key).is_none_or(outranks) {
            let trace = OrderTrace {
                source: source.to_owned(),
                reference: reference.to_owned(),
                matcher: PersonMatcher::of_runners(email, &removed.runners, &removed.team_mates),
                shared: removed.runners.len() > 1,
                records: removed.runners.clone(),
                event: Some(rank),
            };
            self.traces.insert(key, trace);
        }
    }

    /// The orders that have the address in some event, but not in their stored rows.
    pub fn found_in_events(&mut self) -> impl Iterator<Item = &mut OrderTrace> {
        self.traces
            .values_mut()
            .filter(|trace| trace.event.is_some())
    }

    /// The versions of their orders that lack the address, where other details can identify them.
    pub fn without_address(&self) -> impl Iterator<Item = (EventId, &OrderTrace)> {
        let traced = |(id, key): &(EventId, OrderKey)| Some((*id, self.traces.get(key)?));
        let versions = self.without_address.iter().filter_map(traced);
        versions.filter(|(_, trace)| trace.matcher.has_fingerprints())
    }

    pub fn trace_of(&self, event: EventId) -> Option<&OrderTrace> {
        self.traces.get(self.with_address.get(&event)?)
    }
}

fn key(source: &str, reference: &str) -> OrderKey {
    short_hash(&[source.as_bytes(), b"\0", reference.as_bytes()])
}
