//! Bibs, each of which is unique in its edition. Every write here holds the office's lock.
//!
//! An order that names no edition may be of any, so its bibs are checked against all editions'.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::iter::Flatten;
use std::ops::RangeInclusive;
use std::vec;

use super::news::{Announcer, ChangeKind, announce_participants};
use super::office::{OfficeError, lock_office};
use super::write::lock_order;
use crate::db::{Insert, Query, Session};
use crate::{BibChange, Listing, OrderId, Result, Selection, Store};

/// One race's participants, and the numbers that they may get.
#[derive(Debug, Clone)]
pub struct Allotment {
    pub race: String,
    pub selection: Selection,
    pub ranges: Vec<RangeInclusive<u32>>,
}

impl Allotment {
    fn numbers(&self) -> Flatten<vec::IntoIter<RangeInclusive<u32>>> {
        self.ranges.clone().into_iter().flatten()
    }
}

/// The numbers that went to one race in one edition, in the order of the ranges.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct BibsGiven {
    pub race: String,
    pub edition: Option<String>,
    pub numbers: Vec<u32>,
}

pub(super) struct Place<'a> {
    pub order: OrderId,
    pub registration_id: &'a str,
    /// Empty if the order names none.
    pub edition: &'a str,
}

/// A participant without a bib.
struct Waiting {
    order: OrderId,
    registration_id: String,
    /// Empty if the order names none.
    edition: String,
    /// The order's reference and source, by which workers lock orders too.
    lock_key: (String, String),
}

impl Store {
    /// Gives the lowest free numbers to those who have none and are not cancelled, in the order in
    /// which they entered. If a range is too short, nobody gets one.
    #[doc(hidden)]
    pub async fn assign_bibs(
        &self,
        allotments: &[Allotment],
        announcer: Option<&dyn Announcer>,
    ) -> Result<Vec<BibsGiven>, OfficeError> {
        let mut session = self.db.write().await?;
        lock_office(&mut session).await?;
        let mut given = Vec::new();
        let mut served = Vec::new();
        for allotment in allotments {
            let waiting = waiting(&mut session, &allotment.selection).await?;
            given.extend(serve(&mut session, allotment, &waiting).await?);
            served.extend(waiting);
        }

        let orders = BTreeMap::from_iter(served.iter().map(|it| (&it.lock_key, it.order)));
        let orders = Vec::from_iter(orders.into_values());
        for order in &orders {
            lock_order(&mut session, *order).await?;
        }
        if let Some(announcer) = announcer {
            let ids: HashSet<_> = served.iter().map(|it| &*it.registration_id).collect();
            let is_served = |id: &str| ids.contains(id);
            let kind = ChangeKind::Changed;
            announce_participants(&mut session, announcer, kind, &orders, &is_served).await?;
        }
        session.commit().await?;
        Ok(given)
    }
}

async fn waiting(session: &mut Session, selection: &Selection) -> Result<Vec<Waiting>> {
    let select = "SELECT order_id, registration_id, edition, reference, source
                  FROM participants JOIN orders ON orders.id = order_id";
    let listing = Listing {
        selection: selection.clone(),
        cancelled: Some(false),
        lacks_bib: true,
        ..Listing::default()
    };
    let select = (listing.narrow(select.into()))
        .push("ORDER BY coalesce(ordered_at, version), order_id, position");
    session.fetch(select).await?.read(|row| {
        Ok(Waiting {
            order: row.take("order_id")?,
            registration_id: row.take("registration_id")?,
            edition: row.take::<Option<_>>("edition")?.unwrap_or_default(),
            lock_key: (row.take("reference")?, row.take("source")?),
        })
    })
}

/// The SQL condition that a row of `valid_bibs` belongs to a row of `participants`.
pub(super) const IS_THEIRS: &str = "valid_bibs.order_id = participants.order_id
    AND valid_bibs.registration_id = participants.registration_id";

async fn serve(
    session: &mut Session,
    allotment: &Allotment,
    waiting: &[Waiting],
) -> Result<Vec<BibsGiven>, OfficeError> {
    // For each bib, the editions in which it is taken.
    let mut taken = HashMap::<String, Vec<String>>::new();
    for mut row in session
        .fetch("SELECT bib, edition FROM assigned_bibs")
        .await?
    {
        let editions = taken.entry(row.take("bib")?).or_default();
        editions.push(row.take("edition")?);
    }
    let mut untried = HashMap::new();
    let mut given = BTreeMap::<&str, Vec<u32>>::new();
    let mut rows = Insert::new("assigned_bibs");
    for runner in waiting {
        let edition = runner.edition.as_str();
        let is_rival = |other: &String| other == edition || other.is_empty() || edition.is_empty();
        let is_free = |number: &u32| {
            !taken
                .get(&number.to_string())
                .is_some_and(|it| it.iter().any(is_rival))
        };
        let numbers = untried
            .entry(edition)
            .or_insert_with(|| allotment.numbers());
        let Some(number) = numbers.find(is_free) else {
            continue;
        };
        let place = Place {
            order: runner.order,
            registration_id: &runner.registration_id,
            edition,
        };
        add_row(&mut rows, &place, &number.to_string());
        taken
            .entry(number.to_string())
            .or_default()
            .push(edition.to_owned());
        given.entry(edition).or_default().push(number);
    }
    if rows.len() < waiting.len() {
        return Err(OfficeError::RangeFull {
            race: allotment.race.clone(),
            needed: waiting.len(),
            free: rows.len(),
        });
    }
    write(session, rows).await?;
    let given = given.into_iter().map(|(edition, numbers)| BibsGiven {
        race: allotment.race.clone(),
        edition: (!edition.is_empty()).then(|| edition.to_owned()),
        numbers,
    });
    Ok(given.collect())
}

/// Returns whether the place's bib is now another.
pub(super) async fn change(
    session: &mut Session,
    place: &Place<'_>,
    change: &BibChange,
) -> Result<bool, OfficeError> {
    let own = |sql: &str| {
        Query::new(sql)
            .with("WHERE order_id =", place.order)
            .with("AND registration_id =", place.registration_id)
    };
    let bib = match change {
        BibChange::Keep => return Ok(false),
        BibChange::Remove => {
            let delete = own("DELETE FROM assigned_bibs").push("RETURNING bib");
            return Ok(!session.fetch(delete).await?.is_empty());
        }
        BibChange::Set(bib) => bib,
    };
    let same = own("SELECT 1 FROM valid_bibs").with("AND bib =", bib);
    if !session.fetch(same).await?.is_empty() {
        return Ok(false);
    }
    make_free(session, place, bib).await?;
    let mut rows = Insert::new("assigned_bibs");
    add_row(&mut rows, place, bib);
    write(session, rows).await?;
    Ok(true)
}

/// Fails if a participant has the bib. Takes it from one who was erased or has left their order.
pub(super) async fn make_free(
    session: &mut Session,
    place: &Place<'_>,
    bib: &str,
) -> Result<(), OfficeError> {
    let others = |sql: &str| {
        rivals(sql, place.edition)
            .with("AND assigned_bibs.bib =", bib)
            .with(
                "AND assigned_bibs.registration_id <>",
                place.registration_id,
            )
    };
    let holders = others(
        "SELECT registration_id FROM assigned_bibs
         JOIN valid_bibs USING (order_id, registration_id)
         JOIN participants USING (order_id, registration_id)",
    );
    let mut holders = session.fetch(holders).await?.column("registration_id")?;
    if let Some(holder) = holders.pop() {
        let bib = bib.to_owned();
        return Err(OfficeError::BibTaken { bib, holder });
    }
    session.fetch(others("DELETE FROM assigned_bibs")).await?;
    Ok(())
}

/// Narrows a statement on `assigned_bibs` to those that a bib of this edition must differ from.
fn rivals(sql: &str, edition: &str) -> Query {
    match edition {
        "" => Query::new(sql).push("WHERE TRUE"),
        _ => Query::new(sql).with_list("WHERE assigned_bibs.edition IN", ["", edition]),
    }
}

pub(super) fn add_row(rows: &mut Insert, place: &Place<'_>, bib: &str) {
    let digits = bib.replace(|c: char| !c.is_ascii_digit(), "");
    rows.row([
        ("order_id", place.order.into()),
        ("registration_id", place.registration_id.into()),
        ("edition", place.edition.into()),
        ("bib", bib.into()),
        ("number", digits.parse::<i64>().unwrap_or(0).into()),
    ]);
}

async fn write(session: &mut Session, rows: Insert) -> Result<()> {
    let rows = rows.or_update(&["order_id", "registration_id"]);
    session.insert([rows]).await.map(drop)
}
