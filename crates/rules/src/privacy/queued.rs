//! Looks for a person in the queue, and waits for the messages that are on their way to the ledger.

use std::time::Duration;

use baton_queue::{Envelope, MAX_BODY, MessageState, Scan, Scanned, SealError, Unreadable};
use baton_store::{EventKey, NewEvent, PersonMatcher, StoreError};
use baton_verify::payload;
use bytes::Bytes;
use http::header::CONTENT_ENCODING;
use http::{HeaderMap, HeaderValue};
use tokio::time::Instant;

use super::{Erasure, ErasureError, Findings, Reach, Reveal, mention};
use crate::pause;

const STALL_LIMIT: Duration = Duration::from_secs(10);
const TOTAL_LIMIT: Duration = Duration::from_secs(60);
/// A deferred message returns to the queue within this time, unless a scan holds it back.
const DEFERRAL: Duration = Duration::from_secs(6);
const MOST_NAMED: usize = 20;

/// Ends a wait for the workers when the backlog stops shrinking, or when it has taken too long.
pub(super) struct WaitLimit {
    began: Instant,
    shrank: Instant,
    backlog: u64,
}

impl WaitLimit {
    pub fn new() -> Self {
        Self {
            began: Instant::now(),
            shrank: Instant::now(),
            backlog: 0,
        }
    }

    pub fn allows_more(&mut self, backlog: u64) -> bool {
        if backlog < std::mem::replace(&mut self.backlog, backlog) {
            self.shrank = Instant::now();
        }
        self.shrank.elapsed() < STALL_LIMIT && self.began.elapsed() < TOTAL_LIMIT
    }
}

/// What one pass over the queue found.
#[derive(Default)]
struct ScanResult {
    unreached: Vec<String>,
    /// Whether waiting may help: a worker may yet take a queued message, or a deferred one.
    queued: bool,
    deferred: bool,
}

impl Erasure<'_> {
    pub(super) async fn search_queue(
        &self,
        matcher: &PersonMatcher,
        reach: Reach,
        findings: &mut Findings,
    ) -> Result<(), ErasureError> {
        let spooled = self.search_spool(matcher, reach, findings).await?;
        let mut limit = WaitLimit::new();
        let mut unreached = loop {
            let pass = match self.scan_queue(matcher, reach, &mut limit, findings).await {
                Err(ErasureError::Queue(error)) => ScanResult {
                    unreached: vec![format!("The queue cannot be searched: {error}.")],
                    queued: true,
                    deferred: false,
                },
                pass => pass?,
            };
            if !pass.queued && !pass.deferred {
                break pass.unreached;
            }
            let depth = self.queue.depth().await.unwrap_or_default();
            if !limit.allows_more(depth.backlog) {
                break pass.unreached;
            } else if pass.deferred {
                tokio::time::sleep(DEFERRAL).await;
            } else {
                pause().await;
            }
        };
        unreached.extend(spooled);
        if let more @ 1.. = unreached.len().saturating_sub(MOST_NAMED) {
            unreached.truncate(MOST_NAMED);
            unreached.push(format!("So it is with {more} more."));
        }
        findings.unreached = unreached;
        Ok(())
    }

    async fn scan_queue(
        &self,
        matcher: &PersonMatcher,
        reach: Reach,
        limit: &mut WaitLimit,
        findings: &mut Findings,
    ) -> Result<ScanResult, ErasureError> {
        // Deferred messages do not return to the queue during a scan, so it cannot miss one.
        let mut scan = self.queue.scan().await?;
        let pass = (self.go_through(&mut *scan, matcher, reach, limit, findings)).await;
        // After an error too, or the message in hand would be counted as delivered.
        let ended = scan.end().await;
        let pass = pass?;
        ended?;
        Ok(pass)
    }

    async fn go_through(
        &self,
        scan: &mut dyn Scan,
        matcher: &PersonMatcher,
        reach: Reach,
        limit: &mut WaitLimit,
        findings: &mut Findings,
    ) -> Result<ScanResult, ErasureError> {
        let mut pass = ScanResult::default();
        pass.unreached.extend(self.wait_for_workers(limit).await?);
        while let Some(scanned) = scan.next().await? {
            let Some((is_theirs, holds)) = self.concern(&scanned, matcher).await? else {
                continue;
            };
            let id = id_of(&scanned);
            let advice = match scanned.state {
                MessageState::Parked if is_theirs && reach == Reach::LedgerAndParked => {
                    scan.discard().await?;
                    findings
                        .elsewhere
                        .push(format!("The parked message {id}, whole"));
                    continue;
                }
                MessageState::Parked if is_theirs => {
                    "is parked. Put it back with `baton parked redrive`, or delete all of it with \
                     `baton erase --discard-parked`"
                }
                MessageState::Parked => "is parked",
                MessageState::Deferred => {
                    let is_known =
                        |envelope: &Envelope| self.rules.sources.contains_key(&envelope.source);
                    pass.deferred |= is_theirs && scanned.message.as_ref().is_ok_and(is_known);
                    "is deferred. Run a worker that knows its source, its key and its format"
                }
                MessageState::Queued => {
                    pass.queued = true;
                    "is still in the queue. See that a worker is running"
                }
            };
            pass.unreached
                .push(format!("The message {id} {holds}, and {advice}."));
        }
        Ok(pass)
    }

    /// None if the message has nothing to do with the person. Otherwise whether it is known to be
    /// theirs, and the words that say so.
    pub(super) async fn concern(
        &self,
        scanned: &Scanned,
        matcher: &PersonMatcher,
    ) -> Result<Option<(bool, String)>, StoreError> {
        Ok(match self.holds(scanned, matcher) {
            Ok(false) if self.holds_the_erased(scanned).await? => {
                let holds = "holds someone who was taken out of its order";
                Some((true, holds.to_owned()))
            }
            Ok(false) => None,
            Ok(true) => Some((true, "holds them".to_owned())),
            Err(why) => Some((false, format!("cannot be searched ({why})"))),
        })
    }

    /// Whether the message lists someone who was erased from its order, perhaps under another
    /// address. A queued one counts too, since a deferred message is queued again now and then.
    async fn holds_the_erased(&self, scanned: &Scanned) -> Result<bool, StoreError> {
        match &scanned.message {
            Ok(envelope) => self.lists_the_erased(envelope).await,
            Err(_) => Ok(false),
        }
    }

    pub(super) async fn lists_the_erased(&self, envelope: &Envelope) -> Result<bool, StoreError> {
        let view = self.rules.view(envelope, Reveal::Yes).ok();
        let payload = view.and_then(|view| view.payload);
        let event = NewEvent {
            order: payload.and_then(|payload| self.rules.order_in(envelope, &payload)),
            ..NewEvent::new(envelope.clone(), EventKey([0; 16]))
        };
        self.store.holds_the_erased(&event).await
    }

    /// Whether the message holds the person, or why it cannot be searched.
    fn holds(&self, scanned: &Scanned, matcher: &PersonMatcher) -> Result<bool, String> {
        match &scanned.message {
            Ok(envelope) => match self.rules.scrub(envelope, matcher) {
                Ok(scrub) => Ok(scrub.is_some()),
                // No key will ever open the body, so only the rest can reveal them.
                Err(SealError::Damaged) => Ok(mention::in_text(&envelope.target, matcher)
                    || mention::in_bytes(&envelope.headers.0, matcher)),
                Err(error) => Err(error.to_string()),
            },
            Err(newer @ Unreadable::NewerFormat(_)) => Err(newer.to_string()),
            Err(Unreadable::Malformed(_)) => {
                Ok(scanned.raw.iter().any(|part| in_part(part, matcher)))
            }
        }
    }
}

pub(super) fn id_of(scanned: &Scanned) -> String {
    let id = scanned.id.as_deref().unwrap_or("without an id");
    id.escape_debug().to_string()
}

/// A malformed message has no headers to say whether it is compressed, so each way is tried.
fn in_part(part: &Bytes, matcher: &PersonMatcher) -> bool {
    ["identity", "gzip", "deflate"].into_iter().any(|coding| {
        let headers = HeaderMap::from_iter([(CONTENT_ENCODING, HeaderValue::from_static(coding))]);
        payload::inflate(&headers, part, MAX_BODY)
            .is_ok_and(|content| mention::in_bytes(&content, matcher))
    })
}
