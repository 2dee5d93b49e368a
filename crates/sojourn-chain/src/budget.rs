//! The memory and the work that a computation may take, and the choice of methods within them.

use sojourn_base::{Cause, Diagnostic, Progress, checkpoint};

/// The limits of one computation, and its listener.
#[derive(Clone, Copy)]
pub struct Budget<'a> {
    /// The bytes that it may take, besides the chain.
    pub memory: u64,
    /// The work that one method may do, in edges of a sparse product. The default takes hours.
    pub work: f64,
    pub progress: &'a (dyn Fn(Progress) + Sync),
}

impl Default for Budget<'_> {
    fn default() -> Self {
        Self {
            memory: u64::MAX,
            work: 1e13,
            progress: &|_| {},
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Cost {
    task: &'static str,
    work: f64,
    bytes: usize,
    rank: f64,
}

impl Cost {
    pub fn new(task: &'static str, work: f64, bytes: usize) -> Self {
        Self {
            task,
            work,
            bytes,
            rank: work,
        }
    }

    /// The same, but compared with the others as if it took the work `rank`. That lets a method
    /// which is less accurate stand back.
    #[must_use]
    pub fn ranked_as(self, rank: f64) -> Self {
        Self { rank, ..self }
    }
}

impl Budget<'_> {
    /// Checks that `bytes` fit, before they are taken.
    pub fn afford(&self, task: &'static str, bytes: usize) -> Result<(), ChainError> {
        let bytes = bytes as u64;
        if bytes > self.memory {
            let lacking = bytes - self.memory;
            self.report(Progress::ShortOfMemory { task, lacking });
            return Err(ChainError::Memory { task, bytes });
        }
        Ok(())
    }

    pub fn allows(&self, work: f64) -> bool {
        work <= self.work
    }

    pub fn admits(&self, cost: Cost) -> bool {
        self.allows(cost.work) && self.afford(cost.task, cost.bytes).is_ok()
    }

    /// The methods that are admitted, the cheapest first, each with the work that ranked it.
    pub fn choose<M>(&self, methods: impl IntoIterator<Item = (M, Cost)>) -> Vec<(M, f64)> {
        let admitted = methods.into_iter().filter(|method| self.admits(method.1));
        let mut ranked = Vec::from_iter(admitted.map(|(method, cost)| (method, cost.rank)));
        ranked.sort_by(|a, b| a.1.total_cmp(&b.1));
        ranked
    }

    #[must_use]
    pub fn less(&self, bytes: usize) -> Self {
        let memory = self.memory.saturating_sub(bytes as u64);
        Self { memory, ..*self }
    }

    /// A `fraction` of the work, for a check or a fallback that is not worth the whole.
    #[must_use]
    pub fn share(&self, fraction: f64) -> Self {
        let work = fraction * self.work;
        Self { work, ..*self }
    }

    /// The same with no listener, for an inner solve.
    #[must_use]
    pub fn quiet(&self) -> Self {
        Self {
            progress: &|_| {},
            ..*self
        }
    }

    /// Tells the listener, and stops here if the work is cancelled.
    pub fn report(&self, progress: Progress) {
        (self.progress)(progress);
        checkpoint();
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum ChainError {
    #[error("{task} needs about {} MB more memory", bytes.div_ceil(1 << 20))]
    Memory { task: &'static str, bytes: u64 },
    #[error("the mean time until absorption is beyond the range of a double")]
    OutOfRange,
}

impl From<ChainError> for Diagnostic {
    fn from(error: ChainError) -> Self {
        match error {
            ChainError::Memory { .. } => Self::of(Cause::Size, error.to_string())
                .help("raise --max-memory, or make the model smaller"),
            ChainError::OutOfRange => Self::of(Cause::Limit, error.to_string()),
        }
    }
}

#[test]
fn the_cheapest_method_within_both_limits_comes_first() {
    let budget = Budget {
        memory: 100,
        work: 10.0,
        ..Budget::default()
    };
    let costs = [(9.0, 0), (1.0, 101), (11.0, 0), (2.0, 100)];
    let costs = costs.map(|(work, bytes)| Cost::new("", work, bytes));
    let costs = costs
        .into_iter()
        .chain([Cost::new("", 1.0, 0).ranked_as(50.0)]);
    assert_eq!(
        budget.choose(costs.enumerate()),
        [(3, 2.0), (0, 9.0), (4, 50.0)]
    );
}
