//! A chain, its ever coarser lumps, and the cycle over them.

use sojourn_base::checkpoint;

use crate::Generator;
use crate::number::{Number, Wide};

/// A state joins only a neighbour whose flow is within two binary orders of its strongest.
const STRONG: f64 = 2.0;
/// A little of the old value keeps a periodic chain from cycling. A power of two adds no rounding.
pub(crate) const DAMPING: f64 = 1.0 / 64.0;
/// No lump, or no coarse edge.
const NONE: u32 = u32::MAX;

/// How often a cycle at this depth goes to the coarser level: a W-cycle over each two levels, which
/// together shrink the chain about fourfold.
pub(crate) fn visits_to_coarser(depth: usize) -> usize {
    1 + depth % 2
}

#[derive(Debug)]
pub(crate) struct IndexLists {
    starts: Vec<usize>,
    pub items: Vec<u32>,
}

impl IndexLists {
    /// Puts the item of each pair into the list that its key names.
    fn grouped<I: Iterator<Item = (usize, u32)>>(lists: usize, pairs: impl Fn() -> I) -> Self {
        let mut starts = vec![0; lists + 1];
        pairs().for_each(|(key, _)| starts[key + 1] += 1);
        (0..lists).for_each(|key| starts[key + 1] += starts[key]);
        let (mut next, mut items) = (starts.clone(), vec![0; starts[lists]]);
        pairs().for_each(|(key, item)| {
            items[next[key]] = item;
            next[key] += 1;
        });
        Self { starts, items }
    }

    #[inline]
    pub fn span(&self, list: usize) -> std::ops::Range<usize> {
        self.starts[list]..self.starts[list + 1]
    }
}

/// A cycle smooths `x`, and lumps the states that exchange most flow. The coarse chain has the flows
/// `Σ x[i] q[i, j]` between lumps as its rates, so its solution is the factor by which each lump is
/// off. That is found in the same way (Horton and Leutenegger, 1994). Every step keeps `x` positive.
pub(super) struct AggregationLevel<T> {
    /// The sources of the edges into each state.
    sources: IndexLists,
    rates: Vec<T>,
    exits: Vec<T>,
    coarser: Option<Box<Coarser<T>>>,
}

struct Coarser<T> {
    level: AggregationLevel<T>,
    /// The lump of each finer state.
    lumps: Vec<u32>,
    /// The coarse edge that each finer edge adds to, or `NONE`.
    edges: Vec<u32>,
}

/// The flows of one level, as ratios that a double can hold however rare the states are.
#[derive(Debug)]
pub(crate) struct Shares {
    /// The sources of the edges into each state.
    pub sources: IndexLists,
    /// The flow on each edge, as a share of that out of its source,
    pub of_source: Vec<f64>,
    /// of that out of its target,
    pub of_target: Vec<f64>,
    /// and of that on the coarse edge that it adds to.
    pub of_coarse: Vec<f64>,
    /// The index of that edge; it is beyond all for an edge within a lump.
    pub edges: Vec<u32>,
    pub lumps: Vec<u32>,
    /// The busiest state of the finest level, or its lump.
    pub anchor: usize,
}

impl Shares {
    pub fn states(&self) -> usize {
        self.lumps.len()
    }
}

impl<T: Number> AggregationLevel<T> {
    pub fn of(generator: &Generator) -> Self {
        let states = generator.states();
        let (mut starts, mut items) = (vec![0], Vec::with_capacity(generator.edges()));
        let mut rates = Vec::with_capacity(generator.edges());
        for state in 0..states {
            checkpoint();
            for (source, rate) in generator.incoming(state) {
                items.push(source as u32);
                rates.push(rate.into());
            }
            starts.push(items.len());
        }
        let mut level = Self {
            sources: IndexLists { starts, items },
            rates,
            exits: vec![T::from(0.0); states],
            coarser: None,
        };
        level.sum_exits();
        level
    }

    pub fn forget_lumps(&mut self) {
        self.coarser = None;
    }

    fn sum_exits(&mut self) {
        self.exits.fill(T::from(0.0));
        for (&source, &rate) in self.sources.items.iter().zip(&self.rates) {
            self.exits[source as usize] = self.exits[source as usize] + rate;
        }
    }

    fn edges(&self) -> impl Iterator<Item = (usize, usize, usize)> + '_ {
        (0..self.exits.len()).flat_map(move |to| {
            (self.sources.span(to)).map(move |edge| (self.sources.items[edge] as usize, to, edge))
        })
    }

    fn smooth(&self, x: &mut [T], states: impl Iterator<Item = usize>) {
        checkpoint();
        let (new, old) = (T::from(1.0 - DAMPING), T::from(DAMPING));
        for state in states {
            let span = self.sources.span(state);
            let mut inflow = T::from(0.0);
            for (&source, &rate) in self.sources.items[span.clone()]
                .iter()
                .zip(&self.rates[span])
            {
                inflow = inflow + x[source as usize] * rate;
            }
            let balance = inflow / self.exits[state];
            let most = balance + balance;
            x[state] = new * balance + old * if x[state] < most { x[state] } else { most };
        }
    }

    pub fn cycle(&mut self, x: &mut [T], depth: usize) {
        self.smooth(x, 0..x.len());
        if x.len() > 2 {
            let mut coarser = (self.coarser.take()).unwrap_or_else(|| Box::new(self.coarsen(x)));
            coarser.gather(self, x);
            let mut factors = vec![T::from(1.0); coarser.level.exits.len()];
            if factors.len() > 1 {
                (0..visits_to_coarser(depth))
                    .for_each(|_| coarser.level.cycle(&mut factors, depth + 1));
            }
            for (value, &lump) in x.iter_mut().zip(&coarser.lumps) {
                *value = *value * factors[lump as usize];
            }
            self.coarser = Some(coarser);
        }
        self.smooth(x, (0..x.len()).rev());
    }

    /// Pairs each state with the free neighbour across its largest flow, either way; a state with no
    /// strong free neighbour joins its strongest.
    fn lumps(&self, x: &[T]) -> (Vec<u32>, usize) {
        let mut strengths = vec![0.0; self.rates.len()];
        let mut ends = vec![0; self.rates.len()];
        self.edges().for_each(|(from, to, edge)| {
            strengths[edge] = Into::<Wide>::into(x[from] * self.rates[edge]).rough_log2();
            ends[edge] = to as u32;
        });
        let outgoing = IndexLists::grouped(x.len(), || {
            (self.sources.items.iter().map(|&from| from as usize)).zip(0..)
        });
        let (mut lumps, mut count) = (vec![NONE; x.len()], 0);
        for state in 0..x.len() {
            checkpoint();
            if lumps[state] != NONE {
                continue;
            }
            let mut strongest = (f64::NEG_INFINITY, (state + 1) % x.len());
            let mut free = strongest;
            let mut consider = |other: u32, strength: f64| {
                let other = other as usize;
                if strength > strongest.0 {
                    strongest = (strength, other);
                }
                if strength > free.0 && lumps[other] == NONE {
                    free = (strength, other);
                }
            };
            (self.sources.span(state))
                .for_each(|edge| consider(self.sources.items[edge], strengths[edge]));
            (outgoing.items[outgoing.span(state)].iter())
                .for_each(|&edge| consider(ends[edge as usize], strengths[edge as usize]));
            let is_strong = free.0 >= strongest.0 - STRONG;
            let partner = if is_strong { free.1 } else { strongest.1 };
            if lumps[partner] == NONE {
                lumps[partner] = count;
                count += 1;
            }
            lumps[state] = lumps[partner];
        }
        (lumps, count as usize)
    }

    fn coarsen(&self, x: &[T]) -> Coarser<T> {
        let (lumps, count) = self.lumps(x);
        let members =
            IndexLists::grouped(count, || lumps.iter().map(|&lump| lump as usize).zip(0..));
        let (mut starts, mut items) = (vec![0], Vec::new());
        // The latest coarse edge out of each lump.
        let (mut edges, mut latest) = (vec![NONE; self.rates.len()], vec![NONE; count]);
        for lump in 0..count {
            checkpoint();
            for &member in &members.items[members.span(lump)] {
                for edge in self.sources.span(member as usize) {
                    let source = lumps[self.sources.items[edge] as usize];
                    let latest = &mut latest[source as usize];
                    if source as usize != lump {
                        if *latest == NONE || (*latest as usize) < starts[lump] {
                            *latest = items.len() as u32;
                            items.push(source);
                        }
                        edges[edge] = *latest;
                    }
                }
            }
            starts.push(items.len());
        }
        items.shrink_to_fit();
        let level = AggregationLevel {
            rates: vec![T::from(0.0); items.len()],
            sources: IndexLists { starts, items },
            exits: vec![T::from(0.0); count],
            coarser: None,
        };
        Coarser {
            level,
            lumps,
            edges,
        }
    }

    /// This level and all coarser ones with more than one state, for the distribution `x`.
    pub fn into_shares(mut self, mut x: Vec<T>) -> Vec<Shares> {
        let through = |state: usize| x[state] * self.exits[state];
        let busier = |best, state| match through(state) > through(best) {
            true => state,
            false => best,
        };
        let (mut anchor, mut levels) = ((0..x.len()).fold(0, busier), Vec::new());
        while x.len() > 1 {
            let mut coarser = self.coarsen(&x);
            coarser.gather(&self, &x);
            let shares = |whole: &dyn Fn(usize, usize, usize) -> T| {
                let share = |(from, to, edge)| x[from] * self.rates[edge] / whole(from, to, edge);
                Vec::from_iter(self.edges().map(|edge| share(edge).into().to_f64()))
            };
            let coarse = |edge: usize| coarser.level.rates.get(coarser.edges[edge] as usize);
            let next_anchor = coarser.lumps[anchor] as usize;
            levels.push(Shares {
                of_source: shares(&|from, _, _| x[from] * self.exits[from]),
                of_target: shares(&|_, to, _| x[to] * self.exits[to]),
                of_coarse: shares(&|from, _, edge| {
                    coarse(edge).map_or(x[from] * self.rates[edge], |&flow| flow)
                }),
                sources: self.sources,
                edges: coarser.edges,
                lumps: coarser.lumps,
                anchor,
            });
            (self, anchor) = (coarser.level, next_anchor);
            x = vec![T::from(1.0); self.exits.len()];
        }
        levels
    }
}

impl<T: Number> Coarser<T> {
    /// Sets the coarse rates to the flows of the finer level under `x`.
    fn gather(&mut self, finer: &AggregationLevel<T>, x: &[T]) {
        checkpoint();
        let coarse = &mut self.level.rates;
        coarse.fill(T::from(0.0));
        let edges = finer.sources.items.iter().zip(&finer.rates);
        for (&edge, (&source, &rate)) in self.edges.iter().zip(edges) {
            if let Some(coarse) = coarse.get_mut(edge as usize) {
                *coarse = *coarse + x[source as usize] * rate;
            }
        }
        self.level.sum_exits();
    }
}
