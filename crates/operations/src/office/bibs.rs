//! Giving bibs to those who have none.

use baton_rules::{Race, Rules};
use baton_store::{Allotment, BibsGiven, Listing, RaceFilter};

use crate::selection::{select, unknown};
use crate::{Error, Operations, Result, Role};

impl Operations {
    /// Those who are not cancelled.
    pub async fn count_without_bib(&self, rules: &Rules, edition: Option<&str>) -> Result<u64> {
        let mut listing = Listing::default();
        listing.selection = select(&self.store, &rules.races, &of_edition(edition)).await?;
        listing.cancelled = Some(false);
        listing.lacks_bib = true;
        Ok(self.store.count_listed(&listing).await?)
    }

    /// For one race or all that have a range, in one edition or all.
    pub async fn assign_bibs(
        &self,
        rules: &Rules,
        race: Option<&str>,
        edition: Option<&str>,
    ) -> Result<Vec<BibsGiven>> {
        self.caller.require(Role::Admin)?;
        let races = &rules.races;
        let mut chosen = Vec::from_iter(races.all());
        chosen.retain(|each| race.is_none_or(|name| each.is_called(name)));
        if let Some(name) = race.filter(|_| chosen.is_empty() && races.have_bibs()) {
            let names = Vec::from_iter(races.all().iter().map(|race| race.name.clone()));
            return Err(unknown("race", name, &names));
        }
        chosen.retain(|race| !race.bibs.is_empty());
        if chosen.is_empty() {
            let whose = race.map_or("no race has a".to_owned(), |name| {
                format!("{name:?} has no")
            });
            return Err(Error::Unclear(format!(
                "{whose} range of bibs; give it one under [races], as in bibs = \"1000-4999\""
            )));
        }
        let filter = of_edition(edition);
        self.check_filter(races, &filter).await?;
        let everyone = select(&self.store, races, &filter).await?;
        let tickets = self.store.tickets().await?;
        let allotment = |race: &Race| {
            let mut selection = everyone.clone();
            let its = tickets.iter().filter(|ticket| {
                let found = races.of_ticket(ticket.edition.as_deref(), &ticket.name);
                found.is_some_and(|found| found.key == race.key)
            });
            selection.tickets = Some(its.cloned().collect());
            Allotment {
                race: race.name.clone(),
                selection,
                ranges: race.bibs.clone(),
            }
        };
        let allotments = Vec::from_iter(chosen.iter().map(|race| allotment(race)));

        let names = chosen.iter().map(|race| race.name.as_str());
        let detail = Vec::from_iter(names.chain(edition)).join(", ");
        self.authorize(Role::Admin, "assign bibs", &detail).await?;
        match self.store.assign_bibs(&allotments, rules.announcer()).await {
            Ok(given) => Ok(given),
            Err(error) => Err(self.explain(error).await),
        }
    }
}

fn of_edition(edition: Option<&str>) -> RaceFilter {
    RaceFilter {
        edition: edition.map(str::to_owned),
        ..RaceFilter::default()
    }
}
