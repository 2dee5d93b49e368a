//! The inner loops, and the unsafe code that they need.
//!
//! They need it to read `x[source]` without a bounds check, to let several threads relax one vector
//! in place, and to use instructions that not every processor has. The first two rest on what
//! `Schedule::plan` checks when a generator is built: every entry and source is in range, and no
//! edge joins two slices that `team` relaxes at the same time. A code is within its table, since both come from one palette.

mod lanes;
mod team;

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use lanes::{Decoder, Isa};
use team::Sharing;

use super::rates::Rates;
use super::schedule::BLOCK;
use super::{Generator, LANES, Slice};
use crate::vector::{distance, sum_by};

/// The arrays that are read in order are asked for this many states ahead.
const STATES_AHEAD: usize = 256;

/// Asks the processor to fetch `item` into its caches. It has no other effect.
#[inline(always)]
pub fn prefetch<T>(item: &T) {
    prefetch_at(item, 0);
}

/// The same for the item `index` places after `first`, which need not exist.
#[inline(always)]
fn prefetch_at<T>(first: *const T, index: usize) {
    let item = first.wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch cannot fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(item.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}

/// Runs a plain loop with the widest vector instructions. `body` must be `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorised<T>(body: impl FnOnce() -> T) -> T {
    Isa::widest().run(
        #[inline(always)]
        |_| body(),
    )
}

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

/// A vector that the threads of a sweep share.
#[derive(Clone, Copy)]
struct Shared(*mut f64);

// SAFETY: a task writes only its own slices, and no task that runs beside it reads those.
unsafe impl Sync for Shared {}

impl Generator {
    /// Writes the rate of flow into each state from `first` on: `out[j] = Σ x[i] q[i, first + j]`.
    ///
    /// `first` is a multiple of 8, and `out` ends at one or at the last state.
    pub(crate) fn inflows(&self, x: &[f64], first: usize, out: &mut [f64]) {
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
                    Some(out) if !slice.ragged => *out = unsafe { isa.sums(rates, &self.sources, slice.offset, slice.width as usize, x.as_ptr()) },
                    _ => {
                        for (state, out) in (index * LANES..).zip(out) {
                            // SAFETY: likewise.
                            *out = unsafe { self.row_inflow(rates, state, x.as_ptr()) };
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
    pub(crate) fn sweep(&self, x: &mut [f64], update: impl Fn(usize, f64, f64) -> f64 + Sync) {
        self.sweeps(x, 1, None, update);
    }

    /// One or more such sweeps. Given a floor, it returns the [`distance`] that the last one moved `x`.
    pub(crate) fn sweeps(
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
        let (x, moved) = (&Shared(x.as_mut_ptr()), AtomicU64::new(0));
        self.schedule.run(sharing, sweeps, &|sweep, slices| {
            let Some(floor) = floor.filter(|_| sweep + 1 == sweeps) else {
                // SAFETY: the schedule runs nothing beside this that touches or feeds its slices.
                return unsafe { self.relax(isa, slices, *x, &update) };
            };
            let mut before = Vec::new();
            for first in slices.clone().step_by(BLOCK) {
                let end = slices.end.min(first + BLOCK);
                let states = self.states().min(end * LANES) - first * LANES;
                // SAFETY: likewise, and no view of the values lives while they are written.
                let change = unsafe {
                    let values = || std::slice::from_raw_parts(x.0.add(first * LANES), states);
                    values().clone_into(&mut before);
                    self.relax(isa, first..end, *x, &update);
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
    unsafe fn relax(
        &self,
        isa: Isa,
        slices: Range<usize>,
        x: Shared,
        update: &impl Fn(usize, f64, f64) -> f64,
    ) {
        let x = x.0;
        specialised!(isa, self, rates => {
            for index in slices {
                let (slice, first) = (&self.slices[index], index * LANES);
                self.fetch_ahead(slice, index, x);
                match self.exits[first..].first_chunk::<LANES>() {
                    // SAFETY: the caller vouches for `x`, the schedule checked the slice, and it has eight states.
                    Some(exits) if !slice.ragged && !slice.coupled => unsafe {
                        let inflows = isa.sums(rates, &self.sources, slice.offset, slice.width as usize, x);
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
                                let balance = self.row_inflow(rates, state, x) / self.exits[state];
                                *x.add(state) = update(state, balance, *x.add(state));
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
    unsafe fn row_inflow(&self, rates: Decoder, state: usize, x: *const f64) -> f64 {
        let (start, stride) = self.row(state);
        let term = move |k: usize| {
            let entry = start + k * stride;
            // SAFETY: the schedule checked the slice's entries and their sources.
            unsafe { rates.rate(entry) * *x.add(*self.sources.get_unchecked(entry) as usize) }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::StateId;

    /// Rows of many lengths, so that some slices are ragged, with about `distinct` rates.
    fn random(distinct: usize) -> Generator {
        const STATES: usize = 20_003;
        let mix = |seed: usize| (seed as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) as usize >> 20;
        Generator::from_incoming(
            (0..STATES).map(|state| 1.0 + (state % 7) as f64).collect(),
            1,
            |state, row| {
                let degree = if state % 999 == 0 {
                    100
                } else {
                    5 + mix(state) % 4
                };
                let edge = |k| {
                    (
                        StateId::new((state + 1 + mix(200 * state + k) % (STATES - 1)) % STATES),
                        1.0 / (3 + mix(state * 31 + k) % distinct) as f64,
                    )
                };
                row.extend((0..degree).map(edge));
            },
        )
    }

    fn damped(_: usize, balance: f64, old: f64) -> f64 {
        old + 0.9 * (balance - old)
    }

    /// Layers of 2,000 states, with edges from the layer before and from the third after.
    fn layered() -> Generator {
        const STATES: usize = 60_001;
        Generator::from_incoming(vec![3.0; STATES], 30, |state, row| {
            let layer = state / 2000 * 2000;
            let sources = [
                layer.wrapping_sub(1 + state * 7 % 2000),
                layer + 6000 + state * 13 % 2000,
            ];
            let sources = sources.into_iter().filter(|&source| source < STATES);
            row.extend(sources.map(|source| (StateId::new(source), 1.0 + (source % 3) as f64)));
        })
    }

    #[test]
    fn shared_sweeps_give_the_bits_and_the_distance_of_sequential_ones() {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(4)
            .build()
            .unwrap();
        assert!(layered().schedule.stages.iter().any(|stage| stage.parallel));
        let horizons = layered().schedule.horizons;
        assert!(4 * horizons[0] < horizons.len());
        for generator in [layered(), random(15)] {
            let start: Vec<f64> = (0..generator.states())
                .map(|state| (1 + state % 101) as f64)
                .collect();
            let (mut expected, mut before) = (start.clone(), Vec::new());
            for _ in 0..7 {
                before.clone_from(&expected);
                generator.sweeps_with(
                    (Isa::Portable, Sharing::Alone),
                    &mut expected,
                    1,
                    None,
                    damped,
                );
            }
            for sharing in [
                Sharing::Alone,
                Sharing::ByStage,
                Sharing::BySweep(1),
                Sharing::BySweep(3),
            ] {
                let mut x = start.clone();
                let moved = pool.install(|| {
                    generator.sweeps_with((Isa::widest(), sharing), &mut x, 7, Some(0.5), damped)
                });
                assert!(x == expected, "{sharing:?}");
                assert_eq!(moved, distance(&expected, &before, 0.5));
            }
        }
    }

    #[test]
    fn every_instruction_set_gives_the_bits_of_the_portable_one() {
        for generator in [15, 200, 5000, 1 << 30].map(random) {
            let start: Vec<f64> = (0..generator.states())
                .map(|state| 1.0 / (1 + state % 101) as f64)
                .collect();
            let results = |isa| {
                let (mut inflows, mut x) = (vec![0.0; start.len()], start.clone());
                generator.inflows_with(isa, &start, 0, &mut inflows);
                generator.sweeps_with((isa, Sharing::Alone), &mut x, 1, None, damped);
                (inflows, x)
            };
            let portable = results(Isa::Portable);
            for (state, inflow) in portable.0.iter().enumerate() {
                let plain: f64 = generator
                    .incoming(state)
                    .map(|(source, rate)| start[source] * rate)
                    .sum();
                assert!((inflow / plain - 1.0).abs() < 1e-13);
            }
            Isa::available().for_each(|isa| assert!(results(isa) == portable, "{isa:?}"));
        }
    }
}
