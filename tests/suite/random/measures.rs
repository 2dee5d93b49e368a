//! Draws one or more of every measure function for a chain.

use fastrand::Rng;

use super::nets::Dice;
use crate::reference::{Chain, Expr, Measure, Op, Reward};

pub fn draw(rng: &mut Rng, chain: &Chain) -> Vec<Measure> {
    let places = chain.net.places.len();
    let mut draw = Draw {
        dice: Dice { rng, places },
        chain,
    };
    let early = draw.time(&[0.01, 0.3, 2.0]);
    let late = draw.time(&[7.0, 60.0, 2000.0]);
    vec![
        Measure::Steady(draw.rate_reward()),
        Measure::Steady(draw.impulse_reward()),
        Measure::Steady(draw.reward()),
        Measure::SteadyBalance(draw.reward(), draw.reward()),
        Measure::At(0.0, draw.reward()),
        Measure::At(early, draw.reward()),
        Measure::At(late, draw.reward()),
        Measure::Accumulated(late, draw.reward()),
        Measure::Accumulated(f64::INFINITY, draw.rate_reward()),
        Measure::Accumulated(f64::INFINITY, draw.impulse_reward()),
        Measure::Average(early, draw.reward()),
        Measure::Mtta,
        Measure::TimeTo(draw.target()),
        Measure::Reach(early, draw.target()),
        Measure::Reach(f64::INFINITY, draw.target()),
        Measure::Reliability(late, Expr::Not(Box::new(draw.target()))),
        Measure::Difference(draw.operands(early)),
        Measure::Product(draw.operands(early)),
        Measure::Quotient(draw.operands(early)),
    ]
}

struct Draw<'a> {
    dice: Dice<'a>,
    chain: &'a Chain,
}

impl Draw<'_> {
    /// A time in which the fastest marking is left about as often as one of `jumps` says,
    /// since that number is the cost of uniformization.
    fn time(&mut self, jumps: &[f64]) -> f64 {
        let fastest = self.chain.exit_rates().fold(1e-6, f64::max);
        let time = self.dice.pick(jumps) / fastest;
        format!("{time:.1e}").parse().expect("a number")
    }

    fn transition(&mut self) -> usize {
        self.dice.rng.usize(..self.chain.net.transitions.len())
    }

    /// Mostly a condition that does not hold at the start but can come to hold.
    fn target(&mut self) -> Expr {
        let Chain { net, markings, .. } = self.chain;
        for _ in 0..4 {
            let condition = self.dice.condition();
            let holds = |marking| condition.holds(net, marking);
            if !holds(&markings[0]) && markings.iter().any(holds) {
                return condition;
            }
        }
        if self.dice.chance(0.5) {
            Expr::Enabled(self.transition())
        } else {
            self.dice.condition()
        }
    }

    fn rate_reward(&mut self) -> Reward {
        let transition = self.transition();
        let rate = match self.dice.rng.u8(..6) {
            0 => Expr::Enabled(transition),
            1 if !self.chain.net.transitions[transition].immediate => Expr::Rate(transition),
            2 => self.dice.condition(),
            3 => self.dice.count().with(Op::Mul, Expr::Number(0.3)),
            _ => self.dice.count(),
        };
        Reward {
            rate,
            impulses: Vec::new(),
        }
    }

    fn impulse_reward(&mut self) -> Reward {
        let terms = self.dice.rng.usize(1..=2);
        let impulse = |_| {
            let amount = match self.dice.rng.u8(..3) {
                0 => self.dice.count(),
                _ => Expr::Number(self.dice.pick(&[1.0, 1.0, 2.5])),
            };
            (amount, self.transition())
        };
        Reward {
            rate: Expr::Number(0.0),
            impulses: (0..terms).map(impulse).collect(),
        }
    }

    fn reward(&mut self) -> Reward {
        match self.dice.rng.u8(..3) {
            0 => self.rate_reward(),
            1 => self.impulse_reward(),
            _ => Reward {
                rate: self.rate_reward().rate,
                ..self.impulse_reward()
            },
        }
    }

    fn operands(&mut self, time: f64) -> Box<[Measure; 2]> {
        Box::new([(); 2].map(|()| match self.dice.rng.u8(..4) {
            0 => Measure::At(time, self.reward()),
            _ => Measure::Steady(self.reward()),
        }))
    }
}
