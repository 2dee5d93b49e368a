//! Sums the derivative of each entry of a chain times the derivative of a call by that entry.

use std::convert::identity;
use std::ops::Range;

use hashbrown::HashMap;
use sojourn_base::checkpoint;
use sojourn_reach::{FiringGraph, NodeId};
use sojourn_solve::{Expectation, Gradient};

use crate::tangent::{ChainEntry, IndirectChange, Perturbation, Routing, TermColumn};

/// The states whose terms are added in a row.
const CHUNK: usize = 256;

pub(super) struct Contraction<'a> {
    pub graph: &'a FiringGraph,
    pub routing: &'a Routing,
    pub gradient: &'a Gradient,
    /// The states that are never left; may be empty.
    pub stop: &'a [bool],
    /// The share of each partial sum that is charged for its rounding: 0 but in a proof.
    pub unit: f64,
}

impl Contraction<'_> {
    /// Adds `slope * factor` to a sum.
    #[inline]
    pub fn add(&self, sum: &mut Expectation, factor: Expectation, slope: f64, spread: f64) {
        sum.value += factor.value * slope;
        sum.magnitude += factor.magnitude * spread;
        sum.error += factor.error * spread + self.unit * sum.value.abs();
    }

    #[inline]
    fn weigh(&self, sum: &mut Expectation, entry: ChainEntry, slope: f64, spread: f64) {
        let factor = match entry {
            ChainEntry::Rate(from, to) => self.gradient.of_rate(from, to),
            ChainEntry::Reward(state) => self.gradient.of_reward(state),
            ChainEntry::Start(state) => self.gradient.of_start(state),
        };
        self.add(sum, factor, slope, spread);
    }

    /// Adds up `width` sums over the `state` of each of the `indices`, but for those that are
    /// stopped, alike for any number of threads.
    fn sums(
        &self,
        (indices, state): (Range<usize>, &(impl Fn(usize) -> usize + Sync)),
        width: usize,
        each: &(impl Fn(usize, &mut [Expectation]) + Sync),
    ) -> Vec<Expectation> {
        if indices.len() > CHUNK {
            let middle = indices.start.midpoint(indices.end);
            let half = |indices| self.sums((indices, state), width, each);
            let (left, right) =
                rayon::join(|| half(indices.start..middle), || half(middle..indices.end));
            return (left
                .into_iter()
                .zip(right)
                .map(|(left, right)| left + right))
            .collect();
        }
        checkpoint();
        let mut sums = vec![Expectation::default(); width];
        let states = indices
            .map(state)
            .filter(|&state| self.stop.get(state) != Some(&true));
        states.for_each(|state| each(state, &mut sums));
        sums
    }

    /// The derivative along each change through the timed rates, in one pass over the firings.
    pub fn through_rates(&self, changes: &[Option<Perturbation>]) -> Vec<Expectation> {
        // The sums that each transition feeds. Its constant slopes share one, which is scaled after.
        let mut feeds: Vec<Vec<(usize, TermColumn)>> = Vec::new();
        let (mut width, mut constants, mut shared) = (changes.len(), Vec::new(), HashMap::new());
        for (question, change) in changes.iter().enumerate() {
            for (transition, column) in change.iter().flat_map(|change| &change.speeds.0) {
                feeds.resize(feeds.len().max(transition.index() + 1), Vec::new());
                let feeds = &mut feeds[transition.index()];
                let &TermColumn::Constant(slope) = column else {
                    feeds.push((question, column.clone()));
                    continue;
                };
                let sum = *shared.entry(transition).or_insert_with(|| {
                    feeds.push((width, TermColumn::Constant(1.0)));
                    width += 1;
                    width - 1
                });
                constants.push((question, sum, slope));
            }
        }
        let graph = self.graph;
        let mut sums = self.sums((0..graph.tangible(), &identity), width, &|state, sums| {
            for edge in graph.edges(NodeId::new(state)) {
                let Some(feeds) =
                    (feeds.get(edge.transition.index())).filter(|feeds| !feeds.is_empty())
                else {
                    continue;
                };
                let mut unit = Expectation::default();
                let weigh = &mut |entry, slope, spread| self.weigh(&mut unit, entry, slope, spread);
                self.routing.change_rate(graph, state, edge, 1.0, weigh);
                for (sum, column) in feeds {
                    let slope = column.at(state);
                    self.add(&mut sums[*sum], unit, slope, slope.abs());
                }
            }
        });
        // A weight's slope may be undefined if its transition never fires.
        for (question, sum, slope) in constants.into_iter().filter(|own| own.2.is_finite()) {
            let unit = sums[sum];
            self.add(&mut sums[question], unit, slope, slope.abs());
        }
        sums.truncate(changes.len());
        sums
    }

    /// The derivative through weights, rewards and the start.
    pub fn through_rest(&self, rest: &IndirectChange) -> Expectation {
        let states = (0..rest.states.len(), &|index: usize| rest.states[index]);
        let mut sum = self.sums(states, 1, &|state, sums| {
            rest.visit(state, &mut |entry, slope, spread| {
                self.weigh(&mut sums[0], entry, slope, spread)
            })
        })[0];
        rest.start(&mut |entry, slope, spread| self.weigh(&mut sum, entry, slope, spread));
        sum
    }

    /// The derivative of a reward at an instant by the time: `Σ p_i(t) q_ij (r_j - r_i)`. Each
    /// reward comes with its error.
    pub fn through_time(&self, reward: &[(f64, f64)]) -> Expectation {
        let graph = self.graph;
        self.sums((0..graph.tangible(), &identity), 1, &|state, sums| {
            for edge in graph.edges(NodeId::new(state)) {
                self.routing.change_rate(
                    graph,
                    state,
                    edge,
                    edge.rate,
                    &mut |entry, rate: f64, _| {
                        if let ChainEntry::Rate(from, to) = entry {
                            let (here, there, share) = (
                                reward[state],
                                reward[to.index()],
                                self.gradient.of_reward(from),
                            );
                            let gain = rate * (there.0 - here.0);
                            self.add(&mut sums[0], share, gain, gain.abs());
                            sums[0].error +=
                                rate * (here.1 + there.1) * (share.value + share.error);
                        }
                    },
                );
            }
        })[0]
    }
}
