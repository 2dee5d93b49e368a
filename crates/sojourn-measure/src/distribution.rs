//! The probability of every marking, and its derivatives.

use std::sync::Arc;

use sojourn_base::{Cause, Diagnostic, Guarantee};
use sojourn_net::{CompiledNet, Expr, MeasureId, Op, Query, ValueKind};
use sojourn_reach::{StateCounts, StateSpace};
use sojourn_solve::{StateId, Weights};

use crate::analysis::{SolvedSpace, state_probabilities};
use crate::options::OnProgress;
use crate::process::Task;
use crate::remedies::joined;
use crate::specification::Specification;
use crate::standard::add_measure;
use crate::{Sensitivity, Session, truncate};

/// The derivatives of each row take a solve of their own, so the work is the square of this.
const MOST_DIFFERENTIATED: u64 = 2000;

/// The markings of a net with their probabilities.
///
/// If the net is folded, a row stands for [`markings`](Self::markings) that differ only by an
/// exchange of like instances. They are equally probable, and each number is that of one of them.
#[derive(Debug)]
pub struct Distribution {
    /// The markings, which are those of the [`clocked`](CompiledNet::clocked) net.
    pub space: Arc<StateSpace>,
    pub states: StateCounts,
    pub guarantee: Guarantee,
    /// The methods behind it, joined by `+`; `exact` if it needed none.
    pub method: String,
    /// What the user should hear of how it was found.
    pub notes: Vec<String>,
    /// If it is truncated, a bound on the probability of all markings that have no row.
    pub unexplored: Option<f64>,
    /// The parameters by which there are [`derivative`](Self::derivative)s.
    pub parameters: Vec<String>,
    /// The name of each other parameter, and why there are none.
    pub skipped: Vec<(String, String)>,
    weights: Weights,
    /// The state that stands for the unexplored markings.
    pub(crate) beyond: Option<StateId>,
    /// By parameter and state, for whole orbits.
    derivatives: Vec<Vec<(f64, f64)>>,
}

impl Distribution {
    pub(crate) fn new(solved: &SolvedSpace, states: StateCounts, weights: Weights) -> Self {
        Self {
            space: Arc::clone(&solved.space),
            states,
            guarantee: weights.guarantee,
            method: joined(&weights.methods),
            notes: Vec::new(),
            unexplored: None,
            parameters: Vec::new(),
            skipped: Vec::new(),
            weights,
            beyond: None,
            derivatives: Vec::new(),
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = StateId> + use<> {
        let (all, beyond) = (0..self.weights.values.len(), self.beyond);
        all.map(StateId::new)
            .filter(move |&state| Some(state) != beyond)
    }

    /// How many markings a row stands for.
    pub fn markings(&self, state: StateId) -> f64 {
        match self.space.symmetry().is_empty() {
            true => 1.0,
            false => self.space.orbit_size(state),
        }
    }

    /// The probability of all the markings of a row together, and its absolute error.
    pub fn total(&self, state: StateId) -> (f64, f64) {
        let error = self.weights.error(state.index()) + self.unexplored.unwrap_or(0.0);
        (self.weights.values[state.index()], error)
    }

    /// The probability of a row's marking, and its absolute error.
    pub fn probability(&self, state: StateId) -> (f64, f64) {
        self.of_one(state, self.total(state))
    }

    /// The derivative of that by one of the [`parameters`](Self::parameters), and its error.
    pub fn derivative(&self, state: StateId, parameter: usize) -> (f64, f64) {
        self.of_one(state, self.derivatives[parameter][state.index()])
    }

    fn of_one(&self, state: StateId, (value, error): (f64, f64)) -> (f64, f64) {
        let count = self.markings(state);
        if count == 1.0 {
            return (value, error);
        }
        // The count has at most two roundings for each place, and may be beyond a double.
        let rounding = (self.space.marking(state).count() + 2) as f64 * f64::EPSILON;
        let error = (error + rounding * (value.abs() + error)) / count;
        let lost = f64::from(count.is_infinite()) * value.abs() / f64::MAX;
        (value / count, error + lost + f64::MIN_POSITIVE)
    }

    /// Takes the derivatives from the sensitivity of each row.
    fn differentiate(&mut self, parameters: &[(&str, f64)], rows: &[Sensitivity]) {
        for &(name, _) in parameters {
            let mut skipped = rows.iter().flat_map(|row| &row.skipped);
            if let Some(skipped) = skipped.find(|(parameter, _)| parameter == name) {
                self.skipped.push(skipped.clone());
                continue;
            }
            let all = rows.iter().flat_map(|row| &row.ranked);
            let own = all.filter(|influence| influence.parameter == name);
            self.derivatives
                .push(own.clone().map(|one| (one.derivative, one.error)).collect());
            self.guarantee = own.fold(self.guarantee, |weakest, one| weakest.max(one.guarantee));
            self.parameters.push(name.to_owned());
        }
    }
}

impl Session {
    /// Computes each probability at `time`, which may be infinite, to the tolerance. With
    /// [`truncate`](crate::Options::truncate), the tolerance is for the absolute error.
    pub fn distribution(
        &mut self,
        time: f64,
        progress: OnProgress,
    ) -> Result<Distribution, Diagnostic> {
        let net = Arc::clone(self.net());
        let (net, options) = self.prepare(&net, Task::Distribution)?;
        let need = Specification::new(net, Vec::new(), Task::Distribution, &options, progress);
        self.spaces.explorations += u64::from(options.truncate);
        let mut found = match options.truncate {
            true => truncate::distribution(&need, time)?,
            false => self.whole_distribution(need, time)?,
        };
        found.guarantee = (self.hierarchy.weakest(Guarantee::Bound)).max(found.guarantee);
        Ok(found)
    }

    /// As [`distribution`](Self::distribution), with the derivatives by every parameter.
    pub fn distribution_with_derivatives(
        &mut self,
        time: f64,
        progress: OnProgress,
    ) -> Result<Distribution, Diagnostic> {
        let own = Arc::clone(self.net());
        let clocked = self.prepare(&own, Task::Distribution)?.0;
        // Markings may share a row only if every parameter moves them alike.
        let mut probe = clocked.net().clone();
        let anything = add_measure(&mut probe, String::new(), at(time, Expr::Number(1.0)));
        let values = probe.values.iter_enumerated();
        let parameters = values.filter(|(_, value)| value.kind == ValueKind::Param);
        let pairs = Vec::from_iter(parameters.map(|(id, _)| (anything, id)));
        let (probe, slopes) = CompiledNet::with_derivatives(probe, &pairs)?;
        let (probe, mut options) = self.prepare(&probe, Task::Distribution)?;
        let given = options.limits.max_states.unwrap_or(u64::MAX);
        options.limits.max_states = Some(given.min(MOST_DIFFERENTIATED));
        let slopes = Vec::from_iter(slopes.into_iter().flatten());
        let questions = probe.formulas(&slopes).inputs().collect();
        let need = Specification::new(probe, questions, Task::Distribution, &options, progress);
        let mut distribution = self.whole_distribution(need, time).map_err(|error| {
if error.cause() != Cause::Size || given <= MOST_DIFFERENTIATED {
return error;
}
Diagnostic::limit(format!("--distribution gives derivatives for up to {MOST_DIFFERENTIATED} markings, and the net has more"))
        .help("write the markings that matter as measures, such as `steady(#up == 0)`, and leave out --distribution")
})?;

        let (net, rows) = indicators(clocked, &distribution.space, time)?;
        (self.net, self.spaces.is_pinned) = (Arc::new(net), true);
        let found = self.sensitivity(&rows, progress);
        (self.net, self.spaces.is_pinned) = (Arc::clone(&own), false);
        distribution.guarantee =
            (self.hierarchy.weakest(Guarantee::Bound)).max(distribution.guarantee);
        distribution.differentiate(&own.params(), &found?.1);
        Ok(distribution)
    }

    fn whole_distribution(
        &mut self,
        need: Specification,
        time: f64,
    ) -> Result<Distribution, Diagnostic> {
        self.spaces.folding_on_demand(need, |spaces, need| {
            let (solved, options) = (spaces.provide(need)?, need.options);
            let context = solved.context(need.net, Default::default(), options, need.progress);
            let mut states = solved.counts();
            states.lumped = states.lumped.or(options.lump.then_some(states.tangible));
            let mut found = Distribution::new(solved, states, state_probabilities(time, &context)?);
            found.notes = need.notes(solved.space.symmetry());
            Ok(found)
        })
    }
}

/// `net` with a measure for the probability of each state of `space`.
fn indicators(
    net: &CompiledNet,
    space: &StateSpace,
    time: f64,
) -> Result<(CompiledNet, Vec<MeasureId>), Diagnostic> {
    let (mut extended, states) = (net.net().clone(), space.chain().generator.states());
    let rows = (0..states).map(StateId::new).map(|state| {
        let places = net.net().places.indices().zip(space.marking(state));
        let tokens = |(place, n): (_, u32)| vec![Expr::Tokens(place), Expr::Number(n.into())];
        let each = places.map(|pair| Expr::Apply(Op::Eq, tokens(pair)));
        let all = Expr::Apply(Op::And, each.chain([1.0; 2].map(Expr::Number)).collect());
        let name = format!("P{}", space.describe(net, state));
        add_measure(&mut extended, name, at(time, all))
    });
    let rows = rows.collect();
    Ok((CompiledNet::new(extended)?, rows))
}

fn at(time: f64, reward: Expr) -> Expr {
    Expr::Query(Query::At, vec![Expr::Number(time), reward])
}
