//! The experiments for a set of questions, and the share of the work that each gets.

use std::time::{Duration, Instant};

use hashbrown::HashMap;
use sojourn_net::{CompiledNet, Diagnostic, MeasureId, PlaceBounds, Query, Question};

use crate::engine::Dependencies;
use crate::experiment::{Estimate, Experiment};
use crate::graph::InitialGraph;
use crate::long_run::LongRunExperiment;
use crate::replications::Replications;
use crate::round::{Round, RunInterruption};
use crate::run::{ObservedTerm, observed};
use crate::trials;

/// The most work of a round, until every experiment needs more.
const FIRST_BUDGET: u64 = 1 << 23;
/// The least and the most that one round adds. A round that the deadline cuts short is lost.
pub(crate) const GROWTH: [f64; 2] = [1.25, 4.0];
/// More firings and starts than one thread makes in a second.
const TOP_SPEED: f64 = 3e7;
/// The [`Round::patience`] for each second of the time limit, and the least. A stay that long would have to be seen hundreds of times.
const PATIENCE: f64 = 5e4;
const LEAST_PATIENCE: u64 = 1 << 18;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The probability that an interval holds the true value.
    pub confidence: f64,
    pub seed: u64,
    /// When to stop with what there is.
    pub max_time: Duration,
    /// The number of runs for measures that end; `None` for as many as the tolerance needs.
    pub runs: Option<u64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            confidence: 0.99,
            seed: 1,
            max_time: Duration::from_secs(600),
            runs: None,
        }
    }
}

struct ScheduledExperiment<'a> {
    experiment: Box<dyn Experiment + 'a>,
    rounds: u64,
    /// The work of its latest round, or more than that which was not enough.
    cost: u64,
}

pub struct Simulation<'a> {
    dependencies: &'a Dependencies<'a>,
    seed: u64,
    max_time: Duration,
    deadline: Option<Instant>,
    entries: Vec<ScheduledExperiment<'a>>,
    /// The entry of each question, and its index there.
    places: HashMap<Question, (usize, usize)>,
    budget: u64,
    firings: u64,
}

impl Simulation<'_> {
    /// Whether some question needs the delays of `net` as exponential phases, if that can be had.
    pub fn wants_phases(net: &CompiledNet, questions: &[(Question, MeasureId)]) -> bool {
        observed(net, questions).any(|s| s.query() == Query::At && trials::depends_on_delay(&s))
    }

    /// Sets up for different `questions`, each with a measure that asks it, and lets `conduct` take the simulation as far as it likes.
    pub fn with<T, E: From<Diagnostic>>(
        net: &CompiledNet,
        questions: &[(Question, MeasureId)],
        settings: &Settings,
        conduct: impl FnOnce(&mut Simulation) -> Result<T, E>,
    ) -> Result<T, E> {
        let deadline = Instant::now().checked_add(settings.max_time);
        net.net().require_timing()?;
        let dependencies = Dependencies::new(net)?;
        let place_bounds = PlaceBounds::of(net);
        let initial_graph = InitialGraph::new(net);
        let (lasting, others): (Vec<_>, Vec<_>) =
            observed(net, questions).partition(|subject| subject.query() == Query::Steady);
        let (mut timed, others): (Vec<_>, Vec<_>) = others.into_iter().partition(trials::is_timed);
        // An early time may need many runs, which should not all go on to a late one.
        let scale = |subject: &ObservedTerm| libm::ilogb(subject.time()).div_euclid(3);
        timed.sort_by_key(scale);
        let timed = timed.chunk_by(|a, b| scale(a) == scale(b));
        let singles = others.into_iter().map(|subject| vec![subject]);
        let groups = timed.map(<[_]>::to_vec).chain([lasting]).chain(singles);
        let (mut entries, mut places) = (Vec::new(), HashMap::new());
        for group in groups.filter(|group| !group.is_empty()) {
            for (index, subject) in group.iter().enumerate() {
                places.insert(subject.question, (entries.len(), index));
            }
            let experiment: Box<dyn Experiment> = match group[0].query() {
                Query::Steady => {
                    Box::new(LongRunExperiment::new(group, &place_bounds, &initial_graph))
                }
                _ => {
                    let (trial, runs) = (trials::trial(&group, &initial_graph)?, settings.runs);
                    Box::new(Replications::new(group, trial, &place_bounds, runs))
                }
            };
            entries.push(ScheduledExperiment {
                experiment,
                rounds: 0,
                cost: 0,
            });
        }
        conduct(&mut Simulation {
            dependencies: &dependencies,
            seed: settings.seed,
            max_time: settings.max_time,
            deadline,
            entries,
            places,
            budget: FIRST_BUDGET,
            firings: 0,
        })
    }

    /// The interval that misses the answer with the probability `risk`.
    pub fn estimate(&self, question: Question, risk: f64) -> Estimate {
        let (entry, index) = self.places[&question];
        self.entries[entry].experiment.estimate(index, risk)
    }

    /// Whether the time limit is sure to come before what is [hidden](Estimate::hidden) leaves an error of `target`.
    pub fn is_hopeless(&self, question: Question, risk: f64, target: f64) -> bool {
        let (entry, index) = self.places[&question];
        let seconds = self.max_time.as_secs_f64() * rayon::current_num_threads() as f64;
        let experiment = &self.entries[entry].experiment;
        experiment.work_needed(index, risk, target) > TOP_SPEED * seconds
    }

    pub fn firings(&self) -> u64 {
        self.firings
    }

    /// Works towards variances that are smaller by these factors, and tells whether there is time left.
    ///
    /// Cheap experiments go first, so that one that never ends leaves the others their results. `progress` hears the firings.
    pub fn refine(
        &mut self,
        factors: &[(Question, f64)],
        progress: &(dyn Fn(u64) + Sync),
    ) -> Result<bool, Diagnostic> {
        let mut wanted = vec![0.0_f64; self.entries.len()];
        for (question, factor) in factors {
            let wanted = &mut wanted[self.places[question].0];
            *wanted = wanted.max(factor.clamp(GROWTH[0], GROWTH[1]));
        }
        let open = Vec::from_iter((0..wanted.len()).filter(|&entry| wanted[entry] > 0.0));
        let costs = || open.iter().map(|&entry| self.entries[entry].cost);
        while !costs().any(|cost| cost <= self.budget / 4) {
            self.budget = self.budget.saturating_mul(4);
        }
        let is_alone = open.len() == 1;
        let budget = if is_alone { u64::MAX } else { self.budget };
        let patience = ((PATIENCE * self.max_time.as_secs_f64()) as u64).max(LEAST_PATIENCE);
        for index in open {
            let (entry, earlier) = (&mut self.entries[index], self.firings);
            if entry.cost > self.budget / 4 {
                continue;
            }
            let tell = |work| progress(earlier + work);
            let stream = [self.seed, index as u64, entry.rounds];
            let limits = [budget, patience];
            let round = Round::new(self.dependencies, stream, limits, self.deadline, &tell);
            match entry.experiment.extend(wanted[index], &round) {
                Ok(()) => {
                    (entry.rounds, entry.cost) = (entry.rounds + 1, round.work());
                    self.firings += round.firings();
                }
                Err(RunInterruption::Spent) if round.is_late() => return Ok(false),
                Err(RunInterruption::Spent | RunInterruption::Endless) => entry.cost = budget,
                Err(RunInterruption::Model(error)) => return Err(error),
            }
        }
        Ok(true)
    }
}
