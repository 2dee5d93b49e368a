//! The measures of a model, with confidence intervals and no state space.

use std::fmt;

use serde::Serialize;

use crate::measure::{self, Measure};
use crate::output::{digits, json, text};
use crate::summary::{ModelSummary, Timings, seconds};
use crate::{Error, Model, Options, SimulationOptions};

/// The results of [`Model::simulate`]. It prints as a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// What was simulated.
    #[serde(flatten)]
    pub model: ModelSummary,
    /// How it was simulated.
    #[serde(rename = "simulation")]
    pub run: SimulationRun,
    /// The measures. One that no run has answered is NaN, with an infinite error.
    #[serde(serialize_with = "json::by_name")]
    pub measures: Vec<Measure>,
    /// How long it took.
    pub seconds: Timings,
    /// Which measures miss the tolerance, if the time ran out or was sure to.
    #[serde(rename = "error", skip_serializing_if = "Option::is_none")]
    pub shortfall: Option<Error>,
}

/// The extent and the settings of a [`Simulation`].
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct SimulationRun {
    /// The firings behind the results.
    pub firings: u64,
    /// As it was given.
    pub seed: u64,
    /// As it was given.
    pub confidence: f64,
    /// Whether every interval meets the tolerance.
    pub finished: bool,
}

impl Model {
    /// Estimates the measures by simulation. Start from [`Options::for_simulation`].
    ///
    /// If the time runs out, the intervals are returned as they stand, with a
    /// [`shortfall`](Simulation::shortfall).
    pub fn simulate(
        &self,
        simulation: &SimulationOptions,
        options: &Options,
    ) -> Result<Simulation, Error> {
        let settings = simulation.checked().map_err(Error)?;
        self.session(options).ask(|inquiry| {
            let found =
                (inquiry.analysis).simulate(&inquiry.wanted()?, &settings, inquiry.progress)?;
            Ok(Simulation {
                model: inquiry.summary(),
                run: SimulationRun {
                    firings: found.firings,
                    seed: settings.seed,
                    confidence: settings.confidence,
                    finished: found.shortfall.is_none(),
                },
                measures: Measure::all(found.measures),
                seconds: Timings {
                    simulate: Some(seconds(found.time)),
                    ..inquiry.timings()
                },
                shortfall: found.shortfall.map(Error),
            })
        })
    }
}

impl Simulation {
    /// The measure with this name, if it was estimated.
    pub fn measure(&self, name: &str) -> Option<&Measure> {
        self.measures.iter().find(|measure| measure.name == name)
    }

    /// A row for each measure.
    pub fn csv(&self) -> impl fmt::Display {
        measure::as_csv(&self.measures)
    }
}

impl fmt::Display for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (firings, seed) = (text::counted(self.run.firings, "firing"), self.run.seed);
        let level = digits::exact(self.run.confidence);
        let table = measure::as_table(&self.measures);
        write!(f, "{firings}, seed {seed}, confidence {level}\n\n{table}")
    }
}
