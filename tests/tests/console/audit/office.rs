//! The steps of the race office. No record holds a name or any other value that was typed.

use super::walk::{BY_ADMIN, BY_COMMAND, Walk};
use crate::race::carried;
use crate::site::{ADMIN, text};

pub async fn all(walk: &mut Walk) {
    let id = add(walk, BY_COMMAND, "Ida").await;
    let other = add(walk, BY_ADMIN, "Nils").await;
    correcting(walk, &id).await;
    importing(walk).await;

    let record = ("assign bibs", "Half Marathon");
    walk.command("bibs assign", record).await;
    walk.post("/registrations/bibs", "race=half", record).await;

    walk.run(&format!("erase --registration {id}")).await;
    walk.assert_gained(BY_COMMAND, None).await;
    walk.run(&format!("erase --yes --registration {id}")).await;
    let path = format!("/participants/{other}/erase");
    assert_eq!(
        walk.site.bearing(ADMIN, &path, "sure=true").await.status,
        200
    );
    let expected = [(BY_COMMAND, &*id), (BY_ADMIN, &*other)].map(|(actor, id)| {
        [
            [actor, "mark participant for erasure", id],
            [actor, "erase person", ""],
        ]
    });
    assert_eq!(walk.take_gained().await, expected.concat());
}

/// Returns the new registration id.
async fn add(walk: &mut Walk, actor: &str, name: &str) -> String {
    if actor == BY_COMMAND {
        walk.run(&format!("participants add --set first_name={name}"))
            .await;
    } else {
        let form = format!("set.first_name={name}");
        assert_eq!(
            walk.site
                .bearing(ADMIN, "/registrations/add", &form)
                .await
                .status,
            303
        );
    }
    let newest = walk.site.api("participants").await;
    let id = text(&newest["data"][0]["registration_id"]);
    walk.assert_gained(actor, Some(("add participant", id)))
        .await;
    id.to_owned()
}

async fn correcting(walk: &mut Walk, id: &str) {
    let found = walk.site.api(&format!("participants?q={id}")).await;
    let place = format!("{id} in order {}", text(&found["data"][0]["order_id"]));
    for (verb, arguments, page, form, detail) in [
        (
            "edit",
            "--set club=Herons",
            "edit",
            "set.club=Terns",
            "club",
        ),
        ("edit", "--set bib=7", "move", "set.bib=8", "bib"),
        ("edit", "--reset club", "undo", "field=club", "reset club"),
        (
            "transfer",
            "--set last_name=Berg",
            "transfer",
            "set.last_name=Dahl",
            "last_name",
        ),
        ("edit", "--reset-all", "undo", "all=true", "reset all"),
    ] {
        let record = (
            &*format!("{verb} participant"),
            &*format!("{place}: {detail}"),
        );
        walk.command(&format!("participants {verb} {id} {arguments}"), record)
            .await;
        walk.post(&format!("/participants/{id}/{page}"), form, record)
            .await;
    }
    for verb in ["cancel", "restore"] {
        let record = (&*format!("{verb} participant"), &*place);
        walk.command(&format!("participants {verb} {id}"), record)
            .await;
    }
}

async fn importing(walk: &mut Walk) {
    let rows = "First name,Last name\nMaja,Holm\n";
    let file = walk.installation().write("entries.csv", rows);
    walk.run(&format!("participants import {file} --dry-run"))
        .await;
    let preview = walk
        .site
        .bearing(ADMIN, "/registrations/import", &carried(rows))
        .await;
    assert_eq!(preview.status, 200);
    walk.assert_gained(BY_COMMAND, None).await;

    let record = ("import participants", "1 row");
    walk.command(&format!("participants import {file}"), record)
        .await;
    let form = carried(rows) + "&confirm=true";
    walk.post("/registrations/import", &form, record).await;
}
