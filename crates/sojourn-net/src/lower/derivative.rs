//! Lowers `derivative(m, x)`: the chain rule, down to derivatives of single calls.
//!
//! Terms have their parameters folded in, so this works on the expressions.

mod call;

use std::sync::Arc;

use hashbrown::HashMap;

use super::Lowering;
use crate::dual::Dual;
use crate::order::Definition;
use crate::term::{Term, TermId};
use crate::{Expr, ModelError, Op, Query, Slope, TransitionId, ValueId, ValueKind, spell};

/// What has been differentiated by one parameter.
pub(super) struct By {
    parameter: ValueId,
    definitions: HashMap<Definition, Dual>,
    /// The total rates and weights that depend on it.
    rates: HashMap<TransitionId, Dual>,
    slopes: Arc<[Slope]>,
}

impl Lowering<'_> {
    pub fn derivative(&mut self, measure: &Expr, parameter: &Expr) -> Result<TermId, ModelError> {
        let net = self.net;
        let name = match parameter {
            Expr::Value(id) if net.values[*id].kind == ValueKind::Param => &net.values[*id].name,
            Expr::Value(id) => {
                return Err(ModelError::new(format!(
                    "`derivative` needs a `param`, but `{}` is a `let`",
                    net.values[*id].name
                )));
            }
            _ => {
                return Err(ModelError::new(
                    "the second argument of `derivative` must be the name of a `param`",
                ));
            }
        };
        let value = self.lower(measure)?;
        let reads = self.terms.reads(value);
        if reads.marking || reads.firings {
            return Err(ModelError::new(
                "`derivative` takes a measure, but its argument reads the marking",
            )
            .help("say when: `derivative(steady(...), x)`"));
        }
        let mut by = match self.differentiated.remove(name) {
            Some(by) => by,
            None => self.chain_by(name)?,
        };
        let dual = self.dual_of(measure, &mut by);
        self.differentiated.insert(name.clone(), by);
        let slope = self.terms.checked_slope(dual?);
        match self.terms.constant(slope) {
            Some(slope) if !slope.is_finite() => Err(ModelError::no_derivative(
                name,
                "it sits on a kink, a jump or a pole of the measure",
            )),
            _ => Ok(slope),
        }
    }

    /// Parameters go by name, since [`Net::adopt_measures`](crate::Net::adopt_measures) gives its
    /// measures copies of those that the transitions read.
    fn chain_by(&mut self, name: &str) -> Result<By, ModelError> {
        let net = self.net;
        let parameter = net
            .values
            .position(|value| value.name == name)
            .expect("a parameter has this name");
        if let Some(what) = self
            .shaping
            .get_or_insert_with(|| net.shaping_reasons())
            .get(&parameter)
        {
            return Err(ModelError::no_derivative(
                name,
                &format!("it changes the state space, through {what}"),
            ));
        }
        let mut by = By {
            parameter,
            definitions: HashMap::new(),
            rates: HashMap::new(),
            slopes: Arc::new([]),
        };
        let mut slopes = Vec::new();
        for (transition, declared) in net.transitions.iter_enumerated() {
            for parameter in net.delay(transition).map_or(&[][..], |delay| delay.1) {
                // No solver takes such a net, but the derivative must not be folded to 0 before one is asked.
                let dual = self.dual_of(parameter, &mut by)?;
                slopes.extend((!self.terms.is_fixed(dual)).then_some(Slope {
                    transition,
                    rate: dual.slope,
                    wakes: dual.moves,
                }));
            }
            let (crate::Timing::Exponential { rate, .. }
            | crate::Timing::Immediate { weight: rate }) = &declared.timing
            else {
                continue;
            };
            let (dual, observable) = (self.dual_of(rate, &mut by)?, self.observables[transition]);
            if self.terms.is_fixed(dual) {
                continue;
            }
            let terms = &mut self.terms;
            let total = Dual {
                slope: terms.times(dual.slope, observable.busy),
                ..dual
            };
            let is_zero = terms.with_number(Op::Eq, dual.value, 0.0);
            let wakes = terms.both(is_zero, dual.moves);
            slopes.push(Slope {
                transition,
                rate: terms.checked_slope(total),
                wakes: terms.both(wakes, observable.allowed),
            });
            by.rates.insert(transition, total);
        }
        Ok(By {
            slopes: slopes.into(),
            ..by
        })
    }

    /// Differentiates the definitions that `expr` names first, since their chain may be too long to recurse along.
    fn dual_of(&mut self, expr: &Expr, by: &mut By) -> Result<Dual, ModelError> {
        let net = self.net;
        let named = |expr: &Expr, open: &mut Vec<(Definition, bool)>| {
            expr.walk(&mut |part| match part {
                Expr::Value(id) => open.push((Definition::Value(*id), false)),
                Expr::Measure(id) => open.push((Definition::Measure(*id), false)),
                _ => {}
            });
        };
        let mut open = Vec::new();
        named(expr, &mut open);
        while let Some((definition, ready)) = open.pop() {
            let (name, body, _) = definition.parts(net);
            if by.definitions.contains_key(&definition) {
                continue;
            } else if let Definition::Value(id) = definition
                && net.values[id].kind == ValueKind::Param
                && name == net.values[by.parameter].name
            {
                let (value, one) = (self.lower(&Expr::Value(id))?, self.terms.number(1.0));
                if let Some(infinite) = self
                    .terms
                    .constant(value)
                    .filter(|value| value.is_infinite())
                {
                    return Err(ModelError::no_derivative(
                        name,
                        &format!("it is {}", spell(infinite)),
                    ));
                }
                by.definitions.insert(
                    definition,
                    Dual {
                        slope: one,
                        moves: one,
                        ..self.terms.fixed(value)
                    },
                );
            } else if ready {
                let dual = self.dual(body, by)?;
                by.definitions.insert(definition, dual);
            } else {
                open.push((definition, true));
                named(body, &mut open);
            }
        }
        self.dual(expr, by)
    }

    fn dual(&mut self, expr: &Expr, by: &By) -> Result<Dual, ModelError> {
        Ok(match expr {
            Expr::Value(id) => by.definitions[&Definition::Value(*id)],
            Expr::Measure(id) => by.definitions[&Definition::Measure(*id)],
            Expr::Rate(id) if let Some(total) = by.rates.get(id) => {
                let enabled = self.observables[*id].enabled;
                let [slope, moves, kink] = [total.slope, total.moves, total.kink]
                    .map(|term| self.terms.only_if(enabled, term));
                Dual {
                    value: self.lower(expr)?,
                    slope,
                    moves,
                    kink,
                }
            }
            Expr::Query(query, arguments) => self.dual_call(*query, arguments, by)?,
            Expr::Apply(op, operands) => {
                let duals: Vec<Dual> = operands
                    .iter()
                    .map(|operand| self.dual(operand, by))
                    .collect::<Result<_, _>>()?;
                let dual = match (op.arity(), &duals[..]) {
                    (Some(_), _) => {
                        self.dual_apply(*op, [0, 1, 2].map(|i| *duals.get(i).unwrap_or(&duals[0])))
                    }
                    (None, [first, rest @ ..]) if !matches!(op, Op::And | Op::Or) => {
                        rest.iter().fold(*first, |joined, &next| {
                            self.dual_apply(*op, [joined, next, joined])
                        })
                    }
                    (None, _) => {
                        let neutral = self.terms.fold(*op, &[]);
                        let neutral = self.terms.fixed(neutral);
                        duals.iter().fold(neutral, |joined, &next| {
                            self.dual_apply(*op, [joined, next, joined])
                        })
                    }
                };
                // A kink or a rate of 0 must lie where the model's own arithmetic puts it.
                let values: Vec<TermId> = duals.iter().map(|dual| dual.value).collect();
                let value = self.terms.calculate(*op, &values);
                Dual { value, ..dual }
            }
            Expr::Submodel(_, arguments) => {
                for argument in arguments {
                    let dual = self.dual(argument, by)?;
                    if !self.terms.is_fixed(dual) {
                        let name = &self.net.values[by.parameter].name;
                        return Err(ModelError::no_derivative(
                            name,
                            "it is passed to a submodel",
                        ));
                    }
                }
                let value = self.lower(expr)?;
                self.terms.fixed(value)
            }
            _ => {
                let value = self.lower(expr)?;
                self.terms.fixed(value)
            }
        })
    }

    /// Where `1 - steady(r)` has become one call, so does its derivative, which keeps its digits.
    fn dual_apply(&mut self, op: Op, operands @ [a, b, _]: [Dual; 3]) -> Dual {
        let dual = self.terms.differentiate(op, operands);
        let subtracted = match op {
            Op::Sub => b.slope,
            Op::Add => self.terms.negated(b.slope),
            _ => return dual,
        };
        if let (Term::Call(_), Term::Call(of_part)) =
            (self.terms.get(dual.value), self.terms.get(subtracted))
            && of_part.query == Query::Derivative
            && self.terms.constant(a.value).is_some()
            && of_part.subject
                == if op == Op::Sub {
                    b.value
                } else {
                    self.terms.negated(b.value)
                }
            && of_part.subject != dual.value
            && let Some(index) = self.terms.constant(of_part.amount)
        {
            let mut variation = self.variations[index as usize].clone();
            variation.rate = self.terms.negated(variation.rate);
            variation
                .firings
                .iter_mut()
                .for_each(|firing| firing.amount = self.terms.negated(firing.amount));
            let of_rest = self.ask(dual.value, variation);
            return Dual {
                slope: self.terms.binary(Op::Add, a.slope, of_rest),
                ..dual
            };
        }
        dual
    }
}
