//! Keeps up the parts of the start list that no event writes: the races in its SQL view, and the
//! search keys of the rows that release 0.1.0 stored.

use std::convert::Infallible;
use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::Worker;

/// How soon the view shows the race of a ticket that is sold for the first time.
const INTERVAL: Duration = Duration::from_secs(5);
/// After a round it also sleeps this many times as long as the round took, to spare the database.
const REST: u32 = 100;
const LONGEST_REST: Duration = Duration::from_secs(60);

impl Worker {
    pub(crate) async fn tend_start_list(&self) -> Infallible {
        loop {
            self.database.reachable().await;
            let started = Instant::now();
            let round = async {
                self.rules.load_full().races.publish(&self.store).await?;
                self.store.fill_search_keys().await
            };
            if let Err(error) = round.await {
                tracing::debug!(%error, "cannot bring the start list's view up to date");
            }
            sleep(INTERVAL + LONGEST_REST.min(started.elapsed() * REST)).await;
        }
    }
}
