//! Destinations and their deliveries: list, retry, pause and resume.

use askama::Template;
use baton_operations::Sending;
use baton_queue::EventId;
use baton_store::{Delivery, DeliveryFilter, DeliveryId, DeliveryStatus, DestinationSummary};

use super::wording::{Shown, counted, tone};
use super::{Answer, Frame, ROWS, bulk, notice, older, show};
use crate::Params;
use crate::access::Request;
use crate::params::DELIVERIES;

#[derive(Template)]
#[template(path = "deliveries.html")]
struct Deliveries {
    frame: Frame,
    names: Vec<String>,
    destinations: Vec<DestinationSummary>,
    filter: Params,
    deliveries: Vec<Delivery>,
    total: u64,
    older: Option<String>,
    /// The link that resends what the filter shows, if it is narrow enough for that.
    resend: Option<String>,
}

pub(crate) async fn page(request: Request) -> Answer {
    let store = request.store();
    let filter = request.params.only(DELIVERIES);
    let wanted = filter.deliveries()?;
    let before = request.params.get("before")?;
    let mut deliveries = store.deliveries(&wanted, before, ROWS + 1).await?;
    let rules = request.rules();
    let is_narrow = wanted.destination.is_some() || wanted.event.id.is_some();
    let shows_delivered = matches!(wanted.status, None | Some(DeliveryStatus::Delivered));
    show(Deliveries {
        resend: (is_narrow && shows_delivered).then(|| filter.link("/deliveries/resend")),
        frame: Frame::new(&request, "Deliveries"),
        names: rules.routes.keys().cloned().collect(),
        destinations: request.ops.destinations(&rules.routes).await?,
        older: older(&mut deliveries, &filter, "/deliveries", |row| row.id),
        total: store.count_deliveries(&wanted).await?,
        filter,
        deliveries,
    })
}

/// Retries the ticked deliveries, or with `all` every one that the filter matches.
pub(crate) async fn retry(request: Request) -> Answer {
    let query = request.params.only(DELIVERIES);
    let among = request.params.ticked()?;
    let event: Option<EventId> = request.params.get("stay")?;
    let delivery: Option<DeliveryId> = request.params.get("stay_at")?;
    let back = match (event, delivery) {
        (Some(id), _) => format!("/events/{id}"),
        (None, Some(id)) => format!("/deliveries/{id}"),
        (None, None) => "/deliveries".to_owned(),
    };
    if among.as_ref().is_some_and(Vec::is_empty) {
        return Ok(notice::redirect(&back, query, "unticked", &[]));
    }
    let filter = DeliveryFilter {
        among,
        ..query.deliveries()?
    };
    let task = bulk::start(&request, |request| async move {
        request.ops.retry(&filter, |_, _| ()).await
    })?;
    Ok(match bulk::outcome(task).await? {
        Some(count) => notice::redirect(&back, query, "retried", &[count]),
        None => notice::redirect(&back, query, "started", &[]),
    })
}

/// Dismisses the dead deliveries among the ticked.
pub(crate) async fn dismiss(request: Request) -> Answer {
    let query = request.params.only(DELIVERIES);
    let mut filter = query.deliveries()?;
    filter.among = request.params.ticked()?;
    if filter.among.as_ref().is_some_and(Vec::is_empty) {
        return Ok(notice::redirect("/deliveries", query, "unticked", &[]));
    }
    let count = request.ops.dismiss_deliveries(&filter).await?;
    Ok(notice::redirect(
        "/deliveries",
        query,
        "dismissed-deliveries",
        &[count],
    ))
}

pub(crate) async fn pause(request: Request) -> Answer {
    let name = request.params.text("name");
    let (sending, done) = match request.params.flag("resume")? {
        true => (Sending::Active, "resumed"),
        false => (Sending::Paused, "paused"),
    };
    let routes = &request.rules().routes;
    request.ops.set_sending(routes, name, sending).await?;
    Ok(notice::done("/deliveries", done))
}
