//! Signing in and out.

use std::net::SocketAddr;
use std::sync::Arc;

use askama::Template;
use axum::body::Body;
use axum::extract::{ConnectInfo, RawQuery, State};
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Redirect, Response};
use baton_operations::Role;

use super::session::{Session, cookie};
use super::{Request, START_LIST, caller, forms, is_open_to_volunteers};
use crate::pages::{Answer, show};
use crate::{Console, Params, Problem};

const NAME_LENGTH: usize = 60;

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignIn<'a> {
    params: &'a Params,
    problem: Option<&'a Problem>,
}

pub(crate) async fn page(RawQuery(query): RawQuery) -> Answer {
    let params = &Params::parse(query.unwrap_or_default().as_bytes());
    show(SignIn {
        params,
        problem: None,
    })
}

pub(crate) async fn enter(
    State(console): State<Arc<Console>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    headers: HeaderMap,
    body: Body,
) -> Answer {
    let params = forms::read(&headers, body).await?;
    let peer = peer.ip().to_canonical();
    let role = match console.role_of(params.text("token").as_bytes(), peer) {
        Ok(role) => role,
        Err(problem) => {
            let page = show(SignIn {
                params: &params,
                problem: Some(&problem),
            })?;
            return Ok((problem.kind().0, page).into_response());
        }
    };
    // Brackets are dropped, so that a name cannot imitate "(admin token, …)" in the audit log.
    let letters = params.text("name").chars();
    let letters = letters.filter(|c| c.is_alphanumeric() || " .-'@".contains(*c));
    let name: String = letters.take(NAME_LENGTH).collect();
    let session = Session::open(&console, role, &name).await?;
    let actor = caller(&name, role, peer).name;
    console.parts.store.audit(&actor, "sign in", "").await?;
    let mut next = own_page(params.text("next"));
    let path = next.split('?').next().unwrap_or_default();
    if role == Role::Volunteer && !is_open_to_volunteers(true, path) {
        next = START_LIST;
    }
    Ok(go(next, cookie(Some(&session), &headers)))
}

pub(crate) async fn leave(request: Request, headers: HeaderMap) -> Answer {
    if let Some(session) = &request.session {
        session.close(&request.console).await?;
    }
    Ok(go("/sign-in", cookie(None, &headers)))
}

fn go(to: &str, cookie: String) -> Response {
    ([(header::SET_COOKIE, cookie)], Redirect::to(to)).into_response()
}

/// `target` if it is a path on this site, and else `/`. A browser reads `//host` and `/\host` as
/// other sites.
fn own_page(target: &str) -> &str {
    let plain = target
        .bytes()
        .all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    if plain && target.starts_with('/') && !target.starts_with("//") {
        target
    } else {
        "/"
    }
}
