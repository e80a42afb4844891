//! All that is held on one person, which is also all that an erasure takes.

use std::collections::BTreeSet;

use baton_queue::EventId;
use baton_registration::Participant;
use baton_store::{Delivery, DeliveryStatus, StoredOrder};
use jiff::Timestamp;
use serde::Serialize;
use serde_json::Value;

#[derive(Debug, Default, Serialize)]
pub struct Person {
    pub registrations: Vec<Registration>,
    pub events: Vec<Mention>,
    /// Sealed bodies that could not be searched, because their key is missing.
    pub unsearched_events: u64,
}

/// The person's part of an order, without their team mates.
#[derive(Debug, Serialize)]
pub struct Registration {
    pub source: String,
    pub order_reference: String,
    pub ordered_at: Option<Timestamp>,
    pub race_event: Option<String>,
    pub edition: Option<String>,
    pub team_name: Option<String>,
    pub registration_id: String,
    #[serde(flatten)]
    pub participant: Participant,
}

/// A stored request that mentions the person.
#[derive(Debug, Serialize)]
pub struct Mention {
    pub id: EventId,
    pub source: String,
    pub received_at: Timestamp,
    /// The parts that are about them, with secret fields masked.
    pub parts: Vec<Value>,
    /// Where the event went. An erasure cannot remove what a destination already has.
    pub deliveries: Vec<Delivery>,
}

impl Person {
    pub fn is_unknown(&self) -> bool {
        self.registrations.is_empty() && self.events.is_empty()
    }

    /// The destinations that have received something of theirs.
    pub fn recipients(&self) -> BTreeSet<String> {
        (self.events.iter().flat_map(|event| &event.deliveries))
            .filter(|delivery| delivery.status == DeliveryStatus::Delivered)
            .map(|delivery| delivery.destination.clone())
            .collect()
    }

    /// Each of `people` is a list of records, of which the newest is first.
    pub(super) fn add_registrations(&mut self, people: &[Vec<Participant>], stored: &StoredOrder) {
        let StoredOrder { source, order, .. } = stored;
        let theirs = people.iter().filter_map(|records| records.first());
        self.registrations
            .extend(theirs.map(|participant| Registration {
                source: source.clone(),
                order_reference: order.reference.clone(),
                ordered_at: order.ordered_at,
                race_event: order.race_event.clone(),
                edition: order.edition.clone(),
                team_name: order.team_name.clone(),
                registration_id: order.registration_id(source, participant),
                participant: participant.clone(),
            }));
    }
}
