//! Tells the view `corrected_start_list` what the configured races make of each ticket.

use jiff::civil::Date;

use super::office::lock_office;
use crate::db::{Insert, from_row};
use crate::{Result, Store};

/// A ticket's race, with one of that race's age groups if it has any.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct TicketRace {
    /// Empty for the orders that name none.
    pub edition: String,
    pub ticket: String,
    pub race: String,
    pub age_group: Option<String>,
    pub born_after: Option<Date>,
    pub born_by: Option<Date>,
}

impl Store {
    /// Writes nothing if the table has just these rows already.
    #[doc(hidden)]
    pub async fn publish_ticket_races(&self, mut wanted: Vec<TicketRace>) -> Result<()> {
        let select =
            "SELECT edition, ticket, race, age_group, born_after, born_by FROM ticket_races";
        let mut stored = self.db.fetch(select).await?.read(|row| {
            Ok(from_row!(row => TicketRace { edition, ticket, race, age_group, born_after, born_by }))
        })?;
        stored.sort();
        wanted.sort();
        if stored == wanted {
            return Ok(());
        }
        let mut rows = Insert::new("ticket_races");
        for row in wanted {
            rows.row([
                ("edition", row.edition.into()),
                ("ticket", row.ticket.into()),
                ("race", row.race.into()),
                ("age_group", row.age_group.into()),
                ("born_after", row.born_after.into()),
                ("born_by", row.born_by.into()),
            ]);
        }
        let mut session = self.db.write().await?;
        lock_office(&mut session).await?;
        session.fetch("DELETE FROM ticket_races").await?;
        session.insert([rows]).await?;
        session.commit().await
    }
}
