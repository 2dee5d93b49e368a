//! The generator of a chain, stored by incoming edges in slices of eight states.
//!
//! The layout is SELL-C-σ (Kreutzer, Hager, Wellein, Fehske and Bishop, 2014): the rows of a slice
//! are padded to one length and interleaved, so that a product runs eight independent sums with no
//! branch between them.

mod assemble;
mod cold;
#[expect(unsafe_code, reason = "the inner loops check no index")]
mod kernel;
mod order;
mod outgoing;
mod rates;
mod rerate;
mod rows;
mod schedule;
mod slice;

use std::ops::Range;

pub use assemble::Assembly;
pub use outgoing::Outgoing;
use rates::{Rates, RatesBuilder};
pub use rows::{RowBlock, RowBuffer};
use schedule::Schedule;
use slice::{LANES, Slice};
use sojourn_base::checkpoint;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StateId(u32);

impl StateId {
    pub const LIMIT: usize = u32::MAX as usize / 2;

    #[inline]
    pub fn new(index: usize) -> Self {
        debug_assert!(index <= Self::LIMIT);
        Self(index as u32)
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The rates between different states of a continuous-time Markov chain.
#[derive(Clone, Debug)]
pub struct Generator {
    slices: Vec<Slice>,
    /// The source of each entry. Padding has the rate 0, and its own row as the source.
    sources: Vec<u32>,
    rates: Rates,
    degrees: Vec<u32>,
    exits: Vec<f64>,
    schedule: Schedule,
    /// For each slice, some states whose values a slice further on will want from memory.
    cold: Vec<u32>,
    edges: usize,
    depth: usize,
    rate_error: f64,
}

impl Generator {
    /// Builds a generator from each state's exit rate and its incoming edges, which `row` pushes.
    ///
    /// `depth` is about the longest of the shortest paths from the first state.
    pub fn from_incoming(
        exits: Vec<f64>,
        depth: usize,
        mut row: impl FnMut(usize, &mut Vec<(StateId, f64)>),
    ) -> Self {
        let (mut slices, mut sources, mut degrees) = (Vec::new(), Vec::new(), Vec::new());
        let mut rates = RatesBuilder::default();
        let mut rows: [Vec<(StateId, f64)>; LANES] = Default::default();
        for first in (0..exits.len()).step_by(LANES) {
            checkpoint();
            let rows = &mut rows[..LANES.min(exits.len() - first)];
            for (lane, edges) in rows.iter_mut().enumerate() {
                edges.clear();
                row(first + lane, edges);
                degrees.push(edges.len() as u32);
            }
            let (slice, _) = Slice::plan(sources.len(), &degrees[first..]);
            let mut push = |(source, rate): (StateId, f64)| {
                sources.push(source.0);
                rates.push(rate);
            };
            if slice.ragged {
                rows.iter().flatten().copied().for_each(push);
            } else {
                for k in 0..slice.width as usize {
                    for (state, edges) in (first..).zip(&*rows) {
                        push(*edges.get(k).unwrap_or(&(StateId::new(state), 0.0)));
                    }
                }
            }
            slices.push(slice);
        }
        Self::new(slices, sources, rates.finish(), degrees, exits, depth)
    }

    /// The same from `(from, to, rate)` in any order, of which the positive ones make the exit rates.
    pub fn from_edges(
        states: usize,
        depth: usize,
        edges: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Self {
        let (mut rows, mut exits) = (vec![Vec::new(); states], vec![0.0; states]);
        for (from, to, rate) in edges.into_iter().filter(|edge| edge.2 > 0.0) {
            rows[to].push((StateId::new(from), rate));
            exits[from] += rate;
        }
        Self::from_incoming(exits, depth, |state, row| row.append(&mut rows[state]))
    }

    /// The only constructor. The kernels rest on what it and the schedule check.
    fn new(
        mut slices: Vec<Slice>,
        sources: Vec<u32>,
        rates: Rates,
        degrees: Vec<u32>,
        exits: Vec<f64>,
        depth: usize,
    ) -> Self {
        assert!(rates.len() == sources.len() && degrees.len() == exits.len());
        assert_eq!(slices.len(), exits.len().div_ceil(LANES));
        let schedule = Schedule::plan(&mut slices, &sources, &degrees);
        let cold = cold::list(&mut slices, &sources);
        let edges = degrees.iter().map(|&degree| degree as usize).sum();
        Self {
            slices,
            sources,
            rates,
            degrees,
            exits,
            schedule,
            cold,
            edges,
            depth,
            rate_error: 0.0,
        }
    }

    /// The same, where rounding may have put each rate off by this fraction.
    #[must_use]
    pub fn with_rate_error(self, rate_error: f64) -> Self {
        Self { rate_error, ..self }
    }

    /// A bound on the relative error of each rate.
    pub fn rate_error(&self) -> f64 {
        self.rate_error
    }

    /// A bound on the relative error of an inflow plus that of an outflow, as the kernels form
    /// them, against the exact rates.
    pub fn balance_error(&self) -> f64 {
        let most = |degrees: &[u32]| degrees.iter().copied().max().unwrap_or(0);
        // A row of more than 64 edges is summed by halves.
        let roundings = most(&self.out_degrees()) + most(&self.degrees).min(64) + 6;
        f64::from(roundings) * 0.51 * f64::EPSILON + 2.0 * self.rate_error
    }

    #[inline]
    pub fn states(&self) -> usize {
        self.exits.len()
    }

    /// The number of ordered pairs of different states with a rate between them.
    pub fn edges(&self) -> usize {
        self.edges
    }

    #[inline]
    pub fn exits(&self) -> &[f64] {
        &self.exits
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.slices)
            + size_of_val(&*self.sources)
            + size_of_val(&*self.cold)
            + self.rates.bytes()
            + 12 * self.states()
    }

    /// About the longest of the shortest paths from the first state.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// The mean number of states at one distance from the first.
    pub fn mean_layer(&self) -> f64 {
        self.states() as f64 / self.depth.max(1) as f64
    }

    #[inline]
    pub fn in_degree(&self, state: usize) -> usize {
        self.degrees[state] as usize
    }

    #[inline]
    pub fn source(&self, state: usize, k: usize) -> usize {
        let (start, stride) = self.row(state);
        self.sources[start + k * stride] as usize
    }

    #[inline]
    pub fn incoming(&self, state: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.positions(state)
            .map(|entry| (self.sources[entry] as usize, self.rates.get(entry)))
    }

    /// The same for a derived generator, in which a source has the index `position`, if any.
    pub fn incoming_from(
        &self,
        state: usize,
        position: impl Fn(usize) -> Option<usize>,
    ) -> impl Iterator<Item = (StateId, f64)> {
        (self.incoming(state))
            .filter_map(move |(source, rate)| Some((StateId::new(position(source)?), rate)))
    }

    #[inline]
    pub fn predecessors(&self, state: usize) -> impl Iterator<Item = usize> + '_ {
        self.positions(state)
            .map(|entry| self.sources[entry] as usize)
    }

    #[inline]
    fn positions(&self, state: usize) -> impl Iterator<Item = usize> + use<> {
        let (start, stride) = self.row(state);
        (0..self.in_degree(state)).map(move |k| start + k * stride)
    }

    #[inline]
    fn row(&self, state: usize) -> (usize, usize) {
        let lane = state % LANES;
        self.slices[state / LANES].row(&self.degrees[state - lane..], lane)
    }

    /// The source of each edge into the slices of `states`, and for padding some of their own states.
    #[inline]
    pub(crate) fn sources_into(&self, states: Range<usize>) -> &[u32] {
        let end = self.sources.len();
        let offset = |slice: usize| self.slices.get(slice).map_or(end, |slice| slice.offset);
        &self.sources[offset(states.start / LANES)..offset(states.end.div_ceil(LANES))]
    }

    /// The range of states that have an edge into `states`, which starts at a slice.
    pub fn feeders(&self, states: Range<usize>) -> Range<usize> {
        let sources = self.sources_into(states.clone());
        let (low, high) = sources
            .iter()
            .fold((u32::MAX, 0), |(low, high), &s| (low.min(s), high.max(s)));
        (low as usize).min(states.start)..(high as usize + 1).max(states.end)
    }
}
