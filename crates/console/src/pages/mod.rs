//! The pages, one module each. Their markup is in `templates`, which escapes every value.

pub mod add;
pub mod audit;
pub mod bibs;
mod bulk;
mod chart;
pub mod corrections;
pub mod deliveries;
pub mod delivery;
pub mod duplicates;
mod entry_form;
pub mod erase;
pub mod event;
pub mod events;
pub mod exports;
mod field_names;
pub mod import;
mod indent;
pub mod kept;
mod notice;
pub mod order;
pub mod overview;
pub mod refusals;
pub mod registrations;
pub mod resend;
mod scope;
pub mod summary;
mod wording;

use askama::Template;
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Response};
use baton_operations::Role;

use crate::access::Request;
use crate::{Params, Problem};

pub(crate) type Answer = Result<Response, Problem>;

/// Rows on a page.
const ROWS: usize = 50;

/// The menu: each section's name, its path, and the least role that may see it.
const SECTIONS: [(&str, &str, Role); 9] = [
    ("Overview", "/", Role::Viewer),
    ("Registrations", "/registrations", Role::Volunteer),
    ("Summary", "/summary", Role::Viewer),
    ("Exports", "/exports", Role::Viewer),
    ("Events", "/events", Role::Viewer),
    ("Deliveries", "/deliveries", Role::Viewer),
    ("Refused", "/refusals", Role::Viewer),
    ("Erase", "/erase", Role::Admin),
    ("Audit", "/audit", Role::Viewer),
];

/// What `base.html` needs.
struct Frame {
    section: &'static str,
    role: Role,
    admin: bool,
    volunteer: bool,
    csrf: String,
    notice: Option<String>,
    /// What an operation has said about its work, beside the notice.
    remarks: Vec<String>,
    params: Params,
    /// What the menu's links to the [`scope::PAGES`] carry.
    edition: Params,
}

impl Frame {
    fn new(request: &Request, section: &'static str) -> Self {
        let role = request.ops.caller.role;
        Self {
            section,
            role,
            admin: role == Role::Admin,
            volunteer: role == Role::Volunteer,
            csrf: request.csrf(),
            notice: notice::read(&request.params),
            remarks: notice::remarks(request),
            params: request.params.clone(),
            edition: Params::default(),
        }
    }

    /// Each link's name and target, and whether it is the current section.
    fn links(&self) -> Vec<(&'static str, String, bool)> {
        let allowed = SECTIONS
            .into_iter()
            .filter(|(.., least)| self.role >= *least);
        let target = |path| match scope::PAGES.contains(&path) {
            true => self.edition.link(path),
            false => path.to_owned(),
        };
        let links = allowed.map(|(name, path, _)| (name, target(path), name == self.section));
        links.collect()
    }

    fn has(&self, name: &str, value: &str) -> bool {
        self.params.text(name) == value
    }

    /// A menu's options, and whether each is selected. The current value is added if it is missing.
    fn options<S: AsRef<str>>(&self, name: &str, values: &[S]) -> Vec<(String, bool)> {
        let chosen = self.params.text(name);
        let mut values: Vec<_> = values.iter().map(AsRef::as_ref).collect();
        if !chosen.is_empty() && !values.contains(&chosen) {
            values.push(chosen);
        }
        let option = |value: &str| (value.to_owned(), value == chosen);
        values.into_iter().map(option).collect()
    }
}

pub(crate) fn show(page: impl Template) -> Answer {
    let html = page
        .render()
        .map_err(|error| Problem::Failed(error.to_string()))?;
    Ok(Html(html).into_response())
}

/// Shows a page that explains a refusal, under that refusal's status.
fn show_refused(page: impl Template, refusal: Option<&Problem>) -> Answer {
    let status = refusal.map_or(StatusCode::OK, |problem| problem.kind().0);
    Ok((status, show(page)?).into_response())
}

/// Cuts `rows`, which were fetched with a limit of `ROWS + 1`, to a page. Returns the link to the
/// next page, if there is one.
fn older<T, K: ToString>(
    rows: &mut Vec<T>,
    filter: &Params,
    path: &str,
    key: impl Fn(&T) -> K,
) -> Option<String> {
    let more = rows.len() > ROWS;
    rows.truncate(ROWS);
    let last = rows.last().filter(|_| more)?;
    Some(filter.clone().with("before", key(last)).link(path))
}
