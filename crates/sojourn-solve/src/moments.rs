//! The moments of an accumulated reward.
//!
//! The vectors `x[j] = E[Y^j / j!; state]` obey `x[j]' = x[j] Q + Σ x[j - l] G[l]`, where `G[1]`
//! holds the reward rates on its diagonal, and a jump at the rate `q` that earns `a` adds
//! `q a^l / l!` to `G[l]`. Positive and negative terms are kept apart, so that the usual solvers
//! apply and nothing is subtracted until the end.

use std::sync::Arc;

use crate::{
    Absorption, Answer, Chain, Control, Demand, Expectation, Generator, Request, SolveError, Span,
    StateId, Transient,
};

/// A term of `G[order]`.
#[derive(Clone, Copy, Debug)]
pub struct MomentTerm {
    pub from: StateId,
    pub to: StateId,
    /// The power of the reward, from 1.
    pub order: usize,
    /// The term, which is not 0.
    pub weight: f64,
}

/// Moments up to finite times, as probabilities in linked copies of the chain.
///
/// Copy `j` holds `ε^j x[j]`, and the terms are edges to later copies. An edge to a sink brings
/// the added exit rate of every state to the same `c`, which only multiplies all by `exp(-c t)`.
#[derive(Debug)]
pub struct TimedMoments {
    transient: Transient,
    /// For each moment, its requests by sign, and the factor from probability to moment.
    parts: Vec<(Vec<usize>, f64)>,
    rounding: f64,
}

impl TimedMoments {
    /// The problem for pairs of a positive time and a positive order. There is some term, and each
    /// has a relative error of at most `term_error`.
    pub fn new(
        chain: &Chain,
        terms: &[MomentTerm],
        term_error: f64,
        wanted: &[(f64, usize)],
        tolerance: f64,
        control: &Control,
    ) -> Result<Self, SolveError> {
        let horizon = wanted.iter().fold(0.0, |most, want| want.0.max(most));
        let highest = wanted.iter().fold(1, |most, want| want.1.max(most));
        let copies = LinkedCopies {
            states: chain.generator.states(),
            highest,
            signs: 1 + usize::from(terms.iter().any(|term| term.weight < 0.0)),
        };
        let bytes = 2 * chain.generator.bytes()
            + 40 * terms.len()
            + (64 + 8 * copies.count()) * copies.states;
        control.afford(
            "the copies of the chain for reward_moment",
            copies.count() * bytes,
        )?;
        if copies.sink() >= StateId::LIMIT {
            return Err(SolveError::Unsuited {
                method: "reward_moment",
                what: "so high a moment of so large a chain",
            });
        }
        // About `highest` links are then taken in the horizon, where the reward is greatest.
        let kill = (highest + 1) as f64 / horizon;
        let scale = scale(copies.states, terms, 0.5 * kill);
        let linked = copies.link(chain, terms, term_error, scale, kill);
        let (mut indicators, mut requests, mut parts) = (Vec::new(), Vec::new(), Vec::new());
        let (mut indicated, span) = (vec![None; copies.count()], Span::Instant);
        for &(time, order) in wanted {
            let sides = (0..copies.signs).map(|sign| {
                let copy = copies.index(order, sign);
                let reward = *indicated[copy].get_or_insert_with(|| {
                    let inside = |state| f64::from(state / copies.states == copy);
                    indicators.push((0..=copies.sink()).map(inside).collect());
                    indicators.len() - 1
                });
                requests.push(Request { reward, time, span });
                requests.len() - 1
            });
            let factor = (1..=order).fold((kill * time).exp(), |all, j| all * (j as f64 / scale));
            parts.push((sides.collect(), factor));
        }
        Ok(Self {
            transient: Transient::new(&linked, indicators, requests, tolerance),
            parts,
            rounding: (2 * highest + 3) as f64 * f64::EPSILON,
        })
    }

    /// Each moment; the relative error is of its magnitude.
    pub fn solve(&mut self, demand: Demand, control: &Control) -> Result<Vec<Answer>, SolveError> {
        let largest = self.parts.iter().fold(0.0, |most, part| part.1.max(most));
        let replies = self.transient.solve(
            demand.relative(),
            (0.5 * demand.absolute / largest).max(1e-280),
            control,
        )?;
        let each = self.parts.iter().map(|(sides, factor)| {
            let side = |index: usize| {
                sides
                    .get(index)
                    .map(|&request| replies[request].expectation)
            };
            let mut sum = side(0).unwrap_or_default() - side(1).unwrap_or_default();
            sum.error += self.rounding * sum.magnitude;
            Answer::by(&[replies[sides[0]].method.name()], sum.scaled(*factor))
        });
        Ok(each.collect())
    }
}

fn link_rate(term: &MomentTerm, scale: f64) -> f64 {
    (0..term.order).fold(term.weight.abs(), |rate, _| rate * scale)
}

/// The largest power of 2 for `ε` at which the links of no state exceed the rate `most`.
fn scale(states: usize, terms: &[MomentTerm], most: f64) -> f64 {
    let fits = |exponent: &i32| {
        sojourn_base::checkpoint();
        let mut totals = vec![0.0; states];
        terms
            .iter()
            .for_each(|term| totals[term.from.index()] += link_rate(term, 2.0_f64.powi(*exponent)));
        totals.iter().all(|&total| total <= most)
    };
    let exponents: Vec<i32> = (-1000..1000).collect();
    2.0_f64.powi(exponents[exponents.partition_point(fits).saturating_sub(1)])
}

/// The numbering of the copies: one for order 0, then one for each order and sign.
struct LinkedCopies {
    states: usize,
    highest: usize,
    signs: usize,
}

impl LinkedCopies {
    fn count(&self) -> usize {
        1 + self.highest * self.signs
    }

    fn sink(&self) -> usize {
        self.count() * self.states
    }

    fn index(&self, order: usize, sign: usize) -> usize {
        order
            .checked_sub(1)
            .map_or(0, |before| 1 + before * self.signs + sign)
    }

    fn link(
        &self,
        chain: &Chain,
        terms: &[MomentTerm],
        term_error: f64,
        scale: f64,
        kill: f64,
    ) -> Chain {
        let (base, states) = (&*chain.generator, self.states);
        let mut links = Vec::new();
        let (mut taken, mut counts) = (vec![0.0; self.sink()], vec![0_u32; self.sink()]);
        let later =
            (1..self.highest).flat_map(|order| (0..self.signs).map(move |sign| (order, sign)));
        for (order, sign) in std::iter::once((0, 0)).chain(later) {
            sojourn_base::checkpoint();
            for term in terms
                .iter()
                .filter(|term| order + term.order <= self.highest)
            {
                let from = self.index(order, sign) * states + term.from.index();
                let copy = self.index(order + term.order, sign ^ usize::from(term.weight < 0.0));
                let rate = link_rate(term, scale);
                links.push((copy * states + term.to.index(), from, rate));
                taken[from] += rate;
                counts[from] += 1;
            }
        }
        links.retain(|link| link.2 > 0.0);
        links.sort_by_key(|link| (link.0, link.1));
        let mut links = links.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).peekable();
        let exits = (0..self.sink()).map(|state| base.exits()[state % states] + kill);
        let (exits, depth) = (
            exits.chain([0.0]).collect(),
            base.depth() + self.highest + 1,
        );
        let generator = Generator::from_incoming(exits, depth, |state, row| {
            let mut push = |from: usize, rate: f64| row.push((StateId::new(from), rate));
            if state == self.sink() {
                return (0..state).for_each(|from| push(from, kill - taken[from]));
            }
            while let Some(parallel) = links.next_if(|parallel| parallel[0].0 == state) {
                push(parallel[0].1, parallel.iter().map(|link| link.2).sum());
            }
            let first = state - state % states;
            (base.incoming(state - first)).for_each(|(source, rate)| push(first + source, rate));
        });
        let summing = f64::from(counts.into_iter().max().unwrap_or(0) + 1) * 0.5 * f64::EPSILON;
        let rate_error = base.rate_error().max(term_error) + summing;
        Chain {
            generator: Arc::new(generator.with_rate_error(rate_error)),
            initial: chain.initial.clone(),
        }
    }
}

/// What flows into one order from those below, by state: the positive terms, the negative ones,
/// and a bound on the errors that are not relative.
type Inflow = [Vec<f64>; 3];
const SLACK: usize = 2;

/// The moments from 1 to `highest` of the reward until a state of `end`, where nothing is gained.
///
/// The integral of `x[j]` is the time until absorption from the start `Σ ∫x[j - l] G[l]`, whose
/// total is `E[Y^j] / j!`. Every closed class must lie in `end`.
pub fn lifetime_moments(
    chain: &Chain,
    end: &[bool],
    terms: &[MomentTerm],
    term_error: f64,
    highest: usize,
    relative: f64,
    control: &Control,
) -> Result<Vec<Answer>, SolveError> {
    let states = end.len();
    control.afford("reward_moment", 24 * states * (highest + 2))?;
    let want = Demand::new(relative / (2 * highest) as f64, 0.0).accuracy;
    let mut inflows: Vec<Inflow> = vec![std::array::from_fn(|_| vec![0.0; states]); highest + 1];
    inflows[0][0] = chain.start();
    let mut counts = vec![0_u32; states];
    terms.iter().for_each(|term| counts[term.to.index()] += 1);
    let rounding = term_error
        + (f64::from(counts.into_iter().max().unwrap_or(0)) + (states as f64).log2() + 8.0)
            * f64::EPSILON;
    let (mut moments, mut last, mut error) = (Vec::new(), None, 0.0);
    let mut guarantee = sojourn_base::Guarantee::Bound;
    for order in 0..highest {
        let mut worst = 0.0_f64;
        for (side, inflow) in std::mem::take(&mut inflows[order]).into_iter().enumerate() {
            let flows = inflow.into_iter().enumerate();
            let entering = flows.filter(|&(state, flow)| flow > 0.0 && !end[state]);
            let mass: f64 = entering.clone().map(|(_, flow)| flow).sum();
            if mass == 0.0 {
                continue;
            } else if mass.is_infinite() {
                return Err(SolveError::Unsuited {
                    method: "reward_moment",
                    what: "a moment beyond the range of a double",
                });
            }
            let initial = entering.map(|(state, flow)| (StateId::new(state), flow / mass));
            let mut restarted = chain.clone();
            restarted.initial = initial.collect();
            let times = Absorption::stopping_at(&restarted, end, control)?.solve(want, control)?;
            (worst, guarantee) = (worst.max(times.relative), guarantee.max(times.guarantee));
            for term in terms.iter().filter(|term| order + term.order <= highest) {
                let (from, to) = (term.from.index(), term.to.index());
                let next = &mut inflows[order + term.order];
                // The inflows are kept as moments, since `j!` would take them out of range.
                let weight = (1..=term.order)
                    .fold(term.weight.abs(), |weight, l| weight * (order + l) as f64)
                    * mass;
                let onto = side ^ usize::from(side != SLACK && term.weight < 0.0);
                next[onto][to] += times.values[from] * weight;
                next[SLACK][to] += times.slack(from) * weight;
            }
            last = Some(times);
        }
        error += (1.0 + error) * (worst + rounding + highest as f64 * f64::EPSILON);
        let [positive, negative, slack] = inflows[order + 1]
            .each_ref()
            .map(|side| crate::vector::total(side));
        let mut moment = Expectation::exact(positive) - Expectation::exact(negative);
        moment.error = if error.is_finite() {
            moment.error + error * moment.magnitude + (1.0 + error) * slack
        } else {
            f64::INFINITY
        };
        moment.guarantee = guarantee;
        moments.push(moment);
    }
    let answer = |moment: Expectation| match &last {
        Some(times) => Answer::weighed(moment, times),
        None => Answer::exact(moment.value),
    };
    Ok(moments.into_iter().map(answer).collect())
}
