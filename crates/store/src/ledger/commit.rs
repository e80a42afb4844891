//! Writes a batch of events in one transaction, with their orders, warnings and deliveries.

use std::collections::HashSet;

use baton_queue::EventId;
use jiff::Timestamp;

use super::{batches, corrections};
use crate::db::{Insert, Query, Session};
use crate::deliveries::schedule;
use crate::registrations::write::write_orders;
use crate::{Announcer, Entry, EventStatus, NewEvent, Result, Store, erasure};

/// The most in one statement. A connection keeps a buffer as large as its largest statement.
const EVENTS_AT_ONCE: usize = 1000;

impl Store {
    /// Writes the events that are not in the ledger yet, with their orders, warnings and
    /// deliveries, all or nothing. Returns their ids; the others were duplicates.
    ///
    /// Every transaction locks its events in the order of their keys, and then its orders in the
    /// order of theirs, so two of them cannot deadlock.
    pub async fn record(&self, events: &[NewEvent]) -> Result<HashSet<EventId>> {
        self.record_entries(events.iter().map(Entry::from).collect(), None)
            .await
    }

    /// As [`record`](Self::record), for events that have further keys. With an `announcer` it
    /// also writes the news of what their orders change.
    pub async fn record_entries(
        &self,
        entries: Vec<Entry<'_>>,
        announcer: Option<&dyn Announcer>,
    ) -> Result<HashSet<EventId>> {
        let mut session = self.db.write().await?;
        let fresh = write_new(&mut session, entries, announcer).await?;
        if fresh.is_empty() {
            session.await_standby().await?;
        }
        session.commit().await?;
        Ok(fresh)
    }

    /// As [`record_entries`](Self::record_entries), but rolls back. It shows whether the database
    /// would refuse the events.
    pub async fn rehearse_entries(
        &self,
        entries: Vec<Entry<'_>>,
        announcer: Option<&dyn Announcer>,
    ) -> Result<HashSet<EventId>> {
        let mut session = self.db.write().await?;
        let fresh = write_new(&mut session, entries, announcer).await?;
        session.roll_back().await?;
        Ok(fresh)
    }

    /// Records a replay: replaces the status, order and warnings of stored events. A missing
    /// delivery is added, a dead one is restarted, and any other is left alone.
    ///
    /// Returns how many events were skipped because their stored bodies had changed.
    pub async fn record_entries_again(
        &self,
        entries: Vec<Entry<'_>>,
        announcer: Option<&dyn Announcer>,
    ) -> Result<usize> {
        let count = entries.len();
        let mut session = self.db.write().await?;
        let mut current = Vec::new();
        for entry in in_lock_order(entries) {
            if !session.fetch(update_event(entry)).await?.is_empty() {
                schedule::revive(&mut session, entry.event).await?;
                current.push(entry);
            }
        }
        let ids = Vec::from_iter(current.iter().map(|entry| entry.event.envelope.id));
        corrections::forget_failures(&mut session, ids).await?;
        rewrite_consequences(&mut session, &current, announcer).await?;
        session.commit().await?;
        Ok(count - current.len())
    }
}

async fn write_new(
    session: &mut Session,
    entries: Vec<Entry<'_>>,
    announcer: Option<&dyn Announcer>,
) -> Result<HashSet<EventId>> {
    let entries = in_lock_order(entries);
    let mut fresh = HashSet::new();
    for entries in entries.chunks(EVENTS_AT_ONCE) {
        let rows = event_rows(entries).then("ON CONFLICT DO NOTHING RETURNING id");
        fresh.extend(session.insert([rows]).await?.column::<EventId>("id")?);
    }
    let mut new = entries.clone();
    new.retain(|entry| fresh.contains(&entry.event.envelope.id));
    // A batch's items are all due at the same time, so the order of their rows decides.
    new.sort_by_key(|entry| entry.event.envelope.id);
    write_consequences(session, &new, announcer).await?;
    batches::keep(session, &entries, &fresh).await?;
    Ok(fresh)
}

/// Writes events that cannot be duplicates and hold no order, within another change's transaction.
pub(crate) async fn add_new_events(session: &mut Session, events: &[&NewEvent]) -> Result<()> {
    let entries: Vec<_> = events.iter().copied().map(Entry::from).collect();
    let rows = [
        event_rows(&entries),
        warning_rows(events),
        schedule::rows(events),
    ];
    session.insert(rows).await.map(drop)
}

/// Matches no row if the body has expired or been scrubbed since it was read.
fn update_event(entry: Entry<'_>) -> Query {
    let event = entry.event;
    let mut update = Query::new("UPDATE events SET status = CASE WHEN corrected_by IS NULL")
        .with("THEN", event.status().as_str())
        .with("ELSE status END, error =", &event.error)
        .with(", type = coalesce(", &event.kind)
        .with(", type), processed_at =", Timestamp::now());
    if event.status() == EventStatus::Processed {
        update = update.push(", dismissed = FALSE");
    }
    if let Some(key) = entry.mended_key {
        update = update
            .push(", first_identity = coalesce(first_identity, identity)")
            .with(", identity =", key)
            .with(", variant =", entry.variant);
    }
    update
        .with("WHERE NOT expired AND id =", event.envelope.id)
        .with("AND body =", event.envelope.body.clone())
        .push("RETURNING id")
}

/// Writes the orders, warnings and deliveries of events that have been recorded before.
pub(crate) async fn rewrite_consequences(
    session: &mut Session,
    entries: &[Entry<'_>],
    announcer: Option<&dyn Announcer>,
) -> Result<()> {
    let ids = entries.iter().map(|entry| entry.event.envelope.id);
    let delete = Query::new("DELETE FROM warnings").with_list("WHERE event_id IN", ids);
    session.fetch(delete).await?;
    write_consequences(session, entries, announcer).await
}

fn in_lock_order(mut entries: Vec<Entry<'_>>) -> Vec<Entry<'_>> {
    entries
        .sort_by_key(|&Entry { event, .. }| (event.key, &event.envelope.source, event.envelope.id));
    entries.dedup_by_key(|entry| entry.event.envelope.id);
    entries
}

async fn write_consequences(
    session: &mut Session,
    entries: &[Entry<'_>],
    announcer: Option<&dyn Announcer>,
) -> Result<()> {
    let mut rows = write_orders(session, entries, announcer).await?;
    let events = &Vec::from_iter(entries.iter().map(|entry| entry.event));
    erasure::refuse_erased_people(session, entries).await?;
    rows.extend([warning_rows(events), schedule::rows(events)]);
    session.insert(rows).await.map(drop)
}

fn event_rows(entries: &[Entry<'_>]) -> Insert {
    let mut rows = Insert::new("events");
    let now = Timestamp::now();
    for Entry {
        event,
        variant,
        alias,
        ..
    } in entries
    {
        let envelope = &event.envelope;
        rows.row([
            ("id", envelope.id.into()),
            ("source", (&envelope.source).into()),
            ("identity", event.key.into()),
            ("variant", (*variant).into()),
            ("alias", (*alias).into()),
            ("provider_id", (&event.provider_id).into()),
            ("type", (&event.kind).into()),
            ("status", event.status().as_str().into()),
            ("error", (&event.error).into()),
            ("received_at", envelope.received_at.into()),
            ("processed_at", now.into()),
            ("target", (&envelope.target).into()),
            ("headers", envelope.headers.0.clone().into()),
            ("traceparent", (&envelope.traceparent).into()),
            ("sealed", envelope.sealed.into()),
            ("scrubbed", (!event.rid_of.is_empty()).into()),
            ("body", envelope.body.clone().into()),
        ]);
    }
    rows
}

fn warning_rows(events: &[&NewEvent]) -> Insert {
    let mut rows = Insert::new("warnings");
    for event in events {
        for (position, warning) in event.warnings.iter().enumerate() {
            rows.row([
                ("event_id", event.envelope.id.into()),
                ("position", position.into()),
                ("field", (&warning.field).into()),
                ("problem", (&warning.problem).into()),
                ("original", (&warning.original).into()),
                ("participant", warning.participant.into()),
            ]);
        }
    }
    rows
}
