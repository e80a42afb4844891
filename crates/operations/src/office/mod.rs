//! What the race office does to the start list: correct, transfer, add, import, and give bibs.
//!
//! An audit record names the participant's registration id and the fields, and never their values.

mod bibs;
mod corrections;
mod entries;
mod identity;
mod import;
mod import_rows;
mod values;

use baton_rules::Rules;
use baton_store::OfficeError;

use crate::{Error, Operations, Result, Starter, runner};
pub use corrections::Correction;
pub use import::{Fate, ImportRequest, Imported, ImportedRow};

/// The result of a change to one participant.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// As they are now.
    pub starter: Starter,
    pub has_changed: bool,
    /// Whole sentences on what the office may want to look at.
    pub remarks: Vec<String>,
}

impl Operations {
    async fn outcome(
        &self,
        rules: &Rules,
        registration_id: &str,
        has_changed: bool,
        mut remarks: Vec<String>,
    ) -> Result<Outcome> {
        self.publish_races(rules).await;
        let starter = self.starter(rules, registration_id).await?;
        let entrant = &starter.entrant;
        if let Some(race) = rules
            .races
            .of_runner(&entrant.stored.order, &entrant.participant)
            && let Some(number) = starter.bib.as_ref().and_then(|bib| bib.parse().ok())
            && !race.bibs.is_empty()
            && !race.bibs.iter().any(|range| range.contains(&number))
        {
            remarks.push(format!(
                "The bib {number} is outside the range of {}.",
                race.name
            ));
        }
        Ok(Outcome {
            starter,
            has_changed,
            remarks,
        })
    }

    /// A new edition is allowed, but a mistyped one would hide the runner from this year's list.
    async fn remark_on_edition(
        &self,
        rules: &Rules,
        edition: Option<&String>,
    ) -> Result<Option<String>> {
        let Some(name) = edition.filter(|it| !it.is_empty()) else {
            return Ok(None);
        };
        let known = crate::selection::editions(&self.store, &rules.races).await?;
        let is_new = !known.is_empty() && !known.contains(name);
        Ok(is_new.then(|| {
            format!(
                "The edition {name:?} is new; so far there was {}.",
                known.join(", ")
            )
        }))
    }

    /// The change is made already, and a worker does this too within seconds. So it may fail.
    async fn publish_races(&self, rules: &Rules) {
        let _ = rules.races.publish(&self.store).await;
    }

    /// Names whoever holds a bib, which the store knows only by their registration id.
    async fn explain(&self, error: OfficeError) -> Error {
        match error {
            OfficeError::Store(error) => error.into(),
            OfficeError::BibTaken { bib, mut holder } => {
                if let Ok(Some(entrant)) = self.store.entrant(&holder).await {
                    let name = crate::wording::printable(&runner::name(&entrant.participant));
                    holder = format!("{name} ({holder})").trim().to_owned();
                }
                Error::Conflict(OfficeError::BibTaken { bib, holder }.to_string())
            }
            other => Error::Conflict(other.to_string()),
        }
    }
}
