//! Who may see and do what. Every route but the sign-in page and the assets is behind [`guard`].

mod forms;
mod guesses;
mod session;
pub(crate) mod sign_in;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::extract::{ConnectInfo, FromRequestParts, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Redirect, Response};
use baton_operations::{Caller, Operations, Payload, Role};
use baton_rules::{Reveal, Rules, Survey};
use baton_store::{EventSummary, Store};
use secrecy::{ExposeSecret, SecretString};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

pub(crate) use forms::FILE_BYTES;
pub(crate) use guesses::Guesses;
use guesses::Token;
use session::Session;

use crate::facets::Facets;
use crate::params::path_id;
use crate::{Console, Params, Problem, Tokens};

pub(crate) const START_LIST: &str = "/registrations";
/// The one route whose form may be large and hold a file.
pub(crate) const IMPORT: &str = "/registrations/import";
const SIGN_OUT: &str = "/sign-out";

/// A request that has passed [`guard`]. A handler takes it as an argument.
#[derive(Clone)]
pub(crate) struct Request {
    pub console: Arc<Console>,
    /// The query, or the form of a POST.
    pub params: Params,
    /// Whether it is a GET without a query, not even one of empty fields.
    pub is_bare: bool,
    /// The file that came with the form of [`IMPORT`].
    pub file: Option<Bytes>,
    /// The operations, on behalf of whoever sent the request.
    pub ops: Operations,
    /// None if the request came with a bearer token.
    session: Option<Session>,
}

impl Request {
    /// The token against cross-site forgery, which each form must send back.
    pub fn csrf(&self) -> String {
        self.session
            .as_ref()
            .map_or_else(String::new, Session::csrf)
    }

    /// Proves that the console itself wrote `text` for this session. None without a session.
    pub fn seal(&self, text: &str) -> Option<String> {
        self.session.as_ref()?.seal(text)
    }

    pub fn is_sealed(&self, text: &str, seal: &str) -> bool {
        self.seal(text).is_some_and(|right| same(&right, seal))
    }

    pub fn store(&self) -> &Store {
        &self.ops.store
    }

    pub fn rules(&self) -> Arc<Rules> {
        self.console.parts.rules.load_full()
    }

    pub fn survey<'a>(&'a self, rules: &'a Rules) -> Survey<'a> {
        Survey {
            store: self.store(),
            queue: &*self.console.parts.queue,
            refusals: &self.console.parts.refusals,
            watchlist: &rules.watchlist,
        }
    }

    pub async fn facets(&self) -> Result<Arc<Facets>, Problem> {
        Ok(self.console.facets.get(&self.ops, self.rules()).await?)
    }

    /// The event with this id, and as much of its payload as the request asks for.
    pub async fn event(
        &self,
        id: &str,
        reveal: Reveal,
    ) -> Result<(EventSummary, Payload), Problem> {
        let event = self.ops.event(path_id(id)?).await?;
        let medical = self.params.flag("medical")?;
        let rules = self.rules();
        let payload = self.ops.payload(&rules, &event, reveal, medical).await?;
        Ok((event.summary, payload))
    }
}

/// `name` is "bearer" for a program, and else what was given at sign-in, which may be nothing.
fn caller(name: &str, role: Role, peer: IpAddr) -> Caller {
    let name = if name.is_empty() { "console" } else { name };
    let token = match role {
        Role::Admin => "admin",
        Role::Viewer => "read",
        Role::Volunteer => "volunteer",
    };
    let name = format!("{name} ({token} token, {peer})");
    Caller { name, role }
}

impl<S: Sync> FromRequestParts<S> for Request {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        parts.extensions.remove().ok_or(Problem::NoToken)
    }
}

/// Finds out who sent the request. Any method but GET and HEAD needs the admin token and, in a
/// browser's session, that session's CSRF token.
pub(crate) async fn guard(
    State(console): State<Arc<Console>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    request: axum::extract::Request,
    next: Next,
) -> Result<Response, Problem> {
    let (mut parts, body) = request.into_parts();
    let peer = peer.ip().to_canonical();
    let reads = parts.method == Method::GET || parts.method == Method::HEAD;
    let (caller, session) = if let Some(token) = bearer(&parts.headers) {
        (caller("bearer", console.role_of(token, peer)?, peer), None)
    } else if let Some(session) = Session::of(&parts.headers)
        && let Some((role, name)) = session.holder(&console).await?
    {
        (caller(&name, role, peer), Some(session))
    } else if crate::api::owns(parts.uri.path()) {
        return Err(Problem::NoToken);
    } else {
        let back = parts
            .uri
            .path_and_query()
            .filter(|_| reads && parts.uri != "/");
        let query = back.map_or_else(Params::default, |back| Params::default().with("next", back));
        return Ok(Redirect::to(&query.link("/sign-in")).into_response());
    };
    let path = parts.uri.path();
    if caller.role == Role::Volunteer && !is_open_to_volunteers(reads, path) {
        return Err(Problem::StartListOnly);
    }
    let query = parts.uri.query().unwrap_or_default();
    let (params, file) = if reads {
        (Params::parse(query.as_bytes()), None)
    } else {
        let (params, file) = if path == IMPORT && caller.role == Role::Admin {
            forms::read_with_file(&parts.headers, body).await?
        } else if path == IMPORT {
            return Err(Problem::ReadOnly);
        } else {
            (forms::read(&parts.headers, body).await?, None)
        };
        if let Some(session) = &session
            && !same(&session.csrf(), params.text("csrf"))
        {
            return Err(Problem::Forged);
        }
        if path != SIGN_OUT {
            caller.require(Role::Admin)?;
        }
        (params, file)
    };
    let store = console.parts.store.clone();
    parts.extensions.insert(Request {
        console,
        params,
        is_bare: reads && query.is_empty(),
        file,
        ops: Operations { store, caller },
        session,
    });
    let request = axum::extract::Request::from_parts(parts, Body::empty());
    Ok(next.run(request).await)
}

/// The bearer token. Any other scheme is ignored, since it may be meant for a proxy in front.
fn bearer(headers: &HeaderMap) -> Option<&[u8]> {
    let value = headers.get(header::AUTHORIZATION)?.as_bytes();
    let (scheme, token) = value.split_at_checked("bearer ".len())?;
    scheme
        .eq_ignore_ascii_case(b"bearer ")
        .then(|| token.trim_ascii())
}

/// A list of what is allowed, so that a new route is closed to volunteers until it is named here.
fn is_open_to_volunteers(reads: bool, path: &str) -> bool {
    path == if reads { START_LIST } else { SIGN_OUT }
}

impl Console {
    fn role_of(&self, given: &[u8], peer: IpAddr) -> Result<Role, Problem> {
        let tokens = self.parts.tokens.load();
        let mut known = tokens.by_role();
        let role =
            known.find_map(|(role, token)| same(token.expose_secret(), given).then_some(role));
        let token = role.map_or(Token::Wrong, |_| Token::Right);
        self.guesses.admit(peer, token).map_err(Problem::Guessing)?;
        role.ok_or_else(|| {
            tracing::warn!(%peer, "refused a wrong console token");
            Problem::WrongToken
        })
    }
}

impl Tokens {
    pub(crate) fn by_role(&self) -> impl Iterator<Item = (Role, &SecretString)> {
        let read = self.read.iter().map(|token| (Role::Viewer, token));
        let volunteer = self.volunteer.iter().map(|token| (Role::Volunteer, token));
        std::iter::once((Role::Admin, &self.admin))
            .chain(read)
            .chain(volunteer)
    }
}

/// Compares in constant time. Both are hashed first, so that not even the length leaks.
fn same(secret: &str, given: impl AsRef<[u8]>) -> bool {
    Sha256::digest(secret)[..]
        .ct_eq(&Sha256::digest(given)[..])
        .into()
}
