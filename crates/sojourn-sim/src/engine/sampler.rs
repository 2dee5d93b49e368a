//! Draws delays and amounts of work.

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Exp1, Gamma, StandardNormal};
use sojourn_net::{Law, Work};

use super::{Tail, TimeSpan};

pub(crate) type Rng = Xoshiro256PlusPlus;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Sampler {
    Fixed(f64),
    Uniform(f64, f64),
    /// The shape, the rate, and the law of rate 1 with that shape, or with one more if it is below 1.
    Gamma(f64, f64, Gamma<f64>),
    Weibull(f64, f64),
    Lognormal(f64, f64),
}

impl Sampler {
    /// For parameters that are in range.
    pub fn new(work: &Work) -> Self {
        match work {
            Work::Fixed(amount) => Self::Fixed(*amount),
            Work::Exponential(rate) => Self::gamma(1.0, *rate),
            Work::Random(law, parameters) => match (law, &parameters[..]) {
                (Law::Uniform, &[least, most]) => Self::Uniform(least, most),
                (Law::Erlang | Law::Gamma, &[shape, rate]) => Self::gamma(shape, rate),
                (Law::Weibull, &[shape, scale]) => Self::Weibull(shape, scale),
                (Law::Lognormal, &[mu, sigma]) => Self::Lognormal(mu, sigma),
                _ => unreachable!("no other law is random and known"),
            },
        }
    }

    pub fn gamma(shape: f64, rate: f64) -> Self {
        let standard = Gamma::new(shape + f64::from(shape < 1.0), 1.0);
        Self::Gamma(shape, rate, standard.expect("the shape is above 0"))
    }

    pub fn mean(self) -> f64 {
        match self {
            Self::Fixed(amount) => amount,
            Self::Uniform(least, most) => 0.5 * (least + most),
            _ => Tail::of(self).map_or(0.0, |tail| libm::exp(tail.log_moment(1.0))),
        }
    }

    pub fn support(self) -> [f64; 2] {
        match self {
            Self::Fixed(amount) => [amount; 2],
            Self::Uniform(least, most) => [least, most],
            _ => [0.0, f64::INFINITY],
        }
    }

    pub fn is_random(self) -> bool {
        !matches!(self, Self::Fixed(_))
    }

    #[inline]
    pub fn draw(self, rng: &mut Rng) -> TimeSpan {
        let log_exponential = |rng: &mut Rng| libm::log(rng.sample(Exp1));
        TimeSpan::from_log(match self {
            Self::Fixed(amount) => return TimeSpan::Plain(amount),
            Self::Uniform(least, most) => {
                return TimeSpan::Plain(least + (most - least) * rng.random::<f64>());
            }
            Self::Gamma(1.0.., rate, standard) => {
                return TimeSpan::Plain(rng.sample(standard) / rate);
            }
            // Gamma(a) is Gamma(a + 1) U^(1/a) (Marsaglia and Tsang, 2000).
            Self::Gamma(shape, rate, standard) => {
                libm::log(rng.sample(standard) / rate) - rng.sample::<f64, _>(Exp1) / shape
            }
            Self::Weibull(shape, scale) => libm::log(scale) + log_exponential(rng) / shape,
            Self::Lognormal(mu, sigma) => mu + sigma * rng.sample::<f64, _>(StandardNormal),
        })
    }
}
