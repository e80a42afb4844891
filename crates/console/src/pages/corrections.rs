//! Correcting a runner, moving them, giving their place to someone else, and undoing any of it.

use axum::extract::Path;
use baton_operations::runner::repeated;
use baton_operations::{Correction, Outcome, Role, Starter};
use baton_registration::{Field, Participant};
use baton_rules::medical::is_medical_question;

use super::entry_form::{
    ADDRESS, CONTACT, Changes, EntryForm, PERSON, PLACE, finish, is_same, require_whole_answer,
};
use super::field_names::label;
use super::wording::Shown;
use super::{Answer, notice};
use crate::Problem;
use crate::access::Request;
use crate::problem::refusal;

/// The most answers and options on a form, and the most bytes of one value. A form is small.
const QUESTIONS: usize = 60;
const VALUE_BYTES: usize = 2000;

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Edit,
    Move,
    Transfer,
}

impl Purpose {
    fn named(name: &str) -> Result<Self, Problem> {
        match name {
            "edit" => Ok(Self::Edit),
            "move" => Ok(Self::Move),
            "transfer" => Ok(Self::Transfer),
            _ => Err(Problem::NotFound),
        }
    }
}

pub(crate) async fn page(request: Request, Path((id, name)): Path<(String, String)>) -> Answer {
    request.ops.caller.require(Role::Admin)?;
    form(&request, &id, &name).await?.show()
}

pub(crate) async fn save(request: Request, Path((id, name)): Path<(String, String)>) -> Answer {
    let purpose = Purpose::named(&name)?;
    let changes = Changes::read(&request.params)?;
    let done = match purpose {
        Purpose::Transfer => "transferred",
        _ => "corrected",
    };
    match refusal(apply(&request, &id, purpose, &changes).await)? {
        Ok(Some(outcome)) => Ok(finish(&request, &outcome, done).await),
        Ok(None) => {
            let starter = request.ops.starter(&request.rules(), &id).await?;
            Ok(notice::done(&order_path(&starter), "unchanged"))
        }
        Err(problem) => form(&request, &id, &name)
            .await?
            .show_again(&changes, &problem),
    }
}

/// Undoes the correction of one `field`, or with `all` every correction and a transfer.
pub(crate) async fn undo(request: Request, Path(id): Path<String>) -> Answer {
    let field = request.params.text("field").replace("\r\n", "\n");
    let resets_all = request.params.flag("all")?;
    let mut correction = Correction {
        resets_all,
        ..Correction::default()
    };
    if !resets_all {
        correction
            .reset
            .push(field.parse().map_err(Problem::Unclear)?);
    }
    let rules = request.rules();
    let outcome = request
        .ops
        .edit_participant(&rules, &id, &correction)
        .await?;
    Ok(finish(&request, &outcome, "undone").await)
}

/// None if the form changes nothing.
async fn apply(
    request: &Request,
    id: &str,
    purpose: Purpose,
    changes: &Changes,
) -> Result<Option<Outcome>, Problem> {
    require_whole_answer(&request.params)?;
    let ops = &request.ops;
    let rules = request.rules();
    let set = changes.typed();
    if purpose == Purpose::Transfer {
        return Ok(Some(ops.transfer_participant(&rules, id, &set).await?));
    }
    if set.is_empty() {
        return Ok(None);
    }
    let starter = ops.starter(&rules, id).await?;
    require_current(&starter, changes)?;
    require_medical_shown(request, &starter).await?;
    let correction = Correction {
        set,
        ..Correction::default()
    };
    Ok(Some(ops.edit_participant(&rules, id, &correction).await?))
}

/// Fails if a field that the form changes has got another value since the form was shown.
fn require_current(starter: &Starter, changes: &Changes) -> Result<(), Problem> {
    for (field, change) in changes.0.iter().filter(|(_, it)| !it.was.is_empty()) {
        // A medical answer is not in hand here, and so it is not compared.
        if let Some(now) = value_of(starter, field)
            && !is_same(&now, &change.was)
            && !is_same(&now, &change.typed)
        {
            return Err(Problem::Conflict(format!(
                "{} was changed to “{now}” while you were typing. Save again to replace that with yours.",
                label(field)
            )));
        }
    }
    Ok(())
}

/// Fails if the form's new answer might replace a medical one that the form has hidden.
async fn require_medical_shown(request: &Request, starter: &Starter) -> Result<(), Problem> {
    if !is_medical_question(request.params.text("question")) || request.params.flag("medical")? {
        return Ok(());
    }
    let order = starter.entrant.stored.id;
    let view = request.ops.order(&request.rules(), order, false).await?;
    let why = "This may replace a medical answer that is hidden. Show those answers first.";
    match view.medical_hidden {
        true => Err(Problem::Conflict(why.to_owned())),
        false => Ok(()),
    }
}

fn value_of(starter: &Starter, field: &Field) -> Option<String> {
    let value = match field {
        Field::Race => starter.race.clone(),
        Field::Bib => starter.bib.clone(),
        _ if field.is_of_order() => starter.entrant.stored.order.get(field),
        _ => starter.entrant.participant.get(field),
    };
    match value.as_ref().is_some_and(|it| it.len() > VALUE_BYTES) {
        true => repeated(&value),
        false => value,
    }
}

fn order_path(starter: &Starter) -> String {
    format!("/orders/{}", starter.entrant.stored.id)
}

async fn form(request: &Request, id: &str, name: &str) -> Result<EntryForm, Problem> {
    let purpose = Purpose::named(name)?;
    let mut starter = request.ops.starter(&request.rules(), id).await?;
    let mut form = EntryForm::new(request).await?;
    form.action = format!("/participants/{}/{name}", starter.entrant.registration_id);
    form.is_shared = starter.entrant.stored.order.participants.len() > 1;
    form.back = order_path(&starter);
    if purpose == Purpose::Edit {
        offer_medical(request, &mut starter, &mut form).await?;
    }
    let runner = &starter.entrant.participant;
    let present = |field: &Field| value_of(&starter, field);
    let empty = |_: &Field| None;
    match purpose {
        Purpose::Edit => {
            form.title = format!("Edit {}", runner.shown());
            form.lead = "What you change stays so, even if the order is sent again, and can be undone. \
                         For another person, transfer the place instead.";
            let mut person = [PERSON, &[Field::TeamName]].concat();
            person.extend(runner.birth_date.is_none().then_some(Field::BirthYear));
            form.section("Runner", &person, present);
            form.section("Contact", CONTACT, present);
            form.section("Address", ADDRESS, present);
            form.answers(&questions(runner), present);
        }
        Purpose::Move => {
            form.title = format!("Race and bib of {}", runner.shown());
            form.lead = "A runner who moves keeps their bib, unless you change it here. What they paid stays as it is.";
            form.section("Race", PLACE, present);
        }
        Purpose::Transfer => {
            form.title = format!("Transfer the place of {}", runner.shown());
            form.lead = "The new runner takes over the race and the bib. None of the former runner's \
                         details, answers or contacts stay on the entry.";
            form.button = "Transfer to this runner";
            form.section("New runner", &[PERSON, &[Field::BirthYear]].concat(), empty);
            form.section("Contact", CONTACT, empty);
            form.section("Address", ADDRESS, empty);
            form.answers(&questions(runner), empty);
        }
    }
    Ok(form)
}

/// Puts the medical answers back if they are asked for, which is recorded, or else links to them.
async fn offer_medical(
    request: &Request,
    starter: &mut Starter,
    form: &mut EntryForm,
) -> Result<(), Problem> {
    let is_asked = request.params.flag("medical")?;
    let entrant = &mut starter.entrant;
    let view = request
        .ops
        .order(&request.rules(), entrant.stored.id, is_asked)
        .await?;
    form.with_medical = view
        .medical_hidden
        .then(|| format!("{}?medical=true", form.action));
    let mut runners = view.stored.order.participants.into_iter();
    if let Some(runner) = runners.find(|it| it.id == entrant.participant.id) {
        entrant.participant = runner;
    }
    Ok(())
}

/// The runner's options and then their answers, each label once.
fn questions(runner: &Participant) -> Vec<Field> {
    let options = runner.products.iter().flat_map(|product| &product.options);
    let options = options.filter_map(|it| it.label.clone()).map(Field::Option);
    let answers = runner.answers.iter().filter_map(|it| it.label.clone());
    let answers = answers.filter(|label| Field::of_label(label) != Some(Field::BirthYear));
    let mut fields = Vec::new();
    for field in options.chain(answers.map(Field::Answer)) {
        // A label that does not come back from the form as it is cannot be corrected there.
        let comes_back = field.to_string().parse().as_ref() == Ok(&field);
        if fields.len() < QUESTIONS && comes_back && !fields.contains(&field) {
            fields.push(field);
        }
    }
    fields
}
