//! What one event says about an order.

use jiff::Timestamp;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::Order;

/// All that an event says beside the order itself, which it may not hold at all.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Statement {
    /// What all the events of the order have in common. Usually its reference.
    pub key: String,
    pub version: Option<Timestamp>,
    /// The time of the statuses below. Without one, the event's arrival counts.
    pub status_version: Option<Timestamp>,
    pub extent: Extent,
    /// The whole order's.
    pub status: Option<Status>,
    /// Those of single participants, by id.
    pub statuses: Vec<(String, Status)>,
    pub refunds: Vec<Refund>,
    /// The event says that the order is yet to be paid.
    pub is_unpaid: bool,
    /// The participant who has the buyer's details, for want of their own.
    pub buyers_place: Option<String>,
    /// If the event registers nobody, the order as far as it can be read. The ledger looks in it
    /// for people who were erased. Its reference is empty if the event has none.
    pub unregistered: Option<Order>,
    /// For an order that names no edition. The first one that is assumed stays.
    pub assumed_edition: Option<String>,
}

impl Statement {
    /// The ids of the participants whom it cancels singly.
    pub fn cancelled(&self) -> impl Iterator<Item = &String> {
        let cancelled = self
            .statuses
            .iter()
            .filter(|(_, it)| *it == Status::Cancelled);
        cancelled.map(|(id, _)| id)
    }

    /// Whether it cancels anyone, or pays anything back.
    pub fn takes_away(&self) -> bool {
        self.status == Some(Status::Cancelled)
            || self.cancelled().next().is_some()
            || !self.refunds.is_empty()
    }
}

/// How much of an order an event holds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Extent {
    /// Whoever it does not list has left the order.
    #[default]
    Whole,
    /// It says nothing of the participants that it does not list.
    Tickets,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Valid,
    Cancelled,
}

/// Money that was paid back. A later one with the same id replaces it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Refund {
    pub id: String,
    pub amount: Decimal,
    /// That of `amount`, where it may differ from the order's.
    pub currency: Option<String>,
    /// What the returned places and goods cost, in the order's currency.
    pub worth: Decimal,
    /// The order's lines that it takes places from, and how many from each.
    pub places: Vec<(String, usize)>,
}

/// Which of two events is the newer: by the provider's time, and then by arrival.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Rank {
    pub at: Timestamp,
    pub event: Uuid,
}
