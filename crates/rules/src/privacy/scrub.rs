//! Takes one person out of one request.

use baton_queue::{Envelope, SealError};
use baton_registration::{ERASED, Participant};
use baton_store::PersonMatcher;
use http::header::{CONTENT_ENCODING, CONTENT_TYPE, HeaderValue};
use serde_json::{Value, json};

use super::scrubber::{GONE, Removed, Scrubber};
use super::{Reveal, View, mention};
use crate::Rules;

pub(super) struct Scrub {
    pub envelope: Envelope,
    pub removed: Removed,
}

impl Rules {
    /// None if the person is not in the request.
    pub(super) fn scrub(
        &self,
        envelope: &Envelope,
        matcher: &PersonMatcher,
    ) -> Result<Option<Scrub>, SealError> {
        self.scrub_view(envelope, self.view(envelope, Reveal::Yes)?, matcher)
    }

    pub(super) fn scrub_view(
        &self,
        envelope: &Envelope,
        view: View,
        matcher: &PersonMatcher,
    ) -> Result<Option<Scrub>, SealError> {
        self.scrub_rest(envelope, view, matcher, None, &[])
    }

    /// `taken` is a part of the person that the caller has already taken out of the view.
    /// `known` are their records in other events of the same order.
    pub(super) fn scrub_rest(
        &self,
        envelope: &Envelope,
        view: View,
        matcher: &PersonMatcher,
        taken: Option<Value>,
        known: &[Participant],
    ) -> Result<Option<Scrub>, SealError> {
        let content = view.content.unwrap_or_default();
        let platform = self.platform_for(&envelope.source, view.payload.as_ref());
        let mut scrubber = Scrubber::new(matcher, platform);
        scrubber.removed.parts.extend(taken);
        let payload = match view.payload {
            Some(mut payload) => {
                let event = (scrubber.may_find_in(&payload))
                    .then(|| self.identify_mapped(envelope))
                    .flatten();
                match event.as_ref().and_then(|event| self.mapped(event)) {
                    Some(request) => scrubber.scrub_mapped(&request, &mut payload, known),
                    None => scrubber.scrub(&mut payload),
                }
                // Parsing drops the first value of a repeated key. If the address is there, writing
                // the parsed body back removes it.
                if scrubber.removed.parts.is_empty() && mention::in_bytes(&content, matcher) {
                    scrubber.removed.parts.push(GONE.into());
                    scrubber.removed.address_alone = true;
                }
                payload
            }
            // A body that cannot be parsed is erased whole.
            None => {
                if mention::in_bytes(&content, matcher) {
                    let text = mention::text_of(&content);
                    scrubber.removed.parts.push(text.into());
                    scrubber.removed.whole_body = true;
                }
                json!({ ERASED: true })
            }
        };
        let mut clean = envelope.clone();
        let mut headers = envelope.headers.to_map();
        if !scrubber.removed.parts.is_empty() {
            clean.body = payload.to_string().into();
            clean.sealed = false;
            if envelope.sealed {
                self.keyring.seal(&mut clean)?;
            }
            headers.remove(CONTENT_ENCODING);
            headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
        }
        let harmless = |(_, value): &(_, &HeaderValue)| {
            !scrubber.note_if_mentioned(&String::from_utf8_lossy(value.as_bytes()))
        };
        clean.headers = headers.iter().filter(harmless).collect();
        if scrubber.note_if_mentioned(&envelope.target) {
            clean.target = format!("/hooks/{}", envelope.source);
        }
        let removed = scrubber.removed;
        Ok((!removed.parts.is_empty()).then_some(Scrub {
            envelope: clean,
            removed,
        }))
    }
}
