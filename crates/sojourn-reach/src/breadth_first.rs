//! Breadth-first exploration on all threads.
//!
//! Threads expand chunks of one layer and add what they find to a shared table. The next layer is
//! then sorted by marking, so the chain is the same for any number of threads, and one transition
//! leads from neighbouring states to neighbouring states. When the table is full or a field too
//! narrow, all threads stop, the explorer makes room, and the unfinished chunks start again.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use rayon::prelude::*;
use sojourn_base::{Diagnostic, Progress};
use sojourn_chain::{RowBlock, StateId};
use sojourn_net::{PlaceId, Tokens};

use crate::error::{LimitError, NameList, Stop};
use crate::layout::{Layout, hash};
use crate::stepper::PackedNet;
use crate::table::{MarkingId, MarkingTable};
use crate::unbounded;
use crate::vanishing::SearchSettings;
use crate::worker::{Worker, WorkerInput};

/// The markings in one task. A layer of fewer than two stays on the calling thread.
const CHUNK: usize = 256;
/// Narrow layers share a block until it has this many rows and edges.
const BLOCK_SIZE: usize = 1 << 13;

pub(crate) struct BreadthFirstSearch<'a> {
    pub plan: PackedNet<'a>,
    pub table: MarkingTable,
    pub workers: Vec<Worker>,
    /// The marking of each row. Those of the next layer are still with the workers.
    pub rows: Vec<MarkingId>,
    pub layer_ends: Vec<u32>,
    pub blocks: Vec<RowBlock>,
    /// The tangible markings at time 0 with their probabilities; one may appear several times.
    pub initial: Vec<(MarkingId, f64)>,
    settings: &'a SearchSettings,
    progress: &'a (dyn Fn(Progress) + Sync),
    block_bytes: AtomicUsize,
    /// The work that widening has cost, in markings.
    repacked: usize,
    /// The markings after which a proof of unboundedness is next looked for.
    next_probe: usize,
}

impl<'a> BreadthFirstSearch<'a> {
    /// Finds the markings at time 0.
    pub fn new(
        plan: PackedNet<'a>,
        settings: &'a SearchSettings,
        progress: &'a (dyn Fn(Progress) + Sync),
    ) -> Result<Self, Diagnostic> {
        let net = plan.net;
        let mut explorer = Self {
            table: MarkingTable::new(plan.layout.words),
            plan,
            workers: vec![Worker::new(net)],
            rows: Vec::new(),
            layer_ends: Vec::new(),
            blocks: Vec::new(),
            initial: Vec::new(),
            settings,
            progress,
            block_bytes: AtomicUsize::new(0),
            repacked: 0,
            next_probe: unbounded::FIRST_PROBE,
        };
        explorer.retry(Self::start)?;
        Ok(explorer)
    }

    /// Explores to the end, unless the next layer promises to bring the markings above `pause`.
    /// Tells whether it has ended.
    pub fn run(&mut self, pause: usize) -> Result<bool, Diagnostic> {
        while let Some(layer) = self.next_layer()? {
            if layer.end >= self.next_probe {
                self.next_probe = 3 * layer.end;
                self.probe()?;
            }
            if layer.len() < 2 * CHUNK {
                self.retry(|explorer| explorer.expand_alone(layer.clone()))?;
            } else {
                self.expand_together(layer.clone())?;
            }
            let found = self.count() - layer.end;
            if found > 0 && self.count() + found * found / layer.len() > pause {
                return Ok(false);
            }
        }
        self.close_block();
        Ok(true)
    }

    /// A number of markings that is beyond the limits, if all take the memory of those so far.
    pub fn too_many(&self) -> f64 {
        let limits = &self.settings.limits;
        // The assembly takes the edges twice, but early markings may have more than their share.
        let edges = self.block_bytes.load(Relaxed) / self.rows.len().max(1);
        let fitting = limits.max_memory / (edges + self.assembly_bytes_per_marking()) as u64;
        let allowed = limits.max_states.unwrap_or(u64::MAX);
        fitting.min(allowed).min(StateId::LIMIT as u64 / 2) as f64 + 1.0
    }

    pub fn marking(&self, id: MarkingId) -> Vec<Tokens> {
        let mut packed = vec![0; self.plan.layout.words];
        self.table.read(id, &mut packed);
        self.plan.layout.unpack(&packed)
    }

    fn assembly_bytes_per_marking(&self) -> usize {
        8 * self.plan.layout.words + 32
    }

    fn start(&mut self) -> Result<(), Stop> {
        let worker = &mut self.workers[0];
        let outcome = worker.eliminator.start(&self.plan, self.settings)?;
        let (ends, insertions) = (
            outcome.ends.iter(self.plan.layout.words),
            &mut worker.insertions,
        );
        let ids = ends.map(|(end, _, probability)| {
            Ok((
                self.table.insert::<0>(end, hash(end), insertions)?,
                probability,
            ))
        });
        self.initial = ids.collect::<Result<_, Stop>>()?;
        Ok(())
    }

    /// Gives rows to the markings that the last layer led to, if there are any.
    fn next_layer(&mut self) -> Result<Option<Range<usize>>, Diagnostic> {
        self.check_count()?;
        let start = self.rows.len();
        self.workers
            .iter_mut()
            .for_each(|worker| self.rows.append(&mut worker.insertions.found));
        self.table.sort(&mut self.rows[start..]);
        let layer = Some(start..self.rows.len()).filter(|layer| !layer.is_empty());
        self.layer_ends
            .extend(layer.as_ref().map(|layer| layer.end as u32));
        Ok(layer)
    }

    fn expand_alone(&mut self, layer: Range<usize>) -> Result<(), Stop> {
        let shared = WorkerInput {
            plan: &self.plan,
            settings: self.settings,
            table: &self.table,
        };
        self.workers[0].expand(shared, &self.rows[layer])?;
        let (rows, edges) = self.workers[0].rows.size();
        if rows + edges >= BLOCK_SIZE {
            self.close_block();
            self.report()?;
        }
        Ok(())
    }

    fn close_block(&mut self) {
        if self.workers[0].rows.size().0 > 0 {
            let block = self.workers[0].rows.pack();
            *self.block_bytes.get_mut() += block.bytes();
            self.blocks.push(block);
        }
    }

    fn expand_together(&mut self, layer: Range<usize>) -> Result<(), Diagnostic> {
        self.close_block();
        let threads = rayon::current_num_threads()
            .min(layer.len() / CHUNK)
            .max(self.workers.len());
        self.workers
            .resize_with(threads, || Worker::new(self.plan.net));
        let mut blocks: Vec<Option<RowBlock>> =
            (0..layer.len().div_ceil(CHUNK)).map(|_| None).collect();
        self.retry(|explorer| {
            let mut workers = std::mem::take(&mut explorer.workers);
            let result =
                explorer.expand_missing(&mut workers, &explorer.rows[layer.clone()], &mut blocks);
            explorer.workers = workers;
            result
        })?;
        self.blocks.extend(blocks.into_iter().flatten());
        Ok(())
    }

    /// Chunks are handed out in order and the first stop counts, so a fault in the model is
    /// reported in the same marking on every run.
    fn expand_missing(
        &self,
        workers: &mut [Worker],
        layer: &[MarkingId],
        blocks: &mut [Option<RowBlock>],
    ) -> Result<(), Stop> {
        let missing: Vec<usize> = (0..blocks.len())
            .filter(|&chunk| blocks[chunk].is_none())
            .collect();
        let (next, stopped) = (AtomicUsize::new(0), AtomicBool::new(false));
        let shared = WorkerInput {
            plan: &self.plan,
            settings: self.settings,
            table: &self.table,
        };
        let work = |worker: &mut Worker| {
            let mut results = Vec::new();
            while !stopped.load(Relaxed)
                && let Some(&chunk) = missing.get(next.fetch_add(1, Relaxed))
            {
                let earned = size_of_val(&*worker.earnings);
                let ids = &layer[chunk * CHUNK..layer.len().min((chunk + 1) * CHUNK)];
                let result = worker.expand(shared, ids).and_then(|()| {
                    let block = worker.rows.pack();
                    self.block_bytes.fetch_add(
                        block.bytes() + size_of_val(&*worker.earnings) - earned,
                        Relaxed,
                    );
                    self.report().map(|()| block)
                });
                stopped.fetch_or(result.is_err(), Relaxed);
                results.push((chunk, result));
            }
            results
        };
        let mut results: Vec<_> = workers
            .par_iter_mut()
            .with_max_len(1)
            .flat_map_iter(work)
            .collect();
        results.sort_unstable_by_key(|(chunk, _)| *chunk);
        let mut first_stop = None;
        for (chunk, result) in results {
            match result {
                Ok(block) => blocks[chunk] = Some(block),
                Err(stop) => first_stop = first_stop.or(Some(stop)),
            }
        }
        first_stop.map_or(Ok(()), Err)
    }

    /// Runs `task` until it succeeds, making room each time that it stops.
    fn retry(
        &mut self,
        mut task: impl FnMut(&mut Self) -> Result<(), Stop>,
    ) -> Result<(), Diagnostic> {
        loop {
            match task(self) {
                Ok(()) => return Ok(()),
                Err(Stop::TableFull) => self.rebuild(None, 2 * self.table.slots())?,
                Err(Stop::Overflow(place, tokens)) => self.widen(place, tokens)?,
                Err(Stop::OutOfMemory) => return Err(self.out_of_memory()),
                Err(Stop::Fatal(error)) => return Err(error),
            }
        }
    }

    fn widen(&mut self, place: PlaceId, tokens: u64) -> Result<(), Diagnostic> {
        // A net may have thousands of places that overflow one after another.
        let net = self.plan.net.net();
        self.repacked +=
            self.count() * self.plan.layout.words + 10 * (net.places.len() + net.transitions.len());
        let costly = self.repacked > 1_000_000 + 4 * self.count() * self.plan.layout.words;
        let wider = self.plan.widened(place, tokens, costly);
        let wider = wider.or_else(|error| self.probe().and(Err(error)))?;
        self.rebuild(Some(&wider.layout), self.table.slots())?;
        self.plan = wider;
        self.workers
            .iter_mut()
            .for_each(|worker| worker.eliminator.forget());
        Ok(())
    }

    fn rebuild(&mut self, wider: Option<&Layout>, slots: usize) -> Result<(), Diagnostic> {
        self.check_count()?;
        let old = &self.plan.layout;
        let words = wider.unwrap_or(old).words;
        if slots > StateId::LIMIT + 1 {
            return Err(LimitError::Indices {
                growing: self.rising_places(),
            }
            .into());
        } else if (self.bytes() + MarkingTable::bytes(words, slots)) as u64
            > self.settings.limits.max_memory
        {
            return Err(self.out_of_memory());
        }
        let known = self.rows.len();
        self.workers
            .iter()
            .for_each(|worker| self.rows.extend(&worker.insertions.found));
        let table = std::mem::replace(&mut self.table, MarkingTable::new(words));
        self.table = table.rebuilt(words, slots, &self.rows, |from, to| match wider {
            Some(wider) => wider.pack(old.reader(from), to),
            None => to.copy_from_slice(from),
        });
        self.rows.truncate(known);
        Ok(())
    }

    fn count(&self) -> usize {
        self.rows.len()
            + self
                .workers
                .iter()
                .map(|worker| worker.insertions.found.len())
                .sum::<usize>()
    }

    fn check_count(&self) -> Result<(), LimitError> {
        match self.settings.limits.max_states {
            Some(limit) if self.count() as u64 > limit => {
                self.probe()?;
                Err(LimitError::States {
                    limit,
                    growing: self.rising_places(),
                })
            }
            _ => Ok(()),
        }
    }

    fn bytes(&self) -> usize {
        let table = MarkingTable::bytes(self.plan.layout.words, self.table.slots());
        self.block_bytes.load(Relaxed) + table + 8 * self.table.issued() + 4 * self.layer_ends.len()
    }

    /// Tells of the progress, and stops as soon as the matrix could no longer be assembled.
    fn report(&self) -> Result<(), Stop> {
        let (markings, bytes) = (self.table.issued(), self.bytes());
        (self.progress)(Progress::Exploring {
            markings: markings as u64,
            bytes: bytes as u64,
        });
        let assembly =
            self.block_bytes.load(Relaxed) * 2 + markings * self.assembly_bytes_per_marking();
        if bytes.max(assembly) as u64 > self.settings.limits.max_memory {
            Err(Stop::OutOfMemory)
        } else {
            Ok(())
        }
    }

    fn out_of_memory(&self) -> Diagnostic {
        let (limit, markings) = (self.settings.limits.max_memory, self.count() as u64);
        let memory = || LimitError::Memory {
            limit,
            markings,
            kind: "tangible",
            growing: self.rising_places(),
        };
        self.probe().err().unwrap_or_else(memory).into()
    }

    fn rising_places(&self) -> NameList {
        unbounded::rising_places(&self.plan, self.rows.len(), |row, marking| {
            self.table.read(self.rows[row], marking)
        })
    }

    fn probe(&self) -> Result<(), LimitError> {
        let start = self.plan.layout.packed(self.plan.net.initial_marking());
        let mut latest = start.clone();
        self.rows
            .last()
            .into_iter()
            .for_each(|&id| self.table.read(id, &mut latest));
        unbounded::probe(&self.plan, &[&start, &latest], self.rows.len())
    }
}
