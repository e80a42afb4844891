//! What pages, exports and the API all say about a participant.

use baton_registration::{Participant, ProductKind};
use jiff::civil::Date;

/// How much of a text that belongs to the order is repeated beside each of its participants.
const REPEATED_BYTES: usize = 1024;

pub fn name(runner: &Participant) -> String {
    runner.full_name().unwrap_or_default()
}

/// The names of the participant's tickets.
pub fn race(runner: &Participant) -> Option<String> {
    runner.product_names(ProductKind::Ticket)
}

pub(crate) fn joined<'a>(parts: impl Iterator<Item = &'a str>) -> Option<String> {
    let parts: Vec<_> = parts.collect();
    (!parts.is_empty()).then(|| parts.join(" | "))
}

/// Shortens a text of the order, such as its team's name, that is repeated for each participant.
#[doc(hidden)]
pub fn repeated(text: &Option<String>) -> Option<String> {
    let text = text.as_deref()?;
    let end = text.floor_char_boundary(REPEATED_BYTES);
    Some(match text.split_at(end) {
        (whole, "") => whole.to_owned(),
        (start, _) => format!("{start}…"),
    })
}

/// In whole years. Someone born on 29 February gains one on 1 March.
pub(crate) fn age(born: Date, at: Date) -> Option<u64> {
    let before_birthday = (at.month(), at.day()) < (born.month(), born.day());
    (i32::from(at.year()) - i32::from(born.year()) - i32::from(before_birthday))
        .try_into()
        .ok()
}

/// The Olympic code for an ISO country code. A territory that has none keeps its ISO code.
pub(crate) fn ioc(iso: &str) -> String {
    let country = keshvar::Alpha2::try_from(iso).ok();
    let listed = || country?.to_country().maybe_ioc();
    match iso {
        // These committees are newer than keshvar's list.
        "XK" => "KOS".to_owned(),
        "SS" => "SSD".to_owned(),
        _ => listed().map_or(iso.to_owned(), |code| code.to_string()),
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn an_age_rises_on_the_birthday() {
        let ages = [(2027, 2, 28), (2027, 3, 1), (2028, 2, 29), (1999, 1, 1)]
            .map(|(y, m, d)| age(date(2000, 2, 29), date(y, m, d)));
        assert_eq!(ages, [Some(26), Some(27), Some(28), None]);
    }

    #[test]
    fn olympic_codes_are_not_iso_s_three_letters() {
        let codes = ["DE", "CH", "BH", "XK", "GL", "Narnia"].map(ioc);
        assert_eq!(codes, ["GER", "SUI", "BRN", "KOS", "GL", "Narnia"]);
    }
}
