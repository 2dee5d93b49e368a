//! Places, transitions and the arcs between them.

use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::{Diagnostic, Op, Point};

use super::ToolReader;
use crate::pnml::tidy;
use crate::syntax::{Kind, Name, Node, Place, Statement, Term, Timing, Transition};
use crate::wording::{Quoted, suggest};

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
    pub multiplicity: Option<Node>,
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

    pub(super) fn add_place(&mut self, name: Name, initial: Option<Node>, position: Option<Point>) {
        self.statements.push(Statement::Place(Place {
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
        self.transitions.push(Transition {
            name,
            timing: Timing::Untimed,
            inputs: Vec::new(),
            outputs: Vec::new(),
            inhibitors: Vec::new(),
            guard: None,
            priority: None,
            tie: None,
            position,
        });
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
        let at = edge.at;
        let (place, arcs) = match (self.target(edge.from, at)?, self.target(edge.to, at)?) {
            (NodeKind::Place(place), NodeKind::Transition(t)) if edge.inhibits => {
                (place, &mut self.transitions[t].inhibitors)
            }
            (NodeKind::Place(place), NodeKind::Transition(t)) => {
                (place, &mut self.transitions[t].inputs)
            }
            (NodeKind::Transition(_), NodeKind::Place(_)) if edge.inhibits => {
                return Err(self.error(at, "an inhibitor arc must go from a place to a transition"));
            }
            (NodeKind::Transition(t), NodeKind::Place(place)) => {
                (place, &mut self.transitions[t].outputs)
            }
            _ => return Err(self.error(at, "an arc must join a place and a transition")),
        };
        arcs.push(Term {
            place: Name::plain(place, at),
            multiplicity: edge.multiplicity,
            bends: edge.bends,
        });
        Ok(())
    }
}

pub(super) fn tokens(place: &Name) -> Node {
    Node::new(Kind::Tokens(Box::new(place.clone())), place.at)
}

pub(super) fn term(place: Name, multiplicity: Node) -> Term {
    Term {
        place,
        multiplicity: Some(multiplicity),
        bends: Vec::new(),
    }
}

/// `op` over `operands`, if there are any.
pub(super) fn combined(op: Op, mut operands: Vec<Node>) -> Option<Node> {
    let at = operands.first()?.at;
    match operands.len() {
        1 => operands.pop(),
        _ => Some(Node::apply(op, operands, at)),
    }
}

/// Makes a firing leave exactly these tokens in these places, each named once: it takes all that
/// is there and gives the value. What its arcs took from such a place becomes part of its guard.
pub(super) fn assign(transition: &mut Transition, values: Vec<(Name, Node)>) {
    let mut taken: HashMap<Arc<str>, Vec<Node>> = HashMap::new();
    taken.extend(
        values
            .iter()
            .map(|(place, _)| (Arc::clone(&place.stem), Vec::new())),
    );
    transition
        .outputs
        .retain(|arc| !taken.contains_key(&arc.place.stem));
    transition.inputs.retain_mut(|arc| {
        let Some(amounts) = taken.get_mut(&arc.place.stem) else {
            return true;
        };
        amounts.push((arc.multiplicity.take()).unwrap_or(Node::number(1.0, arc.place.at)));
        false
    });
    let mut conditions = Vec::new();
    for (place, value) in values {
        let needed = taken
            .remove(&place.stem)
            .and_then(|all| combined(Op::Add, all));
        conditions.extend(needed.map(|n| Node::apply(Op::Ge, [tokens(&place), n], place.at)));
        transition.inputs.push(term(place.clone(), tokens(&place)));
        if !matches!(value.kind, Kind::Number(0.0)) {
            transition.outputs.push(term(place, value));
        }
    }
    conditions.extend(transition.guard.take());
    transition.guard = combined(Op::And, conditions);
}
