//! The chain of the node and the sum of the amounts that events have earned.
//!
//! Where no amount is negative, all
//! totals above the highest level are one absorbing state, and likewise where none is positive.
//! Only so many different totals are followed; the probability of meeting any other is part of the
//! error, and their number grows until that is small.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use hashbrown::HashMap;
use sojourn_base::checkpoint;
use sojourn_chain::number::Precise;

use super::graph::EventGraph;
use super::product::{ProductChain, Successors, eliminate_vanishing};
use crate::{Control, SolveError, Threshold};

/// Sums that differ by less than this share of their terms are the same: `0.1 + 0.2` is `0.3`.
const SAME: f64 = 8.0 * f64::EPSILON;

/// A sum of amounts. It is kept in two doubles, so that its error does not grow with their number.
#[derive(Clone, Copy, Debug)]
pub(super) struct Total {
    sum: Precise,
    /// The sum of the magnitudes of those that may have been rounded.
    size: f64,
}

/// The magnitude of a number, unless it is whole and so taken to be exact.
fn rounded(number: f64) -> f64 {
    if number.fract() == 0.0 && number.abs() < 2.0 / f64::EPSILON {
        0.0
    } else {
        number.abs()
    }
}

impl Total {
    /// By how much it passes the level, once `rate` is earned all the time; 0 if only rounding
    /// keeps them apart.
    pub fn excess(self, rate: f64, &Threshold { time, level, .. }: &Threshold) -> f64 {
        let time = if rate == 0.0 { 0.0 } else { time };
        let earned = rate * time;
        if earned.is_infinite() {
            return earned;
        }
        let excess = self
            .sum
            .add_accurate(Precise(earned, 0.0))
            .sub_accurate(Precise(level, 0.0))
            .0;
        match excess.abs() <= SAME * self.size + SAME * rounded(earned) + SAME * rounded(level) {
            true => 0.0,
            false => excess + rate.mul_add(time, -earned),
        }
    }

    /// Whether it then counts with earning more than the level.
    pub fn is_above(self, rate: f64, threshold: &Threshold) -> bool {
        let excess = self.excess(rate, threshold);
        excess > 0.0 || (excess == 0.0 && !threshold.side.tie_is_less())
    }
}

struct SumKey(Precise);

impl Ord for SumKey {
    fn cmp(&self, other: &Self) -> Ordering {
        let by = |a: f64, b: f64| (a + 0.0).total_cmp(&(b + 0.0));
        by(self.0.0, other.0.0).then(by(self.0.1, other.0.1))
    }
}

impl PartialOrd for SumKey {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for SumKey {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for SumKey {}

/// The first nodes of the product are absorbing: the total is above all levels for good, it is
/// below them for good, or it is no longer followed.
const OVER: usize = 0;
const UNDER: usize = 1;
pub(super) const LOST: usize = 2;
const SINKS: usize = 3;

pub(super) struct Totals<'a> {
    thresholds: &'a [Threshold],
    /// The least and the greatest mean of the rates.
    range: [f64; 2],
    rises: bool,
    falls: bool,
    most: usize,
    all: Vec<Total>,
    by_sum: BTreeMap<SumKey, usize>,
    /// The least and the greatest total that was not followed.
    lost: Option<[Total; 2]>,
}

impl<'a> Totals<'a> {
    pub fn new(
        events: &EventGraph<f64>,
        thresholds: &'a [Threshold],
        range: [f64; 2],
        most: usize,
    ) -> Self {
        let has = |sign: f64| {
            events
                .from
                .iter()
                .flatten()
                .any(|event| sign * event.label > 0.0)
        };
        let (sum, size) = (Precise::ZERO, 0.0);
        Self {
            thresholds,
            range,
            rises: has(1.0),
            falls: has(-1.0),
            most,
            all: vec![Total { sum, size }],
            by_sum: BTreeMap::from([(SumKey(sum), 0)]),
            lost: None,
        }
    }

    /// Whether a total is above the threshold, if it is on one side whatever the rates earn.
    fn side(&self, total: Total, threshold: &Threshold) -> Option<bool> {
        let [least, most] = self.range.map(|rate| total.is_above(rate, threshold));
        (least == most).then_some(least)
    }

    /// The total after `amount` is added to the total `from`, or else the sink that it leads to.
    fn add(&mut self, from: usize, amount: f64) -> Result<usize, usize> {
        if amount == 0.0 {
            return Ok(from);
        } else if (self.all[from].sum.0 + amount).is_infinite() {
            return Err(if amount > 0.0 { OVER } else { UNDER });
        }
        let before = self.all[from];
        let total = Total {
            sum: before.sum.add_accurate(Precise(amount, 0.0)),
            size: before.size + rounded(amount),
        };
        // An amount that is small beside the total must still move it.
        let reach = (0.5 * SAME * total.size).min(0.25 * amount.abs());
        let [low, high] =
            [-reach, reach].map(|reach| SumKey(total.sum.add_accurate(Precise(reach, 0.0))));
        let near = self
            .by_sum
            .range(low..)
            .take_while(|entry| *entry.0 <= high);
        if let Some(&known) = near.map(|entry| entry.1).next() {
            return Ok(known);
        }
        let is_always = |side| {
            self.thresholds
                .iter()
                .all(|threshold| self.side(total, threshold) == Some(side))
        };
        if !self.falls && is_always(true) {
            return Err(OVER);
        } else if !self.rises && is_always(false) {
            return Err(UNDER);
        } else if self.all.len() >= self.most {
            let [least, greatest] = self.lost.get_or_insert([total; 2]);
            if total.sum.0 < least.sum.0 {
                *least = total;
            } else if total.sum.0 > greatest.sum.0 {
                *greatest = total;
            }
            return Err(LOST);
        }
        self.by_sum.insert(SumKey(total.sum), self.all.len());
        self.all.push(total);
        Ok(self.all.len() - 1)
    }
}

/// The chain on pairs of a node and a total.
pub(super) struct TotalChain<'a> {
    pub product: ProductChain,
    totals: Totals<'a>,
    /// For each node after the sinks.
    pairs: Vec<(usize, usize)>,
}

impl<'a> TotalChain<'a> {
    /// With the reward rates of the tangible nodes as `speeds`, the chain is in work-time.
    pub fn new(
        events: &EventGraph<f64>,
        speeds: Option<&[f64]>,
        mut totals: Totals<'a>,
        control: &Control,
    ) -> Result<Self, SolveError> {
        let starts = events.initial.iter().map(|start| (start.0.index(), 0));
        let mut pairs: Vec<(usize, usize)> = starts.collect();
        let mut nodes: HashMap<_, _> = pairs.iter().copied().zip(SINKS..).collect();
        let (mut rows, mut vanishing, mut edges) =
            (vec![Successors::new(); SINKS], vec![false; SINKS], 0);
        while let Some(&(node, total)) = pairs.get(rows.len() - SINKS) {
            checkpoint();
            let speed = if node < events.tangible {
                speeds.map_or(1.0, |speeds| speeds[node].abs())
            } else {
                0.0
            };
            let row = events.from[node].iter().map(|event| {
                let to = totals.add(total, event.label).map(|total| {
                    *nodes.entry((event.to, total)).or_insert_with(|| {
                        pairs.push((event.to, total));
                        SINKS + pairs.len() - 1
                    })
                });
                (
                    to.unwrap_or_else(|sink| sink),
                    if speed > 0.0 {
                        event.rate / speed
                    } else {
                        event.rate
                    },
                )
            });
            rows.push(row.collect());
            vanishing.push(speed == 0.0 && !events.from[node].is_empty());
            edges += events.from[node].len();
            control.afford(
                "the chain of markings and totals",
                256 * pairs.len() + 64 * edges,
            )?;
        }
        drop(nodes);
        // The start is one more node, since in work-time it may be left at once.
        rows.push(
            (SINKS..)
                .zip(events.initial.iter().map(|start| start.1))
                .collect(),
        );
        vanishing.push(false);
        // A speed stands for all that differ from it by rounding.
        let roundings = eliminate_vanishing(&mut rows, &vanishing, control)?
            .with_rate_error(events.rate_error)
            .and(9 * usize::from(speeds.is_some()));
        let initial = rows.pop().unwrap_or_default();
        let size = [rows.len(), rows.iter().map(Vec::len).sum()];
        let product = ProductChain::new(
            size,
            &initial,
            |node| std::mem::take(&mut rows[node]),
            roundings,
            control,
        )?;
        (control.explain)(format_args!(
            "{} different totals make a chain of {} states",
            totals.all.len(),
            product.nodes.len()
        ));
        Ok(Self {
            product,
            totals,
            pairs,
        })
    }

    /// The node of the events that a node stands for, unless it is a sink.
    pub fn original(&self, node: usize) -> Option<usize> {
        Some(self.pairs[node.checked_sub(SINKS)?].0)
    }

    pub fn total(&self, node: usize) -> Option<Total> {
        Some(self.totals.all[self.pairs[node.checked_sub(SINKS)?].1])
    }

    /// A number that the nodes of one total share, and each sink has for itself.
    pub fn group(&self, node: usize) -> usize {
        node.checked_sub(SINKS)
            .map_or(node, |pair| SINKS + self.pairs[pair].1)
    }

    pub fn groups(&self) -> impl Iterator<Item = (usize, Total)> {
        (SINKS..).zip(self.totals.all.iter().copied())
    }

    /// Whether the reward in a node is above the threshold, if that is known without the rates.
    pub fn side(&self, node: usize, threshold: &Threshold) -> Option<bool> {
        let totals = &self.totals;
        match (self.total(node), totals.lost) {
            (Some(total), _) => totals.side(total, threshold),
            (None, Some([least, greatest])) if node == LOST => {
                let over = totals
                    .side(least, threshold)
                    .filter(|&above| above && !totals.falls);
                over.or(totals
                    .side(greatest, threshold)
                    .filter(|&above| !above && !totals.rises))
            }
            _ => Some(node == OVER),
        }
    }
}
