//! Adds the places and transitions of the clocks to a net.

use super::checks::{ParameterCheck, SingleClockCheck};
use super::{Clock, DUE, RUNNING, STARTING, frozen};
use crate::{
    Arc, Callback, CompiledNet, Expr, Law, Net, Op, Place, PlaceId, Timing, Transition,
    TransitionId,
};

/// The priority of what takes no time.
const FIRST: f64 = f64::MAX;

fn apply<const N: usize>(op: Op, operands: [Expr; N]) -> Expr {
    Expr::Apply(op, operands.into())
}

fn holds(place: PlaceId, op: Op, tokens: impl Into<Expr>) -> Expr {
    apply(op, [Expr::Tokens(place), tokens.into()])
}

fn only_if(condition: &Expr, amount: Expr) -> Expr {
    apply(Op::If, [condition.clone(), amount, 0.0.into()])
}

fn exponential(rate: Expr) -> Timing {
    Timing::Exponential {
        rate,
        servers: 1.0.into(),
    }
}

struct ClockExpansion<'a> {
    original: &'a CompiledNet,
    net: Net,
    /// Starts and drops clocks. Each part of its guard is one clock that is out of step.
    wind: Transition,
    out_of_step: Vec<Expr>,
    checks: Vec<Expr>,
    alone: SingleClockCheck,
}

pub(super) fn with_clocks(original: &CompiledNet) -> Net {
    let mut expansion = ClockExpansion {
        original,
        net: original.net().clone(),
        wind: Transition::new("(delays start)", Timing::Untimed),
        out_of_step: Vec::new(),
        checks: Vec::new(),
        alone: SingleClockCheck::default(),
    };
    let timed = || original.ranks().iter().filter(|rank| !rank.immediate);
    for (id, transition) in original.net().transitions.iter_enumerated() {
        sojourn_base::checkpoint();
        if let Timing::Delayed { law, parameters } = &transition.timing {
            let higher = timed().take_while(|rank| rank.transitions.binary_search(&id).is_err());
            let rivals = higher
                .flat_map(|rank| &rank.transitions)
                .map(|&rival| Expr::Enabled(rival));
            let preempted = Expr::Apply(Op::Or, rivals.chain([0.0.into()]).collect());
            let is_held = apply(Op::And, [Expr::Enabled(id), apply(Op::Not, [preempted])]);
            expansion.add_clock(id, law, parameters.clone(), is_held);
        }
    }
    expansion.finish()
}

impl ClockExpansion<'_> {
    fn add_clock(&mut self, id: TransitionId, law: &Law, mut parameters: Vec<Expr>, is_held: Expr) {
        let declared = &self.original.net().transitions[id];
        let (name, varies) = (&declared.name, self.original.delay_varies(id));
        let place = self.net.places.push(Place {
            origin: declared.origin.clone(),
            ..Place::new(format!("phase({name})"))
        });
        let copies = if varies {
            frozen::freeze(self.original, &mut self.net, name, &mut parameters)
        } else {
            Vec::new()
        };
        let starts = apply(Op::And, [is_held.clone(), holds(place, Op::Eq, 0.0)]);
        let stops = apply(
            Op::And,
            [apply(Op::Not, [is_held]), holds(place, Op::Gt, 0.0)],
        );
        let settings = copies
            .iter()
            .map(|&(source, copy)| (copy, Expr::Tokens(source)));
        for (own, setting) in settings.chain([(place, STARTING.into())]) {
            self.wind
                .outputs
                .push(Arc::new(own, only_if(&starts, setting)));
            self.wind
                .inputs
                .push(Arc::new(own, only_if(&stops, Expr::Tokens(own))));
            self.net.transitions[id]
                .inputs
                .push(Arc::new(own, Expr::Tokens(own)));
        }
        if let Some(program) = self
            .original
            .delay_program(id)
            .filter(|program| varies || program.has_calls())
        {
            let mut places: Vec<PlaceId> = program.inputs().collect();
            places.sort_unstable();
            let check = ParameterCheck {
                transition: declared.clone(),
                law: law.clone(),
                program: program.clone(),
                places,
            };
            self.checks.push(apply(
                Op::If,
                [
                    starts.clone(),
                    Expr::Callback(Callback::new(check)),
                    1.0.into(),
                ],
            ));
        }
        self.out_of_step.extend([starts, stops]);
        let (ticks, pace, fires) = match (law, &parameters[..]) {
            (Law::Erlang, [phases, rate]) => {
                let in_phase = |op| {
                    apply(
                        Op::And,
                        [holds(place, Op::Gt, 0.0), holds(place, op, phases.clone())],
                    )
                };
                (
                    in_phase(Op::Lt),
                    rate.clone(),
                    only_if(&in_phase(Op::Eq), rate.clone()),
                )
            }
            _ => {
                self.alone.places.push(place);
                self.alone
                    .owners
                    .push((name.clone(), declared.origin.clone()));
                self.net.transitions[id].priority = FIRST.into();
                (
                    holds(place, Op::Ge, RUNNING),
                    1.0.into(),
                    holds(place, Op::Eq, DUE),
                )
            }
        };
        self.net.transitions[id].timing = exponential(fires);
        let ticker = self.net.transitions.push(Transition {
            outputs: vec![Arc::new(place, 1.0.into())],
            guard: Some(ticks),
            priority: declared.priority.clone(),
            origin: declared.origin.clone(),
            ..Transition::new(name, exponential(pace))
        });
        let general = (*law != Law::Erlang).then(|| (law.clone(), parameters));
        self.net.clocks.each.push(Clock {
            transition: id,
            place,
            ticker,
            general,
        });
    }

    fn finish(mut self) -> Net {
        self.checks.push(1.0.into());
        self.net.transitions.push(Transition {
            timing: Timing::Immediate {
                weight: Expr::Apply(Op::Mul, self.checks),
            },
            guard: Some(Expr::Apply(Op::Or, self.out_of_step)),
            priority: FIRST.into(),
            ..self.wind
        });
        if !self.alone.places.is_empty() {
            let starting: Vec<Arc> = self
                .alone
                .places
                .iter()
                .map(|&place| Arc::new(place, holds(place, Op::Eq, STARTING)))
                .collect();
            let any = starting
                .iter()
                .map(|arc| arc.multiplicity.clone())
                .collect();
            self.net.transitions.push(Transition {
                outputs: starting,
                guard: Some(Expr::Apply(Op::Or, any)),
                priority: FIRST.into(),
                ..Transition::new(
                    "(a delay is drawn)",
                    exponential(Expr::Callback(Callback::new(self.alone))),
                )
            });
        }
        self.net
    }
}
