//! Evaluates the constants that shape the net: bounds, indices and conditions.

use std::borrow::Cow;
use std::fmt::Write;
use std::ops::RangeInclusive;

use sojourn_net::{Constant, Op};

use super::values::State;
use super::{Instantiator, Obstacle, Result, Scope, cycles};
use crate::limits;
use crate::syntax::{Ast, AstKind, Name, Range, Space};

/// Beyond this, doubles skip whole numbers.
const LARGEST_WHOLE: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

/// A step is charged for this much of a name, since names are copied and hashed.
const NAME_BYTES_PER_STEP: usize = 32;

pub(super) fn identity(op: Op) -> f64 {
    f64::from(op == Op::And)
}

/// Whether `operand` decides `and` or `or`, so that later operands are not looked at.
pub(super) fn decides(op: Op, operand: f64) -> bool {
    match op {
        Op::And => operand == 0.0 || operand.is_nan(),
        Op::Or => operand != 0.0,
        _ => false,
    }
}

impl<'a> Instantiator<'a> {
    /// The name with its indices worked out: `link[1,2]`, `disk[2].up`.
    pub(super) fn written(
        &mut self,
        name: &'a Name,
        scope: &mut Scope<'a>,
    ) -> Result<Cow<'a, str>> {
        if name.indices.is_empty() && name.member.is_none() {
            self.spend_on_name(name, scope)?;
            return Ok(Cow::Borrowed(&name.stem));
        }
        let mut full = String::with_capacity(name.stem.len() + 8);
        for part in name.parts() {
            self.spend_on_name(part, scope)?;
            full.push_str(&part.stem);
            for (position, index) in part.indices.iter().enumerate() {
                let index = self.whole(index, scope, "an index")?;
                let before = if position == 0 { '[' } else { ',' };
                // Writing to a string cannot fail.
                _ = write!(full, "{before}{index}");
            }
            full.extend((!part.indices.is_empty()).then_some(']'));
            full.extend(part.member.is_some().then_some('.'));
        }
        Ok(Cow::Owned(full))
    }

    pub(super) fn spend_on_name(&mut self, name: &Name, scope: &Scope) -> Result<()> {
        self.spend(name.stem.len() / NAME_BYTES_PER_STEP, scope, name.at)
    }

    /// The rounds of a loop, paid for in advance so that a huge one is refused at once.
    pub(super) fn rounds(
        &mut self,
        range: &'a Range,
        scope: &mut Scope<'a>,
    ) -> Result<RangeInclusive<i64>> {
        let first = self.whole(&range.first, scope, "the bound of a loop")?;
        let last = self.whole(&range.last, scope, "the bound of a loop")?;
        let count = usize::try_from((last - first + 1).max(0)).unwrap_or(usize::MAX);
        self.spend(count, scope, range.first.at)?;
        Ok(first..=last)
    }

    fn whole(&mut self, node: &'a Ast, scope: &mut Scope<'a>, what: &str) -> Result<i64> {
        let fault = match self.constant(node, scope)? {
            None => "must be a constant: it cannot depend on the marking or a measure".to_owned(),
            Some(x) if x.fract() != 0.0 => format!("must be a whole number, not {x}"),
            Some(x) if x.abs() > LARGEST_WHOLE => format!("is {x:e}, beyond the limit of 2^53"),
            Some(x) => {
                self.last_constant_decided();
                return Ok(x as i64);
            }
        };
        Err(scope.error(node.at, format!("{what} {fault}")).into())
    }

    pub(super) fn constant(&mut self, node: &'a Ast, scope: &mut Scope<'a>) -> Result<Option<f64>> {
        Ok(self.exact(node, scope)?.as_ref().map(Constant::rounded))
    }

    fn exact(&mut self, node: &'a Ast, scope: &mut Scope<'a>) -> Result<Option<Constant>> {
        let earlier = self.named.len();
        let result = self.evaluate(node, scope);
        self.last_named.clear();
        self.last_named.extend(self.named.drain(earlier..));
        match result {
            Err(Obstacle::Varies) => Ok(None),
            result => result.map(Some),
        }
    }

    /// Notes that the latest [`constant`](Self::constant) has shaped the net.
    pub(super) fn last_constant_decided(&mut self) {
        for slot in self.last_named.drain(..) {
            self.slots[slot].structural = true;
        }
    }

    pub(super) fn evaluate(&mut self, node: &'a Ast, scope: &mut Scope<'a>) -> Result<Constant> {
        self.spend(1, scope, node.at)?;
        self.depth += 1;
        let result = match &node.kind {
            AstKind::Number(number) => Ok((*number).into()),
            AstKind::Unbound => Err(self.unbound(node, scope)),
            AstKind::Variable(level) => Ok(scope.variables[*level].into()),
            AstKind::Name(name) => self.evaluate_name(name, scope),
            AstKind::Apply(op, operands) => self.evaluate_apply(*op, operands, scope),
            AstKind::Fold(op, range, body) => self.evaluate_fold(*op, range, body, scope),
            AstKind::Tokens(_)
            | AstKind::Transition(..)
            | AstKind::Query(..)
            | AstKind::Submodel(..) => Err(Obstacle::Varies),
        };
        self.depth -= 1;
        result
    }

    fn evaluate_apply(
        &mut self,
        op: Op,
        operands: &'a [Ast],
        scope: &mut Scope<'a>,
    ) -> Result<Constant> {
        let mut result = self.evaluate(&operands[0], scope)?;
        match (op, &operands[1..]) {
            (_, []) => Ok(result.unary(op)),
            (Op::If, _) if result.rounded().is_nan() => Ok(result),
            (Op::If, branches) => {
                self.evaluate(&branches[usize::from(result.rounded() == 0.0)], scope)
            }
            (_, others) => {
                for operand in others {
                    if decides(op, result.rounded()) {
                        return Ok(result.unary(op));
                    }
                    result = result.binary(op, &self.evaluate(operand, scope)?);
                }
                Ok(result)
            }
        }
    }

    fn evaluate_fold(
        &mut self,
        op: Op,
        range: &'a Range,
        body: &'a Ast,
        scope: &mut Scope<'a>,
    ) -> Result<Constant> {
        let mut result = Constant::from(identity(op));
        for round in self.rounds(range, scope)? {
            let operand = scope.with(round, |scope| self.evaluate(body, scope))?;
            result = result.binary(op, &operand);
            if decides(op, result.rounded()) {
                break;
            }
        }
        Ok(result)
    }

    fn evaluate_name(&mut self, name: &'a Name, scope: &mut Scope<'a>) -> Result<Constant> {
        let full = self.full_name(Space::Value, name, scope)?;
        let Some(slot) = self.table(Space::Value).get(&full).map(|d| d.index) else {
            if self.table(Space::Measure).contains_key(&full) {
                return Err(Obstacle::Varies);
            }
            return Err(Obstacle::missing(Space::Value, &full, name, scope));
        };
        self.named.push(slot);
        loop {
            match &self.slots[slot].state {
                State::Constant(number) => return Ok(number.clone()),
                State::Varies => return Err(Obstacle::Varies),
                State::Active => return Err(self.circular(slot)),
                State::Pending => self.settle(slot)?,
            }
        }
    }

    /// Evaluates a pending value. A chain of values may be far longer than the call stack
    /// allows, so a deep call gives up and leaves the outermost one to work through `active`.
    fn settle(&mut self, slot: usize) -> Result<()> {
        self.slots[slot].state = State::Active;
        self.active.push(slot);
        if self.active.len() > 1 {
            if self.depth > limits::DEPTH {
                return Err(Obstacle::Deep);
            }
            return self.finish(slot);
        }
        while let Some(&last) = self.active.last() {
            match self.finish(last) {
                Ok(()) | Err(Obstacle::Deep) => {}
                Err(stop) => {
                    for slot in self.active.drain(..) {
                        self.slots[slot].state = State::Pending;
                    }
                    return Err(stop);
                }
            }
        }
        Ok(())
    }

    /// Evaluates `slot`, which is the last of the active values.
    fn finish(&mut self, slot: usize) -> Result<()> {
        let definition = self.slots[slot].definition;
        let mut scope = self.slots[slot].scope.clone();
        let number = self.exact(&definition.expr, &mut scope)?;
        self.slots[slot].state = number.map_or(State::Varies, State::Constant);
        self.active.pop();
        Ok(())
    }

    fn circular(&self, slot: usize) -> Obstacle {
        let cycle = self.active.iter().skip_while(|&&active| active != slot);
        let names: Vec<&str> = cycle.map(|&slot| &*self.slots[slot].name).collect();
        let first = &self.slots[slot];
        let origin = first.scope.origin(first.definition.name.at);
        cycles::error(&names).at(origin).into()
    }
}
