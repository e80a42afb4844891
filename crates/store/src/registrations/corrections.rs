//! Stores the office's [`Corrections`] of an order, and applies them to each version of it.
//!
//! They are read and written only while the order's row is locked.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use baton_queue::EventId;
use baton_registration::{Corrections, Field, History, Order, Values};
use uuid::Uuid;

use super::contents::Contents;
use super::news::{Announcer, ChangeKind, announce_participants};
use super::office::{OfficeError, lock_office};
use super::read::read_with_erased;
use super::write::{Candidate, clear_contents, lock_order};
use super::{bibs, histories};
use crate::db::{Insert, LIST, Query, Session, Value};
use crate::{OrderId, Result, Store, StoredOrder};

/// One change by the office to one participant.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Amendment {
    /// Gives the place to another person, whom `set` describes.
    pub is_transfer: bool,
    pub set: Values,
    /// These go back to what the provider sent.
    pub reset: Vec<Field>,
    /// Undoes every correction, and a transfer.
    pub resets_all: bool,
    pub bib: BibChange,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum BibChange {
    #[default]
    Keep,
    Remove,
    Set(String),
}

/// What an order's page shows beside the order.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct OrderNotes {
    pub corrections: Corrections,
    /// The ids of the participants whom the provider has cancelled, even if the office has
    /// restored them since.
    pub cancelled_by_provider: BTreeSet<String>,
    /// What the office should look at, which no single event shows.
    pub doubts: Vec<&'static str>,
    /// The events of single tickets that its participants come from.
    pub ticket_events: Vec<EventId>,
}

impl Store {
    /// Changes a participant. Returns false if that left them as they were.
    #[doc(hidden)]
    pub async fn amend(
        &self,
        order: OrderId,
        registration_id: &str,
        amendment: &Amendment,
        announcer: Option<&dyn Announcer>,
    ) -> Result<bool, OfficeError> {
        let mut session = self.db.write().await?;
        lock_office(&mut session).await?;
        lock_order(&mut session, order).await?;
        let stored = read_with_erased(&mut session, &[order]).await?.pop();
        let stored = stored.ok_or(OfficeError::Gone)?;
        let mut corrections = load_one(&mut session, order).await?;

        let sent = corrections.undo(stored.order.clone());
        let mut runners = sent.participants.iter();
        let runner = runners.find(|runner| stored.registration_id(runner) == registration_id);
        let runner = runner.ok_or(OfficeError::Gone)?;
        if amendment.resets_all {
            if runner.erased {
                return Err(OfficeError::Undo(
                    "the person who had the place first has been erased",
                ));
            }
            corrections.reset_place(runner);
            // What the runners of an order share is not undone for one of them.
            if sent.participants.len() == 1 {
                corrections.reset_order();
            }
        }
        if corrections.is_transferred(&runner.id) && amendment.reset.iter().any(Field::is_personal)
        {
            let why = "the place was transferred, so the provider's value is another person's";
            return Err(OfficeError::Undo(why));
        }
        for field in &amendment.reset {
            corrections.reset(runner, field);
        }
        match amendment.is_transfer {
            true => corrections.transfer(runner, &amendment.set),
            false => corrections.edit(runner, &amendment.set),
        }
        let corrected = corrections.apply(sent);
        save(&mut session, order.0, &corrections).await?;

        let heading = |order: &Order| Vec::from_iter(Field::named().map(|it| order.get(&it)));
        let concerns_all = heading(&corrected) != heading(&stored.order);
        let mut has_changed = corrected != stored.order;
        if has_changed {
            rewrite(&mut session, &stored, &corrected).await?;
        }
        let place = bibs::Place {
            order,
            registration_id,
            edition: corrected.edition.as_deref().unwrap_or_default(),
        };
        has_changed |= bibs::change(&mut session, &place, &amendment.bib).await?;
        if let Some(announcer) = announcer.filter(|_| has_changed) {
            let is_concerned = |id: &str| {
                (concerns_all || id == registration_id) && !stored.cancelled.contains_key(id)
            };
            let kind = ChangeKind::Changed;
            announce_participants(&mut session, announcer, kind, &[order], &is_concerned).await?;
        }
        session.commit().await?;
        Ok(has_changed)
    }

    #[doc(hidden)]
    pub async fn order_notes(&self, stored: &StoredOrder) -> Result<OrderNotes> {
        let mut session = self.db.snapshot().await?;
        let corrections = load_one(&mut session, stored.id).await?;
        let reference = &stored.order.reference;
        let histories = histories::of_order(&mut session, &stored.source, reference).await?;
        let select = Query::new("SELECT DISTINCT event_id FROM ticket_events");
        let events = session.fetch(select.with("WHERE order_id =", stored.id));
        let ticket_events = events.await?.column("event_id")?;
        session.commit().await?;
        let assembled = Vec::from_iter(histories.iter().filter_map(History::assemble));
        Ok(OrderNotes {
            corrections,
            doubts: assembled.iter().flat_map(|it| it.doubts.clone()).collect(),
            cancelled_by_provider: assembled.into_iter().flat_map(|it| it.cancelled).collect(),
            ticket_events,
        })
    }
}

/// Replaces each order that has corrections by its corrected form. Its row is written already.
pub(super) async fn apply(session: &mut Session, written: &mut [Candidate<'_>]) -> Result<()> {
    let replaced = written.iter().filter(|candidate| !candidate.is_new);
    let ids = Vec::from_iter(replaced.map(|candidate| candidate.id));
    let mut all = load(session, &ids).await?;
    for candidate in written {
        if let Some(mut corrections) = all.remove(&candidate.id) {
            let corrected = corrections.apply(candidate.order.as_ref().clone());
            save(session, candidate.id, &corrections).await?;
            write_heading(session, candidate.id, &corrected).await?;
            candidate.order = Cow::Owned(corrected);
        }
    }
    Ok(())
}

async fn rewrite(session: &mut Session, stored: &StoredOrder, corrected: &Order) -> Result<()> {
    let mut contents = Contents::new();
    contents.add(stored.id.0, &stored.source, corrected);
    clear_contents(session, &[stored.id.0], &contents).await?;
    session.insert(contents.into_inserts()).await?;
    write_heading(session, stored.id.0, corrected).await
}

/// Writes the fields of the order itself that the office can correct.
async fn write_heading(session: &mut Session, id: Uuid, order: &Order) -> Result<()> {
    let update = Query::new("UPDATE orders")
        .with("SET team_name =", &order.team_name)
        .with(", race_event =", &order.race_event)
        .with(", edition =", &order.edition);
    session.fetch(update.with("WHERE id =", id)).await.map(drop)
}

async fn load(session: &mut Session, orders: &[Uuid]) -> Result<BTreeMap<Uuid, Corrections>> {
    let mut all = BTreeMap::new();
    for ids in orders.chunks(LIST) {
        let select = "SELECT order_id, CAST(content AS text) AS content FROM order_corrections";
        let select = Query::new(select).with_list("WHERE order_id IN", ids.to_vec());
        for mut row in session.fetch(select).await? {
            all.insert(row.take("order_id")?, row.take_document("content")?);
        }
    }
    Ok(all)
}

pub(crate) async fn load_one(session: &mut Session, order: OrderId) -> Result<Corrections> {
    let mut found = load(session, &[order.0]).await?;
    Ok(found.remove(&order.0).unwrap_or_default())
}

pub(crate) async fn save(
    session: &mut Session,
    order: Uuid,
    corrections: &Corrections,
) -> Result<()> {
    if corrections.is_empty() {
        let delete = Query::new("DELETE FROM order_corrections").with("WHERE order_id =", order);
        return session.fetch(delete).await.map(drop);
    }
    let mut row = Insert::new("order_corrections");
    row.row([
        ("order_id", order.into()),
        ("content", Value::document(corrections)),
    ]);
    session
        .insert([row.or_update(&["order_id"])])
        .await
        .map(drop)
}
