//! Gives the edges of a generator other rates, by changing only its table of rates.

use super::rates::Rates;
use super::{Generator, StateId};

impl Generator {
    fn code(&self, entry: usize) -> Option<usize> {
        match &self.rates {
            Rates::Byte(codes, _) => Some(usize::from(codes[entry])),
            Rates::Short(codes, _) => Some(usize::from(codes[entry])),
            Rates::Plain(_) => None,
        }
    }

    /// The source and target of one edge for each distinct rate; `None` if there are too many.
    pub fn examples(&self) -> Option<Vec<(StateId, StateId)>> {
        let mut examples = vec![None; self.rates.distinct().len().min(1 << 16)];
        for target in 0..self.states() {
            for entry in self.positions(target) {
                examples[self.code(entry)?] =
                    Some((StateId(self.sources[entry]), StateId::new(target)));
            }
        }
        examples.into_iter().skip(1).collect()
    }

    /// The generator in which all edges with the rate of an example have the one given for it.
    ///
    /// # Panics
    /// Unless there is a rate for each of [`examples`](Self::examples).
    #[must_use]
    pub fn with_rates(&self, rates: &[f64]) -> Self {
        let mut changed = self.clone();
        let (Rates::Byte(_, table) | Rates::Short(_, table) | Rates::Plain(table)) =
            &mut changed.rates;
        table[1..].copy_from_slice(rates);
        changed.exits.fill(0.0);
        for (entry, &source) in changed.sources.iter().enumerate() {
            changed.exits[source as usize] += changed.rates.get(entry);
        }
        changed
    }
}
