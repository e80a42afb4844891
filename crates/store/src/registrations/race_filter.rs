//! The races and editions that a list or a report is narrowed to.

use baton_registration::{Order, Participant};

use crate::db::Query;
use crate::{Result, Selection, Store};

/// The most values that are offered for a filter, since a longer menu is of no use.
const CHOICES: usize = 200;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct RaceFilter {
    /// A ticket's name.
    pub race: Option<String>,
    pub race_event: Option<String>,
    pub edition: Option<String>,
}

/// The values that each part of a [`RaceFilter`] can have.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct RaceChoices {
    pub races: Vec<String>,
    pub race_events: Vec<String>,
    pub editions: Vec<String>,
}

impl RaceFilter {
    pub fn holds(&self, order: &Order, runner: &Participant) -> bool {
        Selection::from(self).holds(order, runner)
    }
}

impl Store {
    pub async fn race_choices(&self) -> Result<RaceChoices> {
        let tickets = "products WHERE kind = 'ticket'";
        Ok(RaceChoices {
            races: self.distinct("name", tickets).await?,
            race_events: self.distinct("race_event", "orders WHERE TRUE").await?,
            editions: self.distinct("edition", "orders WHERE TRUE").await?,
        })
    }

    /// The labels of the organiser's questions.
    pub async fn questions(&self) -> Result<Vec<String>> {
        self.distinct("label", "answers WHERE TRUE").await
    }

    /// A column's most common values. They are sorted in Rust, since the databases' orders differ.
    async fn distinct(&self, column: &str, rows: &str) -> Result<Vec<String>> {
        let select = format!(
            "SELECT {column} FROM {rows} AND {column} IS NOT NULL
             GROUP BY {column} ORDER BY count(*) DESC LIMIT {CHOICES}"
        );
        let mut values = self.db.fetch(Query::new(select)).await?.column(column)?;
        values.sort();
        Ok(values)
    }
}
