//! The manual says what the product does: its configurations load, and its links lead somewhere.

use std::path::{Path, PathBuf};

use baton_tests::Installation;
use baton_tests::installation::CONFIG;
use baton_tests::outcome::Outcome;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn files(folder: &str, extension: &str) -> Vec<(PathBuf, String)> {
    let paths = std::fs::read_dir(root().join(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let wanted = paths.filter(|path| path.extension().is_some_and(|found| found == extension));
    wanted
        .map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
        .collect()
}

fn pages() -> Vec<(PathBuf, String)> {
    [files("", "md"), files("docs", "md")].concat()
}

/// A value that fits where the configuration wants it, going by the table and the key.
fn stand_in(table: &toml::Table, section: &str, key: &str) -> &'static str {
    let kind = table
        .get("kind")
        .or(table.get("provider"))
        .and_then(toml::Value::as_str);
    match (section, key, kind) {
        ("queue", "url", _) => "amqp://127.0.0.1",
        ("dedupe", "url", _) => "redis://127.0.0.1",
        ("database", "url", _) | (_, "url", Some("sql")) => "postgres://127.0.0.1/db",
        (_, "url", Some("email")) => "smtp://127.0.0.1",
        (_, "url", _) => "http://127.0.0.1",
        (_, "read_token", _) => "YW5vdGhlciB0b2tlbiBvZiB0aGlydHktdHdvIGJ5dGU=",
        (_, "volunteer_token", _) => "a third token, for the volunteers",
        (_, _, Some("sendgrid")) => SENDGRID_KEY,
        _ => "c29tZSB0aGlydHktdHdvIGJ5dGVzIG9mIHNlY3JldCE=",
    }
}

/// The public half of a P-256 key that was made for this test.
const SENDGRID_KEY: &str = "MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAEhZwPKN6jHoV1quUh2UYfdj4Pk63K0DYCiDjlmhebgoNzKOj8MBwhkWZ6wxYwJ+ecK98XLolKsWzoGTJz0/JJRQ==";

/// Sets each variable that the configuration names.
fn supply(table: &toml::Table, section: &str, command: &mut std::process::Command) {
    for (key, value) in table {
        let values = value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice);
        for inner in values.iter().filter_map(toml::Value::as_table) {
            match inner.get("env").and_then(toml::Value::as_str) {
                Some(name) => drop(command.env(name, stand_in(table, section, key))),
                None => supply(inner, key, command),
            }
        }
    }
}

#[tokio::test]
async fn every_configuration_in_the_docs_and_the_examples_loads() {
    let mut configurations = files("deploy/examples", "toml");
    for (path, page) in pages() {
        let blocks = page
            .split("```toml\n")
            .skip(1)
            .map(|rest| rest.split("```").next().unwrap());
        configurations.extend(blocks.map(|block| (path.clone(), block.to_owned())));
    }
    assert!(configurations.len() > 20);
    for (path, text) in configurations {
        let installation = Installation::embedded();
        installation.write(CONFIG, &text);
        installation.write("paypal.pem", crate::providers::rsa_key("public"));
        let mut command = installation.command(&["check", "--offline"]);
        supply(&text.parse().unwrap(), "", &mut command);
        let outcome = Outcome::of(&mut command).await;
        assert_eq!(
            outcome.code,
            Some(0),
            "{}:\n{text}\n{}",
            path.display(),
            outcome.stderr
        );
    }
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| {
        let kept = heading
            .trim_start_matches('#')
            .trim()
            .chars()
            .filter(|c| c.is_alphanumeric() || " -_".contains(*c));
        kept.collect::<String>().to_lowercase().replace(' ', "-")
    };
    let mut broken = Vec::new();
    for (path, page) in pages() {
        let links = page
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                path.clone()
            } else {
                path.with_file_name(file)
            };
            let text = std::fs::read_to_string(&target).unwrap_or_default();
            let mut headings = text
                .lines()
                .filter(|line| line.starts_with('#'))
                .map(anchor);
            if !target.exists() || !(wanted.is_empty() || headings.any(|found| found == wanted)) {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[tokio::test]
async fn every_command_is_in_the_docs_and_in_the_completions() {
    let installation = Installation::embedded();
    let help = installation.baton(&["--help"]).await.assert_exit(0).text();
    let script = installation
        .baton(&["completions", "bash"])
        .await
        .assert_exit(0)
        .text();
    let page = std::fs::read_to_string(root().join("docs/commands.md")).unwrap();
    let listed = help
        .split("Commands:\n")
        .nth(1)
        .unwrap()
        .split("\n\n")
        .next()
        .unwrap();
    let rows = listed.lines().filter(|line| !line.starts_with("   "));
    let commands: Vec<_> = rows
        .filter_map(|row| row.split_whitespace().next())
        .collect();
    assert!(commands.contains(&"erase"));
    for command in commands.into_iter().filter(|command| *command != "help") {
        assert!(
            page.contains(&format!("`{command}")),
            "docs/commands.md lacks {command}"
        );
        assert!(
            script.contains(&format!("baton,{command})")),
            "the completions lack {command}"
        );
    }
    installation
        .baton(&["--version"])
        .await
        .assert_says(env!("CARGO_PKG_VERSION"));
}
