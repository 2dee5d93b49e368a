//! The rules of differentiation, as terms.

use crate::Op;
use crate::term::{TermId, Terms};

/// A term with how it depends on one parameter.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DualTerm {
    pub value: TermId,
    /// The derivative, wherever there is no kink.
    pub slope: TermId,
    /// Whether the value may change with the parameter, at any order: `x * #p` does not where `p` is empty.
    pub moves: TermId,
    /// Whether the value may have a kink or a jump here.
    pub kink: TermId,
}

impl Terms {
    pub fn fixed(&mut self, value: TermId) -> DualTerm {
        let zero = self.number(0.0);
        DualTerm {
            value,
            slope: zero,
            moves: zero,
            kink: zero,
        }
    }

    pub fn is_zero(&self, term: TermId) -> bool {
        self.constant(term) == Some(0.0)
    }

    pub fn is_fixed(&self, dual: DualTerm) -> bool {
        self.is_zero(dual.moves) && self.is_zero(dual.kink)
    }

    /// The slope, made undefined at a kink in a way that keeps it linear in `fires`.
    pub fn checked_slope(&mut self, dual: DualTerm) -> TermId {
        let [undefined, one, zero] = [f64::NAN, 1.0, 0.0].map(|number| self.number(number));
        let smooth = self.choose(dual.kink, undefined, one);
        self.choose(smooth, dual.slope, zero)
    }

    /// Whether the truth of a value may change with the parameter.
    pub fn flips(&mut self, dual: DualTerm) -> TermId {
        let is_false = self.with_number(Op::Eq, dual.value, 0.0);
        let wakes = self.both(dual.moves, is_false);
        self.either(dual.kink, wakes)
    }

    pub fn both(&mut self, a: TermId, b: TermId) -> TermId {
        if self.is_zero(b) {
            b
        } else {
            self.binary(Op::And, a, b)
        }
    }

    pub fn either(&mut self, a: TermId, b: TermId) -> TermId {
        if self.constant(b) == Some(1.0) {
            b
        } else {
            self.binary(Op::Or, a, b)
        }
    }

    pub fn times(&mut self, a: TermId, b: TermId) -> TermId {
        if self.is_zero(a) || self.is_zero(b) {
            self.number(0.0)
        } else {
            self.binary(Op::Mul, a, b)
        }
    }

    pub fn negated(&mut self, a: TermId) -> TermId {
        match self.get(a) {
            crate::term::Term::Apply(Op::Neg, [inner, ..]) => inner,
            _ if self.is_zero(a) => a,
            _ => self.unary(Op::Neg, a),
        }
    }

    /// `term` where `condition` holds, and 0 elsewhere, though `term` may be undefined there.
    pub fn only_if(&mut self, condition: TermId, term: TermId) -> TermId {
        let zero = self.number(0.0);
        self.select(condition, term, zero)
    }

    fn select(&mut self, condition: TermId, then: TermId, otherwise: TermId) -> TermId {
        if then == otherwise {
            then
        } else {
            self.choose(condition, then, otherwise)
        }
    }

    /// Whether a factor may be other than 0, here or nearby.
    fn counts(&mut self, factor: DualTerm) -> TermId {
        let reads = self.reads(factor.value);
        if reads.firings || reads.results {
            return self.number(1.0);
        }
        let nonzero = self.with_number(Op::Ne, factor.value, 0.0);
        self.either(factor.moves, nonzero)
    }

    fn branch(&mut self, condition: TermId, then: DualTerm, otherwise: DualTerm) -> [TermId; 3] {
        [
            (then.slope, otherwise.slope),
            (then.moves, otherwise.moves),
            (then.kink, otherwise.kink),
        ]
        .map(|(then, otherwise)| self.select(condition, then, otherwise))
    }

    /// Applies an operator; operands that it does not take repeat the first.
    pub fn differentiate(&mut self, op: Op, operands: [DualTerm; 3]) -> DualTerm {
        let value = self.apply(op, operands.map(|operand| operand.value));
        if operands.iter().all(|&operand| self.is_fixed(operand)) {
            return self.fixed(value);
        }
        let [a, b, c] = operands;
        let [slope, moves, kink] = match op {
            Op::Neg | Op::Add | Op::Sub | Op::Mul | Op::Div | Op::Pow => {
                self.smooth(op, value, a, b)
            }
            Op::Sqrt | Op::Exp | Op::Log | Op::Log10 => self.smooth(op, value, a, b),
            Op::Sin | Op::Cos | Op::Tan | Op::Asin | Op::Acos | Op::Atan => {
                self.smooth(op, value, a, b)
            }
            Op::Abs | Op::Min | Op::Max | Op::Mod => self.piecewise(op, value, a, b),
            Op::If => {
                let (flips, [slope, moves, kink]) = (self.flips(a), self.branch(a.value, b, c));
                [slope, self.either(flips, moves), self.either(flips, kink)]
            }
            _ => {
                let jumps = self.jumps(op, value, a, b);
                [self.number(0.0), jumps, jumps]
            }
        };
        DualTerm {
            value,
            slope,
            moves,
            kink,
        }
    }

    fn smooth(&mut self, op: Op, value: TermId, a: DualTerm, b: DualTerm) -> [TermId; 3] {
        let one = self.number(1.0);
        // Where each operand bears on the result.
        let (mut first, mut second) = (one, one);
        let slope = match op {
            Op::Neg => self.negated(a.slope),
            Op::Add => self.binary(Op::Add, a.slope, b.slope),
            Op::Sub => self.binary(Op::Sub, a.slope, b.slope),
            Op::Mul => {
                (first, second) = (self.counts(b), self.counts(a));
                let (left, right) = (self.times(a.slope, b.value), self.times(a.value, b.slope));
                self.binary(Op::Add, left, right)
            }
            Op::Div => {
                second = self.counts(a);
                let lost = self.times(value, b.slope);
                let rest = self.binary(Op::Sub, a.slope, lost);
                self.binary(Op::Div, rest, b.value)
            }
            Op::Sqrt => {
                let twice = self.with_number(Op::Mul, value, 2.0);
                let slope = self.binary(Op::Div, a.slope, twice);
                self.only_if(a.moves, slope)
            }
            Op::Exp => self.times(value, a.slope),
            Op::Log => self.binary(Op::Div, a.slope, a.value),
            Op::Log10 | Op::Sin | Op::Cos | Op::Tan | Op::Asin | Op::Acos | Op::Atan => {
                let outer = self.elementary_slope(op, a.value);
                let slope = self.times(outer, a.slope);
                self.only_if(a.moves, slope)
            }
            _ => {
                // 0 ^ x is 0 for any x above 0, and jumps at 0.
                (first, second) = (self.counts(b), self.with_number(Op::Ne, value, 0.0));
                let lower = self.with_number(Op::Sub, b.value, 1.0);
                let power = self.binary(Op::Pow, a.value, lower);
                let factor = self.binary(Op::Mul, b.value, power);
                let factor = self.only_if(b.value, factor);
                let log = self.unary(Op::Log, a.value);
                let growth = self.binary(Op::Mul, value, log);
                let parts =
                    [(first, a, factor), (second, b, growth)].map(|(bears, operand, factor)| {
                        let (matters, part) = (
                            self.both(bears, operand.moves),
                            self.binary(Op::Mul, factor, operand.slope),
                        );
                        self.only_if(matters, part)
                    });
                self.binary(Op::Add, parts[0], parts[1])
            }
        };
        let [moves, kink] = [(a.moves, b.moves), (a.kink, b.kink)].map(|(of_a, of_b)| {
            let (of_a, of_b) = (self.both(of_a, first), self.both(of_b, second));
            self.either(of_a, of_b)
        });
        [slope, moves, kink]
    }

    /// The derivative at `x` of `log10`, or of a trigonometric function or its inverse.
    fn elementary_slope(&mut self, op: Op, x: TermId) -> TermId {
        let (one, square) = (self.number(1.0), self.binary(Op::Mul, x, x));
        let divisor = match op {
            Op::Sin => return self.unary(Op::Cos, x),
            Op::Cos => {
                let sine = self.unary(Op::Sin, x);
                return self.negated(sine);
            }
            Op::Tan => {
                let cosine = self.unary(Op::Cos, x);
                self.binary(Op::Mul, cosine, cosine)
            }
            Op::Log10 => self.with_number(Op::Mul, x, std::f64::consts::LN_10),
            Op::Atan => self.binary(Op::Add, one, square),
            _ => {
                let rest = self.binary(Op::Sub, one, square);
                self.unary(Op::Sqrt, rest)
            }
        };
        let sign = self.number(if op == Op::Acos { -1.0 } else { 1.0 });
        self.binary(Op::Div, sign, divisor)
    }

    fn piecewise(&mut self, op: Op, value: TermId, a: DualTerm, b: DualTerm) -> [TermId; 3] {
        let (moves, kink) = (self.either(a.moves, b.moves), self.either(a.kink, b.kink));
        if op == Op::Mod {
            let ratio = self.binary(Op::Div, a.value, b.value);
            let wraps = self.unary(Op::Floor, ratio);
            let lost = self.times(wraps, b.slope);
            let (slope, mut rest) = (self.binary(Op::Sub, a.slope, lost), self.fixed(value));
            (rest.moves, rest.kink) = (moves, kink);
            return [slope, moves, self.flips(rest)];
        }
        let b = if op == Op::Abs {
            self.differentiate(Op::Neg, [a; 3])
        } else {
            b
        };
        let first = self.binary(
            if op == Op::Min { Op::Lt } else { Op::Gt },
            a.value,
            b.value,
        );
        let [slope, moves_apart, kink_apart] = self.branch(first, a, b);
        let (tie, parting) = (
            self.binary(Op::Eq, a.value, b.value),
            self.binary(Op::Ne, a.slope, b.slope),
        );
        let kink = self.either(kink, parting);
        [
            slope,
            self.select(tie, moves, moves_apart),
            self.select(tie, kink, kink_apart),
        ]
    }

    /// Whether an operator with whole results is at a step.
    fn jumps(&mut self, op: Op, value: TermId, a: DualTerm, b: DualTerm) -> TermId {
        let at_step = match op {
            Op::Not => return self.flips(a),
            Op::And | Op::Or => {
                let (of_a, of_b) = (self.flips(a), self.flips(b));
                let undecided = if op == Op::And { Op::Ne } else { Op::Eq };
                let [a_open, b_open] =
                    [a, b].map(|operand| self.with_number(undecided, operand.value, 0.0));
                let b_open = self.either(of_b, b_open);
                let (of_a, of_b) = (self.both(of_a, b_open), self.both(of_b, a_open));
                return self.either(of_a, of_b);
            }
            Op::Floor | Op::Ceil => self.binary(Op::Eq, value, a.value),
            Op::Binomial | Op::Factorial => self.number(1.0),
            _ => self.binary(Op::Eq, a.value, b.value),
        };
        let (moves, kink) = (self.either(a.moves, b.moves), self.either(a.kink, b.kink));
        let steps = self.both(moves, at_step);
        self.either(kink, steps)
    }
}
