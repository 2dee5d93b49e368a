//! How accurately to solve, and within what limits.

use sojourn_measure::Limits;

use crate::{Error, machine};

/// Rounding in the smallest chains comes close to this.
const LEAST_TOLERANCE: f64 = 1e-14;

/// The settings of [`Model::solve`](crate::Model::solve). Start from the default and change fields.
///
/// ```
/// # use sojourn_api as sojourn;
/// let mut options = sojourn::Options::default();
/// options.tolerance = 1e-10;
/// options.only = vec!["availability".to_owned()];
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The names of the measures to compute. By default it is empty, which means all.
    pub only: Vec<String>,
    /// The relative error wanted of every measure; 1e-8 by default.
    pub tolerance: f64,
    /// An error below this is always small enough; 1e-50 by default.
    pub abs_tolerance: f64,
    /// The number of threads; by default one for each core.
    pub threads: Option<usize>,
    /// The most tangible markings to explore; by default no limit.
    pub max_states: Option<u64>,
    /// The most bytes to use; by default 80% of what the machine, its control group or `ulimit`
    /// allows. The library plans by its own estimates, and never measures or ends the process.
    pub max_memory: Option<u64>,
    /// The most iterations, or steps in time, of one method; by default the method chooses.
    pub max_iterations: Option<u64>,
    /// Whether to accept only proven bounds; false by default.
    pub certify: bool,
    /// Whether to merge the markings that the measures cannot tell apart; false by default.
    pub lump: bool,
    /// Whether to explore only the most probable markings, until proven bounds meet the
    /// tolerance; false by default.
    pub truncate: bool,
}

impl Default for Options {
    fn default() -> Self {
        let inner = sojourn_measure::Options::default();
        Self {
            only: Vec::new(),
            tolerance: inner.tolerance,
            abs_tolerance: inner.abs_tolerance,
            threads: None,
            max_states: None,
            max_memory: None,
            max_iterations: None,
            certify: false,
            lump: false,
            truncate: false,
        }
    }
}

impl Options {
    pub(crate) fn limits(&self) -> Limits {
        Limits {
            max_states: self.max_states,
            max_memory: (self.max_memory).unwrap_or_else(machine::default_memory_limit),
        }
    }

    /// The options as the solvers take them, if they make sense.
    pub(crate) fn checked(&self) -> Result<sojourn_measure::Options, Error> {
        let (relative, absolute) = (self.tolerance, self.abs_tolerance);
        if !(relative > 0.0 && relative < 1.0) {
            return Err(Error::invalid(format!(
                "--tolerance must be above 0 and below 1, not {relative:?}\n\
                 help: it is a relative error: 1e-8 asks for about eight digits"
            )));
        }
        if relative < LEAST_TOLERANCE {
            return Err(Error::limit(format!(
                "double precision cannot reach a relative error of {relative:e}\n\
                 help: raise --tolerance to {LEAST_TOLERANCE:e} or more"
            )));
        }
        if !(absolute >= 0.0 && absolute.is_finite()) {
            return Err(Error::invalid(format!(
                "--abs-tolerance must be finite and at least 0, not {absolute:?}"
            )));
        }
        if self.lump && self.truncate {
            return Err(Error::invalid(
                "--lump and --truncate cannot be combined\nhelp: keep one of them",
            ));
        }
        Ok(sojourn_measure::Options {
            tolerance: relative,
            abs_tolerance: absolute,
            certify: self.certify,
            lump: self.lump,
            truncate: self.truncate,
            max_iterations: self.max_iterations,
            limits: self.limits(),
            ..sojourn_measure::Options::default()
        })
    }
}
