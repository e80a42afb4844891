//! Finding the configuration, and reporting its mistakes.

use baton_tests::installation::CONFIG;
use baton_tests::outcome::Outcome;
use baton_tests::process::Process;
use baton_tests::provider::now;
use baton_tests::role::Role;
use baton_tests::{Installation, Mode, Order, Pipeline, Provider, wait};
use toml::toml;

/// Seven lines, so that what a test appends starts on line 8.
const SOUND: &str = r#"[ops]
listen = "127.0.0.1:0"
[ingress]
listen = "127.0.0.1:0"
[sources.marathons]
provider = "worlds-marathons"
secrets = ["a-sound-secret"]
"#;

#[track_caller]
fn assert_names_line(outcome: &Outcome, line: usize) {
    let report = &outcome.stderr;
    let named =
        report.contains(&format!("{CONFIG}:{line}:")) || report.contains(&format!("line {line}"));
    assert!(named, "line {line} is not named in:\n{report}");
}

#[tokio::test]
async fn a_mistake_is_reported_with_its_line_before_any_port_is_bound() {
    let installation = Installation::embedded();
    let source = |provider: &str, secret: &str| {
        format!("[sources.other]\nprovider = {provider:?}\nsecrets = [{secret}]")
    };
    for (mistake, line, words) in [
        ("tolerence = \"5m\"".to_owned(), 8, "tolerence"),
        ("tolerance = \"soon\"".to_owned(), 8, "soon"),
        ("max_body = \"16MiB\"".to_owned(), 8, "15"),
        ("tolerance = \"5m".to_owned(), 8, CONFIG),
        ("tolerance\u{a0}= \"5m\"".to_owned(), 8, "no-break"),
        ("tolerance = “5m”".to_owned(), 8, "curly quotes"),
        ("```".to_owned(), 8, "Markdown fence"),
        (
            "[worker]\n[worker]".to_owned(),
            9,
            "`worker` is defined earlier",
        ),
        (
            "split = true\nsplit = true".to_owned(),
            9,
            "`split` is set earlier",
        ),
        ("sensitive = \"true\"".to_owned(), 8, "true or false"),
        ("[worker]\nbatch = \"8\"".to_owned(), 9, "a whole number"),
        (source("carrier-pigeon", "\"coo\""), 9, "carrier-pigeon"),
        (source("w3c", "\"\""), 10, "empty"),
        (source("magine-pro", "\"whsec_not base64!\""), 10, "base64"),
        (
            source("w3c", "{ env = \"NOT_SET_ANYWHERE\" }"),
            10,
            "NOT_SET_ANYWHERE",
        ),
        (
            source("w3c", "{ file = \"no-such-file\" }"),
            10,
            "no-such-file",
        ),
    ] {
        installation.write(CONFIG, format!("{SOUND}{mistake}\n"));
        for command in ["check", "run"] {
            let outcome = installation
                .baton(&[command])
                .await
                .assert_exit(2)
                .assert_says(words);
            assert_names_line(&outcome, line);
            assert!(!outcome.stderr.contains("listening"), "{}", outcome.stderr);
            assert!(
                !outcome.stderr.contains("not base64!"),
                "a secret in {}",
                outcome.stderr
            );
        }
    }
}

#[tokio::test]
async fn several_mistakes_are_reported_at_once() {
    let installation = Installation::embedded();
    let mistakes = "[sources.one]\nprovider = \"carrier-pigeon\"\nsecrets = [\"coo\"]\n\
                    [sources.two]\nprovider = \"w3c\"\nsecrets = [\"\"]\n";
    installation.write(CONFIG, format!("{SOUND}{mistakes}"));
    let outcome = installation.baton(&["check"]).await.assert_exit(2);
    assert_names_line(&outcome, 9);
    assert_names_line(&outcome, 13);
}

#[tokio::test]
async fn the_file_is_found_by_option_then_variable_then_name() {
    let installation = Installation::embedded();
    let check = async |variable: Option<&str>, arguments: &[&str]| {
        let mut command = installation.bare_command();
        command
            .envs(variable.map(|path| ("BATON_CONFIG", path)))
            .arg("check")
            .args(arguments);
        Outcome::of(&mut command).await
    };
    check(None, &[]).await.assert_exit(2).assert_says(CONFIG);

    let sound = installation.write("sound.toml", SOUND);
    let broken = installation.write("broken.toml", "[");
    installation.write("elsewhere/baton.toml", SOUND);
    check(None, &[]).await.assert_exit(0);
    check(Some(&broken), &[])
        .await
        .assert_exit(2)
        .assert_says("broken.toml");
    check(Some(&broken), &["--config", &sound])
        .await
        .assert_exit(0);
}

#[tokio::test]
async fn secrets_come_from_variables_and_from_files_without_their_newline() {
    let mut installation = Installation::embedded();
    installation.write("unix", "from-a-file\n");
    installation.write("windows", "from-another-file\r\n");
    let secrets = vec![
        toml! { env = "WM_SECRET" },
        toml! { file = "unix" },
        toml! { file = "windows" },
    ];
    installation.set("sources.marathons.secrets", secrets);
    let process = Process::spawn(
        "baton run",
        installation
            .command(&["run"])
            .env("WM_SECRET", "from-a-variable"),
    );
    let mut run = Role::attach(process).await;
    run.until_ready().await;

    let client = run.client().await;
    for secret in ["from-a-variable", "from-a-file", "from-another-file"] {
        client
            .post(&Order::new(1).event().signed_with(secret, now()))
            .await
            .assert_stored();
    }
}

#[tokio::test]
async fn check_warns_of_white_space_around_a_secret() {
    let mut installation = Installation::embedded();
    let checked = installation.baton(&["check"]).await.assert_exit(0);
    assert!(!checked.text().contains("white space"));

    installation.write("secret", "pasted \n");
    installation.set("sources.marathons.secrets", vec![toml! { file = "secret" }]);
    let checked = installation.baton(&["check"]).await.assert_exit(0);
    checked.assert_says("has a secret with white space around it");
}

#[tokio::test]
#[ignore = "needs servers: use tests/run"]
async fn a_role_needs_only_the_secrets_that_it_uses() {
    let mut installation = Installation::new(Mode::Cluster).await;
    let database = installation.database_url().unwrap().to_owned();
    let signing = Provider::WorldsMarathons.secret();
    installation
        .set("database.url", toml! { env = "DATABASE" })
        .set("sources.marathons.secrets", vec![toml! { env = "SIGNING" }]);
    let start = async |role, name, value: &str| {
        let mut role = Role::attach(Process::spawn(
            role,
            installation.command(&[role]).env(name, value),
        ))
        .await;
        role.until_ready().await;
        role
    };
    let mut ingress = start("ingress", "SIGNING", &signing).await;
    let _worker = start("worker", "DATABASE", &database).await;

    let client = ingress.client().await;
    client
        .post(&Order::new(1).event().signed())
        .await
        .assert_stored();
    let registered = async || installation.ledger().count("participants").await;
    wait::until_eq("a registration", 1, registered).await;
}

#[tokio::test]
async fn a_port_in_use_is_reported_by_its_address() {
    let pipeline = Pipeline::new(Mode::Embedded).await;
    let address = pipeline.address.to_string();
    let mut rival = Installation::embedded();
    rival.set("ingress.listen", &*address);
    assert_ne!(
        rival.baton(&["run"]).await.assert_says(&address).code,
        Some(0)
    );
}

#[tokio::test]
async fn check_warns_of_a_console_token_that_can_be_guessed() {
    let installation = Installation::embedded();
    for (token, is_weak) in [("desk", true), ("0f3c9a51d7e24b86a1c5", false)] {
        installation.write(
            CONFIG,
            format!("{SOUND}[console]\nadmin_token = {token:?}\n"),
        );
        let outcome = installation
            .baton(&["check", "--offline"])
            .await
            .assert_exit(0);
        assert_eq!(
            outcome.both_streams().contains("short enough to guess"),
            is_weak
        );
    }
}
