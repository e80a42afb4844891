//! Reads what an event says of its order beside the runners: which it is, when, and its refunds.

use baton_registration::{
    Extent, Refund, Statement, amount_of, key_of, timestamp_of, without_address,
};
use jiff::Timestamp;

use super::money::Unit;
use super::table::{Record, Row, flag};
use super::{Mapped, OrderError};

/// The statement without its statuses. What is odd becomes a warning in `mapped`.
pub(super) fn begin(
    heading: &Row,
    refunds: &[Row],
    mapped: &mut Mapped,
) -> Result<Statement, OrderError> {
    let values = &heading.values;
    let key = id(values, "key").or_else(|| id(values, "reference"));
    let missing = "order.reference: is missing, empty, or neither text nor a number";
    let version = time(values, "version");
    let unit = Unit::of(values)?;
    let mut statement = Statement {
        key: key.ok_or_else(|| OrderError::Unusable(missing.to_owned()))?,
        version,
        status_version: version,
        extent: match flag(values, "partial_when") {
            Some(true) => Extent::Tickets,
            _ => Extent::Whole,
        },
        ..Statement::default()
    };
    for (row, position) in refunds.iter().zip(1..) {
        row.require("let id amount currency worth places")?;
        let amount = row.values.get("amount").map(amount_of);
        if amount == Some(None) {
            mapped.note("order.refunds.amount: is not a number, so revenue lacks this refund");
        }
        let places = row.values.get("places").and_then(|it| it.as_array());
        let places = places.into_iter().flatten().filter_map(|place| {
            let quantity = amount_of(&place["quantity"]).unwrap_or(1.into());
            Some((id(place.as_object()?, "line")?, quantity.try_into().ok()?))
        });
        statement.refunds.push(Refund {
            id: id(&row.values, "id").unwrap_or_else(|| format!("auto-{position}")),
            amount: unit.convert(amount.flatten().unwrap_or_default().abs()),
            currency: row.values.get("currency").and_then(key_of),
            worth: unit.convert(
                row.values
                    .get("worth")
                    .and_then(amount_of)
                    .unwrap_or_default()
                    .abs(),
            ),
            places: places.collect(),
        });
    }
    Ok(statement)
}

pub(super) fn id(record: &Record, key: &str) -> Option<String> {
    let sent = record.get(key)?;
    let id = key_of(sent)?;
    // A program that has passed the number through a float writes 12 as 12.0.
    let whole = id.strip_suffix(".0").filter(|_| sent.is_number());
    Some(without_address(whole.unwrap_or(&id)))
}

pub(super) fn time(record: &Record, key: &str) -> Option<Timestamp> {
    timestamp_of(record.get(key)?)
}
