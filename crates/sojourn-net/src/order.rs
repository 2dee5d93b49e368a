//! The order in which values and measures are compiled: each after all that it names.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::{Diagnostic, Expr, MeasureId, Net, Origin, ValueId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Definition {
    Value(ValueId),
    Measure(MeasureId),
}

impl Definition {
    pub fn parts(self, net: &Net) -> (&str, &Expr, &Option<Origin>) {
        match self {
            Self::Value(id) => (
                &net.values[id].name,
                &net.values[id].expr,
                &net.values[id].origin,
            ),
            Self::Measure(id) => (
                &net.measures[id].name,
                &net.measures[id].expr,
                &net.measures[id].origin,
            ),
        }
    }
}

/// The definitions that come before the firing rule, and those that need it.
pub(crate) fn definitions(net: &Net) -> Result<[Vec<Definition>; 2], Diagnostic> {
    let mut graph = DiGraph::<Definition, ()>::new();
    let all = net.values.indices().map(Definition::Value);
    for definition in all.chain(net.measures.indices().map(Definition::Measure)) {
        graph.add_node(definition);
    }
    let mut needs_rule = vec![false; graph.node_count()];
    for user in graph.node_indices() {
        needs_rule[user.index()] = matches!(graph[user], Definition::Measure(_));
        graph[user].parts(net).1.walk(&mut |expr| match expr {
            Expr::Value(id) => _ = graph.add_edge(user, NodeIndex::new(id.index()), ()),
            Expr::Measure(id) => {
                _ = graph.add_edge(user, NodeIndex::new(net.values.len() + id.index()), ())
            }
            Expr::Enabled(_) | Expr::Rate(_) | Expr::Fires(_) | Expr::Query(..) => {
                needs_rule[user.index()] = true
            }
            _ => {}
        });
    }
    let mut stages = [Vec::new(), Vec::new()];
    for mut group in kosaraju_scc(&graph) {
        let node = group[0];
        if group.len() > 1 || graph.contains_edge(node, node) {
            group.sort_unstable();
            let names: Vec<_> = group
                .iter()
                .take(20)
                .map(|&n| format!("`{}`", graph[n].parts(net).0))
                .collect();
            let message = format!("the definition of {} is circular", names.join(" and "));
            return Err(Diagnostic::new(message).at(graph[group[0]].parts(net).2.clone()));
        }
        needs_rule[node.index()] |= graph.neighbors(node).any(|used| needs_rule[used.index()]);
        stages[usize::from(needs_rule[node.index()])].push(graph[node]);
    }
    Ok(stages)
}
