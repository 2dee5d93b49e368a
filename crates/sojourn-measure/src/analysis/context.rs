//! A state space with what has been solved on it, and the view of it that a solver gets.

use std::cell::{OnceCell, RefCell};
use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_base::Diagnostic;
use sojourn_net::{CompiledNet, Impulse, MeasureId, Question};
use sojourn_reach::{FiringGraph, StateCounts, StateSpace};
use sojourn_solve::regenerative::Regenerative;
use sojourn_solve::{Accuracy, Chain, Classes, Control, LongRun, SolveError, Trajectory, Weights};

use crate::Options;
use crate::options::OnProgress;
use crate::rewards::Explored;

/// A state space, and the solutions on it that do not depend on the measures.
#[derive(Debug)]
pub(crate) struct SolvedSpace {
    pub space: Arc<StateSpace>,
    /// The impulse under which the space has recorded each, if it was explored for another net.
    pub recorded_as: HashMap<Impulse, Impulse>,
    /// The bytes that the session holds beside it.
    pub overhead: usize,
    classes: OnceCell<Arc<Classes>>,
    graph: OnceCell<FiringGraph>,
    pub long_run: RefCell<Option<LongRun>>,
    /// Takes the place of the chain if the net has general delays.
    pub regenerative: RefCell<Option<Regenerative>>,
    /// The long run of the net before, to start from.
    pub neighbour: RefCell<Option<LongRun>>,
    /// The long-run probabilities, and the accuracy that was asked of them.
    pub limit: RefCell<Option<(Accuracy, Weights)>>,
    pub trajectory: RefCell<Trajectory>,
    /// If present, a derivative that does not exist is noted here and fails nothing.
    pub refusals: RefCell<Option<HashMap<Question, Diagnostic>>>,
}

impl SolvedSpace {
    pub fn on(space: impl Into<Arc<StateSpace>>) -> Self {
        Self {
            space: space.into(),
            recorded_as: HashMap::new(),
            overhead: 0,
            classes: OnceCell::new(),
            graph: OnceCell::new(),
            long_run: RefCell::default(),
            regenerative: RefCell::default(),
            neighbour: RefCell::default(),
            limit: RefCell::default(),
            trajectory: RefCell::default(),
            refusals: RefCell::default(),
        }
    }

    pub fn counts(&self) -> StateCounts {
        let Some(process) = &*self.regenerative.borrow() else {
            let mut counts = self.space.counts();
            counts.lumped = (!self.space.symmetry().is_empty()).then_some(counts.tangible);
            return counts;
        };
        process
            .degrees()
            .fold(StateCounts::default(), |counts, degree| StateCounts {
                tangible: counts.tangible + 1,
                absorbing: counts.absorbing + u64::from(degree == 0),
                edges: counts.edges + degree as u64,
                lumped: None,
            })
    }

    /// `askers` has a measure that asks each question, for messages.
    pub fn context<'a>(
        &'a self,
        net: &'a CompiledNet,
        askers: HashMap<Question, MeasureId>,
        options: &'a Options,
        progress: OnProgress<'a>,
    ) -> Context<'a> {
        Context {
            control: (options.control(progress)).less(self.space.bytes() + self.overhead),
            explored: Explored {
                net,
                space: &self.space,
                recorded_as: &self.recorded_as,
                askers,
            },
            options,
            solved: self,
            piecemeal: false,
        }
    }
}

pub(crate) struct Context<'a> {
    pub explored: Explored<'a>,
    pub options: &'a Options,
    pub control: Control<'a>,
    pub solved: &'a SolvedSpace,
    /// Whether more questions about the same time are likely to follow.
    pub piecemeal: bool,
}

impl<'a> Context<'a> {
    pub fn chain(&self) -> &'a Chain {
        self.explored.space.chain()
    }

    pub fn time(&self, question: Question) -> f64 {
        self.explored.net.time(question)
    }

    pub fn graph(&self) -> Result<&FiringGraph, Diagnostic> {
        if let Some(graph) = self.solved.graph.get() {
            return Ok(graph);
        }
        let graph = FiringGraph::of(self.explored.space, self.explored.net, &self.options.limits)?;
        Ok(self.solved.graph.get_or_init(|| graph))
    }

    pub fn classes(&self) -> Result<Arc<Classes>, SolveError> {
        if let Some(classes) = self.solved.classes.get() {
            return Ok(Arc::clone(classes));
        }
        let classes = Arc::new(Classes::of(self.explored.space.chain(), &self.control)?);
        Ok(Arc::clone(self.solved.classes.get_or_init(|| classes)))
    }
}
