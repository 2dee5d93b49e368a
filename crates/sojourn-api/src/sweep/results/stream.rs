//! Rows for standard output or a pipe, which must get them in grid order.

use std::collections::BTreeMap;
use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::Path;

use crate::output;
use crate::sweep::Result;

/// Beyond about this many bytes, rows that finished early wait on the disk.
const MOST_IN_MEMORY: usize = 1 << 20;

enum WaitingRow {
    InMemory(Vec<u8>),
    /// Its start and its length.
    OnDisk(u64, usize),
}

pub struct OrderedStream {
    name: String,
    out: Box<dyn Write + Send>,
    next: usize,
    early: BTreeMap<usize, WaitingRow>,
    spool: Option<File>,
    /// Whether the reader, such as `head`, has gone.
    pub is_closed: bool,
}

impl OrderedStream {
    /// A stream to `path`, or else to standard output, whose first row is that of point `first`.
    pub fn open(path: Option<&Path>, first: usize) -> Result<Self> {
        let name = path
            .unwrap_or(Path::new("standard output"))
            .display()
            .to_string();
        let out: Box<dyn Write + Send> =
            match path.map(|it| OpenOptions::new().append(true).open(it)) {
                Some(file) => Box::new(file.map_err(|cause| output::failure(&cause, &name).0)?),
                None => Box::new(io::stdout()),
            };
        Ok(Self {
            name,
            out,
            next: first,
            early: BTreeMap::new(),
            spool: None,
            is_closed: false,
        })
    }

    pub fn add(&mut self, index: usize, line: &str) -> Result<()> {
        let spool_failure = |cause| output::failure(&cause, "a temporary file").0;
        if index != self.next {
            let early = self.put_aside(line.as_bytes()).map_err(spool_failure)?;
            self.early.insert(index, early);
            return Ok(());
        }
        self.write(line.as_bytes())?;
        self.next += 1;
        while let Some(early) = self.early.remove(&self.next) {
            let line = self.take_back(early).map_err(spool_failure)?;
            self.write(&line)?;
            self.next += 1;
        }
        Ok(())
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.out.write_all(bytes).map_err(|cause| {
            self.is_closed = cause.kind() == ErrorKind::BrokenPipe;
            output::failure(&cause, &self.name).0
        })
    }

    fn put_aside(&mut self, line: &[u8]) -> io::Result<WaitingRow> {
        if self.early.len() * line.len() < MOST_IN_MEMORY {
            return Ok(WaitingRow::InMemory(line.to_vec()));
        }
        let spool = self.spool()?;
        let start = spool.seek(SeekFrom::End(0))?;
        spool.write_all(line)?;
        Ok(WaitingRow::OnDisk(start, line.len()))
    }

    fn take_back(&mut self, early: WaitingRow) -> io::Result<Vec<u8>> {
        match early {
            WaitingRow::InMemory(line) => Ok(line),
            WaitingRow::OnDisk(start, length) => {
                let (spool, mut line) = (self.spool()?, vec![0; length]);
                spool.seek(SeekFrom::Start(start))?;
                spool.read_exact(&mut line).map(|()| line)
            }
        }
    }

    fn spool(&mut self) -> io::Result<&mut File> {
        let spool = self.spool.take().map_or_else(tempfile::tempfile, Ok)?;
        Ok(self.spool.insert(spool))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_in_reverse_come_out_in_order() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let mut stream = OrderedStream::open(Some(file.path()), 7).unwrap();
        let indices = 7..2 * MOST_IN_MEMORY / 100;
        for index in indices.clone().rev() {
            stream.add(index, &format!("{index:099}\n")).unwrap();
        }
        let text = std::fs::read_to_string(file.path()).unwrap();
        assert!(
            text.lines()
                .map(|line| line.parse::<usize>().unwrap())
                .eq(indices)
        );
    }
}
