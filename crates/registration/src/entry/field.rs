//! The fields of an entry, which are named as the export's columns are.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::nearest;

/// An entry's values, each in the form that [`Field::read`] gives. An empty text stands for none.
pub type Values = BTreeMap<Field, String>;

macro_rules! fields {
    ($($variant:ident = $name:literal,)+) => {
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(into = "String", try_from = "String")]
        #[non_exhaustive]
        pub enum Field {
            $($variant,)+
            /// The answer to the question with this label.
            Answer(String),
            /// The option with this label, of any of the runner's products.
            Option(String),
        }

        const NAMED: &[(&str, Field)] = &[$(($name, Field::$variant),)+];

        impl fmt::Display for Field {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    $(Self::$variant => f.write_str($name),)+
                    Self::Answer(label) => write!(f, "answer:{label}"),
                    Self::Option(label) => write!(f, "option:{label}"),
                }
            }
        }
    };
}

fields! {
    RegistrationId = "registration_id",
    Status = "status",
    Bib = "bib",
    Race = "race",
    RaceEvent = "race_event",
    Edition = "edition",
    Title = "title",
    FullName = "full_name",
    FirstName = "first_name",
    LastName = "last_name",
    Gender = "gender",
    BirthDate = "birth_date",
    BirthYear = "birth_year",
    Nationality = "nationality",
    Club = "club",
    TeamName = "team_name",
    TeamLeader = "team_leader",
    Email = "email",
    Phone = "phone",
    AddressLine1 = "address_line_1",
    AddressLine2 = "address_line_2",
    PostalCode = "postal_code",
    City = "city",
    State = "state",
    Country = "country",
    EmergencyName = "emergency_name",
    EmergencyPhone = "emergency_phone",
}

impl Field {
    /// Every field but the answers and the options.
    pub fn named() -> impl Iterator<Item = Self> {
        NAMED.iter().map(|(_, field)| field.clone())
    }

    /// Whether all the participants of an order share it.
    pub fn is_of_order(&self) -> bool {
        matches!(self, Self::RaceEvent | Self::Edition | Self::TeamName)
    }

    /// Whether it describes the person, and so does not stay with a place that changes hands.
    pub fn is_personal(&self) -> bool {
        use Field::*;
        !matches!(
            self,
            RegistrationId | Status | Bib | Race | RaceEvent | Edition | TeamName | TeamLeader
        )
    }
}

impl FromStr for Field {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        match text.split_once(':').map(|(kind, rest)| (kind, rest.trim())) {
            Some(("answer" | "option", "")) => return Err(format!("`{text}` lacks its label")),
            Some(("answer", label)) => return Ok(Self::Answer(label.to_owned())),
            Some(("option", label)) => return Ok(Self::Option(label.to_owned())),
            _ => {}
        }
        if let Some((_, field)) = NAMED.iter().find(|(name, _)| *name == text) {
            return Ok(field.clone());
        }
        let names = || NAMED.iter().map(|(name, _)| *name);
        let meant = Self::of_label(text).map(|field| field.to_string());
        Err(match meant.as_deref().or_else(|| nearest(text, names())) {
            Some(name) => format!("there is no field {text:?}; did you mean `{name}`?"),
            None => format!(
                "there is no field {text:?}; choose from {}, answer:LABEL, option:LABEL",
                Vec::from_iter(names()).join(", ")
            ),
        })
    }
}

impl TryFrom<String> for Field {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Field> for String {
    fn from(field: Field) -> Self {
        field.to_string()
    }
}
