//! Takes one person out of the tables, and keeps a resend from bringing them back.

mod email;
mod matcher;
mod mentions;
mod names;
mod records;
mod tombstones;

use std::collections::HashSet;

use baton_queue::EventId;
use baton_registration::{Participant, Statement};
use bytes::Bytes;

use crate::db::{Access, LIST, Query};
use crate::ledger::bodies::{Replacement, replace_request};
use crate::registrations::cancellations::remove_participants;
use crate::registrations::write::lock_order;
use crate::{Entry, NewEvent, ParticipantColumn, Result, Store, StoreError, StoredOrder, ledger};
pub use email::Email;
pub use matcher::PersonMatcher;
pub use names::Names;
use tombstones::add_tombstones;
pub(crate) use tombstones::refuse_erased_people;

/// Starts the names of the columns of an emergency contact, which are cleared together.
const CONTACT_PREFIX: &str = "emergency_";

/// A stored event with one person taken out of its request.
pub struct Scrubbed {
    /// The stored body before scrubbing.
    pub was: Bytes,
    pub event: NewEvent,
    /// The deliveries that were about the person, by destination and item. None stands for all.
    pub theirs: Option<Vec<(String, Vec<usize>)>>,
}

impl Store {
    /// The orders in which a participant has this address, or had it before a correction.
    pub async fn orders_of(&self, email: &Email) -> Result<Vec<StoredOrder>> {
        let matcher = PersonMatcher::new([email]);
        let mut orders = Vec::new();
        for ids in self.orders_mentioning(email).await?.chunks(LIST) {
            for stored in self.orders_among(ids).await? {
                let people = self.people_of(&stored).await?;
                if people
                    .iter()
                    .flatten()
                    .any(|runner| matcher.matches(runner))
                {
                    orders.push(stored);
                }
            }
        }
        Ok(orders)
    }

    pub async fn order_by_reference(
        &self,
        source: &str,
        reference: &str,
    ) -> Result<Option<StoredOrder>> {
        let select = Query::new("SELECT id FROM orders")
            .with("WHERE reference =", reference)
            .with("AND source =", source);
        match self.db.fetch(select).await?.column("id")?.pop() {
            Some(id) => self.order(id).await,
            None => Ok(None),
        }
    }

    /// The destinations that were sent the event, or are being sent it, and have not confirmed it.
    pub async fn unconfirmed_destinations(&self, event: EventId) -> Result<Vec<String>> {
        let select = Query::new("SELECT DISTINCT destination FROM deliveries")
            .with("WHERE event_id =", event)
            .push("AND status <> 'delivered' AND (attempts > 0 OR claimed_by IS NOT NULL)");
        self.db.fetch(select).await?.column("destination")
    }

    /// Adds tombstones, so that these people are scrubbed from any later version of the order.
    pub async fn add_tombstones(
        &self,
        matcher: &PersonMatcher,
        source: &str,
        reference: &str,
    ) -> Result<()> {
        let mut session = self.db.write().await?;
        add_tombstones(&mut session, matcher.iter(), source, reference).await?;
        session.commit().await
    }

    /// Whether the event's order lists someone who has been erased from that order.
    pub async fn holds_the_erased(&self, event: &NewEvent) -> Result<bool> {
        let mut session = self.db.session(Access::Read).await?;
        match refuse_erased_people(&mut session, &[event.into()]).await {
            Err(StoreError::Erased(_)) => Ok(true),
            outcome => outcome.map(|()| false),
        }
    }

    /// Removes the matching runners from an order. Their products stay, so revenue is unchanged.
    pub async fn erase_runners(&self, matcher: &PersonMatcher, stored: &StoredOrder) -> Result<()> {
        let name_of = |runner: &Participant| full_name(&runner.first_name, &runner.last_name);
        let known: HashSet<_> = (stored.order.participants.iter())
            .filter(|runner| matcher.matches(runner))
            .map(|runner| (runner.id.clone(), name_of(runner)))
            .collect();
        let mut session = self.db.write().await?;
        let reference = &stored.order.reference;
        records::erase_from_history(&mut session, matcher, &stored.source, reference).await?;
        // A worker with a resend either commits before this lock, or sees the tombstones after it.
        lock_order(&mut session, stored.id).await?;
        add_tombstones(&mut session, matcher.iter(), &stored.source, reference).await?;

        // Read again under the lock, since a newer version may have moved the runners.
        let in_order = |sql: &str| Query::new(sql).with("WHERE order_id =", stored.id.0);
        let select = in_order(
            "SELECT position, participant_id, first_name, last_name, email, phone_number,
                    emergency_name, emergency_phone_number
             FROM participants",
        );
        let mut theirs = Vec::<usize>::new();
        let mut names = Names::default();
        let corrected =
            records::erase_from_corrections(&mut session, matcher, stored, &mut names).await?;
        let mut contacts = Vec::new();
        for mut row in session.fetch(select).await? {
            let position = row.take("position")?;
            let name = full_name(&row.take("first_name")?, &row.take("last_name")?);
            let runner = (row.take("participant_id")?, name);
            let address: Option<String> = row.take("email")?;
            if known.contains(&runner)
                || corrected.contains(&runner.0)
                || address.is_some_and(|address| matcher.finds_address_in(&address))
            {
                theirs.push(position);
                let phone: Option<String> = row.take("phone_number")?;
                names.add(&runner.1.unwrap_or_default(), phone.as_slice());
            } else {
                let contact: [Option<String>; 2] = [
                    row.take("emergency_name")?,
                    row.take("emergency_phone_number")?,
                ];
                contacts.push((position, Vec::from_iter(contact.into_iter().flatten())));
            }
        }
        // Others may have given an erased runner as their emergency contact.
        contacts.retain(|(_, contact)| names.include_contact(contact));
        for contacts in contacts.chunks(LIST) {
            let clear = in_order(&format!("UPDATE participants SET {}", no_contact()));
            let positions = contacts.iter().map(|(position, _)| *position);
            let clear = clear.with_list("AND position IN", positions);
            session.fetch(clear).await?;
        }
        for positions in theirs.chunks(LIST) {
            let theirs = |delete, column| in_order(delete).with_list(column, positions.to_vec());
            let options = theirs("DELETE FROM product_options", "AND participant IN");
            session.fetch(options).await?;
            let runners = theirs("DELETE FROM participants", "AND position IN");
            remove_participants(&mut session, runners, |_| false).await?;
        }
        session.commit().await
    }

    /// Replaces an event's request, order and warnings with their scrubbed versions, and deletes
    /// the person's undelivered deliveries. Returns false if the stored body has changed meanwhile.
    pub async fn erase_from_event(&self, email: &Email, scrubbed: Scrubbed) -> Result<bool> {
        self.erase_from_statement(email, scrubbed, None).await
    }

    /// As [`erase_from_event`](Self::erase_from_event), for an event that may be a part of its order.
    #[doc(hidden)]
    pub async fn erase_from_statement(
        &self,
        email: &Email,
        scrubbed: Scrubbed,
        statement: Option<&Statement>,
    ) -> Result<bool> {
        let mut event = scrubbed.event;
        event.deliveries.clear();
        let mut session = self.db.write().await?;
        let outcome = replace_request(&mut session, &event.envelope, scrubbed.was).await?;
        if outcome == Replacement::Stale {
            return Ok(false);
        }
        let id = event.envelope.id;
        let rename = Query::new("UPDATE events SET scrubbed = TRUE")
            .with(", provider_id =", &event.provider_id);
        session.fetch(rename.with("WHERE id =", id)).await?;
        let of_event = |sql: &str| Query::new(sql).with("WHERE event_id =", id);
        let undelivered = || of_event("DELETE FROM deliveries").push("AND status <> 'delivered'");
        if scrubbed.theirs.is_none() {
            session.fetch(undelivered()).await?;
        }
        for (destination, items) in scrubbed.theirs.iter().flatten() {
            for items in items.chunks(LIST) {
                let delete = undelivered()
                    .with("AND destination =", destination)
                    .with_list("AND item IN", items.to_vec());
                session.fetch(delete).await?;
            }
        }
        let forget_keys =
            of_event("UPDATE deliveries SET subject = NULL").push("AND status = 'delivered'");
        session.fetch(forget_keys).await?;
        if let Some(order) = &event.order {
            let source = &event.envelope.source;
            add_tombstones(&mut session, [email], source, &order.reference).await?;
        }
        let entry = Entry {
            statement,
            ..Entry::from(&event)
        };
        ledger::commit::rewrite_consequences(&mut session, &[entry], None).await?;
        session.commit().await?;
        Ok(true)
    }
}

/// The SQL assignments that clear a participant's emergency contact.
fn no_contact() -> String {
    let names = ParticipantColumn::stored().map(|column| column.name);
    let contact = names.filter(|name| name.starts_with(CONTACT_PREFIX));
    Vec::from_iter(contact.map(|name| format!("{name} = NULL"))).join(", ")
}

fn full_name(first: &Option<String>, last: &Option<String>) -> Option<String> {
    Some(format!("{} {}", first.as_ref()?, last.as_ref()?).to_lowercase())
}
