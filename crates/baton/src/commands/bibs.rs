//! `baton bibs`

use baton_operations::wording::counted;

use crate::config::{Config, ConfigFile};
use crate::output::{printable, say};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Give the next free numbers to those who have none. A bib that is given never changes by this
    Assign {
        /// Only this race
        #[arg(long, value_name = "NAME")]
        race: Option<String>,
        /// Only this edition
        #[arg(long)]
        edition: Option<String>,
    },
}

pub async fn run(file: &ConfigFile, command: Command) -> anyhow::Result<()> {
    let Command::Assign { race, edition } = command;
    let rules = file.resolve(Config::rules)?;
    let ops = super::operations(super::store(file).await?);
    let given = ops
        .assign_bibs(&rules, race.as_deref(), edition.as_deref())
        .await?;
    for each in &given {
        let edition = each
            .edition
            .as_ref()
            .map(|it| format!(" ({it})"))
            .unwrap_or_default();
        let count = counted(each.numbers.len() as u64, "bib", "bibs");
        let numbers = match &each.numbers[..] {
            [first, .., last] => format!("{first} to {last}"),
            numbers => String::from_iter(numbers.iter().map(u32::to_string)),
        };
        say!(
            "{}: {count}, {numbers}.",
            printable(&format!("{}{edition}", each.race))
        )?;
    }
    if given.is_empty() {
        say!("No bib was needed.")?;
    }
    if race.is_none()
        && let count @ 1.. = ops.count_without_bib(&rules, edition.as_deref()).await?
    {
        let who = counted(count, "participant has", "participants have");
        crate::output::warn(&format!(
            "{who} no bib, since no race with a range takes their ticket"
        ));
    }
    Ok(())
}
