//! The forms that correct a runner.

use baton_tests::Mode;

use crate::race::{self, assert_holds, assert_lacks, form_of, runner};
use crate::site::{ADMIN, READER, text};

in_both_modes!(
    two_forms_at_once_change_only_their_own_fields,
    a_runner_without_an_address_is_erased_from_their_page,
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
