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
pub(crate) use self::slopes::PlaceDrift;
use crate::engine::{Bias, BiasKind, Dependencies, ForcedEvent, Forcing, Tail, TransitionCounts};
use crate::experiment::Trial;
use crate::round::{Round, RunInterruption, RunResult};
use crate::run::{Run, SubjectList};
use crate::statistics::{SampleMoments, unseen};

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

#[derive(Clone, Debug, Default)]
pub(crate) struct PlainRuns {
    pub runs: u64,
    pub work: u64,
    pub samples: Vec<SampleMoments>,
    pub counts: IndexVec<TransitionId, TransitionCounts>,
}

impl PlainRuns {
    pub fn merge(&mut self, other: &Self) {
        (self.runs, self.work) = (self.runs + other.runs, self.work + other.work);
        SampleMoments::merge_each(&mut self.samples, &other.samples);
        TransitionCounts::add_each(&mut self.counts, &other.counts);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum PilotKind {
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
    cause: Option<ForcedEvent>,
}

impl Bin {
    fn merge(&mut self, other: &Self) {
        self.weight += other.weight;
        self.mean += (other.mean - self.mean) * (other.weight / self.weight);
        self.cause = self.cause.or(other.cause);
    }
}

#[derive(Clone, Debug, Default)]
struct PilotFindings {
    /// By the leading bits of the distance from the mean.
    bins: BTreeMap<(PilotKind, u64), Bin>,
    /// The sum of the samples that are not finite.
    infinite: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Pilots {
    findings: Vec<PilotFindings>,
    /// Those that guess count as `Rare`.
    runs: BTreeMap<PilotKind, u64>,
    /// Whether a run that is known to be possible was given up, and what had led to it.
    pub endless: Option<Option<ForcedEvent>>,
    /// Whether a guess has led to such a run. The timing may well rule that out.
    has_stopped_guessing: bool,
}

pub(crate) struct PilotTask<'a> {
    pub subject_list: &'a SubjectList<'a>,
    pub trial: &'a Trial<'a>,
    pub slopes: &'a [PlaceDrift],
    /// The highest power of a delay with which a sample may grow.
    pub order: f64,
    /// How far each sample can be from the mean, if all have a limit.
    pub limits: Option<Vec<f64>>,
}

impl Pilots {
    /// The pilots for a round that has added `runs` to the `plain` ones.
    pub fn run(
        &self,
        task: &PilotTask,
        plain: &PlainRuns,
        runs: u64,
        round: &Round,
    ) -> RunResult<Self> {
        let (forcings, targets) = self.forcings(round.dependencies, plain, task.order);
        let wanted = FOR_A_TARGET * targets + FOR_A_SLOPE * task.slopes.len() as u64;
        let count = (runs / SHARE).max((2 * wanted).min(runs));
        let count = count.clamp(COUNTS[0], COUNTS[1]);
        let usual = plain.work.div_ceil(plain.runs);
        let work = (2 * count).saturating_mul(usual);
        let blocks = (work / BLOCK_WORK).clamp(1, (count / FEWEST_IN_A_BLOCK).min(32));
        let block_work = BLOCK_WORK.max(work / blocks);
        let block = |run: &mut Run, count: u64| {
            let mut found = Self {
                findings: vec![PilotFindings::default(); plain.samples.len()],
                ..Self::default()
            };
            for pilot in 0..count {
                if pilot >= FEWEST_IN_A_BLOCK && run.engine.meter.work > block_work {
                    break;
                }
                let (kind, bias) = if pilot % 2 == 0 || task.slopes.is_empty() {
                    let bias = Bias::new(BiasKind::Rare(task.order), forcings.clone());
                    (PilotKind::Rare, bias)
                } else {
                    let slope = run.engine.rng.random_range(..task.slopes.len() as u32) as usize;
                    let bias = task.slopes[slope].bias(forcings.len(), &mut run.engine.rng);
                    (PilotKind::Climb(slope), bias)
                };
                *found.runs.entry(kind).or_default() += 1;
                run.engine.bias = Some(bias);
                (run.engine.meter).allow(round.patience.max(usual.saturating_mul(256)));
                if !found.record(task, plain, run, kind)? {
                    break;
                }
            }
            Ok(found)
        };
        let mut all = self.clone();
        for found in round.in_blocks(task.subject_list, count, blocks, block)? {
            all.merge(found);
        }
        Ok(all)
    }

    /// Chances with which about every other pilot forces something, and the number of the things to force.
    fn forcings(
        &self,
        dependencies: &Dependencies,
        plain: &PlainRuns,
        order: f64,
    ) -> (IndexVec<TransitionId, Forcing>, u64) {
        let (net, runs) = (dependencies.net, plain.runs as f64);
        let is_rare = |id, counts: &TransitionCounts| match net.net().delay(id) {
            Some(_) => counts.firings < RARE && counts.exposure > 0 && !self.has_stopped_guessing,
            None => counts.firings * RARE < plain.runs,
        };
        let has_tail = |id| match dependencies.samplers[id] {
            Some(sampler) => Tail::of(sampler).is_some_and(|tail| tail.is_heavy() || order > 2.0),
            None => net.net().delay(id).is_some(),
        };
        // The chances in a run to force a firing, and to force a draw.
        let chances = plain.counts.iter_enumerated().map(|(id, counts)| {
            let firing = is_rare(id, counts).then_some(counts.exposure as f64 / runs);
            [firing, has_tail(id).then_some(counts.tries() as f64 / runs)]
        });
        let chances: Vec<[Option<f64>; 2]> = chances.collect();
        let each = chances.iter().flatten().flatten();
        let rivals: f64 = each.map(|chances| chances.min(1.0)).sum();
        // What only follows another rare event has no rivals.
        let share = |chances: f64| {
            0.5 / (rivals.max(1.0) * chances.max(1.0)).min(1.0 + 100.0 * rivals * chances)
        };
        let pairs = chances.iter().zip(plain.counts.iter_enumerated());
        let forcings = pairs.map(|([firing, tail], (id, counts))| Forcing {
            firing: firing.map_or(0.0, share),
            tail: tail.map_or(0.0, share),
            guess: firing.and(net.net().delay(id)).map_or(0.0, |_| {
                ((counts.firings as f64 + unseen(0.01)) / counts.exposure as f64).min(1.0)
            }),
            is_direct: counts.exposure <= counts.tries()
                && dependencies.samplers[id].is_some_and(|sampler| !sampler.is_random()),
            ..Forcing::default()
        });
        (forcings.collect(), rivals as u64)
    }

    /// Makes one pilot, and tells whether it has ended.
    fn record(
        &mut self,
        task: &PilotTask,
        plain: &PlainRuns,
        run: &mut Run,
        kind: PilotKind,
    ) -> RunResult<bool> {
        let mut samples = vec![SampleMoments::default(); plain.samples.len()];
        let end = run.restart().and_then(|()| (task.trial)(run, &mut samples));
        let bias = run.engine.bias.take().expect("a pilot is biased");
        let (cause, has_ended) = (bias.cause.map(|cause| cause.0), end.is_ok());
        match (end, &task.limits) {
            (Err(RunInterruption::Spent), _) => return Err(RunInterruption::Spent),
            // Its firings may have come so close together that rounding has changed their order.
            _ if bias.weight < f64::MIN_POSITIVE => return Ok(has_ended),
            (Ok(()), _) => {}
            // A fault of the model is for the plain runs to find.
            (Err(RunInterruption::Model(_)), _) => return Ok(true),
            (Err(RunInterruption::Endless), _) if bias.is_guess => self.has_stopped_guessing = true,
            (Err(RunInterruption::Endless), None) => self.endless = Some(cause),
            (Err(RunInterruption::Endless), Some(limits)) => {
                for ((sample, plain), limit) in samples.iter_mut().zip(&plain.samples).zip(limits) {
                    if sample.count == 0.0 {
                        sample.add(plain.mean + limit, true);
                    }
                }
            }
        }
        let (kind, weight) = match kind {
            _ if bias.is_guess => (PilotKind::Guess, bias.weight * plain.runs as f64),
            PilotKind::Climb(slope) => {
                let occasions = CLIMB_SAFETY * task.slopes[slope].occasions(plain);
                (kind, bias.weight.max((bias.weight * occasions).min(1.0)))
            }
            _ => (kind, bias.weight),
        };
        for ((findings, sample), seen) in self.findings.iter_mut().zip(samples).zip(&plain.samples)
        {
            if kind != PilotKind::Guess {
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
            .resize(other.findings.len(), PilotFindings::default());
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
        self.findings.get(subject).map_or(0.0, |own| own.infinite)
    }

    pub fn outliers(&self, subject: usize, plain: &PlainRuns) -> Outliers {
        let seen = &plain.samples[subject];
        let of = |wanted: PilotKind, pilots: f64| {
            let bins = self.findings.get(subject).into_iter().flat_map(|f| &f.bins);
            let bins = bins.filter(|(key, _)| key.0 == wanted);
            let outliers = bins.map(|(_, bin)| Outlier {
                // Not every run need give a sample.
                probability: bin.weight / pilots * plain.runs as f64 / seen.count,
                distance: seen.beyond(bin.mean),
                cause: bin.cause,
            });
            Vec::from_iter(outliers.filter(|outlier| outlier.distance > 0.0))
        };
        let rare = *self.runs.get(&PilotKind::Rare).unwrap_or(&0) as f64;
        Outliers::new(
            self.runs.iter().map(|(&kind, &runs)| of(kind, runs as f64)),
            of(PilotKind::Guess, rare * plain.runs as f64),
            seen.count,
        )
    }
}

pub(crate) fn describe(net: &CompiledNet, cause: Option<ForcedEvent>) -> String {
    let name = |id: TransitionId| &net.net().transitions[id].name;
    match cause {
        Some(ForcedEvent::Firing(id)) => format!("rare runs through `{}`", name(id)),
        Some(ForcedEvent::Tail(Some(id))) => format!("rare long delays of `{}`", name(id)),
        Some(ForcedEvent::Tail(None)) => "rare long jobs".to_owned(),
        None => "rare runs".to_owned(),
    }
}
