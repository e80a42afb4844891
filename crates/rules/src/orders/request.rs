//! A request of a source that has a mapping, ready to be read with its own payload or another.

use baton_store::NewEvent;
use serde_json::Value as Json;

use super::OrderMapping;
use crate::Rules;
use crate::mapping::Scope;

pub(crate) struct MappedRequest<'a> {
    pub(super) rules: &'a Rules,
    pub(super) mapping: &'a OrderMapping,
    /// Gives the expressions their variable `event`.
    pub event: &'a NewEvent,
}

impl Rules {
    /// None if the event's source has no mapping.
    pub(crate) fn mapped<'a>(&'a self, event: &'a NewEvent) -> Option<MappedRequest<'a>> {
        Some(MappedRequest {
            rules: self,
            mapping: self.order_mappings.get(&event.envelope.source)?,
            event,
        })
    }
}

impl<'a> MappedRequest<'a> {
    pub(super) fn scope<'b>(&self, payload: &'b Json) -> Scope<'b>
    where
        'a: 'b,
    {
        self.rules.scope.with_request(self.event, payload)
    }
}
