//! Counts of firings against their means, and coincidences against a net that remembers them.

use serde_json::Value;

use crate::program::run_on;
use crate::random::{Sample, Spread, for_all};
use crate::reference::{Expr, Graph, Net, Op, Place, Transition};
use crate::verdict::{Reported, all, ensure};

/// Holds `property` on every `step`th net that has a chain, with two transitions that fire in it.
#[track_caller]
fn for_some(
    spread: Spread,
    step: usize,
    mut property: impl FnMut(&Sample, [usize; 2]) -> Result<(), String>,
) {
    let mut seen = 0;
    for_all(spread, |sample| {
        let (steps, skipped) = (&sample.graph.steps, seen % step != 0);
        seen += 1;
        if skipped || sample.chain.is_none() || steps.is_empty() {
            return Ok(());
        }
        property(
            sample,
            [steps.len() / 3, steps.len() - 1].map(|index| steps[index].transition),
        )
    });
}

fn solve(net: &Net, measures: &[String]) -> Result<Vec<Reported>, String> {
    let lines: String = measures
        .iter()
        .enumerate()
        .map(|(index, measure)| format!("measure m{index} = {measure}\n"))
        .collect();
    let output: Value = run_on("solve", &format!("{net}{lines}"), &["--threads", "1"]).json()?;
    (0..measures.len())
        .map(|index| Reported::read(&output, &format!("m{index}")))
        .collect()
}

/// A time in which only a few timed transitions fire.
fn short_time(sample: &Sample) -> f64 {
    let timed = sample
        .graph
        .steps
        .iter()
        .filter(|step| !sample.graph.vanishing[step.from]);
    1.0 / timed.map(|step| step.speed.0).fold(0.1, f64::max)
}

fn agree(what: &str, one: &Reported, other: &Reported, slack: f64) -> Result<(), String> {
    ensure(
        (one.value - other.value).abs() <= one.error + other.error + slack,
        || {
            format!(
                "{what}: {:e} ± {:.1e}, but {:e} ± {:.1e}",
                one.value, one.error, other.value, other.error
            )
        },
    )
}

#[test]
fn the_tail_of_a_count_sums_to_its_mean() {
    const LEVELS: usize = 40;
    for_some(Spread::Mild, 4, |sample, [a, b]| {
        let (time, count) = (short_time(sample), format!("fires(t{a}) + fires(t{b})"));
        let mut measures = vec![
            format!("accumulated({time:e}, {count})"),
            format!("reward_cdf({time:e}, 0.3, 0.1 * ({count}))"),
        ];
        measures
            .extend((0..LEVELS).map(|level| format!("reward_tail({time:e}, {level}, {count})")));
        let found = solve(&sample.net, &measures)?;
        let (mean, below, tails) = (&found[0], &found[1], &found[2..]);
        let sum = Reported {
            value: tails.iter().map(|tail| tail.value).sum(),
            error: tails.iter().map(|tail| tail.error).sum(),
        };
        // What lies beyond the last level falls off at least as a long geometric series.
        let beyond = 1e4 * tails[LEVELS - 1].value;
        let rest = Reported {
            value: 1.0 - tails[3].value,
            error: tails[3].error,
        };
        all([
            agree(&measures[0], mean, &sum, beyond + 1e-14 * sum.value),
            agree(&measures[1], below, &rest, 1e-15),
        ])
    });
}

/// The net with a place that is marked once `a` has fired, and a last one for `b` after that.
fn remembering(net: &Net, [a, b]: [usize; 2]) -> Net {
    let (mut net, seen, hit) = (net.clone(), net.places.len(), net.places.len() + 1);
    net.places.extend([Place::default(), Place::default()]);
    net.declared.extend([seen, hit]);
    let empty = |place| Expr::Tokens(place).with(Op::Equal, Expr::Number(0.0));
    net.transitions[a].outputs.push((seen, empty(seen)));
    net.transitions[b]
        .outputs
        .push((hit, empty(hit).with(Op::Mul, Expr::Tokens(seen))));
    net
}

#[track_caller]
fn a_long_window_is_a_first_passage(spread: Spread) {
    for_some(spread, 4, |sample, pair @ [a, b]| {
        // The places would remember the firings before time 0 as well.
        if sample.graph.vanishing[0] {
            return Ok(());
        }
        let net = remembering(&sample.net, pair);
        let both = |time| {
            [
                format!("near_coincidence({time}, {time}, t{a}, t{b})"),
                format!("reach({time}, #p{} > 0)", net.places.len() - 1),
            ]
        };
        let measures = ["2", "inf"].map(both).concat();
        let found = solve(&net, &measures)?;
        all([0, 2].map(|at| agree(&measures[at], &found[at], &found[at + 1], 0.0)))
    });
}

#[test]
fn a_long_window_is_a_first_passage_on_mild_nets() {
    a_long_window_is_a_first_passage(Spread::Mild);
}

#[test]
fn a_long_window_is_a_first_passage_on_stiff_nets() {
    a_long_window_is_a_first_passage(Spread::Stiff);
}

/// The methods for a finite and an infinite time share only the product of the net and the window.
#[test]
fn short_windows_agree_for_a_long_time_and_for_ever() {
    for_some(Spread::Mild, 8, |sample, [a, b]| {
        // One token ends all timed firings at the rate 1, long before the time 60.
        let mut net = sample.net.clone();
        let alive = net.places.len();
        net.places.extend([
            Place {
                tokens: 1,
                capacity: None,
            },
            Place::default(),
        ]);
        net.declared.extend([alive, alive + 1]);
        net.transitions
            .iter_mut()
            .for_each(|transition| transition.inhibitors.push((alive + 1, Expr::Number(1.0))));
        net.transitions
            .push(Transition::moving(alive, alive + 1, 1.0));
        net.transitions
            .iter_mut()
            .filter(|transition| !transition.immediate)
            .for_each(|transition| transition.priority = 1);
        let window = short_time(sample).min(1.0);
        let measures =
            ["60", "inf"].map(|time| format!("near_coincidence({time}, {window:e}, t{a}, t{b})"));
        if Graph::explore(&net, 200).is_none_or(|graph| !graph.trapped().is_empty()) {
            return Ok(());
        }
        let found = solve(&net, &measures)?;
        agree(&measures[0], &found[0], &found[1], 1e-25)
    });
}
