//! Finding, revealing, previewing and replaying events.

use baton_queue::EventId;
use baton_rules::{Endpoint, InBatch, Preview, Replay, Replayed, Reveal, Route, Rules, View};
use baton_store::{EventFilter, StoredEvent};
use bytes::Bytes;

use crate::wording::printable;
use crate::{Error, Operations, Result, Role, filters, progress};

#[derive(Default)]
pub struct ReplayRequest {
    pub filter: EventFilter,
    /// Makes deliveries to this destination only.
    pub destination: Option<String>,
    /// Only counts, and is not recorded.
    pub dry_run: bool,
}

impl Operations {
    pub async fn event(&self, id: EventId) -> Result<StoredEvent> {
        let event = self.store.event(id).await?;
        event.ok_or_else(|| Error::NotFound(format!("event {id}")))
    }

    /// Finds an event by Baton's id, or else by the provider's.
    pub async fn find_event(&self, id: &str) -> Result<StoredEvent> {
        if let Ok(id) = id.parse()
            && let Some(event) = self.store.event(id).await?
        {
            return Ok(event);
        }
        let filter = EventFilter {
            provider_id: Some(id.to_owned()),
            ..EventFilter::default()
        };
        match &self.store.events(&filter, None, 2).await?[..] {
            [] => Err(Error::NotFound(format!("event {}", printable(id)))),
            [only] => self.event(only.id).await,
            [a, b, ..] => Err(Error::AmbiguousId(a.id, b.id)),
        }
    }

    /// The parsed payload. Unlike [`payload`](Self::payload), it hides no medical answers.
    pub async fn view(&self, rules: &Rules, event: &StoredEvent, reveal: Reveal) -> Result<View> {
        self.unmask(rules, event, reveal).await?;
        Ok(rules.view(&event.envelope, reveal)?)
    }

    /// The exact bytes that were received. For an item that is its whole batch, while that is kept.
    pub async fn raw_body(&self, rules: &Rules, event: &StoredEvent) -> Result<Bytes> {
        self.unmask(rules, event, Reveal::Yes).await?;
        require_payload(event)?;
        let batch = match InBatch::of(&event.envelope) {
            Some(batch) => self.store.batch(batch.id).await?,
            None => None,
        };
        Ok(rules
            .keyring
            .open(batch.as_ref().unwrap_or(&event.envelope))?)
    }

    /// What a destination would be sent. The inner error says why the delivery would be dead.
    pub async fn preview(
        &self,
        rules: &Rules,
        destination: (&Route, &Endpoint),
        event: StoredEvent,
        reveal: Reveal,
    ) -> Result<Result<Preview, String>> {
        require_payload(&event)?;
        self.unmask(rules, &event, reveal).await?;
        Ok(rules.preview(destination, Some(event.key), event.envelope, reveal))
    }

    /// Authorizes a reveal, unless the event has no secret fields to reveal.
    pub(crate) async fn unmask(
        &self,
        rules: &Rules,
        event: &StoredEvent,
        reveal: Reveal,
    ) -> Result<()> {
        if reveal == Reveal::Yes && rules.has_secrets(&event.envelope) {
            self.authorize_reveal(event).await?;
        }
        Ok(())
    }

    pub(crate) async fn authorize_reveal(&self, event: &StoredEvent) -> Result<()> {
        let id = event.summary.id.to_string();
        self.authorize(Role::Admin, "reveal event", &id).await
    }

    /// Runs the matching events through today's rules, except those whose payloads have expired.
    pub async fn replay(
        &self,
        rules: &Rules,
        mut request: ReplayRequest,
        progress: impl FnMut(u64, u64),
    ) -> Result<Replayed> {
        let destination = request.destination.as_deref();
        if !request.dry_run {
            let detail = filters::describe_events(&request.filter, destination);
            self.authorize(Role::Admin, "replay events", &detail)
                .await?;
        }
        request.filter.expired = Some(false);
        let total = self.store.count_events(&request.filter).await?;
        let replay = Replay {
            store: &self.store,
            rules,
            filter: request.filter,
            destination,
            dry_run: request.dry_run,
        };
        Ok(replay.run(progress::by_page(total, progress)).await?)
    }
}

/// Fails with the reason why the event has no payload.
pub fn require_payload(event: &StoredEvent) -> Result<()> {
    match event.summary.expired {
        false => Ok(()),
        true if event.envelope.source == baton_store::OFFICE_SOURCE => Err(Error::MadeByOffice),
        true => Err(Error::Expired),
    }
}
