//! Finds the rows that a file marks as cancelled.

use std::collections::BTreeSet;

use baton_registration::Field;

use crate::words::{is_one_of, listed, words};

const CANCELLED: &str = "cancelled canceled cancellation removed withdrawn withdrew deleted \
    refunded void voided scratched storniert storno stornierung abgemeldet abgesagt geloscht \
    zuruckgezogen zuruckgetreten erstattet annule annulee annulation supprime supprimee desiste \
    desistement rembourse remboursee cancelado cancelada anulado anulada baja eliminado eliminada \
    reembolsado reembolsada avanmald avbokad struken borttagen makulerad aterbetald avregistrerad";

/// Words that may stand beside one of those. With any other, such as "not" or "partially", the
/// runner stays.
const BESIDE: &str = "is has been at on date by the entry registration order ticket fully runner \
    participant organiser organizer user am le inscription commande inscripcion de anmeldung";

const YES: &str = "true yes y x 1 ja j wahr oui o vrai si s verdadero sant";

/// Headers that may be about something else, and count only if a row says "cancelled".
const PERHAPS_STATUS: &str = "etat estado state orderstatus paymentstatus participantstatus \
    statutcommande statutdelacommande bestellstatus";

pub(crate) fn is_status<'a>(header: &str, mut values: impl Iterator<Item = &'a str>) -> bool {
    says_cancelled(header) || (is_one_of(PERHAPS_STATUS, header) && values.any(says_cancelled))
}

fn says_cancelled(text: &str) -> bool {
    let is_cancelled = |word| is_one_of(CANCELLED, word);
    let is_known = |word| is_cancelled(word) || is_one_of(BESIDE, word) || word == "e";
    (words(text).all(is_known) && words(text).any(is_cancelled)) || is_one_of("notattending", text)
}

/// The values of a status column that mean "cancelled".
pub(crate) struct Cancellations<'a>(BTreeSet<&'a str>);

impl<'a> Cancellations<'a> {
    /// With a note that lists which values cancel a runner, and which do not.
    pub fn of(header: &str, values: impl Iterator<Item = &'a str>) -> (Self, Option<String>) {
        // Under "Removed", a yes or a date cancels. Under "Status", a 1 could mean anything.
        let is_flag = Field::of_label(header).is_none() && !is_one_of(PERHAPS_STATUS, header);
        let is_date = |value: &str| value.matches(|c| matches!(c, '1'..='9')).count() >= 4;
        let (cancelled, others): (Vec<_>, Vec<_>) =
            BTreeSet::from_iter(values).into_iter().partition(|value| {
                says_cancelled(value) || (is_flag && (is_one_of(YES, value) || is_date(value)))
            });
        let note = match (listed(&cancelled), listed(&others)) {
            (yes, no) if yes.is_empty() && no.is_empty() => None,
            (yes, no) if yes.is_empty() => Some(format!("registered: {no}")),
            (yes, no) if no.is_empty() => Some(format!("cancelled: {yes}")),
            (yes, no) => Some(format!("cancelled: {yes}; registered: {no}")),
        };
        (Self(BTreeSet::from_iter(cancelled)), note)
    }

    pub fn has(&self, value: &str) -> bool {
        self.0.contains(value)
    }
}
