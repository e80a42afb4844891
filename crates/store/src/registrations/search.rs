//! Finds participants and orders.

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use baton_queue::EventId;
use baton_registration::Participant;
use uuid::Uuid;

use super::folding::sort_name;
use crate::db::{LIST, Query};
use crate::registrations::cancellations::CANCELLED;
use crate::{ListPlace, Listing, OrderId, RaceFilter, Result, Selection, Store, StoredOrder};

/// Which participants; the default is all of them.
#[derive(Debug, Clone, Default)]
pub struct Search {
    /// Each word must be part of the name, club, team, e-mail address, phone, order or
    /// registration id, or be the bib.
    pub text: Option<String>,
    pub scope: RaceFilter,
    pub cancelled: Option<bool>,
}

/// The order id and the position of a page's last participant, after which the next page starts.
/// In a sorted list the id is nil, and the number counts those before the page.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PageCursor {
    pub(super) order: Uuid,
    pub(super) position: i64,
}

/// A participant, with their order.
#[derive(Debug, Clone)]
pub struct Entrant {
    pub stored: Arc<StoredOrder>,
    pub participant: Participant,
    pub registration_id: String,
}

pub(super) const SELECT: &str =
    "SELECT participants.order_id, participants.position, participants.registration_id
     FROM participants";

impl Store {
    /// A page of participants, those of the newest order first, and where the next page starts.
    /// It is shorter than `limit` when their orders are large.
    pub async fn search(
        &self,
        search: &Search,
        after: Option<PageCursor>,
        limit: usize,
    ) -> Result<(Vec<Entrant>, Option<PageCursor>)> {
        let listing = Listing {
            text: search.text.clone(),
            selection: Selection::from(&search.scope),
            cancelled: search.cancelled,
            ..Listing::default()
        };
        self.list(&listing, after, limit).await
    }

    /// Each [`duplicate_key`](crate::duplicate_key) shared by participants who are not cancelled.
    pub async fn shared_duplicate_keys(&self, limit: usize) -> Result<BTreeSet<i64>> {
        let shared =
            Query::new("SELECT likeness FROM participants WHERE likeness IS NOT NULL AND NOT")
                .push(CANCELLED)
                .with("GROUP BY likeness HAVING count(*) > 1 LIMIT", limit);
        Ok(BTreeSet::from_iter(
            self.db.fetch(shared).await?.column("likeness")?,
        ))
    }

    /// The participants with these duplicate keys, grouped by key.
    pub async fn duplicates(&self, keys: &[i64], limit: usize) -> Result<Vec<Entrant>> {
        let query = Query::new(SELECT)
            .with_list("WHERE likeness IN", keys.iter().copied())
            .push("AND NOT")
            .push(CANCELLED)
            .with("ORDER BY likeness, order_id, position LIMIT", limit);
        self.entrants(&self.places(query).await?).await
    }

    /// A page of orders' ids, newest first, that starts below `before`.
    pub async fn order_ids(
        &self,
        reference: Option<&str>,
        before: Option<OrderId>,
        limit: usize,
    ) -> Result<Vec<OrderId>> {
        let page = Query::new("SELECT id FROM orders WHERE TRUE")
            .with_some("AND reference =", reference)
            .with_some("AND id <", before)
            .with("ORDER BY id DESC LIMIT", limit);
        self.db.fetch(page).await?.column("id")
    }

    /// The order whose newest version this event brought.
    pub async fn order_from(&self, event: EventId) -> Result<Option<OrderId>> {
        let select = Query::new("SELECT id FROM orders").with("WHERE event_id =", event);
        Ok(self.db.fetch(select).await?.column("id")?.pop())
    }

    /// The participant with this registration id.
    #[doc(hidden)]
    pub async fn entrant(&self, registration_id: &str) -> Result<Option<Entrant>> {
        let query = Query::new(SELECT).with("WHERE registration_id =", registration_id);
        Ok(self.entrants(&self.places(query).await?).await?.pop())
    }

    /// Those of the registration ids that a participant has, or once had.
    #[doc(hidden)]
    pub async fn known_registrations(&self, ids: &[&str]) -> Result<Vec<String>> {
        let mut known = Vec::new();
        // Each look-up reads the whole table, so another system's ids are left out.
        let ids = Vec::from_iter(
            ids.iter()
                .copied()
                .filter(|id| id.len() == 16 && id.starts_with('B')),
        );
        for ids in ids.chunks(LIST) {
            for table in ["participants", "departures"] {
                let select = Query::new(format!("SELECT registration_id FROM {table}"))
                    .with_list("WHERE registration_id IN", ids.to_vec());
                known.extend(
                    self.db
                        .fetch(select)
                        .await?
                        .column::<String>("registration_id")?,
                );
            }
        }
        Ok(known)
    }

    /// The participants who have the name of one of these, whatever its case and accents.
    #[doc(hidden)]
    pub async fn namesakes(&self, runners: &[&Participant]) -> Result<Vec<Entrant>> {
        self.fill_search_keys().await?;
        let mut found = Vec::new();
        for runners in runners.chunks(LIST) {
            let names = runners.iter().map(|runner| sort_name(runner));
            let query = Query::new(SELECT).with_list("WHERE sort_name IN", names);
            for places in self.places(query).await?.chunks(LIST) {
                found.extend(self.entrants(places).await?);
            }
        }
        Ok(found)
    }

    pub(super) async fn places(&self, query: Query) -> Result<Vec<ListPlace>> {
        self.db.fetch(query).await?.read(|row| {
            Ok(ListPlace {
                order: row.take("order_id")?,
                position: row.take("position")?,
                registration_id: row.take("registration_id")?,
            })
        })
    }

    /// Loads the participants, except any who have left their order since the places were read.
    #[doc(hidden)]
    pub async fn entrants(&self, places: &[ListPlace]) -> Result<Vec<Entrant>> {
        let orders = self.orders_among(&orders_of(places)).await?;
        let orders: Vec<_> = orders.into_iter().map(Arc::new).collect();
        let mut runners = HashMap::new();
        for stored in &orders {
            for runner in &stored.order.participants {
                runners.insert(stored.registration_id(runner), (stored, runner));
            }
        }
        let found = places.iter().filter_map(|place| {
            let registration_id = place.registration_id.clone();
            let (stored, runner) = runners.get(&registration_id)?;
            Some(Entrant {
                stored: Arc::clone(stored),
                participant: (*runner).clone(),
                registration_id,
            })
        });
        Ok(found.collect())
    }
}

pub(super) fn orders_of(places: &[ListPlace]) -> Vec<OrderId> {
    places.iter().map(|place| place.order).collect()
}

impl fmt::Display for PageCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.order, self.position)
    }
}

impl FromStr for PageCursor {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let read = |(order, position): (&str, &str)| {
            let position: i32 = position.parse().ok()?;
            Some(Self {
                order: order.parse().ok()?,
                position: position.into(),
            })
        };
        (text.split_once('.').and_then(read)).ok_or("expected a place from an earlier page")
    }
}
