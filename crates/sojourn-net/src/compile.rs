//! Checks a [`Net`] and builds its [`CompiledNet`].

use std::collections::BTreeMap;

use index_vec::IndexVec;

use crate::arcs::{Link, TransitionTerms, add_multiplicities, is_count};
use crate::lower::{Lowering, Observable};
use crate::submodel::RangePoint;
use crate::term::{TermId, Terms};
use crate::{
    Clocks, CompiledNet, Diagnostic, Expr, Law, Measure, MeasureId, Net, Op, Place, Program, Query,
    Rank, Timing, Tokens, Transition, TransitionId, TransitionRule, ValueId, order, spell,
};

impl CompiledNet {
    /// Checks what can be checked without firing. An untimed or delayed transition fires at rate 1.
    pub fn new(net: Net) -> Result<Self, Diagnostic> {
        Ok(Self::with_derivatives(net, &[])?.0)
    }

    /// As [`new`](Self::new), and adds a measure for the derivative of each measure by its
    /// parameter. Gives each new measure, or why there is none.
    pub fn with_derivatives(
        mut net: Net,
        pairs: &[(MeasureId, ValueId)],
    ) -> Result<(Self, Vec<Result<MeasureId, Diagnostic>>), Diagnostic> {
        let [before_rule, after_rule] = order::definitions(&net)?;
        let mut lowering = Lowering::new(&net);
        before_rule
            .into_iter()
            .try_for_each(|definition| lowering.define(definition))?;

        let places = net
            .places
            .iter()
            .map(|p| place(&mut lowering, p).map_err(|e| e.at(p.origin.clone())));
        let (initial, capacities): (Vec<_>, Vec<_>) = places.collect::<Result<_, _>>()?;
        let (mut transitions, mut laws, mut delays) =
            (IndexVec::new(), IndexVec::new(), IndexVec::new());
        for (id, declared) in net.transitions.iter_enumerated() {
            let located = |error: Diagnostic| error.at(declared.origin.clone());
            let compiled = transition(&mut lowering, declared, &capacities).map_err(located)?;
            let law = [
                compiled.concession(&mut lowering.terms, &capacities),
                compiled.total_rate(&mut lowering.terms),
            ];
            let program = net
                .delay(id)
                .map(|delay| delay_program(&mut lowering, &declared.name, delay, law[0]));
            delays.push(program.transpose().map_err(located)?.flatten());
            lowering.note_readiness(id, law);
            transitions.push(compiled);
            laws.push(law);
        }
        let halts: Vec<_> = (net.halts.iter())
            .map(|halt| {
                halt_condition(&mut lowering, &halt.condition)
                    .map_err(|e| e.at(halt.origin.clone()))
            })
            .collect::<Result<_, _>>()?;

        let terms = &mut lowering.terms;
        let halted = terms.fold(Op::Or, &halts);
        let ranks = ranks(&transitions);
        let clock_terms = net.clocks.terms(terms, halted);
        lowering.observables = observables(terms, &net.clocks, &transitions, &ranks, &laws, halted);
        lowering.timeless = clock_terms.map(|[_, timeless]| timeless);
        after_rule
            .into_iter()
            .try_for_each(|definition| lowering.define(definition))?;
        let (mut added, mut derivatives) = (Vec::new(), Vec::new());
        for &(measure, parameter) in pairs {
            let arguments = [Expr::Measure(measure), Expr::Value(parameter)];
            derivatives.push(
                lowering
                    .derivative(&arguments[0], &arguments[1])
                    .and_then(|term| {
                        lowering.note_rewards(term)?;
                        let name = format!(
                            "derivative({}, {})",
                            net.measures[measure].name, net.values[parameter].name
                        );
                        added.push(Measure {
                            name,
                            expr: Expr::Query(Query::Derivative, arguments.into()),
                            origin: net.measures[measure].origin.clone(),
                        });
                        Ok(lowering.measures.push(Some(term)))
                    }),
            );
        }

        let Lowering {
            terms,
            values,
            measures,
            rewards,
            variations,
            submodels,
            hierarchy,
            ..
        } = lowering;
        net.measures.extend(added);
        let rules = transitions
            .iter()
            .zip(&laws)
            .map(|(t, &law)| TransitionRule::new(&terms, t, law, &capacities));
        let compiled = Self {
            rules: rules.collect(),
            laws,
            halted,
            halt: (!halts.is_empty()).then(|| Program::over_marking(&terms, &[halted])),
            values: values.into_iter().flatten().collect(),
            measures: measures.into_iter().flatten().collect(),
            net,
            terms,
            rewards,
            initial,
            capacities,
            transitions,
            ranks,
            variations,
            submodels: submodels
                .into_iter()
                .map(|(submodel, _)| submodel)
                .collect(),
            hierarchy,
            delays,
            clock_state: clock_terms.map(|[state, _]| state),
            clocked: std::sync::OnceLock::new(),
        };
        Ok((compiled, derivatives))
    }
}

fn halt_condition(lowering: &mut Lowering, condition: &Expr) -> Result<TermId, Diagnostic> {
    let term = lowering.lower(condition)?;
    if lowering.terms.reads(term).results {
        return Err(Diagnostic::new(
            "a halting condition cannot depend on a measure",
        ));
    }
    exact(&lowering.terms, term)
}

/// Refuses a submodel where it would decide which markings there are.
fn exact(terms: &Terms, term: TermId) -> Result<TermId, Diagnostic> {
    if terms.reads(term).submodels {
        return Err(Diagnostic::new("a guard, a multiplicity or a halting condition cannot call a submodel")
            .help("its result has an error, so it may stand only in a rate, a weight, a delay or a measure"));
    }
    Ok(term)
}

fn place(lowering: &mut Lowering, place: &Place) -> Result<(Tokens, Option<Tokens>), Diagnostic> {
    let name = &place.name;
    let count = |value: f64, what: &dyn Fn() -> String| {
        if is_count(value) && value <= f64::from(Tokens::MAX) {
            return Ok(value as Tokens);
        }
        Err(
            Diagnostic::new(format!("{} is {}", what(), spell(value))).help(format!(
                "a number of tokens must be a whole number from 0 to {}",
                Tokens::MAX
            )),
        )
    };
    let what = || format!("the initial marking of `{name}`");
    let initial = count(lowering.constant(&place.initial, &what)?, &what)?;
    let what = || format!("the capacity of `{name}`");
    let capacity = place
        .capacity
        .as_ref()
        .map(|expr| lowering.constant(expr, &what))
        .transpose()?;
    let capacity = capacity
        .filter(|&c| c != f64::INFINITY)
        .map(|c| count(c, &what))
        .transpose()?;
    match capacity {
        Some(capacity) if initial > capacity => Err(Diagnostic::new(format!(
            "`{name}` starts with {initial} tokens, but its capacity is {capacity}"
        ))),
        _ => Ok((initial, capacity)),
    }
}

fn transition(
    lowering: &mut Lowering,
    transition: &Transition,
    capacities: &[Option<Tokens>],
) -> Result<TransitionTerms, Diagnostic> {
    let name = &transition.name;
    let one = Expr::Number(1.0);
    let (rate, servers) = match &transition.timing {
        Timing::Exponential { rate, servers } => (rate, servers),
        Timing::Immediate { weight } => (weight, &one),
        Timing::Delayed { .. } if let Some((_, weight)) = &transition.tie => (weight, &one),
        Timing::Delayed { .. } | Timing::Untimed => (&one, &one),
    };
    let servers = lowering.constant(servers, &|| format!("the number of servers of `{name}`"))?;
    if !(servers == f64::INFINITY || (is_count(servers) && servers >= 1.0)) {
        return Err(
            Diagnostic::new(format!("`{name}` has {} servers", spell(servers)))
                .help("give a whole number from 1, or `inf`"),
        );
    }
    let priority = lowering.constant(&transition.priority, &|| {
        format!("the priority of `{name}`")
    })?;
    if !priority.is_finite() {
        return Err(Diagnostic::new(format!(
            "the priority of `{name}` is {}",
            spell(priority)
        )));
    }
    let zero = lowering.terms.number(0.0);
    let mut links = BTreeMap::new();
    type Side = fn(&mut Link) -> &mut TermId;
    let sides: [(_, Side); 3] = [
        (&transition.inputs, |link| &mut link.takes),
        (&transition.outputs, |link| &mut link.gives),
        (&transition.inhibitors, |link| &mut link.inhibits),
    ];
    for (arcs, side) in sides {
        for arc in arcs {
            let multiplicity = lowering.lower(&arc.multiplicity)?;
            exact(&lowering.terms, multiplicity)?;
            let sum = side(links.entry(arc.place).or_insert(Link {
                takes: zero,
                gives: zero,
                inhibits: zero,
            }));
            *sum = add_multiplicities(&mut lowering.terms, *sum, multiplicity);
        }
    }
    let mut compiled = TransitionTerms {
        links,
        guard: lowering.lower(transition.guard.as_ref().unwrap_or(&one))?,
        rate: lowering.lower(rate)?,
        servers,
        immediate: matches!(transition.timing, Timing::Immediate { .. }),
        priority: priority + 0.0,
    };
    exact(&lowering.terms, compiled.guard)?;
    if lowering.terms.reads(compiled.rate).submodels {
        let concession = compiled.concession(&mut lowering.terms, capacities);
        compiled.rate = middle(lowering, compiled.rate, concession);
    }
    Ok(compiled)
}

/// `None` for a law that has no parameters.
fn delay_program(
    lowering: &mut Lowering,
    name: &str,
    (law, parameters): (&Law, &[Expr]),
    concession: TermId,
) -> Result<Option<Program>, Diagnostic> {
    let mut roots = Vec::new();
    for parameter in parameters {
        let term = lowering.lower(parameter)?;
        roots.push(middle(lowering, term, concession));
    }
    let values: Vec<_> = roots
        .iter()
        .map(|&term| lowering.terms.constant(term))
        .collect();
    law.check(name, &values)?;
    Ok((!roots.is_empty()).then(|| Program::over_marking(&lowering.terms, &roots)))
}

/// `term` with a number in place of each submodel, which is not solved where the transition cannot fire.
fn middle(lowering: &mut Lowering, term: TermId, concession: TermId) -> TermId {
    let terms = &mut lowering.terms;
    if !terms.reads(term).submodels {
        return term;
    }
    let unused = terms.number(1.0);
    let wanted = terms.choose(concession, term, unused);
    terms.envelope(wanted, RangePoint::Middle(lowering.hierarchy.clone()))
}

fn ranks(transitions: &IndexVec<TransitionId, TransitionTerms>) -> Vec<Rank> {
    let precedence = |&a: &TransitionId, &b: &TransitionId| {
        let (a, b) = (&transitions[a], &transitions[b]);
        b.immediate
            .cmp(&a.immediate)
            .then(b.priority.total_cmp(&a.priority))
    };
    let mut ids: Vec<TransitionId> = transitions.indices().collect();
    ids.sort_by(precedence);
    ids.chunk_by(|a, b| precedence(a, b).is_eq())
        .map(|peers| Rank {
            immediate: transitions[peers[0]].immediate,
            transitions: peers.to_vec(),
        })
        .collect()
}

/// `enabled(t)` and `rate(t)`, from each transition's concession and total rate.
fn observables(
    terms: &mut Terms,
    clocks: &Clocks,
    transitions: &IndexVec<TransitionId, TransitionTerms>,
    ranks: &[Rank],
    laws: &IndexVec<TransitionId, [TermId; 2]>,
    halted: TermId,
) -> IndexVec<TransitionId, Observable> {
    let zero = terms.number(0.0);
    let blank = Observable {
        enabled: zero,
        allowed: zero,
        busy: zero,
        rate: None,
        tangible_rate: None,
    };
    let mut observables = index_vec::index_vec![blank; laws.len()];
    let mut free = terms.unary(Op::Not, halted);
    let mut free_if_tangible = free;
    for rank in ranks {
        let mut members = Vec::new();
        for &id in &rank.transitions {
            let [concession, rate] = laws[id];
            let positive = terms.with_number(Op::Gt, rate, 0.0);
            let ready = terms.binary(Op::And, concession, positive);
            members.push(ready);
            let [enabled, if_tangible] =
                [free, free_if_tangible].map(|free| terms.binary(Op::And, free, ready));
            let [rate, tangible_rate] = [enabled, if_tangible]
                .map(|enabled| (!rank.immediate).then(|| terms.choose(enabled, rate, zero)));
            observables[id] = Observable {
                enabled,
                allowed: terms.binary(Op::And, free, concession),
                busy: transitions[id].busy(terms),
                rate,
                tangible_rate,
            };
        }
        let any = terms.fold(Op::Or, &members);
        let none = terms.unary(Op::Not, any);
        // A reward on the firing of a delay sees the marking as it was while the clock ran.
        let takes_no_time = clocks
            .general()
            .next()
            .is_some_and(|clock| rank.transitions.contains(&clock.transition));
        if !takes_no_time {
            free = terms.binary(Op::And, free, none);
        }
        if !rank.immediate {
            free_if_tangible = terms.binary(Op::And, free_if_tangible, none);
        }
    }
    for clock in &clocks.each {
        let [last, earlier] = [clock.transition, clock.ticker].map(|id| observables[id].enabled);
        observables[clock.transition].enabled = terms.binary(Op::Or, last, earlier);
    }
    observables
}
