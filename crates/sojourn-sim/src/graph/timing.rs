//! Which firings of a graph the timing cannot rule out.

use index_vec::IndexVec;
use sojourn_net::{CompiledNet, TransitionId, Work};

use super::ReachabilityGraph;
use crate::engine::is_bounded;

#[derive(Debug)]
pub(crate) struct Precedences {
    /// Whether a delay has a least length above 0, or is fixed, so that it may always lose.
    may_lose: IndexVec<TransitionId, bool>,
    /// Whether it may end in the instant in which a marking is entered: it is 0, or ties with another.
    is_abrupt: IndexVec<TransitionId, bool>,
}

impl Precedences {
    pub fn of(net: &CompiledNet) -> Self {
        let ids = || net.net().transitions.indices();
        let delay = |id| net.delay(id, |_| 0).ok()?.filter(|_| !net.delay_varies(id));
        let may_be_fixed = |id| is_bounded(net, id) && !matches!(delay(id), Some(Work::Random(..)));
        let may_tie = ids().filter(|&id| may_be_fixed(id)).count() > 1;
        let is_positive = |id| matches!(delay(id), Some(Work::Fixed(time)) if time > 0.0);
        let is_abrupt = |id| may_be_fixed(id) && (may_tie || !is_positive(id));
        let may_be_short = |id| matches!(delay(id), Some(Work::Random(_, ends)) if ends[0] == 0.0);
        let may_lose = |id| is_bounded(net, id) && !may_be_short(id);
        Self {
            may_lose: ids().map(may_lose).collect(),
            is_abrupt: ids().map(is_abrupt).collect(),
        }
    }

    /// Whether time is sure to pass in a tangible node.
    pub fn lasts(&self, graph: &ReachabilityGraph, node: usize) -> bool {
        !graph.enabled(node).any(|id| self.is_abrupt[id])
    }

    /// Whether an enabled transition has a chance to be the next, whenever the node is entered.
    pub fn is_sure(&self, graph: &ReachabilityGraph, node: usize, id: TransitionId) -> bool {
        graph.enabled(node).nth(1).is_none() || (!self.may_lose[id] && self.lasts(graph, node))
    }
}
