//! The measures of a model that names none.

use std::collections::HashSet;

use sojourn_net::{Expr, Measure, MeasureId, Net, Op, Query};

/// Adds the long-run `tokens(p)` and `nonempty(p)` of each place, and `throughput(t)` of each
/// transition, except where a measure has that name.
pub fn add_standard_measures(net: &mut Net) {
    let places = || net.places.iter_enumerated();
    let nonempty = |id| Expr::Apply(Op::Gt, vec![Expr::Tokens(id), Expr::Number(0.0)]);
    let mut all = Vec::from_iter(
        places().map(|(id, place)| (format!("tokens({})", place.name), Expr::Tokens(id))),
    );
    all.extend(places().map(|(id, place)| (format!("nonempty({})", place.name), nonempty(id))));
    let transitions = net.transitions.iter_enumerated();
    all.extend(transitions.map(|(id, own)| (format!("throughput({})", own.name), Expr::Fires(id))));
    let taken: HashSet<String> = net.measures.iter().map(|own| own.name.clone()).collect();
    for (name, reward) in all.into_iter().filter(|(name, _)| !taken.contains(name)) {
        add_measure(net, name, Expr::Query(Query::Steady, vec![reward]));
    }
}

pub(crate) fn add_measure(net: &mut Net, name: String, expr: Expr) -> MeasureId {
    let origin = None;
    net.measures.push(Measure { name, expr, origin })
}
