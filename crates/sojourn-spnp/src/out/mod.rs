//! SPNP's `.out` file.

mod record;

pub use record::{AverageRow, Averages, Figure, NetCounts, Quantity, Record};
