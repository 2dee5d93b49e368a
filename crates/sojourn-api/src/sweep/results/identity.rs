//! What ties a file of results to its sweep. It is kept in a side file, so the results stay a plain table.

use std::collections::BTreeMap;
use std::fs::{self, File, OpenOptions, TryLockError};
use std::hash::Hasher;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::json;
use siphasher::sip128::{Hasher128, SipHasher13};
use sojourn_base::Diagnostic;

use super::shard::Shard;
use crate::output::{self, json::render, side_file};
use crate::sweep::Result;

/// Raised when a side file changes its meaning.
pub const VERSION: u64 = 1;
const OPENING: &str = "{\n  \"sojourn_sweep\"";

/// A hash that is the same on every machine.
#[derive(Default)]
pub struct Digest(SipHasher13);

impl Digest {
    pub fn add(&mut self, bytes: &[u8]) {
        self.0.write(&(bytes.len() as u64).to_le_bytes());
        self.0.write(bytes);
    }

    pub fn add_point(&mut self, point: &[f64]) {
        for value in point {
            // Adding 0 turns -0 into 0, as writing it does.
            self.0.write(&(value + 0.0).to_le_bytes());
        }
    }

    pub fn number(&self) -> u128 {
        self.0.finish128().as_u128()
    }

    pub fn text(&self) -> String {
        format!("{:032x}", self.number())
    }
}

/// The content of a side file.
#[derive(Clone, Serialize, Deserialize)]
pub struct SweepIdentity {
    #[serde(rename = "sojourn_sweep")]
    pub version: u64,
    /// The hash of the model and the added measures.
    pub model: String,
    /// The hash of the model's file alone, by which a report knows it; a pipe has none.
    pub source: Option<String>,
    /// The flags that bear on the results, with their values.
    pub flags: BTreeMap<String, String>,
    pub parameters: Vec<String>,
    pub measures: Vec<String>,
    pub points: usize,
    /// The hash of all points, in order.
    pub grid: String,
    #[serde(rename = "sample")]
    pub is_sample: bool,
    #[serde(serialize_with = "write_shard", deserialize_with = "read_shard")]
    pub shard: Shard,
    /// The hash of the shard's points, in order.
    pub shard_grid: String,
    /// The keys of a row in JSON, if they are not the printable names of the columns.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keys: Option<Vec<String>>,
}

fn write_shard<S: Serializer>(shard: &Shard, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(shard)
}

fn read_shard<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Shard, D::Error> {
    (String::deserialize(deserializer)?.parse()).map_err(de::Error::custom)
}

impl SweepIdentity {
    pub fn beside(results: &Path) -> Result<Self> {
        Self::read(results, fs::read_to_string(side_file(results)))
    }

    fn read(results: &Path, text: io::Result<String>) -> Result<Self> {
        let refuse = |cause: &dyn std::fmt::Display| {
            Diagnostic::new(format!(
                "cannot tell which sweep {} is from: {}: {cause}",
                results.display(),
                side_file(results).display()
            ))
            .help("`sojourn sweep -o` writes that file; keep it beside the results")
        };
        let text = text.map_err(|cause| refuse(&cause))?;
        let document = serde_json::from_str(&text).ok();
        document
            .filter(|identity: &Self| identity.version == VERSION)
            .ok_or_else(|| refuse(&"it is damaged, or from another version of Sojourn"))
    }

    /// How this sweep differs from `other`, whatever their shards.
    pub fn difference(&self, other: &Self) -> Option<String> {
        let mut flags = self.flags.keys().chain(other.flags.keys());
        let lists = |names: [&[String]; 2]| {
            let [was, is] = names.map(|names| names.join("`, `"));
            format!("`{was}`, not `{is}`")
        };
        Some(if self.parameters != other.parameters {
            let names = lists([&self.parameters, &other.parameters]);
            format!("its grid is over {names}")
        } else if self.points != other.points {
            let points = output::text::counted(self.points as u64, "point");
            format!("its grid has {points}, not {}", other.points)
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
            let names = lists([&self.measures, &other.measures]);
            format!("its measures are {names}")
        } else {
            return None;
        })
    }
}

/// The side file, locked. The results cannot carry the lock, since sorting them replaces their file.
pub struct SideFile {
    results: PathBuf,
    file: File,
}

impl SideFile {
    pub fn lock(results: &Path) -> Result<Self> {
        let path = side_file(results);
        let file = OpenOptions::new()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path);
        let file = file.map_err(|cause| output::failure(&cause, path.display()).0)?;
        // Some file systems of clusters have no locks, which is no reason to refuse the work.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(output::taken_by_sweep(results).0);
        }
        let mut side = Self {
            results: results.to_owned(),
            file,
        };
        match side.text() {
            Ok(text) if text.starts_with(OPENING) || OPENING.starts_with(&text) => Ok(side),
            _ => Err(Diagnostic::new(format!(
                "{} is in the way: a sweep keeps its own notes under that name",
                path.display()
            ))
            .help("move it, or give the output another name")),
        }
    }

    fn text(&mut self) -> io::Result<String> {
        let mut text = String::new();
        self.file.rewind()?;
        self.file.read_to_string(&mut text).map(|_| text)
    }

    pub fn read(&mut self) -> Result<SweepIdentity> {
        let text = self.text();
        SweepIdentity::read(&self.results, text)
    }

    /// Makes the file vouch for no results.
    pub fn clear(&mut self) -> Result<()> {
        self.replace("")
    }

    pub fn write(&mut self, identity: &SweepIdentity) -> Result<()> {
        self.replace(&render(&json!(identity)))
    }

    fn replace(&mut self, text: &str) -> Result<()> {
        let mut file = &self.file;
        let written = file
            .set_len(0)
            .and_then(|()| file.rewind())
            .and_then(|()| file.write_all(text.as_bytes()))
            .and_then(|()| file.sync_all());
        written.map_err(|cause| output::failure(&cause, side_file(&self.results).display()).0)
    }
}
