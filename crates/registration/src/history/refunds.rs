//! What an order's refunds add up to, and which places and goods they take.

use std::collections::{BTreeMap, BTreeSet};

use rust_decimal::Decimal;

use super::History;
use crate::{Participant, ProductKind};

pub(super) struct Returned {
    /// The participants' ids.
    pub places: Vec<String>,
    /// Whether a line has lost only some of its places.
    pub is_guess: bool,
}

impl History {
    /// A shop may take a place back in one refund, and pay for it in another. So the worth of what
    /// came back without money counts only as far as no money covers it.
    pub(super) fn refunded(&self, currency: Option<&str>) -> Option<Decimal> {
        let mut paid = Decimal::new(0, 2);
        let mut unpaid = paid;
        for (_, refund) in self.refunds.values() {
            let currencies = refund.currency.as_deref().zip(currency);
            let is_foreign =
                currencies.is_some_and(|(own, order)| !own.eq_ignore_ascii_case(order));
            if refund.amount.is_zero() {
                unpaid = unpaid.saturating_add(refund.worth);
            } else {
                paid = paid.saturating_add(if is_foreign {
                    refund.worth
                } else {
                    refund.amount
                });
            }
        }
        let mut sum = paid.max(unpaid).normalize();
        sum.rescale(sum.scale().max(2));
        (!sum.is_zero()).then_some(sum)
    }

    /// Takes out the goods that were returned. A refund says how many of a line's places go, and
    /// not whose, so the last ones do.
    pub(super) fn take_returned(&self, runners: &mut [Participant]) -> Returned {
        let mut owed = BTreeMap::<&str, usize>::new();
        for (line, count) in self.refunds.values().flat_map(|(_, it)| &it.places) {
            let sum = owed.entry(line).or_default();
            *sum = sum.saturating_add(*count);
        }
        let lines = BTreeSet::from_iter(owed.iter().filter(|(_, it)| **it > 0).map(|(it, _)| *it));
        let mut is_returned = |id: &str| match line_of(id).and_then(|line| owed.get_mut(line)) {
            Some(count @ 1..) => {
                *count -= 1;
                true
            }
            _ => false,
        };
        let mut places = Vec::new();
        let mut is_guess = false;
        for runner in runners.iter_mut().rev() {
            runner.products.retain(|product| {
                product.kind == ProductKind::Ticket
                    || !product.id.as_deref().is_some_and(&mut is_returned)
            });
            if is_returned(&runner.id) {
                places.push(runner.id.clone());
            } else {
                is_guess |= line_of(&runner.id).is_some_and(|line| lines.contains(line));
            }
        }
        Returned { places, is_guess }
    }
}

/// A line's places have the ids `LINE-1`, `LINE-2` and so on.
fn line_of(id: &str) -> Option<&str> {
    id.rsplit_once('-').map(|(line, _)| line)
}
