//! A net and its questions as one graph with no names and no order, except that of the places.
//!
//! Equal nodes are shared, so a permutation of the places is a symmetry if it maps the root onto
//! itself. The operands of a sum, a product, `min`, `max`, `and` and `or` count as a set.

use std::collections::BTreeMap;

use hashbrown::HashMap;
use index_vec::{IndexVec, index_vec};

use super::partition::{Adjacency, EquitablePartition};
use crate::term::{Term, TermId, Terms};
use crate::{CompiledNet, Impulse, Op, PlaceId, Query, Question, TransitionId};

/// A longer sum keeps the rest of its structure: sums of shared sums may double at each level.
const MOST_OPERANDS: usize = 100_000;

#[derive(Clone, PartialEq, Eq, Hash)]
enum NodeLabel {
    Tokens(PlaceId),
    Number(u64),
    Apply(Op),
    /// Code, by the first site that calls it.
    Code(usize),
    /// Code that evaluates a term, by its name.
    Envelope(String),
    List,
    Set,
}

impl NodeLabel {
    fn commutes(&self) -> bool {
        let commutes = |op: Op| op.arity().is_none() || matches!(op, Op::Eq | Op::Ne);
        *self == Self::Set || matches!(*self, Self::Apply(op) if commutes(op))
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct GraphNode(NodeLabel, Vec<u32>);

impl GraphNode {
    fn new(label: NodeLabel, mut children: Vec<u32>) -> Self {
        if label.commutes() {
            children.sort_unstable();
        }
        Self(label, children)
    }
}

/// The places are the first nodes, children come before their parents, and the root is the last.
#[derive(Default)]
pub(super) struct NetGraph {
    pub places: usize,
    nodes: Vec<GraphNode>,
    ids: HashMap<GraphNode, u32>,
    pub transitions: IndexVec<TransitionId, u32>,
}

/// The terms that must stay as they are, and those that must go with their transitions.
struct InvariantTerms {
    global: Vec<TermId>,
    /// Each with a number that says what it is.
    attached: IndexVec<TransitionId, Vec<(usize, TermId)>>,
    kinds: usize,
}

impl InvariantTerms {
    fn of(net: &CompiledNet, questions: &[Question]) -> Self {
        let mut subjects = Self {
            global: net.clock_state.into_iter().chain([net.halted]).collect(),
            attached: index_vec![Vec::new(); net.transitions.len()],
            kinds: 0,
        };
        let amounts = |firings: &[Impulse]| -> Vec<_> {
            (firings.iter())
                .map(|firing| (firing.transition, firing.amount))
                .collect()
        };
        subjects.attach(net.laws.iter_enumerated().map(|(id, law)| (id, law[0])));
        subjects.attach(net.laws.iter_enumerated().map(|(id, law)| (id, law[1])));
        for &question in questions {
            if question.query() == Query::Derivative {
                let variation = net.variation(question);
                let slopes = || variation.transitions.iter();
                subjects.global.push(variation.rate);
                subjects.attach(amounts(&variation.firings));
                subjects.attach(slopes().map(|slope| (slope.transition, slope.rate)));
                subjects.attach(slopes().map(|slope| (slope.transition, slope.wakes)));
            }
            let call = net.differentiated(question);
            if let Some(reward) = net.reward(call) {
                subjects.global.extend([reward.rate, call.quantity()]);
                subjects.attach(amounts(&reward.firings));
            } else if let Some(pair) = net.transitions(call) {
                pair.into_iter()
                    .for_each(|id| subjects.attach([(id, net.halted)]));
            } else {
                subjects.global.push(call.subject());
            }
        }
        subjects
    }

    fn attach(&mut self, terms: impl IntoIterator<Item = (TransitionId, TermId)>) {
        self.kinds += 1;
        for (transition, term) in terms {
            self.attached[transition].push((self.kinds, term));
        }
    }
}

impl NetGraph {
    pub fn new(net: &CompiledNet, questions: &[Question], with_start: bool) -> Self {
        let InvariantTerms {
            global, attached, ..
        } = InvariantTerms::of(net, questions);
        let links = net.transitions.iter().flat_map(|t| t.links.values());
        let roots = (links.flat_map(|link| [link.takes, link.gives, link.inhibits]))
            .chain(attached.iter().flatten().map(|&(_, term)| term))
            .chain(global.iter().copied());
        let mut shape = Self {
            places: net.net().places.len(),
            ..Self::default()
        };
        for place in net.net().places.indices() {
            shape.add(NodeLabel::Tokens(place), Vec::new());
        }
        let of_term = shape.add_terms(&net.terms, roots);
        let mut parts = Vec::new();
        for (place, capacity) in net.net().places.indices().zip(net.capacities()) {
            let traits = [
                capacity.map_or(-1.0, f64::from),
                f64::from(net.initial[place.index()]) * f64::from(with_start),
                f64::from(place < net.net().visible_places()),
            ];
            let [capacity, initial, visible] = traits.map(|number| shape.number(number));
            parts.push(shape.add(
                NodeLabel::List,
                vec![place.raw(), capacity, initial, visible],
            ));
        }
        for (transition, attached) in net.transitions.iter().zip(attached) {
            sojourn_base::checkpoint();
            let mut traits = Vec::new();
            for (&place, link) in &transition.links {
                let mut arcs = vec![place.raw()];
                arcs.extend([link.takes, link.gives, link.inhibits].map(|term| of_term[&term]));
                traits.push(shape.add(NodeLabel::List, arcs));
            }
            for (kind, term) in attached {
                let kind = shape.number(kind as f64);
                traits.push(shape.add(NodeLabel::List, vec![kind, of_term[&term]]));
            }
            let rank = [f64::from(transition.immediate), transition.priority];
            let mut whole = Vec::from(rank.map(|number| shape.number(number)));
            whole.push(shape.add(NodeLabel::Set, traits));
            let node = shape.add(NodeLabel::List, whole);
            shape.transitions.push(node);
        }
        parts.extend(&shape.transitions);
        let mut root = vec![shape.add(NodeLabel::Set, parts)];
        root.extend(global.iter().map(|term| of_term[term]));
        shape.add(NodeLabel::List, root);
        shape
    }

    fn add(&mut self, label: NodeLabel, children: Vec<u32>) -> u32 {
        let node = GraphNode::new(label, children);
        *self.ids.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() as u32 - 1
        })
    }

    fn number(&mut self, value: f64) -> u32 {
        self.add(NodeLabel::Number(value.to_bits()), Vec::new())
    }

    /// Adds nothing but what `roots` need: a partial sum is not symmetric.
    fn add_terms(
        &mut self,
        terms: &Terms,
        roots: impl Iterator<Item = TermId>,
    ) -> HashMap<TermId, u32> {
        let (mut open, mut needed): (Vec<TermId>, _) = (roots.collect(), BTreeMap::new());
        while let Some(term) = open.pop() {
            sojourn_base::checkpoint();
            needed.entry(term).or_insert_with(|| {
                let (label, operands) = spread(terms, term);
                open.extend(operands.iter().map(|operand| operand.0));
                (label, operands)
            });
        }
        let mut nodes = HashMap::new();
        for (term, (label, operands)) in needed {
            let child = |(operand, negated)| match negated {
                true => self.add(NodeLabel::Apply(Op::Neg), vec![nodes[&operand]]),
                false => nodes[&operand],
            };
            let children = operands.into_iter().map(child).collect();
            nodes.insert(term, self.add(label, children));
        }
        nodes
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// The nodes with their edges, and the cells of those that look alike if places have no names.
    pub fn graph(&self) -> (Adjacency, EquitablePartition) {
        let (mut graph, mut colours) = (Adjacency::new(self.size()), HashMap::new());
        let mut coloured = Vec::new();
        for (node, GraphNode(label, children)) in (0..).zip(&self.nodes) {
            for (position, &child) in children.iter().enumerate() {
                graph.connect(node, child, if label.commutes() { 0 } else { position });
            }
            let (colour, next) = (
                (node as usize >= self.places).then_some(label),
                colours.len(),
            );
            coloured.push(*colours.entry(colour).or_insert(next));
        }
        let partition = EquitablePartition::new(&graph, coloured);
        (graph, partition)
    }

    /// What each node becomes when `permute` has rearranged the places; `None` unless the whole
    /// stays as it is.
    pub fn images(&self, permute: impl FnOnce(&mut [u32])) -> Option<Vec<u32>> {
        sojourn_base::checkpoint();
        let mut image: Vec<u32> = (0..self.nodes.len() as u32).collect();
        permute(&mut image[..self.places]);
        for (index, GraphNode(label, children)) in self.nodes.iter().enumerate() {
            if children.iter().any(|&child| image[child as usize] != child) {
                let moved = children.iter().map(|&child| image[child as usize]);
                let found = self
                    .ids
                    .get(&GraphNode::new(label.clone(), moved.collect()));
                image[index] = *found?;
            }
        }
        // The root has no equal but itself.
        Some(image)
    }
}

/// The label of a term and its operands, each with whether it is negated.
fn spread(terms: &Terms, term: TermId) -> (NodeLabel, Vec<(TermId, bool)>) {
    let plain = |operands: &[TermId]| operands.iter().map(|&term| (term, false)).collect();
    let (op, operands) = match terms.get(term) {
        Term::Apply(Op::Sub, operands) => (Op::Add, operands),
        Term::Apply(op, operands) => (op, operands),
        Term::Tokens(place) => return (NodeLabel::Tokens(place), Vec::new()),
        Term::Number(bits, _) => return (NodeLabel::Number(bits), Vec::new()),
        Term::Callback(index) => {
            let site = &terms.sites[index];
            let first = terms
                .sites
                .iter()
                .position(|other| other.callback == site.callback);
            let name = site.callback.routine().name().to_owned();
            return match site.meaning {
                Some(meaning) => (NodeLabel::Envelope(name), plain(&[meaning])),
                None => (
                    NodeLabel::Code(first.unwrap_or(index)),
                    plain(&site.arguments),
                ),
            };
        }
        Term::Fires(_) | Term::Call(_) => unreachable!("these terms read only the marking"),
    };
    if let Some(arity) = op.arity() {
        return (NodeLabel::Apply(op), plain(&operands[..arity]));
    }
    let (mut open, mut found) = (vec![(term, false)], Vec::new());
    while let Some((next, negated)) = open.pop() {
        match terms.get(next) {
            _ if found.len() > MOST_OPERANDS => found.push((next, negated)),
            Term::Apply(inner, [a, b, _]) if inner == op => {
                open.extend([(a, negated), (b, negated)])
            }
            Term::Apply(Op::Sub, [a, b, _]) if op == Op::Add => {
                open.extend([(a, negated), (b, !negated)])
            }
            Term::Apply(Op::Neg, [a, ..]) if op == Op::Add => open.push((a, !negated)),
            _ => found.push((next, negated)),
        }
    }
    (NodeLabel::Apply(op), found)
}
