//! The plain experiment: independent runs of one trial.

use sojourn_net::{PlaceBounds, Query};

use crate::experiment::{Estimate, Experiment, Extent, Hidden, Trial};
use crate::pilots::{PilotTask, Pilots, PlaceDrift, PlainRuns, describe};
use crate::round::{MOST_BLOCKS, Round, RunResult};
use crate::run::{ObservedTerm, Run, SubjectList};
use crate::statistics::{ROUNDING, SampleMoments, unseen};

const METHOD: &str = "replications";
const FIRST_RUNS: u64 = 256;
/// A smaller sample may well lack the runs that make its variance.
const FEWEST_RUNS: u64 = 2048;

pub(crate) struct Replications<'a> {
    subject_list: SubjectList<'a>,
    trial: Trial<'a>,
    extents: Vec<Extent>,
    /// If the user has fixed their number.
    runs: Option<u64>,
    plain: PlainRuns,
    pilots: Pilots,
    slopes: Vec<PlaceDrift>,
}

/// Whether each sample is 0 or 1. No run can then hide more than its own probability.
fn is_probability(subject: &ObservedTerm) -> bool {
    use Query::{CompletionCdf, NearCoincidence, Reach, Reliability, RewardCdf, RewardTail};
    matches!(
        subject.query(),
        Reach | Reliability | RewardCdf | RewardTail | CompletionCdf | NearCoincidence
    )
}

impl<'a> Replications<'a> {
    pub fn new(
        subjects: Vec<ObservedTerm<'a>>,
        trial: Trial<'a>,
        place_bounds: &PlaceBounds,
        runs: Option<u64>,
    ) -> Self {
        let extents = subjects.iter().map(|s| Extent::of(s, place_bounds));
        Self {
            extents: extents.collect(),
            slopes: match subjects.iter().all(is_probability) {
                true => Vec::new(),
                false => PlaceDrift::all(subjects[0].net, place_bounds),
            },
            subject_list: SubjectList::new(subjects),
            trial,
            runs,
            plain: PlainRuns::default(),
            pilots: Pilots::default(),
        }
    }

    /// How far a sample of a kind that was never seen may be from those that were.
    fn reach(&self, index: usize, mean: f64) -> f64 {
        let (subject, extent) = (self.subject_list.subjects[index], self.extents[index]);
        let (net, question) = (subject.net, subject.question);
        let time = net.time(question);
        let total = extent.rate_near(mean / time) * time + extent.firing;
        match question.query() {
            _ if is_probability(&subject) => 1.0,
            Query::At => extent.flow_near(mean) + extent.firing,
            Query::Average => total / time,
            Query::Accumulated if time.is_finite() => total,
            Query::RewardMoment if time.is_finite() => {
                total.powf(net.amount(question)).max(mean.abs())
            }
            _ if mean == 0.0 => 1.0,
            _ => mean.abs(),
        }
    }

    /// Whether its [reach](Self::reach) is proven.
    fn is_limited(&self, index: usize) -> bool {
        let (subject, extent) = (&self.subject_list.subjects[index], self.extents[index]);
        let has_range = extent.rate.is_some() && extent.firing == 0.0;
        is_probability(subject) || (has_range && subject.time().is_finite())
    }

    /// `None` if no pilot could tell anything new.
    fn task(&self, samples: &[SampleMoments]) -> Option<PilotTask<'_>> {
        let subjects = &self.subject_list.subjects;
        let is_open = |(subject, samples): (&ObservedTerm, &SampleMoments)| {
            let is_sampled = samples.is_random && samples.count > 0.0;
            !is_probability(subject) && is_sampled && samples.infinite == 0.0
        };
        let order = |(subject, extent): (&ObservedTerm, &Extent)| {
            let power = match subject.query() {
                Query::RewardMoment => subject.net.amount(subject.question),
                _ => 1.0,
            };
            // A queue grows while it waits.
            power * if extent.rate.is_none() { 2.0 } else { 1.0 }
        };
        let limit = |index: usize| {
            self.is_limited(index)
                .then(|| self.reach(index, samples[index].mean))
        };
        let is_wanted = self.pilots.endless.is_none() && subjects.iter().zip(samples).any(is_open);
        let orders = subjects.iter().zip(&self.extents).map(order);
        is_wanted.then(|| PilotTask {
            subject_list: &self.subject_list,
            trial: &self.trial,
            slopes: &self.slopes,
            order: orders.fold(1.0, f64::max),
            limits: (0..subjects.len()).map(limit).collect(),
        })
    }

    fn hidden(&self, index: usize) -> Option<Hidden> {
        let subject = &self.subject_list.subjects[index];
        if is_probability(subject) {
            return None;
        } else if let Some(cause) = self.pilots.endless.filter(|_| !self.is_limited(index)) {
            let (size, runs) = (f64::INFINITY, describe(subject.net, cause));
            let cause = format!("{runs} go on for too long to be followed");
            return Some(Hidden { size, cause });
        }
        let outliers = self.pilots.outliers(index, &self.plain);
        let size = outliers.allowance();
        (size > 0.0).then(|| Hidden::new(size, &describe(subject.net, outliers.cause())))
    }
}

impl Experiment for Replications<'_> {
    fn extend(&mut self, factor: f64, round: &Round) -> RunResult<()> {
        let done = self.plain.runs;
        let wanted = match done {
            0 => FIRST_RUNS,
            _ => ((factor * done as f64) as u64).max(FEWEST_RUNS.min(4 * done)),
        };
        let block = |run: &mut Run, runs: u64| {
            let mut samples = vec![SampleMoments::default(); self.extents.len()];
            for _ in 0..runs {
                run.restart()?;
                (self.trial)(run, &mut samples)?;
            }
            Ok(PlainRuns {
                runs,
                work: run.engine.meter.work,
                samples,
                counts: run.engine.counts(),
            })
        };
        let (runs, mut plain) = (self.runs.unwrap_or(wanted - done), self.plain.clone());
        for more in round.in_blocks(&self.subject_list, runs, MOST_BLOCKS, block)? {
            plain.merge(&more);
        }
        if let Some(task) = self.task(&plain.samples) {
            let pilots = self.pilots.run(&task, &plain, runs, round);
            drop(task);
            self.pilots = pilots?;
        }
        self.plain = plain;
        Ok(())
    }

    fn estimate(&self, index: usize, risk: f64) -> Estimate {
        let Some(samples) = (self.plain.samples.get(index))
            .filter(|samples| samples.count > 0.0 || samples.infinite != 0.0)
        else {
            return Estimate::unknown(METHOD);
        };
        let infinite = samples.infinite + self.pilots.infinite(index);
        if infinite != 0.0 {
            return Estimate::new(infinite, 0.0, METHOD);
        } else if !samples.is_random {
            return Estimate::new(samples.mean, ROUNDING * samples.mean.abs(), METHOD);
        }
        let hidden = self.hidden(index);
        let mut error =
            samples.half_width(risk) + hidden.as_ref().map_or(0.0, |hidden| hidden.size);
        if !samples.varies() {
            error += unseen(risk) * self.reach(index, samples.mean) / samples.count;
        }
        let is_early = self.runs.is_none() && self.plain.runs < FEWEST_RUNS;
        Estimate {
            doubt: is_early.then(|| format!("only {} runs have ended", self.plain.runs)),
            hidden,
            ..Estimate::new(samples.mean, error, METHOD)
        }
    }

    fn work_needed(&self, index: usize, risk: f64, target: f64) -> f64 {
        if self.pilots.endless.is_some() && !self.is_limited(index) {
            return f64::INFINITY;
        }
        let outliers = self.pilots.outliers(index, &self.plain);
        outliers.runs_needed(risk, target) * self.plain.work as f64 / self.plain.runs as f64
    }
}
