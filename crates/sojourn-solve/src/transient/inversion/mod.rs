//! The solution of a chain that oscillates for long, from its Laplace transform.
//!
//! With `X(z) = α (z - Q)^-1` and `z = σ + iω`, Bromwich's integral is
//!
//! `x(t) = exp(σ t) / π Re ∫ exp(iωt) X(z) dω`, over `ω > 0`,
//!
//! and `X(z) / z` gives the mean times. A smooth window ends it at the [`Bandwidth`]. The frequencies
//! below are cut into bands, each with a complex pole `s` and a Krylov space of its own, so the work
//! grows with the number of oscillations that are left, not with the number of their cycles.
//!
//! A residual `ρ v` of that space puts `X(z)` off by `ρ v - ρ (z - s) v (z - Q)^-1`. No entry of
//! `(z - Q)^-1` exceeds that of `(σ - Q)^-1` in modulus, so one real solve bounds the error in each
//! state. That bound takes no credit for damping: a space that lacks an oscillation has a large
//! residual at its frequency.

mod arnoldi;
mod band;
mod filon;

use std::array::from_fn;
use std::f64::consts::PI;
use std::ops::Range;

use num_complex::Complex64;

use super::bandwidth::Bandwidth;
use super::implicit::Implicit;
use crate::vector::update;
use crate::weights::Slack;
use crate::{Chain, Control, Operator, Progress, SolveError, TransientMethod, Weights};
use arnoldi::Arnoldi;
use band::{Band, Contour};

const NAME: &str = TransientMethod::Krylov.name();
/// Up to this bandwidth times the time, a few steps are cheaper.
const FEW_RADIANS: f64 = 400.0;
/// The largest ratio of two times that share a line.
const SPAN: f64 = 8.0;
const MOST_VECTORS: usize = 48;
/// The distance of a pole from the line, as a share of half the width of its band.
const POLE_OFFSET: f64 = 0.12;
/// The most bands on one line, unless the user sets a limit.
const MOST_BANDS: u64 = 1000;
/// What the window may cut off, relative to the mean probability of a state.
const CUT_OFF: f64 = 1e-14;

/// A linear map with no negative entry, from a vector over the states to what is wanted of it.
pub(super) type Outputs<'a> = &'a dyn Fn(&[f64]) -> Vec<f64>;

/// The outputs at and up to those of `times` for which steps would not do. The times are in order.
pub(super) fn solve(
    chain: &Chain<dyn Operator>,
    implicit: &mut Implicit,
    bandwidth: &Bandwidth,
    mut times: &[f64],
    outputs: Outputs,
    control: &Control,
) -> Result<Vec<(f64, [Weights; 2])>, SolveError> {
    let mut found = Vec::new();
    while let Some(&last) = times.last().filter(|&&last| last > 0.0) {
        let group;
        (times, group) = times.split_at(times.partition_point(|&time| time * SPAN < last));
        let is_smooth = |&time: &f64| bandwidth.at(time) * time <= FEW_RADIANS;
        if group.iter().all(is_smooth) {
            continue;
        }
        let frequency = bandwidth.at(group[0]);
        (control.explain)(format_args!(
            "the chain may oscillate at frequencies up to {:.1e} at time {:e}, so its transform is inverted",
            frequency / (2.0 * PI),
            group[0]
        ));
        let line = Contour::new(group, frequency);
        let prepared = implicit.prepare(1.0 / line.sigma, |_| false, control);
        if prepared.is_some() {
            let scale = scale(chain, implicit, outputs);
            let sum = BromwichSum::new(chain, implicit, line, group, &scale, outputs, control)?;
            let weights = sum.over_bands(control).into_iter().flatten();
            found.extend(group.iter().copied().zip(weights));
        }
    }
    Ok(found)
}

/// The size of each state: `σ X(σ)`, a mean over time that bounds `σ |X(z)|`, plus a floor below
/// which no output depends on it.
fn scale(chain: &Chain<dyn Operator>, implicit: &Implicit, outputs: Outputs) -> Vec<f64> {
    let means = implicit.resolve(&chain.start());
    let totals = outputs(&vec![1.0; means.len()]);
    let shares = (outputs(&means).into_iter().zip(totals)).map(|(mean, total)| mean / total);
    let floor = (shares.fold(1.0, f64::min) / means.len() as f64).max(1e-100);
    means.into_iter().map(|mean| mean + floor).collect()
}

/// Bromwich's integral over the bands so far, at a time and up to it.
struct BromwichSum<'a> {
    /// Prepared for `h = 1 / σ`.
    implicit: &'a Implicit<'a>,
    line: Contour,
    times: &'a [f64],
    outputs: Outputs<'a>,
    start: Vec<Complex64>,
    scale: &'a [f64],
    /// For each time, by output.
    integrals: Vec<[Vec<f64>; 2]>,
    /// The errors from rounded frequencies, by output.
    noise: [Vec<f64>; 2],
    /// The other errors, by state.
    errors: [Vec<f64>; 2],
    /// Further errors, once they are multiplied by `σ (σ - Q)^-1`.
    spread: [Vec<f64>; 2],
}

impl<'a> BromwichSum<'a> {
    fn new(
        chain: &Chain<dyn Operator>,
        implicit: &'a Implicit<'a>,
        line: Contour,
        times: &'a [f64],
        scale: &'a [f64],
        outputs: Outputs<'a>,
        control: &Control,
    ) -> Result<Self, SolveError> {
        let (states, count) = (scale.len(), outputs(scale).len());
        control.afford(
            "the transform of an oscillating chain",
            3 * implicit.bytes
                + 32 * chain.generator.edges()
                + 16 * (MOST_VECTORS + 12) * states
                + 48 * times.len() * (count + MOST_VECTORS),
        )?;
        Ok(Self {
            implicit,
            line,
            times,
            outputs,
            start: chain.start().into_iter().map(Complex64::from).collect(),
            scale,
            integrals: vec![from_fn(|_| vec![0.0; count]); times.len()],
            noise: from_fn(|_| vec![0.0; count]),
            errors: from_fn(|_| vec![0.0; states]),
            spread: from_fn(|_| vec![0.0; states]),
        })
    }

    /// Covers the line from 0 upwards. `None` if that takes too many bands.
    fn over_bands(mut self, control: &Control) -> Option<Vec<[Weights; 2]>> {
        let all = self.line.frequencies();
        let (mut open, mut widest) = (vec![all.clone()], all.end);
        for _ in 0..control.max_iterations.unwrap_or(MOST_BANDS) {
            let Some(mut range) = open.pop() else { break };
            control.report(Progress::Stepping {
                method: NAME,
                done: (100.0 * range.start / all.end) as u64,
                total: 100,
            });
            if range.end - range.start > 1.3 * widest {
                open.push(range.start + widest..range.end);
                range.end = range.start + widest;
            }
            let width = range.end - range.start;
            let space = self.space_for(&range)?;
            let band = Band::integrate(&space, self.line, range.clone(), self.times);
            let missed: f64 = band.left.iter().map(|left| left.end - left.start).sum();
            if missed > 0.0 {
                widest = width - 0.7 * missed;
            } else if space.dimension() < MOST_VECTORS {
                widest = widest.max(width * MOST_VECTORS as f64 / space.dimension() as f64);
            }
            self.add(&space, &band);
            for left in band.left.into_iter().rev() {
                match open.last_mut() {
                    Some(next) if next.start == left.end => next.start = left.start,
                    _ => open.push(left),
                }
            }
        }
        open.is_empty().then(|| self.finish())
    }

    /// A space that covers these frequencies, or as many of them as its size allows.
    fn space_for(&self, frequencies: &Range<f64>) -> Option<Arnoldi<'a>> {
        let (sigma, half) = (self.line.sigma, 0.5 * (frequencies.end - frequencies.start));
        let pole = Complex64::new(sigma + POLE_OFFSET * half, frequencies.start + half);
        let resolve = self.implicit.complex(pole.inv())?;
        let mut space = Arnoldi::new(pole, self.scale, resolve(&self.start));
        loop {
            sojourn_base::checkpoint();
            space.extend(&resolve);
            if space.dimension() == MOST_VECTORS || band::is_covered(&space, self.line, frequencies)
            {
                return Some(space);
            }
        }
    }

    fn add(&mut self, space: &Arnoldi, band: &Band) {
        let add =
            |sum: &mut [f64], factor: f64, x: &[f64]| update(sum, x, |sum, x| sum + factor * x);
        for k in 0..=space.dimension() {
            let part = |of: fn(Complex64) -> f64| space.unscaled(k).map(of).collect::<Vec<f64>>();
            let sizes = part(|z| z.re.abs() + z.im.abs());
            (0..2).for_each(|span| add(&mut self.errors[span], band.errors[span][k], &sizes));
            if k == space.dimension() {
                return (0..2)
                    .for_each(|span| add(&mut self.spread[span], band.spread[span], &sizes));
            }
            let [real, imaginary] = [part(|z| z.re), part(|z| z.im)].map(|x| (self.outputs)(&x));
            let moduli =
                Vec::from_iter(real.iter().zip(&imaginary).map(|(x, y)| x.abs() + y.abs()));
            for (noise, variances) in self.noise.iter_mut().zip(&band.variances) {
                add(noise, variances[k].sqrt(), &moduli);
            }
            let sums = self.integrals.iter_mut().flatten();
            for (sum, integral) in sums.zip(band.integrals.iter().flatten()) {
                add(sum, integral[k].re, &real);
                add(sum, -integral[k].im, &imaginary);
            }
        }
    }

    fn finish(mut self) -> Vec<[Weights; 2]> {
        let errors: [Vec<f64>; 2] = from_fn(|span| {
            let errors = &mut self.errors[span];
            let spread = self.implicit.resolve(&self.spread[span]);
            update(errors, &spread, |a, b| a + b);
            let cut_off = CUT_OFF / [1.0, self.line.sigma][span];
            update(errors, self.scale, |error, scale| error + cut_off * scale);
            let mut errors = (self.outputs)(errors);
            update(&mut errors, &self.noise[span], |a, b| a + b);
            errors
        });
        let weights = |(integrals, time): (&[Vec<f64>; 2], &f64)| {
            let factor = (self.line.sigma * time).exp() / PI;
            from_fn(|span| {
                let values = integrals[span].iter().map(|sum| (factor * sum).max(0.0));
                let slack =
                    Slack::ByState(errors[span].iter().map(|error| factor * error).collect());
                Weights::estimated(NAME, values.collect(), 8.0 * f64::EPSILON, slack)
            })
        };
        let is_finite = errors.iter().flatten().all(|error| error.is_finite());
        let each = self.integrals.iter().zip(self.times);
        each.filter(|_| is_finite).map(weights).collect()
    }
}
