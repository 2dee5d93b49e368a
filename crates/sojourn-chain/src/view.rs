//! A chain that is stopped in some states, or restarted from one.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::{Budget, ChainError, Finish, Generator, Operator, Relaxation, StateId, Sweeps, vector};

/// An operator in which the rates out of some states are replaced.
///
/// If the base has entries, the view is stored instead, so that it has them too.
#[derive(Clone, Debug)]
pub struct View {
    base: Arc<dyn Operator>,
    /// The states whose own rates are dropped.
    stop: Vec<bool>,
    /// One of them, and its new rate into each state.
    restart: Option<(usize, Vec<f64>)>,
    exits: Vec<f64>,
    /// If so, `base` is transposed already.
    is_transposed: bool,
}

impl View {
    pub fn stopped(base: Arc<dyn Operator>, stop: Vec<bool>) -> Arc<dyn Operator> {
        Self::over(base, stop, None)
    }

    /// The chain that goes from `anchor` to the others at the rates `starts`, in which its own is 0.
    pub fn restarted(
        base: Arc<dyn Operator>,
        anchor: usize,
        starts: Vec<f64>,
    ) -> Arc<dyn Operator> {
        let stop = (0..starts.len()).map(|state| state == anchor).collect();
        Self::over(base, stop, Some((anchor, starts)))
    }

    fn over(
        base: Arc<dyn Operator>,
        stop: Vec<bool>,
        restart: Option<(usize, Vec<f64>)>,
    ) -> Arc<dyn Operator> {
        if let Some(generator) = base.entries() {
            return Arc::new(generator.redirected(&stop, restart.as_ref()));
        }
        let exits = exits(&*base, &stop, restart.as_ref());
        Arc::new(Self {
            base,
            stop,
            restart,
            exits,
            is_transposed: false,
        })
    }
}

fn exits(base: &dyn Operator, stop: &[bool], restart: Option<&(usize, Vec<f64>)>) -> Vec<f64> {
    let mut exits = base.exit_rates(0..stop.len()).into_owned();
    (exits.iter_mut().zip(stop)).for_each(|(exit, &stop)| *exit *= f64::from(!stop));
    if let Some((anchor, starts)) = restart {
        exits[*anchor] = vector::total(starts);
    }
    exits
}

impl Generator {
    #[must_use]
    pub fn stopped(&self, stop: &[bool]) -> Self {
        self.redirected(stop, None)
    }

    fn redirected(&self, stop: &[bool], restart: Option<&(usize, Vec<f64>)>) -> Self {
        let stored = Self::from_incoming(exits(self, stop, restart), self.depth(), |state, row| {
            row.extend(self.incoming_from(state, |source| (!stop[source]).then_some(source)));
            let start = restart.map(|(anchor, starts)| (StateId::new(*anchor), starts[state]));
            row.extend(start.filter(|start| start.1 > 0.0));
        });
        stored.with_rate_error(self.rate_error())
    }
}

impl Operator for View {
    fn states(&self) -> usize {
        self.exits.len()
    }

    fn edges(&self) -> usize {
        self.base.edges() + self.states()
    }

    fn depth(&self) -> usize {
        self.base.depth()
    }

    fn exit_rates(&self, states: Range<usize>) -> Cow<'_, [f64]> {
        Cow::Borrowed(&self.exits[states])
    }

    fn product(&self, x: &[f64], out: &mut [f64], finish: &Finish) {
        let mask = |states: Range<usize>, values: &mut [f64], stopped: f64| {
            let each = values.iter_mut().zip(&self.stop[states]);
            each.for_each(|(value, &stop)| *value = if stop { stopped } else { *value });
        };
        if self.is_transposed {
            let restarted =
                (self.restart.as_ref()).map_or(0.0, |(_, starts)| vector::dot(starts, x));
            return self.base.product(x, out, &|states, out| {
                mask(states.clone(), out, restarted);
                finish(states, out);
            });
        }
        let mut moving = vector::cloned(x);
        vector::map_chunks(&mut moving, |states, moving| mask(states, moving, 0.0));
        self.base.product(&moving, out, &|states, out| {
            if let Some((anchor, starts)) = &self.restart {
                let each = out.iter_mut().zip(&starts[states.clone()]);
                each.for_each(|(out, start)| *out += x[*anchor] * start);
            }
            finish(states, out);
        });
    }

    fn transpose(&self, budget: &Budget) -> Result<Arc<dyn Operator>, ChainError> {
        Ok(Arc::new(Self {
            base: self.base.transpose(budget)?,
            is_transposed: !self.is_transposed,
            ..self.clone()
        }))
    }

    /// The rates of a restart are summed by halves.
    fn balance_error(&self) -> f64 {
        self.base.balance_error() + f64::from(self.restart.is_some()) * 64.0 * f64::EPSILON
    }

    /// A state that is never left has no balance.
    fn sweeps(&self) -> Option<&dyn Sweeps> {
        let has_sweeps = self.base.sweeps().is_some() && self.restart.is_some();
        (has_sweeps && !self.is_transposed).then_some(self)
    }
}

impl Sweeps for View {
    /// The anchor holds 0 while the base sweeps, so that nothing flows along its old rates.
    fn relax(&self, x: &mut [f64], count: usize, floor: Option<f64>, rule: Relaxation) -> f64 {
        let both = self.base.sweeps().zip(self.restart.as_ref());
        let (base, &(anchor, ref starts)) = both.expect("only such a view offers sweeps");
        let rescale = base.exit_rates(anchor..anchor + 1)[0] / self.exits[anchor];
        (0..count).fold(0.0, |_, _| {
            let (mass, own) = (std::mem::take(&mut x[anchor]), AtomicU64::new(0));
            let shifted = |state: usize, balance: f64, old: f64| {
                if state == anchor {
                    own.store(balance.to_bits(), Relaxed);
                    return 0.0;
                }
                rule.apply(
                    state,
                    balance + mass * starts[state] / self.exits[state],
                    old,
                )
            };
            let moved = base.relax(x, 1, floor, Relaxation::Other(&shifted));
            x[anchor] = rule.apply(anchor, rescale * f64::from_bits(own.into_inner()), mass);
            floor.map_or(0.0, |floor| {
                moved.max(vector::distance(&[x[anchor]], &[mass], floor))
            })
        })
    }
}
