//! Turns a graph in which some nodes take no time into a chain.

use std::collections::BTreeMap;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use sojourn_base::checkpoint;

use crate::{
    Absorption, Answer, Chain, Classes, Control, Demand, SolveError, Span, transient_means,
};

/// Targets with their rates or weights.
pub(super) type Row = Vec<(usize, f64)>;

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

    pub fn and(self, more: usize) -> Self {
        Self {
            proven: self.proven + more as f64,
            likely: self.likely + more as f64,
        }
    }
}

/// Adds up the entries of each target; returns the most additions for one.
fn merge(row: &mut Row) -> usize {
    row.sort_by_key(|entry| entry.0);
    let most = row
        .chunk_by(|a, b| a.0 == b.0)
        .map(|same| same.len() - 1)
        .max();
    row.dedup_by(|later, kept| {
        let same = later.0 == kept.0;
        if same {
            kept.1 += later.1;
        }
        same
    });
    row.shrink_to_fit();
    most.unwrap_or(0)
}

/// Makes every row lead to tangible nodes only. A tangible node keeps its jumps to itself.
pub(super) fn eliminate_vanishing(
    rows: &mut [Row],
    vanishing: &[bool],
    control: &Control,
) -> Result<Roundings, SolveError> {
    let mut graph = DiGraph::<(), ()>::new();
    rows.iter().for_each(|_| _ = graph.add_node(()));
    for from in (0..rows.len()).filter(|&node| vanishing[node]) {
        for &(to, _) in rows[from].iter().filter(|entry| vanishing[entry.0]) {
            graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
        }
    }
    let mut roundings = vec![Roundings::default(); rows.len()];
    let mut entries = 0;
    let mut resolve = |rows: &mut [Row], node: usize, own: Roundings| {
        let (mut row, mut before) = (Row::new(), Roundings::default());
        for &(to, rate) in &rows[node] {
            if vanishing[to] {
                row.extend(rows[to].iter().map(|&(end, share)| (end, rate * share)));
                before = before.max(roundings[to].and(1));
            } else {
                row.push((to, rate));
            }
        }
        row.retain(|entry| entry.1 > 0.0);
        let sum = Roundings {
            proven: before.proven + own.proven,
            likely: before.likely + own.likely,
        };
        roundings[node] = sum.and(merge(&mut row));
        entries += row.len();
        rows[node] = row;
        control.afford(
            "the chain that follows the firings",
            64 * rows.len() + 48 * entries,
        )
    };
    // A component comes after all that it leads to.
    for component in kosaraju_scc(&graph)
        .into_iter()
        .filter(|component| vanishing[component[0].index()])
    {
        let mut members: Vec<usize> = component.into_iter().map(NodeIndex::index).collect();
        members.sort_unstable();
        let mut own = eliminate_loop(rows, &members, control)?;
        for &node in members.iter().rev() {
            resolve(
                rows,
                node,
                std::mem::take(&mut own).max(Roundings::default().and(rows[node].len())),
            )?;
        }
    }
    for node in (0..rows.len()).filter(|&node| !vanishing[node]) {
        resolve(rows, node, Roundings::default())?;
    }
    Ok(roundings
        .into_iter()
        .fold(Roundings::default(), Roundings::max))
}

/// Turns the rows of a strongly connected component into probabilities that lead only to later
/// members or out of it. This is Gaussian elimination with each pivot found as a sum (Grassmann,
/// Taksar and Heyman, 1985), which has fewer than `n³` roundings in any result.
fn eliminate_loop(
    rows: &mut [Row],
    members: &[usize],
    control: &Control,
) -> Result<Roundings, SolveError> {
    let (mut entries, mut widest) = (0, 0);
    for &node in members {
        let is_earlier = |to: usize| to < node && members.binary_search(&to).is_ok();
        let mut sides = [BTreeMap::new(), BTreeMap::new()];
        let add = |sides: &mut [BTreeMap<usize, f64>; 2], row: &Row, factor: f64| {
            for &(to, weight) in row.iter().filter(|entry| entry.0 != node) {
                *sides[usize::from(is_earlier(to))].entry(to).or_default() += factor * weight;
            }
        };
        widest = widest.max(rows[node].len());
        add(&mut sides, &rows[node], 1.0);
        while let Some((earlier, weight)) = sides[1].pop_first() {
            add(&mut sides, &rows[earlier], weight);
        }
        let total: f64 = sides[0].values().sum();
        if total < f64::MIN_POSITIVE {
            return Err(SolveError::OutOfRange);
        }
        rows[node] = sides[0]
            .iter()
            .map(|(&to, weight)| (to, weight / total))
            .collect();
        widest = widest.max(rows[node].len());
        entries += rows[node].len();
        control.afford("a loop of immediate firings", 16 * entries)?;
    }
    let size = members.len() as f64;
    let of_loop = if size > 1.0 {
        2.0 * (size + 4.0).powi(3)
    } else {
        0.0
    };
    Ok(Roundings {
        proven: of_loop + 2.0 * size * widest as f64,
        likely: size + widest as f64,
    })
}

/// A chain over some of the nodes of a graph.
pub(super) struct ProductChain {
    pub chain: Chain,
    /// The node of each state.
    pub nodes: Vec<usize>,
    /// The relative error of a result that is due to the rounding of the rates.
    pub rounding: f64,
}

impl ProductChain {
    /// The chain on the nodes that `row_of` leads to, of a graph of up to this `[nodes, edges]`.
    pub fn new(
        [nodes, edges]: [usize; 2],
        initial: &[(usize, f64)],
        mut row_of: impl FnMut(usize) -> Row,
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

    /// The probability of ending in each of `sets`.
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
