//! The inner loops, and all the unsafe code of the project.
//!
//! They need it to read `x[source]` without a bounds check, to let several threads relax one vector
//! in place, and to use instructions that not every processor has. The first two rest on what
//! `schedule::plan` checks when a generator is built: every entry and source is in range, and no
//! edge joins two slices of a parallel stage. A code is within its table, since both come from one palette.

mod lanes;
mod pages;

use std::ops::Range;

use lanes::{Decoder, Isa};
pub use pages::LargePages;
pub(super) use pages::release_freed;
use rayon::prelude::*;

use super::rates::Rates;
use super::{Generator, LANES};
use crate::vector::sum_by;

/// The fewest slices in one task of a parallel stage.
const TASK: usize = 64;

/// Asks the processor to fetch `item` into its caches. It has no other effect.
#[inline(always)]
pub fn prefetch<T>(item: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch cannot fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(item).cast());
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

/// A vector that the tasks of one stage share.
#[derive(Clone, Copy)]
struct Shared(*mut f64);

// SAFETY: a task writes only its own slices, and no other task of the stage reads those.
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

    /// One Gauss-Seidel sweep in place: `x[j] = update(inflow[j] / exit[j], x[j])`, state by state.
    pub(crate) fn sweep(&self, x: &mut [f64], update: impl Fn(f64, f64) -> f64 + Sync) {
        self.sweep_by_state(x, |_, balance, old| update(balance, old));
    }

    /// The same, where `update` is first told the state.
    pub(crate) fn sweep_by_state(
        &self,
        x: &mut [f64],
        update: impl Fn(usize, f64, f64) -> f64 + Sync,
    ) {
        self.sweep_with(Isa::widest(), x, update);
    }

    fn sweep_with(&self, isa: Isa, x: &mut [f64], update: impl Fn(usize, f64, f64) -> f64 + Sync) {
        assert_eq!(x.len(), self.states());
        let (x, threads) = (Shared(x.as_mut_ptr()), rayon::current_num_threads());
        for stage in &self.stages {
            let Range { start, end } = stage.slices;
            if stage.parallel && threads > 1 {
                let size = (end - start).div_ceil(8 * threads).max(TASK);
                (0..(end - start).div_ceil(size))
                    .into_par_iter()
                    .for_each(|task| {
                        let slices = start + task * size..end.min(start + (task + 1) * size);
                        // SAFETY: the tasks have different slices, and no edge joins two of those.
                        unsafe { self.relax(isa, slices, x, &update) }
                    });
            } else {
                // SAFETY: no other thread has `x`.
                unsafe { self.relax(isa, start..end, x, &update) }
            }
        }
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

    #[test]
    fn every_instruction_set_gives_the_bits_of_the_portable_one() {
        for generator in [15, 200, 5000, 1 << 30].map(random) {
            let start: Vec<f64> = (0..generator.states())
                .map(|state| 1.0 / (1 + state % 101) as f64)
                .collect();
            let results = |isa| {
                let (mut inflows, mut x) = (vec![0.0; start.len()], start.clone());
                generator.inflows_with(isa, &start, 0, &mut inflows);
                generator.sweep_with(isa, &mut x, |_, balance, old| old + 0.9 * (balance - old));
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
