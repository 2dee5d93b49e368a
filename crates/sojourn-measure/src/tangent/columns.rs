//! The values of terms in all markings.

use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::{CompiledNet, Impulse, TermId};
use sojourn_reach::{Edge, FiringGraph, NodeId};

use crate::Error;

/// The value of a term in each marking.
#[derive(Clone, Debug)]
pub(crate) enum Column {
    Constant(f64),
    Varying(Arc<Vec<f64>>),
}

impl Column {
    #[inline]
    pub fn at(&self, node: usize) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Varying(values) => values[node],
        }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Constant(0.0))
    }

    /// The first of `nodes` markings whose value passes `test`.
    pub fn find(&self, nodes: usize, test: impl Fn(f64) -> bool) -> Option<usize> {
        match self {
            Self::Constant(value) => test(*value).then_some(0),
            Self::Varying(values) => values[..nodes].iter().position(|&value| test(value)),
        }
    }
}

/// A column for each transition, which counts only where that fires.
#[derive(Debug)]
pub(crate) struct ByTransition(pub Vec<Column>);

impl ByTransition {
    #[inline]
    pub fn at(&self, node: usize, edge: &Edge) -> f64 {
        self.0[edge.transition.index()].at(node)
    }

    /// A firing whose value is not finite.
    pub fn undefined(&self, graph: &FiringGraph) -> Option<(usize, Edge)> {
        self.0
            .iter()
            .find_map(|column| column.find(graph.nodes(), |value| !value.is_finite()))?;
        (0..graph.nodes()).find_map(|node| {
            Some((
                node,
                *graph
                    .edges(NodeId::new(node))
                    .iter()
                    .find(|edge| !self.at(node, edge).is_finite())?,
            ))
        })
    }
}

/// Evaluates each term once.
pub(crate) struct Columns<'a> {
    pub net: &'a CompiledNet,
    pub graph: &'a FiringGraph,
    /// Fails if so many bytes are too many.
    pub afford: &'a dyn Fn(usize) -> Result<(), Error>,
    known: HashMap<TermId, Column>,
}

impl<'a> Columns<'a> {
    pub fn new(
        net: &'a CompiledNet,
        graph: &'a FiringGraph,
        afford: &'a dyn Fn(usize) -> Result<(), Error>,
    ) -> Self {
        Self {
            net,
            graph,
            afford,
            known: HashMap::new(),
        }
    }

    /// A column that is not kept for the next call.
    pub fn once(&self, term: TermId) -> Column {
        match self.net.number(term) {
            Some(value) => Column::Constant(value),
            None => Column::Varying(Arc::new(
                self.graph.values(self.net, &[term]).swap_remove(0),
            )),
        }
    }

    pub fn of(&mut self, term: TermId) -> Result<Column, Error> {
        if self.net.number(term).is_some() {
            return Ok(self.once(term));
        } else if !self.known.contains_key(&term) {
            (self.afford)(8 * self.graph.nodes() * (self.known.len() + 2))?;
            self.known.insert(term, self.once(term));
        }
        Ok(self.known[&term].clone())
    }

    pub fn by_transition(
        &mut self,
        terms: impl IntoIterator<Item = Impulse>,
    ) -> Result<ByTransition, Error> {
        let mut columns = vec![Column::Constant(0.0); self.net.net().transitions.len()];
        for Impulse { transition, amount } in terms {
            columns[transition.index()] = self.of(amount)?;
        }
        Ok(ByTransition(columns))
    }

    pub fn describe(&self, node: usize) -> String {
        self.graph.describe(self.net, NodeId::new(node))
    }
}
