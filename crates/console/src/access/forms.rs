//! Reads the body of a POST, within bounds of size and time.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::{HeaderMap, header};
use futures_util::{StreamExt, stream};
use tokio::time::timeout;

use crate::{Params, Problem};

const FORM_BYTES: usize = 64 << 10;
const FORM_TIMEOUT: Duration = Duration::from_secs(15);

pub(crate) const FILE_BYTES: usize = 8 << 20;
/// A file comes back from its preview in base64, beside the other fields.
const UPLOAD_BYTES: usize = FILE_BYTES / 2 * 3;
/// So much more is read and dropped, since a browser shows no answer until it has sent everything.
const DRAINED_BYTES: usize = 256 << 20;
const UPLOAD_FIELDS: usize = 2000;
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(120);

pub(super) async fn read(headers: &HeaderMap, body: Body) -> Result<Params, Problem> {
    require_own_origin(headers)?;
    match timeout(FORM_TIMEOUT, axum::body::to_bytes(body, FORM_BYTES)).await {
        Ok(Ok(bytes)) => Ok(Params::parse(&bytes)),
        _ => Err(Problem::Unclear(
            "The form is too large, or came too slowly.".into(),
        )),
    }
}

/// Also takes a multipart form, whose field `file` is given apart. That file's name is `file_name`.
pub(super) async fn read_with_file(
    headers: &HeaderMap,
    body: Body,
) -> Result<(Params, Option<Bytes>), Problem> {
    let kind = headers
        .get(header::CONTENT_TYPE)
        .and_then(|it| it.to_str().ok());
    let Ok(boundary) = multer::parse_boundary(kind.unwrap_or_default()) else {
        return Ok((read(headers, body).await?, None));
    };
    require_own_origin(headers)?;
    let whole = timeout(UPLOAD_TIMEOUT, receive(body)).await;
    let parts = take_apart(whole.map_err(|_| broken())??, boundary).await;
    parts.map_err(|_| broken())?.ok_or_else(broken)
}

fn broken() -> Problem {
    Problem::Unclear("The file did not arrive whole, or came too slowly. Try again.".into())
}

async fn receive(body: Body) -> Result<Bytes, Problem> {
    let mut chunks = body.into_data_stream();
    let mut kept = Vec::new();
    let mut received = 0;
    while received <= DRAINED_BYTES
        && let Some(chunk) = chunks.next().await
    {
        let chunk = chunk.map_err(|_| broken())?;
        received += chunk.len();
        if received <= UPLOAD_BYTES {
            kept.extend_from_slice(&chunk);
        }
    }
    (received <= UPLOAD_BYTES)
        .then(|| kept.into())
        .ok_or(Problem::FileTooLarge)
}

/// None if it has too many fields.
async fn take_apart(
    whole: Bytes,
    boundary: String,
) -> multer::Result<Option<(Params, Option<Bytes>)>> {
    let mut form = multer::Multipart::new(stream::iter([Ok::<_, Infallible>(whole)]), boundary);
    let mut fields = Vec::new();
    let mut file = None;
    for _ in 0..UPLOAD_FIELDS {
        let Some(field) = form.next_field().await? else {
            return Ok(Some((Params::new(fields), file)));
        };
        let name = field.name().unwrap_or_default().to_owned();
        if name == "file" {
            let file_name = field.file_name().unwrap_or_default();
            fields.push(("file_name".to_owned(), file_name.to_owned()));
            file = Some(field.bytes().await?);
        } else {
            fields.push((name, field.text().await?));
        }
    }
    Ok(None)
}

/// Fails if the browser says that another origin sent the form. The cookie's `SameSite` is not
/// enough, since it lets in other ports of the same host.
fn require_own_origin(headers: &HeaderMap) -> Result<(), Problem> {
    let text = |name: &str| Some(headers.get(name)?.to_str().unwrap_or_default());
    let own = match (text("sec-fetch-site"), text("origin")) {
        (Some(site), _) => site == "same-origin" || site == "none",
        (None, Some(origin)) => (origin.split_once("://")).is_some_and(|(_, host)| {
            [text("host"), text("x-forwarded-host")].contains(&Some(host))
        }),
        (None, None) => true,
    };
    own.then_some(()).ok_or(Problem::Forged)
}
