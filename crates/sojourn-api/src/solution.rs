//! The measures of a model, by numerical solution.

use std::fmt;

use serde::Serialize;

use crate::measure::{self, Measure};
use crate::output::json;
use crate::sensitivity::{self, Sensitivity};
use crate::summary::{ModelSummary, StateCounts, Timings, seconds};
use crate::{Error, Model, Options, Session};

/// The results of [`Model::solve`]. It prints as a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Solution {
    /// What was solved.
    #[serde(flatten)]
    pub model: ModelSummary,
    /// The size of the Markov chain.
    pub states: StateCounts,
    /// The measures, in the order of the model or of [`Options::only`].
    #[serde(serialize_with = "json::by_name")]
    pub measures: Vec<Measure>,
    /// An entry for each measure, if [`Options::sensitivity`] asked for them.
    #[serde(
        serialize_with = "json::some_by_name",
        skip_serializing_if = "Option::is_none"
    )]
    pub sensitivity: Option<Vec<Sensitivity>>,
    /// What the user should know of how it was found. The observer has heard each of these.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// How long it took.
    pub seconds: Timings,
}

impl Model {
    /// Explores the markings and computes the measures.
    ///
    /// A model with no measures gets the long-run `tokens(p)` and `nonempty(p)` of each place and
    /// `throughput(t)` of each transition; most files from GreatSPN get them beside their own.
    /// If the tolerance cannot be met, the result is an error.
    pub fn solve(&self, options: &Options) -> Result<Solution, Error> {
        self.session(options).solve()
    }
}

impl Session {
    /// As [`Model::solve`].
    pub fn solve(&mut self) -> Result<Solution, Error> {
        self.ask(|inquiry| {
            let (wanted, progress) = (inquiry.wanted()?, inquiry.progress);
            let (found, ranks) = if inquiry.options.sensitivity {
                let (found, ranks) = inquiry.analysis.sensitivity(&wanted, progress)?;
                (found, Some(ranks))
            } else {
                (inquiry.analysis.solve(&wanted, progress)?, None)
            };
            inquiry.work.note(&found.notes);
            let measures = Measure::all(found.measures);
            Ok(Solution {
                model: inquiry.summary(),
                states: StateCounts::new(found.states),
                sensitivity: ranks.map(|ranks| Sensitivity::all(&measures, ranks)),
                measures,
                notes: found.notes,
                seconds: Timings {
                    explore: Some(seconds(found.explore_time)),
                    solve: Some(seconds(found.solve_time)),
                    ..inquiry.timings()
                },
            })
        })
    }
}

impl Solution {
    /// The measure with this name, if it was computed.
    pub fn measure(&self, name: &str) -> Option<&Measure> {
        self.measures.iter().find(|measure| measure.name == name)
    }

    /// A row for each measure; with sensitivities, for each measure and parameter.
    pub fn csv(&self) -> impl fmt::Display {
        match &self.sensitivity {
            Some(ranks) => sensitivity::as_csv(&self.measures, ranks),
            None => measure::as_csv(&self.measures),
        }
    }
}

impl fmt::Display for Solution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let table = measure::as_table(&self.measures);
        write!(f, "{}\n\n{table}", self.states)?;
        (self.sensitivity.iter().flatten()).try_for_each(|ranks| write!(f, "\n{ranks}"))
    }
}
