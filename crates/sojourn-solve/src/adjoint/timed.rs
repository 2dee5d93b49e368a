//! Gradients of rewards at and up to a time: the choice of a method, and the table that it fills.
//!
//! With `p(s)` the distribution at time `s`, and `u(s)` the value from each state when `s` is left,
//! the derivative by the rate from `i` to `j` is `∫ p(s)[i] (u(t - s)[j] - u(t - s)[i]) ds`.

use std::sync::Arc;

use super::rows::Rows;
use super::{Gradient, Partials, ROUNDED_RATES, signed, squaring, uniformization};
use crate::{
    Chain, Control, Expectation, Generator, Shortfall, SolveError, Span, StateId, TransientMethod,
    vector,
};

/// In edges of a sparse product: about a tenth of a second,
pub(super) const CHEAP_WORK: f64 = 1e8;
/// and about an hour.
const MOST_WORK: f64 = 4e12;

/// The derivatives, each with its error.
#[derive(Debug)]
pub(super) struct Table {
    pub rows: Arc<Rows>,
    /// In the order of `rows`.
    pub rates: Vec<[f64; 2]>,
    pub rewards: Vec<[f64; 2]>,
    pub starts: Vec<[f64; 2]>,
}

impl Table {
    /// A state that was made absorbing has no edges, and their rates no effect.
    pub fn of_rate(&self, from: usize, to: usize) -> Expectation {
        signed(
            self.rows
                .find(from, to)
                .map_or([0.0; 2], |edge| self.rates[edge]),
        )
    }

    /// `Σ rate * of(derivative)` over some edges.
    fn weigh(&self, edges: std::ops::Range<usize>, of: impl Fn([f64; 2]) -> f64) -> f64 {
        edges
            .map(|edge| self.rows.rates[edge] * of(self.rates[edge]))
            .sum()
    }

    fn is_within(&self, relative: f64) -> bool {
        let all = 0..self.rates.len();
        self.weigh(all.clone(), |[_, error]| error)
            <= relative * self.weigh(all, |[value, _]| value.abs())
    }

    fn allow_for_rounded_rates(&mut self, exits: &[f64]) {
        for (state, exit) in exits.iter().enumerate() {
            let edges = self.rows.span(state..state + 1);
            let mean = self.weigh(edges.clone(), |[value, _]| value.abs()) / exit;
            self.rates[edges]
                .iter_mut()
                .for_each(|[_, error]| *error += ROUNDED_RATES * mean);
        }
    }
}

#[derive(Debug)]
pub(super) struct Timed {
    /// With no edge out of a state where it stops.
    pub chain: Chain,
    pub rows: Arc<Rows>,
    pub time: f64,
    pub span: Span,
    pub reward: Vec<f64>,
    /// Whether doubles have been tried.
    asked_before: bool,
}

impl Timed {
    pub fn new(
        chain: &Chain,
        time: f64,
        span: Span,
        reward: Vec<f64>,
        stop: &[bool],
        control: &Control,
    ) -> Result<Self, SolveError> {
        let mut chain = chain.clone();
        if stop.contains(&true) {
            let whole = &*chain.generator;
            control.afford("a copy of the chain", 2 * whole.bytes())?;
            let exits = whole
                .exits()
                .iter()
                .zip(stop)
                .map(|(&exit, &stop)| if stop { 0.0 } else { exit })
                .collect();
            chain.generator = Arc::new(Generator::from_incoming(
                exits,
                whole.depth(),
                |state, row| {
                    row.extend(
                        whole
                            .incoming(state)
                            .filter(|&(source, _)| !stop[source])
                            .map(|(source, rate)| (StateId::new(source), rate)),
                    );
                },
            ));
        }
        let rows = Arc::new(Rows::of(&chain.generator, control)?);
        Ok(Self {
            chain,
            rows,
            time,
            span,
            reward,
            asked_before: false,
        })
    }

    /// A rate above every exit rate.
    pub fn rate(&self) -> f64 {
        Some(1.02 * vector::largest(self.chain.generator.exits()))
            .filter(|&rate| rate > 0.0)
            .unwrap_or(1.0 / self.time.max(1.0))
    }

    /// The largest difference of two rewards.
    pub fn range(&self) -> f64 {
        let (low, high) = self
            .reward
            .iter()
            .fold((f64::MAX, f64::MIN), |(low, high), &reward| {
                (low.min(reward), high.max(reward))
            });
        high - low
    }

    pub fn solve(&mut self, relative: f64, control: &Control) -> Result<Gradient, SolveError> {
        let again = std::mem::replace(&mut self.asked_before, true);
        let stepping = uniformization::work(self);
        let [double, wide] = match control.transient_method {
            Some(TransientMethod::Uniformization) => [f64::INFINITY; 2],
            _ => squaring::work(self, control),
        };
        if stepping.min(double) > MOST_WORK {
            return Err(SolveError::TooManySteps {
                method: uniformization::NAME,
                time: self.time,
                rate: self.rate() / 1.02,
                steps: self.rate() * self.time,
            });
        }
        let named =
            control.transient_method == Some(TransientMethod::Squaring) && double <= MOST_WORK;
        let (can_widen, mut widen) = (wide <= MOST_WORK, wide <= CHEAP_WORK);
        let (mut table, mut method, mut shortfall) = (None, squaring::NAME, None);
        if !widen && stepping <= double && !named {
            (control.explain)(format_args!(
                "{}, for about {:.1e} steps",
                uniformization::NAME,
                self.rate() * self.time
            ));
            let found;
            (found, shortfall) = uniformization::solve(self, relative, control)?;
            // Squaring in double-double is the way past rounding, if it is not out of all proportion.
            let worthwhile = can_widen && wide <= 100.0 * stepping.max(CHEAP_WORK);
            widen = worthwhile && (!found.is_within(relative) || again && shortfall.is_some());
            shortfall = shortfall.filter(|_| !worthwhile);
            (table, method) = (Some(found), uniformization::NAME);
        }
        let mut table = match table.filter(|_| !widen) {
            Some(table) => table,
            None => {
                (control.explain)(format_args!(
                    "{}, whose cost hardly grows with the {:.1e} steps",
                    squaring::NAME,
                    self.rate() * self.time
                ));
                let enough =
                    |table: &Table| !can_widen || !widen && !again && table.is_within(relative);
                let (table, widened) = squaring::solve(self, enough, control);
                (method, shortfall) = (
                    squaring::NAME,
                    (widened || !can_widen).then_some(Shortfall::Rounding),
                );
                table
            }
        };
        table.allow_for_rounded_rates(self.chain.generator.exits());
        Ok(Gradient {
            methods: vec![method],
            shortfall,
            partials: Partials::Timed(table),
        })
    }
}
