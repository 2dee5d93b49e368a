//! Judges a distribution by the flows across cuts, however it was found.
//!
//! In the long run as much flows out of any set of states as into it. A residual tests that for
//! single states, and so misses a wrong balance between parts that exchange little. The clusters of
//! Borůvka's algorithm (1926) for the spanning tree with the largest flows are just such parts: in
//! each round, every cluster joins the one across its strongest edge.

use dashu_float::FBig;
use petgraph::unionfind::UnionFind;
use sojourn_base::checkpoint;

use crate::Generator;
use crate::number::{Number, Wide};

#[derive(Clone, Copy)]
struct FlowEdge<T> {
    from: u32,
    to: u32,
    flow: T,
}

#[derive(Clone, Copy)]
struct Cut<T> {
    inflow: T,
    outflow: T,
    /// The highest probability in the cluster.
    peak: T,
    edges: u32,
    strongest: FlowEdge<T>,
}

impl<T: Number> Cut<T> {
    /// The least relative error of any state that explains the difference of the flows.
    fn imbalance(&self) -> f64 {
        let gross = self.inflow + self.outflow;
        let share = |flow: T| Into::<Wide>::into(flow / gross).to_f64();
        (share(self.inflow) - share(self.outflow)).abs() - f64::from(self.edges + 16) * f64::UNIT
    }
}

pub(super) fn bytes(generator: &Generator) -> usize {
    generator.states() * (size_of::<Cut<f64>>() + 16)
}

/// Shows the cut around each cluster to `cut`, and each edge of the tree to `joined`.
fn cluster<T: Number>(
    generator: &Generator,
    x: &[T],
    mut cut: impl FnMut(&Cut<T>),
    mut joined: impl FnMut(FlowEdge<T>),
) {
    let zero = T::from(0.0);
    let empty = Cut {
        inflow: zero,
        outflow: zero,
        peak: zero,
        edges: 0,
        strongest: FlowEdge {
            from: 0,
            to: 0,
            flow: zero,
        },
    };
    let (mut clusters, mut count): (Vec<u32>, _) = ((0..x.len() as u32).collect(), x.len());
    while count > 1 {
        let mut cuts = vec![empty; count];
        for (to, &inside) in clusters.iter().enumerate() {
            checkpoint();
            let peak = &mut cuts[inside as usize].peak;
            *peak = if x[to] > *peak { x[to] } else { *peak };
            let crossing = (generator.incoming(to)).filter(|edge| clusters[edge.0] != inside);
            for (from, rate) in crossing {
                let (flow, ends) = (x[from] * rate.into(), [clusters[from], inside]);
                let [source, target] = ends.map(|cluster| cluster as usize);
                cuts[source].outflow = cuts[source].outflow + flow;
                cuts[target].inflow = cuts[target].inflow + flow;
                for end in [source, target] {
                    let cut = &mut cuts[end];
                    cut.edges += 1;
                    if flow > cut.strongest.flow || cut.edges == 1 {
                        let (from, to) = (from as u32, to as u32);
                        cut.strongest = FlowEdge { from, to, flow };
                    }
                }
            }
        }
        let mut sets = UnionFind::<u32>::new(count);
        for around in &cuts {
            let edge = around.strongest;
            cut(around);
            if sets.union(clusters[edge.from as usize], clusters[edge.to as usize]) {
                joined(edge);
            }
        }
        drop(cuts);
        let (roots, mut numbers) = (sets.into_labeling(), vec![u32::MAX; count]);
        let before = std::mem::take(&mut count);
        for cluster in &mut clusters {
            let number = &mut numbers[roots[*cluster as usize] as usize];
            if *number == u32::MAX {
                (*number, count) = (count as u32, count + 1);
            }
            *cluster = *number;
        }
        assert!(count < before, "the chain is irreducible");
    }
}

/// The largest imbalance of any cluster, beyond rounding. One whose states all lie below `floor` counts
/// that much less, but the states along the cut may be as rare as they like.
pub(super) fn imbalance<T: Number>(generator: &Generator, x: &[T], floor: f64) -> f64 {
    let top = (x.iter()).fold(x[0], |top, &value| if value > top { value } else { top });
    let mut largest = 0.0_f64;
    // Beyond the cut around the likeliest state there may be nothing that matters. If there is, it has its own.
    let note = |cut: &Cut<T>| {
        if cut.peak < top || floor == 0.0 {
            let weight: Wide = (cut.peak / (cut.peak + floor.into())).into();
            largest = largest.max(weight.to_f64() * cut.imbalance());
        }
    };
    cluster(generator, x, note, |_| {});
    largest
}

/// Proves a bound on the relative error of every state of `x`, once that is scaled to a sum of 1.
///
/// Without an edge, the tree falls into two parts. Changing the flow on that edge by the net flow
/// between those, for every edge of the tree, balances all states. So `x` is exact for a chain whose
/// rates on the tree differ by the fractions `e[k]`. A probability is a ratio of sums of products with
/// at most one rate out of each state, so it is off by at most the factor `Π (1 + e[k]) / (1 - e[k])`
/// (O'Cinneide, 1993). The time to cross a bottleneck does not enter, since the net flows are summed exactly.
///
/// The flows must be within the range of `T`.
pub(super) fn proven_error<T: Number>(generator: &Generator, x: &[T]) -> f64 {
    let mut tree = Vec::with_capacity(x.len());
    cluster(generator, x, |_| {}, |edge| tree.push(edge));
    let mut gains = vec![FBig::ZERO; x.len()];
    for to in 0..x.len() {
        checkpoint();
        for (from, rate) in generator.incoming(to) {
            let flow = (x[from] * rate.into()).exact();
            gains[to] += &flow;
            gains[from] -= flow;
        }
    }
    // The number of each state's edges in the tree, and the exclusive or of their indices, which
    // names the last one.
    let mut ends = vec![(0_u32, 0); x.len()];
    for (index, edge) in tree.iter().enumerate() {
        for end in [edge.from as usize, edge.to as usize] {
            ends[end] = (ends[end].0 + 1, ends[end].1 ^ index);
        }
    }
    let mut changes = x.len() as f64 * (T::UNIT + generator.rate_error());
    for mut leaf in 0..x.len() {
        while let (1, index) = ends[leaf] {
            checkpoint();
            let FlowEdge { from, to, flow } = tree[index];
            let (parent, gain) = (
                (from ^ to) as usize ^ leaf,
                std::mem::take(&mut gains[leaf]),
            );
            gains[parent] += &gain;
            changes += Into::<Wide>::into(flow).share_of(gain);
            (ends[leaf].0, ends[parent]) = (0, (ends[parent].0 - 1, ends[parent].1 ^ index));
            leaf = parent;
        }
    }
    // The margin covers the terms of second order, and the rounding of this sum.
    if changes < 1e-3 {
        2.01 * changes
    } else {
        f64::INFINITY
    }
}
