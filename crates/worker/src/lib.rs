//! The worker: takes batches from the queue, drops duplicates, maps, commits, and acknowledges.
//! It then delivers what it has committed to the destinations.

mod batch;
mod commit;
mod compat;
mod config;
mod corrections;
mod database;
mod dedupe;
mod dispatch;
mod gauges;
mod lane;
mod monitor;
mod refused;
mod retention;
mod roll_calls;
mod start_list;

use std::sync::Arc;

use arc_swap::ArcSwap;
use baton_queue::Queue;
use baton_store::{Store, StoreError};
use baton_telemetry::{Check, Health};
use tokio_util::sync::CancellationToken;

pub use compat::*;
pub use config::WorkerConfig;
pub use dedupe::{DedupeSection, Redis};
pub use monitor::Monitor;
pub use retention::RetentionConfig;

use database::DatabaseWatch;
use dedupe::Dedupe;
use lane::Consumers;

/// What a worker is made of.
pub struct Parts {
    pub config: WorkerConfig,
    pub retention: RetentionConfig,
    pub queue: Arc<dyn Queue>,
    pub store: Store,
    pub redis: Option<Redis>,
    /// Swapped when the configuration is reloaded.
    pub rules: Arc<ArcSwap<baton_rules::Rules>>,
}

pub struct Worker {
    config: WorkerConfig,
    retention: RetentionConfig,
    queue: Arc<dyn Queue>,
    store: Store,
    rules: Arc<ArcSwap<baton_rules::Rules>>,
    database: DatabaseWatch,
    dedupe: Option<Dedupe>,
    consuming: Consumers,
    /// Down while commits fail. The database's own check only reads, so it may still be up.
    committing: Check,
    /// Wakes the dispatchers after a commit that holds deliveries.
    new_deliveries: tokio::sync::watch::Sender<()>,
    /// Wakes the search for corrections after any commit.
    committed: tokio::sync::Notify,
    stop: CancellationToken,
}

impl Worker {
    /// Once `stop` is cancelled, the worker finishes the messages that it holds and returns.
    pub fn new(parts: Parts, health: &Health, stop: CancellationToken) -> Arc<Self> {
        gauges::describe();
        let committing = health.required("commits");
        committing.up();
        let lanes = parts.queue.lanes(parts.config.lanes.into());
        Arc::new(Self {
            config: parts.config,
            retention: parts.retention,
            queue: parts.queue,
            database: DatabaseWatch::new(parts.store.clone(), health.required("database")),
            store: parts.store,
            rules: parts.rules,
            dedupe: (parts.redis).map(|redis| Dedupe::new(redis, health.optional("redis"))),
            consuming: Consumers::new(lanes.len(), health.required("consumer")),
            committing,
            new_deliveries: Default::default(),
            committed: Default::default(),
            stop,
        })
    }

    /// Waits out every outage. It fails only on a database that this release cannot use.
    pub async fn run(self: Arc<Self>) -> Result<(), StoreError> {
        let mut tasks = tokio::task::JoinSet::new();
        for (number, lane) in (0..).zip(self.queue.lanes(self.config.lanes.into())) {
            tasks.spawn(self.clone().run_lane(number, lane));
        }
        tasks.spawn(self.clone().dispatch());
        tasks.spawn(self.clone().close_corrected());
        let dedupe = async {
            match &self.dedupe {
                Some(dedupe) => dedupe.supervise().await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            // Propagates a task's panic, so that the worker does not keep running without it.
            _ = tasks.join_all() => Ok(()),
            error = self.database.supervise() => Err(error),
            never = dedupe => match never {},
            never = self.expire_old() => match never {},
            never = self.answer_roll_calls() => match never {},
            never = self.tend_start_list() => match never {},
            never = self.refresh_gauges() => match never {},
        }
    }
}
