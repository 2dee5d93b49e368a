//! Readers and writers of Petri net files: the `.srn` language, PNML and other tools' own formats.
//!
//! Every reader produces the same syntax tree, held by a [`Source`]. Instantiating it unrolls
//! the loops and resolves the names, so parameters and added measures work alike in any format.
//!
//! ```
//! use sojourn_formats::Source;
//!
//! let mut source = Source::parse("row.srn", "param n = 2  for i in 1..n { place p[i] }")?;
//! source.add_measures("--measure", "first = steady(#p[1])")?;
//! let net = source.instantiate(&[("n".to_owned(), 3.0)])?;
//! assert_eq!(net.places.len(), 3);
//! # Ok::<(), sojourn_net::Diagnostic>(())
//! ```

mod context;
pub mod draw;
mod fields;
mod inhibitors;
mod instantiate;
mod library;
mod limits;
mod link;
mod options;
mod parse;
mod pnml;
mod recognise;
mod source;
mod srn;
mod syntax;
mod text;
mod tools;
mod wording;
pub mod write;
mod xml;

pub use options::{Assumption, ReadOptions};
pub use source::{Source, parse_constant, parse_exact_constant};
pub use text::{Decoded, read_text};
pub use wording::closest;
