//! The news `participant.*`: what each change to a participant is told as.

use std::time::Duration;

use baton_queue::Envelope;
use baton_registration::Order;
use baton_store::{Announcer, ChangeKind, NewEvent, OFFICE_SOURCE, ParticipantChange, StoreError};
use serde_json::{Value as Json, json};

use crate::mapping::variables;
use crate::memory::blocking;
use crate::{Keyed, NEWS_SOURCE, Obstacle, Races, Rules, medical};

/// An order's texts are cut here, since they are repeated for every participant.
const ORDER_TEXT_BYTES: usize = 1024;

/// The news of this many changes is made so quickly that it needs no thread of its own.
const FEW: usize = 16;

/// A high estimate of the time that making and writing one participant's news takes.
const TIME_FOR_ONE: Duration = Duration::from_millis(5);

fn type_of(kind: ChangeKind) -> &'static str {
    match kind {
        ChangeKind::Added => "participant.added",
        ChangeKind::Changed => "participant.changed",
        ChangeKind::Cancelled => "participant.cancelled",
        ChangeKind::Restored => "participant.restored",
    }
}

impl Rules {
    /// None if no destination takes news of participants. The store then looks for no changes.
    #[doc(hidden)]
    pub fn announcer(&self) -> Option<&dyn Announcer> {
        use ChangeKind::{Added, Cancelled, Changed, Restored};
        let mut kinds = [Added, Changed, Cancelled, Restored].into_iter();
        (kinds.any(|kind| self.wants_news(type_of(kind)))).then_some(self)
    }

    /// How much longer the commit of these events may take for the news of their participants.
    #[doc(hidden)]
    pub fn time_for_news(&self, events: &[Keyed]) -> Duration {
        if self.announcer().is_none() {
            return Duration::ZERO;
        }
        let orders = events.iter().filter_map(|keyed| keyed.event.order.as_ref());
        TIME_FOR_ONE * orders.map(|order| order.participants.len()).sum::<usize>() as u32
    }

    /// Whether this is news in clear of an order whose source has become sensitive since.
    pub(crate) fn is_unsealed_sensitive_news(&self, envelope: &Envelope) -> bool {
        if envelope.source != NEWS_SOURCE || envelope.sealed {
            return false;
        }
        let payload: Json = serde_json::from_slice(&envelope.body).unwrap_or_default();
        let source = payload["source"]
            .as_str()
            .and_then(|name| self.sources.get(name));
        source.is_some_and(|source| source.sensitive)
    }

    fn participant_news(&self, change: &ParticipantChange<'_>) -> Result<NewEvent, Obstacle> {
        let mut event = self.news(type_of(change.kind), payload(change, &self.races))?;
        // A source that has left the configuration may have been sensitive.
        let source = self.sources.get(change.source);
        let may_have_been = change.source != OFFICE_SOURCE && !self.keyring.is_empty();
        if source.map_or(may_have_been, |source| source.sensitive) {
            self.keyring.seal(&mut event.envelope)?;
        }
        Ok(event)
    }
}

impl Announcer for Rules {
    fn announce(&self, changes: &[ParticipantChange<'_>]) -> Result<Vec<NewEvent>, StoreError> {
        let make = || -> Result<_, Obstacle> {
            (changes.iter())
                .filter(|change| self.wants_news(type_of(change.kind)))
                .map(|change| self.participant_news(change))
                .collect()
        };
        let news = if changes.len() > FEW {
            blocking(make)
        } else {
            make()
        };
        // A missing key is not the order's fault, so the order waits for it and does not fail.
        news.map_err(|cause| {
            StoreError::Unavailable(format!("cannot write a participant's news: {cause}"))
        })
    }
}

/// Erasure reads this shape too, in `privacy/news.rs`.
fn payload(change: &ParticipantChange<'_>, races: &Races) -> Json {
    let mut runner = change.participant.clone().into_owned();
    medical::leave_out(&mut runner);
    let mut participant = variables::participant(change.order, change.source, &runner);
    if let Some(fields) = participant.as_object_mut() {
        fields.shift_remove("answers");
        fields.extend([
            ("race".to_owned(), json!(races.names(change.order, &runner))),
            ("bib".to_owned(), json!(change.bib)),
            (
                "age_group".to_owned(),
                json!(races.age_group(change.order, &runner)),
            ),
        ]);
    }
    json!({
        "registration_id": participant["registration_id"],
        "source": change.source,
        "order": plain_fields(change.order),
        "participant": participant,
    })
}

fn plain_fields(order: &Order) -> Json {
    fn cut(text: &Option<String>) -> Option<&str> {
        (text.as_deref()).map(|text| &text[..text.floor_char_boundary(ORDER_TEXT_BYTES)])
    }
    json!({
        "reference": order.reference,
        "version": order.version,
        "ordered_at": order.ordered_at,
        "amount": variables::as_number(&json!(order.amount)),
        "currency": cut(&order.currency),
        "team_name": cut(&order.team_name),
        "race_event": cut(&order.race_event),
        "edition": cut(&order.edition),
    })
}
