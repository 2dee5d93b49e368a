//! The eight sums of a slice, in each instruction set. None fuses a product with its sum, so all
//! give the same bits.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

use crate::matrix::LANES;
use crate::simd::{Isa, prefetch_at};

/// The processor's own look-ahead stops at each page, and shares its room with the vector's lines.
const ENTRIES_AHEAD: usize = 1024;

/// `items[index]`. Only a build with debug assertions checks the index.
///
/// # Safety
/// That item exists, and no other thread writes it.
#[inline(always)]
pub(super) unsafe fn at<T: Copy>(items: *const [T], index: usize) -> T {
    debug_assert!(index < items.len(), "a kernel reads out of bounds");
    // SAFETY: the caller vouches for it.
    unsafe { items.cast::<T>().add(index).read() }
}

#[derive(Clone, Copy)]
pub(super) enum Decoder<'a> {
    /// A table so short that it fits two vector registers.
    Few(&'a [u8], &'a [f64; 16]),
    Byte(&'a [u8], &'a [f64]),
    Short(&'a [u16], &'a [f64]),
    Plain(&'a [f64]),
}

impl Decoder<'_> {
    #[inline(always)]
    fn fetch(self, entry: usize) {
        match self {
            Self::Few(codes, _) | Self::Byte(codes, _) => prefetch_at(codes.as_ptr(), entry),
            Self::Short(codes, _) => prefetch_at(codes.as_ptr(), entry),
            Self::Plain(rates) => prefetch_at(rates.as_ptr(), entry),
        }
    }

    /// # Safety
    /// `entry` is less than the number of entries, and each code is within its table.
    #[inline(always)]
    pub unsafe fn rate(self, entry: usize) -> f64 {
        // SAFETY: the caller vouches for both.
        unsafe {
            match self {
                Self::Few(codes, table) => at(&table[..], usize::from(at(codes, entry))),
                Self::Byte(codes, table) => at(table, usize::from(at(codes, entry))),
                Self::Short(codes, table) => at(table, usize::from(at(codes, entry))),
                Self::Plain(rates) => at(rates, entry),
            }
        }
    }
}

impl Isa {
    /// `Σ rate(entry) x[source(entry)]` for each lane, over `width` rows of entries from `first`.
    ///
    /// # Safety
    /// Those entries exist, and `x` can be read at each of their sources, which are below 2^31.
    #[inline(always)]
    pub(super) unsafe fn sums(
        self,
        rates: Decoder,
        sources: &[u32],
        first: usize,
        width: usize,
        x: *const [f64],
    ) -> [f64; LANES] {
        let rows = (0..width).map(
            #[inline(always)]
            |k| {
                let row = first + k * LANES;
                prefetch_at(sources.as_ptr(), row + ENTRIES_AHEAD);
                rates.fetch(row + ENTRIES_AHEAD);
                row
            },
        );
        // SAFETY: the caller vouches for the entries and for `x`, and `available` for the instructions.
        unsafe {
            match self {
                Self::Portable => {
                    let mut sums = [0.0; LANES];
                    for row in rows {
                        for (entry, sum) in (row..).zip(&mut sums) {
                            *sum += rates.rate(entry) * at(x, at(sources, entry) as usize);
                        }
                    }
                    sums
                }
                #[cfg(target_arch = "x86_64")]
                Self::Avx2 => {
                    let mut sums = [_mm256_setzero_pd(); 2];
                    for row in rows {
                        for (entry, sum) in [row, row + 4].into_iter().zip(&mut sums) {
                            let flows = _mm256_mul_pd(
                                four_rates(rates, entry),
                                four(x.cast(), sources.as_ptr().add(entry)),
                            );
                            *sum = _mm256_add_pd(*sum, flows);
                        }
                    }
                    std::mem::transmute::<[__m256d; 2], [f64; LANES]>(sums)
                }
                #[cfg(target_arch = "x86_64")]
                Self::Avx512 => {
                    let mut sums = _mm512_setzero_pd();
                    for row in rows {
                        let (x, first) = (x.cast(), sources.as_ptr().add(row));
                        let values = _mm512_insertf64x4::<1>(
                            _mm512_castpd256_pd512(four(x, first)),
                            four(x, first.add(4)),
                        );
                        sums = _mm512_add_pd(sums, _mm512_mul_pd(eight_rates(rates, row), values));
                    }
                    std::mem::transmute::<__m512d, [f64; LANES]>(sums)
                }
            }
        }
    }
}

/// Four values by plain loads. The gather instructions are slower than these on AMD's processors,
/// and on Intel's with recent microcode.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
unsafe fn four(x: *const f64, sources: *const u32) -> __m256d {
    // SAFETY: as for `Isa::sums`.
    unsafe {
        let [low, high] = sources.cast::<[u64; 2]>().read_unaligned();
        let at = |source: u64| *x.add(source as u32 as usize);
        _mm256_set_pd(at(high >> 32), at(high), at(low >> 32), at(low))
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
unsafe fn four_rates(rates: Decoder, entry: usize) -> __m256d {
    // SAFETY: as for `Isa::sums`.
    unsafe {
        _mm256_set_pd(
            rates.rate(entry + 3),
            rates.rate(entry + 2),
            rates.rate(entry + 1),
            rates.rate(entry),
        )
    }
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
unsafe fn eight_rates(rates: Decoder, entry: usize) -> __m512d {
    // SAFETY: as for `Isa::sums`.
    unsafe {
        match rates {
            Decoder::Few(codes, table) => {
                let codes = _mm512_cvtepu8_epi64(_mm_loadl_epi64(codes.as_ptr().add(entry).cast()));
                _mm512_permutex2var_pd(
                    _mm512_loadu_pd(table.as_ptr()),
                    codes,
                    _mm512_loadu_pd(table[LANES..].as_ptr()),
                )
            }
            _ => _mm512_insertf64x4::<1>(
                _mm512_castpd256_pd512(four_rates(rates, entry)),
                four_rates(rates, entry + 4),
            ),
        }
    }
}
