//! Files of results: their rows, what ties them to a sweep, and how they survive an interruption.

mod columns;
mod identity;
mod journal;
mod reader;
mod resaved;
mod stream;

pub(super) use self::columns::{Columns, Format};
pub(super) use self::identity::{Digest, Identity, Shard, SideFile};
pub(super) use self::journal::Journal;
pub(super) use self::reader::{Line, Reader};
pub(super) use self::stream::Stream;
