//! The distributions of delays.

/// The family of a delay's distribution.
#[derive(Clone, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names are those of the language")]
pub enum Law {
    Deterministic,
    Uniform,
    Erlang,
    Weibull,
    Lognormal,
    Gamma,
    /// A distribution that another tool's file names and the language does not have, as it was
    /// written there, parameters included.
    Foreign(String),
}

impl Law {
    /// Every law of the language. An exponential delay is a rate, so it is not among them.
    pub const ALL: [Self; 6] = [
        Self::Deterministic,
        Self::Uniform,
        Self::Erlang,
        Self::Weibull,
        Self::Lognormal,
        Self::Gamma,
    ];

    /// The name in the language.
    pub fn name(&self) -> &str {
        match self {
            Self::Deterministic => "deterministic",
            Self::Uniform => "uniform",
            Self::Erlang => "erlang",
            Self::Weibull => "weibull",
            Self::Lognormal => "lognormal",
            Self::Gamma => "gamma",
            Self::Foreign(text) => text,
        }
    }

    /// What its parameters mean, in order.
    pub fn parameters(&self) -> &'static [&'static str] {
        match self {
            Self::Deterministic => &["delay"],
            Self::Uniform => &["least", "most"],
            Self::Erlang => &["phases", "rate"],
            Self::Weibull => &["shape", "scale"],
            Self::Lognormal => &["mu", "sigma"],
            Self::Gamma => &["shape", "rate"],
            Self::Foreign(_) => &[],
        }
    }
}
