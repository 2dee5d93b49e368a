//! What is asked of a solve, and what it gives back.

use crate::{
    Accuracy, Chain, Control, Expectation, Reply, Request, Shortfall, SolveError, Span, Transient,
    Weights,
};

/// How well a value is to be known: to the relative accuracy, or else to the absolute error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Demand {
    pub accuracy: Accuracy,
    pub absolute: f64,
}

impl Demand {
    /// With no floor, so that rare states are solved for as well as any.
    pub fn new(relative: f64, absolute: f64) -> Self {
        let floor = 0.0;
        let accuracy = Accuracy { relative, floor };
        Self { accuracy, absolute }
    }

    pub fn relative(self) -> f64 {
        self.accuracy.relative
    }

    pub fn allowed(self, value: f64) -> f64 {
        self.absolute.max(self.relative() * value.abs())
    }

    pub fn is_met(self, found: &Expectation) -> bool {
        found.error <= self.allowed(found.value)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Answer {
    pub expectation: Expectation,
    pub methods: Vec<&'static str>,
    /// Why asking for more would not help.
    pub shortfall: Option<Shortfall>,
}

impl Answer {
    /// An answer that follows from the graph of the chain alone.
    pub fn exact(value: f64) -> Self {
        Self::by(&[], Expectation::exact(value))
    }

    pub fn by(methods: &[&'static str], expectation: Expectation) -> Self {
        Self {
            expectation,
            methods: methods.to_vec(),
            shortfall: None,
        }
    }

    pub fn weighed(expectation: Expectation, weights: &Weights) -> Self {
        Self {
            shortfall: weights.shortfall,
            ..Self::by(&weights.methods, expectation)
        }
    }

    /// Adds those of `methods` that are not yet named.
    pub fn credit(&mut self, methods: &[&'static str]) {
        for method in methods {
            if !self.methods.contains(method) {
                self.methods.push(method);
            }
        }
    }

    /// For a method that has done all it can: a miss with no other reason is due to rounding.
    #[must_use]
    pub fn finished(mut self, demand: Demand) -> Self {
        let reason = self.shortfall.unwrap_or(Shortfall::Rounding);
        self.shortfall = (!demand.is_met(&self.expectation)).then_some(reason);
        self
    }
}

impl From<Reply> for Answer {
    fn from(reply: Reply) -> Self {
        Self {
            // After any other shortfall, a method in time goes further when it is asked again.
            shortfall: reply.shortfall.filter(|&why| why == Shortfall::Iterations),
            ..Self::by(&[reply.method.name()], reply.expectation)
        }
    }
}

/// For each index into `rewards` with a finite time, that reward's mean at or up to the time.
pub fn transient_means(
    chain: &Chain,
    rewards: Vec<Vec<f64>>,
    span: Span,
    asked: impl IntoIterator<Item = (usize, f64)>,
    demand: Demand,
    control: &Control,
) -> Result<Vec<Answer>, SolveError> {
    let requests = (asked.into_iter()).map(|(reward, time)| Request { reward, time, span });
    let mut transient = Transient::new(chain, rewards, requests.collect(), demand.relative());
    let replies = transient.solve(demand.relative(), demand.absolute, control)?;
    Ok(replies.into_iter().map(Answer::from).collect())
}
