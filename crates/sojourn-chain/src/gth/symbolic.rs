//! Plans an elimination: the order of states, and the dense fronts in which they go.

use std::ops::Range;

use sprs::{CsMatI, TriMatI};

use crate::{Budget, ChainError, Generator};

const NONE: usize = usize::MAX;
/// Up to this many states, one dense front is cheaper than finding an order.
pub(super) const DENSE: usize = 100;

/// States that are eliminated together, and the later ones that they touch.
#[derive(Debug)]
pub(super) struct Front {
    /// Positions in the order of elimination.
    pub pivots: Range<usize>,
    /// Later positions, in order.
    pub border: Vec<u32>,
    /// The number of earlier fronts whose remainders it takes in.
    pub children: usize,
}

impl Front {
    pub fn size(&self) -> usize {
        self.pivots.len() + self.border.len()
    }

    /// The pivots that go: the last state of all stays.
    pub fn eliminated(&self) -> usize {
        self.pivots.len().min(self.size() - 1)
    }

    pub fn members(&self) -> impl Iterator<Item = usize> + '_ {
        self.pivots
            .clone()
            .chain(self.border.iter().map(|&position| position as usize))
    }
}

/// An order of elimination, and what it would cost.
#[derive(Debug)]
pub struct Plan {
    pub(super) states: Vec<usize>,
    entries: f64,
    operations: f64,
    pub(super) largest_front: usize,
}

impl Plan {
    /// Eliminates from the last state back, which is cheap if edges join nearby states only.
    pub fn banded(generator: &Generator) -> Self {
        backwards(generator)
    }

    pub fn fill_reducing(generator: &Generator, budget: &Budget) -> Result<Self, ChainError> {
        if generator.states() <= DENSE {
            return Ok(backwards(generator));
        }
        budget.afford(
            "ordering the states",
            100 * (generator.edges() + 2 * generator.states()),
        )?;
        Ok(minimum_degree(generator))
    }

    /// A guess at the fewest operations in any order, which spares finding one for a wide chain:
    /// a good part of a layer has to become a dense front.
    pub fn least_operations(generator: &Generator) -> f64 {
        (generator.mean_layer() / 8.0).powi(3)
    }

    /// The numbers in one triangular factor.
    pub fn entries(&self) -> f64 {
        self.entries
    }

    /// The floating-point operations that it takes.
    pub fn operations(&self) -> f64 {
        self.operations
    }

    /// The memory for this many triangular `factors` of doubles.
    pub(super) fn bytes(&self, generator: &Generator, factors: f64) -> usize {
        let numbers = 1.3 * factors * self.entries + 3.0 * (self.largest_front as f64).powi(2);
        (8.0 * numbers) as usize + 32 * generator.edges() + 100 * generator.states()
    }
}

/// The states that each state has an edge with, either way, under the numbering `position`.
fn neighbours(generator: &Generator, position: impl Fn(usize) -> usize) -> CsMatI<f32, usize> {
    let states = generator.states();
    let mut pattern = TriMatI::with_capacity((states, states), generator.edges() + states);
    for state in 0..states {
        pattern.add_triplet(position(state), position(state), 1.0);
        generator
            .predecessors(state)
            .for_each(|source| pattern.add_triplet(position(state), position(source), 1.0));
    }
    let pattern: CsMatI<f32, usize> = pattern.to_csr();
    &pattern + &pattern.transpose_view().to_csr()
}

/// The approximate minimum degree order (Amestoy, Davis and Duff, 1996).
fn minimum_degree(generator: &Generator) -> Plan {
    let pattern = neighbours(generator, |state| state);
    let (states, _, info) = amd::order(
        generator.states(),
        pattern.indptr().raw_storage(),
        pattern.indices(),
        &amd::Control::default(),
    )
    .expect("a sprs matrix is a valid pattern");
    Plan {
        states,
        entries: info.lnz as f64,
        operations: 2.0 * info.n_mult_subs_lu as f64,
        largest_front: info.d_max,
    }
}

/// From the last state to the first. A state joins the front when the first of its neighbours goes.
fn backwards(generator: &Generator) -> Plan {
    let mut last: Vec<usize> = (0..generator.states()).collect();
    for state in 0..last.len() {
        for source in generator.predecessors(state) {
            last[source.min(state)] = last[source.min(state)].max(source.max(state));
        }
    }
    let mut joining = vec![0; last.len()];
    last.iter().for_each(|&neighbour| joining[neighbour] += 1);
    let mut plan = Plan {
        states: (0..last.len()).rev().collect(),
        entries: 0.0,
        operations: 0.0,
        largest_front: 0,
    };
    let mut size = 0;
    for count in joining.into_iter().rev() {
        size += count;
        plan.entries += size as f64;
        plan.operations += 2.0 * (size as f64).powi(2);
        plan.largest_front = plan.largest_front.max(size);
        size -= 1;
    }
    plan
}

pub(super) fn inverse(order: &[usize]) -> Vec<usize> {
    let mut position = vec![0; order.len()];
    order
        .iter()
        .enumerate()
        .for_each(|(index, &state)| position[state] = index);
    position
}

/// Reorders `order` without changing its fill, so that each subtree of the elimination tree is
/// contiguous (Liu, 1990), and returns the fronts.
pub(super) fn fronts(generator: &Generator, order: &mut Vec<usize>) -> Vec<Front> {
    let position = inverse(order);
    let pattern = neighbours(generator, |state| position[state]);
    let row = |k: usize| &pattern.indices()[pattern.indptr().outer_inds_sz(k)];
    let visit = postorder(&elimination_tree(order.len(), row));
    let renamed = inverse(&visit);
    *order = visit.iter().map(|&k| order[k]).collect();
    group(order.len(), |k| {
        row(visit[k]).iter().map(|&other| renamed[other])
    })
}

fn elimination_tree<'a>(count: usize, row: impl Fn(usize) -> &'a [usize]) -> Vec<usize> {
    let (mut parent, mut ancestor) = (vec![NONE; count], vec![NONE; count]);
    for k in 0..count {
        for &start in row(k) {
            let mut node = start;
            while node < k {
                let next = std::mem::replace(&mut ancestor[node], k);
                if next == NONE {
                    parent[node] = k;
                }
                node = next;
            }
        }
    }
    parent
}

fn postorder(parent: &[usize]) -> Vec<usize> {
    let mut size = vec![1; parent.len()];
    (0..parent.len())
        .filter(|&node| parent[node] != NONE)
        .for_each(|node| size[parent[node]] += size[node]);
    // From the root down, each child takes the last free places of its parent's range.
    let (mut free_end, mut roots_end) = (vec![0; parent.len()], parent.len());
    let mut visit = vec![0; parent.len()];
    for node in (0..parent.len()).rev() {
        let end = free_end.get_mut(parent[node]).unwrap_or(&mut roots_end);
        let place = *end - 1;
        *end -= size[node];
        (visit[place], free_end[node]) = (node, place);
    }
    visit
}

/// Joins a state to the front before it where that stores few zeros (Duff and Reid, 1983).
fn group<Row: Iterator<Item = usize>>(count: usize, row: impl Fn(usize) -> Row) -> Vec<Front> {
    let mut fronts: Vec<Front> = Vec::new();
    let mut waiting: Vec<usize> = Vec::new();
    // `stamp[j]` is the first pivot of the open front if `j` is in that front.
    let mut stamp = vec![NONE; count];
    let mut k = 0;
    while k < count {
        let (first, mut members, mut children, mut zeros) = (k, Vec::new(), 0, 0);
        let mut fresh = Vec::new();
        while k < count && (k == first || stamp[k] == first) {
            let own = waiting
                .iter()
                .rev()
                .take_while(|&&child| fronts[child].border[0] as usize == k)
                .count();
            let borders = waiting[waiting.len() - own..]
                .iter()
                .flat_map(|&child| &fronts[child].border);
            for other in row(k)
                .chain(borders.map(|&other| other as usize))
                .filter(|&other| other > k)
            {
                if std::mem::replace(&mut stamp[other], first) != first {
                    fresh.push(other as u32);
                }
            }
            zeros += fresh.len() * (k - first);
            let remaining = members.len().saturating_sub(k - first);
            if zeros > 16 + (k - first) * remaining / 8 {
                break;
            }
            members.append(&mut fresh);
            waiting.truncate(waiting.len() - own);
            children += own;
            k += 1;
        }
        members.retain(|&member| member as usize >= k);
        members.sort_unstable();
        members.shrink_to_fit();
        waiting.extend((!members.is_empty()).then_some(fronts.len()));
        fronts.push(Front {
            pivots: first..k,
            border: members,
            children,
        });
    }
    fronts
}
