//! Makes the net from its draft, with the globals as they stand.

use sojourn_net::{
    Arc, Arithmetic, Expr, Halt, Law, Net, Op, Place, PlaceId, Timing, Transition, Value, ValueKind,
};

use super::draft::{self, Callee, Draft, INHIBITORS, Kind};
use super::evaluate::Role;
use super::export::Exporter;
use super::parameters::Parameter;
use super::run::Run;
use crate::c::source::Position;
use crate::machine::{Base, Memory, Node, Ran, Symbol};

/// The transition that `FOP_ABS_RET_M0` adds.
const RETURN: &str = "FOP_ABS_RET_M0";

/// The expressions of a transition.
struct Translated {
    amounts: Vec<Symbol>,
    guard: Option<Symbol>,
    arcs: [Vec<(PlaceId, Symbol)>; 3],
}

impl Run<'_> {
    pub(super) fn assemble(&mut self, memory: &mut Memory) -> Ran<Net> {
        let draft = &*self.draft.clone();
        self.warn_of_priorities(draft);
        let (transitions, mut halts) = self.until_settled(memory, |run, memory| {
            let transitions = draft.transitions.iter();
            let transitions = transitions.map(|t| run.translate_transition(t, memory));
            let transitions = transitions.collect::<Ran<Vec<_>>>()?;
            Ok((transitions, run.translate_halts(draft, memory)?))
        })?;
        // A halted marking must still be able to return.
        let stops = halts.drain(..draft.return_rate.map_or(0, |_| draft.halts.len()));
        let goes_on = Vec::from_iter(stops.map(|(stop, _)| self.symbols.unary(Op::Not, stop)));
        let parameters = self.list_parameters(memory);
        let mut exporter = self.exporter_with(&parameters);
        let origin = |at| Some(self.unit.sources.origin(at));
        for place in &draft.places {
            let initial = (place.initial).map_or(0.0.into(), |tokens| exporter.expr(tokens.symbol));
            exporter.net.places.push(Place {
                initial,
                origin: origin(place.at),
                ..Place::new(&*place.name)
            });
        }
        for (transition, translated) in draft.transitions.iter().zip(transitions) {
            let built = Transition {
                origin: origin(transition.at),
                ..build_transition(transition, translated, &goes_on, &mut exporter)
            };
            exporter.net.transitions.push(built);
        }
        for (condition, at) in halts {
            let (condition, origin) = (exporter.expr(condition), origin(at));
            exporter.net.halts.push(Halt { condition, origin });
        }
        let return_rate = draft.return_rate.map(|rate| exporter.expr(rate.symbol));
        let mut net = exporter.net;
        net.transitions
            .extend(return_rate.map(|rate| return_transition(&net.places.raw, draft, rate)));
        if net.transitions.iter().all(|t| t.priority == 0.0.into()) {
            for transition in &mut net.transitions {
                transition.priority = 1.0.into();
            }
        }
        Ok(net)
    }

    fn warn_of_priorities(&mut self, draft: &Draft) {
        let all = || draft.transitions.iter();
        let immediate = all().filter(|t| t.is_immediate());
        let lowest = immediate.map(|t| t.priority).min().unwrap_or(i64::MAX);
        if let Some(timed) = all().find(|t| !t.is_immediate() && t.priority > lowest) {
            self.warn(timed.at, &format!("the timed `{}` has a higher priority than an immediate transition, which still goes first", timed.name));
        }
    }

    fn translate_transition(
        &mut self,
        transition: &draft::Transition,
        memory: &mut Memory,
    ) -> Ran<Translated> {
        let amounts = match (&transition.kind, self.draft.speed(transition)?) {
            (Kind::Open, None) => {
                let fault = fault!("`{}` has neither a rate nor a weight", transition.name);
                let fault = fault.help("call `rateval` or `probval` for it");
                return Err(fault.at(transition.at).into());
            }
            (Kind::Delayed(stem), _) => {
                if let Some(meaning) =
                    assumed_meaning(stem).filter(|_| !is_per_token(&transition.amounts))
                {
                    let message = format!("{meaning}; no output of SPNP confirms that");
                    self.warn(transition.at, &message);
                }
                transition.amounts.clone()
            }
            (_, speed) => Vec::from_iter(speed),
        };
        let amounts = amounts.iter().map(|a| self.translate_amount(a, memory));
        let amounts = amounts.collect::<Ran<_>>()?;
        let guard = transition.guard.as_ref();
        let guard = guard.map(|guard| self.translate(guard, Role::Truth, memory));
        let mut translated = Translated {
            amounts,
            guard: guard.transpose()?,
            arcs: Default::default(),
        };
        for (side, arcs) in transition.arcs.iter().enumerate() {
            for (place, amount) in arcs {
                let count = self.translate_amount(amount, memory)?;
                let known = self.symbols.known(count);
                if side == INHIBITORS && known.unwrap_or(self.symbols.least(count)) <= 0.0 {
                    let name = &self.draft.places[*place].name;
                    let message = format!(
                        "the inhibitor arc from `{name}` to `{}` may have the multiplicity 0; that is taken as no arc, and SPNP may differ",
                        transition.name
                    );
                    self.warn(transition.at, &message);
                }
                translated.arcs[side].push((*place, count));
            }
        }
        Ok(translated)
    }

    /// `assert` comes last. As a halting condition it is tested in every marking, and never holds: it is 0, or fails.
    fn translate_halts(
        &mut self,
        draft: &Draft,
        memory: &mut Memory,
    ) -> Ran<Vec<(Symbol, Position)>> {
        let mut halts = Vec::new();
        for callee in &draft.halts {
            let goes_on = self.translate(callee, Role::Truth, memory)?;
            let at = self.unit.functions[callee.function].at;
            halts.push((self.symbols.unary(Op::Not, goes_on), at));
        }
        if let Some(function) = self.unit.defined("assert") {
            let callee = Callee::of(Base::Function(function).into(), &[])?;
            let check = self.translate(&callee, Role::Check, memory)?;
            if self.symbols.constant(check).is_none() {
                halts.push((check, self.unit.functions[function].at));
            }
        }
        Ok(halts)
    }

    /// The `parm`s and the globals; none when the whole model runs.
    fn list_parameters(&mut self, memory: &Memory) -> Vec<Parameter> {
        let mut parameters = self.parameters.list(memory, &mut self.symbols);
        for parm in self.draft.parms.iter().filter(|_| self.analyst.is_none()) {
            let Some(symbol) = parm.value.map(|value| value.symbol) else {
                continue;
            };
            let mut definition = self.symbols.node(symbol).operands();
            match parameters.iter().find(|global| global.name == parm.name) {
                // `--set` gives both the same value, so they are one if they have it now.
                Some(global) if definition.any(|own| own == global.symbol) => {}
                Some(global) => self.symbols.freeze(global.symbol),
                None => parameters.push(Parameter {
                    name: parm.name.clone(),
                    at: parm.at,
                    symbol,
                }),
            }
        }
        parameters
    }

    fn exporter_with(&self, parameters: &[Parameter]) -> Exporter<'_> {
        let net = Net {
            arithmetic: Arithmetic::Double,
            ..Net::default()
        };
        let mut exporter = Exporter::new(net, &self.symbols);
        for Parameter { name, at, symbol } in parameters {
            let origin = Some(self.unit.sources.origin(*at));
            let id = exporter.net.values.push(Value {
                name: name.clone(),
                kind: ValueKind::Param,
                expr: 0.0.into(),
                origin,
            });
            exporter.named.insert(*symbol, id);
            if self.symbols.is_frozen(*symbol) {
                exporter.net.structural.extend([id]);
            }
        }
        for (index, parameter) in parameters.iter().enumerate() {
            if let Node::Parameter { definition, .. } = self.symbols.node(parameter.symbol) {
                exporter.net.values.raw[index].expr = exporter.expr(definition);
            }
        }
        exporter
    }
}

fn build_transition(
    transition: &draft::Transition,
    translated: Translated,
    goes_on: &[Symbol],
    exporter: &mut Exporter,
) -> Transition {
    let mut amounts = Vec::from_iter(translated.amounts.iter().map(|&a| exporter.expr(a)));
    let timing = match transition.kind {
        Kind::Delayed(stem) => delay(stem, amounts, &transition.amounts),
        Kind::Immediate => Timing::Immediate {
            weight: amounts.pop().unwrap_or(1.0.into()),
        },
        Kind::Exponential | Kind::Open => Timing::Exponential {
            rate: amounts.pop().unwrap_or(1.0.into()),
            servers: 1.0.into(),
        },
    };
    let [inputs, outputs, inhibitors] = translated.arcs.map(|arcs| {
        arcs.into_iter()
            .map(|(place, count)| Arc::new(place, exporter.expr(count)))
            .collect()
    });
    let tests = goes_on.iter().chain(&translated.guard);
    let mut tests: Vec<Expr> = tests.map(|&test| exporter.expr(test)).collect();
    let guard = if tests.len() > 1 {
        Some(Expr::Apply(Op::And, tests))
    } else {
        tests.pop()
    };
    Transition {
        inputs,
        outputs,
        inhibitors,
        guard,
        priority: (transition.priority as f64).into(),
        ..Transition::new(&*transition.name, timing)
    }
}

fn is_per_token(given: &[draft::Amount]) -> bool {
    matches!(given.first(), Some(draft::Amount::PerToken(..)))
}

/// For the laws whose parameters have several meanings in the literature.
fn assumed_meaning(stem: &str) -> Option<&'static str> {
    match stem {
        "weib" => Some(
            "a Weibull delay (alpha, lambda) is taken to last beyond t with the probability exp(-lambda t^alpha)",
        ),
        "logn" => Some(
            "a lognormal delay is taken as the mean and the standard deviation of its logarithm",
        ),
        "gam" => Some("a gamma delay is taken as its shape and its rate"),
        _ => None,
    }
}

/// What a place does to a delay is not known, so the `dep` forms stay foreign.
fn delay(stem: &str, mut parameters: Vec<Expr>, given: &[draft::Amount]) -> Timing {
    let per_token = is_per_token(given);
    let law = match stem {
        "det" if !per_token => Law::Deterministic,
        "unif" if !per_token => Law::Uniform,
        "logn" if !per_token => Law::Lognormal,
        "gam" if !per_token => Law::Gamma,
        "erl" if !per_token => {
            parameters.reverse();
            Law::Erlang
        }
        "weib" if !per_token => {
            let power = Expr::Apply(Op::Div, vec![(-1.0).into(), parameters[0].clone()]);
            parameters[1] = Expr::Apply(Op::Pow, vec![parameters[1].clone(), power]);
            Law::Weibull
        }
        _ => {
            parameters.clear();
            Law::Foreign(format!("{stem}{}", if per_token { "dep" } else { "val" }))
        }
    };
    Timing::Delayed { law, parameters }
}

/// Below every other priority, so it fires only where nothing else can.
fn return_transition(places: &[Place], draft: &Draft, rate: Expr) -> Transition {
    let priorities = draft.transitions.iter().map(|t| t.priority);
    let ids = || (0..places.len()).map(PlaceId::new);
    let refill = |place: PlaceId| Arc::new(place, places[place.index()].initial.clone());
    let servers = 1.0.into();
    Transition {
        inputs: ids().map(|p| Arc::new(p, Expr::Tokens(p))).collect(),
        outputs: ids().map(refill).collect(),
        priority: (priorities.min().unwrap_or(0) as f64 - 1.0).into(),
        ..Transition::new(RETURN, Timing::Exponential { rate, servers })
    }
}
