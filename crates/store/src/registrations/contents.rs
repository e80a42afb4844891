//! Turns orders into the rows of their participants, products, options and answers.

use std::collections::HashSet;

use baton_registration::{Choice, Order, Participant};
use uuid::Uuid;

use super::columns::ParticipantColumn;
use super::folding::{duplicate_key, search_text, sort_name};
use crate::db::{Insert, Value};

type Cell = (&'static str, Value);

/// The rows that belong to orders: participants, products, options and answers.
pub(super) struct Contents {
    participants: Insert,
    products: Insert,
    options: Insert,
    answers: Insert,
    pub registration_ids: HashSet<String>,
}

impl Contents {
    pub fn new() -> Self {
        Self {
            participants: Insert::new("participants"),
            products: Insert::new("products"),
            options: Insert::new("product_options"),
            answers: Insert::new("answers"),
            registration_ids: HashSet::new(),
        }
    }

    /// In the order that the foreign keys need.
    pub fn into_inserts(self) -> Vec<Insert> {
        vec![self.participants, self.products, self.options, self.answers]
    }

    pub fn add(&mut self, order_id: Uuid, source: &str, order: &Order) {
        for (position, runner) in order.participants.iter().enumerate() {
            let owner = [
                ("order_id", order_id.into()),
                ("participant", position.into()),
            ];
            self.add_products(&owner, runner);
            if runner.erased {
                continue;
            }
            add_choices(&mut self.answers, &owner, &runner.answers);
            let id = order.registration_id(source, runner);
            let key = [
                ("order_id", order_id.into()),
                ("position", position.into()),
                ("registration_id", (&id).into()),
                ("search", search_text(order, runner, &id).into()),
                ("sort_name", sort_name(runner).into()),
                ("likeness", duplicate_key(order, runner).into()),
            ];
            let cell = |column: &ParticipantColumn| (column.name, column.value(order, runner));
            let cells = ParticipantColumn::stored().map(cell);
            self.participants.row(key.into_iter().chain(cells));
            self.registration_ids.insert(id);
        }
    }

    fn add_products(&mut self, owner: &[Cell], participant: &Participant) {
        for (position, product) in participant.products.iter().enumerate() {
            self.products.row(owner.iter().cloned().chain([
                ("position", position.into()),
                ("kind", product.kind.as_str().into()),
                ("product_id", (&product.id).into()),
                ("name", (&product.name).into()),
                ("external_product_id", (&product.external_id).into()),
                ("vat", product.vat.into()),
                ("price", product.price.into()),
                ("discount", product.discount.into()),
            ]));
            let owner = [owner, &[("product", position.into())]].concat();
            if !participant.erased {
                add_choices(&mut self.options, &owner, &product.options);
            }
        }
    }
}

fn add_choices(rows: &mut Insert, owner: &[Cell], choices: &[Choice]) {
    for (position, choice) in choices.iter().enumerate() {
        rows.row(owner.iter().cloned().chain([
            ("position", position.into()),
            ("label", (&choice.label).into()),
            ("value", (&choice.value).into()),
            ("external_option_id", (&choice.external_option_id).into()),
            ("external_value_id", (&choice.external_value_id).into()),
        ]));
    }
}
