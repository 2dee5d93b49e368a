//! The state space of a session, which is explored only if none that is kept will do.

use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_base::{Diagnostic, Progress};
use sojourn_net::{CompiledNet, Impulse, Interchangeable};
use sojourn_reach::{Pattern, StateSpace};
use sojourn_solve::{LongRun, SteadyMethod, TransientMethod};

use crate::analysis::Solutions;
use crate::{Options, timing};

/// A smaller chain is built again as fast as it is checked.
const WORTH_KEEPING: u64 = 2000;

/// The state space that a task needs.
pub(crate) struct Specification<'a> {
    pub net: &'a CompiledNet,
    pub impulses: Vec<Impulse>,
    /// What it is to be folded by.
    pub symmetry: Vec<Interchangeable>,
}

#[derive(Debug, Default)]
pub(crate) struct Spaces {
    current: Option<Current>,
    /// The space of the net before, if that had the same arcs, and its long run.
    previous: Option<(Arc<StateSpace>, Option<LongRun>)>,
    pattern: Option<Pattern>,
    /// The patterns that were sought for these arcs, and served no second net.
    wasted: u32,
    pub explorations: u64,
}

#[derive(Debug)]
struct Current {
    solutions: Solutions,
    /// What the solutions were found with; `None` if they are not to be used.
    methods: Option<Methods>,
    /// With the code of their amounts, since another compilation numbers its terms otherwise.
    impulses: Vec<(Impulse, Option<f64>)>,
    symmetry: Vec<Interchangeable>,
    /// The tolerance of the submodels in its rates, and whether that is proven.
    submodels: (f64, bool),
}

type Methods = (
    Option<SteadyMethod>,
    Option<TransientMethod>,
    Option<u64>,
    bool,
);

impl Current {
    /// The impulse under which it has recorded each one that is needed; `None` if it will not do.
    fn serves(&self, need: &Specification, options: &Options) -> Option<HashMap<Impulse, Impulse>> {
        let (tolerance, is_proven) = self.submodels;
        let is_fine = tolerance <= options.tolerance && is_proven >= options.certify;
        let folds_alike = (self.symmetry.iter().map(|class| &class.instances))
            .eq(need.symmetry.iter().map(|class| &class.instances));
        let recorded = |&impulse: &Impulse| {
            let amount = Some(need.net.number(impulse.amount)?);
            let is_it = |(own, code): &&(Impulse, Option<f64>)| {
                own.transition == impulse.transition && *code == amount
            };
            Some((impulse, self.impulses.iter().find(is_it)?.0))
        };
        (folds_alike && (is_fine || need.net.submodels().is_empty()))
            .then(|| need.impulses.iter().map(recorded).collect())?
    }
}

impl Spaces {
    /// A state space as needed, with the solutions on it that hold under `options`.
    pub fn provide(
        &mut self,
        need: &Specification,
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<&Solutions, Diagnostic> {
        let serving = |current: Current| Some((current.serves(need, options)?, current));
        let (recorded_as, mut current) = match self.current.take().and_then(serving) {
            Some(found) => found,
            None => {
                let space = self.build(need, options, progress)?;
                (HashMap::new(), Self::fresh(space, need, options))
            }
        };
        let methods = (
            options.steady_method,
            options.transient_method,
            options.max_iterations,
            options.certify,
        );
        if current.methods.replace(methods) != Some(methods) {
            let space = Arc::clone(&current.solutions.space);
            current.solutions = Solutions::on(Arc::clone(&space));
            let control = options.control(progress).less(space.bytes());
            current.solutions.regenerative =
                timing::regenerative(need.net, &space, &control)?.into();
            let previous = self
                .previous
                .take()
                .filter(|(before, _)| space.has_states_of(before));
            current.solutions.neighbour = previous.and_then(|(_, long_run)| long_run).into();
        }
        current.solutions.recorded_as = recorded_as;
        current.solutions.overhead = self.pattern.as_ref().map_or(0, Pattern::bytes);
        Ok(&self.current.insert(current).solutions)
    }

    fn fresh(space: StateSpace, need: &Specification, options: &Options) -> Current {
        let with_code = |&impulse: &Impulse| (impulse, need.net.number(impulse.amount));
        Current {
            solutions: Solutions::on(space),
            methods: None,
            impulses: need.impulses.iter().map(with_code).collect(),
            symmetry: need.symmetry.clone(),
            submodels: (options.tolerance, options.certify),
        }
    }

    fn build(
        &mut self,
        need: &Specification,
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<StateSpace, Diagnostic> {
        let Specification {
            net,
            impulses,
            symmetry,
        } = need;
        if self.previous.is_some()
            && impulses.is_empty()
            && symmetry.is_empty()
            && let Some(space) = self.refit(net, options, progress)?
        {
            return Ok(space);
        }
        for class in symmetry {
            let [first, last] = [0, class.instances.len() - 1]
                .map(|index| &net.net().places[class.instances[index][0]].name);
            options.explainer.tell(format_args!(
                "{} instances are interchangeable, from that of `{first}` to that of `{last}`",
                class.instances.len()
            ));
        }
        self.explorations += 1;
        StateSpace::folded(net, symmetry.clone(), impulses, &options.limits, progress)
    }

    /// The space of `net` from a pattern, which nets share if they differ only in rates or weights.
    fn refit(
        &mut self,
        net: &CompiledNet,
        options: &Options,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Option<StateSpace>, Diagnostic> {
        if let Some(space) = self.pattern.as_ref().and_then(|pattern| pattern.fit(net)) {
            self.wasted = 0;
            return Ok(Some(space));
        }
        self.pattern = None;
        if self.wasted >= 2 {
            return Ok(None);
        }
        self.explorations += 1;
        self.pattern = Pattern::explore(net, &options.limits, progress)?;
        self.wasted += if self.pattern.is_some() { 1 } else { 2 };
        Ok(self.pattern.as_ref().and_then(|pattern| pattern.fit(net)))
    }

    /// Goes on from the net `old` to `new`, and keeps what may serve that.
    pub fn advance(&mut self, old: &CompiledNet, new: &CompiledNet, options: &Options) {
        let is_alike =
            new.has_arcs_of(old) && !new.net().has_delays() && new.submodels().is_empty();
        let is_worth = |Solutions { space, .. }: &Solutions| {
            let states = space.chain().generator.states() as u64;
            // With what is kept, a net takes about three chains and eight more vectors.
            states >= WORTH_KEEPING
                && 3 * space.bytes() as u64 + 160 * states < options.limits.max_memory
        };
        let sound = self
            .current
            .take()
            .filter(|current| is_alike && current.methods.is_some());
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
