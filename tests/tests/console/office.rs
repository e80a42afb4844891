//! A day in the race office, in a browser.

use baton_tests::Mode;

use crate::browser::{Browser, ENTER};
use crate::pages::signed_in;
use crate::race::{self, VOLUNTEER, assert_holds, assert_lacks};
use crate::site::Site;

const PAPER: &str = "Entries on paper
Vorname;Nachname;Geburtsdatum;Verein;Strecke;Notiz;Gruppe
Jörg;Müller;03/04/1979;LG Süd;21K;<b>paid</b>;Nord
Anna;Øien;05/06/2001;;21K;;Süd
;;07/08/1990;LG Süd;21K;;
";

#[tokio::test]
#[ignore = "needs servers and Chromium: use tests/run"]
async fn the_office_works_at_a_desk() {
    a_day(Mode::Cluster, 1280).await;
}

#[tokio::test]
#[ignore = "needs Chromium: use tests/run"]
async fn the_office_works_on_a_phone() {
    a_day(Mode::Embedded, 390).await;
}

struct Desk {
    site: Site,
    browser: Browser,
    width: u32,
}

async fn a_day(mode: Mode, width: u32) {
    let site = race::site(mode).await;
    let browser = signed_in(&site).await;
    browser.emulate(width, "light").await;
    let desk = Desk {
        site,
        browser,
        width,
    };
    desk.edit().await;
    desk.import().await;
    desk.add().await;
    desk.give_bibs().await;
    desk.move_and_transfer().await;
    desk.report().await;
    desk.volunteer().await;
}

impl Desk {
    /// The page's text, once it holds these words. It must fit the screen and label its inputs.
    /// With `BATON_SCREENSHOTS` naming a folder, its picture is left there.
    async fn see(&self, name: &str, words: &str) -> String {
        let page = self.browser.until_says(words).await;
        let width = self
            .browser
            .evaluate("document.documentElement.scrollWidth");
        assert_eq!(width.await, self.width, "{name}");
        let unlabelled =
            "[...document.querySelectorAll('input:not([type=hidden]), select, textarea')]
            .filter(it => !it.labels.length && !it.ariaLabel).length";
        assert_eq!(self.browser.evaluate(unlabelled).await, 0, "{name}");
        if let Ok(folder) = std::env::var("BATON_SCREENSHOTS") {
            let path = format!("{folder}/office-{name}-{}.png", self.width);
            std::fs::write(path, self.browser.long_screenshot().await).unwrap();
        }
        page
    }

    async fn edit(&self) {
        let browser = &self.browser;
        browser.click("Registrations").await;
        browser.until_says("Add a runner").await;
        browser.click("Åsa Lindqvist").await;
        browser.click("Edit details").await;
        browser.fill("set.last_name", "Åkerlind").await;
        browser.fill("set.option:Size", "L").await;
        browser
            .fill("set.birth_date", &format!("soon{ENTER}"))
            .await;
        self.see("edit", "Date of birth: ").await;
        browser
            .fill("set.birth_date", &format!("1988-04-09{ENTER}"))
            .await;
        let page = self.see("order", "Saved.").await;
        assert_holds(
            &page,
            &["Åsa Åkerlind", "Changed by the office", "Lindqvist"],
        );
        // Not the answer of two lines, nor any other field that was left alone.
        let changed =
            "[...document.querySelectorAll('button[name=field]')].map(it => it.value).join()";
        assert_eq!(browser.evaluate(changed).await, "last_name,option:Size");
        browser.click("Undo").await;
        assert_holds(
            &browser.until_says("Undone.").await,
            &["Åsa Lindqvist", "Size: L"],
        );
    }

    async fn import(&self) {
        let browser = &self.browser;
        let file = self.site.pipeline.installation.write("paper.csv", PAPER);
        browser.click("Registrations").await;
        browser.click("Import a file").await;
        self.see("upload", "up to 8 MiB").await;
        browser.type_into("file", &file).await;
        browser.click("Show the preview").await;
        self.see("dates", "day or the month first").await;
        browser.choose("date_order", "Day first").await;
        browser.click("Update the preview").await;
        assert_holds(
            &self.see("preview", "Import 2 runners").await,
            &["Line 5:", "<b>paid</b>"],
        );
        browser.choose("map.6", "Leave out").await;
        browser.choose("map.7", "Team").await;
        browser.click("Import 2 runners").await;
        browser.until_says("You changed a setting").await;
        browser.click("Import 2 runners").await;
        self.see("imported", "Added 2 runners").await;
        let runner = race::runner(&self.site, "muller").await;
        assert_holds(
            &runner.to_string(),
            &["1979-04-03", r#""team_name":"Nord""#, r#""answers":[]"#],
        );
        browser.click("Go to the start list").await;
    }

    async fn add(&self) {
        let browser = &self.browser;
        browser.click("Add a runner").await;
        browser.fill("set.first_name", "Tove").await;
        browser.fill("set.last_name", "Holm").await;
        browser.choose("set.race", "Lakeside 10K").await;
        self.see("add", "Only a name is needed").await;
        browser.click("Add to the start list").await;
        self.see("added", "Entered by the race office").await;
    }

    async fn give_bibs(&self) {
        self.browser.click("Registrations").await;
        self.browser.click("Give out bibs").await;
        let page = self.see("list", "Gave out 6 bibs.").await;
        assert_holds(
            &page,
            &["Lakeside Half, 2026: 5 bibs, from 100 to 104.", "bib 500"],
        );
    }

    async fn move_and_transfer(&self) {
        let browser = &self.browser;
        browser.click("Åsa Lindqvist").await;
        browser.click("Change race or bib").await;
        browser.choose("set.race", "Lakeside 10K").await;
        self.see("move", "keeps their bib").await;
        browser.click("Save").await;
        browser
            .until_says("is outside the range of Lakeside 10K")
            .await;

        browser.click("Transfer the place").await;
        browser.fill("set.first_name", "Nils").await;
        browser.fill("set.last_name", "Dahl").await;
        self.see("transfer", "takes over the race").await;
        browser.click("Transfer to this runner").await;
        self.see("transferred", "The place is transferred.").await;
        let runner = race::runner(&self.site, "nils").await.to_string();
        assert_holds(&runner, &["Lakeside 10K", r#""bib":"10"#]);
        assert_lacks(&runner, &["Salbutamol", "example.org", "Lindqvist"]);
    }

    async fn report(&self) {
        self.browser.click("Summary").await;
        self.see("summary", "Total in EUR").await;
        self.browser.click("Exports").await;
        self.see("exports", "for each order").await;
    }

    async fn volunteer(&self) {
        let browser = &self.browser;
        browser.click("Sign out").await;
        browser
            .type_into("token", &format!("{VOLUNTEER}{ENTER}"))
            .await;
        assert_lacks(
            &self.see("volunteer", "6 runners").await,
            &["example.org", "Summary"],
        );
        browser.type_into("q", &format!("500{ENTER}")).await;
        browser.until_says("1 runner\n").await;
        browser.click("Sign out").await;
        browser.until_says("Sign in to Baton").await;
    }
}
