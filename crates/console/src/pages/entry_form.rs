//! The form by which a runner is added, corrected, moved or replaced.
//!
//! Each input `set.FIELD` comes with a hidden `was.FIELD`, the value that it first showed. Only the
//! fields in which the two differ are corrections, so the rest go on following the provider, and two
//! people who edit at once do not undo each other's work.

use std::collections::BTreeMap;

use askama::Template;
use axum::response::Response;
use baton_operations::Outcome;
use baton_registration::Field;

use super::field_names::{label, reword};
use super::{Answer, Frame, notice, show_refused};
use crate::access::Request;
use crate::problem::sentence;
use crate::{Params, Problem};

pub(super) const PERSON: &[Field] = &[
    Field::FirstName,
    Field::LastName,
    Field::BirthDate,
    Field::Gender,
    Field::Nationality,
    Field::Club,
];
pub(super) const CONTACT: &[Field] = &[
    Field::Email,
    Field::Phone,
    Field::EmergencyName,
    Field::EmergencyPhone,
];
pub(super) const ADDRESS: &[Field] = &[
    Field::AddressLine1,
    Field::AddressLine2,
    Field::PostalCode,
    Field::City,
    Field::State,
    Field::Country,
];
pub(super) const PLACE: &[Field] = &[Field::Race, Field::Bib, Field::Edition];

/// One field that the person at the form has changed. An empty text stands for no value.
#[derive(Default)]
pub(super) struct Change {
    pub was: String,
    pub typed: String,
}

pub(super) struct Changes(pub BTreeMap<Field, Change>);

impl Changes {
    pub fn read(params: &Params) -> Result<Self, Problem> {
        // A browser sends every line break as CR LF.
        let plain = |text: &str| text.replace("\r\n", "\n");
        let field = |name| {
            plain(name)
                .parse()
                .map_err(|why: String| Problem::Unclear(sentence(&why)))
        };
        let mut changes = BTreeMap::<Field, Change>::new();
        for (name, value) in params.under("was.") {
            changes.entry(field(name)?).or_default().was = plain(value);
        }
        for (name, value) in params.under("set.") {
            changes.entry(field(name)?).or_default().typed = plain(value);
        }
        changes.retain(|_, change| !is_same(&change.was, &change.typed));
        if let Some((question, answer)) = params.owned("question").zip(params.owned("answer")) {
            changes.entry(Field::Answer(question)).or_default().typed = answer;
        }
        Ok(Self(changes))
    }

    pub fn typed(&self) -> Vec<(Field, String)> {
        let typed = |(field, change): (&Field, &Change)| (field.clone(), change.typed.clone());
        self.0.iter().map(typed).collect()
    }
}

/// Fails if only one of the two inputs for a new answer is filled in, which would be lost unseen.
pub(super) fn require_whole_answer(params: &Params) -> Result<(), Problem> {
    let is_whole = params.text("question").is_empty() == params.text("answer").is_empty();
    let half = || Problem::Unclear("Give both the new question and its answer, or neither.".into());
    is_whole.then_some(()).ok_or_else(half)
}

/// Apart from white space, which a browser rewrites in a menu and in a text of several lines.
pub(super) fn is_same(one: &str, other: &str) -> bool {
    one.split_whitespace().eq(other.split_whitespace())
}

#[derive(Template)]
#[template(path = "entry_form.html")]
pub(super) struct EntryForm {
    frame: Frame,
    /// Tells a form that is sent twice, as by a double tap, from a second form.
    id: u64,
    pub title: String,
    pub lead: &'static str,
    pub button: &'static str,
    pub action: String,
    pub back: String,
    /// The link to this form with the answers that it hides.
    pub with_medical: Option<String>,
    /// Whether the order has other runners.
    pub is_shared: bool,
    sections: Vec<Section>,
    refusal: Option<String>,
    races: Vec<String>,
    editions: Vec<String>,
    /// Without `[races]`, typing a new name is how a race comes to be.
    has_fixed_races: bool,
}

struct Section {
    title: &'static str,
    inputs: Vec<Input>,
    is_folded: bool,
    takes_new_answer: bool,
}

struct Input {
    field: Field,
    was: String,
    value: String,
    is_refused: bool,
}

impl EntryForm {
    pub async fn new(request: &Request) -> Result<Self, Problem> {
        let choices = &request.facets().await?.choices;
        Ok(Self {
            frame: Frame::new(request, "Registrations"),
            id: getrandom::u64().map_err(|error| Problem::Failed(error.to_string()))?,
            title: String::new(),
            lead: "",
            button: "Save",
            action: String::new(),
            back: String::new(),
            with_medical: None,
            is_shared: false,
            sections: Vec::new(),
            refusal: None,
            races: choices.races.clone(),
            editions: choices.editions.clone(),
            has_fixed_races: !request.rules().races.all().is_empty(),
        })
    }

    /// Adds inputs for these fields, with the values that they have now.
    pub fn section(
        &mut self,
        title: &'static str,
        fields: &[Field],
        value_of: impl Fn(&Field) -> Option<String>,
    ) {
        let input = |field: &Field| {
            let value = value_of(field).unwrap_or_default();
            Input {
                field: field.clone(),
                was: value.clone(),
                value,
                is_refused: false,
            }
        };
        self.sections.push(Section {
            title,
            inputs: fields.iter().map(input).collect(),
            is_folded: fields == ADDRESS,
            takes_new_answer: false,
        });
    }

    pub fn answers(&mut self, fields: &[Field], value_of: impl Fn(&Field) -> Option<String>) {
        self.section("Shirt and other answers", fields, value_of);
        if let Some(section) = self.sections.last_mut() {
            section.takes_new_answer = true;
        }
    }

    pub fn show(self) -> Answer {
        show_refused(self, None)
    }

    /// Shows the form again, with what was typed over the present values, and the reason.
    pub fn show_again(mut self, changes: &Changes, problem: &Problem) -> Answer {
        let (reason, refused) = reword(&problem.to_string());
        for section in &mut self.sections {
            for input in &mut section.inputs {
                if let Some(change) = changes.0.get(&input.field) {
                    input.value.clone_from(&change.typed);
                    section.is_folded = false;
                }
                input.is_refused = refused.as_ref() == Some(&input.field);
            }
        }
        self.refusal = Some(reason);
        show_refused(self, Some(problem))
    }

    fn is_menu(&self, input: &Input) -> bool {
        input.field == Field::Race && self.has_fixed_races
    }

    /// What a menu holds or an input suggests.
    fn offered(&self, input: &Input) -> Vec<String> {
        let mut values = match input.field {
            Field::Race => self.races.clone(),
            Field::Edition => self.editions.clone(),
            Field::Gender => ["F", "M", "X"].map(str::to_owned).to_vec(),
            _ => Vec::new(),
        };
        if self.is_menu(input) && !values.contains(&input.value) {
            values.insert(0, input.value.clone());
        }
        values
    }
}

impl Input {
    fn label(&self) -> String {
        label(&self.field)
    }

    fn has_lines(&self) -> bool {
        self.value.contains(['\n', '\r'])
    }

    /// Chooses a phone's keyboard. An input's `type` would also refuse what a provider has sent.
    fn keyboard(&self) -> &'static str {
        match self.field {
            Field::Email => "email",
            Field::Phone | Field::EmergencyPhone => "tel",
            Field::BirthYear => "numeric",
            _ => "text",
        }
    }

    fn hint(&self, form: &EntryForm) -> Option<&'static str> {
        Some(match self.field {
            Field::BirthDate => "Year, month, day: 1990-02-01",
            Field::BirthYear => "Only if the date is not known",
            Field::Nationality => "A country, or its code",
            Field::Bib => "Empty for none",
            Field::TeamName | Field::Edition if form.is_shared => "For everyone in the order",
            _ => return None,
        })
    }
}

/// Leads to the runner's order, which says what was done.
pub(super) async fn finish(request: &Request, outcome: &Outcome, done: &str) -> Response {
    request.console.facets.invalidate().await;
    let done = if outcome.has_changed {
        done
    } else {
        "unchanged"
    };
    let remarks = outcome
        .remarks
        .iter()
        .map(|it| it.replace("The team_name ", "The team "));
    let query = notice::with_remarks(request, Params::default(), &Vec::from_iter(remarks));
    let path = format!("/orders/{}", outcome.starter.entrant.stored.id);
    notice::redirect(&path, query, done, &[])
}
