//! Reads an order by a mapping, which is a preset's or the user's own.
//!
//! The mapping's tables give rows (`table`). The participants' rows become places (`places`), which
//! get details from their answers and from the buyer (`details`). The result is read as any
//! platform's order is (`document`), and comes with a statement on cancellations and refunds.

mod config;
mod details;
mod document;
mod erased;
mod keys;
mod money;
mod places;
mod request;
mod statement;
mod survey;
mod table;

use baton_registration::{Extent, Order, Statement, Status, key_of};
use baton_store::Warning;
use serde_json::Value as Json;

use crate::mapping::MappingError;
pub use config::{OrderReading, OrdersConfig};
pub(crate) use erased::{ERASED_PLACES, mark_erased};
pub(crate) use request::MappedRequest;
pub(crate) use survey::Listed;
use table::{Elements, Row, Table, flag};

pub struct OrderMapping(Table);

/// What one event says of its order. It has neither part if it is about something else.
#[derive(Default)]
pub(crate) struct Mapped {
    pub statement: Option<Statement>,
    pub order: Option<Order>,
    pub warnings: Vec<Warning>,
}

/// Why an event fails. It quotes nothing from the event.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum OrderError {
    #[error(transparent)]
    Mapping(#[from] MappingError),
    #[error("{0}")]
    Unusable(String),
}

impl MappedRequest<'_> {
    pub fn read(&self, payload: &Json) -> Result<Mapped, OrderError> {
        let table = &self.mapping.0;
        let (scope, unbound) = table.bindings.bind(self.scope(payload));
        let holds = |key| {
            table
                .expression(key)
                .map_or(Ok(false), |it| it.holds(&scope))
        };
        let is_cancellation = holds("cancel_when")?;
        let is_order = !is_cancellation
            && (table.when.as_ref()).map_or(Ok(true), |when| when.holds(&scope))?;
        let refunds = table.rows_of("refunds", &scope, Elements::Without)?;
        if !is_cancellation && !is_order && refunds.is_empty() {
            return Ok(Mapped::default());
        }
        unbound.map_or(Ok(()), Err)?;
        let mut mapped = Mapped::default();
        if holds("test_when")? {
            mapped.note("it is a test order, so it registers nobody");
            return Ok(mapped);
        }

        let heading = table.own_values(&scope);
        heading.require(keys::CONDITIONS)?;
        heading.require("key reference amounts_per_unit")?;
        let mut statement = statement::begin(&heading, &refunds, &mut mapped)?;
        if table.expression("status_version").is_some() {
            statement.status_version = statement::time(&heading.values, "status_version");
        }
        let is_partial = statement.extent == Extent::Tickets;
        if is_cancellation && is_partial {
            let places = self.places(&scope, payload, &heading, Elements::Without)?;
            let cancelled = places.iter().filter(|it| it.cancelled != Some(false));
            let ids = cancelled.filter_map(|place| key_of(place.values.get("id")?));
            statement.statuses = ids.map(|id| (id, Status::Cancelled)).collect();
        } else if is_cancellation {
            statement.status = Some(Status::Cancelled);
        } else if is_order && holds("unpaid_when")? {
            statement.is_unpaid = !is_partial;
            mapped.note("the order is not paid, so this event registers nobody");
        } else if is_order {
            let restores = match table.expression("restore_when") {
                Some(_) => holds("restore_when")?,
                None => statement.version.is_some(),
            };
            statement.status = (restores && !is_partial).then_some(Status::Valid);
            let places = self.places(&scope, payload, &heading, Elements::Without)?;
            if places.is_empty() {
                table.missing_participants(&scope).map_or(Ok(()), Err)?;
                mapped.note("the order lists no runner, so it registers nobody");
            } else {
                self.register(heading, places, &mut statement, &mut mapped)?;
            }
        }
        if mapped.order.is_none() {
            statement.unregistered = Some(self.unregistered(payload));
        }
        mapped.statement = Some(statement);
        Ok(mapped)
    }

    fn register(
        &self,
        heading: Row,
        places: Vec<places::Place>,
        statement: &mut Statement,
        mapped: &mut Mapped,
    ) -> Result<(), OrderError> {
        let has_ids = places.iter().all(|place| place.values.contains_key("id"));
        if statement.extent == Extent::Tickets && !has_ids {
            let why = "order.participant.id: is missing, and a single ticket cannot do without it";
            return Err(OrderError::Unusable(why.to_owned()));
        }
        let checks_total = flag(&heading.values, "check_total") != Some(false);
        let marks = Vec::from_iter(places.iter().map(|it| (it.cancelled, it.is_buyers)));
        let (order, mut warnings) = document::read(heading, places)?;
        warnings.retain(|it| checks_total || !it.problem.contains("add up"));
        for (runner, (cancelled, is_buyers)) in order.participants.iter().zip(marks) {
            let status = cancelled.map(|it| if it { Status::Cancelled } else { Status::Valid });
            statement
                .statuses
                .extend(status.map(|it| (runner.id.clone(), it)));
            if is_buyers {
                statement.buyers_place = Some(runner.id.clone());
            }
        }
        if order.edition.is_none() {
            let placed = order.ordered_at.unwrap_or(self.event.envelope.received_at);
            statement.assumed_edition = self.rules.races.edition_for(&order, placed);
        }
        mapped.warnings.extend(warnings);
        mapped.order = Some(order);
        Ok(())
    }
}

impl Mapped {
    fn note(&mut self, problem: impl ToString) {
        self.warnings.push(Warning {
            problem: problem.to_string(),
            ..Warning::default()
        });
    }
}
