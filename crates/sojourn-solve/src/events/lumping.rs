//! Merges the nodes that earn alike, before their number is multiplied by that of the totals.
//!
//! An event that earns is made to pass through a node of its own, which stands for its amount and
//! its target. An ordinary lumping of that chain then keeps all that is earned.

use hashbrown::HashMap;
use sojourn_chain::Lumping;

use super::graph::{EventEdge, EventGraph};
use crate::reward::RewardLevels;
use crate::{Chain, Control, SolveError, StateId};

/// A graph with the reward rates of its tangible nodes.
type RewardGraph = (EventGraph<f64>, Vec<f64>);

/// `None` if no nodes are alike.
pub(super) fn lumped(
    events: &EventGraph<f64>,
    rates: &[f64],
    control: &Control,
) -> Result<Option<RewardGraph>, SolveError> {
    let (nodes, edges) = (
        events.from.len(),
        events.from.iter().map(Vec::len).sum::<usize>(),
    );
    control.afford("lumping", 128 * (nodes + edges))?;
    let (mut passages, mut passage_of) = (Vec::new(), HashMap::new());
    let initial = Vec::from_iter(
        events
            .initial
            .iter()
            .map(|start| (start.0.index(), start.1)),
    );
    let (chain, node_of) = Chain::from_rows(nodes + edges, &initial, 0.0, |node, row| {
        let Some(leaving) = events.from.get(node) else {
            let (to, _): (usize, f64) = passages[node - nodes];
            return row.push((to, 1.0));
        };
        row.extend(leaving.iter().map(|&EventEdge { to, rate, label }| {
            let passage = || {
                passages.push((to, label));
                nodes + passages.len() - 1
            };
            match label == 0.0 {
                true => (to, rate),
                false => (
                    *passage_of
                        .entry((to, label.to_bits()))
                        .or_insert_with(passage),
                    rate,
                ),
            }
        }));
    });
    // The kinds are numbered, so that no two amounts pass for one.
    let (levels, mut kinds) = (RewardLevels::of(rates), HashMap::new());
    let mut lumping = Lumping::new(&chain, control)?;
    lumping.respect(node_of.iter().map(|&node| {
        let amount = node
            .checked_sub(nodes)
            .map(|passage| passages[passage].1.to_bits());
        let next = kinds.len() as f64;
        *kinds
            .entry((levels.of_state.get(node), amount))
            .or_insert(next)
    }));
    let (merged, members, _) = lumping.finish();
    let member = |block: usize| node_of[members[block].index()];
    let mut kept = Vec::from_iter((0..members.len()).filter(|&block| member(block) < nodes));
    if kept.len() == node_of.len() - passages.len() {
        return Ok(None);
    }
    kept.sort_by_key(|&block| member(block));
    let mut number = vec![0; members.len()];
    (kept.iter().enumerate()).for_each(|(index, &block)| number[block] = index);
    let outgoing = merged.generator.outgoing(control)?;
    let event = |(to, rate): (usize, f64)| {
        let (to, label) = match (member(to).checked_sub(nodes), outgoing.row(to).next()) {
            (Some(passage), Some((end, _))) => (number[end], passages[passage].1),
            _ => (number[to], 0.0),
        };
        EventEdge { to, rate, label }
    };
    let rates = Vec::from_iter(
        kept.iter()
            .filter_map(|&block| rates.get(member(block)))
            .copied(),
    );
    (control.explain)(format_args!(
        "the reward tells {} kinds of marking apart, of {}",
        rates.len(),
        events.tangible
    ));
    let start = |&(block, share): &(StateId, f64)| (StateId::new(number[block.index()]), share);
    let graph = EventGraph {
        from: kept
            .iter()
            .map(|&block| outgoing.row(block).map(event).collect())
            .collect(),
        tangible: rates.len(),
        initial: merged.initial.iter().map(start).collect(),
        rate_error: events.rate_error + merged.generator.rate_error(),
    };
    Ok(Some((graph, rates)))
}
