//! How GreatSPN, TimeNET, ORIS and ANDL spell expressions.

use sojourn_net::Op;

use super::dialect::Grouping::{Left, Refused, Right};
use super::dialect::{Builtin, Derived, Dialect, Kinetics, PLAIN};

/// A tool's own operators, which go first, then C's and the older spellings that GreatSPN and
/// TimeNET also have.
#[rustfmt::skip]
macro_rules! infix {
    ($($own:expr),*) => {&[
        $($own,)*
        ("||", Op::Or, 1, Left),    ("or", Op::Or, 1, Left),    ("OR", Op::Or, 1, Left),
        ("&&", Op::And, 2, Left),   ("and", Op::And, 2, Left),  ("AND", Op::And, 2, Left),
        ("&", Op::And, 2, Left),
        ("==", Op::Eq, 4, Refused), ("=", Op::Eq, 4, Refused),
        ("!=", Op::Ne, 4, Refused), ("<>", Op::Ne, 4, Refused), ("/=", Op::Ne, 4, Refused),
        ("<", Op::Lt, 4, Refused),  ("<=", Op::Le, 4, Refused),
        (">", Op::Gt, 4, Refused),  (">=", Op::Ge, 4, Refused),
        ("+", Op::Add, 5, Left),    ("-", Op::Sub, 5, Left),
        ("*", Op::Mul, 6, Left),    ("/", Op::Div, 6, Left),    ("%", Op::Mod, 6, Left),
        ("^", Op::Pow, 8, Right),
    ]};
}

#[rustfmt::skip]
const PREFIX: &[(&str, Op, u8)] = &[
    ("!", Op::Not, 3), ("~", Op::Not, 3), ("not", Op::Not, 3), ("NOT", Op::Not, 3),
    ("-", Op::Neg, 7),
];

#[rustfmt::skip]
const TRUTH: &[(&str, f64)] = &[
    ("True", 1.0), ("true", 1.0), ("TRUE", 1.0), ("False", 0.0), ("false", 0.0), ("FALSE", 0.0),
];

const fn op(op: Op) -> Builtin {
    Builtin::Op(op)
}

const fn derived(function: Derived) -> Builtin {
    Builtin::Derived(function)
}

const fn kinetics(law: Kinetics) -> Builtin {
    derived(Derived::Kinetics(law))
}

/// A tool's own functions, then those of C.
#[rustfmt::skip]
macro_rules! c_functions {
    ($($own:expr),* $(,)?) => {&[
        $($own,)*
        ("min", op(Op::Min)),   ("max", op(Op::Max)),     ("abs", op(Op::Abs)),
        ("ceil", op(Op::Ceil)), ("floor", op(Op::Floor)), ("round", derived(Derived::Round)),
        ("pow", op(Op::Pow)),   ("sqrt", op(Op::Sqrt)),
        ("exp", op(Op::Exp)),   ("log", op(Op::Log)),     ("log10", op(Op::Log10)),
        ("sin", op(Op::Sin)),   ("cos", op(Op::Cos)),     ("tan", op(Op::Tan)),
        ("asin", op(Op::Asin)), ("acos", op(Op::Acos)),   ("atan", op(Op::Atan)),
    ]};
}

/// The same, with the spellings in capitals.
#[rustfmt::skip]
macro_rules! functions {
    ($($own:expr),* $(,)?) => {c_functions![
        $($own,)*
        ("Min", op(Op::Min)),   ("MIN", op(Op::Min)),     ("Abs", op(Op::Abs)),
        ("Max", op(Op::Max)),   ("MAX", op(Op::Max)),     ("If", op(Op::If)),
        ("Ceil", op(Op::Ceil)), ("Floor", op(Op::Floor)), ("Round", derived(Derived::Round)),
        ("Pow", op(Op::Pow)),   ("Sqrt", op(Op::Sqrt)),
        ("Exp", op(Op::Exp)),   ("Log", derived(Derived::Logarithm)),
        ("Mod", op(Op::Mod)),   ("mod", op(Op::Mod)),     ("Binomial", op(Op::Binomial)),
    ]};
}

/// GreatSPN's editor. Between truth values, `<=` is implication and `==` equivalence.
#[rustfmt::skip]
pub(crate) const GREATSPN: Dialect = Dialect {
    constants: TRUTH,
    prefix: PREFIX,
    infix: infix![("->", Op::Le, 0, Refused), ("<->", Op::Eq, 0, Refused)],
    functions: functions![
        ("Fract", derived(Derived::Fraction)),
        ("Factorial", op(Op::Factorial)), ("fact", op(Op::Factorial)),
        ("Binom", op(Op::Binomial)),      ("comb", op(Op::Binomial)),
        ("Sin", op(Op::Sin)),   ("Cos", op(Op::Cos)),   ("Tan", op(Op::Tan)),
        ("Asin", op(Op::Asin)), ("Acos", op(Op::Acos)), ("Atan", op(Op::Atan)),
    ],
    unsupported: &["Card", "CN", "FromList", "FromTable", "FromTimeTable", "Call", "FBA"],
    symbols: &[";", "<>", "/=", "&", "~", "<->"],
    brackets: &[("[", "]"), ("(", ")")],
    cases: Some(("when", "ever")),
    given: &["/"],
    integer_division: true,
    ..PLAIN
};

/// GreatSPN's `.net` and `.def` files: all that the editor has, and what its solvers add. The small
/// letters are for an instant, which in the long run makes no difference.
#[rustfmt::skip]
pub(crate) const GREATSPN_DEF: Dialect = Dialect {
    infix: infix![
        ("->", Op::Le, 0, Refused), ("<->", Op::Eq, 0, Refused),
        ("|", Op::Or, 1, Left),     ("o", Op::Or, 1, Left)
    ],
    symbols: &[";", "<>", "/=", "&", "~", "<->", "|"],
    given: &["/", "|"],
    measure_letters: [&["P", "p"], &["E", "e"], &["X"]],
    juxtaposition: true,
    ..GREATSPN
};

/// The union of version 4's `IF c: a; ELSE b;` and the later `c ? a : b`.
pub(crate) const TIMENET: Dialect = Dialect {
    constants: TRUTH,
    prefix: PREFIX,
    infix: infix![],
    functions: functions![],
    symbols: &[";", "<>", "/=", "?", "|"],
    cases: Some(("IF", "ELSE")),
    given: &["IF", "if", "|"],
    given_divides: true,
    ..PLAIN
};

/// Sirio's language Lello, whose functions are its own and those of Java's `Math`.
pub(crate) const ORIS: Dialect = Dialect {
    constants: TRUTH,
    prefix: &[("!", Op::Not, 3), ("-", Op::Neg, 7)],
    infix: infix![("^", Op::Pow, 8, Left)],
    functions: functions![
        ("avg", derived(Derived::Mean)),
        ("ToInteger", derived(Derived::Truncate)),
        ("ToReal", derived(Derived::Real)),
    ],
    bare_places: true,
    ieee_remainder: true,
    ..PLAIN
};

#[rustfmt::skip]
pub(crate) const ANDL: Dialect = Dialect {
    prefix: PREFIX,
    infix: infix![("|", Op::Or, 1, Left)],
    functions: c_functions![
        ("MassAction", kinetics(Kinetics::MassAction)),
        ("BioMassAction", kinetics(Kinetics::MassAction)),
        ("LevelInterpretation", kinetics(Kinetics::Levels)),
        ("BioLevelInterpretation", kinetics(Kinetics::Levels)),
        ("MichaelisMenten", kinetics(Kinetics::MichaelisMenten)),
        ("LigandBindingPotential", derived(Derived::BindingPotential)),
        ("binomial", op(Op::Binomial)), ("BinomialCoefficient", op(Op::Binomial)),
        ("sqr", derived(Derived::Square)),
        ("gt", op(Op::Gt)), ("geq", op(Op::Ge)), ("eq", op(Op::Eq)),  ("and", op(Op::And)),
        ("lt", op(Op::Lt)), ("leq", op(Op::Le)), ("neq", op(Op::Ne)), ("or", op(Op::Or)),
        ("not", op(Op::Not)),
    ],
    unsupported: &["linlog", "nlinlog", "Summation", "Product", "Multiplicity"],
    symbols: &["&", "|"],
    bare_places: true,
    integer_division: true,
    ..PLAIN
};
