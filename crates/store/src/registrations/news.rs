//! Finds what has happened to each participant, and writes the news of it in the same transaction.
//!
//! The order's row is locked meanwhile, so each change is seen once, whichever replica makes it.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};

use baton_registration::{Order, Participant};

use super::particulars::bibs_of;
use super::read::read_orders;
use crate::db::Session;
use crate::ledger::commit::add_new_events;
use crate::{NewEvent, OrderId, Result, StoredOrder};

/// News is made and written for this many changes at a time, so that a large order's is never all
/// in memory.
const PAGE: usize = 256;

/// Turns changes into events. For Baton's own crates only, as are the types that it names.
#[doc(hidden)]
pub trait Announcer: Sync {
    /// Leaves out the changes that no destination takes.
    fn announce(&self, changes: &[ParticipantChange<'_>]) -> Result<Vec<NewEvent>>;
}

#[doc(hidden)]
#[non_exhaustive]
pub struct ParticipantChange<'a> {
    pub kind: ChangeKind,
    pub source: &'a str,
    pub order: &'a Order,
    /// As they are now, or as they last were if the order has them no more.
    pub participant: Cow<'a, Participant>,
    pub bib: Option<String>,
}

#[doc(hidden)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ChangeKind {
    Added,
    Changed,
    Cancelled,
    Restored,
}

/// A version of an order whose row is written, and whose participants are not yet.
pub(super) struct NewVersion<'a> {
    pub source: &'a str,
    pub order: &'a Order,
    pub replaces: Option<OrderId>,
    /// Whom it has just cancelled or restored, by registration id. That is stored already.
    pub statuses: HashMap<String, ChangeKind>,
}

pub(super) async fn announce_versions(
    session: &mut Session,
    announcer: &dyn Announcer,
    versions: Vec<NewVersion<'_>>,
) -> Result<()> {
    let mut changes = Vec::new();
    for version in versions {
        let (before, bibs) = match version.replaces {
            Some(id) => (
                read_orders(session, &[id]).await?.pop(),
                bibs_of(session, &[id]).await?,
            ),
            None => Default::default(),
        };
        changes.extend(compare(before, &version, &bibs));
        if changes.len() >= PAGE {
            announce(session, announcer, &std::mem::take(&mut changes)).await?;
        }
    }
    announce(session, announcer, &changes).await
}

/// For a change by the office, which is stored already. `is_concerned` gets a registration id.
pub(super) async fn announce_participants(
    session: &mut Session,
    announcer: &dyn Announcer,
    kind: ChangeKind,
    orders: &[OrderId],
    is_concerned: &(dyn Fn(&str) -> bool + Sync),
) -> Result<()> {
    for ids in orders.chunks(PAGE) {
        let orders = read_orders(session, ids).await?;
        let mut bibs = bibs_of(session, ids).await?;
        let mut changes = Vec::new();
        for stored in &orders {
            for runner in &stored.order.participants {
                let id = stored.registration_id(runner);
                changes.extend(is_concerned(&id).then(|| ParticipantChange {
                    kind,
                    source: &stored.source,
                    order: &stored.order,
                    participant: Cow::Borrowed(runner),
                    bib: bibs.remove(&id),
                }));
            }
        }
        announce(session, announcer, &changes).await?;
    }
    Ok(())
}

async fn announce(
    session: &mut Session,
    announcer: &dyn Announcer,
    changes: &[ParticipantChange<'_>],
) -> Result<()> {
    for page in changes.chunks(PAGE) {
        let news = announcer.announce(page)?;
        add_new_events(session, &Vec::from_iter(&news)).await?;
    }
    Ok(())
}

fn compare<'a>(
    before: Option<StoredOrder>,
    version: &NewVersion<'a>,
    bibs: &HashMap<String, String>,
) -> Vec<ParticipantChange<'a>> {
    let NewVersion { source, order, .. } = *version;
    let (before, cancelled) = match before {
        Some(stored) => (stored.order.participants, stored.cancelled),
        None => (Vec::new(), BTreeMap::new()),
    };
    let mut before: HashMap<_, _> = (before.into_iter())
        .map(|runner| (runner.id.clone(), runner))
        .collect();
    let mut changes = Vec::new();
    let mut add = |kind, id: &str, participant| {
        changes.push(ParticipantChange {
            kind,
            source,
            order,
            participant,
            bib: bibs.get(id).cloned(),
        });
    };
    for runner in &order.participants {
        let id = order.registration_id(source, runner);
        let kind = match (before.remove(&runner.id), version.statuses.get(&id)) {
            _ if runner.erased => continue,
            (Some(_), Some(status)) => *status,
            // Nothing is told of someone who is cancelled, until they are restored.
            (None, Some(ChangeKind::Cancelled)) => continue,
            _ if cancelled.contains_key(&id) => continue,
            (None, _) => ChangeKind::Added,
            (Some(was), None) if was != *runner => ChangeKind::Changed,
            (Some(_), None) => continue,
        };
        add(kind, &id, Cow::Borrowed(runner));
    }
    for runner in before.into_values() {
        let id = order.registration_id(source, &runner);
        if !cancelled.contains_key(&id) && !version.statuses.contains_key(&id) {
            add(ChangeKind::Cancelled, &id, Cow::Owned(runner));
        }
    }
    changes
}
