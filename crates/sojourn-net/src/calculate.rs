//! The arithmetic of a model's expressions, arranged so that it rounds as late as it can.
//!
//! Token counts are whole, so `0.3 - 0.1 * #p` is `(3 - #p) / 10`. Doubles compute that numerator
//! exactly, up to 2^53, and the division rounds once. Such a *quotient* stays one through sums,
//! products, choices and division by a constant.

use dashu_int::ops::Gcd;

use crate::constant::is_whole;
use crate::term::{Term, TermId, Terms};
use crate::{Arithmetic, Constant, Op};

/// A whole term over a whole number from 1.
#[derive(Clone, Copy)]
struct Quotient {
    numerator: TermId,
    denominator: f64,
}

impl Terms {
    /// Applies `op` to as many operands as [`Op::arity`] says.
    pub fn calculate(&mut self, op: Op, operands: &[TermId]) -> TermId {
        let varies = operands.iter().any(|&term| self.constant(term).is_none());
        if !varies || self.arithmetic == Arithmetic::Double {
            return self.apply_to_all(op, operands);
        }
        let operands = self.gather_constants(op, operands);
        self.as_quotient(op, &operands)
            .unwrap_or_else(|| self.apply_to_all(op, &operands))
    }

    fn apply_to_all(&mut self, op: Op, operands: &[TermId]) -> TermId {
        match op.arity() {
            None => self.fold(op, operands),
            Some(_) => self.apply(
                op,
                [0, 1, 2].map(|i| *operands.get(i).unwrap_or(&operands[0])),
            ),
        }
    }

    /// Joins the constants of a product, and those of a sum if they cancel. In `x - 1 + 1e-12`
    /// they do not, and joining them would cost digits where `x` is 1.
    fn gather_constants(&mut self, op: Op, operands: &[TermId]) -> Vec<TermId> {
        let (constants, mut others): (Vec<TermId>, Vec<TermId>) =
            (operands.iter()).partition(|&&term| self.constant(term).is_some());
        if matches!(op, Op::Add | Op::Mul) && constants.len() > 1 {
            let joined = self.fold(op, &constants);
            let size = |&term: &TermId| self.constant(term).map_or(0.0, f64::abs);
            if op == Op::Mul || (constants.iter()).any(|part| size(part) > 2.0 * size(&joined)) {
                others.insert(0, joined);
                return others;
            }
        }
        operands.to_vec()
    }

    /// `None` if the result is no quotient, or needs no denominator.
    fn as_quotient(&mut self, op: Op, operands: &[TermId]) -> Option<TermId> {
        let (condition, parts) = match (op, operands) {
            (Op::Mul, factors) => return self.product(factors),
            (Op::Div, &[dividend, divisor]) => {
                let reciprocal = Constant::from(1.0).binary(Op::Div, &self.exact(divisor)?);
                let reciprocal = self.exact_number(reciprocal);
                return self.product(&[dividend, reciprocal]);
            }
            (Op::If, _) => operands.split_at(1),
            (Op::Neg | Op::Abs | Op::Add | Op::Sub | Op::Mod | Op::Min | Op::Max, _) => {
                operands.split_at(0)
            }
            _ => return None,
        };
        let parts: Vec<Quotient> =
            (parts.iter().map(|&term| self.quotient(term))).collect::<Option<_>>()?;
        let common = parts.iter().try_fold(1.0, |common: f64, part| {
            let divisor = (common as u64).gcd(part.denominator as u64) as f64;
            Some(common / divisor * part.denominator).filter(|&multiple| is_whole(multiple))
        })?;
        if common == 1.0 {
            return None;
        }
        let mut numerators = condition.to_vec();
        for part in parts {
            numerators.push(self.with_number(Op::Mul, part.numerator, common / part.denominator));
        }
        let numerator = self.apply_to_all(op, &numerators);
        Some(self.with_number(Op::Div, numerator, common))
    }

    fn product(&mut self, factors: &[TermId]) -> Option<TermId> {
        let (mut scale, mut numerators) = (Constant::from(1.0), Vec::new());
        for &factor in factors {
            if let Some(constant) = self.exact(factor) {
                scale = scale.binary(Op::Mul, &constant);
            } else {
                let part = self.quotient(factor)?;
                scale = scale.binary(Op::Div, &part.denominator.into());
                numerators.push(part.numerator);
            }
        }
        let [times, over] = scale.ratio()?;
        numerators.insert(0, self.number(times));
        let numerator = self.fold(Op::Mul, &numerators);
        Some(self.with_number(Op::Div, numerator, over))
    }

    fn quotient(&mut self, term: TermId) -> Option<Quotient> {
        let (numerator, denominator) = match self.get(term) {
            _ if self.is_whole(term) => (term, 1.0),
            Term::Number(..) => {
                let [numerator, denominator] = self.exact(term)?.ratio()?;
                (self.number(numerator), denominator)
            }
            Term::Apply(Op::Div, [a, b, _]) if self.is_whole(a) && self.is_whole(b) => {
                (a, self.constant(b).filter(|&divisor| divisor >= 1.0)?)
            }
            _ => return None,
        };
        Some(Quotient {
            numerator,
            denominator,
        })
    }
}
