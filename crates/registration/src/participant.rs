//! Reads the runners of an order.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::Offset;
use serde_json::Value;

use crate::entry::genders;
use crate::erased::is_erased;
use crate::event::ReadError;
use crate::fields::{Fields, Parsed};
use crate::order::{Participant, ProductKind};
use crate::platform::{ParticipantPaths, Paths};
use crate::text::{code, scalar, text};
use crate::warning::Location;
use crate::{contact, country, id, product, time};

/// Earlier years are placeholders, such as .NET's 0001-01-01, or typing mistakes.
pub(crate) const EARLIEST_BIRTH_YEAR: i16 = 1900;

impl Participant {
    /// The names of the participant's products of one kind, joined with ` | `.
    pub fn product_names(&self, kind: ProductKind) -> Option<String> {
        let products = self.products.iter().filter(|product| product.kind == kind);
        let names = Vec::from_iter(products.filter_map(|product| product.name.as_deref()));
        (!names.is_empty()).then(|| names.join(" | "))
    }
}

pub(crate) fn read_all(
    sent: &[Value],
    paths: &'static ParticipantPaths,
    list: &Location<'_>,
    ordered_at: Option<Timestamp>,
) -> Result<Vec<Participant>, ReadError> {
    let runners = sent
        .iter()
        .enumerate()
        .map(|(index, runner)| match runner {
            Value::Object(map) => Ok(Fields::new(map, list.participant(index))),
            _ => Err(ReadError::ParticipantNotAnObject(list.to_string(), index)),
        })
        .collect::<Result<Vec<_>, _>>()?;
    let ordered_on = ordered_at.map(|time| Offset::UTC.to_datetime(time).date());
    let ids = id::of_participants(&runners, &paths.id);
    Ok(runners
        .iter()
        .zip(ids)
        .zip(sent)
        .map(|((runner, id), sent)| {
            if is_erased(sent) {
                stand_in(runner, paths, id)
            } else {
                read(runner, paths, id, ordered_on)
            }
        })
        .collect())
}

fn stand_in(runner: &Fields<'_>, paths: &'static ParticipantPaths, id: String) -> Participant {
    let products =
        [ProductKind::Ticket, ProductKind::AddOn].map(|kind| product::list(runner, paths, kind));
    Participant {
        id,
        products: products.concat(),
        answers: product::choices(runner, &paths.answer),
        erased: true,
        ..Participant::default()
    }
}

fn read(
    runner: &Fields<'_>,
    paths: &'static ParticipantPaths,
    id: String,
    ordered_on: Option<Date>,
) -> Participant {
    let (emergency_name, emergency_phone) = contact::emergency(runner, paths);
    Participant {
        id,
        title: runner.get(&paths.title, text),
        first_name: name(runner, &paths.first_name),
        last_name: name(runner, &paths.last_name),
        email: runner.get(&paths.email, contact::email),
        gender: runner.get(&paths.gender, gender),
        birth_date: runner.get(&paths.birth_date, |sent| birth_date(sent, ordered_on)),
        nationality: runner.get(&paths.nationality, country::parse),
        club: runner.get(&paths.club, text),
        team_leader: runner.get(&paths.team_leader, boolean).unwrap_or(false),
        address: contact::address(runner, paths),
        phone: contact::phone(runner, paths),
        emergency_name,
        emergency_phone,
        products: {
            let mut products = product::list(runner, paths, ProductKind::Ticket);
            if products.is_empty() {
                runner.warn(&paths.tickets, "holds no ticket", None);
            }
            products.extend(product::list(runner, paths, ProductKind::AddOn));
            products
        },
        answers: product::choices(runner, &paths.answer),
        erased: false,
    }
}

fn name(runner: &Fields<'_>, paths: &'static Paths) -> Option<String> {
    let name = runner.get(paths, text);
    if name.is_none() {
        runner.warn(paths, "is missing", None);
    }
    name
}

pub(crate) fn gender(sent: &Value) -> Parsed<String> {
    code(sent, genders::code_of, "is not M, F or X")
}

pub(crate) fn birth_date(sent: &Value, ordered_on: Option<Date>) -> Parsed<Date> {
    time::date(sent)
        .warn_if(
            |date| date.year() < EARLIEST_BIRTH_YEAR,
            "is too long ago for a runner",
        )
        .warn_if(
            |date| ordered_on.is_some_and(|day| *date > day),
            "is later than the order",
        )
}

pub(crate) fn boolean(sent: &Value) -> Parsed<bool> {
    match (sent, scalar(sent).map(str::to_ascii_lowercase).as_deref()) {
        (Value::Bool(flag), _) => Parsed::good(*flag),
        (_, Some("true" | "yes" | "1")) => Parsed::good(true),
        (_, Some("false" | "no" | "0")) => Parsed::good(false),
        _ => Parsed::unreadable("is neither true nor false"),
    }
}
