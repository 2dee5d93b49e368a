//! One long run, and what some of them have found.

use std::collections::BTreeMap;

use index_vec::IndexVec;
use rand::RngExt;
use sojourn_net::TransitionId;

use super::MARKS;
use super::classes::{ClassLabel, ClassLabels};
use crate::engine::TransitionCounts;
use crate::round::RunResult;
use crate::run::{ObservedTerm, Run};
use crate::statistics::SampleMoments;

const MOST_CLASSES: usize = 256;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Samples {
    /// The mean after the warm-up, the means of its halves, and their difference.
    pub whole: SampleMoments,
    pub early: SampleMoments,
    pub late: SampleMoments,
    pub change: SampleMoments,
    /// Whether it could still earn at the end of some run.
    pub may_earn: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct RunTotals {
    pub runs: u64,
    /// Those that were not stopped on entering their class. All that follows, but [`Samples::whole`], is of these.
    pub full_runs: u64,
    /// Those that had not reached their class when the warm-up ended.
    pub unsettled: u64,
    pub dead: u64,
    pub samples: Vec<Samples>,
    /// The change of the tokens in each of [`ClassLabels::places`].
    pub changes: Vec<SampleMoments>,
    pub counts: IndexVec<TransitionId, TransitionCounts>,
    /// The mean of each subject, in each class where runs have ended.
    pub classes: BTreeMap<ClassLabel, Vec<SampleMoments>>,
}

impl RunTotals {
    pub fn merge(&mut self, other: &Self) {
        self.runs += other.runs;
        self.full_runs += other.full_runs;
        self.unsettled += other.unsettled;
        self.dead += other.dead;
        self.samples.resize(other.samples.len(), Samples::default());
        for (own, other) in self.samples.iter_mut().zip(&other.samples) {
            own.whole.merge(&other.whole);
            own.early.merge(&other.early);
            own.late.merge(&other.late);
            own.change.merge(&other.change);
            own.may_earn |= other.may_earn;
        }
        SampleMoments::merge_each(&mut self.changes, &other.changes);
        TransitionCounts::add_each(&mut self.counts, &other.counts);
        for (&label, means) in &other.classes {
            if let Some(own) = self.class(label) {
                SampleMoments::merge_each(own, means);
            }
        }
    }

    fn class(&mut self, label: ClassLabel) -> Option<&mut Vec<SampleMoments>> {
        let has_room = self.classes.len() < MOST_CLASSES || self.classes.contains_key(&label);
        has_room.then(|| self.classes.entry(label).or_default())
    }
}

/// The runs of one round.
///
/// Where the class decides most of a sample, only a `share` of the runs go on in it. With `m` the mean that earlier runs
/// had there, a run that stops gives `m`, and one that goes on gives `m + (x - m) / share`, which leaves no bias.
pub(super) struct RunSchedule<'a> {
    pub subjects: &'a [ObservedTerm<'a>],
    pub classes: &'a ClassLabels<'a>,
    /// That of the shortest runs.
    pub length: f64,
    pub share: f64,
    pub earlier: &'a RunTotals,
}

impl RunSchedule<'_> {
    pub fn block(&self, run: &mut Run, runs: u64) -> RunResult<RunTotals> {
        let mut tally = RunTotals {
            runs,
            samples: vec![Samples::default(); self.subjects.len()],
            changes: vec![SampleMoments::default(); self.classes.places.len()],
            ..RunTotals::default()
        };
        for _ in 0..runs {
            run.restart()?;
            let length = self.length * (1.0 + run.engine.rng.random::<f64>());
            let marks = MARKS.map(|share| share * length);
            let usual = self.enter_class(run, marks[0])?;
            let means = match usual {
                Some(usual) if run.engine.rng.random::<f64>() >= self.share => {
                    usual.iter().map(|usual| usual.mean).collect()
                }
                Some(usual) => {
                    let pairs = self.finish(run, marks, &mut tally)?.into_iter().zip(usual);
                    let weighted = |(mean, usual): (f64, &SampleMoments)| {
                        usual.mean + (mean - usual.mean) / self.share
                    };
                    pairs.map(weighted).collect()
                }
                None => self.finish(run, marks, &mut tally)?,
            };
            for (samples, mean) in tally.samples.iter_mut().zip(means) {
                samples.whole.add(mean, true);
            }
        }
        Ok(tally)
    }

    /// The means of the class, if runs may stop and this one enters a known class before the time `until`.
    fn enter_class(&self, run: &mut Run, until: f64) -> RunResult<Option<&Vec<SampleMoments>>> {
        let mut due = 0;
        while self.share < 1.0 && run.step(until)? {
            if run.firings() >= due || run.engine.is_dead() {
                due = 2 * run.firings();
                let label = self.classes.label(&run.engine);
                if let Some(means) = label.and_then(|label| self.earlier.classes.get(&label)) {
                    return Ok(Some(means));
                }
            }
        }
        Ok(None)
    }

    /// Takes a run to its end, and gives its means.
    fn finish(&self, run: &mut Run, marks: [f64; 3], tally: &mut RunTotals) -> RunResult<Vec<f64>> {
        run.advance_to(marks[0])?;
        let (marking, label) = (run.engine.tokens.clone(), self.classes.label(&run.engine));
        let (start, before, was_dead) = (run.totals(), run.engine.counts(), run.engine.is_dead());
        run.advance_to(marks[1])?;
        let middle = run.totals();
        run.advance_to(marks[2])?;
        let (engine, mut live_parts) = (&run.engine, None);
        for (place, changes) in self.classes.places.iter().zip(&mut tally.changes) {
            let [after, before] = [&engine.tokens, &marking].map(|m| f64::from(m[place.index()]));
            changes.add(after - before, true);
        }
        let mut means = Vec::new();
        for (account, samples) in tally.samples.iter_mut().enumerate() {
            let early = (middle[account] - start[account]) / (marks[1] - marks[0]);
            let late = (run.total(account) - middle[account]) / (marks[2] - marks[1]);
            samples.early.add(early, true);
            samples.late.add(late, true);
            samples.change.add(late - early, true);
            let mut is_spent = || {
                let live_parts = live_parts
                    .get_or_insert_with(|| self.classes.live_parts(&engine.tokens, false));
                live_parts.is_spent(&self.subjects[account])
            };
            samples.may_earn = samples.may_earn || late != 0.0 || !(engine.is_dead() || is_spent());
            means.push(0.5 * (early + late));
        }
        let settled =
            label.filter(|_| self.classes.label(engine) == label && engine.is_dead() == was_dead);
        if let Some(class) = settled.and_then(|label| tally.class(label)) {
            class.resize(means.len(), SampleMoments::default());
            (class.iter_mut().zip(&means)).for_each(|(class, &mean)| class.add(mean, true));
        }
        tally.full_runs += 1;
        tally.unsettled += u64::from(settled.is_none());
        tally.dead += u64::from(engine.is_dead());
        let counts = engine.counts().into_iter().zip(before);
        let counts = counts.map(|(now, before)| now.since(before));
        TransitionCounts::add_each(&mut tally.counts, &counts.collect());
        Ok(means)
    }
}
