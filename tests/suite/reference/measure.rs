//! Measures: their true value and their `.srn` text.

use std::fmt;

use super::dense::{self, dot};
use super::{Chain, Expr, Real, real, sum};
use crate::verdict::Truth;

/// No term is ever negative, so that the reference subtracts only once, at the end.
#[derive(Clone)]
pub struct Reward {
    pub rate: Expr,
    /// What each firing of a transition earns.
    pub impulses: Vec<(Expr, usize)>,
}

#[derive(Clone)]
pub enum Measure {
    Steady(Reward),
    /// The long run of the first reward less the second, as one reward of both signs.
    SteadyBalance(Reward, Reward),
    At(f64, Reward),
    Accumulated(f64, Reward),
    Average(f64, Reward),
    Mtta,
    TimeTo(Expr),
    Reach(f64, Expr),
    Reliability(f64, Expr),
    /// Arithmetic over finite measures of one sign.
    Difference(Box<[Measure; 2]>),
    Product(Box<[Measure; 2]>),
    /// The divisor has 1 added, so that it is never 0.
    Quotient(Box<[Measure; 2]>),
}

impl Measure {
    pub fn truth(&self, chain: &Chain) -> Truth {
        let finite = |part: &Measure| match part.truth(chain) {
            Truth::Finite { value, .. } => value,
            Truth::Infinite => panic!("{part} is infinite, and so no operand"),
        };
        let until = |time: f64| dense::transient(&chain.rates, &chain.initial, time);
        let steady = |reward: &Reward| dot(&chain.long_run(), &reward.rates(chain));
        match self {
            Self::Steady(r) => steady(r).into(),
            Self::SteadyBalance(plus, minus) => Truth::difference(steady(plus), steady(minus)),
            Self::At(t, r) => dot(&until(*t).distribution, &r.rates(chain)).into(),
            Self::Accumulated(t, r) if t.is_infinite() => total(chain, &r.rates(chain)),
            Self::Accumulated(t, r) => dot(&until(*t).time, &r.rates(chain)).into(),
            Self::Average(t, r) => (dot(&until(*t).time, &r.rates(chain)) / real(*t)).into(),
            Self::Mtta => time_to(chain, &chain.absorbing()),
            Self::TimeTo(c) => time_to(chain, &marked(chain, c, true)),
            Self::Reach(t, c) => passage(chain, *t, &marked(chain, c, true)).0.into(),
            Self::Reliability(t, c) => passage(chain, *t, &marked(chain, c, false)).1.into(),
            Self::Difference(of) => Truth::difference(finite(&of[0]), finite(&of[1])),
            Self::Product(of) => (finite(&of[0]) * finite(&of[1])).into(),
            Self::Quotient(of) => (finite(&of[0]) / (Real::ONE + finite(&of[1]))).into(),
        }
    }
}

impl Reward {
    /// What each tangible marking earns per unit of time.
    fn rates(&self, chain: &Chain) -> Vec<Real> {
        let states = chain.markings.iter().zip(&chain.frequencies);
        let rates = states.map(|(marking, frequencies)| {
            let impulses = self.impulses.iter().flat_map(|(amount, transition)| {
                let firings = frequencies.iter().filter(|f| f.transition == *transition);
                firings.map(|f| f.rate * real(amount.value(&chain.net, &f.before)))
            });
            real(self.rate.value(&chain.net, marking)) + sum(impulses)
        });
        rates.collect()
    }
}

fn marked(chain: &Chain, condition: &Expr, outcome: bool) -> Vec<bool> {
    let test = |marking| condition.holds(&chain.net, marking) == outcome;
    chain.markings.iter().map(test).collect()
}

fn total(chain: &Chain, rewards: &[Real]) -> Truth {
    if dot(&chain.long_run(), rewards).0 > 0.0 {
        return Truth::Infinite;
    }
    dot(&chain.absorption(&chain.rates).time, rewards).into()
}

fn time_to(chain: &Chain, targets: &[bool]) -> Truth {
    let way = chain.absorption(&chain.stopped_at(targets));
    if split(&way.arrival, targets).1.0 > 0.0 {
        return Truth::Infinite;
    }
    sum(way.time).into()
}

/// The probabilities of having met `targets` by `time`, and of not having met them.
fn passage(chain: &Chain, time: f64, targets: &[bool]) -> (Real, Real) {
    let rates = chain.stopped_at(targets);
    if time.is_infinite() {
        return split(&chain.absorption(&rates).arrival, targets);
    }
    let end = dense::transient(&rates, &chain.initial, time);
    split(&end.distribution, targets)
}

fn split(mass: &[Real], mask: &[bool]) -> (Real, Real) {
    let states = |side: bool| (0..mass.len()).filter(move |&s| mask[s] == side);
    let part = |side: bool| sum(states(side).map(|s| mass[s]));
    (part(true), part(false))
}

impl fmt::Display for Reward {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rate = match self.rate {
            Expr::Number(0.0) if !self.impulses.is_empty() => None,
            _ => Some(self.rate.to_string()),
        };
        let impulses = self.impulses.iter().map(|(amount, t)| match amount {
            Expr::Number(1.0) => format!("fires(t{t})"),
            _ => format!("{amount} * fires(t{t})"),
        });
        out.write_str(&Vec::from_iter(rate.into_iter().chain(impulses)).join(" + "))
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Steady(r) => write!(out, "steady({r})"),
            Self::SteadyBalance(plus, minus) => write!(out, "steady({plus} - ({minus}))"),
            Self::At(t, r) => write!(out, "at({t}, {r})"),
            Self::Accumulated(t, r) => write!(out, "accumulated({t}, {r})"),
            Self::Average(t, r) => write!(out, "average({t}, {r})"),
            Self::Mtta => write!(out, "mtta()"),
            Self::TimeTo(c) => write!(out, "time_to({c})"),
            Self::Reach(t, c) => write!(out, "reach({t}, {c})"),
            Self::Reliability(t, c) => write!(out, "reliability({t}, {c})"),
            Self::Difference(of) => write!(out, "{} - {}", of[0], of[1]),
            Self::Product(of) => write!(out, "{} * {}", of[0], of[1]),
            Self::Quotient(of) => write!(out, "{} / (1 + {})", of[0], of[1]),
        }
    }
}
