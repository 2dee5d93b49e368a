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
use sojourn_base::Diagnostic;
use sojourn_net::{CompiledNet, PlaceId, Tokens};
use sojourn_solve::{Progress, RowBlock, StateId};

use crate::error::{LimitError, Names, Stop};
use crate::growth;
use crate::layout::{Layout, hash};
use crate::stepper::Plan;
use crate::table::{Table, Ticket};
use crate::vanishing::{Outcome, Sightings, Watch};
use crate::worker::{Shared, Worker};

/// The markings in one task. A layer of fewer than two stays on the calling thread.
const CHUNK: usize = 256;
/// Narrow layers share a block until it has this many rows and edges.
const BLOCK_SIZE: usize = 1 << 13;

pub(crate) struct Explorer<'a> {
    pub plan: Plan<'a>,
    pub table: Table,
    pub workers: Vec<Worker>,
    /// The marking of each row. Those of the next layer are still with the workers.
    pub rows: Vec<Ticket>,
    pub layer_ends: Vec<u32>,
    pub blocks: Vec<RowBlock>,
    /// The tangible markings at time 0 with their probabilities; one may appear several times.
    pub initial: Vec<(Ticket, f64)>,
    watch: &'a Watch,
    progress: &'a (dyn Fn(Progress) + Sync),
    block_bytes: AtomicUsize,
    /// The work that widening has cost, in markings.
    repacked: usize,
}

impl<'a> Explorer<'a> {
    /// Explores the whole net.
    pub fn run(
        net: &'a CompiledNet,
        watch: &'a Watch,
        progress: &'a (dyn Fn(Progress) + Sync),
    ) -> Result<Self, Diagnostic> {
        let plan = Plan::new(
            net,
            Layout::new(net, watch.symmetry.clone()),
            watch.stand_ins,
        );
        let mut explorer = Self {
            table: Table::new(plan.layout.words),
            plan,
            workers: vec![Worker::new(Sightings::new(net))],
            rows: Vec::new(),
            layer_ends: Vec::new(),
            blocks: Vec::new(),
            initial: Vec::new(),
            watch,
            progress,
            block_bytes: AtomicUsize::new(0),
            repacked: 0,
        };
        explorer.retry(Self::start)?;
        let mut next_probe = growth::FIRST_PROBE;
        while let Some(layer) = explorer.next_layer()? {
            if layer.end >= next_probe {
                next_probe = 3 * layer.end;
                explorer.probe()?;
            }
            if layer.len() < 2 * CHUNK {
                explorer.retry(|explorer| explorer.expand_alone(layer.clone()))?;
            } else {
                explorer.expand_together(layer)?;
            }
        }
        explorer.close_block();
        Ok(explorer)
    }

    fn start(&mut self) -> Result<(), Stop> {
        let Worker {
            eliminator, finder, ..
        } = &mut self.workers[0];
        let start = self.plan.layout.start(self.plan.net);
        let mut outcome = Outcome::default();
        eliminator.follow::<0>(&self.plan, self.watch, &start, 1.0, &mut outcome)?;
        let ends = outcome.ends.iter(start.len());
        let tickets = ends.map(|(end, _, probability)| {
            Ok((self.table.insert::<0>(end, hash(end), finder)?, probability))
        });
        self.initial = tickets.collect::<Result<_, Stop>>()?;
        Ok(())
    }

    /// Gives rows to the markings that the last layer led to, if there are any.
    fn next_layer(&mut self) -> Result<Option<Range<usize>>, Diagnostic> {
        self.check_count()?;
        let start = self.rows.len();
        self.workers
            .iter_mut()
            .for_each(|worker| self.rows.append(&mut worker.finder.found));
        self.table.sort(&mut self.rows[start..]);
        let layer = Some(start..self.rows.len()).filter(|layer| !layer.is_empty());
        self.layer_ends
            .extend(layer.as_ref().map(|layer| layer.end as u32));
        Ok(layer)
    }

    fn expand_alone(&mut self, layer: Range<usize>) -> Result<(), Stop> {
        let shared = Shared {
            plan: &self.plan,
            watch: self.watch,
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
            .resize_with(threads, || Worker::new(Sightings::new(self.plan.net)));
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
        layer: &[Ticket],
        blocks: &mut [Option<RowBlock>],
    ) -> Result<(), Stop> {
        let missing: Vec<usize> = (0..blocks.len())
            .filter(|&chunk| blocks[chunk].is_none())
            .collect();
        let (next, stopped) = (AtomicUsize::new(0), AtomicBool::new(false));
        let shared = Shared {
            plan: &self.plan,
            watch: self.watch,
            table: &self.table,
        };
        let work = |worker: &mut Worker| {
            let mut results = Vec::new();
            while !stopped.load(Relaxed)
                && let Some(&chunk) = missing.get(next.fetch_add(1, Relaxed))
            {
                let earned = size_of_val(&*worker.earnings);
                let tickets = &layer[chunk * CHUNK..layer.len().min((chunk + 1) * CHUNK)];
                let result = worker.expand(shared, tickets).and_then(|()| {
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
        let Ok(tokens) = Tokens::try_from(tokens) else {
            self.probe()?;
            return Err(LimitError::Tokens {
                place: self.plan.net.net().places[place].name.clone(),
            }
            .into());
        };
        // A net may have thousands of places that overflow one after another.
        let net = self.plan.net.net();
        self.repacked +=
            self.count() * self.plan.layout.words + 10 * (net.places.len() + net.transitions.len());
        let costly = self.repacked > 1_000_000 + 4 * self.count() * self.plan.layout.words;
        let layout = self.plan.layout.widened(place, tokens, costly);
        self.rebuild(Some(&layout), self.table.slots())?;
        self.plan = Plan::new(self.plan.net, layout, self.watch.stand_ins);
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
        } else if (self.bytes() + Table::bytes(words, slots)) as u64 > self.watch.limits.max_memory
        {
            return Err(self.out_of_memory());
        }
        let known = self.rows.len();
        self.workers
            .iter()
            .for_each(|worker| self.rows.extend(&worker.finder.found));
        let table = std::mem::replace(&mut self.table, Table::new(words));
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
                .map(|worker| worker.finder.found.len())
                .sum::<usize>()
    }

    fn check_count(&self) -> Result<(), LimitError> {
        match self.watch.limits.max_states {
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
        let table = Table::bytes(self.plan.layout.words, self.table.slots());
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
            self.block_bytes.load(Relaxed) * 2 + markings * (8 * self.plan.layout.words + 32);
        if bytes.max(assembly) as u64 > self.watch.limits.max_memory {
            Err(Stop::OutOfMemory)
        } else {
            Ok(())
        }
    }

    fn out_of_memory(&self) -> Diagnostic {
        let (limit, markings) = (self.watch.limits.max_memory, self.count() as u64);
        let memory = || LimitError::Memory {
            limit,
            markings,
            kind: "tangible",
            growing: self.rising_places(),
        };
        self.probe().err().unwrap_or_else(memory).into()
    }

    fn rising_places(&self) -> Names {
        growth::rising_places(&self.plan, self.rows.len(), |row, marking| {
            self.table.read(self.rows[row], marking)
        })
    }

    fn probe(&self) -> Result<(), LimitError> {
        let start = self.plan.layout.packed(self.plan.net.initial_marking());
        let mut latest = start.clone();
        self.rows
            .last()
            .into_iter()
            .for_each(|&ticket| self.table.read(ticket, &mut latest));
        growth::probe(&self.plan, &[&start, &latest], self.rows.len())
    }
}
