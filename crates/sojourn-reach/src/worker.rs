//! One thread's share of an exploration: it turns tangible markings into rows of the generator.

use hashbrown::HashMap;
use sojourn_base::checkpoint;
use sojourn_chain::RowBuffer;
use sojourn_net::CompiledNet;

use crate::error::Stop;
use crate::layout::{hash, words};
use crate::stepper::{Firings, PackedNet};
use crate::table::{Insertions, MarkingId, MarkingTable};
use crate::vanishing::{Eliminator, SearchSettings, Successors, total_weight};

/// Successors are looked up about this many at a time, so that their cache misses overlap.
const LOOKUPS: usize = 128;

#[derive(Clone, Copy)]
pub(crate) struct WorkerInput<'a> {
    pub plan: &'a PackedNet<'a>,
    pub settings: &'a SearchSettings,
    pub table: &'a MarkingTable,
}

/// The rate at which immediate firings after a tangible marking earn an impulse.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Earning {
    pub from: MarkingId,
    pub impulse: u32,
    pub rate: f64,
}

#[derive(Debug)]
pub(crate) struct Worker {
    pub eliminator: Eliminator,
    pub insertions: Insertions,
    pub rows: RowBuffer,
    pub earnings: Vec<Earning>,
    /// The markings in which nothing is enabled.
    pub dead: u64,
    firings: Firings,
    outcome: Successors,
    /// Each marking whose successors await their look-up, and where those end in `outcome`.
    waiting: Vec<(MarkingId, usize)>,
    hashes: Vec<u64>,
    row: Vec<(MarkingId, f64)>,
    positions: HashMap<MarkingId, usize>,
}

impl Worker {
    pub fn new(net: &CompiledNet) -> Self {
        Self {
            eliminator: Eliminator::new(net),
            insertions: Insertions::default(),
            rows: RowBuffer::default(),
            earnings: Vec::new(),
            dead: 0,
            firings: Firings::default(),
            outcome: Successors::default(),
            waiting: Vec::new(),
            hashes: Vec::new(),
            row: Vec::new(),
            positions: HashMap::new(),
        }
    }

    /// Adds a row for each of `ids`, or none at all. Markings that it found stay found.
    pub fn expand(&mut self, shared: WorkerInput, ids: &[MarkingId]) -> Result<(), Stop> {
        let (rows, earnings, dead) = (self.rows.size().0, self.earnings.len(), self.dead);
        let result = match shared.plan.layout.words {
            1 => self.expand_as::<1>(shared, ids, &mut [0]),
            2 => self.expand_as::<2>(shared, ids, &mut [0; 2]),
            words => self.expand_as::<0>(shared, ids, &mut vec![0; words]),
        };
        if result.is_err() {
            self.rows.truncate(rows);
            self.earnings.truncate(earnings);
            self.dead = dead;
            self.outcome = Successors::default();
            self.row.clear();
            self.waiting.clear();
        }
        result
    }

    fn expand_as<const W: usize>(
        &mut self,
        shared: WorkerInput,
        ids: &[MarkingId],
        marking: &mut [u64],
    ) -> Result<(), Stop> {
        let marking = &mut marking[..words::<W>(shared.plan.layout.words)];
        for &id in ids {
            shared.table.read(id, marking);
            self.fire::<W>(shared, id, marking)?;
            self.waiting.push((id, self.outcome.ends.len()));
            if self.outcome.ends.len() >= LOOKUPS {
                self.look_up::<W>(shared)?;
            }
        }
        self.look_up::<W>(shared)
    }

    /// Adds the tangible successors of `marking` to `outcome`.
    #[inline]
    fn fire<const W: usize>(
        &mut self,
        WorkerInput { plan, settings, .. }: WorkerInput,
        from: MarkingId,
        marking: &[u64],
    ) -> Result<(), Stop> {
        let words = words::<W>(marking.len());
        self.firings.truncate(0, words);
        let timed = if plan.has_immediates() {
            &mut self.firings
        } else {
            &mut self.outcome.ends
        };
        let first = timed.len();
        self.dead += u64::from(!self.eliminator.stepper.timed::<W>(plan, marking, timed)?);
        total_weight(plan, marking, &timed.causes[first..])?;
        timed.causes[first..]
            .iter()
            .for_each(|&(transition, _)| self.eliminator.statistics.fired[transition] = true);
        for (successor, _, rate) in self.firings.iter(words) {
            self.eliminator
                .follow::<W>(plan, settings, successor, rate, &mut self.outcome)?;
        }
        if !self.outcome.earnings.is_empty() {
            let kind = |&(impulse, rate): &(u32, f64)| (impulse, rate < 0.0);
            self.outcome.earnings.sort_by_key(kind);
            let sums = self.outcome.earnings.chunk_by(|a, b| kind(a) == kind(b));
            self.earnings.extend(sums.map(|same| Earning {
                from,
                impulse: same[0].0,
                rate: same.iter().map(|part| part.1).sum(),
            }));
            self.outcome.earnings.clear();
        }
        Ok(())
    }

    /// Finds the ids of all waiting successors, and writes the rows.
    fn look_up<const W: usize>(
        &mut self,
        WorkerInput { plan, table, .. }: WorkerInput,
    ) -> Result<(), Stop> {
        checkpoint();
        let words = words::<W>(plan.layout.words);
        let ends = &self.outcome.ends;
        self.hashes.clear();
        self.hashes.extend(
            ends.markings
                .chunks_exact(words)
                .map(hash)
                .inspect(|&hash| table.prefetch_slot(hash)),
        );
        self.hashes
            .iter()
            .for_each(|&hash| table.prefetch_marking::<W>(hash));
        let mut successors = ends.iter(words).zip(&self.hashes);
        let mut start = 0;
        for &(own, end) in &self.waiting {
            let mut leaving = 0;
            for ((marking, _, rate), &hash) in successors.by_ref().take(end - start) {
                match table.insert::<W>(marking, hash, &mut self.insertions)? {
                    target if target == own => {}
                    target if plan.distinct_targets => self.rows.push(target.0, rate),
                    target => {
                        leaving += 1;
                        merge(&mut self.row, &mut self.positions, target, rate);
                    }
                }
            }
            if leaving > self.row.len() {
                self.eliminator.statistics.merged = leaving.max(self.eliminator.statistics.merged);
            }
            self.row
                .drain(..)
                .for_each(|(target, rate)| self.rows.push(target.0, rate));
            self.rows.end_row();
            start = end;
        }
        drop(successors);
        self.waiting.clear();
        self.outcome.ends.truncate(0, words);
        Ok(())
    }
}

/// Adds an edge to a row. Edges keep the order of their first firing, since the order of ids
/// differs from run to run and would change the rounding.
#[inline]
fn merge(
    row: &mut Vec<(MarkingId, f64)>,
    positions: &mut HashMap<MarkingId, usize>,
    target: MarkingId,
    rate: f64,
) {
    const SEARCHED: usize = 48;
    let position = if row.len() < SEARCHED {
        row.iter()
            .position(|edge| edge.0 == target)
            .unwrap_or(row.len())
    } else {
        *positions.entry(target).or_insert(row.len())
    };
    match row.get_mut(position) {
        Some(edge) => edge.1 += rate,
        None => {
            row.push((target, rate));
            if row.len() == SEARCHED {
                *positions = row.iter().map(|edge| edge.0).zip(0..).collect();
            }
        }
    }
}
