//! Lays the events of single tickets over the participants of the whole order.

use std::collections::{BTreeMap, HashMap};

use uuid::Uuid;

use super::History;
use crate::text::letters;
use crate::{Participant, ProductKind};

impl History {
    /// Returns the positions that it has filled, each with the event and the position in that.
    pub(super) fn lay_tickets_over(
        &self,
        runners: &mut Vec<Participant>,
    ) -> BTreeMap<usize, (Uuid, usize)> {
        let ids = runners.iter().map(|runner| runner.id.clone());
        let positions: HashMap<_, usize> = ids.zip(0..).collect();
        let mut origins = BTreeMap::new();
        for ticket in self.tickets.values() {
            // Within one second the ticket is taken for the later, whichever arrived first.
            let is_older =
                (self.whole.as_ref()).is_some_and(|whole| ticket.rank.at < whole.rank.at);
            for newer in &ticket.order.participants {
                let position = positions.get(&newer.id).copied().unwrap_or(runners.len());
                let is_buyers = self.buyers_place.as_ref() == Some(&newer.id);
                match runners.get_mut(position) {
                    // Only a ticket's own event may have the phone.
                    Some(listed) if is_older => {
                        if listed.phone.number.is_none() && listed.is_namesake_of(newer) {
                            listed.phone.clone_from(&newer.phone);
                        }
                        continue;
                    }
                    None if is_older => continue,
                    // Such a ticket has nothing to add, and would take the buyer's name away.
                    Some(_) if is_buyers && newer.full_name().is_none() && !newer.erased => {
                        continue;
                    }
                    Some(older) => *older = completed(newer.clone(), older),
                    None => runners.push(newer.clone()),
                }
                origins.insert(position, (ticket.rank.event, ticket.position));
            }
        }
        origins
    }
}

/// A ticket's event may lack the price, the add-ons and the wording of the questions.
fn completed(mut newer: Participant, older: &Participant) -> Participant {
    let is_same_person = newer.is_namesake_of(older);
    if is_same_person {
        newer.fill_gaps(older);
        if newer.answers.is_empty() {
            newer.answers.clone_from(&older.answers);
        }
    }
    for label in newer.answers.iter_mut().flat_map(|it| &mut it.label) {
        let mut worded = older.answers.iter().flat_map(|answer| &answer.label);
        let plain = letters(label);
        if let Some(worded) = worded.find(|worded| letters(worded) == plain) {
            label.clone_from(worded);
        }
    }

    let mut bought = match is_same_person {
        true => older.products.clone(),
        false => older.vacated().products,
    };
    for (ticket, was) in newer.products.iter_mut().zip(&bought) {
        if ticket.price.is_none() && ticket.kind == was.kind {
            ticket.price = was.price;
            ticket.discount = was.discount;
            ticket.vat = was.vat;
        }
    }
    let has = |kind: ProductKind| newer.products.iter().any(|product| product.kind == kind);
    bought.retain(|product| !has(product.kind));
    newer.products.extend(bought);
    newer
        .products
        .sort_by_key(|it| it.kind != ProductKind::Ticket);
    newer
}
