//! What today's rules make of a delivery that is already in the ledger: its request, and whether it
//! can be sent again. Neither needs the destination's secrets.

use baton_store::{Delivery, NewEvent, OrderingKey, StoredEvent};
use jiff::Timestamp;
use serde_json::Value as Json;

use crate::destination::outbound::Outbounds;
use crate::interpret::Interpreted;
use crate::mapping::MappingError;
use crate::{Reservation, Route, Rules};

/// Why a stored delivery has no request under today's rules.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NoRequest {
    #[error("its destination is no longer in the configuration")]
    Removed,
    #[error("its payload has expired under `retention.payloads`")]
    Expired,
    #[error("the person whom it is about was erased")]
    Erased,
    #[error("it holds a person whose erasure was interrupted; run that erasure again")]
    HalfErased,
    #[error("its event cannot be read: {0}")]
    Unreadable(String),
    #[error("its destination no longer takes it: {0}")]
    Unwanted(&'static str),
    /// Holds the cause, which may quote the event.
    #[error("today's mapping fails on it")]
    Unmapped(String),
    #[error("it cannot be made without the values that are hidden")]
    Hidden,
}

impl From<MappingError> for NoRequest {
    fn from(error: MappingError) -> Self {
        Self::Unmapped(error.to_string())
    }
}

/// The part of an event's payload from which a request may be shown.
pub enum Visible {
    All,
    /// The payload with some values hidden.
    Only(Json),
    Nothing,
}

/// For each delivery, its ordering key, or why it cannot be sent again.
pub type Verdicts = Vec<Result<Option<OrderingKey>, NoRequest>>;

impl Rules {
    /// The fingerprint that an attempt at this destination would record now.
    #[doc(hidden)]
    pub fn fingerprint(&self, destination: &str) -> Option<i64> {
        Some(self.routes.get(destination)?.fingerprint)
    }

    /// The delivery's request as text, without credentials. It is mapped from what is `visible`, so
    /// a hidden value shows nowhere, whatever the mapping does with it.
    #[doc(hidden)]
    pub async fn request(
        &self,
        event: &StoredEvent,
        delivery: &Delivery,
        resent_at: Option<Timestamp>,
        visible: Visible,
    ) -> Result<String, NoRequest> {
        let route = self.routes.get(&delivery.destination);
        let route = route.ok_or(NoRequest::Removed)?;
        let item = delivery.item.unwrap_or_default();
        let show = |interpreted: &Interpreted| {
            let scope = self.scope.with_event(interpreted);
            let outbounds = route.outbounds(interpreted, &scope)?;
            require_not_erased(&outbounds, item)?;
            let outbound = outbounds.get(item)?;
            let text = route.show(&outbound.resent_at(resent_at));
            Ok((text.map_err(NoRequest::Unmapped)?, outbounds.len()))
        };
        let reservation = Reservation::of(self.weigh(&event.envelope)).await;
        reservation.run(|| {
            let mut interpreted = self.read_stored(event)?;
            let whole = show(&interpreted);
            let payload = match visible {
                Visible::All => return whole.map(|(text, _)| text),
                Visible::Only(payload) => Some(payload),
                Visible::Nothing => None,
            };
            let rounds = match whole {
                Ok((_, rounds)) => rounds,
                // The cause may quote a hidden value.
                Err(NoRequest::Unmapped(_)) => return Err(NoRequest::Unmapped(String::new())),
                Err(other) => return Err(other),
            };
            let had_order = interpreted.event.order.is_some();
            self.replace_payload(&mut interpreted, payload.ok_or(NoRequest::Hidden)?);
            if had_order && interpreted.event.order.is_none() && route.reads_order {
                return Err(NoRequest::Hidden);
            }
            // With another number of rounds, `item` might be another element.
            match show(&interpreted) {
                Ok((text, masked_rounds)) if masked_rounds == rounds => Ok(text),
                _ => Err(NoRequest::Hidden),
            }
        })
    }

    /// Judges deliveries of one event, each given by its destination and item, as if the event
    /// arrived now. It also returns the event as it was read.
    #[doc(hidden)]
    pub async fn plan_again(
        &self,
        event: &StoredEvent,
        deliveries: &[(&str, usize)],
    ) -> Result<(NewEvent, Verdicts), NoRequest> {
        let reservation = Reservation::of(self.weigh(&event.envelope)).await;
        reservation.run(|| {
            let interpreted = self.read_stored(event)?;
            let mut verdicts = Vec::new();
            for group in deliveries.chunk_by(|a, b| a.0 == b.0) {
                let items = Vec::from_iter(group.iter().map(|(_, item)| *item));
                let route = self.routes.get(group[0].0).ok_or(NoRequest::Removed);
                let judged = route.and_then(|route| self.judge(route, &interpreted, &items));
                verdicts.extend(judged.unwrap_or_else(|why| vec![Err(why); items.len()]));
            }
            Ok((interpreted.event, verdicts))
        })
    }

    fn judge(
        &self,
        route: &Route,
        interpreted: &Interpreted,
        items: &[usize],
    ) -> Result<Verdicts, NoRequest> {
        if let Some(why) = route.passes_over(interpreted) {
            return Err(NoRequest::Unwanted(why));
        }
        let scope = self.scope.with_event(interpreted);
        let planned = route.plan(interpreted, &scope).items?;
        let outbounds = route.outbounds(interpreted, &scope)?;
        let verdict = |&item: &usize| {
            require_not_erased(&outbounds, item)?;
            let at = planned.binary_search_by_key(&item, |(item, _)| *item);
            let unwanted = NoRequest::Unwanted("`when` is false, or `for_each` lacks its element");
            let (_, key) = planned[at.map_err(|_| unwanted)?];
            outbounds.get(item)?;
            Ok(key)
        };
        Ok(items.iter().map(verdict).collect())
    }

    fn read_stored(&self, event: &StoredEvent) -> Result<Interpreted, NoRequest> {
        if event.summary.expired {
            return Err(NoRequest::Expired);
        }
        let interpreted = self.reinterpret(event.key, event.envelope.clone());
        let interpreted = interpreted.map_err(|why| NoRequest::Unreadable(why.to_string()))?;
        match interpreted.is_about_the_erased() {
            true => Err(NoRequest::Erased),
            false => Ok(interpreted),
        }
    }

    /// The order is read again, since it holds the payload's values too.
    fn replace_payload(&self, interpreted: &mut Interpreted, payload: Json) {
        let event = &mut interpreted.event;
        if event.order.is_some() {
            // If the masked payload gives no order, the request is shown without one.
            let _ = self.read_order(&payload, event);
        }
        interpreted.content = payload.to_string().into();
        interpreted.payload = Some(payload);
    }
}

fn require_not_erased(outbounds: &Outbounds<'_>, item: usize) -> Result<(), NoRequest> {
    match outbounds.is_erased(item) {
        true => Err(NoRequest::Erased),
        false => Ok(()),
    }
}
