//! The widest vector instructions that the processor has, and hints to its caches.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Isa {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Isa {
    /// Those that this processor has, the widest last. An `Isa` must come from here.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let wider = [
            (Self::Avx2, is_x86_feature_detected!("avx2")),
            (Self::Avx512, is_x86_feature_detected!("avx512f")),
        ];
        #[cfg(not(target_arch = "x86_64"))]
        let wider = [];
        let all = [(Self::Portable, true)].into_iter().chain(wider);
        all.filter_map(|(isa, is_there)| is_there.then_some(isa))
    }

    pub fn widest() -> Self {
        Self::available().last().unwrap_or(Self::Portable)
    }

    /// Runs `body`, compiled for this instruction set. It must be `#[inline(always)]`, and it gets
    /// the set as a constant.
    #[inline(always)]
    pub fn run<T>(self, body: impl FnOnce(Self) -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2")]
        fn avx2<T>(body: impl FnOnce(Isa) -> T) -> T {
            body(Isa::Avx2)
        }
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx512f")]
        fn avx512<T>(body: impl FnOnce(Isa) -> T) -> T {
            body(Isa::Avx512)
        }
        match self {
            Self::Portable => body(Self::Portable),
            // SAFETY: `available` has found the instructions.
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => unsafe { avx2(body) },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => unsafe { avx512(body) },
        }
    }
}

/// Asks the processor to fetch `item` into its caches. It has no other effect.
#[inline(always)]
pub fn prefetch<T>(item: &T) {
    prefetch_at(item, 0);
}

/// The same for the item `index` places after `first`, which need not exist.
#[inline(always)]
pub(crate) fn prefetch_at<T>(first: *const T, index: usize) {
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
pub fn vectorised<T>(body: impl FnOnce() -> T) -> T {
    Isa::widest().run(
        #[inline(always)]
        |_| body(),
    )
}
