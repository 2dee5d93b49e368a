//! Files of results: their rows, what ties them to a sweep, and how they survive an interruption.

mod columns;
mod file;
mod fingerprint;
mod identity;
mod merge;
mod provenance;
mod reader;
mod recorder;
mod resaved;
mod shard;
mod stream;
mod table;
mod targets;

pub use self::columns::{RowFormat, SweepColumns, SweepRow};
pub use self::fingerprint::identity;
pub use self::identity::SweepIdentity;
pub use self::merge::merge;
pub use self::provenance::Provenance;
pub use self::recorder::Recorder;
pub use self::shard::Shard;
pub use self::table::SweepTable;
pub use self::targets::{Existing, SweepOutput, SweepSummary};
