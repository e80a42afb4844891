//! `baton export`

use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use baton_operations::export::{
    Columns, Delimiter, Download, Export, ExportRequest, Format, Nationality, Report,
};
use baton_operations::{Operations, Period};
use baton_registration::nearest;
use baton_rules::Races;
use baton_store::{RaceFilter, Sort};
use jiff::civil::Date;

use crate::Usage;
use crate::config::ConfigFile;
use crate::output::warn;

#[derive(clap::Subcommand)]
pub enum Command {
    /// The start list: one row for each participant
    #[command(after_help = "Examples:
  baton export participants --output start-list.xlsx
  baton export participants --format plain-csv --race Marathon --nationality ioc \\
      --columns 'registration_id=External ID,first_name,last_name,nationality,option:Size'")]
    Participants(RunnerArgs),
    /// Whom to call for each participant
    Emergency(RunnerArgs),
    /// One row for each team, with its leader and members
    Teams(FileArgs),
    /// How many of each ticket, add-on and option were ordered
    Products(FileArgs),
    /// What was paid and paid back, by currency and VAT rate or by order
    Revenue(RevenueArgs),
}

#[derive(clap::Args)]
pub struct FileArgs {
    /// csv (for a spreadsheet), plain-csv (for an importer), xlsx or jsonl [default: as --output ends, or csv]
    #[arg(long)]
    format: Option<Format>,
    /// Write this file, for its owner alone, instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// comma, or semicolon where Excel writes decimals with a comma
    #[arg(long, default_value_t)]
    delimiter: Delimiter,
    /// The columns in order, with commas between: NAME or NAME=HEADER
    #[arg(long, value_name = "LIST")]
    columns: Option<Columns>,
    /// Only this race, or those with the ticket of this name
    #[arg(long)]
    race: Option<String>,
    /// Only this race event
    #[arg(long, value_name = "SLUG")]
    race_event: Option<String>,
    /// Only this edition
    #[arg(long)]
    edition: Option<String>,
}

#[derive(clap::Args)]
pub struct RunnerArgs {
    #[command(flatten)]
    file: FileArgs,
    /// iso (DE) or ioc (GER)
    #[arg(long, default_value_t, value_name = "CODES")]
    nationality: Nationality,
    /// Add each runner's age on this day, as in 2027-12-31
    #[arg(long, value_name = "DATE")]
    age_at: Option<Date>,
    /// Add a column for each question that does not look medical
    #[arg(long)]
    answers: bool,
    /// Add a column for each question that looks medical
    #[arg(long)]
    medical: bool,
    /// List cancelled participants too, and add the column `status`
    #[arg(long)]
    cancelled: bool,
    /// name or bib [default: as the orders came in]
    #[arg(long)]
    sort: Option<Sort>,
}

#[derive(clap::Args)]
pub struct RevenueArgs {
    #[command(flatten)]
    file: FileArgs,
    /// Only the orders placed on this day (UTC) or later, as in 2027-01-01
    #[arg(long, alias = "since", value_name = "DATE")]
    from: Option<Date>,
    /// Only the orders placed on this day (UTC) or earlier
    #[arg(long, value_name = "DATE")]
    to: Option<Date>,
    /// One row for each order
    #[arg(long)]
    by_order: bool,
}

impl FileArgs {
    fn into_export(self, report: Report) -> (ExportRequest, Option<PathBuf>) {
        let by_name = || self.output.as_ref()?.extension()?.to_str()?.parse().ok();
        let export = Export {
            report,
            format: self.format.or_else(by_name).unwrap_or_default(),
            delimiter: self.delimiter,
            columns: self.columns.unwrap_or_default(),
            scope: RaceFilter {
                race: self.race,
                race_event: self.race_event,
                edition: self.edition,
            },
            ..Export::default()
        };
        (export.into(), self.output)
    }
}

impl RunnerArgs {
    fn into_export(self, report: Report) -> (ExportRequest, Option<PathBuf>) {
        let (mut request, output) = self.file.into_export(report);
        request.sort = self.sort;
        request.export = Export {
            nationality: self.nationality,
            age_at: self.age_at,
            answers: self.answers,
            medical: self.medical,
            cancelled: self.cancelled,
            ..request.export
        };
        (request, output)
    }
}

impl RevenueArgs {
    fn into_export(self) -> (ExportRequest, Option<PathBuf>) {
        let (mut request, output) = self.file.into_export(Report::Revenue);
        request.period = Period {
            from: self.from,
            to: self.to,
        };
        request.by_order = self.by_order;
        (request, output)
    }
}

pub async fn run(file: &ConfigFile, command: Command) -> anyhow::Result<()> {
    let (request, output) = match command {
        Command::Participants(args) => args.into_export(Report::Participants),
        Command::Emergency(args) => args.into_export(Report::Emergency),
        Command::Teams(args) => args.into_export(Report::Teams),
        Command::Products(args) => args.into_export(Report::Products),
        Command::Revenue(args) => args.into_export(),
    };
    if request.export.format == Format::Xlsx && output.is_none() && std::io::stdout().is_terminal()
    {
        return Err(Usage("a workbook is not for a terminal; add --output FILE".into()).into());
    }
    // Only the races are read, so that an export needs no encryption key.
    let races = file.resolve(|config, resolver| Races::resolve(&config.races, resolver))?;
    let ops = super::operations(super::store(file).await?);
    warn_of_unknown_editions(&ops, &races, &request.export.scope).await?;
    let download = ops.export(&races, request).await?;
    match output {
        Some(path) => (save(download, &path).await)
            .with_context(|| format!("cannot write {}", path.display())),
        None => copy(download, std::io::stdout()).await,
    }
}

/// Without the warning, a misspelt name would look like a year in which nobody has entered.
async fn warn_of_unknown_editions(
    ops: &Operations,
    races: &Races,
    scope: &RaceFilter,
) -> anyhow::Result<()> {
    if scope.race_event.is_none() && scope.edition.is_none() {
        return Ok(());
    }
    let known = ops.choices(races).await?;
    for (flag, wanted, known) in [
        ("--race-event", &scope.race_event, known.race_events),
        ("--edition", &scope.edition, known.editions),
    ] {
        if let Some(wanted) = wanted.as_ref().filter(|wanted| !known.contains(wanted)) {
            let meant = nearest(wanted, known.iter().map(String::as_str));
            let advice = meant.map_or(String::new(), |it| format!("; did you mean {it:?}?"));
            warn(&format!("{flag} {wanted:?} is not among {known:?}{advice}"));
        }
    }
    Ok(())
}

/// The file appears whole or not at all, since half a start list looks like a whole one.
async fn save(download: Download, path: &Path) -> anyhow::Result<()> {
    // A device, a pipe or a link is written through, and not replaced.
    if path.symlink_metadata().is_ok_and(|found| !found.is_file()) {
        return copy(download, std::fs::File::create(path)?).await;
    }
    let path = std::path::absolute(path)?;
    let mut draft = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    copy(download, &mut draft).await?;
    Ok(draft.persist(path).map(drop)?)
}

async fn copy(mut download: Download, mut out: impl Write) -> anyhow::Result<()> {
    while let Some(part) = download.next().await? {
        out.write_all(&part)?;
    }
    Ok(out.flush()?)
}
