//! Adding a participant by hand, and what that shares with an import.

use baton_registration::{Field, Order, Participant, Values};
use baton_rules::Rules;
use baton_store::{Admission, OfficeEntry};
use jiff::Timestamp;

use super::Outcome;
use super::identity::desk_reference;
use super::values::{self, KnownRaces};
use crate::{Operations, Result, Role};

/// What an entry gets where it says nothing.
pub(super) struct Defaults<'a> {
    pub known: KnownRaces<'a>,
    /// The only race that there is, if there is just one.
    pub race: Option<String>,
    race_event: Option<String>,
    edition: Option<String>,
}

impl Operations {
    /// The same values from the same `form` add one runner, however often they are sent.
    pub async fn add_participant(
        &self,
        rules: &Rules,
        set: &[(Field, String)],
        form: Option<&str>,
    ) -> Result<Outcome> {
        self.caller.require(Role::Admin)?;
        let mut values = values::read(set)?;
        values.retain(|_, value| !value.is_empty());
        values::require_name(&values)?;
        let defaults = self.defaults(rules).await?;
        let mut remarks = Vec::new();
        if let Some(race) = values.get(&Field::Race) {
            let edition = values.get(&Field::Edition).map(String::as_str);
            let race = defaults.known.settle(race, edition, &mut remarks)?;
            values.insert(Field::Race, race);
        } else if defaults.race.is_none() {
            remarks.push("They are in no race yet.".to_owned());
        }

        remarks.extend(
            self.remark_on_edition(rules, values.get(&Field::Edition))
                .await?,
        );

        let mut entry = defaults.entry(&values);
        let form = form.map_or_else(|| uuid::Uuid::now_v7().to_string(), str::to_owned);
        entry.order.reference = desk_reference(&form, set);
        let runner = runner_of(&entry);
        let id = entry.registration_id();
        let mut namesakes = self.store.namesakes(&[&runner]).await?;
        namesakes.retain(|other| shares_edition(&other.stored.order, &entry.order));
        remarks.extend(namesakes.first().map(|other| {
            format!(
                "Someone of that name is on the list already, as {}.",
                other.registration_id
            )
        }));

        self.authorize(Role::Admin, "add participant", &id).await?;
        let entries = [entry];
        let added =
            self.store
                .add_entries(&entries, "participant.entered", false, rules.announcer());
        match added.await?.pop() {
            Some(Admission::Added) => self.outcome(rules, &id, true, remarks).await,
            Some(Admission::Refused(error)) => Err(self.explain(error).await),
            // The first request has added them, and its answer may never have been seen.
            Some(Admission::Known) | None => self.outcome(rules, &id, true, Vec::new()).await,
        }
    }

    pub(super) async fn defaults<'a>(&self, rules: &'a Rules) -> Result<Defaults<'a>> {
        let known = KnownRaces {
            races: &rules.races,
            tickets: self.store.tickets().await?,
        };
        let only = |mut names: Vec<String>| names.pop().filter(|_| names.is_empty());
        Ok(Defaults {
            race: only(known.names()),
            race_event: only(self.store.race_events().await?),
            edition: rules.races.current_edition(&self.store).await?,
            known,
        })
    }
}

impl Defaults<'_> {
    /// The entry without a reference.
    pub fn entry(&self, values: &Values) -> OfficeEntry {
        let mut runner = Participant {
            id: "1".to_owned(),
            ..Participant::default()
        };
        if let Some(race) = &self.race {
            runner.set(&Field::Race, race);
        }
        runner.set_all(values);
        let now = Timestamp::now();
        let mut order = Order {
            ordered_at: Timestamp::from_second(now.as_second()).ok(),
            race_event: self.race_event.clone(),
            participants: vec![runner],
            ..Order::default()
        };
        order.edition = (self.known.races.edition_for(&order, now)).or(self.edition.clone());
        order.set_all(values);
        OfficeEntry {
            order,
            earlier_references: Vec::new(),
            bib: values.get(&Field::Bib).cloned(),
            is_cancelled: values.contains_key(&Field::Status),
        }
    }
}

fn runner_of(entry: &OfficeEntry) -> Participant {
    entry
        .order
        .participants
        .first()
        .cloned()
        .unwrap_or_default()
}

/// An order that names no edition may be of any.
pub(super) fn shares_edition(one: &Order, other: &Order) -> bool {
    (one.edition.as_ref().zip(other.edition.as_ref())).is_none_or(|(one, other)| one == other)
}
