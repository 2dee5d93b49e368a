//! The state space of a session, which is explored only if none that is kept will do.

use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_base::{Cause, Diagnostic};
use sojourn_net::{CompiledNet, Impulse, Program, Symmetry};
use sojourn_reach::{Pattern, StateSpace, Survey};
use sojourn_solve::{LongRun, SteadyMethod, TransientMethod};

use crate::analysis::SolvedSpace;
use crate::specification::{Folding, Specification};
use crate::{Options, timing};

/// A smaller chain is built again as fast as it is checked.
const WORTH_KEEPING: u64 = 2000;

#[derive(Debug, Default)]
pub(crate) struct SpaceCache {
    current: Option<CachedSpace>,
    /// The space of the net before, if that had the same arcs, and its long run.
    previous: Option<(Arc<StateSpace>, Option<LongRun>)>,
    pattern: Option<Pattern>,
    /// The patterns that were sought for these arcs, and served no second net.
    wasted: u32,
    /// Whether the current folding serves any question, since each is about whole orbits.
    pub is_pinned: bool,
    pub explorations: u64,
}

#[derive(Debug)]
struct CachedSpace {
    solutions: SolvedSpace,
    /// What the solutions were found with; `None` if they are not to be used.
    methods: Option<Methods>,
    /// With the code of their amounts, since another compilation numbers its terms otherwise.
    impulses: Vec<(Impulse, Program)>,
    /// The tolerance of the submodels in its rates, and whether that is proven.
    submodels: (f64, bool),
}

type Methods = (
    Option<SteadyMethod>,
    Option<TransientMethod>,
    Option<u64>,
    bool,
);

impl CachedSpace {
    fn new(space: StateSpace, need: &Specification) -> Self {
        let with_code = |impulse: Impulse| (impulse, need.net.program(&[impulse.amount]));
        Self {
            solutions: SolvedSpace::on(space),
            methods: None,
            impulses: need.impulses().into_iter().map(with_code).collect(),
            submodels: (need.options.tolerance, need.options.certify),
        }
    }

    /// The impulse under which it has recorded each one that is needed; `None` if it will not do.
    fn serves(&self, need: &Specification, is_pinned: bool) -> Option<HashMap<Impulse, Impulse>> {
        let (tolerance, is_proven) = self.submodels;
        let is_fine = need.net.submodels().is_empty()
            || (tolerance <= need.options.tolerance && is_proven >= need.options.certify);
        let recorded = |impulse: Impulse| {
            let amount = need.net.program(&[impulse.amount]);
            let is_it = |(own, code): &&(Impulse, Program)| {
                own.transition == impulse.transition && *code == amount
            };
            Some((impulse, self.impulses.iter().find(is_it)?.0))
        };
        (is_pinned || (is_fine && need.accepts(self.solutions.space.symmetry())))
            .then(|| need.impulses().into_iter().map(recorded).collect())?
    }
}

impl SpaceCache {
    /// What the current space is folded by, if anything.
    pub fn folding(&self) -> Option<&Symmetry> {
        Some(self.current.as_ref()?.solutions.space.symmetry()).filter(|own| !own.is_empty())
    }

    /// A state space as needed, with the solutions on it that hold under the options.
    pub fn provide(&mut self, need: &Specification) -> Result<&SolvedSpace, Diagnostic> {
        let serving = |current: CachedSpace| Some((current.serves(need, self.is_pinned)?, current));
        let (recorded_as, mut current) = match self.current.take().and_then(serving) {
            Some(found) => found,
            None => (HashMap::new(), CachedSpace::new(self.build(need)?, need)),
        };
        let options = need.options;
        let methods = (
            options.steady_method,
            options.transient_method,
            options.max_iterations,
            options.certify,
        );
        if current.methods.replace(methods) != Some(methods) {
            let space = Arc::clone(&current.solutions.space);
            current.solutions = SolvedSpace::on(Arc::clone(&space));
            let control = options.control(need.progress).less(space.bytes());
            current.solutions.regenerative =
                timing::regenerative(need.net, &space, &control)?.into();
            let previous = (self.previous.take()).filter(|(before, _)| space.has_states_of(before));
            current.solutions.neighbour = previous.and_then(|(_, long_run)| long_run).into();
        }
        current.solutions.recorded_as = recorded_as;
        current.solutions.overhead = self.pattern.as_ref().map_or(0, Pattern::bytes);
        Ok(&self.current.insert(current).solutions)
    }

    /// Does `work` again on the folded space, if the plain one was explored but is too large to solve.
    pub fn folding_on_demand<T>(
        &mut self,
        mut need: Specification,
        mut work: impl FnMut(&mut Self, &Specification) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        match work(self, &need) {
            Err(error)
                if error.cause() == Cause::Size
                    && need.folding == Folding::IfTooLarge
                    && !self.is_pinned
                    && self.current.is_some()
                    && self.folding().is_none()
                    && !need.symmetry().is_empty() =>
            {
                (need.folding, self.pattern) = (Folding::Always, None);
                work(self, &need)
            }
            ended => ended,
        }
    }

    /// Explores with a report. The space is kept if it `is_chain` of the net's process.
    pub fn survey(&mut self, need: &Specification, is_chain: bool) -> Result<Survey, Diagnostic> {
        (self.current, self.explorations) = (None, self.explorations + 1);
        let (space, survey) = need.explore(|exploration| exploration.surveyed(need.progress))?;
        self.current = is_chain.then(|| CachedSpace::new(space, need));
        Ok(survey)
    }

    fn build(&mut self, need: &Specification) -> Result<StateSpace, Diagnostic> {
        let is_plain = |(space, _): &(Arc<StateSpace>, _)| space.symmetry().is_empty();
        if self.previous.as_ref().is_some_and(is_plain)
            && need.impulses().is_empty()
            && !need.options.truncate
            && need.accepts(&Symmetry::default())
            && let Some(space) = self.refit(need)
        {
            return Ok(space);
        }
        self.explorations += 1;
        let space = need.explore(|exploration| exploration.complete(need.progress))?;
        if !need.accepts(space.symmetry()) {
            let fault = "the markings do not fit the limits, and the measures tell all like instances apart";
            return Err(
                Diagnostic::of(Cause::Size, fault).help("raise --max-states or --max-memory")
            );
        }
        need.explain(space.symmetry());
        Ok(space)
    }

    /// The space from a pattern, which nets share if they differ only in rates or weights.
    fn refit(&mut self, need: &Specification) -> Option<StateSpace> {
        let fit = |pattern: &Option<Pattern>| pattern.as_ref()?.fit(need.net);
        if let Some(space) = fit(&self.pattern) {
            self.wasted = 0;
            return Some(space);
        }
        self.pattern = None;
        if self.wasted >= 2 {
            return None;
        }
        self.explorations += 1;
        // What stops this search stops the usual one too, which may then fold.
        let pattern = Pattern::explore(need.net, &need.options.limits, need.progress);
        self.pattern = pattern.ok().flatten();
        self.wasted += if self.pattern.is_some() { 1 } else { 2 };
        fit(&self.pattern)
    }

    /// Goes on from the net `old` to `new`, and keeps what may serve that.
    pub fn advance(&mut self, old: &CompiledNet, new: &CompiledNet, options: &Options) {
        let is_alike =
            new.has_arcs_of(old) && !new.net().has_delays() && new.submodels().is_empty();
        let is_worth = |SolvedSpace { space, .. }: &SolvedSpace| {
            let states = space.chain().generator.states() as u64;
            // With what is kept, a net takes about three chains and eight more vectors.
            states >= WORTH_KEEPING
                && 3 * space.bytes() as u64 + 160 * states < options.limits.max_memory
        };
        let sound = (self.current.take()).filter(|current| is_alike && current.methods.is_some());
        self.previous = (sound.map(|current| current.solutions).filter(is_worth))
            .map(|solutions| (solutions.space, solutions.long_run.into_inner()));
        if self.previous.is_none() {
            (self.pattern, self.wasted) = (None, 0);
        }
    }

    /// Keeps a solve that failed from being taken further.
    pub fn forget_solutions(&mut self) {
        self.current
            .iter_mut()
            .for_each(|current| current.methods = None);
    }

    pub fn forget_space(&mut self) {
        self.current = None;
    }
}
