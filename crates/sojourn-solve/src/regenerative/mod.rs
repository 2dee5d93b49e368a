//! The long run of a Markov regenerative process: a chain in which one general clock may run.
//!
//! While a clock runs, the *subordinated* chain moves on, until the clock is due or a firing drops
//! it. With `α` the delay's distribution, a start in `v` is due in `∫ v e^(Q x) dα(x)`, and spends
//! the times `∫ v e^(Q x) (1 - α(x)) dx` (Choi, Kulkarni and Trivedi, 1994). The starts and the
//! states with no clock form the *embedded* chain. Its sparse rows are computed where that is cheap,
//! and otherwise only its products with a vector.

mod delay;
mod embedded;
mod hazards;
mod mixture;
mod process;
mod subordinated;

pub use delay::DelayLaw;
use embedded::EmbeddedChain;
use hazards::Hazards;
pub use process::ClockPhase;
use process::ClockedChain;
use subordinated::Subordinated;

use crate::{Accuracy, Chain, Classes, Control, SolveError, Weights};

#[derive(Debug)]
enum RegenerativeMethod {
    Embedded(Box<EmbeddedChain>),
    Hazards(Box<Hazards>),
}

/// The long-run probability of each state in which time passes, and the frequency of each other.
#[derive(Debug)]
pub struct Regenerative {
    process: ClockedChain,
    delays: Vec<DelayLaw>,
    method: Option<RegenerativeMethod>,
}

impl Regenerative {
    pub fn new(
        chain: &Chain,
        stages: Vec<ClockPhase>,
        delays: Vec<DelayLaw>,
        control: &Control,
    ) -> Result<Self, SolveError> {
        control.afford(
            "the embedded chain",
            48 * chain.generator.edges() + 160 * stages.len(),
        )?;
        let outgoing = chain.generator.outgoing(control)?;
        Ok(Self {
            process: ClockedChain {
                chain: chain.clone(),
                stages,
                outgoing,
            },
            delays,
            method: None,
        })
    }

    /// For each state in which time passes, the number of other such states that one firing leads to.
    pub fn degrees(&self) -> impl Iterator<Item = usize> + '_ {
        let ClockedChain { stages, .. } = &self.process;
        (0..stages.len())
            .filter(|&state| stages[state].lasts())
            .map(|state| {
                let (mut open, mut ends) = (vec![state], Vec::new());
                while let Some(from) = open.pop() {
                    for (to, _) in self.process.row(from) {
                        match stages[to].lasts() {
                            true => ends.push(to),
                            false => open.push(to),
                        }
                    }
                }
                ends.sort_unstable();
                ends.dedup();
                ends.iter().filter(|&&end| end != state).count()
            })
    }

    pub fn solve(&mut self, want: Accuracy, control: &Control) -> Result<Weights, SolveError> {
        let process = &self.process;
        let method = match &mut self.method {
            Some(method) => method,
            unchosen => {
                let mut subordinated = Subordinated::new(process, &self.delays);
                // The hazards say nothing of the way into one of several classes.
                let is_one = Classes::of(&process.chain, control)?.closed() == 1;
                let embedded = EmbeddedChain::new(process, &mut subordinated, is_one, control)?;
                unchosen.insert(match embedded {
                    Some(embedded) => RegenerativeMethod::Embedded(Box::new(embedded)),
                    None => {
                        let why = "the embedded chain would be too dense, so it is not formed";
                        (control.explain)(format_args!("{why}"));
                        RegenerativeMethod::Hazards(Hazards::new(process, subordinated).into())
                    }
                })
            }
        };
        let mut weights = match method {
            RegenerativeMethod::Embedded(embedded) => embedded.solve(process, want, control)?,
            RegenerativeMethod::Hazards(hazards) => hazards.solve(process, want, control)?,
        };
        weights.methods.insert(0, "regenerative");
        Ok(weights)
    }
}
