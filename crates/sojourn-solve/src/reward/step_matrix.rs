//! The matrix `P` of the uniformized chain, applied to many columns at once.

use sojourn_base::Guarantee;

use crate::uniformization::FLUSH;
use crate::{Chain, Control, SolveError};

/// The columns whose sums stay in registers while a row's edges are read.
pub(super) const LANES: usize = 16;

#[inline(always)]
pub(super) fn flushed(value: f64) -> f64 {
    if value < FLUSH { 0.0 } else { value }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct StepError {
    pub relative: f64,
    pub guarantee: Guarantee,
}

impl StepError {
    /// For sums of up to so many `terms`: the worst case if a proof is asked for.
    pub fn new(chain: &Chain, terms: usize, control: &Control) -> Self {
        let (terms, of_rates) = (terms as f64, 2.0 * chain.generator.rate_error());
        let (relative, guarantee) = match control.certify {
            true => ((terms + 12.0) * f64::EPSILON + of_rates, Guarantee::Bound),
            false => (
                (2.0 + 0.25 * terms.sqrt()) * f64::EPSILON,
                Guarantee::Estimate,
            ),
        };
        Self {
            relative,
            guarantee,
        }
    }
}

/// Compressed rows of probabilities, with the diagonal among them.
#[derive(Clone)]
pub(super) struct StepMatrix {
    pub starts: Vec<usize>,
    pub entries: Vec<(u32, f64)>,
    pub error: StepError,
}

impl StepMatrix {
    /// `pace` gives the rate of steps in each state, which is at least its exit rate.
    pub fn new(
        chain: &Chain,
        pace: impl Fn(usize) -> f64,
        control: &Control,
    ) -> Result<Self, SolveError> {
        control.afford("the uniformized chain", Self::bytes(chain))?;
        let (outgoing, exits) = (chain.generator.outgoing(control)?, chain.generator.exits());
        let mut entries = Vec::with_capacity(chain.generator.edges() + exits.len());
        let (mut starts, mut widest) = (vec![0], 0);
        for (state, &exit) in exits.iter().enumerate() {
            let pace = pace(state);
            entries.push((
                state as u32,
                if exit == 0.0 {
                    1.0
                } else {
                    (pace - exit) / pace
                },
            ));
            entries.extend(
                outgoing
                    .row(state)
                    .map(|(to, rate)| (to as u32, rate / pace)),
            );
            widest = widest.max(entries.len() - starts[state]);
            starts.push(entries.len());
        }
        let error = StepError::new(chain, widest, control);
        Ok(Self {
            starts,
            entries,
            error,
        })
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[(u32, f64)] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }

    pub fn bytes(chain: &Chain) -> usize {
        16 * chain.generator.edges() + 32 * chain.generator.states()
    }

    /// `Σ P[state, target] columns(target)`.
    #[inline(always)]
    pub fn mean<'a>(
        &self,
        state: usize,
        columns: impl Fn(usize) -> &'a [f64; LANES],
    ) -> [f64; LANES] {
        let mut sums = [0.0; LANES];
        for &(target, probability) in self.row(state) {
            let columns = columns(target as usize);
            for lane in 0..LANES {
                sums[lane] += probability * columns[lane];
            }
        }
        for sum in &mut sums {
            *sum = flushed(*sum);
        }
        sums
    }
}
