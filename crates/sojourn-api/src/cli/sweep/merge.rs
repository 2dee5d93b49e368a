//! `sojourn merge`: the shards of a sweep as one table, with every point once.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use super::results::{Columns, Digest, Format, Identity, Line, Reader, Shard, SideFile};
use super::table::{Row, Table};
use super::targets::TargetFlags;
use crate::Error;
use crate::cli::output::{Content, side_file, text};

pub(in crate::cli) const EXAMPLES: &str = "\
Examples:
  sojourn merge part1.csv part2.csv part3.csv -o results.csv
  sojourn merge part*.csv -o results.csv --plot results.svg";

const MOST_NAMED: usize = 20;

#[derive(Args)]
pub(in crate::cli) struct Merge {
    /// The files that `sojourn sweep --shard I/N -o FILE` wrote, in any order
    #[arg(value_name = "SHARD", required = true)]
    shards: Vec<PathBuf>,
    #[command(flatten)]
    targets: TargetFlags,
}

struct Part<'a> {
    path: &'a Path,
    identity: Identity,
}

impl Merge {
    /// Returns whether every point succeeded.
    pub(in crate::cli) fn run(&self) -> Result<bool, Error> {
        let inputs: Vec<_> = self.shards.iter().map(PathBuf::as_path).collect();
        let mut targets = self.targets.prepare(&inputs, None)?;
        let parts = parts(&inputs)?;
        let first = &parts[0].identity;
        let whole = Identity {
            shard: Shard::WHOLE,
            shard_grid: first.grid.clone(),
            ..first.clone()
        };
        let mut columns = Columns::new(&whole.parameters, &whole.measures)?;
        columns.adopt_keys(&whole);
        if self.targets.chosen_format().is_none() {
            targets.format = Reader::open(parts[0].path)?.format;
        }

        let (mut failed, mut rows) = (0, Vec::new());
        for part in &parts {
            part.check(&columns, |row| {
                failed += usize::from(row.failure.is_some());
                rows.extend(targets.needs_table(whole.is_sample).then_some(row));
            })?;
        }

        let mut side = targets.file().map(SideFile::lock).transpose()?;
        side.iter_mut().try_for_each(SideFile::clear)?;
        let content: Content = Box::new(|out| join(&parts, &columns, targets.format, out));
        targets.rows.write_locked(content)?;
        side.iter_mut().try_for_each(|side| side.write(&whole))?;

        targets.conclude(failed, whole.points, whole.is_sample, || {
            Ok(Table {
                parameters: columns.parameters,
                measures: columns.measures,
                rows,
                is_sample: whole.is_sample,
            })
        })
    }
}

/// The shards in order, if they are of one sweep and each is there once.
fn parts<'a>(paths: &[&'a Path]) -> Result<Vec<Part<'a>>, Error> {
    // A pattern such as `part*` also finds the side files.
    let side_files: HashSet<_> = paths.iter().map(|path| side_file(path)).collect();
    let mut parts = Vec::new();
    for &path in paths.iter().filter(|&&path| !side_files.contains(path)) {
        Reader::open(path)?;
        parts.push(Part {
            path,
            identity: Identity::beside(path)?,
        });
    }
    parts.sort_by_key(|part| part.identity.shard.number);
    let count = parts
        .first()
        .ok_or_else(|| Error::invalid("none of the files is a shard"))?
        .identity
        .shard
        .count;
    for (earlier, later) in parts.iter().zip(&parts[1..]) {
        let [this, that] = [later, earlier].map(|part| part.path.display());
        let [mine, other] = [later, earlier].map(|part| part.identity.shard);
        return Err(Error::invalid(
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
        1 => Err(Error::invalid(format!("shard {} is missing", named[0]))),
        missing => Err(Error::invalid(format!(
            "{missing} shards are missing: {}{}",
            named.join(", "),
            if missing > MOST_NAMED { ", ..." } else { "" }
        ))),
    }
}

impl Part<'_> {
    /// Makes sure that the file holds exactly its shard's points, in order, and shows each row to `see`.
    fn check(&self, columns: &Columns, mut see: impl FnMut(Row)) -> Result<(), Error> {
        let (shard, path) = (self.identity.shard, self.path.display());
        let mut reader = Reader::open(self.path)?;
        if reader.columns().is_some_and(|found| found != columns) {
            return Err(Error::invalid(format!(
                "{path} has other columns than its sweep wrote"
            )));
        }
        let (mut digest, mut rows) = (Digest::default(), 0);
        while let Some(Line::Whole { row, .. }) = reader.next_line()? {
            digest.add_point(&row.point);
            rows += 1;
            see(row);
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
        Err(Error::invalid(format!(
            "{path}, which is shard {shard}, {fault}\nhelp: if that sweep has ended, run it again with --resume"
        )))
    }
}

fn join(parts: &[Part], columns: &Columns, format: Format, out: &mut dyn Write) -> io::Result<()> {
    out.write_all(columns.header(format).as_bytes())?;
    for part in parts {
        let mut written = Ok(());
        let checked = part.check(columns, |row| {
            if written.is_ok() {
                written = out.write_all(columns.line(format, &row).as_bytes());
            }
        });
        written.and(checked.map_err(io::Error::other))?;
    }
    Ok(())
}
