//! Delays as places and transitions, so that the explorer need not know of them.
//!
//! Each delay gets a *clock* place, which is empty while no delay is drawn. One immediate transition
//! above all others starts and drops the clocks. In the transitions that are added here,
//! `enabled(t)` takes no account of priorities.
//!
//! An Erlang clock holds the phase. Any other clock is *general*, and holds its [`ClockState`]. Its
//! start and its end are markings that take no time, so that a solver can tell from the chain alone
//! when a delay is drawn and what its end does.

mod checks;
mod clock;
mod expand;
mod frozen;

use self::clock::Clock;
pub use self::clock::Clocks;
use crate::term::{Term, TermId, Terms};
use crate::{
    CompiledNet, Diagnostic, Expr, Law, Net, Op, PlaceId, Program, Timing, Tokens, TransitionId,
    Work,
};

/// The tokens of a general clock.
const STARTING: f64 = 1.0;
const RUNNING: f64 = 2.0;
const DUE: f64 = 3.0;
const STAGES: f64 = 4.0;

/// What the general clock of a tangible marking is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockState {
    Off,
    /// Its delay is being drawn. The one edge leads to the same marking with a running clock.
    Starting,
    /// It runs for this transition. One edge leads to the same marking with the clock due.
    Running(TransitionId),
    /// Its transition fires, and the rates of the edges are probabilities.
    Due,
}

impl ClockState {
    /// From the value of [`CompiledNet::clock_state`].
    pub fn of(value: f64) -> Self {
        match value % STAGES {
            STARTING => Self::Starting,
            RUNNING => Self::Running(TransitionId::new((value / STAGES) as usize)),
            DUE => Self::Due,
            _ => Self::Off,
        }
    }
}

impl Clocks {
    /// The terms for the [`ClockState`], and for whether a marking takes no time.
    pub(crate) fn terms(&self, terms: &mut Terms, halted: TermId) -> Option<[TermId; 2]> {
        self.general().next()?;
        let (zero, mut parts) = (terms.number(0.0), Vec::new());
        for clock in self.general() {
            let stage = terms.intern(Term::Tokens(clock.place));
            let code = terms.with_number(Op::Add, stage, STAGES * clock.transition.index() as f64);
            parts.push(terms.choose(stage, code, zero));
        }
        let sum = terms.fold(Op::Add, &parts);
        let state = terms.choose(halted, zero, sum);
        Some([state, terms.with_number(Op::Mod, state, 2.0)])
    }
}

impl Net {
    /// The number of the places that the modeller wrote. Those of the clocks follow them.
    pub fn visible_places(&self) -> usize {
        self.clocks
            .each
            .first()
            .map_or(self.places.len(), |clock| clock.place.index())
    }

    /// Whether any transition is timed by a delay, and not by a rate or a clock.
    pub fn has_delays(&self) -> bool {
        self.transitions
            .iter()
            .any(|transition| matches!(transition.timing, Timing::Delayed { .. }))
    }

    /// The distribution of a transition's delay, unless that is exponential or held in phases.
    pub fn delay(&self, transition: TransitionId) -> Option<(&Law, &[Expr])> {
        match (
            &self.transitions[transition].timing,
            self.clocks.of(transition),
        ) {
            (Timing::Delayed { law, parameters }, _)
            | (
                _,
                Some(Clock {
                    general: Some((law, parameters)),
                    ..
                }),
            ) => Some((law, parameters)),
            _ => None,
        }
    }

    /// Refuses untimed transitions, and distributions that the language does not have.
    pub fn require_timing(&self) -> Result<(), Diagnostic> {
        let mut untimed = self
            .transitions
            .iter()
            .filter(|transition| transition.timing == Timing::Untimed);
        if let Some(first) = untimed.next() {
            let others = match untimed.count() {
                0 => "has".to_owned(),
                count => format!("and {count} more have"),
            };
            return Err(Diagnostic::new(format!(
                "the net is untimed: transition `{}` {others} no rate",
                first.name
            ))
            .at(first.origin.clone())
            .help("give them one with --default-rate, or look at the net with `sojourn check`"));
        }
        let Some((first, names)) = self.name_delays(|law| matches!(law, Law::Foreign(_))) else {
            return Ok(());
        };
        let known = Law::ALL.map(|law| law.name().to_owned()).join(", ");
        Err(
            Diagnostic::new(format!("Sojourn does not have the distribution of {names}"))
                .at(self.transitions[first].origin.clone())
                .help(format!("it has exponential, {known}")),
        )
    }

    /// The first transition whose law passes `test`, and a list of them all for a message.
    pub fn name_delays(&self, test: impl Fn(&Law) -> bool) -> Option<(TransitionId, String)> {
        let laws = self
            .transitions
            .indices()
            .filter_map(|id| Some((id, self.delay(id)?.0)));
        let found: Vec<_> = laws.filter(|(_, law)| test(law)).collect();
        let names = found
            .iter()
            .map(|&(id, law)| format!("`{}` ({})", self.transitions[id].name, brief(law.name())));
        Some((found.first()?.0, names.collect::<Vec<_>>().join(", ")))
    }
}

/// A distribution that was fitted to data may list all its samples.
fn brief(law: &str) -> String {
    match law.char_indices().nth(60) {
        Some((end, _)) => format!("{}...", &law[..end]),
        None => law.to_owned(),
    }
}

impl CompiledNet {
    /// The same net with its delays as clocks; itself if it has none. All indices stay valid.
    pub fn clocked(&self) -> Result<&Self, Diagnostic> {
        self.net.require_timing()?;
        if !self.net.has_delays() {
            return Ok(self);
        }
        let built = self
            .clocked
            .get_or_init(|| Self::new(expand::with_clocks(self)).map(Box::new));
        built.as_deref().map_err(Diagnostic::clone)
    }

    /// A term whose value is the [`ClockState`], if the net has general clocks.
    pub fn clock_state(&self) -> Option<TermId> {
        self.clock_state
    }

    /// Code for the parameters of a transition's [`delay`](Net::delay).
    pub(crate) fn delay_program(&self, transition: TransitionId) -> Option<&Program> {
        self.delays[transition].as_ref()
    }

    /// Whether the parameters of a transition's [`delay`](Net::delay) read the marking.
    pub fn delay_varies(&self, transition: TransitionId) -> bool {
        self.delay_program(transition)
            .is_some_and(|program| program.inputs().next().is_some())
    }

    /// The [`delay`](Net::delay) of a transition in a marking, as work that is done at speed 1.
    pub fn delay(
        &self,
        transition: TransitionId,
        tokens: impl Fn(PlaceId) -> Tokens,
    ) -> Result<Option<Work>, Diagnostic> {
        let (Some((law, _)), Some(program)) =
            (self.net.delay(transition), self.delay_program(transition))
        else {
            return Ok(None);
        };
        let values = checks::parameters(&self.net.transitions[transition], law, program, |place| {
            f64::from(tokens(place))
        })
        .map_err(|error| {
            error.help(format!(
                "this was in the marking {}",
                self.describe(&tokens)
            ))
        })?;
        Ok(Some(Work::of(law, values)))
    }
}
