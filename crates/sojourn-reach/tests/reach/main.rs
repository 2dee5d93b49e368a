//! The explorer against the net's own firing rule, and folded chains against plain ones.

mod folding;
mod plain;

use std::collections::BTreeMap;

use sojourn_chain::{Budget, StateId};
use sojourn_formats::Source;
use sojourn_net::{CompiledNet, Net, Tokens};
use sojourn_reach::{Exploration, Limits, StateSpace};

type Marking = Vec<Tokens>;
/// The rate from each marking to each other one.
type Rates = BTreeMap<Marking, BTreeMap<Marking, f64>>;

#[track_caller]
fn parse(text: &str) -> Net {
    let net = Source::parse("model", text).and_then(|source| source.instantiate(&[]));
    net.unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn compile(text: &str) -> CompiledNet {
    CompiledNet::new(parse(text)).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn plain(net: &CompiledNet) -> Exploration<'_> {
    Exploration::new(net, Limits::default())
}

fn rates(space: &StateSpace) -> Rates {
    let rows = space
        .chain()
        .generator
        .outgoing(&Budget::default())
        .unwrap();
    let marking = |state| space.marking(StateId::new(state)).collect();
    let row = |state| {
        rows.row(state)
            .map(|(to, rate)| (marking(to), rate))
            .collect()
    };
    (0..rows.states())
        .map(|state| (marking(state), row(state)))
        .collect()
}

#[track_caller]
fn assert_same_row(found: &BTreeMap<Marking, f64>, expected: &BTreeMap<Marking, f64>, text: &str) {
    let is_close = |(a, b): (&f64, &f64)| (a / b - 1.0).abs() < 1e-12;
    let agree =
        found.keys().eq(expected.keys()) && found.values().zip(expected.values()).all(is_close);
    assert!(agree, "{found:?}\n{expected:?}\n{text}");
}

#[track_caller]
fn assert_same_rates(found: &Rates, expected: &Rates, text: &str) {
    assert!(found.keys().eq(expected.keys()), "{text}");
    (found.values().zip(expected.values())).for_each(|(a, b)| assert_same_row(a, b, text));
}
