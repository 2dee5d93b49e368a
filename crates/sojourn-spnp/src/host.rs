//! What the caller supplies to a model: the world outside, and the solvers.

use std::path::Path;

use sojourn_base::{Diagnostic, Outcome};
use sojourn_net::{CompiledNet, MeasureId};

/// All that a model can reach outside itself.
pub trait Host: Sync {
    /// The next word of input, if there is one.
    fn input(&self, prompt: &str) -> Option<String>;
    /// Takes what the model prints to its standard output or error.
    fn print(&self, to_stderr: bool, text: &str);
    /// Takes a doubt about the model.
    fn warn(&self, message: &str);
    /// The folder under which the model may write files, if any.
    fn write_folder(&self) -> Option<&Path>;
}

/// Computes what a model asks for.
pub trait Solver {
    /// The relative error that it aims at.
    fn tolerance(&self) -> f64;

    /// Builds the chain for the next calls of [`solve`](Self::solve).
    fn explore(&mut self, net: CompiledNet) -> Result<ChainSize, Diagnostic>;

    /// The measures, and the most iterations of any method. `net` differs from the explored one
    /// only in its measures and `let`s.
    fn solve(
        &mut self,
        net: &CompiledNet,
        wanted: &[MeasureId],
    ) -> Result<(Vec<Outcome>, u64), Diagnostic>;

    fn simulate(
        &mut self,
        net: CompiledNet,
        wanted: &[MeasureId],
        simulation: Simulation,
    ) -> Result<Vec<Outcome>, Diagnostic>;
}

#[derive(Clone, Copy, Debug)]
pub struct ChainSize {
    pub tangible: u64,
    pub edges: u64,
}

/// How a model wants to be simulated.
#[derive(Clone, Copy, Debug)]
pub struct Simulation {
    pub tolerance: f64,
    /// An error below this is small enough.
    pub abs_tolerance: f64,
    pub confidence: f64,
    pub seed: u64,
    /// `None` for as many as the tolerance needs.
    pub runs: Option<u64>,
}

/// SPNP's defaults.
impl Default for Simulation {
    fn default() -> Self {
        Self {
            tolerance: 0.1,
            abs_tolerance: 0.0,
            confidence: 0.95,
            seed: 52836,
            runs: None,
        }
    }
}
