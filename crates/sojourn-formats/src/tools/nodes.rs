//! Places, transitions and the arcs between them.

use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::{Diagnostic, Op, Point};

use super::ToolReader;
use crate::syntax::{ArcTerm, Ast, Name, PlaceDecl, Statement, TimingDecl, TransitionDecl};
use crate::wording::{Quoted, suggest, tidy};

#[derive(Clone)]
pub(super) enum NodeKind {
    Place(Arc<str>),
    /// An index into [`ToolReader::transitions`].
    Transition(usize),
}

/// An arc as a file draws it, from one node's key to another's.
pub(super) struct ToolArc<'e> {
    pub from: &'e str,
    pub to: &'e str,
    pub inhibits: bool,
    pub multiplicity: Option<Ast>,
    pub bends: Vec<Point>,
    pub at: usize,
}

impl<'t> ToolReader<'t> {
    /// Declares a place that arcs call `key`.
    pub(super) fn declare_place(
        &mut self,
        key: &'t str,
        name: &str,
        at: usize,
    ) -> Result<Name, Diagnostic> {
        let name = Name::plain(tidy(name), at);
        self.symbols.places.insert(Arc::clone(&name.stem));
        self.add_key(key, NodeKind::Place(Arc::clone(&name.stem)), at)?;
        Ok(name)
    }

    pub(super) fn add_place(&mut self, name: Name, initial: Option<Ast>, position: Option<Point>) {
        self.statements.push(Statement::Place(PlaceDecl {
            name,
            initial,
            capacity: None,
            position,
        }));
    }

    /// Adds a transition with no timing and no arcs, and gives its index.
    pub(super) fn add_transition(
        &mut self,
        key: &'t str,
        name: &str,
        position: Option<Point>,
        at: usize,
    ) -> Result<usize, Diagnostic> {
        let index = self.transitions.len();
        self.add_key(key, NodeKind::Transition(index), at)?;
        Ok(self.add_unkeyed_transition(name, position, at))
    }

    /// The same, for a format that lists the arcs with their transition.
    pub(super) fn add_unkeyed_transition(
        &mut self,
        name: &str,
        position: Option<Point>,
        at: usize,
    ) -> usize {
        let name = Name::plain(tidy(name), at);
        self.symbols.transitions.insert(Arc::clone(&name.stem));
        let mut transition = TransitionDecl::new(name, TimingDecl::Untimed);
        transition.position = position;
        self.transitions.push(transition);
        self.transitions.len() - 1
    }

    fn add_key(&mut self, key: &'t str, target: NodeKind, at: usize) -> Result<(), Diagnostic> {
        match self.nodes.insert(key, target) {
            Some(_) => Err(self.error(at, format!("two nodes are called {}", Quoted(key)))),
            None => Ok(()),
        }
    }

    pub(super) fn target(&self, key: &str, at: usize) -> Result<NodeKind, Diagnostic> {
        self.nodes.get(key).cloned().ok_or_else(|| {
            let error = self.error(at, format!("there is no node {}", Quoted(key)));
            suggest(error, key, self.nodes.keys().copied())
        })
    }

    pub(super) fn connect(&mut self, edge: ToolArc) -> Result<(), Diagnostic> {
        sojourn_base::checkpoint();
        use NodeKind::{Place, Transition};
        let at = edge.at;
        let (place, arcs) = match (self.target(edge.from, at)?, self.target(edge.to, at)?) {
            (Place(p), Transition(t)) if edge.inhibits => (p, &mut self.transitions[t].inhibitors),
            (Place(p), Transition(t)) => (p, &mut self.transitions[t].inputs),
            (Transition(_), Place(_)) if edge.inhibits => {
                return Err(self.error(at, "an inhibitor arc must go from a place to a transition"));
            }
            (Transition(t), Place(p)) => (p, &mut self.transitions[t].outputs),
            _ => return Err(self.error(at, "an arc must join a place and a transition")),
        };
        arcs.push(ArcTerm {
            place: Name::plain(place, at),
            multiplicity: edge.multiplicity,
            bends: edge.bends,
        });
        Ok(())
    }
}

pub(super) fn combined(op: Op, mut operands: Vec<Ast>) -> Option<Ast> {
    let at = operands.first()?.at;
    match operands.len() {
        1 => operands.pop(),
        _ => Some(Ast::apply(op, operands, at)),
    }
}

/// Makes a firing leave exactly these tokens in these places, each named once: it takes all that
/// is there and gives the value. What its arcs took from such a place becomes part of its guard.
pub(super) fn assign(transition: &mut TransitionDecl, values: Vec<(Name, Ast)>) {
    let stems = values.iter().map(|(place, _)| Arc::clone(&place.stem));
    let mut taken: HashMap<_, Vec<Ast>> = stems.map(|stem| (stem, Vec::new())).collect();
    let (inputs, outputs) = (&mut transition.inputs, &mut transition.outputs);
    outputs.retain(|arc| !taken.contains_key(&arc.place.stem));
    inputs.retain_mut(|arc| {
        let Some(amounts) = taken.get_mut(&arc.place.stem) else {
            return true;
        };
        amounts.push((arc.multiplicity.take()).unwrap_or(Ast::number(1.0, arc.place.at)));
        false
    });
    let mut conditions = Vec::new();
    for (place, value) in values {
        let needed = combined(Op::Add, taken.remove(&place.stem).unwrap_or_default());
        let tokens = Ast::tokens(&place);
        conditions.extend(needed.map(|n| Ast::apply(Op::Ge, [tokens.clone(), n], place.at)));
        inputs.push(ArcTerm::new(place.clone(), Some(tokens)));
        if !value.is_number(0.0) {
            outputs.push(ArcTerm::new(place, Some(value)));
        }
    }
    conditions.extend(transition.guard.take());
    transition.guard = combined(Op::And, conditions);
}
