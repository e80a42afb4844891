//! Reads a report's rows from the database, a part at a time.

use std::collections::VecDeque;

use baton_store::{Entrant, ListPlace, Listing, OrderId, Sort, Store, StoreError, StoredOrder};

use super::{Cell, Plan, Report, rows, totals};

/// Orders in memory at a time.
const PAGE: usize = 256;

/// The most bytes of rows in memory at a time. Every row repeats its order's texts, so the rows of
/// one order can take gigabytes.
const PART_BYTES: usize = 1 << 20;

type Rows = Vec<Vec<Cell>>;

pub(super) struct Pages {
    store: Store,
    progress: Progress,
    /// The orders that are read and not yet written.
    orders: VecDeque<StoredOrder>,
    /// The index of the next row to write, among those of the first of `orders`.
    row_index: usize,
    /// In a sorted list, the participants who are read and not yet written.
    entrants: VecDeque<Entrant>,
}

enum Progress {
    Start,
    After(OrderId),
    /// The rest of a sorted list.
    Sorted(VecDeque<ListPlace>),
    Done,
}

impl Pages {
    pub fn new(store: Store) -> Self {
        Self {
            store,
            progress: Progress::Start,
            orders: VecDeque::new(),
            row_index: 0,
            entrants: VecDeque::new(),
        }
    }

    /// The next part, which may be empty. The first is never None.
    pub async fn next(&mut self, plan: &mut Plan) -> Result<Option<Rows>, StoreError> {
        if self.orders.is_empty() && self.entrants.is_empty() {
            let request = &plan.request;
            let report = request.export.report;
            match (
                std::mem::replace(&mut self.progress, Progress::Done),
                request.sort,
            ) {
                (Progress::Done, _) => return Ok(None),
                _ if report == Report::Products => {
                    return totals::products(&self.store, plan).await.map(Some);
                }
                _ if report == Report::Revenue && !request.by_order => {
                    return totals::revenue(&self.store, plan).await.map(Some);
                }
                (Progress::Start, Some(sort)) if request.is_of_runners() => {
                    let places = self.sort(plan, sort).await?;
                    self.read_entrants(plan, places).await?;
                }
                (Progress::Start, _) => self.read_orders(plan, None).await?,
                (Progress::After(id), _) => self.read_orders(plan, Some(id)).await?,
                (Progress::Sorted(places), _) => self.read_entrants(plan, places).await?,
            }
        }
        Ok(Some(self.next_part(plan)))
    }

    async fn sort(&self, plan: &Plan, sort: Sort) -> Result<VecDeque<ListPlace>, StoreError> {
        let mut listing = Listing::default();
        listing.selection = plan.selection.clone();
        listing.cancelled = (!plan.request.export.cancelled).then_some(false);
        listing.sort = sort;
        Ok(self.store.list_places(&listing).await?.into())
    }

    async fn read_orders(
        &mut self,
        plan: &mut Plan,
        after: Option<OrderId>,
    ) -> Result<(), StoreError> {
        let orders = self.store.portion_of_orders(after, PAGE).await?;
        if let Some(last) = orders.last() {
            self.progress = Progress::After(last.id);
        }
        let ids = Vec::from_iter(orders.iter().map(|stored| stored.id));
        plan.standings.particulars = self.store.particulars(&ids).await?;
        self.orders = orders.into();
        Ok(())
    }

    async fn read_entrants(
        &mut self,
        plan: &mut Plan,
        mut places: VecDeque<ListPlace>,
    ) -> Result<(), StoreError> {
        let mut ids = Vec::from_iter(places.iter().take(PAGE).map(|place| place.order));
        ids.truncate(self.store.portion(&ids).await?);
        let page = Vec::from_iter(places.drain(..ids.len()));
        self.entrants = self.store.entrants(&page).await?.into();
        plan.standings.particulars = self.store.particulars(&ids).await?;
        if !places.is_empty() {
            self.progress = Progress::Sorted(places);
        }
        Ok(())
    }

    fn next_part(&mut self, plan: &Plan) -> Rows {
        let mut part = Vec::new();
        let mut bytes = 0;
        let mut is_full_with = |row: Vec<Cell>| {
            bytes += row.iter().map(Cell::bytes).sum::<usize>();
            part.push(row);
            bytes >= PART_BYTES
        };
        while let Some(entrant) = self.entrants.pop_front() {
            if is_full_with(rows::of_runner(&entrant.stored, &entrant.participant, plan)) {
                return part;
            }
        }
        while let Some(stored) = self.orders.front() {
            for (row_index, row) in rows::of_order(stored, self.row_index, plan) {
                if is_full_with(row) {
                    self.row_index = row_index + 1;
                    return part;
                }
            }
            self.orders.pop_front();
            self.row_index = 0;
        }
        part
    }
}
