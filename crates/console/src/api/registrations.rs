//! Lists and single orders.

use axum::Json;
use axum::extract::Path;

use super::registration_shapes::{Order, Participant};
use super::{Answer, Page, limit};
use crate::access::Request;
use crate::params::{SEARCH, path_id};

/// Lists or searches the participants.
#[utoipa::path(
    get,
    path = "/api/v1/participants",
    tag = "participants",
    params(
        ("q" = Option<String>, Query, description = "Words of a name, e-mail address, team, order or registration id"),
        ("race" = Option<String>, Query, description = "A ticket's name"),
        ("race_event" = Option<String>, Query, description = "A race event's slug"),
        ("edition" = Option<String>, Query, description = "An edition"),
        ("cancelled" = Option<bool>, Query, description = "Only the cancelled, or only the others"),
        ("medical" = Option<bool>, Query, description = "Include answers that look medical"),
        ("before" = Option<String>, Query, description = "The `next` of the previous page"),
        ("limit" = Option<u32>, Query, description = "From 1 to 1000; 100 unless given"),
    ),
    responses((status = 200, description = "OK", body = Page<Participant>))
)]
pub(super) async fn participants(request: Request) -> Answer<Page<Participant>> {
    let rules = request.rules();
    let Request { params, ops, .. } = request;
    let medical = params.flag("medical")?;
    let limit = limit(&params, &[SEARCH, &["medical", "before"]])?;
    let search = params.search()?;
    let before = params.get("before")?;
    let list = baton_operations::ListRequest {
        text: search.text,
        filter: search.scope,
        cancelled: search.cancelled,
        ..Default::default()
    };
    let (found, next) = ops
        .start_list(&rules, &list, before, limit, medical)
        .await?;
    let data = found
        .into_iter()
        .map(|e| Participant::new(&e.entrant.stored, e.entrant.participant));
    Ok(Json(Page {
        data: data.collect(),
        next: next.map(|cursor| cursor.to_string()),
    }))
}

/// Lists the orders.
#[utoipa::path(
    get,
    path = "/api/v1/orders",
    tag = "orders",
    params(
        ("reference" = Option<String>, Query, description = "The provider's reference, exactly"),
        ("medical" = Option<bool>, Query, description = "Include answers that look medical"),
        ("before" = Option<String>, Query, description = "The `next` of the previous page"),
        ("limit" = Option<u32>, Query, description = "From 1 to 1000; 100 unless given"),
    ),
    responses((status = 200, description = "OK", body = Page<Order>))
)]
pub(super) async fn orders(request: Request) -> Answer<Page<Order>> {
    let Request { params, ops, .. } = request;
    let medical = params.flag("medical")?;
    let limit = limit(&params, &[&["reference", "medical", "before"]])?;
    let reference = params.all("reference").next();
    let before = params.get("before")?;
    let (orders, next) = ops.orders(reference, before, limit, medical).await?;
    Ok(Json(Page {
        data: orders.iter().map(Order::new).collect(),
        next: next.map(|id| id.to_string()),
    }))
}

/// Gives one order.
#[utoipa::path(
    get,
    path = "/api/v1/orders/{id}",
    tag = "orders",
    params(
        ("id" = String, Path),
        ("medical" = Option<bool>, Query, description = "Include answers that look medical"),
    ),
    responses((status = 200, description = "OK", body = Order))
)]
pub(super) async fn order(request: Request, Path(id): Path<String>) -> Answer<Order> {
    let id = path_id(&id)?;
    let medical = request.params.flag("medical")?;
    let order = request.ops.order(&request.rules(), id, medical).await?;
    Ok(Json(Order::new(&order.stored)))
}
