//! Every operation leaves its audit record, whichever front end asks for it.

mod office;
mod walk;

use baton_tests::installation::DATA_DIR;
use baton_tests::{Installation, Mode, Provider, sample, wait};
use serde_json::{Value, json};

use crate::site::{ADMIN, text};
use walk::{BY_COMMAND, BY_VIEWER, Walk, audit_log};

in_both_modes!(every_operation_is_recorded_from_both_front_ends);

const MEDICAL: &str = "show medical answers";

async fn every_operation_is_recorded_from_both_front_ends(mode: Mode) {
    let mut walk = Walk::new(mode).await;
    looking(&mut walk).await;
    revealing(&mut walk).await;
    medical_answers(&mut walk).await;
    pausing_and_retrying(&mut walk).await;
    replaying(&mut walk).await;
    dismissing(&mut walk).await;
    exporting(&mut walk).await;
    cancelling_and_polling(&mut walk).await;
    office::all(&mut walk).await;
    erasing(&mut walk).await;
    maintaining(&mut walk, mode).await;
    without_an_audit_log(&walk).await;
}

async fn looking(walk: &mut Walk) {
    for line in [
        format!("events show {}", walk.card),
        format!("events show {} --raw", walk.event),
        format!("preview crm {}", walk.event),
        format!("deliveries show {}", walk.delivery),
        "events replay --all --dry-run".into(),
        "deliveries retry --dry-run".into(),
        "deliveries resend --destination crm --dry-run".into(),
        "parked list".into(),
        "problems list".into(),
    ] {
        walk.run(&line).await;
        walk.assert_gained(BY_COMMAND, None).await;
    }
    for path in [
        format!("/events/{}", walk.card),
        format!("/orders/{}", walk.order),
        format!("/deliveries/{}", walk.delivery),
        format!("/api/v1/deliveries/{}", walk.delivery),
        "/api/v1/participants".into(),
        "/api/v1/orders".into(),
        "/api/v1/participants?medical=true&q=nobody".into(),
    ] {
        walk.site.get(&path).await;
        walk.assert_gained(BY_VIEWER, None).await;
    }
}

async fn revealing(walk: &mut Walk) {
    let id = walk.card.clone();
    let record = ("reveal event", &*id);
    let delivery = walk.site.api("deliveries?destination=cards").await;
    let delivery = text(&delivery["data"][0]["id"]);
    let path = format!("/deliveries/{delivery}/reveal");
    walk.post(&path, "&", record).await;
    for line in [
        format!("events show {id} --reveal"),
        format!("events show {id} --raw"),
        format!("preview cards {id} --reveal"),
        format!("deliveries show {delivery} --reveal"),
    ] {
        walk.command(&line, record).await;
    }
    for list in ["/events", "/api/v1/events"] {
        walk.post(&format!("{list}/{id}/reveal"), "&", record).await;
    }
}

async fn medical_answers(walk: &mut Walk) {
    let event = format!("event {}", walk.event);
    let order = format!("order {}", walk.order);
    for (path, detail) in [
        (format!("/events/{}", walk.event), &*event),
        (format!("/api/v1/events/{}", walk.event), &event),
        (format!("/api/v1/deliveries/{}", walk.delivery), &event),
        (format!("/deliveries/{}", walk.delivery), &event),
        (format!("/orders/{}", walk.order), &order),
        (format!("/api/v1/orders/{}", walk.order), &order),
        ("/api/v1/orders".into(), "list of orders: 1 participant"),
    ] {
        walk.get(&format!("{path}?medical=true"), (MEDICAL, detail))
            .await;
    }
    let search = "/api/v1/participants?medical=true&q=runner1.order1@example.org";
    walk.get(search, (MEDICAL, "list of participants: 1 participant"))
        .await;
}

async fn pausing_and_retrying(walk: &mut Walk) {
    let paused = ("pause destination", "crm");
    walk.command("destinations pause crm", paused).await;
    walk.post("/destinations/pause", "name=crm", paused).await;

    let id = walk.delivery.clone();
    let dead = (
        "retry deliveries",
        "all, destination crm, status dead; 1 matching",
    );
    walk.command("deliveries retry --destination crm", dead)
        .await;
    let all = ("retry deliveries", "all, destination crm; 1 matching");
    walk.post("/deliveries/retry", "all=true&destination=crm", all)
        .await;
    let one = ("retry deliveries", &*format!("{id}; 1 matching"));
    walk.command(&format!("deliveries retry {id}"), one).await;
    walk.post("/deliveries/retry", &format!("id={id}"), one)
        .await;

    let resent = ("resend deliveries", "all, destination crm; 0 matching");
    walk.command("deliveries resend --destination crm", resent)
        .await;
    let form = "destination=crm&delivered_before=1s";
    walk.post("/deliveries/resend", form, resent).await;

    let resumed = ("resume destination", "crm");
    walk.command("destinations resume crm", resumed).await;
    walk.post("/destinations/pause", "name=crm&resume=true", resumed)
        .await;
}

async fn replaying(walk: &mut Walk) {
    let id = walk.event.clone();
    let one = ("replay events", &*id);
    walk.command(&format!("events replay {id}"), one).await;
    walk.post("/events/replay", &format!("id={id}"), one).await;

    let failed = (
        "replay events",
        "all, status failed, since 2020-01-01T00:00:00Z",
    );
    walk.command("events replay --status failed --since 2020-01-01", failed)
        .await;
    walk.post(
        "/events/replay",
        "all=true&status=failed&since=2020-01-01",
        failed,
    )
    .await;

    let fill = ("replay events", "all, destination crm");
    walk.command("events replay --destination crm", fill).await;
    let unnamed = ("replay events", "all, one provider_id");
    walk.post(
        "/events/replay",
        "all=true&provider_id=ida@example.org",
        unnamed,
    )
    .await;
}

async fn dismissing(walk: &mut Walk) {
    for (nothing, form, record) in [
        (
            "events dismiss --source w3c",
            "/events/dismiss",
            ("dismiss events", "all, source w3c"),
        ),
        (
            "deliveries dismiss --destination none",
            "/deliveries/dismiss",
            ("dismiss deliveries", "all, destination none"),
        ),
    ] {
        let words: Vec<_> = nothing.split(' ').collect();
        walk.installation().baton(&words).await.assert_exit(1);
        walk.assert_gained(BY_COMMAND, Some(record)).await;
        let fields = format!("all=true&{}={}", &words[2][2..], words[3]);
        walk.post(form, &fields, record).await;
    }
    let record = ("dismiss problem", "failed_events:w3c; count 1");
    let broken = |body| sample::event(Provider::W3c, 1).with_body(body);
    walk.site.pipeline.land(&broken("{")).await;
    walk.command("problems dismiss failed_events:w3c", record)
        .await;
    walk.site.pipeline.land(&broken("[")).await;
    walk.post("/problems/dismiss", "id=failed_events:w3c", record)
        .await;
}

async fn exporting(walk: &mut Walk) {
    let record = ("export participants", "csv: last_name");
    walk.command("export participants --columns last_name", record)
        .await;
    walk.get("/exports/download?columns=last_name", record)
        .await;
    walk.get("/api/v1/orders/changes", ("export orders", "change feed"))
        .await;
}

async fn cancelling_and_polling(walk: &mut Walk) {
    let first = ("export participants", "change feed, with medical answers");
    let page = walk
        .get("/api/v1/participants/changes?medical=true", first)
        .await;
    let mut page: Value = page.parse().unwrap();

    let runner = text(&page["data"][0]["registration_id"]);
    let path = format!("/orders/{}/cancel", walk.order);
    let form = format!("registration_id={runner}");
    let detail = format!("{runner} in order {}", walk.order);
    walk.post(&path, &form, ("cancel participant", &detail))
        .await;
    walk.post(
        &path,
        &format!("{form}&undo=true"),
        ("restore participant", &detail),
    )
    .await;

    // The page that brings the changed order is recorded, and the empty one after it is not.
    for until_empty in [false, true] {
        wait::until_eq("the feed's page to be empty", until_empty, async || {
            let cursor = text(&page["cursor"]);
            let next = format!("participants/changes?medical=true&cursor={cursor}");
            page = walk.site.api(&next).await;
            let is_empty = page["data"] == json!([]);
            let record = (MEDICAL, "change feed of participants: 1 participant");
            walk.assert_gained(BY_VIEWER, (!is_empty).then_some(record))
                .await;
            is_empty
        })
        .await;
    }
}

async fn erasing(walk: &mut Walk) {
    for (command, path, action) in [
        ("erase", "/erase", "look up person"),
        ("person", "/erase/copy", "export person"),
        ("erase --yes", "/erase/confirm", "erase person"),
    ] {
        let line = format!("{command} --email runner1.order1@example.org");
        walk.command(&line, (action, "")).await;
        walk.post(
            path,
            "email=runner2.order1@example.org&sure=true",
            (action, ""),
        )
        .await;
    }
    let line = "erase --yes --discard-parked --email runner3.order1@example.org";
    walk.command(line, ("erase person and parked messages", ""))
        .await;
}

async fn maintaining(walk: &mut Walk, mode: Mode) {
    walk.command("keys reseal", ("reseal", "")).await;
    walk.command("dedupe reset", ("reset dedupe", "")).await;
    walk.command("parked redrive", ("redrive parked messages", "all"))
        .await;
    let id = walk.event.clone();
    for (id, detail) in [(&*id, &*id), ("ida@example.org", "one message")] {
        let unknown = walk.installation().baton(&["parked", "redrive", id]).await;
        unknown.assert_exit(1);
        walk.assert_gained(BY_COMMAND, Some(("redrive parked messages", detail)))
            .await;
    }
    match mode {
        Mode::Embedded => walk.command("backup copy", ("back up", "")).await,
        Mode::Cluster => importing().await,
    }
}

/// The target's log goes on from the source's, which stays as it was.
async fn importing() {
    let old = Installation::embedded();
    let export = ["export", "teams", "--columns", "size"];
    old.baton(&export).await.assert_exit(0);
    let new = Installation::new(Mode::Cluster).await;
    let folder = old.path(DATA_DIR);
    new.baton(&["import", folder.to_str().unwrap()])
        .await
        .assert_exit(0);
    let exported = [BY_COMMAND, "export teams", "csv: size"];
    assert_eq!(audit_log(&old).await, [exported]);
    assert_eq!(
        audit_log(&new).await,
        [exported, [BY_COMMAND, "import", ""]]
    );
}

/// An act that cannot be recorded does not happen, except for a redrive, which needs only the queue.
async fn without_an_audit_log(walk: &Walk) {
    let installation = walk.installation();
    installation
        .ledger()
        .rows("ALTER TABLE audit RENAME TO gone")
        .await;
    let pause = installation.baton(&["destinations", "pause", "crm"]).await;
    pause.assert_exit(1).assert_says("cannot record");
    let pause = walk.site.bearing(ADMIN, "/destinations/pause", "name=crm");
    assert_eq!(pause.await.status, 503);
    let list = installation.baton(&["destinations", "list"]).await;
    assert!(!list.assert_exit(0).text().contains("paused"));

    let without_a_ledger = Installation::embedded();
    for installation in [installation, &without_a_ledger] {
        let redrive = installation.baton(&["parked", "redrive"]).await;
        redrive
            .assert_exit(0)
            .assert_says("cannot be recorded")
            .assert_says("put back");
    }
    assert!(!without_a_ledger.path(DATA_DIR).join("ledger.db").exists());
}
