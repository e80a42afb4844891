//! Shows the order that a request would give, and stores nothing.

use baton_queue::Envelope;
use baton_registration::{Extent, Status};
use serde_json::{Value as Json, json};

use crate::interpret::Interpreted;
use crate::mapping::variables;
use crate::{Obstacle, Rules};

/// For one event.
#[derive(Debug, PartialEq)]
pub enum OrderPreview {
    /// What it would do to the start list, as JSON.
    Effect(Json),
    /// Why it would do nothing.
    Nothing(String),
    /// Why it would be a failed event.
    Failure(String),
}

impl Rules {
    /// One preview, or one for each item if the request is a batch that is split.
    #[doc(hidden)]
    pub fn preview_orders(&self, request: Envelope) -> Result<Vec<OrderPreview>, Obstacle> {
        let mut previews = Vec::new();
        self.each_event(request, |event| previews.push(self.preview_order(event)))?;
        Ok(previews)
    }

    fn preview_order(&self, interpreted: Interpreted) -> OrderPreview {
        let event = interpreted.event;
        if let Some(error) = event.error {
            return OrderPreview::Failure(error);
        }
        let warnings = Vec::from_iter(event.warnings.iter().map(ToString::to_string));
        let statement = interpreted.statement.unwrap_or_default();
        if event.order.is_none() && !statement.takes_away() {
            return OrderPreview::Nothing(warnings.last().cloned().unwrap_or_else(|| {
                match &event.kind {
                    Some(kind) => {
                        format!("`when` does not take this event of the type {kind:?} for an order")
                    }
                    None => {
                        "it has no type, and is not taken for an order; if the provider names the \
                             type in a header, add that with -H"
                            .to_owned()
                    }
                }
            }));
        }
        let order = event.order.map(|mut order| {
            order.edition = order.edition.or(statement.assumed_edition.clone());
            let runners = order.participants.iter().map(|runner| {
                let mut json = variables::participant(&order, &event.envelope.source, runner);
                json["race"] = json!(self.races.names(&order, runner));
                json["age_group"] = json!(self.races.age_group(&order, runner));
                json
            });
            let mut json = json!(order);
            json["participants"] = runners.collect();
            json
        });
        OrderPreview::Effect(json!({
            "order": order,
            "key": Some(&statement.key).filter(|key| !key.is_empty()),
            "is_partial": statement.extent == Extent::Tickets,
            "cancels_order": statement.status == Some(Status::Cancelled),
            "cancels_participants": Vec::from_iter(statement.cancelled()),
            "refunds": statement.refunds,
            "warnings": warnings,
        }))
    }
}
