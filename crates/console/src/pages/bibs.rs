//! The start list's button that gives out bibs.

use baton_rules::Races;
use baton_store::BibsGiven;

use super::wording::counted;
use super::{Answer, notice, registrations};
use crate::access::{Request, START_LIST};
use crate::params::SEARCH;
use crate::problem::refusal;

/// Whether the chosen race has a range of bibs, or without a choice, any race.
pub(super) fn are_offered(races: &Races, chosen: Option<&str>) -> bool {
    let mut with_range = races.all().iter().filter(|race| !race.bibs.is_empty());
    with_range.any(|race| chosen.is_none_or(|name| race.is_called(name)))
}

pub(crate) async fn assign(request: Request) -> Answer {
    let filter = request.params.race_filter();
    let rules = request.rules();
    let given =
        (request.ops).assign_bibs(&rules, filter.race.as_deref(), filter.edition.as_deref());
    let given = match refusal(given.await)? {
        Ok(given) => given,
        Err(problem) => return registrations::render(request, Some(&problem)).await,
    };
    let count = given.iter().map(|it| it.numbers.len() as u64).sum();
    let remarks = Vec::from_iter(given.iter().filter_map(describe));
    let query = notice::with_remarks(&request, request.params.only(SEARCH), &remarks);
    Ok(notice::redirect(START_LIST, query, "bibs", &[count]))
}

fn describe(given: &BibsGiven) -> Option<String> {
    let numbers = match &given.numbers[..] {
        [] => return None,
        [only] => format!("bib {only}"),
        [first, .., last] => {
            let count = counted(given.numbers.len() as u64, "bib", "bibs");
            format!("{count}, from {first} to {last}")
        }
    };
    let edition = given.edition.as_ref().map(|name| format!(", {name}"));
    Some(format!(
        "{}{}: {numbers}.",
        given.race,
        edition.unwrap_or_default()
    ))
}
