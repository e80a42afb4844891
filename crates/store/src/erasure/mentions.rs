//! Finds and clears an e-mail address in values that belong to someone else, such as their answers.
//! Scrubbing a payload does that too, but an expired payload cannot be scrubbed.

use std::collections::BTreeSet;

use baton_queue::EventId;
use uuid::Uuid;

use super::tombstones::add_tombstones;
use super::{CONTACT_PREFIX, Email, LIST, no_contact, records};
use crate::Getter::{OrderText, Phone, Text};
use crate::db::{FromValue, Query, Session};
use crate::registrations::search_keys;
use crate::registrations::write::lock_order;
use crate::{OrderId, ParticipantColumn, Result, Store};

/// A table, the column that names its order, and its columns of free text.
type Texts = (&'static str, &'static str, Vec<&'static str>);

fn free_texts() -> [Texts; 4] {
    let choice = vec!["label", "value", "external_option_id", "external_value_id"];
    let is_text = |getter| matches!(getter, Text(_) | OrderText(_) | Phone(_));
    let runner = ParticipantColumn::stored().filter(|column| is_text(column.getter));
    let runner = runner.map(|column| column.name).collect();
    [
        ("orders", "id", vec!["team_name", "coupon"]),
        ("answers", "order_id", choice.clone()),
        ("product_options", "order_id", choice),
        ("participants", "order_id", runner),
    ]
}

impl Store {
    /// The orders whose rows hold the address anywhere, oldest first.
    pub async fn orders_mentioning(&self, email: &Email) -> Result<Vec<OrderId>> {
        let mut orders = BTreeSet::new();
        for (table, order, columns) in free_texts() {
            let text = |column| format!("coalesce(CAST({column} AS text), '')");
            let text = Vec::from_iter(columns.iter().map(text)).join(" || ' ' || ");
            let select = Query::new(format!("SELECT {order} AS id, {text} AS text FROM {table}"))
                .with(&format!("WHERE lower({text}) LIKE"), email.pattern());
            orders.extend(self.ids_mentioning::<OrderId>(email, select).await?);
        }
        for documents in [
            "SELECT order_id AS id, CAST(content AS text) AS text FROM order_corrections",
            "SELECT id, CAST(content AS text) AS text
             FROM order_histories JOIN orders USING (reference, source)",
        ] {
            // JSON writes a line break as `\n`, whose letter would seem to be part of the address.
            let select = format!(
                r"SELECT id, replace(replace(replace(text, '\n', ' '), '\r', ' '), '\t', ' ') AS text
                  FROM ({documents}) AS documents"
            );
            let select = Query::new(select).with("WHERE lower(text) LIKE", email.pattern());
            orders.extend(self.ids_mentioning::<OrderId>(email, select).await?);
        }
        Ok(orders.into_iter().collect())
    }

    /// The events whose provider's id holds the address.
    pub async fn events_named_after(&self, email: &Email) -> Result<Vec<EventId>> {
        let select = Query::new("SELECT id, provider_id AS text FROM events")
            .with("WHERE lower(provider_id) LIKE", email.pattern());
        self.ids_mentioning(email, select).await
    }

    /// The `id` of each selected row whose `text` holds the address. `LIKE` alone finds too many.
    async fn ids_mentioning<T: FromValue>(&self, email: &Email, select: Query) -> Result<Vec<T>> {
        let mut ids = Vec::new();
        for mut row in self.db.fetch(select).await? {
            if email.is_in(&row.take::<String>("text")?) {
                ids.push(row.take("id")?);
            }
        }
        Ok(ids)
    }

    /// Empties every value that holds the address.
    pub async fn erase_mentions(&self, email: &Email) -> Result<()> {
        self.forget_answers_quoting(email).await?;
        for events in self.events_named_after(email).await?.chunks(LIST) {
            let clear = Query::new("UPDATE events SET provider_id = NULL")
                .with_list("WHERE id IN", events.iter().copied());
            self.db.execute(clear).await?;
        }
        for order in self.orders_mentioning(email).await? {
            let mut session = self.db.write().await?;
            let select = Query::new("SELECT source, reference FROM orders WHERE id = $1");
            let mut row = session.fetch(select.bind(order)).await?.only()?;
            let source: String = row.take("source")?;
            let reference: String = row.take("reference")?;
            records::clear_history(&mut session, email, &source, &reference).await?;
            lock_order(&mut session, order).await?;
            records::clear_corrections(&mut session, email, order).await?;
            for texts in &free_texts() {
                clear(&mut session, email, order, texts).await?;
            }
            add_tombstones(&mut session, [email], &source, &reference).await?;
            search_keys::renew(&mut session, &[order]).await?;
            session.commit().await?;
        }
        Ok(())
    }

    /// Clears responses that quote the address, which happens even for events about someone else.
    async fn forget_answers_quoting(&self, email: &Email) -> Result<()> {
        let select = Query::new("SELECT delivery_id AS id, response AS text FROM attempts")
            .with("WHERE lower(response) LIKE", email.pattern());
        let deliveries: Vec<Uuid> = self.ids_mentioning(email, select).await?;
        for deliveries in deliveries.chunks(LIST) {
            let clear = Query::new("UPDATE attempts SET response = NULL")
                .with_list("WHERE delivery_id IN", deliveries.iter().copied());
            self.db.execute(clear).await?;
        }
        Ok(())
    }
}

async fn clear(session: &mut Session, email: &Email, id: OrderId, texts: &Texts) -> Result<()> {
    let (table, order, columns) = texts;
    for column in columns {
        let text = format!("CAST({column} AS text)");
        let of_order = |sql: String| Query::new(sql).with(&format!("WHERE {order} ="), id.0);
        let select = of_order(format!("SELECT DISTINCT {text} AS text FROM {table}"))
            .with(&format!("AND lower({text}) LIKE"), email.pattern());
        let mut values = session.fetch(select).await?.column::<String>("text")?;
        values.retain(|value| email.is_in(value));
        let nothing = if column.starts_with(CONTACT_PREFIX) {
            no_contact()
        } else {
            format!("{column} = NULL")
        };
        for values in values.chunks(LIST) {
            let update = of_order(format!("UPDATE {table} SET {nothing}"))
                .with_list(&format!("AND {text} IN"), values);
            session.fetch(update).await?;
        }
    }
    Ok(())
}
