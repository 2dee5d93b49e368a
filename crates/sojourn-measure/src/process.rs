//! The kinds of process that a net can be, and which tasks and options go together on each.

use sojourn_base::Diagnostic;
use sojourn_net::CompiledNet;

use crate::Options;

/// Under `--truncate`, what has no bound is solved whole on a net of up to this many markings.
pub(crate) const WHOLE_SIZE: usize = 50_000;

/// The stochastic process of a [`clocked`](CompiledNet::clocked) net.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Process {
    /// All delays are exponential, or held in exponential phases.
    Markov,
    /// Some delay is general, so the process forgets its past only when that starts or ends.
    Regenerative,
}

/// What a session is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Task {
    Measures,
    /// Measures of which more are likely to follow.
    FurtherMeasures,
    Sensitivity,
    Distribution,
    Formulas,
    Chain,
    Survey,
}

impl Task {
    /// What a message calls it.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Measures | Self::FurtherMeasures => "a measure",
            Self::Sensitivity => "a sensitivity",
            Self::Distribution => "--distribution",
            Self::Formulas => "a formula",
            Self::Chain => "a Markov chain",
            Self::Survey => "a survey of the markings",
        }
    }
}

impl Process {
    pub fn of(net: &CompiledNet) -> Self {
        match net.clock_state() {
            Some(_) => Self::Regenerative,
            None => Self::Markov,
        }
    }
}

/// Refuses the tasks and options that the process of `net` does not admit. The properties that it
/// admits are in [`Problem::of`](crate::analysis::Problem::of).
pub(crate) fn admit(net: &CompiledNet, task: Task, options: &Options) -> Result<(), Diagnostic> {
    let refused = match (Process::of(net), task) {
        (Process::Markov, _) => None,
        (Process::Regenerative, Task::Measures | Task::FurtherMeasures | Task::Survey) => {
            options.proof_flag().or(options.lump.then_some("--lump"))
        }
        (Process::Regenerative, _) => Some(task.noun()),
    };
    refused.map_or(Ok(()), |what| Err(refusal(net, what)))
}

/// That the process of `net` does not admit `what`.
pub(crate) fn refusal(net: &CompiledNet, what: &str) -> Diagnostic {
    let (first, names) = net.net().name_delays(|_| true).unzip();
    let names = names.unwrap_or_default();
    Diagnostic::new(format!("{what} needs exponential or Erlang delays, and these are not: {names}"))
        .at(first.and_then(|id| net.net().transitions[id].origin.clone()))
        .help("with other delays, a plain `solve` gives `steady` measures, and `sojourn simulate` gives any but derivatives")
}

/// That `task` has no bound from a truncation, and that the whole net has met this `limit`.
pub(crate) fn needs_all_markings(task: Task, limit: &Diagnostic) -> Diagnostic {
    let why = match task {
        Task::Sensitivity | Task::Distribution => {
            "bound a derivative, which the unexplored markings may change by any amount".to_owned()
        }
        _ => format!("give {}, which needs all the markings", task.noun()),
    };
    let limit = limit.message();
    Diagnostic::new(format!(
        "--truncate cannot {why}\n  a small net is solved whole, but {limit}"
    ))
    .help("leave out --truncate")
}
