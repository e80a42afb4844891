//! What the race office has changed in one order, kept apart from what the provider sent.
//!
//! The tables hold the order as corrected. Each new version from the provider passes through
//! [`Corrections::apply`] on its way there, which is why a correction survives a resend or a replay.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::text::letters;
use crate::{Field, Order, Participant, Values};

/// It is stored as JSON, so a field may be added but never renamed.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Corrections {
    /// By the participant's id.
    places: BTreeMap<String, Change>,
    /// The fields that belong to the order, as corrected and as sent.
    order: Values,
    order_as_sent: Values,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Change {
    /// The provider's latest record of the place.
    sent: Participant,
    values: Values,
    holder: Holder,
}

/// Who has the place.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Holder {
    /// The person whom the provider sent.
    Sent,
    /// Someone to whom the office has transferred it.
    Successor,
    /// Nobody, since the successor was erased. The place does not go back to the first person.
    ErasedSuccessor,
}

/// One field that the office has changed.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    pub field: Field,
    pub sent: Option<String>,
    pub corrected: Option<String>,
}

impl Corrections {
    pub fn is_empty(&self) -> bool {
        self.places.is_empty() && self.order.is_empty()
    }

    /// Takes note of the provider's order, and returns it as corrected.
    pub fn apply(&mut self, mut order: Order) -> Order {
        for runner in &mut order.participants {
            if let Some(change) = self.places.get_mut(&runner.id) {
                change.follow(runner);
                *runner = change.corrected();
            }
        }
        self.places.retain(|_, change| !change.is_empty());
        let as_sent = |field: &Field| (field.clone(), order.get(field).unwrap_or_default());
        self.order_as_sent = self.order.keys().map(as_sent).collect();
        order.set_all(&self.order);
        order
    }

    /// The provider's order, given the corrected one.
    pub fn undo(&self, mut order: Order) -> Order {
        for runner in &mut order.participants {
            if let Some(change) = self.places.get(&runner.id) {
                runner.clone_from(&change.sent);
            }
        }
        order.set_all(&self.order_as_sent);
        order
    }

    /// `sent` is the runner as [`undo`](Self::undo) gives them.
    pub fn edit(&mut self, sent: &Participant, values: &Values) {
        for (field, value) in values {
            self.values_of(sent, field)
                .insert(field.clone(), value.clone());
        }
    }

    pub fn reset(&mut self, sent: &Participant, field: &Field) {
        let values = self.values_of(sent, field);
        values.retain(|set, _| set.to_string().to_lowercase() != field.to_string().to_lowercase());
    }

    /// Undoes every change to the place, a transfer too.
    pub fn reset_place(&mut self, sent: &Participant) {
        self.places.remove(&sent.id);
    }

    pub fn reset_order(&mut self) {
        self.order.clear();
    }

    pub fn transfer(&mut self, sent: &Participant, values: &Values) {
        self.change_of(sent).pass_to(Holder::Successor);
        self.edit(sent, values);
    }

    pub fn is_transferred(&self, id: &str) -> bool {
        (self.places.get(id)).is_some_and(|change| change.holder != Holder::Sent)
    }

    /// What differs for this participant. After a transfer that is all that either person has.
    pub fn differences(&self, id: &str) -> Vec<Difference> {
        let text = |text: &String| (!text.is_empty()).then(|| text.clone());
        let of_order = self.order.iter().map(|(field, value)| Difference {
            field: field.clone(),
            sent: self.order_as_sent.get(field).and_then(text),
            corrected: text(value),
        });
        let own = self.places.get(id).map(Change::differences);
        own.into_iter().flatten().chain(of_order).collect()
    }

    /// The people that it knows of, each with every record that it has of them.
    pub fn people(&self) -> Vec<Vec<Participant>> {
        let of_place = |change: &Change| match change.holder {
            Holder::Sent => vec![vec![change.corrected(), change.sent.clone()]],
            _ => vec![vec![change.corrected()], vec![change.sent.clone()]],
        };
        self.places.values().flat_map(of_place).collect()
    }

    /// Forgets the people for whom `is_theirs` accepts any record, and returns the ids of the
    /// places that they hold now.
    pub fn erase(&mut self, is_theirs: &dyn Fn(&Participant) -> bool) -> Vec<String> {
        let mut vacated = Vec::new();
        for (id, change) in &mut self.places {
            let is_first = is_theirs(&change.sent);
            let is_same = change.holder == Holder::Sent;
            let holds_it = is_theirs(&change.corrected()) || (is_first && is_same);
            if is_first || (holds_it && is_same) {
                change.sent.erase();
            }
            if holds_it {
                change.pass_to(if is_same {
                    Holder::Sent
                } else {
                    Holder::ErasedSuccessor
                });
                vacated.push(id.clone());
            }
        }
        vacated
    }

    /// Lets `clear` empty fields in every record, and in the corrections themselves.
    pub fn clear_in_records(&mut self, clear: &dyn Fn(&mut Participant)) {
        for change in self.places.values_mut() {
            let mut corrected = change.corrected();
            clear(&mut corrected);
            clear(&mut change.sent);
            for (field, value) in &mut change.values {
                if corrected.get(field).is_none() {
                    value.clear();
                }
            }
        }
    }

    /// Empties every text that `is_unwanted`.
    pub fn clear_texts(&mut self, is_unwanted: &dyn Fn(&str) -> bool) {
        self.clear_in_records(&|runner| runner.clear_texts(is_unwanted));
        for change in self.places.values_mut() {
            change
                .values
                .retain(|field, _| !is_unwanted(&field.to_string()));
        }
        let of_order = self
            .order
            .values_mut()
            .chain(self.order_as_sent.values_mut());
        of_order
            .filter(|it| is_unwanted(it))
            .for_each(String::clear);
    }

    fn change_of(&mut self, sent: &Participant) -> &mut Change {
        self.places.entry(sent.id.clone()).or_insert(Change {
            sent: sent.clone(),
            values: Values::new(),
            holder: Holder::Sent,
        })
    }

    fn values_of(&mut self, sent: &Participant, field: &Field) -> &mut Values {
        match field.is_of_order() {
            true => &mut self.order,
            false => &mut self.change_of(sent).values,
        }
    }
}

impl Change {
    fn is_empty(&self) -> bool {
        self.values.is_empty() && self.holder == Holder::Sent
    }

    fn corrected(&self) -> Participant {
        let mut runner = match self.holder {
            Holder::Sent => self.sent.clone(),
            Holder::Successor | Holder::ErasedSuccessor => Participant {
                team_leader: self.sent.team_leader,
                erased: self.holder == Holder::ErasedSuccessor,
                ..self.sent.vacated()
            },
        };
        runner.set_all(&self.values);
        runner
    }

    /// What was corrected about the place stays, and what was corrected about a person goes.
    fn pass_to(&mut self, holder: Holder) {
        self.values.retain(|field, _| !field.is_personal());
        self.holder = holder;
    }

    /// Takes in the provider's new record, which may be of another person than the last one.
    fn follow(&mut self, sent: &Participant) {
        let corrected = self.corrected();
        let has_caught_up = sent.is_namesake_of(&corrected) && !sent.is_namesake_of(&self.sent);
        // A place that the provider had not given to anyone may have got its name from the office.
        let is_unnamed = self.sent.full_name().is_none() && !self.sent.erased;
        let earlier = if is_unnamed { &corrected } else { &self.sent };
        if has_caught_up {
            self.holder = Holder::Sent;
        } else if is_someone_else(sent, earlier) || (sent.erased && self.holder == Holder::Sent) {
            self.pass_to(Holder::Sent);
        }
        self.sent.clone_from(sent);
    }

    fn differences(&self) -> Vec<Difference> {
        let corrected = self.corrected();
        let mut fields = Vec::from_iter(self.values.keys().cloned());
        if self.holder != Holder::Sent {
            let is_derived = |field: &Field| matches!(field, Field::FullName | Field::BirthYear);
            let personal = Field::named().filter(|it| it.is_personal() && !is_derived(it));
            fields.extend(personal.filter(|field| self.sent.get(field).is_some()));
            fields.sort();
            fields.dedup();
        }
        let difference = |field| Difference {
            sent: self.sent.get(&field),
            corrected: corrected.get(&field),
            field,
        };
        fields.into_iter().map(difference).collect()
    }
}

/// A new spelling, a nickname or a marriage changes one name and nothing else.
fn is_someone_else(one: &Participant, other: &Participant) -> bool {
    let differs = |field| Some(letters(&one.get(&field)?) != letters(&other.get(&field)?));
    let [first, last, email, born] = [
        Field::FirstName,
        Field::LastName,
        Field::Email,
        Field::BirthDate,
    ]
    .map(differs);
    let is_swapped = one.first_name == other.last_name && one.last_name == other.first_name;
    let has_other_name = last == Some(true) && born != Some(false) && !is_swapped;
    first == Some(true) && (has_other_name || email == Some(true) || born == Some(true))
}
