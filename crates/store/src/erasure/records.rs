//! The records of a person beside their row in `participants`: what the provider sent before the
//! office corrected it, and the versions from which their order was put together.

use baton_registration::{History, Participant};

use super::{Email, Names, PersonMatcher};
use crate::db::{Access, Session};
use crate::registrations::{corrections, histories};
use crate::{OrderId, Result, Store, StoredOrder};

impl Store {
    /// The people of an order, each with their records, the newest first. Someone who has given
    /// their place away is among them.
    #[doc(hidden)]
    pub async fn people_of(&self, stored: &StoredOrder) -> Result<Vec<Vec<Participant>>> {
        let mut session = self.db.session(Access::Read).await?;
        let corrected = corrections::load_one(&mut session, stored.id)
            .await?
            .people();
        let is_corrected = |runner: &&Participant| {
            (corrected.iter().flatten()).any(|record| record.id == runner.id)
        };
        let others = (stored.order.participants.iter()).filter(|runner| !is_corrected(runner));
        let others = Vec::from_iter(others.map(|runner| vec![runner.clone()]));
        Ok([others, corrected].concat())
    }
}

/// Call it before the order is locked.
pub(super) async fn erase_from_history(
    session: &mut Session,
    matcher: &PersonMatcher,
    source: &str,
    reference: &str,
) -> Result<()> {
    let erase = |history: &mut History| {
        let mut names = Names::default();
        for runner in history.records().filter(|runner| matcher.matches(runner)) {
            names.add_runner(runner);
            runner.erase();
        }
        history.records().for_each(|it| forget_contact(it, &names));
    };
    histories::edit(session, source, reference, erase).await
}

/// Adds their names to `names`, and returns the ids of the places that they hold.
pub(super) async fn erase_from_corrections(
    session: &mut Session,
    matcher: &PersonMatcher,
    stored: &StoredOrder,
    names: &mut Names,
) -> Result<Vec<String>> {
    let mut corrections = corrections::load_one(session, stored.id).await?;
    let is_theirs = |runner: &Participant| matcher.matches(runner);
    let people = corrections.people();
    let theirs = people
        .iter()
        .filter(|records| records.iter().any(is_theirs));
    let listed = stored.order.participants.iter().filter(|it| is_theirs(it));
    (theirs.flatten().chain(listed)).for_each(|runner| names.add_runner(runner));
    let places = corrections.erase(&is_theirs);
    corrections.clear_in_records(&|runner| forget_contact(runner, names));
    corrections::save(session, stored.id.0, &corrections).await?;
    Ok(places)
}

/// A record whose own address it is goes whole. In any other, only the text with the address does.
pub(super) async fn clear_history(
    session: &mut Session,
    email: &Email,
    source: &str,
    reference: &str,
) -> Result<()> {
    erase_from_history(session, &PersonMatcher::new([email]), source, reference).await?;
    let clear = |history: &mut History| {
        history.clear_texts(&|text| email.is_in(text));
    };
    histories::edit(session, source, reference, clear).await
}

pub(super) async fn clear_corrections(
    session: &mut Session,
    email: &Email,
    order: OrderId,
) -> Result<()> {
    let mut corrections = corrections::load_one(session, order).await?;
    corrections.clear_texts(&|text| email.is_in(text));
    corrections::save(session, order.0, &corrections).await
}

fn forget_contact(runner: &mut Participant, names: &Names) {
    if names.is_contact_of(runner) {
        runner.forget_emergency_contact();
    }
}
