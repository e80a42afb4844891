//! Keeps a page of orders small enough to hold in memory, however large each one is.

use std::collections::HashMap;

use crate::db::{Access, Lookup, Query};
use crate::{OrderId, Result, Store, StoredOrder};

/// A page ends with the order that takes it past either of these.
const RUNNERS: usize = 10_000;
const BODY_BYTES: usize = 8 << 20;

impl Store {
    /// How many of these orders, from the first, fit in one page. At least one always does.
    pub async fn portion(&self, ids: &[OrderId]) -> Result<usize> {
        let select = "SELECT id,
                (SELECT CAST(length(body) AS bigint) FROM events WHERE events.id = event_id) AS bytes,
                (SELECT count(*) FROM participants WHERE order_id = orders.id) AS runners
            FROM orders";
        let lookup = Lookup::new(select, "id", ids.iter().copied());
        let mut sizes = HashMap::<OrderId, (usize, usize)>::new();
        for mut row in self.db.session(Access::Read).await?.look_up(lookup).await? {
            sizes.insert(row.take("id")?, (row.take("runners")?, row.take("bytes")?));
        }
        let mut runners = 0;
        let mut bytes = 0;
        for (position, id) in ids.iter().enumerate() {
            // An order that is listed twice is read once, so it counts once.
            let Some((its_runners, its_bytes)) = sizes.remove(id) else {
                continue;
            };
            if runners > RUNNERS || bytes > BODY_BYTES {
                return Ok(position);
            }
            runners += its_runners;
            bytes += its_bytes;
        }
        Ok(ids.len())
    }

    /// As [`Self::orders`], but fewer than `limit` when they are large.
    pub async fn portion_of_orders(
        &self,
        after: Option<OrderId>,
        limit: usize,
    ) -> Result<Vec<StoredOrder>> {
        let page = Query::new("SELECT id FROM orders")
            .with_some("WHERE id >", after)
            .with("ORDER BY id LIMIT", limit);
        let mut ids = self.db.fetch(page).await?.column("id")?;
        ids.truncate(self.portion(&ids).await?);
        self.orders_among(&ids).await
    }
}
