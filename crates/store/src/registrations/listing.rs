//! Lists participants: searched, filtered and sorted.

use std::str::FromStr;

use uuid::Uuid;

use super::bibs::IS_THEIRS;
use super::cancellations::CANCELLED;
use super::folding::{CONTACTS_FOLLOW, fold, phone_digits};
use super::search::{SELECT, orders_of};
use crate::db::Query;
use crate::{Entrant, OrderId, PageCursor, Result, Selection, Store};

/// The most words of a search that are used. More would only slow it down.
const WORDS: usize = 8;
/// Fewer digits than this are not looked for as one phone number.
const SHORTEST_PHONE: usize = 6;

/// The SQL condition that a participant's event has a warning about them, or about their order.
const WARNED: &str = "EXISTS (
    SELECT 1 FROM orders own
    LEFT JOIN ticket_events ON ticket_events.order_id = own.id
                           AND ticket_events.position = participants.position
    LEFT JOIN warnings ON warnings.event_id = coalesce(ticket_events.event_id, own.event_id)
    WHERE own.id = participants.order_id AND (has_doubt
       OR warnings.event_id IS NOT NULL AND warnings.participant IS NULL
       OR warnings.participant = coalesce(event_position, participants.position)))";

/// Opens a subquery of those who hold a bib. The bib and the closing bracket must follow.
const BIB_HOLDERS: &str = "(SELECT registration_id FROM valid_bibs own WHERE own.bib =";

/// Which participants, and in what order. The default is all of them, the newest first.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Listing {
    pub text: Option<String>,
    /// Keeps the text from matching an e-mail address or a phone, which would give them away.
    pub hides_contacts: bool,
    pub selection: Selection,
    pub cancelled: Option<bool>,
    /// Only those with a warning.
    pub warned: bool,
    pub lacks_bib: bool,
    pub sort: Sort,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sort {
    #[default]
    Newest,
    /// By last and then first name, without case and accents.
    Name,
    /// By the bib's number. Those without one follow, by name.
    Bib,
}

impl FromStr for Sort {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "newest" => Ok(Self::Newest),
            "name" => Ok(Self::Name),
            "bib" => Ok(Self::Bib),
            _ => Err("expected name, bib or newest"),
        }
    }
}

/// One row of a list, before its participant is loaded.
#[derive(Debug, Clone)]
pub struct ListPlace {
    pub order: OrderId,
    pub(super) position: i64,
    pub(super) registration_id: String,
}

#[doc(hidden)]
impl Store {
    /// A page, and where the next one starts. It is shorter than `limit` when the orders are large.
    pub async fn list(
        &self,
        listing: &Listing,
        after: Option<PageCursor>,
        limit: usize,
    ) -> Result<(Vec<Entrant>, Option<PageCursor>)> {
        let mut query = self.select(listing).await?;
        let mut skipped = 0;
        match after {
            Some(PageCursor { order, position }) if listing.sort == Sort::Newest => {
                query = query
                    .with("AND participants.order_id <=", order)
                    .with("AND (participants.order_id <", order)
                    .with("OR position >", position)
                    .push(")");
            }
            Some(cursor) => skipped = cursor.position.max(0),
            None => {}
        }
        let query = (query.push(listing.sort.clause()))
            .with("LIMIT", limit.saturating_add(1))
            .with("OFFSET", skipped);
        let mut places = self.places(query).await?;
        let found = places.len();
        places.truncate(limit);
        places.truncate(self.portion(&orders_of(&places)).await?);
        let last = places.last().filter(|_| places.len() < found);
        let next = last.map(|last| match listing.sort {
            Sort::Newest => PageCursor {
                order: last.order.0,
                position: last.position,
            },
            _ => PageCursor {
                order: Uuid::nil(),
                position: skipped + places.len() as i64,
            },
        });
        Ok((self.entrants(&places).await?, next))
    }

    /// The whole list at one moment, for a caller that loads its participants a page at a time.
    pub async fn list_places(&self, listing: &Listing) -> Result<Vec<ListPlace>> {
        let query = self.select(listing).await?;
        self.places(query.push(listing.sort.clause())).await
    }

    pub async fn count_listed(&self, listing: &Listing) -> Result<u64> {
        let count = listing.narrow("SELECT count(*) AS count FROM participants".into());
        self.db.fetch(count).await?.only()?.take("count")
    }

    async fn select(&self, listing: &Listing) -> Result<Query> {
        if listing.text.is_some() || listing.sort != Sort::Newest {
            self.fill_search_keys().await?;
        }
        let mut select = Query::new(SELECT);
        if listing.sort == Sort::Bib {
            select = select.push("LEFT JOIN valid_bibs ON").push(IS_THEIRS);
        }
        Ok(listing.narrow(select))
    }
}

impl Sort {
    fn clause(self) -> &'static str {
        match self {
            Self::Newest => "ORDER BY participants.order_id DESC, position",
            Self::Name => "ORDER BY sort_name, participants.order_id, position",
            Self::Bib => {
                "ORDER BY number IS NULL, number, length(bib), sort_name, participants.order_id, position"
            }
        }
    }
}

impl Listing {
    pub(super) fn narrow(&self, select: Query) -> Query {
        let mut query = self.selection.apply(select, "participants", "position");
        if let Some(text) = &self.text {
            let text = fold(text);
            query = only_bib_holders(self.matching(query, &text), text.trim());
        }
        if let Some(cancelled) = self.cancelled {
            let and = if cancelled { "AND" } else { "AND NOT" };
            query = query.push(and).push(CANCELLED);
        }
        if self.lacks_bib {
            query = query.push(&format!(
                "AND NOT EXISTS (SELECT 1 FROM valid_bibs WHERE {IS_THEIRS})"
            ));
        }
        if self.warned {
            query = query.push("AND").push(WARNED);
        }
        query
    }

    /// Each word must match, or else the whole text as one phone number.
    fn matching(&self, query: Query, text: &str) -> Query {
        let mut query = query.push("AND (TRUE");
        let words = text.split([' ', ',', ';']).filter(|word| !word.is_empty());
        for word in words.take(WORDS) {
            query = query
                .with("AND (search LIKE", self.pattern(word))
                .push("ESCAPE '!'");
            if word.contains(|c: char| c.is_ascii_digit()) {
                let bib = word.trim_start_matches(['#', '0']).to_ascii_uppercase();
                query = query
                    .push("OR participants.registration_id IN")
                    .with(BIB_HOLDERS, bib)
                    .push(")");
            }
            query = query.push(")");
        }
        let phone = phone_digits(text);
        if phone.len() >= SHORTEST_PHONE && !text.contains(char::is_alphabetic) {
            query = query.with("OR search LIKE", self.pattern(&phone));
        }
        query.push(")")
    }

    fn pattern(&self, word: &str) -> String {
        let escaped = word
            .replace('!', "!!")
            .replace('%', "!%")
            .replace('_', "!_");
        match self.hides_contacts {
            true => format!("%{escaped}%{CONTACTS_FOLLOW}%"),
            false => format!("%{escaped}%"),
        }
    }
}

/// A number that is someone's bib finds its holders and the order of that reference, and not all the
/// ids and phones that happen to have those digits.
fn only_bib_holders(query: Query, text: &str) -> Query {
    let number = text.trim_start_matches('#');
    if !number.bytes().all(|byte| byte.is_ascii_digit()) {
        return query;
    }
    let bib = number.trim_start_matches('0');
    query
        .push("AND (NOT EXISTS")
        .with(BIB_HOLDERS, bib)
        .push(") OR participants.registration_id IN")
        .with(BIB_HOLDERS, bib)
        .with(
            ") OR participants.order_id IN (SELECT id FROM orders WHERE reference =",
            number,
        )
        .push("))")
}
