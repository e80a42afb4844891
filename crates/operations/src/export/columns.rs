//! The columns that each report has, and those that were asked for.

use std::iter::once;

use baton_registration::{Participant, ProductKind, nearest};
use baton_rules::Races;
use baton_store::{Getter, ParticipantColumn, Sort, StoredOrder};

use super::{
    Cell, ColumnChoice, Export, ExportRequest, Format, Nationality, Plan, Report, rows, totals,
};
use crate::medical::is_medical_question;
use crate::runner;

type Compute = fn(&StoredOrder, &Participant, &Plan) -> Cell;
type Read = Box<dyn Fn(&StoredOrder, &Participant, &Plan) -> Cell + Send + Sync>;

pub(super) struct Column {
    pub name: String,
    pub header: String,
    pub field: Field,
}

pub(super) enum Field {
    Runner(Read),
    Answer(String),
    Option(String),
    /// A position in the row of a report that is not about single runners.
    At(usize),
}

/// The columns that only exports have; the others are the store's [`ParticipantColumn`]s. Each entry
/// has the store's column that it follows (`""` to come before them all), its name, and its value.
const EXPORT_ONLY: &[(&str, &str, Compute)] = &[
    ("", "registration_id", |o, p, _| o.registration_id(p).into()),
    ("", "status", |o, p, _| rows::status(o, p).into()),
    ("", "source", |o, _, _| o.source.as_str().into()),
    ("", "order_reference", |o, _, _| {
        o.order.reference.as_str().into()
    }),
    ("", "ordered_at", |o, _, _| o.order.ordered_at.into()),
    ("last_name", "full_name", |_, p, _| runner::name(p).into()),
    ("birth_date", "birth_year", |_, p, _| {
        (p.birth_year().and_then(|year| u64::try_from(year).ok())).into()
    }),
    ("birth_date", "age", |_, p, e| {
        let dates = p.birth_date.zip(e.request.export.age_at);
        dates.and_then(|(born, at)| runner::age(born, at)).into()
    }),
    ("race", "bib", |o, p, e| e.standings.bib(o, p).into()),
    ("race", "age_group", |o, p, e| {
        e.standings.age_group(o, p).into()
    }),
    ("race", "ticket", |_, p, _| runner::race(p).into()),
    ("race", "race_external_id", |_, p, _| {
        let tickets = (p.products.iter()).filter(|product| product.kind == ProductKind::Ticket);
        runner::joined(tickets.filter_map(|ticket| ticket.external_id.as_deref())).into()
    }),
    ("edition", "add_ons", |_, p, _| {
        p.product_names(ProductKind::AddOn).into()
    }),
    ("emergency_phone", "currency", |o, _, _| {
        (&o.order.currency).into()
    }),
    ("emergency_phone", "order_amount", |o, _, _| {
        o.order.amount.into()
    }),
];

const START_LIST: &str = "registration_id order_reference participant_id first_name last_name \
    email gender birth_date nationality club team_name team_leader race race_event edition \
    postal_code phone currency order_amount";
const EMERGENCY: &str = "registration_id last_name first_name birth_date race phone";
const CONTACT: &str = "emergency_name emergency_phone";

pub fn runner_columns() -> Vec<&'static str> {
    let mut names = Vec::new();
    for shared in once("").chain(ParticipantColumn::shown().map(|column| column.name)) {
        names.extend(Some(shared).filter(|name| !name.is_empty()));
        let following = EXPORT_ONLY.iter().filter(|(after, ..)| *after == shared);
        names.extend(following.map(|(_, name, _)| *name));
    }
    names
}

/// How to read the column of this name from a runner.
fn reader(name: &str, export: &Export) -> Option<Read> {
    if name == "nationality" && export.nationality == Nationality::Ioc {
        return Some(Box::new(|_, p, _| {
            p.nationality.as_deref().map(runner::ioc).into()
        }));
    }
    if name == "race" {
        return Some(Box::new(|o, p, e| e.standings.race(o, p).into()));
    }
    if let Some(&(.., compute)) = EXPORT_ONLY.iter().find(|(_, known, _)| *known == name) {
        return Some(Box::new(compute));
    }
    let column = ParticipantColumn::shown().find(|column| column.name == name)?;
    Some(Box::new(move |stored, runner, _| match column.getter {
        Getter::Id(get) => get(&stored.order, runner).into(),
        Getter::Text(get) => get(&stored.order, runner).into(),
        Getter::OrderText(get) => get(&stored.order).into(),
        Getter::Phone(get) => get(runner).into(),
        Getter::Date(get) => get(&stored.order, runner).into(),
        Getter::Flag(get) => get(&stored.order, runner).into(),
    }))
}

pub(super) fn choose(
    request: &ExportRequest,
    races: &Races,
    questions: &[String],
) -> Result<Vec<Column>, String> {
    let export = &request.export;
    let summary: &'static [&str] = match export.report {
        Report::Participants | Report::Emergency => &[],
        Report::Teams => &rows::TEAM,
        Report::Products => &totals::PRODUCT,
        Report::Revenue if request.by_order => &rows::ORDER,
        Report::Revenue => &totals::REVENUE,
    };
    let mut choices = export.columns.0.clone();
    let mut add = |name: &str| {
        if choices.iter().all(|choice| choice.name != name) {
            let name = name.to_owned();
            choices.push(ColumnChoice { name, header: None });
        }
    };
    if export.columns.0.is_empty() {
        usual(export, summary).for_each(&mut add);
        // Programs read JSON Lines by name, so a new column disturbs none of them.
        let has_all = export.format == Format::Jsonl && export.report == Report::Participants;
        if request.is_of_runners()
            && (has_all || races.have_bibs() || request.sort == Some(Sort::Bib))
        {
            add("bib");
        }
        if export.report == Report::Participants && (has_all || races.have_age_groups()) {
            add("age_group");
        }
    }
    if summary.is_empty() {
        if export.age_at.is_some() {
            add("age");
        }
        if export.cancelled {
            add("status");
        }
        for label in questions {
            let medical = is_medical_question(label);
            if (medical && export.medical) || (!medical && export.answers) {
                add(&format!("answer:{label}"));
            }
        }
    }
    let mut columns: Vec<Column> = Vec::new();
    for ColumnChoice { name, header } in choices {
        let field = field(&name, export, summary)?;
        let taken = |header: &str| columns.iter().any(|column| column.header == header);
        let header = match (header, &field) {
            (Some(header), _) => header,
            // An answer is headed by its label, unless another column has that heading.
            (None, Field::Answer(label) | Field::Option(label)) if !taken(label) => label.clone(),
            (None, _) => name.clone(),
        };
        if taken(&header) {
            return Err(format!(
                "two columns are called {header:?}; give one another header"
            ));
        }
        columns.push(Column {
            name,
            header,
            field,
        });
    }
    Ok(columns)
}

/// The default columns. A start list is handed around, so it has emergency contacts only in JSON
/// Lines, which programs read.
fn usual(export: &Export, summary: &'static [&'static str]) -> impl Iterator<Item = &'static str> {
    let lists: &[&str] = match export.report {
        Report::Participants if export.format == Format::Jsonl => &[START_LIST, CONTACT],
        Report::Participants => &[START_LIST],
        Report::Emergency => &[EMERGENCY, CONTACT],
        _ => summary,
    };
    lists.iter().flat_map(|list| list.split_whitespace())
}

fn field(name: &str, export: &Export, summary: &[&str]) -> Result<Field, String> {
    let unknown = |known: &[&str], more| {
        let meant = nearest(name, known.iter().copied());
        let meant = meant
            .map(|meant| format!(" (did you mean `{meant}`?)"))
            .unwrap_or_default();
        format!(
            "there is no column {name:?}{meant}; choose from {}{more}",
            known.join(", ")
        )
    };
    if !summary.is_empty() {
        let place = summary.iter().position(|known| *known == name);
        return place.map(Field::At).ok_or_else(|| unknown(summary, ""));
    }
    if name == "age" && export.age_at.is_none() {
        return Err("the column `age` needs the date at which to count it".to_owned());
    }
    match name.split_once(':') {
        Some(("answer", label)) => Ok(Field::Answer(label.trim().to_owned())),
        Some(("option", label)) => Ok(Field::Option(label.trim().to_owned())),
        _ => reader(name, export)
            .map(Field::Runner)
            .ok_or_else(|| unknown(&runner_columns(), ", answer:LABEL, option:LABEL")),
    }
}
