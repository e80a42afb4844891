//! The start list: each participant with their race, their bib and their age group.

use std::sync::Arc;

use baton_registration::{Order, Participant};
use baton_rules::{Races, Rules};
use baton_store::{
    Entrant, Listing, OrderId, PageCursor, Particulars, RaceFilter, Sort, Store, StoreError,
    StoredOrder,
};

use crate::selection::select;
use crate::wording::printable;
use crate::{Error, Operations, Result, Role, sizes};

/// Which participants; the default is all of them, the newest first.
#[derive(Debug, Clone, Default)]
pub struct ListRequest {
    /// Words of a name, club, team, e-mail address, phone, order or registration id, or a bib.
    pub text: Option<String>,
    pub filter: RaceFilter,
    pub cancelled: Option<bool>,
    /// Only those with a warning.
    pub warned: bool,
    pub sort: Sort,
}

/// One row of the list.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Starter {
    pub entrant: Entrant,
    pub race: Option<String>,
    pub bib: Option<String>,
    pub age_group: Option<String>,
    pub shirt: Option<String>,
    pub is_cancelled: bool,
}

/// What the participants of some orders have beside their own fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Standings {
    pub races: Races,
    pub particulars: Particulars,
}

impl Standings {
    pub async fn of(
        store: &Store,
        races: &Races,
        orders: impl IntoIterator<Item = OrderId>,
    ) -> Result<Self, StoreError> {
        let mut ids = Vec::from_iter(orders);
        ids.dedup();
        Ok(Self {
            races: races.clone(),
            particulars: store.particulars(&ids).await?,
        })
    }

    pub fn race(&self, stored: &StoredOrder, runner: &Participant) -> Option<String> {
        self.races.names(&stored.order, runner)
    }

    pub fn bib(&self, stored: &StoredOrder, runner: &Participant) -> Option<String> {
        let bibs = Some(&self.particulars.bibs).filter(|bibs| !bibs.is_empty())?;
        bibs.get(&stored.registration_id(runner)).cloned()
    }

    pub fn age_group(&self, stored: &StoredOrder, runner: &Participant) -> Option<String> {
        self.races.age_group(&stored.order, runner)
    }

    fn starter(&self, entrant: Entrant) -> Starter {
        let stored = &entrant.stored;
        let runner = &entrant.participant;
        Starter {
            race: self.race(stored, runner),
            bib: self.bib(stored, runner),
            age_group: self.age_group(stored, runner),
            shirt: sizes::of_runner(runner),
            is_cancelled: stored.cancelled.contains_key(&entrant.registration_id),
            entrant,
        }
    }
}

impl Operations {
    /// A page of the list, and where the next page starts.
    pub async fn start_list(
        &self,
        rules: &Rules,
        request: &ListRequest,
        before: Option<PageCursor>,
        limit: usize,
        with_medical: bool,
    ) -> Result<(Vec<Starter>, Option<PageCursor>)> {
        let listing = self.listing(rules, request).await?;
        let (found, next) = self.store.list(&listing, before, limit).await?;
        let mut starters = self.starters(rules, found).await?;
        let runners = starters.iter_mut().map(|it| &mut it.entrant.participant);
        self.screen("list of participants", runners.collect(), with_medical)
            .await?;
        Ok((starters, next))
    }

    pub async fn count_start_list(&self, rules: &Rules, request: &ListRequest) -> Result<u64> {
        let listing = self.listing(rules, request).await?;
        Ok(self.store.count_listed(&listing).await?)
    }

    /// The participant with this registration id, without their medical answers.
    pub async fn starter(&self, rules: &Rules, registration_id: &str) -> Result<Starter> {
        let id = registration_id.trim().to_uppercase().replace('\0', "");
        let found = Vec::from_iter(self.store.entrant(&id).await?);
        let missing = || Error::NotFound(format!("participant {}", printable(registration_id)));
        let mut starter = self
            .starters(rules, found)
            .await?
            .pop()
            .ok_or_else(missing)?;
        crate::medical::leave_out(&mut starter.entrant.participant);
        Ok(starter)
    }

    /// Makes rows of participants that the caller has found.
    pub async fn starters(&self, rules: &Rules, entrants: Vec<Entrant>) -> Result<Vec<Starter>> {
        let orders = Vec::from_iter(entrants.iter().map(|entrant| entrant.stored.id));
        let standings = Standings::of(&self.store, &rules.races, orders).await?;
        let mut starters = Vec::from_iter(entrants.into_iter().map(|it| standings.starter(it)));
        if self.caller.role == Role::Volunteer {
            starters
                .iter_mut()
                .for_each(|it| keep_public(&mut it.entrant));
        }
        Ok(starters)
    }

    async fn listing(&self, rules: &Rules, request: &ListRequest) -> Result<Listing> {
        let mut listing = Listing::default();
        listing.text.clone_from(&request.text);
        listing.hides_contacts = self.caller.role == Role::Volunteer;
        listing.selection = select(&self.store, &rules.races, &request.filter).await?;
        listing.cancelled = request.cancelled;
        listing.warned = request.warned;
        listing.sort = request.sort;
        Ok(listing)
    }
}

/// Builds the entrant anew from what a volunteer may see, so that no later field slips through.
fn keep_public(entrant: &mut Entrant) {
    let runner = &entrant.participant;
    entrant.participant = Participant {
        id: runner.id.clone(),
        first_name: runner.first_name.clone(),
        last_name: runner.last_name.clone(),
        gender: runner.gender.clone(),
        nationality: runner.nationality.clone(),
        club: runner.club.clone(),
        ..Participant::default()
    };
    let stored = &entrant.stored;
    entrant.stored = Arc::new(StoredOrder {
        id: stored.id,
        source: stored.source.clone(),
        event_id: stored.event_id,
        cancelled: Default::default(),
        order: Order {
            reference: stored.order.reference.clone(),
            team_name: crate::runner::repeated(&stored.order.team_name),
            edition: crate::runner::repeated(&stored.order.edition),
            ..Order::default()
        },
    });
}
