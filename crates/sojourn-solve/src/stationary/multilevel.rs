//! Multilevel aggregation, for chains that are nearly decomposable or mix slowly.

use sprs::{CsMatI, TriMatI};

use super::TINY;
use super::monitor::{Advance, Step};
use crate::{Control, Generator, SolveError, StateId, gth, vector};

/// Rates by incoming edges: row `j` holds `q[i, j]`.
type Matrix = CsMatI<f64, u32, usize>;

/// A level this small is solved by elimination.
const COARSEST: usize = 24;
/// A state joins only a neighbour that carries this share of its strongest exchange.
const STRONG: f64 = 0.25;
/// The relative change of any state after which the lumps are chosen again.
const STALE: f64 = 0.4;
const WITHIN: u32 = u32::MAX;

/// A cycle smooths `x`, lumps the states that exchange most flow into a coarse chain with the
/// rates `Σ x[i] q[i, j] / X[I]`, solves that in the same way, and scales each lump by its
/// correction (Horton and Leutenegger, 1994). Every step keeps `x` positive.
pub(super) struct Multilevel {
    finest: Level,
    /// The iterate whose flows chose the lumps.
    lumped_for: Vec<f64>,
}

struct Level {
    rates: Matrix,
    exits: Vec<f64>,
    coarser: Option<Box<Coarser>>,
}

struct Coarser {
    level: Level,
    /// The lump of each finer state.
    lump: Vec<u32>,
    /// The coarse entry that each finer entry adds to, or `WITHIN`.
    entry: Vec<u32>,
}

impl Multilevel {
    pub fn new(generator: &Generator, control: &Control) -> Result<Self, SolveError> {
        let states = generator.states();
        control.afford("multilevel", 100 * (generator.edges() + states))?;
        let mut rates = TriMatI::with_capacity((states, states), generator.edges());
        for state in 0..states {
            generator
                .incoming(state)
                .for_each(|(source, rate)| rates.add_triplet(state, source, rate));
        }
        Ok(Self {
            finest: Level {
                rates: rates.to_csr(),
                exits: generator.exits().to_vec(),
                coarser: None,
            },
            lumped_for: vec![0.0; states],
        })
    }
}

impl Step for Multilevel {
    fn advance(&mut self, x: &mut [f64], floor: f64, _goal: f64) -> Advance {
        // Under other flows a lump may span a weak link, across which no cycle would correct it.
        if vector::distance(x, &self.lumped_for, floor) > STALE {
            self.finest.coarser = None;
            self.lumped_for.copy_from_slice(x);
        }
        let mut other = x.to_vec();
        self.finest.cycle(x, 0);
        let change = vector::distance(x, &other, floor);
        // The steps of a cycle could undo each other, so the balance is checked as well.
        other.copy_from_slice(x);
        self.finest.smooth(&mut other, 0..x.len());
        Advance {
            iterations: 1,
            residual: change.max(vector::distance(x, &other, floor)),
        }
    }
}

impl Level {
    fn row(&self, state: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let entries = self.rates.indptr().outer_inds_sz(state);
        let sources = self.rates.indices()[entries.clone()]
            .iter()
            .map(|&source| source as usize);
        sources.zip(self.rates.data()[entries].iter().copied())
    }

    fn smooth(&self, x: &mut [f64], states: impl Iterator<Item = usize>) {
        for state in states {
            let inflow: f64 = self.row(state).map(|(source, rate)| x[source] * rate).sum();
            // A little of the old value keeps a periodic chain from cycling.
            let balance = (inflow / self.exits[state]).clamp(TINY, 1e100);
            x[state] = balance + 0.02 * (x[state].min(2.0 * balance) - balance);
        }
        vector::normalise(x);
        x.iter_mut().for_each(|value| *value = value.max(TINY));
    }

    fn cycle(&mut self, x: &mut [f64], depth: usize) {
        if x.len() == 1 {
            return;
        } else if x.len() <= COARSEST {
            return self.eliminate(x);
        }
        self.smooth(x, 0..x.len());
        let mut coarser = self
            .coarser
            .take()
            .unwrap_or_else(|| Box::new(self.coarsen(x)));
        let before = coarser.gather(self, x);
        let mut after = before.clone();
        // A W-cycle over each two levels, which together shrink the chain about fourfold.
        (0..=depth % 2).for_each(|_| coarser.level.cycle(&mut after, depth + 1));
        for (value, &lump) in x.iter_mut().zip(&coarser.lump) {
            *value = *value / before[lump as usize] * after[lump as usize];
        }
        self.coarser = Some(coarser);
        self.smooth(x, (0..x.len()).rev());
    }

    fn eliminate(&self, x: &mut [f64]) {
        let generator = Generator::from_incoming(self.exits.clone(), 0, |state, row| {
            row.extend(
                self.row(state)
                    .map(|(source, rate)| (StateId::new(source), rate)),
            );
        });
        let control = &Control::default();
        match gth::Plan::fill_reducing(&generator, control)
            .and_then(|plan| plan.solve(&generator, TINY, control))
        {
            Ok((exact, _)) => x
                .iter_mut()
                .zip(exact)
                .for_each(|(x, exact)| *x = exact.max(TINY)),
            Err(_) => x.fill(f64::NAN),
        }
    }

    /// Pairs each state with the free neighbour that it exchanges most flow with; a state with no
    /// strong free neighbour joins its strongest.
    fn lumps(&self, x: &[f64]) -> (Vec<u32>, usize) {
        let mut flows = self.rates.clone();
        let sources = self.rates.indices().iter();
        flows
            .data_mut()
            .iter_mut()
            .zip(sources)
            .for_each(|(rate, &source)| {
                *rate = (*rate * x[source as usize]).max(f64::MIN_POSITIVE)
            });
        let exchange = &flows + &flows.transpose_view().to_csr();
        let (mut lump, mut count) = (vec![WITHIN; x.len()], 0);
        for (state, neighbours) in exchange.outer_iterator().enumerate() {
            if lump[state] != WITHIN {
                continue;
            }
            let strongest = |free: bool| {
                let candidates = neighbours
                    .iter()
                    .filter(|&(other, _)| !free || lump[other] == WITHIN);
                candidates
                    .max_by(|a, b| a.1.total_cmp(b.1))
                    .map(|(other, &flow)| (other, flow))
            };
            let (best, most) = strongest(false).unwrap_or((state, 0.0));
            let partner = strongest(true)
                .filter(|&(_, flow)| flow >= STRONG * most)
                .map_or(best, |(other, _)| other);
            if lump[partner] == WITHIN {
                lump[partner] = count;
                count += 1;
            }
            lump[state] = lump[partner];
        }
        (lump, count as usize)
    }

    fn coarsen(&self, x: &[f64]) -> Coarser {
        let (lump, count) = self.lumps(x);
        let lumped = &lump;
        let ends = || {
            (0..x.len()).flat_map(|to| {
                self.row(to)
                    .map(move |(from, _)| (lumped[to] as usize, lumped[from] as usize))
            })
        };
        let mut pattern = TriMatI::<f64, u32>::new((count, count));
        ends()
            .filter(|(to, from)| to != from)
            .for_each(|(to, from)| pattern.add_triplet(to, from, 1.0));
        let rates: Matrix = pattern.to_csr();
        let entry = ends()
            .map(|(to, from)| {
                rates
                    .nnz_index(to, from)
                    .map_or(WITHIN, |entry| entry.0 as u32)
            })
            .collect();
        Coarser {
            level: Level {
                rates,
                exits: vec![0.0; count],
                coarser: None,
            },
            lump,
            entry,
        }
    }
}

impl Coarser {
    /// Sets the coarse rates from the finer level and its iterate, and returns each lump's mass.
    fn gather(&mut self, finer: &Level, x: &[f64]) -> Vec<f64> {
        let Level { rates, exits, .. } = &mut self.level;
        let mut mass = vec![0.0; exits.len()];
        x.iter()
            .zip(&self.lump)
            .for_each(|(value, &lump)| mass[lump as usize] += value);
        let share: Vec<f64> = x
            .iter()
            .zip(&self.lump)
            .map(|(value, &lump)| value / mass[lump as usize])
            .collect();
        let coarse = rates.data_mut();
        coarse.fill(f64::MIN_POSITIVE);
        for ((&entry, &source), rate) in self
            .entry
            .iter()
            .zip(finer.rates.indices())
            .zip(finer.rates.data())
        {
            if let Some(coarse) = coarse.get_mut(entry as usize) {
                *coarse += share[source as usize] * rate;
            }
        }
        exits.fill(0.0);
        rates
            .indices()
            .iter()
            .zip(rates.data())
            .for_each(|(&source, rate)| exits[source as usize] += rate);
        mass
    }
}
