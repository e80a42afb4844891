//! The reports that add up all the orders: products and revenue.

use baton_store::{Breakdown, Count, Store, StoreError};

use super::rows::pick;
use super::{Cell, Plan};
use crate::summary::size_answers;
use crate::{revenue, sizes};

pub(super) const PRODUCT: [&str; 5] = ["kind", "product", "option", "value", "count"];
pub(super) const REVENUE: [&str; 6] = ["currency", "kind", "vat_rate", "gross", "vat", "net"];

/// Each product's count, followed by those of its options. Sizes that were asked for come last.
pub(super) async fn products(store: &Store, plan: &Plan) -> Result<Vec<Vec<Cell>>, StoreError> {
    let selection = &plan.selection;
    let named = |kind: &str| Some(kind.to_owned());
    let mut lines = Vec::new();
    for Count { keys, count } in store.counts_of(Breakdown::Product, selection).await? {
        if let [kind, name] = &keys[..] {
            lines.push(([kind.clone(), name.clone(), None, None], count));
        }
    }
    for Count { keys, count } in store.counts_of(Breakdown::ProductOption, selection).await? {
        if let [name, label, value] = &keys[..] {
            lines.push((
                [named("option"), name.clone(), label.clone(), value.clone()],
                count,
            ));
        }
    }
    for Count { keys, count } in size_answers(store, selection).await? {
        if let [label, value] = &keys[..] {
            lines.push(([named("answer"), None, label.clone(), value.clone()], count));
        }
    }
    lines.sort_by_cached_key(|([kind, name, label, value], _)| {
        let is_size = label.as_deref().is_some_and(sizes::asks_for_size);
        let size = value.as_deref().filter(|_| is_size).map(sizes::sort_key);
        let is_answer = *kind == named("answer");
        (
            is_answer,
            name.clone(),
            label.clone(),
            size,
            value.clone(),
            kind.clone(),
        )
    });
    let rows = lines.into_iter().map(|(texts, count)| {
        let [kind, name, label, value] = texts.map(Cell::from);
        pick(&[kind, name, label, value, count.into()], &plan.columns)
    });
    Ok(rows.collect())
}

pub(super) async fn revenue(store: &Store, plan: &Plan) -> Result<Vec<Vec<Cell>>, StoreError> {
    let rows = revenue::lines(store, &plan.selection)
        .await?
        .into_iter()
        .map(|line| {
            let [rate, gross, vat, net] =
                [line.vat_rate, line.gross, line.vat, line.net].map(Cell::from);
            let cells = [
                line.currency.into(),
                line.kind.into(),
                rate,
                gross,
                vat,
                net,
            ];
            pick(&cells, &plan.columns)
        });
    Ok(rows.collect())
}
