//! Publishes and counts messages, on one shared connection. Consumers have their own, because a
//! memory or disk alarm blocks a connection that publishes.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use lapin::types::ShortString;

use super::isolation::IsolationWatch;
use super::pool::ChannelPool;
use super::recent_mean::RecentMean;
use super::waiting::{Batch, Content};
use super::writer::Writer;
use super::{Connector, Outgoing, topology, with_timeout};
use crate::outbox::{Outbox, outbox};
use crate::{Depth, Envelope, QueueError};

pub(super) struct Client {
    pub connector: Arc<Connector>,
    pub isolation: IsolationWatch,
    /// Of the messages that its consumers have taken from the main queue.
    pub events_per_message: RecentMean,
    pool: Arc<ChannelPool>,
    outbox: Outbox<Batch>,
    last_publish_failed: Arc<AtomicBool>,
}

pub(super) struct Counts {
    pub ready: u64,
    pub consumers: u64,
}

impl Client {
    pub fn new(connector: Connector) -> Self {
        let connector = Arc::new(connector);
        let (outbox, inbox) = outbox();
        let pool = Arc::new(ChannelPool::new(connector.clone()));
        let last_publish_failed = Arc::<AtomicBool>::default();
        let failed = last_publish_failed.clone();
        let writer = Writer::new(connector.clone(), pool.clone(), inbox, failed);
        tokio::spawn(writer.run());
        Self {
            isolation: IsolationWatch::new(connector.clone()),
            events_per_message: RecentMean::default(),
            connector,
            pool,
            outbox,
            last_publish_failed,
        }
    }

    /// Succeeds only if the broker confirms every message.
    pub async fn publish(
        &self,
        queue: &ShortString,
        messages: Vec<Outgoing>,
    ) -> Result<(), QueueError> {
        let batch = Batch {
            queue: queue.clone(),
            content: Content::Messages(messages),
        };
        self.outbox.send(batch).await
    }

    /// Publishes an event to the main queue, in a pack if others wait beside it.
    pub async fn publish_packable(&self, event: &Envelope) -> Result<(), QueueError> {
        let batch = Batch {
            queue: self.connector.topology.main.clone(),
            content: Content::Packable(event.into()),
        };
        self.outbox.send(batch).await
    }

    pub fn last_publish_failed(&self) -> bool {
        self.last_publish_failed.load(Ordering::Relaxed)
    }

    pub async fn depth(&self) -> Result<Depth, QueueError> {
        let queues = &self.connector.topology;
        Ok(Depth {
            backlog: self.count(&queues.main).await? + self.count(&queues.suspects).await?,
            deferred: self.count(&queues.deferred).await?,
            parked: self.count(&queues.parked).await?,
        })
    }

    /// The number of messages that are ready in a queue.
    pub async fn count(&self, queue: &ShortString) -> Result<u64, QueueError> {
        Ok(self.counts(queue).await?.ready)
    }

    pub async fn counts(&self, queue: &ShortString) -> Result<Counts, QueueError> {
        let lease = self.pool.check_out().await?;
        let found = with_timeout(topology::inspect(&lease.channel, queue)).await;
        let found = self.pool.check_in(lease, found)?;
        Ok(Counts {
            ready: found.message_count().into(),
            consumers: found.consumer_count().into(),
        })
    }
}
