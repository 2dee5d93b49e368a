//! Measures as formulas in the time: which have one, and the chains and rewards behind them.

use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::{CompiledNet, MeasureId, Query, Question, TermId, spell};
use sojourn_reach::{FiringGraph, StateCounts};
use sojourn_solve::{
    ClosedForm, ClosedForms, Control, Expectation, NoFormula, Perturbation, Progress, Span,
    StateId, Summand,
};

use crate::analysis::Context;
use crate::plan::Plan;
use crate::process::Task;
use crate::rewards::Explored;
use crate::specification::Specification;
use crate::tangent::Tangent;
use crate::{Diagnostic, Guarantee, Options, Session};

const REASONS_SHOWN: usize = 8;

#[derive(Clone, Debug)]
pub struct MeasureFormulas {
    pub states: StateCounts,
    pub found: Vec<(String, ClosedForm)>,
    pub skipped: Vec<SkippedMeasure>,
}

/// A measure that is a constant plus multiples of calls at one time.
struct LinearMeasure {
    measure: MeasureId,
    time: f64,
    constant: f64,
    calls: Vec<(Question, f64)>,
}

impl LinearMeasure {
    /// Fails with the reason why the measure has no formula.
    fn of(net: &CompiledNet, measure: MeasureId) -> Result<Self, String> {
        let (program, mut time) = (net.formula(measure), None);
        for question in program.inputs() {
            let call = net.differentiated(question);
            let (query, own) = (call.query(), net.time(call));
            match query {
                Query::At | Query::Accumulated | Query::Reach | Query::Reliability => {}
                Query::Average => {
                    return Err("average() is accumulated() divided by t; ask for that".to_owned());
                }
                Query::Steady | Query::Mtta | Query::TimeTo => {
                    return Err(format!("{}() has no time", query.name()));
                }
                _ => return Err(format!("there is no formula for {}()", query.name())),
            }
            let first = *time.get_or_insert(own);
            if own.is_infinite() {
                return Err("its time is inf; give it a finite one".to_owned());
            } else if call != question && net.variation(question).moves_time {
                return Err("its time depends on the parameter of the derivative".to_owned());
            } else if own != first {
                let [first, own] = [first, own].map(spell);
                return Err(format!("it has two times, {first} and {own}"));
            }
        }
        let time = time.ok_or("it is a constant")?;
        let (constant, calls) = program
            .linear()
            .ok_or("it is not linear in its measure functions")?;
        if !constant.is_finite() || calls.iter().any(|(_, weight)| !weight.is_finite()) {
            return Err("one of its constants is not finite".to_owned());
        }
        Ok(Self {
            measure,
            time,
            constant,
            calls,
        })
    }
}

/// The name of a measure that has no formula, and the reason.
type SkippedMeasure = (String, String);

/// The `wanted` measures that have a formula, of which there must be one, and the others.
fn linear_measures(
    net: &CompiledNet,
    wanted: &[MeasureId],
) -> Result<(Vec<LinearMeasure>, Vec<SkippedMeasure>), Diagnostic> {
    let (mut linear, mut skipped) = (Vec::new(), Vec::new());
    for &id in wanted {
        match LinearMeasure::of(net, id) {
            Ok(measure) => linear.push(measure),
            Err(why) => skipped.push((net.net().measures[id].name.clone(), why)),
        }
    }
    if !linear.is_empty() {
        return Ok((linear, skipped));
    }
    let shown = skipped.iter().take(REASONS_SHOWN);
    let reasons = String::from_iter(shown.map(|(name, why)| format!("\n  {name}: {why}")));
    let help = "formulas are of at, accumulated, reach and reliability at a finite time; add one with --measure";
    Err(Diagnostic::new(format!("no measure has a formula{reasons}")).help(help))
}

impl Session {
    /// Finds the formula of each `wanted` measure that has one. It is an error if none has.
    pub fn formulas(
        &mut self,
        wanted: &[MeasureId],
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<MeasureFormulas, Diagnostic> {
        let net = Arc::clone(self.net());
        if let Some(submodel) = net.submodels().first() {
            let error = Diagnostic::new(
                "there are no formulas for a net with submodels, since those have errors",
            );
            return Err(error
                .at(submodel.origin.clone())
                .help("solve the submodel, and make its result a parameter"));
        }
        let (net, options) = self.prepare(&net, Task::Formulas)?;
        let name = |id: MeasureId| net.net().measures[id].name.clone();
        let (linear, skipped) = linear_measures(net, wanted)?;
        let (mut questions, mut askers) = (Vec::new(), Vec::new());
        for LinearMeasure { measure, calls, .. } in &linear {
            questions.extend(calls.iter().map(|call| call.0));
            askers.extend(
                calls
                    .iter()
                    .map(|call| (net.differentiated(call.0), *measure)),
            );
        }
        questions.extend(askers.iter().map(|&(call, _)| call));
        let solutions = self.spaces.provide(&Specification::new(
            net,
            questions.clone(),
            Task::Formulas,
            &options,
            progress,
        ))?;
        let first_askers = askers.iter().rev().copied().collect();
        let Context {
            explored, control, ..
        } = solutions.context(net, first_askers, &options, progress);
        let mut builder = SummandBuilder {
            explored,
            control,
            forms: ClosedForms::default(),
            chains: HashMap::new(),
        };
        // Every chain is admitted before any is solved, so that a refusal comes at once.
        for &(call, measure) in &askers {
            builder.admit(call, &name(measure))?;
        }
        let has_derivatives = questions
            .iter()
            .any(|question| question.query() == Query::Derivative);
        let graph = has_derivatives
            .then(|| FiringGraph::of(&solutions.space, net, &options.limits))
            .transpose()?;
        let fine = Options {
            tolerance: 1e-12,
            abs_tolerance: 1e-250,
            ..options.clone()
        };
        let mut found = Vec::new();
        for LinearMeasure {
            measure,
            time,
            constant,
            calls,
        } in linear
        {
            let summands = calls
                .iter()
                .map(|&(question, weight)| builder.summand(question, weight, graph.as_ref()));
            let summands = summands.collect::<Result<Vec<_>, _>>()?;
            // What `solve` finds also checks the summands. If it finds nothing, the other checks remain.
            let mut plan = Plan::new(net, &[measure])?;
            let context = solutions.context(net, plan.askers(), &fine, progress);
            let solved = plan
                .solve(&context)
                .ok()
                .map(|()| plan.results().estimates[0]);
            let known = solved
                .filter(|(value, error)| *error <= 1e-10 * value.abs())
                .map(|(value, error)| Expectation::within(value, error, Guarantee::Estimate));
            let form = builder
                .forms
                .find(constant, &summands, time, known, &builder.control);
            found.push((
                name(measure),
                form.map_err(|why| refusal(&name(measure), why))?,
            ));
        }
        Ok(MeasureFormulas {
            states: solutions.counts(),
            found,
            skipped,
        })
    }
}

fn refusal(name: &str, why: NoFormula) -> Diagnostic {
    match why {
        NoFormula::Solver(error) => error.into(),
        why => Diagnostic::tolerance(format!("no formula can be given for `{name}`: {why}")).help("make the net smaller with --set, choose other measures with --only, or get values over time from `sojourn sweep`"),
    }
}

/// The condition, and its truth value, at which a call stops the chain.
type StopCondition = (TermId, bool);

fn stop(call: Question) -> Option<StopCondition> {
    matches!(call.query(), Query::Reach | Query::Reliability)
        .then(|| (call.subject(), call.query() == Query::Reach))
}

struct SummandBuilder<'a> {
    explored: Explored<'a>,
    control: Control<'a>,
    forms: ClosedForms,
    /// For each [`stop`], the index of its chain, and the states that a stopped one has after its state 0.
    chains: HashMap<Option<StopCondition>, (usize, Vec<StateId>)>,
}

impl SummandBuilder<'_> {
    fn admit(&mut self, call: Question, name: &str) -> Result<(), Diagnostic> {
        if !self.chains.contains_key(&stop(call)) {
            let whole = self.explored.space.chain();
            let (chain, others) = match stop(call) {
                Some((_, wanted)) => {
                    whole.stopped_at(&self.explored.states_where(call, wanted)?, &self.control)?
                }
                None => (whole.clone(), Vec::new()),
            };
            let index = self
                .forms
                .admit(&chain, &self.control)
                .map_err(|why| refusal(name, why))?;
            self.chains.insert(stop(call), (index, others));
        }
        Ok(())
    }

    fn summand(
        &self,
        question: Question,
        weight: f64,
        graph: Option<&FiringGraph>,
    ) -> Result<Summand, Diagnostic> {
        let net = self.explored.net;
        let call = net.differentiated(question);
        let (chain, others) = &self.chains[&stop(call)];
        let tangent = graph
            .filter(|_| call != question)
            .map(|graph| Tangent::of(net, graph, question))
            .transpose()?;
        let change = tangent.map(|tangent| Perturbation {
            edges: tangent.edges,
            start: tangent.start,
            reward: tangent.reward,
        });
        let (reward, change) = if let Some((_, reached)) = stop(call) {
            // If no marking is a target, the result is exactly 0 and not just very small.
            let counts = !reached || self.explored.states_where(call, true)?.contains(&true);
            let indicator =
                (0..=others.len()).map(|state| f64::from(counts && (state == 0) == reached));
            (indicator.collect(), change.map(|it| stopped(&it, others)))
        } else {
            let [gains, losses] = self.explored.vectors(call)?;
            let rates = gains.iter().zip(losses).map(|(gain, loss)| gain - loss);
            (rates.collect(), change)
        };
        let span = if call.query() == Query::Accumulated {
            Span::Cumulative
        } else {
            Span::Instant
        };
        Ok(Summand {
            chain: *chain,
            weight,
            span,
            reward,
            change,
        })
    }
}

/// The same change, in the chain in which all states but `others` are the absorbing state 0.
fn stopped(change: &Perturbation, others: &[StateId]) -> Perturbation {
    let place = |state| StateId::new(others.binary_search(&state).map_or(0, |index| index + 1));
    let edges = change
        .edges
        .iter()
        .map(|&(from, to, slope)| (place(from), place(to), slope));
    Perturbation {
        edges: edges.filter(|(from, ..)| from.index() > 0).collect(),
        start: change
            .start
            .iter()
            .map(|&(state, slope)| (place(state), slope))
            .collect(),
        reward: Vec::new(),
    }
}
