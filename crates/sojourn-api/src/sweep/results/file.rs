//! A file that gets each row as it finishes, and is put in grid order at the end.

use std::collections::BTreeSet;
use std::fs::{File, Metadata, OpenOptions};
use std::io::{self, BufRead, BufReader, Seek, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use sojourn_base::{Diagnostic, checkpoint};

use super::columns::{RowFormat, SweepColumns};
use super::identity::{Digest, SideFile, SweepIdentity};
use super::reader::{RowReader, StoredRow};
use super::targets::Existing;
use crate::output::{self, Content, Destination};
use crate::sweep::Result;
use crate::sweep::points::PointSet;

const MISSING: u64 = u64::MAX;
/// The system has every row at once. This is how often it must also write them out.
const SYNC_INTERVAL: Duration = Duration::from_secs(1);

pub struct ResultsFile {
    path: PathBuf,
    file: File,
    side: SideFile,
    header: String,
    /// That of the rows which are there already.
    line_end: &'static str,
    length: u64,
    range: Range<usize>,
    /// Where the row of each point in `range` starts.
    starts: Vec<u64>,
    synced: Instant,
}

impl ResultsFile {
    /// Locks `path`, and changes nothing in it yet.
    pub fn open(
        path: &Path,
        identity: &SweepIdentity,
        header: String,
        existing: Existing,
    ) -> Result<Self> {
        // Locking would leave an empty side file beside a file that is no sweep's.
        if existing == Existing::Resume && path.metadata().is_ok_and(|file| file.len() > 0) {
            SweepIdentity::beside(path)?;
        }
        let side = SideFile::lock(path)?;
        let file = OpenOptions::new()
            .read(true)
            .append(true)
            .create(true)
            .create_new(existing == Existing::Refuse)
            .open(path);
        let range = identity.shard.range(identity.points);
        Ok(Self {
            path: path.to_owned(),
            file: file.map_err(|cause| output::failure(&cause, path.display()).0)?,
            side,
            header,
            line_end: "\n",
            length: 0,
            starts: vec![MISSING; range.len()],
            range,
            synced: Instant::now(),
        })
    }

    /// Empties the file first, so that old rows are never seen under the new identity.
    pub fn restart(&mut self, identity: &SweepIdentity) -> Result<()> {
        self.cut(0)?;
        self.side.write(identity)?;
        self.write(&self.header.clone())
    }

    /// Takes over the rows that are there, and returns how many of them are failures.
    pub fn resume(
        &mut self,
        identity: &SweepIdentity,
        columns: &mut SweepColumns,
        format: RowFormat,
        points: &PointSet,
    ) -> Result<usize> {
        self.length = self.checked(self.file.metadata())?.len();
        if self.length == 0 {
            return self.restart(identity).map(|()| 0);
        }
        let old = self.side.read()?;
        let other_shard = (old.shard != identity.shard)
            .then(|| format!("it is shard {}, not {}", old.shard, identity.shard));
        if let Some(difference) = old.difference(identity).or(other_shard) {
            return Err(self.foreign(&difference));
        }
        let mut reader = RowReader::open(&self.path)?;
        match reader.columns() {
            None => self.restart(identity).map(|()| 0),
            Some(_) if reader.format != format => Err(self.foreign(&format!(
                "it is {}, not {}",
                reader.format.name(),
                format.name()
            ))),
            Some(found) if **found != *columns => Err(self.foreign("it has other columns")),
            Some(_) => {
                columns.adopt_keys(old.keys.as_ref());
                if reader.has_crlf {
                    self.line_end = "\r\n";
                    self.header = self.header.replace('\n', self.line_end);
                }
                self.take_rows(&mut reader, points)
            }
        }
    }

    /// A row stands for the first point with its values that has no row yet, as a point may occur twice.
    fn take_rows(&mut self, reader: &mut RowReader, points: &PointSet) -> Result<usize> {
        let key = |point: &[f64]| {
            let mut digest = Digest::default();
            digest.add_point(point);
            digest.number()
        };
        let all = (self.range.clone()).map(|index| (key(&points.get(index)), index));
        let (mut missing, mut failed) = (BTreeSet::from_iter(all), 0);
        while let Some(line) = reader.next_line()? {
            match line {
                StoredRow::Whole(start, row) => {
                    let key = key(&row.point);
                    let Some(&(_, index)) = missing.range((key, 0)..=(key, usize::MAX)).next()
                    else {
                        return Err(Diagnostic::new(format!(
                            "{}: this row's point is not in the sweep, or has a row already",
                            reader.place()
                        ))
                        .help("delete the line"));
                    };
                    missing.remove(&(key, index));
                    self.starts[index - self.range.start] = start;
                    failed += usize::from(row.failure.is_some());
                }
                StoredRow::Torn(start, _) => self.cut(start)?,
            }
        }
        Ok(failed)
    }

    pub fn lacks(&self, index: usize) -> bool {
        self.starts[index - self.range.start] == MISSING
    }

    pub fn add(&mut self, index: usize, line: &str) -> Result<()> {
        self.starts[index - self.range.start] = self.length;
        self.write(&line.replace('\n', self.line_end))
            .map_err(|error| error.help("the rows so far are kept, and --resume completes them"))
    }

    /// Puts the rows in order, and makes sure that they are where the user looks for them.
    pub fn finish(self) -> Result<()> {
        let own = (self.file.sync_data()).and_then(|()| self.file.metadata());
        let (own, path) = (self.checked(own)?, self.path.display());
        if own.len() != self.length {
            return Err(Diagnostic::new(format!(
                "another program wrote to {path} during the sweep, so rows may be lost"
            ))
            .help("--resume checks the rows, and --overwrite starts afresh"));
        }
        let sorted: Content = Box::new(|out| self.write_sorted(out));
        let destination = Destination::File(self.path.clone());
        match self.path.metadata() {
            Ok(named) if !is_same_file(&named, &own) => Err(self.rescue(sorted)),
            Ok(_) if self.starts.is_sorted() => Ok(()),
            Ok(_) => destination
                .write_locked(sorted)
                .map_err(|error| error.help("every row is there, and --resume puts them in order")),
            // It was deleted or moved, but is still open.
            Err(_) => destination.write_locked(sorted),
        }
    }

    /// Saves the rows beside the file that has taken their place, and says so.
    fn rescue(&self, rows: Content) -> Diagnostic {
        let mut names =
            (1..u32::MAX).map(|number| self.path.with_added_extension(number.to_string()));
        let free = names.find(|name| !name.exists()).unwrap_or_default();
        let saved = Destination::write_together([(&Destination::File(free.clone()), rows)]);
        let fate = match saved {
            Ok(()) => format!("the rows are in {}", free.display()),
            Err(error) => format!("the rows are lost: {error}"),
        };
        Diagnostic::new(format!(
            "another program replaced {} during the sweep, and {fate}",
            self.path.display()
        ))
    }

    fn write_sorted(&self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(self.header.as_bytes())?;
        let mut input = BufReader::new(&self.file);
        input.rewind()?;
        let (mut position, mut line) = (0, Vec::new());
        for &start in &self.starts {
            checkpoint();
            input.seek_relative(start as i64 - position as i64)?;
            line.clear();
            position = start + input.read_until(b'\n', &mut line)? as u64;
            if !line.ends_with(b"\n") {
                return Err(io::Error::other("it was changed during the sweep"));
            }
            out.write_all(line.trim_ascii_end())?;
            out.write_all(self.line_end.as_bytes())?;
        }
        Ok(())
    }

    fn write(&mut self, text: &str) -> Result<()> {
        self.checked((&self.file).write_all(text.as_bytes()))?;
        self.length += text.len() as u64;
        if self.synced.elapsed() >= SYNC_INTERVAL {
            self.checked(self.file.sync_data())?;
            self.synced = Instant::now();
        }
        Ok(())
    }

    fn cut(&mut self, length: u64) -> Result<()> {
        self.length = length;
        // Windows does not shorten a file through a handle that appends.
        let file = OpenOptions::new().write(true).open(&self.path);
        self.checked(file.and_then(|file| file.set_len(length).and_then(|()| file.sync_data())))
    }

    fn checked<T>(&self, outcome: io::Result<T>) -> Result<T> {
        outcome.map_err(|cause| output::failure(&cause, self.path.display()).0)
    }

    fn foreign(&self, difference: &str) -> Diagnostic {
        Diagnostic::new(format!(
            "cannot resume {}, which is from another sweep: {difference}",
            self.path.display()
        )).help("repeat the first command, give the output another name, or start again with --overwrite")
    }
}

#[cfg(unix)]
fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
    use std::os::unix::fs::MetadataExt;
    (a.dev(), a.ino()) == (b.dev(), b.ino())
}

#[cfg(not(unix))]
fn is_same_file(a: &Metadata, b: &Metadata) -> bool {
    a.len() == b.len()
}
