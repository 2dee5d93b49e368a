//! Turns expressions into terms, and checks that each reads only what its position allows.

mod call;
mod derivative;
mod submodel;

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use index_vec::{IndexVec, index_vec};

use crate::order::Definition;
use crate::submodel::Hierarchy;
use crate::term::{Term, TermId, Terms};
use crate::{
    Callback, Diagnostic, Expr, Impulse, MeasureId, Net, Op, Property, Query, Reward, Submodel,
    TransitionId, ValueId, ValueKind, Variation, reward,
};

/// What a measure can ask about a transition.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Observable {
    pub enabled: TermId,
    /// Whether it would be enabled at a rate above 0.
    pub allowed: TermId,
    pub busy: TermId,
    /// `None` for an immediate transition.
    pub rate: Option<TermId>,
    /// As `rate`, but right in tangible markings only, which spares testing the immediates.
    pub tangible_rate: Option<TermId>,
}

pub(crate) struct Lowering<'a> {
    net: &'a Net,
    pub terms: Terms,
    pub values: IndexVec<ValueId, Option<TermId>>,
    pub measures: IndexVec<MeasureId, Option<TermId>>,
    pub rewards: HashMap<TermId, Reward>,
    /// Empty until the firing rule is compiled.
    pub observables: IndexVec<TransitionId, Observable>,
    /// What `enabled` means to the transitions of [`Clocks`](crate::Clocks).
    ready: IndexVec<TransitionId, TermId>,
    /// Whether a marking takes no time, in a net with general clocks.
    pub timeless: Option<TermId>,
    pub variations: Vec<Variation>,
    pub submodels: Vec<(Arc<Submodel>, Callback)>,
    pub hierarchy: Arc<Hierarchy>,
    differentiated: derivative::Differentiated,
    /// The parts of measures whose rewards are noted.
    noted: HashSet<TermId>,
}

impl<'a> Lowering<'a> {
    pub fn new(net: &'a Net) -> Self {
        Self {
            net,
            terms: Terms::new(net.arithmetic),
            values: index_vec![None; net.values.len()],
            measures: index_vec![None; net.measures.len()],
            rewards: HashMap::new(),
            observables: IndexVec::new(),
            ready: IndexVec::new(),
            timeless: None,
            variations: Vec::new(),
            submodels: Vec::new(),
            hierarchy: Arc::default(),
            differentiated: derivative::Differentiated::default(),
            noted: HashSet::new(),
        }
    }

    /// Takes the concession and the rate of the next transition.
    pub fn note_readiness(&mut self, transition: TransitionId, [concession, rate]: [TermId; 2]) {
        if self.net.clocks.of(transition).is_some() {
            self.ready.push(concession);
        } else if !self.net.clocks.each.is_empty() {
            let positive = self.terms.with_number(Op::Gt, rate, 0.0);
            self.ready
                .push(self.terms.binary(Op::And, concession, positive));
        }
    }

    pub fn define(&mut self, definition: Definition) -> Result<(), Diagnostic> {
        let (name, expr, origin) = definition.parts(self.net);
        let term = match definition {
            Definition::Value(id) if self.net.values[id].kind == ValueKind::Let => self.lower(expr),
            Definition::Value(_) => self.parameter(name, expr),
            Definition::Measure(_) => self.measure(name, expr),
        };
        let term = Some(term.map_err(|error| error.at(origin.clone()))?);
        match definition {
            Definition::Value(id) => self.values[id] = term,
            Definition::Measure(id) => self.measures[id] = term,
        }
        Ok(())
    }

    fn parameter(&mut self, name: &str, expr: &Expr) -> Result<TermId, Diagnostic> {
        let refusal = |error: Diagnostic| {
            error.help("a `let` may read the marking and call submodels; a `param` may not")
        };
        let term = self.lower(expr).map_err(refusal)?;
        let value = self
            .value_of(term, &|| format!("the parameter `{name}`"))
            .map_err(refusal)?;
        if value.is_nan() {
            return Err(Diagnostic::new(format!(
                "the parameter `{name}` is undefined (NaN)"
            )));
        }
        Ok(term)
    }

    fn measure(&mut self, name: &str, expr: &Expr) -> Result<TermId, Diagnostic> {
        let term = self.lower(expr)?;
        let reads = self.terms.reads(term);
        if reads.marking || reads.firings {
            let what = if reads.firings {
                "uses `fires`"
            } else {
                "reads the marking"
            };
            return Err(Diagnostic::new(format!(
                "the measure `{name}` {what} outside a measure function"
            ))
            .help("say when: `steady(...)`, `at(t, ...)` or `accumulated(t, ...)`"));
        }
        self.note_rewards(term)?;
        Ok(term)
    }

    /// Splits the rewards that a measure asks about, or about whose derivatives.
    pub fn note_rewards(&mut self, measure: TermId) -> Result<(), Diagnostic> {
        for id in (self.terms).below_unseen(&[measure], &mut self.noted, |reads| reads.results) {
            let id = match self.terms.get(id) {
                Term::Call(Property::Derivative { of, .. }) => of,
                _ => id,
            };
            if let Term::Call(call) = self.terms.get(id)
                && let Some(subject) = call.reward()
                && !self.rewards.contains_key(&subject)
            {
                let reward = self.reward(subject)?;
                self.rewards.insert(subject, reward);
            }
        }
        Ok(())
    }

    fn reward(&mut self, subject: TermId) -> Result<Reward, Diagnostic> {
        let (mut rates, mut impulses) = (Vec::new(), Vec::new());
        let zero = self.terms.number(0.0);
        let parts = reward::split(&mut self.terms, subject)?;
        let rate = parts.get(&None).copied().unwrap_or(zero);
        let firings = parts
            .iter()
            .filter_map(|(&transition, &amount)| {
                Some(Impulse {
                    transition: transition?,
                    amount,
                })
            })
            .collect();
        for (transition, amount) in parts {
            let Some(transition) = transition else {
                rates.push(
                    self.timeless
                        .map_or(amount, |timeless| self.terms.choose(timeless, zero, amount)),
                );
                continue;
            };
            match self.observables[transition].tangible_rate {
                // The amount may be undefined where the transition cannot fire.
                Some(rate) => {
                    let earned = self.terms.binary(Op::Mul, amount, rate);
                    rates.push(self.terms.choose(rate, earned, zero));
                }
                None => impulses.push(Impulse { transition, amount }),
            }
        }
        let (mut gains, mut losses) = (Vec::new(), Vec::new());
        for rate in rates {
            let negative = self.terms.binary(Op::Lt, rate, zero);
            let negated = self.terms.unary(Op::Neg, rate);
            gains.push(self.terms.choose(negative, zero, rate));
            losses.push(self.terms.choose(negative, negated, zero));
        }
        let rates = [gains, losses].map(|parts| self.terms.fold(Op::Add, &parts));
        Ok(Reward {
            rates,
            impulses,
            rate,
            firings,
        })
    }

    /// Lowers an expression that must not depend on the marking; `what` names it in a message.
    pub fn constant(&mut self, expr: &Expr, what: &dyn Fn() -> String) -> Result<f64, Diagnostic> {
        let term = self.lower(expr)?;
        self.value_of(term, what)
    }

    fn value_of(&self, term: TermId, what: &dyn Fn() -> String) -> Result<f64, Diagnostic> {
        self.terms.constant(term).ok_or_else(|| {
            let reads = match self.terms.reads(term) {
                reads if reads.results => "a measure",
                reads if reads.submodels => "a submodel",
                _ => "the marking",
            };
            Diagnostic::new(format!(
                "{} must be a constant, but depends on {reads}",
                what()
            ))
        })
    }

    pub fn lower(&mut self, expr: &Expr) -> Result<TermId, Diagnostic> {
        let only_in_measures =
            |what: String| Diagnostic::new(format!("{what} can be used only in a measure"));
        let net = self.net;
        let observe = |function: &str, id: TransitionId| {
            self.observables
                .get(id)
                .copied()
                .ok_or_else(|| only_in_measures(format!("`{function}`")))
        };
        match expr {
            Expr::Number(value) => Ok(self.terms.number(*value)),
            Expr::Callback(callback) => {
                let site = self.terms.reading_site(callback.clone());
                Ok(self.terms.site(site))
            }
            Expr::Submodel(submodel, arguments) => self.submodel(submodel, arguments),
            Expr::Tokens(place) => Ok(self.terms.intern(Term::Tokens(*place))),
            Expr::Value(id) => self.values[*id].ok_or_else(|| {
                only_in_measures(format!("`{}`", net.values[*id].name))
                    .help("it is defined through `enabled`, `rate`, `fires` or a measure")
            }),
            Expr::Measure(id) => self.measures[*id].ok_or_else(|| {
                only_in_measures(format!("the measure `{}`", net.measures[*id].name))
            }),
            Expr::Enabled(id) if self.observables.is_empty() && *id < self.ready.len() => {
                Ok(self.ready[*id])
            }
            Expr::Rate(id) if net.delay(*id).is_some() => {
                let name = &net.transitions[*id].name;
                Err(
                    Diagnostic::new(format!("`{name}` has a delay, so it has no rate"))
                        .help(format!("`fires({name})` counts its firings")),
                )
            }
            Expr::Enabled(id) => Ok(observe("enabled", *id)?.enabled),
            Expr::Rate(id) => observe("rate", *id)?.rate.ok_or_else(|| {
                let name = &net.transitions[*id].name;
                Diagnostic::new(format!("`{name}` is immediate, so it has no rate"))
                    .help(format!("`fires({name})` counts its firings"))
            }),
            Expr::Fires(id) => {
                observe("fires", *id)?;
                Ok(self.terms.intern(Term::Fires(*id)))
            }
            Expr::Query(query, _) if self.observables.len() < net.transitions.len() => {
                Err(only_in_measures(format!("`{}`", query.name())))
            }
            Expr::Query(Query::Derivative, arguments)
                if let [measure, parameter] = &arguments[..] =>
            {
                self.derivative(measure, parameter)
            }
            Expr::Query(query, arguments) => {
                let ends = self.call(*query, arguments)?;
                Ok(self.terms.between(ends))
            }
            Expr::Apply(op, operands) => {
                let operands = operands
                    .iter()
                    .map(|operand| self.lower(operand))
                    .collect::<Result<Vec<_>, _>>()?;
                Ok(self.terms.calculate(*op, &operands))
            }
        }
    }
}
