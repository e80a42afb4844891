//! Records stored events again, as the current rules interpret them.

use baton_queue::EventId;
use baton_store::{Announcer, Email, Entry, Store, StoreError};

use super::Keyed;
use super::known::{KeyChange, KnownEvents};
use crate::Rules;

/// Why a stored event was left as it was.
#[derive(Debug, Clone, thiserror::Error)]
pub(crate) enum SkipReason {
    #[error("it changed meanwhile; replay it again")]
    Changed,
    #[error("it holds a person whose erasure was interrupted; run that erasure again")]
    HalfErased(Vec<(EventId, Email)>),
}

impl Rules {
    /// An event that the database refuses is marked as failed, and the others are still recorded.
    pub(crate) async fn record_again(
        &self,
        store: &Store,
        events: &mut [Keyed],
    ) -> Result<Vec<SkipReason>, StoreError> {
        match rewrite(store, events, self.announcer()).await {
            Err(StoreError::Refused(_) | StoreError::Erased(_)) => {}
            outcome => return outcome,
        }
        // One at a time. If two failed events want the same key, the second then finds the first.
        let mut skipped = Vec::new();
        for alone in events.chunks_mut(1) {
            let mut outcome = rewrite(store, alone, self.announcer()).await;
            if let Err(refusal @ StoreError::Refused(_)) = &outcome {
                alone[0].event.fail(refusal);
                outcome = rewrite(store, alone, self.announcer()).await;
            }
            match outcome {
                Err(StoreError::Erased(people)) => skipped.push(SkipReason::HalfErased(people)),
                outcome => skipped.extend(outcome?),
            }
        }
        Ok(skipped)
    }
}

async fn rewrite(
    store: &Store,
    events: &mut [Keyed],
    announcer: Option<&dyn Announcer>,
) -> Result<Vec<SkipReason>, StoreError> {
    let known = KnownEvents::for_stored(store, events).await?;
    let mut entries = Vec::new();
    let mut corrections = Vec::new();
    for keyed in events {
        let mended_key = match known.key_change(keyed) {
            KeyChange::Keep => None,
            KeyChange::Take(key) => Some(key),
            KeyChange::CorrectedBy(correction) => {
                corrections.push((keyed.event.envelope.id, correction));
                keyed.event.deliveries.clear();
                continue;
            }
        };
        let mut entry = Entry::from(&keyed.event);
        entry.variant = keyed.keys.variant();
        entry.mended_key = mended_key;
        entry.statement = keyed.statement.as_ref();
        entries.push(entry);
    }
    let changed = store.record_entries_again(entries, announcer).await?;
    store.mark_corrected(&corrections).await?;
    Ok(vec![SkipReason::Changed; changed])
}
