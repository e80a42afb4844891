//! What an export can be asked for.

use std::str::FromStr;

use baton_store::{RaceFilter, Sort};
use jiff::civil::Date;

use crate::Period;

/// Defines an enum that parses from and prints as one word. The first variant is the default.
macro_rules! choice {
    ($name:ident { $($(#[$doc:meta])* $variant:ident = $word:literal,)+ }) => {
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
        pub enum $name {
            #[default]
            $($(#[$doc])* $variant,)+
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(match self { $(Self::$variant => $word,)+ })
            }
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                match text.to_lowercase().as_str() {
                    $($word => Ok(Self::$variant),)+
                    _ => Err(format!("expected one of {}", [$($word),+].join(", "))),
                }
            }
        }
    };
}

choice!(Report {
    Participants = "participants",
    Emergency = "emergency",
    Teams = "teams",
    Products = "products",
    Revenue = "revenue",
});

choice!(Format {
    /// For a spreadsheet.
    Csv = "csv",
    /// For another program's importer.
    PlainCsv = "plain-csv",
    Xlsx = "xlsx",
    Jsonl = "jsonl",
});

choice!(Nationality {
    Iso = "iso",
    Ioc = "ioc",
});

choice!(Delimiter {
    Comma = "comma",
    Semicolon = "semicolon",
});

impl Format {
    /// The file's extension, and its media type.
    #[doc(hidden)]
    pub fn file_type(self) -> (&'static str, &'static str) {
        match self {
            Self::Csv | Self::PlainCsv => ("csv", "text/csv; charset=utf-8"),
            Self::Xlsx => (
                "xlsx",
                "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
            ),
            Self::Jsonl => ("jsonl", "application/jsonl"),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Export {
    pub report: Report,
    pub format: Format,
    pub delimiter: Delimiter,
    pub scope: RaceFilter,
    /// Empty for the report's usual ones.
    pub columns: Columns,
    pub nationality: Nationality,
    pub age_at: Option<Date>,
    /// A column for each question that does not look medical.
    pub answers: bool,
    /// A column for each question that looks medical.
    pub medical: bool,
    /// Whether cancelled participants are listed too.
    pub cancelled: bool,
}

/// An [`Export`], which is a released struct, with the options that have come since.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ExportRequest {
    pub export: Export,
    /// For a list of participants. Without it they come in the order of their orders.
    pub sort: Option<Sort>,
    pub period: Period,
    /// Gives the revenue as one row for each order.
    pub by_order: bool,
}

impl From<Export> for ExportRequest {
    fn from(export: Export) -> Self {
        Self {
            export,
            ..Self::default()
        }
    }
}

impl ExportRequest {
    pub(super) fn is_of_runners(&self) -> bool {
        matches!(self.export.report, Report::Participants | Report::Emergency)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ColumnChoice {
    pub name: String,
    pub header: Option<String>,
}

/// Written as one line of CSV, each field `NAME` or `NAME=HEADER`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Columns(pub Vec<ColumnChoice>);

impl FromStr for Columns {
    type Err = csv::Error;

    fn from_str(text: &str) -> Result<Self, csv::Error> {
        let mut reader = csv::Reader::from_reader(text.as_bytes());
        let fields = reader.headers()?.iter().map(|field| {
            let (name, header) = field.rsplit_once('=').unwrap_or((field, ""));
            ColumnChoice {
                name: name.trim().to_owned(),
                header: Some(header.trim().to_owned()).filter(|header| !header.is_empty()),
            }
        });
        Ok(Self(fields.collect()))
    }
}
