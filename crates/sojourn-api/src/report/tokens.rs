//! The long-run distribution of the tokens in each place.

use sojourn_base::{Diagnostic, Outcome};
use sojourn_net::{Expr, Op, Query, Tokens};
use sojourn_plot::{Chart, ChartData, Series};

use super::facts;
use super::page::{self, CaptionedChart};
use super::reporter::{ExtraMeasure, PlaceGroup, Reporter, note_on_groups};
use crate::output::digits;

const MOST_PLACES: usize = 24;
const MOST_BARS: u64 = 50;
/// A bar below this cannot be seen.
const INVISIBLE: f64 = 1e-5;

pub fn section(reporter: &mut Reporter) -> Result<String, Diagnostic> {
    let (mut figures, mut fixed, all) = (Vec::new(), Vec::new(), reporter.groups.len());
    let shown = reporter.groups[..all.min(MOST_PLACES)].to_vec();
    let bounds = match &reporter.bounds {
        Some(bounds) => shown
            .iter()
            .map(|group| bounds[group.members[0].index()].into())
            .collect(),
        None => likely_bounds(reporter, &shown)?,
    };
    let whole = (shown.iter().zip(&bounds)).map(|(group, &bound)| Bins::over(group, 0, bound));
    let found = distributions(reporter, whole.collect())?;
    for (mut distribution, &bound) in found.into_iter().zip(&bounds) {
        if let Some(tokens) = distribution.only_value()
            && reporter.bounds.is_some()
        {
            fixed.push(format!("{}: {tokens}", distribution.bins.group.name));
            continue;
        }
        while let Some(closer) = distribution.closer() {
            distribution = distributions(reporter, vec![closer])?.remove(0);
        }
        figures.push(distribution.figure(bound, reporter.bounds.is_some()));
    }
    let introduction = page::paragraph(&format!(
        "The long-run probability of each number of tokens.{}",
        note_on_groups(&shown)
    ));
    let mut html = page::figures(&introduction, figures);
    if !fixed.is_empty() {
        html += &page::paragraph(&format!(
            "Places with just one number of tokens in the long run — {}.",
            facts::list(fixed.into_iter())
        ));
    }
    Ok(html + &page::cut(MOST_PLACES, all, "places", "sojourn solve --distribution"))
}

/// Where not all markings are known: for each group, a number of tokens that it passes too rarely to see.
fn likely_bounds(reporter: &mut Reporter, groups: &[PlaceGroup]) -> Result<Vec<u64>, Diagnostic> {
    let limits = || (1..=Tokens::BITS).map(|bits| (1_u64 << bits) - 1);
    let requests = groups.iter().flat_map(|group| {
        limits().map(|limit| {
            let reward = group.average(|tokens| compare(Op::Gt, tokens, limit));
            (format!("P(#{} > {limit})", group.name), steady(reward))
        })
    });
    let outcomes = reporter.values(requests, 0.1 * INVISIBLE)?;
    let bound = |tails: &[Outcome]| {
        let found = limits()
            .zip(tails)
            .find(|(_, tail)| tail.value + tail.error < INVISIBLE);
        found.map_or(Tokens::MAX.into(), |(limit, _)| limit)
    };
    Ok(outcomes.chunks(limits().count()).map(bound).collect())
}

fn steady(reward: Expr) -> Expr {
    Expr::Query(Query::Steady, vec![reward])
}

fn compare(op: Op, tokens: Expr, number: u64) -> Expr {
    Expr::Apply(op, vec![tokens, Expr::Number(number as f64)])
}

/// `count` ranges of `width` tokens each, from `first` on.
#[derive(Clone, Copy)]
struct Bins<'a> {
    group: &'a PlaceGroup,
    first: u64,
    width: u64,
    count: u64,
}

impl<'a> Bins<'a> {
    fn over(group: &'a PlaceGroup, first: u64, last: u64) -> Self {
        let values = last - first + 1;
        let width = values.div_ceil(MOST_BARS);
        Self {
            group,
            first,
            width,
            count: values.div_ceil(width),
        }
    }

    fn start(self, bin: u64) -> u64 {
        self.first + bin * self.width
    }

    /// The probability of each bin, and then perhaps the mean.
    fn requests(self, with_mean: bool) -> impl Iterator<Item = ExtraMeasure> {
        let (group, name) = (self.group, &self.group.name);
        let bins = (0..self.count).map(move |bin| {
            let (start, end) = (self.start(bin), self.start(bin + 1));
            let within = group.average(|tokens| {
                let from = compare(Op::Ge, tokens.clone(), start);
                Expr::Apply(Op::And, vec![from, compare(Op::Lt, tokens, end)])
            });
            (format!("P({start} <= #{name} < {end})"), steady(within))
        });
        let mean = steady(group.average(|tokens| tokens));
        bins.chain(with_mean.then(|| (format!("mean of #{name}"), mean)))
    }
}

struct TokenDistribution<'a> {
    bins: Bins<'a>,
    mean: Option<String>,
    /// Each with its error.
    probabilities: Vec<(f64, f64)>,
}

fn distributions<'a>(
    reporter: &mut Reporter,
    all: Vec<Bins<'a>>,
) -> Result<Vec<TokenDistribution<'a>>, Diagnostic> {
    // The markings that a truncation leaves out may hold any number of tokens.
    let with_mean = reporter.bounds.is_some();
    let requests = all.iter().flat_map(|bins| bins.requests(with_mean));
    let outcomes = reporter.values(requests, 0.1 * INVISIBLE)?;
    let mut rest = outcomes.iter().map(|it| (it.value, it.error));
    let distribution = |bins: Bins<'a>| {
        let probabilities = rest.by_ref().take(bins.count as usize).collect();
        let mean = with_mean.then(|| rest.next()).flatten();
        // Four digits are enough for a caption.
        let mean = mean.map(|(value, error)| digits::supported(value, error.max(1e-4 * value)));
        TokenDistribution {
            bins,
            mean,
            probabilities,
        }
    };
    Ok(all.into_iter().map(distribution).collect())
}

impl<'a> TokenDistribution<'a> {
    fn bins_above(&self, least: f64) -> Vec<u64> {
        let bins = (0..).zip(&self.probabilities);
        bins.filter(|(_, (value, error))| value + error > least)
            .map(|(bin, _)| bin)
            .collect()
    }

    fn only_value(&self) -> Option<u64> {
        match self.bins_above(0.0)[..] {
            [bin] if self.bins.width == 1 => Some(self.bins.start(bin)),
            _ => None,
        }
    }

    /// Narrower bins over the part that can be seen, if there are such.
    fn closer(&self) -> Option<Bins<'a>> {
        let seen = self.bins_above(INVISIBLE);
        let first = self.bins.start(*seen.first()?);
        let end = self.bins.start(seen.last()? + 1);
        Some(Bins::over(self.bins.group, first, end - 1))
            .filter(|bins| bins.width < self.bins.width)
    }

    /// The place holds at most `bound` tokens if that `is_proven`, and else rarely more.
    fn figure(&self, bound: u64, is_proven: bool) -> CaptionedChart {
        let Bins { first, width, .. } = self.bins;
        let last = self.bins.start(self.bins.count) - 1;
        let mut caption =
            (self.mean.as_ref()).map_or(String::new(), |mean| format!("Mean {mean}."));
        if width > 1 {
            caption += &format!(" A point is the average over {width} numbers of tokens.");
        }
        if !is_proven {
            caption += &format!(
                " Other numbers than {first} to {last} are too rare to see, or impossible."
            );
        } else if first > 0 || last < bound {
            caption += &format!(
                " Of 0 to {bound} tokens, those outside {first} to {} are too rare to see.",
                last.min(bound)
            );
        }
        let point = |(bin, &(value, error)): (u64, &(f64, f64))| {
            let start = self.bins.start(bin);
            let numbers = width.min((bound + 1).saturating_sub(start)).max(1) as f64;
            // A line may get a logarithmic axis, which would show a value that is mostly error.
            let sure = width == 1 || error <= 0.01 * value;
            (
                start as f64 + (numbers - 1.0) / 2.0,
                if sure { value / numbers } else { f64::NAN },
            )
        };
        let points = (0..).zip(&self.probabilities).map(point).collect();
        let content = match width {
            1 => ChartData::Histogram(points),
            _ => ChartData::Lines(Series::alone(points)),
        };
        let chart = Chart::new(&self.bins.group.name, "tokens", "probability", content);
        (chart, caption)
    }
}
