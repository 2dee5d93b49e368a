//! Takes the states that earn nothing out of a chain, and keeps account of the time in them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::error::WorkError;
use crate::{Chain, Control, Progress};

/// The work of merging one entry into a row, in edges of a sparse product.
const MERGE_WORK: f64 = 30.0;
/// For an edge in its row, in the list of its target, and in the chain that is made of the rows.
const EDGE_BYTES: usize = 56;

#[derive(Clone, Debug, Default)]
pub(super) struct ReducedRow {
    /// Targets in order, with their rates.
    pub edges: Vec<(u32, f64)>,
    /// The time that passes, detours included, for each unit of time in the state itself.
    pub time: f64,
    /// An estimate of the relative error of these numbers, and a bound on it.
    pub error: [f64; 2],
}

/// A row for each state, one for the lost job, and one whose rates are the initial probabilities.
pub(super) struct StateReduction {
    pub rows: Vec<ReducedRow>,
    zero_reward: Vec<bool>,
    /// The rows with an edge to each zero-reward state, some of which may be gone.
    sources: Vec<Vec<u32>>,
    edges: usize,
    /// A bound on the relative error of every row that is left in the end.
    pub proven: f64,
}

impl StateReduction {
    /// The rows of the states that are `live`; all others become the lost job.
    pub fn new(
        chain: &Chain,
        rates: &[f64],
        live: &[bool],
        control: &Control,
    ) -> Result<Self, WorkError> {
        let (generator, states) = (&*chain.generator, rates.len());
        control.afford(
            "the chain in work-time",
            EDGE_BYTES * generator.edges() + 128 * states,
        )?;
        let mut rows = vec![
            ReducedRow {
                edges: Vec::new(),
                time: 1.0,
                error: [f64::EPSILON, generator.rate_error()]
            };
            states + 2
        ];
        rows[states + 1].time = 0.0;
        let mut zero_reward: Vec<bool> = (0..states)
            .map(|state| live[state] && rates[state] == 0.0)
            .collect();
        zero_reward.extend([false; 2]);
        let mut sources = vec![Vec::new(); states];
        let start = chain.start();
        let targets = (0..states)
            .filter(|&state| live[state])
            .chain((0..states).filter(|&state| !live[state]));
        for state in targets {
            let target = if live[state] { state } else { states } as u32;
            let ways = generator
                .incoming(state)
                .filter(|way| live[way.0])
                .chain([(states + 1, start[state])]);
            for (source, rate) in ways.filter(|way| way.1 > 0.0) {
                let row = &mut rows[source];
                match row.edges.last_mut() {
                    Some(last) if last.0 == target => {
                        last.1 += rate;
                        row.error[1] += f64::EPSILON;
                    }
                    _ => row.edges.push((target, rate)),
                }
                if zero_reward[state] {
                    sources[state].push(source as u32);
                }
            }
        }
        let of_eliminated: f64 = (0..states)
            .filter(|&state| zero_reward[state])
            .map(|state| rows[state].error[1])
            .sum();
        let proven = 2.0 * of_eliminated + rows.iter().map(|row| row.error[1]).fold(0.0, f64::max);
        Ok(Self {
            rows,
            zero_reward,
            sources,
            edges: generator.edges() + chain.initial.len(),
            proven,
        })
    }

    /// Eliminates the zero-reward states without subtraction (Grassmann, Taksar and Heyman, 1985), each
    /// time the one that makes the fewest new edges (Markowitz).
    pub fn eliminate(&mut self, control: &Control) -> Result<(), WorkError> {
        let zero_reward: Vec<usize> = (0..self.sources.len())
            .filter(|&state| self.zero_reward[state])
            .collect();
        let mut queue: BinaryHeap<_> = zero_reward
            .iter()
            .map(|&state| Reverse((self.cost(state), state)))
            .collect();
        let mut spent = 0.0;
        while let Some(Reverse((expected, state))) = queue.pop() {
            let cost = self.cost(state);
            if cost > expected {
                queue.push(Reverse((cost, state)));
                continue;
            }
            spent += cost as f64;
            let operations = spent + cost as f64 * queue.len() as f64 / 3.0;
            if !control.allows(MERGE_WORK * operations) {
                return Err(WorkError::out_of_reach(
                    format!(
                        "passing through the {} markings that earn nothing takes about {operations:.0e} operations",
                        zero_reward.len()
                    ),
                    "make the model smaller; for a job, exponential or Erlang work needs no such step",
                ));
            }
            control.afford("the chain in work-time", EDGE_BYTES * (self.edges + cost))?;
            self.eliminate_one(state)?;
            if cost > 10_000 || queue.len() % 4096 == 4095 {
                control.report(Progress::Stepping {
                    method: "elimination",
                    done: (zero_reward.len() - queue.len()) as u64,
                    total: zero_reward.len() as u64,
                });
            }
        }
        Ok(())
    }

    fn cost(&mut self, state: usize) -> usize {
        let rows = &self.rows;
        self.sources[state].retain(|&source| !rows[source as usize].edges.is_empty());
        self.sources[state].len() * rows[state].edges.len()
    }

    /// Sends all that enters `state` straight on to where it goes from there.
    fn eliminate_one(&mut self, state: usize) -> Result<(), WorkError> {
        let mut pivot = std::mem::take(&mut self.rows[state]);
        let total: f64 = pivot.edges.iter().map(|edge| edge.1).sum();
        if total < 1e-290 {
            return Err(WorkError::out_of_reach(
                "the time in the markings that earn nothing is beyond the range of a double",
                "ask about a finite time",
            ));
        }
        pivot.edges.iter_mut().for_each(|edge| edge.1 /= total);
        pivot.time /= total;
        self.edges -= pivot.edges.len();
        let rounding = (pivot.edges.len() + 4) as f64 * 0.51 * f64::EPSILON;
        self.proven += rounding;
        let mut merged = Vec::new();
        for source in std::mem::take(&mut self.sources[state]) {
            let row = &mut self.rows[source as usize];
            let Ok(position) = row
                .edges
                .binary_search_by_key(&(state as u32), |edge| edge.0)
            else {
                continue;
            };
            self.edges -= row.edges.len();
            let rate = row.edges.remove(position).1;
            let mut own = row.edges.iter().copied().peekable();
            merged.clear();
            for &(target, share) in pivot.edges.iter().filter(|edge| edge.0 != source) {
                merged.extend(std::iter::from_fn(|| own.next_if(|edge| edge.0 < target)));
                let known = own.next_if(|edge| edge.0 == target);
                if known.is_none() && self.zero_reward[target as usize] {
                    self.sources[target as usize].push(source);
                }
                merged.push((target, known.map_or(0.0, |edge| edge.1) + rate * share));
            }
            merged.extend(own);
            row.edges.clone_from(&merged);
            self.edges += merged.len();
            row.time += rate * pivot.time;
            row.error[0] = row.error[0].max(pivot.error[0]) + 2.0 * f64::EPSILON;
            row.error[1] += (1.0 + row.error[1])
                * (2.0 * pivot.error[1] / (1.0 - pivot.error[1]).max(0.0) + rounding);
            // The way out of the zero-reward states is a ratio of sums over forests, which take one edge
            // from each of their rows (O'Cinneide, 1993).
            if self.zero_reward[source as usize] {
                self.proven += 2.0 * rounding;
            }
        }
        Ok(())
    }
}
