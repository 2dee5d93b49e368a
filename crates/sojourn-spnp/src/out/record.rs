//! The blocks of an `.out` file as data.

/// A block or line of an `.out` file. A run gives them in the order of the model's calls.
#[derive(Clone, Debug, PartialEq)]
pub enum Record {
    /// `pr_net_info`.
    Net(NetCounts),
    /// `pr_rg_info`.
    Graph {
        tangible: u64,
        /// Vanishing markings that were kept: 0 when they are eliminated on the fly.
        vanishing: u64,
        /// Ordered pairs of different tangible markings with a rate between them.
        edges: u64,
    },
    /// `solve(t)`; infinite for the long run.
    Time(f64),
    /// A line with a label and one number.
    Line {
        quantity: Quantity,
        label: String,
        figure: Figure,
    },
    /// `pr_mc_info`.
    Chain {
        states: u64,
        /// Entries of the generator off its diagonal.
        entries: u64,
        /// Iterations of the last solve; 0 for a direct method.
        iterations: u64,
        /// The relative error that the last solve reached, or else its tolerance.
        precision: f64,
    },
    /// `pr_std_average` or `pr_std_cum_average`.
    Averages(Averages),
    /// `pr_message`, or other free text, with no final line end.
    Message(String),
    /// The echo of `input` or `finput`.
    Input { prompt: String, value: f64 },
}

/// What a labelled line holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Quantity {
    /// `pr_expected`.
    Expected,
    /// `pr_value`.
    Value,
    /// `pr_cum_expected`.
    Cumulative,
    /// `pr_time_avg_expected`.
    TimeAverage,
    /// `pr_cum_abs`.
    UntilAbsorption,
    /// `pr_mtta`.
    Mtta,
}

/// A number and what is known of its error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Figure {
    pub value: f64,
    /// Our absolute error. Unknown for what the model computed itself, or a file holds.
    pub error: Option<f64>,
}

impl Figure {
    /// A result of ours, with its absolute error.
    pub fn new(value: f64, error: f64) -> Self {
        let error = Some(error);
        Self { value, error }
    }

    /// A number whose error is unknown.
    pub fn bare(value: f64) -> Self {
        Self { value, error: None }
    }
}

/// The sizes of a net. Each array counts input, output and inhibitor arcs, in that order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NetCounts {
    pub places: u64,
    pub immediate: u64,
    pub timed: u64,
    /// Arcs of constant multiplicity.
    pub constant_arcs: [u64; 3],
    /// Arcs whose multiplicity is a function.
    pub variable_arcs: [u64; 3],
}

/// The standard measures of every place and timed transition.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Averages {
    /// Whether the figures are integrals over time (`pr_std_cum_average`).
    pub cumulative: bool,
    pub places: Vec<AverageRow>,
    pub transitions: Vec<AverageRow>,
}

/// The standard measures of a place or transition.
#[derive(Clone, Debug, PartialEq)]
pub struct AverageRow {
    /// Its number among all places, or all transitions, in order of creation from 0.
    pub index: usize,
    pub name: String,
    /// The probability that it is not empty, or is enabled.
    pub probability: Figure,
    /// Its mean tokens, or throughput.
    pub mean: Figure,
}
