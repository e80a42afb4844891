//! Turns mapped amounts into whole units of their currency, and shares a line's between its places.

use baton_registration::amount_of;
use rust_decimal::{Decimal, RoundingStrategy};
use serde_json::Value as Json;

use super::OrderError;
use super::table::Record;

/// No currency has more decimals. Platforms that divide a price send dozens.
const MOST_DECIMALS: u32 = 4;

/// How many of the platform's amounts make one unit of the currency: 100 where it counts cents.
#[derive(Clone, Copy)]
pub(super) struct Unit(Decimal);

impl Unit {
    pub fn of(heading: &Record) -> Result<Self, OrderError> {
        let count = (heading.get("amounts_per_unit")).map_or(Some(Decimal::ONE), amount_of);
        let why = "order.amounts_per_unit: is not a number of 1 or more";
        (count.filter(|count| *count >= Decimal::ONE).map(Self))
            .ok_or_else(|| OrderError::Unusable(why.to_owned()))
    }

    pub fn convert(self, amount: Decimal) -> Decimal {
        let units = amount.checked_div(self.0).unwrap_or(amount);
        units.round_dp(MOST_DECIMALS)
    }

    /// A value that is not a number stays, so that the order's reader warns of it.
    pub fn convert_in(self, record: &mut Record, keys: &[&str]) {
        for (_, value) in record
            .iter_mut()
            .filter(|(key, _)| keys.contains(&key.as_str()))
        {
            let rounded = || value.to_string().trim_matches('"').parse().ok();
            if let Some(amount) = amount_of(value).or_else(rounded) {
                *value = self.convert(amount).to_string().into();
            }
        }
    }
}

/// The part of an amount that falls to one of `count` places. The first gets what is left over.
pub(super) fn share(amount: &Json, position: usize, count: usize) -> Option<Json> {
    let amount = amount_of(amount)?;
    let decimals = amount.normalize().scale().max(2);
    let each = amount.checked_div(count.into())?;
    let each = each.round_dp_with_strategy(decimals, RoundingStrategy::ToZero);
    let others = each.checked_mul(count.saturating_sub(1).into())?;
    let own = match position {
        0 => amount.checked_sub(others)?,
        _ => each,
    };
    Some(own.to_string().into())
}
