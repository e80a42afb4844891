//! What was paid, less what was paid back.

use baton_store::{DeductionKind, Selection, Store, StoreError, Takings};
use rust_decimal::Decimal;

/// The lines of one currency add up to what the organiser keeps in it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct RevenueLine {
    pub currency: Option<String>,
    /// `products`, `adjustments`, `refunds` or `cancellations`.
    pub kind: &'static str,
    pub vat_rate: Option<Decimal>,
    /// With VAT. None if it is too large to hold.
    pub gross: Option<Decimal>,
    pub vat: Option<Decimal>,
    pub net: Option<Decimal>,
}

pub(crate) async fn lines(
    store: &Store,
    selection: &Selection,
) -> Result<Vec<RevenueLine>, StoreError> {
    let paid = store
        .revenue_of(selection)
        .await?
        .into_iter()
        .map(|line| RevenueLine {
            kind: match line.from {
                Takings::Products(_) => "products",
                Takings::Adjustments => "adjustments",
            },
            vat_rate: line.rate(),
            gross: line.gross,
            vat: line.vat(),
            net: line.net(),
            currency: line.currency,
        });
    let paid_back = store
        .deductions(selection)
        .await?
        .into_iter()
        .map(|line| RevenueLine {
            currency: line.currency,
            kind: match line.kind {
                DeductionKind::Refunds => "refunds",
                _ => "cancellations",
            },
            vat_rate: None,
            gross: Some(-line.amount),
            vat: None,
            net: None,
        });
    let mut lines = Vec::from_iter(paid.chain(paid_back));
    lines.sort_by(|one, other| one.currency.cmp(&other.currency));
    Ok(lines)
}
