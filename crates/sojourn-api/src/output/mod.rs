//! Helps a program to write results as the command line does.
//!
//! Every result prints as its table, and is serialized as its JSON. A [`Destination`] takes either.

pub(crate) mod csv;
mod destination;
pub(crate) mod digits;
pub(crate) mod json;
pub(crate) mod text;

pub use self::destination::Destination;
pub(crate) use self::destination::{Content, failure, side_file, taken_by_sweep};
pub use self::json::failure_json;
pub use self::text::{grouped, printable, printable_lines};
pub use crate::plot::check_plot;
