//! What an envelope means: which event it is, and what it registers.

mod decoded_body;
mod item;
mod order;
mod split;

use baton_queue::Envelope;
use baton_registration::Statement;
use baton_store::{EventKey, EventStatus, NewDelivery, NewEvent, Warning};
use baton_verify::payload::{Format, Payload};
use baton_verify::{Arrival, BatchTypes, Scheme};
use bytes::Bytes;
use serde_json::Value as Json;

use crate::Rules;
use crate::record::{Keyed, Keys};
use crate::rules::Obstacle;
pub(crate) use decoded_body::DecodedBody;
use decoded_body::NoPayload;
pub use item::InBatch;
pub(crate) use order::stored_warning;
use split::Plan;

/// An event, with the decoded body that mappings read.
pub struct Interpreted {
    pub event: NewEvent,
    pub keys: Keys,
    /// What it says of an order that is put together from several events.
    pub statement: Option<Statement>,
    /// The body, unsealed and inflated.
    pub content: Bytes,
    /// What `content` was read as.
    pub format: Option<Format>,
    /// Whether `content` could not be inflated, and is still as it was sent.
    pub is_encoded: bool,
    pub payload: Option<Json>,
    /// Whether `payload` is missing only because the body has too many values to parse.
    pub has_too_many_values: bool,
    /// The types of the items, if the body is a list of events.
    pub batch: Option<BatchTypes>,
}

impl Interpreted {
    /// Whether the event's subject has been erased. An order or a list that lost one person is
    /// still about the others.
    pub fn is_about_the_erased(&self) -> bool {
        fn holds_one(value: &Json) -> bool {
            let mut fields = value
                .as_object()
                .into_iter()
                .flat_map(|fields| fields.values());
            baton_registration::is_erased(value) || fields.any(holds_one)
        }
        self.event.order.is_none() && self.payload.as_ref().is_some_and(holds_one)
    }

    /// The event's type, and then those of a batch's items.
    pub fn types(&self) -> impl Iterator<Item = Option<&str>> {
        let items = self.batch.iter().flat_map(|batch| &batch.types);
        std::iter::once(&self.event.kind)
            .chain(items)
            .map(Option::as_deref)
    }

    /// Drops the decoded body, and keeps what is needed to record the event.
    pub(crate) fn with_deliveries(mut self, deliveries: Vec<NewDelivery>) -> Keyed {
        self.event.deliveries = deliveries;
        Keyed {
            event: self.event,
            keys: self.keys,
            statement: self.statement,
            split: None,
        }
    }
}

impl Rules {
    /// Interprets a stored event. It keeps its key, even if its source's `scheme` has changed.
    #[doc(hidden)]
    pub fn reinterpret(&self, key: EventKey, envelope: Envelope) -> Result<Interpreted, Obstacle> {
        let mut interpreted = self.interpret(envelope)?;
        interpreted.event.key = key;
        Ok(interpreted)
    }

    /// A body that cannot be parsed or mapped still makes an event, a failed one.
    #[doc(hidden)]
    pub fn interpret(&self, envelope: Envelope) -> Result<Interpreted, Obstacle> {
        let (scheme, body) = self.decode(&envelope)?;
        Ok(self.interpret_decoded(envelope, body, scheme))
    }

    /// The event with its id and its type, if only a mapping reads its source's orders.
    pub(crate) fn identify_mapped(&self, envelope: &Envelope) -> Option<NewEvent> {
        let source = &envelope.source;
        if !self.order_mappings.contains_key(source) || self.platform(source).is_some() {
            return None;
        }
        let (scheme, body) = self.decode(envelope).ok()?;
        Some(identify(envelope.clone(), &body, scheme).event)
    }

    fn decode(&self, envelope: &Envelope) -> Result<(&Scheme, DecodedBody), Obstacle> {
        let Some(source) = self.source(&envelope.source) else {
            return Err(Obstacle::UnknownSource(envelope.source.clone()));
        };
        let body = DecodedBody::new(envelope, &self.keyring, Some(&source.scheme))?;
        Ok((&source.scheme, body))
    }

    fn interpret_decoded(
        &self,
        envelope: Envelope,
        body: DecodedBody,
        scheme: &Scheme,
    ) -> Interpreted {
        let Keyed {
            mut event, keys, ..
        } = identify(envelope, &body, scheme);
        if let Plan::TooLarge(why) = Plan::of(&event.envelope, &body, scheme) {
            event.warnings.push(general_warning(why));
        }
        let statement = self
            .read_payload(&body, &mut event)
            .unwrap_or_else(|error| {
                event.error = Some(error);
                None
            });
        event.key = keys.plain(event.status());
        let whole = body.readable().filter(|_| !body.is_item());
        Interpreted {
            event,
            keys,
            statement,
            batch: whole.and_then(|payload| scheme.batch_types_with(&body.headers, &payload.value)),
            format: body.readable().map(Payload::format),
            content: body.content,
            is_encoded: body.is_encoded,
            has_too_many_values: matches!(body.payload, Err(NoPayload::TooManyValues(_))),
            payload: body.payload.ok().map(|payload| payload.value),
        }
    }
}

/// The event with its keys, its id and its type, and nothing that follows from it yet.
fn identify(envelope: Envelope, body: &DecodedBody, scheme: &Scheme) -> Keyed {
    let mut arrival = Arrival::new(&body.headers, &body.content, body.readable());
    // The ingress gave it this id, so a message that is delivered twice has the same.
    arrival.name = envelope.id.0.as_bytes();
    arrival.target = &envelope.target;
    let (identified, variant) = if body.is_item() {
        (scheme.identify_item(arrival), None)
    } else {
        scheme.identify_arrival(arrival)
    };
    let mut keys = Keys::new(identified.identity, variant, &body.content);
    if let Some(bytes) = &body.once_unreadable {
        let mut unread = Arrival::new(&body.headers, bytes, None);
        unread.name = arrival.name;
        unread.target = arrival.target;
        keys.fail_as_unread(scheme.identify_arrival(unread).0.identity, bytes);
    }
    keys.are_of_erased_body =
        (body.readable()).is_some_and(|payload| baton_registration::is_erased(&payload.value));
    let warnings = identified.warnings.into_iter().map(general_warning);
    let event = NewEvent {
        provider_id: identified.id,
        kind: identified.kind,
        warnings: warnings.collect(),
        ..NewEvent::new(envelope, keys.plain(EventStatus::Processed))
    };
    Keyed {
        event,
        keys,
        statement: None,
        split: None,
    }
}

fn general_warning(problem: String) -> Warning {
    Warning {
        problem,
        ..Warning::default()
    }
}
