//! Which firings of a graph the timing cannot rule out.

use index_vec::IndexVec;
use sojourn_net::{CompiledNet, Law, TransitionId, Work};

use super::ReachabilityGraph;

#[derive(Debug)]
pub(crate) struct Timing {
    /// Whether a delay has a least length above 0, or is fixed, so that it may always lose.
    may_lose: IndexVec<TransitionId, bool>,
    /// Whether it may end in the instant in which a marking is entered: it is 0, or ties with another.
    is_abrupt: IndexVec<TransitionId, bool>,
}

impl Timing {
    pub fn of(net: &CompiledNet) -> Self {
        let ids = || net.net().transitions.indices();
        let is_bounded = |id| {
            matches!(
                net.net().delay(id),
                Some((Law::Deterministic | Law::Uniform, _))
            )
        };
        let delay = |id| {
            net.delay(id, |_| 0)
                .ok()
                .flatten()
                .filter(|_| !net.delay_varies(id))
        };
        let may_be_fixed =
            |&id: &TransitionId| is_bounded(id) && !matches!(delay(id), Some(Work::Random(..)));
        let may_tie = ids().filter(may_be_fixed).count() > 1;
        let is_abrupt = ids()
            .map(|id| {
                may_be_fixed(&id)
                    && (may_tie || !matches!(delay(id), Some(Work::Fixed(time)) if time > 0.0))
            })
            .collect();
        let may_be_short =
            |id| matches!(delay(id), Some(Work::Random(_, range)) if range[0] == 0.0);
        Self {
            may_lose: ids()
                .map(|id| is_bounded(id) && !may_be_short(id))
                .collect(),
            is_abrupt,
        }
    }

    /// Whether time is sure to pass in a tangible node.
    pub fn lasts(&self, future: &ReachabilityGraph, node: usize) -> bool {
        !future.enabled(node).any(|id| self.is_abrupt[id])
    }

    /// Whether an enabled transition has a chance to be the next, whenever the node is entered.
    pub fn is_sure(
        &self,
        future: &ReachabilityGraph,
        node: usize,
        transition: TransitionId,
    ) -> bool {
        future.enabled(node).nth(1).is_none()
            || (!self.may_lose[transition] && self.lasts(future, node))
    }
}
