//! Turns the race and the edition that someone names into the tickets and orders that they mean.

use std::collections::BTreeSet;

use baton_registration::nearest;
use baton_rules::Races;
use baton_store::{RaceFilter, Selection, Store, StoreError, Ticket};
use jiff::civil::Date;
use jiff::tz::Offset;

use crate::wording::printable;
use crate::{Error, Operations, Result};

/// The most names that a message or a menu lists.
const LISTED: usize = 20;
const IN_MENU: usize = 200;

/// The days on which orders were placed, in UTC. Both ends are included.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Period {
    pub from: Option<Date>,
    pub to: Option<Date>,
}

/// What each part of a [`RaceFilter`] can be.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Choices {
    /// The configured races, and then the tickets that none of those takes.
    pub races: Vec<String>,
    pub race_events: Vec<String>,
    pub editions: Vec<String>,
    pub current_edition: Option<String>,
}

impl Operations {
    pub async fn choices(&self, races: &Races) -> Result<Choices> {
        let mut choices = Choices {
            races: race_names(races, &self.store.tickets().await?),
            race_events: self.store.race_events().await?,
            editions: editions(&self.store, races).await?,
            current_edition: races.current_edition(&self.store).await?,
        };
        for list in [
            &mut choices.races,
            &mut choices.race_events,
            &mut choices.editions,
        ] {
            list.truncate(IN_MENU);
        }
        Ok(choices)
    }

    /// Fails if a part of the filter names nothing, which would look like a race that nobody has entered.
    pub async fn check_filter(&self, races: &Races, filter: &RaceFilter) -> Result<()> {
        self.check_race(races, filter).await?;
        if let Some(name) = &filter.race_event {
            require_among("race event", name, &self.store.race_events().await?)?;
        }
        if let Some(name) = &filter.edition {
            require_among("edition", name, &editions(&self.store, races).await?)?;
        }
        Ok(())
    }

    pub(crate) async fn check_race(&self, races: &Races, filter: &RaceFilter) -> Result<()> {
        if let Some(name) = &filter.race {
            let tickets = self.store.tickets().await?;
            let is_known = races.all().iter().any(|race| race.is_called(name))
                || tickets.iter().any(|ticket| ticket.name == *name);
            if !is_known {
                return Err(unknown("race", name, &race_names(races, &tickets)));
            }
        }
        Ok(())
    }
}

/// A configured race stands for all its tickets. Any other name is one ticket's.
pub(crate) async fn select(
    store: &Store,
    races: &Races,
    filter: &RaceFilter,
) -> Result<Selection, StoreError> {
    let mut selection = Selection::from(filter);
    if let Some(name) = &filter.race
        && races.all().iter().any(|race| race.is_called(name))
    {
        let mut tickets = store.tickets().await?;
        tickets.retain(|ticket| {
            let race = races.of_ticket(ticket.edition.as_deref(), &ticket.name);
            race.is_some_and(|race| race.is_called(name))
        });
        selection.filter.race = None;
        selection.tickets = Some(tickets);
    }
    // Most platforms know no editions, and their runners must not be missing from this year's list.
    if filter.edition.is_some() && store.has_orders_without_edition().await? {
        selection.with_unnamed_edition = races.current_edition(store).await? == filter.edition;
    }
    Ok(selection)
}

impl Period {
    pub(crate) fn narrow(self, selection: &mut Selection) -> Result<()> {
        if self.from.zip(self.to).is_some_and(|(from, to)| to < from) {
            return Err(Error::Unclear(
                "the period ends before it begins".to_owned(),
            ));
        }
        let midnight = |day: Date| Offset::UTC.to_timestamp(day.into()).ok();
        // No order is older than 1970, and the databases cannot hold every earlier time.
        let start = |day| midnight(day).map(|time| time.max(jiff::Timestamp::UNIX_EPOCH));
        selection.since = self.from.and_then(start);
        selection.until = self.to.and_then(|day| start(day.tomorrow().ok()?));
        Ok(())
    }
}

pub(crate) fn race_names(races: &Races, tickets: &[Ticket]) -> Vec<String> {
    let configured = BTreeSet::from_iter(races.all().iter().map(|race| &race.name));
    let is_alone = |it: &&Ticket| races.of_ticket(it.edition.as_deref(), &it.name).is_none();
    let others = BTreeSet::from_iter(tickets.iter().filter(is_alone).map(|it| &it.name));
    let others = others.into_iter().filter(|name| !configured.contains(name));
    configured.iter().copied().chain(others).cloned().collect()
}

pub(crate) async fn editions(store: &Store, races: &Races) -> Result<Vec<String>, StoreError> {
    let sold = store.editions().await?.into_iter().map(|(name, _)| name);
    let configured = races.all().iter().filter_map(|race| race.edition.clone());
    Ok(Vec::from_iter(BTreeSet::from_iter(sold.chain(configured))))
}

fn require_among(what: &str, name: &String, known: &[String]) -> Result<()> {
    (known.contains(name).then_some(())).ok_or_else(|| unknown(what, name, known))
}

/// Says that there is no such thing, and names the nearest, or else some of those that there are.
pub(crate) fn unknown(what: &str, name: &str, known: &[String]) -> Error {
    let advice = match nearest(name, known.iter().map(String::as_str)) {
        Some(meant) => format!("did you mean {meant:?}?"),
        None if known.is_empty() => "there is none yet".to_owned(),
        None => {
            let some = Vec::from_iter(known.iter().take(LISTED).map(|name| format!("{name:?}")));
            let more = if known.len() > LISTED {
                " and more"
            } else {
                ""
            };
            format!("choose from {}{more}", some.join(", "))
        }
    };
    Error::Unclear(printable(&format!("there is no {what} {name:?}; {advice}")))
}
