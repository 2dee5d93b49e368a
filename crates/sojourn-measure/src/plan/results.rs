//! What the answers of a plan say of each measure: its value and error, or why it has none.

use std::cell::OnceCell;
use std::cmp::Reverse;

use sojourn_base::checkpoint;
use sojourn_net::{CompiledNet, Expr, OutOfRange, Query, Question, spell};
use sojourn_solve::{Expectation, Shortfall};

use super::Plan;
use crate::remedies::{self, Miss};
use crate::{Diagnostic, Guarantee, Options, Outcome};

/// No solver tells a smaller result from 0.
const VANISHING: f64 = 1e-240;

/// The method of a measure that calls code.
const SUBMODEL: &str = "submodel";

/// The methods of a measure in the order of its questions, and why the first of those fell short.
struct Provenance {
    methods: Vec<&'static str>,
    guarantee: Guarantee,
    shortfall: Option<Shortfall>,
}

/// The solved measures of a [`Plan`], by their position among the wanted ones.
pub(crate) struct Results<'a> {
    plan: &'a Plan<'a>,
    /// The value and the error of each, whether or not it meets the tolerance.
    pub estimates: Vec<(f64, f64)>,
    cancels: OnceCell<Vec<bool>>,
    provenance: OnceCell<Vec<Provenance>>,
}

impl<'a> Results<'a> {
    pub(super) fn of(plan: &'a Plan) -> Self {
        Self {
            plan,
            estimates: plan.estimates(),
            cancels: OnceCell::new(),
            provenance: OnceCell::new(),
        }
    }

    /// The factor by which the error of a measure must still fall, if any.
    pub(super) fn excess(&self, index: usize, options: &Options) -> Option<f64> {
        let (value, error) = self.estimates[index];
        let allowed = options.allowed_error(value);
        match error.is_infinite() {
            true => Some(1e-3),
            false => (error > allowed).then_some(allowed / error),
        }
    }

    /// Whether a measure is 0 as far as rounding lets anyone tell.
    pub(super) fn cancels(&self, index: usize) -> bool {
        self.cancels
            .get_or_init(|| self.plan.evaluation().cancels())[index]
    }

    /// Why doubles cannot hold a measure, if that is what is wrong with it.
    fn out_of_range(&self, index: usize) -> Option<OutOfRange> {
        let formula = self.plan.net.formula(self.plan.wanted[index]);
        formula.out_of_range(0, |question| {
            let Expectation { value, error, .. } = self.plan.answer(question).expectation;
            match error > 0.0 && value.abs() + error < VANISHING {
                true => (0.0, Some(OutOfRange::Underflow)),
                false => (value, None),
            }
        })
    }

    /// Whether an undefined measure has a value once each part that may be 0 is not.
    fn has_unsure_divisor(&self, index: usize) -> bool {
        let formula = self.plan.net.formula(self.plan.wanted[index]);
        let value = formula.run(&mut Vec::new(), |question| {
            let Expectation { value, error, .. } = self.plan.answer(question).expectation;
            if value.abs() < error { error } else { value }
        });
        !value.is_nan()
    }

    fn provenance(&self, index: usize) -> &Provenance {
        &self.provenance.get_or_init(|| self.plan.provenance())[index]
    }

    /// The weakest of those of a measure's answers and submodels.
    pub fn guarantee(&self, index: usize) -> Guarantee {
        let own = self.provenance(index);
        let of_submodels = (!own.methods.is_empty()).then_some(self.plan.of_submodels);
        own.guarantee.max(of_submodels.unwrap_or_default())
    }

    pub fn outcome(&self, index: usize, options: &Options) -> Result<Outcome, Diagnostic> {
        checkpoint();
        let (plan, (value, error)) = (self.plan, self.estimates[index]);
        let measure = &plan.net.net().measures[plan.wanted[index]];
        let formula = || plan.net.formula(plan.wanted[index]);
        let provenance = self.provenance(index);
        let (methods, shortfall) = (&provenance.methods, provenance.shortfall);
        let guarantee = self.guarantee(index);
        let approximate = guarantee == Guarantee::Approximation;
        let misses = self.excess(index, options).is_some()
            && !self.cancels(index)
            && !(approximate && error.is_finite());
        let is_compound = plan.formulas.is_computed(index);
        if value.is_nan()
            && let Some(failure) =
                formula().failure(|question| plan.answer(question).expectation.value)
        {
            return Err(failure);
        } else if (misses || !value.is_finite())
            && shortfall.is_none()
            && let Some(cause) = self.out_of_range(index)
        {
            return Err(out_of_range(&measure.name, cause, is_compound));
        } else if !value.is_finite()
            && let Some(name) = differentiated_by(plan.net, &measure.expr)
        {
            let why = format!("it sits on a kink, a jump or a pole of `{}`", measure.name);
            return Err(sojourn_net::no_derivative(name, &why).at(measure.origin.clone()));
        } else if value.is_nan() && shortfall.is_none() && !self.has_unsure_divisor(index) {
            let part = |own: Question| {
                let value = spell(plan.answer(own).expectation.value);
                format!("{}(...) = {value}", own.query().name())
            };
            let parts = Vec::from_iter(formula().inputs().take(8).map(part)).join(", ");
            let error = remedies::undefined(measure);
            return Err(match parts.is_empty() {
                true => error,
                false => error.help(format!("its parts are {parts}")),
            });
        } else if misses {
            let miss = Miss {
                name: &measure.name,
                methods,
                value,
                error,
                shortfall,
                is_compound,
            };
            return Err(miss.error(options));
        }
        remedies::require_proof(&measure.name, guarantee, methods, options)?;
        Ok(Outcome {
            name: measure.name.clone(),
            value,
            error,
            guarantee,
            method: remedies::joined(methods),
        })
    }
}

fn out_of_range(name: &str, cause: OutOfRange, is_compound: bool) -> Diagnostic {
    let help = match is_compound {
        true => "ask for its parts one by one, or scale them into the range of a double",
        false => "raise --abs-tolerance, which accepts 0 with an absolute error",
    };
    Diagnostic::tolerance(format!("`{name}` is lost to {cause}")).help(help)
}

/// The parameter, if `expr` is a derivative.
fn differentiated_by<'a>(net: &'a CompiledNet, expr: &Expr) -> Option<&'a str> {
    match expr {
        Expr::Query(Query::Derivative, arguments) if let [_, Expr::Value(id)] = arguments[..] => {
            Some(&net.net().values[id].name)
        }
        _ => None,
    }
}

impl Plan<'_> {
    fn provenance(&self) -> Vec<Provenance> {
        let answers = self.places.keys().map(|&question| self.source(question));
        let mut names = Vec::from_iter(answers.flat_map(|answer| &answer.methods).copied());
        names.push(SUBMODEL);
        names.sort_unstable();
        names.dedup();
        let firsts = names.iter().map(|&name| {
            let key = |position, question| {
                let methods = &self.source(question).methods;
                Some((position, methods.iter().position(|&own| own == name)?))
            };
            (self.formulas).least_of_inputs(key, (name == SUBMODEL).then_some((usize::MAX, 0)))
        });
        let firsts: Vec<_> = firsts.collect();
        let shortfall =
            |question| (self.source(question).shortfall).filter(|&why| why != Shortfall::Rounding);
        let short = self.first_questions(|question| shortfall(question).is_some());
        let guarantee = |question| {
            let [own, source] = [self.answer(question), self.source(question)];
            Some(Reverse(
                own.expectation.guarantee.max(source.expectation.guarantee),
            ))
        };
        let weakest = (self.formulas).least_of_inputs(|_, question| guarantee(question), None);
        let each = short.into_iter().enumerate().map(|(index, short)| {
            let used = firsts.iter().zip(&names);
            let mut used: Vec<_> =
                (used.filter_map(|(at, &name)| Some((at[index]?, name)))).collect();
            used.sort_unstable();
            Provenance {
                methods: used.into_iter().map(|(_, name)| name).collect(),
                guarantee: weakest[index].unwrap_or_default().0,
                shortfall: short.and_then(shortfall),
            }
        });
        each.collect()
    }
}
