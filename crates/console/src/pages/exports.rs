//! The form that asks for a report, and the download.

use askama::Template;
use axum::body::Body;
use axum::http::header;
use axum::response::IntoResponse;
use baton_operations::export::{
    ColumnChoice, Columns, Export, ExportRequest, Report, runner_columns,
};
use futures_util::{StreamExt, TryStreamExt, stream};
use jiff::Timestamp;

use super::scope::Scope;
use super::{Answer, Frame, show};
use crate::access::Request;
use crate::{Params, Problem};

#[derive(Template)]
#[template(path = "exports.html")]
struct Exports {
    frame: Frame,
    scope: Scope,
    columns: Vec<&'static str>,
}

pub(crate) async fn page(mut request: Request) -> Answer {
    let scope = Scope::settle(&mut request).await?;
    show(Exports {
        frame: Scope::frame(&request, "Exports"),
        scope,
        columns: runner_columns(),
    })
}

pub(crate) async fn download(request: Request) -> Answer {
    let wanted = asked_for(&request.params)?;
    let report = wanted.export.report;
    let (extension, media_type) = wanted.export.format.file_type();
    let mut download = request.ops.export(&request.rules().races, wanted).await?;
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

fn asked_for(params: &Params) -> Result<ExportRequest, Problem> {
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
    let mut wanted = ExportRequest::from(Export {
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
    });
    wanted.sort = params.get("sort")?.filter(|_| lists_runners);
    wanted.period = params.period()?;
    wanted.by_order = params.flag("by_order")? && report == Report::Revenue;
    Ok(wanted)
}
