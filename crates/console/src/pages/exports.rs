//! The form that asks for a report, and the download.

use std::sync::Arc;

use askama::Template;
use axum::body::Body;
use axum::http::header;
use axum::response::IntoResponse;
use baton_operations::export::{ColumnChoice, Columns, Export, Report, runner_columns};
use futures_util::{StreamExt, TryStreamExt, stream};
use jiff::Timestamp;

use super::{Answer, Frame, show};
use crate::access::Request;
use crate::facets::Facets;
use crate::{Params, Problem};

#[derive(Template)]
#[template(path = "exports.html")]
struct Exports {
    frame: Frame,
    facets: Arc<Facets>,
    columns: Vec<&'static str>,
}

pub(crate) async fn page(request: Request) -> Answer {
    show(Exports {
        frame: Frame::new(&request, "Exports"),
        facets: request.facets().await?,
        columns: runner_columns(),
    })
}

pub(crate) async fn download(request: Request) -> Answer {
    let export = asked_for(&request.params)?;
    let report = export.report;
    let (extension, media_type) = export.format.file_type();
    let mut download = request
        .ops
        .export(&request.rules().races, export.into())
        .await?;
    // The first part is read before the status is sent, so that an early failure gives an error
    // page.
    let first = download.next().await?;
    let rest = stream::try_unfold(download, async |mut download| {
        let part = download.next().await;
        part.map(|part| part.map(|part| (part, download)))
    });
    // A later failure cuts the connection, so that half a file never passes for a whole one.
    let rest = rest.inspect_err(|cause| tracing::warn!(%cause, "an export broke off"));
    let today = Timestamp::now().strftime("%Y-%m-%d");
    let disposition = format!("attachment; filename=\"{report}-{today}.{extension}\"");
    let headers = [
        (header::CONTENT_TYPE, media_type.to_owned()),
        (header::CONTENT_DISPOSITION, disposition),
    ];
    let body = Body::from_stream(stream::iter(first.map(Ok)).chain(rest));
    Ok((headers, body).into_response())
}

fn asked_for(params: &Params) -> Result<Export, Problem> {
    let report = params.get("report")?.unwrap_or_default();
    let lists_runners = matches!(report, Report::Participants | Report::Emergency);
    let ticked = params
        .all("column")
        .filter(|_| lists_runners)
        .map(|name| ColumnChoice {
            name: name.to_owned(),
            header: params.owned(&format!("header.{name}")),
        });
    let typed: Columns = params.get("columns")?.unwrap_or_default();
    Ok(Export {
        report,
        format: params.get("format")?.unwrap_or_default(),
        delimiter: params.get("delimiter")?.unwrap_or_default(),
        scope: params.race_filter(),
        columns: Columns(ticked.chain(typed.0).collect()),
        nationality: params.get("nationality")?.unwrap_or_default(),
        age_at: params.get("age_at")?,
        answers: params.flag("answers")?,
        medical: params.flag("medical")?,
        cancelled: params.flag("cancelled")?,
    })
}
