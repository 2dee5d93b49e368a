//! Turns a graph in which some nodes take no time into a chain.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::{Chain, Control, Generator, SolveError, StateId};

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

    fn and(self, more: usize) -> Self {
        Self {
            proven: self.proven + more as f64,
            likely: self.likely + more as f64,
        }
    }

    /// The relative error that they leave in a result which takes `jumps` jumps.
    pub fn after(self, jumps: usize) -> f64 {
        0.5 * f64::EPSILON * self.likely * jumps as f64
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

/// Makes every row lead to lasting nodes only. A lasting node keeps its jumps to itself.
pub(super) fn skip_instants(
    rows: &mut [Row],
    instant: &[bool],
    control: &Control,
) -> Result<Roundings, SolveError> {
    let mut graph = DiGraph::<(), ()>::new();
    rows.iter().for_each(|_| _ = graph.add_node(()));
    for from in (0..rows.len()).filter(|&node| instant[node]) {
        for &(to, _) in rows[from].iter().filter(|entry| instant[entry.0]) {
            graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
        }
    }
    let mut roundings = vec![Roundings::default(); rows.len()];
    let mut entries = 0;
    let mut resolve = |rows: &mut [Row], node: usize, own: Roundings| {
        let (mut row, mut before) = (Row::new(), Roundings::default());
        for &(to, rate) in &rows[node] {
            if instant[to] {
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
        .filter(|component| instant[component[0].index()])
    {
        let mut members: Vec<usize> = component.into_iter().map(NodeIndex::index).collect();
        members.sort_unstable();
        let mut own = untangle(rows, &members, control)?;
        for &node in members.iter().rev() {
            resolve(
                rows,
                node,
                std::mem::take(&mut own).max(Roundings::default().and(rows[node].len())),
            )?;
        }
    }
    for node in (0..rows.len()).filter(|&node| !instant[node]) {
        resolve(rows, node, Roundings::default())?;
    }
    Ok(roundings
        .into_iter()
        .fold(Roundings::default(), Roundings::max))
}

/// Turns the rows of a strongly connected component into probabilities that lead only to later
/// members or out of it. This is Gaussian elimination with each pivot found as a sum (Grassmann,
/// Taksar and Heyman, 1985), which has fewer than `n³` roundings in any result.
fn untangle(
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
pub(super) struct Reached {
    pub chain: Chain,
    /// The node of each state.
    pub nodes: Vec<usize>,
    /// The relative error of a result that is due to the rounding of the rates.
    pub rounding: f64,
}

impl Reached {
    /// The chain on the nodes that `row_of` leads to from the `initial` ones.
    pub fn from(
        initial: &[(usize, f64)],
        mut row_of: impl FnMut(usize) -> Row,
        roundings: Roundings,
        control: &Control,
    ) -> Result<Self, SolveError> {
        let mut initial = initial.to_vec();
        let mut merged = merge(&mut initial);
        let mut nodes: Vec<usize> = initial.iter().map(|start| start.0).collect();
        let mut states: HashMap<usize, usize> = nodes.iter().copied().zip(0..).collect();
        let mut incoming = vec![Vec::new(); nodes.len()];
        let (mut exits, mut edges, mut depth, mut layer_end) = (Vec::new(), 0, 0, nodes.len());
        while let Some(&node) = nodes.get(exits.len()) {
            if exits.len() == layer_end {
                (depth, layer_end) = (depth + 1, nodes.len());
            }
            let mut row = row_of(node);
            row.retain(|&(to, rate)| to != node && rate > 0.0);
            merged = merged.max(merge(&mut row));
            for &(to, rate) in &row {
                let state = *states.entry(to).or_insert_with(|| {
                    nodes.push(to);
                    incoming.push(Vec::new());
                    nodes.len() - 1
                });
                incoming[state].push((StateId::new(exits.len()), rate));
            }
            exits.push(row.iter().fold(0.0, |sum, entry| sum + entry.1));
            edges += row.len();
            control.afford(
                "the chain that follows the firings",
                128 * nodes.len() + 48 * edges,
            )?;
        }
        let roundings = roundings.and(merged);
        let generator =
            Generator::from_incoming(exits, depth, |state, row| row.append(&mut incoming[state]));
        let generator = Arc::new(generator.with_rate_error(f64::EPSILON * roundings.proven));
        let initial = initial
            .iter()
            .enumerate()
            .map(|(state, start)| (StateId::new(state), start.1))
            .collect();
        Ok(Self {
            chain: Chain { generator, initial },
            nodes,
            rounding: roundings.after(depth + 1),
        })
    }

    /// 1 in the states whose node is `inside`, and 0 in the others.
    pub fn indicator(&self, inside: impl Fn(usize) -> bool) -> Vec<f64> {
        self.nodes
            .iter()
            .map(|&node| f64::from(inside(node)))
            .collect()
    }
}
