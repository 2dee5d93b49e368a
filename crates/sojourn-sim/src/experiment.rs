//! What all experiments have in common.

use sojourn_net::PlaceBounds;

use crate::round::{Round, RunResult};
use crate::run::{ObservedTerm, Run};
use crate::statistics::SampleMoments;

/// A confidence interval.
#[derive(Clone, Debug)]
pub struct Estimate {
    /// Its middle; NaN if no run has ended.
    pub value: f64,
    /// Half its width; 0 for a value that is certain.
    pub error: f64,
    /// How it was found; empty if it needed no runs.
    pub method: &'static str,
    /// Why the experiment must go on, however narrow the interval is.
    pub doubt: Option<String>,
    /// Whether the search for what the runs have not seen is done. If not, the experiment must go on too.
    pub is_checked: bool,
    /// The largest part of the error that stands for such things.
    pub hidden: Option<Hidden>,
    /// For a value of 0 where each run has come to earn no more: an upper limit on the probability that a run does not.
    pub ended: Option<f64>,
}

/// An allowance for something that the runs have not seen.
#[derive(Clone, Debug)]
pub struct Hidden {
    /// Its part of the error.
    pub size: f64,
    /// What it is, for a message.
    pub cause: String,
}

impl Hidden {
    pub(crate) fn new(size: f64, what: &str) -> Self {
        let cause = format!("{what} may move it by {size:.1e}");
        Self { size, cause }
    }
}

impl Estimate {
    pub(crate) fn new(value: f64, error: f64, method: &'static str) -> Self {
        Self {
            value,
            error,
            method,
            doubt: None,
            is_checked: true,
            hidden: None,
            ended: None,
        }
    }

    pub(crate) fn unknown(method: &'static str) -> Self {
        Self {
            doubt: Some("too few runs have ended".to_owned()),
            ..Self::new(f64::NAN, f64::INFINITY, method)
        }
    }
}

/// Runs that answer some questions, and can be made to answer them better.
pub(crate) trait Experiment {
    /// Makes the variance about `factor` times smaller. If the round is cut short, nothing changes.
    fn extend(&mut self, factor: f64, round: &Round) -> RunResult<()>;

    /// For the question of this index; the interval misses with the probability `risk`.
    fn estimate(&self, index: usize, risk: f64) -> Estimate;

    /// The least work with which what is [hidden](Estimate::hidden) could leave an error of `target`; 0 if that is not known.
    fn work_needed(&self, index: usize, risk: f64, target: f64) -> f64;
}

/// Turns a run into a sample for each subject of its list.
pub(crate) type Trial<'a> =
    Box<dyn Fn(&mut Run, &mut [SampleMoments]) -> RunResult<()> + Sync + 'a>;

/// How far a reward can be from anything that was seen of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    /// The width of the range of its rate, if that is known.
    pub rate: Option<f64>,
    /// What one firing can earn; taken as 1 if that is not known.
    pub firing: f64,
    /// The highest mean rate at which its timed firings earn, as far as that is known.
    flow: f64,
}

impl Extent {
    pub fn of(subject: &ObservedTerm, place_bounds: &PlaceBounds) -> Self {
        let range = |term| place_bounds.range(term).ok();
        let amounts = subject.firings().iter().map(|firing| range(firing.amount));
        let amounts = amounts.map(|range| range.map_or(1.0, |range| range.high.max(-range.low)));
        let reward = subject.net.reward(subject.question).into_iter();
        let flows = reward
            .filter(|r| !r.firings.is_empty())
            .flat_map(|r| r.rates);
        Self {
            rate: range(subject.term()).map(|range| range.high - range.low),
            firing: amounts.fold(0.0, f64::max),
            flow: flows.filter_map(range).map(|range| range.high).sum(),
        }
    }

    /// The width of the range, or else a guess from the `mean` rate.
    pub fn rate_near(&self, mean: f64) -> f64 {
        self.rate.unwrap_or(mean.abs().max(1.0))
    }

    /// The same, with what its firings add to the rate.
    pub fn flow_near(&self, mean: f64) -> f64 {
        let flow = self.flow.max(mean.abs());
        self.rate_near(mean) + if self.firing > 0.0 { flow } else { 0.0 }
    }
}
