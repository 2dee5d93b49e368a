//! Poisson's equation on one closed class, or on the states before the closed classes.

use std::cmp::Reverse;
use std::sync::Arc;

use sojourn_base::{Guarantee, checkpoint};
use sojourn_chain::Beyond;

use super::potentials::Potentials;
use crate::backward::functional::{Ball, SolveRecord, heaviest};
use crate::backward::poisson::{
    Equation, GainUnit, PoissonLevels, PoissonSolution, PoissonSolver, Uncertainty,
};
use crate::number::Precise;
use crate::{Chain, Classes, Control, Generator, SolveError, StateId};

/// Some states, and once needed their own chain with the solver of its equation.
#[derive(Debug)]
pub(super) struct StateSet {
    pub members: Vec<StateId>,
    solver: Option<(Arc<Generator>, PoissonSolver)>,
}

/// One solve of a chain, which goes through its sets of states.
pub(super) struct ClassPass<'a> {
    pub chain: &'a Chain,
    /// Either may be empty, and is then 0.
    pub reward: &'a [f64],
    pub reward_errors: &'a [f64],
    pub relative: f64,
    pub control: &'a Control<'a>,
    pub record: SolveRecord,
}

impl ClassPass<'_> {
    /// Solves on a chain whose states stand for `states`. `None` is the one that restarts it.
    ///
    /// `paid` gives the size of the terms of a state's reward that have a rate in them.
    fn solve(
        &mut self,
        solver: &mut PoissonSolver,
        equation: Equation,
        (states, potentials): (impl Iterator<Item = Option<usize>>, &Potentials),
        paid: impl Fn(usize) -> f64,
    ) -> Result<PoissonSolution, SolveError> {
        let uncertainty = self.control.certify.then(|| {
            let generator = &self.chain.generator;
            let rates =
                generator.rate_error() + Precise::ROUNDING * (generator.states() + 16) as f64;
            let of = |(member, state): (usize, Option<usize>)| {
                state.map_or((0.0, 0.0), |state| {
                    let earned =
                        self.reward_errors.get(state).unwrap_or(&0.0) + rates * paid(member);
                    (earned, potentials.weight(state).error)
                })
            };
            let (earned, weights) = states.enumerate().map(of).unzip();
            Uncertainty {
                rates,
                earned,
                weights,
            }
        });
        let solution = solver.solve(equation, uncertainty.as_ref(), self.relative, self.control)?;
        let guarantee = Guarantee::bound_if(uncertainty.is_some());
        (self.record).note(&[solution.method], solution.shortfall, guarantee);
        Ok(solution)
    }
}

impl StateSet {
    pub fn new(members: Vec<StateId>) -> Self {
        Self {
            members,
            solver: None,
        }
    }

    /// Sets the levels of a closed class, and returns its long-run reward with the error of that.
    pub fn solve_closed(
        &mut self,
        potentials: &mut Potentials,
        pass: &mut ClassPass,
    ) -> Result<(Precise, f64), SolveError> {
        let (members, reward) = (&self.members, pass.reward);
        if let [only] = members[..] {
            let error = pass.reward_errors.get(only.index()).unwrap_or(&0.0);
            return Ok((reward[only.index()].into(), *error));
        }
        let new = || (pass.chain.within(members), PoissonSolver::default());
        let (generator, solver) = self.solver.get_or_insert_with(new);
        let states = || members.iter().map(|state| state.index());
        let weights = &Vec::from_iter(states().map(|state| potentials.weights.values[state]));
        let reference = heaviest(weights);
        // Less the usual reward, an availability near 1 is a small number with all its digits.
        let usual = Precise::from(reward[members[reference].index()]);
        let earned = &Vec::from_iter(states().map(|state| Precise::from(reward[state]) - usual));
        let equation = Equation {
            generator,
            earned,
            clock: GainUnit::Time,
            weights,
            reference,
        };
        let solution = pass.solve(solver, equation, (states().map(Some), potentials), |_| 0.0)?;
        match solution.levels {
            PoissonLevels::Values(levels, errors) => {
                potentials.set_levels(members, &levels, &errors, 0.0)
            }
            PoissonLevels::Slopes(slopes) => {
                let mass = potentials.use_slopes(members);
                for (from, to, slope) in slopes {
                    checkpoint();
                    potentials.set_slope(members[from], members[to], slope * mass);
                }
            }
        }
        let rounding = Precise::ROUNDING * (usual.0.abs() + solution.gain.0.abs());
        Ok((usual + solution.gain, solution.gain_error + rounding))
    }

    /// Sets the levels of the transient states, and of the `ends` at which the chain leaves them.
    /// Each end has a `worth`, with at most the given error.
    ///
    /// It returns what turns a level into the value from its state, and the error of that.
    pub fn solve_open(
        &mut self,
        potentials: &mut Potentials,
        (ends, worth_error): (&[(usize, Precise)], f64),
        classes: &Classes,
        pass: &mut ClassPass,
    ) -> Result<(Precise, f64), SolveError> {
        let (mut base, mut base_error) = (Precise::ZERO, 0.0);
        if !self.members.is_empty() {
            let solution = self.solve_restarted(potentials, ends, classes, pass)?;
            let (gain, gain_error) = (solution.gain, solution.gain_error);
            (base, base_error) = match solution.levels {
                PoissonLevels::Values(levels, errors) => {
                    potentials.set_levels(&self.members, &levels[1..], &errors[1..], worth_error);
                    (levels[0] - gain, errors[0] + gain_error)
                }
                PoissonLevels::Slopes(slopes) => {
                    let arrivals = ends.iter().map(|&(end, worth)| {
                        let rounding = f64::EPSILON * (worth.0.abs() + gain.0.abs());
                        let error = gain_error + 2.0 * worth_error + rounding;
                        (end, Ball::new((worth - gain).0, error))
                    });
                    self.set_open_slopes(potentials, pass.chain, slopes, worth_error, arrivals);
                    (-gain, gain_error)
                }
            };
        }
        for &(end, worth) in ends {
            potentials.levels[end] = base + worth;
            potentials.errors[end] =
                base_error + worth_error + 4.0 * Precise::ROUNDING * worth.0.abs();
        }
        Ok((-base, base_error))
    }

    /// The equation of the chain that starts again, through an added state 0, whenever it ends.
    fn solve_restarted(
        &mut self,
        potentials: &Potentials,
        ends: &[(usize, Precise)],
        classes: &Classes,
        pass: &mut ClassPass,
    ) -> Result<PoissonSolution, SolveError> {
        let members = &self.members;
        let states =
            || std::iter::once(None).chain(members.iter().map(|state| Some(state.index())));
        let reward = |state: Option<usize>| {
            state
                .and_then(|state| pass.reward.get(state))
                .map_or(Precise::ZERO, |&rate| rate.into())
        };
        let mut earned = Vec::from_iter(states().map(reward));
        let (mut leaks, mut payments) =
            (vec![Precise::ZERO; earned.len()], vec![0.0; earned.len()]);
        for &(end, worth) in ends {
            checkpoint();
            for (source, rate) in pass.chain.generator.incoming(end) {
                if let Ok(member) = members.binary_search(&StateId::new(source)) {
                    leaks[member + 1] += rate.into();
                    earned[member + 1] += worth * rate.into();
                    payments[member + 1] += rate * worth.0.abs();
                }
            }
        }
        let weights = &Vec::from_iter(
            states().map(|state| state.map_or(1.0, |state| potentials.weights.values[state])),
        );
        let is_acyclic = classes.transient().0 == members.len();
        let (generator, solver) = match &mut self.solver {
            Some(solver) => solver,
            unbuilt => {
                let restarted = pass.chain.confine(members, Beyond::Restart, pass.control)?;
                let solver = is_acyclic.then(|| {
                    let mut order = Vec::from_iter(1..=members.len());
                    order.sort_by_key(|member| Reverse(classes.index(members[member - 1].index())));
                    PoissonSolver::acyclic(order)
                });
                unbuilt.insert((restarted.generator, solver.unwrap_or_default()))
            }
        };
        let reference = usize::from(!is_acyclic) * (1 + heaviest(&weights[1..]));
        let equation = Equation {
            generator,
            earned: &earned,
            clock: GainUnit::Leaks(&leaks),
            weights,
            reference,
        };
        pass.solve(solver, equation, (states(), potentials), |member| {
            payments[member]
        })
    }

    /// Takes the slopes of the restarted chain, in which the level of state 0 is taken as 0.
    /// `arrivals` gives the level of each end, and `common` is an error of every level.
    fn set_open_slopes(
        &self,
        potentials: &mut Potentials,
        chain: &Chain,
        slopes: Vec<(usize, usize, Ball)>,
        common: f64,
        arrivals: impl Iterator<Item = (usize, Ball)>,
    ) {
        let cycle = potentials.use_slopes(&self.members) + Ball::new(1.0, 0.0);
        let mut leaks = vec![Ball::default(); potentials.levels.len()];
        for (from, to, slope) in slopes {
            checkpoint();
            let mut slope = slope * cycle;
            let [from, to] = [from, to].map(|state| Some(self.members[state.checked_sub(1)?]));
            slope.error +=
                2.0 * common * from.map_or(1.0, |from| potentials.weights.values[from.index()]);
            match (from, to) {
                (Some(from), Some(to)) => potentials.set_slope(from, to, slope),
                (Some(from), None) => leaks[from.index()] = slope,
                // Only the states where the chain starts get a level.
                (None, Some(to)) => {
                    potentials.set_levels(&[to], &[slope.value.into()], &[slope.error], 0.0)
                }
                (None, None) => {}
            }
        }
        for (end, arrival) in arrivals {
            for from in chain.generator.predecessors(end).map(StateId::new) {
                if self.members.binary_search(&from).is_ok() {
                    let slope = leaks[from.index()] + potentials.weight(from.index()) * arrival;
                    potentials.set_slope(from, StateId::new(end), slope);
                }
            }
        }
    }
}
