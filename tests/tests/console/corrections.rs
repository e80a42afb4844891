//! The forms that correct a runner.

use baton_tests::Mode;

use crate::race::{self, assert_holds, assert_lacks, form_of, runner};
use crate::site::{ADMIN, READER, text};

in_both_modes!(
    two_forms_at_once_change_only_their_own_fields,
    a_runner_without_an_address_is_erased_from_their_page,
    a_form_that_is_sent_twice_adds_one_runner,
    a_number_that_is_a_bib_finds_only_its_holder,
);

async fn two_forms_at_once_change_only_their_own_fields(mode: Mode) {
    let site = race::site(mode).await;
    let edit = form_of(&runner(&site, "asa").await, "edit");
    let save = async |club: &str, name: &str| {
        let shown =
            "was.club=Tarn+Striders&was.last_name=Lindqvist&was.city=Tarnby&set.city=Tarnby";
        let form = format!("{shown}&set.club={club}&set.last_name={name}");
        site.bearing(ADMIN, &edit, &form).await
    };
    assert_eq!(save("Tarn+Striders", "Berg").await.status, 303);
    assert_eq!(save("", "Lindqvist").await.status, 303);
    let late = save("Tarn+Striders", "Dahl").await;
    assert_eq!(late.status, 409);
    assert_holds(
        &late.body,
        &[
            "was changed to “Berg”",
            r#"name="set.last_name" value="Dahl""#,
        ],
    );

    let resent = (race::team().set("/id", "evt_again"))
        .set("/created", baton_tests::order::CREATED + 60)
        .set("/data/participants/0/address/city", "Alderby");
    site.pipeline.land(&resent.event()).await;
    let now = runner(&site, "asa").await;
    let fields = ["last_name", "club", "city"].map(|name| now[name].as_str());
    assert_eq!(fields, [Some("Berg"), None, Some("Alderby")]);
}

async fn a_runner_without_an_address_is_erased_from_their_page(mode: Mode) {
    let site = race::site(mode).await;
    let form = "set.first_name=Tove&set.last_name=Paperson&set.race=ten";
    let added = site.bearing(ADMIN, "/registrations/add", form).await;
    let order = site.get(added.header("location").unwrap()).await;
    assert_holds(&order, &["Entered by the race office", "Lakeside 10K"]);

    let erase = form_of(&runner(&site, "tove").await, "erase");
    assert_holds(
        &site.bearing(ADMIN, &erase, "").await.body,
        &["Tove Paperson"],
    );
    assert_eq!(site.bearing(ADMIN, &erase, "&").await.status, 400);
    let erased = site.bearing(ADMIN, &erase, "sure=true").await;
    assert_holds(&erased.body, &["Erased."]);
    let left = site.api("participants").await;
    assert_eq!(left["total"], 3);
    assert_lacks(&left.to_string(), &["Paperson"]);
}

async fn a_form_that_is_sent_twice_adds_one_runner(mode: Mode) {
    let site = race::site(mode).await;
    let page = site.bearing(ADMIN, "/registrations/add", "").await.body;
    assert_holds(&page, &[r#"name="form""#]);
    let add = async |id: u8, name: &str| {
        let form = format!("form={id}&set.first_name={name}&set.race=ten");
        let added = site.bearing(ADMIN, "/registrations/add", &form).await;
        assert_eq!(added.status, 303);
    };
    tokio::join!(add(1, "Tove"), add(1, "Tove"));
    assert_eq!(site.api("participants").await["total"], 4);
    // The same form after going back in the browser, and a namesake on a new one.
    add(1, "Nils").await;
    add(2, "Tove").await;
    assert_eq!(site.api("participants").await["total"], 6);
}

async fn a_number_that_is_a_bib_finds_only_its_holder(mode: Mode) {
    let site = race::site(mode).await;
    assert_eq!(site.api("participants?q=1").await["total"], 3);
    let renee = form_of(&runner(&site, "renee").await, "move");
    site.bearing(ADMIN, &renee, "set.bib=1").await;
    let found = site.api("participants?q=1").await;
    assert_eq!(found["total"], 1);
    assert_eq!(found["data"][0]["first_name"], "Renée");
}

#[tokio::test]
async fn a_refused_value_comes_back_with_the_reason() {
    let site = race::site(Mode::Embedded).await;
    let asa = runner(&site, "asa").await;
    let renee = runner(&site, "renee").await;
    site.bearing(ADMIN, &form_of(&renee, "move"), "set.bib=150")
        .await;
    let add = "/registrations/add".to_owned();
    for (path, form, status, expected) in [
        (
            form_of(&asa, "edit"),
            "set.birth_date=soon&set.club=Terns",
            400,
            ["Date of birth: ", r#"value="Terns""#],
        ),
        (
            form_of(&asa, "edit"),
            "question=Bus",
            400,
            ["both the new question", r#"value="Bus""#],
        ),
        (
            form_of(&asa, "edit"),
            "question=Medication&answer=None",
            409,
            ["a medical answer that is hidden", r#"value="None""#],
        ),
        (
            form_of(&asa, "edit"),
            "was.first_name=%C3%85sa&set.first_name=&was.last_name=Lindqvist&set.last_name=",
            400,
            ["a first or a last name", "Nothing was saved"],
        ),
        (
            form_of(&asa, "move"),
            "set.bib=150",
            409,
            ["belongs to Renée", r#"value="150""#],
        ),
        (
            form_of(&asa, "transfer"),
            "set.club=Terns",
            400,
            ["a first or a last name", r#"value="Terns""#],
        ),
        (
            add,
            "set.first_name=Ida&set.race=Lakeside+Hlaf",
            400,
            ["did you mean", r#"value="Ida""#],
        ),
    ] {
        let refused = site.bearing(ADMIN, &path, form).await;
        assert_eq!(refused.status, status, "{form}");
        assert_holds(&refused.body, &expected);
        assert_eq!(site.bearing(READER, &path, "").await.status, 403);
    }
    assert_eq!(runner(&site, "asa").await, asa);
}

#[tokio::test]
async fn medical_answers_and_their_corrections_show_only_when_asked_for() {
    let site = race::site(Mode::Embedded).await;
    let asa = runner(&site, "asa").await;
    let edit = form_of(&asa, "edit");
    let form = "was.answer:Medication=Salbutamol&set.answer:Medication=Insulin";
    assert_eq!(site.bearing(ADMIN, &edit, form).await.status, 303);
    let order = format!("/orders/{}", text(&asa["order_id"]));
    for path in [
        &edit,
        &order,
        &form_of(&asa, "transfer"),
        "/registrations/add",
        "/summary",
    ] {
        let page = site.bearing(ADMIN, path, "").await.body;
        assert_lacks(&page, &["Medication", "Salbutamol", "Insulin"]);
    }
    let asked = site
        .bearing(ADMIN, &format!("{edit}?medical=true"), "")
        .await;
    assert_holds(&asked.body, &["Insulin"]);
    assert_holds(
        site.audit().await.last().unwrap(),
        &["show medical answers"],
    );
    assert_holds(
        &site.get(&format!("{order}?medical=true")).await,
        &["Salbutamol", "Insulin"],
    );
}
