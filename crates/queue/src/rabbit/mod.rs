//! RabbitMQ quorum queues, through lapin.

mod alarm;
mod check;
mod client;
mod connect;
mod consumer;
mod deferral;
mod head;
mod isolation;
mod kept;
mod kept_pass;
mod lock;
mod message;
mod pack;
mod parking;
mod pool;
mod progress;
mod queue_scan;
mod reactor;
mod read_limit;
mod recent_mean;
mod refusals;
mod scan;
mod socket;
mod spares;
mod subscription;
mod topology;
mod waiting;
mod writer;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use async_trait::async_trait;
use baton_settings::{ClientTls, Refreshing};
use jiff::Timestamp;
use lapin::options::BasicPublishOptions;
use lapin::uri::AMQPUri;

use crate::{Address, Consumer, Depth, Envelope, Lane, Parked, Queue, QueueError, Scan, Unscanned};
use alarm::AlarmWatch;
use client::Client;
use connect::{Connection, Connector};
use consumer::RabbitConsumer;
pub(crate) use kept::KeptQueues;
use message::Outgoing;
use progress::Progress;
use queue_scan::QueueScan;
pub(crate) use refusals::RefusalQueue;
use scan::RabbitScan;
use topology::Topology;

/// Two consumers at normal priority, so that one gathers a batch while the other commits.
const MAIN_LANES: usize = 2;

/// Makes the broker return a message that has no queue to go to, instead of dropping it.
const MANDATORY: BasicPublishOptions = BasicPublishOptions {
    mandatory: true,
    immediate: false,
};

/// How to reach the broker, and the main queue's name.
#[derive(Clone)]
pub struct Broker {
    pub(crate) access: Refreshing<Access>,
    pub(crate) name: String,
    pub(crate) packs: bool,
}

/// What may come from files, and is read again for each connection.
pub(crate) struct Access {
    pub nodes: Vec<AMQPUri>,
    pub tls: ClientTls,
}

pub struct RabbitQueue {
    client: Arc<Client>,
    alarm_watch: AlarmWatch,
    progress: Progress,
    packs: bool,
    /// How many main consumers have been started, and how many others.
    main_started: AtomicUsize,
    others_started: AtomicUsize,
}

impl RabbitQueue {
    /// Call it inside a Tokio runtime.
    pub fn new(broker: Broker) -> Self {
        let packs = broker.packs;
        let client = Arc::new(Client::new(Connector::new(broker)));
        Self {
            alarm_watch: AlarmWatch::new(client.connector.clone()),
            client,
            progress: Progress::default(),
            packs,
            main_started: AtomicUsize::new(0),
            others_started: AtomicUsize::new(0),
        }
    }

    fn topology(&self) -> &Topology {
        &self.client.connector.topology
    }

    async fn send(&self, messages: Vec<Outgoing>) -> Result<(), QueueError> {
        self.client.publish(&self.topology().main, messages).await
    }
}

#[async_trait]
impl Queue for RabbitQueue {
    async fn publish(&self, envelopes: &[Envelope]) -> Result<(), QueueError> {
        match envelopes {
            [event] if self.packs => self.client.publish_packable(event).await,
            _ => {
                self.send(envelopes.iter().map(Outgoing::from).collect())
                    .await
            }
        }
    }

    /// A queue that is full or has lost its quorum still answers a passive declare, so after a
    /// failed publish only another shows recovery. An unready ingress gets no requests to try.
    async fn probe(&self) -> Result<(), QueueError> {
        if self.client.last_publish_failed() {
            return self.send(vec![Outgoing::probe()]).await;
        }
        self.client.count(&self.topology().main).await.map(drop)
    }

    async fn takes_messages(&self) -> Result<(), QueueError> {
        self.alarm_watch.check().await
    }

    fn lanes(&self, wanted: usize) -> Vec<Lane> {
        let mut lanes = vec![Lane::Main; wanted.min(MAIN_LANES)];
        lanes.resize(wanted, Lane::Overflow);
        lanes.push(Lane::Suspects);
        lanes
    }

    async fn consume(&self, lane: Lane, batch: u16) -> Result<Box<dyn Consumer>, QueueError> {
        // Consumers take the nodes in turn, so that one frozen node does not have both main ones.
        // A consumer that starts during the freeze would wait for that node, as a new channel does.
        let started = match lane {
            Lane::Main => &self.main_started,
            Lane::Overflow | Lane::Suspects => &self.others_started,
        };
        let node = started.fetch_add(1, Ordering::Relaxed);
        let prefetch = match lane {
            Lane::Suspects => 1,
            // The broker counts a pack as one. With the usual prefetch, one worker would take a
            // whole backlog out of sight, and from the others.
            _ if self.packs => (batch / 2).max(2),
            // The next batch arrives while this one commits.
            _ => batch.saturating_mul(2),
        };
        let client = self.client.clone();
        let consumer = RabbitConsumer::start(client, node, lane, batch, prefetch).await?;
        let meter = consumer.meter();
        Ok(self.progress.track(Box::new(consumer), meter))
    }

    async fn depth(&self) -> Result<Depth, QueueError> {
        self.client.depth().await
    }

    fn most_events_per_message(&self) -> u64 {
        if self.packs {
            pack::MAX_EVENTS as u64
        } else {
            1
        }
    }

    fn recent_events_per_message(&self) -> f64 {
        self.client.events_per_message.mean()
    }

    async fn parked(&self, limit: usize) -> Result<Vec<Parked>, QueueError> {
        parking::list(&self.client, limit).await
    }

    async fn redrive(&self, id: Option<&str>) -> Result<u64, QueueError> {
        parking::redrive(&self.client, id).await
    }

    async fn scan(&self) -> Result<Box<dyn Scan>, QueueError> {
        Ok(Box::new(RabbitScan::begin(self.client.clone()).await?))
    }

    async fn unscanned(&self) -> Result<Unscanned, QueueError> {
        let mut unscanned = Unscanned::default();
        for queue in [&self.topology().main, &self.topology().suspects] {
            let counts = self.client.counts(queue).await?;
            unscanned.backlog += counts.ready;
            unscanned.consumers += counts.consumers;
            if counts.consumers == 0 {
                unscanned.unattended += counts.ready;
            }
        }
        Ok(unscanned)
    }

    fn hides_messages(&self) -> bool {
        true
    }

    async fn consumers_past(&self, time: Timestamp) -> Result<Option<u64>, QueueError> {
        // Fail if the broker is unreachable: disconnected consumers would look idle, and so done.
        self.client.count(&self.topology().main).await?;
        Ok(self.progress.consumers_past(time).await)
    }

    fn address(&self) -> Address<'_> {
        Address {
            system: "rabbitmq",
            name: self.topology().main.as_str(),
        }
    }
}

impl From<lapin::Error> for QueueError {
    fn from(error: lapin::Error) -> Self {
        Self::Unavailable(format!("RabbitMQ: {error}"))
    }
}

/// Puts a timeout on a call to the broker, which would hang on a blocked or dead connection.
async fn with_timeout<T, E: Into<QueueError>>(
    work: impl Future<Output = Result<T, E>>,
) -> Result<T, QueueError> {
    match tokio::time::timeout(std::time::Duration::from_secs(5), work).await {
        Ok(outcome) => outcome.map_err(Into::into),
        Err(_) => Err(QueueError::TimedOut),
    }
}
