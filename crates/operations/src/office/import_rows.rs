//! Turns the rows of a file into entries, each with its race, its edition and its reference.

use std::collections::{BTreeSet, HashMap, HashSet};

use baton_registration::{Field, letters};
use baton_sheet::{Remark, Row, Sheet};
use baton_store::OfficeEntry;

use super::ImportRequest;
use super::entries::Defaults;
use super::identity::{identity, reference, with_date_turned};
use crate::Result;
use crate::wording::counted;

/// A row that holds only the name of a race is a heading, which the file alone does not show.
pub(super) fn leave_out_headings(sheet: &mut Sheet, defaults: &Defaults<'_>) {
    let races = HashSet::<String>::from_iter(defaults.known.names().iter().map(|it| letters(it)));
    let is_heading = |row: &mut Row| {
        let is_name = |field: &Field| matches!(field, Field::FirstName | Field::LastName);
        let text = || Vec::from_iter(row.values.values().map(String::as_str)).join(" ");
        row.values.keys().all(is_name) && races.contains(&letters(&text()))
    };
    let headings = sheet.rows.extract_if(.., is_heading).map(|row| Remark {
        line: row.line,
        text: "it is left out, since it is the name of a race".to_owned(),
    });
    sheet.remarks.extend(headings);
}

pub(super) fn entries_of(
    rows: &mut [Row],
    defaults: &Defaults<'_>,
    request: &ImportRequest,
    remarks: &mut Vec<String>,
) -> Result<Vec<OfficeEntry>> {
    let known = &defaults.known;
    let edition = request.edition.as_deref();
    let given = request
        .race
        .as_ref()
        .map(|race| known.settle(race, edition, remarks));
    let given = given.transpose()?;
    if given.is_some() && rows.iter().any(|row| row.values.contains_key(&Field::Race)) {
        remarks.push("The file names races itself, so the race that you gave is only for the rows without one.".to_owned());
    }
    let mut spellings = HashMap::<String, String>::new();
    let mut rows_seen = HashMap::new();
    let mut turned_seen = HashMap::new();
    let mut entries = Vec::new();
    for Row { values, .. } in rows {
        let has_own_race = values.contains_key(&Field::Race);
        if let Some(race) = given.clone() {
            values.entry(Field::Race).or_insert(race);
        }
        let written = values.get(&Field::Race).cloned().unwrap_or_default();
        if let Some(race) = values.get_mut(&Field::Race) {
            let spelling = spellings.entry(written.clone()).or_insert_with(|| {
                known.find(race, edition).unwrap_or_else(|| {
                    remarks.extend(known.remark_on_new(race));
                    race.clone()
                })
            });
            race.clone_from(spelling);
        }
        if let Some(edition) = edition {
            values.entry(Field::Edition).or_insert(edition.to_owned());
        }
        let mut entry = defaults.entry(values);
        // The same file may have been imported before anyone named its race or its edition.
        let with_race = identity(values, &written, &mut rows_seen);
        let without_race =
            (!has_own_race && !written.is_empty()).then(|| identity(values, "", &mut rows_seen));
        // Or with the wrong answer to whether its dates put the day first.
        let turned = request.date_order.and_then(|_| with_date_turned(values));
        let turned = turned.map(|values| identity(&values, &written, &mut turned_seen));
        let edition = entry.order.edition.clone().unwrap_or_default();
        entry.order.reference = reference(&with_race, &edition);
        for identity in [Some(with_race), without_race, turned].iter().flatten() {
            entry
                .earlier_references
                .extend([&*edition, ""].map(|it| reference(identity, it)));
        }
        entries.push(entry);
    }
    remarks.truncate(20);

    let runners = entries.iter().flat_map(|entry| &entry.order.participants);
    if let count @ 1.. = runners
        .filter(|runner| runner.get(&Field::Race).is_none())
        .count()
    {
        remarks.push(format!(
            "No race is named for {}.",
            counted(count as u64, "row", "rows")
        ));
    }
    let editions = BTreeSet::from_iter(entries.iter().filter_map(|it| it.order.edition.as_deref()));
    if let Some(only) = editions.first().filter(|_| editions.len() == 1) {
        remarks.push(format!("The runners are entered in the edition {only}."));
    }
    Ok(entries)
}
