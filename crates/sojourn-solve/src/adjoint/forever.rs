//! Gradients of the long run and of absorption.
//!
//! The derivative by the rate from `i` to `j` is `w[i] (h[j] - h[i])`. In a closed class, `w` holds
//! the long-run probabilities and `h` solves Poisson's equation (Schweitzer, 1968). Before one, `w`
//! holds the mean times, and `h` the expected value from each state. That is Poisson's equation
//! too, for the chain that starts again whenever it ends.

use std::collections::BTreeMap;
use std::sync::Arc;

use qd::Quad;

use super::equation::{Equation, Solution, Solver};
use super::{Gradient, Partials, QUAD_ROUNDING, ROUNDED_RATES, heaviest, signed};
use crate::chain::Beyond;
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
    levels: Vec<Quad>,
    errors: Vec<f64>,
    /// What rounded rates add to the error of a difference from each state; it may be empty.
    noise: Vec<f64>,
}

impl Field {
    fn new(weights: Weights) -> Self {
        let states = weights.values.len();
        Self {
            weights,
            levels: vec![Quad::ZERO; states],
            errors: vec![0.0; states],
            noise: Vec::new(),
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
            vec![Quad::ZERO; if self.way_in.is_some() { states } else { 0 }],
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

/// What is earned on the way to a closed class, and on arrival.
struct Ending<'a> {
    classes: &'a Classes,
    reward: Option<&'a Vec<f64>>,
    worth: Vec<Quad>,
    worth_error: f64,
}

impl Part {
    /// Sets the levels of a closed class, and returns its long-run reward with the error of that.
    fn solve_closed(
        &mut self,
        chain: &Chain,
        reward: &[f64],
        field: &mut Field,
        relative: f64,
        record: &mut Record,
        control: &Control,
    ) -> Result<(Quad, f64), SolveError> {
        let members = &self.members;
        if let [only] = members[..] {
            return Ok((reward[only.index()].into(), 0.0));
        }
        let solver = self
            .solver
            .get_or_insert_with(|| Solver::new(cut_out(&chain.generator, members), None));
        let weights: Vec<f64> = members
            .iter()
            .map(|state| field.weights.values[state.index()])
            .collect();
        let reference = heaviest(&weights);
        // Less the usual reward, an availability near 1 is a small number with all its digits.
        let usual = Quad::from(reward[members[reference].index()]);
        let earned = members
            .iter()
            .map(|state| Quad::from(reward[state.index()]) - usual)
            .collect();
        let equation = Equation {
            earned,
            leaks: None,
            weights,
            reference,
        };
        let solution = solver.solve(&equation, relative, control)?;
        record.note(&[solution.method], solution.shortfall);
        for (member, state) in members.iter().enumerate() {
            (field.levels[state.index()], field.errors[state.index()]) =
                (solution.levels[member], solution.errors[member]);
        }
        Ok((
            usual + solution.gain,
            solution.gain_error + QUAD_ROUNDING * usual.0.abs(),
        ))
    }

    /// The field of the transient states, whose mean `times` are known.
    fn solve_open(
        &mut self,
        chain: &Chain,
        ending: Ending,
        times: Weights,
        relative: f64,
        record: &mut Record,
        control: &Control,
    ) -> Result<Field, SolveError> {
        let (
            Ending {
                classes,
                reward,
                mut worth,
                worth_error,
            },
            members,
        ) = (ending, &self.members);
        let ends: Vec<usize> = (0..worth.len())
            .filter(|&state| classes.is_recurrent(state))
            .collect();
        let chances: Vec<f64> = ends.iter().map(|&state| times.values[state]).collect();
        let usual = worth[ends[heaviest(&chances)]];
        ends.iter().for_each(|&state| worth[state] -= usual);
        let mut field = Field::new(times.only(|state| !classes.is_recurrent(state)));
        let (mut base, mut base_error) = (Quad::ZERO, 0.0);
        if !members.is_empty() {
            // State 0 of the equation is the one through which the chain starts again.
            let by_member = |first: f64, of: &dyn Fn(usize) -> f64| -> Vec<f64> {
                std::iter::once(first)
                    .chain(members.iter().map(|state| of(state.index())))
                    .collect()
            };
            let mut earned: Vec<Quad> =
                by_member(0.0, &|state| reward.map_or(0.0, |reward| reward[state]))
                    .into_iter()
                    .map(Quad::from)
                    .collect();
            let mut leaks = vec![Quad::ZERO; earned.len()];
            for &end in &ends {
                for (source, rate) in chain.generator.incoming(end) {
                    if let Ok(member) = members.binary_search(&StateId::new(source)) {
                        leaks[member + 1] += Quad::from(rate);
                        earned[member + 1] += Quad::from(rate) * worth[end];
                    }
                }
            }
            let weights = by_member(1.0, &|state| field.weights.values[state]);
            let equation = Equation {
                earned,
                leaks: Some(leaks),
                reference: 1 + heaviest(&weights[1..]),
                weights,
            };
            let solver = match &mut self.solver {
                Some(solver) => solver,
                unbuilt => unbuilt.insert(Solver::new(
                    chain.confine(members, Beyond::Restart, control)?.generator,
                    acyclic_order(members, classes),
                )),
            };
            let Solution {
                levels,
                errors,
                gain,
                gain_error,
                method,
                shortfall,
            } = solver.solve(&equation, relative, control)?;
            record.note(&[method], shortfall);
            for (member, state) in (1..).zip(members) {
                (field.levels[state.index()], field.errors[state.index()]) =
                    (levels[member], errors[member] + worth_error);
            }
            (base, base_error) = (levels[0] - gain, errors[0] + gain_error);
        }
        for end in ends {
            field.levels[end] = base + worth[end];
            field.errors[end] = base_error + worth_error + QUAD_ROUNDING * worth[end].0.abs();
        }
        Ok(field)
    }
}

/// If no state is visited twice, the order in which elimination makes no new edges.
fn acyclic_order(members: &[StateId], classes: &Classes) -> Option<Vec<usize>> {
    (classes.transient().0 == members.len()).then(|| {
        let mut order: Vec<usize> = (1..=members.len()).collect();
        order.sort_by_key(|member| std::cmp::Reverse(classes.index(members[member - 1].index())));
        order.push(0);
        order
    })
}

/// The chain within a closed class.
fn cut_out(generator: &Arc<Generator>, members: &[StateId]) -> Arc<Generator> {
    if members.len() == generator.states() {
        return Arc::clone(generator);
    }
    let exits = members
        .iter()
        .map(|state| generator.exits()[state.index()])
        .collect();
    let position = |source| {
        members
            .binary_search(&StateId::new(source))
            .ok()
            .map(StateId::new)
    };
    Arc::new(Generator::from_incoming(
        exits,
        generator.depth().min(members.len()),
        |member, row| {
            row.extend(
                generator
                    .incoming(members[member].index())
                    .filter_map(|(source, rate)| Some((position(source)?, rate))),
            );
        },
    ))
}
