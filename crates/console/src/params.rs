//! The fields of a query or a form.

use std::fmt::Display;
use std::str::FromStr;

use baton_operations::{ListRequest, Period};
use baton_store::{DeliveryFilter, EventFilter, RaceFilter};
use jiff::Timestamp;

use crate::Problem;

/// Empty fields are dropped, since a form sends them for inputs that were left blank.
#[derive(Debug, Clone, Default)]
pub(crate) struct Params(Vec<(String, String)>);

impl Params {
    pub fn parse(encoded: &[u8]) -> Self {
        Self::new(form_urlencoded::parse(encoded).into_owned())
    }

    pub fn new(fields: impl IntoIterator<Item = (String, String)>) -> Self {
        // PostgreSQL refuses NUL, so Baton stores U+FFFD in its place, and must search for that.
        let clean = |(name, value): (_, String)| (name, value.trim().replace('\0', "\u{fffd}"));
        let fields = fields.into_iter().map(clean);
        Self(fields.filter(|(_, value)| !value.is_empty()).collect())
    }

    /// The fields whose names start with `prefix`, by the rest of their names.
    pub fn under<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
        (self.0.iter())
            .filter_map(move |(name, value)| Some((name.strip_prefix(prefix)?, &**value)))
    }

    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        (self.0.iter().filter(move |(key, _)| key == name)).map(|(_, value)| value.as_str())
    }

    /// Empty if it is absent.
    pub fn text(&self, name: &str) -> &str {
        self.all(name).next().unwrap_or_default()
    }

    pub fn owned(&self, name: &str) -> Option<String> {
        self.all(name).next().map(str::to_owned)
    }

    pub fn get<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>, Problem> {
        Ok(self.each(name)?.into_iter().next())
    }

    fn each<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Vec<T>, Problem> {
        let values: Result<_, T::Err> = self.all(name).map(str::parse).collect();
        values.map_err(|why| unreadable(name, why))
    }

    pub fn flag(&self, name: &str) -> Result<bool, Problem> {
        Ok(self.get(name)?.unwrap_or(false))
    }

    pub fn time(&self, name: &str) -> Result<Option<Timestamp>, Problem> {
        let time = self.all(name).next().map(baton_operations::parse_time);
        time.transpose().map_err(|why| unreadable(name, why))
    }

    /// The ids of the ticked rows. None if the form asks for `all` that its filter matches.
    pub fn ticked<Id: FromStr<Err: Display>>(&self) -> Result<Option<Vec<Id>>, Problem> {
        (!self.flag("all")?).then(|| self.each("id")).transpose()
    }

    /// Refuses any other field, since a misspelt filter would otherwise match everything.
    pub fn allow_only(&self, names: &[&str]) -> Result<(), Problem> {
        let mut given = self.0.iter().map(|(name, _)| name.as_str());
        match given.find(|name| !names.contains(name)) {
            Some(name) => Err(Problem::Unclear(format!(
                "There is no parameter `{name}` here. Use {}.",
                names.join(", ")
            ))),
            None => Ok(()),
        }
    }

    pub fn only(&self, names: &[&str]) -> Self {
        let mut kept = self.clone();
        kept.0.retain(|(name, _)| names.contains(&name.as_str()));
        kept
    }

    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.0.retain(|(key, _)| key != name);
        self.0.push((name.to_owned(), value.to_string()));
        self
    }

    pub fn fields(&self) -> &[(String, String)] {
        &self.0
    }

    pub fn link(&self, path: &str) -> String {
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(&self.0)
            .finish();
        if query.is_empty() {
            path.to_owned()
        } else {
            format!("{path}?{query}")
        }
    }

    pub fn race_filter(&self) -> RaceFilter {
        RaceFilter {
            race: self.owned("race"),
            race_event: self.owned("race_event"),
            edition: self.owned("edition"),
        }
    }

    pub fn search(&self) -> Result<ListRequest, Problem> {
        Ok(ListRequest {
            text: self.owned("q"),
            filter: self.race_filter(),
            cancelled: self.get("cancelled")?,
            warned: self.flag("warnings")?,
            sort: self.get("sort")?.unwrap_or_default(),
        })
    }

    pub fn period(&self) -> Result<Period, Problem> {
        Ok(Period {
            from: self.get("from")?,
            to: self.get("to")?,
        })
    }

    pub fn events(&self) -> Result<EventFilter, Problem> {
        Ok(EventFilter {
            source: self.owned("source"),
            kind: self.owned("type"),
            provider_id: self.owned("provider_id"),
            status: self.get("status")?,
            since: self.time("since")?,
            until: self.time("until")?,
            ..EventFilter::default()
        })
    }

    pub fn deliveries(&self) -> Result<DeliveryFilter, Problem> {
        let mut filter = DeliveryFilter {
            destination: self.owned("destination"),
            status: self.get("status")?,
            ..DeliveryFilter::default()
        };
        filter.event.id = self.get("event_id")?;
        Ok(filter)
    }
}

fn unreadable(name: &str, why: impl Display) -> Problem {
    Problem::Unclear(format!("Cannot read `{name}`: {why}."))
}

/// Reads an id from a URL's path. One that is malformed names nothing, so it is a 404.
pub(crate) fn path_id<Id: FromStr>(text: &str) -> Result<Id, Problem> {
    text.parse().map_err(|_| Problem::NotFound)
}

/// The fields that `race_filter`, `search`, `events` and `deliveries` read.
pub(crate) const RACE_FILTER: &[&str] = &["race", "race_event", "edition"];
pub(crate) const SEARCH: &[&str] = &[
    "q",
    "race",
    "race_event",
    "edition",
    "cancelled",
    "warnings",
    "sort",
];
pub(crate) const EVENTS: &[&str] = &["source", "type", "provider_id", "status", "since", "until"];
pub(crate) const DELIVERIES: &[&str] = &["destination", "status", "event_id"];
