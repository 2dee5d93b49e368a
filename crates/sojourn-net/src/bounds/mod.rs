//! What can be proven about markings that nobody has explored: how large a reward can be, and how
//! soon the net comes back to a home marking.

mod drift;
mod level;

pub use drift::LyapunovBound;

use crate::{CompiledNet, Interval, PlaceId, TermId, TransitionId};

#[derive(Clone, Debug)]
struct TokenRanges(Vec<Interval>);

impl TokenRanges {
    fn tokens(&self, place: PlaceId) -> Interval {
        self.0[place.index()]
    }
}

/// A set of markings that holds all the reachable ones.
#[derive(Debug)]
pub struct PlaceBounds<'a> {
    net: &'a CompiledNet,
    region: TokenRanges,
    /// The work of one attempt at a proof, in choices summed.
    effort: usize,
}

/// A weighted sum of tokens, and the value that it always has.
type Invariant = (Vec<(PlaceId, i64)>, f64);

impl<'a> PlaceBounds<'a> {
    /// From the capacities and the invariants of `net`.
    pub fn of(net: &'a CompiledNet) -> Self {
        let bounds = (net.incidence()).place_bounds(net.initial_marking(), net.capacities());
        let range = |bound: Option<u32>| Interval {
            low: 0.0,
            high: bound.map_or(f64::INFINITY, f64::from),
        };
        let region = TokenRanges(bounds.into_iter().map(range).collect());
        Self {
            net,
            region,
            effort: 100_000_000,
        }
    }

    /// The same, but it gives up on a proof within a moment.
    #[must_use]
    pub fn with_little_effort(self) -> Self {
        Self {
            effort: self.effort / 50,
            ..self
        }
    }

    /// The most tokens that `place` can hold; infinite if no bound is known.
    pub fn bound(&self, place: PlaceId) -> f64 {
        self.region.tokens(place).high
    }

    /// The least and the greatest value of `term`. If none is known, the error lists the places
    /// without a bound that it reads.
    pub fn range(&self, term: TermId) -> Result<Interval, Vec<PlaceId>> {
        let program = self.net.program(&[term]);
        let range = program.enclose(&mut Vec::new(), 0.0, |place| self.region.tokens(place));
        if range.low.is_finite() && range.high.is_finite() {
            return Ok(range);
        }
        let is_open = |&place: &PlaceId| self.region.tokens(place).high.is_infinite();
        Err(program.inputs().filter(is_open).collect())
    }

    fn invariants(&self) -> Vec<Invariant> {
        let initial = self.net.initial_marking();
        let term =
            |&(place, weight): &(PlaceId, i64)| weight as f64 * f64::from(initial[place.index()]);
        let basis = self.net.incidence().place_invariants().unwrap_or_default();
        // Larger weights would round.
        let small = basis
            .into_iter()
            .filter(|weights| weights.iter().all(|entry| entry.1.abs() < 1 << 10));
        small
            .map(|weights| {
                let total = weights.iter().map(term).sum();
                (weights, total)
            })
            .collect()
    }

    /// The transitions of one rank that have the same concession, in the order of the ranks.
    fn choices(&self) -> Vec<ConflictSet> {
        let mut choices: Vec<ConflictSet> = Vec::new();
        for (rank, peers) in self.net.ranks().iter().enumerate() {
            let mut transitions = peers.transitions.clone();
            let concession = |&id: &TransitionId| self.net.laws[id][0];
            transitions.sort_by_key(concession);
            let alike = transitions.chunk_by(|a, b| concession(a) == concession(b));
            choices.extend(alike.map(|members| ConflictSet {
                members: members.to_vec(),
                rank,
                immediate: peers.immediate,
            }));
        }
        choices
    }
}

/// Transitions that are always enabled together, so that only their mean effect counts.
#[derive(Debug)]
struct ConflictSet {
    members: Vec<TransitionId>,
    rank: usize,
    immediate: bool,
}

/// Narrows `region` by the invariants, and tells whether any marking is left in it.
fn narrow(region: &mut TokenRanges, invariants: &[Invariant]) -> bool {
    const ROUNDS: usize = 4;
    for (weights, total) in invariants.iter().cycle().take(ROUNDS * invariants.len()) {
        // Each direction bounds the sum from below: Σ w m = total, and Σ -w m = -total.
        for sign in [1.0, -1.0] {
            let least = |region: &TokenRanges, &(place, weight): &(PlaceId, i64)| {
                let (range, weight) = (region.tokens(place), sign * weight as f64);
                weight * if weight > 0.0 { range.low } else { range.high }
            };
            let room = sign * total
                - weights
                    .iter()
                    .map(|entry| least(region, entry))
                    .sum::<f64>();
            if room < 0.0 {
                return false;
            }
            for &(place, weight) in weights.iter().filter(|_| room.is_finite()) {
                let (range, weight) = (&mut region.0[place.index()], sign * weight as f64);
                let reach = (room / weight.abs()).floor();
                match weight > 0.0 {
                    true => range.high = range.high.min(range.low + reach),
                    false => range.low = range.low.max(range.high - reach),
                }
            }
        }
    }
    true
}
