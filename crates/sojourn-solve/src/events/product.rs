//! Turns a graph in which some nodes take no time into a chain.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use sojourn_base::checkpoint;
use sojourn_chain::{Cascades, Flow};

use crate::{
    Absorption, Answer, Chain, Classes, Control, Demand, SolveError, Span, transient_means,
};

/// Targets with their rates or weights.
pub(super) type Successors = Vec<(usize, f64)>;

/// The roundings that have gone into a rate.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Roundings {
    /// At most.
    proven: f64,
    /// As they add up in practice.
    likely: f64,
}

impl Roundings {
    fn max(self, other: Self) -> Self {
        Self {
            proven: self.proven.max(other.proven),
            likely: self.likely.max(other.likely),
        }
    }

    /// The same for a graph whose own rates and weights have this relative error. A cascade has
    /// fewer nodes than likely roundings, and each passes the error of its weights on twice.
    pub fn with_rate_error(self, error: f64) -> Self {
        self.and((error / f64::EPSILON * (2.0 + 4.0 * self.likely)).ceil() as usize)
    }

    pub fn and(self, more: usize) -> Self {
        Self {
            proven: self.proven + more as f64,
            likely: self.likely + more as f64,
        }
    }
}

/// A probability. Those of a node add up to 1 from the start, so only a loop has to scale them, and
/// a long cascade is rounded no more than a product is.
#[derive(Clone, Copy)]
struct Share(f64);

impl Flow for Share {
    fn add(&mut self, other: Self) {
        self.0 += other.0;
    }

    fn then(&self, next: &Self) -> Self {
        Self(self.0 * next.0)
    }

    fn normalize(onward: &mut [(usize, Self)], back: Option<Self>) {
        if back.is_some() {
            let total = crate::vector::sum_by(0..onward.len(), &|index| onward[index].1.0);
            let total = if total.is_normal() { total } else { f64::NAN };
            onward.iter_mut().for_each(|(_, share)| share.0 /= total);
        }
    }
}

/// Makes the row of each tangible node lead to tangible nodes only, each once, and empties the others.
pub(super) fn eliminate_vanishing(
    rows: &mut [Successors],
    vanishing: &[bool],
    control: &Control,
) -> Result<Roundings, SolveError> {
    let task = "the chain that follows the firings";
    let shares = |node: usize| {
        let total: f64 = rows[node].iter().map(|entry| entry.1).sum();
        Ok(rows[node]
            .iter()
            .map(|&(to, weight)| (to, Share(weight / total)))
            .collect())
    };
    let afford = |bytes| control.afford(task, 64 * rows.len() + 2 * bytes);
    let cascades = Cascades::of(
        rows.len(),
        0..rows.len(),
        |node| vanishing[node],
        shares,
        afford,
    )?;
    let of_cascades = cascade_roundings(rows, vanishing);
    let (mut additions, mut entries) = (0, 0);
    for (node, row) in rows.iter_mut().enumerate() {
        checkpoint();
        let mut ends = Successors::new();
        for (to, rate) in std::mem::take(row).into_iter().filter(|_| !vanishing[node]) {
            let itself = [(to, Share(1.0))];
            let shares = cascades.after(to).unwrap_or(&itself);
            ends.extend(shares.iter().map(|&(end, share)| (end, rate * share.0)));
        }
        if ends.iter().any(|end| end.1.is_nan()) {
            return Err(SolveError::OutOfRange);
        }
        ends.sort_by_key(|end| end.0);
        for same in ends.chunk_by(|a, b| a.0 == b.0) {
            let rate: f64 = same.iter().map(|end| end.1).sum();
            row.extend((rate > 0.0).then_some((same[0].0, rate)));
            additions = additions.max(same.len() - 1);
        }
        row.shrink_to_fit();
        entries += row.len();
        control.afford(task, 64 * vanishing.len() + 48 * entries)?;
    }
    Ok(of_cascades.and(additions))
}

/// The most roundings along any cascade. The elimination of a loop of `n` nodes has fewer than `n³`
/// in any result (O'Cinneide, 1993).
fn cascade_roundings(rows: &[Successors], vanishing: &[bool]) -> Roundings {
    let onward = |node: usize| {
        rows[node]
            .iter()
            .map(|entry| entry.0)
            .filter(|&to| vanishing[to])
    };
    let nodes = (0..rows.len()).filter(|&node| vanishing[node]);
    let edges = nodes.flat_map(|node| {
        onward(node)
            .chain([node])
            .map(move |to| (node as u32, to as u32))
    });
    let graph = DiGraph::<(), ()>::from_edges(edges);
    let mut of_node = vec![Roundings::default(); graph.node_count()];
    // A component comes after all that it leads to.
    for component in kosaraju_scc(&graph)
        .iter()
        .filter(|component| vanishing[component[0].index()])
    {
        checkpoint();
        let members = || component.iter().map(|node| node.index());
        let later = members().flat_map(onward).map(|to| of_node[to]);
        let later = later.fold(Roundings::default(), Roundings::max);
        let (size, widest) = (
            component.len() as f64,
            members().map(|node| rows[node].len()).max().unwrap_or(0) as f64,
        );
        let loops = members().any(|node| onward(node).any(|to| size > 1.0 || to == node));
        let own = Roundings {
            proven: later.proven
                + 2.0 * size * widest
                + 1.0
                + f64::from(loops) * 2.0 * (size + 4.0).powi(3),
            likely: later.likely + size + widest + 1.0,
        };
        members().for_each(|node| of_node[node] = own);
    }
    of_node
        .into_iter()
        .fold(Roundings::default(), Roundings::max)
}

/// A chain over some of the nodes of a graph.
pub(super) struct ProductChain {
    pub chain: Chain,
    pub nodes: Vec<usize>,
    /// The relative error of a result that is due to the rounding of the rates.
    pub rounding: f64,
}

impl ProductChain {
    /// The chain on the nodes that `row_of` leads to, of a graph of up to this `[nodes, edges]`.
    pub fn new(
        [nodes, edges]: [usize; 2],
        initial: &[(usize, f64)],
        mut row_of: impl FnMut(usize) -> Successors,
        roundings: Roundings,
        control: &Control,
    ) -> Result<Self, SolveError> {
        control.afford(
            "the chain that follows the firings",
            64 * nodes + 24 * edges,
        )?;
        let rate_error = f64::EPSILON * roundings.proven;
        let (chain, nodes) = Chain::from_rows(nodes, initial, rate_error, |node, row| {
            checkpoint();
            *row = row_of(node);
        });
        let merged = (chain.generator.rate_error() - rate_error) / f64::EPSILON;
        let jumps = (chain.generator.depth() + 1) as f64;
        let rounding = 0.5 * f64::EPSILON * (roundings.likely + merged) * jumps;
        Ok(Self {
            chain,
            nodes,
            rounding,
        })
    }

    /// 1 in the states whose node is `inside`, and 0 in the others.
    pub fn indicator(&self, inside: impl Fn(usize) -> bool) -> Vec<f64> {
        self.nodes
            .iter()
            .map(|&node| f64::from(inside(node)))
            .collect()
    }

    /// For each `(set, time)`, the probability of being in that one of `sets`, which are
    /// indicators. For an infinite time, no closed class may lie partly in the set.
    pub fn probabilities(
        &self,
        sets: Vec<Vec<f64>>,
        asked: &[(usize, f64)],
        demand: Demand,
        control: &Control,
    ) -> Result<Vec<Answer>, SolveError> {
        let certain = |&(set, time): &(usize, f64)| {
            let mut starts = self
                .chain
                .initial
                .iter()
                .map(|start| sets[set][start.0.index()]);
            let first = starts.next()?;
            let alike = match time == 0.0 {
                true => starts.all(|inside| inside == first),
                false => sets[set].iter().all(|&inside| inside == first),
            };
            alike.then(|| Answer::exact(first))
        };
        let mut found: Vec<Option<Answer>> = asked.iter().map(certain).collect();
        let (timed, endless): (Vec<usize>, Vec<usize>) = (0..asked.len())
            .filter(|&index| found[index].is_none())
            .partition(|&index| asked[index].1.is_finite());
        let ending = endless.iter().map(|&index| &sets[asked[index].0][..]);
        let mut solved = self.absorbed(&ending.collect::<Vec<_>>(), demand, control)?;
        if !timed.is_empty() {
            let asked = timed.iter().map(|&index| asked[index]);
            let means = transient_means(&self.chain, sets, Span::Instant, asked, demand, control)?;
            solved.extend(means.into_iter().map(|mean| mean.finished(demand)));
        }
        for (index, mut answer) in endless.into_iter().chain(timed).zip(solved) {
            if answer.expectation.error > 0.0 {
                answer.expectation.error += self.rounding * answer.expectation.magnitude;
            }
            found[index] = Some(answer);
        }
        Ok(found.into_iter().flatten().collect())
    }

    fn absorbed(
        &self,
        sets: &[&[f64]],
        demand: Demand,
        control: &Control,
    ) -> Result<Vec<Answer>, SolveError> {
        if sets.is_empty() {
            return Ok(Vec::new());
        }
        let mut absorption =
            Absorption::new(&self.chain, Classes::of(&self.chain, control)?.into());
        let is_end = |&state: &usize| absorption.classes().is_recurrent(state);
        let ends: Vec<usize> = (0..self.nodes.len()).filter(is_end).collect();
        let is_certain = |set: &[f64]| ends.iter().all(|&end| set[end] == set[ends[0]]);
        let weights = (!sets.iter().all(|set| is_certain(set)))
            .then(|| absorption.solve_unbounded(demand.accuracy, control))
            .transpose()?;
        let answer = |set: &&[f64]| match &weights {
            Some(weights) if !is_certain(set) => Answer::weighed(
                weights.weigh(ends.iter().map(|&end| (end, set[end]))),
                weights,
            ),
            _ => Answer::exact(set[ends[0]]),
        };
        Ok(sets.iter().map(answer).collect())
    }
}
