//! Counts of those who will start, and of what they ordered.

use crate::db::Query;
use crate::registrations::cancellations::CANCELLED;
use crate::{RaceFilter, Result, Selection, Store};

/// The most groups that are returned. With free text, every row could be a group of its own.
const GROUPS: usize = 10_000;

const PRODUCTS: &str = "JOIN products ON products.order_id = participants.order_id
    AND products.participant = participants.position";
const ANSWERS: &str = "JOIN answers ON answers.order_id = participants.order_id
    AND answers.participant = participants.position";

/// What to count by. Each variant lists the keys of its [`Count`]s.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Breakdown {
    /// Nationality.
    Nationality,
    /// Kind, name.
    Product,
    /// Product, label, value.
    ProductOption,
    /// Label, value: the answers to questions about a shirt, for races that do not sell it.
    ShirtAnswer,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Count {
    pub keys: Vec<Option<String>>,
    pub count: u64,
}

impl Store {
    /// How many participants are not cancelled.
    pub async fn starters(&self) -> Result<u64> {
        let count = "SELECT (SELECT count(*) FROM participants) - (SELECT count(*)
                     FROM cancellations JOIN participants USING (order_id, registration_id)) AS count";
        self.db.fetch(count).await?.only()?.take("count")
    }

    /// Leaves out whoever is cancelled or erased. Sorted by the keys.
    pub async fn counts(&self, by: Breakdown, filter: &RaceFilter) -> Result<Vec<Count>> {
        self.counts_of(by, &filter.into()).await
    }

    #[doc(hidden)]
    pub async fn counts_of(&self, by: Breakdown, selection: &Selection) -> Result<Vec<Count>> {
        const OPTIONS: &str = "JOIN product_options ON product_options.order_id = products.order_id
            AND product_options.participant = products.participant AND product = products.position";
        const SHIRTS: &str = "AND lower(label) LIKE '%shirt%'";
        // Cut short, since a product's name is repeated beside each of its options.
        const SHORT_NAME: &str = "substr(name, 1, 256)";
        let (keys, joins): (&[&str], &[&str]) = match by {
            Breakdown::Nationality => (&["nationality"], &[]),
            Breakdown::Product => (&["kind", "name"], &[PRODUCTS]),
            Breakdown::ProductOption => (&[SHORT_NAME, "label", "value"], &[PRODUCTS, OPTIONS]),
            Breakdown::ShirtAnswer => (&["label", "value"], &[ANSWERS, SHIRTS]),
        };
        self.count_by(keys, joins, None, selection).await
    }

    /// The keys are the label and the value.
    #[doc(hidden)]
    pub async fn answer_counts(
        &self,
        labels: Vec<String>,
        selection: &Selection,
    ) -> Result<Vec<Count>> {
        let keys = ["label", "value"];
        self.count_by(&keys, &[ANSWERS], Some(labels), selection)
            .await
    }

    /// The keys are the edition and the ticket's name.
    #[doc(hidden)]
    pub async fn ticket_counts(&self, selection: &Selection) -> Result<Vec<Count>> {
        let tickets = "AND kind = 'ticket' JOIN orders ON orders.id = participants.order_id";
        let keys = ["substr(edition, 1, 256)", "name"];
        self.count_by(&keys, &[PRODUCTS, tickets], None, selection)
            .await
    }

    async fn count_by(
        &self,
        keys: &[&str],
        joins: &[&str],
        labels: Option<Vec<String>>,
        filter: &Selection,
    ) -> Result<Vec<Count>> {
        let mut select = Query::new("SELECT count(*) AS count");
        for (index, key) in keys.iter().enumerate() {
            select = select.push(&format!(", {key} AS key_{index}"));
        }
        let select = select.push("FROM participants").push(&joins.join(" "));
        let list = keys.join(", ");
        let query = (filter.apply(select, "participants", "position"))
            .with_some_list("AND label IN", labels)
            .push("AND NOT")
            .push(CANCELLED)
            .push(&format!("GROUP BY {list} ORDER BY 1 DESC LIMIT {GROUPS}"));
        let mut counts = self.db.fetch(query).await?.read(|row| {
            let count = row.take("count")?;
            let keys = (0..keys.len()).map(|index| row.take(&format!("key_{index}")));
            let keys = keys.collect::<Result<_>>()?;
            Ok(Count { keys, count })
        })?;
        counts.sort_by(|a, b| a.keys.cmp(&b.keys));
        Ok(counts)
    }
}
