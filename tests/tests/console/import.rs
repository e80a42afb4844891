//! The upload of a start list.

use baton_tests::Mode;
use baton_tests::http::Request;

use crate::access::sign_in;
use crate::race::{self, assert_holds, assert_lacks, carried};
use crate::site::{ADMIN, READER};

const PATH: &str = "/registrations/import";
const MIB: usize = 1 << 20;

fn upload(csrf: &str, file: &[u8]) -> Request {
    let part = "--edge\r\nContent-Disposition: form-data; name=";
    let head =
        format!("{part}\"csrf\"\r\n\r\n{csrf}\r\n{part}\"file\"; filename=\"list.csv\"\r\n\r\n");
    let body = [head.as_bytes(), file, b"\r\n--edge--\r\n"].concat();
    Request::new(PATH, body).and("content-type", "multipart/form-data; boundary=edge")
}

#[tokio::test]
async fn an_upload_is_guarded_as_any_form_and_bounded() {
    let site = race::site(Mode::Embedded).await;
    let (cookie, csrf) = sign_in(&site, ADMIN).await;
    let (reader, readers_csrf) = sign_in(&site, READER).await;
    let file = b"Name\nIda Ek\n";
    let own = |file: &[u8]| upload(&csrf, file).and("cookie", &cookie);
    let mut cut_short = own(file);
    cut_short.body.truncate(cut_short.body.len() - 12);
    for (request, status, words) in [
        (own(file), 200, "Ida Ek"),
        (
            upload("", file).and("cookie", &cookie),
            403,
            "present session",
        ),
        (
            own(file).and("sec-fetch-site", "same-site"),
            403,
            "present session",
        ),
        (
            upload(&readers_csrf, file).and("cookie", &reader),
            403,
            "read-only",
        ),
        (own(b""), 400, "not empty"),
        (own(b"%PDF-1.7"), 400, "is a PDF"),
        (cut_short, 400, "did not arrive whole"),
        (own(&vec![b'x'; 8 * MIB + 1]), 413, "larger than 8 MiB"),
        (own(&vec![b'x'; 20 * MIB]), 413, "larger than 8 MiB"),
    ] {
        let answer = site.send(request).await;
        assert_eq!(answer.status, status, "{words}");
        assert_holds(&answer.body, &[words]);
    }
    assert_eq!(site.api("participants").await["total"], 3);
}

#[tokio::test]
async fn a_workbook_of_the_start_list_is_read_and_adds_nobody() {
    let site = race::site(Mode::Embedded).await;
    let installation = &site.pipeline.installation;
    let path = installation.path("list.xlsx");
    let export = ["export", "participants", "--output", path.to_str().unwrap()];
    installation.baton(&export).await.assert_exit(0);
    let request = upload("", &std::fs::read(path).unwrap());
    let preview = site
        .send(request.and("authorization", format!("Bearer {ADMIN}")))
        .await;
    assert_holds(
        &preview.body,
        &["XLSX", "<b>0</b> to add", "<b>3</b> known"],
    );
}

#[tokio::test]
async fn a_preview_is_short_and_hides_what_may_be_medical() {
    let site = race::site(Mode::Embedded).await;
    let rows = (0..300).map(|n| format!("Runner,No{n},1990-02-21,Peanuts\n,,1990-02-21,Peanuts\n"));
    let file = "First name,Last name,Born,Allergies\n".to_owned() + &String::from_iter(rows);
    let page = site.bearing(ADMIN, PATH, &carried(&file)).await.body;
    assert_holds(
        &page,
        &[
            "<b>300</b> to add",
            "Line 3:",
            "And 275 more",
            "The first 10",
        ],
    );
    assert_lacks(&page, &["Peanuts", "No299"]);
}

#[tokio::test]
async fn columns_of_names_that_are_not_recognised_can_be_named() {
    let site = race::site(Mode::Embedded).await;
    let file = carried("Etunimi,Sukunimi\nAino,Virtanen\n");
    let lost = site.bearing(ADMIN, PATH, &file).await;
    assert_eq!(lost.status, 400);
    assert_holds(&lost.body, &["Sukunimi", r#"name="column.last_name""#]);
    let named = file + "&column.first_name=etunimi&column.last_name=Sukunimi";
    let preview = site.bearing(ADMIN, PATH, &named).await.body;
    assert_holds(
        &preview,
        &["Aino Virtanen", r#"value="first_name" selected"#],
    );
}
