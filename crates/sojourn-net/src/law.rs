//! The distributions of delays.

use crate::{Diagnostic, spell};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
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

    /// Fails if these parameters of the delay of `transition` have a [`fault`](Self::fault).
    pub(crate) fn check(&self, transition: &str, values: &[Option<f64>]) -> Result<(), Diagnostic> {
        self.fault(values).map_or(Ok(()), |fault| {
            Err(Diagnostic::new(format!(
                "the delay of `{transition}` is out of range: {fault}"
            )))
        })
    }

    /// What is wrong with these parameters, if anything; `None` is one that is not constant.
    pub fn fault(&self, values: &[Option<f64>]) -> Option<String> {
        let least = values.first().copied().flatten().unwrap_or(0.0);
        let mut named = self.parameters().iter().zip(values);
        named.find_map(|(&name, &value)| {
            let value = value?;
            let (fits, wanted) = match name {
                "mu" => (true, "finite"),
                "delay" | "least" => (value >= 0.0, "finite and at least 0"),
                "most" => (value >= least, "finite and no less than `least`"),
                "phases" => (
                    value >= 1.0 && value.fract() == 0.0,
                    "a whole number from 1",
                ),
                _ => (value > 0.0, "finite and above 0"),
            };
            (!fits || !value.is_finite()).then(|| {
                let (law, form) = (self.name(), self.parameters().join(", "));
                format!(
                    "in `{law}({form})`, `{name}` must be {wanted}, not {}",
                    spell(value)
                )
            })
        })
    }
}
