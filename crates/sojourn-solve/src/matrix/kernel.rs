//! The inner loops, and all the unsafe code of the project.
//!
//! Two things need it: reading `x[source]` without a bounds check, and letting several threads
//! relax one vector in place. Both rest on what `schedule::plan` checks when a generator is built:
//! every entry and source is in range, and no edge joins two slices of a parallel stage.
//! The rest only uses instructions that the processor is known to have.

use std::ops::Range;

use rayon::prelude::*;

use super::rates::Rates;
use super::{Generator, LANES};
use crate::vector::sum_by;

/// Slices in one task of a parallel stage.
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

/// Runs `work` with 256-bit vectors where the processor has them. It must be `#[inline(always)]`.
///
/// Products and sums are not fused, so the result is the same either way.
#[inline(always)]
pub(crate) fn vectorised(work: impl FnOnce()) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn wide(work: impl FnOnce()) {
            work();
        }
        // SAFETY: the processor has AVX2.
        return unsafe { wide(work) };
    }
    work();
}

/// Reads the rate of an entry.
trait Decode: Copy + Sync {
    /// # Safety
    /// `entry` is less than the number of entries.
    unsafe fn rate(self, entry: usize) -> f64;
}

impl<Code: Copy + Sync + Into<usize>> Decode for (&[Code], &[f64]) {
    #[inline(always)]
    unsafe fn rate(self, entry: usize) -> f64 {
        // SAFETY: the caller vouches for the entry, and a code comes from its table's palette.
        unsafe { *self.1.get_unchecked((*self.0.get_unchecked(entry)).into()) }
    }
}

impl Decode for &[f64] {
    #[inline(always)]
    unsafe fn rate(self, entry: usize) -> f64 {
        // SAFETY: the caller vouches for the entry.
        unsafe { *self.get_unchecked(entry) }
    }
}

macro_rules! with_decoder {
    ($rates:expr, $decoder:ident => $body:expr) => {
        match $rates {
            Rates::Byte(codes, table) => {
                let $decoder = (&codes[..], &table[..]);
                $body
            }
            Rates::Short(codes, table) => {
                let $decoder = (&codes[..], &table[..]);
                $body
            }
            Rates::Plain(rates) => {
                let $decoder = &rates[..];
                $body
            }
        }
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
        assert!(
            x.len() == self.states() && first.is_multiple_of(LANES) && first + out.len() <= x.len()
        );
        with_decoder!(&self.rates, rates => {
            for (index, out) in (first / LANES..).zip(out.chunks_mut(LANES)) {
                match out.first_chunk_mut() {
                    // SAFETY: `x` has an entry for each state.
                    Some(out) if !self.slices[index].ragged => *out = unsafe { self.slice_inflows(rates, index, x.as_ptr()) },
                    _ => (index * LANES..).zip(out).for_each(|(state, out)| {
                        // SAFETY: likewise.
                        *out = unsafe { self.row_inflow(rates, state, x.as_ptr()) };
                    }),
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
        assert_eq!(x.len(), self.states());
        let x = Shared(x.as_mut_ptr());
        with_decoder!(&self.rates, rates => {
            for stage in &self.stages {
                let Range { start, end } = stage.slices;
                if stage.parallel && rayon::current_num_threads() > 1 {
                    (0..(end - start).div_ceil(TASK)).into_par_iter().for_each(|task| {
                        let slices = start + task * TASK..end.min(start + (task + 1) * TASK);
                        // SAFETY: the tasks have different slices, and no edge joins two of those.
                        unsafe { self.relax(rates, slices, x, &update) }
                    });
                } else {
                    // SAFETY: no other thread has `x`.
                    unsafe { self.relax(rates, start..end, x, &update) }
                }
            }
        });
    }

    /// # Safety
    /// `x` has an entry for each state. No other thread touches the states of `slices`, or writes
    /// one that has an edge into them.
    unsafe fn relax(
        &self,
        rates: impl Decode,
        slices: Range<usize>,
        x: Shared,
        update: &impl Fn(usize, f64, f64) -> f64,
    ) {
        for index in slices {
            let (slice, first) = (&self.slices[index], index * LANES);
            match self.exits[first..].first_chunk::<LANES>() {
                // SAFETY: the caller vouches for `x`, and this slice has eight states.
                Some(exits) if !slice.ragged && !slice.coupled => unsafe {
                    let inflows = self.slice_inflows(rates, index, x.0);
                    let own = x.0.add(first).cast::<[f64; LANES]>();
                    let old = own.read();
                    own.write(std::array::from_fn(|lane| {
                        update(first + lane, inflows[lane] / exits[lane], old[lane])
                    }));
                },
                _ => {
                    for state in first..self.states().min(first + LANES) {
                        // SAFETY: the caller vouches for `x`.
                        unsafe {
                            let balance = self.row_inflow(rates, state, x.0) / self.exits[state];
                            *x.0.add(state) = update(state, balance, *x.0.add(state));
                        }
                    }
                }
            }
        }
    }

    /// # Safety
    /// `x` has an entry for each state, and the slice is not ragged.
    #[inline(always)]
    unsafe fn slice_inflows(
        &self,
        rates: impl Decode,
        index: usize,
        x: *const f64,
    ) -> [f64; LANES] {
        let slice = &self.slices[index];
        let mut sums = [0.0; LANES];
        for k in 0..slice.width as usize {
            for (lane, sum) in sums.iter_mut().enumerate() {
                let entry = slice.offset + k * LANES + lane;
                // SAFETY: the schedule checked the slice's entries and their sources.
                *sum += unsafe {
                    rates.rate(entry) * *x.add(*self.sources.get_unchecked(entry) as usize)
                };
            }
        }
        sums
    }

    /// # Safety
    /// `x` has an entry for each state.
    #[inline(always)]
    unsafe fn row_inflow(&self, rates: impl Decode, state: usize, x: *const f64) -> f64 {
        let (start, stride) = self.row(state);
        let term = |k: usize| {
            let entry = start + k * stride;
            // SAFETY: the schedule checked the slice's entries and their sources.
            unsafe { rates.rate(entry) * *x.add(*self.sources.get_unchecked(entry) as usize) }
        };
        match self.in_degree(state) {
            degree @ ..=64 => (0..degree).fold(0.0, |sum, k| sum + term(k)),
            degree => sum_by(0..degree, &term),
        }
    }
}
