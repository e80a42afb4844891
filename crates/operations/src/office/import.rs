//! Importing a start list from a spreadsheet.

use std::collections::{HashMap, HashSet};

use baton_registration::{DateOrder, Field, Participant};
use baton_rules::{Races, Rules};
use baton_sheet::{Column, Hints, Remark, Row, Sheet, SheetError};
use baton_store::{Admission, Entrant, OfficeEntry};
use bytes::Bytes;

use super::entries::shares_edition;
use super::identity::{is_same_person, name_key};
use super::import_rows::{entries_of, leave_out_headings};
use super::values::today;
use crate::wording::counted;
use crate::{Error, Operations, Result, Role};

#[derive(Debug, Clone, Default)]
pub struct ImportRequest {
    /// Which header holds which field, where Baton cannot tell.
    pub map: Vec<(Field, String)>,
    /// The headers of the columns to leave out.
    pub ignore: Vec<String>,
    pub date_order: Option<DateOrder>,
    /// For the rows that name none.
    pub race: Option<String>,
    pub edition: Option<String>,
    /// Only shows what would happen, and is not recorded.
    pub dry_run: bool,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Imported {
    /// What kind of file it is, in words.
    pub format: String,
    pub columns: Vec<Column>,
    /// In the order of their lines.
    pub rows: Vec<ImportedRow>,
    /// What is odd about a line that was imported, or why a line is taken to be no runner.
    pub line_remarks: Vec<Remark>,
    /// Whole sentences on the file as a whole.
    pub remarks: Vec<String>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ImportedRow {
    pub line: usize,
    /// Both are None for a row that could not be read.
    pub name: Option<String>,
    pub race: Option<String>,
    pub fate: Fate,
}

/// What became of a row, or in a dry run would.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Fate {
    Added,
    /// The file marks them as cancelled, and so does the start list.
    AddedAsCancelled,
    /// They are on the list already, or were and have been erased. Nothing of theirs has changed.
    Known,
    /// Not imported, for this reason.
    Bad(String),
}

impl Imported {
    pub fn count(&self, is_counted: impl Fn(&Fate) -> bool) -> u64 {
        self.rows.iter().filter(|row| is_counted(&row.fate)).count() as u64
    }
}

impl Operations {
    /// Imports every good row, in one transaction.
    pub async fn import_participants(
        &self,
        rules: &Rules,
        file: Bytes,
        request: &ImportRequest,
    ) -> Result<Imported> {
        self.caller.require(Role::Admin)?;
        let mut sheet = read(file, request).await?;
        let defaults = self.defaults(rules).await?;
        let mut remarks = Vec::from_iter(
            self.remark_on_edition(rules, request.edition.as_ref())
                .await?,
        );
        leave_out_headings(&mut sheet, &defaults);
        let entries = entries_of(&mut sheet.rows, &defaults, request, &mut remarks)?;
        let mut fates = self
            .find_listed(&rules.races, &sheet.rows, &entries, &mut sheet.remarks)
            .await?;

        if !request.dry_run {
            let rows = counted(entries.len() as u64, "row", "rows");
            self.authorize(Role::Admin, "import participants", &rows)
                .await?;
        }
        let unlisted = entries
            .iter()
            .zip(&fates)
            .filter(|(_, fate)| **fate != Fate::Known);
        let unlisted = Vec::from_iter(unlisted.map(|(entry, _)| entry.clone()));
        let kind = "participants.imported";
        let admissions =
            self.store
                .add_entries(&unlisted, kind, request.dry_run, rules.announcer());
        let open = fates.iter_mut().filter(|fate| **fate != Fate::Known);
        for (fate, admission) in Vec::from_iter(open).into_iter().zip(admissions.await?) {
            match admission {
                Admission::Added => {}
                Admission::Known => *fate = Fate::Known,
                Admission::Refused(error) => {
                    *fate = Fate::Bad(self.explain(error).await.to_string())
                }
            }
        }
        if !request.dry_run {
            self.publish_races(rules).await;
        }

        let read = sheet
            .rows
            .iter()
            .zip(&entries)
            .zip(fates)
            .map(|((row, entry), fate)| {
                let runner = entry.order.participants.first();
                ImportedRow {
                    line: row.line,
                    name: runner.and_then(Participant::full_name),
                    race: runner.and_then(|runner| rules.races.names(&entry.order, runner)),
                    fate,
                }
            });
        let unread = sheet.bad_rows.into_iter().map(|bad| ImportedRow {
            line: bad.line,
            name: None,
            race: None,
            fate: Fate::Bad(bad.text),
        });
        let mut rows = Vec::from_iter(read.chain(unread));
        rows.sort_by_key(|row| row.line);
        sheet.remarks.sort_by_key(|remark| remark.line);
        Ok(Imported {
            format: sheet.format,
            columns: sheet.columns,
            rows,
            line_remarks: sheet.remarks,
            remarks,
        })
    }

    /// Finds the rows whose runners have come another way, as when the file is a platform's export.
    async fn find_listed(
        &self,
        races: &Races,
        rows: &[Row],
        entries: &[OfficeEntry],
        remarks: &mut Vec<Remark>,
    ) -> Result<Vec<Fate>> {
        let ids = rows
            .iter()
            .filter_map(|row| row.values.get(&Field::RegistrationId));
        let ids = Vec::from_iter(ids.map(String::as_str));
        let known_ids = HashSet::<String>::from_iter(self.store.known_registrations(&ids).await?);
        let runners = Vec::from_iter(entries.iter().flat_map(|entry| &entry.order.participants));
        let mut by_name = HashMap::<_, Vec<Entrant>>::new();
        for entrant in self.store.namesakes(&runners).await? {
            by_name
                .entry(name_key(&entrant.participant))
                .or_default()
                .push(entrant);
        }

        let mut fates = Vec::new();
        for ((row, entry), runner) in rows.iter().zip(entries).zip(runners) {
            let race = races.names(&entry.order, runner);
            let mut namesakes =
                Vec::from_iter(by_name.get(&name_key(runner)).into_iter().flatten());
            namesakes.retain(|other| {
                let order = &other.stored.order;
                let both = race.as_ref().zip(races.names(order, &other.participant));
                shares_edition(order, &entry.order)
                    && both.is_none_or(|(own, theirs)| *own == theirs)
            });
            let has_known_id =
                (row.values.get(&Field::RegistrationId)).is_some_and(|id| known_ids.contains(id));
            let is_same =
                |other: &&Entrant| is_same_person(&other.participant, runner) == Some(true);
            if has_known_id || namesakes.iter().any(is_same) {
                fates.push(Fate::Known);
                continue;
            }
            let is_own = |reference: &String| {
                entry.order.reference == *reference || entry.earlier_references.contains(reference)
            };
            if !namesakes
                .iter()
                .any(|it| is_own(&it.stored.order.reference))
                && let Some(other) = namesakes
                    .iter()
                    .find(|it| is_same_person(&it.participant, runner).is_none())
            {
                remarks.push(Remark {
                    line: row.line,
                    text: format!(
                        "{} in this race has the same name, and may be the same person",
                        other.registration_id
                    ),
                });
            }
            fates.push(if entry.is_cancelled {
                Fate::AddedAsCancelled
            } else {
                Fate::Added
            });
        }
        Ok(fates)
    }
}

async fn read(file: Bytes, request: &ImportRequest) -> Result<Sheet> {
    let hints = Hints {
        map: request.map.clone(),
        ignore: request.ignore.clone(),
        date_order: request.date_order,
        this_year: today().year(),
    };
    let read = tokio::task::spawn_blocking(move || baton_sheet::read(&file, &hints)).await;
    match read.map_err(|_| Error::Unclear("the file cannot be read".to_owned()))? {
        Ok(sheet) => Ok(sheet),
        Err(error @ SheetError::AmbiguousDates { .. }) => Err(Error::DateOrder(error.to_string())),
        Err(error @ SheetError::NoHeader { .. }) => Err(Error::NoNames(error.to_string())),
        Err(error) => Err(Error::Unclear(error.to_string())),
    }
}
