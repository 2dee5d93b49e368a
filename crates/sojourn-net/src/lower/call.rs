//! Checks the arguments of a measure function.

use super::Lowering;
use crate::arcs::is_count;
use crate::term::TermId;
use crate::{Diagnostic, Expr, Law, Property, Query, Role, TransitionId, WorkTerms, spell};

impl Lowering<'_> {
    /// The two [`extremes`](Self::extremes) of a call.
    pub(super) fn call(
        &mut self,
        query: Query,
        arguments: &[Expr],
    ) -> Result<[TermId; 2], Diagnostic> {
        let (mut terms, mut transitions, mut work) = (Vec::new(), Vec::new(), None);
        for (&role, argument) in query.roles().iter().zip(arguments) {
            match (role, argument) {
                (Role::Work, Expr::Query(Query::Work(law), parameters)) => {
                    work = Some(self.work(*law, parameters)?)
                }
                (Role::Work, _) => {
                    work = Some(WorkTerms::Fixed(self.amount(query, role, argument)?))
                }
                (Role::Time | Role::Level | Role::Order | Role::Window, _) => {
                    terms.push(self.amount(query, role, argument)?)
                }
                (Role::Reward | Role::Condition | Role::Quantity, _) => {
                    terms.push(self.over_marking(query, role, argument)?)
                }
                (Role::Transition, &Expr::Fires(id)) => {
                    self.lower(argument)?;
                    transitions.push(id);
                }
                _ => break,
            }
        }
        let misplaced = || Diagnostic::new(format!("`{}` cannot stand here", query.name()));
        let property = self.property(query, &terms, work, &transitions);
        self.extremes(property.ok_or_else(misplaced)?)
    }

    #[rustfmt::skip]
    fn property(
        &mut self,
        query: Query,
        terms: &[TermId],
        work: Option<WorkTerms>,
        transitions: &[TransitionId],
    ) -> Option<Property> {
        use Property::*;
        let for_ever = self.terms.number(f64::INFINITY);
        Some(match (query, terms) {
            (Query::Steady, &[reward]) => Steady { reward },
            (Query::At | Query::Average, &[time, reward]) if time == for_ever => Steady { reward },
            (Query::Average, &[time, reward]) if time != TermId::ZERO => Average { time, reward },
            (Query::At | Query::Average, &[time, reward]) => At { time, reward },
            (Query::Accumulated, &[time, reward]) => Accumulated { time, reward },
            (Query::Mtta, []) => Mtta,
            (Query::TimeTo, &[condition]) => TimeTo { condition },
            (Query::Reach, &[time, condition]) => Reach { time, condition },
            (Query::Reliability, &[time, condition]) => Reliability { time, condition },
            (Query::RewardCdf, &[time, level, reward]) => RewardCdf { time, level, reward },
            (Query::RewardTail, &[time, level, reward]) => RewardTail { time, level, reward },
            (Query::RewardMoment, &[time, order, reward]) => RewardMoment { time, order, reward },
            (Query::CompletionTime, &[reward]) => CompletionTime { work: work?, reward },
            (Query::CompletionCdf, &[time, reward]) => CompletionCdf { time, work: work?, reward },
            (Query::AtCompletion, &[reward, quantity]) => AtCompletion { work: work?, reward, quantity },
            (Query::NearCoincidence, &[time, window]) => {
                NearCoincidence { time, window, transitions: transitions.try_into().ok()? }
            }
            _ => return None,
        })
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

    fn work(
        &mut self,
        law: Option<&'static Law>,
        parameters: &[Expr],
    ) -> Result<WorkTerms, Diagnostic> {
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
        let [rate, other] = [amount, other].map(|number| self.terms.number(number));
        let random = |law| WorkTerms::Random(law, [rate, other]);
        Ok(law.map_or(WorkTerms::Exponential { rate }, random))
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
