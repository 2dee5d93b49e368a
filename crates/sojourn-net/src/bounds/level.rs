//! Proposes a level for each marking: about the work that it takes to get home from there.
//!
//! A token that home lacks, or one that it has and the marking lacks, weighs the mean time of its
//! quickest way back. Nothing here needs to be right, since the drift of the level is then proven.

use super::{ConflictSet, Invariant, PlaceBounds, narrow};
use crate::rule::{LINKS, TOTAL_RATE};
use crate::{Interval, PlaceId, Tokens};

const MOST_PASSES: usize = 2000;
/// The weights are whole numbers of about this size, so that sums of them do not round.
const RESOLUTION: f64 = (1_u64 << 30) as f64;

/// The level of `m` is `Σ weights[p] (m[p] - home[p])`, and no term of it is negative.
pub(super) struct LinearFunction {
    pub weights: Vec<f64>,
    /// The weight of one unit of time.
    pub unit: f64,
}

/// How one choice takes a token out of its place.
struct Removal {
    immediate: bool,
    /// Whether the choice has one outcome, so that no rounding needs a margin.
    certain: bool,
    /// The rate at which it takes tokens from the place.
    taken: f64,
    /// The rate at which it adds to each other place, away from home.
    others: Vec<(usize, f64)>,
}

impl PlaceBounds<'_> {
    pub(super) fn level(
        &self,
        home: &[Tokens],
        choices: &[ConflictSet],
        invariants: &[Invariant],
    ) -> LinearFunction {
        let directions = self.directions(home, invariants);
        let mut removals: Vec<Vec<Removal>> = directions.iter().map(|_| Vec::new()).collect();
        for choice in choices {
            sojourn_base::checkpoint();
            let linked = choice
                .members
                .iter()
                .flat_map(|&id| &self.net.rule(id).linked);
            let mut places: Vec<usize> = linked.map(|place| place.index()).collect();
            places.sort_unstable();
            places.dedup();
            for place in places.into_iter().filter(|&place| directions[place] != 0.0) {
                removals[place].extend(self.removal(choice, place, home, &directions));
            }
        }
        let quickest = |removals: &Vec<Removal>| {
            let timed = removals.iter().filter(|removal| !removal.immediate);
            timed.map(|removal| removal.taken).reduce(f64::max)
        };
        let unit = RESOLUTION
            * removals
                .iter()
                .filter_map(quickest)
                .reduce(f64::min)
                .unwrap_or(1.0);
        let mut weights = vec![0.0; removals.len()];
        for _ in 0..MOST_PASSES {
            sojourn_base::checkpoint();
            let mut changed = false;
            for (place, removals) in removals.iter().enumerate() {
                let wanted = weight(removals, &weights, unit).min(RESOLUTION * 1e4);
                changed |= wanted > weights[place];
                weights[place] = wanted.max(weights[place]);
            }
            if !changed {
                break;
            }
        }
        let signed = weights
            .iter()
            .zip(directions)
            .map(|(weight, sign)| weight * sign);
        LinearFunction {
            weights: signed.collect(),
            unit,
        }
    }

    /// 1 where a token is away from home, and -1 where a missing one is, unless that follows.
    fn directions(&self, home: &[Tokens], invariants: &[Invariant]) -> Vec<f64> {
        let mut settled = self.region.clone();
        for (range, _) in settled
            .0
            .iter_mut()
            .zip(home)
            .filter(|(_, tokens)| **tokens == 0)
        {
            *range = Interval::point(0.0);
        }
        narrow(&mut settled, invariants);
        let direction = |(place, &tokens): (usize, &Tokens)| match tokens {
            0 => 1.0,
            _ if !settled.0[place].is_point() && self.region.0[place].high == f64::from(tokens) => {
                -1.0
            }
            _ => 0.0,
        };
        home.iter().enumerate().map(direction).collect()
    }

    /// What `choice` does in the marking nearest to home that has its inputs, and is off in `place`.
    fn removal(
        &self,
        choice: &ConflictSet,
        place: usize,
        home: &[Tokens],
        directions: &[f64],
    ) -> Option<Removal> {
        let (mut changes, mut registers) = (std::collections::BTreeMap::new(), Vec::new());
        let certain = choice.members.len() == 1;
        for rule in choice.members.iter().map(|&id| self.net.rule(id)) {
            rule.program.run(&mut registers, |other: PlaceId| {
                let off = if other == place {
                    directions[place]
                } else {
                    0.0
                };
                let tokens = f64::from(home[other.index()]) + off;
                let need = rule.needs.iter().find(|need| need.0 == other);
                need.map_or(tokens, |(_, range)| {
                    tokens
                        .min(f64::from(*range.end()))
                        .max(f64::from(*range.start()))
                })
            });
            let output = |index| registers[rule.program.output(index)];
            let rate = if choice.immediate && certain {
                1.0
            } else {
                output(TOTAL_RATE)
            };
            for (link, other) in rule.linked.iter().enumerate() {
                let change = output(LINKS + 3 * link + 1) - output(LINKS + 3 * link);
                *changes.entry(other.index()).or_insert(0.0) +=
                    rate * change * directions[other.index()];
            }
        }
        let taken = -changes.remove(&place)?;
        (taken > 0.0 && taken.is_finite()).then(|| Removal {
            immediate: choice.immediate,
            certain,
            taken,
            others: changes.into_iter().collect(),
        })
    }
}

/// The least weight with which some timed removal lowers the level at the rate `unit`, and no immediate
/// one raises it.
fn weight(removals: &[Removal], weights: &[f64], unit: f64) -> f64 {
    let (mut timed, mut immediate) = (f64::INFINITY, 0.0_f64);
    for removal in removals {
        let added = removal
            .others
            .iter()
            .map(|&(other, rate)| rate * weights[other]);
        if removal.immediate {
            let margin = f64::from(!removal.certain);
            immediate = immediate.max(added.sum::<f64>() / removal.taken + margin);
        } else {
            timed =
                timed.min((unit + added.map(|part| part.max(0.0)).sum::<f64>()) / removal.taken);
        }
    }
    (if timed.is_finite() {
        timed.max(immediate)
    } else {
        immediate
    })
    .ceil()
}
