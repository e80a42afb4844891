//! All that is held on one person: see it, take a copy, erase it.
//!
//! The address travels only in a form's body, so that no history or proxy's log keeps it.

use std::collections::BTreeSet;

use askama::Template;
use axum::Json;
use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use baton_operations::{Error, PersonRequest, Role, Starter};
use baton_rules::{Findings, Person};

use super::wording::Shown;
use super::{Answer, Frame, bulk, show};
use crate::Problem;
use crate::access::Request;

#[derive(Template)]
#[template(path = "erase.html")]
struct Erase {
    frame: Frame,
    findings: Option<Findings>,
    /// Why the person may still be held.
    gaps: Vec<String>,
    /// The destinations that have received something about the person.
    destinations: BTreeSet<String>,
    erased: bool,
}

#[derive(Template)]
#[template(path = "erase_one.html")]
struct EraseOne {
    frame: Frame,
    starter: Starter,
}

pub(crate) async fn page(request: Request) -> Answer {
    request.ops.caller.require(Role::Admin)?;
    render(&request, None, false)
}

pub(crate) async fn search(request: Request) -> Answer {
    let findings = find(&request, PersonRequest::LookUp).await?;
    render(&request, Some(findings), false)
}

pub(crate) async fn confirm(request: Request) -> Answer {
    require_sure(&request)?;
    let findings = find(&request, PersonRequest::Erase).await?;
    report(&request, findings).await
}

/// For a participant who has no address, or shares one.
pub(crate) async fn ask_for_one(request: Request, Path(id): Path<String>) -> Answer {
    request.ops.caller.require(Role::Admin)?;
    show(EraseOne {
        frame: Frame::new(&request, "Erase"),
        starter: request.ops.starter(&request.rules(), &id).await?,
    })
}

pub(crate) async fn confirm_one(mut request: Request, Path(id): Path<String>) -> Answer {
    require_sure(&request)?;
    // Both steps are one task, so that a busy console refuses before the address is replaced.
    let task = bulk::start(&request, |request| async move {
        let address = request
            .ops
            .address_for_erasure(&request.rules(), &id)
            .await?;
        let findings = on_address(&request, &address, PersonRequest::Erase).await?;
        Ok((address, findings))
    })?;
    let (address, findings) = task.await??;
    // An erasure that is not complete is repeated under that address.
    request.params = request.params.with("email", address);
    report(&request, findings).await
}

fn require_sure(request: &Request) -> Result<(), Problem> {
    let unsure = || Problem::Unclear("Tick the box to confirm the erasure.".into());
    request
        .params
        .flag("sure")?
        .then_some(())
        .ok_or_else(unsure)
}

async fn report(request: &Request, findings: Findings) -> Answer {
    request.console.facets.invalidate().await;
    let is_whole = findings.gaps().is_empty();
    let mut page = render(request, Some(findings), true)?;
    if !is_whole {
        *page.status_mut() = StatusCode::CONFLICT;
    }
    Ok(page)
}

pub(crate) async fn copy(request: Request) -> Answer {
    let findings = find(&request, PersonRequest::Export).await?;
    let download = "attachment; filename=\"person.json\"";
    Ok(([(header::CONTENT_DISPOSITION, download)], Json(findings)).into_response())
}

async fn find(request: &Request, wanted: PersonRequest) -> Result<Findings, Problem> {
    let task = bulk::start(request, |request| async move {
        on_address(&request, request.params.text("email"), wanted).await
    })?;
    Ok(task.await??)
}

async fn on_address(
    request: &Request,
    email: &str,
    wanted: PersonRequest,
) -> Result<Findings, Error> {
    let rules = request.rules();
    let queue = &*request.console.parts.queue;
    let kept = request.console.parts.refusals.kept();
    request
        .ops
        .person(&rules, queue, kept, email, wanted, |_, _| ())
        .await
}

fn render(request: &Request, findings: Option<Findings>, erased: bool) -> Answer {
    let people = findings.iter().map(|found| &found.person);
    show(Erase {
        frame: Frame::new(request, "Erase"),
        destinations: people.flat_map(Person::recipients).collect(),
        gaps: findings.iter().flat_map(Findings::gaps).collect(),
        findings,
        erased,
    })
}
