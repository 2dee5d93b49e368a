//! The distribution of a chain at one time after another, each found from an earlier one.
//!
//! With `p` the probabilities and `L` the mean times in the states, `p(s + h) = p(s) exp(Q h)` and
//! `L(s + h) = L(s) + p(s) ∫ exp(Q u) du` over `[0, h]`. No entry of `exp(Q h)` is negative and its
//! rows add up to 1, so the relative errors of the legs add up, and so does the mass that they lose.

use crate::weights::Slack;
use crate::{
    Accuracy, Chain, Control, Operator, SolveError, StateId, Transient, TransientMethod, Weights,
};

/// The share of the tolerance that the rounding of many legs may take.
const ROUNDING_SHARE: f64 = 0.05;
/// On the way back in time, a leg of fewer steps is not halved.
const SHORT_LEG: f64 = 100.0;

/// Keeps the distribution at the latest time, and at some earlier ones if the times are falling.
#[derive(Debug, Default)]
pub struct Trajectory {
    /// By rising time.
    points: Vec<TimePoint>,
    /// The probability that each leg may leave out.
    floor: f64,
}

#[derive(Debug)]
struct TimePoint {
    time: f64,
    weights: [Weights; 2],
    /// A bound on the slack of all probabilities together; `None` if no leg may start here.
    lost: Option<f64>,
    /// The relative error of the first leg.
    first_error: f64,
}

impl Trajectory {
    /// As [`Transient::distribution`], on the same chain in every call.
    pub fn distribution(
        &mut self,
        chain: impl Into<Chain<dyn Operator>>,
        time: f64,
        want: Accuracy,
        control: &Control,
    ) -> Result<&[Weights; 2], SolveError> {
        let chain = &chain.into();
        if self.points.is_empty() || want.floor < self.floor {
            self.points.clear();
            self.floor = want.floor;
        }
        let want = Accuracy::new(want.relative, self.floor);
        let known = self.points.len();
        self.points.retain(|point| point.time <= time);
        let (goes_back, fastest) = (
            self.points.len() < known,
            chain.generator.highest_exit_rate(),
        );
        while self.points.last().is_none_or(|last| last.time < time) {
            let (last, held) = (self.points.last(), 32 * chain.generator.states());
            let control = &control.less(held * self.points.len());
            let start = last.map_or(0.0, |last| last.time);
            // Halfway points make a falling series of times cost n log n, and not n².
            let halves = goes_back
                && fastest * (time - start) > SHORT_LEG
                && last.is_none_or(|last| last.lost.is_some())
                && control.afford("the distribution", 4 * held).is_ok();
            let end = if halves { start.midpoint(time) } else { time };
            let onward = last.map(|last| last.onward(chain, end, want, control));
            let point = match onward.transpose()?.flatten() {
                Some(point) => point,
                None => TimePoint::new(chain, end, want, control)?,
            };
            if !goes_back {
                self.points.pop();
            }
            self.points.push(point);
        }
        Ok(&self.points[self.points.len() - 1].weights)
    }
}

impl TimePoint {
    fn new(
        chain: &Chain<dyn Operator>,
        time: f64,
        want: Accuracy,
        control: &Control,
    ) -> Result<Self, SolveError> {
        let weights = Transient::distribution(chain, time, want, control)?;
        // The other methods cost hardly more for a longer time.
        let steps = weights[0].methods == [TransientMethod::Uniformization.name()];
        let slack = (0..chain.generator.states()).map(|state| weights[0].slack(state));
        Ok(Self {
            time,
            lost: steps.then(|| slack.sum()),
            first_error: weights[0].relative,
            weights,
        })
    }

    /// The point at a later `time`; `None` if a fresh start would be better.
    fn onward(
        &self,
        chain: &Chain<dyn Operator>,
        time: f64,
        want: Accuracy,
        control: &Control,
    ) -> Result<Option<Self>, SolveError> {
        let [before, spent] = &self.weights;
        let has_room = spent.relative - self.first_error < ROUNDING_SHARE * want.relative;
        // Below twice the time the difference is exact, and above it little would be saved.
        let Some(lost) = self.lost.filter(|_| has_room && time <= 2.0 * self.time) else {
            return Ok(None);
        };
        let start = (0..).map(StateId::new).zip(before.values.iter().copied());
        let rest = Chain {
            generator: chain.generator.clone(),
            initial: start.filter(|&(_, share)| share > 0.0).collect(),
        };
        let leg = Self::new(&rest, time - self.time, want, control)?;
        let (Some(lost_here), [mut at, mut up_to]) = (leg.lost, leg.weights) else {
            return Ok(None);
        };
        let (states, lost) = (at.values.len(), (lost + lost_here) * (1.0 + want.relative));
        at.slack = Slack::Uniform(lost);
        let slack = (0..states).map(|state| spent.slack(state) + up_to.slack(state));
        up_to.slack = Slack::Uniform(slack.fold(0.0, f64::max) + lost * leg.time);
        (up_to.values.iter_mut().zip(&spent.values)).for_each(|(sum, spent)| *sum += spent);
        let inherited = before.relative.max(spent.relative);
        for weights in [&mut at, &mut up_to] {
            weights.relative += inherited * (1.0 + weights.relative) + f64::EPSILON;
            weights.guarantee = weights.guarantee.max(before.guarantee).max(spent.guarantee);
        }
        Ok(Some(Self {
            time,
            weights: [at, up_to],
            lost: Some(lost),
            first_error: self.first_error,
        }))
    }
}
