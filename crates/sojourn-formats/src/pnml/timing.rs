//! Transitions, and their timing as PIPE and Storm spell it.

use sojourn_net::Diagnostic;

use super::label::PnmlLabel;
use super::structure::NetParts;
use super::{PnmlReader, mined};
use crate::options::Assumption;
use crate::syntax::{Ast, Name, TimingDecl, TransitionDecl};
use crate::wording::Quoted;
use crate::xml::Element;

/// The tool that seems to have written the file. No marker is dependable, so every choice
/// between them that changes the net comes with a warning.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Producer {
    /// Any tool that writes no timing.
    Untimed,
    Pipe4,
    Pipe5,
    Storm,
    Prom,
    Pm4py,
}

impl Producer {
    pub fn recognise(structure: &NetParts) -> Self {
        let net = structure.net;
        let mut labels = structure.transitions.iter().flat_map(|t| t.children());
        let drawn = |e: Element| matches!(e.name(), "graphics" | "name" | "token" | "toolspecific");
        let says_five = |e: Element| {
            e.attribute("tool") == Some("PIPE")
                && e.attribute("version").is_some_and(|v| v.starts_with('5'))
        };
        if !labels.any(|label| matches!(label.name(), "rate" | "timed")) {
            Self::without_rates(structure)
        } else if net.attribute("type").is_none() && !net.descendants().any(drawn) {
            Self::Storm
        } else if net.attribute("type").is_none() || net.descendants().any(says_five) {
            Self::Pipe5
        } else {
            Self::Pipe4
        }
    }

    /// pm4py always writes the core model's type, and never the properties of a net.
    fn without_rates(structure: &NetParts) -> Self {
        let net = structure.net;
        let mut labels = structure.transitions.iter().flat_map(|t| t.children());
        let core = (net.attribute("type")).is_some_and(|uri| uri.ends_with("pnmlcoremodel"));
        if !labels.any(mined::is_timing) {
            Self::Untimed
        } else if core && !net.children().any(mined::is_timing) {
            Self::Pm4py
        } else {
            Self::Prom
        }
    }

    pub fn is_miner(self) -> bool {
        matches!(self, Self::Prom | Self::Pm4py)
    }
}

impl<'t> PnmlReader<'t, '_> {
    /// The transitions, still without arcs.
    pub(super) fn transitions(
        &mut self,
        structure: &NetParts<'t>,
    ) -> Result<Vec<TransitionDecl>, Diagnostic> {
        let mut transitions = Vec::new();
        for (index, &element) in structure.transitions.iter().enumerate() {
            let name = self.nodes.transitions[index].clone();
            let (timing, priority) = if self.writer.is_miner() {
                self.mined_timing(element, &name)?
            } else {
                match self.timing(element, &name)? {
                    timed @ TimingDecl::Exponential { .. } => (timed, None),
                    other => {
                        let priority = PnmlLabel::filled(element, "priority")?;
                        (other, priority.map(PnmlLabel::integer).transpose()?)
                    }
                }
            };
            transitions.push(TransitionDecl {
                guard: self.guard(element)?,
                position: self.anchor.centre(element),
                priority,
                ..TransitionDecl::new(Name::plain(name, element.at()), timing)
            });
        }
        if self.writer.is_miner() {
            self.execution_policy(structure, &transitions)?;
            self.drop_timed_priorities(structure.net, &mut transitions);
            self.weights_as_rates(structure.net, &mut transitions);
        } else {
            self.default_priorities(structure, &mut transitions);
            self.context.may_be_untimed = matches!(self.writer, Producer::Pipe4 | Producer::Pipe5)
                && transitions.iter().all(|t| t.timing.is_immediate());
        }
        Ok(transitions)
    }

    fn timing(&mut self, element: Element<'t>, name: &str) -> Result<TimingDecl, Diagnostic> {
        if self.writer == Producer::Untimed {
            return Ok(TimingDecl::Untimed);
        }
        let name = Quoted(name);
        if let Some(second) = element.children().find(|&child| mined::is_timing(child)) {
            let message = format!("{name} has ProM's timing, in a net that has PIPE's");
            return Err(second.error(message).help("remove one of the two"));
        }
        let rate = match self.defined(element, "rateDefinition")? {
            Some(definition) => Some(definition),
            None => PnmlLabel::filled(element, "rate")?
                .map(|label| self.real(label.text, label.element))
                .transpose()?,
        };
        let timed = PnmlLabel::flag(element, "timed")?;
        if timed.is_none() {
            self.notes.add("no kind", element, || {
                format!("{name} has no `timed` label, so it is immediate, as in PIPE")
            });
        }
        if timed != Some(true) {
            if self.writer == Producer::Storm && rate.as_ref().is_some_and(|w| w.is_number(0.0)) {
                let message = format!("{name} has weight 0, Storm's nondeterministic choice");
                return Err(element.error(message).help("give it a weight above 0"));
            }
            return Ok(TimingDecl::Immediate { weight: rate });
        }
        let mut rate = rate.unwrap_or_else(|| {
            let text = || format!("{name} has no rate, so its rate is 1, as in PIPE");
            self.notes.add("no rate", element, text);
            Ast::number(1.0, element.at())
        });
        let infinite = PnmlLabel::flag(element, "infiniteServer")? == Some(true);
        if infinite && !rate.is_number(1.0) {
            let ignoring = Assumption::InfiniteServerIgnoresRate;
            match self.context.assumes(ignoring) {
                Some(true) => rate = Ast::number(1.0, element.at()),
                Some(false) => {}
                None => self.notes.add("infinite server", element, || {
                    format!(
                        "the infinite-server transition {name} fires at its rate times its \
                         enabling degree, as in PIPE 5; PIPE 4.3 ignores the rate: for that, give \
                         {ignoring}"
                    )
                }),
            }
        }
        let servers = infinite.then(|| Ast::number(f64::INFINITY, element.at()));
        Ok(TimingDecl::Exponential { rate, servers })
    }

    /// The tools differ in the default, which matters only beside a priority that is given.
    fn default_priorities(&mut self, structure: &NetParts, transitions: &mut [TransitionDecl]) {
        if transitions.iter().all(|t| t.priority.is_none()) {
            return;
        }
        let default = f64::from(matches!(self.writer, Producer::Untimed | Producer::Pipe4));
        for (transition, &element) in transitions.iter_mut().zip(&structure.transitions) {
            let timed = matches!(transition.timing, TimingDecl::Exponential { .. });
            if !timed && transition.priority.is_none() {
                transition.priority = Some(Ast::number(default, element.at()));
                self.notes.add("no priority", element, || {
                    format!(
                        "{} has no priority and is given {default}; the default is 1 up to \
                         PIPE 4, and 0 in PIPE 5 and Storm",
                        Quoted(&transition.name.stem)
                    )
                });
            }
        }
    }
}
