//! The reward up to a time together with the state at that time, by Sericola's recursion forwards.
//!
//! Given its path, the reward does not depend on the order of the sojourns. So the recursion holds
//! with `b P` in the place of `P b`, and with the probability of each state in the place of 1. Then
//! `b(n, k)` is split by the state after `n` steps, and each *group* of states may have a threshold
//! of its own.
//!
//! Only the states that are likely enough after `n` steps get a row. The paths through the others
//! are lost, and their probability is part of what the series leaves out.

use super::levels::{GapPoint, RewardLevels};
use super::sericola::{self, Coefficients, Direction, NAME};
use super::series::{LIKELY, PartialSum, PassCost, cut_for};
use super::step_matrix::{StepError, StepMatrix, flushed};
use crate::uniformization::Poisson;
use crate::{Answer, Chain, Control, Demand, Expectation, SolveError};

/// Above so many states, a rough pass first finds how fine the next must be. It needs few of them.
const MANY_STATES: usize = 5000;

/// A chain whose states have a level of reward and a group each.
pub(crate) struct GroupedChain<'a> {
    pub chain: &'a Chain,
    pub levels: RewardLevels,
    pub group_of: Vec<usize>,
}

/// The probability of ending in one of some groups, with the reward beyond that group's threshold.
pub(crate) struct JointEvent {
    /// There is at least one, and all agree in their side.
    pub parts: Vec<(usize, GapPoint)>,
    /// What the probability will be added to.
    pub known: f64,
    /// The probability of these groups.
    pub most: f64,
}

impl GroupedChain<'_> {
    pub fn solve(
        &self,
        events: &[JointEvent],
        demand: Demand,
        control: &Control,
    ) -> Result<Vec<Answer>, SolveError> {
        let mut answers = vec![Answer::default(); events.len()];
        for above in [false, true] {
            let is_own = |&index: &usize| events[index].parts[0].1.above == above;
            let mut open: Vec<usize> = (0..events.len()).filter(is_own).collect();
            let guess = |&index: &usize| events[index].known + LIKELY * events[index].most;
            let mut cut = cut_for(demand, open.iter().map(guess).fold(1.0, f64::min));
            if self.group_of.len() > MANY_STATES {
                let rough = |&index: &usize| 10.0 * LIKELY * events[index].most;
                cut = cut.max(open.iter().map(rough).fold(1.0, f64::min));
            }
            let mut stride = 1e-14;
            while !open.is_empty() {
                let asked = Vec::from_iter(open.iter().map(|&index| &events[index]));
                let (mut short, mut needed) = (Vec::new(), 1.0_f64);
                for (index, sum) in open
                    .into_iter()
                    .zip(self.pass(&asked, cut, demand, control)?)
                {
                    answers[index] = Answer::by(&[NAME], sum);
                    let allowed = cut_for(demand, events[index].known + sum.value);
                    short.extend((cut > allowed).then_some(index));
                    needed = needed.min(allowed);
                }
                // A sum is a lower bound, but may be far too low while most of its terms are missing.
                (open, cut, stride) = (short, needed.max(stride * cut), 1e-6 * stride);
            }
        }
        Ok(answers)
    }

    /// Leaves out at most `cut` of each: half in the Poisson tails, and a quarter in the lost paths
    /// on the way to each end of the range.
    fn pass(
        &self,
        events: &[&JointEvent],
        cut: f64,
        demand: Demand,
        control: &Control,
    ) -> Result<Vec<Expectation>, SolveError> {
        let (generator, parts) = (
            &self.chain.generator,
            events.iter().flat_map(|event| &event.parts),
        );
        let (groups, points): (Vec<usize>, Vec<GapPoint>) = parts.copied().unzip();
        let (rate, tails) = (
            crate::vector::largest(generator.exits()),
            0.5 * cut / points.len() as f64,
        );
        let extent = sericola::extent(rate, self.levels.gaps(), &points, tails);
        let bytes = 96.0 * generator.states() as f64
            + 2.0 * StepMatrix::bytes(self.chain) as f64
            + points.len() as f64 * sericola::weight_bytes(extent.steps);
        let cost = PassCost {
            work: 3.0 * extent.cells,
            steps: extent.steps,
            bytes,
        };
        cost.admit(NAME, demand, control)?;
        (control.explain)(format_args!(
            "{NAME}: {} levels of reward and {} thresholds, about {:.0} steps, leaving out at most {cut:.1e}",
            self.levels.rates.len(),
            points.len(),
            extent.steps
        ));
        let mut whole = StepMatrix::new(self.chain, |_| rate, control)?;
        let widest = (0..generator.states()).map(|state| generator.predecessors(state).count() + 1);
        let by_target = StepError::new(self.chain, widest.max().unwrap_or(0), control);
        whole.error.relative = whole.error.relative.max(by_target.relative);
        let horizon = points
            .iter()
            .map(|point| point.times[0] + point.times[1])
            .fold(0.0, f64::max);
        let forward = ForwardRows {
            problem: self,
            whole: &whole,
            groups: &groups,
            steps: &Poisson::new(rate * horizon),
            rows: Vec::new(),
            matrix: StepMatrix {
                starts: Vec::new(),
                entries: Vec::new(),
                error: whole.error,
            },
            spans: vec![0..0; 1 + self.group_of.iter().chain(&groups).max().unwrap_or(&0)],
            arrivals: vec![Arrival::default(); generator.states()],
            losable: 0.25 * cut,
            lost: 0.0,
            cost: PassCost { work: 0.0, ..cost },
            cells_left: extent.cells,
            demand,
            control,
        };
        let mut sums =
            sericola::run(forward, &self.levels.rates, rate, &points, tails)?.into_iter();
        let total = |event: &&JointEvent| {
            let add = |total: PartialSum, part: PartialSum| PartialSum {
                sum: total.sum + part.sum,
                rounding: total.rounding.max(part.rounding) + f64::EPSILON,
                ..total
            };
            let total = sums.by_ref().take(event.parts.len()).reduce(add)?;
            Some(PartialSum { rest: cut, ..total }.expectation())
        };
        Ok(events.iter().filter_map(total).collect())
    }
}

#[derive(Clone, Copy, Default)]
struct Arrival {
    probability: f64,
    /// The rows that it comes from.
    sources: u32,
    /// Where the next of those goes in the matrix.
    cursor: usize,
}

#[derive(Clone)]
struct ForwardRows<'a> {
    problem: &'a GroupedChain<'a>,
    whole: &'a StepMatrix,
    /// The group of each point.
    groups: &'a [usize],
    /// The steps up to the latest time.
    steps: &'a Poisson,
    /// The state of each row with its probability, by group.
    rows: Vec<(usize, f64)>,
    /// The transpose of `whole`, from the rows of the step before to these.
    matrix: StepMatrix,
    spans: Vec<std::ops::Range<usize>>,
    /// By state, and empty between steps.
    arrivals: Vec<Arrival>,
    /// The probability that may be lost in all, and that has been.
    losable: f64,
    lost: f64,
    /// The work so far, and the memory beside the tables.
    cost: PassCost,
    /// The cells of one row in all the steps to come.
    cells_left: f64,
    demand: Demand,
    control: &'a Control<'a>,
}

impl ForwardRows<'_> {
    /// The states after step `n` that are worth a row. Their arrivals are left filled in.
    fn reach(&mut self, n: usize) -> Vec<usize> {
        let mut reached = Vec::new();
        for &(state, probability) in &self.rows {
            for &(to, share) in self.whole.row(state) {
                let arrival = &mut self.arrivals[to as usize];
                reached.extend((arrival.sources == 0).then_some(to as usize));
                arrival.sources += 1;
                arrival.probability += share * probability;
            }
        }
        // A path counts only if it gets as far as this step. What one step does not lose, the next may.
        let weight = self.steps.instant(n as u64 - 1).1;
        let allowed = self.losable * (n as f64 / self.cost.steps).min(1.0) - self.lost;
        let each = allowed.max(0.0) / reached.len() as f64;
        reached.retain(|&state| {
            let loss = weight * flushed(self.arrivals[state].probability);
            if loss <= each {
                (self.lost, self.arrivals[state]) = (self.lost + loss, Arrival::default());
            }
            loss > each
        });
        reached
    }

    /// Makes `states` the rows, and the matrix that leads to them.
    fn link(&mut self, states: &[usize]) {
        let StepMatrix {
            starts, entries, ..
        } = &mut self.matrix;
        starts.clear();
        starts.push(0);
        for (row, &state) in states.iter().enumerate() {
            self.arrivals[state].cursor = starts[row];
            starts.push(starts[row] + self.arrivals[state].sources as usize);
        }
        entries.resize(starts[states.len()], (0, 0.0));
        for (row, &(state, _)) in (0..).zip(&self.rows) {
            self.spans[self.problem.group_of[state]] = 0..0;
            for &(to, share) in self.whole.row(state) {
                let arrival = &mut self.arrivals[to as usize];
                if arrival.sources > 0 {
                    entries[arrival.cursor] = (row, share);
                    arrival.cursor += 1;
                }
            }
        }
        self.rows.clear();
        for (row, &state) in states.iter().enumerate() {
            let span = &mut self.spans[self.problem.group_of[state]];
            *span = row - span.len()..row + 1;
            self.rows
                .push((state, std::mem::take(&mut self.arrivals[state]).probability));
        }
    }
}

impl Direction for ForwardRows<'_> {
    fn advance(&mut self, n: usize, width: usize) -> Result<(), SolveError> {
        let mut states = if n > 0 {
            self.reach(n)
        } else {
            let initial = self.problem.chain.initial.iter();
            initial
                .clone()
                .for_each(|&(state, share)| self.arrivals[state.index()].probability = share);
            initial.map(|start| start.0.index()).collect()
        };
        states.sort_unstable_by_key(|&state| (self.problem.group_of[state], state));
        self.link(&states);
        // The rows to come are not known, so they are taken to be as many as now.
        let per_cell = sericola::cell_work(states.len(), self.matrix.entries.len());
        self.cost.work += per_cell * width as f64;
        self.cells_left = (self.cells_left - width as f64).max(0.0);
        let foreseen = PassCost {
            work: self.cost.work + per_cell * self.cells_left,
            bytes: self.cost.bytes + 17.0 * (states.len() * width) as f64,
            ..self.cost
        };
        foreseen.admit(NAME, self.demand, self.control)
    }

    fn matrix(&self) -> &StepMatrix {
        &self.matrix
    }

    fn row(&self, row: usize) -> (usize, f64) {
        let (state, probability) = self.rows[row];
        (self.problem.levels.of_state[state] as usize, probability)
    }

    fn reader(&self, table: &Coefficients) -> impl Fn(usize, usize) -> f64 {
        move |point, column| {
            let rows = self.spans[self.groups[point]].clone();
            rows.map(|row| table.row(row)[column]).sum()
        }
    }

    fn terms_read(&self) -> usize {
        let mut sizes = vec![0; self.spans.len()];
        self.problem
            .group_of
            .iter()
            .for_each(|&group| sizes[group] += 1);
        sizes.into_iter().max().unwrap_or(0)
    }

    fn control(&self) -> &Control<'_> {
        self.control
    }
}
