//! The configured races, each of which gathers tickets from all sources under one name.
//!
//! A ticket that no race takes is a race of its own. Races are worked out whenever they are shown,
//! so a change to the configuration needs no replay.

mod age_groups;
mod config;

use std::ops::RangeInclusive;

use baton_registration::{Order, Participant, ProductKind};
use baton_store::{Store, StoreError, Ticket, TicketRace};
use globset::GlobMatcher;
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::Offset;

use age_groups::AgeGroups;
pub use config::RaceConfig;

/// Only this much of a ticket's name is compared.
const NAME_BYTES: usize = 512;

#[derive(Debug, Clone, Default)]
pub struct Races(Vec<Race>);

#[derive(Debug, Clone)]
pub struct Race {
    /// Its table's name in the configuration.
    pub key: String,
    pub name: String,
    pub edition: Option<String>,
    pub date: Option<Date>,
    pub bibs: Vec<RangeInclusive<u32>>,
    patterns: Vec<Pattern>,
    age_groups: Option<AgeGroups>,
}

#[derive(Debug, Clone)]
struct Pattern {
    text: String,
    matcher: GlobMatcher,
}

impl Races {
    pub fn all(&self) -> &[Race] {
        &self.0
    }

    pub fn have_bibs(&self) -> bool {
        self.0.iter().any(|race| !race.bibs.is_empty())
    }

    pub fn have_age_groups(&self) -> bool {
        self.0.iter().any(|race| race.age_groups.is_some())
    }

    /// The race whose pattern says the most of the name: `Half Relay*` goes before `Half*`.
    pub fn of_ticket(&self, edition: Option<&str>, ticket: &str) -> Option<&Race> {
        if self.0.is_empty() {
            return None;
        }
        let ticket = plain(ticket);
        let races = self.0.iter().filter(|race| race.is_of(edition));
        let matching = races.filter_map(|race| Some((race.claim_to(&ticket)?, race)));
        let best = matching.max_by_key(|(claim, race)| (*claim, race.date));
        best.map(|(_, race)| race)
    }

    /// The first of the runner's races.
    pub fn of_runner(&self, order: &Order, runner: &Participant) -> Option<&Race> {
        tickets(runner).find_map(|ticket| self.of_ticket(order.edition.as_deref(), ticket))
    }

    /// What a ticket's race is called, which is the ticket's own name if no race takes it.
    pub fn name_for<'a>(&'a self, edition: Option<&str>, ticket: &'a str) -> &'a str {
        (self.of_ticket(edition, ticket)).map_or(ticket, |race| &race.name)
    }

    /// The names of the runner's races, joined with ` | `.
    pub fn names(&self, order: &Order, runner: &Participant) -> Option<String> {
        let edition = order.edition.as_deref();
        let mut names = Vec::from_iter(tickets(runner).map(|it| self.name_for(edition, it)));
        if !self.0.is_empty() {
            names.dedup();
        }
        (!names.is_empty()).then(|| names.join(" | "))
    }

    pub fn age_group(&self, order: &Order, runner: &Participant) -> Option<String> {
        self.of_runner(order, runner)?
            .age_groups
            .as_ref()?
            .of(runner)
    }

    /// The edition of an order that names none: that of the next race which its tickets are for.
    pub fn edition_for(&self, order: &Order, placed: Timestamp) -> Option<String> {
        let day = Offset::UTC.to_datetime(placed).date();
        let mut tickets = order.participants.iter().flat_map(tickets);
        tickets.find_map(|ticket| {
            let editions = self.0.iter().filter_map(|race| race.edition.as_deref());
            let races = editions.filter_map(|edition| self.of_ticket(Some(edition), ticket));
            next_of(races, day)?.edition.clone()
        })
    }

    /// The edition of the next race that names one, or else the one that began to sell last.
    pub async fn current_edition(&self, store: &Store) -> Result<Option<String>, StoreError> {
        let today = Offset::UTC.to_datetime(Timestamp::now()).date();
        let named = self.0.iter().filter(|race| race.edition.is_some());
        if let Some(race) = next_of(named, today) {
            return Ok(race.edition.clone());
        }
        // A year in its name counts first, since last year's list may have been imported today.
        let recency = |(name, first): &(String, Timestamp)| {
            let numbers = name.split(|c: char| !c.is_ascii_digit());
            let mut years = numbers.filter_map(|number| number.parse::<i16>().ok());
            let year = years.find(|year| (1990..2200).contains(year));
            (
                year.unwrap_or(Offset::UTC.to_datetime(*first).year()),
                *first,
            )
        };
        let editions = store.editions().await?.into_iter();
        Ok(editions.max_by_key(recency).map(|(name, _)| name))
    }

    /// Brings the view `corrected_start_list` up to date with these races and the tickets sold.
    pub async fn publish(&self, store: &Store) -> Result<(), StoreError> {
        let tickets = match self.0.is_empty() {
            true => Vec::new(),
            false => store.tickets().await?,
        };
        // A longer name does not fit the table's index, and shows as it is.
        let fits =
            |it: &&Ticket| it.name.len() + it.edition.as_ref().map_or(0, String::len) <= 2000;
        let rows = tickets
            .iter()
            .filter(fits)
            .flat_map(|ticket| self.rows_for(ticket));
        store.publish_ticket_races(rows.collect()).await
    }

    fn rows_for(&self, ticket: &Ticket) -> Vec<TicketRace> {
        let Some(race) = self.of_ticket(ticket.edition.as_deref(), &ticket.name) else {
            return Vec::new();
        };
        let row = TicketRace {
            edition: ticket.edition.clone().unwrap_or_default(),
            ticket: ticket.name.clone(),
            race: race.name.clone(),
            age_group: None,
            born_after: None,
            born_by: None,
        };
        let Some(groups) = &race.age_groups else {
            return vec![row];
        };
        let rows = groups.all().map(|group| TicketRace {
            age_group: Some(group.name),
            born_after: Some(group.born_after),
            born_by: Some(group.born_by),
            ..row.clone()
        });
        rows.collect()
    }
}

impl Race {
    /// By its name or its key, in any letter case.
    pub fn is_called(&self, name: &str) -> bool {
        let name = plain(name);
        plain(&self.name) == name || plain(&self.key) == name
    }

    /// An order that names no edition may be of any.
    fn is_of(&self, edition: Option<&str>) -> bool {
        (self.edition.as_deref().zip(edition)).is_none_or(|(own, edition)| own == edition)
    }

    /// How many letters of the ticket's name its best pattern spells out.
    fn claim_to(&self, ticket: &str) -> Option<usize> {
        let matching = self
            .patterns
            .iter()
            .filter(|it| it.matcher.is_match(ticket));
        let spelt = matching.map(|it| it.text.chars().filter(|c| !"*?".contains(*c)).count());
        (plain(&self.name) == ticket)
            .then_some(usize::MAX)
            .or(spelt.max())
            .or_else(|| (plain(&self.key) == ticket).then_some(0))
    }
}

/// The first race on or after this day, or else the last one.
fn next_of<'a>(races: impl Iterator<Item = &'a Race>, day: Date) -> Option<&'a Race> {
    let (coming, past): (Vec<&Race>, _) = races.partition(|it| it.date.is_none_or(|it| it >= day));
    let first = coming
        .into_iter()
        .min_by_key(|it| it.date.unwrap_or(Date::MAX));
    first.or_else(|| past.into_iter().max_by_key(|race| race.date))
}

fn tickets(runner: &Participant) -> impl Iterator<Item = &str> {
    let tickets = (runner.products.iter()).filter(|product| product.kind == ProductKind::Ticket);
    tickets.filter_map(|ticket| ticket.name.as_deref())
}

/// Names are compared in lower case, with any run of white space as one space.
fn plain(name: &str) -> String {
    let name = &name[..name.floor_char_boundary(NAME_BYTES)];
    Vec::from_iter(name.split_whitespace())
        .join(" ")
        .to_lowercase()
}
