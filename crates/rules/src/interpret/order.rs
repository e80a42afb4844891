//! Reads the order in an event, by its source's platform or mapping.

use baton_queue::Envelope;
use baton_registration::{Order, Reading, Statement};
use baton_store::{NewEvent, Warning};
use baton_verify::payload::Payload;
use jiff::Timestamp;
use serde_json::Value as Json;

use super::{DecodedBody, NoPayload, general_warning};
use crate::Rules;

/// An order may have this many JSON objects: ten for each of 10,000 runners. Each may become a row.
const MOST_OBJECTS: usize = 100_000;
/// A large order may exceed [`MOST_OBJECTS`], up to one object for this many bytes of its body.
const BYTES_FOR_AN_OBJECT: usize = 52;

impl Rules {
    /// Gives the event its warnings and, if it is one, its order. An error makes it a failed event.
    pub(super) fn read_payload(
        &self,
        body: &DecodedBody,
        event: &mut NewEvent,
    ) -> Result<Option<Statement>, String> {
        let may_be_order = self.may_be_order(event);
        match &body.payload {
            Ok(payload) => {
                let warnings = payload.warnings.iter().cloned();
                event.warnings.extend(warnings.map(general_warning));
                match may_be_order {
                    true => self.read_whole(payload, body.content.len(), event),
                    false => Ok(None),
                }
            }
            Err(NoPayload::Broken(error)) => Err(error.clone()),
            Err(cause @ NoPayload::TooManyValues(_)) if may_be_order => Err(cause.to_string()),
            Err(cause) => {
                event.warnings.push(general_warning(format!(
                    "{cause}, so it goes only to destinations that do not read `payload`"
                )));
                Ok(None)
            }
        }
    }

    fn may_be_order(&self, event: &NewEvent) -> bool {
        self.is_platforms_order(event) || self.mapped(event).is_some()
    }

    /// A body without a type is also read as an order, so that no registration is missed.
    fn is_platforms_order(&self, event: &NewEvent) -> bool {
        let platform = self.platform(&event.envelope.source);
        platform.is_some_and(|it| event.kind.as_deref().is_none_or(|kind| it.is_order(kind)))
    }

    fn read_whole(
        &self,
        payload: &Payload,
        bytes: usize,
        event: &mut NewEvent,
    ) -> Result<Option<Statement>, String> {
        let most = MOST_OBJECTS.max(bytes / BYTES_FOR_AN_OBJECT);
        if count_objects(&payload.value) > most {
            return Err(format!(
                "the order has more than {most} parts, such as runners, products and answers"
            ));
        }
        let mut statement = self.read_order(&payload.value, event)?;
        // Invalid bytes all became U+FFFD, so two references may look alike. Keep their orders apart.
        let reference = event.order.as_mut().map(|order| &mut order.reference);
        let key = statement.as_mut().map(|statement| &mut statement.key);
        for name in reference.into_iter().chain(key) {
            if payload.is_lossy() && name.contains(char::REPLACEMENT_CHARACTER) {
                *name += &format!("#{}", event.key);
            }
        }
        Ok(statement)
    }

    /// Sets the event's order and adds its warnings. On an error it has no order.
    pub(crate) fn read_order(
        &self,
        payload: &Json,
        event: &mut NewEvent,
    ) -> Result<Option<Statement>, String> {
        event.order = None;
        let platform = self.platform(&event.envelope.source);
        if let Some(platform) = platform.filter(|_| self.is_platforms_order(event)) {
            let Reading { order, warnings } =
                platform.read(payload).map_err(|it| it.to_string())?;
            event.order = Some(order);
            event
                .warnings
                .extend(warnings.into_iter().map(stored_warning));
        }
        let Some(mapped) = self.mapped(event).map(|request| request.read(payload)) else {
            return Ok(None);
        };
        event.order = None;
        let mut mapped = mapped.map_err(|error| error.to_string())?;
        // Where a mapping follows a platform, the same values have been read twice.
        let essence = |it: &Warning| (it.participant, it.problem.clone(), it.original.clone());
        let known = Vec::from_iter(event.warnings.iter().map(essence));
        mapped.warnings.retain(|it| !known.contains(&essence(it)));
        event.warnings.extend(mapped.warnings);
        event.order = mapped.order;
        Ok(mapped.statement)
    }

    /// The order's reference and version, even if the rest of it cannot be read. It also works for
    /// a source that is no longer configured.
    pub(crate) fn reference_and_version(
        &self,
        envelope: &Envelope,
        payload: &Json,
    ) -> Option<(String, Option<Timestamp>)> {
        match self.identify_mapped(envelope) {
            Some(event) => self.mapped(&event)?.reference_and_version(payload),
            None => {
                (self.platform_for(&envelope.source, Some(payload))).reference_and_version(payload)
            }
        }
    }

    /// The order in a request that has not been interpreted, even one that registers nobody.
    pub(crate) fn order_in(&self, envelope: &Envelope, payload: &Json) -> Option<Order> {
        match self.identify_mapped(envelope) {
            Some(event) => Some(self.mapped(&event)?.unregistered(payload)),
            None => {
                let platform = self.platform_for(&envelope.source, Some(payload));
                platform.read(payload).ok().map(|reading| reading.order)
            }
        }
    }
}

pub(crate) fn stored_warning(warning: baton_registration::Warning) -> Warning {
    Warning {
        field: Some(warning.field),
        problem: warning.problem,
        original: warning.original,
        participant: warning.participant,
    }
}

fn count_objects(value: &Json) -> usize {
    match value {
        Json::Array(items) => items.iter().map(count_objects).sum(),
        Json::Object(fields) => 1 + fields.values().map(count_objects).sum::<usize>(),
        _ => 0,
    }
}
