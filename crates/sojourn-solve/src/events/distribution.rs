//! The distribution of a reward with impulses: `Y = Z + R`, the total of the events and the rates.
//!
//! The node and `Z` form a chain, and `P[Y > y] = Σ P[Z = z, R > y - z]` over its totals. Where the
//! rates cannot change the side that `z` is on, the term is a plain probability of that chain. The
//! other terms come from Sericola's recursion on it, or for an infinite time from its work-time.

use super::graph::EventGraph;
use super::lumping::lumped;
use super::totals::{LOST, Total, TotalChain, Totals};
use crate::reward::{
    Allowance, GapPoint, GroupedChain, JointEvent, LIKELY, LifetimeEvent, RewardLevels,
    lifetime_probabilities,
};
use crate::{Answer, Control, Demand, Expectation, SolveError, Threshold};

/// The probability of each threshold, for the labels of `events` and the `rates` of their tangible
/// nodes. `expected` is a guess at the number of different totals that matter.
///
/// The levels are finite, and so are all the times or none. An infinite label settles the matter.
/// For an infinite time the rates have one sign, and a closed class is either a node with no events
/// and no rate, or has an infinite label on every event.
pub fn impulse_distribution(
    events: &EventGraph<f64>,
    rates: &[f64],
    thresholds: &[Threshold],
    expected: usize,
    demand: Demand,
    control: &Control,
) -> Result<Vec<Answer>, SolveError> {
    let is_mixed = !thresholds.is_empty() && rates.iter().any(|&rate| rate != rates[0]);
    let lumped = is_mixed
        .then(|| lumped(events, rates, control))
        .transpose()?
        .flatten();
    let (events, rates) = lumped
        .as_ref()
        .map_or((events, rates), |(events, rates)| (events, rates));
    let levels = RewardLevels::of(rates);
    let mut found: Vec<Option<Answer>> = vec![None; thresholds.len()];
    let mut most = expected.saturating_add(64);
    while found.iter().any(Option::is_none) {
        let open = thresholds
            .iter()
            .zip(&found)
            .filter(|(_, found)| found.is_none());
        let open: Vec<Threshold> = open.map(|(&threshold, _)| threshold).collect();
        let in_work_time = levels.gaps() > 0 && open[0].time.is_infinite();
        let mut range = [levels.rates[0], levels.rates[levels.gaps()]];
        if in_work_time {
            range = [range[0].min(0.0), range[1].max(0.0)];
        }
        let totals = Totals::new(events, &open, range, most);
        let attempt = LimitedTotals {
            chain: TotalChain::new(events, in_work_time.then_some(rates), totals, control)?,
            thresholds: &open,
            levels: &levels,
            demand,
            control,
        };
        let mut answers = attempt.answers(in_work_time)?.into_iter();
        for slot in found.iter_mut().filter(|slot| slot.is_none()) {
            *slot = answers.next().flatten();
        }
        most = most.saturating_mul(3);
    }
    Ok(found.into_iter().flatten().collect())
}

struct LimitedTotals<'a> {
    chain: TotalChain<'a>,
    thresholds: &'a [Threshold],
    levels: &'a RewardLevels,
    demand: Demand,
    control: &'a Control<'a>,
}

impl LimitedTotals<'_> {
    /// The answers that need no more totals.
    fn answers(&self, in_work_time: bool) -> Result<Vec<Option<Answer>>, SolveError> {
        let (product, count) = (&self.chain.product, self.thresholds.len());
        let has_rates = self.levels.gaps() > 0 && !in_work_time;
        self.control.afford(
            "the levels",
            8 * product.nodes.len() * (count * (1 + usize::from(has_rates)) + 8),
        )?;
        let mut sets = vec![
            product.indicator(|_| false),
            product.indicator(|node| node == LOST),
        ];
        let mut asked = Vec::new();
        for threshold in self.thresholds {
            let mut set = |side: Option<bool>, is_needed: bool| {
                let inside = |node| {
                    self.chain.side(node, threshold) == side && (side.is_some() || node != LOST)
                };
                sets.extend(is_needed.then(|| product.indicator(inside)));
                if is_needed { sets.len() - 1 } else { 0 }
            };
            let lost = usize::from(self.chain.side(LOST, threshold).is_none());
            let own = [
                set(Some(threshold.side.is_upper()), !in_work_time),
                set(None, has_rates),
                lost,
            ];
            asked.extend(own.map(|set| (set, threshold.time)));
        }
        let found = product.probabilities(sets, &asked, self.demand, self.control)?;
        let (found, _) = found.as_chunks::<3>();
        let is_enough = |lost: &Answer, value: f64| {
            lost.expectation.value - lost.expectation.error <= 0.1 * self.demand.allowed(value)
        };
        // The rates are dear, so they wait until there are totals enough for any likely result.
        let hopeful = (0..count).filter(|&index| {
            let [sure, open, lost] = &found[index];
            let open = open.expectation.value + f64::from(in_work_time);
            is_enough(lost, sure.expectation.value + LIKELY * open)
        });
        let hopeful: Vec<usize> = hopeful.collect();
        let by_rates = match in_work_time {
            true => self.for_ever(&hopeful)?,
            false => self.up_to_times(&hopeful, found)?,
        };
        let mut answers = vec![None; count];
        for (index, mut by_rates) in hopeful.into_iter().zip(by_rates) {
            let [mut answer, _, lost] = found[index].clone();
            by_rates.expectation.error += product.rounding * by_rates.expectation.magnitude;
            answer.credit(&by_rates.methods);
            let Expectation { value, error, .. } = lost.expectation;
            let unknown = Expectation {
                value: 0.0,
                magnitude: 0.0,
                error: value.abs() + error,
                ..lost.expectation
            };
            answer.expectation = answer.expectation + by_rates.expectation + unknown;
            answer.expectation.value = answer.expectation.value.clamp(0.0, 1.0);
            if answer.methods.is_empty() && answer.expectation.error > 0.0 {
                answer.credit(&lost.methods);
            }
            if !self.demand.is_met(&answer.expectation) {
                answer.shortfall = answer.shortfall.or(lost.shortfall);
            }
            answers[index] = is_enough(&lost, answer.expectation.value).then_some(answer);
        }
        Ok(answers)
    }

    /// The terms that the rates decide. `found` has the probability of the others, and of their totals.
    fn up_to_times(
        &self,
        indices: &[usize],
        found: &[[Answer; 3]],
    ) -> Result<Vec<Answer>, SolveError> {
        let (mut events, mut answers) = (Vec::new(), Vec::new());
        for &index in indices {
            let [known, most, _] = found[index].each_ref().map(|answer| answer.expectation);
            let bound = most.value.abs() + most.error;
            let is_negligible = bound <= 0.25 * self.demand.allowed(known.value);
            answers.push(is_negligible.then(|| {
                let methods = if bound > 0.0 {
                    &found[index][1].methods[..]
                } else {
                    &[]
                };
                Answer::by(methods, Expectation::within(0.0, bound, most.guarantee))
            }));
            let position =
                |(group, total)| Some((group, self.position(total, &self.thresholds[index])?));
            events.extend((!is_negligible).then(|| JointEvent {
                parts: self.chain.groups().filter_map(position).collect(),
                known: known.value,
                most: bound,
            }));
        }
        if events.is_empty() {
            return Ok(answers.into_iter().flatten().collect());
        }
        let nodes = &self.chain.product.nodes;
        let level = |&node: &usize| {
            self.chain
                .original(node)
                .map_or(0, |own| self.levels.of_state[own])
        };
        let grouped = GroupedChain {
            chain: &self.chain.product.chain,
            levels: RewardLevels {
                rates: self.levels.rates.clone(),
                of_state: nodes.iter().map(level).collect(),
            },
            group_of: nodes.iter().map(|&node| self.chain.group(node)).collect(),
        };
        let mut solved = grouped
            .solve(&events, self.demand, self.control)?
            .into_iter();
        Ok(answers
            .into_iter()
            .filter_map(|known| known.or_else(|| solved.next()))
            .collect())
    }

    /// Where the rest of the level lies among the rates; `None` if they cannot change the side.
    fn position(&self, total: Total, threshold: &Threshold) -> Option<GapPoint> {
        let rates = &self.levels.rates;
        let gap = rates
            .partition_point(|&rate| !total.is_above(rate, threshold))
            .checked_sub(1)?;
        let (low, high) = (rates[gap], *rates.get(gap + 1)?);
        let times = match [high, low].map(|rate| total.excess(rate, threshold).abs()) {
            [_, 0.0] => [threshold.time, 0.0],
            [0.0, _] => [0.0, threshold.time],
            // Halved, so that nothing overflows.
            apart => apart.map(|apart| 0.5 * apart / (0.5 * high - 0.5 * low)),
        };
        let above = threshold.side.is_upper();
        Some(GapPoint { gap, times, above })
    }

    /// All terms for an infinite time: the work, which is `|R|`, is allowed `|y - z|`.
    fn for_ever(&self, indices: &[usize]) -> Result<Vec<Answer>, SolveError> {
        let product = &self.chain.product;
        let exits = product.chain.generator.exits();
        let mut nodes = Vec::new();
        let mut known = hashbrown::HashMap::new();
        let ends = (0..exits.len())
            .filter(|&state| exits[state] == 0.0)
            .map(|state| {
                let node = product.nodes[state];
                let group = known.entry(self.chain.group(node)).or_insert_with(|| {
                    nodes.push(node);
                    nodes.len() - 1
                });
                (state, *group)
            });
        let ends: Vec<(usize, usize)> = ends.collect();
        let gains = self.levels.rates[self.levels.gaps()] > 0.0;
        let event = |&index: &usize| {
            let threshold = &self.thresholds[index];
            let allowance = |&node: &usize| {
                let (excess, is_above) = match self.chain.total(node) {
                    Some(total) => (total.excess(0.0, threshold), total.is_above(0.0, threshold)),
                    None if self.chain.side(node, threshold)? => (f64::INFINITY, true),
                    None => (f64::NEG_INFINITY, false),
                };
                let work = if gains { -excess } else { excess };
                Some(Allowance {
                    work,
                    admits_none: is_above != gains,
                })
            };
            LifetimeEvent {
                allowances: nodes.iter().map(allowance).collect(),
                beyond: threshold.side.is_upper() == gains,
            }
        };
        let events: Vec<LifetimeEvent> = indices.iter().map(event).collect();
        if events.is_empty() {
            return Ok(Vec::new());
        }
        lifetime_probabilities(&product.chain, &ends, &events, self.demand, self.control)
    }
}
