//! Questions about single events, which a chain's rates do not tell apart.
//!
//! Each is answered on the product of the events with a little memory: the total so far, or
//! whether a window is open.

mod product;
mod totals;
mod window;

pub use totals::{Limit, total_chances};
pub use window::{Part, coincidence};

use crate::{
    Absorption, Accuracy, Chain, Classes, Control, Expectation, Request, Shortfall, SolveError,
    Span, StateId, Transient,
};

/// One way to leave a node, perhaps for the same node.
#[derive(Clone, Copy, Debug)]
pub struct Event<L> {
    /// The node after it.
    pub to: usize,
    /// Its rate; its weight, if it leaves a node that takes no time.
    pub rate: f64,
    /// What it means to the question.
    pub label: L,
}

/// A Markov process with labelled events, some of which take no time.
#[derive(Debug)]
pub struct Events<L> {
    /// The events that compete in each node.
    pub from: Vec<Vec<Event<L>>>,
    /// The nodes below this index take time. Each of the others leads to one of them.
    pub lasting: usize,
    /// The lasting nodes where it may start, with their probabilities.
    pub initial: Vec<(StateId, f64)>,
}

/// How well a probability is to be known.
#[derive(Clone, Copy, Debug)]
pub struct Precision {
    /// The relative error, and the floor for a solve without a horizon.
    pub accuracy: Accuracy,
    /// An error below this is small enough.
    pub absolute: f64,
}

impl Precision {
    fn allowed(self, value: f64) -> f64 {
        self.absolute.max(self.accuracy.relative * value)
    }
}

/// A probability, and how it was found.
#[derive(Clone, Debug, Default)]
pub struct Chance {
    /// The value with its error.
    pub expectation: Expectation,
    /// The methods that found it.
    pub methods: Vec<&'static str>,
    /// Why asking for more would not help.
    pub shortfall: Option<Shortfall>,
}

impl Chance {
    fn exact(value: f64) -> Self {
        Self {
            expectation: Expectation::exact(value),
            ..Self::default()
        }
    }

    fn meets(&self, want: Precision) -> bool {
        self.expectation.error <= want.allowed(self.expectation.value)
    }
}

/// For each `(set, time)`, the probability that `chain` is in that one of `sets`, which are
/// indicators. For an infinite time, no closed class may lie partly in the set.
fn chances(
    chain: &Chain,
    sets: Vec<Vec<f64>>,
    asked: &[(usize, f64)],
    want: Precision,
    control: &Control,
) -> Result<Vec<Chance>, SolveError> {
    let certain = |set: &[f64], time: f64| {
        let mut starts = chain.initial.iter().map(|start| set[start.0.index()]);
        let first = starts.next()?;
        let alike = if time == 0.0 {
            starts.all(|inside| inside == first)
        } else {
            set.iter().all(|&inside| inside == first)
        };
        alike.then(|| Chance::exact(first))
    };
    let mut found: Vec<Option<Chance>> = asked
        .iter()
        .map(|&(set, time)| certain(&sets[set], time))
        .collect();
    let (timed, endless): (Vec<usize>, Vec<usize>) = (0..asked.len())
        .filter(|&index| found[index].is_none())
        .partition(|&index| asked[index].1.is_finite());
    if !endless.is_empty() {
        let mut absorption = Absorption::new(chain, Classes::of(chain, control)?.into());
        let ends: Vec<usize> = (0..chain.generator.states())
            .filter(|&state| absorption.classes().is_recurrent(state))
            .collect();
        let mut solved = None;
        for index in endless {
            let set = &sets[asked[index].0];
            if ends.iter().all(|&end| set[end] == set[ends[0]]) {
                found[index] = Some(Chance::exact(set[ends[0]]));
                continue;
            }
            let weights = match &mut solved {
                Some(weights) => weights,
                none => none.insert(absorption.solve_unbounded(want.accuracy, control)?),
            };
            let expectation = weights.weigh(ends.iter().map(|&end| (end, set[end])));
            found[index] = Some(Chance {
                expectation,
                methods: weights.methods.clone(),
                shortfall: weights.shortfall,
            });
        }
    }
    if !timed.is_empty() {
        let requests = timed.iter().map(|&index| Request {
            reward: asked[index].0,
            time: asked[index].1,
            span: Span::Instant,
        });
        let relative = want.accuracy.relative;
        let replies = Transient::new(chain, sets, requests.collect(), relative).solve(
            relative,
            want.absolute,
            control,
        )?;
        for (index, reply) in timed.into_iter().zip(replies) {
            let mut chance = Chance {
                expectation: reply.expectation,
                methods: vec![reply.method.name()],
                shortfall: None,
            };
            chance.shortfall =
                (!chance.meets(want)).then(|| reply.shortfall.unwrap_or(Shortfall::Rounding));
            found[index] = Some(chance);
        }
    }
    Ok(found.into_iter().flatten().collect())
}
