//! Looks for modes and classes that no run has entered.
//!
//! A *walk* takes a run that has warmed up far away. It ignores the rates, and pushes the tokens of one place up or down, but it
//! keeps to fixed delays, so wherever it goes is possible. Then the run has its way again. If it comes back after a long stay, the
//! interval allows for such stays at the highest rate that fits none having been seen. If it does not, no run can weigh the modes.

use index_vec::{IndexVec, index_vec};
use rand::RngExt;
use sojourn_net::{CompiledNet, PlaceBounds, PlaceId};

use super::classes::{ClassLabel, ClassLabels, inputs};
use super::typical_state::{ReturnOutcome, TypicalState};
use crate::engine::{Bias, BiasKind};
use crate::round::{RunResult, unless_spent};
use crate::run::{ObservedTerm, Run};

/// The least and the most walks in all, and the least at the first time, whatever they cost.
const WALKS: [usize; 2] = [48, 256];
const FIRST_WALKS: usize = 8;
/// The least and the most firings of a full walk.
const STEPS: [u64; 2] = [1 << 13, 1 << 16];
/// Each goal has this many full walks. Later ones stop anywhere, to find the modes between.
const FULL_TURNS: usize = 3;
/// How much a walk prefers the firings that serve its goal, and shuns those that undo it.
const PUSH: f64 = 1e4;
const SPREAD: f64 = 100.0;
/// The walks from the initial marking, which look for other classes, and their most firings.
const OPENINGS: usize = 48;
const OPENING_STEPS: f64 = 256.0;

#[derive(Clone, Debug, Default)]
pub(super) struct ModeFindings {
    /// Why its long run cannot be simulated.
    pub stuck: Option<String>,
    /// The most by which one stay has moved its total, and a place that was away.
    pub stay: Option<(f64, PlaceId)>,
    /// The most by which its mean differs in a class where no run has ended.
    pub stray: f64,
}

pub(super) struct CheckedRuns<'a> {
    pub subjects: &'a [ObservedTerm<'a>],
    pub classes: &'a ClassLabels<'a>,
    pub length: f64,
    /// Of one run.
    pub work: u64,
    pub patience: u64,
    pub is_split: bool,
}

#[derive(Clone, Debug)]
pub(super) struct ModeSearch {
    /// A place and whether to fill it; those with the most room come first.
    goals: Vec<(PlaceId, bool)>,
    steps: u64,
    walks: usize,
    /// The places on which a mode bears that was never left.
    pub is_lost: IndexVec<PlaceId, bool>,
    pub reports: Vec<ModeFindings>,
    pub has_found_a_class: bool,
}

impl ModeSearch {
    pub fn new(
        net: &CompiledNet,
        classes: &ClassLabels,
        subjects: usize,
        bounds: &PlaceBounds,
    ) -> Self {
        let mut places = classes.places.clone();
        places.sort_by(|&a, &b| bounds.bound(b).total_cmp(&bounds.bound(a)));
        let limits = places.iter().map(|&place| bounds.bound(place));
        let room: f64 = limits.filter(|bound| bound.is_finite()).sum();
        let goals = |place| [(place, true), (place, false)];
        Self {
            goals: places.into_iter().flat_map(goals).collect(),
            steps: ((4.0 * room) as u64).clamp(STEPS[0], STEPS[1]),
            walks: 0,
            is_lost: index_vec![false; net.net().places.len()],
            reports: vec![ModeFindings::default(); subjects],
            has_found_a_class: false,
        }
    }

    pub fn is_done(&self) -> bool {
        self.walks >= (FULL_TURNS * self.goals.len()).clamp(WALKS[0], WALKS[1])
            || self.goals.is_empty()
            || self.reports.iter().all(|report| report.stuck.is_some())
    }

    /// Goes on with the walks for about this `budget` of work.
    pub fn explore(&mut self, run: &mut Run, checked: &CheckedRuns, budget: u64) -> RunResult<()> {
        let (mut typical, mut work) = (TypicalState::find(run, checked.length)?, 0);
        while !self.is_done() && (work < budget || self.walks < FIRST_WALKS) {
            let before = run.engine.meter.work;
            if checked.is_split && self.walks % 4 == 3 {
                typical = TypicalState::find(run, checked.length)?;
            }
            run.rewind(&typical.run);
            run.engine.meter.allow(checked.patience.saturating_mul(64));
            let walked = self.walk(run, checked);
            // A firing of a walk looks at all that is enabled.
            if walked.is_ok() {
                work += (run.engine.meter.work - before) * checked.classes.moves.len() as u64 / 32;
            }
            unless_spent(walked.and_then(|_| self.follow(run, checked, &typical)))?;
            run.rewind(&typical.run);
            run.engine.meter.allow(u64::MAX);
            (work, self.walks) = (work + run.engine.meter.work - before, self.walks + 1);
        }
        Ok(())
    }

    fn walk(&self, run: &mut Run, checked: &CheckedRuns) -> RunResult<()> {
        let turn = self.walks / self.goals.len();
        let (goal, fills) = self.goals[self.walks % self.goals.len()];
        let mut forcings =
            Bias::random_favours(&mut run.engine, if turn == 0 { 1.0 } else { SPREAD });
        for (forcing, moves) in forcings.iter_mut().zip(&checked.classes.moves) {
            for &(_, adds) in moves.iter().filter(|change| change.0 == goal) {
                forcing.firing *= if adds == fills { PUSH } else { PUSH.recip() };
            }
        }
        let full = self.steps.max(checked.work / 8).min(STEPS[1]);
        let steps = match turn < FULL_TURNS {
            true => full,
            false => libm::pow(full as f64, run.engine.rng.random()) as u64,
        };
        let height =
            |run: &Run| i64::from(run.engine.tokens[goal.index()]) * if fills { 1 } else { -1 };
        let idle = (64 + 8 * forcings.len() as u64).min(1024);
        let mut best = height(run);
        let mut since = run.firings();
        run.engine.bias = Some(Bias::new(BiasKind::Walk(steps), forcings));
        while run.engine.is_biased() && run.firings() - since < idle && run.step(f64::INFINITY)? {
            if height(run) > best {
                (best, since) = (height(run), run.firings());
            }
        }
        run.engine.bias = None;
        Ok(())
    }

    fn follow(
        &mut self,
        run: &mut Run,
        checked: &CheckedRuns,
        typical: &TypicalState,
    ) -> RunResult<()> {
        let (classes, net) = (checked.classes, run.engine.dependencies.net.net());
        let label = classes.label(&typical.run.engine);
        if label.is_some() && classes.label(&run.engine) == label {
            // A counter that goes on counting has no place to come back to.
            let sinks = classes.sinks.iter().filter(|&&sink| typical.is_still(sink));
            let mut places = Vec::from_iter(classes.places.iter().chain(sinks).copied());
            places.retain(|&place| !self.is_lost[place]);
            match typical.await_return(run, &places, checked.patience)? {
                ReturnOutcome::Back(None) => {}
                ReturnOutcome::Back(Some((place, offsets))) => {
                    for (report, offset) in self.reports.iter_mut().zip(offsets) {
                        if offset > report.stay.map_or(0.0, |stay| stay.0) {
                            report.stay = Some((offset, place));
                        }
                    }
                }
                ReturnOutcome::Stuck(places) => {
                    let name = &net.places[places[0]].name;
                    let tokens = run.engine.tokens[places[0].index()];
                    let reason = format!(
                        "the net has a second mode: a run that was led to #{name} = {tokens} has not come back"
                    );
                    self.give_up(checked, &places, &reason);
                    return Ok(());
                }
            }
        }
        if label.is_some() && classes.label(&run.engine) != label {
            let marking = net.describe_marking(&run.engine.tokens);
            let reason =
                format!("a rare path leads to {marking}, from where the net never comes back");
            let places = classes.difference(&typical.run.engine, &run.engine);
            self.give_up(checked, &places, &reason);
        }
        Ok(())
    }

    fn give_up(&mut self, checked: &CheckedRuns, away: &[PlaceId], reason: &str) {
        let (places, transitions) = checked.classes.influence(away);
        for (report, subject) in self.reports.iter_mut().zip(checked.subjects) {
            let mut firings = subject.firings().iter();
            if inputs(subject).iter().any(|&place| places[place])
                || firings.any(|firing| transitions[firing.transition])
            {
                report.stuck.get_or_insert_with(|| reason.to_owned());
            }
        }
        for (is_lost, is_new) in self.is_lost.iter_mut().zip(places) {
            *is_lost |= is_new;
        }
    }

    /// Walks from the initial marking, to find classes that are not `known` from the runs with these `means`.
    pub fn open(
        &mut self,
        run: &mut Run,
        checked: &CheckedRuns,
        known: impl Fn(ClassLabel) -> bool,
        means: &[f64],
    ) -> RunResult<()> {
        let is_known = |run: &Run| checked.classes.label(&run.engine).is_some_and(&known);
        let opening = |run: &mut Run| {
            let steps = libm::pow(OPENING_STEPS, run.engine.rng.random()) as u64;
            let favours = Bias::random_favours(&mut run.engine, SPREAD);
            run.engine.bias = Some(Bias::new(BiasKind::Walk(steps), favours));
            run.restart()?;
            while run.engine.is_biased() && run.step(f64::INFINITY)? {}
            // The stay before the class may be long, and cost no firings.
            let (mut time, mut rates) =
                (checked.length.max(run.engine.now.get()) / 64.0, Vec::new());
            while !is_known(run) {
                if !rates.is_empty() && (run.firings() > 2 * checked.work + 1024 || time > 1e290) {
                    return Ok(rates);
                }
                let (before, is_dead) = (run.totals(), run.engine.is_dead());
                run.advance_to(run.engine.now.get() + time)?;
                rates = run.earned(&before).map(|earned| earned / time).collect();
                time = if is_dead { f64::INFINITY } else { 2.0 * time };
            }
            Ok(Vec::new())
        };
        for _ in 0..OPENINGS {
            run.engine.meter.allow(checked.patience);
            let rates = unless_spent(opening(run))?.unwrap_or_default();
            self.has_found_a_class |= !rates.is_empty();
            for ((report, rate), mean) in self.reports.iter_mut().zip(rates).zip(means) {
                report.stray = report.stray.max((rate - mean).abs());
            }
        }
        run.engine.bias = None;
        run.engine.meter.allow(u64::MAX);
        Ok(())
    }
}
