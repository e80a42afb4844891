//! Puts a scrubbed request in the place of a stored one.

use baton_queue::EventId;
use baton_store::{Email, NewEvent, Scrubbed, Store, StoreError, StoredEvent};

use super::ErasureError;
use super::resends::Reread;
use crate::{InBatch, Rules, pause};

/// PostgreSQL may end the transaction to break a deadlock with a worker that is delivering the event.
const RETRIES: u32 = 3;

impl Rules {
    /// Scrubs `people` from an event that an interrupted erasure did not reach, though it removed
    /// them from the event's order. Their other orders stay, since one may be newer than the erasure.
    pub(crate) async fn finish_erasure(
        &self,
        store: &Store,
        id: EventId,
        people: &[Email],
    ) -> Result<(), StoreError> {
        tracing::warn!(event_id = %id, "scrubbing an event that an interrupted erasure left; run that erasure again");
        let Some(stored) = store.event(id).await? else {
            return Ok(());
        };
        let event = NewEvent::new(stored.envelope.clone(), stored.key);
        let clean = self.scrub_again(&event, &Vec::from_iter(people))?;
        match self.rewrite(store, &stored, clean).await {
            Ok(()) => store.purge_old_pages().await,
            Err(ErasureError::Store(error)) => Err(error),
            // The erasure was not interrupted, and is at work on the same event.
            Err(_) => Ok(()),
        }
    }

    /// Stores the scrubbed `event` in place of `stored`. `event.rid_of` lists who was scrubbed.
    pub(super) async fn rewrite(
        &self,
        store: &Store,
        stored: &StoredEvent,
        clean: Reread,
    ) -> Result<(), ErasureError> {
        let Reread {
            mut event,
            mut statement,
        } = clean;
        let person = event.rid_of.first().ok_or(ErasureError::Changed)?.clone();
        // The provider's id may have been in the erased part. Keep it, unless it holds the address.
        let provider_id = (stored.summary.provider_id.clone())
            .filter(|id| !event.rid_of.iter().any(|email| email.is_in(id)));
        // The item may hold them under another address, by which its batch was not found.
        if let Some(batch) = InBatch::of(&stored.envelope) {
            store.delete_batches(&[batch.id]).await?;
        }
        let mut retries = 0;
        loop {
            event.provider_id.clone_from(&provider_id);
            let scrubbed = Scrubbed {
                was: stored.envelope.body.clone(),
                theirs: self.deliveries_of_the_erased(&event),
                event: event.clone(),
            };
            match store
                .erase_from_statement(&person, scrubbed, statement.as_ref())
                .await
            {
                Ok(true) => return Ok(()),
                Ok(false) => return Err(ErasureError::Changed),
                // A team mate is being erased too, and is still in this event.
                Err(StoreError::Erased(others)) => {
                    let others: Vec<_> = others.iter().map(|(_, email)| email).collect();
                    Reread { event, statement } = self.scrub_again(&event, &others)?;
                }
                // The database refuses the order, as it did on arrival. Replace the request anyway.
                Err(refusal @ StoreError::Refused(_)) if event.order.is_some() => {
                    event.fail(&refusal)
                }
                Err(StoreError::Unavailable(_)) if retries < RETRIES => {
                    retries += 1;
                    pause().await;
                }
                Err(error) => return Err(error.into()),
            }
        }
    }

    /// For each destination, the items that are about an erased person. None if the whole event is.
    fn deliveries_of_the_erased(&self, event: &NewEvent) -> Option<Vec<(String, Vec<usize>)>> {
        let Ok(interpreted) = self.interpret(event.envelope.clone()) else {
            return Some(Vec::new());
        };
        let scope = self.scope.with_event(&interpreted);
        let items = self
            .routes
            .iter()
            .map(|(name, route)| (name.clone(), route.erased_items(&scope)));
        (!interpreted.is_about_the_erased()).then(|| items.collect())
    }
}
