//! The derivative of one call of a measure function.

use std::sync::Arc;

use super::{Address, By, Lowering};
use crate::dual::DualTerm;
use crate::term::{Term, TermId};
use crate::{Diagnostic, Expr, Impulse, Op, Property, Query, Question, Role, Variation, reward};

impl Lowering<'_> {
    pub(super) fn dual_call(
        &mut self,
        address: Address,
        query: Query,
        arguments: &[Expr],
        by: &By,
    ) -> Result<DualTerm, Diagnostic> {
        use Query::*;
        let name = &self.net.values[by.parameter].name;
        if query == Derivative {
            return Err(crate::no_derivative(
                name,
                "the measure has a `derivative` in it, and second derivatives are not supported",
            ));
        } else if !matches!(
            query,
            Steady | At | Accumulated | Average | Mtta | TimeTo | Reach | Reliability
        ) {
            let why = format!("`{}` cannot be differentiated", query.name());
            return Err(crate::no_derivative(name, &why).help(
                "`derivative` takes steady, at, accumulated, average, mtta, time_to, reach and reliability",
            ));
        }
        let [least, greatest] = match self.differentiated.calls.get(&address) {
            Some(&extremes) => extremes,
            None => self.call(query, arguments)?,
        };
        self.differentiated.calls.insert(address, [least, greatest]);
        let error = self.subject_error([least, greatest])?;
        let low = self.dual_of_call(query, [least, error], arguments, by)?;
        if least == greatest {
            return Ok(low);
        }
        let high = self.dual_of_call(query, [greatest, error], arguments, by)?;
        Ok(DualTerm {
            value: self.terms.between([low.value, high.value]),
            slope: self.terms.between([low.slope, high.slope]),
            ..low
        })
    }

    fn subject_error(&mut self, extremes: [TermId; 2]) -> Result<TermId, Diagnostic> {
        let terms = &mut self.terms;
        let [zero, undefined] = [0.0, f64::NAN].map(|number| terms.number(number));
        let [Term::Call(low), Term::Call(high)] = extremes.map(|term| terms.get(term)) else {
            unreachable!("a call is lowered to a call")
        };
        let has_reward = low.reward().is_some();
        let [low, high] = [low, high].map(|call| Question::from(call).subject());
        if low == high {
            return Ok(zero);
        } else if !has_reward {
            let differs = terms.binary(Op::Ne, low, high);
            return Ok(terms.only_if(differs, undefined));
        }
        let (mut low, mut high) = (reward::split(terms, low)?, reward::split(terms, high)?);
        let [least, greatest] =
            [&mut low, &mut high].map(|parts| parts.remove(&None).unwrap_or(zero));
        Ok(if low == high {
            terms.binary(Op::Sub, greatest, least)
        } else {
            undefined
        })
    }

    fn dual_of_call(
        &mut self,
        query: Query,
        [value, subject_error]: [TermId; 2],
        arguments: &[Expr],
        by: &By,
    ) -> Result<DualTerm, Diagnostic> {
        let name = &self.net.values[by.parameter].name;
        let Term::Call(call) = self.terms.get(value) else {
            unreachable!("a call is lowered to a call")
        };
        let zero = self.terms.number(0.0);
        let is_endless =
            (call.time()).is_none_or(|time| self.terms.constant(time) == Some(f64::INFINITY));
        let mut variation = Variation {
            parameter: by.parameter,
            transitions: Arc::clone(&by.slopes),
            time: 0.0,
            moves_time: false,
            rate: zero,
            firings: Vec::new(),
            subject_error,
        };
        let mut moves = !by.slopes.is_empty();
        for (role, argument) in query.roles().iter().zip(arguments) {
            let dual = self.dual(argument, by)?;
            moves |= !self.terms.is_fixed(dual);
            match role {
                Role::Time if is_endless => {}
                Role::Time => {
                    let slope = self.terms.checked_slope(dual);
                    let slope = self.terms.constant(slope).filter(|slope| slope.is_finite());
                    variation.time = slope.ok_or_else(|| {
                        crate::no_derivative(
                            name,
                            &format!(
                                "it sits on a kink or a jump of the time in `{}`",
                                query.name()
                            ),
                        )
                    })?;
                }
                Role::Condition => {
                    let kink = self.terms.flips(dual);
                    variation.rate = self.terms.checked_slope(DualTerm {
                        slope: zero,
                        kink,
                        ..dual
                    });
                }
                _ => {
                    let slope = self.terms.checked_slope(dual);
                    for (transition, amount) in reward::split(&mut self.terms, slope)? {
                        match transition {
                            Some(transition) => {
                                let amount = self.where_allowed(transition, amount);
                                variation.firings.push(Impulse { transition, amount })
                            }
                            None => variation.rate = amount,
                        }
                    }
                }
            }
        }
        if !moves {
            return Ok(self.terms.fixed(value));
        }
        variation.moves_time = variation.time != 0.0;
        let by_time = self.by_time(query, value, call, &mut variation);
        let is_idle = variation.transitions.is_empty()
            && variation.time == 0.0
            && variation.firings.is_empty()
            && self.terms.is_zero(variation.rate);
        // The value of a total over all time must be finite to have even the derivative 0.
        let is_total = matches!(call.query(), Query::Accumulated | Query::TimeTo) && is_endless;
        let rest = if is_idle && !is_total {
            zero
        } else {
            self.ask(value, variation)
        };
        Ok(DualTerm {
            value,
            slope: self.terms.binary(Op::Add, rest, by_time),
            moves: self.terms.number(1.0),
            kink: zero,
        })
    }

    /// Takes from `variation` a derivative by the time that other calls can give.
    fn by_time(
        &mut self,
        written: Query,
        value: TermId,
        call: Property,
        variation: &mut Variation,
    ) -> TermId {
        let mut instant =
            |time, reward| self.terms.intern(Term::Call(Property::At { time, reward }));
        let growth = match call {
            Property::Accumulated { time, reward } => instant(time, reward),
            Property::Average { time, reward } => {
                let instant = instant(time, reward);
                let lead = self.terms.binary(Op::Sub, instant, value);
                self.terms.binary(Op::Div, lead, time)
            }
            _ => {
                // An average starts at half the slope of its reward.
                variation.time *= if written == Query::Average { 0.5 } else { 1.0 };
                return self.terms.number(0.0);
            }
        };
        let slope = self.terms.number(std::mem::take(&mut variation.time));
        self.terms.times(slope, growth)
    }

    /// The question for the derivative of the call `of`.
    pub(super) fn ask(&mut self, of: TermId, variation: Variation) -> TermId {
        self.variations.push(variation);
        let variation = self.variations.len() - 1;
        (self.terms).intern(Term::Call(Property::Derivative { of, variation }))
    }
}
