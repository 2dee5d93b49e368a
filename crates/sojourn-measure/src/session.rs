//! One net with its state space and its solutions, and the questions that it answers.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hashbrown::HashMap;
use sojourn_base::{Diagnostic, Guarantee, Outcome, Progress};
use sojourn_net::{CompiledNet, Expr, Measure, MeasureId, Question};
use sojourn_reach::{StateCounts, StateSpace, Survey};

use crate::analysis::Solutions;
use crate::hierarchy::Hierarchy;
use crate::plan::Plan;
use crate::process::{self, Task};
use crate::spaces::{Spaces, Specification};
use crate::{Options, advice, lump, rewards, truncate};

/// A compiled net, its state space and its solutions.
///
/// The net is explored when an answer first needs that, and again only for a question that the
/// kept space cannot answer. All work runs on the current thread pool. A session whose work was
/// cancelled must be dropped.
#[derive(Debug)]
pub struct Session {
    net: Arc<CompiledNet>,
    options: Options,
    pub(crate) spaces: Spaces,
    pub(crate) hierarchy: Hierarchy,
}

/// The measures of a net.
#[derive(Clone, Debug, Default)]
pub struct Solution {
    pub states: StateCounts,
    /// In the order in which they were asked for.
    pub measures: Vec<Outcome>,
    /// What the user should hear of how they were found.
    pub notes: Vec<String>,
    /// The time to build the chain.
    pub explore_time: Duration,
    /// The time after that.
    pub solve_time: Duration,
}

impl Session {
    pub fn new(net: Arc<CompiledNet>, options: Options) -> Self {
        Self {
            net,
            options,
            spaces: Spaces::default(),
            hierarchy: Hierarchy::default(),
        }
    }

    pub fn net(&self) -> &Arc<CompiledNet> {
        &self.net
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    /// What is kept serves later calls as far as it holds under their options.
    pub fn options_mut(&mut self) -> &mut Options {
        &mut self.options
    }

    /// How many times a state space was explored, those of submodels aside.
    pub fn explorations(&self) -> u64 {
        self.spaces.explorations
    }

    /// Goes on to the next net of a sweep. Nets that differ only in rates or weights share one
    /// state space, and each long run starts from the solution before it.
    pub fn advance(&mut self, net: Arc<CompiledNet>) {
        self.spaces.advance(&self.net, &net, &self.options);
        (self.net, self.hierarchy) = (net, Hierarchy::default());
    }

    pub fn solve(
        &mut self,
        wanted: &[MeasureId],
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Solution, Diagnostic> {
        self.solution(&Arc::clone(&self.net), wanted, Task::Measures, progress)
    }

    /// The net with these measures after its own, for [`measure`](Self::measure).
    pub fn extended(
        &self,
        measures: impl IntoIterator<Item = (String, Expr)>,
    ) -> Result<(CompiledNet, Vec<MeasureId>), Diagnostic> {
        let (mut net, origin) = (self.net.net().clone(), None);
        let add = |(name, expr)| {
            net.measures.push(Measure {
                name,
                expr,
                origin: Option::clone(&origin),
            })
        };
        let added = measures.into_iter().map(add).collect();
        Ok((CompiledNet::new(net)?, added))
    }

    /// Computes measures of `net`, which differs from the session's only in its measures. The
    /// distribution at the latest time is kept too, and the next call goes on from it.
    pub fn measure(
        &mut self,
        net: &CompiledNet,
        wanted: &[MeasureId],
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Vec<Outcome>, Diagnostic> {
        Ok(self
            .solution(net, wanted, Task::FurtherMeasures, progress)?
            .measures)
    }

    /// The chain of all markings, which are those of the [`clocked`](CompiledNet::clocked) net.
    pub fn chain(
        &mut self,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Arc<StateSpace>, Diagnostic> {
        let net = Arc::clone(&self.net);
        let (net, options) = self.prepare(&net, Task::Chain)?;
        Ok(Arc::clone(
            &self
                .explore(net, &[], Task::Chain, &options, progress)?
                .space,
        ))
    }

    /// The size of the process on all markings.
    pub fn counts(
        &mut self,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<StateCounts, Diagnostic> {
        let net = Arc::clone(&self.net);
        let (net, options) = self.prepare(&net, Task::Survey)?;
        Ok(self
            .explore(net, &[], Task::Chain, &options, progress)?
            .counts())
    }

    /// Reports on the state space, even of an untimed net. With [`Options::lump`] that is the one
    /// which is folded and lumped for the `wanted` measures.
    pub fn survey(
        &mut self,
        wanted: &[MeasureId],
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Survey, Diagnostic> {
        let (net, limits) = (Arc::clone(&self.net), self.options.limits);
        self.hierarchy.attach(&net, &self.options);
        self.spaces.explorations += 1;
        if !self.options.lump {
            return sojourn_reach::survey(&net, &limits, progress);
        }
        let (clocked, options) = self.prepare(&net, Task::Survey)?;
        let plan = Plan::new(clocked, wanted)?;
        let folded = self.explore(clocked, &plan.questions(), Task::Survey, &options, progress)?;
        let merged = lump::merge(folded, &plan, &options, progress)?;
        let lumped = merged.as_ref().unwrap_or(folded).counts().tangible;
        let questions = Vec::from_iter(net.formulas(wanted).inputs());
        let mut survey = sojourn_reach::folded_survey(&net, &questions, &limits, progress)?;
        survey.states.lumped = Some(lumped);
        Ok(survey)
    }

    /// The net with its delays as clocks and its submodels ready to be solved, and the options
    /// with all that they imply. Refuses what the process does not admit.
    pub(crate) fn prepare<'a>(
        &self,
        net: &'a CompiledNet,
        task: Task,
    ) -> Result<(&'a CompiledNet, Options), Diagnostic> {
        let (clocked, mut options) = (net.clocked()?, self.options.clone());
        process::admit(clocked, task, &options)?;
        options.certify |= options.truncate;
        self.hierarchy.attach(net, &options);
        self.hierarchy.attach(clocked, &options);
        Ok((clocked, options))
    }

    /// A state space for `questions` about a [prepared](Self::prepare) net.
    pub(crate) fn explore(
        &mut self,
        net: &CompiledNet,
        questions: &[Question],
        task: Task,
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<&Solutions, Diagnostic> {
        let folds = options.lump && !matches!(task, Task::Chain | Task::Distribution);
        let need = Specification {
            net,
            impulses: rewards::impulses(net, questions),
            symmetry: if folds {
                net.symmetry(questions)
            } else {
                Vec::new()
            },
        };
        self.spaces.provide(&need, options, progress)
    }

    fn solution(
        &mut self,
        net: &CompiledNet,
        wanted: &[MeasureId],
        task: Task,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Solution, Diagnostic> {
        let (net, options) = self.prepare(net, task)?;
        let answered = self.answer(net, wanted, task, &options, progress);
        let solution = answered.and_then(|(plan, solution)| {
            let measures = plan.outcomes(&options)?;
            Ok(Solution {
                measures,
                ..solution
            })
        });
        solution.map_err(|error| {
            self.spaces.forget_solutions();
            advice::suggest(error, net, wanted, &options)
        })
    }

    /// Solves for the `wanted` measures of a [prepared](Self::prepare) net. The solution has no
    /// measures yet: the plan gives those.
    pub(crate) fn answer<'a>(
        &mut self,
        net: &'a CompiledNet,
        wanted: &[MeasureId],
        task: Task,
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<(Plan<'a>, Solution), Diagnostic> {
        let (started, mut plan) = (Instant::now(), Plan::new(net, wanted)?);
        let (states, explore_time) = if options.truncate && task != Task::Sensitivity {
            self.spaces.explorations += 1;
            truncate::solve(&mut plan, options, progress)?
        } else {
            self.solve_whole(&mut plan, task, options, progress)?
        };
        plan.of_submodels = self.hierarchy.weakest(Guarantee::Bound);
        let solution = Solution {
            states,
            explore_time,
            solve_time: started.elapsed() - explore_time,
            ..Solution::default()
        };
        Ok((plan, solution))
    }

    fn solve_whole(
        &mut self,
        plan: &mut Plan,
        task: Task,
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<(StateCounts, Duration), Diagnostic> {
        let started = Instant::now();
        let mut solutions = self.explore(plan.net, &plan.questions(), task, options, progress)?;
        let mut states = solutions.counts();
        // A lumping serves only the measures that it was made for.
        let merges = options.lump && task != Task::FurtherMeasures;
        let merged = merges
            .then(|| lump::merge(solutions, plan, options, progress))
            .transpose()?
            .flatten();
        if let Some(merged) = &merged {
            if 8 * solutions.space.bytes() as u64 > options.limits.max_memory {
                self.spaces.forget_space();
            }
            solutions = merged;
        }
        states.lumped = options.lump.then(|| solutions.counts().tangible);
        let explore_time = started.elapsed();

        let mut context = solutions.context(plan.net, plan.askers(), options, progress);
        context.piecemeal = task == Task::FurtherMeasures;
        solutions
            .refusals
            .replace((task == Task::Sensitivity).then(HashMap::new));
        let solved = plan.solve(&context);
        plan.refusals = solutions.refusals.take().unwrap_or_default();
        solved.map(|()| (states, explore_time))
    }
}
