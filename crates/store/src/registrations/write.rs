//! Writes orders into the registration tables, the newest version of each.

use std::borrow::Cow;
use std::collections::BTreeMap;

use baton_queue::EventId;
use baton_registration::Order;
use jiff::Timestamp;
use uuid::Uuid;

use super::cancellations::{follow_provider, remove_participants};
use super::contents::Contents;
use super::corrections;
use super::histories::{self, Assembly};
use super::news::{Announcer, NewVersion, announce_versions};
use crate::db::{Insert, LIST, Query, Session};
use crate::{Entry, OrderId, Result};

/// One version of an order.
pub(super) struct Candidate<'a> {
    /// The id that the order gets if it is new, and the stored one once its row is written.
    pub id: Uuid,
    pub is_new: bool,
    pub source: &'a str,
    pub order: Cow<'a, Order>,
    /// Decides which version is newest: the provider's time, and then the order of arrival.
    pub rank: (Timestamp, EventId),
    /// Set if the order comes from its history, which has settled already what is newest.
    pub assembly: Option<Assembly>,
}

impl<'a> Candidate<'a> {
    pub fn new(source: &'a str, order: Cow<'a, Order>, rank: (Timestamp, EventId)) -> Self {
        Self {
            id: Uuid::now_v7(),
            is_new: true,
            source,
            order,
            rank,
            assembly: None,
        }
    }
}

/// Writes each order unless a newer version is stored, and returns the inserts for their contents.
pub(crate) async fn write_orders(
    session: &mut Session,
    entries: &[Entry<'_>],
    announcer: Option<&dyn Announcer>,
) -> Result<Vec<Insert>> {
    let assembled = histories::assemble(session, entries).await?;
    let plain = entries.iter().filter_map(plain_candidate);
    let mut written = write_rows(session, newest_of_each(plain.chain(assembled))).await?;
    corrections::apply(session, &mut written).await?;

    let mut versions = Vec::new();
    for candidate in &written {
        versions.push(NewVersion {
            source: candidate.source,
            order: &candidate.order,
            replaces: (!candidate.is_new).then_some(OrderId(candidate.id)),
            statuses: follow_provider(session, candidate).await?,
        });
    }
    if let Some(announcer) = announcer {
        announce_versions(session, announcer, versions).await?;
    }

    let mut contents = Contents::new();
    for candidate in &written {
        contents.add(candidate.id, candidate.source, &candidate.order);
    }
    let replaced = written.iter().filter(|candidate| !candidate.is_new);
    let replaced = Vec::from_iter(replaced.map(|candidate| candidate.id));
    for ids in replaced.chunks(LIST) {
        clear_contents(session, ids, &contents).await?;
    }
    let mut inserts = contents.into_inserts();
    inserts.push(histories::ticket_events(session, &written).await?);
    Ok(inserts)
}

/// Deletes the orders' participants and lines, to make room for `contents`.
pub(super) async fn clear_contents(
    session: &mut Session,
    orders: &[Uuid],
    contents: &Contents,
) -> Result<()> {
    let clear = |sql: &str| Query::new(sql).with_list("WHERE order_id IN", orders.to_vec());
    let stays = |id: &str| contents.registration_ids.contains(id);
    remove_participants(session, clear("DELETE FROM participants"), stays).await?;
    session.fetch(clear("DELETE FROM products")).await.map(drop)
}

/// Locks an order's row, which waits for a worker that is rewriting the order. It does so by an
/// update, so that the order also appears in the change feed.
pub(crate) async fn lock_order(session: &mut Session, order: OrderId) -> Result<()> {
    let touch = Query::new("UPDATE orders SET version = version").with("WHERE id =", order);
    session.fetch(touch).await.map(drop)
}

/// The order of an event that holds all of it.
fn plain_candidate<'a>(entry: &Entry<'a>) -> Option<Candidate<'a>> {
    let order = (entry.event.order.as_ref()).filter(|_| entry.statement.is_none())?;
    let envelope = &entry.event.envelope;
    let rank = (order.version.unwrap_or(envelope.received_at), envelope.id);
    Some(Candidate::new(&envelope.source, Cow::Borrowed(order), rank))
}

/// The newest version of each order, sorted by reference and source, which is the locking order.
fn newest_of_each<'a>(all: impl Iterator<Item = Candidate<'a>>) -> Vec<Candidate<'a>> {
    let mut newest = BTreeMap::<_, Candidate<'a>>::new();
    for candidate in all {
        let key = (candidate.order.reference.clone(), candidate.source);
        if (newest.get(&key)).is_none_or(|other| other.rank < candidate.rank) {
            newest.insert(key, candidate);
        }
    }
    newest.into_values().collect()
}

/// Writes and locks the orders' own rows. Returns the candidates that no newer version outranks.
async fn write_rows<'a>(
    session: &mut Session,
    mut candidates: Vec<Candidate<'a>>,
) -> Result<Vec<Candidate<'a>>> {
    let upsert = order_rows(&candidates)
        .or_update(&["reference", "source"])
        .then("WHERE (excluded.version, excluded.event_id) >= (orders.version, orders.event_id)")
        .then("OR excluded.assembled RETURNING event_id, id");
    let mut written = BTreeMap::<EventId, Uuid>::new();
    for mut row in session.insert([upsert]).await? {
        written.insert(row.take("event_id")?, row.take("id")?);
    }
    candidates.retain_mut(|candidate| {
        let id = written.get(&candidate.rank.1);
        if let Some(&id) = id {
            candidate.is_new = id == candidate.id;
            candidate.id = id;
        }
        id.is_some()
    });
    Ok(candidates)
}

pub(super) fn order_rows(candidates: &[Candidate<'_>]) -> Insert {
    let mut rows = Insert::new("orders");
    for candidate in candidates {
        let order = &candidate.order;
        let assembly = candidate.assembly.as_ref();
        let (version, event_id) = candidate.rank;
        rows.row([
            ("id", candidate.id.into()),
            ("source", candidate.source.into()),
            ("reference", (&order.reference).into()),
            ("event_id", event_id.into()),
            ("version", version.into()),
            ("ordered_at", order.ordered_at.into()),
            ("amount", order.amount.into()),
            ("currency", (&order.currency).into()),
            ("coupon", order.coupon.as_ref().into()),
            ("team_name", (&order.team_name).into()),
            ("race_event", (&order.race_event).into()),
            ("edition", (&order.edition).into()),
            ("assembled", assembly.is_some().into()),
            ("has_doubt", assembly.is_some_and(|it| it.has_doubt).into()),
            ("refunded", assembly.and_then(|it| it.refunded).into()),
            (
                "cancelled_at",
                assembly.and_then(|it| it.cancelled_at).into(),
            ),
        ]);
    }
    rows
}
