//! Reads deliveries and their attempts.

use baton_queue::EventId;
use jiff::Timestamp;
use serde::Serialize;

use crate::db::status::status;
use crate::db::{Query, from_row};
use crate::{DeliveryId, DeliveryStatus, EventFilter, Result, Store};

/// Which deliveries; the default is all of them.
#[derive(Debug, Clone, Default)]
pub struct DeliveryFilter {
    pub id: Option<DeliveryId>,
    pub among: Option<Vec<DeliveryId>>,
    pub destination: Option<String>,
    pub status: Option<DeliveryStatus>,
    pub event: EventFilter,
}

impl DeliveryFilter {
    /// Appends `FROM` and a `WHERE` clause, which more conditions may follow.
    pub(crate) fn apply(&self, select: Query) -> Query {
        // Every delivery has its event. But only a left join is skipped when nothing reads from it.
        let joined =
            select.push("FROM deliveries LEFT JOIN events ON events.id = deliveries.event_id");
        let query = (self.event.apply(joined))
            .with_some("AND deliveries.id =", self.id)
            .with_some("AND deliveries.destination =", self.destination.as_ref())
            .with_some_list("AND deliveries.id IN", self.among.clone());
        match self.status {
            Some(status) => query.push(&format!("AND deliveries.status = '{}'", status.as_str())),
            None => query,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Delivery {
    pub id: DeliveryId,
    pub event_id: EventId,
    pub source: String,
    #[serde(rename = "type")]
    pub kind: Option<String>,
    pub destination: String,
    /// Which element of the destination's `for_each`, from 0. None if routing failed.
    pub item: Option<usize>,
    pub status: DeliveryStatus,
    pub attempts: u64,
    /// Why the last attempt failed, after `dismissed: ` if someone has set the delivery aside.
    pub error: Option<String>,
    pub next_attempt_at: Option<Timestamp>,
    pub updated_at: Timestamp,
}

status! {
    AttemptOutcome {
        Delivered = "delivered",
        /// It failed, and the schedule has another attempt.
        Retry = "retry",
        Dead = "dead",
        /// Its worker never reported the outcome, so the destination may or may not have got it.
        Abandoned = "abandoned",
    }
}

#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Attempt {
    pub started_at: Timestamp,
    pub millis: usize,
    pub outcome: AttemptOutcome,
    pub http_status: Option<i64>,
    /// Holds nothing from the event, so that it can be logged.
    pub error: Option<String>,
    /// The start of the destination's response, which may quote the event.
    pub response: Option<String>,
}

/// What has happened to one delivery.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct History {
    /// Oldest first, each with the fingerprint of its mapping if that is known.
    pub attempts: Vec<(Attempt, Option<i64>)>,
    pub resent_at: Option<Timestamp>,
    /// Whether someone has been erased from its event.
    pub scrubbed: bool,
}

impl Store {
    /// A page of deliveries, newest first, that starts below the id `before`.
    pub async fn deliveries(
        &self,
        filter: &DeliveryFilter,
        before: Option<DeliveryId>,
        limit: usize,
    ) -> Result<Vec<Delivery>> {
        let select = "SELECT deliveries.id, event_id, source, type AS kind, destination,
            nullif(item, -1) AS item, deliveries.status, attempts, updated_at,
            CASE WHEN deliveries.dismissed AND deliveries.status = 'dead'
                 THEN 'dismissed: ' ELSE '' END || deliveries.error AS error,
            CASE WHEN deliveries.status = 'pending' THEN due_at END AS next_attempt_at";
        let page = (filter.apply(select.into()))
            .with_some("AND deliveries.id <", before)
            .with("ORDER BY deliveries.id DESC LIMIT", limit);
        self.db.fetch(page).await?.read(|row| {
            Ok(from_row!(row => Delivery {
                id, event_id, source, kind, destination, item, status, attempts, error, updated_at,
                next_attempt_at,
            }))
        })
    }

    pub async fn count_deliveries(&self, filter: &DeliveryFilter) -> Result<u64> {
        let count = filter.apply("SELECT count(*) AS count".into());
        self.db.fetch(count).await?.only()?.take("count")
    }

    /// Oldest first.
    pub async fn attempts(&self, delivery: DeliveryId) -> Result<Vec<Attempt>> {
        let attempts = self.attempts_with_mappings(delivery).await?;
        Ok(attempts.into_iter().map(|(attempt, _)| attempt).collect())
    }

    /// Empty if there is no such delivery.
    pub async fn delivery_history(&self, delivery: DeliveryId) -> Result<History> {
        let query = Query::new("SELECT resent_at, scrubbed")
            .push("FROM deliveries JOIN events ON events.id = deliveries.event_id")
            .with("WHERE deliveries.id =", delivery);
        let Some(mut row) = self.db.fetch(query).await?.into_iter().next() else {
            return Ok(History::default());
        };
        Ok(from_row!(row => History {
            resent_at, scrubbed,
            attempts: self.attempts_with_mappings(delivery).await?,
        }))
    }

    async fn attempts_with_mappings(
        &self,
        delivery: DeliveryId,
    ) -> Result<Vec<(Attempt, Option<i64>)>> {
        let query = Query::new("SELECT started_at, millis, outcome, http_status, error, response")
            .with(", mapping FROM attempts WHERE delivery_id =", delivery)
            .push("ORDER BY started_at");
        self.db.fetch(query).await?.read(|row| {
            let attempt = from_row!(row => Attempt {
                started_at, millis, outcome, http_status, error, response,
            });
            Ok((attempt, row.take("mapping")?))
        })
    }
}
