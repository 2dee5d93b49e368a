//! Lowers `derivative(m, x)`: the chain rule, down to derivatives of single calls.
//!
//! Terms have their parameters folded in, so this works on the expressions.

mod call;
mod uses;

use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use hashbrown::HashMap;

use self::uses::{Address, Moved, Uses};
use super::Lowering;
use crate::dual::DualTerm;
use crate::order::Definition;
use crate::submodel::SubmodelRoutine;
use crate::term::{LONGEST_CHAIN, Site, Term, TermId};
use crate::{
    Callback, Diagnostic, Expr, Op, Property, Slope, Submodel, TransitionId, ValueId, ValueKind,
    spell,
};

/// What is kept from one derivative to the next.
#[derive(Default)]
pub(super) struct Differentiated {
    /// By the name of the parameter.
    by: HashMap<String, By>,
    uses: Option<Rc<Uses>>,
    /// See [`Net::shaping_reasons`](crate::Net::shaping_reasons).
    shaping: Option<HashMap<ValueId, String>>,
    /// The terms of an operator over some of its operands.
    values: HashMap<(Address, Range<usize>), TermId>,
    /// The two extremes of each call.
    calls: HashMap<Address, [TermId; 2]>,
    /// Each derivative of a submodel, after the submodel's own callback and the index of the argument.
    partials: Vec<(Callback, usize, Callback)>,
}

struct By {
    parameter: ValueId,
    moved: Moved,
    /// Only of what it moves.
    definitions: HashMap<Definition, DualTerm>,
    /// The total rates and weights that depend on it.
    rates: HashMap<TransitionId, DualTerm>,
    slopes: Arc<[Slope]>,
}

impl Lowering<'_> {
    pub fn derivative(&mut self, measure: &Expr, parameter: &Expr) -> Result<TermId, Diagnostic> {
        let net = self.net;
        let name = match parameter {
            Expr::Value(id) if net.values[*id].kind == ValueKind::Param => &net.values[*id].name,
            Expr::Value(id) => {
                return Err(Diagnostic::new(format!(
                    "`derivative` needs a `param`, but `{}` is a `let`",
                    net.values[*id].name
                )));
            }
            _ => {
                return Err(Diagnostic::new(
                    "the second argument of `derivative` must be the name of a `param`",
                ));
            }
        };
        let value = self.lower(measure)?;
        let reads = self.terms.reads(value);
        if reads.marking || reads.firings {
            return Err(Diagnostic::new(
                "`derivative` takes a measure, but its argument reads the marking",
            )
            .help("say when: `derivative(steady(...), x)`"));
        }
        let mut by = match self.differentiated.by.remove(name) {
            Some(by) => by,
            None => self.chain_by(name)?,
        };
        let dual = self.dual_of(measure, &mut by);
        self.differentiated.by.insert(name.clone(), by);
        let slope = self.terms.checked_slope(dual?);
        match self.terms.constant(slope) {
            Some(slope) if !slope.is_finite() => Err(crate::no_derivative(
                name,
                "it sits on a kink, a jump or a pole of the measure",
            )),
            _ => Ok(slope),
        }
    }

    /// Parameters go by name, since [`Net::adopt_measures`](crate::Net::adopt_measures) gives its
    /// measures copies of those that the transitions read.
    fn chain_by(&mut self, name: &str) -> Result<By, Diagnostic> {
        let net = self.net;
        let uses = (self.differentiated.uses).get_or_insert_with(|| Rc::new(Uses::of(net)));
        let (parameter, moved) = Moved::by(name, Rc::clone(uses));
        if let Some(what) = (self.differentiated.shaping)
            .get_or_insert_with(|| net.shaping_reasons())
            .get(&parameter)
        {
            return Err(crate::no_derivative(
                name,
                &format!("it changes the state space, through {what}"),
            ));
        }
        let mut by = By {
            parameter,
            moved,
            definitions: HashMap::new(),
            rates: HashMap::new(),
            slopes: Arc::new([]),
        };
        let mut slopes = Vec::new();
        for transition in by.moved.transitions() {
            let declared = &net.transitions[transition];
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
            let total = DualTerm {
                slope: terms.times(dual.slope, observable.busy),
                ..dual
            };
            let is_zero = terms.with_number(Op::Eq, dual.value, 0.0);
            let wakes = terms.both(is_zero, dual.moves);
            let terms = [
                terms.checked_slope(total),
                terms.both(wakes, observable.allowed),
            ];
            let [rate, wakes] = terms.map(|term| self.where_allowed(transition, term));
            slopes.push(Slope {
                transition,
                rate,
                wakes,
            });
            by.rates.insert(transition, total);
        }
        Ok(By {
            slopes: slopes.into(),
            ..by
        })
    }

    /// Differentiates the definitions that `expr` names first, since their chain may be too long to recurse along.
    fn dual_of(&mut self, expr: &Expr, by: &mut By) -> Result<DualTerm, Diagnostic> {
        let net = self.net;
        let named = |expr: &Expr, by: &By, open: &mut Vec<(Definition, bool)>| {
            (by.moved).definitions(expr, &mut |definition| open.push((definition, false)));
        };
        let mut open = Vec::new();
        named(expr, by, &mut open);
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
                    return Err(crate::no_derivative(
                        name,
                        &format!("it is {}", spell(infinite)),
                    ));
                }
                by.definitions.insert(
                    definition,
                    DualTerm {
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
                named(body, by, &mut open);
            }
        }
        self.dual(expr, by)
    }

    fn dual(&mut self, expr: &Expr, by: &By) -> Result<DualTerm, Diagnostic> {
        Ok(match expr {
            Expr::Apply(op, operands) => {
                self.dual_over(expr, *op, operands, 0..operands.len(), by)?
            }
            _ if !by.moved.contains(expr) => {
                let value = self.lower(expr)?;
                self.terms.fixed(value)
            }
            Expr::Value(id) => by.definitions[&Definition::Value(*id)],
            Expr::Measure(id) => by.definitions[&Definition::Measure(*id)],
            Expr::Rate(id) if let Some(total) = by.rates.get(id) => {
                let enabled = self.observables[*id].enabled;
                let [slope, moves, kink] = [total.slope, total.moves, total.kink]
                    .map(|term| self.terms.only_if(enabled, term));
                DualTerm {
                    value: self.lower(expr)?,
                    slope,
                    moves,
                    kink,
                }
            }
            Expr::Query(query, arguments) => {
                self.dual_call(Address::of(expr), *query, arguments, by)?
            }
            Expr::Submodel(submodel, arguments) => self.dual_submodel(submodel, arguments, by)?,
            _ => {
                let value = self.lower(expr)?;
                self.terms.fixed(value)
            }
        })
    }

    /// The chain rule, with the submodel's own derivative by each argument that moves.
    fn dual_submodel(
        &mut self,
        submodel: &Arc<Submodel>,
        arguments: &[Expr],
        by: &By,
    ) -> Result<DualTerm, Diagnostic> {
        let value = self.submodel(submodel, arguments)?;
        let mut dual = self.terms.fixed(value);
        for (index, argument) in arguments.iter().enumerate() {
            let inner = self.dual(argument, by)?;
            if !self.terms.is_fixed(inner) {
                let partial = self.partial(submodel, value, index);
                let terms = &mut self.terms;
                let product = terms.times(partial, inner.slope);
                let product = terms.only_if(inner.moves, product);
                dual.slope = terms.binary(Op::Add, dual.slope, product);
                dual.moves = terms.either(dual.moves, inner.moves);
                dual.kink = terms.either(dual.kink, inner.kink);
            }
        }
        Ok(dual)
    }

    /// The derivative of the term `value`, which calls `submodel`, by one of its arguments.
    fn partial(&mut self, submodel: &Arc<Submodel>, value: TermId, argument: usize) -> TermId {
        let Term::Callback(site) = self.terms.get(value) else {
            unreachable!("a submodel is lowered to a callback")
        };
        let (site, known) = (&self.terms.sites[site], &mut self.differentiated.partials);
        let found =
            (known.iter()).position(|known| known.0 == site.callback && known.1 == argument);
        let index = found.unwrap_or_else(|| {
            let call = SubmodelRoutine(
                Arc::clone(submodel),
                Some(argument),
                Arc::clone(&self.hierarchy),
            );
            known.push((site.callback.clone(), argument, Callback::new(call)));
            known.len() - 1
        });
        self.terms.site(Site {
            callback: known[index].2.clone(),
            arguments: site.arguments.clone(),
            ..*site
        })
    }

    /// The operator of `expr` over a `range` of its `operands`. A long list goes by halves, so that
    /// a parameter costs no work for the operands that it does not move.
    fn dual_over(
        &mut self,
        expr: &Expr,
        op: Op,
        operands: &[Expr],
        range: Range<usize>,
        by: &By,
    ) -> Result<DualTerm, Diagnostic> {
        let dual = if by.moved.any_of(expr, range.clone()) {
            let duals: Vec<DualTerm> = if range.len() > LONGEST_CHAIN {
                let middle = range.start + range.len() / 2;
                let halves = [range.start..middle, middle..range.end].into_iter();
                let each = halves.map(|half| self.dual_over(expr, op, operands, half, by));
                each.collect::<Result<_, _>>()?
            } else {
                let each = operands[range.clone()].iter();
                (each.map(|operand| self.dual(operand, by))).collect::<Result<_, _>>()?
            };
            Some(self.dual_join(op, &duals))
        } else {
            None
        };
        // A kink or a rate of 0 must lie where the model's own arithmetic puts it.
        let key = (Address::of(expr), range.clone());
        let value = match self.differentiated.values.get(&key) {
            Some(&value) => value,
            None => {
                let each = operands[range].iter().map(|operand| self.lower(operand));
                let values: Vec<TermId> = each.collect::<Result<_, _>>()?;
                let value = self.terms.calculate(op, &values);
                *self.differentiated.values.entry(key).or_insert(value)
            }
        };
        Ok(match dual {
            Some(dual) => DualTerm { value, ..dual },
            None => self.terms.fixed(value),
        })
    }

    fn dual_join(&mut self, op: Op, duals: &[DualTerm]) -> DualTerm {
        let (start, rest) = match (op.arity(), duals) {
            (Some(_), _) => {
                return self.dual_apply(op, [0, 1, 2].map(|i| *duals.get(i).unwrap_or(&duals[0])));
            }
            (None, [first, rest @ ..]) if !matches!(op, Op::And | Op::Or) => (*first, rest),
            (None, _) => {
                let neutral = self.terms.fold(op, &[]);
                (self.terms.fixed(neutral), duals)
            }
        };
        rest.iter().fold(start, |joined, &next| {
            self.dual_apply(op, [joined, next, joined])
        })
    }

    /// Where `1 - steady(r)` has become one call, so does its derivative, which keeps its digits.
    fn dual_apply(&mut self, op: Op, operands @ [a, b, _]: [DualTerm; 3]) -> DualTerm {
        let dual = self.terms.differentiate(op, operands);
        let subtracted = match op {
            Op::Sub => b.slope,
            Op::Add => self.terms.negated(b.slope),
            _ => return dual,
        };
        if let (Term::Call(_), Term::Call(Property::Derivative { of, variation })) =
            (self.terms.get(dual.value), self.terms.get(subtracted))
            && self.terms.constant(a.value).is_some()
            && of
                == if op == Op::Sub {
                    b.value
                } else {
                    self.terms.negated(b.value)
                }
            && of != dual.value
        {
            let mut variation = self.variations[variation].clone();
            variation.rate = self.terms.negated(variation.rate);
            variation
                .firings
                .iter_mut()
                .for_each(|firing| firing.amount = self.terms.negated(firing.amount));
            let of_rest = self.ask(dual.value, variation);
            return DualTerm {
                slope: self.terms.binary(Op::Add, a.slope, of_rest),
                ..dual
            };
        }
        dual
    }
}
