//! Expected rewards as formulas in the time: sums of a t^k e^(g t) cos(w t + φ).
//!
//! Near poles make large coefficients that cancel. So the algebra is done in wide arithmetic, the
//! formula is checked as it is written, and a failed check starts it again in a wider one.

mod algebra;
mod check;
mod curve;
mod number;
mod problem;
mod schur;
mod system;

use hashbrown::HashMap;

use self::algebra::{Algebra, ExpPolynomial, ORIGIN};
use self::check::SampledValue;
pub use self::curve::ExponentialTerm;
use self::curve::RealFormula;
use self::number::{BigComplex, meant};
pub use self::problem::{NoFormula, Perturbation, Summand};
use self::system::{ExactSolution, ForwardEquations};
use crate::{Chain, Control, Expectation, SolveError, Span};

/// The bits of each arithmetic, and about how much dearer than the first it is.
const WIDTHS: [(usize, f64); 3] = [(256, 1.0), (1024, 2.0), (4096, 16.0)];
/// Steps times edges, for the check at a time that the user did not ask for.
const CHECK_WORK: u64 = 200_000_000;
/// A formula with fewer sure digits is not given.
const FEWEST_DIGITS: u32 = 4;

#[derive(Clone, Debug)]
pub struct ClosedForm {
    /// The slowest first; those with the same exponent and frequency stand together.
    pub terms: Vec<ExponentialTerm>,
    /// The significant digits that the numerical solution confirms at all of `times`.
    pub digits: u32,
    /// The same, once the numbers of the terms are rounded to doubles.
    pub digits_as_doubles: u32,
    /// Whether at some time the digits are counted from the size of summands that cancel.
    pub cancels: bool,
    /// The times of the check, in order.
    pub times: Vec<f64>,
}

/// Finds formulas on some chains, and solves each chain once.
#[derive(Default)]
pub struct ClosedForms {
    systems: Vec<ForwardEquations>,
    /// For each width that was needed, the systems that were solved in it.
    solved: HashMap<usize, (Algebra, HashMap<usize, ExactSolution>)>,
}

impl ClosedForms {
    /// Takes a chain and returns its index, or refuses it at once for its size.
    pub fn admit(&mut self, chain: &Chain, control: &Control) -> Result<usize, NoFormula> {
        self.systems.push(ForwardEquations::new(chain, control)?);
        Ok(self.systems.len() - 1)
    }

    /// The formula of `constant` plus the `summands`. It is checked at `time`, also against a value
    /// that is `known` there, and at times that span its terms.
    pub fn find(
        &mut self,
        constant: f64,
        summands: &[Summand],
        time: f64,
        known: Option<Expectation>,
        control: &Control,
    ) -> Result<ClosedForm, NoFormula> {
        let work = summands
            .iter()
            .map(|summand| self.systems[summand.chain].work)
            .fold(0.0, f64::max);
        let mut outcome = Err(NoFormula::Eigenvalues);
        for (bits, _) in WIDTHS
            .into_iter()
            .filter(|(_, cost)| system::allows(0.5 * cost * work, control))
        {
            let mut curve = self.curve(constant, summands, bits, control)?;
            let mut times = curve.times();
            times.extend([0.5 * time, 2.0 * time]);
            times.retain(|&other| other != time && other.is_finite());
            times.push(time);
            curve.prune(&times);
            let mut points = self.points(constant, summands, &times, control)?;
            let magnitude = points.last().map_or(0.0, |own| own.truth.magnitude);
            points.extend(known.map(|truth| SampledValue {
                time,
                truth: Expectation { magnitude, ..truth },
            }));
            let points = check::telling(points, time);
            let mut times: Vec<f64> = points.iter().map(|point| point.time).collect();
            times.dedup();
            let (terms, length) = curve.write(&times);
            let [written, doubles] = [false, true].map(|as_doubles| {
                RealFormula::read(&terms, as_doubles, bits)
                    .map(|curve| check::compare(&curve, &points))
            });
            let is_settled =
                written.as_ref().is_some_and(|written| !written.is_off) && length <= bits / 5;
            let [digits, digits_as_doubles] = [written, doubles]
                .map(|agreement| agreement.map_or(0, |agreement| agreement.digits));
            let cancels = points
                .iter()
                .any(|point| point.cancels() && point.truth.magnitude > 0.0);
            outcome = if digits < FEWEST_DIGITS {
                Err(NoFormula::Unconfirmed { bits, digits })
            } else {
                Ok(ClosedForm {
                    terms,
                    digits,
                    digits_as_doubles,
                    cancels,
                    times,
                })
            };
            if is_settled {
                break;
            }
        }
        outcome
    }

    fn curve(
        &mut self,
        constant: f64,
        summands: &[Summand],
        bits: usize,
        control: &Control,
    ) -> Result<RealFormula, NoFormula> {
        let (algebra, expansions) = self
            .solved
            .entry(bits)
            .or_insert_with(|| (Algebra::new(bits), HashMap::new()));
        let mut total = ExpPolynomial::from([(ORIGIN, vec![meant(constant, bits).into()])]);
        for summand in summands {
            let system = &self.systems[summand.chain];
            if !expansions.contains_key(&summand.chain) {
                expansions.insert(summand.chain, system.expand(algebra, control)?);
            }
            let (solved, mut sum) = (&expansions[&summand.chain], ExpPolynomial::new());
            let mut earn = |rates: &[f64], shares: &[ExpPolynomial]| {
                rates.iter().zip(shares).for_each(|(&rate, share)| {
                    algebra.add(&mut sum, &meant(rate, bits).into(), share)
                });
            };
            if let Some(change) = &summand.change {
                earn(&change.reward, &solved.probabilities);
                earn(
                    &summand.reward,
                    &system.differentiate(solved, change, algebra, control),
                );
            } else {
                earn(&summand.reward, &solved.probabilities);
            }
            if summand.span == Span::Cumulative {
                sum = algebra.respond(ORIGIN, BigComplex::ZERO, sum);
            }
            algebra.add(&mut total, &meant(summand.weight, bits).into(), &sum);
        }
        Ok(RealFormula::of(&total, algebra))
    }

    /// The numerical solution at those of `times` that it can reach; the last is the measure's own.
    fn points(
        &self,
        constant: f64,
        summands: &[Summand],
        times: &[f64],
        control: &Control,
    ) -> Result<Vec<SampledValue>, SolveError> {
        let mut points = Vec::new();
        let edges = summands
            .iter()
            .map(|summand| self.systems[summand.chain].chain.generator.edges())
            .max()
            .unwrap_or(0);
        let brief = Control {
            max_iterations: Some(CHECK_WORK / (edges as u64 + 100)),
            ..*control
        };
        for (index, &time) in times.iter().enumerate() {
            let is_own = index + 1 == times.len();
            let control = if is_own { control } else { &brief };
            let values = summands.iter().map(|summand| {
                Ok(check::weighed(
                    check::solve(&self.systems[summand.chain].chain, summand, time, control)?,
                    summand.weight,
                ))
            });
            match values
                .chain([Ok(Expectation::exact(constant))])
                .collect::<Result<Vec<_>, SolveError>>()
            {
                Ok(values) => points.push(SampledValue {
                    time,
                    truth: Expectation::total(&values),
                }),
                Err(error) if is_own && points.is_empty() => return Err(error),
                Err(_) => {}
            }
        }
        Ok(points)
    }
}
