//! Puts an order together from events that each hold a part of it.
//!
//! A history keeps the newest statement on each subject: the whole order, each single ticket, each
//! cancellation and each refund. So the result does not depend on the order in which events arrive,
//! nor on how often.

mod statement;
mod tickets;

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::{Order, Participant};
pub use statement::{Extent, Rank, Refund, Statement, Status};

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
    was_unpaid: bool,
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
        self.was_unpaid |= statement.is_unpaid;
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
        if let Some(whole) = &self.whole {
            self.tickets.retain(|_, ticket| ticket.rank > whole.rank);
        }
    }

    /// None until an event has brought a participant.
    pub fn assemble(&self) -> Option<Assembled> {
        let newest_ticket = || self.tickets.values().max_by_key(|ticket| ticket.rank);
        let heading = self.whole.as_ref().or_else(newest_ticket)?;
        let mut order = heading.order.clone();
        order.edition = order.edition.or_else(|| self.assumed_edition.clone());
        if self.whole.is_none() {
            order.participants.clear();
        }
        let tickets = self.lay_tickets_over(&mut order.participants);

        // Some platforms issue an order's tickets before it is paid.
        let is_unpaid = self.was_unpaid && self.whole.is_none();
        let cancelled_at = (self.status.cancelled_at()).or(is_unpaid.then_some(heading.rank.at));
        let is_cancelled = |id: &&String| {
            let own = self.statuses.get(*id).and_then(Notices::cancelled_at);
            own.or(cancelled_at).is_some()
        };
        let ids = order.participants.iter().map(|runner| &runner.id);
        let mut cancelled: BTreeSet<_> = ids.filter(is_cancelled).cloned().collect();
        cancelled.extend(self.refunded_places(&order.participants));

        let mut amounts = self.refunds.values().map(|(_, refund)| refund.amount);
        let refunded = amounts.try_fold(Decimal::new(0, 2), Decimal::checked_add);
        Some(Assembled {
            order,
            rank: heading.rank,
            cancelled,
            cancelled_at,
            refunded: refunded.filter(|sum| !sum.is_zero()),
            tickets,
        })
    }

    /// A refund says how many of a line's places go, and not whose. The last ones do.
    fn refunded_places(&self, runners: &[Participant]) -> Vec<String> {
        let mut owed = BTreeMap::<&str, usize>::new();
        for (line, count) in self.refunds.values().flat_map(|(_, it)| &it.places) {
            let sum = owed.entry(line).or_default();
            *sum = sum.saturating_add(*count);
        }
        let mut ids = Vec::new();
        for runner in runners.iter().rev() {
            if let Some((line, _)) = runner.id.rsplit_once('-')
                && let Some(count @ 1..) = owed.get_mut(line)
            {
                *count -= 1;
                ids.push(runner.id.clone());
            }
        }
        ids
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
