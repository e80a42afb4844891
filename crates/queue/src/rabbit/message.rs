//! An envelope as an AMQP message: the request's bytes in the body, all else in headers.

use std::collections::BTreeMap;

use bytes::Bytes;
use lapin::BasicProperties;
use lapin::message::Delivery;
use lapin::types::{AMQPValue, FieldTable, ShortString};

use super::head::Head;
use super::pack::{self, Entry};
use crate::{
    Envelope, EventId, Headers, Message, MessageState, POISON_REASON, Parked, Scanned, Unreadable,
};

const HEAD: &str = "baton-head";
const TRACEPARENT: &str = "traceparent";
const PARKED_BECAUSE: &str = "baton-parked-because";
const PROBE: &str = "baton-probe";

/// Above the largest `ingress.max_header`, and below an AMQP frame of 128 KiB.
const MAX_HEADERS: usize = 100 << 10;

pub(super) const PERSISTENT: u8 = 2;

#[derive(Clone)]
pub(super) struct Outgoing {
    pub body: Bytes,
    pub properties: BasicProperties,
}

impl Outgoing {
    /// An empty message that tests whether the queue confirms publishes. Consumers drop it.
    pub fn probe() -> Self {
        let mut table = FieldTable::default();
        table.insert(PROBE.into(), AMQPValue::Boolean(true));
        Self {
            body: Bytes::new(),
            properties: BasicProperties::default().with_headers(table),
        }
    }

    /// One message in the place of several plain ones.
    pub fn pack(entries: &[&Entry]) -> Self {
        let id = EventId::generate().to_string();
        Self {
            properties: properties(&id, pack::head(entries.len()).into(), b""),
            body: pack::write(entries),
        }
    }
}

impl From<&Envelope> for Entry {
    fn from(envelope: &Envelope) -> Self {
        Self {
            id: envelope.id.to_string().into(),
            head: Head::from(envelope).to_bytes().into(),
            traceparent: envelope.traceparent.clone().unwrap_or_default().into(),
            body: envelope.body.clone(),
        }
    }
}

impl From<Entry> for Outgoing {
    fn from(entry: Entry) -> Self {
        let id = String::from_utf8_lossy(&entry.id).replace('\0', "");
        Self {
            properties: properties(&id, entry.head.to_vec(), &entry.traceparent),
            body: entry.body,
        }
    }
}

impl From<&Envelope> for Outgoing {
    fn from(envelope: &Envelope) -> Self {
        Entry::from(envelope).into()
    }
}

fn properties(id: &str, head: Vec<u8>, traceparent: &[u8]) -> BasicProperties {
    let mut table = FieldTable::default();
    table.insert(HEAD.into(), AMQPValue::LongString(head.into()));
    if !traceparent.is_empty() {
        let value = AMQPValue::LongString(traceparent.into());
        table.insert(TRACEPARENT.into(), value);
    }
    BasicProperties::default()
        .with_delivery_mode(PERSISTENT)
        .with_message_id(ShortString::truncated(id))
        .with_headers(table)
}

/// A delivered message. It can be moved to another queue even if it is not a readable envelope.
#[derive(Clone)]
pub(super) struct Incoming {
    pub tag: u64,
    pub body: Bytes,
    properties: BasicProperties,
}

impl From<Delivery> for Incoming {
    fn from(delivery: Delivery) -> Self {
        Self {
            tag: delivery.delivery_tag,
            body: delivery.data.into(),
            properties: delivery.properties,
        }
    }
}

impl Incoming {
    /// How many events it says that it holds.
    pub fn event_count(&self) -> usize {
        let count = self.bytes(HEAD).and_then(pack::count);
        count.map_or(1, |count| count.clamp(1, pack::MAX_EVENTS))
    }

    /// A pack's events, each as the plain message that it would have been. They all have the
    /// pack's tag. `None` for any other message, and for a pack that is damaged.
    pub fn unpack(&self) -> Option<Vec<Self>> {
        let entries = pack::read(pack::count(self.bytes(HEAD)?)?, self.body.clone())?;
        // An event that is set aside must fit a message of its own, whose headers share one frame.
        let fits = |entry: &Entry| entry.head.len() + entry.traceparent.len() <= MAX_HEADERS;
        let plain = |entry: Entry| {
            let Outgoing { body, properties } = entry.into();
            Self {
                tag: self.tag,
                body,
                properties,
            }
        };
        (entries.iter().all(fits)).then(|| entries.into_iter().map(plain).collect())
    }

    pub fn read(&self) -> Message {
        let head = self.head()?;
        let id = self.id().and_then(|id| id.parse().ok());
        Ok(Envelope {
            id: id.ok_or(Unreadable::Malformed("message id"))?,
            source: head.source.to_owned(),
            received_at: head.received_at,
            target: head.target.to_owned(),
            headers: Headers(Bytes::copy_from_slice(head.headers)),
            traceparent: self.text(TRACEPARENT),
            sealed: head.sealed,
            body: self.body.clone(),
        })
    }

    pub fn is_probe(&self) -> bool {
        self.body.is_empty() && self.header(PROBE).is_some()
    }

    pub fn id(&self) -> Option<&str> {
        Some(self.properties.message_id().as_ref()?.as_str())
    }

    pub fn describe(&self) -> Parked {
        let head = self.head().ok();
        Parked {
            id: self.id().map(str::to_owned),
            source: head.map(|head| head.source.to_owned()),
            received_at: head.map(|head| head.received_at),
            bytes: self.body.len(),
            reason: self.text(PARKED_BECAUSE).unwrap_or(POISON_REASON.into()),
        }
    }

    pub fn scanned(&self, state: MessageState) -> Scanned {
        let message = self.read();
        let head = self.bytes(HEAD).unwrap_or_default();
        Scanned {
            id: self.id().map(str::to_owned),
            state,
            raw: match message {
                Ok(_) => Vec::new(),
                Err(_) => vec![Bytes::copy_from_slice(head), self.body.clone()],
            },
            message,
        }
    }

    /// A copy for the queue that it came from. The broker counts its deliveries from zero.
    pub fn copy(&self) -> Outgoing {
        self.forward(self.text(PARKED_BECAUSE).as_deref())
    }

    /// A copy to publish to another queue, without the broker's `x-` headers: if `x-death` shows
    /// that a message has been in a queue before, the broker drops it as a dead-letter cycle.
    pub fn forward(&self, parked_because: Option<&str>) -> Outgoing {
        let mut headers: BTreeMap<_, _> = (self.properties.headers().iter().flatten())
            .filter(|(name, _)| !name.as_str().starts_with("x-") && name.as_str() != PARKED_BECAUSE)
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect();
        if let Some(reason) = parked_because {
            headers.insert(PARKED_BECAUSE.into(), AMQPValue::LongString(reason.into()));
        }
        // Other properties are dropped: an expiry or a user id could get the copy lost or refused.
        let mut properties = BasicProperties::default()
            .with_delivery_mode(PERSISTENT)
            .with_headers(headers.into());
        if let Some(id) = self.properties.message_id() {
            properties = properties.with_message_id(id.clone());
        }
        Outgoing {
            body: self.body.clone(),
            properties,
        }
    }

    fn header(&self, name: &str) -> Option<&AMQPValue> {
        self.properties.headers().as_ref()?.inner().get(name)
    }

    fn bytes(&self, name: &str) -> Option<&[u8]> {
        match self.header(name)? {
            AMQPValue::LongString(text) => Some(text.as_bytes()),
            AMQPValue::ByteArray(bytes) => Some(bytes.as_slice()),
            _ => None,
        }
    }

    fn text(&self, name: &str) -> Option<String> {
        let text = str::from_utf8(self.bytes(name)?).ok()?;
        (!text.contains('\0')).then(|| text.to_owned())
    }

    fn head(&self) -> Result<Head<'_>, Unreadable> {
        let head = self.bytes(HEAD).unwrap_or_default();
        // A sound pack is unpacked before anything reads it.
        if pack::count(head).is_some() {
            return Err(Unreadable::Malformed("list of packed events"));
        }
        Head::parse(head)
    }
}
