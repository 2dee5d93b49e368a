//! Poisson's equation on one closed class, or on the states before the closed classes.

use crate::number::Precise;

use super::{Field, Part, Record};
use crate::adjoint::equation::{Equation, Levels, Solution, Solver};
use crate::adjoint::{QUAD_ROUNDING, heaviest, signed};
use crate::chain::Beyond;
use crate::{Chain, Classes, Control, Expectation, SolveError, StateId, Weights};

/// What is earned on the way to a closed class, and on arrival.
pub(super) struct Ending<'a> {
    pub classes: &'a Classes,
    pub reward: Option<&'a Vec<f64>>,
    pub worth: Vec<Precise>,
    pub worth_error: f64,
}

fn product(a: Expectation, b: Expectation) -> Expectation {
    let error = a.error * (b.value.abs() + b.error) + a.value.abs() * b.error;
    signed([a.value * b.value, error])
}

impl Field {
    /// `doubt` is added to each error.
    fn set_levels(&mut self, members: &[StateId], levels: &[Precise], errors: &[f64], doubt: f64) {
        for (member, state) in members.iter().enumerate() {
            (self.levels[state.index()], self.errors[state.index()]) =
                (levels[member], errors[member] + doubt);
        }
    }

    fn mass(&self, members: &[StateId]) -> Expectation {
        (self.weights).weigh(members.iter().map(|state| (state.index(), 1.0)))
    }

    fn set_slope(&mut self, from: StateId, to: StateId, slope: Expectation) {
        self.slopes.resize(self.levels.len(), Vec::new());
        let row = &mut self.slopes[from.index()];
        let place = row.partition_point(|slope| slope.0 < to);
        row.insert(place, (to, [slope.value, slope.error]));
    }

    /// Takes the slopes of the chain that starts again through its state 0, whose level is taken as 0.
    /// `arrival` gives the level of each of the `ends`, and `doubt` is an error of every level.
    fn set_open_slopes(
        &mut self,
        chain: &Chain,
        members: &[StateId],
        ends: &[usize],
        slopes: Vec<(usize, usize, [f64; 2])>,
        doubt: f64,
        arrival: impl Fn(usize) -> Expectation,
    ) {
        let cycle = self.mass(members) + Expectation::exact(1.0);
        let mut leaks = vec![Expectation::default(); self.levels.len()];
        // Only the states where the chain starts get a level.
        (members.iter()).for_each(|state| self.errors[state.index()] = f64::INFINITY);
        for (from, to, slope) in slopes {
            let mut slope = product(signed(slope), cycle);
            let [from, to] = [from, to].map(|state| Some(members[state.checked_sub(1)?]));
            slope.error += 2.0 * doubt * from.map_or(1.0, |from| self.weights.values[from.index()]);
            match (from, to) {
                (Some(from), Some(to)) => self.set_slope(from, to, slope),
                (Some(from), None) => leaks[from.index()] = slope,
                (None, Some(to)) => {
                    self.set_levels(&[to], &[slope.value.into()], &[slope.error], 0.0)
                }
                (None, None) => {}
            }
        }
        for &end in ends {
            for from in chain.generator.predecessors(end).map(StateId::new) {
                if members.binary_search(&from).is_ok() {
                    let rest = product(self.weight(from.index()), arrival(end));
                    self.set_slope(from, StateId::new(end), leaks[from.index()] + rest);
                }
            }
        }
    }
}

impl Part {
    /// Sets the levels of a closed class, and returns its long-run reward with the error of that.
    pub(super) fn solve_closed(
        &mut self,
        chain: &Chain,
        reward: &[f64],
        field: &mut Field,
        relative: f64,
        record: &mut Record,
        control: &Control,
    ) -> Result<(Precise, f64), SolveError> {
        let members = &self.members;
        if let [only] = members[..] {
            return Ok((reward[only.index()].into(), 0.0));
        }
        let solver = self
            .solver
            .get_or_insert_with(|| Solver::new(chain.within(members), None));
        let weights: Vec<f64> = members
            .iter()
            .map(|state| field.weights.values[state.index()])
            .collect();
        let reference = heaviest(&weights);
        // Less the usual reward, an availability near 1 is a small number with all its digits.
        let usual = Precise::from(reward[members[reference].index()]);
        let earned = members
            .iter()
            .map(|state| Precise::from(reward[state.index()]) - usual)
            .collect();
        let equation = Equation {
            earned,
            leaks: None,
            weights,
            reference,
        };
        let solution = solver.solve(&equation, relative, control)?;
        record.note(&[solution.method], solution.shortfall);
        match solution.levels {
            Levels::Values(levels, errors) => field.set_levels(members, &levels, &errors, 0.0),
            Levels::Slopes(slopes) => {
                let mass = field.mass(members);
                for (from, to, slope) in slopes {
                    field.set_slope(members[from], members[to], product(signed(slope), mass));
                }
            }
        }
        Ok((
            usual + solution.gain,
            solution.gain_error + QUAD_ROUNDING * usual.0.abs(),
        ))
    }

    /// The field of the transient states, whose mean `times` are known.
    pub(super) fn solve_open(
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
        let (mut base, mut base_error) = (Precise::ZERO, 0.0);
        if !members.is_empty() {
            // State 0 of the equation is the one through which the chain starts again.
            let by_member = |first: f64, of: &dyn Fn(usize) -> f64| -> Vec<f64> {
                std::iter::once(first)
                    .chain(members.iter().map(|state| of(state.index())))
                    .collect()
            };
            let mut earned: Vec<Precise> =
                by_member(0.0, &|state| reward.map_or(0.0, |reward| reward[state]))
                    .into_iter()
                    .map(Precise::from)
                    .collect();
            let mut leaks = vec![Precise::ZERO; earned.len()];
            for &end in &ends {
                for (source, rate) in chain.generator.incoming(end) {
                    if let Ok(member) = members.binary_search(&StateId::new(source)) {
                        leaks[member + 1] += Precise::from(rate);
                        earned[member + 1] += Precise::from(rate) * worth[end];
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
                gain,
                gain_error,
                method,
                shortfall,
            } = solver.solve(&equation, relative, control)?;
            record.note(&[method], shortfall);
            (base, base_error) = match levels {
                Levels::Values(levels, errors) => {
                    field.set_levels(members, &levels[1..], &errors[1..], worth_error);
                    (levels[0] - gain, errors[0] + gain_error)
                }
                Levels::Slopes(slopes) => {
                    let arrival = |end: usize| {
                        let rounding = f64::EPSILON * (worth[end].0.abs() + gain.0.abs());
                        signed([
                            (worth[end] - gain).0,
                            gain_error + 2.0 * worth_error + rounding,
                        ])
                    };
                    field.set_open_slopes(chain, members, &ends, slopes, worth_error, arrival);
                    (-gain, gain_error)
                }
            };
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
