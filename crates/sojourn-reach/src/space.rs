//! The tangible markings of a net with their chain, and the rewards on them.

use std::sync::Arc;

use hashbrown::HashMap;
use rayon::prelude::*;
use sojourn_chain::{Chain, StateId};
use sojourn_net::{BATCH, CompiledNet, Impulse, Symmetry, TermId, Tokens};

use crate::layout::Layout;

/// The states whose values one task computes.
pub(crate) const CHUNK: usize = 64 * BATCH;
/// The terms that share one program.
const TERMS_AT_ONCE: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StateCounts {
    pub tangible: u64,
    /// Those from which no firing leads to another.
    pub absorbing: u64,
    /// The ordered pairs of different tangible markings with a rate between them.
    pub edges: u64,
    /// The states that were left after lumping, if that was asked for.
    pub lumped: Option<u64>,
}

#[derive(Debug)]
pub struct StateSpace {
    pub(crate) chain: Chain,
    pub(crate) layout: Layout,
    pub(crate) markings: Arc<Vec<u64>>,
    pub(crate) earnings: HashMap<Impulse, Vec<(StateId, f64)>>,
    pub(crate) roundings: usize,
    /// The relative error of a rate, beyond rounding.
    pub(crate) rate_uncertainty: f64,
    /// The absorbing states, where these are not just those that are never left.
    pub(crate) absorbing: Option<Vec<bool>>,
}

impl StateSpace {
    /// The same markings and edges with other rates, as [`Generator::with_rates`] takes them, and
    /// other initial probabilities.
    ///
    /// [`Generator::with_rates`]: sojourn_chain::Generator::with_rates
    pub(crate) fn with_rates(&self, rates: &[f64], initial: impl Fn(StateId) -> f64) -> Self {
        let initial = self
            .chain
            .initial
            .iter()
            .map(|&(state, _)| (state, initial(state)))
            .collect();
        Self {
            chain: Chain {
                generator: Arc::new(self.chain.generator.with_rates(rates)),
                initial,
            },
            layout: self.layout.clone(),
            markings: Arc::clone(&self.markings),
            earnings: HashMap::new(),
            roundings: self.roundings,
            rate_uncertainty: self.rate_uncertainty,
            absorbing: self.absorbing.clone(),
        }
    }

    pub(crate) fn packed(&self, state: StateId) -> &[u64] {
        &self.markings[state.index() * self.layout.words..][..self.layout.words]
    }

    /// Whether each state has the same packed marking in `other`.
    pub fn has_states_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.markings, &other.markings) || self.markings == other.markings
    }

    pub fn symmetry(&self) -> &Symmetry {
        &self.layout.symmetry
    }

    /// The number of markings that a state stands for by symmetry, before any lumping.
    pub fn orbit_size(&self, state: StateId) -> f64 {
        self.symmetry()
            .orbit_size(&self.layout.unpack(self.packed(state)))
    }

    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    pub fn counts(&self) -> StateCounts {
        let generator = &self.chain.generator;
        StateCounts {
            tangible: generator.states() as u64,
            absorbing: self
                .absorbing()
                .into_iter()
                .filter(|&absorbs| absorbs)
                .count() as u64,
            edges: generator.edges() as u64,
            lumped: None,
        }
    }

    /// Whether each state is one from which no firing leads to another marking.
    pub fn absorbing(&self) -> Vec<bool> {
        let never_left = || {
            self.chain
                .generator
                .exits()
                .iter()
                .map(|&exit| exit == 0.0)
                .collect()
        };
        self.absorbing.clone().unwrap_or_else(never_left)
    }

    /// Notes that the phases of a delay are no other markings.
    pub(crate) fn overlooking_clocks(mut self, net: &CompiledNet) -> Self {
        let visible = net.net().visible_places();
        if visible < self.layout.fields.len() {
            let marking = |state| self.marking(state).take(visible);
            let moves = self
                .chain
                .leading_to(|from, to| marking(from).ne(marking(to)));
            self.absorbing = Some(moves.into_iter().map(|moves| !moves).collect());
        }
        self
    }

    /// An estimate of the relative error of a result at `time` that is due to uncertain rates.
    ///
    /// A path's likelihood moves by the uncertainty of a rate times its firings, less their mean number.
    /// That is about the way to the furthest state, plus some standard deviations of a Poisson count.
    pub fn rate_uncertainty(&self, time: f64) -> f64 {
        const RARITY: f64 = 30.0;
        if self.rate_uncertainty == 0.0 {
            return 0.0;
        }
        let generator = &self.chain.generator;
        let fastest = generator.exits().iter().copied().fold(0.0, f64::max);
        let firings = if time.is_finite() {
            fastest * time
        } else {
            0.0
        };
        4.0 * self.rate_uncertainty
            * (generator.depth() as f64 + RARITY + (RARITY * firings).sqrt())
    }

    /// The relative error of a result that is due to rounding in the elimination of vanishing
    /// markings: that of one rate, for each rate on the way to the furthest state.
    pub fn rounding(&self) -> f64 {
        0.5 * f64::EPSILON * self.roundings as f64 * self.chain.generator.depth() as f64
    }

    pub fn bytes(&self) -> usize {
        let earnings: usize = self
            .earnings
            .values()
            .map(|entries| size_of_val(&**entries))
            .sum();
        self.chain.generator.bytes() + 8 * self.markings.len() + earnings
    }

    pub fn marking(&self, state: StateId) -> impl Iterator<Item = Tokens> {
        let packed = &self.markings[state.index() * self.layout.words..];
        self.layout.fields.iter().map(|field| field.get(packed))
    }

    pub fn describe(&self, net: &CompiledNet, state: StateId) -> String {
        net.describe(
            self.layout
                .reader(&self.markings[state.index() * self.layout.words..]),
        )
    }

    /// The rate at which each state earns an impulse that its exploration recorded.
    ///
    /// The states are in order; one may appear twice, with its gains and its losses.
    pub fn earnings(&self, impulse: &Impulse) -> &[(StateId, f64)] {
        &self.earnings[impulse]
    }

    /// Evaluates terms in every state, in parallel, without keeping all the values.
    ///
    /// `digest` gets the index of a term, a state, and the values from that state on. For each
    /// term the digests are returned in the order of the states.
    pub fn evaluate<T: Send>(
        &self,
        net: &CompiledNet,
        terms: &[TermId],
        digest: impl Fn(usize, StateId, &[f64]) -> T + Sync,
    ) -> Vec<Vec<T>> {
        evaluate(&self.layout, &self.markings, net, terms, digest)
    }
}

/// As [`StateSpace::evaluate`], for any packed markings.
pub(crate) fn evaluate<T: Send>(
    layout: &Layout,
    markings: &[u64],
    net: &CompiledNet,
    terms: &[TermId],
    digest: impl Fn(usize, StateId, &[f64]) -> T + Sync,
) -> Vec<Vec<T>> {
    let words = layout.words;
    let mut digests: Vec<Vec<T>> = terms.iter().map(|_| Vec::new()).collect();
    for (group, terms) in terms.chunks(TERMS_AT_ONCE).enumerate() {
        let program = net.program(terms);
        let chunk_digests =
            |registers: &mut Vec<[f64; BATCH]>, (chunk, markings): (usize, &[u64])| -> Vec<T> {
                sojourn_base::checkpoint();
                let mut values = vec![Vec::with_capacity(markings.len() / words); terms.len()];
                for batch in markings.chunks(BATCH * words) {
                    program.run_batch(registers, |place, column| {
                        let field = layout.fields[place];
                        column
                            .iter_mut()
                            .zip(batch.chunks_exact(words))
                            .for_each(|(value, marking)| *value = f64::from(field.get(marking)));
                    });
                    for (term, values) in values.iter_mut().enumerate() {
                        values.extend(&registers[program.output(term)][..batch.len() / words]);
                    }
                }
                let indices = group * TERMS_AT_ONCE..;
                indices
                    .zip(&values)
                    .map(|(term, values)| digest(term, StateId::new(chunk * CHUNK), values))
                    .collect()
            };
        let chunks: Vec<Vec<T>> = markings
            .par_chunks(CHUNK * words)
            .enumerate()
            .map_init(Vec::new, chunk_digests)
            .collect();
        for chunk in chunks {
            digests[group * TERMS_AT_ONCE..]
                .iter_mut()
                .zip(chunk)
                .for_each(|(all, one)| all.push(one));
        }
    }
    digests
}
