//! Scrubs people who were erased earlier out of a resend of their order.

use baton_queue::{Envelope, SealError};
use baton_registration::Statement;
use baton_store::{Email, EventKey, NewEvent, PersonMatcher, StoreError};

use crate::{Keyed, Rules};

/// The event that a scrubbed request makes.
pub(crate) struct Reread {
    pub event: NewEvent,
    pub statement: Option<Statement>,
}

impl Rules {
    pub(crate) fn scrub_again(
        &self,
        event: &NewEvent,
        emails: &[&Email],
    ) -> Result<Reread, StoreError> {
        let unavailable = |error: SealError| StoreError::Unavailable(error.to_string());
        let matcher = PersonMatcher::new(emails.iter().copied());
        let scrub = self.scrub(&event.envelope, &matcher).map_err(unavailable)?;
        let envelope = scrub.map_or_else(|| event.envelope.clone(), |scrub| scrub.envelope);
        let mut reread = self.reread(event.key, envelope);
        let clean = &mut reread.event;
        clean.rid_of.clone_from(&event.rid_of);
        clean.rid_of.extend(emails.iter().copied().cloned());
        // If the reader finds an address that the scrubber missed, the runner is still not stored.
        let runners = clean
            .order
            .iter_mut()
            .flat_map(|order| &mut order.participants);
        for runner in runners.filter(|runner| matcher.matches(runner)) {
            runner.erase();
        }
        Ok(reread)
    }

    /// Turns a scrubbed request into an event. If its source is no longer configured, the event has
    /// no order and no deliveries.
    pub(super) fn reread(&self, key: EventKey, envelope: Envelope) -> Reread {
        let Ok(interpreted) = self.reinterpret(key, envelope.clone()) else {
            return Reread {
                event: NewEvent::new(envelope, key),
                statement: None,
            };
        };
        let Keyed {
            event, statement, ..
        } = self.route_keyed(interpreted, None);
        Reread { event, statement }
    }
}
