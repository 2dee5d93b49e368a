//! The measures of a model that names none.

use std::collections::HashSet;

use sojourn_net::{Expr, Measure, Net, Op, Query};

/// Adds the long-run `tokens(p)` and `nonempty(p)` of each place, and `throughput(t)` of each
/// transition, except where a measure has that name.
pub fn add_standard_measures(net: &mut Net) {
    let taken: HashSet<String> = net.measures.iter().map(|m| m.name.clone()).collect();
    let mut add = |function: &str, name: &str, reward: Expr| {
        let name = format!("{function}({name})");
        if !taken.contains(&name) {
            net.measures.push(Measure {
                name,
                expr: Expr::Query(Query::Steady, vec![reward]),
                origin: None,
            });
        }
    };
    for (id, place) in net.places.iter_enumerated() {
        add("tokens", &place.name, Expr::Tokens(id));
    }
    for (id, place) in net.places.iter_enumerated() {
        add(
            "nonempty",
            &place.name,
            Expr::Apply(Op::Gt, vec![Expr::Tokens(id), Expr::Number(0.0)]),
        );
    }
    for (id, transition) in net.transitions.iter_enumerated() {
        add("throughput", &transition.name, Expr::Fires(id));
    }
}
