//! One order, with what the office has changed in it, and the cancelling of its participants.

use askama::Template;
use axum::extract::Path;
use baton_operations::{OrderView, Participation};
use baton_registration::{Difference, Participant};
use baton_store::{OFFICE_SOURCE, OrderId, StoredOrder, Warning, duplicate_key};
use jiff::Timestamp;
use rust_decimal::Decimal;

use super::field_names::label;
use super::wording::Shown;
use super::{Answer, Frame, notice, show};
use crate::access::Request;
use crate::facets::Facets;
use crate::params::path_id;

#[derive(Template)]
#[template(path = "order.html")]
struct OrderPage<'a> {
    frame: Frame,
    stored: &'a StoredOrder,
    runners: Vec<Runner<'a>>,
    warnings: &'a [Warning],
    is_from_office: bool,
    refunded: Option<Decimal>,
    cancelled_at: Option<Timestamp>,
    medical_hidden: bool,
}

struct Runner<'a> {
    person: &'a Participant,
    id: String,
    cancelled_at: Option<Timestamp>,
    is_cancelled_by_provider: bool,
    is_transferred: bool,
    differences: &'a [Difference],
    duplicate: bool,
    facts: Vec<(&'static str, String)>,
}

impl<'a> Runner<'a> {
    fn new(view: &'a OrderView, person: &'a Participant, facets: &Facets) -> Self {
        let stored = &view.stored;
        let id = stored.registration_id(person);
        let address = &person.address;
        let listed = |parts: &[&Option<String>]| {
            let parts: Vec<_> = parts.iter().filter_map(|part| part.as_deref()).collect();
            (!parts.is_empty()).then(|| parts.join(", "))
        };
        let postal = [
            &address.line_1,
            &address.line_2,
            &address.postal_code,
            &address.city,
            &address.state,
            &address.country,
        ];
        let contact = [&person.emergency_name, &person.emergency_phone.dialled()];
        let facts = [
            ("Race", view.standings.race(stored, person)),
            ("Bib", view.standings.bib(stored, person)),
            ("Age group", view.standings.age_group(stored, person)),
            ("E-mail", person.email.clone()),
            ("Phone", person.phone.dialled()),
            ("Born", person.birth_date.map(|day| day.to_string())),
            ("Gender", person.gender.clone()),
            ("Nationality", person.nationality.clone()),
            ("Club", person.club.clone()),
            ("Address", listed(&postal)),
            ("In an emergency", listed(&contact)),
            ("Registration id", Some(id.clone())),
        ];
        let known = |(name, fact): (_, Option<_>)| Some((name, fact?));
        Self {
            person,
            cancelled_at: stored.cancelled.get(&id).copied(),
            id,
            is_cancelled_by_provider: view.cancelled_by_provider.contains(&person.id),
            is_transferred: view.transferred.contains(&person.id),
            differences: view.differences.get(&person.id).map_or(&[], Vec::as_slice),
            duplicate: duplicate_key(&stored.order, person)
                .is_some_and(|key| facets.duplicates.contains(&key)),
            facts: facts.into_iter().filter_map(known).collect(),
        }
    }

    fn has_options(&self) -> bool {
        self.person.products.iter().any(|it| !it.options.is_empty())
    }

    /// Whether only the former runner of a transferred place has this field.
    fn is_left_behind(&self, difference: &Difference) -> bool {
        !self.can_undo(difference) && difference.corrected.is_none()
    }

    fn has_left_behind(&self) -> bool {
        self.differences.iter().any(|it| self.is_left_behind(it))
    }

    /// After a transfer, one field of the former person cannot come back alone.
    fn can_undo(&self, difference: &Difference) -> bool {
        !(self.is_transferred && difference.field.is_personal())
    }
}

pub(crate) async fn page(request: Request, Path(id): Path<String>) -> Answer {
    let id = path_id(&id)?;
    let medical = request.params.flag("medical")?;
    let order = request.ops.order(&request.rules(), id, medical).await?;
    let stored = &order.stored;
    let facets = request.facets().await?;
    let runner = |person| Runner::new(&order, person, &facets);
    let particulars = &order.standings.particulars;
    show(OrderPage {
        frame: Frame::new(&request, "Registrations"),
        stored,
        runners: stored.order.participants.iter().map(runner).collect(),
        warnings: &order.warnings,
        is_from_office: stored.source == OFFICE_SOURCE,
        refunded: particulars.refunded.get(&id).copied(),
        cancelled_at: particulars.cancelled_at.get(&id).copied(),
        medical_hidden: order.medical_hidden,
    })
}

pub(crate) async fn cancel(request: Request, Path(id): Path<String>) -> Answer {
    let id: OrderId = path_id(&id)?;
    let runner = request.params.text("registration_id");
    let (wanted, done) = match request.params.flag("undo")? {
        true => (Participation::Registered, "restored"),
        false => (Participation::Cancelled, "cancelled"),
    };
    let rules = request.rules();
    request
        .ops
        .set_participation(&rules, id, runner, wanted)
        .await?;
    request.console.facets.invalidate().await;
    Ok(notice::done(&format!("/orders/{id}"), done))
}
