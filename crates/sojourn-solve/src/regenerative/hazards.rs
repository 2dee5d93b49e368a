//! The long run without the rows of the embedded chain.
//!
//! The process has the long run of the Markov chain in which the clock of each running state is due
//! at the *hazard* `h = flow of due clocks / probability`. Given `h`, that chain tells how often
//! each start is taken; and one product with the embedded chain, as in German (2000), gives a better
//! `h`. The Markov chain settles the slow modes, so few rounds are needed.

use std::collections::BTreeMap;
use std::sync::Arc;

use sojourn_base::Guarantee;

use super::process::{ClockPhase, ClockedChain};
use super::subordinated::{FLOOR, Subordinated};
use crate::convergence::SAFETY;
use crate::weights::Slack;
use crate::{Accuracy, Classes, Control, LongRun, Progress, Shortfall, SolveError, Weights};

/// A heavy tail, whose long jumps no hazard shows, can take hundreds.
const MOST_ROUNDS: u64 = 2000;
/// The rounds over which convergence is judged.
const SPAN: usize = 4;

const FINEST: f64 = 1e-13;
/// The most that one round changes the logarithm of a hazard.
const LONGEST_STEP: f64 = 30.0;

#[derive(Debug)]
pub(super) struct Hazards {
    subordinated: Subordinated,
    hazards: Vec<f64>,
    /// The share of each correction that is taken. A delay of high variance makes a whole one overshoot.
    damping: f64,
    /// Those of all solves, which tell how slow the pace has been.
    rounds: u64,
    /// The latest correction of each logarithm.
    steps: Vec<f64>,
    /// That of the latest product; infinite before the first.
    error: f64,
}

impl Hazards {
    pub fn new(process: &ClockedChain, subordinated: Subordinated) -> Self {
        let states = process.stages.len();
        Self {
            subordinated,
            hazards: vec![1.0; states],
            damping: 1.0,
            rounds: 0,
            steps: vec![0.0; states],

            error: f64::INFINITY,
        }
    }

    pub fn solve(
        &mut self,
        process: &ClockedChain,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        if self.error.is_infinite() {
            self.correct(process, &vec![1.0; process.stages.len()], control)?;
        }
        let (mut before, mut changes): (Option<Weights>, Vec<f64>) = (None, Vec::new());
        let (mut round, finest) = (0, (0.03 * want.relative).max(FINEST));
        loop {
            (round, self.rounds) = (round + 1, self.rounds + 1);
            let rough = changes
                .last()
                .map_or(1e-6, |change| 1e-3 * change.min(1e-3));
            let inner = Accuracy {
                relative: rough.max(finest),
                floor: want.floor.min(1e-6),
            };
            let mut weights = self.markovian(process, inner, control)?;
            let floor = (want.floor / weights.values.len() as f64).max(FLOOR);
            changes.extend(
                before
                    .map(|before| crate::vector::distance(&before.values, &weights.values, floor)),
            );
            let (error, pace) = remaining(&changes);
            let noise = 2.0 * weights.relative + process.spread(self.error);
            control.report(Progress::Iterating {
                method: "regenerative",
                iterations: round,
                residual: error,
            });
            // Small changes that still fall are no noise: at a slow pace they add up to much more.
            let jitter = changes
                .last_chunk::<SPAN>()
                .map_or(f64::INFINITY, |last| crate::vector::largest(last));
            let is_noise = error.is_infinite() && jitter <= noise;
            let error = if is_noise {
                SAFETY * jitter * (1.0 + self.rounds as f64 / SPAN as f64)
            } else {
                error
            };
            let is_out = round >= control.max_iterations.unwrap_or(MOST_ROUNDS);
            if error + noise <= want.relative || (is_noise && inner.relative <= finest) || is_out {
                weights.relative = error + noise;
                let slack = (0..weights.values.len())
                    .map(|state| weights.slack(state) + error * floor + FLOOR);
                weights.slack = Slack::ByState(slack.collect());
                if weights.relative > want.relative {
                    weights.shortfall = Some(if is_out {
                        Shortfall::Iterations
                    } else {
                        Shortfall::Rounding
                    });
                }
                return Ok(weights);
            }
            let turned = self.correct(process, &weights.values, control)?;
            if turned && pace > 0.7 && changes.len() > SPAN {
                self.damping *= 0.5;
                changes.clear();
            }
            before = Some(weights);
        }
    }

    fn markovian(
        &self,
        process: &ClockedChain,
        want: Accuracy,
        control: &Control,
    ) -> Result<Weights, SolveError> {
        let is_instant = |state| process.runs(state) && self.subordinated.is_instant(state);
        let (chain, state_of) = process.with_rows(|state, row| match process.stages[state] {
            ClockPhase::Running(_) if is_instant(state) => row.push((process.due(state), 1.0)),
            ClockPhase::Running(_) => row.extend(
                process
                    .firings(state)
                    .chain([(process.due(state), self.hazards[state])]),
            ),
            _ => row.extend(process.row(state)),
        });
        let mut long_run = LongRun::new(&chain, Arc::new(Classes::of(&chain, control)?), control)?;
        // From the last solution, an iteration would move too little to tell its own error.
        let found = long_run.solve(want, &control.quiet())?;
        let lasting = (0..state_of.len()).filter(|&index| {
            process.stages[state_of[index]].lasts() && !is_instant(state_of[index])
        });
        let time = found.weigh(lasting.map(|index| (index, 1.0)));
        if time.value == 0.0 {
            return Err(SolveError::Timeless);
        }
        let [mut values, mut slack] = [(); 2].map(|()| vec![0.0; process.stages.len()]);
        for (index, &state) in state_of.iter().enumerate().filter(|it| !is_instant(*it.1)) {
            values[state] = found.values[index] / time.value;
            slack[state] = found.slack(index) / time.value;
        }
        let relative = found.relative + time.error / time.value;
        Ok(Weights {
            values,
            relative,
            slack: Slack::ByState(slack),
            guarantee: Guarantee::Estimate,
            methods: found.methods,
            shortfall: None,
        })
    }

    /// Finds better hazards from the frequency of each start, and tells whether the correction turned back.
    fn correct(
        &mut self,
        process: &ClockedChain,
        frequencies: &[f64],
        control: &Control,
    ) -> Result<bool, SolveError> {
        let mut components: BTreeMap<usize, Vec<(usize, f64)>> = BTreeMap::new();
        for start in process.starts().filter(|&start| frequencies[start] > 0.0) {
            let running = process.started(start);
            components
                .entry(self.subordinated.component(running))
                .or_default()
                .push((running, frequencies[start]));
        }
        let (is_first, mut agreement) = (self.error.is_infinite(), 0.0);
        self.error = 0.0;
        for mut start in components.into_values() {
            let total: f64 = start.iter().map(|entry| entry.1).sum();
            start.iter_mut().for_each(|entry| entry.1 /= total);
            let outcome = self.subordinated.follow(process, &start, control)?;
            self.error = self.error.max(outcome.error);
            for visit in outcome.visits.iter().filter(|visit| visit.time > FLOOR) {
                let (hazard, last) = (&mut self.hazards[visit.state], &mut self.steps[visit.state]);
                let wanted = visit.due.max(1e-40 * FLOOR) / visit.time;
                let step = (wanted / *hazard).ln().clamp(-LONGEST_STEP, LONGEST_STEP);
                *hazard = if is_first {
                    wanted
                } else {
                    *hazard * (self.damping * step).exp()
                };
                agreement += total * visit.due * step * std::mem::replace(last, step);
            }
        }
        Ok(agreement < 0.0)
    }
}

/// The error that is left after these changes, and the factor by which they fall in a round.
fn remaining(changes: &[f64]) -> (f64, f64) {
    let Some(last) = changes.last_chunk::<SPAN>() else {
        return (f64::INFINITY, 0.0);
    };
    let ratio = |pair: &[f64]| pair[1] / pair[0];
    // A change of 0 after one of 0 gives a NaN, which `max` passes over.
    let pace = last.windows(2).map(ratio).fold(0.0, f64::max);
    match pace < 1.0 {
        true => (SAFETY * last[SPAN - 1] / (1.0 - pace), pace),
        false => (f64::INFINITY, pace),
    }
}
