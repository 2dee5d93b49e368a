//! Simulates until the confidence interval of each measure meets the tolerance.

use std::time::{Duration, Instant};

use hashbrown::{HashMap, HashSet};
use sojourn_base::checkpoint;
use sojourn_net::{CompiledNet, Law, MeasureId, Program, Query, Question};
use sojourn_sim::{Estimate, Settings, Simulation};
use sojourn_solve::{Expectation, Progress};

use crate::formula::Evaluation;
use crate::options::OnProgress;
use crate::remedies::{joined, rounded_up, undefined};
use crate::{Diagnostic, Guarantee, Options, Outcome, Session};

/// A round aims this much further than it seems to need, so that it is seldom followed by another.
const MARGIN: f64 = 1.2;
const MEASURES_NAMED: usize = 8;

#[derive(Clone, Debug)]
pub struct Simulated {
    /// In the order in which they were asked for. One that no run has answered is NaN, with an infinite error.
    pub measures: Vec<Outcome>,
    pub firings: u64,
    pub time: Duration,
    /// What is wrong with them, if the time ran out or was sure to.
    pub shortfall: Option<Diagnostic>,
}

struct MeasureStatus {
    outcome: Outcome,
    /// The error as a multiple of what is allowed.
    excess: f64,
    /// Why it is not done, if its error alone does not say.
    reason: Option<String>,
    /// Whether the time limit is sure to come first.
    is_hopeless: bool,
    /// The questions that need more runs, with the factor for their variance.
    wants: Vec<(Question, f64)>,
}

impl MeasureStatus {
    fn is_done(&self) -> bool {
        self.wants.is_empty() && !self.is_hopeless
    }
}

impl Session {
    /// Simulates the `wanted` measures. That needs no state space.
    pub fn simulate(
        &self,
        wanted: &[MeasureId],
        settings: &Settings,
        progress: OnProgress,
    ) -> Result<Simulated, Diagnostic> {
        let net = &**self.net();
        self.attach(net);
        let has_phases = Simulation::wants_phases(net, &questions(net, wanted))
            && net.net().name_delays(|law| *law != Law::Erlang).is_none();
        let net = if has_phases { net.clocked()? } else { net };
        self.attach(net);
        let mut simulated = simulate(net, wanted, self.options(), settings, progress)?;
        let seen = simulated.measures.iter().filter(|m| m.error.is_finite());
        let partial = |shortfall: Diagnostic| shortfall.with_partial(seen.cloned().collect());
        simulated.shortfall = simulated.shortfall.map(partial);
        Ok(simulated)
    }
}

fn simulate(
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
    settings: &Settings,
    progress: OnProgress,
) -> Result<Simulated, Diagnostic> {
    let started = Instant::now();
    let formulas: Vec<_> = wanted.iter().map(|&id| (id, net.formula(id))).collect();
    Simulation::with(net, &questions(net, wanted), settings, |simulation| {
        let mut has_time = true;
        loop {
            let each = formulas
                .iter()
                .map(|(id, formula)| status(net, *id, formula, simulation, options, settings));
            let statuses = each.collect::<Result<Vec<_>, _>>()?;
            let wants = Vec::from_iter(statuses.iter().flat_map(|own| &own.wants).copied());
            if wants.is_empty() || !has_time {
                return Ok(Simulated {
                    shortfall: (!statuses.iter().all(MeasureStatus::is_done))
                        .then(|| shortfall(&statuses, options, settings)),
                    measures: statuses.into_iter().map(|status| status.outcome).collect(),
                    firings: simulation.firings(),
                    time: started.elapsed(),
                });
            }
            let hopeful = statuses.iter().filter(|status| !status.is_hopeless);
            let excess = hopeful.map(|status| status.excess).fold(0.0, f64::max);
            has_time = simulation.refine(&wants, &|firings| {
                progress(Progress::Simulating { firings, excess })
            })?;
        }
    })
}

fn questions(net: &CompiledNet, wanted: &[MeasureId]) -> Vec<(Question, MeasureId)> {
    let mut seen = HashSet::new();
    let of = |&id| Vec::from_iter(net.formula(id).inputs().map(|question| (question, id)));
    let all = wanted.iter().flat_map(of);
    all.filter(|pair| seen.insert(pair.0)).collect()
}

/// The intervals of a measure's questions share its risk, so that all hold together (Bonferroni).
fn status(
    net: &CompiledNet,
    id: MeasureId,
    formula: &Program<Question>,
    simulation: &Simulation,
    options: &Options,
    settings: &Settings,
) -> Result<MeasureStatus, Diagnostic> {
    checkpoint();
    let measure = &net.net().measures[id];
    let risk = (1.0 - settings.confidence) / formula.inputs().count() as f64;
    let estimate = |question| (question, simulation.estimate(question, risk));
    let estimates: HashMap<Question, Estimate> = formula.inputs().map(estimate).collect();
    let parts = || formula.inputs().map(|own| (own, &estimates[&own]));
    let (value, error) = evaluate(formula, &estimates, |question| estimates[&question].error);
    if value.is_nan() && parts().all(|(_, part)| part.error == 0.0) {
        let failure = formula.failure(|question| estimates[&question].value);
        return Err(failure.unwrap_or_else(|| undefined(measure)));
    }
    let excess = excess(value, error, &estimates, options);
    let is_fixed = |question: Question, part: &Estimate| {
        let is_known = !part.value.is_nan() && part.hidden.iter().all(|own| own.size.is_finite());
        settings.runs.is_some() && question.query() != Query::Steady && is_known
    };
    let open = Vec::from_iter(parts().filter(|&(question, part)| {
        let is_unsure = part.doubt.is_some() || !part.is_checked;
        !is_fixed(question, part) && (is_unsure || (excess > 1.0 && part.error > 0.0))
    }));
    let obstacles = open.iter().filter_map(|&(question, part)| {
        let matters = excess > 1.0 && part.ended.is_none();
        let hidden = part.hidden.as_ref().filter(|_| matters)?;
        let errors = |other| if other == question { hidden.size } else { 0.0 };
        let (_, alone) = evaluate(formula, &estimates, errors);
        let share = share_allowed(alone, [value, error], options);
        let is_hopeless = || simulation.is_hopeless(question, risk, share * hidden.size);
        (share < 1.0).then(|| (&hidden.cause, is_hopeless()))
    });
    let obstacle = obstacles.max_by_key(|obstacle| obstacle.1);
    let is_hopeless = obstacle.is_some_and(|obstacle| obstacle.1);
    let doubt = parts()
        .find_map(|(_, part)| part.doubt.clone())
        .filter(|_| !is_hopeless);
    let (guarantee, method) = method(formula, &estimates);
    Ok(MeasureStatus {
        outcome: Outcome {
            name: measure.name.clone(),
            value,
            error,
            guarantee,
            method,
        },
        excess,
        reason: doubt.or(obstacle.map(|obstacle| obstacle.0.clone())),
        is_hopeless,
        wants: (open.iter().filter(|_| !is_hopeless))
            .map(|&(question, _)| (question, MARGIN * excess * excess))
            .collect(),
    })
}

fn method(formula: &Program<Question>, parts: &HashMap<Question, Estimate>) -> (Guarantee, String) {
    let mut methods: Vec<&str> = (parts.values().map(|part| part.method))
        .chain(formula.has_calls().then_some("submodel"))
        .filter(|method| !method.is_empty())
        .collect();
    methods.sort_unstable();
    methods.dedup();
    let guarantee = methods
        .first()
        .map_or(Guarantee::Bound, |_| Guarantee::Confidence);
    (guarantee, joined(&methods))
}

/// How much of this `part` of the error the tolerance allows, wherever in its interval the value turns out to be.
fn share_allowed(part: f64, [value, error]: [f64; 2], options: &Options) -> f64 {
    let most = value.abs() + if error.is_finite() { error } else { 0.0 };
    if part.is_finite() {
        options.allowed_error(most) / part
    } else {
        options.tolerance.min(0.5)
    }
}

/// The value and the error of a measure, if its questions have these `errors`.
fn evaluate(
    formula: &Program<Question>,
    estimates: &HashMap<Question, Estimate>,
    errors: impl Fn(Question) -> f64,
) -> (f64, f64) {
    let answer =
        |own| Expectation::within(estimates[&own].value, errors(own), Guarantee::Confidence);
    let evaluation = Evaluation { formula, answer };
    evaluation.estimates()[0]
}

/// The error as a multiple of what is allowed.
fn excess(value: f64, error: f64, parts: &HashMap<Question, Estimate>, options: &Options) -> f64 {
    if error == 0.0 {
        return 0.0;
    } else if !error.is_finite() {
        return f64::INFINITY;
    }
    // A 0 has no relative error. Where it is what every run has ended with, the tolerance is for the runs that might not.
    let uncertain = parts.values().filter(|part| part.error > 0.0);
    let ended = uncertain
        .map(|part| part.ended)
        .try_fold(0.0, |sum, share| Some(sum + share?));
    let excess = error / options.allowed_error(least(value, error));
    ended
        .filter(|_| value == 0.0)
        .map_or(excess, |share| excess.min(share / options.tolerance))
}

/// The least size of a value in the interval.
fn least(value: f64, error: f64) -> f64 {
    (value.abs() - error).max(0.0)
}

fn shortfall(statuses: &[MeasureStatus], options: &Options, settings: &Settings) -> Diagnostic {
    let missed = Vec::from_iter(statuses.iter().filter(|status| !status.is_done()));
    let (seconds, tolerance) = (settings.max_time.as_secs_f64(), options.tolerance);
    let is_foreseen = missed.iter().all(|status| status.is_hopeless);
    let mut problem = match is_foreseen {
        true => format!(
            "the tolerance of {tolerance:e} cannot be met within the time limit of {seconds} s"
        ),
        false => format!(
            "the time limit of {seconds} s came before the tolerance of {tolerance:e} was met"
        ),
    };
    for status in missed.iter().take(MEASURES_NAMED) {
        problem += &format!("\n  `{}`{}", status.outcome.name, complaint(status));
    }
    if missed.len() > MEASURES_NAMED {
        problem += &format!("\n  and {} more", missed.len() - MEASURES_NAMED);
    }
    let may_be_zero = |status: &&MeasureStatus| {
        let Outcome { value, error, .. } = status.outcome;
        error.is_finite()
            && (value == 0.0 || (least(value, error) == 0.0 && status.reason.is_none()))
    };
    let mut help = match is_foreseen {
        true => "`sojourn solve` weighs what is rare, if it takes the net; or raise --max-time or --tolerance",
        false => "raise --max-time or --tolerance",
    }
    .to_owned();
    if missed.iter().any(may_be_zero) {
        help += match options.abs_tolerance > 0.0 {
            true => "; a higher --abs-tolerance accepts a higher limit for what is rare",
            false => "; --abs-tolerance accepts an upper limit for what is rare",
        };
    }
    Diagnostic::tolerance(problem).help(help)
}

/// What follows the name of a measure that is not done.
fn complaint(status: &MeasureStatus) -> String {
    let Outcome { value, error, .. } = status.outcome;
    match &status.reason {
        Some(reason) => format!(": {reason}"),
        None if status.excess <= 1.0 => {
            ": the search for what the runs have not seen was not done".to_owned()
        }
        None if value == 0.0 => format!(
            " was never seen to differ from 0; its upper limit is {}",
            rounded_up(error)
        ),
        None if least(value, error) == 0.0 || !error.is_finite() => {
            format!(" is {value:.1e} ± {}, so it may be 0", rounded_up(error))
        }
        None => format!(
            " has a relative error of {}, at the end of its interval that is nearer to 0",
            rounded_up(error / least(value, error))
        ),
    }
}
