//! The keys by which the ledger recognises duplicates, and which of them an event gets.
//!
//! An event's plain key comes from its identity. Two things give it another:
//!
//! - A failed event's key includes its bytes, so that a corrected body under the same id does not
//!   pass for its duplicate. It gets the plain key once a replay of it succeeds.
//! - Without an id, equal bodies with different types or signed URLs are variants of one identity.
//!   The first takes the plain key, which is all that release 0.1.0 looks for, and each later one
//!   a key of its own. So are events that differ only in a delivery's id.

use std::sync::Arc;

use baton_queue::EventId;
use baton_registration::Statement;
use baton_store::{Batch, Entry, EventKey, EventStatus, KnownEvent, NewEvent};
use baton_verify::{Identity, Variant};

use crate::short_hash;

#[derive(Clone, Copy)]
pub struct Keys {
    plain: EventKey,
    failed: EventKey,
    variant: Option<Variant>,
    /// An erasure has replaced the whole body, so these keys say nothing of what was sent.
    pub are_of_erased_body: bool,
}

impl Keys {
    pub fn new(identity: Identity, variant: Option<Variant>, content: &[u8]) -> Self {
        let plain = shortened(identity);
        Self {
            plain,
            failed: EventKey(short_hash(&[&plain.0, content])),
            variant,
            are_of_erased_body: false,
        }
    }

    /// For a body that release 0.1.0 could not read. Its failed key stays the one which that
    /// release gave it, so that a retry mends the stored failure and is not stored beside it.
    pub(crate) fn fail_as_unread(&mut self, unread: Identity, bytes: &[u8]) {
        self.failed = Self::new(unread, None, bytes).failed;
    }

    pub fn plain(&self, status: EventStatus) -> EventKey {
        match status {
            EventStatus::Processed => self.plain,
            EventStatus::Failed => self.failed,
        }
    }

    pub fn variant(&self) -> Option<EventKey> {
        self.variant.map(|variant| shortened(variant.identity))
    }

    /// The key that no other variant has.
    pub fn own(&self, status: EventStatus) -> EventKey {
        match (self.variant(), status) {
            (None, _) => self.plain(status),
            (Some(variant), EventStatus::Processed) => variant,
            (Some(variant), EventStatus::Failed) => {
                EventKey(short_hash(&[&variant.0, &self.failed.0]))
            }
        }
    }

    pub(super) fn both(&self, status: EventStatus) -> [EventKey; 2] {
        [self.own(status), self.plain(status)]
    }

    pub(super) fn all(&self) -> Vec<EventKey> {
        let keys = [EventStatus::Processed, EventStatus::Failed].map(|status| self.both(status));
        keys.concat()
    }
}

fn shortened(identity: Identity) -> EventKey {
    let mut key = EventKey([0; 16]);
    key.0.copy_from_slice(&identity.as_bytes()[..16]);
    key
}

/// An event, with all the keys that it may have.
#[derive(Clone)]
pub struct Keyed {
    pub event: NewEvent,
    pub keys: Keys,
    /// What it says of an order that is put together from several events.
    pub statement: Option<Statement>,
    /// Set for an item of a batch, until it is stored.
    pub split: Option<Arc<Split>>,
}

/// The request that an arriving item was part of.
pub struct Split {
    /// The event that it would be without `split`, and may be stored as already.
    pub whole: Keyed,
    pub batch: Batch,
}

impl Keyed {
    pub fn own_key(&self) -> EventKey {
        self.keys.own(self.event.status())
    }

    /// The id of the request that brought it.
    pub fn request_id(&self) -> EventId {
        self.whole().unwrap_or(self).event.envelope.id
    }

    /// Whether it was found to be an item of a batch that is stored whole, and so has no row.
    pub fn is_stored_whole(&self) -> bool {
        self.whole()
            .is_some_and(|whole| whole.keys.all().contains(&self.event.key))
    }

    pub(super) fn whole(&self) -> Option<&Keyed> {
        self.split.as_ref().map(|split| &split.whole)
    }

    /// What the ledger needs to record it for the first time.
    pub(super) fn entry(&self) -> Entry<'_> {
        let mut entry = Entry::from(&self.event);
        entry.variant = self.keys.variant();
        entry.statement = self.statement.as_ref();
        // A failed event must leave its alias to the event that corrects it.
        let alias = self.keys.variant.and_then(|variant| variant.alias);
        entry.alias = alias.filter(|_| self.event.error.is_none()).map(shortened);
        entry.batch = self.split.as_ref().map(|split| &split.batch);
        entry
    }

    /// Whether it brings an order, a ticket, a cancellation or a refund.
    pub fn concerns_start_list(&self) -> bool {
        let takes_away = self.statement.as_ref().is_some_and(Statement::takes_away);
        self.event.error.is_none() && (self.event.order.is_some() || takes_away)
    }

    /// How many deliveries the event needs.
    pub fn deliveries(&self) -> usize {
        let owed = self.event.deliveries.iter();
        owed.map(|owed| owed.items.as_ref().map_or(1, Vec::len))
            .sum()
    }

    pub(super) fn is_same_variant(&self, stored: &KnownEvent) -> bool {
        let Some(variant) = self.keys.variant else {
            return true;
        };
        if stored.variant.is_some() {
            return stored.variant == self.keys.variant();
        }
        // Release 0.1.0 stored no variant, but it did store what a variant is made of.
        let same_url = |target: &String| *target == self.event.envelope.target;
        (!variant.by_type || stored.kind == self.event.kind)
            && (!variant.by_url || stored.target.as_ref().is_none_or(same_url))
            && (stored.headers.0.is_empty() || variant.shares_delivery_id(&stored.headers.to_map()))
    }
}
