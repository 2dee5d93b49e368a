//! One net with its state space and its solutions, and the questions that it answers.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hashbrown::HashMap;
use sojourn_base::{Cause, Diagnostic, Guarantee, Outcome};
use sojourn_net::{CompiledNet, Expr, MeasureId, Net, PlaceId};
use sojourn_reach::{StateCounts, StateSpace, Survey};

use crate::analysis::SolvedSpace;
use crate::hierarchy::SubmodelGuarantee;
use crate::options::OnProgress;
use crate::plan::Plan;
use crate::process::{self, Process, Task};
use crate::spaces::SpaceCache;
use crate::specification::{Specification, by_symmetry};
use crate::standard::add_measure;
use crate::{Options, advice, lump, truncate};

/// A compiled net, its state space and its solutions.
///
/// The net is explored when an answer first needs that, and again only for a question that the
/// kept space cannot answer. All work runs on the current thread pool. A session whose work was
/// cancelled must be dropped.
#[derive(Debug)]
pub struct Session {
    pub(crate) net: Arc<CompiledNet>,
    options: Options,
    /// The measures of the latest survey or solve, whose folding further measures keep if they can.
    basis: Vec<MeasureId>,
    pub(crate) spaces: SpaceCache,
    pub(crate) hierarchy: SubmodelGuarantee,
}

#[derive(Clone, Debug, Default)]
pub struct Solution {
    pub states: StateCounts,
    /// In the order in which they were asked for.
    pub measures: Vec<Outcome>,
    /// What the user should hear of how they were found.
    pub notes: Vec<String>,
    pub explore_time: Duration,
    pub solve_time: Duration,
}

impl Session {
    pub fn new(net: Arc<CompiledNet>, options: Options) -> Self {
        Self {
            net,
            options,
            basis: Vec::new(),
            spaces: SpaceCache::default(),
            hierarchy: SubmodelGuarantee::default(),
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
        (self.net, self.hierarchy, self.basis) = (net, SubmodelGuarantee::default(), Vec::new());
    }

    /// Frees the net but keeps its state space, for a caller that only asks [`measure`](Self::measure).
    pub fn forget_net(&mut self) -> Result<(), Diagnostic> {
        self.net = Arc::new(CompiledNet::new(Net::default())?);
        Ok(())
    }

    pub fn solve(
        &mut self,
        wanted: &[MeasureId],
        progress: OnProgress,
    ) -> Result<Solution, Diagnostic> {
        self.basis = wanted.to_vec();
        self.solution(&Arc::clone(&self.net), wanted, Task::Measures, progress)
    }

    /// The net with these measures after its own, for [`measure`](Self::measure).
    pub fn extended(
        &self,
        measures: impl IntoIterator<Item = (String, Expr)>,
    ) -> Result<(CompiledNet, Vec<MeasureId>), Diagnostic> {
        let mut net = self.net.net().clone();
        let add = |(name, expr)| add_measure(&mut net, name, expr);
        let added = measures.into_iter().map(add).collect();
        Ok((CompiledNet::new(net)?, added))
    }

    /// Computes measures of `net`, which is the session's with more measures. The
    /// distribution at the latest time is kept too, and the next call goes on from it.
    pub fn measure(
        &mut self,
        net: &CompiledNet,
        wanted: &[MeasureId],
        progress: OnProgress,
    ) -> Result<Vec<Outcome>, Diagnostic> {
        let solution = self.solution(net, wanted, Task::FurtherMeasures, progress)?;
        Ok(solution.measures)
    }

    /// The chain of all markings, which are those of the [`clocked`](CompiledNet::clocked) net.
    pub fn chain(&mut self, progress: OnProgress) -> Result<Arc<StateSpace>, Diagnostic> {
        Ok(Arc::clone(&self.unfolded(Task::Chain, progress)?.space))
    }

    /// The size of the process on all markings.
    pub fn counts(&mut self, progress: OnProgress) -> Result<StateCounts, Diagnostic> {
        Ok(self.unfolded(Task::Survey, progress)?.counts())
    }

    fn unfolded(&mut self, task: Task, progress: OnProgress) -> Result<&SolvedSpace, Diagnostic> {
        let (net, options) = self.prepare(&self.net, task)?;
        let need = Specification::new(net, Vec::new(), Task::Chain, &options, progress);
        self.spaces.provide(&need)
    }

    /// The places whose tokens the kept space does not tell from those of `place`, with `place`.
    pub fn alike(&self, place: PlaceId) -> Vec<PlaceId> {
        (self.spaces.folding()).map_or(vec![place], |symmetry| symmetry.alike(place))
    }

    /// Reports on the state space that the `wanted` measures need, even of an untimed net. That
    /// space serves the calls that follow, unless the net has delays.
    pub fn survey(
        &mut self,
        wanted: &[MeasureId],
        progress: OnProgress,
    ) -> Result<Survey, Diagnostic> {
        self.basis = wanted.to_vec();
        let net = &*self.net;
        let prepared = self.prepare(net, Task::Survey);
        let options = match &prepared {
            Err(refusal) if self.options.lump => return Err(refusal.clone()),
            _ => self.attach(net),
        };
        let is_chain = prepared
            .as_ref()
            .is_ok_and(|(clocked, _)| std::ptr::eq(*clocked, net));
        let questions = net.formulas(wanted).inputs().collect();
        let need = Specification::new(net, questions, Task::Survey, &options, progress);
        let mut survey = self.spaces.survey(&need, is_chain)?;
        if options.lump || self.spaces.folding().is_some() {
            let plan = Plan::new(prepared?.0, wanted)?;
            let need =
                Specification::new(plan.net, plan.questions(), Task::Survey, &options, progress);
            let folded = self.spaces.provide(&need)?;
            need.explain(folded.space.symmetry());
            let merged = lump::merge(folded, &plan, &options, progress)?;
            survey.states.lumped = Some(merged.as_ref().unwrap_or(folded).counts().tangible);
        }
        Ok(survey)
    }

    /// Lets `net` have its submodels solved. Gives the options with all that they imply.
    pub(crate) fn attach(&self, net: &CompiledNet) -> Options {
        let mut options = self.options.clone();
        options.certify |= options.truncate;
        self.hierarchy.attach(net, &options);
        options
    }

    /// The net with its delays as clocks and its submodels ready to be solved, and the options
    /// with all that they imply. Refuses what the process does not admit.
    pub(crate) fn prepare<'a>(
        &self,
        net: &'a CompiledNet,
        task: Task,
    ) -> Result<(&'a CompiledNet, Options), Diagnostic> {
        self.attach(net);
        let clocked = net.clocked()?;
        process::admit(clocked, task, &self.options)?;
        Ok((clocked, self.attach(clocked)))
    }

    fn solution(
        &mut self,
        net: &CompiledNet,
        wanted: &[MeasureId],
        task: Task,
        progress: OnProgress,
    ) -> Result<Solution, Diagnostic> {
        let (net, options) = self.prepare(net, task)?;
        let solution = match self.outcomes(net, wanted, task, &options, progress) {
            Err(error)
                if error.cause() == Cause::Size && task == Task::Measures && !options.truncate =>
            {
                self.solve_apart(net, wanted, &options, progress)
                    .unwrap_or(Err(error))
            }
            ended => ended,
        };
        solution.map_err(|error| {
            self.spaces.forget_solutions();
            advice::suggest(error, net, wanted, &options)
        })
    }

    fn outcomes(
        &mut self,
        net: &CompiledNet,
        wanted: &[MeasureId],
        task: Task,
        options: &Options,
        progress: OnProgress,
    ) -> Result<Solution, Diagnostic> {
        let (plan, mut solution) = self.answer(net, wanted, task, options, progress)?;
        solution.measures = plan.outcomes(options)?;
        Ok(solution)
    }

    /// A measure of one instance sets that apart, and those of all leave nothing to fold. So this
    /// folds a chain for each symmetry that some measure leaves. `None` if that cannot help.
    fn solve_apart(
        &mut self,
        net: &CompiledNet,
        wanted: &[MeasureId],
        options: &Options,
        progress: OnProgress,
    ) -> Option<Result<Solution, Diagnostic>> {
        let mut groups = by_symmetry(net, &[], wanted.iter().map(|&id| vec![id]));
        groups.retain(|group| !group.1.is_empty());
        if groups.len() < 2
            || groups.iter().any(|group| group.0.is_empty())
            || Process::of(net) != Process::Markov
        {
            return None;
        }
        let (mut all, mut found, mut options) =
            (Solution::default(), HashMap::new(), options.clone());
        options.lump = true;
        let solved = groups.iter().try_for_each(|(_, ids)| {
            let one = self.outcomes(net, ids, Task::Measures, &options, progress)?;
            all.states = std::cmp::max_by_key(all.states, one.states, |counts| counts.tangible);
            all.explore_time += one.explore_time;
            all.solve_time += one.solve_time;
            found.extend(ids.iter().zip(one.measures));
            Ok(())
        });
        all.notes.push(format!(
            "the markings do not fit the limits, so the measures come from {} chains, each folded in its own way, which is exact; the counts are of the largest",
            groups.len()
        ));
        all.measures = Vec::from_iter(wanted.iter().filter_map(|id| found.get(id).cloned()));
        Some(solved.map(|()| all))
    }

    /// Solves for the `wanted` measures of a [prepared](Self::prepare) net. The solution has no
    /// measures yet: the plan gives those.
    pub(crate) fn answer<'a>(
        &mut self,
        net: &'a CompiledNet,
        wanted: &[MeasureId],
        task: Task,
        options: &Options,
        progress: OnProgress,
    ) -> Result<(Plan<'a>, Solution), Diagnostic> {
        let (started, mut plan) = (Instant::now(), Plan::new(net, wanted)?);
        let mut solution = Solution::default();
        if options.truncate && task != Task::Sensitivity {
            self.spaces.explorations += 1;
            (solution.states, solution.explore_time) =
                truncate::solve(&mut plan, options, progress)?;
        } else {
            let mut questions = plan.questions();
            if task == Task::FurtherMeasures && self.spaces.folding().is_some() {
                questions.extend(net.formulas(&self.basis).inputs());
            }
            let need = Specification::new(net, questions, task, options, progress);
            let solved = self.spaces.folding_on_demand(need, |spaces, need| {
                plan.restart();
                solve_whole(&mut plan, &mut solution, spaces, need)
            });
            plan.of_submodels = self.hierarchy.weakest(Guarantee::Bound);
            solved.map_err(|error| match task == Task::Measures && error.is_limit() {
                true => error.with_partial(plan.found_so_far(options)),
                false => error,
            })?;
        }
        plan.of_submodels = self.hierarchy.weakest(Guarantee::Bound);
        solution.solve_time = started.elapsed() - solution.explore_time;
        Ok((plan, solution))
    }
}

fn solve_whole(
    plan: &mut Plan,
    solution: &mut Solution,
    spaces: &mut SpaceCache,
    need: &Specification,
) -> Result<(), Diagnostic> {
    let Specification { task, options, .. } = *need;
    let (started, is_pinned) = (Instant::now(), spaces.is_pinned);
    let mut solutions = spaces.provide(need)?;
    solution.states = solutions.counts();
    solution.notes = need.notes(solutions.space.symmetry());
    let is_lumped = options.lump || solution.states.lumped.is_some();
    // A lumping serves only the measures that it was made for.
    let merged = match is_lumped && task != Task::FurtherMeasures && !is_pinned {
        true => lump::merge(solutions, plan, options, need.progress)?,
        false => None,
    };
    if let Some(merged) = &merged {
        if 8 * solutions.space.bytes() as u64 > options.limits.max_memory {
            spaces.forget_space();
        }
        solutions = merged;
    }
    solution.states.lumped = is_lumped.then(|| solutions.counts().tangible);
    solution.explore_time = started.elapsed();

    let mut context = solutions.context(plan.net, plan.askers(), options, need.progress);
    context.piecemeal = task == Task::FurtherMeasures;
    (solutions.refusals).replace((task == Task::Sensitivity).then(HashMap::new));
    let solved = plan.solve(&context);
    plan.refusals = solutions.refusals.take().unwrap_or_default();
    solved
}
