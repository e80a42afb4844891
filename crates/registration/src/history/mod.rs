//! Puts an order together from events that each hold a part of it.
//!
//! A history keeps the newest statement on each subject: the whole order, each single ticket, each
//! cancellation and each refund. So the result does not depend on the order in which events arrive,
//! nor on how often.

mod refunds;
mod statement;
mod tickets;

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{Order, Participant};
pub use statement::{Extent, Rank, Refund, Statement, Status};

const UNPAID_AGAIN: &str =
    "the provider has since called the order unpaid; its runners stay on the list";
const GUESSED: &str = "a refund took some of a line's places without saying whose, so the last were \
                       cancelled; check that they are the right runners";

/// It is stored as JSON, so a field may be added but never renamed.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct History {
    whole: Option<Version>,
    buyers_place: Option<String>,
    /// By the participant's id. Each version lists that participant alone.
    tickets: BTreeMap<String, Version>,
    status: Notices,
    statuses: BTreeMap<String, Notices>,
    refunds: BTreeMap<String, (Rank, Refund)>,
    /// The latest event that calls the order unpaid.
    unpaid: Option<Rank>,
    /// The earliest time of any version, which stands in for that of an order that gives none.
    first_seen: Option<Timestamp>,
    assumed_edition: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Version {
    rank: Rank,
    order: Order,
    /// Where its first participant stood in the event.
    position: usize,
}

/// The latest notice of each kind.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Notices {
    cancelled: Option<Rank>,
    valid: Option<Rank>,
}

/// The order as the provider has it now.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Assembled {
    pub order: Order,
    /// That of the event which brought the order's own fields.
    pub rank: Rank,
    /// The ids of the participants who are cancelled, singly or with the order.
    pub cancelled: BTreeSet<String>,
    /// When the order as a whole was cancelled.
    pub cancelled_at: Option<Timestamp>,
    pub refunded: Option<Decimal>,
    /// What the office should look at, which no single event shows.
    pub doubts: Vec<&'static str>,
    /// By position, the participants who come from a ticket's event, and their position in that.
    pub tickets: BTreeMap<usize, (Uuid, usize)>,
}

impl History {
    /// Takes in an event. If it was taken in before, what it says now replaces what it said then.
    pub fn add(&mut self, arrival: Rank, statement: &Statement, order: Option<&Order>) {
        let rank_at = |time: Option<Timestamp>| Rank {
            at: time.unwrap_or(arrival.at),
            ..arrival
        };
        let rank = rank_at(statement.version);
        if let Some(order) = order {
            self.add_order(rank, statement, order);
            self.first_seen = Some(self.first_seen.map_or(rank.at, |first| first.min(rank.at)));
        }

        for notices in self.statuses.values_mut().chain([&mut self.status]) {
            notices.forget(arrival.event);
        }
        let noticed = rank_at(statement.status_version);
        if let Some(status) = statement.status {
            self.status.add(status, noticed);
        }
        for (id, status) in &statement.statuses {
            let notices = self.statuses.entry(id.clone()).or_default();
            notices.add(*status, noticed);
        }

        self.refunds.retain(|_, (was, _)| was.event != rank.event);
        for refund in &statement.refunds {
            // A running total only grows, so within one second the larger is the later.
            let is_newest = |(was, old): &(Rank, Refund)| {
                (was.at, old.amount, was.event) <= (rank.at, refund.amount, rank.event)
            };
            if self.refunds.get(&refund.id).is_none_or(is_newest) {
                self.refunds
                    .insert(refund.id.clone(), (rank, refund.clone()));
            }
        }
        self.unpaid.take_if(|was| was.event == rank.event);
        self.unpaid = self.unpaid.max(statement.is_unpaid.then_some(rank));
        if self.assumed_edition.is_none() {
            self.assumed_edition.clone_from(&statement.assumed_edition);
        }
    }

    fn add_order(&mut self, rank: Rank, statement: &Statement, order: &Order) {
        let gives_way = |was: &Version| was.rank <= rank || was.rank.event == rank.event;
        self.tickets.retain(|_, was| was.rank.event != rank.event);
        if statement.extent == Extent::Whole {
            if self.whole.as_ref().is_none_or(gives_way) {
                self.buyers_place.clone_from(&statement.buyers_place);
                self.whole = Some(Version {
                    rank,
                    order: order.clone(),
                    position: 0,
                });
            }
        } else {
            let mut heading = order.clone();
            let runners = std::mem::take(&mut heading.participants);
            for (position, runner) in runners.into_iter().enumerate() {
                if self.tickets.get(&runner.id).is_none_or(gives_way) {
                    let id = runner.id.clone();
                    let mut order = heading.clone();
                    order.participants.push(runner);
                    let version = Version {
                        rank,
                        order,
                        position,
                    };
                    self.tickets.insert(id, version);
                }
            }
        }
    }

    /// None until an event has brought a participant.
    pub fn assemble(&self) -> Option<Assembled> {
        let newest_ticket = || self.tickets.values().max_by_key(|ticket| ticket.rank);
        let heading = self.whole.as_ref().or_else(newest_ticket)?;
        let mut order = heading.order.clone();
        order.edition = order.edition.or_else(|| self.assumed_edition.clone());
        order.ordered_at = order.ordered_at.or(self.first_seen);
        let mut tickets = BTreeMap::new();
        if self.whole.is_none() {
            order.participants.clear();
        }
        // Some platforms issue an order's tickets before it is paid. They wait for the order.
        match self.whole.is_none() && self.unpaid.is_some() {
            true => order.amount = None,
            false => tickets = self.lay_tickets_over(&mut order.participants),
        }

        let cancelled_at = self.status.cancelled_at();
        let is_cancelled = |id: &&String| {
            let own = self.statuses.get(*id).and_then(Notices::cancelled_at);
            own.or(cancelled_at).is_some()
        };
        let ids = order.participants.iter().map(|runner| &runner.id);
        let mut cancelled: BTreeSet<_> = ids.filter(is_cancelled).cloned().collect();
        let returned = self.take_returned(&mut order.participants);
        cancelled.extend(returned.places);
        let is_unpaid_again = (self.unpaid.zip(self.whole.as_ref()))
            .is_some_and(|(unpaid, whole)| unpaid.at > whole.rank.at);
        let doubts = [
            (is_unpaid_again, UNPAID_AGAIN),
            (returned.is_guess, GUESSED),
        ];
        let doubts = doubts
            .into_iter()
            .filter(|(holds, _)| *holds && cancelled_at.is_none());
        Some(Assembled {
            refunded: self.refunded(order.currency.as_deref()),
            doubts: doubts.map(|(_, doubt)| doubt).collect(),
            order,
            rank: heading.rank,
            cancelled,
            cancelled_at,
            tickets,
        })
    }

    /// Every record of a person, for an erasure. One that a newer ticket hides is among them.
    pub fn records(&mut self) -> impl Iterator<Item = &mut Participant> {
        self.orders().flat_map(|order| &mut order.participants)
    }

    /// Empties every text that `is_unwanted`.
    pub fn clear_texts(&mut self, is_unwanted: &dyn Fn(&str) -> bool) {
        for order in self.orders() {
            order.team_name.take_if(|name| is_unwanted(name));
            order.coupon.take_if(|it| is_unwanted(&it.to_string()));
        }
        self.records()
            .for_each(|runner| runner.clear_texts(is_unwanted));
    }

    fn orders(&mut self) -> impl Iterator<Item = &mut Order> {
        let versions = self.whole.iter_mut().chain(self.tickets.values_mut());
        versions.map(|version| &mut version.order)
    }
}

impl Notices {
    fn add(&mut self, status: Status, rank: Rank) {
        let latest = match status {
            Status::Cancelled => &mut self.cancelled,
            Status::Valid => &mut self.valid,
        };
        *latest = Some(rank).max(*latest);
    }

    fn forget(&mut self, event: Uuid) {
        self.cancelled.take_if(|rank| rank.event == event);
        self.valid.take_if(|rank| rank.event == event);
    }

    /// Of two notices with the same time, the cancellation is taken for the later.
    fn cancelled_at(&self) -> Option<Timestamp> {
        let cancelled = self.cancelled?.at;
        (self.valid.is_none_or(|valid| valid.at <= cancelled)).then_some(cancelled)
    }
}
