//! Transient curves: the model's timed measures as functions of time, or else the mean tokens.

use std::collections::HashMap;

use sojourn_base::Diagnostic;
use sojourn_base::Outcome;
use sojourn_net::{Expr, Law, Op, Query, Timing};
use sojourn_plot::{Chart, ChartData, Series};

use super::calls::{self, TimedCall};
use super::distributions::is_distribution;
use super::page;
use super::reporter::{PlaceGroup, Reporter, caveat, note_on_groups};

const STEPS: usize = 100;
const MOST_CURVES: usize = 12;
const LINES_IN_A_CHART: usize = 4;
/// A mean has settled within this share of its largest distance from its limit.
const SETTLED: f64 = 0.01;
/// The search for a horizon spans this many powers of ten.
const MOST_DECADES: i32 = 16;
/// An error in a mean number of tokens that is small enough.
const FEW_TOKENS: f64 = 1e-9;

pub fn section(reporter: &mut Reporter) -> Result<String, Diagnostic> {
    if let Some((_, names)) = reporter.net.net().name_delays(|law| *law != Law::Erlang) {
        let cause = format!(
            "curves over time need exponential or Erlang delays, and these are not: {names}"
        );
        return Err(Diagnostic::new(cause));
    }
    match &own_curves(reporter)?[..] {
        [] => mean_tokens(reporter),
        curves => timed_measures(reporter, curves),
    }
}

/// A call for each time from 0 to `horizon`.
struct TimeCurve {
    call: TimedCall,
    horizon: f64,
}

impl TimeCurve {
    /// Closer together at the start, where most happens.
    fn times(&self) -> impl Iterator<Item = f64> {
        (0..=STEPS).map(|step| self.horizon * (step as f64 / STEPS as f64).powi(2))
    }

    fn line(&self, outcomes: &[Outcome]) -> Series {
        let values = outcomes.iter().map(|outcome| outcome.value);
        let (label, points) = (self.call.name.clone(), self.times().zip(values).collect());
        Series { label, points }
    }
}

/// The values of all curves, one after the other, from one pass.
fn trace(
    reporter: &mut Reporter,
    curves: &[TimeCurve],
    negligible: f64,
) -> Result<Vec<Outcome>, Diagnostic> {
    let requests = (curves.iter()).flat_map(|it| it.times().map(|time| it.call.with(0, time)));
    reporter.values(requests, negligible)
}

/// A curve for each timed call; calls that differ only in their times share the longest one's.
fn own_curves(reporter: &Reporter) -> Result<Vec<TimeCurve>, Diagnostic> {
    let (net, calls) = calls::timed(reporter, |query| !is_distribution(query))?;
    let (mut curves, mut index_of) = (Vec::<TimeCurve>::new(), HashMap::new());
    for (call, question) in calls {
        let horizon = reporter.horizon.unwrap_or(net.time(question));
        if horizon == 0.0 || horizon.is_infinite() {
            continue;
        }
        let order = (call.query == Query::RewardMoment).then(|| net.amount(question).to_bits());
        let index = *index_of
            .entry((call.query, question.subject(), order))
            .or_insert(curves.len());
        let curve = TimeCurve { call, horizon };
        match curves.get_mut(index) {
            Some(known) if known.horizon < horizon => *known = curve,
            Some(_) => {}
            None => curves.push(curve),
        }
    }
    Ok(curves)
}

fn timed_measures(reporter: &mut Reporter, all: &[TimeCurve]) -> Result<String, Diagnostic> {
    let curves = &all[..all.len().min(MOST_CURVES)];
    let outcomes = trace(reporter, curves, 0.0)?;
    let figures = curves
        .iter()
        .zip(outcomes.chunks(STEPS + 1))
        .map(|(curve, outcomes)| {
            let y_label = match curve.call.query {
                Query::Reach | Query::Reliability => "probability",
                Query::Accumulated => "expected total up to t",
                Query::Average => "expected average up to t",
                Query::RewardMoment => "moment of the total up to t",
                _ => "expected value at t",
            };
            let content = ChartData::Lines(Series::alone(curve.line(outcomes).points));
            let call = curve.call.text(reporter.net.net(), 0, "t");
            let chart = Chart::new(&curve.call.name, "time t", y_label, content);
            (chart, format!("{call}.{}", caveat(outcomes)))
        });
    let introduction = page::paragraph("The timed measures, with t in place of their own time.");
    let cut = page::cut(MOST_CURVES, all.len(), "curves", "sojourn report --only");
    Ok(page::figures(&introduction, figures) + &cut)
}

fn mean_tokens(reporter: &mut Reporter) -> Result<String, Diagnostic> {
    let (given, all) = (reporter.horizon, reporter.groups.len());
    let shown = &reporter.groups[..all.min(MOST_CURVES)];
    let curve = |group: &PlaceGroup| TimeCurve {
        call: TimedCall {
            name: group.name.clone(),
            query: Query::At,
            arguments: vec![0.0.into(), group.average(|tokens| tokens)],
        },
        horizon: 0.0,
    };
    let mut curves = Vec::from_iter(shown.iter().map(curve));
    let note = note_on_groups(shown);
    let derived = || {
        settling_time(reporter, &curves).map_err(|error| {
            error
                .context("no horizon was found")
                .help("give one with --horizon")
        })
    };
    let Some(horizon) = given.map(Some).map_or_else(derived, Ok)? else {
        return Ok(page::paragraph("The net is at rest from the start."));
    };
    curves.iter_mut().for_each(|curve| curve.horizon = horizon);
    let outcomes = trace(reporter, &curves, FEW_TOKENS)?;
    let charts = curves
        .chunks(LINES_IN_A_CHART)
        .zip(outcomes.chunks(LINES_IN_A_CHART * (STEPS + 1)));
    let figures = charts.map(|(curves, outcomes)| {
        let lines = curves.iter().zip(outcomes.chunks(STEPS + 1));
        let lines = lines.map(|(curve, own)| curve.line(own)).collect();
        let chart = Chart::new("", "time t", "mean tokens", ChartData::Lines(lines));
        (chart, caveat(outcomes).to_owned())
    });
    let until = if given.is_some() {
        ""
    } else {
        ", until each has come close to its long-run value"
    };
    let words =
        format!("The mean number of tokens in each place, from the initial marking{until}.{note}");
    let command = "sojourn report --measure 'm = at(TIME, #PLACE)'";
    let cut = page::cut(MOST_CURVES, all, "places", command);
    Ok(page::figures(&page::paragraph(&words), figures) + &cut)
}

/// The first round time at which all `curves` have settled; `None` if nothing ever fires.
fn settling_time(reporter: &mut Reporter, curves: &[TimeCurve]) -> Result<Option<f64>, Diagnostic> {
    let pace = first_rate(reporter)?;
    if pace == 0.0 {
        return Ok(None);
    }
    let steady = |curve: &TimeCurve| {
        let limit = Expr::Query(Query::Steady, curve.call.arguments[1..].to_vec());
        (format!("mean of #{}", curve.call.name), limit)
    };
    let limits = reporter.values(curves.iter().map(steady), FEW_TOKENS)?;
    let mut farthest = vec![0.0_f64; curves.len()];
    let first = (-pace.log10()).floor() as i32;
    for decade in first..first + MOST_DECADES {
        let times = [0.0, 2.0, 5.0, 10.0].map(|factor| factor * 10_f64.powi(decade));
        let requests = times
            .iter()
            .flat_map(|&time| curves.iter().map(move |curve| curve.call.with(0, time)));
        let outcomes = reporter.values(requests, FEW_TOKENS)?;
        let mut since = None;
        for (&time, now) in times.iter().zip(outcomes.chunks(curves.len().max(1))) {
            let mut settled = time > 0.0;
            for ((now, limit), farthest) in now.iter().zip(&limits).zip(&mut farthest) {
                let distance = (now.value - limit.value).abs();
                *farthest = farthest.max(distance);
                settled &= distance <= SETTLED * *farthest + now.error + limit.error;
            }
            // A mean that swings may only be passing through its limit.
            since = since.or(Some(time)).filter(|_| settled);
        }
        if since.is_some() {
            return Ok(since);
        }
    }
    Err(Diagnostic::limit(format!(
        "the mean tokens have not settled by time 1e{}",
        first + MOST_DECADES
    )))
}

fn first_rate(reporter: &mut Reporter) -> Result<f64, Diagnostic> {
    let transitions = reporter.net.net().transitions.iter_enumerated();
    let rates = transitions
        .filter(|(_, t)| matches!(t.timing, Timing::Exponential { .. }))
        .map(|(id, _)| Expr::Rate(id));
    let total = Expr::Apply(Op::Add, rates.chain([0.0.into()]).collect());
    let at_start = Expr::Query(Query::At, vec![0.0.into(), total]);
    let request = ("the first rate of firing".to_owned(), at_start);
    Ok(reporter.values([request], 0.0)?[0].value)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::tests::with_reporter;

    /// Up at time t with probability `0.8 + 0.2 exp(-1.25 t)`.
    const MACHINE: &str = "place up = 1\nplace down
        timed fail: up -> down rate 0.25\ntimed repair: down -> up rate 1
        measure now = at(4, #up)\nmeasure so_far = average(8, #up)";

    #[test]
    fn curves_and_the_horizon_follow_the_closed_form() {
        with_reporter(MACHINE, |reporter| {
            let curves = own_curves(reporter).unwrap();
            let outcomes = trace(reporter, &curves, 0.0).unwrap();
            let decays: [fn(f64) -> f64; 2] = [
                |x| (-x).exp(),
                |x| if x == 0.0 { 1.0 } else { -(-x).exp_m1() / x },
            ];
            for (index, horizon) in [4.0, 8.0].into_iter().enumerate() {
                let points = curves[index].line(&outcomes[index * (STEPS + 1)..]).points;
                assert_eq!((points[0].0, points[STEPS].0), (0.0, horizon));
                for (time, value) in points {
                    assert!(
                        (value - 0.8 - 0.2 * decays[index](1.25 * time)).abs() < 1e-4,
                        "{time}"
                    );
                }
            }
            // The distance falls to 1% at ln(100) / 1.25 = 3.7.
            assert_eq!(settling_time(reporter, &curves[..1]).unwrap(), Some(5.0));
        });
    }
}
