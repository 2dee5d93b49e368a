//! Brings a net's delays into the form that the solvers take.

use hashbrown::HashMap;
use sojourn_base::{Diagnostic, checkpoint};
use sojourn_net::{ClockState, CompiledNet, Law, Work};
use sojourn_reach::StateSpace;
use sojourn_solve::regenerative::{ClockPhase, DelayLaw, Regenerative};
use sojourn_solve::work::ContinuousLaw;
use sojourn_solve::{Control, SolveError, StateId};

/// The process on `space`, if its net has general delays.
pub(crate) fn regenerative(
    net: &CompiledNet,
    space: &StateSpace,
    control: &Control,
) -> Result<Option<Regenerative>, Diagnostic> {
    let Some(term) = net.clock_state() else {
        return Ok(None);
    };
    let codes = crate::rewards::values(net, space, term);
    let (mut stages, mut delays, mut known) = (Vec::new(), Vec::new(), HashMap::new());
    for (state, code) in codes.into_iter().enumerate() {
        checkpoint();
        stages.push(match ClockState::of(code) {
            ClockState::Off => ClockPhase::Off,
            ClockState::Starting => ClockPhase::Starting,
            ClockState::Due => ClockPhase::Due,
            ClockState::Running(transition) => {
                let tokens: Vec<_> = space.marking(StateId::new(state)).collect();
                // The places after the visible ones hold all that the delay reads.
                let hidden = || tokens[net.net().visible_places()..].to_vec();
                let key = (transition, net.delay_varies(transition).then(hidden));
                if !known.contains_key(&key) {
                    known.insert(key.clone(), delays.len() as u32);
                    let work = net.delay(transition, |place| tokens[place.index()])?;
                    delays.extend(work.map(delay));
                }
                ClockPhase::Running(known[&key])
            }
        });
    }
    let process = Regenerative::new(space.chain(), stages, delays, control)?;
    Ok(Some(process))
}

/// Names the delays in an error that is about one of them.
pub(crate) fn blame(error: SolveError, net: &CompiledNet) -> Diagnostic {
    let Some((first, names)) = net.net().name_delays(|_| true) else {
        return error.into();
    };
    let problem = format!("{error}\n  it is among: {names}");
    match error {
        SolveError::Timeless => Diagnostic::new(problem)
            .at(net.net().transitions[first].origin.clone())
            .help("give it a delay above 0"),
        SolveError::Delay(_) => Diagnostic::tolerance(problem).help(
            "change the delay, make the fastest transitions immediate, or try `sojourn simulate`",
        ),
        other => other.into(),
    }
}

fn delay(work: Work) -> DelayLaw {
    match work {
        Work::Fixed(time) => DelayLaw::Fixed(time),
        Work::Exponential(rate) => DelayLaw::Unbounded(ContinuousLaw::gamma(1.0, rate)),
        Work::Random(Law::Uniform, ends) => DelayLaw::Uniform(ends[0], ends[1]),
        Work::Random(law, parameters) => DelayLaw::Unbounded(amount(&law, &parameters)),
    }
}

/// A law of the language that is not one fixed value.
pub(crate) fn amount(law: &Law, parameters: &[f64]) -> ContinuousLaw {
    let make = match law {
        Law::Uniform => ContinuousLaw::uniform,
        Law::Erlang | Law::Gamma => ContinuousLaw::gamma,
        Law::Weibull => ContinuousLaw::weibull,
        Law::Lognormal => ContinuousLaw::lognormal,
        Law::Deterministic | Law::Foreign(_) => {
            unreachable!("the one is fixed, and the other refused")
        }
    };
    make(parameters[0], parameters[1])
}
