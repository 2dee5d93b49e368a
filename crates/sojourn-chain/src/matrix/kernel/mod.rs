//! The inner loops, and the unsafe code that they need.
//!
//! They need it to read `x[source]` without a bounds check, to let several threads relax one vector
//! in place, and to use instructions that not every processor has. The first two rest on what
//! `Schedule::plan` checks when a generator is built: every entry and source is in range, and no
//! edge joins two slices that `pipeline` relaxes at the same time. A code is within its table, since
//! both come from one `RateTable`. With debug assertions, the portable path checks every index.

mod lanes;
mod pipeline;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use lanes::{Decoder, at};
use pipeline::Sharing;
use sojourn_base::checkpoint;

use super::rates::Rates;
use super::schedule::BLOCK;
use super::{Generator, LANES, Slice};
use crate::simd::{Isa, prefetch_at};
use crate::vector::{distance, sum_by};

/// The arrays that are read in order are asked for this many states ahead.
const STATES_AHEAD: usize = 256;

/// Compiles `$body` once for each instruction set and each form of the rates.
macro_rules! specialised {
    ($isa:ident, $generator:expr, $rates:ident => $body:expr) => {
        match &$generator.rates {
            Rates::Byte(codes, table) if table.len() <= 16 => {
                let few = std::array::from_fn(|code| table.get(code).copied().unwrap_or(0.0));
                specialised!(@ $isa, $rates = Decoder::Few(codes, &few), $body)
            }
            Rates::Byte(codes, table) => specialised!(@ $isa, $rates = Decoder::Byte(codes, table), $body),
            Rates::Short(codes, table) => specialised!(@ $isa, $rates = Decoder::Short(codes, table), $body),
            Rates::Plain(rates) => specialised!(@ $isa, $rates = Decoder::Plain(rates), $body),
        }
    };
    (@ $isa:ident, $rates:ident = $decoder:expr, $body:expr) => {
        $isa.run(#[inline(always)] |$isa| {
            let $rates = $decoder;
            $body
        })
    };
}

#[derive(Clone, Copy)]
struct SharedVector(*mut [f64]);

// SAFETY: a task writes only its own slices, and no task that runs beside it reads those.
unsafe impl Sync for SharedVector {}

impl Generator {
    /// Writes the rate of flow into each state from `first` on: `out[j] = Σ x[i] q[i, first + j]`.
    ///
    /// `first` is a multiple of 8, and `out` ends at one or at the last state.
    pub fn inflows(&self, x: &[f64], first: usize, out: &mut [f64]) {
        self.inflows_with(Isa::widest(), x, first, out);
    }

    fn inflows_with(&self, isa: Isa, x: &[f64], first: usize, out: &mut [f64]) {
        assert!(
            x.len() == self.states() && first.is_multiple_of(LANES) && first + out.len() <= x.len()
        );
        specialised!(isa, self, rates => {
            for (index, out) in (first / LANES..).zip(out.chunks_mut(LANES)) {
                let slice = &self.slices[index];
                self.fetch_ahead(slice, index, x.as_ptr());
                match out.first_chunk_mut() {
                    // SAFETY: `x` has an entry for each state, and the schedule checked the slice.
                    Some(out) if !slice.ragged => *out = unsafe { isa.sums(rates, &self.sources, slice.offset, slice.width as usize, x) },
                    _ => {
                        for (state, out) in (index * LANES..).zip(out) {
                            // SAFETY: likewise.
                            *out = unsafe { self.row_inflow(rates, state, x) };
                        }
                    }
                }
            }
        });
    }

    #[inline(always)]
    fn fetch_ahead(&self, slice: &Slice, index: usize, x: *const f64) {
        let cold = &self.cold[slice.first_cold as usize..][..usize::from(slice.colds)];
        cold.iter()
            .for_each(|&state| prefetch_at(x, state as usize));
        prefetch_at(self.exits.as_ptr(), index * LANES + STATES_AHEAD);
        prefetch_at(x, index * LANES + STATES_AHEAD);
    }

    /// Gauss-Seidel sweeps in place: `x[j] = update(j, inflow[j] / exit[j], x[j])`, state by state.
    /// Given a floor, it returns the [`distance`] that the last one moved `x`.
    pub(crate) fn sweeps_by(
        &self,
        x: &mut [f64],
        sweeps: usize,
        floor: Option<f64>,
        update: impl Fn(usize, f64, f64) -> f64 + Sync,
    ) -> f64 {
        let sharing = self.schedule.sharing(sweeps, rayon::current_num_threads());
        self.sweeps_with((Isa::widest(), sharing), x, sweeps, floor, update)
    }

    fn sweeps_with(
        &self,
        (isa, sharing): (Isa, Sharing),
        x: &mut [f64],
        sweeps: usize,
        floor: Option<f64>,
        update: impl Fn(usize, f64, f64) -> f64 + Sync,
    ) -> f64 {
        assert_eq!(x.len(), self.states());
        // The bits of distances keep their order.
        let (x, moved) = (&SharedVector(x), AtomicU64::new(0));
        self.schedule.run(sharing, sweeps, &|sweep, slices| {
            checkpoint();
            let Some(floor) = floor.filter(|_| sweep + 1 == sweeps) else {
                // SAFETY: the schedule runs nothing beside this that touches or feeds its slices.
                return unsafe { self.relax_slices(isa, slices, *x, &update) };
            };
            let mut before = Vec::new();
            for first in slices.clone().step_by(BLOCK) {
                let end = slices.end.min(first + BLOCK);
                let states = self.states().min(end * LANES) - first * LANES;
                // SAFETY: likewise, and no view of the values lives while they are written.
                let change = unsafe {
                    let values =
                        || std::slice::from_raw_parts(x.0.cast::<f64>().add(first * LANES), states);
                    values().clone_into(&mut before);
                    self.relax_slices(isa, first..end, *x, &update);
                    distance(values(), &before, floor)
                };
                moved.fetch_max(change.to_bits(), Relaxed);
            }
        });
        f64::from_bits(moved.into_inner())
    }

    /// # Safety
    /// `x` has an entry for each state. No other thread touches the states of `slices`, or writes
    /// one that has an edge into them.
    #[inline(never)]
    unsafe fn relax_slices(
        &self,
        isa: Isa,
        slices: Range<usize>,
        x: SharedVector,
        update: &impl Fn(usize, f64, f64) -> f64,
    ) {
        let (all, x) = (x.0, x.0.cast::<f64>());
        specialised!(isa, self, rates => {
            for index in slices {
                let (slice, first) = (&self.slices[index], index * LANES);
                self.fetch_ahead(slice, index, x);
                match self.exits[first..].first_chunk::<LANES>() {
                    // SAFETY: the caller vouches for `x`, the schedule checked the slice, and it has eight states.
                    Some(exits) if !slice.ragged && !slice.coupled => unsafe {
                        let inflows = isa.sums(rates, &self.sources, slice.offset, slice.width as usize, all);
                        debug_assert!(first + LANES <= all.len());
                        let own = x.add(first).cast::<[f64; LANES]>();
                        let mut values = own.read();
                        for lane in 0..LANES {
                            values[lane] = update(first + lane, inflows[lane] / exits[lane], values[lane]);
                        }
                        own.write(values);
                    },
                    _ => {
                        for state in first..self.states().min(first + LANES) {
                            // SAFETY: the caller vouches for `x`.
                            unsafe {
                                let balance = self.row_inflow(rates, state, all) / self.exits[state];
                                *x.add(state) = update(state, balance, at(all, state));
                            }
                        }
                    }
                }
            }
        });
    }

    /// # Safety
    /// `x` has an entry for each state.
    #[inline(always)]
    unsafe fn row_inflow(&self, rates: Decoder, state: usize, x: *const [f64]) -> f64 {
        let (start, stride) = self.row(state);
        let term = move |k: usize| {
            let entry = start + k * stride;
            // SAFETY: the schedule checked the slice's entries and their sources.
            unsafe { rates.rate(entry) * at(x, at(&self.sources[..], entry) as usize) }
        };
        match self.in_degree(state) {
            degree @ ..=64 => {
                let mut sum = 0.0;
                for k in 0..degree {
                    sum += term(k);
                }
                sum
            }
            degree => sum_by(0..degree, &{ term }),
        }
    }
}
