//! The entries that the office adds itself, by hand or from a file. Each is an order of its own.

use std::borrow::Cow;
use std::collections::HashSet;

use baton_queue::{Envelope, Headers};
use baton_registration::Order;
use bytes::Bytes;

use super::contents::Contents;
use super::news::{Announcer, ChangeKind, announce_participants};
use super::write::{Candidate, order_rows};
use super::{bibs, cancellations};
use crate::db::{Dialect, Insert, LIST, Query, Session};
use crate::ledger::commit::add_new_events;
use crate::{EventKey, NewEvent, OrderId, Result, Store, StoreError};

/// The source of these orders. No configured source can have this name.
pub const OFFICE_SOURCE: &str = "@office";

/// Why a change by the office was not made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OfficeError {
    #[error("the participant has just left their order")]
    Gone,
    #[error("that cannot be undone: {0}")]
    Undo(&'static str),
    #[error("the bib {bib} belongs to {holder} already")]
    BibTaken { bib: String, holder: String },
    #[error(
        "{race} needs {needed} more bibs, and its range has {free} left; widen the range in the configuration. \
         No bib was given"
    )]
    RangeFull {
        race: String,
        needed: usize,
        free: usize,
    },
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// An order of one participant.
#[derive(Debug, Clone)]
pub struct OfficeEntry {
    pub order: Order,
    /// Other references under which the same entry may have been added before.
    pub earlier_references: Vec<String>,
    pub bib: Option<String>,
    pub is_cancelled: bool,
}

impl OfficeEntry {
    pub fn registration_id(&self) -> String {
        let runner = self.order.participants.first();
        let id = runner.map(|runner| self.order.registration_id(OFFICE_SOURCE, runner));
        id.unwrap_or_default()
    }
}

/// What became of an [`OfficeEntry`].
#[derive(Debug)]
pub enum Admission {
    Added,
    /// It was added before. It may have been corrected or erased since, and stays so.
    Known,
    Refused(OfficeError),
}

impl Store {
    /// Adds the entries that are new, in one transaction, and says what became of each. `kind` is
    /// the type of the event that records it. A `dry_run` ends by rolling back.
    #[doc(hidden)]
    pub async fn add_entries(
        &self,
        entries: &[OfficeEntry],
        kind: &str,
        dry_run: bool,
        announcer: Option<&dyn Announcer>,
    ) -> Result<Vec<Admission>> {
        let mut session = self.db.write().await?;
        lock_office(&mut session).await?;
        let event = record_event(&mut session, kind).await?;
        let mut admissions = Vec::new();
        for page in entries.chunks(LIST / 4) {
            let announcer = announcer.filter(|_| !dry_run);
            admissions.extend(add_page(&mut session, page, &event, announcer).await?);
        }
        let has_added = (admissions.iter()).any(|it| matches!(it, Admission::Added));
        match has_added && !dry_run {
            true => session.commit().await?,
            false => session.roll_back().await?,
        }
        Ok(admissions)
    }
}

/// Puts the office's changes in turn, over all replicas. Take it before any order's lock.
pub(super) async fn lock_office(session: &mut Session) -> Result<()> {
    if session.dialect() == Dialect::Postgres {
        let lock = "SELECT FROM installation FOR NO KEY UPDATE";
        session.fetch(lock).await?;
    }
    Ok(())
}

/// Every order names an event. This one has no payload, so there is nothing to replay or erase.
async fn record_event(session: &mut Session, kind: &str) -> Result<Envelope> {
    let envelope = Envelope::new(OFFICE_SOURCE, "", Headers::default(), Bytes::new());
    let key = EventKey(envelope.id.0.into_bytes());
    let mut event = NewEvent::new(envelope, key);
    event.kind = Some(kind.to_owned());
    add_new_events(session, &[&event]).await?;
    let expire = Query::new("UPDATE events SET expired = TRUE WHERE id = $1");
    session.fetch(expire.bind(event.envelope.id)).await?;
    Ok(event.envelope)
}

async fn add_page(
    session: &mut Session,
    entries: &[OfficeEntry],
    event: &Envelope,
    announcer: Option<&dyn Announcer>,
) -> Result<Vec<Admission>> {
    let select = Query::new("SELECT reference FROM orders")
        .with("WHERE source =", OFFICE_SOURCE)
        .with_list("AND reference IN", entries.iter().flat_map(references));
    let known = session.fetch(select).await?.column::<String>("reference")?;
    let mut known = HashSet::<String>::from_iter(known);

    let wanted = entries.iter().flat_map(|entry| &entry.bib);
    let select = Query::new("SELECT bib FROM assigned_bibs").with_list("WHERE bib IN", wanted);
    let mut given = HashSet::<String>::from_iter(session.fetch(select).await?.column("bib")?);

    let mut admissions = Vec::new();
    let mut admitted = Vec::new();
    let mut starters = Vec::new();
    for entry in entries {
        if references(entry).any(|reference| known.contains(reference)) {
            admissions.push(Admission::Known);
            continue;
        }
        let rank = (event.received_at, event.id);
        let candidate = Candidate::new(OFFICE_SOURCE, Cow::Borrowed(&entry.order), rank);
        if let Some(bib) = &entry.bib
            && !given.insert(bib.clone())
        {
            // The bib may be that of an entry which is not written yet.
            write(session, std::mem::take(&mut admitted)).await?;
            match bibs::make_free(session, &place(&candidate, &entry.registration_id()), bib).await
            {
                Ok(()) => {}
                Err(OfficeError::Store(error)) => return Err(error),
                Err(refusal) => {
                    admissions.push(Admission::Refused(refusal));
                    continue;
                }
            }
        }
        known.insert(entry.order.reference.clone());
        starters.extend((!entry.is_cancelled).then_some(OrderId(candidate.id)));
        admissions.push(Admission::Added);
        admitted.push((candidate, entry));
    }
    write(session, admitted).await?;
    if let Some(announcer) = announcer {
        announce_participants(session, announcer, ChangeKind::Added, &starters, &|_| true).await?;
    }
    Ok(admissions)
}

async fn write(session: &mut Session, admitted: Vec<(Candidate<'_>, &OfficeEntry)>) -> Result<()> {
    let mut contents = Contents::new();
    let mut bib_rows = Insert::new("assigned_bibs");
    let mut cancelled = Vec::new();
    for (candidate, entry) in &admitted {
        let id = entry.registration_id();
        contents.add(candidate.id, OFFICE_SOURCE, &entry.order);
        if let Some(bib) = &entry.bib {
            bibs::add_row(&mut bib_rows, &place(candidate, &id), bib);
        }
        cancelled.extend(entry.is_cancelled.then_some((OrderId(candidate.id), id)));
    }
    let candidates = Vec::from_iter(admitted.into_iter().map(|(candidate, _)| candidate));
    let mut inserts = vec![order_rows(&candidates), bib_rows];
    inserts.extend(contents.into_inserts());
    session.insert(inserts).await?;
    for (order, id) in cancelled {
        cancellations::cancel(session, order, &id).await?;
    }
    Ok(())
}

fn place<'a>(candidate: &'a Candidate<'_>, registration_id: &'a str) -> bibs::Place<'a> {
    bibs::Place {
        order: OrderId(candidate.id),
        registration_id,
        edition: candidate.order.edition.as_deref().unwrap_or_default(),
    }
}

fn references(entry: &OfficeEntry) -> impl Iterator<Item = &String> {
    std::iter::once(&entry.order.reference).chain(&entry.earlier_references)
}
