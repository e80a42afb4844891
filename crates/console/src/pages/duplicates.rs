//! The participants who seem to be entered twice.

use askama::Template;

use super::registrations::Row;
use super::wording::{Shown, counted};
use super::{Answer, Frame, ROWS, older, show};
use crate::access::Request;

/// The most rows on the page, since one person may be registered very many times.
const DUPLICATE_ROWS: usize = 500;

#[derive(Template)]
#[template(path = "duplicates.html")]
struct Duplicates<'a> {
    frame: Frame,
    groups: Vec<&'a [Row]>,
    total: u64,
    older: Option<String>,
}

pub(crate) async fn page(request: Request) -> Answer {
    let facets = request.facets().await?;
    let before: Option<i64> = request.params.get("before")?;
    let keys = facets.duplicates.iter().rev().copied();
    let keys = keys.filter(|key| before.is_none_or(|before| *key < before));
    let mut keys: Vec<_> = keys.take(ROWS + 1).collect();
    let path = "/registrations/duplicates";
    let older = older(&mut keys, &Default::default(), path, |key| *key);
    let entrants = request.store().duplicates(&keys, DUPLICATE_ROWS).await?;
    let starters = request.ops.starters(&request.rules(), entrants).await?;
    let rows = Vec::from_iter(starters.into_iter().map(Row::new));
    let groups = rows.chunk_by(|a, b| a.duplicate_key() == b.duplicate_key());
    show(Duplicates {
        frame: Frame::new(&request, "Registrations"),
        groups: groups.filter(|group| group.len() > 1).collect(),
        total: facets.duplicates.len() as u64,
        older,
    })
}
