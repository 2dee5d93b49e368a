//! Joins the shards of a sweep into one table, with every point once.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use sojourn_base::Diagnostic;

use super::columns::{RowFormat, SweepColumns, SweepRow};
use super::identity::{Digest, SideFile, SweepIdentity};
use super::reader::{RowReader, StoredRow};
use super::shard::Shard;
use super::table::SweepTable;
use super::targets::{SweepOutput, SweepSummary};
use crate::output::{Content, side_file, text};
use crate::sweep::Result;
use crate::sweep::worker::on_one_thread;
use crate::work::Work;
use crate::{Error, Options};

const MOST_NAMED: usize = 20;

type ShardFile<'a> = (&'a Path, SweepIdentity);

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

fn merge_files(paths: &[&Path], output: &SweepOutput, work: &Work) -> Result<SweepSummary> {
    let targets = output.prepare(paths, false)?;
    let parts = parts(paths)?;
    let first = &parts[0].1;
    let whole = SweepIdentity {
        shard: Shard::WHOLE,
        shard_grid: first.grid.clone(),
        ..first.clone()
    };
    let mut columns = SweepColumns::new(&whole.parameters, &whole.measures)?;
    columns.adopt_keys(whole.keys.as_ref());
    let columns = Arc::new(columns);
    let format = match output.chosen_format() {
        Some(format) => format,
        None => RowReader::open(parts[0].0)?.format,
    };

    let (mut failed, mut table) = (0, SweepTable::new(&columns, whole.is_sample));
    for part in &parts {
        check(part, &columns, |row| {
            failed += usize::from(row.failure.is_some());
            table
                .rows
                .extend(targets.needs_table(whole.is_sample).then_some(row));
        })?;
    }

    let mut side = targets.rows.file().map(SideFile::lock).transpose()?;
    side.iter_mut().try_for_each(SideFile::clear)?;
    let content: Content = Box::new(|out| join(&parts, &columns, format, out));
    targets.rows.write_locked(content)?;
    side.iter_mut().try_for_each(|side| side.write(&whole))?;
    targets.conclude(failed, whole.points, whole.is_sample, || Ok(table), work)
}

/// The shards in order, if they are of one sweep and each is there once.
fn parts<'a>(paths: &[&'a Path]) -> Result<Vec<ShardFile<'a>>> {
    // A pattern such as `part*` also finds the side files.
    let side_files: HashSet<_> = paths.iter().map(|path| side_file(path)).collect();
    let mut parts = Vec::new();
    for &path in paths.iter().filter(|&&path| !side_files.contains(path)) {
        RowReader::open(path)?;
        parts.push((path, SweepIdentity::beside(path)?));
    }
    parts.sort_by_key(|(_, identity)| identity.shard.number);
    let Some(count) = parts.first().map(|(_, identity)| identity.shard.count) else {
        return Err(Diagnostic::new("none of the files is a shard"));
    };
    for ((that, earlier), (this, later)) in parts.iter().zip(&parts[1..]) {
        let (this, that, mine, other) =
            (this.display(), that.display(), later.shard, earlier.shard);
        return Err(Diagnostic::new(match later.difference(earlier) {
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
        }));
    }
    let present = HashSet::<u32>::from_iter(parts.iter().map(|it| it.1.shard.number));
    let named: Vec<_> = (1..=count)
        .filter(|number| !present.contains(number))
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

/// Makes sure that a file holds exactly its shard's points, in order, and shows each row to `see`.
fn check(
    (path, identity): &ShardFile,
    columns: &Arc<SweepColumns>,
    mut see: impl FnMut(SweepRow),
) -> Result<()> {
    let (mut reader, shard, path) = (RowReader::open(path)?, identity.shard, path.display());
    if reader.columns().is_some_and(|found| found != columns) {
        return Err(Diagnostic::new(format!(
            "{path} has other columns than its sweep wrote"
        )));
    }
    let (mut digest, mut rows) = (Digest::default(), 0);
    while let Some(StoredRow::Whole(_, mut row)) = reader.next_line()? {
        digest.add_point(&row.point);
        rows += 1;
        row.columns = Arc::clone(columns);
        see(row);
    }
    let due = shard.range(identity.points).len();
    let fault = if rows != due {
        let due = text::counted(due as u64, "point");
        format!("has {} for {due}", text::counted(rows as u64, "row"))
    } else if digest.text() != identity.shard_grid {
        "does not hold each of its points once and in order".to_owned()
    } else {
        return Ok(());
    };
    let cause = format!("{path}, which is shard {shard}, {fault}");
    Err(Diagnostic::new(cause).help("if that sweep has ended, run it again with --resume"))
}

fn join(
    parts: &[ShardFile],
    columns: &Arc<SweepColumns>,
    format: RowFormat,
    out: &mut dyn Write,
) -> io::Result<()> {
    out.write_all(columns.header(format).as_bytes())?;
    for part in parts {
        let mut written = Ok(());
        let checked = check(part, columns, |row| {
            if written.is_ok() {
                written = out.write_all(row.line(format).as_bytes());
            }
        });
        written.and(checked.map_err(io::Error::other))?;
    }
    Ok(())
}
