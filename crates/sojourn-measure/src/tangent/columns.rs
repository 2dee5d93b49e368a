//! The values of terms in all markings.

use std::cell::OnceCell;
use std::sync::Arc;

use hashbrown::HashMap;
use rayon::prelude::*;
use sojourn_base::checkpoint;
use sojourn_net::{CompiledNet, Interval, Question, TermId, TransitionId};
use sojourn_reach::{Edge, FiringGraph, NodeId, Runs};

use super::predecessors::Predecessors;
use crate::Diagnostic;

/// The value of a term in each marking.
#[derive(Clone, Debug)]
pub(crate) enum TermColumn {
    Constant(f64),
    /// It seldom changes from one marking to the next.
    Stepwise(Arc<Runs>),
    Varying(Arc<Vec<f64>>),
}

impl TermColumn {
    fn of(values: Vec<f64>) -> Self {
        let differs = |pair: &&[f64]| pair[0].to_bits() != pair[1].to_bits();
        if values.windows(2).filter(differs).count() < values.len() / 32 {
            Self::Stepwise(Arc::new(Runs::of(&values)))
        } else {
            Self::Varying(Arc::new(values))
        }
    }

    fn bytes(&self) -> usize {
        match self {
            Self::Constant(_) => 0,
            Self::Stepwise(runs) => runs.bytes(),
            Self::Varying(values) => 8 * values.len(),
        }
    }

    #[inline]
    pub fn at(&self, node: usize) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Stepwise(runs) => runs.at(node),
            Self::Varying(values) => values[node],
        }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Constant(0.0))
    }

    /// Those of the first `nodes` markings whose values pass `test`.
    pub fn select<'a>(
        &'a self,
        nodes: usize,
        test: fn(f64) -> bool,
    ) -> Box<dyn Iterator<Item = usize> + 'a> {
        match self {
            Self::Constant(value) => Box::new(0..if test(*value) { nodes } else { 0 }),
            Self::Stepwise(runs) => {
                let passing = runs.iter().filter(move |run| test(run.1));
                Box::new(passing.flat_map(move |(run, _)| run.start..run.end.min(nodes)))
            }
            Self::Varying(values) => Box::new((0..nodes).filter(move |&node| test(values[node]))),
        }
    }

    /// The first of those.
    pub fn find(&self, nodes: usize, test: fn(f64) -> bool) -> Option<usize> {
        self.select(nodes, test).next()
    }
}

/// A column for some transitions, in their order, which counts only where that fires. The others have 0.
#[derive(Debug)]
pub(crate) struct ByTransition(pub Vec<(TransitionId, TermColumn)>);

impl ByTransition {
    pub fn new(mut columns: Vec<(TransitionId, TermColumn)>) -> Self {
        columns.retain(|(_, column)| !column.is_zero());
        columns.sort_by_key(|own| own.0);
        Self(columns)
    }

    #[inline]
    pub fn at(&self, node: usize, edge: &Edge) -> f64 {
        let found = self.0.binary_search_by_key(&edge.transition, |own| own.0);
        found.map_or(0.0, |index| self.0[index].1.at(node))
    }

    /// The first firing whose value is not finite.
    pub fn undefined(
        &self,
        columns: &TermColumns,
    ) -> Result<Option<(usize, TransitionId)>, Diagnostic> {
        let mut found = Vec::new();
        for (transition, column) in &self.0 {
            if (column.find(columns.graph.nodes(), |value| !value.is_finite())).is_some() {
                let mut nodes = columns.predecessors()?.firing(*transition);
                let node = nodes.find(|&node| !column.at(node).is_finite());
                found.extend(node.map(|node| (node, *transition)));
            }
        }
        Ok(found.into_iter().min())
    }
}

/// Evaluates each term once.
pub(crate) struct TermColumns<'a> {
    pub net: &'a CompiledNet,
    pub graph: &'a FiringGraph,
    /// Fails if so many bytes are too many.
    pub afford: &'a dyn Fn(usize) -> Result<(), Diagnostic>,
    /// Whether the rounding of slopes is to be bounded.
    certify: bool,
    known: HashMap<TermId, TermColumn>,
    enclosed: HashMap<(TermId, usize), [TermColumn; 2]>,
    known_bytes: usize,
    predecessors: OnceCell<Predecessors>,
}

impl<'a> TermColumns<'a> {
    pub fn new(
        net: &'a CompiledNet,
        graph: &'a FiringGraph,
        afford: &'a dyn Fn(usize) -> Result<(), Diagnostic>,
        certify: bool,
    ) -> Self {
        Self {
            net,
            graph,
            afford,
            certify,
            known: HashMap::new(),
            enclosed: HashMap::new(),
            known_bytes: 0,
            predecessors: OnceCell::new(),
        }
    }

    /// Finds all columns of these derivatives in one pass, if they seldom change.
    pub fn prepare(&mut self, questions: &[Question]) {
        let mut terms = Vec::new();
        for variation in questions.iter().map(|&q| self.net.variation(q)) {
            let slopes = variation.transitions.iter();
            terms.extend(slopes.flat_map(|slope| [slope.rate, slope.wakes]));
            terms.extend(variation.firings.iter().map(|firing| firing.amount));
            terms.push(variation.rate);
        }
        terms.retain(|&term| self.net.number(term).is_none() && !self.needs_range(term));
        terms.sort_unstable();
        terms.dedup();
        let all = self.graph.runs(self.net, &terms).into_iter().flatten();
        for (runs, &term) in all.zip(&terms) {
            self.keep(term, TermColumn::Stepwise(Arc::new(runs)));
        }
    }

    fn keep(&mut self, term: TermId, column: TermColumn) {
        self.known_bytes += column.bytes();
        self.known.insert(term, column);
    }

    /// A column that is not kept for the next call.
    pub fn once(&self, term: TermId) -> TermColumn {
        match (self.net.number(term), self.known.get(&term)) {
            (Some(value), _) => TermColumn::Constant(value),
            (_, Some(column)) => column.clone(),
            _ => TermColumn::of(self.graph.values(self.net, &[term]).swap_remove(0)),
        }
    }

    pub fn of(&mut self, term: TermId) -> Result<TermColumn, Diagnostic> {
        if self.net.number(term).is_none() && !self.known.contains_key(&term) {
            (self.afford)(self.known_bytes + 16 * self.graph.nodes())?;
            self.keep(term, self.once(term));
        }
        Ok(self.once(term))
    }

    fn needs_range(&self, term: TermId) -> bool {
        self.net.number(term).is_none() && (self.certify || self.net.reads_submodel(term))
    }

    /// A slope in the first `nodes` markings, and its error: that of submodels and, in a proof, of
    /// rounding. The rules of differentiation subtract, so that may be large.
    pub fn slope(&mut self, term: TermId, nodes: usize) -> Result<[TermColumn; 2], Diagnostic> {
        if !self.needs_range(term) {
            return Ok([self.of(term)?, TermColumn::Constant(0.0)]);
        } else if let Some(known) = self.enclosed.get(&(term, nodes)) {
            return Ok(known.clone());
        }
        (self.afford)(self.known_bytes + 64 * nodes)?;
        let (program, graph) = (self.net.program(&[term]), self.graph);
        let rounding = f64::from(self.certify) * f64::EPSILON;
        let enclose = |node: usize| {
            checkpoint();
            let Interval { low, high } =
                program.enclose_needed(rounding, graph.tokens(NodeId::new(node)))?;
            Ok(if low == high {
                (low, 0.0)
            } else {
                (0.5 * low + 0.5 * high, 0.51 * (high - low))
            })
        };
        // The first failure must not depend on the threads.
        let ranges: Vec<Result<_, Diagnostic>> = (0..nodes).into_par_iter().map(enclose).collect();
        let (values, errors): (Vec<f64>, Vec<f64>) =
            ranges.into_iter().collect::<Result<_, _>>()?;
        let is_exact = errors.iter().all(|&error| error == 0.0);
        let both = [
            TermColumn::of(values),
            if is_exact {
                TermColumn::Constant(0.0)
            } else {
                TermColumn::of(errors)
            },
        ];
        self.known_bytes += both[0].bytes() + both[1].bytes();
        self.enclosed.insert((term, nodes), both.clone());
        Ok(both)
    }

    /// The [`slope`](Self::slope) of some transitions.
    pub fn slopes(
        &mut self,
        terms: impl Iterator<Item = (TransitionId, TermId)>,
    ) -> Result<[ByTransition; 2], Diagnostic> {
        let mut both = [Vec::new(), Vec::new()];
        for (transition, term) in terms {
            let columns = self.slope(term, self.graph.nodes())?;
            (both.iter_mut().zip(columns)).for_each(|(all, column)| all.push((transition, column)));
        }
        Ok(both.map(ByTransition::new))
    }

    pub(super) fn predecessors(&self) -> Result<&Predecessors, Diagnostic> {
        if let Some(predecessors) = self.predecessors.get() {
            return Ok(predecessors);
        }
        let predecessors =
            Predecessors::of(self.graph, self.net.net().transitions.len(), self.afford)?;
        Ok(self.predecessors.get_or_init(|| predecessors))
    }

    pub fn describe(&self, node: usize) -> String {
        self.graph.describe(self.net, NodeId::new(node))
    }
}
