//! What waits to be published, and which of it shares a message.
//!
//! Nothing waits for company. An event leaves at once unless a publish is unconfirmed, so under a
//! light load each is a plain message. Those that gather during a confirm make the next pack.

use std::collections::VecDeque;

use lapin::types::ShortString;

use super::{Outgoing, pack};
use crate::outbox::{Inbox, Reply};

/// Messages for one queue, which succeed only if the broker confirms every one.
pub(super) struct Batch {
    pub queue: ShortString,
    pub messages: Vec<Outgoing>,
    /// Set if this is one event that may go in a pack: the bytes that it would take there.
    pub size_in_pack: Option<usize>,
}

pub(super) type Publish = (Batch, Reply);

pub(super) struct Waiting {
    inbox: Inbox<Batch>,
    /// Taken from the inbox, and to be published before what is still in it.
    taken: VecDeque<Publish>,
}

impl Waiting {
    pub fn new(inbox: Inbox<Batch>) -> Self {
        let taken = VecDeque::new();
        Self { inbox, taken }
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
        loop {
            let count = match self.gather(size_limit.min(pack::MAX_BYTES)) {
                // Waiting could add nothing, and would only slow large bodies or a distant broker.
                Gathered::Complete(count) => count,
                Gathered::Open(count) if count > 0 && unconfirmed == 0 => count,
                Gathered::Open(_) => {
                    let arrival = self.inbox.next().await?;
                    self.taken.push_back(arrival);
                    continue;
                }
            };
            return Some(self.taken.drain(..count).collect());
        }
    }

    fn gather(&mut self, mut room: usize) -> Gathered {
        for count in 0..pack::MAX_EVENTS {
            if count == self.taken.len() {
                self.taken.extend(self.inbox.try_next());
            }
            let Some((batch, _)) = self.taken.get(count) else {
                return Gathered::Open(count);
            };
            match batch.size_in_pack.and_then(|size| room.checked_sub(size)) {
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
    use futures_util::FutureExt;

    use super::*;
    use crate::outbox::outbox;

    /// The size of each message that leaves before any is confirmed.
    fn leaving(sizes: &[Option<usize>], mut unconfirmed: usize, limit: usize) -> Vec<usize> {
        let (_outbox, inbox) = outbox();
        let mut waiting = Waiting::new(inbox);
        for &size_in_pack in sizes.iter().rev() {
            let batch = Batch {
                queue: "events".into(),
                messages: Vec::new(),
                size_in_pack,
            };
            waiting.put_back((batch, tokio::sync::oneshot::channel().0));
        }
        let mut counts = Vec::new();
        while let Some(due) = waiting.due(unconfirmed, limit).now_or_never() {
            counts.push(due.unwrap().len());
            unconfirmed += 1;
        }
        counts
    }

    #[test]
    fn an_event_waits_only_for_a_confirm() {
        assert_eq!(leaving(&[Some(9)], 0, usize::MAX), [1]);
        assert_eq!(leaving(&[Some(9); 5], 0, usize::MAX), [5]);
        assert!(leaving(&[Some(9); 5], 1, usize::MAX).is_empty());
        assert_eq!(leaving(&[None; 3], 1, usize::MAX), [1; 3]);
    }

    #[test]
    fn a_pack_ends_at_its_count_its_bytes_or_the_brokers_limit_and_then_leaves_at_once() {
        assert_eq!(leaving(&[Some(9); 70], 1, usize::MAX), [32, 32]);
        let third = Some(pack::MAX_BYTES / 3);
        assert_eq!(leaving(&[third; 7], 1, usize::MAX), [3, 3]);
        assert_eq!(leaving(&[Some(9); 5], 1, 20), [2, 2]);
        let large = Some(pack::MAX_BYTES + 1);
        assert_eq!(
            leaving(&[Some(9), large, Some(9), None], 1, usize::MAX),
            [1; 4]
        );
    }
}
