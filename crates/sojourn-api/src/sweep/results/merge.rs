//! Joins the shards of a sweep into one table, with every point once.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use sojourn_base::Diagnostic;

use super::columns::{Columns, Row, RowFormat};
use super::identity::{Digest, SideFile, SweepIdentity};
use super::reader::{RowReader, StoredRow};
use super::shard::Shard;
use super::table::Table;
use super::targets::{SweepOutput, SweepSummary};
use crate::output::{Content, side_file, text};
use crate::sweep::worker::on_one_thread;
use crate::work::Work;
use crate::{Error, Options};

const MOST_NAMED: usize = 20;

struct ShardFile<'a> {
    path: &'a Path,
    identity: SweepIdentity,
}

/// Joins the files of a sweep's `shards`, given in any order, into the results of the whole.
///
/// Nothing is written unless they are of one sweep and hold every point once. The `options`
/// give the observer.
pub fn merge(
    shards: &[&Path],
    output: &SweepOutput,
    options: &Options,
) -> Result<SweepSummary, Error> {
    on_one_thread(options, |work| merge_files(shards, output, work))
}

fn merge_files(
    paths: &[&Path],
    output: &SweepOutput,
    work: &Work,
) -> Result<SweepSummary, Diagnostic> {
    let targets = output.prepare(paths, false)?;
    let parts = parts(paths)?;
    let first = &parts[0].identity;
    let whole = SweepIdentity {
        shard: Shard::WHOLE,
        shard_grid: first.grid.clone(),
        ..first.clone()
    };
    let mut columns = Columns::new(&whole.parameters, &whole.measures)?;
    columns.adopt_keys(whole.keys.as_ref());
    let columns = Arc::new(columns);
    let format = match output.chosen_format() {
        Some(format) => format,
        None => RowReader::open(parts[0].path)?.format,
    };

    let (mut failed, mut table) = (0, Table::new(&columns, whole.is_sample));
    for part in &parts {
        part.check(&columns, |row| {
            failed += usize::from(row.failure.is_some());
            table
                .rows
                .extend(targets.needs_table(whole.is_sample).then_some(row));
        })?;
    }

    let mut side = targets.rows.file().map(SideFile::lock).transpose()?;
    side.iter_mut().try_for_each(SideFile::clear)?;
    let content: Content = Box::new(|out| join(&parts, &columns, format, out));
    targets
        .rows
        .write_locked(content)
        .map_err(|error| error.0)?;
    side.iter_mut().try_for_each(|side| side.write(&whole))?;
    targets.conclude(failed, whole.points, whole.is_sample, || Ok(table), work)
}

/// The shards in order, if they are of one sweep and each is there once.
fn parts<'a>(paths: &[&'a Path]) -> Result<Vec<ShardFile<'a>>, Diagnostic> {
    // A pattern such as `part*` also finds the side files.
    let side_files: HashSet<_> = paths.iter().map(|path| side_file(path)).collect();
    let mut parts = Vec::new();
    for &path in paths.iter().filter(|&&path| !side_files.contains(path)) {
        RowReader::open(path)?;
        parts.push(ShardFile {
            path,
            identity: SweepIdentity::beside(path)?,
        });
    }
    parts.sort_by_key(|part| part.identity.shard.number);
    let count = parts
        .first()
        .ok_or_else(|| Diagnostic::new("none of the files is a shard"))?
        .identity
        .shard
        .count;
    for (earlier, later) in parts.iter().zip(&parts[1..]) {
        let [this, that] = [later, earlier].map(|part| part.path.display());
        let [mine, other] = [later, earlier].map(|part| part.identity.shard);
        return Err(Diagnostic::new(
            match later.identity.difference(&earlier.identity) {
                Some(difference) => {
                    format!("{this} is from another sweep than {that}: {difference}")
                }
                None if mine.count != other.count => format!(
                    "{this} is shard {mine} and {that} is shard {other}: they divide the points differently"
                ),
                None if mine == other => {
                    format!("shard {mine} is there twice, as {that} and {this}")
                }
                None => continue,
            },
        ));
    }
    let is_missing = |number: &u32| {
        parts
            .binary_search_by_key(number, |part| part.identity.shard.number)
            .is_err()
    };
    let named: Vec<_> = (1..=count)
        .filter(is_missing)
        .take(MOST_NAMED)
        .map(|number| Shard { number, count }.to_string())
        .collect();
    match count as usize - parts.len() {
        0 => Ok(parts),
        1 => Err(Diagnostic::new(format!("shard {} is missing", named[0]))),
        missing => Err(Diagnostic::new(format!(
            "{missing} shards are missing: {}{}",
            named.join(", "),
            if missing > MOST_NAMED { ", ..." } else { "" }
        ))),
    }
}

impl ShardFile<'_> {
    /// Makes sure that the file holds exactly its shard's points, in order, and shows each row to `see`.
    fn check(&self, columns: &Arc<Columns>, mut see: impl FnMut(Row)) -> Result<(), Diagnostic> {
        let (shard, path) = (self.identity.shard, self.path.display());
        let mut reader = RowReader::open(self.path)?;
        if reader.columns().is_some_and(|found| found != columns) {
            return Err(Diagnostic::new(format!(
                "{path} has other columns than its sweep wrote"
            )));
        }
        let (mut digest, mut rows) = (Digest::default(), 0);
        while let Some(StoredRow::Whole { row, .. }) = reader.next_line()? {
            digest.add_point(&row.point);
            rows += 1;
            see(Row {
                columns: Arc::clone(columns),
                ..row
            });
        }
        let due = shard.range(self.identity.points).len();
        let fault = if rows != due {
            format!(
                "has {} for {}",
                text::counted(rows as u64, "row"),
                text::counted(due as u64, "point")
            )
        } else if digest.text() != self.identity.shard_grid {
            "does not hold each of its points once and in order".to_owned()
        } else {
            return Ok(());
        };
        Err(
            Diagnostic::new(format!("{path}, which is shard {shard}, {fault}"))
                .help("if that sweep has ended, run it again with --resume"),
        )
    }
}

fn join(
    parts: &[ShardFile],
    columns: &Arc<Columns>,
    format: RowFormat,
    out: &mut dyn Write,
) -> io::Result<()> {
    out.write_all(columns.header(format).as_bytes())?;
    for part in parts {
        let mut written = Ok(());
        let checked = part.check(columns, |row| {
            if written.is_ok() {
                written = out.write_all(row.line(format).as_bytes());
            }
        });
        written.and(checked.map_err(io::Error::other))?;
    }
    Ok(())
}
