//! A model as any reader leaves it: loops are still loops, and names are still text.
//!
//! Each `at` is a byte offset into the text of the [`Document`].

use std::ops::Deref;
use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::{Law, Op, Point, Query, SourceText, ValueKind};

use crate::wording::tidy;

#[derive(Debug)]
pub(crate) struct Document {
    pub text: Arc<SourceText>,
    pub statements: Vec<Statement>,
}

#[derive(Debug)]
pub(crate) enum Statement {
    Value(ValueKind, Binding),
    Measure(Binding),
    Place(PlaceDecl),
    Transition(Box<TransitionDecl>),
    Halt(Ast),
    For(Range, Vec<Statement>),
    Component(Arc<ComponentDecl>),
    Use(Box<Use>),
    /// The stem of the name is the path.
    Import(Name),
}

impl Statement {
    /// A parameter or, if it `varies`, a `let`.
    pub fn value(varies: bool, name: Name, expr: Ast) -> Self {
        let kind = match varies {
            true => ValueKind::Let,
            false => ValueKind::Param,
        };
        Self::Value(kind, Binding { name, expr })
    }

    pub fn declares(&self) -> Option<(Space, &Name)> {
        match self {
            Self::Value(_, value) => Some((Space::Value, &value.name)),
            Self::Measure(measure) => Some((Space::Measure, &measure.name)),
            Self::Place(place) => Some((Space::Place, &place.name)),
            Self::Transition(transition) => Some((Space::Transition, &transition.name)),
            Self::Use(instance) => Some((Space::Instance, &instance.name)),
            Self::Halt(_) | Self::For(..) | Self::Component(_) | Self::Import(_) => None,
        }
    }

    /// Calls `visit` on every expression in it that is not part of another.
    pub fn expressions<'a>(&'a self, visit: &mut impl FnMut(&'a Ast)) {
        if let Some((_, name)) = self.declares() {
            name.all_indices().for_each(&mut *visit);
        }
        let inner: &[Self] = match self {
            Self::Value(_, value) | Self::Measure(value) => return visit(&value.expr),
            Self::Place(place) => {
                return place.initial.iter().chain(&place.capacity).for_each(visit);
            }
            Self::Transition(transition) => return transition.expressions().for_each(visit),
            Self::Halt(condition) => return visit(condition),
            Self::Import(_) => return,
            Self::For(range, body) => {
                visit(&range.first);
                visit(&range.last);
                body
            }
            Self::Component(component) => &component.body,
            Self::Use(instance) => &instance.arguments,
        };
        inner.iter().for_each(|inner| inner.expressions(visit));
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Space {
    Value,
    Measure,
    Place,
    Transition,
    Instance,
}

impl Space {
    pub const OF_ARGUMENTS: [Self; 4] =
        [Self::Value, Self::Place, Self::Transition, Self::Instance];

    pub fn noun(self) -> &'static str {
        match self {
            Self::Value => "value",
            Self::Measure => "measure",
            Self::Place => "place",
            Self::Transition => "transition",
            Self::Instance => "instance",
        }
    }
}

/// A subnet that `use` copies.
#[derive(Debug)]
pub(crate) struct ComponentDecl {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Vec<Statement>,
    pub locals: Locals,
}

/// The stems that belong to a component or to an imported file, each with its name spaces.
#[derive(Clone, Debug, Default)]
pub(crate) struct Locals(pub HashMap<Arc<str>, Vec<Space>>);

impl Locals {
    pub fn add(&mut self, statement: &Statement) {
        if let Statement::For(_, body) = statement {
            body.iter().for_each(|inner| self.add(inner));
        } else if let Some((space, name)) = statement.declares() {
            let stem = stem_of(&name.stem).into();
            self.0.entry(stem).or_default().push(space);
        }
    }

    /// Whether the full name `written` means something local, where a `space` is wanted.
    pub fn hold(&self, space: Space, written: &str) -> bool {
        let has = |stem: &str, space| self.0.get(stem).is_some_and(|own| own.contains(&space));
        let (stem, dotted) = (stem_of(written), written.split_once('.'));
        has(stem, space)
            || (space == Space::Value && has(stem, Space::Measure))
            || dotted.is_some_and(|(head, _)| has(stem_of(head), Space::Instance))
    }
}

pub(crate) fn stem_of(name: &str) -> &str {
    name.split_once('[').map_or(name, |(stem, _)| stem)
}

#[derive(Debug)]
pub(crate) struct Use {
    pub name: Name,
    pub component: Name,
    /// Each is a `let` that has no name yet.
    pub arguments: Vec<Statement>,
}

#[derive(Debug)]
pub(crate) struct Binding {
    pub name: Name,
    pub expr: Ast,
}

#[derive(Debug)]
pub(crate) struct PlaceDecl {
    pub name: Name,
    pub initial: Option<Ast>,
    pub capacity: Option<Ast>,
    pub position: Option<Point>,
}

#[derive(Debug)]
pub(crate) struct TransitionDecl {
    pub name: Name,
    pub timing: TimingDecl,
    pub inputs: Vec<ArcTerm>,
    pub outputs: Vec<ArcTerm>,
    pub inhibitors: Vec<ArcTerm>,
    pub guard: Option<Ast>,
    pub priority: Option<Ast>,
    /// See [`tie`](sojourn_net::Transition::tie).
    pub tie: Option<(f64, Ast)>,
    pub position: Option<Point>,
}

impl TransitionDecl {
    pub fn new(name: Name, timing: TimingDecl) -> Self {
        Self {
            name,
            timing,
            inputs: Vec::new(),
            outputs: Vec::new(),
            inhibitors: Vec::new(),
            guard: None,
            priority: None,
            tie: None,
            position: None,
        }
    }

    fn expressions(&self) -> impl Iterator<Item = &Ast> {
        let timing: Vec<&Ast> = match &self.timing {
            TimingDecl::Exponential { rate, servers } => servers.iter().chain([rate]).collect(),
            TimingDecl::Delayed { parameters, .. } => parameters.iter().collect(),
            TimingDecl::Immediate { weight } => weight.iter().collect(),
            TimingDecl::Untimed => Vec::new(),
        };
        let arcs = (self.inputs.iter().chain(&self.outputs)).chain(&self.inhibitors);
        arcs.flat_map(|arc| arc.place.all_indices().chain(&arc.multiplicity))
            .chain(timing)
            .chain(&self.guard)
            .chain(&self.priority)
            .chain(self.tie.iter().map(|(_, weight)| weight))
    }
}

/// What is absent is 1.
#[derive(Debug)]
pub(crate) enum TimingDecl {
    Exponential { rate: Ast, servers: Option<Ast> },
    Delayed { law: Law, parameters: Vec<Ast> },
    Immediate { weight: Option<Ast> },
    Untimed,
}

impl TimingDecl {
    /// With one server.
    pub fn exponential(rate: Ast) -> Self {
        let servers = None;
        Self::Exponential { rate, servers }
    }

    pub fn immediate(weight: Ast) -> Self {
        let weight = Some(weight);
        Self::Immediate { weight }
    }

    pub fn deterministic(delay: Ast) -> Self {
        let (law, parameters) = (Law::Deterministic, vec![delay]);
        Self::Delayed { law, parameters }
    }

    pub fn foreign(text: &str) -> Self {
        let (law, parameters) = (Law::Foreign(tidy(text)), Vec::new());
        Self::Delayed { law, parameters }
    }

    pub fn is_immediate(&self) -> bool {
        matches!(self, Self::Immediate { .. })
    }
}

/// An arc; its multiplicity is 1 if absent.
#[derive(Debug)]
pub(crate) struct ArcTerm {
    pub place: Name,
    pub multiplicity: Option<Ast>,
    pub bends: Vec<Point>,
}

impl ArcTerm {
    pub fn new(place: Name, multiplicity: Option<Ast>) -> Self {
        Self {
            place,
            multiplicity,
            bends: Vec::new(),
        }
    }
}

/// The values of a loop variable; both ends count.
#[derive(Clone, Debug)]
pub(crate) struct Range {
    pub first: Ast,
    pub last: Ast,
}

/// A name such as `link[i, j]`, of which `link` is the stem.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub stem: Arc<str>,
    pub indices: Box<[Ast]>,
    /// What follows a dot.
    pub member: Option<Box<Name>>,
    pub at: usize,
}

impl Name {
    pub fn plain(stem: impl Into<Arc<str>>, at: usize) -> Self {
        Self {
            stem: stem.into(),
            indices: Box::default(),
            member: None,
            at,
        }
    }

    pub fn parts(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |name| name.member.as_deref())
    }

    fn all_indices(&self) -> impl Iterator<Item = &Ast> {
        self.parts().flat_map(|part| &part.indices)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Ast {
    pub kind: AstKind,
    pub at: usize,
    /// The levels of this tree; a leaf has one.
    pub depth: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum AstKind {
    Number(f64),
    /// The whole definition of a parameter that its file gives no value; the user must.
    Unbound,
    /// The variable of an enclosing loop, counted from the outermost.
    Variable(usize),
    /// A value or a measure.
    Name(Box<Name>),
    Tokens(Box<Name>),
    Transition(TransitionFact, Box<Name>),
    Apply(Op, Vec<Ast>),
    Query(Query, Vec<Ast>),
    /// `sum`, `all` or `any`: the operator over the body, for each value in the range.
    Fold(Op, Box<Range>, Box<Ast>),
    Submodel(Box<SubmodelCall>, Vec<Ast>),
}

/// All of `submodel(...)` but the values of its arguments.
#[derive(Clone, Debug)]
pub(crate) struct SubmodelCall {
    /// The stem of the name is the path.
    pub file: Name,
    pub measure: Name,
    pub parameters: Vec<Name>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum TransitionFact {
    Enabled,
    Rate,
    Fires,
}

impl Ast {
    pub fn new(kind: AstKind, at: usize) -> Self {
        let mut node = Self { kind, at, depth: 1 };
        node.depth += node.children().map(|child| child.depth).max().unwrap_or(0);
        node
    }

    pub fn number(number: f64, at: usize) -> Self {
        Self::new(AstKind::Number(number), at)
    }

    pub fn apply(op: Op, operands: impl Into<Vec<Self>>, at: usize) -> Self {
        Self::new(AstKind::Apply(op, operands.into()), at)
    }

    pub fn unary(self, op: Op) -> Self {
        let at = self.at;
        Self::apply(op, [self], at)
    }

    pub fn named(name: Name) -> Self {
        let at = name.at;
        Self::new(AstKind::Name(Box::new(name)), at)
    }

    pub fn tokens(place: &Name) -> Self {
        Self::new(AstKind::Tokens(Box::new(place.clone())), place.at)
    }

    pub fn is_number(&self, number: f64) -> bool {
        matches!(self.kind, AstKind::Number(found) if found == number)
    }

    pub fn size(&self) -> usize {
        1 + self.children().map(Self::size).sum::<usize>()
    }

    /// The expressions directly inside this one, indices and bounds included.
    pub fn children(&self) -> impl Iterator<Item = &Ast> {
        let (mut name, mut call, mut fold, mut list) = (None, None, None, &[][..]);
        match &self.kind {
            AstKind::Number(_) | AstKind::Unbound | AstKind::Variable(_) => {}
            AstKind::Name(own) | AstKind::Tokens(own) | AstKind::Transition(_, own) => {
                name = Some(&**own)
            }
            AstKind::Apply(_, operands) | AstKind::Query(_, operands) => list = operands,
            AstKind::Fold(_, range, body) => fold = Some([&range.first, &range.last, body.deref()]),
            AstKind::Submodel(own, arguments) => {
                (name, call, list) = (Some(&own.measure), Some(own), arguments)
            }
        }
        let parameters = call.into_iter().flat_map(|call| &call.parameters);
        let indices = (name.into_iter().chain(parameters)).flat_map(Name::all_indices);
        indices.chain(list).chain(fold.into_iter().flatten())
    }

    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a AstKind)) {
        visit(&self.kind);
        self.children().for_each(|child| child.walk(visit));
    }

    pub fn any(&self, test: &impl Fn(&AstKind) -> bool) -> bool {
        test(&self.kind) || self.children().any(|child| child.any(test))
    }
}
