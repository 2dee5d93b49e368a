//! The Markov chain of a model, as plain arrays.

use serde::Serialize;
use sojourn_base::{Cause, Diagnostic, checkpoint};
use sojourn_measure::{StateId, StateSpace};

use crate::summary::{ModelSummary, StateCounts};
use crate::{Error, Model, Options, Session};

/// The continuous-time Markov chain on the tangible markings, from [`Model::chain`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MarkovChain {
    /// The model that it belongs to.
    #[serde(flatten)]
    pub model: ModelSummary,
    /// Its size.
    pub states: StateCounts,
    /// The names of the places, in the order of a marking.
    pub places: Vec<String>,
    /// The markings, one after the other: state `s` has `markings[s * places.len() + p]` tokens
    /// in place `p`.
    pub markings: Vec<u32>,
    /// The probability of starting in each state.
    pub initial: Vec<f64>,
    /// Entry `(i, j)` is the rate from state `i` to state `j`. The diagonal makes each row sum to 0.
    pub generator: SparseMatrix,
}

/// A square matrix in compressed sparse rows, as SciPy's `csr_array` takes it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SparseMatrix {
    /// The entries of row `i` are those from `row_starts[i]` up to `row_starts[i + 1]`.
    pub row_starts: Vec<usize>,
    /// The column of each entry. They rise within a row.
    pub columns: Vec<u32>,
    /// The value of each entry.
    pub values: Vec<f64>,
}

impl Model {
    /// Explores the markings, and hands out the chain. It is never folded or truncated.
    ///
    /// The stages of an Erlang delay are further places. A net with other delays has no chain.
    pub fn chain(&self, options: &Options) -> Result<MarkovChain, Error> {
        self.session(options).chain()
    }
}

impl Session {
    /// As [`Model::chain`].
    pub fn chain(&mut self) -> Result<MarkovChain, Error> {
        self.ask(|inquiry| {
            let space = inquiry.analysis.chain(inquiry.progress)?;
            let places = &inquiry.net.clocked()?.net().places;
            afford(&space, places.len(), inquiry.work.options.limits.max_memory)?;
            let mut markings = Vec::with_capacity(space.counts().tangible as usize * places.len());
            states(&space).for_each(|(state, _)| markings.extend(space.marking(state)));
            Ok(MarkovChain {
                model: inquiry.summary(),
                states: StateCounts::new(space.counts()),
                places: places.iter().map(|place| place.name.clone()).collect(),
                markings,
                initial: states(&space).map(|(_, share)| share).collect(),
                generator: generator(&space),
            })
        })
    }
}

fn afford(space: &StateSpace, places: usize, limit: u64) -> Result<(), Diagnostic> {
    let arrays = 12 * entries(space) + space.counts().tangible * (16 + 4 * places as u64);
    let bytes = arrays + space.bytes() as u64;
    if bytes <= limit {
        return Ok(());
    }
    let need = format!(
        "the chain and its arrays need {} MB",
        bytes.div_ceil(1 << 20)
    );
    Err(Diagnostic::of(Cause::Size, need).help("raise --max-memory"))
}

fn generator(space: &StateSpace) -> SparseMatrix {
    let mut matrix = SparseMatrix {
        row_starts: vec![0],
        columns: Vec::with_capacity(entries(space) as usize),
        values: Vec::with_capacity(entries(space) as usize),
    };
    let Ok(()) = for_each_row::<std::convert::Infallible>(space, |_, row| {
        for (column, value) in row {
            matrix.columns.push(column.index() as u32);
            matrix.values.push(value);
        }
        matrix.row_starts.push(matrix.values.len());
        Ok(())
    });
    matrix
}

pub(crate) fn entries(space: &StateSpace) -> u64 {
    let counts = space.counts();
    counts.edges + counts.tangible - counts.absorbing
}

/// Visits the rows of the generator, with their diagonal.
pub(crate) fn for_each_row<E>(
    space: &StateSpace,
    mut visit: impl FnMut(StateId, &mut dyn Iterator<Item = (StateId, f64)>) -> Result<(), E>,
) -> Result<(), E> {
    let generator = &space.chain().generator;
    generator.try_for_each_row(|source, edges| {
        checkpoint();
        let (before, after) = edges.split_at(edges.partition_point(|edge| edge.0 < source));
        let exit = generator.exits()[source.index()];
        let diagonal = (exit != 0.0).then_some((source, -exit));
        visit(
            source,
            &mut before.iter().chain(&diagonal).chain(after).copied(),
        )
    })
}

/// Every state, with the probability of starting in it.
pub(crate) fn states(space: &StateSpace) -> impl Iterator<Item = (StateId, f64)> {
    let chain = space.chain();
    (0..chain.generator.states())
        .map(StateId::new)
        .map(|state| {
            checkpoint();
            let found = chain.initial.binary_search_by_key(&state, |start| start.0);
            (state, found.map_or(0.0, |index| chain.initial[index].1))
        })
}
