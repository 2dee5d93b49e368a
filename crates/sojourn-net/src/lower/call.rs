//! Checks the arguments of a measure function.

use super::Lowering;
use crate::arcs::is_count;
use crate::term::{Call, Term, TermId};
use crate::{Diagnostic, Expr, Law, Query, Role, spell};

impl Lowering<'_> {
    /// The two [`extremes`](Self::extremes) of a call.
    pub(super) fn call(
        &mut self,
        query: Query,
        arguments: &[Expr],
    ) -> Result<[TermId; 2], Diagnostic> {
        let [zero, for_ever] = [0.0, f64::INFINITY].map(|number| self.terms.number(number));
        let mut call = Call {
            query,
            time: for_ever,
            subject: zero,
            amount: zero,
            other: zero,
        };
        for (index, (&role, argument)) in query.roles().iter().zip(arguments).enumerate() {
            match (role, argument) {
                (Role::Time, _) => call.time = self.amount(query, role, argument)?,
                (Role::Work, Expr::Query(Query::Work(law), parameters)) => {
                    call.amount = self.work(*law, parameters)?
                }
                (Role::Level | Role::Order | Role::Window | Role::Work, _) => {
                    call.amount = self.amount(query, role, argument)?
                }
                (Role::Reward | Role::Condition, _) => {
                    call.subject = self.over_marking(query, role, argument)?
                }
                (Role::Quantity, _) => call.other = self.over_marking(query, role, argument)?,
                (Role::Transition, _) if index + 1 < arguments.len() => {
                    call.subject = self.lower(argument)?
                }
                (Role::Transition, _) => call.other = self.lower(argument)?,
                (Role::Shape | Role::Measure | Role::Parameter, _) => {
                    return Err(Diagnostic::new(format!(
                        "`{}` cannot stand here",
                        query.name()
                    )));
                }
            }
        }
        call.query = match query {
            Query::At | Query::Average if call.time == for_ever => Query::Steady,
            Query::Average if call.time == zero => Query::At,
            query => query,
        };
        self.extremes(call)
    }

    fn amount(&mut self, query: Query, role: Role, argument: &Expr) -> Result<TermId, Diagnostic> {
        let what = || format!("the {} in `{}`", role.noun(), query.name());
        let term = self.lower(argument)?;
        let number = self.value_of(term, &what)?;
        let (fits, wanted) = match role {
            Role::Level => (!number.is_nan(), "a number"),
            Role::Order => (is_count(number), "a whole number from 0"),
            Role::Work => (number >= 0.0 && number.is_finite(), "finite and 0 or more"),
            _ => (number >= 0.0, "0 or more"),
        };
        match fits {
            true if role == Role::Time && number.is_normal() => Ok(term),
            true => Ok(self.terms.number(number + 0.0)),
            false => Err(Diagnostic::new(format!(
                "{} is {}, but must be {wanted}",
                what(),
                spell(number)
            ))),
        }
    }

    /// A call that holds the parameters as its amount and its other term.
    fn work(
        &mut self,
        law: Option<&'static Law>,
        parameters: &[Expr],
    ) -> Result<TermId, Diagnostic> {
        let query = Query::Work(law);
        let each = parameters.iter().map(|parameter| {
            self.constant(parameter, &|| format!("a parameter of `{}`", query.name()))
                .map(Some)
        });
        let values: Vec<Option<f64>> = each.collect::<Result<_, _>>()?;
        let [amount, other] =
            [values.first(), values.last()].map(|value| value.copied().flatten().unwrap_or(0.0));
        let fault = match law {
            Some(law) => law.fault(&values),
            None => (!(amount > 0.0 && amount.is_finite())).then(|| {
                format!(
                    "in `exponential(rate)`, `rate` must be finite and above 0, not {}",
                    spell(amount)
                )
            }),
        };
        if let Some(fault) = fault {
            return Err(Diagnostic::new(format!(
                "the work is out of range: {fault}"
            )));
        }
        let [amount, other] = [amount, other].map(|number| self.terms.number(number));
        Ok(self.terms.intern(Term::Call(Call {
            query,
            time: amount,
            subject: amount,
            amount,
            other,
        })))
    }

    fn over_marking(
        &mut self,
        query: Query,
        role: Role,
        argument: &Expr,
    ) -> Result<TermId, Diagnostic> {
        let (name, term) = (query.name(), self.lower(argument)?);
        let reads = self.terms.reads(term);
        if reads.results {
            let error = Diagnostic::new(format!(
                "the argument of `{name}` depends on another measure"
            ));
            Err(error.help("do arithmetic over measures outside the measure functions"))
        } else if reads.firings && role != Role::Reward {
            Err(Diagnostic::new(format!(
                "`{name}` takes a {} on the marking, so `fires` cannot appear in it",
                role.noun()
            )))
        } else {
            Ok(term)
        }
    }
}
