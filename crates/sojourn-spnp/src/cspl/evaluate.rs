//! What a function of the marking sees while it runs.

use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::{Op, PlaceId, TransitionId};

use super::draft::{Amount, Callee, Draft, INHIBITORS, INPUTS, Kind, Number, Transition};
use super::faults::Faults;
use crate::c::code::Unit;
use crate::c::source::Fault;
use crate::library::compute;
use crate::machine::{
    Call, Memory, Node, Ran, Stop, Symbol, Symbols, Thread, Value, World, explore,
};
use crate::names::{Group, RES_ERROR};

/// For one call in one marking.
const MOST_STEPS: u64 = 10_000_000;
const LONGEST_CHAIN: usize = 50;

/// What a function is asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// A rate, a weight or a multiplicity.
    Amount,
    /// A guard or a halting condition.
    Truth,
    Reward,
    /// `assert`, which gives 0 or fails.
    Check,
}

pub(super) enum Marking<'a> {
    /// Every marking at once.
    Any(&'a mut Faults),
    /// The tokens in some places, which are in order.
    One(&'a [PlaceId], &'a [f64]),
}

/// A net with the globals that its guards and rates see.
#[derive(Clone)]
pub(super) struct Snapshot {
    pub draft: Arc<Draft>,
    pub memory: Memory,
}

pub(super) struct Evaluator<'a> {
    unit: &'a Arc<Unit>,
    draft: &'a Draft,
    net_memory: &'a Memory,
    /// A reward sees the globals as they are now, though it asks about the net that was solved.
    reward_memory: &'a Memory,
    pub symbols: &'a mut Symbols,
    marking: Marking<'a>,
    /// Whether the net can be left to answer `enabled` and `rate`.
    in_reward: bool,
    /// The transitions whose concession is being worked out, and those whose is known.
    asking: Vec<TransitionId>,
    concessions: HashMap<TransitionId, Symbol>,
    pub effects: Effects,
}

/// The statics that a function has written, and those that were stale when it read them.
#[derive(Default)]
pub(super) struct Effects {
    pub written: Vec<u32>,
    pub stale_reads: Vec<u32>,
}

impl<'a> Evaluator<'a> {
    pub fn new(
        unit: &'a Arc<Unit>,
        net: &'a Snapshot,
        reward_memory: &'a Memory,
        symbols: &'a mut Symbols,
        marking: Marking<'a>,
    ) -> Self {
        Self {
            unit,
            draft: &net.draft,
            net_memory: &net.memory,
            reward_memory,
            symbols,
            marking,
            in_reward: false,
            asking: Vec::new(),
            concessions: HashMap::new(),
            effects: Effects::default(),
        }
    }

    /// Each call starts from the same memory, so the order of markings cannot matter.
    pub fn function(&mut self, callee: &Callee, role: Role) -> Ran<Symbol> {
        let start = match role {
            Role::Reward => self.reward_memory,
            _ => self.net_memory,
        };
        let (unit, mut memory) = (self.unit, start.clone());
        memory.steps.set(0);
        let (id, arguments) = (callee.function, &callee.arguments);
        let function = (unit.functions.get(id))
            .ok_or_else(|| fault!("the name of a function is needed here"))?;
        let thread = Thread::new(unit, id, arguments, &mut memory, self.symbols)?;
        let finish = |value: Value, symbols: &mut Symbols| match (role, value) {
            (Role::Check, Value::Unset) => Ok(symbols.number(0.0)),
            (_, Value::Unset | Value::Pointer(_)) => Err(fault!(
                "`{}` returns no value, where a number is needed",
                function.name
            )
            .at(function.at)
            .into()),
            (Role::Amount | Role::Reward, Value::Int(number)) => Ok(symbols.number(number as f64)),
            (Role::Amount | Role::Reward, _) => symbols.of(value),
            (Role::Truth, _) => symbols.of(value).map(|symbol| symbols.truth(symbol)),
            (Role::Check, _) => symbols
                .of(value)
                .map(|symbol| symbols.with_number(Op::Eq, symbol, RES_ERROR as f64)),
        };
        if let Marking::One(..) = self.marking {
            let result = finish(thread.run(&mut memory, self, MOST_STEPS)?, self.symbols)?;
            self.note_effects(start, &memory);
            return match role == Role::Check && self.symbols.constant(result) != Some(0.0) {
                true => Err(failed_check().at(function.at).into()),
                false => Ok(result),
            };
        }
        self.in_reward |= role == Role::Reward;
        let mut outcomes = explore(thread, memory, self, finish)?;
        outcomes
            .memories
            .iter()
            .for_each(|end| self.note_effects(start, end));
        let mut result = outcomes.value.unwrap_or_else(|| self.symbols.number(0.0));
        if role == Role::Check {
            outcomes
                .faults
                .push((result, failed_check().at(function.at)));
            result = self.symbols.number(0.0);
        }
        if let Marking::Any(faults) = &mut self.marking {
            for (condition, fault) in outcomes.faults.into_iter().rev() {
                let error = unit.sources.error(fault.at(function.at));
                let failure = faults.symbol(&function.name, error, self.symbols);
                result = self.symbols.choose(condition, failure, result);
            }
        }
        Ok(result)
    }

    fn note_effects(&mut self, start: &Memory, end: &Memory) {
        self.effects.written.extend(end.written_since(start));
        self.effects.stale_reads.extend(end.stale_read.get());
    }

    fn number(&mut self, number: Number) -> Symbol {
        match self.marking {
            Marking::Any(_) => number.symbol,
            Marking::One(..) => self.symbols.number(number.value),
        }
    }

    fn tokens(&self, place: PlaceId) -> Option<f64> {
        match self.marking {
            Marking::One(places, tokens) => {
                places.binary_search(&place).ok().map(|index| tokens[index])
            }
            Marking::Any(_) => None,
        }
    }

    fn mark(&mut self, place: PlaceId) -> Symbol {
        let known = self.tokens(place).map(|n| Node::Number(n.to_bits()));
        self.symbols.intern(known.unwrap_or(Node::Tokens(place)))
    }

    pub fn amount(&mut self, amount: &Amount) -> Ran<Symbol> {
        match amount {
            Amount::Fixed(number) => Ok(self.number(*number)),
            Amount::PerToken(number, place) => {
                let (each, tokens) = (self.number(*number), self.mark(*place));
                Ok(self.symbols.binary(Op::Mul, each, tokens))
            }
            Amount::Function(callee) => self.function(callee, Role::Amount),
        }
    }

    /// The rate or the weight, whether or not the transition is enabled.
    fn speed(&mut self, transition: &Transition) -> Ran<Symbol> {
        match (&transition.kind, self.draft.speed(transition)?) {
            (Kind::Exponential | Kind::Immediate, Some(amount)) => self.amount(&amount),
            _ => Ok(self.symbols.number(1.0)),
        }
    }

    /// Joins a truth to `holds`, and spares it once that is false.
    fn and(&mut self, holds: Symbol, next: impl FnOnce(&mut Self) -> Ran<Symbol>) -> Ran<Symbol> {
        if self.symbols.constant(holds) == Some(0.0) {
            return Ok(holds);
        }
        let next = next(self)?;
        Ok(self.symbols.binary(Op::And, holds, next))
    }

    /// Whether the arcs, the guard and the rate let a transition fire.
    fn concession(&mut self, id: TransitionId) -> Ran<Symbol> {
        let transition = &self.draft.transitions[id];
        if let Some(&known) = self.concessions.get(&id) {
            return Ok(known);
        } else if self.asking.contains(&id) || self.asking.len() == LONGEST_CHAIN {
            let fault = fault!(
                "whether `{}` is enabled depends on itself, through `enabled` or `rate`",
                transition.name
            );
            return Err(fault.help("a transition is enabled only if none of a higher priority is; test the marking instead").into());
        }
        self.asking.push(id);
        let holds = self.work_out_concession(transition);
        self.asking.pop();
        Ok(*self.concessions.entry(id).or_insert(holds?))
    }

    fn work_out_concession(&mut self, transition: &Transition) -> Ran<Symbol> {
        let mut holds = self.symbols.number(1.0);
        for side in [INPUTS, INHIBITORS] {
            for &(place, _) in &transition.arcs[side] {
                holds = self.and(holds, |own| {
                    let mut count = own.symbols.number(0.0);
                    for (_, amount) in transition.arcs[side].iter().filter(|arc| arc.0 == place) {
                        let more = own.amount(amount)?;
                        count = own.symbols.binary(Op::Add, count, more);
                    }
                    let tokens = own.mark(place);
                    let no_arc = own.symbols.with_number(Op::Eq, count, 0.0);
                    let symbols = &mut *own.symbols;
                    let passes =
                        symbols.binary(if side == INPUTS { Op::Ge } else { Op::Lt }, tokens, count);
                    Ok(symbols.binary(Op::Or, no_arc, passes))
                })?;
            }
        }
        if let Some(guard) = &transition.guard {
            holds = self.and(holds, |own| own.function(guard, Role::Truth))?;
        }
        self.and(holds, |own| {
            own.speed(transition)
                .map(|speed| own.symbols.with_number(Op::Gt, speed, 0.0))
        })
    }

    /// The net's own `enabled(t)` is for measures only, so the same rule is spelt out for guards and rates.
    fn enabled(&mut self, id: TransitionId) -> Ran<Symbol> {
        let (draft, mut holds) = (self.draft, self.symbols.number(1.0));
        // A halting condition may itself ask.
        let in_reward = self.in_reward;
        for halt in draft.halts.iter().filter(|_| in_reward) {
            self.in_reward = false;
            let goes_on = self.and(holds, |own| own.function(halt, Role::Truth));
            self.in_reward = true;
            holds = goes_on?;
        }
        let rank = draft.transitions[id].rank();
        let all = draft.transitions.iter_enumerated();
        for (rival, _) in all.filter(|(_, rival)| rival.rank() > rank) {
            holds = self.and(holds, |own| {
                own.concession(rival)
                    .map(|competes| own.symbols.unary(Op::Not, competes))
            })?;
        }
        self.and(holds, |own| own.concession(id))
    }

    fn observe(&mut self, call: Call, memory: &Memory) -> Ran<Value> {
        let name = Draft::name_in(call, memory, self.symbols)?;
        if call.native.stem == "mark" {
            let place = self.draft.place(&name)?;
            return Ok(self.tokens(place).map_or_else(
                || Value::Symbol(self.mark(place), false),
                |tokens| Value::number(tokens, false),
            ));
        }
        let (id, wants_rate) = (self.draft.transition(&name)?, call.native.stem == "rate");
        let transition = &self.draft.transitions[id];
        if wants_rate && transition.kind != Kind::Exponential {
            bail!("`{name}` is not exponential, so it has no rate");
        } else if self.in_reward && matches!(self.marking, Marking::Any(_)) {
            let node = match wants_rate {
                true => Node::Rate(id),
                false => Node::Enabled(id),
            };
            return Ok(Value::Symbol(self.symbols.intern(node), wants_rate));
        }
        let mut result = self.enabled(id)?;
        if wants_rate && self.symbols.constant(result) != Some(0.0) {
            let (rate, zero) = (self.speed(transition)?, self.symbols.number(0.0));
            result = self.symbols.choose(result, rate, zero);
        }
        Ok(self.symbols.value(result, wants_rate))
    }

    /// As [`function`](Self::function), in one marking.
    pub fn value(&mut self, callee: &Callee, role: Role) -> Ran<f64> {
        self.in_reward = role == Role::Reward;
        let result = self.function(callee, role)?;
        self.symbols.known(result).ok_or(Stop::Opaque)
    }
}

fn failed_check() -> Fault {
    fault!("`assert` returns RES_ERROR")
}

impl Draft {
    /// The rate or the weight, with the value of any `parm` in place of its constant.
    pub(super) fn speed(&self, transition: &Transition) -> Result<Option<Amount>, Fault> {
        let Some(parm) = transition.parm.map(|index| &self.parms[index]) else {
            return Ok(transition.amounts.first().cloned());
        };
        let value = parm.value.ok_or_else(|| {
            fault!("the parameter `{}` has no value yet", parm.name)
                .at(parm.at)
                .help(format!("add --set {}=VALUE, or call `bind` in `net()`; only `spnp` and `compare` run `ac_final()`", parm.name))
        })?;
        match (&transition.kind, transition.amounts.first()) {
            (Kind::Delayed(_), _) | (_, Some(Amount::Function(_))) => Err(fault!(
                "`useparm` is supported for a constant rate or weight, and `{}` has none",
                transition.name
            )
            .at(transition.at)),
            (_, Some(&Amount::PerToken(_, place))) => Ok(Some(Amount::PerToken(value, place))),
            _ => Ok(Some(Amount::Fixed(value))),
        }
    }
}

impl World for Evaluator<'_> {
    fn symbols(&mut self) -> &mut Symbols {
        self.symbols
    }

    fn call(&mut self, call: Call, memory: &mut Memory) -> Ran<Value> {
        let result = match (call.native.group, call.native.stem) {
            (Group::Marking, _) => self.observe(call, memory),
            (Group::Math | Group::Strings, _) => compute(call, memory, self.symbols),
            // It would print once for each time that it happens to be called.
            (Group::Files, stem) if stem != "fopen" => Ok(Value::Int(0)),
            (_, "pr_message" | "pr_value") => Ok(Value::Unset),
            (_, stem) => Err(fault!("a function of the marking cannot call `{stem}`").into()),
        };
        match result {
            Err(stop @ Stop::Exit(_)) => Err(stop.fault().into()),
            other => other,
        }
    }
}
