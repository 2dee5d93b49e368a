//! A model as any reader leaves it: loops are still loops, and names are still text.
//!
//! Each `at` is a byte offset into the text of the [`Document`].

use std::ops::Deref;
use std::sync::Arc;

use sojourn_net::{Law, Op, Point, Query, SourceText, ValueKind};

/// The statements read from one text.
#[derive(Debug)]
pub(crate) struct Document {
    pub text: Arc<SourceText>,
    pub statements: Vec<Statement>,
}

#[derive(Debug)]
pub(crate) enum Statement {
    Value(ValueKind, Definition),
    Measure(Definition),
    Place(Place),
    Transition(Box<Transition>),
    Halt(Node),
    For(Range, Vec<Statement>),
}

impl Statement {
    /// The name that the statement declares.
    pub fn declares(&self) -> Option<(Space, &Name)> {
        match self {
            Self::Value(_, value) => Some((Space::Value, &value.name)),
            Self::Measure(measure) => Some((Space::Measure, &measure.name)),
            Self::Place(place) => Some((Space::Place, &place.name)),
            Self::Transition(transition) => Some((Space::Transition, &transition.name)),
            Self::Halt(_) | Self::For(..) => None,
        }
    }
}

/// The name spaces of a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Space {
    Value,
    Measure,
    Place,
    Transition,
}

impl Space {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Value => "value",
            Self::Measure => "measure",
            Self::Place => "place",
            Self::Transition => "transition",
        }
    }
}

#[derive(Debug)]
pub(crate) struct Definition {
    pub name: Name,
    pub expr: Node,
}

#[derive(Debug)]
pub(crate) struct Place {
    pub name: Name,
    pub initial: Option<Node>,
    pub capacity: Option<Node>,
    pub position: Option<Point>,
}

#[derive(Debug)]
pub(crate) struct Transition {
    pub name: Name,
    pub timing: Timing,
    pub inputs: Vec<Term>,
    pub outputs: Vec<Term>,
    pub inhibitors: Vec<Term>,
    pub guard: Option<Node>,
    pub priority: Option<Node>,
    pub position: Option<Point>,
}

/// What is absent is 1.
#[derive(Debug)]
pub(crate) enum Timing {
    Exponential { rate: Node, servers: Option<Node> },
    Delayed { law: Law, parameters: Vec<Node> },
    Immediate { weight: Option<Node> },
    Untimed,
}

/// An arc; its multiplicity is 1 if absent.
#[derive(Debug)]
pub(crate) struct Term {
    pub place: Name,
    pub multiplicity: Option<Node>,
    pub bends: Vec<Point>,
}

/// The values of a loop variable; both ends count.
#[derive(Clone, Debug)]
pub(crate) struct Range {
    pub first: Node,
    pub last: Node,
}

/// A name such as `link[i, j]`, of which `link` is the stem.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub stem: Arc<str>,
    pub indices: Box<[Node]>,
    pub at: usize,
}

impl Name {
    pub fn plain(stem: impl Into<Arc<str>>, at: usize) -> Self {
        Self {
            stem: stem.into(),
            indices: Box::default(),
            at,
        }
    }
}

/// An expression.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub kind: Kind,
    pub at: usize,
    /// The levels of this tree; a leaf has one.
    pub depth: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Number(f64),
    /// The whole definition of a parameter that its file gives no value; the user must.
    Unbound,
    /// The variable of an enclosing loop, counted from the outermost.
    Variable(usize),
    /// A value or a measure.
    Name(Box<Name>),
    Tokens(Box<Name>),
    Transition(TransitionFact, Box<Name>),
    Apply(Op, Vec<Node>),
    Query(Query, Vec<Node>),
    /// `sum`, `all` or `any`: the operator over the body, for each value in the range.
    Fold(Op, Box<Range>, Box<Node>),
}

/// What an expression may ask about a transition.
#[derive(Clone, Copy, Debug)]
pub(crate) enum TransitionFact {
    Enabled,
    Rate,
    Fires,
}

impl Node {
    pub fn new(kind: Kind, at: usize) -> Self {
        let mut node = Self { kind, at, depth: 1 };
        node.depth += node.children().map(|child| child.depth).max().unwrap_or(0);
        node
    }

    pub fn number(number: f64, at: usize) -> Self {
        Self::new(Kind::Number(number), at)
    }

    pub fn apply(op: Op, operands: impl Into<Vec<Self>>, at: usize) -> Self {
        Self::new(Kind::Apply(op, operands.into()), at)
    }

    /// The number of nodes in this tree.
    pub fn size(&self) -> usize {
        1 + self.children().map(Self::size).sum::<usize>()
    }

    /// The expressions directly inside this one, indices and bounds included.
    pub fn children(&self) -> impl Iterator<Item = &Node> {
        let (list, fold): (&[Node], _) = match &self.kind {
            Kind::Number(_) | Kind::Unbound | Kind::Variable(_) => (&[], None),
            Kind::Name(name) | Kind::Tokens(name) | Kind::Transition(_, name) => {
                (&name.indices, None)
            }
            Kind::Apply(_, operands) | Kind::Query(_, operands) => (operands, None),
            Kind::Fold(_, range, body) => (&[], Some([&range.first, &range.last, body.deref()])),
        };
        list.iter().chain(fold.into_iter().flatten())
    }

    /// Whether `test` holds for this expression or for one inside it.
    pub fn any(&self, test: &impl Fn(&Kind) -> bool) -> bool {
        test(&self.kind) || self.children().any(|child| child.any(test))
    }
}
