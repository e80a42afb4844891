//! Participants who will not start: cancelled by the organiser or the provider, or no longer in their order.
//!
//! Both have tables of their own, since a resend or a replay rewrites the participants' rows.

use std::collections::HashMap;

use baton_registration::Participant;
use jiff::Timestamp;
use uuid::Uuid;

use super::news::{Announcer, ChangeKind, announce_participants};
use super::write::{Candidate, lock_order};
use crate::db::{Insert, LIST, Query, Session};
use crate::{OrderId, Result, Store};

/// The SQL condition that a row of `participants` is cancelled.
pub(crate) const CANCELLED: &str = "EXISTS (SELECT 1 FROM cancellations
    WHERE cancellations.order_id = participants.order_id
    AND cancellations.registration_id = participants.registration_id)";

impl Store {
    /// Cancels or reinstates a participant. Returns false if the order has no such participant.
    pub async fn set_cancelled(
        &self,
        order: OrderId,
        registration_id: &str,
        cancelled: bool,
    ) -> Result<bool> {
        self.set_cancelled_with_news(order, registration_id, cancelled, None)
            .await
    }

    /// As [`set_cancelled`](Self::set_cancelled). If that changes anything, it writes the news too.
    #[doc(hidden)]
    pub async fn set_cancelled_with_news(
        &self,
        order: OrderId,
        registration_id: &str,
        cancelled: bool,
        announcer: Option<&dyn Announcer>,
    ) -> Result<bool> {
        let this = |sql: &str| {
            Query::new(sql)
                .with("WHERE order_id =", order.0)
                .with("AND registration_id =", registration_id)
        };
        let mut session = self.db.write().await?;
        lock_order(&mut session, order).await?;
        let found = !(session.fetch(this("SELECT 1 FROM participants")).await?).is_empty();
        let change = if found && cancelled {
            // It is the office's own from now on, so that the provider cannot take it back.
            let claim = this("UPDATE cancellations SET by_provider = FALSE");
            session.fetch(claim).await?;
            let is_new = cancel(&mut session, order, registration_id).await?;
            is_new.then_some(ChangeKind::Cancelled)
        } else if found {
            let delete = this("DELETE FROM cancellations").push("RETURNING order_id");
            (!session.fetch(delete).await?.is_empty()).then_some(ChangeKind::Restored)
        } else {
            None
        };
        if let Some((announcer, kind)) = announcer.zip(change) {
            let is_concerned = |id: &str| id == registration_id;
            announce_participants(&mut session, announcer, kind, &[order], &is_concerned).await?;
        }
        session.commit().await?;
        Ok(found)
    }

    /// The registration ids that these orders once had, and have no more.
    pub async fn departed(&self, orders: &[OrderId]) -> Result<Vec<String>> {
        let select = Query::new("SELECT registration_id FROM departures")
            .with_list("WHERE order_id IN", orders.iter().copied())
            .push(
                "AND NOT EXISTS (SELECT 1 FROM participants
                 WHERE participants.order_id = departures.order_id
                 AND participants.registration_id = departures.registration_id)",
            );
        self.db.fetch(select).await?.column("registration_id")
    }
}

/// Cancels in the office's name. Returns false if they were cancelled already.
pub(super) async fn cancel(
    session: &mut Session,
    order: OrderId,
    registration_id: &str,
) -> Result<bool> {
    let added = add(session, order.0, [registration_id.to_owned()], false).await?;
    Ok(!added.is_empty())
}

/// Cancels and restores those whose status the provider has just changed, and returns who they
/// were. A status that the provider only repeats is left alone, since the office may have overruled it.
pub(super) async fn follow_provider(
    session: &mut Session,
    candidate: &Candidate<'_>,
) -> Result<HashMap<String, ChangeKind>> {
    let mut changes = HashMap::new();
    let Some(assembly) = &candidate.assembly else {
        return Ok(changes);
    };
    let registration_id = |id: &String| {
        let runner = Participant {
            id: id.clone(),
            ..Participant::default()
        };
        candidate.order.registration_id(candidate.source, &runner)
    };
    let cancelled = assembly.is_cancelled.difference(&assembly.was_cancelled);
    let cancelled = Vec::from_iter(cancelled.map(registration_id));
    let cancelled = add(session, candidate.id, cancelled, true).await?;
    changes.extend(cancelled.into_iter().map(|id| (id, ChangeKind::Cancelled)));

    let restored = assembly.was_cancelled.difference(&assembly.is_cancelled);
    for ids in Vec::from_iter(restored.map(registration_id)).chunks(LIST) {
        let delete = Query::new("DELETE FROM cancellations WHERE by_provider")
            .with("AND order_id =", candidate.id)
            .with_list("AND registration_id IN", ids)
            .push("RETURNING registration_id");
        let restored: Vec<String> = session.fetch(delete).await?.column("registration_id")?;
        changes.extend(restored.into_iter().map(|id| (id, ChangeKind::Restored)));
    }
    Ok(changes)
}

/// Returns those who were not cancelled before.
async fn add(
    session: &mut Session,
    order: Uuid,
    registration_ids: impl IntoIterator<Item = String>,
    by_provider: bool,
) -> Result<Vec<String>> {
    let mut rows = Insert::new("cancellations");
    for id in registration_ids {
        rows.row([
            ("order_id", order.into()),
            ("registration_id", id.into()),
            ("cancelled_at", Timestamp::now().into()),
            ("by_provider", by_provider.into()),
        ]);
    }
    let rows = rows.then("ON CONFLICT DO NOTHING RETURNING registration_id");
    session.insert([rows]).await?.column("registration_id")
}

/// Runs a `DELETE FROM participants`, and records a departure for each registration id that the
/// caller will not write again.
pub(crate) async fn remove_participants(
    session: &mut Session,
    delete: Query,
    is_written_again: impl Fn(&str) -> bool,
) -> Result<()> {
    let mut departures = Insert::new("departures");
    for mut row in (session.fetch(delete.push("RETURNING order_id, registration_id"))).await? {
        let order_id: Uuid = row.take("order_id")?;
        let registration_id: String = row.take("registration_id")?;
        if !is_written_again(&registration_id) {
            departures.row([
                ("order_id", order_id.into()),
                ("registration_id", registration_id.into()),
            ]);
        }
    }
    let departures = departures.then("ON CONFLICT DO NOTHING");
    session.insert([departures]).await.map(drop)
}
