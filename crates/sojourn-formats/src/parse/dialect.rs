//! The tables that tell the one expression parser how each format spells things.

use sojourn_net::{Op, Query};

use crate::syntax::TransitionFact;

pub(crate) struct Dialect {
    /// Words that name nothing unless quoted. With `if` among them, `if c then a else b` is read.
    pub reserved: &'static [&'static str],
    pub constants: &'static [(&'static str, f64)],
    /// Spelling, operator, level. A higher level binds more tightly.
    pub prefix: &'static [(&'static str, Op, u8)],
    pub infix: &'static [(&'static str, Op, u8, Grouping)],
    /// What a word or symbol means before an opening bracket.
    pub functions: &'static [(&'static str, Builtin)],
    /// The measure functions, which go by their own names.
    pub queries: &'static [Query],
    /// Functions that the format defines and that cannot be computed.
    pub unsupported: &'static [&'static str],
    /// Whether `//` and `/*` begin comments.
    pub comments: bool,
    /// Symbols beyond those of the `.srn` language.
    pub symbols: &'static [&'static str],
    pub brackets: &'static [(&'static str, &'static str)],
    /// The words of `when c: a; when d: b; ever z;`, in any letter case.
    pub cases: Option<(&'static str, &'static str)>,
    /// What separates `x` from its condition in `E{x / c}`. With none, there are no such measures.
    pub given: &'static [&'static str],
    /// Whether that is the mean of `x` given `c`, and not its sum over the markings where `c` holds.
    pub given_divides: bool,
    /// The letters before the `{` of a probability, of a mean and of a throughput.
    pub measure_letters: [&'static [&'static str]; 3],
    /// Whether a place's name stands for its tokens, with no `#`.
    pub bare_places: bool,
    /// Whether a quotient of integers is an integer where no real number is wanted.
    pub integer_division: bool,
    /// Whether `%` of reals is the IEEE remainder. Then `/`, `^`, `floor` and `ceil` give reals, as in Java.
    pub ieee_remainder: bool,
    /// Whether the terms of a measure that stand side by side are multiplied.
    pub juxtaposition: bool,
    /// Whether `x.name` names a part of the instance `x`.
    pub has_members: bool,
    /// Whether people write `0,5` for a half in this format.
    pub decimal_commas: bool,
}

pub(super) const PLAIN: Dialect = Dialect {
    reserved: &[],
    constants: &[],
    prefix: &[],
    infix: &[],
    functions: &[],
    queries: &[],
    unsupported: &[],
    comments: false,
    symbols: &[],
    brackets: &[("(", ")")],
    cases: None,
    given: &[],
    given_divides: false,
    measure_letters: [&["P"], &["E"], &["X"]],
    bare_places: false,
    integer_division: false,
    ieee_remainder: false,
    juxtaposition: false,
    has_members: false,
    decimal_commas: true,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Grouping {
    Left,
    Right,
    Refused,
}

#[derive(Clone, Copy)]
pub(crate) enum Builtin {
    Op(Op),
    Query(Query),
    /// `f(i in a..b, e)`.
    Fold(Op),
    Transition(TransitionFact),
    /// The argument is free text that the reader looks up among its places.
    Place(PlaceFact),
    Derived(Derived),
    Submodel,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum PlaceFact {
    Tokens,
    Capacity,
}

impl Dialect {
    pub(super) fn functions(&self) -> impl Iterator<Item = (&'static str, Builtin)> {
        let queries = self.queries.iter();
        let queries = queries.map(|&query| (query.name(), Builtin::Query(query)));
        self.functions.iter().copied().chain(queries)
    }

    pub(super) fn function(&self, name: &str) -> Option<Builtin> {
        let found = self.functions().find(|(spelling, _)| *spelling == name);
        found.map(|(_, function)| function)
    }
}

#[rustfmt::skip]
pub(crate) const SRN: Dialect = Dialect {
    reserved: &[
        "param", "let", "place", "timed", "immediate", "measure", "halt", "for", "in", "component",
        "use", "import", "capacity", "rate", "weight", "servers", "priority", "delay", "when",
        "inhibit", "none", "if", "then", "else", "and", "or", "not", "true", "false", "inf",
    ],
    constants: &[("true", 1.0), ("false", 0.0), ("inf", f64::INFINITY)],
    prefix: &[("not", Op::Not, 3), ("!", Op::Not, 3), ("-", Op::Neg, 7)],
    infix: &[
        ("or", Op::Or, 1, Grouping::Left),    ("||", Op::Or, 1, Grouping::Left),
        ("and", Op::And, 2, Grouping::Left),  ("&&", Op::And, 2, Grouping::Left),
        ("==", Op::Eq, 4, Grouping::Refused), ("!=", Op::Ne, 4, Grouping::Refused),
        ("<", Op::Lt, 4, Grouping::Refused),  ("<=", Op::Le, 4, Grouping::Refused),
        (">", Op::Gt, 4, Grouping::Refused),  (">=", Op::Ge, 4, Grouping::Refused),
        ("+", Op::Add, 5, Grouping::Left),    ("-", Op::Sub, 5, Grouping::Left),
        ("*", Op::Mul, 6, Grouping::Left),    ("/", Op::Div, 6, Grouping::Left),
        ("%", Op::Mod, 6, Grouping::Left),    ("^", Op::Pow, 8, Grouping::Right),
    ],
    functions: &[
        ("min", Builtin::Op(Op::Min)),
        ("max", Builtin::Op(Op::Max)),
        ("abs", Builtin::Op(Op::Abs)),
        ("floor", Builtin::Op(Op::Floor)),
        ("ceil", Builtin::Op(Op::Ceil)),
        ("sqrt", Builtin::Op(Op::Sqrt)),
        ("exp", Builtin::Op(Op::Exp)),
        ("log", Builtin::Op(Op::Log)),
        ("log10", Builtin::Op(Op::Log10)),
        ("sin", Builtin::Op(Op::Sin)),
        ("cos", Builtin::Op(Op::Cos)),
        ("tan", Builtin::Op(Op::Tan)),
        ("asin", Builtin::Op(Op::Asin)),
        ("acos", Builtin::Op(Op::Acos)),
        ("atan", Builtin::Op(Op::Atan)),
        ("factorial", Builtin::Op(Op::Factorial)),
        ("binomial", Builtin::Op(Op::Binomial)),
        ("sum", Builtin::Fold(Op::Add)),
        ("all", Builtin::Fold(Op::And)),
        ("any", Builtin::Fold(Op::Or)),
        ("enabled", Builtin::Transition(TransitionFact::Enabled)),
        ("rate", Builtin::Transition(TransitionFact::Rate)),
        ("fires", Builtin::Transition(TransitionFact::Fires)),
        ("submodel", Builtin::Submodel),
    ],
    queries: &Query::ALL,
    symbols: &["."],
    has_members: true,
    comments: true,
    decimal_commas: false,
    ..PLAIN
};

/// The union of what PIPE 4 and PIPE 5 accept in rates and arc weights.
pub(crate) const PIPE: Dialect = Dialect {
    prefix: &[("-", Op::Neg, 3)],
    infix: &[
        ("+", Op::Add, 1, Grouping::Left),
        ("-", Op::Sub, 1, Grouping::Left),
        ("*", Op::Mul, 2, Grouping::Left),
        ("/", Op::Div, 2, Grouping::Left),
    ],
    functions: &[
        ("#", Builtin::Place(PlaceFact::Tokens)),
        ("cap", Builtin::Place(PlaceFact::Capacity)),
        ("ceil", Builtin::Op(Op::Ceil)),
        ("floor", Builtin::Op(Op::Floor)),
        ("min", Builtin::Op(Op::Min)),
        ("max", Builtin::Op(Op::Max)),
    ],
    ..PLAIN
};

/// Other tools' functions that are no single operator of ours.
#[derive(Clone, Copy)]
pub(crate) enum Derived {
    /// To the nearest whole number, halves up.
    Round,
    /// Towards 0.
    Truncate,
    /// The same number, as a real.
    Real,
    /// As `/`.
    Fraction,
    /// Natural, or to the base of a second argument.
    Logarithm,
    Square,
    Mean,
    /// Of `n` and `x`: the sum of `binomial(n, i) * x ^ i`, which is `(1 + x) ^ n`.
    BindingPotential,
    /// A rate law over the reader's [`NameTable::reactants`](super::NameTable::reactants).
    Kinetics(Kinetics),
}

/// Snoopy's rate laws, over reactants with `m` tokens of which a firing needs `w`.
#[derive(Clone, Copy)]
pub(crate) enum Kinetics {
    /// Of `k`: `k` times the product of `binomial(m, w)`.
    MassAction,
    /// Of `k` and `N`: `k * N` times the product of `m / N`.
    Levels,
    /// Of `v` and `K`: `v * s / (K + s)`, where `s` is the product of `m ^ w`.
    MichaelisMenten,
}
