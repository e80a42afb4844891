//! Correcting a participant, and giving their place to someone else.

use baton_registration::{Field, Participant};
use baton_rules::Rules;
use baton_store::{Amendment, BibChange};

use super::Outcome;
use super::values::{self, KnownRaces};
use crate::wording::counted;
use crate::{Error, Operations, Participation, Result, Role, Starter};

#[derive(Debug, Clone, Default)]
pub struct Correction {
    /// As they were typed. An empty text empties the field.
    pub set: Vec<(Field, String)>,
    /// These go back to what the provider sent. A bib is taken away.
    pub reset: Vec<Field>,
    /// Undoes every correction, and a transfer. The bib stays.
    pub resets_all: bool,
}

impl Operations {
    pub async fn edit_participant(
        &self,
        rules: &Rules,
        registration_id: &str,
        correction: &Correction,
    ) -> Result<Outcome> {
        let mut amendment = Amendment::default();
        amendment.set = values::read(&correction.set)?;
        amendment.resets_all = correction.resets_all;
        for field in &correction.reset {
            values::require_settable(field)?;
            match field {
                Field::FullName => amendment.reset.extend([Field::FirstName, Field::LastName]),
                Field::Bib => amendment.bib = BibChange::Remove,
                _ => amendment.reset.push(field.clone()),
            }
            if amendment.set.contains_key(field) {
                return Err(Error::Unclear(format!(
                    "{field}: cannot be both set and reset"
                )));
            }
        }
        self.amend(rules, registration_id, amendment).await
    }

    /// The place keeps its race, its bib and its price, and nothing of the person who had it.
    pub async fn transfer_participant(
        &self,
        rules: &Rules,
        registration_id: &str,
        set: &[(Field, String)],
    ) -> Result<Outcome> {
        let mut amendment = Amendment::default();
        amendment.is_transfer = true;
        amendment.set = values::read(set)?;
        values::require_name(&amendment.set)?;
        amendment
            .set
            .retain(|field, value| !field.is_personal() || !value.is_empty());
        self.amend(rules, registration_id, amendment).await
    }

    /// Cancels or restores a participant who is known by their registration id alone.
    pub async fn change_participation(
        &self,
        rules: &Rules,
        registration_id: &str,
        participation: Participation,
    ) -> Result<Outcome> {
        let before = self.starter(rules, registration_id).await?;
        let id = &before.entrant.registration_id;
        self.set_participation(rules, before.entrant.stored.id, id, participation)
            .await?;
        let has_changed = before.is_cancelled != (participation == Participation::Cancelled);
        Ok(Outcome {
            starter: self.starter(rules, id).await?,
            has_changed,
            remarks: Vec::new(),
        })
    }

    /// Gives a participant an address that nobody else has, and returns it. An erasure finds people
    /// by their address, and a child or a paper entry may have none, or share one.
    pub async fn address_for_erasure(
        &self,
        rules: &Rules,
        registration_id: &str,
    ) -> Result<String> {
        let entrant = self.starter(rules, registration_id).await?.entrant;
        let id = &entrant.registration_id;
        self.authorize(Role::Admin, "mark participant for erasure", id)
            .await?;
        let address = format!("{}@erased.invalid", uuid::Uuid::now_v7().simple());
        let mut amendment = Amendment::default();
        amendment.set.insert(Field::Email, address.clone());
        match self
            .store
            .amend(entrant.stored.id, id, &amendment, None)
            .await
        {
            Ok(_) => Ok(address),
            Err(error) => Err(self.explain(error).await),
        }
    }

    async fn amend(
        &self,
        rules: &Rules,
        registration_id: &str,
        mut amendment: Amendment,
    ) -> Result<Outcome> {
        self.caller.require(Role::Admin)?;
        let Starter {
            entrant,
            bib: old_bib,
            ..
        } = self.starter(rules, registration_id).await?;
        let id = &entrant.registration_id;
        let order = &entrant.stored.order;
        require_name_left(&entrant.participant, &amendment)?;
        let mut remarks = Vec::new();
        if let Some(race) = amendment.set.get_mut(&Field::Race) {
            let known = KnownRaces {
                races: &rules.races,
                tickets: self.store.tickets().await?,
            };
            *race = known.settle(race, order.edition.as_deref(), &mut remarks)?;
        }
        let edition = amendment.set.get(&Field::Edition);
        remarks.extend(self.remark_on_edition(rules, edition).await?);
        let shared = amendment.set.keys().filter(|field| field.is_of_order());
        for field in shared.filter(|_| order.participants.len() > 1) {
            let all = counted(
                order.participants.len() as u64,
                "participant",
                "participants",
            );
            remarks.push(format!(
                "The {field} is the whole order's, so it is set for its {all}."
            ));
        }

        let detail = format!(
            "{id} in order {}: {}",
            entrant.stored.id,
            describe(&amendment)
        );
        if let Some(bib) = amendment.set.remove(&Field::Bib) {
            amendment.bib = if bib.is_empty() {
                BibChange::Remove
            } else {
                BibChange::Set(bib)
            };
        }
        let action = match amendment.is_transfer {
            true => "transfer participant",
            false => "edit participant",
        };
        self.authorize(Role::Admin, action, &detail).await?;
        let amended = self
            .store
            .amend(entrant.stored.id, id, &amendment, rules.announcer());
        let mut outcome = match amended.await {
            Ok(has_changed) => self.outcome(rules, id, has_changed, remarks).await?,
            Err(error) => return Err(self.explain(error).await),
        };
        if let Some(bib) =
            old_bib.filter(|_| outcome.starter.bib.is_none() && amendment.bib == BibChange::Keep)
        {
            outcome.remarks.push(format!(
                "The bib {bib} stays in the edition that the order has left."
            ));
        }
        Ok(outcome)
    }
}

/// Fails if the change empties the last of the runner's names.
fn require_name_left(runner: &Participant, amendment: &Amendment) -> Result<()> {
    let names = [Field::FirstName, Field::LastName];
    if !names.iter().any(|name| amendment.set.contains_key(name)) {
        return Ok(());
    }
    let after = names.into_iter().filter_map(|name| {
        let value = (amendment.set.get(&name).cloned()).or_else(|| runner.get(&name));
        Some((name, value?))
    });
    values::require_name(&after.collect())
}

/// The names of the fields. A label is left out, since the question may say too much of the person.
fn describe(amendment: &Amendment) -> String {
    let name = |field: &Field| match field {
        Field::Answer(_) => "an answer".to_owned(),
        Field::Option(_) => "an option".to_owned(),
        _ => field.to_string(),
    };
    let mut parts = Vec::from_iter(amendment.set.keys().map(name));
    parts.extend(
        amendment
            .reset
            .iter()
            .map(|field| format!("reset {}", name(field))),
    );
    parts.extend((amendment.bib == BibChange::Remove).then(|| "reset bib".to_owned()));
    parts.extend(amendment.resets_all.then(|| "reset all".to_owned()));
    parts.join(", ")
}
