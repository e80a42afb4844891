//! What the tables hold on an order that [`StoredOrder`](crate::StoredOrder) has no field for.

use std::collections::{HashMap, HashSet};

use jiff::Timestamp;
use rust_decimal::Decimal;

use crate::db::{Lookup, Session};
use crate::{OrderId, Result, Store};

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Particulars {
    /// By registration id.
    pub bibs: HashMap<String, String>,
    pub refunded: HashMap<OrderId, Decimal>,
    /// When the provider cancelled the order as a whole.
    pub cancelled_at: HashMap<OrderId, Timestamp>,
    /// The orders in which the office has changed something.
    pub corrected: HashSet<OrderId>,
}

impl Store {
    #[doc(hidden)]
    pub async fn particulars(&self, orders: &[OrderId]) -> Result<Particulars> {
        let mut found = Particulars::default();
        if orders.is_empty() {
            return Ok(found);
        }
        let mut session = self.db.snapshot().await?;
        found.bibs = bibs_of(&mut session, orders).await?;
        let select = "SELECT id, CAST(refunded AS text) AS refunded, cancelled_at,
                             order_id IS NOT NULL AS is_corrected
                      FROM orders LEFT JOIN order_corrections ON order_id = id";
        let lookup = Lookup::new(select, "id", orders.iter().copied());
        for mut row in session.look_up(lookup).await? {
            let id: OrderId = row.take("id")?;
            let refunded: Option<Decimal> = row.take("refunded")?;
            let cancelled_at: Option<Timestamp> = row.take("cancelled_at")?;
            found.refunded.extend(refunded.map(|sum| (id, sum)));
            found.cancelled_at.extend(cancelled_at.map(|at| (id, at)));
            if row.take("is_corrected")? {
                found.corrected.insert(id);
            }
        }
        session.commit().await?;
        Ok(found)
    }
}

/// By registration id.
pub(super) async fn bibs_of(
    session: &mut Session,
    orders: &[OrderId],
) -> Result<HashMap<String, String>> {
    let select = "SELECT registration_id, bib FROM valid_bibs";
    let lookup = Lookup::new(select, "order_id", orders.iter().copied());
    let rows = session.look_up(lookup).await?;
    let bibs = rows.read(|row| Ok((row.take("registration_id")?, row.take("bib")?)))?;
    Ok(HashMap::from_iter(bibs))
}
