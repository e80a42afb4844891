//! `baton participants import`

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::Context;
use baton_operations::wording::counted;
use baton_operations::{Error, Fate, ImportRequest, Imported, Operations};
use baton_registration::{DateOrder, Field};
use baton_rules::Rules;

use crate::Usage;
use crate::commands::Verdict;
use crate::output::{self, printable, say, warn};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  baton participants import entries.xlsx --dry-run
  baton participants import club.csv --race half --map 'birth_date=Geb.' --date-order dmy")]
pub struct Args {
    /// A CSV or XLSX file; - reads standard input
    file: PathBuf,
    /// Show how the file is understood, and import nothing
    #[arg(long)]
    dry_run: bool,
    /// Say which column holds a field; may be repeated
    #[arg(long, value_name = "FIELD=HEADER", value_parser = super::assignment)]
    map: Vec<(Field, String)>,
    /// Leave a column out; may be repeated
    #[arg(long, value_name = "HEADER")]
    ignore: Vec<String>,
    /// dmy or mdy: whether the day or the month comes first, where the file does not show it
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// The race of the rows that name none
    #[arg(long, value_name = "NAME")]
    race: Option<String>,
    /// The edition of the rows that name none [default: the current one]
    #[arg(long)]
    edition: Option<String>,
}

/// Negative if a row is bad. The good ones are imported all the same.
pub(super) async fn run(ops: &Operations, rules: &Rules, args: Args) -> anyhow::Result<Verdict> {
    let file = read(&args.file).with_context(|| format!("cannot read {}", args.file.display()))?;
    let request = ImportRequest {
        map: args.map,
        ignore: args.ignore,
        date_order: args.date_order,
        race: args.race,
        edition: args.edition,
        dry_run: args.dry_run,
    };
    let imported = ops.import_participants(rules, file.into(), &request).await;
    let imported = imported.map_err(advise)?;
    show_columns(&imported)?;
    imported
        .remarks
        .iter()
        .try_for_each(|it| say!("{}", printable(it)))?;
    for remark in &imported.line_remarks {
        warn(&printable(&format!(
            "line {}: {}",
            remark.line, remark.text
        )));
    }
    for row in &imported.rows {
        if let Fate::Bad(why) = &row.fate {
            warn(&printable(&format!(
                "line {} is not imported: {why}",
                row.line
            )));
        }
    }
    say!("{}", result(&imported, args.dry_run))?;
    Ok(Verdict::positive_if(
        imported.count(|it| matches!(it, Fate::Bad(_))) == 0,
    ))
}

/// One byte more than the limit is read, so that the reader can refuse the file for its size.
fn read(path: &Path) -> std::io::Result<Vec<u8>> {
    let source: Box<dyn Read> = match path.to_str() {
        Some("-") => Box::new(std::io::stdin()),
        _ => Box::new(std::fs::File::open(path)?),
    };
    let mut bytes = Vec::new();
    source
        .take(baton_sheet::MOST_BYTES as u64 + 1)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn advise(error: Error) -> anyhow::Error {
    let advice = match error {
        Error::DateOrder(_) => {
            "Add --date-order dmy if the day comes first, or mdy if the month does"
        }
        Error::NoNames(_) => {
            "Name the columns, as in --map 'first_name=HEADER' --map 'last_name=HEADER'"
        }
        Error::Unclear(_) => {
            return Usage(printable(&format!("nothing was imported: {error}"))).into();
        }
        other => return other.into(),
    };
    Usage(printable(&format!(
        "nothing was imported: {error}. {advice}"
    )))
    .into()
}

fn show_columns(imported: &Imported) -> anyhow::Result<()> {
    say!("{}.\n", printable(&imported.format))?;
    let rows = imported.columns.iter().map(|column| {
        let field = column
            .field
            .as_ref()
            .map_or("(left out)".to_owned(), Field::to_string);
        let [example, note] =
            [&column.example, &column.note].map(|it| it.clone().unwrap_or_default());
        [column.header.clone(), field, example, note]
    });
    output::table(&["COLUMN", "READ AS", "EXAMPLE", "NOTE"], rows)?;
    Ok(say!("")?)
}

fn result(imported: &Imported, dry_run: bool) -> String {
    let cancelled = imported.count(|fate| *fate == Fate::AddedAsCancelled);
    let added = imported.count(|fate| *fate == Fate::Added) + cancelled;
    let verb = if dry_run { "Would add" } else { "Added" };
    let mut text = format!("{verb} {}", counted(added, "participant", "participants"));
    if cancelled > 0 {
        text += &format!(", {cancelled} of them as cancelled");
    }
    text += ".";
    if let known @ 1.. = imported.count(|fate| *fate == Fate::Known) {
        text += &format!(
            " {} known already, and left unchanged.",
            counted(known, "is", "are")
        );
    }
    if let bad @ 1.. = imported.count(|fate| matches!(fate, Fate::Bad(_))) {
        let rows = counted(bad, "row is", "rows are");
        text +=
            &format!(" {rows} bad; mend the file and import it again, which adds nobody twice.");
    }
    text + if dry_run { " Nothing has changed." } else { "" }
}
