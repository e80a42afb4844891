//! What an organiser and an operator look at: web pages, the JSON API and exports.

mod access;
mod api;
mod compat;
mod config;
mod facets;
mod listener;
mod pages;
mod params;
mod problem;
mod router;

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use baton_queue::{Queue, Refusals};
use baton_rules::{
    PROBE_TIMEOUT, Rules, migrate_when_reachable, store_refusals_and_reports, with_timeout,
};
use baton_store::{Store, StoreError};
use baton_telemetry::{Check, Health};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

pub use compat::*;
pub use config::{ConsoleSection, Tokens};

use params::Params;
use problem::Problem;

const PROBE_INTERVAL: Duration = Duration::from_secs(1);
/// After a change to one order, counts and searches read this many orders again.
const ORDERS_IN_SPAN: usize = 1024;

/// What a console is made of. A reload swaps the tokens and the rules.
pub struct Parts {
    pub store: Store,
    pub queue: Arc<dyn Queue>,
    pub refusals: Arc<Refusals>,
    pub tokens: Arc<ArcSwap<Tokens>>,
    pub rules: Arc<ArcSwap<Rules>>,
}

pub struct Console {
    parts: Parts,
    database: Check,
    refusals: Check,
    guesses: access::Guesses,
    facets: facets::FacetsCache,
    /// Limits the replays, retries, imports and erasures that run at once, since each keeps the
    /// database busy.
    bulk_work: Arc<Semaphore>,
    draining: CancellationToken,
}

impl Console {
    /// Its readiness depends on the database alone, so that it can show that the broker is down.
    pub fn new(mut parts: Parts, health: &Health, draining: CancellationToken) -> Arc<Self> {
        parts.store = parts.store.remembering(ORDERS_IN_SPAN);
        Arc::new(Self {
            parts,
            database: health.required("console"),
            refusals: health.optional("refusals"),
            guesses: Default::default(),
            facets: Default::default(),
            bulk_work: Arc::new(Semaphore::new(2)),
            draining,
        })
    }

    /// Returns after the drain. It fails only on a database that this release cannot use.
    pub async fn serve(self: Arc<Self>, listener: TcpListener) -> Result<(), StoreError> {
        self.serve_with_drain_delay(listener, Duration::ZERO).await
    }

    /// Like [`serve`](Self::serve), but takes new requests for `delay` into the drain.
    pub async fn serve_with_drain_delay(
        self: Arc<Self>,
        listener: TcpListener,
        delay: Duration,
    ) -> Result<(), StoreError> {
        let router = router::router(self.clone());
        tokio::select! {
            () = listener::accept(listener, router, &self.draining, delay) => Ok(()),
            Err(error) = self.watch_database() => Err(error),
        }
    }

    async fn watch_database(&self) -> Result<Infallible, StoreError> {
        let Parts {
            store, refusals, ..
        } = &self.parts;
        migrate_when_reachable(store, &self.database).await?;
        tokio::select! {
            never = self.probe() => Ok(never),
            never = store_refusals_and_reports(refusals, store, &self.refusals) => Ok(never),
        }
    }

    async fn probe(&self) -> Infallible {
        loop {
            let probed = with_timeout(PROBE_TIMEOUT, self.parts.store.installation()).await;
            self.database.report(&probed);
            tokio::time::sleep(PROBE_INTERVAL).await;
        }
    }
}
