//! The values of terms in all markings.

use std::cell::OnceCell;
use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::{CompiledNet, Impulse, Question, TermId, TransitionId};
use sojourn_reach::{Edge, FiringGraph, NodeId, Runs};

use super::sources::Sources;
use crate::Diagnostic;

/// The value of a term in each marking.
#[derive(Clone, Debug)]
pub(crate) enum Column {
    Constant(f64),
    /// It seldom changes from one marking to the next.
    Stepwise(Arc<Runs>),
    Varying(Arc<Vec<f64>>),
}

impl Column {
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
pub(crate) struct ByTransition(pub Vec<(TransitionId, Column)>);

impl ByTransition {
    #[inline]
    pub fn at(&self, node: usize, edge: &Edge) -> f64 {
        let found = self.0.binary_search_by_key(&edge.transition, |own| own.0);
        found.map_or(0.0, |index| self.0[index].1.at(node))
    }

    /// The first firing whose value is not finite.
    pub fn undefined(
        &self,
        columns: &Columns,
    ) -> Result<Option<(usize, TransitionId)>, Diagnostic> {
        let mut found = Vec::new();
        for (transition, column) in &self.0 {
            if (column.find(columns.graph.nodes(), |value| !value.is_finite())).is_some() {
                let mut nodes = columns.sources()?.firing(*transition);
                let node = nodes.find(|&node| !column.at(node).is_finite());
                found.extend(node.map(|node| (node, *transition)));
            }
        }
        Ok(found.into_iter().min())
    }
}

/// Evaluates each term once.
pub(crate) struct Columns<'a> {
    pub net: &'a CompiledNet,
    pub graph: &'a FiringGraph,
    /// Fails if so many bytes are too many.
    pub afford: &'a dyn Fn(usize) -> Result<(), Diagnostic>,
    known: HashMap<TermId, Column>,
    known_bytes: usize,
    sources: OnceCell<Sources>,
}

impl<'a> Columns<'a> {
    pub fn new(
        net: &'a CompiledNet,
        graph: &'a FiringGraph,
        afford: &'a dyn Fn(usize) -> Result<(), Diagnostic>,
    ) -> Self {
        Self {
            net,
            graph,
            afford,
            known: HashMap::new(),
            known_bytes: 0,
            sources: OnceCell::new(),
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
        terms.retain(|&term| self.net.number(term).is_none());
        terms.sort_unstable();
        terms.dedup();
        let all = self.graph.runs(self.net, &terms).into_iter().flatten();
        for (runs, &term) in all.zip(&terms) {
            self.keep(term, Column::Stepwise(Arc::new(runs)));
        }
    }

    fn keep(&mut self, term: TermId, column: Column) {
        self.known_bytes += column.bytes();
        self.known.insert(term, column);
    }

    /// A column that is not kept for the next call.
    pub fn once(&self, term: TermId) -> Column {
        match (self.net.number(term), self.known.get(&term)) {
            (Some(value), _) => Column::Constant(value),
            (_, Some(column)) => column.clone(),
            _ => Column::of(self.graph.values(self.net, &[term]).swap_remove(0)),
        }
    }

    pub fn of(&mut self, term: TermId) -> Result<Column, Diagnostic> {
        if self.net.number(term).is_none() && !self.known.contains_key(&term) {
            (self.afford)(self.known_bytes + 16 * self.graph.nodes())?;
            self.keep(term, self.once(term));
        }
        Ok(self.once(term))
    }

    pub fn by_transition(
        &mut self,
        terms: impl IntoIterator<Item = Impulse>,
    ) -> Result<ByTransition, Diagnostic> {
        let mut columns = Vec::new();
        for Impulse { transition, amount } in terms {
            columns.push((transition, self.of(amount)?));
        }
        columns.retain(|(_, column)| !column.is_zero());
        columns.sort_by_key(|own| own.0);
        Ok(ByTransition(columns))
    }

    pub(super) fn sources(&self) -> Result<&Sources, Diagnostic> {
        if let Some(sources) = self.sources.get() {
            return Ok(sources);
        }
        let sources = Sources::of(self.graph, self.net.net().transitions.len(), self.afford)?;
        Ok(self.sources.get_or_init(|| sources))
    }

    pub fn describe(&self, node: usize) -> String {
        self.graph.describe(self.net, NodeId::new(node))
    }
}
