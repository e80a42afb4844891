//! Publishes as messages come, with many confirms in flight on one channel.
//!
//! lapin attaches a returned (unroutable) message to the next confirm that arrives, which may be an
//! earlier message's. So confirms are read in publishing order, and the first bad one fails every
//! later publish too. That way a returned message is never reported as stored.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, OptionFuture, ready};
use lapin::types::ShortString;
use lapin::{Channel, Confirmation};
use metrics::counter;

use super::pool::{ChannelPool, Lease};
use super::spares::Spares;
use super::waiting::{Batch, Publish, Waiting};
use super::{Connector, MANDATORY, Outgoing, with_timeout};
use crate::outbox::{Inbox, Reply};
use crate::{BATCH_BYTES, QueueError};

pub(super) struct Writer {
    pool: Arc<ChannelPool>,
    spares: Spares,
    waiting: Waiting,
    /// Set by the writer, since the caller of a failed publish may have stopped waiting.
    last_publish_failed: Arc<AtomicBool>,
}

/// Why the writer stopped using a channel before all was confirmed.
enum Interruption {
    Failed(QueueError),
    /// The broker closed it over a message that was above this size.
    SizeLimit(usize),
    Replaced(Lease),
}

impl Writer {
    pub fn new(
        connector: Arc<Connector>,
        pool: Arc<ChannelPool>,
        inbox: Inbox<Batch>,
        last_publish_failed: Arc<AtomicBool>,
    ) -> Self {
        Self {
            pool,
            spares: Spares::new(connector),
            waiting: Waiting::new(inbox),
            last_publish_failed,
        }
    }

    pub async fn run(mut self) {
        let mut last_used = None;
        while let Some((batch, reply)) = self.waiting.next().await {
            match self.choose_channel(last_used.take()).await {
                Ok(lease) => {
                    self.waiting.put_back((batch, reply));
                    last_used = self.write(lease).await;
                }
                Err(error) => self.respond(reply, Err(error)),
            }
        }
    }

    async fn choose_channel(&mut self, last_used: Option<Lease>) -> Result<Lease, QueueError> {
        match last_used {
            Some(lease) if lease.is_healthy() => return Ok(lease),
            Some(lease) => self.spares.note_stalled(lease),
            None => {}
        }
        tokio::select! {
            biased;
            spare = self.spares.working() => Ok(spare),
            new = self.pool.check_out() => new,
        }
    }

    /// Publishes until nothing is in flight, and returns the channel to go on with.
    async fn write(&mut self, lease: Lease) -> Option<Lease> {
        let mut unconfirmed = VecDeque::new();
        let successor = match self.stream(&lease, &mut unconfirmed).await {
            Ok(()) => Some(lease),
            Err(Interruption::Replaced(spare)) => Some(spare),
            Err(Interruption::SizeLimit(limit)) => {
                lease.set_size_limit(limit);
                None
            }
            Err(Interruption::Failed(error)) => {
                let error = self.pool.report(&lease, error);
                for (_, reply) in unconfirmed.drain(..).flat_map(|sent| sent.publishes) {
                    self.respond(reply, Err(error.clone()));
                }
                // A channel that first used the queue while it had no leader would be refused for
                // ever. One on a failed connection is not used again either, but goes to the spares.
                (!lease.is_healthy()).then_some(lease)
            }
        };
        // These go again. Some may be stored twice, and workers drop the repeats.
        let unanswered = unconfirmed.into_iter().flat_map(|sent| sent.publishes);
        for (batch, reply) in unanswered.rev() {
            if !reply.is_closed() {
                self.waiting.put_back((batch, reply));
            }
        }
        successor
    }

    /// After an interruption, `unconfirmed` holds what needs a reply.
    async fn stream(
        &mut self,
        lease: &Lease,
        unconfirmed: &mut VecDeque<InFlight>,
    ) -> Result<(), Interruption> {
        let mut bytes = 0;
        while !unconfirmed.is_empty() || !self.waiting.is_empty() {
            let due = self.waiting.due(unconfirmed.len(), lease.size_limit());
            let oldest = unconfirmed.front_mut().map(|sent| &mut sent.confirmed);
            tokio::select! {
                biased;
                Some(confirmed) = OptionFuture::from(oldest) => {
                    confirmed.map_err(|error| match size_limit_in(&error) {
                        Some(limit) if limit < lease.size_limit() => Interruption::SizeLimit(limit),
                        _ => Interruption::Failed(error),
                    })?;
                    if let Some(done) = unconfirmed.pop_front() {
                        bytes -= done.bytes;
                        self.confirm(lease, done);
                    }
                }
                spare = self.spares.working() => return Err(Interruption::Replaced(spare)),
                Some(publishes) = due, if bytes < BATCH_BYTES => {
                    if let Some(sent) = self.start(lease, publishes) {
                        bytes += sent.bytes;
                        unconfirmed.push_back(sent);
                    }
                }
            }
        }
        Ok(())
    }

    /// `None` if the publishes were refused on the spot.
    fn start(&self, lease: &Lease, publishes: Vec<Publish>) -> Option<InFlight> {
        let queue = publishes.first()?.0.queue.clone();
        let messages = match &publishes[..] {
            [(alone, _)] => alone.messages(),
            several => {
                let entries = several.iter().filter_map(|(batch, _)| batch.entry());
                vec![Outgoing::pack(&Vec::from_iter(entries))]
            }
        };
        let limit = lease.size_limit();
        if messages.iter().any(|message| message.body.len() > limit) {
            // This says nothing about the queue, so readiness is left as it is.
            for (_, reply) in publishes {
                let _ = reply.send(Err(QueueError::too_large(limit)));
            }
            return None;
        }
        if lease.is_blocked() {
            for (_, reply) in publishes {
                self.respond(reply, Err(QueueError::Blocked));
            }
            return None;
        }
        Some(InFlight::start(&lease.channel, queue, messages, publishes))
    }

    fn confirm(&mut self, lease: &Lease, done: InFlight) {
        self.spares.note_confirm(lease, &done.queue);
        if done.publishes.len() > 1 {
            counter!("baton_packs_total").increment(1);
            counter!("baton_packed_events_total").increment(done.publishes.len() as u64);
        }
        for (_, reply) in done.publishes {
            self.respond(reply, Ok(()));
        }
    }

    fn respond(&self, reply: Reply, outcome: Result<(), QueueError>) {
        self.last_publish_failed
            .store(outcome.is_err(), Ordering::Relaxed);
        let _ = reply.send(outcome);
    }
}

/// A broker tells its `max_message_size` only in the words with which it refuses a message:
/// "message size 9 is larger than configured max size 8".
pub(super) fn size_limit_in(error: &QueueError) -> Option<usize> {
    let text = error.to_string();
    let (_, limit) = text
        .split_once("message size ")?
        .1
        .split_once("max size ")?;
    let digits = limit.split(|c: char| !c.is_ascii_digit()).next()?;
    digits.parse().ok()
}

/// A batch or a pack that is waiting for its confirms.
struct InFlight {
    confirmed: BoxFuture<'static, Result<(), QueueError>>,
    queue: ShortString,
    bytes: usize,
    publishes: Vec<Publish>,
}

impl InFlight {
    fn start(
        channel: &Channel,
        queue: ShortString,
        messages: Vec<Outgoing>,
        publishes: Vec<Publish>,
    ) -> Self {
        let bytes = messages.iter().map(|message| message.body.len()).sum();
        let start = |message| {
            let mut publishing = publish(channel.clone(), queue.clone(), message).boxed();
            // Poll once now, which fixes the order of the messages on the channel.
            match (&mut publishing).now_or_never() {
                Some(outcome) => ready(outcome).boxed(),
                None => publishing,
            }
        };
        let started: Vec<_> = messages.into_iter().map(start).collect();
        let name = queue.clone();
        let confirmed = with_timeout(async move {
            for publishing in started {
                match publishing.await? {
                    Confirmation::Ack(None) => {}
                    Confirmation::Nack(None) => return Err(QueueError::Full),
                    _ => {
                        let reason = format!("the queue {name} is gone");
                        return Err(QueueError::Unavailable(reason));
                    }
                }
            }
            Ok(())
        });
        Self {
            confirmed: confirmed.boxed(),
            queue,
            bytes,
            publishes,
        }
    }
}

pub(super) async fn publish(
    channel: Channel,
    queue: ShortString,
    Outgoing { body, properties }: Outgoing,
) -> lapin::Result<Confirmation> {
    let written = channel.basic_publish("".into(), queue, MANDATORY, &body, properties);
    written.await?.await
}
