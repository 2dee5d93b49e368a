//! Bounds on the time and memory that reading may take. `docs/language.md` lists them.

/// Bytes in a file. Decoding at most triples this, so offsets fit in 32 bits.
pub(crate) const FILE_BYTES: usize = 256 << 20;

/// Words, numbers and symbols in the expressions and statements of one text.
pub(crate) const TOKENS: usize = 10_000_000;

/// Levels of an expression, or of XML elements.
pub(crate) const DEPTH: usize = sojourn_net::Expr::MAX_DEPTH;

/// Loops (`for`, `sum`, `all`, `any`) inside one another.
pub(crate) const LOOP_DEPTH: usize = 32;

/// Places, transitions, values, measures and halts, once loops are unrolled.
pub(crate) const DECLARATIONS: usize = 1_000_000;

/// Rounds of loops, statements and terms of expressions visited while unrolling.
pub(crate) const STEPS: usize = 10_000_000;

pub(crate) const XML_ITEMS: usize = 20_000_000;

/// Instances inside one another, and files that import or call one another.
pub(crate) const NESTING: usize = 32;
