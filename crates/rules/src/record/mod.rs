//! Writes a batch of arriving events to the ledger.

mod again;
mod keys;
mod known;
mod replay;

use std::collections::HashSet;

use baton_queue::EventId;
use baton_store::{Store, StoreError};

use crate::Rules;
use crate::memory::blocking;
use known::KnownEvents;

pub use keys::{Keyed, Keys, Split};
pub use replay::{Replay, Replayed};

/// How a transaction ends.
#[derive(Clone, Copy)]
pub enum Ending {
    Commit,
    /// Only shows whether the database would refuse the events.
    RollBack,
}

impl Rules {
    /// Returns the ids of the events that were new.
    #[doc(hidden)]
    pub async fn record(
        &self,
        store: &Store,
        arrivals: &mut [Keyed],
        ending: Ending,
    ) -> Result<HashSet<EventId>, StoreError> {
        let mut known = KnownEvents::for_arrivals(store, arrivals).await?;
        let failed: HashSet<_> = (arrivals.iter())
            .filter_map(|arrival| known.failed_original(arrival))
            .collect();
        if !failed.is_empty() {
            for id in failed {
                self.replay_failed(store, id).await?;
            }
            known = KnownEvents::for_arrivals(store, arrivals).await?;
        }

        let mut fresh = self.insert(store, arrivals, &known, ending).await?;
        // Another variant may have taken the plain key since the look-up. A second try then
        // stores the event under its variant's key.
        let lost_its_key = |arrival: &Keyed| {
            arrival.keys.variant().is_some()
                && !fresh.contains(&arrival.event.envelope.id)
                && known.original(arrival).is_none()
        };
        if arrivals.iter().any(lost_its_key) {
            known = KnownEvents::for_arrivals(store, arrivals).await?;
            fresh.extend(self.insert(store, arrivals, &known, ending).await?);
        }
        Ok(fresh)
    }

    /// Replays a failed event whose resend can be read. Storing the resend as a new event would
    /// repeat the deliveries that the failed one has already made.
    async fn replay_failed(&self, store: &Store, id: EventId) -> Result<(), StoreError> {
        let Some((key, envelope)) = store.request(id).await? else {
            return Ok(());
        };
        let reread = blocking(|| {
            self.reinterpret(key, envelope)
                .map(|interpreted| self.route_keyed(interpreted, None))
        });
        if let Ok(stored) = reread {
            self.record_again(store, &mut [stored]).await?;
        }
        Ok(())
    }

    /// If the ledger finds erased people in a resent order, scrubs them out and tries again.
    async fn insert(
        &self,
        store: &Store,
        arrivals: &mut [Keyed],
        known: &KnownEvents,
        ending: Ending,
    ) -> Result<HashSet<EventId>, StoreError> {
        for arrival in arrivals.iter_mut() {
            arrival.event.key = known.key_for(arrival);
        }
        loop {
            let entries = arrivals.iter().map(Keyed::entry).collect();
            let outcome = match ending {
                Ending::Commit => store.record_entries(entries, self.announcer()).await,
                Ending::RollBack => store.rehearse_entries(entries, self.announcer()).await,
            };
            let erased = match outcome {
                Err(StoreError::Erased(erased)) => erased,
                outcome => return outcome,
            };
            for Keyed {
                event, statement, ..
            } in arrivals.iter_mut()
            {
                let theirs = erased.iter().filter(|(id, _)| *id == event.envelope.id);
                let emails: Vec<_> = theirs.map(|(_, email)| email).collect();
                if !emails.is_empty() {
                    let clean = blocking(|| self.scrub_again(event, &emails))?;
                    *event = clean.event;
                    *statement = clean.statement;
                }
            }
        }
    }
}
