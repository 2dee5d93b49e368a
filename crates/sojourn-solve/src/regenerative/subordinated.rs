//! What happens while a clock runs: where it is when it is due, and how long it stays in each state.
//!
//! By uniformization at the rate `q`, these are `Σ P[N = k] v P^k` and `Σ P[N > k] v P^k / q`. A
//! small chain that would need too many steps is instead solved at each node of a quadrature.

use hashbrown::HashMap;
use petgraph::unionfind::UnionFind;
use sojourn_base::checkpoint;
use sojourn_chain::Budget;

use super::delay::DelayLaw;
use super::mixture::Mixture;
use super::process::{ClockPhase, ClockedChain};
use crate::{Accuracy, Chain, Control, SolveError, Transient};

/// What is left out is at most this share of the least result.
const NEGLECT: f64 = 1e-16;
/// A probability below this has no sure digit.
pub(super) const FLOOR: f64 = 1e-250;
/// A component of up to this many states takes at most `FEW_STEPS`.
const SMALL: usize = 100;
const FEW_STEPS: usize = 1 << 15;
const MOST_STEPS: usize = 1 << 23;
/// The share of the budget after which the quadrature takes over.
const BUDGET_SHARE: f64 = 0.02;

/// One state during a delay.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct StateShare {
    pub state: usize,
    /// The probability that the clock is due here.
    pub due: f64,
    pub time: f64,
}

impl StateShare {
    fn new(state: usize) -> Self {
        let (due, time) = (0.0, 0.0);
        Self { state, due, time }
    }
}

/// The result for one start, or for a weighted set of starts.
#[derive(Debug, Default)]
pub(super) struct DelayOutcome {
    pub visits: Vec<StateShare>,
    /// Their relative error.
    pub error: f64,
    /// The edges that it took to find them.
    pub work: f64,
}

/// Running states that edges join.
#[derive(Clone, Copy, Debug, Default)]
struct RunningSet {
    states: usize,
    fastest: f64,
    delay: u32,
}

#[derive(Debug)]
pub(super) struct Subordinated {
    delays: Vec<DelayLaw>,
    /// That of each delay, once it was needed.
    means: Vec<Option<f64>>,
    component_of: Vec<usize>,
    components: HashMap<usize, RunningSet>,
    exits: Vec<f64>,
    /// By the delay and the bits of the rate.
    mixtures: HashMap<(u32, u64), Mixture>,
    /// The position of each state among the visits of the present outcome.
    slots: Vec<u32>,
}

const UNSEEN: u32 = u32::MAX;

impl Subordinated {
    pub fn new(process: &ClockedChain, delays: &[DelayLaw]) -> Self {
        let states = process.stages.len();

        let (mut sets, mut exits) = (UnionFind::new(states), vec![0.0; states]);
        for state in (0..states).filter(|&state| process.runs(state)) {
            exits[state] = process.firings(state).map(|edge| edge.1).sum();
            process
                .firings(state)
                .filter(|edge| process.runs(edge.0))
                .for_each(|edge| _ = sets.union(state, edge.0));
        }
        let (component_of, mut components) =
            (sets.into_labeling(), HashMap::<usize, RunningSet>::new());
        for (state, &stage) in process.stages.iter().enumerate() {
            if let ClockPhase::Running(delay) = stage {
                let component = components.entry(component_of[state]).or_default();
                *component = RunningSet {
                    states: component.states + 1,
                    fastest: component.fastest.max(exits[state]),
                    delay,
                };
            }
        }
        Self {
            delays: delays.to_vec(),
            means: vec![None; delays.len()],
            component_of,
            components,
            exits,
            mixtures: HashMap::new(),
            slots: vec![UNSEEN; states],
        }
    }

    /// Starts with the same number may be followed together.
    pub fn component(&self, running: usize) -> usize {
        self.component_of[running]
    }

    pub fn is_instant(&self, running: usize) -> bool {
        matches!(
            self.delays[self.components[&self.component(running)].delay as usize],
            DelayLaw::Fixed(0.0)
        )
    }

    /// Follows a delay from different running states of one component, whose probabilities sum to 1.
    pub fn follow(
        &mut self,
        process: &ClockedChain,
        start: &[(usize, f64)],
        control: &Control,
    ) -> Result<DelayOutcome, SolveError> {
        let component = self.components[&self.component(start[0].0)];
        let delay = self.delays[component.delay as usize];
        if component.fastest == 0.0 || self.is_instant(start[0].0) {
            let mean = match &mut self.means[component.delay as usize] {
                Some(mean) => *mean,
                unknown => *unknown.insert(delay.mean()?),
            };
            let visits = start.iter().map(|&(state, due)| StateShare {
                state,
                due,
                time: due * mean,
            });
            return Ok(DelayOutcome {
                visits: visits.collect(),
                error: 32.0 * f64::EPSILON,
                work: 1000.0,
            });
        }
        let most = if component.states <= SMALL {
            FEW_STEPS
        } else {
            MOST_STEPS
        };
        let mut outcome = DelayOutcome::default();
        (outcome.visits).extend(start.iter().map(|&(state, _)| StateShare::new(state)));
        let is_hopeless = matches!(delay, DelayLaw::Fixed(time) | DelayLaw::Uniform(_, time) if time * component.fastest > MOST_STEPS as f64);
        let budget = &control.share(BUDGET_SHARE);
        let finished = match is_hopeless {
            true => Ok(false),
            false => self.uniformize(process, component, start, most, &mut outcome, budget),
        };
        outcome
            .visits
            .iter()
            .for_each(|visit| self.slots[visit.state] = UNSEEN);
        match finished? {
            true => Ok(outcome),
            false => by_quadrature(process, &delay, start, control),
        }
    }

    /// Tells whether `most` steps were enough.
    fn uniformize(
        &mut self,
        process: &ClockedChain,
        component: RunningSet,
        start: &[(usize, f64)],
        most: usize,
        outcome: &mut DelayOutcome,
        budget: &Budget,
    ) -> Result<bool, SolveError> {
        // Rounded up, so that many components share a mixture.
        let rate = (((4.0 * component.fastest.log2()).floor() + 1.1) / 4.0).exp2();
        let (delay, visits) = (&self.delays[component.delay as usize], &mut outcome.visits);
        let mixture = self
            .mixtures
            .entry((component.delay, rate.to_bits()))
            .or_insert(Mixture { terms: Vec::new() });
        (0..)
            .zip(start)
            .for_each(|(slot, &(state, _))| self.slots[state] = slot);
        let (mut now, mut next): (Vec<f64>, Vec<f64>) =
            (start.iter().map(|entry| entry.1).collect(), Vec::new());
        let mut steps_taken = 0.0;
        for k in 0..most {
            checkpoint();
            if k == mixture.terms.len() {
                *mixture = Mixture::new(delay, rate, (4 * k).clamp(256, most))?;
            }
            let ([weight, tail, excess], known) = (mixture.terms[k], visits.len());
            let (mut mass, mut least_due, mut least_time) = (0.0, f64::INFINITY, f64::INFINITY);
            next.clear();
            next.resize(known, 0.0);
            for (slot, &probability) in now.iter().enumerate() {
                let visit = &mut visits[slot];
                visit.due += weight * probability;
                visit.time += tail * probability / rate;
                mass += probability * f64::from(self.exits[visit.state] > 0.0);
                (least_due, least_time) = (least_due.min(visit.due), least_time.min(visit.time));
                if probability < 1e-40 * FLOOR {
                    continue;
                }
                let state = visit.state;
                next[slot] += probability * ((rate - self.exits[state]) / rate);
                for (to, flow) in process.row(state).filter(|edge| process.runs(edge.0)) {
                    if self.slots[to] == UNSEEN {
                        self.slots[to] = visits.len() as u32;
                        visits.push(StateShare::new(to));
                        next.push(0.0);
                    }
                    next[self.slots[to] as usize] += probability * (flow / rate);
                }
                outcome.work += process.outgoing.row(state).len() as f64;
            }
            steps_taken += tail * mass;
            // A state that has just been reached has no result yet.
            let least = |result: f64| if visits.len() > known { 0.0 } else { result };
            let is_small = |rest: f64, of: f64| mass * rest <= NEGLECT * least(of).max(FLOOR);
            if is_small(tail, least_due) && is_small(excess, rate * least_time) {
                // What has come to rest stays for the rest of the delay.
                for (visit, probability) in visits.iter_mut().zip(&now) {
                    visit.due += tail * probability;
                    visit.time += excess * probability / rate;
                }
                outcome.error = (16.0 + 2.0 * steps_taken + (k as f64).sqrt()) * f64::EPSILON;
                return Ok(true);
            } else if !budget.allows(outcome.work) {
                break;
            }
            std::mem::swap(&mut now, &mut next);
        }
        Ok(false)
    }
}

/// The error is the distance from the rule with twice the step.
fn by_quadrature(
    process: &ClockedChain,
    delay: &DelayLaw,
    start: &[(usize, f64)],
    control: &Control,
) -> Result<DelayOutcome, SolveError> {
    const FINEST_SHARE: f64 = 0.01;
    let dropped = process.stages.len();
    let inside = |to: usize| {
        if process.runs(to) { to } else { dropped }
    };
    let (chain, state_of) = Chain::from_rows(dropped + 1, start, 0.0, |state, row| {
        if state != dropped {
            row.extend(process.firings(state).map(|(to, rate)| (inside(to), rate)));
        }
    });
    if state_of.len() > SMALL + 1 && !matches!(delay, DelayLaw::Fixed(_)) {
        return Err(SolveError::Delay(
            "can last too long beside the fastest transitions",
        ));
    }
    let (mut share, mut coarse): (f64, Option<DelayOutcome>) = (0.3, None);
    loop {
        let nodes = delay.nodes(delay.step(1.0) * share / 0.3)?;
        let mut fine = integrate(&chain, &state_of, dropped, &nodes, control)?;
        let gap = |a: f64, b: f64| (a - b).abs() / a.max(FLOOR);
        let gaps = coarse
            .iter()
            .flat_map(|coarse| coarse.visits.iter().zip(&fine.visits));
        let gap = gaps
            .map(|(a, b)| gap(a.due, b.due).max(gap(a.time, b.time)))
            .reduce(f64::max);
        if matches!(delay, DelayLaw::Fixed(_))
            || gap.is_some_and(|gap| gap <= 1e-12 + fine.error || share < FINEST_SHARE)
        {
            fine.error += gap.unwrap_or(0.0);
            return Ok(fine);
        }
        (share, coarse) = (0.5 * share, Some(fine));
    }
}

/// Takes the nodes from the heaviest outwards, until the rest cannot matter.
fn integrate(
    chain: &Chain,
    state_of: &[usize],
    dropped: usize,
    nodes: &[(f64, f64)],
    control: &Control,
) -> Result<DelayOutcome, SolveError> {
    let control = Control {
        transient_method: None,
        explain: &|_| {},
        ..*control
    };
    let own: Vec<usize> = (0..state_of.len())
        .filter(|&index| state_of[index] != dropped)
        .collect();
    let (mut sums, mut errors, mut work) =
        (vec![[0.0; 2]; own.len()], vec![[0.0; 2]; own.len()], 0.0);
    let mut nodes = nodes.to_vec();
    nodes.sort_by(|a, b| b.1.total_cmp(&a.1));
    for (time, weight) in nodes {
        let least = |side: usize| {
            sums.iter()
                .map(|sum: &[f64; 2]| sum[side])
                .fold(f64::INFINITY, f64::min)
                .max(FLOOR)
        };
        if weight < 1e-3 * NEGLECT * least(0) && weight * time < 1e-3 * NEGLECT * least(1) {
            continue;
        }
        let accuracy = Accuracy {
            relative: 1e-12,
            floor: NEGLECT * FLOOR,
        };
        let found = Transient::distribution(chain, time, accuracy, &control)?;
        for (slot, &index) in own.iter().enumerate() {
            for (side, weights) in found.iter().enumerate() {
                sums[slot][side] += weight * weights.values[index];
                errors[slot][side] += weight * weights.error(index);
            }
        }
        work += 30.0 * (own.len() as f64).powi(3);
    }
    let relative = errors
        .iter()
        .flatten()
        .zip(sums.iter().flatten())
        .map(|(error, sum)| error / sum.max(FLOOR));
    let error = relative.fold(0.0, f64::max) + 32.0 * f64::EPSILON;
    let visits = own
        .iter()
        .zip(sums)
        .map(|(&index, [due, time])| StateShare {
            state: state_of[index],
            due,
            time,
        });
    Ok(DelayOutcome {
        visits: visits.collect(),
        error,
        work,
    })
}
