//! Finding orders and participants, and cancelling participants.
//!
//! Answers that look medical are left out unless `with_medical` is set, which is recorded.

use std::collections::{BTreeSet, HashMap};

use baton_registration::{Difference, Field, Participant};
use baton_rules::Rules;
use baton_store::{Changes, Cursor, EventFilter, Feed, OrderId, StoredOrder, Warning};

use crate::payload::hide_all_originals;
use crate::wording::counted;
use crate::{Error, Operations, Result, Role, Standings, medical};

/// The most events whose warnings are shown with one order.
const MOST_EVENTS: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub enum Participation {
    Cancelled,
    Registered,
}

#[non_exhaustive]
pub struct OrderView {
    pub stored: StoredOrder,
    pub standings: Standings,
    /// What the office has changed, by the participant's id.
    pub differences: HashMap<String, Vec<Difference>>,
    /// The ids of the participants whose places the office has given to someone else.
    pub transferred: BTreeSet<String>,
    /// The ids of those whom the provider has cancelled, even if the office has restored them since.
    pub cancelled_by_provider: BTreeSet<String>,
    /// The warnings of the events that brought it.
    pub warnings: Vec<Warning>,
    /// Whether something that may be a medical answer was removed from either.
    pub medical_hidden: bool,
}

impl Operations {
    pub async fn order(&self, rules: &Rules, id: OrderId, with_medical: bool) -> Result<OrderView> {
        self.caller.require(Role::Viewer)?;
        let stored = self.store.order(id).await?;
        let mut stored = stored.ok_or_else(|| Error::NotFound(format!("order {id}")))?;
        let notes = self.store.order_notes(&stored).await?;
        let ids = Vec::from_iter(stored.order.participants.iter().map(|it| it.id.clone()));
        let differences = ids
            .iter()
            .map(|id| (id.clone(), notes.corrections.differences(id)));
        let mut differences: HashMap<_, _> = differences.filter(|(_, it)| !it.is_empty()).collect();
        let transferred = ids
            .into_iter()
            .filter(|id| notes.corrections.is_transferred(id));
        let transferred = transferred.collect();

        let mut events = notes.ticket_events;
        events.truncate(MOST_EVENTS - 1);
        events.push(stored.event_id);
        let origins = EventFilter {
            among: Some(events),
            ..EventFilter::default()
        };
        let events = self.store.events(&origins, None, MOST_EVENTS).await?;
        let mut warnings = Vec::from_iter(events.into_iter().flat_map(|event| event.warnings));
        warnings.extend(notes.doubts.iter().map(|doubt| Warning {
            problem: (*doubt).to_owned(),
            ..Warning::default()
        }));

        let mut medical_hidden = false;
        if with_medical {
            self.authorize_medical(&format!("order {id}")).await?;
        } else {
            medical_hidden = medical::hide_originals(&mut warnings);
            for runner in &mut stored.order.participants {
                medical_hidden |= medical::leave_out(runner);
            }
            for list in differences.values_mut() {
                medical_hidden |= list.extract_if(.., |it| is_medical(&it.field)).count() > 0;
            }
        }
        // A quoted value may be a secret field, which only a reveal of the event may show.
        let source = rules.sources.get(&stored.source);
        if source.is_none_or(|source| source.sensitive || !source.secret_fields.is_empty()) {
            hide_all_originals(&mut warnings);
        }
        Ok(OrderView {
            standings: Standings::of(&self.store, &rules.races, [id]).await?,
            stored,
            differences,
            transferred,
            cancelled_by_provider: notes.cancelled_by_provider,
            warnings,
            medical_hidden,
        })
    }

    /// A page of orders, newest first, and where the next page starts. Large orders shorten it.
    pub async fn orders(
        &self,
        reference: Option<&str>,
        before: Option<OrderId>,
        limit: usize,
        with_medical: bool,
    ) -> Result<(Vec<StoredOrder>, Option<OrderId>)> {
        let mut ids = self.store.order_ids(reference, before, limit + 1).await?;
        let found = ids.len();
        ids.truncate(limit);
        ids.truncate(self.store.portion(&ids).await?);
        let mut orders = self.store.orders_among(&ids).await?;
        orders.reverse();
        self.screen("list of orders", runners_of(&mut orders), with_medical)
            .await?;
        Ok((orders, ids.last().copied().filter(|_| ids.len() < found)))
    }

    /// The ids of what has changed since `cursor`.
    pub async fn changes(
        &self,
        feed: Feed,
        cursor: Option<Cursor>,
        limit: usize,
    ) -> Result<Changes> {
        let changes = self.store.changes(feed, cursor, limit).await?;
        changes.ok_or(Error::StaleCursor)
    }

    /// A page of the orders' change feed. `what` is "orders" or "participants", for the audit log.
    pub async fn changed_orders(
        &self,
        what: &str,
        cursor: Option<Cursor>,
        limit: usize,
        with_medical: bool,
    ) -> Result<(Changes, Vec<StoredOrder>)> {
        let ids = |changes: &Changes| Vec::from_iter(changes.ids.iter().copied().map(OrderId));
        let mut changes = self.changes(Feed::Orders, cursor, limit).await?;
        let portion = self.store.portion(&ids(&changes)).await?;
        if portion < changes.ids.len() {
            changes = self.changes(Feed::Orders, cursor, portion).await?;
        }
        let mut orders = self.store.orders_among(&ids(&changes)).await?;
        // A pull without a cursor starts a copy of everyone, so it is recorded as an export.
        if cursor.is_none() {
            let action = format!("export {what}");
            if with_medical {
                let detail = "change feed, with medical answers";
                self.authorize(Role::Viewer, &action, detail).await?;
                return Ok((changes, orders));
            }
            self.authorize(Role::Viewer, &action, "change feed").await?;
        }
        let list = format!("change feed of {what}");
        self.screen(&list, runners_of(&mut orders), with_medical)
            .await?;
        Ok((changes, orders))
    }

    /// Removes the medical answers from a page of a list, or else records that they are shown. A
    /// page that has none is not recorded, so that a program that polls does not flood the log.
    pub(crate) async fn screen(
        &self,
        list: &str,
        runners: Vec<&mut Participant>,
        shown: bool,
    ) -> Result<()> {
        let mut with_answers = 0;
        for runner in runners {
            if !shown {
                medical::leave_out(runner);
            } else if medical::leave_out(&mut runner.clone()) {
                with_answers += 1;
            }
        }
        if with_answers > 0 {
            let whose = counted(with_answers, "participant", "participants");
            self.authorize_medical(&format!("{list}: {whose}")).await?;
        }
        Ok(())
    }

    pub(crate) async fn authorize_medical(&self, detail: &str) -> Result<()> {
        self.authorize(Role::Viewer, "show medical answers", detail)
            .await
    }

    /// Takes a participant off the start list, or puts them back.
    pub async fn set_participation(
        &self,
        rules: &Rules,
        order: OrderId,
        registration_id: &str,
        participation: Participation,
    ) -> Result<()> {
        let detail = format!("{registration_id} in order {order}");
        let missing = || Error::NotFound(format!("participant {detail}"));
        let stored = self.store.order(order).await?.ok_or_else(missing)?;
        let is_named = |runner| stored.registration_id(runner) == registration_id;
        if !stored.order.participants.iter().any(is_named) {
            return Err(missing());
        }
        let action = match participation {
            Participation::Cancelled => "cancel participant",
            Participation::Registered => "restore participant",
        };
        self.authorize(Role::Admin, action, &detail).await?;
        let cancelled = participation == Participation::Cancelled;
        let found = self.store.set_cancelled_with_news(
            order,
            registration_id,
            cancelled,
            rules.announcer(),
        );
        found.await?.then_some(()).ok_or_else(missing)
    }
}

fn runners_of(orders: &mut [StoredOrder]) -> Vec<&mut Participant> {
    let orders = orders.iter_mut().map(|stored| &mut stored.order);
    orders.flat_map(|order| &mut order.participants).collect()
}

fn is_medical(field: &Field) -> bool {
    match field {
        Field::Answer(label) => medical::is_medical_question(label),
        Field::Option(label) => baton_rules::medical::has_medical_word(label),
        _ => false,
    }
}
