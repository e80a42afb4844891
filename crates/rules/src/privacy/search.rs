//! Searches the ledger for a person, and erases what it finds unless it is only a preview.
//!
//! Every stored request is read, since a person may be in any payload, and a sealed or compressed
//! one cannot be searched by the database.

use std::collections::{BTreeSet, HashMap};

use baton_queue::{Envelope, EventId, SealError};
use baton_store::{
    DeliveryFilter, Email, EventFilter, PersonMatcher, Store, StoreError, StoredEvent, StoredOrder,
};
use jiff::Timestamp;
use serde_json::{Value, json};

use super::news::{NewsTraces, Sightings};
use super::scrub::Scrub;
use super::versions::{OrderTrace, Versions};
use super::{ErasureError, Findings, Mention, Reach, Reveal, View, mention};
use crate::Rules;

pub(super) struct Search<'a> {
    pub store: &'a Store,
    pub rules: &'a Rules,
    reach: Reach,
    pub email: Email,
    /// Matches the address only, and not the name or birth date that they have in some order.
    pub address: PersonMatcher,
    pub findings: Findings,
    news: NewsTraces,
    /// The references of their orders, by source and by the key that some events have instead.
    references: HashMap<(String, String), String>,
}

impl<'a> Search<'a> {
    pub fn new(store: &'a Store, rules: &'a Rules, email: Email, reach: Reach) -> Self {
        Self {
            store,
            rules,
            reach,
            address: PersonMatcher::new([&email]),
            email,
            findings: Findings::default(),
            news: NewsTraces::default(),
            references: HashMap::new(),
        }
    }

    pub fn erases(&self) -> bool {
        self.reach != Reach::Nothing
    }

    pub async fn ledger(&mut self, mut progress: impl FnMut(u64)) -> Result<(), ErasureError> {
        let store = self.store;
        let mut versions = Versions::default();
        let mut sightings = Sightings::default();
        // Orders first: their tombstones scrub any resend, so no new copy arrives behind the scan.
        for stored in store.orders_of(&self.email).await? {
            for key in store.order_keys(&stored).await? {
                let reference = stored.order.reference.clone();
                self.references
                    .insert((stored.source.clone(), key), reference);
            }
            let people = store.people_of(&stored).await?;
            let matcher = versions.add_stored(&self.email, &stored, &people);
            self.handle_runners(matcher, &stored).await?;
        }
        self.batches().await?;
        let corrected = self.references_of_corrected_events().await?;
        let all = EventFilter::stored();
        let mut after = None;
        let mut mentioning = BTreeSet::new();
        while let page @ [.., (_, last)] = &store.requests(&all, after).await?[..] {
            after = Some(last.id);
            for (_, envelope) in page {
                let reference = corrected.get(&envelope.id);
                match self.survey(envelope, reference, &mut versions, &mut sightings) {
                    Ok(mentions) => mentioning.extend(mentions.then_some(envelope.id)),
                    Err(_) => self.findings.person.unsearched_events += 1,
                }
            }
            progress(page.len() as u64);
        }
        for trace in versions.found_in_events() {
            self.follow(trace).await?;
        }
        // Their registrations are gone by now, so no more news of them can be written.
        let registrations = &self.findings.person.registrations;
        self.news = sightings
            .into_traces(store, &self.email, registrations)
            .await?;
        for id in self.news.search(store, self.rules).await? {
            if !mentioning.contains(&id) {
                self.handle_event(id, None).await?;
            }
        }
        // Events with the address are erased last. After an interruption, a second run needs them
        // to find the other versions.
        for (id, trace) in versions.without_address() {
            self.handle_event(id, Some(trace)).await?;
        }
        for &id in &mentioning {
            self.handle_event(id, versions.trace_of(id)).await?;
        }
        self.findings.person.events.sort_by_key(|event| event.id);
        Ok(self.handle_leftovers(&mentioning).await?)
    }

    /// A failed event may lack its order's reference, which the event that corrected it has.
    async fn references_of_corrected_events(&self) -> Result<HashMap<EventId, String>, StoreError> {
        let mut references = HashMap::new();
        for (failed, correction) in self.store.corrections().await? {
            if let Some(StoredEvent { envelope, .. }) = self.store.event(correction).await?
                && let Ok(view) = self.rules.view(&envelope, Reveal::Yes)
                && let Some((reference, _)) = self.order_in(&envelope, &view)
            {
                references.insert(failed, reference);
            }
        }
        Ok(references)
    }

    /// The reference and the version of the order in a request.
    fn order_in(&self, envelope: &Envelope, view: &View) -> Option<(String, Option<Timestamp>)> {
        let (name, version) =
            (self.rules).reference_and_version(envelope, view.payload.as_ref()?)?;
        let key = (envelope.source.clone(), name);
        Some((self.references.get(&key).cloned().unwrap_or(key.1), version))
    }

    /// Returns whether the request mentions the address. If it is an order, adds it to `versions`.
    fn survey(
        &self,
        envelope: &Envelope,
        corrected_reference: Option<&String>,
        versions: &mut Versions,
        sightings: &mut Sightings,
    ) -> Result<bool, SealError> {
        let view = self.rules.view(envelope, Reveal::Yes)?;
        sightings.add_news(envelope, &view, &self.address);
        let order = self.order_in(envelope, &view);
        let order = order.or_else(|| Some((corrected_reference?.clone(), None)));
        let scrub = self.rules.scrub_view(envelope, view, &self.address)?;
        if let Some((reference, version)) = order {
            let Envelope { id, source, .. } = envelope;
            let rank = (version.unwrap_or(envelope.received_at), *id);
            match &scrub {
                Some(Scrub { removed, .. }) => {
                    versions.add_with_address(&self.email, rank, source, &reference, removed);
                    sightings.add(source, &reference, &removed.runners);
                }
                None => versions.add_without_address(*id, source, &reference),
            }
        }
        Ok(scrub.is_some())
    }

    /// Finds the person in the stored order, when only another version of it has their address.
    async fn follow(&mut self, trace: &mut OrderTrace) -> Result<(), StoreError> {
        let OrderTrace {
            source,
            reference,
            matcher,
            ..
        } = &*trace;
        let Some(stored) = self.store.order_by_reference(source, reference).await? else {
            if self.erases() {
                self.store
                    .add_tombstones(matcher, source, reference)
                    .await?;
            }
            return Ok(());
        };
        if trace.shared && trace.event.is_some_and(|(_, id)| id != stored.event_id) {
            let mut runners = stored.order.participants.iter();
            if runners.any(|runner| matcher.matches(runner)) {
                self.findings.doubt_shared(reference);
            }
            trace.matcher = self.address.clone();
            trace.records.clear();
        }
        self.handle_runners(&trace.matcher, &stored).await
    }

    async fn handle_runners(
        &mut self,
        matcher: &PersonMatcher,
        stored: &StoredOrder,
    ) -> Result<(), StoreError> {
        let mut people = self.store.people_of(stored).await?;
        people.retain(|records| records.iter().any(|runner| matcher.matches(runner)));
        self.findings.person.add_registrations(&people, stored);
        let theirs = people.iter().flatten();
        self.findings
            .doubt_other_addresses(&self.email, &stored.order.reference, theirs);
        if self.erases() {
            self.store.erase_runners(matcher, stored).await?;
        }
        Ok(())
    }

    async fn handle_event(
        &mut self,
        id: EventId,
        trace: Option<&OrderTrace>,
    ) -> Result<(), ErasureError> {
        let stored = self.store.event(id).await?.ok_or(ErasureError::Changed)?;
        let matcher = trace.map_or(&self.address, |trace| &trace.matcher);
        let known = trace.map_or(&[][..], |trace| &trace.records);
        let scrub = (self.rules.view(&stored.envelope, Reveal::Yes)).and_then(|mut view| {
            let taken = self.news.take_from(&stored.envelope, &mut view);
            self.rules
                .scrub_rest(&stored.envelope, view, matcher, taken, known)
        });
        let Some(scrub) = scrub.map_err(|_| ErasureError::Changed)? else {
            return Ok(());
        };
        self.findings.doubt_event(id, &scrub.removed);
        for destination in self.store.unconfirmed_destinations(id).await? {
            self.findings.doubt_destination(&destination);
        }
        if let Some(trace) = trace {
            self.findings.doubt_other_addresses(
                &self.email,
                &trace.reference,
                &scrub.removed.runners,
            );
        }
        let mention = self.describe(&stored.envelope, scrub.removed.parts).await?;
        self.findings.person.events.push(mention);
        if self.erases() {
            let mut clean = self.rules.reread(stored.key, scrub.envelope);
            clean.event.rid_of.push(self.email.clone());
            self.rules.rewrite(self.store, &stored, clean).await?;
        }
        Ok(())
    }

    pub async fn describe(
        &self,
        envelope: &Envelope,
        mut parts: Vec<Value>,
    ) -> Result<Mention, StoreError> {
        let Self { rules, store, .. } = self;
        for part in &mut parts {
            // A bare text has no key to tell whether it is a secret field, so show only the address.
            if part.is_string() && rules.has_secrets(envelope) {
                *part = self.email.as_str().into();
            }
            rules.mask(envelope, part);
        }
        let mut filter = DeliveryFilter::default();
        filter.event.id = Some(envelope.id);
        Ok(Mention {
            id: envelope.id,
            source: envelope.source.clone(),
            received_at: envelope.received_at,
            parts,
            deliveries: store.deliveries(&filter, None, usize::MAX).await?,
        })
    }

    /// Finds the address in rows whose payload has expired.
    async fn handle_leftovers(&mut self, scrubbed: &BTreeSet<EventId>) -> Result<(), StoreError> {
        let store = self.store;
        for id in store.orders_mentioning(&self.email).await? {
            let Some(stored) = store.order(id).await? else {
                continue;
            };
            let mut order = stored.order;
            order
                .participants
                .retain(|runner| !self.address.matches(runner));
            if !scrubbed.contains(&stored.event_id)
                && mention::in_value(&json!(order), &self.address)
            {
                self.findings.note_mention(&order.reference);
            }
        }
        for id in store.events_named_after(&self.email).await? {
            if !scrubbed.contains(&id) {
                self.findings.elsewhere.push(format!(
                    "The address as the provider's id of the event {id}"
                ));
            }
        }
        if self.erases() {
            store.erase_mentions(&self.email).await?;
        }
        Ok(())
    }
}
