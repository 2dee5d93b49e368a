//! GreatSPN: the editor's `.PNPRO` projects, and the solvers' `.net` and `.def` pairs.

pub(crate) mod companion;
mod formulas;
pub(crate) mod netdef;
pub(crate) mod pnpro;

use sojourn_net::{Law, Point};

/// The laws of general transitions that the language has. `Erlang` takes the rate first.
const LAWS: &[(&str, Law, &[usize])] = &[
    ("I", Law::Deterministic, &[0]),
    ("DiracDelta", Law::Deterministic, &[0]),
    ("Uniform", Law::Uniform, &[0, 1]),
    ("Erlang", Law::Erlang, &[1, 0]),
];

/// Pixels in a unit of the editor, in which a place has radius 1.
const UNIT: f64 = 15.0;

fn pixels(x: f64, y: f64) -> Point {
    let (x, y) = (x * UNIT, y * UNIT);
    Point { x, y }
}

fn coloured(evidence: &str) -> String {
    format!("coloured nets are not supported: {evidence}")
}

const UNFOLD: &str = "unfold the net in GreatSPN's editor, and save the result";
