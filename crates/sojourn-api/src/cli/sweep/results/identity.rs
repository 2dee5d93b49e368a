//! What ties a file of results to its sweep. It is kept in a side file, so the results stay a plain table.

use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::hash::Hasher;
use std::io::{self, Read, Seek, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use siphasher::sip128::{Hasher128, SipHasher13};

use crate::Error;
use crate::cli::output::{self, json::render, side_file};

/// Raised when a side file changes its meaning.
const VERSION: u64 = 1;
const OPENING: &str = "{\n  \"sojourn_sweep\"";

/// A hash that is the same on every machine.
#[derive(Default)]
pub(in crate::cli::sweep) struct Digest(SipHasher13);

impl Digest {
    pub(in crate::cli::sweep) fn add(&mut self, bytes: &[u8]) {
        self.0.write(&(bytes.len() as u64).to_le_bytes());
        self.0.write(bytes);
    }

    pub(in crate::cli::sweep) fn add_point(&mut self, point: &[f64]) {
        for value in point {
            // Adding 0 turns -0 into 0, as writing it does.
            self.0.write(&(value + 0.0).to_le_bytes());
        }
    }

    pub(super) fn number(&self) -> u128 {
        self.0.finish128().as_u128()
    }

    pub(in crate::cli::sweep) fn text(&self) -> String {
        format!("{:032x}", self.number())
    }
}

/// One of `count` runs of consecutive points. Neighbours stay together, since they share work.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::cli::sweep) struct Shard {
    pub(in crate::cli::sweep) number: u32,
    pub(in crate::cli::sweep) count: u32,
}

impl Shard {
    pub(in crate::cli::sweep) const WHOLE: Self = Self {
        number: 1,
        count: 1,
    };

    pub(in crate::cli::sweep) fn parse(text: &str) -> Result<Self, String> {
        let numbers = text
            .split_once('/')
            .and_then(|(i, n)| i.trim().parse().ok().zip(n.trim().parse().ok()));
        match numbers {
            Some((number, count)) if (1..=count).contains(&number) => Ok(Self { number, count }),
            _ => Err("a shard is I/N with I from 1 to N, such as 2/8".to_owned()),
        }
    }

    /// Its part of so many points.
    pub(in crate::cli::sweep) fn range(self, points: usize) -> Range<usize> {
        let end = |number: u32| {
            (points as u128 * u128::from(number)).div_ceil(self.count.into()) as usize
        };
        end(self.number - 1)..end(self.number)
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

#[derive(Clone)]
pub(in crate::cli::sweep) struct Identity {
    /// The hash of the model and the added measures.
    pub(in crate::cli::sweep) model: String,
    /// The hash of the model's file alone, by which a report knows it; a pipe has none.
    pub(in crate::cli::sweep) source: Option<String>,
    /// The flags that bear on the results, with their values.
    pub(in crate::cli::sweep) flags: BTreeMap<String, String>,
    pub(in crate::cli::sweep) parameters: Vec<String>,
    pub(in crate::cli::sweep) measures: Vec<String>,
    /// The keys of a row in JSON, if they are not the printable names of the columns.
    pub(in crate::cli::sweep) keys: Option<Vec<String>>,
    pub(in crate::cli::sweep) points: usize,
    /// The hash of all points, in order.
    pub(in crate::cli::sweep) grid: String,
    pub(in crate::cli::sweep) is_sample: bool,
    pub(in crate::cli::sweep) shard: Shard,
    /// The hash of the shard's points, in order.
    pub(in crate::cli::sweep) shard_grid: String,
}

impl Identity {
    /// That of the results in `results`.
    pub(in crate::cli::sweep) fn beside(results: &Path) -> Result<Self, Error> {
        let path = side_file(results);
        Self::read(results, fs::read_to_string(path))
    }

    fn read(results: &Path, text: io::Result<String>) -> Result<Self, Error> {
        let refuse = |cause: &dyn std::fmt::Display| {
            Error::invalid(format!(
                "cannot tell which sweep {} is from: {}: {cause}\nhelp: `sojourn sweep -o` writes that file; keep it beside the results",
                results.display(),
                side_file(results).display()
            ))
        };
        let text = text.map_err(|cause| refuse(&cause))?;
        let document = serde_json::from_str(&text).ok();
        document
            .and_then(Self::from_json)
            .ok_or_else(|| refuse(&"it is damaged, or from another version of Sojourn"))
    }

    fn from_json(document: Value) -> Option<Self> {
        let text = |key: &str| document[key].as_str().map(str::to_owned);
        let names = |key: &str| serde_json::from_value(document[key].clone()).ok();
        (document["sojourn_sweep"] == VERSION).then_some(Self {
            model: text("model")?,
            source: text("source"),
            flags: serde_json::from_value(document["flags"].clone()).ok()?,
            parameters: names("parameters")?,
            measures: names("measures")?,
            keys: names("keys"),
            points: document["points"].as_u64()?.try_into().ok()?,
            grid: text("grid")?,
            is_sample: document["sample"].as_bool()?,
            shard: Shard::parse(&text("shard")?).ok()?,
            shard_grid: text("shard_grid")?,
        })
    }

    fn to_json(&self) -> Value {
        let mut document = json!({
            "sojourn_sweep": VERSION,
            "model": self.model,
            "source": self.source,
            "flags": self.flags,
            "parameters": self.parameters,
            "measures": self.measures,
            "points": self.points,
            "grid": self.grid,
            "sample": self.is_sample,
            "shard": self.shard.to_string(),
            "shard_grid": self.shard_grid,
        });
        if let Some(keys) = &self.keys {
            document["keys"] = json!(keys);
        }
        document
    }

    /// How this sweep differs from `other`, whatever their shards.
    pub(in crate::cli::sweep) fn difference(&self, other: &Self) -> Option<String> {
        let mut flags = self.flags.keys().chain(other.flags.keys());
        let list = |names: &[String]| format!("`{}`", names.join("`, `"));
        Some(if self.parameters != other.parameters {
            format!(
                "its grid is over {}, not {}",
                list(&self.parameters),
                list(&other.parameters)
            )
        } else if self.points != other.points {
            format!(
                "its grid has {}, not {}",
                output::text::counted(self.points as u64, "point"),
                other.points
            )
        } else if self.grid != other.grid {
            "its grid has other values, or another order".to_owned()
        } else if let Some(flag) = flags.find(|&flag| self.flags.get(flag) != other.flags.get(flag))
        {
            let [was, is] =
                [self, other].map(|sweep| sweep.flags.get(flag).map_or("absent", String::as_str));
            format!("its {flag} was {was}, not {is}")
        } else if self.model != other.model {
            "its model, or an added measure, was different".to_owned()
        } else if self.measures != other.measures {
            format!(
                "its measures are {}, not {}",
                list(&self.measures),
                list(&other.measures)
            )
        } else {
            return None;
        })
    }
}

/// The side file, locked. The results cannot carry the lock, since sorting them replaces their file.
pub(in crate::cli::sweep) struct SideFile {
    results: PathBuf,
    file: File,
}

impl SideFile {
    pub(in crate::cli::sweep) fn lock(results: &Path) -> Result<Self, Error> {
        let path = side_file(results);
        let file = OpenOptions::new()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path);
        let file = file.map_err(|cause| output::failure(&cause, path.display()))?;
        // Some file systems of clusters have no locks, which is no reason to refuse the work.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(output::taken_by_sweep(results));
        }
        let mut side = Self {
            results: results.to_owned(),
            file,
        };
        match side.text() {
            Ok(text) if text.starts_with(OPENING) || OPENING.starts_with(&text) => Ok(side),
            _ => Err(Error::invalid(format!(
                "{} is in the way: a sweep keeps its own notes under that name\nhelp: move it, or give the output another name",
                path.display()
            ))),
        }
    }

    fn text(&mut self) -> io::Result<String> {
        let mut text = String::new();
        self.file.rewind()?;
        self.file.read_to_string(&mut text).map(|_| text)
    }

    pub(super) fn read(&mut self) -> Result<Identity, Error> {
        let text = self.text();
        Identity::read(&self.results, text)
    }

    /// Makes the file vouch for no results.
    pub(in crate::cli::sweep) fn clear(&mut self) -> Result<(), Error> {
        self.replace("")
    }

    pub(in crate::cli::sweep) fn write(&mut self, identity: &Identity) -> Result<(), Error> {
        self.replace(&render(&identity.to_json()))
    }

    fn replace(&mut self, text: &str) -> Result<(), Error> {
        let mut file = &self.file;
        let written = file
            .set_len(0)
            .and_then(|()| file.rewind())
            .and_then(|()| file.write_all(text.as_bytes()))
            .and_then(|()| file.sync_all());
        written.map_err(|cause| output::failure(&cause, side_file(&self.results).display()))
    }
}
