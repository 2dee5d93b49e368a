//! Where each vanishing marking leads and what is earned on the way, with their derivatives.

use std::collections::BTreeMap;
use std::ops::{AddAssign, Mul};

use sojourn_reach::{Edge, FiringGraph, NodeId};

use crate::Diagnostic;

/// A number with its derivative.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Dual {
    pub value: f64,
    pub slope: f64,
    /// What the slope would be if no terms cancelled.
    pub spread: f64,
}

impl Dual {
    pub fn new(value: f64, slope: f64) -> Self {
        Self {
            value,
            slope,
            spread: slope.abs(),
        }
    }

    /// `self / (self + rest)`, whose slope stays accurate when `rest` is small.
    fn share(self, rest: Self) -> Self {
        let total = self.value + rest.value;
        let (own, other) = (self.value / total, rest.value / total);
        Self {
            value: own,
            slope: (self.slope * other - own * rest.slope) / total,
            spread: (self.spread * other + own * rest.spread) / total,
        }
    }

    fn over(self, by: Self) -> Self {
        let value = self.value / by.value;
        Self {
            value,
            slope: (self.slope - value * by.slope) / by.value,
            spread: (self.spread + value.abs() * by.spread) / by.value,
        }
    }
}

impl AddAssign for Dual {
    fn add_assign(&mut self, other: Self) {
        self.value += other.value;
        self.slope += other.slope;
        self.spread += other.spread;
    }
}

impl Mul for Dual {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self {
            value: self.value * other.value,
            slope: self.slope * other.value + self.value * other.slope,
            spread: self.spread * other.value.abs() + self.value.abs() * other.spread,
        }
    }
}

/// What follows a vanishing marking.
#[derive(Debug, Default)]
pub(super) struct Cascade {
    /// The probability of each state in which it may end.
    pub ends: Vec<(usize, Dual)>,
    /// The mean of the impulses until then.
    pub earned: Dual,
}

/// The cascades of some vanishing markings, and of those that follow them.
///
/// They are eliminated as by Grassmann, Taksar and Heyman (1985): a marking's return to itself is
/// dropped and the rest is scaled to 1, so no probability comes from a subtraction. The derivatives
/// are carried through each step.
#[derive(Debug)]
pub(super) struct Cascades {
    tangible: usize,
    /// The position of each vanishing marking in `rows`, counted from 1; 0 if it has none.
    ranks: Vec<u32>,
    rows: Vec<Cascade>,
}

/// A row while it is worked on. Its keys are ranks, and after all ranks come the states.
#[derive(Default)]
struct Row {
    next: BTreeMap<usize, Dual>,
    earned: Dual,
}

impl Row {
    fn add(&mut self, share: Dual, other: &Cascade) {
        for &(key, probability) in &other.ends {
            *self.next.entry(key).or_default() += share * probability;
        }
        self.earned += share * other.earned;
    }

    fn normalized(self) -> Cascade {
        let mut ends: Vec<(usize, Dual)> = self.next.into_iter().collect();
        let mut after = vec![Dual::default(); ends.len() + 1];
        for (index, &(_, weight)) in ends.iter().enumerate().rev() {
            after[index] = after[index + 1];
            after[index] += weight;
        }
        let mut before = Dual::default();
        for ((_, weight), &later) in ends.iter_mut().zip(&after[1..]) {
            let mut rest = before;
            rest += later;
            before += *weight;
            *weight = weight.share(rest);
        }
        Cascade {
            ends,
            earned: self.earned.over(before),
        }
    }
}

impl Cascades {
    /// `firing` gives the weight and the impulse of an edge; `afford` is told the memory in use.
    pub fn of(
        graph: &FiringGraph,
        roots: impl IntoIterator<Item = usize>,
        firing: impl Fn(usize, &Edge) -> [Dual; 2],
        afford: &dyn Fn(usize) -> Result<(), Diagnostic>,
    ) -> Result<Self, Diagnostic> {
        let (tangible, order) = (graph.tangible(), successors_first(graph, roots));
        let count = order.len();
        let mut ranks = vec![0; graph.nodes() - tangible];
        (order.iter().zip(1..)).for_each(|(node, rank)| ranks[node - tangible] = rank);
        let mut bytes = count * (size_of::<Cascade>() + 16);
        let mut spend = |row: &Cascade| {
            bytes += size_of_val(&*row.ends);
            afford(bytes)
        };
        let mut rows: Vec<Cascade> = Vec::with_capacity(count);
        for (rank, &node) in order.iter().enumerate() {
            let mut row = Row::default();
            for edge in graph.edges(NodeId::new(node)) {
                let ([weight, impulse], to) = (firing(node, edge), edge.to.index());
                *row.next
                    .entry(if to < tangible {
                        count + to
                    } else {
                        ranks[to - tangible] as usize - 1
                    })
                    .or_default() += weight;
                row.earned += weight * impulse;
            }
            while let Some(earlier) = row.next.first_entry().filter(|first| *first.key() < rank) {
                let (earlier, share) = earlier.remove_entry();
                row.add(share, &rows[earlier]);
            }
            row.next.remove(&rank);
            rows.push(row.normalized());
            spend(&rows[rank])?;
        }
        for rank in (0..count).rev() {
            let Cascade { ends, earned } = std::mem::take(&mut rows[rank]);
            let mut row = Row {
                next: BTreeMap::new(),
                earned,
            };
            for &(key, share) in &ends {
                match key.checked_sub(count) {
                    Some(state) => *row.next.entry(state).or_default() += share,
                    None => row.add(share, &rows[key]),
                }
            }
            rows[rank] = Cascade {
                ends: row.next.into_iter().collect(),
                earned: row.earned,
            };
            if rows[rank].ends.len() > ends.len() {
                spend(&rows[rank])?;
            }
        }
        Ok(Self {
            tangible,
            ranks,
            rows,
        })
    }

    /// `None` for a tangible marking, and for one that no root leads to.
    #[inline]
    pub fn after(&self, node: NodeId) -> Option<&Cascade> {
        let rank = self.ranks[node.index().checked_sub(self.tangible)?];
        Some(&self.rows[rank.checked_sub(1)? as usize])
    }
}

/// The vanishing markings from `roots` on, each after those that follow it unless a loop forbids.
fn successors_first(graph: &FiringGraph, roots: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let tangible = graph.tangible();
    let (mut seen, mut order, mut path) = (
        vec![false; graph.nodes() - tangible],
        Vec::new(),
        Vec::new(),
    );
    let mut enter = |node: usize| {
        (node >= tangible && !std::mem::replace(&mut seen[node - tangible], true))
            .then(|| (node, graph.edges(NodeId::new(node)).iter()))
    };
    for root in roots {
        path.extend(enter(root));
        while let Some((node, edges)) = path.last_mut() {
            if let Some(edge) = edges.next() {
                path.extend(enter(edge.to.index()));
            } else {
                order.push(*node);
                path.pop();
            }
        }
    }
    order
}
