//! Bounds the mean time to get home from any reachable marking, by Foster's criterion (1953).
//!
//! If a function `V >= 0` falls at a mean rate of at least `δ` in every tangible marking but home,
//! and no immediate choice raises it on average, that time is at most `V / δ`. `V` is the level `L`
//! where repairs outweigh failures. Otherwise it is `(1 - e^(-θ L)) / θ`, whose drift is at most
//! `-δ e^(-θ max L)`, as in the birth-and-death bound of Muntz, de Souza e Silva and Goyal (1989).
//!
//! The proof cuts away ranges of tokens for which interval arithmetic shows the drift, a vanishing
//! marking or a broken invariant, until nothing but home is left.

use hashbrown::HashMap;

use super::level::LinearFunction;
use super::{ConflictSet, Invariant, PlaceBounds, TokenRanges, narrow};
use crate::rule::{LINKS, TOTAL_RATE};
use crate::{CompiledNet, Interval, PlaceId, Tokens, TransitionId};

/// The attempts: `θ` times the largest weight, and `δ` in units of the level's pace.
const ATTEMPTS: [(f64, f64); 7] = [
    (0.0, 0.5),
    (0.0, 0.03),
    (0.0, 5e-4),
    (0.25, 0.1),
    (1.0, 0.1),
    (3.0, 0.1),
    (6.0, 0.1),
];
/// A proof that the net comes home from everywhere.
#[derive(Clone, Debug)]
pub struct LyapunovBound {
    home: Vec<Tokens>,
    /// In units of time.
    weights: Vec<f64>,
}

impl LyapunovBound {
    /// At least the mean time from `marking` until home.
    pub fn mean_time(&self, marking: impl Iterator<Item = Tokens>) -> f64 {
        let terms = marking.zip(&self.home).zip(&self.weights);
        terms
            .map(|((tokens, &home), weight)| weight * (f64::from(tokens) - f64::from(home)))
            .sum()
    }
}

impl PlaceBounds<'_> {
    /// Proves that the net comes back to the tangible marking `home`; else says what is in the way.
    pub fn lyapunov_bound(&self, home: &[Tokens]) -> Result<LyapunovBound, String> {
        let (choices, invariants) = (self.choices(), self.invariants());
        let level = self.level(home, &choices, &invariants);
        let mut prover = DriftProver::new(self.net, home, &choices, &invariants, &level);
        if let Some(choice) = choices
            .iter()
            .find(|choice| choice.immediate && prover.drift_bound(choice, &self.region).drift > 0.0)
        {
            let name = &self.net.net().transitions[choice.members[0]].name;
            return Err(format!(
                "the immediate transition `{name}` can lead away from it, and no timed firing pays for that"
            ));
        }
        let ranges = level
            .weights
            .iter()
            .zip(&self.region.0)
            .filter(|(weight, _)| **weight != 0.0);
        let highest: f64 = ranges
            .map(|(weight, range)| weight.abs() * range.high)
            .sum();
        let heaviest = level
            .weights
            .iter()
            .fold(1.0, |most, weight| weight.abs().max(most));
        let mut obstacle = String::new();
        prover.most_effort = self.effort;
        for (steepness, pace) in ATTEMPTS {
            (prover.theta, prover.delta) = (steepness / heaviest, pace * level.unit);
            let slowest = if steepness > 0.0 {
                (prover.theta * highest).exp()
            } else {
                1.0
            };
            if slowest > 1e100 {
                break;
            }
            match prover.prove(self.region.clone()) {
                Ok(()) => {
                    // The margin is for the rounding in the drift.
                    let scale = 1.01 * slowest / prover.delta;
                    let weights = level.weights.iter().map(|weight| weight * scale).collect();
                    return Ok(LyapunovBound {
                        home: home.to_vec(),
                        weights,
                    });
                }
                Err(why) => obstacle = why,
            }
        }
        Err(obstacle)
    }
}

/// What a choice does in a region.
#[derive(Clone, Copy, Default)]
struct DriftBound {
    /// The most that it adds to the drift wherever it is enabled.
    drift: f64,
    possible: bool,
    /// Whether its concession holds everywhere, and whether it also has a rate above 0.
    conceded: bool,
    certain: bool,
}

struct DriftProver<'a> {
    net: &'a CompiledNet,
    home: &'a [Tokens],
    choices: &'a [ConflictSet],
    invariants: &'a [Invariant],
    /// The choices that read each place.
    readers: Vec<Vec<usize>>,
    /// For each transition, the outputs of its rule that move the level, with their factors.
    steps: Vec<Vec<(usize, f64)>>,
    theta: f64,
    delta: f64,
    effort: usize,
    most_effort: usize,
    registers: Vec<Interval>,
}

impl<'a> DriftProver<'a> {
    fn new(
        net: &'a CompiledNet,
        home: &'a [Tokens],
        choices: &'a [ConflictSet],
        invariants: &'a [Invariant],
        level: &LinearFunction,
    ) -> Self {
        let mut readers = vec![Vec::new(); home.len()];
        for (index, choice) in choices.iter().enumerate() {
            for place in choice.members.iter().flat_map(|&id| net.rule(id).reads()) {
                readers[place.index()].push(index);
            }
        }
        readers.iter_mut().for_each(Vec::dedup);
        // Arcs with one multiplicity are summed first, since their ranges would not cancel.
        let step = |id: TransitionId| {
            let (rule, mut factors) = (net.rule(id), HashMap::new());
            for (link, place) in rule.linked.iter().enumerate() {
                for (arc, sign) in [(0, -1.0), (1, 1.0)] {
                    let register = rule.program.output(LINKS + 3 * link + arc);
                    *factors.entry(register).or_insert(0.0) += sign * level.weights[place.index()];
                }
            }
            factors.into_iter().filter(|entry| entry.1 != 0.0).collect()
        };
        Self {
            net,
            home,
            choices,
            invariants,
            readers,
            steps: net.net().transitions.indices().map(step).collect(),
            theta: 0.0,
            delta: 0.0,
            effort: 0,
            most_effort: 0,
            registers: Vec::new(),
        }
    }

    fn drift_bound(&mut self, choice: &ConflictSet, region: &TokenRanges) -> DriftBound {
        let first = self.net.rule(choice.members[0]);
        self.effort += 50 * choice.members.len();
        let with_inputs = |place: PlaceId| {
            let range = region.tokens(place);
            let need = first.needs.iter().find(|need| need.0 == place);
            need.map_or(range, |(_, need)| Interval {
                low: range.low.max(f64::from(*need.start())),
                high: if *need.end() == Tokens::MAX {
                    range.high
                } else {
                    range.high.min(f64::from(*need.end()))
                },
            })
        };
        if first
            .needs
            .iter()
            .map(|need| with_inputs(need.0))
            .any(|range| range.low > range.high)
        {
            return DriftBound::default();
        }
        let conceded = first
            .program
            .enclose(&mut self.registers, 0.0, |place| region.tokens(place));
        let mut drift_bound = DriftBound {
            conceded: conceded.truth() == Some(true),
            ..DriftBound::default()
        };
        for &id in &choice.members {
            let program = &self.net.rule(id).program;
            if program
                .enclose(&mut self.registers, 0.0, with_inputs)
                .truth()
                == Some(false)
            {
                return DriftBound::default();
            }
            let known = |range: Interval| Interval {
                low: range.low.max(0.0),
                high: if range.high.is_nan() {
                    f64::INFINITY
                } else {
                    range.high
                },
            };
            let rate = known(self.registers[program.output(TOTAL_RATE)]);
            let rises = self.steps[id.index()].iter().map(|&(register, factor)| {
                let range = known(self.registers[register]);
                factor * if factor > 0.0 { range.high } else { range.low }
            });
            let rise = match rises.sum::<f64>() {
                rise if self.theta > 0.0 => {
                    (-(-self.theta * rise).exp_m1() / self.theta).max(-1e200)
                }
                rise => rise,
            };
            if rise != 0.0 && rate.high > 0.0 {
                drift_bound.drift += rise * if rise > 0.0 { rate.high } else { rate.low };
            }
            drift_bound.possible |= rate.high > 0.0;
            drift_bound.certain |= drift_bound.conceded && rate.low > 0.0;
        }
        drift_bound
    }

    /// Whether every marking of `region` is vanishing or has the drift.
    fn holds(&mut self, region: &TokenRanges, bounds: &[DriftBound]) -> bool {
        self.effort += bounds.len();
        let halts = self.net.halt.as_ref().map(|halt| {
            halt.enclose(&mut self.registers, 0.0, |place| region.tokens(place))
                .truth()
        });
        if halts.is_some_and(|halts| halts != Some(false)) {
            return false;
        }
        // The first ranks in which something may be, and is sure to be, enabled.
        let (mut drift, mut possible, mut certain) = (0.0, usize::MAX, usize::MAX);
        for (choice, drift_bound) in self.choices.iter().zip(bounds) {
            if choice.immediate && drift_bound.certain {
                return true;
            } else if choice.immediate || !drift_bound.possible || choice.rank > certain {
                continue;
            }
            possible = possible.min(choice.rank);
            if drift_bound.certain {
                certain = choice.rank;
            }
            let counts = drift_bound.conceded && choice.rank == possible;
            drift += if counts || drift_bound.drift > 0.0 {
                drift_bound.drift
            } else {
                0.0
            };
        }
        drift <= -self.delta
    }

    fn set(
        &mut self,
        region: &mut TokenRanges,
        bounds: &mut [DriftBound],
        place: usize,
        range: Interval,
    ) {
        sojourn_base::checkpoint();
        region.0[place] = range;
        for reader in 0..self.readers[place].len() {
            let index = self.readers[place][reader];
            bounds[index] = self.drift_bound(&self.choices[index], region);
        }
    }

    /// The tokens below, at and above those of home, or else the fewest and the others.
    fn parts(&self, region: &TokenRanges, place: usize) -> Vec<Interval> {
        let (Interval { low, high }, home) = (region.0[place], f64::from(self.home[place]));
        let pivot = if (low..=high).contains(&home) {
            home
        } else {
            low
        };
        let parts = [(low, pivot - 1.0), (pivot, pivot), (pivot + 1.0, high)];
        let ranges = parts.into_iter().map(|(low, high)| Interval { low, high });
        ranges.filter(|range| range.low <= range.high).collect()
    }

    /// Cuts what it can from the ends of each range, and tells whether anything is left.
    fn shave(&mut self, region: &mut TokenRanges) -> bool {
        let mut order: Vec<usize> = (0..self.home.len()).collect();
        loop {
            sojourn_base::checkpoint();
            if !narrow(region, self.invariants) {
                return false;
            }
            let choices = self.choices.iter();
            let mut bounds: Vec<DriftBound> = choices
                .map(|choice| self.drift_bound(choice, region))
                .collect();
            if self.holds(region, &bounds) {
                return false;
            }
            let mut changed = false;
            for &place in &order {
                let (whole, mut left) = (region.0[place], self.parts(region, place));
                if whole.is_point() {
                    continue;
                }
                left.retain(|&part| {
                    self.set(region, &mut bounds, place, part);
                    !self.holds(region, &bounds)
                });
                let (Some(first), Some(last)) = (left.first(), left.last()) else {
                    return false;
                };
                let rest = Interval {
                    low: first.low,
                    high: last.high,
                };
                self.set(region, &mut bounds, place, rest);
                changed |= rest != whole;
            }
            if !changed || self.effort > self.most_effort {
                return true;
            }
            // Priorities may run either way through the places.
            order.reverse();
        }
    }

    fn prove(&mut self, whole: TokenRanges) -> Result<(), String> {
        self.effort = 0;
        let mut open = vec![whole];
        while let Some(mut region) = open.pop() {
            if !self.shave(&mut region) {
                continue;
            } else if self.effort > self.most_effort {
                return Err(
                    "no proof was found that repairs outweigh failures in every marking".to_owned(),
                );
            }
            if let Some(place) = region.0.iter().position(|range| !range.is_point()) {
                let mut parts = self.parts(&region, place);
                // The part with home is taken first, so that a counterexample is near it.
                parts.sort_by_key(|part| part.is_point());
                for part in parts {
                    region.0[place] = part;
                    open.push(region.clone());
                }
                continue;
            }
            let marking: Vec<Tokens> = region.0.iter().map(|range| range.low as Tokens).collect();
            if marking != self.home {
                let marking = self.net.net().describe_marking(&marking);
                return Err(format!(
                    "the invariants allow the marking {marking}, where no repair is enabled, or failures outweigh the repairs"
                ));
            }
        }
        Ok(())
    }
}
