//! Rates and rewards that another model's solution gives, and how their errors are carried.
//!
//! A submodel's value is a range. A measure function whose reward reads one is asked twice, for the
//! least and the greatest reward. A rate takes the middle, and the widest relative range is noted.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, PoisonError, RwLock};

use crate::term::{Reads, Site, Term, TermId, Terms};
use crate::{
    Callback, CompiledNet, Diagnostic, Interval, PlaceId, Program, Routine, Submodel, spell,
};

/// Solves submodels. It is called from many threads, and often with the same arguments.
pub trait Oracle: Send + Sync {
    /// A range that holds the submodel's measure, or its derivative `by` the argument at an index.
    fn value(
        &self,
        submodel: &Submodel,
        arguments: &[f64],
        by: Option<usize>,
    ) -> Result<Interval, Diagnostic>;
}

/// What a compiled net shares with the code that calls its submodels.
#[derive(Default)]
pub(crate) struct Hierarchy {
    oracle: RwLock<Option<Arc<dyn Oracle>>>,
    /// The bits of [`CompiledNet::rate_uncertainty`], which order as the numbers do.
    rate_uncertainty: AtomicU64,
}

impl fmt::Debug for Hierarchy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Hierarchy")
    }
}

impl CompiledNet {
    /// The distinct submodels that it calls.
    pub fn submodels(&self) -> &[Arc<Submodel>] {
        &self.submodels
    }

    /// Whether a submodel leaves the value of `term` known only to lie in a range.
    pub fn reads_submodel(&self, term: TermId) -> bool {
        self.terms.reads(term).submodels
    }

    pub fn consult(&self, oracle: Arc<dyn Oracle>) {
        let slot = self.hierarchy.oracle.write();
        *slot.unwrap_or_else(PoisonError::into_inner) = Some(oracle);
    }

    /// The largest relative error that a submodel has put into a rate or a weight so far.
    pub fn rate_uncertainty(&self) -> f64 {
        f64::from_bits(self.hierarchy.rate_uncertainty.load(Ordering::Relaxed))
    }
}

/// The call of one submodel, or of its derivative by the argument at an index.
pub(crate) struct SubmodelRoutine(pub Arc<Submodel>, pub Option<usize>, pub Arc<Hierarchy>);

impl Routine for SubmodelRoutine {
    fn name(&self) -> &str {
        "submodel"
    }

    fn call(&self, arguments: &[f64]) -> Result<f64, Diagnostic> {
        let points: Vec<Interval> = arguments.iter().copied().map(Interval::point).collect();
        self.enclose(&points).map(Interval::middle)
    }

    fn enclose(&self, arguments: &[Interval]) -> Result<Interval, Diagnostic> {
        let Some(arguments) = Interval::points(arguments) else {
            return Ok(Interval::point(f64::NAN));
        };
        let oracle = self.2.oracle.read().unwrap_or_else(PoisonError::into_inner);
        let unsolved = || Diagnostic::new("this command does not solve submodels");
        let value = oracle.as_ref().ok_or_else(unsolved);
        let value = value.and_then(|oracle| oracle.value(&self.0, &arguments, self.1));
        value.map_err(|error| error.at(self.0.origin.clone()))
    }
}

/// The number that stands for a range.
#[derive(Clone, Debug)]
pub(crate) enum RangePoint {
    Least,
    Greatest,
    /// The middle, for a rate.
    Middle(Arc<Hierarchy>),
}

/// One point in the range of a term. Only the submodels that decide it are solved.
struct Envelope {
    program: Program,
    places: Vec<PlaceId>,
    point: RangePoint,
}

impl Routine for Envelope {
    fn name(&self) -> &str {
        match self.point {
            RangePoint::Least => "least",
            RangePoint::Greatest => "greatest",
            RangePoint::Middle(_) => "middle",
        }
    }

    fn reads(&self) -> &[PlaceId] {
        &self.places
    }

    fn call(&self, tokens: &[f64]) -> Result<f64, Diagnostic> {
        let input = |place| tokens[self.places.partition_point(|&other| other < place)];
        let range = self.program.enclose_needed(0.0, input)?;
        match &self.point {
            RangePoint::Least => Ok(range.low),
            RangePoint::Greatest => Ok(range.high),
            RangePoint::Middle(_) if range.is_point() || range.high < 0.0 => Ok(range.low),
            RangePoint::Middle(_) if range.low <= 0.0 => Err(Diagnostic::limit(format!(
                "a rate from a submodel lies between {} and {}, so it may or may not be 0",
                spell(range.low),
                spell(range.high)
            ))),
            RangePoint::Middle(hierarchy) => {
                let uncertainty = (0.5 * (range.high - range.low) / range.low).max(0.0);
                (hierarchy.rate_uncertainty).fetch_max(uncertainty.to_bits(), Ordering::Relaxed);
                Ok(range.middle())
            }
        }
    }
}

/// A value that lies between its two arguments.
struct Between;

impl Routine for Between {
    fn name(&self) -> &str {
        "between"
    }

    fn call(&self, ends: &[f64]) -> Result<f64, Diagnostic> {
        Ok(Interval::hull(ends).middle())
    }

    fn enclose(&self, ends: &[Interval]) -> Result<Interval, Diagnostic> {
        let ends: Vec<f64> = ends.iter().flat_map(|end| [end.low, end.high]).collect();
        Ok(Interval::hull(&ends))
    }
}

impl Terms {
    /// `term`, with one `point` of its range in place of what submodels give.
    pub fn envelope(&mut self, term: TermId, point: RangePoint) -> TermId {
        match self.reads(term).submodels {
            true => self.opaque(term, point),
            false => term,
        }
    }

    /// A call of code that gives that `point` in the range of `term`.
    pub fn opaque(&mut self, term: TermId, point: RangePoint) -> TermId {
        let program = Program::over_marking(self, &[term]);
        let mut places: Vec<PlaceId> = program.inputs().collect();
        places.sort_unstable();
        let envelope = Envelope {
            program,
            places,
            point,
        };
        let known = self.sites.iter().position(|site| {
            site.meaning == Some(term) && site.callback.routine().name() == envelope.name()
        });
        if let Some(index) = known {
            return self.intern(Term::Callback(index));
        }
        let site = self.reading_site(Callback::new(envelope));
        self.site(Site {
            meaning: Some(term),
            ..site
        })
    }

    /// A result that lies between two others.
    pub fn between(&mut self, ends: [TermId; 2]) -> TermId {
        if ends[0] == ends[1] {
            return ends[0];
        }
        self.site(Site {
            callback: Callback::new(Between),
            arguments: ends.into(),
            reads: Reads {
                results: true,
                ..Reads::default()
            },
            meaning: None,
        })
    }
}
