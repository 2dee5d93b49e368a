//! The long run and absorption, backwards.
//!
//! In a closed class, the weights are the long-run probabilities and the levels solve Poisson's
//! equation (Schweitzer, 1968). Before one, the weights are the mean times, and the levels the
//! expected value from each state, less a constant. That is Poisson's equation too, for the chain
//! that starts again whenever it ends.

mod class;
mod potentials;

use std::collections::BTreeMap;
use std::sync::Arc;

use class::{ClassPass, StateSet};
use potentials::Potentials;
use sojourn_base::{Guarantee, checkpoint};

use super::functional::{Ball, SolveRecord, heaviest};
use super::poisson::ELIMINATION;
use crate::number::Precise;
use crate::{Absorption, Accuracy, Chain, Classes, Control, LongRun, SolveError, StateId, Weights};

/// The floor at which every state counts.
const NO_FLOOR: f64 = 1e-200;

#[derive(Debug)]
enum Payoff {
    LongRun {
        problem: LongRun,
        known: Option<Weights>,
        closed: Vec<StateSet>,
    },
    /// A rate, until the chain ends.
    Lifetime,
    /// What ending in a state is worth.
    Reach,
}

#[derive(Debug)]
pub(super) struct Unbounded {
    chain: Chain,
    reward: Vec<f64>,
    /// It may be empty.
    pub reward_errors: Vec<f64>,
    payoff: Payoff,
    /// `None` if the way into a closed class does not matter.
    open: Option<(Absorption, StateSet)>,
    asked_before: bool,
}

#[derive(Debug, Default)]
pub(super) struct UnboundedSolution {
    /// For the edges within closed classes.
    pub closed: Option<Potentials>,
    /// For the edges out of transient states.
    pub open: Option<Potentials>,
    /// Whether the transient states earn rewards.
    pub earns: bool,
    /// What ending in each state is worth, or one entry for all, and the largest error of that.
    worth: (Vec<Precise>, f64),
    /// What turns an open level into the value from its state, and the error of that.
    offset: (Precise, f64),
}

impl Unbounded {
    fn new(chain: &Chain, reward: Vec<f64>, payoff: Payoff, open: Option<Absorption>) -> Self {
        let open = open.map(|problem| {
            let members = StateSet::new(problem.transient().to_vec());
            (problem, members)
        });
        Self {
            chain: chain.clone(),
            reward,
            reward_errors: Vec::new(),
            payoff,
            open,
            asked_before: false,
        }
    }

    pub fn long_run(
        chain: &Chain,
        reward: Vec<f64>,
        control: &Control,
    ) -> Result<Self, SolveError> {
        let classes = Arc::new(Classes::of(chain, control)?);
        let mut groups: BTreeMap<usize, Vec<StateId>> = BTreeMap::new();
        for state in (0..reward.len()).filter(|&state| classes.is_recurrent(state)) {
            groups
                .entry(classes.index(state))
                .or_default()
                .push(StateId::new(state));
        }
        let closed = groups.into_values().map(StateSet::new).collect();
        let open = (classes.closed() > 1).then(|| Absorption::new(chain, Arc::clone(&classes)));
        let problem = LongRun::new(chain, classes, control)?;
        Ok(Self::new(
            chain,
            reward,
            Payoff::LongRun {
                problem,
                known: None,
                closed,
            },
            open,
        ))
    }

    /// The `reward` until a state of `stop`, or else the probability of reaching one.
    pub fn absorption(
        chain: &Chain,
        reward: Option<Vec<f64>>,
        mut stop: Vec<bool>,
        control: &Control,
    ) -> Result<Self, SolveError> {
        stop.resize(chain.generator.states(), false);
        let open = Some(Absorption::stopping_at(chain, &stop, control)?);
        Ok(match reward {
            Some(reward) => Self::new(chain, reward, Payoff::Lifetime, open),
            None => Self::new(
                chain,
                stop.into_iter().map(f64::from).collect(),
                Payoff::Reach,
                open,
            ),
        })
    }

    pub fn start_from(&mut self, weights: &Weights) {
        if let Payoff::LongRun { problem, known, .. } = &mut self.payoff
            && !self.asked_before
            && weights.values.len() == self.reward.len()
        {
            problem.start_from(weights);
            *known = Some(weights.clone());
        }
    }

    pub fn solve(
        &mut self,
        relative: f64,
        control: &Control,
    ) -> Result<(UnboundedSolution, SolveRecord), SolveError> {
        let (states, earns) = (self.reward.len(), matches!(self.payoff, Payoff::Lifetime));
        control.afford("the gradient", 100 * states)?;
        let control = &control.less(100 * states);
        let again = std::mem::replace(&mut self.asked_before, true);
        let want = Accuracy {
            relative: relative / 2.0,
            floor: if again { NO_FLOOR } else { relative },
        };
        let mut pass = ClassPass {
            chain: &self.chain,
            reward: &self.reward,
            reward_errors: &self.reward_errors,
            relative: want.relative,
            control,
            record: SolveRecord::default(),
        };
        let mut found = UnboundedSolution::default();
        let (worth, worth_error) = &mut found.worth;
        worth.resize(if self.open.is_some() { states } else { 1 }, Precise::ZERO);
        match &mut self.payoff {
            Payoff::LongRun {
                problem,
                known,
                closed,
            } => {
                let suits = |known: &Weights| {
                    known.relative <= want.relative
                        && (!control.certify || known.guarantee == Guarantee::Bound)
                };
                let weights = weigh(known.take().filter(suits), want, &mut pass, |want| {
                    problem.solve(want, control)
                })?;
                let potentials = found.closed.insert(Potentials::new(weights));
                for class in closed {
                    checkpoint();
                    let (gain, error) = class.solve_closed(potentials, &mut pass)?;
                    match self.open {
                        Some(_) => {
                            (class.members.iter()).for_each(|state| worth[state.index()] = gain)
                        }
                        None => worth[0] = gain,
                    }
                    *worth_error = worth_error.max(error.min(f64::INFINITY));
                }
            }
            Payoff::Reach => *worth = self.reward.iter().map(|&reward| reward.into()).collect(),
            Payoff::Lifetime => {}
        }
        if let Some((problem, transient)) = &mut self.open {
            let times = weigh(None, want, &mut pass, |want| problem.solve(want, control))?;
            if !earns {
                (pass.reward, pass.reward_errors) = (&[], &[]);
            }
            let classes = problem.classes();
            let ends = Vec::from_iter((0..states).filter(|&state| classes.is_recurrent(state)));
            let usual =
                worth[ends[heaviest(&Vec::from_iter(ends.iter().map(|&end| times.values[end])))]];
            let ends = Vec::from_iter(
                ends.into_iter()
                    .map(|end| (end, worth[end].sub_accurate(usual))),
            );
            let potentials = (found.open).insert(Potentials::new(
                times.only(|state| !classes.is_recurrent(state)),
            ));
            let (offset, error) =
                transient.solve_open(potentials, (&ends, *worth_error), classes, &mut pass)?;
            found.offset = (
                offset + usual,
                error + Precise::ROUNDING * (offset.0.abs() + usual.0.abs()),
            );
        }
        if pass.record.methods.contains(&ELIMINATION) {
            let both = found.closed.iter_mut().chain(&mut found.open);
            both.for_each(|potentials| potentials.allow_for_rounded_rates(&self.chain.generator));
        }
        Ok((UnboundedSolution { earns, ..found }, pass.record))
    }

    /// The value from each state, and in the long run its bias.
    pub fn values(
        &mut self,
        relative: f64,
        control: &Control,
    ) -> Result<([Vec<Ball>; 2], SolveRecord), SolveError> {
        let (found, record) = self.solve(relative, control)?;
        let rounded = |value: Precise, error: f64| Ball::new(value.0, error + value.1.abs());
        let (worth, worth_error) = &found.worth;
        let mut values = Vec::from_iter(worth.iter().map(|&worth| rounded(worth, *worth_error)));
        values.resize(self.reward.len(), values[0]);
        if let (Some((_, transient)), Some(open)) = (&self.open, &found.open) {
            let (offset, offset_error) = found.offset;
            for state in transient.members.iter().map(|state| state.index()) {
                let value = open.levels[state].add_accurate(offset);
                let error = open.errors[state] + offset_error + Precise::ROUNDING * value.0.abs();
                values[state] = rounded(value, error);
            }
        }
        let mut bias = Vec::new();
        if let (Payoff::LongRun { closed, .. }, Some(potentials)) = (&self.payoff, &found.closed) {
            bias.resize(values.len(), Ball::UNKNOWN);
            for state in closed.iter().flat_map(|class| &class.members) {
                bias[state.index()] = potentials.level(state.index());
            }
        }
        Ok(([values, bias], record))
    }
}

/// The forward weights, with no floor if the reward varies only on rare states.
fn weigh(
    known: Option<Weights>,
    want: Accuracy,
    pass: &mut ClassPass,
    mut solve: impl FnMut(Accuracy) -> Result<Weights, SolveError>,
) -> Result<Weights, SolveError> {
    let mut weights = known.map_or_else(|| solve(want), Ok)?;
    let usual = pass.reward[heaviest(&weights.values)];
    let spread =
        weights.weigh((pass.reward.iter().map(|reward| (reward - usual).abs())).enumerate());
    if !(spread.slack <= want.relative * spread.value || want.floor <= NO_FLOOR) {
        weights = solve(Accuracy {
            floor: NO_FLOOR,
            ..want
        })?;
    }
    (pass.record).note(&weights.methods, weights.shortfall, weights.guarantee);
    Ok(weights)
}
