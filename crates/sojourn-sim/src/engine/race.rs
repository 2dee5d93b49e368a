//! The enabled transitions of each rank, and the choice among them.
//!
//! Rates within a factor of 2 share a bucket. A bucket is chosen by its sum, and a member by rejection, so
//! neither a change nor a choice depends on the number of transitions (Slepoy, Thompson and Plimpton, 2008).

use index_vec::{IndexVec, index_vec};
use rand::{Rng as _, RngExt};
use sojourn_net::{CompiledNet, TransitionId};

use super::Rng;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum BucketEntry {
    Rate(f64),
    Delay,
    /// Its rule has an error, which counts only once its rank competes.
    Fault,
}

/// The buckets that come before those of the rates.
const DELAYS: usize = 0;
const FAULTS: usize = 1;
const RATES: usize = 2;
const ABSENT: u32 = u32::MAX;

#[derive(Clone, Debug, Default)]
struct Bucket {
    /// Above each rate, and at most twice it.
    ceiling: f64,
    sum: f64,
    members: Vec<(TransitionId, f64)>,
}

#[derive(Clone, Debug)]
struct Pool {
    buckets: Vec<Bucket>,
    members: u32,
    /// How often it has competed.
    turns: u64,
}

#[derive(Clone, Copy, Debug)]
struct RacePosition {
    rank: u32,
    /// The latest one, even while it is absent.
    bucket: u32,
    position: u32,
    /// The turns that it has been present for, less those of its pool when it last came.
    exposure: u64,
}

#[derive(Clone, Debug)]
pub(super) struct EnabledSet {
    pools: Vec<Pool>,
    slots: IndexVec<TransitionId, RacePosition>,
    /// A bit for each rank with a member.
    occupied: Vec<u64>,
}

fn ceiling(rate: f64) -> f64 {
    const UNIT: u64 = 1 << 52;
    let bits = rate.to_bits();
    f64::from_bits(if bits < UNIT {
        (bits + 1).next_power_of_two()
    } else {
        bits / UNIT * UNIT + UNIT
    })
    .min(f64::MAX)
}

impl EnabledSet {
    pub fn new(net: &CompiledNet) -> Self {
        let mut slots = index_vec![RacePosition { rank: 0, bucket: 0, position: ABSENT, exposure: 0 }; net.net().transitions.len()];
        for (rank, peers) in (0..).zip(net.ranks()) {
            (peers.transitions.iter()).for_each(|&id| slots[id].rank = rank);
        }
        let pool = Pool {
            buckets: vec![Bucket::default(); RATES],
            members: 0,
            turns: 0,
        };
        Self {
            pools: vec![pool; net.ranks().len()],
            slots,
            occupied: vec![0; net.ranks().len() / 64 + 1],
        }
    }

    /// The first rank from `least` on that has a member.
    #[inline]
    pub fn first(&self, least: usize) -> Option<usize> {
        let mut word = least / 64;
        let mut bits = self.occupied[least / 64] >> (least % 64) << (least % 64);
        while bits == 0 {
            word += 1;
            bits = *self.occupied.get(word)?;
        }
        Some(64 * word + bits.trailing_zeros() as usize)
    }

    /// Whether it has a delay, and is enabled in this rank.
    #[inline]
    pub fn waits_in(&self, id: TransitionId, rank: usize) -> bool {
        let slot = &self.slots[id];
        slot.position != ABSENT && slot.bucket as usize == DELAYS && slot.rank as usize == rank
    }

    #[inline]
    pub fn leave(&mut self, id: TransitionId) {
        let slot = &mut self.slots[id];
        let position = std::mem::replace(&mut slot.position, ABSENT);
        let rank = slot.rank as usize;
        if position == ABSENT {
            return;
        }
        let pool = &mut self.pools[rank];
        slot.exposure = slot.exposure.wrapping_add(pool.turns);
        let bucket = &mut pool.buckets[slot.bucket as usize];
        let (_, rate) = bucket.members.swap_remove(position as usize);
        let is_empty = bucket.members.is_empty();
        bucket.sum = if is_empty { 0.0 } else { bucket.sum - rate };
        if let Some(&(moved, _)) = bucket.members.get(position as usize) {
            self.slots[moved].position = position;
        }
        pool.members -= 1;
        self.occupied[rank / 64] &= !(u64::from(pool.members == 0) << (rank % 64));
    }

    /// For a transition that is absent.
    #[inline]
    pub fn join(&mut self, id: TransitionId, entry: BucketEntry) {
        let slot = &mut self.slots[id];
        let pool = &mut self.pools[slot.rank as usize];
        let (index, rate) = match entry {
            BucketEntry::Delay => (DELAYS, 0.0),
            BucketEntry::Fault => (FAULTS, 0.0),
            BucketEntry::Rate(rate)
                if pool.buckets[slot.bucket as usize].ceiling == ceiling(rate) =>
            {
                (slot.bucket as usize, rate)
            }
            BucketEntry::Rate(rate) => (pool.bucket_for(ceiling(rate)), rate),
        };
        let bucket = &mut pool.buckets[index];
        (slot.bucket, slot.position) = (index as u32, bucket.members.len() as u32);
        slot.exposure = slot.exposure.wrapping_sub(pool.turns);
        bucket.members.push((id, rate));
        bucket.sum += rate;
        pool.members += 1;
        self.occupied[slot.rank as usize / 64] |= 1 << (slot.rank % 64);
    }

    pub fn delays(&self, rank: usize) -> impl Iterator<Item = TransitionId> {
        let members = &self.pools[rank].buckets[DELAYS].members;
        members.iter().map(|member| member.0)
    }

    /// The members that have a rate or a weight, with that.
    pub fn rates(&self, rank: usize) -> impl Iterator<Item = (TransitionId, f64)> {
        let buckets = self.pools[rank].buckets[RATES..].iter();
        buckets.flat_map(|bucket| &bucket.members).copied()
    }

    #[inline]
    pub fn fault(&self, rank: usize) -> Option<TransitionId> {
        Some(self.pools[rank].buckets[FAULTS].members.first()?.0)
    }

    pub fn has_choice(&self, rank: usize) -> bool {
        self.pools[rank].members > 1
    }

    #[inline]
    pub fn total(&self, rank: usize) -> f64 {
        let buckets = self.pools[rank].buckets[RATES..].iter();
        buckets.fold(0.0, |sum, bucket| sum + bucket.sum)
    }

    #[inline]
    pub fn count_turn(&mut self, rank: usize) {
        self.pools[rank].turns += 1;
    }

    /// How often it has been enabled while its rank competed.
    pub fn exposure(&self, id: TransitionId) -> u64 {
        let slot = &self.slots[id];
        let turns = self.pools[slot.rank as usize].turns * u64::from(slot.position != ABSENT);
        slot.exposure.wrapping_add(turns)
    }

    /// For a `total` above 0.
    #[inline]
    pub fn choose(&self, rank: usize, total: f64, rng: &mut Rng) -> TransitionId {
        let buckets = &self.pools[rank].buckets[RATES..];
        let (target, mut passed, mut index) = (total * rng.random::<f64>(), 0.0, 0);
        for bucket in buckets {
            passed += bucket.sum;
            index += usize::from(passed <= target);
        }
        // Rounding may carry the target past the end.
        let last = || buckets.iter().rfind(|bucket| !bucket.members.is_empty());
        let bucket = buckets.get(index).or_else(last);
        let bucket = bucket.expect("some rate is above 0");
        if let [(only, _)] = bucket.members[..] {
            return only;
        }
        loop {
            let bits = rng.next_u64();
            let (id, rate) =
                bucket.members[(((bits >> 32) * bucket.members.len() as u64) >> 32) as usize];
            if f64::from(bits as u32) / 4_294_967_296.0 * bucket.ceiling < rate {
                return id;
            }
        }
    }
}

impl Pool {
    fn bucket_for(&mut self, ceiling: f64) -> usize {
        let known = self.buckets.iter().position(|own| own.ceiling == ceiling);
        known.unwrap_or_else(|| {
            self.buckets.push(Bucket {
                ceiling,
                ..Bucket::default()
            });
            self.buckets.len() - 1
        })
    }
}
