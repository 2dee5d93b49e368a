//! `steady`, from independent runs that are made longer until they have forgotten their start.
//!
//! Each run drops its first quarter as warm-up, and gives the mean over the rest as one sample. So
//! correlation within a run needs no estimate. The runs have different lengths, which keeps a period
//! of the net from showing as a bias. A result is believed once two rounds in a row, the second at
//! least twice as long, show none of the signs in [`LongRunExperiment::transience`], and a [`mode_search`] and probes of
//! the [tails] have looked for what no run has seen.

mod allowances;
mod classes;
mod mode_search;
mod starvation;
mod tails;
mod totals;
mod typical_state;

use sojourn_net::PlaceBounds;

use self::classes::ClassLabels;
use self::mode_search::{CheckedRuns, ModeFindings, ModeSearch};
use self::starvation::Starvation;
use self::tails::Tails;
use self::totals::{RunSchedule, RunTotals, Samples};
use self::typical_state::TypicalState;
use crate::experiment::{Estimate, Experiment, Extent};
use crate::graph::InitialGraph;
use crate::round::{MOST_BLOCKS, Round, RunResult};
use crate::run::{ObservedTerm, Run, SubjectList};
use crate::simulation::GROWTH;
use crate::statistics::{SampleMoments, student};

const METHOD: &str = "long runs";
const RUNS: u64 = 128;
/// Once the length is believed, runs are added up to this many. That loses no work, as longer runs would.
const MOST_RUNS: u64 = 500;
const PILOTS: u64 = 8;
/// The ends of the warm-up and of the two halves, as shares of a run.
const MARKS: [f64; 3] = [0.25, 0.625, 1.0];
/// Modes are first sought when the error is small enough, or else after this much work. That may take a quarter of it.
const SEARCH_WORK: u64 = 1 << 24;
/// Tails are probed once the runs look stationary, or else after this much work.
const PROBE_WORK: u64 = 1 << 20;
const REMEMBERS: &str = "the runs have not forgotten their start";

pub(crate) struct LongRunExperiment<'a> {
    subject_list: SubjectList<'a>,
    extents: Vec<Extent>,
    /// Whether each subject is proven to earn nothing in the end, and whether it is known to earn in some class.
    is_zero: Vec<bool>,
    may_last: Vec<bool>,
    classes: ClassLabels<'a>,
    /// The time that the shortest runs have; 0 until the first round.
    length: f64,
    first_length: f64,
    tally: RunTotals,
    /// That of the tally, and what it was when modes were last sought and the tails were last probed.
    work: u64,
    searched: Option<u64>,
    probed: u64,
    /// The [`RunSchedule::share`] that the variances call for.
    share: f64,
    starvation: Starvation,
    mode_search: ModeSearch,
    tails: Tails,
    /// The latest rounds in a row with no sign of transience, and the sign that ended the last such row.
    stable_rounds: u32,
    transience: Option<String>,
}

impl<'a> LongRunExperiment<'a> {
    pub fn new(
        subjects: Vec<ObservedTerm<'a>>,
        place_bounds: &PlaceBounds,
        initial_graph: &'a InitialGraph<'a>,
    ) -> Self {
        let (net, classes) = (subjects[0].net, ClassLabels::new(&subjects, initial_graph));
        let extents = Vec::from_iter(subjects.iter().map(|s| Extent::of(s, place_bounds)));
        let may_grow = extents.iter().map(|extent| extent.rate.is_none());
        Self {
            is_zero: subjects.iter().map(|s| classes.is_zero(s)).collect(),
            may_last: subjects.iter().map(|s| classes.may_last(s)).collect(),
            mode_search: ModeSearch::new(net, &classes, subjects.len(), place_bounds),
            tails: Tails::new(net, may_grow.collect()),
            subject_list: SubjectList::new(subjects),
            extents,
            classes,
            length: 0.0,
            first_length: 0.0,
            tally: RunTotals::default(),
            work: 0,
            searched: None,
            probed: 0,
            share: 1.0,
            starvation: Starvation::default(),
            stable_rounds: 0,
            transience: None,
        }
    }

    /// A time in which each transition could fire a few times. A pilot in a slow part of the net counts little.
    fn pilot(&self, round: &Round) -> RunResult<f64> {
        let firings = 500 + 8 * round.dependencies.net.net().transitions.len() as u64;
        let ends = round.in_blocks(&self.subject_list, PILOTS, PILOTS, |run, _| {
            run.restart()?;
            while (run.firings() < firings || run.engine.now.get() == 0.0)
                && run.step(f64::INFINITY)?
            {}
            Ok((run.engine.is_dead(), run.engine.now.get()))
        })?;
        let [mut paces, mut lives] = [SampleMoments::default(); 2];
        for (is_dead, time) in ends {
            match is_dead {
                false => paces.add(time.recip(), true),
                true => lives.add(time, true),
            }
        }
        let length = match paces.count > 0.0 {
            true => paces.mean.recip(),
            false => 16.0 * lives.mean,
        };
        Ok(if length > 0.0 { length.min(1e290) } else { 1.0 })
    }

    /// Whether runs end in different classes, so that longer ones would not come to agree.
    fn is_split(&self) -> bool {
        self.tally.dead > 0
            || self.tally.classes.len().max(self.classes.known) > 1
            || self.mode_search.has_found_a_class
    }

    /// The samples of the subjects that more runs can help.
    fn open_samples(&self) -> impl Iterator<Item = (&Samples, &ModeFindings)> {
        let all = self.tally.samples.iter().zip(&self.mode_search.reports);
        (all.zip(&self.is_zero))
            .filter(|((_, report), is_zero)| !**is_zero && report.stuck.is_none())
            .map(|pair| pair.0)
    }

    /// A sign that the runs are too short.
    fn transience(&self) -> Option<String> {
        let net = self.subject_list.subjects[0].net.net();
        if self.tally.unsettled > 0 {
            return Some("some runs are still in markings that the net leaves for good".to_owned());
        } else if let Some(transition) = self.starvation.lasting {
            let name = &net.transitions[transition].name;
            let sign = format!("`{name}` is often enabled, but has hardly ever fired");
            return Some(sign);
        }
        let tests = self.extents.len() + self.classes.places.len();
        let chance = student(0.01 / tests as f64, self.tally.full_runs as f64 - 1.0);
        let drifts = |change: &SampleMoments, grain: f64| {
            change.mean.abs() > chance * (change.variance() / change.count).sqrt() + grain
        };
        // A drift in a place may change the rewards later, as when a buffer fills.
        let mut changes = self.classes.places.iter().zip(&self.tally.changes);
        if let Some((&place, _)) = changes
            .find(|&(&place, change)| !self.mode_search.is_lost[place] && drifts(change, 0.0))
        {
            let name = &net.places[place].name;
            let sign =
                format!("the tokens in `{name}` still drift, so the net may have no long run");
            return Some(sign);
        }
        let sign = self.open_samples().find_map(|(samples, _)| {
            let Samples { whole, change, .. } = samples;
            // The halves of a run have a correlation above one half.
            let remembers = whole.varies()
                && change.variance() < 0.5 * (samples.early.variance() + samples.late.variance())
                && !self.is_split();
            drifts(change, 1e-9 * whole.mean.abs())
                .then_some("the runs still drift, so the net may have no long run")
                .or(remembers.then_some(REMEMBERS))
        });
        sign.map(str::to_owned)
    }

    /// So many runs go on in their class that stopping the others adds a quarter to the largest relative variance.
    fn share(&self) -> f64 {
        let [mut within, mut all] = [0.0_f64; 2];
        for (samples, report) in self.open_samples().filter(|pair| pair.0.whole.varies()) {
            let Samples { whole, change, .. } = samples;
            // That of the difference of the halves is four times the variance within a class.
            within = within.max(change.variance() / whole.mean.powi(2));
            all = all
                .max((whole.variance() + report.stray.powi(2) / whole.count) / whole.mean.powi(2));
        }
        let share = within / all;
        let saves = self.is_split() && share < 0.5;
        if saves { share.max(1e-3) } else { 1.0 }
    }

    fn is_searched(&self) -> bool {
        self.searched
            .is_some_and(|work| self.mode_search.is_done() || self.work / 4 <= work)
    }

    fn is_probed(&self) -> bool {
        !self.tails.matter() || (self.tails.are_probed() && self.work / 4 <= self.probed)
    }

    fn probe(&mut self, round: &Round) -> RunResult<()> {
        let widths = Vec::from_iter((0..self.extents.len()).map(|index| self.width(index)));
        let probe = |run: &mut Run, _| {
            let (mut tails, typical) = (self.tails.clone(), TypicalState::find(run, self.length)?);
            tails.probe(run, &typical, &widths).map(|()| tails)
        };
        self.tails = round.in_blocks(&self.subject_list, 1, 1, probe)?.remove(0);
        self.probed = self.work;
        Ok(())
    }

    fn search_modes(&mut self, round: &Round) -> RunResult<()> {
        let work = self.work / self.tally.full_runs;
        let checked = CheckedRuns {
            subjects: &self.subject_list.subjects,
            classes: &self.classes,
            length: self.length,
            work,
            patience: round.patience.max(4 * work),
            is_split: self.is_split(),
        };
        let means = Vec::from_iter(self.tally.samples.iter().map(|samples| samples.whole.mean));
        let is_known = |label| self.tally.classes.contains_key(&label);
        let search_modes = |run: &mut Run, _| {
            let mut mode_search = self.mode_search.clone();
            if self.searched.is_none() && !self.classes.first_label().is_some_and(is_known) {
                mode_search.open(run, &checked, is_known, &means)?;
            }
            let budget = self.work.max(SEARCH_WORK) / 4;
            mode_search.explore(run, &checked, budget)?;
            Ok(mode_search)
        };
        self.mode_search = round
            .in_blocks(&self.subject_list, 1, 1, search_modes)?
            .remove(0);
        self.searched = Some(self.work);
        Ok(())
    }

    fn add_runs(&mut self, factor: f64, round: &Round) -> RunResult<()> {
        let total = (factor * self.tally.runs as f64) as u64;
        let longer = |factor: f64| (self.length * factor.max(2.0)).min(1e290);
        let wants_more = (self.is_split() || total <= MOST_RUNS) && !self.tails.need_longer_runs();
        let (length, runs) = match self.stable_rounds {
            _ if self.length == 0.0 => (self.pilot(round)?, RUNS),
            2.. if wants_more => (self.length, total - self.tally.runs),
            2.. if self.is_split() => (longer(2.0), total),
            _ if self.is_split() => (longer(factor), self.tally.runs),
            _ => (longer(total as f64 / RUNS as f64), RUNS),
        };
        let plan = RunSchedule {
            subjects: &self.subject_list.subjects,
            classes: &self.classes,
            length,
            share: self.share.max(RUNS as f64 / runs as f64).min(1.0),
            earlier: &self.tally,
        };
        let block = |run: &mut Run, runs| plan.block(run, runs);
        let blocks = round.in_blocks(&self.subject_list, runs, MOST_BLOCKS, block)?;
        if self.length == 0.0 {
            self.first_length = length;
        }
        if length != self.length {
            (self.length, self.tally, self.work) = (length, RunTotals::default(), 0);
        }
        blocks.iter().for_each(|block| self.tally.merge(block));
        self.work += round.work();
        let (net, time) = (round.dependencies.net, self.time());
        self.starvation = Starvation::of(net, &self.classes, &self.tally, time, self.first_length);
        self.tails.update(&self.tally.counts, length);
        self.transience = self.transience();
        self.stable_rounds = self
            .transience
            .as_ref()
            .map_or(self.stable_rounds + 1, |_| 0);
        if self.stable_rounds > 0 {
            self.share = self.share();
        }
        Ok(())
    }
}

impl Experiment for LongRunExperiment<'_> {
    fn extend(&mut self, factor: f64, round: &Round) -> RunResult<()> {
        let is_nearly_done = self.stable_rounds >= 2 && factor <= GROWTH[0];
        let is_stable = self.stable_rounds > 0 || self.transience.as_deref() == Some(REMEMBERS);
        let is_overdue = is_stable && (self.work > SEARCH_WORK || self.searched.is_some());
        if !self.is_probed() && (self.stable_rounds > 0 || self.work > PROBE_WORK) {
            self.probe(round)
        } else if !self.is_searched() && (is_nearly_done || is_overdue) {
            self.search_modes(round)
        } else {
            self.add_runs(factor, round)
        }
    }

    fn estimate(&self, index: usize, risk: f64) -> Estimate {
        if self.is_zero[index] {
            Estimate::new(0.0, 0.0, "")
        } else if self.tally.runs == 0 {
            Estimate::unknown(METHOD)
        } else {
            self.interval(index, risk)
        }
    }

    fn work_needed(&self, index: usize, risk: f64, target: f64) -> f64 {
        self.work as f64 * self.growth_needed(index, risk, target)
    }
}
