//! What waits to be published, and which of it shares a message.
//!
//! Nothing waits for company. An event leaves at once unless a publish is unconfirmed, so under a
//! light load each is a plain message. Those that gather during a confirm make the next pack.

use std::collections::VecDeque;
use std::pin::pin;
use std::time::Duration;

use lapin::types::ShortString;
use tokio::time::{Instant, sleep_until};

use super::Outgoing;
use super::pack::{self, Entry};
use crate::outbox::{Inbox, Reply};

/// The longest that an event waits for another's confirm. Without it, a slow broker would make each
/// request wait twice.
const PATIENCE: Duration = Duration::from_millis(20);

/// What one caller publishes to one queue. It succeeds only if the broker confirms all of it.
pub(super) struct Batch {
    pub queue: ShortString,
    pub content: Content,
}

pub(super) enum Content {
    Messages(Vec<Outgoing>),
    /// One event that may go in a pack.
    Packable(Entry),
}

impl Batch {
    pub fn entry(&self) -> Option<&Entry> {
        match &self.content {
            Content::Messages(_) => None,
            Content::Packable(entry) => Some(entry),
        }
    }

    /// What is published if it leaves alone.
    pub fn messages(&self) -> Vec<Outgoing> {
        match &self.content {
            Content::Messages(messages) => messages.clone(),
            Content::Packable(entry) => vec![entry.clone().into()],
        }
    }
}

pub(super) type Publish = (Batch, Reply);

pub(super) struct Waiting {
    inbox: Inbox<Batch>,
    /// Taken from the inbox, and to be published before what is still in it.
    taken: VecDeque<Publish>,
    /// When the pack that is being gathered leaves, even without a confirm.
    leaves_at: Option<Instant>,
}

impl Waiting {
    pub fn new(inbox: Inbox<Batch>) -> Self {
        Self {
            inbox,
            taken: VecDeque::new(),
            leaves_at: None,
        }
    }

    /// Whether nothing has been taken from the inbox that is not published yet.
    pub fn is_empty(&self) -> bool {
        self.taken.is_empty()
    }

    /// Waits for the oldest publish. `None` once all callers are gone.
    pub async fn next(&mut self) -> Option<Publish> {
        match self.taken.pop_front() {
            Some(oldest) => Some(oldest),
            None => self.inbox.next().await,
        }
    }

    pub fn put_back(&mut self, publish: Publish) {
        self.taken.push_front(publish);
    }

    /// Waits until something is due, and returns one batch, or several that make one pack of at
    /// most `size_limit` bytes. Safe to cancel.
    pub async fn due(&mut self, unconfirmed: usize, size_limit: usize) -> Option<Vec<Publish>> {
        if self.taken.is_empty() {
            self.leaves_at = None;
            self.taken.push_back(self.inbox.next().await?);
        }
        let leaves_at = self
            .leaves_at
            .get_or_insert_with(|| Instant::now() + PATIENCE);
        let mut patience = pin!(sleep_until(*leaves_at));
        let count = loop {
            match self.gather(size_limit.min(pack::MAX_BYTES)) {
                // Waiting could add nothing, and would only slow large bodies or a distant broker.
                Gathered::Complete(count) => break count,
                Gathered::Open(count) if unconfirmed == 0 => break count,
                Gathered::Open(count) => tokio::select! {
                    arrival = self.inbox.next() => self.taken.push_back(arrival?),
                    () = &mut patience => break count,
                },
            }
        };
        self.leaves_at = None;
        Some(self.taken.drain(..count).collect())
    }

    fn gather(&mut self, mut room: usize) -> Gathered {
        for count in 0..pack::MAX_EVENTS {
            if count == self.taken.len() {
                self.taken.extend(self.inbox.try_next());
            }
            let Some((batch, _)) = self.taken.get(count) else {
                return Gathered::Open(count);
            };
            match batch
                .entry()
                .and_then(|entry| room.checked_sub(entry.size()))
            {
                Some(left) => room = left,
                None => return Gathered::Complete(count.max(1)),
            }
        }
        Gathered::Complete(pack::MAX_EVENTS)
    }
}

/// How many of the oldest publishes can leave together.
enum Gathered {
    /// Nothing more can join them.
    Complete(usize),
    Open(usize),
}

#[cfg(test)]
mod tests {
    use bytes::Bytes;
    use futures_util::FutureExt;

    use super::*;
    use crate::outbox::outbox;

    /// An entry takes this many bytes beside its parts.
    const LENGTHS: usize = 16;

    /// Each size is that of a packable event's body.
    fn waiting(inbox: Inbox<Batch>, sizes: &[Option<usize>]) -> Waiting {
        let mut waiting = Waiting::new(inbox);
        for size in sizes.iter().rev() {
            let packable = |size| {
                Content::Packable(Entry {
                    id: Bytes::new(),
                    head: Bytes::new(),
                    traceparent: Bytes::new(),
                    body: vec![0; size].into(),
                })
            };
            let batch = Batch {
                queue: "events".into(),
                content: size.map_or(Content::Messages(Vec::new()), packable),
            };
            waiting.put_back((batch, tokio::sync::oneshot::channel().0));
        }
        waiting
    }

    /// The size of each message that leaves at once.
    fn leaving(sizes: &[Option<usize>], mut unconfirmed: usize, limit: usize) -> Vec<usize> {
        let (_outbox, inbox) = outbox();
        let mut waiting = waiting(inbox, sizes);
        let mut counts = Vec::new();
        while let Some(due) = waiting.due(unconfirmed, limit).now_or_never() {
            counts.push(due.unwrap().len());
            unconfirmed += 1;
        }
        counts
    }

    #[tokio::test]
    async fn a_pack_leaves_without_a_confirm_that_is_slow_to_come() {
        let (_outbox, inbox) = outbox();
        let mut waiting = waiting(inbox, &[Some(9); 5]);
        let due = tokio::time::timeout(Duration::from_secs(60), waiting.due(1, usize::MAX));
        assert_eq!(due.await.unwrap().unwrap().len(), 5);
    }

    #[tokio::test]
    async fn an_event_waits_only_for_a_confirm() {
        assert_eq!(leaving(&[Some(9)], 0, usize::MAX), [1]);
        assert_eq!(leaving(&[Some(9); 5], 0, usize::MAX), [5]);
        assert!(leaving(&[Some(9); 5], 1, usize::MAX).is_empty());
        assert_eq!(leaving(&[None; 3], 1, usize::MAX), [1; 3]);
    }

    #[tokio::test]
    async fn a_pack_ends_at_its_count_its_bytes_or_the_brokers_limit_and_then_leaves_at_once() {
        assert_eq!(leaving(&[Some(9); 70], 1, usize::MAX), [32, 32]);
        let third = Some(pack::MAX_BYTES / 3 - LENGTHS);
        assert_eq!(leaving(&[third; 7], 1, usize::MAX), [3, 3]);
        assert_eq!(leaving(&[Some(9); 5], 1, 2 * (9 + LENGTHS)), [2, 2]);
        let large = Some(pack::MAX_BYTES + 1);
        assert_eq!(
            leaving(&[Some(9), large, Some(9), None], 1, usize::MAX),
            [1; 4]
        );
    }
}
