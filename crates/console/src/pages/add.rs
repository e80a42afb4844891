//! Adding a runner who entered on paper or at the desk.

use baton_operations::Role;
use baton_registration::Field;
use baton_rules::medical::is_medical_question;

use super::Answer;
use super::entry_form::{
    ADDRESS, CONTACT, Changes, EntryForm, PERSON, PLACE, finish, require_whole_answer,
};
use crate::Problem;
use crate::access::{Request, START_LIST};
use crate::problem::refusal;

/// The most of the race's own questions that the form asks.
const QUESTIONS: usize = 12;

pub(crate) async fn page(request: Request) -> Answer {
    request.ops.caller.require(Role::Admin)?;
    form(&request).await?.show()
}

pub(crate) async fn save(request: Request) -> Answer {
    let changes = Changes::read(&request.params)?;
    let added = async {
        require_whole_answer(&request.params)?;
        let form_id = request.params.owned("form");
        let outcome = request
            .ops
            .add_participant(&request.rules(), &changes.typed(), form_id.as_deref())
            .await;
        outcome.map_err(Problem::from)
    };
    match refusal(added.await)? {
        Ok(outcome) => Ok(finish(&request, &outcome, "added").await),
        Err(problem) => form(&request).await?.show_again(&changes, &problem),
    }
}

async fn form(request: &Request) -> Result<EntryForm, Problem> {
    let mut labels = request.store().answer_labels().await?;
    labels.retain(|label| !is_medical_question(label) && Field::of_label(label).is_none());
    let asks_for_shirt = |label: &String| label.to_lowercase().contains("shirt");
    labels.sort_by_key(|label| !asks_for_shirt(label));
    if !labels.iter().any(asks_for_shirt) {
        labels.insert(0, "Shirt size".to_owned());
    }
    let questions = Vec::from_iter(labels.into_iter().take(QUESTIONS).map(Field::Answer));

    let mut form = EntryForm::new(request).await?;
    form.title = "Add a runner".to_owned();
    form.lead = "Only a name is needed. Without an edition, they are entered in the current one.";
    form.button = "Add to the start list";
    form.action = "/registrations/add".to_owned();
    form.back = START_LIST.to_owned();
    let empty = |_: &Field| None;
    form.section("Runner", &[PERSON, &[Field::BirthYear]].concat(), empty);
    form.section("Race", &[PLACE, &[Field::TeamName]].concat(), empty);
    form.section("Contact", CONTACT, empty);
    form.section("Address", ADDRESS, empty);
    form.answers(&questions, empty);
    Ok(form)
}
