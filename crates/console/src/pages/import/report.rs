//! What an import did or would do, cut short for a page.

use baton_operations::{Fate, Imported, ImportedRow};

use crate::problem::sentence;

/// The most bad rows or remarks that are listed, and the most runners that are shown as a sample.
const LINES: usize = 25;
const SAMPLE: usize = 10;

pub(super) struct Report<'a> {
    pub imported: &'a Imported,
    /// With those that are added as cancelled.
    pub added: u64,
    pub cancelled: u64,
    pub known: u64,
    pub bad: Lines,
    pub remarks: Lines,
    /// The first of the added.
    pub sample: Vec<&'a ImportedRow>,
}

/// The first of some lines of the file, each with what there is to say about it.
pub(super) struct Lines {
    pub listed: Vec<(usize, String)>,
    pub count: u64,
}

impl Lines {
    fn new<'a>(all: impl Iterator<Item = (usize, &'a String)> + Clone) -> Self {
        Self {
            count: all.clone().count() as u64,
            listed: all
                .take(LINES)
                .map(|(line, text)| (line, sentence(text)))
                .collect(),
        }
    }

    pub fn unlisted(&self) -> u64 {
        self.count - self.listed.len() as u64
    }
}

impl<'a> Report<'a> {
    pub fn is_sample_whole(&self) -> bool {
        self.sample.len() as u64 == self.added
    }

    pub fn new(imported: &'a Imported) -> Self {
        let is_added = |fate: &Fate| matches!(fate, Fate::Added | Fate::AddedAsCancelled);
        let bad = imported.rows.iter().filter_map(|row| match &row.fate {
            Fate::Bad(why) => Some((row.line, why)),
            _ => None,
        });
        let added = imported.rows.iter().filter(|row| is_added(&row.fate));
        Self {
            imported,
            added: imported.count(is_added),
            cancelled: imported.count(|fate| *fate == Fate::AddedAsCancelled),
            known: imported.count(|fate| *fate == Fate::Known),
            bad: Lines::new(bad),
            remarks: Lines::new(imported.line_remarks.iter().map(|it| (it.line, &it.text))),
            sample: added.take(SAMPLE).collect(),
        }
    }
}
