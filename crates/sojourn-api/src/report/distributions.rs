//! Distribution curves: of a reward over its level, and of a completion or coincidence over time.

use sojourn_base::Diagnostic;
use sojourn_base::Outcome;
use sojourn_net::{Expr, Query};
use sojourn_plot::{Chart, ChartData, Scale, Series};

use super::calls::{self, TimedCall};
use super::page::{self, CaptionedChart};
use super::reporter::{Reporter, caveat};

const MOST_CURVES: usize = 12;
/// The most steps of a curve that may jump, and of a smooth one.
const STEPS: f64 = 120.0;
const FEW_STEPS: f64 = 60.0;
/// An error in a probability that no eye sees on a linear scale.
const INVISIBLE: f64 = 1e-5;
/// The ends of a curve are flat while they stay within this share of its rise.
const FLAT: f64 = 2e-3;
const MOST_ZOOMS: usize = 3;
/// A smaller probability cannot be read from a linear scale.
const RARE: f64 = 0.01;
/// A variance is a difference of moments, so they need more digits than a picture does.
const MOMENT_TOLERANCE: f64 = 1e-8;

pub fn is_distribution(query: Query) -> bool {
    matches!(
        query,
        Query::RewardCdf | Query::RewardTail | Query::CompletionCdf | Query::NearCoincidence
    )
}

pub fn section(reporter: &mut Reporter) -> Result<String, Diagnostic> {
    let all = curves(reporter)?;
    let (mut figures, mut failures) = (Vec::new(), String::new());
    for curve in all.iter().take(MOST_CURVES) {
        if let Err(error) = curve.draw(reporter, &mut figures) {
            let words = format!("the report lacks a curve of `{}`: {error}", curve.call.name);
            failures += &page::warning(&words, reporter.work);
        }
    }
    let introduction = page::paragraph(
        "The measures that are distributions, with y in place of their own level, or t in place of their own time.",
    );
    let html = page::figures(&introduction, figures);
    Ok(html + &failures + &page::cut(MOST_CURVES, all.len(), "curves", "sojourn report --only"))
}

/// A call as a function of one argument.
struct DistributionCurve {
    call: TimedCall,
    /// The index of that argument.
    free: usize,
    /// The finite values that the measures give it.
    own: Vec<f64>,
    /// Whether the reward grows only by firings, so that its distribution is a staircase.
    has_steps: bool,
}

/// Calls that differ only in their free argument share a curve.
fn curves(reporter: &Reporter) -> Result<Vec<DistributionCurve>, Diagnostic> {
    let (net, calls) = calls::timed(reporter, is_distribution)?;
    let mut curves = Vec::<DistributionCurve>::new();
    for (call, question) in calls {
        let over_level = matches!(call.query, Query::RewardCdf | Query::RewardTail);
        let (free, own) = if over_level {
            (1, net.amount(question))
        } else {
            (0, net.time(question))
        };
        let own = Vec::from_iter(own.is_finite().then_some(own));
        let is_same = |known: &&mut DistributionCurve| {
            known.call.query == call.query && known.call.with(free, 0.0).1 == call.with(free, 0.0).1
        };
        if let Some(known) = curves.iter_mut().find(is_same) {
            known.call.name += &format!(", {}", call.name);
            known.own.extend(own);
            continue;
        }
        let has_steps = over_level
            && net
                .reward(question)
                .is_some_and(|reward| net.number(reward.rate) == Some(0.0));
        curves.push(DistributionCurve {
            call,
            free,
            own,
            has_steps,
        });
    }
    Ok(curves)
}

/// Values of the free argument, in rising order, with the answers there.
struct CurveValues {
    grid: Vec<f64>,
    outcomes: Vec<Outcome>,
}

impl DistributionCurve {
    fn draw(
        &self,
        reporter: &mut Reporter,
        figures: &mut Vec<CaptionedChart>,
    ) -> Result<(), Diagnostic> {
        let horizon = reporter.horizon;
        let latest = self.own.iter().copied().fold(0.0, f64::max);
        let trace = match (self.call.query, horizon) {
            (Query::NearCoincidence, None) if latest == 0.0 => return Ok(()),
            (Query::NearCoincidence, _) | (Query::CompletionCdf, Some(_)) => {
                let end = horizon.unwrap_or(latest);
                let grid = (0..=FEW_STEPS as u32).map(|step| end * (f64::from(step) / FEW_STEPS));
                self.trace(reporter, grid.collect(), 0.0)?
            }
            (Query::CompletionCdf, None) => {
                let mean =
                    self.constant(reporter, Query::CompletionTime, &self.call.arguments[1..]);
                let end = mean.map_or(2.0 * latest, |mean| 4.0 * mean.value);
                if end == 0.0 {
                    return Ok(());
                }
                self.body(reporter, (0.0, end))?
            }
            _ => {
                let range = self.likely_levels(reporter);
                self.body(reporter, range)?
            }
        };
        figures.push(self.figure(reporter, &trace, Scale::Linear));
        if self.free == 1 || self.call.query == Query::CompletionCdf && horizon.is_none() {
            let tail = self.tail(reporter, &trace)?;
            figures.extend(tail.map(|tail| self.figure(reporter, &tail, Scale::Logarithmic)));
        }
        Ok(())
    }

    /// The value of another call, if it is finite. It only guides the choice of a range, so it may fail.
    fn constant(
        &self,
        reporter: &mut Reporter,
        query: Query,
        arguments: &[Expr],
    ) -> Option<Outcome> {
        let request = (
            self.call.name.clone(),
            Expr::Query(query, arguments.to_vec()),
        );
        let mut outcomes = reporter.values_to([request], MOMENT_TOLERANCE, 0.0).ok()?;
        outcomes.pop().filter(|outcome| outcome.value.is_finite())
    }

    /// Five standard deviations around the mean, which hold 96% of any distribution (Chebyshev).
    fn likely_levels(&self, reporter: &mut Reporter) -> (f64, f64) {
        let (time, reward) = (&self.call.arguments[0], &self.call.arguments[2]);
        let arguments = [time.clone(), reward.clone()];
        let mean = self.constant(reporter, Query::Accumulated, &arguments);
        let arguments = [time.clone(), 2.0.into(), reward.clone()];
        let square = self.constant(reporter, Query::RewardMoment, &arguments);
        let centre = mean.as_ref().map_or(0.0, |mean| mean.value);
        let deviation = mean.zip(square).map(|(mean, square)| {
            (square.value - centre * centre + square.error + 2.0 * centre.abs() * mean.error).sqrt()
        });
        let size = (self.own.iter()).fold(centre.abs(), |size, own| size.max(own.abs()));
        let reaches = [5.0 * deviation.unwrap_or(0.0), 3.0 * size];
        let reach = reaches.into_iter().find(|it| it.is_normal()).unwrap_or(1.0);
        (centre - reach, centre + reach)
    }

    fn trace(
        &self,
        reporter: &mut Reporter,
        grid: Vec<f64>,
        negligible: f64,
    ) -> Result<CurveValues, Diagnostic> {
        let requests = grid.iter().map(|&x| self.call.with(self.free, x));
        let outcomes = reporter.values(requests, negligible)?;
        Ok(CurveValues { grid, outcomes })
    }

    /// The part of `range` in which the curve moves.
    fn body(&self, reporter: &mut Reporter, range: (f64, f64)) -> Result<CurveValues, Diagnostic> {
        let grid = round_grid(range, STEPS);
        let mut trace = self.trace(reporter, grid, INVISIBLE)?.trimmed();
        for _ in 0..MOST_ZOOMS {
            let range = (trace.grid[0], trace.grid[trace.grid.len() - 1]);
            let finer = round_grid(range, STEPS);
            if 2 * finer.len() < 3 * trace.grid.len() {
                break;
            }
            trace = self.trace(reporter, finer, INVISIBLE)?.trimmed();
        }
        Ok(trace)
    }

    /// From the middle of `body` to the rarest of the measures' own values, if that is too small to see there.
    fn tail(
        &self,
        reporter: &mut Reporter,
        body: &CurveValues,
    ) -> Result<Option<CurveValues>, Diagnostic> {
        let own = self.trace(reporter, self.own.clone(), 0.0)?;
        let rare = own
            .points()
            .filter(|point| point.1 > 0.0 && point.1 < RARE)
            .min_by(|a, b| a.1.total_cmp(&b.1));
        let middle = body
            .points()
            .min_by(|a, b| (a.1 - 0.5).abs().total_cmp(&(b.1 - 0.5).abs()));
        let Some(((far, _), (near, _))) =
            rare.zip(middle).filter(|(rare, middle)| rare.0 != middle.0)
        else {
            return Ok(None);
        };
        let (low, high) = (far.min(near), far.max(near));
        let mut grid = round_grid((low, high), FEW_STEPS);
        grid.iter_mut().for_each(|x| *x = x.clamp(low, high));
        self.trace(reporter, grid, 0.0).map(Some)
    }

    fn figure(&self, reporter: &Reporter, trace: &CurveValues, scale: Scale) -> CaptionedChart {
        let (symbol, x_label) = [("t", "time t"), ("y", "level y")][self.free];
        let y_label = match self.call.query {
            Query::RewardCdf => "P(total reward ≤ y)",
            Query::RewardTail => "P(total reward > y)",
            Query::CompletionCdf => "P(done by t)",
            _ => "P(coincidence by t)",
        };
        let is_tail = scale == Scale::Logarithmic;
        let mut points = Vec::<(f64, f64)>::new();
        for ((x, y), outcome) in trace.points().zip(&trace.outcomes) {
            // A logarithmic axis would show a value that is mostly error.
            if !is_tail || y > 10.0 * outcome.error {
                let corner = points
                    .last()
                    .filter(|_| self.has_steps)
                    .map(|last| (x, last.1));
                points.extend(corner.into_iter().chain([(x, y)]));
            }
        }
        let content = ChartData::Lines(Series::alone(points));
        let chart = Chart::new(&self.call.name, x_label, y_label, content).scaled(scale);
        let call = self.call.text(reporter.net.net(), self.free, symbol);
        let part = if is_tail { ", where it is small" } else { "" };
        (chart, format!("{call}{part}.{}", caveat(&trace.outcomes)))
    }
}

impl CurveValues {
    fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        let values = self.outcomes.iter().map(|outcome| outcome.value);
        self.grid.iter().copied().zip(values)
    }

    /// With only a little of its flat ends.
    fn trimmed(self) -> Self {
        let values: Vec<_> = self.points().map(|point| point.1).collect();
        let (start, end) = (values[0], values[values.len() - 1]);
        let flat = (FLAT * (end - start).abs()).max(2.0 * INVISIBLE);
        let first = values.iter().position(|value| (value - start).abs() > flat);
        let last = values.iter().rposition(|value| (value - end).abs() > flat);
        let Some((first, last)) = first.zip(last) else {
            return self;
        };
        let margin = 2 + last.saturating_sub(first) / 20;
        let kept =
            first.min(last).saturating_sub(margin)..values.len().min(last.max(first) + margin + 1);
        Self {
            grid: self.grid[kept.clone()].to_vec(),
            outcomes: self.outcomes[kept].to_vec(),
        }
    }
}

/// Multiples of 1, 2 or 5 times a power of ten that cover a range in about `most` steps or fewer.
/// A distribution tends to jump at round numbers.
fn round_grid((low, high): (f64, f64), most: f64) -> Vec<f64> {
    let least = (high / most - low / most)
        .max(1e-12 * low.abs().max(high.abs()))
        .max(1e-300);
    let power = least.log10().floor();
    let scaled = |digits: f64| {
        if power < 0.0 {
            digits / 10_f64.powf(-power)
        } else {
            digits * 10_f64.powf(power)
        }
    };
    let digit = [1.0, 2.0, 5.0]
        .into_iter()
        .find(|&digit| scaled(digit) >= least)
        .unwrap_or(10.0);
    let first = (low / scaled(digit)).floor() as i64;
    let last = (high / scaled(digit)).ceil() as i64;
    let counts = (first..=last).take(2 * most as usize);
    counts.map(|count| scaled(count as f64 * digit)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::tests::with_reporter;

    /// The points of each figure, for a part that fails at rate 1 and a clock that ticks at rate 2.
    fn drawn(measures: &str) -> Vec<Vec<(f64, f64)>> {
        let text = format!(
            "place up = 1\ntimed fail: up -> none rate 1\ntimed tick: none -> none rate 2\n{measures}"
        );
        let mut figures = Vec::new();
        with_reporter(&text, |reporter| {
            for curve in curves(reporter).unwrap() {
                curve.draw(reporter, &mut figures).unwrap();
            }
        });
        let points = |figure: CaptionedChart| match figure.0.content {
            ChartData::Lines(mut lines) => lines.remove(0).points,
            _ => panic!("a chart of lines was expected"),
        };
        figures.into_iter().map(points).collect()
    }

    #[track_caller]
    fn assert_follows(points: &[(f64, f64)], miss: fn(f64, f64) -> f64) {
        let is_near = |&(x, p): &(f64, f64)| miss(x, p).abs() < 2e-4;
        assert!(points.iter().all(is_near), "{points:?}");
    }

    #[test]
    fn a_reward_is_drawn_where_it_moves_and_out_to_its_rarest_level() {
        let figures =
            drawn("measure a = reward_tail(30, 1, #up)\nmeasure b = reward_tail(30, 20, #up)");
        let [body, tail] = &figures[..] else {
            panic!("{figures:?}")
        };
        assert!(
            body.len() > 30 && body[0].0 > -1.0 && body[body.len() - 1].1 < 0.01,
            "{body:?}"
        );
        assert_follows(body, |y, p| p - (-y).exp().min(1.0));
        assert_eq!(tail[tail.len() - 1].0, 20.0);
        assert_follows(tail, |y, p| p * y.exp() - 1.0);
    }

    #[test]
    fn a_count_is_a_staircase() {
        let points = drawn("measure m = reward_cdf(1, 2, fires(tick))").remove(0);
        let at_one = points.iter().filter(|point| point.0 == 1.0);
        let heights = Vec::from_iter(at_one.map(|point| point.1 * 2_f64.exp()));
        assert!(
            (heights[0] - 1.0).abs() < 1e-3 && (heights[1] - 3.0).abs() < 1e-3,
            "{points:?}"
        );
    }

    #[test]
    fn a_completion_is_drawn_over_time() {
        let points = drawn("measure m = completion_cdf(1, exponential(3), 1)").remove(0);
        assert!(points.len() > 20 && points[points.len() - 1].1 > 0.95);
        assert_follows(&points, |t, p| p + (-3.0 * t).exp_m1());
    }
}
