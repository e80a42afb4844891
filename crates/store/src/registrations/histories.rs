//! Stores the [`History`] of each order that comes in parts, and puts the order together from it.
//!
//! A history's row is locked before its order's, since it may exist before the order does.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use baton_queue::EventId;
use baton_registration::{History, Rank};
use jiff::Timestamp;
use rust_decimal::Decimal;
use uuid::Uuid;

use super::write::Candidate;
use crate::db::{Insert, LIST, Query, Session, Value};
use crate::{Entry, Result, Store, StoredOrder};

/// What a history says beside the order itself.
pub(super) struct Assembly {
    pub has_doubt: bool,
    pub refunded: Option<Decimal>,
    pub cancelled_at: Option<Timestamp>,
    /// The ids of the participants whom the provider had cancelled before, and has now.
    pub was_cancelled: BTreeSet<String>,
    pub is_cancelled: BTreeSet<String>,
    tickets: BTreeMap<usize, (Uuid, usize)>,
}

/// Adds the entries' statements to their histories, and returns the orders that result.
pub(super) async fn assemble<'a>(
    session: &mut Session,
    entries: &[Entry<'a>],
) -> Result<Vec<Candidate<'a>>> {
    let mut by_order = BTreeMap::<(&str, &'a str), Vec<_>>::new();
    for entry in entries.iter().filter(|entry| entry.event.error.is_none()) {
        if let Some(statement) = entry.statement {
            let key = (statement.key.as_str(), entry.event.envelope.source.as_str());
            let of_order = by_order.entry(key).or_default();
            of_order.push((entry.event, statement));
        }
    }
    let keys = Vec::from_iter(by_order.keys().copied());
    let mut histories = lock_or_create(session, &keys).await?;

    let mut candidates = Vec::new();
    let mut rows = Insert::new("order_histories");
    for ((key, source), statements) in by_order {
        let stored = histories.remove(&(key.to_owned(), source.to_owned()));
        let mut history = stored.unwrap_or_default();
        let was_cancelled = history.assemble().map(|before| before.cancelled);
        for (event, statement) in statements {
            let arrival = Rank {
                // The ledger keeps microseconds, so a replay would otherwise rank lower.
                at: to_microseconds(event.envelope.received_at),
                event: event.envelope.id.0,
            };
            history.add(arrival, statement, event.order.as_ref());
        }
        let assembled = history.assemble();
        let reference = assembled.as_ref().map(|it| it.order.reference.as_str());
        rows.row([
            ("order_key", key.into()),
            ("source", source.into()),
            ("reference", reference.into()),
            ("content", Value::document(&history)),
        ]);
        candidates.extend(assembled.map(|assembled| {
            let rank = (assembled.rank.at, EventId(assembled.rank.event));
            Candidate {
                assembly: Some(Assembly {
                    has_doubt: !assembled.doubts.is_empty(),
                    refunded: assembled.refunded,
                    cancelled_at: assembled.cancelled_at,
                    was_cancelled: was_cancelled.unwrap_or_default(),
                    is_cancelled: assembled.cancelled,
                    tickets: assembled.tickets,
                }),
                ..Candidate::new(source, Cow::Owned(assembled.order), rank)
            }
        }));
    }
    let rows = rows.or_update(&["order_key", "source"]);
    session.insert([rows]).await?;
    Ok(candidates)
}

fn to_microseconds(time: Timestamp) -> Timestamp {
    Timestamp::from_microsecond(time.as_microsecond()).unwrap_or(time)
}

async fn lock_or_create(
    session: &mut Session,
    keys: &[(&str, &str)],
) -> Result<BTreeMap<(String, String), History>> {
    let mut rows = Insert::new("order_histories");
    for &(key, source) in keys {
        rows.row([
            ("order_key", key.into()),
            ("source", source.into()),
            ("content", Value::Json(Some("{}".to_owned()))),
        ]);
    }
    let rows = rows
        .then("ON CONFLICT (order_key, source) DO UPDATE SET reference = order_histories.reference")
        .then("RETURNING order_key, source, CAST(content AS text) AS content");
    let found = session.insert([rows]).await?.read(|row| {
        let key = (row.take("order_key")?, row.take("source")?);
        Ok((key, row.take_document("content")?))
    })?;
    Ok(found.into_iter().collect())
}

/// Deletes the rows that say which event each participant comes from, and returns the new ones.
pub(super) async fn ticket_events(
    session: &mut Session,
    written: &[Candidate<'_>],
) -> Result<Insert> {
    let mut rows = Insert::new("ticket_events");
    let mut replaced = Vec::new();
    for candidate in written {
        let Some(assembly) = &candidate.assembly else {
            continue;
        };
        replaced.extend((!candidate.is_new).then_some(candidate.id));
        for (&position, &(event, event_position)) in &assembly.tickets {
            rows.row([
                ("order_id", candidate.id.into()),
                ("position", position.into()),
                ("event_id", event.into()),
                ("event_position", event_position.into()),
            ]);
        }
    }
    for ids in replaced.chunks(LIST) {
        let delete = Query::new("DELETE FROM ticket_events");
        let delete = delete.with_list("WHERE order_id IN", ids.to_vec());
        session.fetch(delete).await?;
    }
    Ok(rows)
}

/// Locks an order's history and lets `edit` change it. Call it before the order is locked.
pub(crate) async fn edit(
    session: &mut Session,
    source: &str,
    reference: &str,
    mut edit: impl FnMut(&mut History),
) -> Result<()> {
    let lock = session.dialect().pick("FOR UPDATE", "");
    for mut row in session.fetch(select(source, reference).push(lock)).await? {
        let mut history = row.take_document("content")?;
        edit(&mut history);
        let mut rows = Insert::new("order_histories");
        rows.row([
            ("order_key", row.take::<String>("order_key")?.into()),
            ("source", source.into()),
            ("content", Value::document(&history)),
        ]);
        let rows = rows.or_update(&["order_key", "source"]);
        session.insert([rows]).await?;
    }
    Ok(())
}

/// There are several only if the mapping's `key` has been changed.
pub(super) async fn of_order(
    session: &mut Session,
    source: &str,
    reference: &str,
) -> Result<Vec<History>> {
    let rows = session.fetch(select(source, reference)).await?;
    rows.read(|row| row.take_document("content"))
}

/// The reference of the order that has this key, once an event has brought it.
pub(crate) async fn reference_of(
    session: &mut Session,
    source: &str,
    key: &str,
) -> Result<Option<String>> {
    let select = Query::new("SELECT reference FROM order_histories")
        .with("WHERE order_key =", key)
        .with("AND source =", source);
    Ok(session
        .fetch(select)
        .await?
        .column("reference")?
        .pop()
        .flatten())
}

impl Store {
    /// What the order's events have in common, which is not always its reference.
    #[doc(hidden)]
    pub async fn order_keys(&self, stored: &StoredOrder) -> Result<Vec<String>> {
        let rows = self
            .db
            .fetch(select(&stored.source, &stored.order.reference));
        rows.await?.column("order_key")
    }
}

fn select(source: &str, reference: &str) -> Query {
    Query::new("SELECT order_key, CAST(content AS text) AS content FROM order_histories")
        .with("WHERE reference =", reference)
        .with("AND source =", source)
        .push("ORDER BY order_key")
}
