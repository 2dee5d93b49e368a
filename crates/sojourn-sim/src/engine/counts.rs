//! What has become of each transition.

use index_vec::IndexVec;
use sojourn_net::TransitionId;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TransitionCounts {
    /// How often it was enabled while its rank competed.
    pub exposure: u64,
    pub firings: u64,
    pub losses: u64,
}

impl TransitionCounts {
    pub fn tries(self) -> u64 {
        self.firings + self.losses
    }

    pub fn since(self, earlier: Self) -> Self {
        Self {
            exposure: self.exposure - earlier.exposure,
            firings: self.firings - earlier.firings,
            losses: self.losses - earlier.losses,
        }
    }

    /// Either list may be empty.
    pub fn add_each(sums: &mut IndexVec<TransitionId, Self>, more: &IndexVec<TransitionId, Self>) {
        sums.resize(sums.len().max(more.len()), Self::default());
        for (sum, more) in sums.iter_mut().zip(more) {
            sum.exposure += more.exposure;
            sum.firings += more.firings;
            sum.losses += more.losses;
        }
    }
}
