//! An event as it is handed to the ledger.

use std::fmt;

use baton_queue::Envelope;
use baton_registration::{Order, Statement};

use crate::{Batch, Email, EventStatus, NewDelivery, StoreError};

/// The dedupe key: 128 bits of the hash of an event's identity. Two requests to one source with the
/// same key are the same event.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EventKey(pub [u8; 16]);

impl fmt::Display for EventKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

/// An event to record, with the results of reading, mapping and routing it.
#[derive(Debug, Clone)]
pub struct NewEvent {
    pub envelope: Envelope,
    pub key: EventKey,
    pub provider_id: Option<String>,
    pub kind: Option<String>,
    /// Why it could not be mapped.
    pub error: Option<String>,
    pub warnings: Vec<Warning>,
    pub order: Option<Order>,
    pub deliveries: Vec<NewDelivery>,
    /// Erased people who have already been scrubbed from it, and so are no reason to refuse it.
    pub rid_of: Vec<Email>,
}

/// Something odd about an event that did not stop it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Warning {
    pub field: Option<String>,
    pub problem: String,
    /// The value as it was sent. It may be personal, so `Display` leaves it out.
    pub original: Option<String>,
    /// The position in the order of the participant whom it concerns.
    pub participant: Option<usize>,
}

/// Starts the `field` of a warning that is about a destination's expression.
pub(crate) const DESTINATION_FIELDS: &str = "destinations.";

impl Warning {
    #[doc(hidden)]
    pub fn field_of_destination(destination: &str, key: &str) -> String {
        format!("{DESTINATION_FIELDS}{destination}.{key}")
    }

    /// Whether it is about a destination's expression, whose value may be any part of the event.
    #[doc(hidden)]
    pub fn is_of_destination(&self) -> bool {
        (self.field.as_ref()).is_some_and(|field| field.starts_with(DESTINATION_FIELDS))
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.field {
            Some(field) => write!(f, "{field}: {}", self.problem),
            None => f.write_str(&self.problem),
        }
    }
}

impl NewEvent {
    /// An event that has not been read, mapped or routed yet.
    pub fn new(envelope: Envelope, key: EventKey) -> Self {
        Self {
            envelope,
            key,
            provider_id: None,
            kind: None,
            error: None,
            warnings: Vec::new(),
            order: None,
            deliveries: Vec::new(),
            rid_of: Vec::new(),
        }
    }

    /// Marks the event as failed and drops its order and warnings, so that the event can be stored.
    pub fn fail(&mut self, refusal: &StoreError) {
        self.error = Some(format!("the database refused it: {refusal}"));
        self.warnings.clear();
        self.order = None;
    }

    pub fn status(&self) -> EventStatus {
        match self.error {
            None => EventStatus::Processed,
            Some(_) => EventStatus::Failed,
        }
    }
}

/// An event to record, with the further keys by which its duplicates are recognised.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Entry<'a> {
    pub event: &'a NewEvent,
    /// Distinguishes it from an event with the same key but another type or query.
    pub variant: Option<EventKey>,
    /// For a failed event that maps in a replay: the key that its duplicates will have.
    pub mended_key: Option<EventKey>,
    /// A second key, which makes it a duplicate just as the first does.
    pub alias: Option<EventKey>,
    /// The request of which it is an item.
    pub batch: Option<&'a Batch>,
    /// Set if its order is put together from several events.
    #[doc(hidden)]
    pub statement: Option<&'a Statement>,
}

impl<'a> From<&'a NewEvent> for Entry<'a> {
    fn from(event: &'a NewEvent) -> Self {
        Self {
            event,
            variant: None,
            mended_key: None,
            alias: None,
            batch: None,
            statement: None,
        }
    }
}
