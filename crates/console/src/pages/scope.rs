//! The race and the edition that the start list, the summary and the exports page are about.

use std::sync::Arc;

use super::Frame;
use crate::access::{Request, START_LIST};
use crate::facets::Facets;
use crate::problem::refusal;
use crate::{Params, Problem};

pub(super) const PAGES: [&str; 3] = [START_LIST, "/summary", "/exports"];

pub(super) struct Scope {
    pub facets: Arc<Facets>,
    /// Why the filter can match nothing, with the name that was probably meant.
    pub misspelt: Option<String>,
}

impl Scope {
    /// Gives a request without any query the current edition. With a query and no edition, it is
    /// about all editions.
    pub async fn settle(request: &mut Request) -> Result<Self, Problem> {
        let facets = request.facets().await?;
        let choices = &facets.choices;
        if let Some(edition) = choices.current_edition.as_ref().filter(|_| request.is_bare) {
            request.params = Params::default().with("edition", edition);
        }
        let filter = request.params.race_filter();
        let named = [
            (&filter.race, &choices.races),
            (&filter.race_event, &choices.race_events),
            (&filter.edition, &choices.editions),
        ];
        // The menus spare most requests the check, which takes a pass over all orders.
        let mut misspelt = None;
        if named
            .iter()
            .any(|(name, menu)| name.as_ref().is_some_and(|it| !menu.contains(it)))
        {
            let checked = request
                .ops
                .check_filter(&request.rules().races, &filter)
                .await;
            misspelt = refusal(checked)?.err().map(|problem| problem.to_string());
        }
        Ok(Self { facets, misspelt })
    }

    /// A frame whose menu keeps the edition that was chosen.
    pub fn frame(request: &Request, section: &'static str) -> Frame {
        let mut frame = Frame::new(request, section);
        if !request.is_bare {
            frame.edition = kept(&request.params, &["edition"]);
        }
        frame
    }
}

/// These fields, for a link. It always has a query, so that "All editions" stays chosen.
pub(super) fn kept(params: &Params, names: &[&str]) -> Params {
    let kept = params.only(names);
    match kept.fields() {
        [] => kept.with("edition", ""),
        _ => kept,
    }
}
