//! Looks for a proof that a net is unbounded, and otherwise for the places to suspect.
//!
//! A proof is a firing sequence that leaves every place with at least its tokens and some with
//! more (Karp and Miller, 1969). Guards, inhibitors, capacities and priorities may stop such a
//! sequence later, so each firing is also checked for every larger count in the growing places.

use std::ops::Range;

use sojourn_net::{CompiledNet, Firing, Interval, PlaceId, Scratch, Tokens, TransitionId};

use crate::error::{LimitError, NameList};
use crate::stepper::PackedNet;

/// A proof is first looked for after this many markings.
pub(crate) const FIRST_PROBE: usize = 1 << 14;

/// The most token counts that one walk keeps.
const WALK_TOKENS: usize = 1 << 22;

/// Walks from the packed markings `starts`, for a small share of the time that `explored` markings
/// took, and fails if it finds a proof.
pub(crate) fn probe(
    plan: &PackedNet,
    starts: &[&[u64]],
    explored: usize,
) -> Result<(), LimitError> {
    if plan.layout.bounded.iter().all(|&bounded| bounded) {
        return Ok(());
    }
    let transitions = plan.net.net().transitions.len();
    let effort = (explored * (1 + transitions / 16)).clamp(40_000, 50_000_000);
    let mut walker = RandomWalk {
        net: plan.net,
        random: fastrand::Rng::with_seed(explored as u64),
        effort,
        scratch: Scratch::default(),
    };
    for start in starts.iter().cycle() {
        // Most cycles are short, but one that fills a batch is as long as the batch.
        let length = (4 * transitions).max(100)
            << walker
                .random
                .u32(1..)
                .trailing_zeros()
                .min(8)
                .pow(2)
                .min(14);
        walker.walk(plan.layout.unpack(start), length)?;
        if walker.effort == 0 {
            break;
        }
    }
    Ok(())
}

struct RandomWalk<'a> {
    net: &'a CompiledNet,
    random: fastrand::Rng,
    /// The evaluations of the firing rule that are left.
    effort: usize,
    scratch: Scratch,
}

impl RandomWalk<'_> {
    /// Always fires the enabled transition that a random order prefers, which soon leads into a
    /// cycle. If the cycle proves nothing, one of its transitions goes to the end of the order.
    fn walk(&mut self, start: Vec<Tokens>, length: usize) -> Result<(), LimitError> {
        let mut preference: Vec<i64> = self
            .net
            .net()
            .transitions
            .iter()
            .map(|_| self.random.i64(0..1 << 40))
            .collect();
        let length = length.min(WALK_TOKENS / start.len().max(1));
        let (mut path, mut fired) = (vec![start], Vec::new());
        self.spend(1);
        while self.effort > 0 && fired.len() < length {
            let Some((transition, next)) = self.step(&path[fired.len()], &preference) else {
                break;
            };
            fired.push(transition);

            let covered = |earlier: &Vec<Tokens>| {
                earlier
                    .iter()
                    .zip(&next)
                    .all(|(earlier, now)| earlier <= now)
            };
            let first = path.iter().rposition(covered);
            self.spend((path.len() - first.unwrap_or(0)) / 16);
            if let Some(first) = first {
                self.check(&path[first..], &fired[first..], &next)?;
                preference[fired[self.random.usize(first..fired.len())].index()] =
                    -(fired.len() as i64);
            }
            path.push(next);
        }
        Ok(())
    }

    fn spend(&mut self, effort: usize) {
        self.effort = self.effort.saturating_sub(effort);
    }

    /// A fault in the model only ends the walk: the exploration reports it if it gets there.
    fn step(
        &mut self,
        marking: &[Tokens],
        preference: &[i64],
    ) -> Option<(TransitionId, Vec<Tokens>)> {
        sojourn_base::checkpoint();
        let tokens = |place: PlaceId| marking[place.index()];
        let mut best: Option<(TransitionId, Vec<_>)> = None;
        let prefer = |id: TransitionId, firing: Firing| {
            if (best.as_ref())
                .is_none_or(|best| preference[id.index()] > preference[best.0.index()])
            {
                best = Some((id, firing.changes.to_vec()));
            }
        };
        let last = self.net.compete(&mut self.scratch, tokens, prefer).ok()?;
        let ranks = self.net.ranks().iter();
        let tried = ranks.take_while(|&rank| Some(rank) != last).chain(last);
        self.spend(tried.map(|rank| rank.transitions.len()).sum());
        let (id, changes) = best?;
        Some((id, Firing::apply(&changes, marking)?))
    }

    /// Fails if `fired`, which leads through `path` to `end`, gains tokens and can repeat for ever.
    fn check(
        &mut self,
        path: &[Vec<Tokens>],
        fired: &[TransitionId],
        end: &[Tokens],
    ) -> Result<(), LimitError> {
        let net = self.net.net();
        let grows = |place: PlaceId| end[place.index()] > path[0][place.index()];
        let mut repeats = |(marking, &transition): (&Vec<Tokens>, &TransitionId)| {
            self.spend(4 + net.transitions.len() / 4);
            self.net.surely_fires(transition, |place| {
                let low = f64::from(marking[place.index()]);
                Interval {
                    low,
                    high: if grows(place) {
                        f64::from(Tokens::MAX)
                    } else {
                        low
                    },
                }
            })
        };
        if path[0] == end || !path.iter().zip(fired).all(&mut repeats) {
            return Ok(());
        }
        Err(LimitError::Unbounded {
            places: net
                .places
                .indices()
                .filter(|&place| grows(place))
                .map(|place| &net.places[place].name)
                .collect(),
            marking: net.describe_marking(&path[0]),
            sequence: fired.iter().map(|&id| &net.transitions[id].name).collect(),
        })
    }
}

/// The places with no known bound that hold more tokens late in an exploration than ever early in
/// it, fullest first. `read` copies out the marking with the given number.
pub(crate) fn rising_places(
    plan: &PackedNet,
    count: usize,
    read: impl Fn(usize, &mut [u64]),
) -> NameList {
    let layout = &plan.layout;
    let mut marking = vec![0; layout.words];
    let mut most = |numbers: Range<usize>| {
        let mut most = vec![0; layout.fields.len()];
        let stride = 1 + numbers.len() * most.len() / 50_000_000;
        for number in numbers.step_by(stride | 1) {
            read(number, &mut marking);
            layout.raise(&mut most, &marking);
        }
        most
    };
    let (early, late) = (most(0..count.div_ceil(8)), most(count.div_ceil(8)..count));
    let rising =
        |place: &PlaceId| !layout.bounded[*place] && late[place.index()] > early[place.index()];
    let mut places: Vec<PlaceId> = layout.fields.indices().filter(rising).collect();
    places.sort_by_key(|place| std::cmp::Reverse(late[place.index()]));
    places
        .into_iter()
        .map(|place| &plan.net.net().places[place].name)
        .collect()
}
