//! The notice that a page shows after an action. The redirect carries only a keyword and numbers,
//! and remarks under the session's seal, so that a crafted link cannot put its own text on the page.

use axum::response::{IntoResponse, Redirect, Response};

use super::wording::counted;
use crate::Params;
use crate::access::Request;

/// Keeps an address within what any proxy takes.
const REMARK_BYTES: usize = 1000;

/// Adds an operation's remarks to a redirect's query. They must name nobody, since a browser's
/// history keeps them.
pub(super) fn with_remarks(request: &Request, query: Params, remarks: &[String]) -> Params {
    let text = remarks.join("\n");
    let text = text[..text.floor_char_boundary(REMARK_BYTES)].trim();
    match request.seal(text).filter(|_| !text.is_empty()) {
        Some(seal) => query.with("remarks", text).with("seal", seal),
        None => query,
    }
}

pub(super) fn remarks(request: &Request) -> Vec<String> {
    let text = request.params.owned("remarks");
    let text = text.filter(|text| request.is_sealed(text, request.params.text("seal")));
    text.iter()
        .flat_map(|text| text.lines())
        .map(str::to_owned)
        .collect()
}

pub(super) fn done(path: &str, done: &str) -> Response {
    redirect(path, Params::default(), done, &[])
}

pub(super) fn redirect(path: &str, query: Params, done: &str, counts: &[u64]) -> Response {
    let named = ["n", "failed", "skipped"].into_iter().zip(counts);
    let query = named.fold(query.with("done", done), |query, (name, n)| {
        query.with(name, n)
    });
    Redirect::to(&query.link(path)).into_response()
}

pub(super) fn read(params: &Params) -> Option<String> {
    let count = |name| params.text(name).parse().unwrap_or(0);
    let events = |name| counted(count(name), "event", "events");
    Some(match params.text("done") {
        "replayed" => {
            let mut text = format!("Replayed {}.", events("n"));
            if count("failed") > 0 {
                text += &format!(" {} failed; each one's page says why.", events("failed"));
            }
            if count("skipped") > 0 {
                let skipped = events("skipped");
                text += &format!(" Left out {skipped}, for want of a source or a key.");
            }
            text
        }
        "retried" => format!(
            "{} will be tried again now.",
            counted(count("n"), "delivery", "deliveries")
        ),
        "resent" => format!(
            "{} will be sent again now, under a new key.",
            counted(count("n"), "delivery", "deliveries")
        ),
        "dismissed-problem" => "Dismissed. It comes back if it happens again.".into(),
        "dismissed-events" => format!(
            "Dismissed {}.",
            counted(count("n"), "failed event", "failed events")
        ),
        "dismissed-deliveries" => format!(
            "Dismissed {}.",
            counted(count("n"), "dead delivery", "dead deliveries")
        ),
        "started" => {
            "This takes a while, and goes on in the background. Reload to see how far it is.".into()
        }
        "unticked" => "Nothing was ticked. Tick some rows first.".into(),
        "paused" => "Paused. Its deliveries wait, and spend no attempts.".into(),
        "resumed" => "Resumed. What waited is being sent.".into(),
        "cancelled" => {
            "Cancelled: off the start list and the counts. Any refund is up to you.".into()
        }
        "discarded" => format!("Discarded {}.", counted(count("n"), "request", "requests")),
        "corrected" => "Saved. It stays so, even if the order is sent again.".into(),
        "unchanged" => "Nothing was changed.".into(),
        "undone" => "Undone.".into(),
        "transferred" => "The place is transferred.".into(),
        "added" => "Added to the start list.".into(),
        "bibs" if count("n") == 0 => {
            "No bib was needed: everyone in a race with a range has one.".into()
        }
        "bibs" => format!("Gave out {}.", counted(count("n"), "bib", "bibs")),
        "restored" => "Back on the start list.".into(),
        _ => return None,
    })
}
