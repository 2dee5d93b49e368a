//! SPNP's `.out` file: its blocks as data, and their text both ways.

pub(crate) mod number;
mod read;
mod record;
mod write;

pub(crate) use read::labelled_number;
pub use read::{Reading, read};
pub use record::{AverageRow, Averages, Figure, NetCounts, Quantity, Record};

/// The keys of the NET block, in the order of [`NetCounts::in_order`].
pub(crate) const NET_KEYS: [&str; 9] = [
    "discrete places",
    "immediate transitions",
    "timed transitions",
    "constant input arcs",
    "constant output arcs",
    "constant inhibitor arcs",
    "variable input arcs",
    "variable output arcs",
    "variable inhibitor arcs",
];
pub(crate) const GRAPH_KEYS: [&str; 3] = [
    "tangible markings",
    "vanishing markings",
    "marking-to-marking transitions",
];
pub(crate) const CHAIN_KEYS: [&str; 4] = ["states", "nonzero entries", "iterations", "precision"];
pub(crate) const PLACE_COLUMNS: [&str; 2] = ["Pr[nonempty]", "Av[tokens]"];
pub(crate) const TRANSITION_COLUMNS: [&str; 2] = ["Pr[enabled]", "Av[throughput]"];

impl Record {
    pub(crate) fn line(quantity: Quantity, label: String, figure: Figure) -> Self {
        Self::Line {
            quantity,
            label,
            figure,
        }
    }
}

impl NetCounts {
    pub(crate) fn in_order(&self) -> [u64; 9] {
        let ([a, b, c], [d, e, f]) = (self.constant_arcs, self.variable_arcs);
        [self.places, self.immediate, self.timed, a, b, c, d, e, f]
    }
}

impl Quantity {
    pub(crate) const ALL: [Self; 6] = [
        Self::Expected,
        Self::Value,
        Self::Cumulative,
        Self::TimeAverage,
        Self::UntilAbsorption,
        Self::Mtta,
    ];

    /// What its line starts with. Only the first two have been seen in SPNP's own output.
    pub(crate) fn prefix(self) -> &'static str {
        match self {
            Self::Expected => "EXPECTED",
            Self::Value => "VALUE",
            Self::Cumulative => "CUMULATIVE",
            Self::TimeAverage => "TIME AVERAGE",
            Self::UntilAbsorption => "UNTIL ABSORPTION",
            Self::Mtta => "MTTA",
        }
    }
}

impl Averages {
    pub(crate) fn heading(&self) -> &'static str {
        if self.cumulative {
            "CUMULATIVE AVERAGE"
        } else {
            "AVERAGE"
        }
    }
}
