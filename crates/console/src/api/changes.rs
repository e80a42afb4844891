//! The feeds by which another system keeps a copy up to date.

use axum::Json;
use baton_queue::EventId;
use baton_store::Changes as Pulled;
use baton_store::{Cursor, DeliveryFilter, DeliveryId, EventFilter, Feed, OrderId};
use serde::Serialize;
use utoipa::ToSchema;

use super::ledger_shapes::{Delivery, Event};
use super::registration_shapes::{Order, Participant};
use super::registrations::shaped;
use super::{Answer, limit};
use crate::access::Request;
use crate::{Params, Problem};

#[derive(Serialize, ToSchema)]
pub(super) struct Changes<T> {
    /// What is new or has changed, as it is now. An item may come more than once.
    data: Vec<T>,
    /// The ids of what is gone.
    removed: Vec<String>,
    /// Store it once the rest is stored, and pass it next time.
    cursor: String,
    /// Whether to ask again at once.
    more: bool,
}

impl<T> Changes<T> {
    fn new(pulled: &Pulled, data: impl Iterator<Item = T>, removed: Vec<String>) -> Json<Self> {
        Json(Self {
            data: data.collect(),
            removed,
            cursor: pulled.cursor.to_string(),
            more: pulled.more,
        })
    }
}

fn position(params: &Params) -> Result<(Option<Cursor>, usize), Problem> {
    let limit = limit(params, &[&["cursor", "medical"]])?;
    Ok((params.get("cursor")?, limit))
}

async fn pull(request: &Request, feed: Feed) -> Result<Pulled, Problem> {
    let (cursor, limit) = position(&request.params)?;
    Ok(request.ops.changes(feed, cursor, limit).await?)
}

async fn pull_orders(request: &Request, what: &str) -> Result<(Pulled, Vec<Order>), Problem> {
    let Request { params, ops, .. } = request;
    let medical = params.flag("medical")?;
    let (cursor, limit) = position(params)?;
    let (pulled, orders) = ops.changed_orders(what, cursor, limit, medical).await?;
    Ok((pulled, shaped(request, &orders).await?))
}

/// Pulls the participants of the orders that have changed.
///
/// `limit` counts orders. `removed` holds registration ids.
#[utoipa::path(
    get,
    path = "/api/v1/participants/changes",
    tag = "participants",
    params(
        ("cursor" = Option<String>, Query, description = "From the previous answer; leave it out to start"),
        ("medical" = Option<bool>, Query, description = "Include answers that look medical"),
        ("limit" = Option<u32>, Query, description = "From 1 to 1000; 100 unless given"),
    ),
    responses((status = 200, description = "OK", body = Changes<Participant>))
)]
pub(super) async fn participant_changes(request: Request) -> Answer<Changes<Participant>> {
    let (pulled, orders) = pull_orders(&request, "participants").await?;
    let ids: Vec<_> = pulled.ids.iter().copied().map(OrderId).collect();
    let removed = request.store().departed(&ids).await?;
    let data = orders.into_iter().flat_map(|order| order.participants);
    Ok(Changes::new(&pulled, data, removed))
}

/// Pulls the orders that have changed.
#[utoipa::path(
    get,
    path = "/api/v1/orders/changes",
    tag = "orders",
    params(
        ("cursor" = Option<String>, Query, description = "From the previous answer; leave it out to start"),
        ("medical" = Option<bool>, Query, description = "Include answers that look medical"),
        ("limit" = Option<u32>, Query, description = "From 1 to 1000; 100 unless given"),
    ),
    responses((status = 200, description = "OK", body = Changes<Order>))
)]
pub(super) async fn order_changes(request: Request) -> Answer<Changes<Order>> {
    let (pulled, orders) = pull_orders(&request, "orders").await?;
    Ok(Changes::new(&pulled, orders.into_iter(), Vec::new()))
}

/// Pulls the events that are new or have changed.
#[utoipa::path(
    get,
    path = "/api/v1/events/changes",
    tag = "events",
    params(
        ("cursor" = Option<String>, Query, description = "From the previous answer; leave it out to start"),
        ("limit" = Option<u32>, Query, description = "From 1 to 1000; 100 unless given"),
    ),
    responses((status = 200, description = "OK", body = Changes<Event>))
)]
pub(super) async fn event_changes(request: Request) -> Answer<Changes<Event>> {
    let pulled = pull(&request, Feed::Events).await?;
    let among = Some(pulled.ids.iter().copied().map(EventId).collect());
    let filter = EventFilter {
        among,
        ..EventFilter::default()
    };
    let count = pulled.ids.len();
    let events = request.store().events(&filter, None, count).await?;
    let data = events.into_iter().rev().map(Event::from);
    Ok(Changes::new(&pulled, data, Vec::new()))
}

/// Pulls the deliveries that are new, have changed or are gone.
#[utoipa::path(
    get,
    path = "/api/v1/deliveries/changes",
    tag = "deliveries",
    params(
        ("cursor" = Option<String>, Query, description = "From the previous answer; leave it out to start"),
        ("limit" = Option<u32>, Query, description = "From 1 to 1000; 100 unless given"),
    ),
    responses((status = 200, description = "OK", body = Changes<Delivery>))
)]
pub(super) async fn delivery_changes(request: Request) -> Answer<Changes<Delivery>> {
    let pulled = pull(&request, Feed::Deliveries).await?;
    let among = Some(pulled.ids.iter().copied().map(DeliveryId).collect());
    let filter = DeliveryFilter {
        among,
        ..DeliveryFilter::default()
    };
    let count = pulled.ids.len();
    let found = request.store().deliveries(&filter, None, count).await?;
    let gone = (pulled.ids.iter()).filter(|id| found.iter().all(|delivery| delivery.id.0 != **id));
    let removed = gone.map(ToString::to_string).collect();
    let data = found.into_iter().rev().map(Delivery::from);
    Ok(Changes::new(&pulled, data, removed))
}
