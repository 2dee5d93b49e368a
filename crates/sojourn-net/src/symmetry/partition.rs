//! Colour refinement: the coarsest partition of a graph in which the vertices of a cell have equally
//! many neighbours in each cell (Berkholz, Bonsma and Grohe, 2017).
//!
//! The largest part of a split cell keeps its number, and only the others split further cells. So a
//! refinement costs O(m log n), and singling out a vertex costs no more than what it changes. No
//! step looks at the numbers of vertices: isomorphic inputs give the same cells in the same places.

use std::ops::Range;

pub(super) type Vertex = u32;

/// The neighbours of each vertex, each with a hash of the edge's label and direction.
#[derive(Debug)]
pub(super) struct Adjacency(Vec<Vec<(Vertex, u32)>>);

impl Adjacency {
    pub fn new(vertices: usize) -> Self {
        Self(vec![Vec::new(); vertices])
    }

    pub fn connect(&mut self, from: Vertex, to: Vertex, label: usize) {
        let hash = |code: usize| {
            let mixed = (code as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) as u32 | 1
        };
        self.0[from as usize].push((to, hash(2 * label)));
        self.0[to as usize].push((from, hash(2 * label + 1)));
    }
}

#[derive(Clone, Debug)]
struct Cell {
    span: Range<usize>,
    /// The cell that it was cut from.
    parent: usize,
}

/// An equitable partition. Cells are numbered as they arise, so that splits can be undone.
#[derive(Clone, Debug)]
pub(super) struct EquitablePartition {
    /// The vertices, cell by cell.
    order: Vec<Vertex>,
    positions: Vec<usize>,
    cell_of: Vec<usize>,
    cells: Vec<Cell>,
    /// What the next split goes by; 0 for the vertices that are not `touched`.
    keys: Vec<u64>,
    touched: Vec<(usize, u64, Vertex)>,
    parts: Vec<Range<usize>>,
    /// The edges that have been followed.
    pub work: usize,
}

impl EquitablePartition {
    pub fn new(graph: &Adjacency, colours: impl IntoIterator<Item = usize>) -> Self {
        let count = graph.0.len();
        let mut partition = Self {
            order: (0..count as Vertex).collect(),
            positions: (0..count).collect(),
            cell_of: vec![0; count],
            cells: vec![Cell {
                span: 0..count,
                parent: 0,
            }],
            keys: vec![0; count],
            touched: Vec::new(),
            parts: Vec::new(),
            work: 0,
        };
        for (vertex, colour) in (0..).zip(colours) {
            partition.touch(vertex, colour as u64 + 1);
        }
        partition.refine(graph, 0);
        partition
    }

    /// The number of cells, which [`undo`](Self::undo) can go back to.
    pub fn cells(&self) -> usize {
        self.cells.len()
    }

    pub fn members(&self, cell: usize) -> &[Vertex] {
        &self.order[self.cells[cell].span.clone()]
    }

    pub fn parent(&self, cell: usize) -> usize {
        self.cells[cell].parent
    }

    pub fn cell_of(&self, vertex: Vertex) -> usize {
        self.cell_of[vertex as usize]
    }

    /// Where a vertex stands. Once it is alone in its cell, that no longer changes.
    pub fn position(&self, vertex: Vertex) -> usize {
        self.positions[vertex as usize]
    }

    pub fn is_alone(&self, vertex: Vertex) -> bool {
        self.cells[self.cell_of(vertex)].span.len() == 1
    }

    /// Separates vertices by their keys, which are 0 unless given, and refines.
    pub fn split(&mut self, graph: &Adjacency, keys: impl IntoIterator<Item = (Vertex, u64)>) {
        for (vertex, key) in keys.into_iter().filter(|&(_, key)| key != 0) {
            self.touch(vertex, key);
        }
        self.refine(graph, self.cells.len());
    }

    /// Separates some vertices from all others, and refines.
    pub fn single_out(&mut self, graph: &Adjacency, vertices: impl IntoIterator<Item = Vertex>) {
        self.split(graph, vertices.into_iter().map(|vertex| (vertex, 1)));
    }

    pub fn undo(&mut self, cells: usize) {
        while self.cells.len() > cells
            && let Some(Cell { span, parent }) = self.cells.pop()
        {
            for &vertex in &self.order[span.clone()] {
                self.cell_of[vertex as usize] = parent;
            }
            let whole = &mut self.cells[parent].span;
            *whole = whole.start.min(span.start)..whole.end.max(span.end);
        }
    }

    fn touch(&mut self, vertex: Vertex, key: u64) {
        if !self.is_alone(vertex) {
            if self.keys[vertex as usize] == 0 {
                self.touched.push((self.cell_of(vertex), 0, vertex));
            }
            self.keys[vertex as usize] += key;
        }
    }

    /// Splits by the keys, and then by the edges of each cell from `next` on.
    fn refine(&mut self, graph: &Adjacency, mut next: usize) {
        loop {
            let mut touched = std::mem::take(&mut self.touched);
            for (_, key, vertex) in &mut touched {
                *key = std::mem::take(&mut self.keys[*vertex as usize]);
            }
            touched.sort_unstable_by_key(|&(cell, key, _)| (cell, key));
            (touched.chunk_by(|a, b| a.0 == b.0)).for_each(|members| self.divide(members));
            touched.clear();
            self.touched = touched;
            let Some(cell) = self.cells.get(next) else {
                return;
            };
            for position in cell.span.clone() {
                let edges = &graph.0[self.order[position] as usize];
                self.work += 1 + edges.len();
                for &(neighbour, label) in edges {
                    self.touch(neighbour, label.into());
                }
            }
            next += 1;
            sojourn_base::checkpoint();
        }
    }

    /// Moves the `touched` members of one cell to its end, and makes a cell of each key.
    fn divide(&mut self, touched: &[(usize, u64, Vertex)]) {
        let cell = touched[0].0;
        let span = self.cells[cell].span.clone();
        let (mut parts, mut end) = (std::mem::take(&mut self.parts), span.end - touched.len());
        parts.clear();
        parts.extend((end > span.start).then_some(span.start..end));
        for same in touched.chunk_by(|a, b| a.1 == b.1) {
            parts.push(end..end + same.len());
            for &(.., vertex) in same {
                let (from, other) = (self.position(vertex), self.order[end]);
                self.order.swap(from, end);
                self.positions.swap(vertex as usize, other as usize);
                end += 1;
            }
        }
        let largest = (0..parts.len()).rev().max_by_key(|&part| parts[part].len());
        let largest = largest.expect("a cell has members");
        self.cells[cell].span = parts[largest].clone();
        for (_, span) in parts.drain(..).enumerate().filter(|part| part.0 != largest) {
            for &vertex in &self.order[span.clone()] {
                self.cell_of[vertex as usize] = self.cells.len();
            }
            self.cells.push(Cell { span, parent: cell });
        }
        self.parts = parts;
    }
}
