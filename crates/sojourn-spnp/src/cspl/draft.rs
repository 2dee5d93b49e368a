//! The net as the model's calls have described it, with its callbacks still functions.

mod calls;

use hashbrown::{HashMap, HashSet};
use index_vec::IndexVec;
use sojourn_net::{PlaceId, TransitionId};

use crate::c::source::{Fault, Position};
use crate::machine::{Base, Call, FunctionId, Memory, Ran, Stop, Symbol, Symbols, Value};
use crate::out::NetCounts;

/// A constant, and the expression over parameters that gave it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Number {
    pub value: f64,
    pub symbol: Symbol,
}

impl Number {
    pub fn of(value: Value, symbols: &mut Symbols) -> Ran<Self> {
        let symbol = symbols.of(value)?;
        let value = symbols.known(symbol).ok_or(Stop::Opaque)?;
        Ok(Self { value, symbol })
    }
}

/// A function of the marking. That of an array's element gets its indices.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Callee {
    pub function: FunctionId,
    pub arguments: Vec<Value>,
}

impl Callee {
    pub fn of(value: Value, indices: &[i64]) -> Result<Self, Fault> {
        match value.pointer()?.base {
            Base::Function(function) => Ok(Self {
                function,
                arguments: indices.iter().copied().map(Value::Int).collect(),
            }),
            _ => bail!("the name of a function is needed here"),
        }
    }
}

/// A rate, a weight or a multiplicity.
#[derive(Clone, Debug)]
pub(super) enum Amount {
    Fixed(Number),
    PerToken(Number, PlaceId),
    Function(Callee),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    /// Made by `trans`, and waiting for a rate or a weight.
    Open,
    Immediate,
    Exponential,
    /// With the stem of the call, such as `det`.
    Delayed(&'static str),
}

#[derive(Clone, Debug)]
pub(super) struct Place {
    pub name: String,
    pub at: Position,
    pub initial: Option<Number>,
}

pub(super) const INPUTS: usize = 0;
pub(super) const OUTPUTS: usize = 1;
pub(super) const INHIBITORS: usize = 2;

#[derive(Clone, Debug)]
pub(super) struct Transition {
    pub name: String,
    pub at: Position,
    pub kind: Kind,
    /// The rate, the weight, or the parameters of the delay.
    pub amounts: Vec<Amount>,
    /// The index of the `parm` that replaces the rate's constant.
    pub parm: Option<usize>,
    pub priority: i64,
    pub guard: Option<Callee>,
    pub arcs: [Vec<(PlaceId, Amount)>; 3],
}

impl Transition {
    pub fn is_immediate(&self) -> bool {
        self.kind == Kind::Immediate
    }

    /// A higher one pre-empts a lower one.
    pub fn rank(&self) -> (bool, i64) {
        (self.is_immediate(), self.priority)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Parm {
    pub name: String,
    pub at: Position,
    pub value: Option<Number>,
}

/// The names of the places, of the transitions or of the `parm`s.
#[derive(Clone, Debug, Default)]
pub(super) struct Names {
    indices: HashMap<String, usize>,
    /// The lengths of each array of them.
    arrays: HashMap<String, Vec<i64>>,
}

impl Names {
    fn find(&self, noun: &str, name: &str) -> Result<usize, Fault> {
        self.indices.get(name).copied().ok_or_else(|| {
            let fault = fault!("there is no {noun} `{name}`")
                .help(format!("a {noun} must be created before it is used"));
            fault.suggest(name, self.indices.keys().map(String::as_str))
        })
    }
}

/// The name of an array's element.
fn element(stem: &str, indices: &[i64]) -> String {
    indices
        .iter()
        .fold(stem.to_owned(), |name, index| format!("{name}.{index}"))
}

#[derive(Clone, Debug, Default)]
pub(super) struct Draft {
    pub places: IndexVec<PlaceId, Place>,
    pub transitions: IndexVec<TransitionId, Transition>,
    pub parms: Vec<Parm>,
    /// A marking is absorbing where one of these gives 0.
    pub halts: Vec<Callee>,
    /// `FOP_ABS_RET_M0`.
    pub return_rate: Option<Number>,
    /// The calls that have built or changed it.
    pub revision: u64,
    /// The transition, the side and the place of each arc.
    arcs: HashSet<(TransitionId, usize, PlaceId)>,
    place_names: Names,
    transition_names: Names,
    parm_names: Names,
}

impl Draft {
    pub fn place(&self, name: &str) -> Result<PlaceId, Fault> {
        self.place_names.find("place", name).map(PlaceId::new)
    }

    pub fn transition(&self, name: &str) -> Result<TransitionId, Fault> {
        self.transition_names
            .find("transition", name)
            .map(TransitionId::new)
    }

    /// As [`transition`](Self::transition), with no search for a near name.
    fn known_transition(&self, name: &str) -> Option<TransitionId> {
        let index = self.transition_names.indices.get(name);
        index.copied().map(TransitionId::new)
    }

    /// The node that `mark`, `enabled` or `rate` asks about.
    pub fn name_in(call: Call, memory: &Memory, symbols: &mut Symbols) -> Ran<String> {
        let indices = (1..=usize::from(call.native.indices[0]))
            .map(|index| Ok(symbols.settle(call.argument(index))?.int()?));
        let indices = indices.collect::<Ran<Vec<_>>>()?;
        let stem = memory.text(call.argument(0))?;
        Ok(element(&stem, &indices))
    }

    pub fn counts(&self) -> NetCounts {
        let immediate = self.transitions.iter().filter(|t| t.is_immediate()).count();
        let arcs = |variable: bool| {
            [INPUTS, OUTPUTS, INHIBITORS].map(|side| {
                let all = self.transitions.iter().flat_map(|t| &t.arcs[side]);
                all.filter(|(_, amount)| matches!(amount, Amount::Function(_)) == variable)
                    .count() as u64
            })
        };
        NetCounts {
            places: self.places.len() as u64,
            immediate: immediate as u64,
            timed: (self.transitions.len() - immediate) as u64,
            constant_arcs: arcs(false),
            variable_arcs: arcs(true),
        }
    }
}
