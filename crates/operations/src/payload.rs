//! An event's body as pages and the API show it, with secret fields and medical answers hidden.

use baton_rules::{InBatch, Reveal, Rules};
use baton_store::{Attempt, OFFICE_SOURCE, StoredEvent, Warning};
use serde_json::value::RawValue;

use crate::{Operations, Result, medical};

pub enum Body {
    Json(Box<RawValue>),
    /// A body that cannot be parsed.
    Text(String),
    /// Why there is nothing to show.
    Absent(&'static str),
}

#[non_exhaustive]
pub struct Payload {
    pub body: Body,
    /// Whether secret fields are hidden.
    pub masked: bool,
    /// Whether something that may be a medical answer is hidden.
    pub medical_hidden: bool,
    /// Set if the body is one item of a batch.
    pub batch: Option<InBatch>,
}

impl Operations {
    /// A reveal shows the medical answers too, so it is recorded even if there is no secret field.
    pub async fn payload(
        &self,
        rules: &Rules,
        event: &StoredEvent,
        reveal: Reveal,
        with_medical: bool,
    ) -> Result<Payload> {
        if reveal == Reveal::Yes {
            self.authorize_reveal(event).await?;
        } else if with_medical {
            let detail = format!("event {}", event.summary.id);
            self.authorize_medical(&detail).await?;
        }
        let with_medical = with_medical || reveal == Reveal::Yes;
        Ok(Payload::of(event, rules, reveal, with_medical))
    }
}

impl Payload {
    pub(crate) fn of(
        event: &StoredEvent,
        rules: &Rules,
        reveal: Reveal,
        with_medical: bool,
    ) -> Self {
        let source = rules.source(&event.envelope.source);
        let registers = source.is_some_and(|source| source.registers);
        let batch = InBatch::of(&event.envelope);
        let absent = |why, medical_hidden| Self {
            body: Body::Absent(why),
            masked: false,
            batch,
            medical_hidden,
        };
        if event.envelope.source == OFFICE_SOURCE {
            return absent(
                "The office made these entries, so there is no payload.",
                false,
            );
        }
        if event.summary.expired {
            return absent("The payload has expired, as `retention` says.", false);
        }
        let Ok(mut view) = rules.view(&event.envelope, reveal) else {
            return absent(
                "The payload cannot be opened. Add the key that sealed it to `encryption.keys`.",
                // A destination's response may still quote a medical answer from it.
                registers && !with_medical,
            );
        };
        let platform = rules.platform_for(&event.envelope.source, view.payload.as_ref());
        let is_order = |payload| platform.reference_and_version(payload).is_some();
        let hides_medical =
            !with_medical && (registers || view.payload.as_ref().is_some_and(is_order));
        let text = view.content.as_deref().map(String::from_utf8_lossy);
        let mapped_hidden =
            view.payload
                .as_mut()
                .filter(|_| hides_medical)
                .is_some_and(|payload| {
                    let texts = rules.medical_texts(&event.envelope, payload);
                    texts.is_some_and(|texts| medical::hide_mapped_answers(payload, &texts))
                });
        let medical_hidden = hides_medical
            && match (&mut view.payload, &text) {
                (Some(payload), Some(text)) => {
                    let repeats_a_key = medical::repeats_a_key(text, payload);
                    medical::hide_answers(payload, platform)
                        || repeats_a_key && medical::may_hold_answers(text)
                }
                (Some(payload), None) => medical::hide_answers(payload, platform),
                (None, text) => text.as_deref().is_some_and(medical::may_hold_answers),
            };
        let medical_hidden = medical_hidden || mapped_hidden;
        // Show the text as it was sent where possible, since parsing would respell `1E3` and
        // drop a repeated key. The text does not show what is embedded in it, though.
        let content = view.content.as_ref().filter(|_| !medical_hidden);
        let is_expanded =
            |bytes: &[u8]| source.is_some_and(|source| source.scheme.finds_documents_in(bytes));
        let as_sent = content
            .filter(|bytes| !is_expanded(bytes))
            .and_then(|bytes| serde_json::from_slice(bytes).ok());
        let parsed = || serde_json::value::to_raw_value(view.payload.as_ref()?).ok();
        let body = match (as_sent.or_else(parsed), content.and(text)) {
            (Some(json), _) => Body::Json(json),
            (None, Some(text)) => Body::Text(text.into_owned()),
            (None, None) => Body::Absent("The payload cannot be parsed, so all of it is hidden."),
        };
        Self {
            body,
            masked: view.masked,
            batch,
            medical_hidden,
        }
    }

    /// Hides destinations' responses whole, since they may quote a medical answer in any form.
    pub fn hide_in_responses(&self, attempts: &mut [Attempt]) {
        for attempt in attempts.iter_mut().filter(|_| self.medical_hidden) {
            if let Some(response) = &mut attempt.response {
                medical::HIDDEN.clone_into(response);
            }
        }
    }

    /// Removes the values that the event's warnings quote, where the payload hides them.
    pub fn hide_in_warnings(&self, warnings: &mut [Warning]) {
        if self.masked {
            hide_all_originals(warnings);
        } else if self.medical_hidden {
            medical::hide_originals(warnings);
        }
    }
}

pub(crate) fn hide_all_originals(warnings: &mut [Warning]) {
    for warning in warnings {
        warning.original = None;
    }
}
