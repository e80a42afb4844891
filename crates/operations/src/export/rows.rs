//! The rows that one order gives: its runners, its team, or its money.

use baton_registration::{Field as Asked, Participant};
use baton_store::StoredOrder;
use rust_decimal::Decimal;

use super::{Cell, Column, Field, Plan, Report};
use crate::runner;

pub(super) const TEAM: [&str; 10] = [
    "team_name",
    "order_reference",
    "race",
    "race_event",
    "edition",
    "size",
    "leader",
    "leader_email",
    "leader_phone",
    "members",
];
pub(super) const ORDER: [&str; 11] = [
    "source",
    "order_reference",
    "ordered_at",
    "status",
    "race",
    "edition",
    "participants",
    "currency",
    "amount",
    "refunded",
    "kept",
];

pub(super) fn status(stored: &StoredOrder, runner: &Participant) -> &'static str {
    let cancelled = &stored.cancelled;
    if !cancelled.is_empty() && cancelled.contains_key(&stored.registration_id(runner)) {
        "cancelled"
    } else {
        "registered"
    }
}

/// An order's rows with their indexes, starting at the index `from`. Each is made only when needed.
pub(super) fn of_order(
    stored: &StoredOrder,
    from: usize,
    plan: &Plan,
) -> impl Iterator<Item = (usize, Vec<Cell>)> {
    let export = &plan.request.export;
    let is_listed = |runner: &&Participant| {
        plan.selection.holds(&stored.order, runner)
            && (export.cancelled || status(stored, runner) == "registered")
    };
    let runners = &stored.order.participants;
    let row_at = move |index: usize| match export.report {
        Report::Teams => {
            let members: Vec<_> = runners.iter().filter(is_listed).collect();
            Some(pick(&team(stored, &members, plan)?, &plan.columns))
        }
        Report::Revenue => Some(pick(&money(stored, plan)?, &plan.columns)),
        _ => Some(of_runner(
            stored,
            runners.get(index).filter(is_listed)?,
            plan,
        )),
    };
    let count = if plan.request.is_of_runners() {
        runners.len()
    } else {
        1
    };
    (from..count).filter_map(move |index| Some((index, row_at(index)?)))
}

pub(super) fn of_runner(stored: &StoredOrder, runner: &Participant, plan: &Plan) -> Vec<Cell> {
    let cell = |column: &Column| match &column.field {
        Field::Runner(read) => read(stored, runner, plan),
        Field::Answer(label) => runner.get(&Asked::Answer(label.clone())).into(),
        Field::Option(label) => runner.get(&Asked::Option(label.clone())).into(),
        Field::At(_) => Cell::Empty,
    };
    plan.columns.iter().map(cell).collect()
}

/// The whole order's, even where a filter by race matches only some of its runners.
fn money(stored: &StoredOrder, plan: &Plan) -> Option<[Cell; ORDER.len()]> {
    let order = &stored.order;
    let runners = &order.participants;
    let is_selected = match plan.selection.is_by_race() {
        true => runners
            .iter()
            .any(|runner| plan.selection.holds(order, runner)),
        false => plan.selection.holds_order(order),
    };
    let mut prices = runners
        .iter()
        .flat_map(|runner| &runner.products)
        .filter_map(|product| {
            product
                .price?
                .checked_sub(product.discount.unwrap_or_default())
        });
    let of_products = || {
        prices
            .next()
            .and_then(|first| prices.try_fold(first, Decimal::checked_add))
    };
    let amount = order.amount.or_else(of_products);
    // An entry that the office has added has no price, and neither has an order that is yet to be paid.
    let is_waiting = amount.is_none() && runners.is_empty();
    if !is_selected || is_waiting || stored.source == baton_store::OFFICE_SOURCE {
        return None;
    }
    let particulars = &plan.standings.particulars;
    let refunded = particulars.refunded.get(&stored.id).copied();
    let left = amount.map(|amount| amount.saturating_sub(refunded.unwrap_or_default()));
    let (status, kept) = match (particulars.cancelled_at.get(&stored.id), refunded) {
        (Some(_), _) => ("cancelled", left.map(|left| left.min(Decimal::new(0, 2)))),
        (None, Some(_)) if left.is_some_and(|left| left <= Decimal::ZERO) => ("refunded", left),
        (None, Some(_)) => ("partly refunded", left),
        (None, None) => ("paid", left),
    };
    let mut races = Vec::from_iter(
        runners
            .iter()
            .filter_map(|it| plan.standings.race(stored, it)),
    );
    races.sort();
    races.dedup();
    Some([
        stored.source.as_str().into(),
        order.reference.as_str().into(),
        order.ordered_at.or(order.version).into(),
        status.into(),
        runner::joined(races.iter().map(String::as_str)).into(),
        (&order.edition).into(),
        (runners.len() as u64).into(),
        (&order.currency).into(),
        amount.into(),
        refunded.into(),
        kept.into(),
    ])
}

fn team(stored: &StoredOrder, members: &[&Participant], plan: &Plan) -> Option<[Cell; TEAM.len()]> {
    let order = &stored.order;
    let first = members.first()?;
    let leader = members.iter().find(|member| member.team_leader);
    let names: Vec<_> = members.iter().map(|member| runner::name(member)).collect();
    Some([
        order.team_name.clone()?.into(),
        order.reference.as_str().into(),
        plan.standings.race(stored, leader.unwrap_or(first)).into(),
        (&order.race_event).into(),
        (&order.edition).into(),
        (members.len() as u64).into(),
        leader.map(|leader| runner::name(leader)).into(),
        leader.map(|leader| &leader.email).into(),
        leader.map(|leader| &leader.phone).into(),
        names.join(" | ").into(),
    ])
}

pub(super) fn pick(cells: &[Cell], columns: &[Column]) -> Vec<Cell> {
    let cell = |column: &Column| match column.field {
        Field::At(index) => cells.get(index).cloned(),
        _ => None,
    };
    columns.iter().map(|column| cell(column).into()).collect()
}
