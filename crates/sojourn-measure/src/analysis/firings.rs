//! The firings of a net, as the events of a Markov process.

use sojourn_base::{Diagnostic, checkpoint};
use sojourn_reach::{Edge, NodeId};
use sojourn_solve::events::{Event, Events};

use super::Context;

/// Every firing from time 0 on, with its `label`.
pub(super) fn events<L>(
    context: &Context,
    mut label: impl FnMut(NodeId, &Edge) -> Result<L, Diagnostic>,
) -> Result<Events<L>, Diagnostic> {
    let graph = context.graph()?;
    let nodes = || (0..graph.nodes()).map(NodeId::new);
    context.control.afford(
        "the firings",
        nodes().map(|node| 40 + 32 * graph.edges(node).len()).sum(),
    )?;
    // A vanishing marking that only the start leads to is left before time 0.
    let mut later: Vec<bool> = nodes()
        .map(|node| node.index() < graph.tangible())
        .collect();
    let mut open: Vec<NodeId> = nodes().take(graph.tangible()).collect();
    while let Some(node) = open.pop() {
        let targets = graph.edges(node).iter().map(|edge| edge.to);
        open.extend(targets.filter(|to| !std::mem::replace(&mut later[to.index()], true)));
    }
    let mut numbers = vec![0; graph.nodes()];
    let kept = || nodes().filter(|node| later[node.index()]);
    kept()
        .enumerate()
        .for_each(|(number, node)| numbers[node.index()] = number);
    let from = kept().map(|node| {
        checkpoint();
        let event = |edge: &Edge| {
            Ok(Event {
                to: numbers[edge.to.index()],
                rate: edge.rate,
                label: label(node, edge)?,
            })
        };
        graph.edges(node).iter().map(event).collect()
    });
    Ok(Events {
        from: from.collect::<Result<_, Diagnostic>>()?,
        tangible: graph.tangible(),
        initial: context.explored.space.chain().initial.clone(),
    })
}
