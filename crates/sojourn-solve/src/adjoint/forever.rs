//! Gradients of the long run and of absorption.
//!
//! The derivative by the rate from `i` to `j` is `w[i] (h[j] - h[i])`. In a closed class, `w` holds
//! the long-run probabilities and `h` solves Poisson's equation (Schweitzer, 1968). Before one, `w`
//! holds the mean times, and `h` the expected value from each state. That is Poisson's equation
//! too, for the chain that starts again whenever it ends.

mod part;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::number::Precise;
use part::Ending;

use super::equation::Solver;
use super::{Gradient, Partials, ROUNDED_RATES, heaviest, signed};

use crate::{
    Absorption, Accuracy, Chain, Classes, Control, Expectation, Generator, LongRun, Shortfall,
    SolveError, StateId, Weights,
};

/// The floor at which every state counts.
const NO_FLOOR: f64 = 1e-200;

/// The weights `w` and levels `h` of all states.
#[derive(Debug)]
pub(super) struct Field {
    weights: Weights,
    levels: Vec<Precise>,
    errors: Vec<f64>,
    /// What rounded rates add to the error of a difference from each state; it may be empty.
    noise: Vec<f64>,
    /// The derivative by the rate to each target, for the states whose levels are not known; it may be empty.
    slopes: Vec<Vec<(StateId, [f64; 2])>>,
}

impl Field {
    fn new(weights: Weights) -> Self {
        let states = weights.values.len();
        Self {
            weights,
            levels: vec![Precise::ZERO; states],
            errors: vec![0.0; states],
            noise: Vec::new(),
            slopes: Vec::new(),
        }
    }

    #[inline]
    pub fn weight(&self, state: usize) -> Expectation {
        let (weight, slack) = (self.weights.values[state], self.weights.slack(state));
        Expectation {
            slack,
            ..signed([
                weight,
                weight * (self.weights.relative + 2.0 * f64::EPSILON) + slack,
            ])
        }
    }

    pub fn level(&self, state: usize) -> Expectation {
        let level = self.levels[state].0;
        signed([level, self.errors[state] + ROUNDED_RATES * level.abs()])
    }

    #[inline]
    fn rise(&self, from: usize, to: usize) -> f64 {
        let (from, to) = (self.levels[from], self.levels[to]);
        (to.0 - from.0) + (to.1 - from.1)
    }

    #[inline]
    pub fn of_rate(&self, from: usize, to: usize) -> Expectation {
        if let Some(slopes) = self.slopes.get(from)
            && let Ok(edge) = slopes.binary_search_by_key(&StateId::new(to), |slope| slope.0)
        {
            return signed(slopes[edge].1);
        }
        let weight = self.weight(from);
        if weight.value == 0.0 && weight.error == 0.0 {
            return Expectation::default();
        }
        let rise = self.rise(from, to);
        let doubt = self.errors[from]
            + self.errors[to]
            + self.noise.get(from).unwrap_or(&0.0)
            + ROUNDED_RATES * rise.abs();
        signed([
            weight.value * rise,
            weight.error * (rise.abs() + doubt) + weight.value * doubt,
        ])
    }

    fn allow_for_rounded_rates(&mut self, generator: &Generator) {
        let mut noise = vec![0.0; generator.states()];
        for to in 0..generator.states() {
            for (from, rate) in generator.incoming(to) {
                noise[from] +=
                    ROUNDED_RATES * rate / generator.exits()[from] * self.rise(from, to).abs();
            }
        }
        self.noise = noise;
    }
}

/// Some states, and the solver of their equation once it is needed.
#[derive(Debug)]
struct Part {
    members: Vec<StateId>,
    solver: Option<Solver>,
}

#[derive(Debug)]
enum Value {
    LongRun {
        problem: LongRun,
        known: Option<Weights>,
        closed: Vec<Part>,
    },
    Lifetime,
    /// The reward is what ending in a state is worth.
    Reach,
}

#[derive(Debug)]
pub(super) struct Forever {
    chain: Chain,
    reward: Vec<f64>,
    value: Value,
    /// `None` if the way into a closed class does not matter.
    way_in: Option<(Absorption, Part)>,
    asked_before: bool,
}

/// The methods and shortfalls of the solves behind a gradient.
#[derive(Default)]
struct Record {
    methods: Vec<&'static str>,
    shortfalls: Vec<Option<Shortfall>>,
}

impl Record {
    fn note(&mut self, methods: &[&'static str], shortfall: Option<Shortfall>) {
        for method in methods {
            if !self.methods.contains(method) {
                self.methods.push(method);
            }
        }
        self.shortfalls
            .extend((!methods.is_empty()).then_some(shortfall));
    }

    /// Rounding is the limit only once every solve has met it.
    fn shortfall(&self) -> Option<Shortfall> {
        let failure = self
            .shortfalls
            .iter()
            .flatten()
            .copied()
            .find(|&why| why != Shortfall::Rounding);
        failure.or((!self.shortfalls.contains(&None)).then_some(Shortfall::Rounding))
    }
}

impl Forever {
    fn new(chain: &Chain, reward: Vec<f64>, value: Value, way_in: Option<Absorption>) -> Self {
        let way_in = way_in.map(|problem| {
            let members = problem.transient().to_vec();
            (
                problem,
                Part {
                    members,
                    solver: None,
                },
            )
        });
        Self {
            chain: chain.clone(),
            reward,
            value,
            way_in,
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
        let closed = groups
            .into_values()
            .map(|members| Part {
                members,
                solver: None,
            })
            .collect();
        let way_in = (classes.closed() > 1).then(|| Absorption::new(chain, Arc::clone(&classes)));
        let problem = LongRun::new(chain, classes, control)?;
        Ok(Self::new(
            chain,
            reward,
            Value::LongRun {
                problem,
                known: None,
                closed,
            },
            way_in,
        ))
    }

    pub fn lifetime(
        chain: &Chain,
        reward: Vec<f64>,
        mut stop: Vec<bool>,
        control: &Control,
    ) -> Result<Self, SolveError> {
        stop.resize(reward.len(), false);
        Ok(Self::new(
            chain,
            reward,
            Value::Lifetime,
            Some(Absorption::stopping_at(chain, &stop, control)?),
        ))
    }

    pub fn reach(chain: &Chain, targets: Vec<bool>, control: &Control) -> Result<Self, SolveError> {
        let way_in = Absorption::stopping_at(chain, &targets, control)?;
        Ok(Self::new(
            chain,
            targets.into_iter().map(f64::from).collect(),
            Value::Reach,
            Some(way_in),
        ))
    }

    pub fn start_from(&mut self, weights: &Weights) {
        if let Value::LongRun { problem, known, .. } = &mut self.value
            && !self.asked_before
            && weights.values.len() == self.reward.len()
        {
            problem.start_from(weights);
            *known = Some(weights.clone());
        }
    }

    pub fn solve(&mut self, relative: f64, control: &Control) -> Result<Gradient, SolveError> {
        let states = self.reward.len();
        control.afford("the gradient", 100 * states)?;
        let control = &control.less(100 * states);
        let floor = if std::mem::replace(&mut self.asked_before, true) {
            NO_FLOOR
        } else {
            relative
        };
        let want = Accuracy {
            relative: relative / 2.0,
            floor,
        };
        let mut record = Record::default();
        // What ending in each state is worth, and the largest error of that.
        let (mut worth, mut worth_error) = (
            vec![Precise::ZERO; if self.way_in.is_some() { states } else { 0 }],
            0.0_f64,
        );
        let mut inside = None;
        match &mut self.value {
            Value::LongRun {
                problem,
                known,
                closed,
            } => {
                let known = known.take().filter(|known| known.relative <= want.relative);
                let weights = weigh(known, &self.reward, want, |want| {
                    problem.solve(want, control)
                })?;
                record.note(&weights.methods, weights.shortfall);
                let field = inside.insert(Field::new(weights));
                for class in closed {
                    let (gain, error) = class.solve_closed(
                        &self.chain,
                        &self.reward,
                        field,
                        want.relative,
                        &mut record,
                        control,
                    )?;
                    if self.way_in.is_some() {
                        class
                            .members
                            .iter()
                            .for_each(|state| worth[state.index()] = gain);
                        worth_error = worth_error.max(error);
                    }
                }
            }
            Value::Reach => worth
                .iter_mut()
                .zip(&self.reward)
                .for_each(|(worth, &reward)| *worth = reward.into()),
            Value::Lifetime => {}
        }
        let earns = matches!(self.value, Value::Lifetime);
        let mut way_in = None;
        if let Some((problem, part)) = &mut self.way_in {
            let times = weigh(None, &self.reward, want, |want| {
                problem.solve(want, control)
            })?;
            record.note(&times.methods, times.shortfall);
            let ending = Ending {
                classes: problem.classes(),
                reward: earns.then_some(&self.reward),
                worth,
                worth_error,
            };
            way_in = Some(part.solve_open(
                &self.chain,
                ending,
                times,
                want.relative,
                &mut record,
                control,
            )?);
        }
        if record.methods.contains(&super::elimination::NAME) {
            inside
                .iter_mut()
                .chain(&mut way_in)
                .for_each(|field| field.allow_for_rounded_rates(&self.chain.generator));
        }
        Ok(Gradient {
            shortfall: record.shortfall(),
            methods: record.methods,
            partials: Partials::Forever {
                inside,
                way_in,
                earns,
            },
        })
    }
}

/// The weights, with no floor if the reward varies only on rare states.
fn weigh(
    known: Option<Weights>,
    reward: &[f64],
    want: Accuracy,
    mut solve: impl FnMut(Accuracy) -> Result<Weights, SolveError>,
) -> Result<Weights, SolveError> {
    let weights = known.map_or_else(|| solve(want), Ok)?;
    let usual = reward[heaviest(&weights.values)];
    let spread = weights.weigh(
        reward
            .iter()
            .map(|reward| (reward - usual).abs())
            .enumerate(),
    );
    if spread.slack <= want.relative * spread.value || want.floor <= NO_FLOOR {
        return Ok(weights);
    }
    solve(Accuracy {
        floor: NO_FLOOR,
        ..want
    })
}
