//! Step control and the global error, for every method that marches through time.
//!
//! Each interval is cut into `2^k` steps, and `k` follows the scheme's own estimate of its local
//! error. A second solution takes two half steps for each step of the first. The finer one is
//! reported, and their whole difference as its error, which is several times too much (global
//! Richardson extrapolation; Shampine and Watts, 1976).
//!
//! Two solutions that have both damped an oscillation away would agree. So no step is so long that
//! the finer one could lose a frequency within the chain's [`Bandwidth`].

use super::bandwidth::Bandwidth;
use super::chebyshev::{Chebyshev, SMOOTH};
use super::implicit::Implicit;
use super::rkf45::Rkf45;
use super::scheme::{Scheme, StepResult};
use super::tr_bdf2::TrBdf2;
use crate::uniformization::Uniformized;
use crate::vector::{total, update};
use crate::weights::Slack;
use crate::{Chain, Control, Operator, Progress, SolveError, TransientMethod, Weights};

/// The most halvings of an interval.
const FINEST_CUT: u32 = 120;

pub(super) struct Integrator<'a> {
    chain: &'a Chain<dyn Operator>,
    method: TransientMethod,
    scheme: Box<dyn Scheme + 'a>,
    bandwidth: Bandwidth,
}

struct StepControl {
    /// The local error of a state, relative to its probability plus `floor`.
    tolerance: f64,
    floor: f64,
    least_cut: u32,
    most_steps: u64,
}

/// The probabilities and the mean times so far.
type Track = [Vec<f64>; 2];

impl<'a> Integrator<'a> {
    /// The integrator for some of `times`, which are in order.
    ///
    /// For `krylov`, it lends its factors and the bandwidth to `invert` before any step.
    pub fn new(
        chain: &'a Chain<dyn Operator>,
        method: TransientMethod,
        times: &[f64],
        control: &Control,
        invert: impl FnOnce(&mut Implicit, &Bandwidth) -> Result<(), SolveError>,
    ) -> Result<Self, SolveError> {
        let generator = &*chain.generator;
        control.afford(method.name(), 160 * generator.states())?;
        let mut bandwidth = Bandwidth::of(generator);
        let mut probed = |kept| {
            let entries = (generator.entries()).ok_or(SolveError::needs_entries(method.name()))?;
            let mut implicit = Implicit::new(entries, kept, control)?;
            for &time in times.iter().rev() {
                bandwidth.narrow(time, SMOOTH, &mut implicit, control);
            }
            Ok::<_, SolveError>(implicit)
        };
        let scheme: Box<dyn Scheme> = match method {
            TransientMethod::Rkf45 => Box::new(Rkf45(generator)),
            TransientMethod::TrBdf2 => Box::new(TrBdf2(probed(2)?)),
            _ => {
                let mut implicit = probed(1)?;
                invert(&mut implicit, &bandwidth)?;
                Box::new(Chebyshev::new(implicit))
            }
        };
        Ok(Self {
            chain,
            method,
            scheme,
            bandwidth,
        })
    }

    /// Whether the bandwidth allows a march to `time` within the limit on steps.
    pub fn can_reach(&self, time: f64, control: &Control) -> bool {
        time <= self.longest_step(time) * self.limits(1.0, 0, control).most_steps as f64
    }

    fn longest_step(&self, time: f64) -> f64 {
        if time == 0.0 {
            return f64::INFINITY;
        }
        self.scheme.longest_step(self.bandwidth.at(time), time)
    }

    /// The number of ever finer marches that are worth making.
    pub fn rounds(&self) -> u32 {
        match self.method {
            TransientMethod::Krylov => 3,
            _ => 5,
        }
    }

    fn limits(&self, relative: f64, round: u32, control: &Control) -> StepControl {
        let generator = &self.chain.generator;
        let affordable =
            20_000_000_000 / (generator.edges() + 20 * generator.states() + 4000) as u64;
        let (tolerance, floor, most_steps) = match self.method {
            TransientMethod::Krylov => (1e-13, 1.0, 300),
            _ => {
                let mean = 1.0 / generator.states() as f64;
                (
                    (relative * 0.2_f64.powi(round as i32)).clamp(1e-14, 1e-5),
                    mean * 1e-2 * 1e-9_f64.powi(round as i32),
                    affordable.max(1000),
                )
            }
        };
        StepControl {
            tolerance,
            floor,
            least_cut: 2 * round,
            most_steps: control.max_iterations.unwrap_or(most_steps),
        }
    }

    /// Calls `visit` at each of `times`, which are in order, and tells whether it got to the last.
    pub fn march(
        &mut self,
        times: &[f64],
        relative: f64,
        round: u32,
        control: &Control,
        mut visit: impl FnMut(f64, [Weights; 2]),
    ) -> Result<bool, SolveError> {
        let mut limits = self.limits(relative, round, control);
        let least_cut = limits.least_cut;
        let mut longest: Vec<f64> = times.iter().map(|&time| self.longest_step(time)).collect();
        for later in (1..longest.len()).rev() {
            longest[later - 1] = longest[later - 1].min(longest[later]);
        }
        let mass = total(&self.chain.start());
        let start: Track = [self.chain.start(), vec![0.0; self.chain.generator.states()]];
        let mut tracks = [start.clone(), start];
        let (mut now, mut length, mut steps) = (0.0, f64::INFINITY, 0);
        for (index, &time) in times.iter().enumerate() {
            if time > now {
                let cut = ((time - now) / longest[index]).log2().ceil() as u32;
                limits.least_cut = cut.clamp(least_cut, FINEST_CUT);
                let progress = Progress::Stepping {
                    method: self.method.name(),
                    done: index as u64,
                    total: times.len() as u64,
                };
                match self.cross(
                    &mut tracks,
                    time - now,
                    &mut length,
                    &limits,
                    progress,
                    control,
                ) {
                    Some(taken) => steps += taken,
                    None if round > 0 || control.transient_method.is_none() => return Ok(false),
                    None => {
                        let rate = Uniformized::new(&*self.chain.generator).rate;
                        return Err(SolveError::TooManySteps {
                            method: self.method.name(),
                            time,
                            rate,
                            steps: limits.most_steps as f64,
                        });
                    }
                }
            }
            now = time;
            // Two solutions can agree by chance, so no error far below the one wanted is claimed.
            // They also share the rounding of their factors, which shows in the mass.
            let relative = if time > 0.0 {
                0.2 * relative
                    + 2.0 * (total(&tracks[1][0]) / mass - 1.0).abs()
                    + (steps as f64 + 100.0) * 4.0 * f64::EPSILON
            } else {
                0.0
            };
            let has_floor = self.method != TransientMethod::Krylov && time > 0.0;
            let unseen = f64::from(has_floor) * limits.floor * limits.tolerance;
            let [coarse, fine] = &tracks;
            let at = self.weights(&coarse[0], &fine[0], relative, unseen);
            let up_to = self.weights(&coarse[1], &fine[1], relative, time * unseen);
            visit(time, [at, up_to]);
        }
        Ok(true)
    }

    fn weights(&self, coarse: &[f64], fine: &[f64], relative: f64, unseen: f64) -> Weights {
        let slack = (coarse.iter().zip(fine))
            .map(|(coarse, fine)| 2.0 * (coarse - fine).abs() - 2.0 * fine.min(0.0) + unseen);
        let values = fine.iter().map(|value| value.max(0.0)).collect();
        let slack = Slack::ByState(slack.collect());
        Weights::estimated(self.method.name(), values, relative, slack)
    }

    /// Moves both tracks across an interval, starting with steps of about `length`, and returns the
    /// number of steps; `None` if that is too many.
    fn cross(
        &mut self,
        [coarse, fine]: &mut [Track; 2],
        interval: f64,
        length: &mut f64,
        limits: &StepControl,
        progress: Progress,
        control: &Control,
    ) -> Option<u64> {
        if 2.0_f64.powi(limits.least_cut as i32) > limits.most_steps as f64 {
            return None;
        }
        let mut cut =
            ((interval / *length).log2().round() as u32).clamp(limits.least_cut, FINEST_CUT);
        // Counted in the finest steps, so that the interval ends exactly.
        let mut position = 0_u128;
        // A longer step is tried after `patience` easy ones, which grows when such a try fails.
        let (mut easy, mut patience, mut just_grew) = (0, 1_u64, false);
        for steps in 1..=limits.most_steps {
            control.report(progress);
            *length = interval / 2.0_f64.powi(cut as i32);
            let taken = self.scheme.step(&coarse[0], *length, control)?;
            let excess = excess(&taken, &coarse[0], limits);
            if excess > 1.0 {
                patience *= if std::mem::take(&mut just_grew) { 4 } else { 1 };
                cut =
                    Some(cut + (excess.log2() / self.scheme.order()).clamp(1.0, 8.0).ceil() as u32)
                        .filter(|&cut| cut <= FINEST_CUT)?;
                continue;
            }
            follow(coarse, taken);
            for _ in 0..2 {
                let half = self.scheme.step(&fine[0], *length / 2.0, control)?;
                follow(fine, half);
            }
            position += 1 << (FINEST_CUT - cut);
            if position == 1 << FINEST_CUT {
                return Some(steps);
            }
            let is_easy = excess * 2.0_f64.powf(self.scheme.order().min(5.0)) < 1.0;
            easy = if is_easy { easy + 1 } else { 0 };
            just_grew = easy >= patience
                && cut > limits.least_cut
                && position.trailing_zeros() > FINEST_CUT - cut;
            if just_grew {
                (cut, easy, patience) = (cut - 1, 0, patience.div_ceil(2));
            }
        }
        None
    }
}

fn follow([x, times]: &mut Track, taken: StepResult) {
    *x = taken.x;
    update(times, &taken.integral, |sum, more| sum + more);
}

/// How many times too large the local error is.
fn excess(taken: &StepResult, before: &[f64], limits: &StepControl) -> f64 {
    let ratio = |((error, before), after): ((&f64, &f64), &f64)| {
        let ratio = error.abs() / (before.abs().max(after.abs()).min(1.0) + limits.floor);
        if ratio.is_nan() { f64::INFINITY } else { ratio }
    };
    let ratios = taken.error.iter().zip(before).zip(&taken.x).map(ratio);
    ratios.fold(0.0, f64::max) / limits.tolerance
}
