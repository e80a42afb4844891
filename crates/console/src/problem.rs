//! Every way in which a request can fail, and how each becomes a page or JSON.

use std::time::Duration;

use askama::Template;
use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use baton_operations::Error as OperationError;
use baton_operations::export::ExportError;
use baton_rules::ErasureError;
use baton_store::StoreError;

use crate::access::{FILE_BYTES, IMPORT, START_LIST};

#[derive(Debug, Clone, thiserror::Error)]
pub(crate) enum Problem {
    #[error("{0}")]
    Unclear(String),
    #[error("Send a token as `Authorization: Bearer TOKEN`.")]
    NoToken,
    #[error("That is not a token of this console. Look for `admin_token` in its configuration.")]
    WrongToken,
    #[error("Too many wrong tokens came from your address. Try again in {} seconds.", .0.as_secs() + 1)]
    Guessing(Duration),
    #[error("The read-only token cannot do this. Sign in with the admin token.")]
    ReadOnly,
    #[error("The volunteers' token opens the start list, and nothing else.")]
    StartListOnly,
    #[error("{0}")]
    Conflict(String),
    #[error("The file is larger than {} MiB, so nothing was imported. Split it, or save it without pictures.", FILE_BYTES >> 20)]
    FileTooLarge,
    #[error("This form did not come from your present session. Reload its page and try again.")]
    Forged,
    #[error("There is nothing at this address. Check the link.")]
    NotFound,
    #[error(
        "This cursor is from another feed, or the database has been moved, restored or failed over. Start again without one."
    )]
    StaleCursor,
    #[error("{0}")]
    Busy(&'static str),
    /// The cause is logged and not shown, since a stranger may be asking.
    #[error("The database or the queue does not answer. Try again in a moment; the log says why.")]
    Unavailable,
    #[error("{0}")]
    Failed(String),
}

/// The body of every answer of the API that is not 200.
#[derive(serde::Serialize, utoipa::ToSchema)]
pub(crate) struct Error {
    /// A word for programs.
    error: &'static str,
    /// A sentence for people.
    message: String,
}

#[derive(Template)]
#[template(path = "problem.html")]
struct ProblemPage<'a> {
    title: &'a str,
    message: String,
    /// The path and the words of the link that leads on.
    onward: (&'a str, &'a str),
}

impl Problem {
    pub fn kind(&self) -> (StatusCode, &'static str) {
        match self {
            Self::Unclear(_) => (StatusCode::BAD_REQUEST, "bad_request"),
            Self::NoToken | Self::WrongToken => (StatusCode::UNAUTHORIZED, "unauthorized"),
            Self::Guessing(_) => (StatusCode::TOO_MANY_REQUESTS, "too_many_guesses"),
            Self::ReadOnly => (StatusCode::FORBIDDEN, "read_only"),
            Self::StartListOnly => (StatusCode::FORBIDDEN, "start_list_only"),
            Self::Conflict(_) => (StatusCode::CONFLICT, "conflict"),
            Self::FileTooLarge => (StatusCode::PAYLOAD_TOO_LARGE, "too_large"),
            Self::Forged => (StatusCode::FORBIDDEN, "forged_form"),
            Self::NotFound => (StatusCode::NOT_FOUND, "not_found"),
            Self::StaleCursor => (StatusCode::GONE, "stale_cursor"),
            Self::Busy(_) => (StatusCode::CONFLICT, "busy"),
            Self::Unavailable => (StatusCode::SERVICE_UNAVAILABLE, "unavailable"),
            Self::Failed(_) => (StatusCode::INTERNAL_SERVER_ERROR, "failed"),
        }
    }

    /// Whether it is about what was typed, so that the form is worth showing again.
    fn is_refusal(&self) -> bool {
        matches!(self, Self::Unclear(_) | Self::Conflict(_))
    }

    pub fn render(&self, as_json: bool) -> Response {
        let (status, error) = self.kind();
        let message = self.to_string();
        let mut response = if as_json {
            (status, Json(Error { error, message })).into_response()
        } else {
            let title = status.canonical_reason().unwrap_or_default();
            let onward = match self {
                Self::StartListOnly => (START_LIST, "Go to the start list"),
                Self::FileTooLarge => (IMPORT, "Choose another file"),
                _ => ("/", "Go to the overview"),
            };
            let page = ProblemPage {
                title,
                message,
                onward,
            }
            .render();
            (status, Html(page.unwrap_or_default())).into_response()
        };
        let extra = match self {
            Self::NoToken | Self::WrongToken => {
                (header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))
            }
            Self::Guessing(wait) => (header::RETRY_AFTER, (wait.as_secs() + 1).into()),
            Self::Unavailable => (header::RETRY_AFTER, 5.into()),
            _ => return response,
        };
        response.headers_mut().insert(extra.0, extra.1);
        response
    }
}

/// Puts the problem into the response for the router's last layer, which renders it as HTML or
/// JSON.
impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        (self.kind().0, axum::Extension(self)).into_response()
    }
}

impl From<StoreError> for Problem {
    fn from(cause: StoreError) -> Self {
        tracing::warn!(%cause, "the console cannot use the database");
        Self::Unavailable
    }
}

impl From<OperationError> for Problem {
    fn from(error: OperationError) -> Self {
        match error {
            OperationError::Forbidden => Self::ReadOnly,
            OperationError::NotFound(_) => Self::NotFound,
            OperationError::NotResent(why) => Self::Unclear(format!("Nothing was resent: {why}.")),
            OperationError::Unclear(why)
            | OperationError::DateOrder(why)
            | OperationError::NoNames(why) => Self::Unclear(sentence(&why)),
            OperationError::Conflict(why) => Self::Conflict(sentence(&why)),
            OperationError::StaleCursor => Self::StaleCursor,
            OperationError::Store(cause) | OperationError::Unrecorded(cause) => cause.into(),
            OperationError::Export(cause) => cause.into(),
            OperationError::Erasure(cause) => cause.into(),
            other => Self::Failed(format!("Cannot do this: {other}.")),
        }
    }
}

/// Separates a refusal of what was typed, which the page shows itself, from any other failure.
pub(crate) fn refusal<T>(
    result: Result<T, impl Into<Problem>>,
) -> Result<Result<T, Problem>, Problem> {
    match result.map_err(Into::into) {
        Err(problem) if !problem.is_refusal() => Err(problem),
        other => Ok(other),
    }
}

/// An operation's reason starts in lower case and has no full stop.
pub(crate) fn sentence(text: &str) -> String {
    let mut letters = text.chars();
    let first = letters.next().into_iter().flat_map(char::to_uppercase);
    let stop = if text.ends_with(['.', '?']) { "" } else { "." };
    first.chain(letters).chain(stop.chars()).collect()
}

impl From<ExportError> for Problem {
    fn from(error: ExportError) -> Self {
        match error {
            ExportError::Unclear(why) => Self::Unclear(format!("Cannot export this: {why}.")),
            ExportError::Store(cause) => cause.into(),
            ExportError::File(why) => Self::Failed(format!("Cannot write the file: {why}")),
        }
    }
}

impl From<ErasureError> for Problem {
    fn from(error: ErasureError) -> Self {
        match error {
            ErasureError::NotAnAddress => {
                Self::Unclear("Give the person's whole e-mail address.".into())
            }
            ErasureError::Store(cause) => cause.into(),
            other => Self::Failed(format!("The erasure is not complete: {other}.")),
        }
    }
}

impl From<tokio::task::JoinError> for Problem {
    fn from(_: tokio::task::JoinError) -> Self {
        Self::Failed("The work was cut short. Try again.".into())
    }
}
