//! Importing a start list: choose a file, see how it is understood, and confirm.
//!
//! The preview carries the file in a hidden field, so that any replica can take the next step.

mod report;
mod settings;

use std::sync::Arc;

use askama::Template;
use axum::body::Bytes;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use baton_operations::{Error, ImportRequest, Imported, Role};

use super::wording::{Shown, counted};
use super::{Answer, Frame, bulk, show, show_refused};
use crate::access::{FILE_BYTES, Request, START_LIST};
use crate::facets::Facets;
use crate::problem::refusal;
use crate::{Params, Problem};
use report::Report;
use settings::{Column, NAMES, Settings};

#[derive(Template)]
#[template(path = "import.html")]
struct Choose<'a> {
    frame: Frame,
    refusal: Option<&'a Problem>,
}

#[derive(Template)]
#[template(path = "import_preview.html")]
struct Preview<'a> {
    frame: Frame,
    facets: Arc<Facets>,
    carried: String,
    /// Stands for the settings that this page shows the result of.
    previewed: String,
    columns: Vec<Column>,
    report: Option<Report<'a>>,
    refusal: Option<&'a Problem>,
    need: Option<Need>,
    /// Whether it was to be imported, with settings that had not been previewed.
    was_stale: bool,
}

/// What the file leaves open.
#[derive(Clone, Copy, PartialEq)]
enum Need {
    DateOrder,
    Names,
}

#[derive(Template)]
#[template(path = "imported.html")]
struct Done<'a> {
    frame: Frame,
    report: Report<'a>,
    start_list: String,
}

pub(crate) async fn page(request: Request) -> Answer {
    request.ops.caller.require(Role::Admin)?;
    choose(&request, None)
}

/// Previews the file, or with `confirm` imports it.
pub(crate) async fn send(request: Request) -> Answer {
    let file = match refusal(file_of(&request))? {
        Ok(file) => file,
        Err(problem) => return choose(&request, Some(&problem)),
    };
    let params = &request.params;
    let settings = Settings::read(params)?;
    let is_confirmed = params.flag("confirm")?;
    let is_stale = (params.owned("previewed"))
        .is_some_and(|it| it != settings.digest(&settings.columns(None)));
    let wanted = settings.request(!is_confirmed || is_stale);
    let outcome = run(&request, &file, &wanted).await?;

    if let Ok(imported) = &outcome
        && !wanted.dry_run
    {
        request.console.facets.invalidate().await;
        let edition = params.only(&["edition"]);
        return show(Done {
            frame: Frame::new(&request, "Registrations"),
            report: Report::new(imported),
            start_list: edition.link(START_LIST),
        });
    }
    let need = match &outcome {
        Err(Error::DateOrder(_)) => Some(Need::DateOrder),
        Err(Error::NoNames(_)) => Some(Need::Names),
        _ => None,
    };
    let outcome = refusal(outcome)?;
    let refusal = outcome.as_ref().err();
    // No setting can mend a file that was refused before there were any.
    if refusal.is_some() && need.is_none() && request.file.is_some() {
        return choose(&request, refusal);
    }
    let columns = settings.columns(outcome.as_ref().ok());
    let preview = Preview {
        frame: Frame::new(&request, "Registrations"),
        facets: request.facets().await?,
        carried: BASE64.encode(&file),
        previewed: settings.digest(&columns),
        report: outcome.as_ref().ok().map(Report::new),
        need: need.or(settings
            .has_typed_names()
            .then_some(Need::Names)
            .filter(|_| refusal.is_some())),
        columns,
        refusal,
        was_stale: is_confirmed && is_stale,
    };
    show_refused(preview, refusal)
}

fn choose(request: &Request, refusal: Option<&Problem>) -> Answer {
    let frame = Frame::new(request, "Registrations");
    show_refused(Choose { frame, refusal }, refusal)
}

fn file_of(request: &Request) -> Result<Bytes, Problem> {
    let carried = || {
        BASE64
            .decode(request.params.text("carried"))
            .ok()
            .map(Bytes::from)
    };
    match request.file.clone().or_else(carried).unwrap_or_default() {
        file if file.is_empty() => Err(Problem::Unclear("Choose a file that is not empty.".into())),
        file if file.len() > FILE_BYTES => Err(Problem::FileTooLarge),
        file => Ok(file),
    }
}

async fn run(
    request: &Request,
    file: &Bytes,
    wanted: &ImportRequest,
) -> Result<Result<Imported, Error>, Problem> {
    let file = file.clone();
    let wanted = wanted.clone();
    let task = bulk::start(request, |mut request| async move {
        // The form holds a second copy of the file.
        request.params = Params::default();
        request
            .ops
            .import_participants(&request.rules(), file, &wanted)
            .await
    })?;
    Ok(task.await?)
}

impl Preview<'_> {
    fn needs_date_order(&self) -> bool {
        self.need == Some(Need::DateOrder)
    }

    /// The inputs that name the columns of names: each one's name and label.
    fn name_inputs(&self) -> &'static [(&'static str, &'static str)] {
        if self.need == Some(Need::Names) {
            NAMES
        } else {
            &[]
        }
    }
}
