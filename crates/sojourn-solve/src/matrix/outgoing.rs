//! The edges by source, for writing a chain out.

use super::{Generator, StateId};

/// The fewest edges that are turned round at once.
const LEAST_BATCH: usize = 1 << 20;
/// A batch takes 16 bytes an edge, so with this many passes it costs one byte for each edge.
const PASSES: usize = 16;

impl Generator {
    /// Calls `visit` on each state in order, with its outgoing edges in the order of their targets.
    pub fn try_for_each_row<E>(
        &self,
        visit: impl FnMut(StateId, &[(StateId, f64)]) -> Result<(), E>,
    ) -> Result<(), E> {
        self.rows_in_batches(LEAST_BATCH.max(self.edges / PASSES), visit)
    }

    /// The matrix is stored by target, so each batch of sources takes one pass over it.
    fn rows_in_batches<E>(
        &self,
        batch: usize,
        mut visit: impl FnMut(StateId, &[(StateId, f64)]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut degrees = vec![0_u32; self.states()];
        let sources = (0..self.states()).flat_map(|state| self.predecessors(state));
        sources.for_each(|source| degrees[source] += 1);
        let mut first = 0;
        while first < self.states() {
            // Each cursor moves from the start of its row to the end.
            let (mut cursors, mut size) = (Vec::new(), 0);
            while size < batch && first + cursors.len() < self.states() {
                cursors.push(size);
                size += degrees[first + cursors.len() - 1] as usize;
            }
            let mut edges = vec![(StateId(0), 0.0); size];
            for target in 0..self.states() {
                for (source, rate) in self.incoming(target) {
                    if let Some(cursor) = cursors.get_mut(source.wrapping_sub(first)) {
                        edges[*cursor] = (StateId::new(target), rate);
                        *cursor += 1;
                    }
                }
            }
            for end in cursors {
                visit(
                    StateId::new(first),
                    &edges[end - degrees[first] as usize..end],
                )?;
                first += 1;
            }
        }
        Ok(())
    }
}

#[test]
fn rows_are_the_same_for_any_batch() {
    const STATES: usize = 21;
    let joined = |from: usize, to: usize| from != to && from % 5 != 4 && (from + 2 * to) % 3 == 1;
    let edge =
        |other, from: usize, to: usize| (StateId::new(other), (1 + from * STATES + to) as f64);
    let generator = Generator::from_incoming(vec![1.0; STATES], 1, |to, row| {
        row.extend(
            (0..STATES)
                .filter(|&from| joined(from, to))
                .map(|from| edge(from, from, to)),
        );
    });
    for batch in [1, 10, 1000] {
        let mut from = 0;
        let visited = generator.rows_in_batches(batch, |source, edges| {
            let targets = (0..STATES).filter(|&to| joined(from, to));
            assert_eq!(source.index(), from);
            assert_eq!(edges, Vec::from_iter(targets.map(|to| edge(to, from, to))));
            from += 1;
            Ok::<(), ()>(())
        });
        assert_eq!((visited, from), (Ok(()), STATES));
    }
}
