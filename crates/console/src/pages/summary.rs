//! Counts and revenue.

use askama::Template;
use baton_operations::{RevenueLine, Summary, Tally};
use rust_decimal::Decimal;

use super::scope::Scope;
use super::wording::{Shown, counted};
use super::{Answer, Frame, show_refused};
use crate::Problem;
use crate::access::Request;
use crate::params::RACE_FILTER;
use crate::problem::refusal;

/// The lines of a tally that show before it is unfolded.
const OPEN_LINES: usize = 8;
/// The most currencies, and the most lines of each, whose revenue is listed.
const CURRENCIES: usize = 12;
const REVENUE_LINES: usize = 20;

#[derive(Template)]
#[template(path = "summary.html")]
struct SummaryPage<'a> {
    frame: Frame,
    scope: Scope,
    refusal: Option<&'a Problem>,
    summary: Option<&'a Summary>,
    takings: Vec<Takings<'a>>,
    /// Whether some revenue is not listed.
    is_cut: bool,
    by_order: String,
}

/// The revenue in one currency.
struct Takings<'a> {
    currency: String,
    lines: &'a [RevenueLine],
    /// None if it is too large to hold.
    total: Option<Decimal>,
}

impl<'a> Takings<'a> {
    fn new(lines: &'a [RevenueLine]) -> Self {
        let currency = lines.first().and_then(|line| line.currency.clone());
        Self {
            currency: currency.unwrap_or_else(|| "no currency".to_owned()),
            lines: lines.get(..REVENUE_LINES).unwrap_or(lines),
            total: (lines.iter()).try_fold(Decimal::ZERO, |sum, line| sum.checked_add(line.gross?)),
        }
    }
}

fn label(line: &RevenueLine) -> String {
    match (line.kind, line.vat_rate) {
        ("products", Some(rate)) => format!("Sales at {}% VAT", rate.normalize()),
        ("products", None) => "Sales with no VAT rate".to_owned(),
        ("refunds", _) => "Refunds".to_owned(),
        ("cancellations", _) => "Cancelled orders".to_owned(),
        _ => "Coupons and other differences".to_owned(),
    }
}

fn peak(tally: &Tally) -> u64 {
    tally
        .lines
        .iter()
        .map(|(_, count)| *count)
        .max()
        .unwrap_or(0)
}

/// The lines that show at once, and the folded ones. A line or two are not worth folding.
fn parts(tally: &Tally) -> [&[(String, u64)]; 2] {
    match tally.lines.split_at_checked(OPEN_LINES) {
        Some((open, folded)) if folded.len() > 2 => [open, folded],
        _ => [&tally.lines, &[]],
    }
}

fn others(tally: &Tally) -> String {
    let values = counted(tally.other_values as u64, "answer", "different answers");
    format!(
        "Not listed: {values}, given {}.",
        counted(tally.other_count, "time", "times")
    )
}

pub(crate) async fn page(mut request: Request) -> Answer {
    let scope = Scope::settle(&mut request).await?;
    let Request { params, ops, .. } = &request;
    let rules = request.rules();
    let summary = ops
        .summary(&rules, &params.race_filter(), params.period()?)
        .await;
    let summary = refusal(summary)?;
    let refusal = summary.as_ref().err();
    let summary = summary.as_ref().ok().filter(|_| scope.misspelt.is_none());

    let revenue = summary.map_or(&[][..], |summary| &summary.revenue);
    let currencies = revenue.chunk_by(|a, b| a.currency == b.currency);
    let takings = Vec::from_iter(currencies.take(CURRENCIES).map(Takings::new));
    let by_order = (params.only(&[RACE_FILTER, &["from", "to"]].concat()))
        .with("report", "revenue")
        .with("by_order", true)
        .with("format", "xlsx");
    let page = SummaryPage {
        frame: Scope::frame(&request, "Summary"),
        scope,
        refusal,
        summary,
        is_cut: takings.iter().map(|it| it.lines.len()).sum::<usize>() < revenue.len(),
        takings,
        by_order: by_order.link("/exports/download"),
    };
    show_refused(page, refusal)
}
