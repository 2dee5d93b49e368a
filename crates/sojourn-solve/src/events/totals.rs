//! The distribution of the sum of the amounts that events earn.
//!
//! The pair of the node and the total so far is a Markov chain. Where no amount is negative, all
//! totals above the highest level are one absorbing state, and likewise where none is positive.
//! Only so many different totals are followed; the probability of meeting any other is part of the
//! error, and their number grows until that is small.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use hashbrown::HashMap;
use qd::Quad;

use super::graph::Events;
use super::product::{ProductChain, Row, eliminate_vanishing};
use crate::{Answer, Control, Demand, SolveError};

/// Sums that differ by less than this share of their terms are the same: `0.1 + 0.2` is `0.3`.
const SAME: f64 = 8.0 * f64::EPSILON;

/// A question about the total.
#[derive(Clone, Copy, Debug)]
pub struct Limit {
    /// The time, which may be infinite.
    pub time: f64,
    /// A finite level.
    pub level: f64,
    /// What is added to the total of the events.
    pub shift: f64,
    /// Whether the total is to exceed the level, or else to be at most the level.
    pub above: bool,
}

/// A sum of amounts. It is kept in two doubles, so that its error does not grow with their number.
#[derive(Clone, Copy, Debug)]
struct Total {
    sum: Quad,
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
    fn exceeds(self, limit: &Limit) -> bool {
        let excess = self
            .sum
            .add_accurate(Quad(limit.shift, 0.0))
            .sub_accurate(Quad(limit.level, 0.0));
        excess.0 > SAME * self.size + SAME * rounded(limit.shift) + SAME * rounded(limit.level)
    }
}

/// A sum as a key.
struct SumKey(Quad);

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
const LOST: usize = 2;
const SINKS: usize = 3;

/// The different totals that have been met.
struct Totals<'a> {
    limits: &'a [Limit],
    rises: bool,
    falls: bool,
    most: usize,
    all: Vec<Total>,
    by_sum: BTreeMap<SumKey, usize>,
    /// The least and the greatest total that was not followed.
    lost: Option<[Total; 2]>,
}

impl Totals<'_> {
    /// The total after `amount` is added to the total `from`, or else the sink that it leads to.
    fn add(&mut self, from: usize, amount: f64) -> Result<usize, usize> {
        if amount == 0.0 {
            return Ok(from);
        } else if (self.all[from].sum.0 + amount).is_infinite() {
            return Err(if amount > 0.0 { OVER } else { UNDER });
        }
        let before = self.all[from];
        let total = Total {
            sum: before.sum.add_accurate(Quad(amount, 0.0)),
            size: before.size + rounded(amount),
        };
        // An amount that is small beside the total must still move it.
        let reach = (0.5 * SAME * total.size).min(0.25 * amount.abs());
        let [low, high] =
            [-reach, reach].map(|reach| SumKey(total.sum.add_accurate(Quad(reach, 0.0))));
        let near = self
            .by_sum
            .range(low..)
            .take_while(|entry| *entry.0 <= high);
        if let Some(&known) = near.map(|entry| entry.1).next() {
            return Ok(known);
        }
        if !self.falls && self.limits.iter().all(|limit| total.exceeds(limit)) {
            return Err(OVER);
        } else if !self.rises && !self.limits.iter().any(|limit| total.exceeds(limit)) {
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

    /// Whether the totals that were not followed exceed a limit, if that is known.
    fn lost_exceed(&self, limit: &Limit) -> Option<bool> {
        match self.lost {
            None => Some(false),
            Some([least, _]) if !self.falls && least.exceeds(limit) => Some(true),
            Some([_, greatest]) if !self.rises && !greatest.exceeds(limit) => Some(false),
            Some(_) => None,
        }
    }
}

/// The product chain, and the total of each of its nodes after the sinks.
fn product(
    events: &Events<f64>,
    totals: &mut Totals,
    control: &Control,
) -> Result<(ProductChain, Vec<usize>), SolveError> {
    let mut pairs: Vec<(usize, usize)> = events
        .initial
        .iter()
        .map(|start| (start.0.index(), 0))
        .collect();
    let mut nodes: HashMap<(usize, usize), usize> = pairs.iter().copied().zip(SINKS..).collect();
    let (mut rows, mut edges) = (vec![Row::new(); SINKS], 0);
    while let Some(&(node, total)) = pairs.get(rows.len() - SINKS) {
        let row = events.from[node].iter().map(|event| {
            let to = totals.add(total, event.label).map(|total| {
                *nodes.entry((event.to, total)).or_insert_with(|| {
                    pairs.push((event.to, total));
                    SINKS + pairs.len() - 1
                })
            });
            (to.unwrap_or_else(|sink| sink), event.rate)
        });
        rows.push(row.collect());
        edges += events.from[node].len();
        control.afford(
            "the chain of markings and totals",
            256 * pairs.len() + 64 * edges,
        )?;
    }
    drop(nodes);
    let vanishing: Vec<bool> = [false; SINKS]
        .into_iter()
        .chain(pairs.iter().map(|pair| pair.0 >= events.tangible))
        .collect();
    let roundings = eliminate_vanishing(&mut rows, &vanishing, control)?;
    let initial: Vec<(usize, f64)> = (SINKS..)
        .zip(events.initial.iter().map(|start| start.1))
        .collect();
    let reached = ProductChain::new(
        [rows.len(), rows.iter().map(Vec::len).sum()],
        &initial,
        |node| std::mem::take(&mut rows[node]),
        roundings,
        control,
    )?;
    Ok((reached, pairs.into_iter().map(|pair| pair.1).collect()))
}

/// The probability of each of `limits`, for the sum of the labels of `events`.
///
/// An infinite label settles the matter. For an infinite time, every other label must be 0 in the
/// closed classes. `expected` is a guess at the number of different totals that matter.
pub fn impulse_distribution(
    events: &Events<f64>,
    limits: &[Limit],
    expected: usize,
    want: Demand,
    control: &Control,
) -> Result<Vec<Answer>, SolveError> {
    let amounts = || events.from.iter().flatten().map(|event| event.label);
    let (rises, falls) = (
        amounts().any(|amount| amount > 0.0),
        amounts().any(|amount| amount < 0.0),
    );
    let mut found: Vec<Option<Answer>> = vec![None; limits.len()];
    let mut most = expected.saturating_add(64);
    loop {
        let open: Vec<usize> = (0..limits.len())
            .filter(|&index| found[index].is_none())
            .collect();
        if open.is_empty() {
            return Ok(found.into_iter().flatten().collect());
        }
        let limits: Vec<Limit> = open.iter().map(|&index| limits[index]).collect();
        let all = vec![Total {
            sum: Quad::ZERO,
            size: 0.0,
        }];
        let mut totals = Totals {
            limits: &limits,
            rises,
            falls,
            most,
            all,
            by_sum: BTreeMap::from([(SumKey(Quad::ZERO), 0)]),
            lost: None,
        };
        for (index, chance) in open
            .into_iter()
            .zip(attempt(events, &mut totals, want, control)?)
        {
            found[index] = chance;
        }
        most = most.saturating_mul(3);
    }
}

/// The answers that do not need more totals than `totals` may hold.
fn attempt(
    events: &Events<f64>,
    totals: &mut Totals,
    want: Demand,
    control: &Control,
) -> Result<Vec<Option<Answer>>, SolveError> {
    let (reached, total_of) = product(events, totals, control)?;
    let (limits, states) = (totals.limits, reached.nodes.len());
    (control.explain)(format_args!(
        "{} different totals make a chain of {states} states",
        totals.all.len()
    ));
    control.afford("the levels", 8 * states * (limits.len() + 8))?;
    let set = |limit: &Limit| {
        reached.indicator(|node| match node {
            OVER => limit.above,
            UNDER => !limit.above,
            LOST => totals.lost_exceed(limit) == Some(limit.above),
            _ => totals.all[total_of[node - SINKS]].exceeds(limit) == limit.above,
        })
    };
    let mut sets: Vec<Vec<f64>> = limits.iter().map(set).collect();
    sets.extend([
        reached.indicator(|node| node == LOST),
        reached.indicator(|_| false),
    ]);
    let unknown = |limit: &Limit| {
        (
            limits.len() + usize::from(totals.lost_exceed(limit).is_some()),
            limit.time,
        )
    };
    let asked: Vec<(usize, f64)> = limits
        .iter()
        .enumerate()
        .flat_map(|(index, limit)| [(index, limit.time), unknown(limit)])
        .collect();
    let found = reached.probabilities(sets, &asked, want, control)?;
    let settle = |pair: &[Answer]| {
        let (mut chance, lost) = (pair[0].clone(), pair[1].expectation);
        let sure = &mut chance.expectation;
        if lost.value - lost.error > 0.1 * want.allowed(sure.value) {
            return None;
        }
        sure.guarantee = sure.guarantee.max(lost.guarantee);
        sure.error += lost.value.abs() + lost.error;
        sure.slack += lost.slack;
        sure.value = sure.value.clamp(0.0, 1.0);
        if chance.methods.is_empty() && sure.error > 0.0 {
            chance.methods.clone_from(&pair[1].methods);
        }
        if !want.is_met(&chance.expectation) {
            chance.shortfall = chance.shortfall.or(pair[1].shortfall);
        }
        Some(chance)
    };
    Ok(found.chunks(2).map(settle).collect())
}
