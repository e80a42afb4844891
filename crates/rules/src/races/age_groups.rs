//! Which age group a runner is in.

use baton_registration::Participant;
use jiff::Span;
use jiff::civil::Date;
use serde::Deserialize;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum AgeOn {
    #[default]
    RaceDay,
    /// 31 December of the race's year, for which a year of birth is enough.
    YearEnd,
}

#[derive(Debug, Clone)]
pub(super) struct AgeGroups {
    /// The lowest age of each, rising.
    bounds: Vec<u8>,
    /// The day on which ages are counted.
    day: Date,
}

/// A group, and the birth dates that it takes.
pub(super) struct AgeGroup {
    pub name: String,
    pub born_after: Date,
    pub born_by: Date,
}

impl AgeGroups {
    pub fn new(bounds: Vec<u8>, on: AgeOn, race_day: Date) -> Self {
        let day = match on {
            AgeOn::RaceDay => race_day,
            AgeOn::YearEnd => race_day.last_of_year(),
        };
        Self { bounds, day }
    }

    /// With only a year of birth, there is a group if every day of that year gives the same.
    pub fn of(&self, runner: &Participant) -> Option<String> {
        let (earliest, latest) = match runner.birth_date {
            Some(date) => (date, date),
            None => {
                let first = Date::new(runner.birth_year()?, 1, 1).ok()?;
                (first, first.last_of_year())
            }
        };
        let holds = |group: &AgeGroup| group.born_after < earliest && latest <= group.born_by;
        self.all().find(holds).map(|group| group.name)
    }

    /// From the youngest: `U18`, `18-34`, `35+`. Someone born on 29 February ages on 1 March.
    pub fn all(&self) -> impl Iterator<Item = AgeGroup> {
        /// Older than anyone, so that a placeholder such as the year 1 is in no group.
        const OLDEST: u8 = 125;
        let born = |age: u8| {
            let years = Span::new().years(i16::from(age));
            self.day.checked_sub(years).unwrap_or(Date::MIN)
        };
        let lower = std::iter::once(None).chain(self.bounds.iter().copied().map(Some));
        let upper = self.bounds.iter().copied().map(Some).chain([None]);
        lower.zip(upper).filter_map(move |(lower, upper)| {
            let name = match (lower, upper) {
                (None, None | Some(0)) => return None,
                (None, Some(upper)) => format!("U{upper}"),
                (Some(lower), None) => format!("{lower}+"),
                (Some(lower), Some(upper)) => format!("{lower}-{}", upper.saturating_sub(1)),
            };
            Some(AgeGroup {
                name,
                born_after: born(upper.unwrap_or(OLDEST)),
                born_by: born(lower.unwrap_or(0)),
            })
        })
    }
}
