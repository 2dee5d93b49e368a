//! How GreatSPN, TimeNET, ORIS and ANDL spell expressions.

use sojourn_net::Op;

use super::dialect::Grouping::{self, Left, Refused, Right};
use super::dialect::{Dialect, Function, PLAIN};

/// C's operators, and the older spellings that GreatSPN and TimeNET also have.
#[rustfmt::skip]
const INFIX: &[(&str, Op, u8, Grouping)] = &[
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
];

#[rustfmt::skip]
const PREFIX: &[(&str, Op, u8)] = &[
    ("!", Op::Not, 3), ("~", Op::Not, 3), ("not", Op::Not, 3), ("NOT", Op::Not, 3),
    ("-", Op::Neg, 7),
];

#[rustfmt::skip]
const TRUTH: &[(&str, f64)] = &[
    ("True", 1.0), ("true", 1.0), ("TRUE", 1.0), ("False", 0.0), ("false", 0.0), ("FALSE", 0.0),
];

#[rustfmt::skip]
const FUNCTIONS: &[(&str, Function)] = &[
    ("Min", Function::Op(Op::Min)),     ("min", Function::Op(Op::Min)),
    ("MIN", Function::Op(Op::Min)),     ("MAX", Function::Op(Op::Max)),
    ("Max", Function::Op(Op::Max)),     ("max", Function::Op(Op::Max)),
    ("Abs", Function::Op(Op::Abs)),     ("abs", Function::Op(Op::Abs)),
    ("Floor", Function::Op(Op::Floor)), ("floor", Function::Op(Op::Floor)),
    ("Ceil", Function::Op(Op::Ceil)),   ("ceil", Function::Op(Op::Ceil)),
    ("Round", Function::Round),         ("round", Function::Round),
    ("Sqrt", Function::Op(Op::Sqrt)),   ("sqrt", Function::Op(Op::Sqrt)),
    ("Exp", Function::Op(Op::Exp)),     ("exp", Function::Op(Op::Exp)),
    ("Log", Function::Op(Op::Log)),     ("log", Function::Op(Op::Log)),
    ("Pow", Function::Op(Op::Pow)),     ("pow", Function::Op(Op::Pow)),
    ("Mod", Function::Op(Op::Mod)),     ("mod", Function::Op(Op::Mod)),
    ("Binomial", Function::Op(Op::Binomial)),
    ("If", Function::Op(Op::If)),
];

/// The union of the editor's language and that of `.def` files.
#[rustfmt::skip]
pub(crate) const GREATSPN: Dialect = Dialect {
    constants: TRUTH,
    prefix: PREFIX,
    infix: INFIX,
    functions: FUNCTIONS,
    unsupported: &[
        "Fract", "Factorial", "Sin", "Cos", "Tan", "Asin", "Acos", "Atan", "Card", "CN",
        "FromList", "FromTable", "FromTimeTable", "Call", "FBA",
    ],
    symbols: &[";", "<>", "/=", "&", "~"],
    brackets: &[("[", "]"), ("(", ")")],
    cases: Some(("when", "ever")),
    given: &["/"],
    integer_division: true,
    ..PLAIN
};

/// The union of version 4's `IF c: a; ELSE b;` and the later `c ? a : b`.
pub(crate) const TIMENET: Dialect = Dialect {
    constants: TRUTH,
    prefix: PREFIX,
    infix: INFIX,
    functions: FUNCTIONS,
    symbols: &[";", "<>", "/=", "?", "|"],
    cases: Some(("IF", "ELSE")),
    given: &["IF", "if", "|"],
    ..PLAIN
};

pub(crate) const ORIS: Dialect = Dialect {
    constants: TRUTH,
    prefix: &[("!", Op::Not, 7), ("-", Op::Neg, 7)],
    infix: INFIX,
    functions: FUNCTIONS,
    bare_places: true,
    ..PLAIN
};

pub(crate) const ANDL: Dialect = Dialect {
    prefix: PREFIX,
    infix: INFIX,
    functions: &[
        ("MassAction", Function::MassAction),
        ("min", Function::Op(Op::Min)),
        ("max", Function::Op(Op::Max)),
        ("abs", Function::Op(Op::Abs)),
        ("floor", Function::Op(Op::Floor)),
        ("ceil", Function::Op(Op::Ceil)),
        ("sqrt", Function::Op(Op::Sqrt)),
        ("exp", Function::Op(Op::Exp)),
        ("log", Function::Op(Op::Log)),
        ("pow", Function::Op(Op::Pow)),
    ],
    unsupported: &["LevelInterpretation"],
    bare_places: true,
    integer_division: true,
    ..PLAIN
};
