//! The method of steps: uniformization of a delay equation, one window's length at a time.
//!
//! Let `A` be the generator while a window runs, without the events that open it anew, and `u(t)`
//! the flow into fresh windows. Then windows shut at the rate `u(t - d) exp(A d)`. Over one length
//! `d`, every vector is a series `Σ Poisson(k; Λ s) c[k]`, and the series of `u` from the length
//! before is known, so the `c[k]` follow one another as in plain uniformization. The windows that
//! a length hands on are those opened in it, so what cancels in the older ones does not add up.

use sojourn_base::{Guarantee, checkpoint};

use super::process::{FRESH, OPEN, SHUT, WindowProblem, Windows, node, split};
use crate::uniformization::Poisson;
use crate::{Answer, Control, Expectation, Progress};

pub(super) const NAME: &str = "method-of-steps";

/// About the terms of a series with this mean.
fn terms(mean: f64) -> f64 {
    mean + 10.0 * mean.sqrt() + 10.0
}

/// The work of shutting the windows of one term: by a row for each entry, or by a series.
fn shutting(windows: &Windows, terms: f64) -> [f64; 2] {
    [
        (windows.entries().len() * windows.states) as f64,
        terms * (windows.edges() + 2 * windows.states) as f64,
    ]
}

/// The work, in units of one edge of a sparse product.
pub(super) fn work(windows: &Windows, time: f64, window: f64) -> f64 {
    let terms = terms(windows.rate() * window);
    let [by_rows, by_series] = shutting(windows, terms);
    let step = (4 * windows.edges() + 16 * windows.states + 100) as f64;
    (time / window + 1.0) * terms * (step + by_rows.min(by_series))
        + windows.entries().len() as f64 * by_series
}

/// Whether the series fit the memory, even if a tiny result needs them longer.
pub(super) fn fits(windows: &Windows, window: f64, control: &Control) -> bool {
    let terms = terms(windows.rate() * window);
    let [by_rows, by_series] = shutting(windows, terms);
    let numbers = (2.0 * terms + 200.0) * (windows.states + 8) as f64 + by_rows.min(by_series);
    control.afford(NAME, (8.0 * numbers) as usize).is_ok()
}

/// The relative error that rounding leaves after so many `lengths` of `mean` steps.
pub(super) fn rounding(mean: f64, lengths: f64) -> f64 {
    f64::EPSILON * ((lengths + 1.0) * (2.0 * mean + 6.0) + 64.0)
}

/// One step of the uniformized chain from the nodes of one phase.
struct PhaseStep {
    stay: Vec<f64>,
    /// The jumps within the phase, and those into a fresh window: from, to and probability.
    jumps: [Vec<(usize, usize, f64)>; 2],
    hits: Vec<(usize, f64)>,
}

impl PhaseStep {
    fn new(windows: &Windows, phase: usize, rate: f64) -> Self {
        let mut step = Self {
            stay: Vec::new(),
            jumps: Default::default(),
            hits: Vec::new(),
        };
        for from in 0..windows.states {
            let row = windows.rows[node(from, phase)]
                .iter()
                .filter(|entry| entry.0 != node(from, phase));
            step.stay
                .push((rate - row.clone().map(|entry| entry.1).sum::<f64>()) / rate);
            for &(to, flow) in row {
                match split(to) {
                    Some((to, phase)) => {
                        step.jumps[usize::from(phase == FRESH)].push((from, to, flow / rate))
                    }
                    None => step.hits.push((from, flow / rate)),
                }
            }
        }
        step
    }

    /// Moves `x` on, without what leaves the phase.
    fn advance(&self, x: &mut Vec<f64>, spare: &mut Vec<f64>) {
        checkpoint();
        spare.clear();
        spare.extend(x.iter().zip(&self.stay).map(|(x, stay)| x * stay));
        self.jumps[0]
            .iter()
            .for_each(|&(from, to, share)| spare[to] += x[from] * share);
        std::mem::swap(x, spare);
    }

    fn open(&self, x: impl Fn(usize) -> f64, opened: &mut [f64]) {
        self.jumps[1]
            .iter()
            .for_each(|&(from, to, share)| opened[to] += x(from) * share);
    }

    fn hit(&self, x: &[f64]) -> f64 {
        self.hits.iter().map(|&(from, share)| x[from] * share).sum()
    }
}

fn add(sum: &mut [f64], factor: f64, x: &[f64]) {
    sum.iter_mut()
        .zip(x)
        .for_each(|(sum, x)| *sum += factor * x);
}

/// `exp(A d)`: where the windows are when they shut.
struct Expiry<'a> {
    open: &'a PhaseStep,
    weights: &'a [(f64, f64)],
    /// The row of each entry, unless the series is cheaper.
    rows: Option<Vec<(usize, Vec<f64>)>>,
}

impl Expiry<'_> {
    fn apply(&self, opened: &[f64], shut: &mut [f64]) {
        shut.fill(0.0);
        if let Some(rows) = &self.rows {
            rows.iter()
                .for_each(|(entry, row)| add(shut, opened[*entry], row));
        } else if opened.iter().any(|&flow| flow != 0.0) {
            let (mut x, mut spare) = (opened.to_vec(), Vec::new());
            for &(weight, _) in self.weights {
                add(shut, weight, &x);
                self.open.advance(&mut x, &mut spare);
            }
        }
    }
}

pub(super) fn solve(problem: WindowProblem) -> Answer {
    let mut neglected = 1e-24;
    loop {
        let (mut expectation, left_out) = march(problem, neglected);
        let allowed = 0.01 * problem.want.allowed(expectation.value);
        if left_out <= allowed || neglected < 1e-270 {
            expectation.error += left_out;
            return Answer::by(&[NAME], expectation);
        }
        neglected = (neglected * 0.01 * allowed / left_out).max(1e-280);
    }
}

/// The result with its rounding error, from series whose Poisson tails are about `neglected` in all,
/// and what those tails may hold.
fn march(problem: WindowProblem, neglected: f64) -> (Expectation, f64) {
    let (windows, time, window) = (problem.windows, problem.time, problem.window);
    let (states, rate) = (windows.states, windows.rate());
    let [shut_step, open_step] = [SHUT, OPEN].map(|phase| PhaseStep::new(windows, phase, rate));
    let rest = time % window;
    let lengths = ((time - rest) / window).round();
    let poisson = Poisson::new(rate * window);
    let count = (0..)
        .find(|&k| poisson.instant(k).1 * lengths <= neglected)
        .unwrap_or(0)
        + 2;
    let [whole, last] = [poisson, Poisson::new(rate * rest)]
        .map(|law| (0..count).map(|k| law.instant(k)).collect::<Vec<_>>());
    let zeros = vec![0.0; states];
    let mut expiry = Expiry {
        open: &open_step,
        weights: &whole,
        rows: None,
    };
    let [by_rows, by_series] = shutting(windows, count as f64);
    if by_rows < by_series {
        let row = |entry: usize| {
            let (mut unit, mut row) = (zeros.clone(), zeros.clone());
            unit[entry] = 1.0;
            expiry.apply(&unit, &mut row);
            (entry, row)
        };
        expiry.rows = Some(windows.entries().into_iter().map(row).collect());
    }
    // `old` are the windows from the length before as if none shut, and `gone` those that have.
    let [mut shut, mut young, mut old, mut gone] = [(); 4].map(|()| zeros.clone());
    let [mut next_shut, mut next_old, mut shutting, mut spare] = [(); 4].map(|()| zeros.clone());
    for &(start, share) in &windows.initial {
        shut[split(start).expect("it starts with no coincidence").0] = share;
    }
    let mut flows = vec![0.0; states * whole.len()];
    let (mut value, mut magnitude, mut largest) = (0.0, 0.0, 1.0_f64);
    for length in 0..=lengths as u64 {
        let (mut gained, mut cancelled) = (0.0, 0.0);
        let weights = [&last, &whole][usize::from(length < lengths as u64)];
        for (&(weight, tail), opened) in weights.iter().zip(flows.chunks_mut(states)) {
            add(&mut next_shut, weight, &shut);
            add(&mut next_old, weight, &young);
            gained += tail * (shut_step.hit(&shut) + open_step.hit(&young) + open_step.hit(&old));
            cancelled += tail * open_step.hit(&gone).abs();
            gained -= tail * open_step.hit(&gone);
            expiry.apply(opened, &mut shutting);
            opened.fill(0.0);
            shut_step.open(|state| shut[state], opened);
            open_step.open(|state| young[state] + (old[state] - gone[state]), opened);
            shut_step.advance(&mut shut, &mut spare);
            [&mut young, &mut old, &mut gone]
                .into_iter()
                .for_each(|x| open_step.advance(x, &mut spare));
            add(&mut shut, 1.0, &shutting);
            add(&mut gone, 1.0, &shutting);
            add(&mut young, 1.0, opened);
        }
        let held = shut.iter().chain(&young).chain(&gone);
        largest = largest.max(held.map(|x| x.abs()).sum());
        (value, magnitude) = (value + gained, magnitude + gained.abs() + 2.0 * cancelled);
        std::mem::swap(&mut shut, &mut next_shut);
        std::mem::swap(&mut old, &mut next_old);
        [&mut young, &mut gone, &mut next_shut, &mut next_old]
            .into_iter()
            .for_each(|x| x.fill(0.0));
        if length % 64 == 0 {
            problem.control.report(Progress::Stepping {
                method: NAME,
                done: length,
                total: lengths as u64,
            });
        }
    }
    // What cancels is rounded anew in each length, while an error in the total probability stays.
    let error =
        rounding(rate * window, lengths) * value.abs() + rounding(rate * window, 1.0) * magnitude;
    let found = Expectation::within(value, error, Guarantee::Estimate);
    (found, 16.0 * neglected * largest)
}
