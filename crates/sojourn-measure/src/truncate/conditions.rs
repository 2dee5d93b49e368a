//! What must be known of the unexplored markings before a question can be bounded.

use sojourn_net::{
    CompiledNet, Diagnostic, Interval, LyapunovBound, MeasureId, PlaceBounds, Query, Question,
    Tokens,
};
use sojourn_reach::BestFirstSearch;
use sojourn_solve::StateId;

use crate::plan::Plan;
use crate::rewards::needs_firings;

pub(super) struct Conditions {
    /// For each question, the most that its answer can change for each unit of the probability of
    /// being beyond the explored markings.
    pub ranges: Vec<f64>,
    /// For the long run and for mean times.
    pub lyapunov: Option<LyapunovBound>,
}

impl Conditions {
    /// For questions that one solve answers.
    pub fn prove(
        plan: &Plan,
        bounds: &PlaceBounds,
        questions: &[Question],
        home: &[Tokens],
    ) -> Result<Self, Diagnostic> {
        let net = plan.net;
        let refusal = |question: Question, why: String| {
            let asker = plan.askers()[&question];
            let measure = &net.net().measures[asker];
            let has_others = plan.askers().values().any(|&id| id != asker);
            let help = match (has_others, question.query() == Query::Derivative) {
                (true, false) => "leave out the measure with --only, or try `sojourn simulate`",
                (true, true) => "leave out the measure with --only",
                (false, false) => "try `sojourn simulate`",
                (false, true) => "leave out --truncate",
            };
            Diagnostic::new(format!("--truncate cannot bound `{}`: {why}", measure.name))
                .at(measure.origin.clone())
                .help(help)
        };
        let each = questions.iter().map(|&question| {
            result_range(net, bounds, question).map_err(|why| refusal(question, why))
        });
        let ranges = each.collect::<Result<_, _>>()?;
        let must_return = matches!(questions[0].query(), Query::Steady | Query::TimeTo);
        let lyapunov = must_return.then(|| bounds.lyapunov_bound(home)).transpose();
        let lyapunov = lyapunov.map_err(|why| refusal(questions[0], no_return(net, home, &why)))?;
        Ok(Self { ranges, lyapunov })
    }
}

pub(super) fn no_return(net: &CompiledNet, home: &[Tokens], why: &str) -> String {
    format!(
        "that needs a proof that the net is repaired to its first marking from every other, but {why}\n  the first marking is {}",
        net.net().describe_marking(home)
    )
}

/// Adds to `refusal` a first marking for which the proof would hold. The candidate is the marking
/// that is left most slowly, as the one with everything up and every queue empty is.
pub(super) fn with_better_home(
    refusal: Diagnostic,
    plan: &Plan,
    questions: &[Question],
    search: &BestFirstSearch,
) -> Diagnostic {
    let (space, beyond) = search.space(0.0);
    let exits = space.chain().generator.exits();
    let states = (0..exits.len()).map(StateId::new);
    let quietest = states
        .filter(|&state| Some(state) != beyond && exits[state.index()] > 0.0)
        .min_by(|a, b| exits[a.index()].total_cmp(&exits[b.index()]));
    let home = quietest.map(|state| space.marking(state).collect::<Vec<_>>());
    let bounds = PlaceBounds::of(plan.net).with_little_effort();
    match home.filter(|home| Conditions::prove(plan, &bounds, questions, home).is_ok()) {
        Some(home) => refusal.help(format!(
            "the proof holds if the net starts in {}",
            plan.net.net().describe_marking(&home)
        )),
        None => refusal,
    }
}

fn result_range(
    net: &CompiledNet,
    bounds: &PlaceBounds,
    question: Question,
) -> Result<f64, String> {
    let (query, time) = (question.query(), net.time(question));
    let width = || reward_range(net, bounds, question).map(|range| range.high - range.low);
    match query {
        _ if needs_firings(net, question) => Err(format!(
            "`{}` needs the single firings of the whole net",
            query.name()
        )),
        Query::Reach | Query::Reliability | Query::TimeTo => Ok(1.0),
        Query::Steady | Query::At | Query::Average => width(),
        _ if time.is_infinite() => Err(format!(
            "`{}` over all time depends on how long the net stays among unexplored markings",
            query.name()
        )),
        Query::Accumulated => Ok(time * width()?),
        Query::RewardMoment => {
            let Interval { low, high } = reward_range(net, bounds, question)?;
            Ok(2.0 * (time * high.max(-low)).powf(net.amount(question)))
        }
        // The others are probabilities of what happens by the time.
        _ => Ok(1.0),
    }
}

/// The values that a measure could have on any net with these places.
pub(super) fn possible(net: &CompiledNet, bounds: &PlaceBounds, measure: MeasureId) -> Interval {
    let between = |low: f64, high: f64| Interval { low, high };
    let anything = between(f64::NEG_INFINITY, f64::INFINITY);
    let range = |question: Question| match question.query() {
        Query::Steady | Query::At | Query::Average => {
            reward_range(net, bounds, question).unwrap_or(anything)
        }
        Query::Reach
        | Query::Reliability
        | Query::RewardCdf
        | Query::RewardTail
        | Query::CompletionCdf => between(0.0, 1.0),
        Query::TimeTo => between(0.0, f64::INFINITY),
        _ => anything,
    };
    (net.formula(measure)).enclose(&mut Vec::new(), f64::EPSILON, range)
}

/// The least and the greatest reward rate in any marking.
fn reward_range(
    net: &CompiledNet,
    bounds: &PlaceBounds,
    question: Question,
) -> Result<Interval, String> {
    let reward = net
        .reward(question)
        .expect("only questions about rewards come here");
    if let Some(impulse) = reward.impulses.first() {
        let name = &net.net().transitions[impulse.transition].name;
        return Err(format!(
            "its reward has no known bound, since nothing bounds how often the immediate transition `{name}` fires"
        ));
    }
    let [gains, losses] = reward.rates.map(|term| {
        bounds.range(term).map_err(|places| match places.first() {
            Some(&place) => format!("its reward has no known bound, since it reads `{}`, which has no capacity and is in no invariant", net.net().places[place].name),
            None => "its reward has no known bound: it calls a submodel, code or `binomial`, or has a divisor that its range allows to be 0".to_owned(),
        })
    });
    let (gains, losses) = (gains?, losses?);
    Ok(Interval {
        low: gains.low - losses.high,
        high: gains.high - losses.low,
    })
}
