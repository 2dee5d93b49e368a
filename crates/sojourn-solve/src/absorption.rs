//! The time spent in transient states, and where the chain goes from them.

use std::sync::Arc;

use sojourn_base::{Guarantee, checkpoint};
use sojourn_chain::Beyond;

use crate::stationary::{Stationary, plan_slow_elimination};
use crate::weights::Slack;
use crate::{
    Accuracy, Chain, Classes, Control, Generator, Shortfall, SolveError, StateId, Weights,
};

/// Where state 0 has less than this share of the time, underflow would spoil a rare way out.
const RARE_RESTART: f64 = 1e-150;

/// The mean time in each transient state, and the probability of first entering each other one.
///
/// The mean times solve `τ (-Q) = α` on the transient states. They are found as `τ = π / π[0]`,
/// where `π` is the stationary distribution of the chain that starts again through an added state
/// 0 whenever it leaves (Heidelberger, Muppala and Trivedi, 1996). That needs no subtraction, and
/// converges as fast for an absorption that takes 1e20 hours as for one that takes 1.
/// Where `π[0]` nears underflow, the ratios come from a method whose exponents cannot run out.
#[derive(Debug)]
pub struct Absorption {
    chain: Chain,
    classes: Arc<Classes>,
    transient: Vec<StateId>,
    renewal: Option<(Arc<Generator>, Stationary)>,
    /// `π / π[0]` from that method.
    ratios: Option<Weights>,
}

impl Absorption {
    pub fn new(chain: &Chain, classes: Arc<Classes>) -> Self {
        let is_transient =
            |&state: &usize| classes.is_reached(state) && !classes.is_recurrent(state);
        let transient = (0..chain.generator.states())
            .filter(is_transient)
            .map(StateId::new)
            .collect();
        Self {
            chain: chain.clone(),
            classes,
            transient,
            renewal: None,
            ratios: None,
        }
    }

    pub fn stopping_at(
        chain: &Chain,
        stop: &[bool],
        control: &Control,
    ) -> Result<Self, SolveError> {
        let classes = Classes::stopping_at(chain, stop, control)?;
        Ok(Self::new(chain, Arc::new(classes)))
    }

    pub fn classes(&self) -> &Classes {
        &self.classes
    }

    /// The states that are reached, and left for good.
    pub fn transient(&self) -> &[StateId] {
        &self.transient
    }

    /// Mean times for transient states; for recurrent ones, the probability of being the first.
    pub fn solve(&mut self, want: Accuracy, control: &Control) -> Result<Weights, SolveError> {
        let weights = self.solve_unbounded(want, control)?;
        let is_in_range = weights.values.iter().sum::<f64>().is_finite();
        is_in_range.then_some(weights).ok_or(SolveError::OutOfRange)
    }

    /// As [`solve`](Self::solve), for a caller that needs only some of the weights: a mean time
    /// beyond the range of a double is infinite.
    pub fn solve_unbounded(
        &mut self,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        let states = self.chain.generator.states();
        let mut weights = Weights::exact(vec![0.0; states]);
        let mut slack = vec![0.0; states];
        if self.classes.transient().0 == self.transient.len() && control.steady_method.is_none() {
            self.substitute(&mut weights, &mut slack, control);
        } else if !self.transient.is_empty() {
            let times = self.times(want, &control.less(16 * states))?;
            for (member, state) in (1..).zip(&self.transient) {
                weights.values[state.index()] = times.values[member];
                slack[state.index()] = times.slack(member);
            }
            (weights.relative, weights.guarantee) = (times.relative, times.guarantee);
            (weights.methods, weights.shortfall) = (times.methods, times.shortfall);
        }
        if control.certify && !self.transient.is_empty() {
            weights.relative += self.chain.generator.balance_error();
        }
        for state in (0..states).filter(|&state| self.classes.is_recurrent(state)) {
            checkpoint();
            let ways = self.chain.generator.incoming(state);
            let ways = ways.filter(|&(source, _)| !self.classes.is_recurrent(source));
            let (flows, slacks): (Vec<f64>, Vec<f64>) = ways
                .map(|(source, rate)| (weights.values[source] * rate, slack[source] * rate))
                .unzip();
            (weights.values[state], slack[state]) =
                (crate::vector::total(&flows), slacks.iter().sum());
        }
        for &(state, probability) in &self.chain.initial {
            if self.classes.is_recurrent(state.index()) {
                weights.values[state.index()] += probability;
            }
        }
        weights.slack = Slack::ByState(slack);
        Ok(weights)
    }

    /// Where no transient state is visited twice, `τ[j] = (α[j] + Σ τ[i] q[i, j]) / q[j]` can be
    /// taken in the order of the classes.
    fn substitute(&self, weights: &mut Weights, slack: &mut [f64], control: &Control) {
        let generator = &*self.chain.generator;
        let mut order: Vec<usize> = self.transient.iter().map(|state| state.index()).collect();
        order.sort_by_key(|&state| self.classes.index(state));
        let starts = self.chain.start();
        // The largest relative error on any path to each state.
        let mut errors = vec![0.0; generator.states()];
        weights.guarantee = Guarantee::bound_if(control.certify || order.is_empty());
        let of_rates = if control.certify {
            generator.balance_error()
        } else {
            0.0
        };
        for &state in &order {
            checkpoint();
            let ways = generator
                .incoming(state)
                .map(|(source, rate)| weights.values[source] * rate);
            weights.values[state] = (starts[state] + ways.sum::<f64>()) / generator.exits()[state];
            slack[state] =
                order.len() as f64 * f64::MIN_POSITIVE * (1.0 + 1.0 / generator.exits()[state]);
            let inherited = generator.predecessors(state).map(|source| errors[source]);
            let before = inherited.fold(0.0, f64::max);
            errors[state] =
                before + (generator.in_degree(state) + 4) as f64 * f64::EPSILON + of_rates;
        }
        weights.relative = errors.into_iter().fold(0.0, f64::max);
        weights
            .methods
            .extend((!order.is_empty()).then_some("substitution"));
        weights.shortfall = Some(Shortfall::Rounding);
    }

    /// `π / π[0]` of the renewed chain.
    fn times(&mut self, want: Accuracy, control: &Control) -> Result<Weights, SolveError> {
        if let Some(times) = &self.ratios {
            return Ok(times.clone());
        }
        let mut cycle = self.solve_renewal(want, control)?;
        let (restarts, restarts_slack) = (cycle.values[0], cycle.slack(0));
        if restarts < RARE_RESTART
            && let Some((generator, renewal)) = &mut self.renewal
        {
            let aggregated = renewal.aggregated_ratios(&cycle, control).ok().flatten();
            let ratios = match aggregated.filter(|ratios| ratios.relative <= want.relative) {
                None => eliminate(generator, control),
                found => Ok(found),
            };
            self.ratios = match ratios {
                Err(SolveError::Memory { .. }) if restarts > restarts_slack => None,
                other => other?,
            };
        }
        if let Some(times) = &self.ratios {
            return Ok(times.clone());
        } else if restarts <= restarts_slack && (cycle.relative < 1e-3 || restarts == 0.0) {
            return Err(SolveError::OutOfRange);
        }
        let slack = (0..cycle.values.len()).map(|member| cycle.slack(member) / restarts);
        cycle.slack = Slack::ByState(slack.collect());
        cycle.values.iter_mut().for_each(|value| *value /= restarts);
        let divisor_error = cycle.relative + restarts_slack / restarts;
        cycle.relative =
            (cycle.relative + divisor_error) / (1.0 - divisor_error).max(0.0) + 4.0 * f64::EPSILON;
        Ok(cycle)
    }

    /// Solves the renewed chain, with a floor so low that its rarely visited state 0 is accurate.
    fn solve_renewal(&mut self, want: Accuracy, control: &Control) -> Result<Weights, SolveError> {
        let (generator, renewal) = match &mut self.renewal {
            Some(renewal) => renewal,
            unbuilt => {
                let renewed = self
                    .chain
                    .confine(&self.transient, Beyond::Restart, control)?;
                unbuilt.insert((
                    renewed.generator.clone(),
                    Stationary::new(renewed.generator),
                ))
            }
        };
        let control = &control.less(generator.bytes());
        let mut want = Accuracy::new(want.relative / 3.0, want.floor);
        loop {
            let cycle = renewal.solve(want, control)?;
            let sound = cycle.slack(0) <= want.relative.max(cycle.relative) * cycle.values[0];
            if sound || want.floor == 0.0 || cycle.relative >= 1e-3 {
                return Ok(cycle);
            }
            want.floor = (0.1 * want.floor).min(0.5 * cycle.values[0] * cycle.values.len() as f64);
        }
    }
}

/// `π / π[0]`, unless the user named an iteration or the elimination would take too long.
fn eliminate(generator: &Generator, control: &Control) -> Result<Option<Weights>, SolveError> {
    let Some((method, plan)) = plan_slow_elimination(generator, "wide numbers", control)? else {
        return Ok(None);
    };
    let (values, precision) = plan.ratios(generator, control)?;
    let relative = if control.certify {
        precision.proven
    } else {
        precision.relative
    };
    let slack = Slack::Uniform(precision.absolute);
    let ratios = Weights::estimated(method.name(), values, relative, slack);
    Ok(Some(ratios.proven_if(control.certify)))
}
