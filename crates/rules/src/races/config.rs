//! `[races.NAME]`, as it is written and as it is resolved.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use baton_settings::{OneOrMany, Resolver};
use globset::GlobBuilder;
use jiff::civil::Date;
use serde::Deserialize;

use super::age_groups::{AgeGroups, AgeOn};
use super::{Pattern, Race, Races, plain};

/// Far above any race's bibs. It bounds the search for a free one.
const HIGHEST_BIB: u32 = 9_999_999;

#[derive(Debug, Clone, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RaceConfig {
    /// What lists and exports call it. The table's own name, unless given.
    name: Option<String>,
    /// Patterns for the names of its tickets, from any source.
    tickets: OneOrMany<String>,
    /// Limits it to one edition, which an order that names none is then taken to be of.
    edition: Option<toml::Value>,
    date: Option<toml::Value>,
    /// Such as `1000-4999`, or several ranges with commas between.
    bibs: Option<String>,
    /// The lowest age of each group.
    age_groups: Vec<u8>,
    age_on: AgeOn,
}

impl Races {
    pub fn resolve(all: &BTreeMap<String, RaceConfig>, resolver: &mut Resolver) -> Option<Self> {
        let races: Vec<Race> =
            resolver.each(all, |resolver, (key, race)| race.resolve(key, resolver))?;
        for (position, race) in races.iter().enumerate() {
            let shares_edition = |other: &&Race| other.is_of(race.edition.as_deref());
            for other in races.iter().take(position).filter(shares_edition) {
                let key = format!("races.{}", race.key);
                let message = format!(
                    "[races.{}] has the same name in the same edition",
                    other.key
                );
                resolver.require(plain(&other.name) != plain(&race.name), &key, message);
                let is_shared =
                    |own: &&Pattern| other.patterns.iter().any(|it| it.text == own.text);
                if let Some(Pattern { text, .. }) = race.patterns.iter().find(is_shared) {
                    let message = format!("[races.{}] has {text:?} too", other.key);
                    resolver.refuse::<()>(&format!("{key}.tickets"), message);
                }
            }
        }
        Some(Self(races))
    }
}

impl RaceConfig {
    fn resolve(&self, name: &str, resolver: &mut Resolver) -> Option<Race> {
        let key = |key: &str| format!("races.{name}.{key}");
        let patterns = resolver.each(self.tickets.iter(), |resolver, ticket| {
            resolver.accept(&key("tickets"), pattern(ticket))
        });
        let date = (self.date.as_ref()).map(|date| {
            let date = text(date).parse::<Date>();
            resolver.accept(
                &key("date"),
                date.map_err(|_| "expected a day, as in 2027-05-09"),
            )
        });
        let bibs = resolver.accept(
            &key("bibs"),
            self.bibs.as_deref().map_or(Ok(Vec::new()), ranges),
        );
        let rises = self.age_groups.is_sorted_by(|lower, higher| lower < higher);
        resolver.require(rises, &key("age_groups"), "must rise, as in [18, 35, 40]");
        resolver.require(
            self.age_groups.is_empty() || date.is_some(),
            &key("age_groups"),
            "needs the race's `date`, to count ages by",
        );
        let title = self.name.as_deref().unwrap_or(name).trim();
        resolver.require(!title.is_empty(), &key("name"), "is empty");
        let date = baton_settings::optional(date)?;
        Some(Race {
            key: name.to_owned(),
            name: title.to_owned(),
            edition: self.edition.as_ref().map(text).filter(|it| !it.is_empty()),
            date,
            bibs: bibs?,
            patterns: patterns?,
            age_groups: (date.filter(|_| !self.age_groups.is_empty()))
                .map(|date| AgeGroups::new(self.age_groups.clone(), self.age_on, date)),
        })
    }
}

/// A year or a date may be written with quotes or without.
fn text(value: &toml::Value) -> String {
    match value {
        toml::Value::String(text) => text.trim().to_owned(),
        toml::Value::Datetime(date) => date.to_string(),
        other => other.to_string(),
    }
}

/// Only `*` and `?` stand for something, since tickets have brackets in their names.
fn pattern(ticket: &str) -> Result<Pattern, String> {
    let text = plain(ticket);
    let escaped = |c: char| match c {
        '*' | '?' => c.to_string(),
        _ => globset::escape(&c.to_string()),
    };
    let mut glob = String::from_iter(text.chars().map(escaped));
    while glob.contains("**") {
        glob = glob.replace("**", "*");
    }
    let glob = GlobBuilder::new(&glob).backslash_escape(false).build();
    let matcher = glob.map_err(|error| error.to_string())?.compile_matcher();
    Ok(Pattern { text, matcher })
}

fn ranges(text: &str) -> Result<Vec<RangeInclusive<u32>>, String> {
    let range = |part: &str| {
        let (first, last) = part.split_once(['-', '–']).unwrap_or((part, part));
        let first: u32 = first.trim().parse().ok()?;
        let last: u32 = last.trim().parse().ok()?;
        (1 <= first && first <= last && last <= HIGHEST_BIB).then_some(first..=last)
    };
    let ranges: Option<_> = text.split(',').map(range).collect();
    ranges.ok_or_else(|| {
        format!("expected rising numbers from 1 to {HIGHEST_BIB}, as in \"1000-4999\" or \"1-99, 500-599\"")
    })
}
