//! Finds the parts of a net's expressions that a parameter bears on, without a look at the others.
//!
//! A net may have thousands of parameters, each of which moves one rate or one term of a sum.

use std::collections::BTreeSet;
use std::ops::Range;
use std::rc::Rc;

use hashbrown::HashMap;

use crate::order::Definition;
use crate::{Expr, Net, Timing, TransitionId, ValueId, ValueKind};

/// An expression of the net, told from equal ones by where it is.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Address(*const Expr);

impl Address {
    pub fn of(expr: &Expr) -> Self {
        Self(expr)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Dependent {
    Expr(Address),
    Definition(Definition),
    /// The rate, the weight or the delay.
    Timing(TransitionId),
}

/// Some dependents, each with the operands through which it is among them.
#[derive(Default)]
struct Marks(HashMap<Dependent, BTreeSet<usize>>);

pub(super) struct Uses {
    /// Each user with the index of the operand.
    users: HashMap<Dependent, Vec<(Dependent, usize)>>,
    parameters: HashMap<String, Vec<ValueId>>,
    /// The calls of measure functions and all that uses them, which any parameter may move.
    results: Marks,
}

pub(super) struct Moved {
    uses: Rc<Uses>,
    own: Marks,
}

/// The rate or the weight, if there is one.
fn speed(timing: &Timing) -> &[Expr] {
    match timing {
        Timing::Exponential { rate, .. } | Timing::Immediate { weight: rate } => {
            std::slice::from_ref(rate)
        }
        Timing::Delayed { .. } | Timing::Untimed => &[],
    }
}

/// A name stands for what it names.
fn dependent(expr: &Expr) -> Option<Dependent> {
    match expr {
        Expr::Value(id) => Some(Dependent::Definition(Definition::Value(*id))),
        Expr::Measure(id) => Some(Dependent::Definition(Definition::Measure(*id))),
        Expr::Rate(id) => Some(Dependent::Timing(*id)),
        Expr::Apply(..) | Expr::Query(..) | Expr::Submodel(..) => {
            Some(Dependent::Expr(Address::of(expr)))
        }
        _ => None,
    }
}

fn operands(expr: &Expr) -> &[Expr] {
    match expr {
        Expr::Apply(_, operands) | Expr::Query(_, operands) | Expr::Submodel(_, operands) => {
            operands
        }
        _ => &[],
    }
}

impl Uses {
    pub fn of(net: &Net) -> Self {
        let definitions = (net.values.indices().map(Definition::Value))
            .chain(net.measures.indices().map(Definition::Measure))
            .map(|own| {
                (
                    Dependent::Definition(own),
                    std::slice::from_ref(own.parts(net).1),
                )
            });
        let timings = (net.transitions.iter_enumerated())
            .map(|(id, transition)| (Dependent::Timing(id), speed(&transition.timing)));
        let delays = (net.transitions.indices())
            .filter_map(|id| Some((Dependent::Timing(id), net.delay(id)?.1)));
        let mut open: Vec<_> = definitions.chain(timings).chain(delays).collect();
        let (mut users, mut calls) = (HashMap::<_, Vec<_>>::new(), Vec::new());
        while let Some((user, used)) = open.pop() {
            for (index, expr) in used.iter().enumerate() {
                let Some(dependent) = dependent(expr) else {
                    continue;
                };
                users.entry(dependent).or_default().push((user, index));
                open.push((dependent, operands(expr)));
                calls.extend(matches!(expr, Expr::Query(..)).then_some(dependent));
            }
        }
        let mut parameters: HashMap<String, Vec<ValueId>> = HashMap::new();
        for (id, value) in net.values.iter_enumerated() {
            if value.kind == ValueKind::Param {
                parameters.entry_ref(&value.name).or_default().push(id);
            }
        }
        let mut uses = Self {
            users,
            parameters,
            results: Marks::default(),
        };
        uses.results = uses.mark(calls);
        uses
    }

    /// Marks `open` and its users, as far as the first that is marked among the results.
    fn mark(&self, mut open: Vec<Dependent>) -> Marks {
        let mut marks: HashMap<_, _> = open
            .iter()
            .map(|&dependent| (dependent, BTreeSet::new()))
            .collect();
        while let Some(dependent) = open.pop() {
            for &(user, index) in self.users.get(&dependent).into_iter().flatten() {
                let operands = marks.entry(user).or_insert_with(|| {
                    open.extend((!self.results.0.contains_key(&user)).then_some(user));
                    BTreeSet::new()
                });
                operands.insert(index);
            }
        }
        Marks(marks)
    }
}

impl Moved {
    /// The first parameter of this name, and what all of that name move.
    pub fn by(name: &str, uses: Rc<Uses>) -> (ValueId, Self) {
        let copies = &uses.parameters[name];
        let parts = copies.iter().map(|&id| Definition::Value(id));
        let own = uses.mark(parts.map(Dependent::Definition).collect());
        (copies[0], Self { uses, own })
    }

    fn marks(&self, expr: &Expr) -> impl Iterator<Item = &BTreeSet<usize>> {
        let (dependent, both) = (dependent(expr), [&self.own, &self.uses.results]);
        both.into_iter()
            .filter_map(move |marks| marks.0.get(&dependent?))
    }

    pub fn contains(&self, expr: &Expr) -> bool {
        self.marks(expr).next().is_some()
    }

    pub fn any_of(&self, expr: &Expr, operands: Range<usize>) -> bool {
        (self.marks(expr)).any(|marked| marked.range(operands.clone()).next().is_some())
    }

    /// The transitions whose timing is moved, in order.
    pub fn transitions(&self) -> BTreeSet<TransitionId> {
        let timing = |dependent: &Dependent| match dependent {
            Dependent::Timing(id) => Some(*id),
            _ => None,
        };
        self.own.0.keys().filter_map(timing).collect()
    }

    /// Calls `visit` on each moved definition that `expr` names.
    pub fn definitions(&self, expr: &Expr, visit: &mut impl FnMut(Definition)) {
        match dependent(expr) {
            Some(Dependent::Definition(definition)) if self.contains(expr) => visit(definition),
            Some(Dependent::Expr(_)) => {
                let marked: BTreeSet<usize> = self.marks(expr).flatten().copied().collect();
                (marked.into_iter()).for_each(|at| self.definitions(&operands(expr)[at], visit));
            }
            _ => {}
        }
    }
}
