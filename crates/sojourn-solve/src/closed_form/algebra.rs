//! Sums of polynomials times exponentials, and the one differential equation that ACE solves.

use std::collections::BTreeMap;

use sojourn_base::checkpoint;

use super::number::{BigComplex, BigReal, double, exact};

/// Poles that differ by less than this share differ by the rounding of rates, and are one.
const SAME_POLE: f64 = 1e-14;

/// An index into [`Algebra::poles`].
pub(super) type Pole = usize;
pub(super) const ORIGIN: Pole = 0;

/// For each pole g, the coefficients of t^0 e^(g t), t^1 e^(g t) and so on.
pub(super) type ExpPolynomial = BTreeMap<Pole, Vec<BigComplex>>;

/// A width of arithmetic, with the poles that have been met in it.
pub(super) struct Algebra {
    pub bits: usize,
    /// A complex pole with a positive imaginary part is followed by its conjugate.
    pub poles: Vec<BigComplex>,
    /// The same as doubles.
    pub places: Vec<[f64; 2]>,
}

impl Algebra {
    pub fn new(bits: usize) -> Self {
        Self {
            bits,
            poles: vec![BigComplex::ZERO],
            places: vec![[0.0; 2]],
        }
    }

    /// The bits of a result that are taken to be free of rounding errors.
    pub fn trusted_bits(&self) -> isize {
        self.bits as isize * 3 / 4
    }

    pub fn pole(&mut self, value: &BigComplex) -> Pole {
        let (re, im) = (double(&value.re), double(&value.im));
        let near = SAME_POLE * re.hypot(im);
        if let Some(known) = self
            .places
            .iter()
            .position(|[x, y]| (x - re).abs() <= near && (y - im).abs() <= near)
        {
            return known;
        }
        let first = self.poles.len();
        if im.abs() <= near {
            self.poles.push(value.re.clone().into());
            self.places.push([re, 0.0]);
            return first;
        }
        let upper = if im > 0.0 {
            value.clone()
        } else {
            value.conjugate()
        };
        self.poles.extend([upper.clone(), upper.conjugate()]);
        self.places.extend([[re, im.abs()], [re, -im.abs()]]);
        first + usize::from(im < 0.0)
    }

    /// Adds, and takes what is left of a full cancellation for 0.
    pub fn gather(&self, total: &mut BigComplex, more: BigComplex) {
        let noise = more.order() - self.trusted_bits();
        let sum = std::mem::replace(total, BigComplex::ZERO) + more;
        if sum.order() >= noise {
            *total = sum;
        }
    }

    /// `total` += `factor` × `sum`.
    pub fn add(&self, total: &mut ExpPolynomial, factor: &BigComplex, sum: &ExpPolynomial) {
        checkpoint();
        if factor.is_zero() {
            return;
        }
        for (&pole, polynomial) in sum {
            let into = total.entry(pole).or_default();
            into.resize(into.len().max(polynomial.len()), BigComplex::ZERO);
            into.iter_mut()
                .zip(polynomial)
                .for_each(|(into, coefficient)| self.gather(into, factor * coefficient));
        }
    }

    /// The y with y' = g y + `inflow` and y(0) = `start`, where g is `own`.
    ///
    /// This is the step of ACE (Marie, Reibman and Trivedi, 1987). An inflow P(t) e^(p t) gives
    /// Q(t) e^(p t) with Q' + (p - g) Q = P, which raises the degree if p is g.
    pub fn respond(
        &self,
        own: Pole,
        mut start: BigComplex,
        mut inflow: ExpPolynomial,
    ) -> ExpPolynomial {
        checkpoint();
        trim(&mut inflow);
        let whole = |k: usize| exact(k as f64, self.bits);
        let resonant = inflow.remove(&own).unwrap_or_default();
        for (&pole, polynomial) in &mut inflow {
            let inverse = (self.poles[pole].clone() - self.poles[own].clone()).inverse();
            for k in (0..polynomial.len()).rev() {
                if let Some(higher) = polynomial
                    .get(k + 1)
                    .map(|higher| higher.scaled(&-whole(k + 1)))
                {
                    self.gather(&mut polynomial[k], higher);
                }
                polynomial[k] = &polynomial[k] * &inverse;
            }
            self.gather(&mut start, BigComplex::ZERO - polynomial[0].clone());
        }
        let raised = (1..)
            .zip(&resonant)
            .map(|(k, coefficient)| coefficient.scaled(&(BigReal::ONE / whole(k))));
        inflow.insert(own, std::iter::once(start).chain(raised).collect());
        trim(&mut inflow);
        inflow
    }

    /// Drops what is only rounding beside the largest term, from sums that were mixed by rotations.
    /// `pace` is log2 of a rate that stands in for the pole 0.
    pub fn clean(&self, sums: &mut [ExpPolynomial], pace: isize) {
        let peak = |pole: Pole, k: usize, coefficient: &BigComplex| {
            coefficient.order()
                - k as isize
                    * if pole == ORIGIN {
                        pace
                    } else {
                        self.poles[pole].order()
                    }
        };
        let peaks = sums.iter().flatten().flat_map(|(&pole, polynomial)| {
            polynomial
                .iter()
                .enumerate()
                .map(move |(k, c)| peak(pole, k, c))
        });
        let noise = peaks.max().unwrap_or(0) - self.trusted_bits();
        for sum in sums {
            for (&pole, polynomial) in sum.iter_mut() {
                polynomial
                    .iter_mut()
                    .enumerate()
                    .filter(|(k, c)| peak(pole, *k, c) < noise)
                    .for_each(|(_, c)| *c = BigComplex::ZERO);
            }
            trim(sum);
        }
    }
}

fn trim(sum: &mut ExpPolynomial) {
    sum.retain(|_, polynomial| {
        polynomial.truncate(
            polynomial
                .iter()
                .rposition(|c| !c.is_zero())
                .map_or(0, |last| last + 1),
        );
        !polynomial.is_empty()
    });
}
