//! The net as a reader found it: loops are unrolled, but parameters are still symbols.

use index_vec::IndexVec;

use crate::{
    Arithmetic, Clocks, Expr, Law, MeasureId, ModuleId, Origin, PlaceId, Tokens, TransitionId,
    ValueId,
};

/// A stochastic reward net with its measures. Each table is in the order of declaration.
#[derive(Clone, Debug, Default)]
pub struct Net {
    /// Parameters and named expressions. They may refer to each other in any order.
    pub values: IndexVec<ValueId, Value>,
    pub places: IndexVec<PlaceId, Place>,
    pub transitions: IndexVec<TransitionId, Transition>,
    /// A module comes after the one that holds it.
    pub modules: IndexVec<ModuleId, Module>,
    /// Where any of these holds, the marking is tangible and nothing is enabled.
    pub halts: Vec<Halt>,
    pub measures: IndexVec<MeasureId, Measure>,
    pub keeps_standard_measures: bool,
    /// Whether its transitions are all immediate, in a format where a new transition is.
    pub may_be_untimed: bool,
    /// The values that decided a loop's bound, an index or a branch that was left out. The tables
    /// above are right only for what these are now.
    pub structural: Vec<ValueId>,
    /// Which places and transitions stand for delays.
    pub clocks: Clocks,
    pub arithmetic: Arithmetic,
}

/// A position in a drawing, in pixels, rightwards and downwards; for a node, that of its centre.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

/// A `param` or a `let`.
#[derive(Clone, Debug)]
pub struct Value {
    /// The name, with any indices: `speed[2]`.
    pub name: String,
    pub kind: ValueKind,
    /// The definition; for a parameter that the user set, the number given.
    pub expr: Expr,
    pub origin: Option<Origin>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueKind {
    /// A constant that the user may replace.
    Param,
    /// A named expression, which may read the marking.
    Let,
}

#[derive(Clone, Debug)]
pub struct Place {
    /// The name, unquoted.
    pub name: String,
    /// The initial tokens: a constant.
    pub initial: Expr,
    /// The most tokens that a firing may leave here: a constant.
    pub capacity: Option<Expr>,
    pub position: Option<Point>,
    pub origin: Option<Origin>,
}

impl Place {
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            initial: Expr::Number(0.0),
            capacity: None,
            position: None,
            origin: None,
        }
    }
}

/// A transition with its arcs. Arcs of one kind on one place add up.
#[derive(Clone, Debug)]
pub struct Transition {
    /// The name, unquoted.
    pub name: String,
    pub timing: Timing,
    pub inputs: Vec<Arc>,
    pub outputs: Vec<Arc>,
    /// Arcs that disable it when their place holds at least their multiplicity.
    pub inhibitors: Vec<Arc>,
    pub guard: Option<Expr>,
    /// A constant; within each kind of transition only the highest enabled priority competes.
    pub priority: Expr,
    /// The priority and the weight with which a fixed delay, once it has ended, competes with others
    /// that have, and with the immediate transitions whose priorities are plain numbers.
    pub tie: Option<(f64, Expr)>,
    pub position: Option<Point>,
    pub origin: Option<Origin>,
}

impl Transition {
    pub fn arcs(&self) -> impl Iterator<Item = &Arc> {
        (self.inputs.iter().chain(&self.outputs)).chain(&self.inhibitors)
    }

    /// A transition of priority 1, with no arcs and no guard.
    pub fn new(name: impl Into<String>, timing: Timing) -> Self {
        Self {
            name: name.into(),
            timing,
            inputs: Vec::new(),
            outputs: Vec::new(),
            inhibitors: Vec::new(),
            guard: None,
            priority: Expr::Number(1.0),
            tie: None,
            position: None,
            origin: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Timing {
    Exponential {
        /// The rate of one server.
        rate: Expr,
        /// The number of servers: a whole number from 1, or infinity.
        servers: Expr,
    },
    /// After a time that is not exponential.
    Delayed {
        law: Law,
        /// One expression for each of [`Law::parameters`].
        parameters: Vec<Expr>,
    },
    Immediate {
        /// Its share among the immediate transitions that compete.
        weight: Expr,
    },
    /// The file does not say. Such a net can be explored, but not solved.
    Untimed,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Arc {
    pub place: PlaceId,
    /// The number of tokens, read in the marking before the firing; 0 means no arc.
    pub multiplicity: Expr,
    /// The points that its file draws it through, from its tail to its head.
    pub bends: Vec<Point>,
}

impl Arc {
    /// An arc that is drawn straight.
    pub fn new(place: PlaceId, multiplicity: Expr) -> Self {
        Self {
            place,
            multiplicity,
            bends: Vec::new(),
        }
    }
}

/// A part of a net as its author grouped it: an instance of a component.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Module {
    /// The full name: `rack[2].disk[1]`.
    pub name: String,
    pub component: String,
    pub parent: Option<ModuleId>,
    /// Its own places and transitions, without those of the modules within it.
    pub places: Vec<PlaceId>,
    pub transitions: Vec<TransitionId>,
}

#[derive(Clone, Debug)]
pub struct Halt {
    pub condition: Expr,
    pub origin: Option<Origin>,
}

#[derive(Clone, Debug)]
pub struct Measure {
    /// The name, unquoted.
    pub name: String,
    /// Arithmetic over measure functions, constants and other measures.
    pub expr: Expr,
    pub origin: Option<Origin>,
}

impl Net {
    /// Every expression that is not part of another.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let of_transitions = self.transitions.iter().flat_map(|transition| {
            let timing = match &transition.timing {
                Timing::Exponential { rate, servers } => vec![rate, servers],
                Timing::Delayed { parameters, .. } => parameters.iter().collect(),
                Timing::Immediate { weight } => vec![weight],
                Timing::Untimed => Vec::new(),
            };
            let arcs = transition.arcs();
            arcs.map(|arc| &arc.multiplicity)
                .chain(timing)
                .chain(&transition.guard)
                .chain(transition.tie.iter().map(|(_, weight)| weight))
                .chain([&transition.priority])
        });
        (self.values.iter().map(|value| &value.expr))
            .chain(
                self.places
                    .iter()
                    .flat_map(|place| place.capacity.iter().chain([&place.initial])),
            )
            .chain(of_transitions)
            .chain(self.halts.iter().map(|halt| &halt.condition))
            .chain(self.measures.iter().map(|measure| &measure.expr))
    }

    /// Whether the long-run measures of each place and transition are to be added.
    pub fn wants_standard_measures(&self) -> bool {
        self.measures.is_empty() || self.keeps_standard_measures
    }

    /// Takes a net that [may be untimed](Self::may_be_untimed) to be so.
    pub fn assume_untimed(&mut self) {
        if std::mem::take(&mut self.may_be_untimed) {
            for transition in &mut self.transitions {
                transition.timing = Timing::Untimed;
            }
        }
    }

    /// Makes every untimed transition exponential, with one server and this rate.
    pub fn time_untimed(&mut self, rate: f64) {
        for transition in &mut self.transitions {
            if transition.timing == Timing::Untimed {
                transition.timing = Timing::Exponential {
                    rate: rate.into(),
                    servers: 1.0.into(),
                };
            }
        }
    }

    /// The places of `marking` that hold tokens, for a message: `{up: 2, down: 1}`.
    pub fn describe_marking(&self, marking: &[Tokens]) -> String {
        const SHOWN: usize = 30;
        let marked = self
            .places
            .iter()
            .zip(marking)
            .take(self.visible_places())
            .filter(|(_, tokens)| **tokens > 0);
        let mut parts: Vec<String> = marked
            .take(SHOWN + 1)
            .map(|(place, tokens)| format!("{}: {tokens}", place.name))
            .collect();
        if parts.is_empty() {
            return "{no tokens}".to_owned();
        }
        if let Some(excess) = parts.get_mut(SHOWN) {
            "...".clone_into(excess);
        }
        format!("{{{}}}", parts.join(", "))
    }
}
