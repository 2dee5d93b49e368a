//! The long-run distribution of the tokens in each place.

use std::sync::Arc;

use sojourn_base::Diagnostic;
use sojourn_net::{Expr, Op, PlaceId, Query};
use sojourn_plot::{Chart, Content, Line};

use super::facts;
use super::page::{self, Figure};
use super::reporter::{Reporter, Request};
use crate::output::digits;

const MOST_PLACES: usize = 24;
const MOST_BARS: u64 = 50;
/// A bar below this cannot be seen.
const INVISIBLE: f64 = 1e-5;

pub fn section(reporter: &mut Reporter) -> Result<String, Diagnostic> {
    let net = Arc::clone(&reporter.net);
    let places = &net.net().places;
    let (mut figures, mut fixed) = (Vec::new(), Vec::new());
    let shown: Vec<_> = places.indices().take(MOST_PLACES).collect();
    let whole = shown
        .iter()
        .map(|&place| Bins::over(place, 0, reporter.bounds[place.index()].into()));
    for mut distribution in distributions(reporter, whole.collect())? {
        if let Some(tokens) = distribution.only_value() {
            fixed.push(format!(
                "{}: {tokens}",
                places[distribution.bins.place].name
            ));
            continue;
        }
        while let Some(closer) = distribution.closer() {
            distribution = distributions(reporter, vec![closer])?.remove(0);
        }
        figures.push(distribution.figure(reporter));
    }
    let mut html = String::new();
    if !figures.is_empty() {
        html += &page::paragraph("The long-run probability of each number of tokens.");
        html += &page::figures(figures);
    }
    if !fixed.is_empty() {
        html += &page::paragraph(&format!(
            "Places with just one number of tokens in the long run — {}.",
            facts::list(fixed.into_iter())
        ));
    }
    Ok(html
        + &page::cut(
            MOST_PLACES,
            places.len(),
            "places",
            "sojourn solve --distribution",
        ))
}

/// `count` ranges of `width` tokens each, from `first` on.
#[derive(Clone, Copy)]
struct Bins {
    place: PlaceId,
    first: u64,
    width: u64,
    count: u64,
}

impl Bins {
    fn over(place: PlaceId, first: u64, last: u64) -> Self {
        let values = last - first + 1;
        let width = values.div_ceil(MOST_BARS);
        Self {
            place,
            first,
            width,
            count: values.div_ceil(width),
        }
    }

    fn start(self, bin: u64) -> u64 {
        self.first + bin * self.width
    }

    /// The mean, and then the probability of each bin.
    fn requests(self, name: &str) -> impl Iterator<Item = Request> {
        let steady = |reward| Expr::Query(Query::Steady, vec![reward]);
        let compare = move |op, tokens: u64| {
            Expr::Apply(
                op,
                vec![Expr::Tokens(self.place), Expr::Number(tokens as f64)],
            )
        };
        let bins = (0..self.count).map(move |bin| {
            let (start, end) = (self.start(bin), self.start(bin + 1));
            let within = Expr::Apply(Op::And, vec![compare(Op::Ge, start), compare(Op::Lt, end)]);
            (format!("P({start} <= #{name} < {end})"), steady(within))
        });
        std::iter::once((format!("mean of #{name}"), steady(Expr::Tokens(self.place)))).chain(bins)
    }
}

/// The distribution of one place.
struct TokenDistribution {
    bins: Bins,
    mean: String,
    /// Each with its error.
    probabilities: Vec<(f64, f64)>,
}

fn distributions(
    reporter: &mut Reporter,
    all: Vec<Bins>,
) -> Result<Vec<TokenDistribution>, Diagnostic> {
    let net = Arc::clone(&reporter.net);
    let places = &net.net().places;
    let requests = all
        .iter()
        .flat_map(|bins| bins.requests(&places[bins.place].name));
    let outcomes = reporter.values(requests, 0.1 * INVISIBLE)?;
    let mut rest = &outcomes[..];
    let distribution = |bins: Bins| {
        let own;
        (own, rest) = rest.split_at(1 + bins.count as usize);
        // Four digits are enough for a caption.
        let mean = digits::supported(own[0].value, own[0].error.max(1e-4 * own[0].value));
        TokenDistribution {
            bins,
            mean,
            probabilities: own[1..].iter().map(|bin| (bin.value, bin.error)).collect(),
        }
    };
    Ok(all.into_iter().map(distribution).collect())
}

impl TokenDistribution {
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
    fn closer(&self) -> Option<Bins> {
        let seen = self.bins_above(INVISIBLE);
        let (first, end) = (
            self.bins.start(*seen.first()?),
            self.bins.start(seen.last()? + 1),
        );
        Some(Bins::over(self.bins.place, first, end - 1))
            .filter(|bins| bins.width < self.bins.width)
    }

    fn figure(&self, reporter: &Reporter) -> Figure {
        let Bins {
            place,
            first,
            width,
            count,
        } = self.bins;
        let (last, bound) = (
            self.bins.start(count) - 1,
            u64::from(reporter.bounds[place.index()]),
        );
        let mut caption = format!("Mean {}.", self.mean);
        if width > 1 {
            caption += &format!(" A point is the average over {width} numbers of tokens.");
        }
        if first > 0 || last < bound {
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
            1 => Content::Histogram(points),
            _ => Content::Lines(Line::alone(points)),
        };
        let name = &reporter.net.net().places[place].name;
        let chart = Chart::new(name, "tokens", "probability", content);
        Figure { chart, caption }
    }
}
