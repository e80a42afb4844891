//! What the preview's form says about a file, and the table of columns that asks for it.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use baton_operations::{ImportRequest, Imported};
use baton_registration::{DateOrder, Field, letters};
use baton_rules::medical::is_medical_question;
use sha2::{Digest, Sha256};

use crate::pages::field_names::label;
use crate::{Params, Problem};

/// For a file whose header was not found, and whose columns are therefore not known.
pub(super) const NAMES: &[(&str, &str)] = &[
    ("column.first_name", "Heading of the first names"),
    ("column.last_name", "Heading of the last names"),
    ("column.full_name", "Or heading of the whole names"),
];

/// Beside a field's name, a column's menu has these values, and none for "as Baton reads it".
const LEAVE_OUT: &str = "leave-out";
const ANSWER: &str = "answer";

/// The most columns that the table lists.
const COLUMNS: usize = 200;

pub(super) struct Settings {
    /// Each column's header with its menu's value.
    choices: Vec<(String, String)>,
    /// Likewise, from [`NAMES`].
    typed: Vec<(String, String)>,
    date_order: Option<DateOrder>,
    race: Option<String>,
    edition: Option<String>,
}

/// One row of the table.
#[derive(Default)]
pub(super) struct Column {
    pub header: String,
    choice: String,
    /// None if the file could not be read with these settings.
    pub read_as: Option<String>,
    pub example: Option<String>,
    pub note: Option<String>,
}

impl Settings {
    pub fn read(params: &Params) -> Result<Self, Problem> {
        let choice = |(number, header): (&str, &str)| {
            let choice = params.text(&format!("map.{number}"));
            (header.replace("\r\n", "\n"), choice.to_owned())
        };
        let typed = |(field, header): (&str, &str)| (header.to_owned(), field.to_owned());
        let settings = Self {
            choices: params.under("header.").take(COLUMNS).map(choice).collect(),
            typed: params.under("column.").take(COLUMNS).map(typed).collect(),
            date_order: params.get("date_order")?,
            race: params.owned("race"),
            edition: params.owned("edition"),
        };
        for (_, choice) in settings
            .chosen()
            .filter(|(_, it)| it != LEAVE_OUT && it != ANSWER)
        {
            choice.parse::<Field>().map_err(Problem::Unclear)?;
        }
        Ok(settings)
    }

    fn chosen(&self) -> impl Iterator<Item = &(String, String)> {
        (self.choices.iter().chain(&self.typed)).filter(|(_, choice)| !choice.is_empty())
    }

    pub fn has_typed_names(&self) -> bool {
        !self.typed.is_empty()
    }

    pub fn request(&self, dry_run: bool) -> ImportRequest {
        let mut request = ImportRequest {
            date_order: self.date_order,
            race: self.race.clone(),
            edition: self.edition.clone(),
            dry_run,
            ..ImportRequest::default()
        };
        for (header, choice) in self.chosen().cloned() {
            match &*choice {
                LEAVE_OUT => request.ignore.push(header),
                ANSWER => request.map.push((Field::Answer(header.clone()), header)),
                name => request
                    .map
                    .extend(name.parse().ok().map(|field| (field, header))),
            }
        }
        request
    }

    /// The file's columns, each header once. Without a reading, those that the form came with.
    pub fn columns(&self, imported: Option<&Imported>) -> Vec<Column> {
        let Some(imported) = imported else {
            let column = |(header, choice)| Column {
                header,
                choice,
                ..Column::default()
            };
            return self.choices.iter().cloned().map(column).collect();
        };
        let mut columns = Vec::<Column>::new();
        for read in &imported.columns {
            if columns.len() == COLUMNS || columns.iter().any(|it| it.header == read.header) {
                continue;
            }
            let is_medical = match &read.field {
                None | Some(Field::Answer(_) | Field::Option(_)) => {
                    is_medical_question(&read.header)
                }
                Some(_) => false,
            };
            let hidden = |example| {
                if is_medical {
                    "(hidden, since it may be medical)".to_owned()
                } else {
                    example
                }
            };
            columns.push(Column {
                header: read.header.clone(),
                choice: self.choice_for(&read.header),
                read_as: Some(match &read.field {
                    None => "Left out".to_owned(),
                    Some(Field::Answer(_) | Field::Option(_)) => "An answer".to_owned(),
                    Some(field) => label(field),
                }),
                example: read.example.clone().map(hidden),
                note: read.note.clone(),
            });
        }
        columns
    }

    fn choice_for(&self, header: &str) -> String {
        let exact = self.chosen().find(|(named, _)| named == header);
        let typed = || {
            self.typed
                .iter()
                .find(|(typed, _)| letters(typed) == letters(header))
        };
        exact
            .or_else(typed)
            .map(|(_, choice)| choice.clone())
            .unwrap_or_default()
    }

    /// The same for a page's columns and for the form that the page sends back unchanged.
    pub fn digest(&self, columns: &[Column]) -> String {
        let chosen = columns.iter().filter(|column| !column.choice.is_empty());
        let chosen = Vec::from_iter(chosen.map(|it| (letters(&it.header), &it.choice)));
        let all = (chosen, self.date_order, &self.race, &self.edition);
        BASE64.encode(Sha256::digest(format!("{all:?}")))
    }
}

impl Column {
    /// Each option's value and words, and whether it is selected.
    pub fn options(&self) -> Vec<(String, String, bool)> {
        let automatic = match self.read_as.as_ref().filter(|_| self.choice.is_empty()) {
            Some(words) => format!("{words} (automatic)"),
            None => "Automatic".to_owned(),
        };
        let mut options = vec![
            (String::new(), automatic),
            (LEAVE_OUT.to_owned(), "Leave out".to_owned()),
            (ANSWER.to_owned(), "An answer".to_owned()),
        ];
        options.extend(Field::named().map(|field| (field.to_string(), label(&field))));
        let marked = |(value, words): (String, String)| {
            let is_chosen = value == self.choice;
            (value, words, is_chosen)
        };
        options.into_iter().map(marked).collect()
    }
}
