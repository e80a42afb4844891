//! Gives each column of a table its field, from the user's map, its header and its neighbours.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use baton_registration::Field;

use crate::header::{is_name, is_named};
use crate::sheet::{Column, Hints};
use crate::tables::Table;
use crate::words::{is_one_of, quoted, shortened};
use crate::{names, status};

/// Headers that yield to any other column for the same field.
const SECOND_CHOICES: &str = "event eventname tarif formule team mannschaft equipe equipo lag \
    identifiedgender genderidentity civilite anrede personnummer personnr ano nat \
    participant runner athlete attendee teilnehmer participante deltagare";

/// In start lists, these mostly head the country that a runner competes for.
const COUNTRY_OR_NATIONALITY: &str = "land pays pais";

/// A table's columns, in its order.
pub(crate) struct Columns {
    pub all: Vec<Column>,
    /// The positions of those whose field the user has chosen.
    mapped: BTreeSet<usize>,
}

impl Columns {
    pub fn of(table: &Table, hints: &Hints) -> Self {
        let all = (0..table.headers.len()).map(|at| by_header(table, at));
        let mut columns = Self {
            all: all.collect(),
            mapped: BTreeSet::new(),
        };
        columns.follow(hints);
        columns.settle_names(table);
        columns.settle_country();
        for field in Field::named().filter(|field| *field != Field::Status) {
            columns.keep_best(&field, table);
        }
        columns.join_second_surname();
        columns.number_equal_answers();
        columns
    }

    pub fn position(&self, field: &Field) -> Option<usize> {
        self.positions(field).next()
    }

    pub fn positions(&self, field: &Field) -> impl Iterator<Item = usize> {
        (0..self.all.len()).filter(move |&at| self.all[at].field.as_ref() == Some(field))
    }

    pub fn is_mapped(&self, at: usize) -> bool {
        self.mapped.contains(&at)
    }

    fn change(&mut self, at: usize, field: Field, note: String) {
        self.all[at].field = Some(field);
        self.all[at].note = Some(note);
    }

    fn keep_as_answer(&mut self, at: usize, better: usize) {
        let better = quoted(&self.all[better].header);
        let note = format!("kept as an answer, since the column {better} is used instead");
        self.change(at, Field::Answer(self.all[at].header.clone()), note);
    }

    fn follow(&mut self, hints: &Hints) {
        for typed in &hints.ignore {
            for at in self.named(typed) {
                (self.all[at].field, self.all[at].note) = (None, None);
            }
        }
        for (field, typed) in &hints.map {
            if let Some(&at) = self.named(typed).first() {
                self.change(at, field.clone(), "as mapped".to_owned());
                self.mapped.insert(at);
            }
        }
    }

    /// The columns with exactly this header, or else those with nearly it.
    fn named(&self, typed: &str) -> Vec<usize> {
        let those = |fits: &dyn Fn(&str) -> bool| {
            Vec::from_iter((0..self.all.len()).filter(|&at| fits(&self.all[at].header)))
        };
        let exact = those(&|header| header == typed.trim());
        if exact.is_empty() {
            return those(&|header| is_named(header, typed));
        }
        exact
    }

    /// A bare "Name" beside a column for one part of the name holds the other part.
    fn settle_names(&mut self, table: &Table) {
        for at in Vec::from_iter(self.positions(&Field::FullName)) {
            let [first, last] = [Field::FirstName, Field::LastName].map(|it| self.position(&it));
            if self.is_mapped(at) {
                for part in [first, last].into_iter().flatten() {
                    if !self.is_mapped(part) {
                        self.keep_as_answer(part, at);
                    }
                }
                continue;
            }
            let (other, field) = match (first, last) {
                (Some(first), None) => (first, Field::LastName),
                (None, Some(last)) => (last, Field::FirstName),
                (Some(_), Some(_)) => {
                    self.all[at].note = Some("used where a row has no other name".to_owned());
                    continue;
                }
                (None, None) => continue,
            };
            if names::is_bare(&self.all[at].header) && !names::includes(table, at, other) {
                let other = quoted(&self.all[other].header);
                self.change(
                    at,
                    field,
                    format!("since {other} holds the rest of the name"),
                );
            }
        }
    }

    fn settle_country(&mut self) {
        let others = [Field::Nationality, Field::AddressLine1, Field::PostalCode];
        if let Some(at) = self.position(&Field::Country)
            && !self.is_mapped(at)
            && is_one_of(COUNTRY_OR_NATIONALITY, &self.all[at].header)
            && others.iter().all(|field| self.position(field).is_none())
        {
            let note = "since the file has no addresses".to_owned();
            self.change(at, Field::Nationality, note);
        }
    }

    fn keep_best(&mut self, field: &Field, table: &Table) {
        let rivals = Vec::from_iter(self.positions(field));
        if rivals.len() < 2 {
            return;
        }
        let merit = |&&at: &&usize| {
            let (header, values) = (&self.all[at].header, table.values(at));
            (
                self.is_mapped(at),
                values.clone().next().is_some(),
                *header == field.to_string(),
                *field == Field::Race && names_races(values.clone()),
                !is_one_of(SECOND_CHOICES, header),
                // The second "Name" or "Phone" is often that of an emergency contact.
                Reverse(at),
            )
        };
        if let Some(&best) = rivals.iter().max_by_key(merit) {
            for &at in rivals.iter().filter(|&&at| at != best) {
                self.keep_as_answer(at, best);
            }
        }
    }

    fn join_second_surname(&mut self) {
        let is_second = |column: &Column| {
            matches!(column.field, Some(Field::Answer(_))) && names::is_second(&column.header)
        };
        if let Some(at) = self.all.iter().position(is_second)
            && !self.is_mapped(at)
            && (self.position(&Field::LastName)).is_some_and(|first| first < at)
        {
            self.change(at, Field::LastName, "follows the first surname".to_owned());
        }
    }

    /// Two columns headed "Notes" become the answers "Notes" and "Notes (2)".
    fn number_equal_answers(&mut self) {
        let mut taken = BTreeSet::new();
        for column in self.all.iter_mut().filter(|it| it.example.is_some()) {
            if let Some(Field::Answer(label)) = &mut column.field {
                let (written, mut count) = (label.clone(), 1);
                while !taken.insert(label.clone()) {
                    count += 1;
                    *label = format!("{written} ({count})");
                }
            }
        }
    }

    pub fn has_names(&self) -> bool {
        let mut fields = self.all.iter().filter_map(|column| column.field.as_ref());
        fields.any(is_name)
    }
}

fn by_header(table: &Table, at: usize) -> Column {
    let header = &table.headers[at];
    let is_labelled = header.starts_with("answer:") || header.starts_with("option:");
    let is_flag = |value| Field::TeamLeader.read(value).is_ok();
    let field = match Field::of_label(header) {
        _ if is_labelled => header.parse().ok(),
        // This column may as well hold the leader's name.
        Some(Field::TeamLeader) if !table.values(at).all(is_flag) => None,
        None if status::is_status(header, table.values(at)) => Some(Field::Status),
        field => field,
    };
    Column {
        header: header.clone(),
        field: Some(field.unwrap_or_else(|| Field::Answer(header.clone()))),
        note: None,
        example: table.values(at).next().map(shortened),
    }
}

/// An event's name is the same in every row, and a bare number makes a poor name for a race.
fn names_races<'a>(mut values: impl Iterator<Item = &'a str>) -> bool {
    let first = values.next().unwrap_or_default();
    first.contains(char::is_alphabetic) && values.any(|value| value != first)
}
