//! Counts of firings against their means, mixed rewards against a sum over paths, and coincidences
//! against a net that remembers them.

use std::collections::BTreeMap;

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

fn solve(net: &Net, measures: &[String], flags: &[&str]) -> Result<Vec<Reported>, String> {
    let lines: String = measures
        .iter()
        .enumerate()
        .map(|(index, measure)| format!("measure m{index} = {measure}\n"))
        .collect();
    let output = run_on("solve", &format!("{net}{lines}"), flags).json()?;
    (0..measures.len())
        .map(|index| Reported::read(&output, &format!("m{index}")))
        .collect()
}

/// A time in which only a few timed transitions fire.
fn short_time(sample: &Sample) -> f64 {
    let steps = sample.graph.steps.iter();
    let timed = steps.filter(|step| !sample.graph.vanishing[step.from]);
    1.0 / timed.map(|step| step.speed.0).fold(0.1, f64::max)
}

fn agree(what: &str, one: &Reported, other: &Reported, slack: f64) -> Result<(), String> {
    let is_close = (one.value - other.value).abs() <= one.error + other.error + slack;
    ensure(is_close, || format!("{what}: {one}, but {other}"))
}

fn complement(&Reported { value, error }: &Reported) -> Reported {
    let value = 1.0 - value;
    Reported { value, error }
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
        let found = solve(&sample.net, &measures, &[])?;
        let (mean, below, tails) = (&found[0], &found[1], &found[2..]);
        let sum = Reported {
            value: tails.iter().map(|tail| tail.value).sum(),
            error: tails.iter().map(|tail| tail.error).sum(),
        };
        // What lies beyond the last level falls off at least as a long geometric series.
        let beyond = 1e4 * tails[LEVELS - 1].value;
        all([
            agree(&measures[0], mean, &sum, beyond + 1e-14 * sum.value),
            agree(&measures[1], below, &complement(&tails[3]), 1e-15),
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
        let found = solve(&net, &measures, &[])?;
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

/// The net with a token in one more place, which leaves at this `rate` and so ends all firings.
fn mortal(net: &Net, rate: f64) -> Option<Net> {
    let (mut net, alive) = (net.clone(), net.places.len());
    let (tokens, capacity) = (1, None);
    net.places
        .extend([Place { tokens, capacity }, Place::default()]);
    net.declared.extend([alive, alive + 1]);
    for transition in &mut net.transitions {
        transition.inhibitors.push((alive + 1, Expr::Number(1.0)));
    }
    net.transitions
        .push(Transition::moving(alive, alive + 1, rate));
    let timed = net.transitions.iter_mut().filter(|each| !each.immediate);
    timed.for_each(|transition| transition.priority = 1);
    Graph::explore(&net, 200)?
        .trapped()
        .is_empty()
        .then_some(net)
}

/// The methods for a finite and an infinite time share only the product of the net and the window.
#[test]
fn short_windows_agree_for_a_long_time_and_for_ever() {
    for_some(Spread::Mild, 8, |sample, [a, b]| {
        let Some(net) = mortal(&sample.net, 1.0) else {
            return Ok(());
        };
        let window = short_time(sample).min(1.0);
        let measures =
            ["60", "inf"].map(|time| format!("near_coincidence({time}, {window:e}, t{a}, t{b})"));
        let found = solve(&net, &measures, &[])?;
        agree(&measures[0], &found[0], &found[1], 1e-25)
    });
}

/// A rate of three levels and two prices, of which one depends on the marking.
struct Bill<'a> {
    graph: &'a Graph,
    /// The place whose tokens, up to 2, choose the level.
    place: usize,
    transitions: [usize; 2],
    /// That of the second transition, in quarters.
    price: i32,
}

/// The probability of each marking, total in quarters, and count of sojourns at each level.
type Paths = BTreeMap<(usize, i32, [u8; 3]), f64>;

impl<'a> Bill<'a> {
    const RATES: [f64; 3] = [-1.0, 0.5, 2.0];

    fn of(sample: &'a Sample, transitions: [usize; 2]) -> Self {
        let graph = &sample.graph;
        let levels = |&place: &usize| {
            let tangible = graph
                .markings
                .iter()
                .zip(&graph.vanishing)
                .filter(|each| !each.1);
            tangible
                .fold(0_u8, |seen, (marking, _)| seen | 1 << marking[place].min(2))
                .count_ones()
        };
        let place = (0..sample.net.places.len()).max_by_key(levels).unwrap();
        let price = [3, -2][graph.steps.len() % 2];
        Self {
            graph,
            place,
            transitions,
            price,
        }
    }

    fn level(&self, marking: usize) -> usize {
        self.graph.markings[marking][self.place].min(2) as usize
    }

    fn impulses(&self) -> String {
        let ([a, b], place, price) = (self.transitions, self.place, self.price);
        format!("(1 + min(#p{place}, 2)) / 4 * fires(t{a}) + {price} / 4 * fires(t{b})")
    }

    /// Fires once from each path at this `rate` of steps, and then through the vanishing markings.
    /// Before time 0 there is no rate, and nothing is earned.
    fn step(&self, mut open: Paths, rate: Option<f64>, least: f64) -> Paths {
        let (mut ended, mut pace) = (Paths::new(), rate);
        for _ in 0..200 {
            for (key @ (from, total, mut counts), mass) in std::mem::take(&mut open) {
                let steps = self.graph.steps.iter().filter(|step| step.from == from);
                let exit: f64 = steps.clone().map(|step| step.speed.0).sum();
                if pace.is_none() && !self.graph.vanishing[from] {
                    counts[self.level(from)] += 1;
                    *ended.entry((from, total, counts)).or_default() += mass;
                } else if mass > least {
                    let pace = pace.unwrap_or(exit);
                    *open.entry(key).or_default() += mass * (pace - exit) / pace;
                    for step in steps {
                        let [a, b] = self
                            .transitions
                            .map(|own| i32::from(own == step.transition));
                        let earned = a * (1 + self.level(from) as i32) + b * self.price;
                        let key = (step.to, total + earned * i32::from(rate.is_some()), counts);
                        *open.entry(key).or_default() += mass * step.speed.0 / pace;
                    }
                }
            }
            pace = None;
        }
        ended
    }

    /// `P[Y > level]` from the paths of the uniformized chain, and the probability of those left out.
    fn tails(&self, time: f64, levels: &[f64]) -> Vec<Reported> {
        let (mut tails, mut counted) = (vec![0.0; levels.len()], 0.0);
        let mut paths = self.step(Paths::from([((0, 0, [0; 3]), 1.0)]), None, 1e-16);
        let (mut weight, mut known) = ((-1.0_f64).exp(), BTreeMap::new());
        for n in 1..18 {
            for (&(_, total, counts), mass) in &paths {
                counted += weight * mass;
                for (tail, level) in tails.iter_mut().zip(levels) {
                    let mean = (level - f64::from(total) / 4.0) / time;
                    *tail += weight * mass * Self::exceeds(counts, mean, &mut known);
                }
            }
            weight /= f64::from(n);
            paths = self.step(paths, Some(1.0 / time), 1e-16 / weight);
        }
        let error = (1.0 - counted).abs() + 1e-13;
        tails
            .into_iter()
            .map(|value| Reported { value, error })
            .collect()
    }

    /// The chance that the mean of the rates over uniform spacings is above `mean`, by
    /// the recursion for the distribution function of a B-spline.
    fn exceeds(counts: [u8; 3], mean: f64, known: &mut BTreeMap<([u8; 3], u64), f64>) -> f64 {
        let present = || (0..3).filter(|&level| counts[level] > 0);
        let (low, high) = (present().min().unwrap(), present().max().unwrap());
        let (a, b) = (Self::RATES[low], Self::RATES[high]);
        if mean < a || mean >= b {
            return f64::from(mean < a);
        } else if let Some(&chance) = known.get(&(counts, mean.to_bits())) {
            return chance;
        }
        let [without_low, without_high] = [low, high].map(|level| {
            let mut fewer = counts;
            fewer[level] -= 1;
            Self::exceeds(fewer, mean, known)
        });
        let chance = ((b - mean) * without_low + (mean - a) * without_high) / (b - a);
        known.insert((counts, mean.to_bits()), chance);
        chance
    }
}

/// A power of 2 in which no marking expects more than one firing.
fn unit_time(graph: &Graph) -> f64 {
    let mut exits = vec![0.0; graph.markings.len()];
    let timed = graph
        .steps
        .iter()
        .filter(|step| !graph.vanishing[step.from]);
    timed.for_each(|step| exits[step.from] += step.speed.0);
    (-exits.into_iter().fold(1.0, f64::max).log2().ceil()).exp2()
}

#[test]
fn a_mixed_reward_has_the_distribution_that_its_paths_give() {
    for_some(Spread::Mild, 4, |sample, transitions| {
        let (bill, time) = (Bill::of(sample, transitions), unit_time(&sample.graph));
        let reward = format!("1.5 * min(#p{}, 2) - 1 + {}", bill.place, bill.impulses());
        // The first three are atoms.
        let levels = [-time, 0.5 * time, 2.0 * time + 0.75, 0.0, 0.5 + 0.3 * time];
        let both = |level| {
            ["tail", "cdf"].map(|side| format!("reward_{side}({time:e}, {level:e}, {reward})"))
        };
        let measures = levels.map(both).concat();
        let truths = bill.tails(time, &levels);
        for flags in [&[][..], &["--certify"]] {
            let found = solve(&sample.net, &measures, flags)?;
            for (index, (found, truth)) in found.chunks(2).zip(&truths).enumerate() {
                agree(&measures[2 * index], &found[0], truth, 0.0)?;
                agree(&measures[2 * index + 1], &found[1], &complement(truth), 0.0)?;
            }
        }
        Ok(())
    });
}

/// One is found in real time and the other in work-time.
#[test]
fn a_mixed_reward_agrees_for_a_long_time_and_for_ever() {
    for_some(Spread::Mild, 8, |sample, transitions| {
        let (bill, unit) = (Bill::of(sample, transitions), unit_time(&sample.graph));
        let Some(net) = mortal(&sample.net, 4.0 / unit) else {
            return Ok(());
        };
        let alive = sample.net.places.len();
        let sign = [1, -1][sample.graph.markings.len() % 2];
        let reward = format!(
            "{sign} / {unit:e} * #p{alive} * min(#p{}, 2) + {}",
            bill.place,
            bill.impulses()
        );
        let calls = [("tail", 0.0), ("cdf", 0.0), ("tail", 0.75), ("cdf", -0.6)];
        let both = |(side, level)| {
            [10.0 * unit, f64::INFINITY]
                .map(|time| format!("reward_{side}({time:e}, {level}, {reward})"))
        };
        let measures = calls.map(both).concat();
        let found = solve(&net, &measures, &[])?;
        all([0, 2, 4, 6].map(|at| agree(&measures[at], &found[at], &found[at + 1], 1e-17)))
    });
}
