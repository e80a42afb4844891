//! Gets and sets the fields of a participant and of an order by name.

use super::{Field, Values};
use crate::text::letters;
use crate::{Choice, Order, Participant, Phone, Product, ProductKind, time};

/// [`Participant`] has no field for a year without a date, so that is kept as an answer.
const BIRTH_YEAR: &str = "Year of birth";

macro_rules! plain_text {
    ($runner:ident, $field:ident, $($borrow:tt)+) => {
        match $field {
            Field::Title => Some($($borrow)+ $runner.title),
            Field::FirstName => Some($($borrow)+ $runner.first_name),
            Field::LastName => Some($($borrow)+ $runner.last_name),
            Field::Gender => Some($($borrow)+ $runner.gender),
            Field::Nationality => Some($($borrow)+ $runner.nationality),
            Field::Club => Some($($borrow)+ $runner.club),
            Field::Email => Some($($borrow)+ $runner.email),
            Field::AddressLine1 => Some($($borrow)+ $runner.address.line_1),
            Field::AddressLine2 => Some($($borrow)+ $runner.address.line_2),
            Field::PostalCode => Some($($borrow)+ $runner.address.postal_code),
            Field::City => Some($($borrow)+ $runner.address.city),
            Field::State => Some($($borrow)+ $runner.address.state),
            Field::Country => Some($($borrow)+ $runner.address.country),
            Field::EmergencyName => Some($($borrow)+ $runner.emergency_name),
            _ => None,
        }
    };
}

#[doc(hidden)]
impl Participant {
    /// None if the field is empty, or is not a participant's own.
    pub fn get(&self, field: &Field) -> Option<String> {
        match field {
            Field::FullName => self.full_name(),
            Field::BirthDate => self.birth_date.map(|date| date.to_string()),
            Field::BirthYear => self.birth_year().map(|year| year.to_string()),
            Field::TeamLeader => Some(self.team_leader.to_string()),
            Field::Phone => self.phone.dialled(),
            Field::EmergencyPhone => self.emergency_phone.dialled(),
            Field::Race => self.product_names(ProductKind::Ticket),
            Field::Answer(label) => chosen(&self.answers, label),
            Field::Option(label) => chosen(self.products.iter().flat_map(|p| &p.options), label),
            _ => plain_text!(self, field, &)?.clone(),
        }
    }

    /// Takes a value as [`Field::read`] gives it. A field that is not a participant's own is ignored.
    pub fn set(&mut self, field: &Field, value: &str) {
        let text = (!value.is_empty()).then(|| value.to_owned());
        let phone = |number| Phone {
            country_code: None,
            number,
        };
        match field {
            Field::BirthDate => self.birth_date = value.parse().ok(),
            Field::BirthYear => {
                self.birth_date
                    .take_if(|date| text.is_some() && date.year().to_string() != value);
                self.answers.retain(|answer| !is_birth_year(answer));
                choose(&mut self.answers, BIRTH_YEAR, text);
            }
            Field::TeamLeader => self.team_leader = value == "true",
            Field::Phone => self.phone = phone(text),
            Field::EmergencyPhone => self.emergency_phone = phone(text),
            Field::Race => self.enter(text),
            Field::Answer(label) => choose(&mut self.answers, label, text),
            Field::Option(label) => self.set_option(label, text),
            _ => {
                if let Some(slot) = plain_text!(self, field, &mut) {
                    *slot = text;
                }
            }
        }
    }

    pub fn set_all(&mut self, values: &Values) {
        for (field, value) in values {
            self.set(field, value);
        }
    }

    pub fn full_name(&self) -> Option<String> {
        let parts = self.first_name.iter().chain(&self.last_name);
        let name = Vec::from_iter(parts.map(String::as_str)).join(" ");
        (!name.is_empty()).then_some(name)
    }

    /// Whether both have a name, and it is the same but for case, accents and punctuation.
    pub fn is_namesake_of(&self, other: &Self) -> bool {
        let name = |runner: &Self| runner.full_name().map(|name| letters(&name));
        name(self).is_some_and(|own| Some(own) == name(other))
    }

    /// That of the birth date, or else the answer to a question for it.
    pub fn birth_year(&self) -> Option<i16> {
        let answered = || {
            let answer = self.answers.iter().find(|answer| is_birth_year(answer))?;
            time::birth_year(&answer.value.clone().into()).value
        };
        self.birth_date.map(|date| date.year()).or_else(answered)
    }

    /// Gives each empty field the value that it has in another record of the same person.
    pub fn fill_gaps(&mut self, other: &Self) {
        self.birth_date = self.birth_date.or(other.birth_date);
        for (own, theirs) in [
            (&mut self.phone, &other.phone),
            (&mut self.emergency_phone, &other.emergency_phone),
        ] {
            if own.number.is_none() {
                own.clone_from(theirs);
            }
        }
        for field in &Vec::from_iter(Field::named()) {
            if let Some(slot @ None) = plain_text!(self, field, &mut) {
                *slot = other.get(field);
            }
        }
    }

    /// The same place in the order, with what was paid for it and nothing of the person.
    pub fn vacated(&self) -> Self {
        let bare = |product: &Product| Product {
            options: Vec::new(),
            ..product.clone()
        };
        Self {
            id: self.id.clone(),
            products: self.products.iter().map(bare).collect(),
            ..Self::default()
        }
    }

    pub fn erase(&mut self) {
        *self = Self {
            erased: true,
            ..self.vacated()
        };
    }

    pub fn forget_emergency_contact(&mut self) {
        self.emergency_name = None;
        self.emergency_phone = Phone::default();
    }

    /// Empties every text of the person's that `is_unwanted`.
    pub fn clear_texts(&mut self, is_unwanted: &dyn Fn(&str) -> bool) {
        let is_found = |text: &Option<String>| text.as_deref().is_some_and(is_unwanted);
        if is_found(&self.emergency_name) || is_found(&self.emergency_phone.number) {
            self.forget_emergency_contact();
        }
        let clear = |text: &mut Option<String>| drop(text.take_if(|text| is_unwanted(text)));
        for field in &Vec::from_iter(Field::named()) {
            plain_text!(self, field, &mut).map(clear);
        }
        clear(&mut self.phone.number);
        let options = self.products.iter_mut().flat_map(|p| &mut p.options);
        for choice in self.answers.iter_mut().chain(options) {
            clear(&mut choice.label);
            clear(&mut choice.value);
            clear(&mut choice.external_option_id);
            clear(&mut choice.external_value_id);
        }
    }

    /// The price stays with the ticket. Its ids go, since they name the race that was left.
    fn enter(&mut self, race: Option<String>) {
        if !self.products.iter().any(is_ticket) && race.is_some() {
            self.products.insert(0, Product::default());
        }
        let tickets = self.products.iter_mut().filter(|p| is_ticket(p));
        for (position, ticket) in tickets.enumerate() {
            ticket.name = race.clone().filter(|_| position == 0);
            ticket.id = None;
            ticket.external_id = None;
        }
    }

    /// A new option goes to the first product.
    fn set_option(&mut self, label: &str, value: Option<String>) {
        if self.products.is_empty() && value.is_some() {
            self.products.push(Product::default());
        }
        let has_it = |product: &Product| product.options.iter().any(|it| is_labelled(it, label));
        let position = self.products.iter().position(has_it).unwrap_or(0);
        if let Some(product) = self.products.get_mut(position) {
            choose(&mut product.options, label, value);
        }
    }
}

#[doc(hidden)]
impl Order {
    /// None if the field is empty, or is not one that [belongs to the order](Field::is_of_order).
    pub fn get(&self, field: &Field) -> Option<String> {
        match field {
            Field::TeamName => self.team_name.clone(),
            Field::RaceEvent => self.race_event.clone(),
            Field::Edition => self.edition.clone(),
            _ => None,
        }
    }

    /// Sets those of the values that belong to the order.
    pub fn set_all(&mut self, values: &Values) {
        for (field, value) in values {
            let text = (!value.is_empty()).then(|| value.clone());
            match field {
                Field::TeamName => self.team_name = text,
                Field::RaceEvent => self.race_event = text,
                Field::Edition => self.edition = text,
                _ => {}
            }
        }
    }
}

fn is_ticket(product: &Product) -> bool {
    product.kind == ProductKind::Ticket
}

fn is_birth_year(answer: &Choice) -> bool {
    let label = answer.label.as_deref().unwrap_or_default();
    label == BIRTH_YEAR || Field::of_label(label) == Some(Field::BirthYear)
}

fn is_labelled(choice: &Choice, label: &str) -> bool {
    (choice.label.as_ref()).is_some_and(|own| own.to_lowercase() == label.to_lowercase())
}

/// The values of the choices with this label, in any letter case.
fn chosen<'a>(choices: impl IntoIterator<Item = &'a Choice>, label: &str) -> Option<String> {
    let labelled = choices.into_iter().filter(|it| is_labelled(it, label));
    let values = Vec::from_iter(labelled.filter_map(|choice| choice.value.as_deref()));
    (!values.is_empty()).then(|| values.join(" | "))
}

/// Replaces the choices with this label by one, which keeps the label's spelling and its position.
fn choose(choices: &mut Vec<Choice>, label: &str, value: Option<String>) {
    let position = choices.iter().position(|it| is_labelled(it, label));
    let first = position.and_then(|position| choices.get(position)).cloned();
    choices.retain(|choice| !is_labelled(choice, label));
    if value.is_some() {
        let first = first.unwrap_or_default();
        let choice = Choice {
            label: first.label.or_else(|| Some(label.to_owned())),
            value,
            external_option_id: first.external_option_id,
            external_value_id: None,
        };
        choices.insert(position.unwrap_or(choices.len()), choice);
    }
}
