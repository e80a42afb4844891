//! The ledger, and replaying it.

use askama::Template;
use baton_operations::ReplayRequest;
use baton_store::EventSummary;

use super::wording::{Shown, counted, tone};
use super::{Answer, Frame, ROWS, bulk, notice, older, show};
use crate::Params;
use crate::access::Request;
use crate::params::EVENTS;

#[derive(Template)]
#[template(path = "events.html")]
struct Events {
    frame: Frame,
    sources: Vec<String>,
    filter: Params,
    events: Vec<EventSummary>,
    total: u64,
    older: Option<String>,
}

pub(crate) async fn page(request: Request) -> Answer {
    let store = request.store();
    let filter = request.params.only(EVENTS);
    let wanted = filter.events()?;
    let before = request.params.get("before")?;
    let mut events = store.events(&wanted, before, ROWS + 1).await?;
    show(Events {
        frame: Frame::new(&request, "Events"),
        sources: request.rules().sources.keys().cloned().collect(),
        older: older(&mut events, &filter, "/events", |event| event.id),
        total: store.count_events(&wanted).await?,
        filter,
        events,
    })
}

/// Replays the ticked events, or with `all` every one that the filter matches.
pub(crate) async fn replay(request: Request) -> Answer {
    let query = request.params.only(EVENTS);
    let among = request.params.ticked()?;
    let back = match among.as_deref() {
        Some([]) => return Ok(notice::redirect("/events", query, "unticked", &[])),
        Some([id]) if request.params.flag("stay")? => format!("/events/{id}"),
        _ => "/events".to_owned(),
    };
    let mut filter = query.events()?;
    filter.among = among;
    let replay = ReplayRequest {
        filter,
        ..ReplayRequest::default()
    };
    let task = bulk::start(&request, |request| async move {
        let rules = request.rules();
        request.ops.replay(&rules, replay, |_, _| ()).await
    })?;
    Ok(match bulk::outcome(task).await? {
        Some(done) => {
            let counts = [done.processed + done.failed, done.failed, done.skipped];
            notice::redirect(&back, query, "replayed", &counts)
        }
        None => notice::redirect(&back, query, "started", &[]),
    })
}

/// Dismisses the failed events among the ticked.
pub(crate) async fn dismiss(request: Request) -> Answer {
    let query = request.params.only(EVENTS);
    let mut filter = query.events()?;
    filter.among = request.params.ticked()?;
    if filter.among.as_ref().is_some_and(Vec::is_empty) {
        return Ok(notice::redirect("/events", query, "unticked", &[]));
    }
    let count = request.ops.dismiss_events(&filter).await?;
    Ok(notice::redirect(
        "/events",
        query,
        "dismissed-events",
        &[count],
    ))
}
