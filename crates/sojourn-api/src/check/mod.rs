//! The structure of a net and of its state space.

mod as_csv;
mod as_table;
mod findings;

use std::sync::Arc;
use std::time::Instant;

use sojourn_base::Diagnostic;

use sojourn_net::{CompiledNet, MeasureId, Net, Timing, Tokens, TransitionId};

pub use self::findings::{ClassCounts, Deadlock, Findings, Invariant, Invariants, NetSize};
use crate::session::Inquiry;
use crate::summary::{StateCounts, Timings, seconds};
use crate::work::{self, Work};
use crate::{Error, Model, Options, Session};

const TAKEN_AS_UNTIMED: &str = "every transition is immediate, as a new one is in PIPE, and no time \
                                could pass; the net is checked as an untimed one";

impl Model {
    /// Explores the markings and solves nothing, so the net may be untimed.
    ///
    /// Deadlocks and transitions that never fire are findings, not errors. With
    /// [`Options::lump`] it explores the folded chain.
    pub fn check(&self, options: &Options) -> Result<Findings, Error> {
        work::run(options, |work| {
            let started = Instant::now();
            let net = self.instantiate(|text| work.warn(text))?;
            let mut untimed = net.may_be_untimed.then(|| net.clone());
            warn_of_delays(&net, work);
            let check = |mut net: Net| {
                // The measures decide what may be merged, and matter to nothing else.
                if options.lump && net.wants_standard_measures() {
                    sojourn_measure::add_standard_measures(&mut net);
                }
                let net = Arc::new(CompiledNet::new(net)?);
                let inquiry = Inquiry {
                    analysis: &mut sojourn_measure::Session::new(net.clone(), work.options.clone()),
                    net: &net,
                    model: self,
                    options,
                    work,
                    progress: &|progress| work.progress(progress),
                    read_time: self.read_time + started.elapsed(),
                };
                let wanted = options.lump.then(|| inquiry.wanted()).transpose()?;
                survey(inquiry, &wanted.unwrap_or_default())
            };
            check(net).or_else(|error| {
                let mut net = untimed.take_if(|_| !error.is_limit()).ok_or(error)?;
                net.assume_untimed();
                check(net).inspect(|_| work.warn(TAKEN_AS_UNTIMED))
            })
        })
    }
}

impl Session {
    /// As [`Model::check`]. Ask this first, and its exploration serves the later questions.
    pub fn check(&mut self) -> Result<Findings, Error> {
        self.ask(|inquiry| {
            warn_of_delays(inquiry.net.net(), inquiry.work);
            let wanted = inquiry.wanted()?;
            survey(inquiry, &wanted)
        })
    }
}

fn survey(inquiry: Inquiry, wanted: &[MeasureId]) -> Result<Findings, Diagnostic> {
    let (started, net) = (Instant::now(), inquiry.net.net());
    let found = inquiry.analysis.survey(wanted, inquiry.progress)?;
    let explored = Instant::now();
    let by_place = |tokens: Vec<Tokens>| net.places.iter().map(|p| p.name.clone()).zip(tokens);
    let deadlock = |found: sojourn_measure::Deadlock| Deadlock {
        marking: by_place(found.marking).filter(|(_, n)| *n > 0).collect(),
        halted: found.halted,
        firings: names(net, &found.firings),
    };
    let arcs =
        (net.transitions.iter()).map(|t| t.inputs.len() + t.outputs.len() + t.inhibitors.len());
    Ok(Findings {
        model: inquiry.summary(),
        states: StateCounts::new(found.states),
        net: NetSize {
            places: net.places.len() as u64,
            transitions: net.transitions.len() as u64,
            arcs: arcs.sum::<usize>() as u64,
        },
        classes: ClassCounts {
            closed: found.classes.closed,
            transient: found.classes.transient,
            transient_markings: found.classes.transient_markings,
        },
        bounds: by_place(found.bounds).collect(),
        invariants: invariants(inquiry.net),
        dead_transitions: names(net, &found.dead_transitions),
        dead_markings: found.dead_markings,
        deadlocks: found.deadlocks.into_iter().map(deadlock).collect(),
        seconds: Timings {
            explore: Some(seconds(explored - started)),
            invariants: Some(seconds(explored.elapsed())),
            ..inquiry.timings()
        },
    })
}

fn names(net: &Net, transitions: &[TransitionId]) -> Vec<String> {
    Vec::from_iter(transitions.iter().map(|&t| net.transitions[t].name.clone()))
}

fn invariants(compiled: &CompiledNet) -> Invariants {
    let (net, initial) = (compiled.net(), compiled.initial_marking());
    let incidence = compiled.incidence();
    let places = incidence.place_invariants().map(|basis| {
        Vec::from_iter(basis.iter().map(|vector| {
            let tokens =
                (vector.iter()).map(|&(p, w)| i128::from(w) * i128::from(initial[p.index()]));
            Invariant {
                weights: Vec::from_iter(
                    vector.iter().map(|&(p, w)| (net.places[p].name.clone(), w)),
                ),
                sum: Some(tokens.sum()),
            }
        }))
    });
    let transitions = incidence.transition_invariants().map(|basis| {
        let named = |&(t, w): &(TransitionId, i64)| (net.transitions[t].name.clone(), w);
        Vec::from_iter(basis.iter().map(|vector| Invariant {
            weights: vector.iter().map(named).collect(),
            sum: None,
        }))
    });
    let reasons = [("places", &places), ("transitions", &transitions)].into_iter();
    let reasons = reasons
        .filter_map(|(key, basis)| Some((key.to_owned(), basis.as_ref().err()?.to_string())));
    Invariants {
        not_computed: reasons.collect(),
        places: places.ok(),
        transitions: transitions.ok(),
        left_out: names(net, &incidence.variable_transitions()),
    }
}

fn warn_of_delays(net: &Net, work: &Work) {
    let transitions = net.transitions.iter();
    let mut delayed = transitions.filter(|t| matches!(t.timing, Timing::Delayed { .. }));
    let Some(first) = delayed.next() else {
        return;
    };
    let others = match delayed.count() {
        0 => String::new(),
        count => format!(" and {count} more"),
    };
    work.warn(&format!(
        "`check` lets a delay take any time (`{}`{others}), so it may count markings, firings \
         and deadlocks that the timing rules out",
        first.name
    ));
}
