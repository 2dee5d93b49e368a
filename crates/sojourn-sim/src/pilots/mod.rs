//! What the runs of an experiment have not seen, from pilot runs that are pushed towards it.
//!
//! If the samples lie in `[a, b]`, their interval says nothing of `E[max(0, Y - b)] + E[max(0, a - Y)]`. The pilots estimate that
//! by importance sampling. They may find too little, but being unbiased they seldom find much too much.

mod outliers;
mod slopes;

use std::collections::BTreeMap;

use index_vec::IndexVec;
use rand::RngExt;
use sojourn_net::{CompiledNet, TransitionId};

use self::outliers::{Outlier, Outliers};
pub(crate) use self::slopes::Slope;
use crate::engine::{Aim, Bias, Cause, Census, Favour, Tail, Wiring};
use crate::experiment::Trial;
use crate::round::{Round, Stop};
use crate::run::{Run, Watchlist};
use crate::statistics::{Moments, unseen};

/// The pilots of a round: this share of its runs, within these limits.
const SHARE: u64 = 16;
const COUNTS: [u64; 2] = [256, 1 << 16];
/// A block of pilots has about this much work at least, and makes this many however long they are.
const BLOCK_WORK: u64 = 1 << 18;
const FEWEST_IN_A_BLOCK: u64 = 32;
/// A firing is rare if there are this many runs to each. A delay is, if there are fewer firings in all.
const RARE: u64 = 8;
/// The pilots for each thing to force, and for each slope.
const FOR_A_TARGET: u64 = 32;
const FOR_A_SLOPE: u64 = 64;
/// Only some climbs end at the height that matters, and the others find too little.
const CLIMB_SAFETY: f64 = 3.0;

/// The plain runs so far.
pub(crate) struct Experience<'a> {
    pub runs: u64,
    pub work: u64,
    pub samples: &'a [Moments],
    pub census: &'a IndexVec<TransitionId, Census>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Rare,
    /// As `Rare`, but a delay was ended early. Its weight is an upper limit, and is kept times the plain runs.
    Guess,
    /// On the slope of this index.
    Climb(usize),
}

/// Pilots with about the same sample.
#[derive(Clone, Copy, Debug, Default)]
struct Bin {
    weight: f64,
    mean: f64,
    cause: Option<Cause>,
}

impl Bin {
    fn merge(&mut self, other: &Self) {
        self.weight += other.weight;
        self.mean += (other.mean - self.mean) * (other.weight / self.weight);
        self.cause = self.cause.or(other.cause);
    }
}

/// What pilots have found of one subject.
#[derive(Clone, Debug, Default)]
struct Findings {
    /// By the leading bits of the distance from the mean.
    bins: BTreeMap<(Kind, u64), Bin>,
    /// The sum of the samples that are not finite.
    infinite: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Pilots {
    findings: Vec<Findings>,
    /// Those that guess count as `Rare`.
    runs: BTreeMap<Kind, u64>,
    /// Whether a run that is known to be possible was given up, and what had led to it.
    pub endless: Option<Option<Cause>>,
    /// Whether a guess has led to such a run. The timing may well rule that out.
    has_stopped_guessing: bool,
}

/// What the pilots are for.
pub(crate) struct Mission<'a> {
    pub watchlist: &'a Watchlist<'a>,
    pub trial: &'a Trial<'a>,
    pub slopes: &'a [Slope],
    /// The highest power of a delay with which a sample may grow.
    pub order: f64,
    /// How far each sample can be from the mean, if all have a limit.
    pub limits: Option<Vec<f64>>,
}

impl Pilots {
    /// The pilots for a round that has added `runs` to the `plain` ones.
    pub fn run(
        &self,
        mission: &Mission,
        plain: &Experience,
        runs: u64,
        round: &Round,
    ) -> Result<Self, Stop> {
        let (favours, targets) = self.favours(round.wiring, plain, mission.order);
        let wanted = FOR_A_TARGET * targets + FOR_A_SLOPE * mission.slopes.len() as u64;
        let count = (runs / SHARE)
            .max((2 * wanted).min(runs))
            .clamp(COUNTS[0], COUNTS[1]);
        let usual = plain.work.div_ceil(plain.runs);
        let work = (2 * count).saturating_mul(usual);
        let blocks = (work / BLOCK_WORK)
            .clamp(1, count / FEWEST_IN_A_BLOCK)
            .min(32);
        let block = |run: &mut Run, count: u64| {
            let mut found = Self {
                findings: vec![Findings::default(); plain.samples.len()],
                ..Self::default()
            };
            for pilot in 0..count {
                if pilot >= FEWEST_IN_A_BLOCK && run.engine.tab.work > BLOCK_WORK.max(work / blocks)
                {
                    break;
                }
                let (kind, bias) = if pilot % 2 == 0 || mission.slopes.is_empty() {
                    (
                        Kind::Rare,
                        Bias::new(Aim::Rare(mission.order), favours.clone()),
                    )
                } else {
                    let slope = run.engine.rng.random_range(..mission.slopes.len() as u32) as usize;
                    (
                        Kind::Climb(slope),
                        mission.slopes[slope].bias(favours.len(), &mut run.engine.rng),
                    )
                };
                *found.runs.entry(kind).or_default() += 1;
                run.engine.bias = Some(bias);
                run.engine
                    .tab
                    .allow(round.patience.max(usual.saturating_mul(256)));
                if !found.record(mission, plain, run, kind)? {
                    break;
                }
            }
            Ok(found)
        };
        let mut all = self.clone();
        for found in round.in_blocks(mission.watchlist, count, blocks, block)? {
            all.merge(found);
        }
        Ok(all)
    }

    /// Chances with which about every other pilot forces something, and the number of the things to force.
    fn favours(
        &self,
        wiring: &Wiring,
        plain: &Experience,
        order: f64,
    ) -> (IndexVec<TransitionId, Favour>, u64) {
        let (net, runs) = (wiring.net, plain.runs as f64);
        let is_rare = |id, census: &Census| match net.net().delay(id) {
            Some(_) => census.firings < RARE && census.exposure > 0 && !self.has_stopped_guessing,
            None => census.firings * RARE < plain.runs,
        };
        let has_tail = |id| match wiring.samplers[id] {
            Some(sampler) => Tail::of(sampler).is_some_and(|tail| tail.is_heavy() || order > 2.0),
            None => net.net().delay(id).is_some(),
        };
        // The chances in a run to force a firing, and to force a draw.
        let chances: Vec<[Option<f64>; 2]> = (plain.census.iter_enumerated())
            .map(|(id, census)| {
                [
                    is_rare(id, census).then_some(census.exposure as f64 / runs),
                    has_tail(id).then_some(census.tries() as f64 / runs),
                ]
            })
            .collect();
        let rivals: f64 = chances
            .iter()
            .flatten()
            .flatten()
            .map(|chances| chances.min(1.0))
            .sum();
        // What only follows another rare event has no rivals.
        let share = |chances: f64| {
            0.5 / (rivals.max(1.0) * chances.max(1.0)).min(1.0 + 100.0 * rivals * chances)
        };
        let favours = chances.iter().zip(plain.census.iter_enumerated()).map(
            |([firing, tail], (id, census))| Favour {
                firing: firing.map_or(0.0, share),
                tail: tail.map_or(0.0, share),
                guess: match firing.and(net.net().delay(id)) {
                    Some(_) => {
                        ((census.firings as f64 + unseen(0.01)) / census.exposure as f64).min(1.0)
                    }
                    None => 0.0,
                },
                is_direct: census.exposure <= census.tries()
                    && wiring.samplers[id].is_some_and(|sampler| !sampler.is_random()),
                ..Favour::default()
            },
        );
        (favours.collect(), rivals as u64)
    }

    /// Makes one pilot, and tells whether it has ended.
    fn record(
        &mut self,
        mission: &Mission,
        plain: &Experience,
        run: &mut Run,
        kind: Kind,
    ) -> Result<bool, Stop> {
        let mut samples = vec![Moments::default(); plain.samples.len()];
        let end = run
            .restart()
            .and_then(|()| (mission.trial)(run, &mut samples));
        let bias = run.engine.bias.take().expect("a pilot is biased");
        let (cause, has_ended) = (bias.cause.map(|cause| cause.0), end.is_ok());
        match (end, &mission.limits) {
            (Err(Stop::Spent), _) => return Err(Stop::Spent),
            // Its firings may have come so close together that rounding has changed their order.
            _ if bias.weight < f64::MIN_POSITIVE => return Ok(has_ended),
            (Ok(()), _) => {}
            // A fault of the model is for the plain runs to find.
            (Err(Stop::Model(_)), _) => return Ok(true),
            (Err(Stop::Endless), _) if bias.is_guess => self.has_stopped_guessing = true,
            (Err(Stop::Endless), None) => self.endless = Some(cause),
            (Err(Stop::Endless), Some(limits)) => {
                for ((sample, plain), limit) in samples.iter_mut().zip(plain.samples).zip(limits) {
                    if sample.count == 0.0 {
                        sample.add(plain.mean + limit, true);
                    }
                }
            }
        }
        let (kind, weight) = match kind {
            _ if bias.is_guess => (Kind::Guess, bias.weight * plain.runs as f64),
            Kind::Climb(slope) => {
                let occasions = CLIMB_SAFETY * mission.slopes[slope].occasions(plain);
                (kind, bias.weight.max((bias.weight * occasions).min(1.0)))
            }
            _ => (kind, bias.weight),
        };
        for ((findings, sample), seen) in self.findings.iter_mut().zip(samples).zip(plain.samples) {
            if kind != Kind::Guess {
                findings.infinite += sample.infinite;
            }
            if sample.count > 0.0 && seen.beyond(sample.mean) > 0.0 {
                let bin = Bin {
                    weight,
                    mean: sample.mean,
                    cause,
                };
                let key = (kind, (sample.mean - seen.mean).to_bits() >> 49);
                findings.bins.entry(key).or_default().merge(&bin);
            }
        }
        Ok(has_ended)
    }

    fn merge(&mut self, other: Self) {
        self.findings
            .resize(other.findings.len(), Findings::default());
        for (own, other) in self.findings.iter_mut().zip(other.findings) {
            own.infinite += other.infinite;
            for (key, bin) in other.bins {
                own.bins.entry(key).or_default().merge(&bin);
            }
        }
        for (kind, runs) in other.runs {
            *self.runs.entry(kind).or_default() += runs;
        }
        self.endless = self.endless.or(other.endless);
        self.has_stopped_guessing |= other.has_stopped_guessing;
    }

    /// The infinite sample that a possible run has given, or 0.
    pub fn infinite(&self, subject: usize) -> f64 {
        self.findings
            .get(subject)
            .map_or(0.0, |findings| findings.infinite)
    }

    pub fn outliers(&self, subject: usize, plain: &Experience) -> Outliers {
        let seen = &plain.samples[subject];
        let of = |wanted: Kind, pilots: f64| {
            let bins = self
                .findings
                .get(subject)
                .into_iter()
                .flat_map(|findings| &findings.bins);
            let outliers = bins
                .filter(|(key, _)| key.0 == wanted)
                .map(|(_, bin)| Outlier {
                    // Not every run need give a sample.
                    probability: bin.weight / pilots * plain.runs as f64 / seen.count,
                    distance: seen.beyond(bin.mean),
                    cause: bin.cause,
                });
            Vec::from_iter(outliers.filter(|outlier| outlier.distance > 0.0))
        };
        let rare = self.runs.get(&Kind::Rare).map_or(0.0, |&runs| runs as f64);
        Outliers::new(
            self.runs.iter().map(|(&kind, &runs)| of(kind, runs as f64)),
            of(Kind::Guess, rare * plain.runs as f64),
            seen.count,
        )
    }
}

/// What a message calls the runs that have this cause.
pub(crate) fn describe(net: &CompiledNet, cause: Option<Cause>) -> String {
    let name = |id: TransitionId| &net.net().transitions[id].name;
    match cause {
        Some(Cause::Firing(id)) => format!("rare runs through `{}`", name(id)),
        Some(Cause::Tail(Some(id))) => format!("rare long delays of `{}`", name(id)),
        Some(Cause::Tail(None)) => "rare long jobs".to_owned(),
        None => "rare runs".to_owned(),
    }
}
