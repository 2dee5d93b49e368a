//! Eliminates nodes that take no time, with whatever is carried along their edges.
//!
//! This is the elimination of Grassmann, Taksar and Heyman (1985), row by row: a node's return to
//! itself is dropped and the rest is scaled to 1, so no probability comes from a subtraction. A node
//! is eliminated after those that follow it, so only loops cause fill.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use sojourn_base::checkpoint;

/// A weight, with what travels beside it: a derivative, or the moments of a reward.
pub trait Flow: Clone {
    /// Adds a flow that runs beside this one.
    fn add(&mut self, other: Self);
    /// This flow, and after it the share `next`.
    fn then(&self, next: &Self) -> Self;
    /// Turns the flows out of a node into shares that add up to 1. `back` is the flow that returns
    /// to the node, any number of times. The keys mean nothing here.
    fn normalize(onward: &mut [(usize, Self)], back: Option<Self>);

    fn bytes(&self) -> usize {
        size_of::<Self>()
    }
}

impl Flow for f64 {
    fn add(&mut self, other: Self) {
        *self += other;
    }

    fn then(&self, next: &Self) -> Self {
        self * next
    }

    fn normalize(onward: &mut [(usize, Self)], _: Option<Self>) {
        let total: f64 = onward.iter().map(|(_, flow)| flow).sum();
        onward.iter_mut().for_each(|(_, flow)| *flow /= total);
    }
}

/// Where some vanishing nodes lead in the end, and all those that follow them.
#[derive(Debug)]
pub struct Cascades<F> {
    /// The position of each node in `rows`, counted from 1; 0 if it has none.
    ranks: Vec<u32>,
    rows: Vec<Vec<(usize, F)>>,
    loops: bool,
}

fn add<F: Flow>(row: &mut BTreeMap<usize, F>, key: usize, flow: F) {
    match row.entry(key) {
        Entry::Occupied(mut entry) => entry.get_mut().add(flow),
        Entry::Vacant(entry) => _ = entry.insert(flow),
    }
}

impl<F: Flow> Cascades<F> {
    /// Eliminates the vanishing ones among `roots`, and those that they lead to.
    ///
    /// `edges` gives the targets and flows of a vanishing node, and `afford` is told the memory in
    /// use. A loop that cannot be left leads nowhere.
    pub fn of<E>(
        nodes: usize,
        roots: impl IntoIterator<Item = usize>,
        is_vanishing: impl Fn(usize) -> bool,
        edges: impl FnMut(usize) -> Result<Vec<(usize, F)>, E>,
        afford: impl Fn(usize) -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut this = Self {
            ranks: vec![0; nodes],
            rows: Vec::new(),
            loops: false,
        };
        let mut bytes = 4 * nodes;
        let mut replace = |old: &[(usize, F)], new: &[(usize, F)]| {
            let size =
                |row: &[(usize, F)]| row.iter().map(|(_, flow)| 8 + flow.bytes()).sum::<usize>();
            checkpoint();
            bytes = bytes + 16 + size(new) - size(old);
            afford(bytes)
        };
        this.collect(roots, is_vanishing, edges, |row| replace(&[], row))?;
        // While rows are worked on, their keys are ranks, and after all ranks come the other nodes.
        let count = this.rows.len();
        for rank in 0..count {
            let (old, mut row) = (std::mem::take(&mut this.rows[rank]), BTreeMap::new());
            for (to, flow) in &old {
                let key = (this.ranks[*to] as usize).checked_sub(1);
                add(&mut row, key.unwrap_or(count + to), flow.clone());
            }
            while let Some(first) = row.first_entry().filter(|first| *first.key() < rank) {
                let (earlier, flow) = first.remove_entry();
                for (key, share) in &this.rows[earlier] {
                    add(&mut row, *key, flow.then(share));
                }
            }
            let back = row.remove(&rank);
            this.loops |= back.is_some();
            this.rows[rank] = row.into_iter().collect();
            F::normalize(&mut this.rows[rank], back);
            replace(&old, &this.rows[rank])?;
        }
        for rank in (0..count).rev() {
            let (old, mut row) = (std::mem::take(&mut this.rows[rank]), BTreeMap::new());
            for (key, flow) in &old {
                match key.checked_sub(count) {
                    Some(end) => add(&mut row, end, flow.clone()),
                    None => (this.rows[*key].iter())
                        .for_each(|(end, share)| add(&mut row, *end, flow.then(share))),
                }
            }
            this.rows[rank] = row.into_iter().collect();
            replace(&old, &this.rows[rank])?;
        }
        Ok(this)
    }

    /// Gives each node its edges as a row, after those that follow it unless a loop forbids.
    fn collect<E>(
        &mut self,
        roots: impl IntoIterator<Item = usize>,
        is_vanishing: impl Fn(usize) -> bool,
        mut edges: impl FnMut(usize) -> Result<Vec<(usize, F)>, E>,
        mut spend: impl FnMut(&[(usize, F)]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (mut roots, mut path) = (
            roots.into_iter(),
            Vec::<(usize, Vec<(usize, F)>, usize)>::new(),
        );
        loop {
            let next = match path.last_mut() {
                Some((_, row, taken)) => row
                    .get(std::mem::replace(taken, *taken + 1))
                    .map(|edge| edge.0),
                None => roots.next(),
            };
            if let Some(node) = next {
                if is_vanishing(node) && self.ranks[node] == 0 {
                    self.ranks[node] = u32::MAX;
                    let row = edges(node)?;
                    spend(&row)?;
                    path.push((node, row, 0));
                }
            } else if let Some((node, row, _)) = path.pop() {
                self.rows.push(row);
                self.ranks[node] = self.rows.len() as u32;
            } else {
                return Ok(());
            }
        }
    }

    /// The share of each node in which `node` may end; `None` unless it has been eliminated.
    #[inline]
    pub fn after(&self, node: usize) -> Option<&[(usize, F)]> {
        Some(&self.rows[self.ranks[node].checked_sub(1)? as usize])
    }

    /// Whether any eliminated node can come back to itself.
    pub fn loops(&self) -> bool {
        self.loops
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gambler_is_ruined_as_the_formula_says() {
        let edges = |node: usize| Ok::<_, ()>(vec![(node + 1, 1.0), (node, 5.0), (node - 1, 1e3)]);
        let cascades = Cascades::of(11, [4], |node| node % 10 != 0, edges, |_| Ok(())).unwrap();
        assert!(cascades.loops() && cascades.after(0).is_none());
        for stake in 1..10 {
            let &[(0, _), (10, wins)] = cascades.after(stake).unwrap() else {
                panic!("it ends at either side");
            };
            let exact = (1e3_f64.powi(stake as i32) - 1.0) / (1e30 - 1.0);
            assert!((wins / exact - 1.0).abs() < 1e-14);
        }
    }
}
