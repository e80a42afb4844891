//! Reads orders back from the registration tables, whole.

use std::collections::BTreeMap;

use baton_queue::EventId;
use baton_registration::{Choice, Order, Participant, Product, ProductKind};
use jiff::Timestamp;
use uuid::Uuid;

use super::columns::{ParticipantColumn, participant};
use crate::db::{Lookup, Query, Row, Rows, Session, from_row};
use crate::{Result, Store};

/// Baton's id for an order. It stays the same across resends, and sorts by the time of first
/// arrival.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
pub struct OrderId(pub Uuid);

impl std::fmt::Display for OrderId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

impl std::str::FromStr for OrderId {
    type Err = uuid::Error;

    fn from_str(text: &str) -> Result<Self, uuid::Error> {
        text.trim().parse().map(Self)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct StoredOrder {
    pub id: OrderId,
    pub source: String,
    /// The event that brought this version.
    pub event_id: EventId,
    pub order: Order,
    /// When each cancelled participant was cancelled, by registration id.
    pub cancelled: BTreeMap<String, Timestamp>,
}

impl StoredOrder {
    pub fn registration_id(&self, participant: &Participant) -> String {
        self.order.registration_id(&self.source, participant)
    }
}

type Orders = BTreeMap<OrderId, StoredOrder>;

const ORDERS: &str = "SELECT id, source, event_id, reference, version, ordered_at,
    CAST(amount AS text) AS amount, currency, CAST(coupon AS text) AS coupon, team_name, race_event,
    edition FROM orders";

const PRODUCTS: &str = "SELECT order_id, participant, position, kind, product_id AS id, name,
    external_product_id AS external_id, CAST(vat AS text) AS vat, CAST(price AS text) AS price,
    CAST(discount AS text) AS discount FROM products";

const OPTIONS: &str = "SELECT order_id, participant, product, position, label, value,
    external_option_id, external_value_id FROM product_options";

const ANSWERS: &str = "SELECT order_id, participant, position, label, value, external_option_id,
    external_value_id FROM answers";

impl Store {
    /// A page of orders, oldest first, read from one snapshot of the database.
    pub async fn orders(&self, after: Option<OrderId>, limit: usize) -> Result<Vec<StoredOrder>> {
        let page = Query::new(ORDERS)
            .with_some("WHERE id >", after)
            .with("ORDER BY id LIMIT", limit);
        let mut session = self.db.snapshot().await?;
        let found = session.fetch(page).await?;
        let orders = read_whole(&mut session, found).await?;
        session.commit().await?;
        Ok(without_erased(orders))
    }

    pub async fn order(&self, id: OrderId) -> Result<Option<StoredOrder>> {
        Ok(self.orders_among(&[id]).await?.pop())
    }

    /// Oldest first.
    pub async fn orders_among(&self, ids: &[OrderId]) -> Result<Vec<StoredOrder>> {
        if ids.is_empty() {
            return Ok(Vec::new());
        }
        let mut session = self.db.snapshot().await?;
        let orders = read_orders(&mut session, ids).await?;
        session.commit().await?;
        Ok(orders)
    }
}

/// Orders as the session's transaction sees them.
pub(super) async fn read_orders(
    session: &mut Session,
    ids: &[OrderId],
) -> Result<Vec<StoredOrder>> {
    Ok(without_erased(read_with_erased(session, ids).await?))
}

/// An erased participant keeps their position and their products, as the tables do.
pub(super) async fn read_with_erased(
    session: &mut Session,
    ids: &[OrderId],
) -> Result<Vec<StoredOrder>> {
    let found = session
        .look_up(Lookup::new(ORDERS, "id", ids.iter().copied()))
        .await?;
    read_whole(session, found).await
}

fn without_erased(mut orders: Vec<StoredOrder>) -> Vec<StoredOrder> {
    for stored in &mut orders {
        stored.order.participants.retain(|runner| !runner.erased);
    }
    orders
}

/// As [`read_with_erased`], but without products, answers and cancellations.
pub(super) async fn read_people(
    session: &mut Session,
    ids: &[OrderId],
) -> Result<Vec<StoredOrder>> {
    let found = session
        .look_up(Lookup::new(ORDERS, "id", ids.iter().copied()))
        .await?;
    Ok(with_people(session, found).await?.into_values().collect())
}

fn rows_of(ids: &[OrderId], select: &str) -> Lookup {
    Lookup::new(select, "order_id", ids.iter().copied()).sorted_by("position")
}

/// The orders in these rows of [`ORDERS`], with their participants' own fields.
async fn with_people(session: &mut Session, found: Rows) -> Result<Orders> {
    let found = found.read(order)?;
    let mut orders: Orders = found.into_iter().map(|order| (order.id, order)).collect();
    let ids: Vec<_> = orders.keys().copied().collect();
    let columns = Vec::from_iter(ParticipantColumn::stored().map(|column| column.name)).join(", ");
    let select = format!("SELECT order_id, position, {columns} FROM participants");
    for mut row in session.look_up(rows_of(&ids, &select)).await? {
        if let Some(stored) = orders.get_mut(&row.take("order_id")?) {
            let participants = &mut stored.order.participants;
            participants.resize(row.take("position")?, placeholder());
            participants.push(participant(row)?);
        }
    }
    Ok(orders)
}

/// The orders in these rows of [`ORDERS`], in the order of their ids.
async fn read_whole(session: &mut Session, found: Rows) -> Result<Vec<StoredOrder>> {
    let mut orders = with_people(session, found).await?;
    let ids: Vec<_> = orders.keys().copied().collect();
    for mut row in session.look_up(rows_of(&ids, PRODUCTS)).await? {
        if let Some(participant) = owner(&mut orders, &mut row)? {
            participant.products.push(product(row)?);
        }
    }
    for mut row in session.look_up(rows_of(&ids, OPTIONS)).await? {
        if let Some(participant) = owner(&mut orders, &mut row)?
            && let Some(product) = participant.products.get_mut(row.take::<usize>("product")?)
        {
            product.options.push(choice(row)?);
        }
    }
    for mut row in session.look_up(rows_of(&ids, ANSWERS)).await? {
        if let Some(participant) = owner(&mut orders, &mut row)? {
            participant.answers.push(choice(row)?);
        }
    }
    let cancellations = "SELECT order_id, registration_id, cancelled_at FROM cancellations";
    for mut row in session
        .look_up(Lookup::new(cancellations, "order_id", ids))
        .await?
    {
        if let Some(stored) = orders.get_mut(&row.take("order_id")?) {
            let registration_id = row.take("registration_id")?;
            stored
                .cancelled
                .insert(registration_id, row.take("cancelled_at")?);
        }
    }
    Ok(orders.into_values().collect())
}

/// The participant to whom a row of products, options or answers belongs.
fn owner<'a>(orders: &'a mut Orders, row: &mut Row) -> Result<Option<&'a mut Participant>> {
    let position: usize = row.take("participant")?;
    let stored = orders.get_mut(&row.take("order_id")?);
    Ok(stored.and_then(|stored| {
        let participants = &mut stored.order.participants;
        if participants.len() <= position {
            participants.resize(position + 1, placeholder());
        }
        participants.get_mut(position)
    }))
}

/// An erased participant has no row. This keeps the others at the positions by which products and
/// answers refer to them.
fn placeholder() -> Participant {
    Participant {
        erased: true,
        ..Participant::default()
    }
}

fn order(row: &mut Row) -> Result<StoredOrder> {
    Ok(from_row!(row => StoredOrder {
        id, source, event_id,
        cancelled: BTreeMap::new(),
        order: from_row!(row => Order {
            reference, version, ordered_at, amount, currency, coupon, team_name, race_event, edition,
            participants: Vec::new(),
        }),
    }))
}

fn product(mut row: Row) -> Result<Product> {
    let is_ticket = row.take::<String>("kind")? == ProductKind::Ticket.as_str();
    Ok(from_row!(row => Product {
        id, name, external_id, vat, price, discount,
        kind: if is_ticket { ProductKind::Ticket } else { ProductKind::AddOn },
        options: Vec::new(),
    }))
}

fn choice(mut row: Row) -> Result<Choice> {
    Ok(from_row!(row => Choice { label, value, external_option_id, external_value_id }))
}
