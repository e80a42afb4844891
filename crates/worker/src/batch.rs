//! Processes one batch: interpret, drop duplicates, commit, and tell Redis.

use std::collections::HashSet;

use baton_queue::{Fate, Message};
use baton_rules::{Keyed, Obstacle, Reservation, Unread};
use baton_store::EventStatus;
use baton_telemetry::trace;
use jiff::Timestamp;
use metrics::{counter, histogram};
use tracing::{Span, field, info_span};

use crate::Worker;
use crate::commit::Stopped;

/// The events not yet found to be duplicates, and their spans in the same order.
#[derive(Default)]
struct Batch {
    events: Vec<Keyed>,
    spans: Vec<Span>,
}

impl Batch {
    /// Drops each event whose flag in `duplicate` is set, and counts them under `caught_by`.
    fn drop_duplicates(&mut self, caught_by: &'static str, duplicate: Vec<bool>) {
        let all = std::mem::take(self);
        let mut dropped = 0;
        let flags = duplicate.into_iter().chain(std::iter::repeat(false));
        for ((event, span), duplicate) in all.events.into_iter().zip(all.spans).zip(flags) {
            if duplicate {
                // The items of one request share its span.
                if event.split.is_none() {
                    span.record("baton.duplicate", caught_by);
                }
                dropped += 1;
            } else {
                self.events.push(event);
                self.spans.push(span);
            }
        }
        counter!("baton_duplicates_total", "caught_by" => caught_by).increment(dropped);
    }

    /// Shows a call that the whole batch shares in each event's trace, until the spans are dropped.
    fn step(&self, system: &'static str, operation: &'static str) -> Vec<Span> {
        let mut traced = Vec::from_iter(self.spans.iter().filter(|span| !span.is_disabled()));
        traced.dedup_by_key(|span| span.id());
        let step = |parent| {
            info_span!(
                parent: parent,
                "step",
                otel.name = operation,
                otel.kind = "client",
                db.system.name = system,
                db.operation.name = operation,
            )
        };
        traced.into_iter().map(step).collect()
    }
}

impl Worker {
    /// Takes as many of the messages as suit one transaction, which is all of them unless they are
    /// large. Returns once their events are in the ledger, with each message's fate.
    pub(crate) async fn process_portion(
        &self,
        unread: &mut Unread<Message>,
    ) -> Result<Vec<Fate>, Stopped> {
        let span = info_span!(parent: None, "batch", messaging.batch.message_count = field::Empty);
        let (mut batch, fates, _reservation) = self.interpret(unread, &span).await;
        span.record("messaging.batch.message_count", fates.len());

        // Compares the keys that the events would have if they failed, since those cover the body.
        // A repeat with another body is kept: it is the correction if the database refuses the first.
        let mut seen = HashSet::new();
        let keys = batch.events.iter().map(|Keyed { event, keys, .. }| {
            (
                keys.own(EventStatus::Failed),
                keys.own(event.status()),
                event.status().as_str(),
                &event.envelope.source,
            )
        });
        let repeats = keys.map(|key| !seen.insert(key)).collect();
        batch.drop_duplicates("batch", repeats);

        let history = self.database.history();
        let dedupe = (self.dedupe.as_ref()).and_then(|dedupe| dedupe.of(history?));
        if let Some(dedupe) = &dedupe {
            let step = batch.step("redis", "MGET");
            let known = dedupe.known(&batch.events).await;
            drop(step);
            // A failover since the last probe may have lost what Redis remembers.
            if !known.contains(&true) || self.database.probe().await.ok() == history {
                batch.drop_duplicates("redis", known);
            }
        }
        if batch.events.is_empty() {
            return Ok(fates);
        }

        let step = batch.step(self.store.system(), "COMMIT");
        let fresh = self.commit(&mut batch.events).await?;
        drop(step);
        let committed_at = Timestamp::now();
        self.committed.notify_one();
        // An order may have made news of its participants, which has deliveries of its own.
        let makes_news = self.rules.load().announcer().is_some();
        let delivers =
            |keyed: &Keyed| keyed.deliveries() > 0 || makes_news && keyed.event.order.is_some();
        if batch.events.iter().any(delivers) {
            self.new_deliveries.send_replace(());
        }

        // Only after the commit: if Redis knew an event that the ledger lacks, every resend of it
        // would be dropped as a duplicate.
        if let Some(dedupe) = &dedupe {
            let _step = batch.step("redis", "SET");
            dedupe.remember(&batch.events).await;
        }
        let ids = batch.events.iter().map(|keyed| keyed.event.envelope.id);
        let known = ids.map(|id| !fresh.contains(&id));
        batch.drop_duplicates("ledger", known.collect());
        report(&batch, committed_at);
        Ok(fates)
    }

    async fn interpret(
        &self,
        unread: &mut Unread<Message>,
        batch_span: &Span,
    ) -> (Batch, Vec<Fate>, Reservation) {
        let rules = self.rules.load_full();
        let mut batch = Batch::default();
        let mut fates = Vec::new();
        let mut obstacles = Vec::new();
        let weigh =
            |message: &Message| message.as_ref().map_or(0, |envelope| rules.weigh(envelope));
        let read = |message: Message| {
            let interpreted = message.map_err(Obstacle::from).and_then(|mut envelope| {
                let span = self.consumer_span(&envelope, batch_span);
                // Deliveries continue the trace from here.
                envelope.traceparent = trace::traceparent(&span).or(envelope.traceparent);
                Ok((rules.arrivals(envelope)?, span))
            });
            match interpreted {
                Ok((events, span)) => {
                    let rows =
                        |keyed: &Keyed| keyed.deliveries() + usize::from(keyed.split.is_some());
                    let rows = events.iter().map(rows).sum();
                    batch.spans.extend(std::iter::repeat_n(span, events.len()));
                    batch.events.extend(events);
                    fates.push(Fate::Done);
                    rows
                }
                Err(obstacle) => {
                    fates.push(obstacle.fate());
                    obstacles.push(obstacle);
                    0
                }
            }
        };
        let reservation = unread.read_portion(weigh, read).await;
        report_obstacles(&obstacles);
        (batch, fates, reservation)
    }

    fn consumer_span(&self, envelope: &baton_queue::Envelope, batch: &Span) -> Span {
        let queue = self.queue.address();
        let span = info_span!(
            parent: None,
            "process",
            otel.name = format!("process {}", queue.name),
            otel.kind = "consumer",
            otel.status_code = field::Empty,
            "error.type" = field::Empty,
            messaging.system = queue.system,
            messaging.operation.name = "process",
            "messaging.operation.type" = "process",
            messaging.destination.name = queue.name,
            messaging.message.id = %envelope.id,
            baton.source = envelope.source,
            baton.duplicate = field::Empty,
        );
        trace::continue_from(&span, envelope.traceparent.as_deref());
        trace::link(&span, batch);
        span
    }
}

fn report(batch: &Batch, committed_at: Timestamp) {
    let delay = histogram!("baton_receipt_to_commit_seconds");
    for (keyed, span) in batch.events.iter().zip(&batch.spans) {
        let event = &keyed.event;
        let _in_trace = span.enter();
        let id = event.envelope.id;
        let source = &event.envelope.source;
        let waited = committed_at.duration_since(event.envelope.received_at);
        delay.record(waited.as_secs_f64().max(0.0));
        match &event.error {
            None => tracing::debug!(event_id = %id, source, "recorded an event"),
            Some(error) => {
                trace::fail(span, "mapping_failed");
                tracing::warn!(event_id = %id, source, error, "kept an event that cannot be mapped");
            }
        }
    }
    count_events(&batch.events);
}

/// Counts each run of like events at once, since finding a counter takes longer than adding to it.
fn count_events(events: &[Keyed]) {
    fn labels(keyed: &Keyed) -> (&String, &'static str) {
        (&keyed.event.envelope.source, keyed.event.status().as_str())
    }
    for run in events.chunk_by(|a, b| labels(a) == labels(b)) {
        let Some((source, status)) = run.first().map(labels) else {
            continue;
        };
        counter!("baton_events_total", "source" => source.clone(), "status" => status)
            .increment(run.len() as u64);
        let orders = run
            .iter()
            .filter(|keyed| keyed.concerns_start_list())
            .count();
        if orders > 0 {
            counter!("baton_order_events_total", "source" => source.clone())
                .increment(orders as u64);
        }
    }
}

/// One line for each cause, since a whole backlog may share it.
fn report_obstacles(obstacles: &[Obstacle]) {
    let mut logged = HashSet::new();
    for obstacle in obstacles {
        let fate = match obstacle.fate() {
            Fate::Defer => "deferred",
            _ => "parked",
        };
        counter!("baton_messages_set_aside_total", "fate" => fate).increment(1);
        if logged.insert(obstacle.to_string()) {
            tracing::warn!(cause = %obstacle, "{fate} a message");
        }
    }
}
