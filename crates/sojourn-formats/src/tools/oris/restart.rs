//! Clocks that start again although their transition is enabled before a firing and after it.
//!
//! ORIS keeps a clock only if its transition is also enabled in between, once the firing's inputs
//! are taken, and is not among those that the firing resets (Sirio's `PetriSuccessionEvaluator`).
//! Our firings have no marking in between, so one is made: such a firing puts a token in the place
//! `restart(t)`, which inhibits `t` until an immediate transition above all others takes it away.
//! That is plain net, so every format that holds the delay holds this too.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{Diagnostic, Op, Point};

use super::update::after_arcs;
use crate::limits;
use crate::syntax::{ArcTerm, Ast, AstKind, Name, TimingDecl, TransitionDecl};
use crate::tools::ToolReader;
use crate::tools::nodes::combined;
use crate::wording::{Quoted, suggest};
use crate::xml::Element;

/// A transition as ORIS has it, before its marking update becomes arcs and a guard.
pub(super) struct OrisFiring<'t> {
    /// Each loses one token.
    takes: Vec<Name>,
    /// The places that gain a token or are assigned.
    pub gives: HashSet<Arc<str>>,
    guard: Option<Ast>,
    tests: HashSet<Arc<str>>,
    /// The property that lists the transitions which it resets.
    resets: Option<Element<'t>>,
}

impl<'t> OrisFiring<'t> {
    pub fn new(transition: &TransitionDecl, resets: Option<Element<'t>>) -> Self {
        let mut tests = HashSet::new();
        if let Some(guard) = &transition.guard {
            guard.walk(&mut |kind| {
                if let AstKind::Tokens(place) = kind {
                    tests.insert(Arc::clone(&place.stem));
                }
            });
        }
        let (inputs, outputs) = (transition.inputs.iter(), transition.outputs.iter());
        Self {
            takes: inputs.map(|arc| arc.place.clone()).collect(),
            gives: outputs.map(|arc| Arc::clone(&arc.place.stem)).collect(),
            guard: transition.guard.clone(),
            tests,
            resets,
        }
    }

    /// Whether this firing, by taking from `place`, may disable `other` and then enable it again.
    fn may_interrupt(&self, other: &Self, place: &str) -> bool {
        sojourn_base::checkpoint();
        let is_input = || other.takes.iter().any(|input| &*input.stem == place);
        (self.gives.contains(place) && is_input())
            || (other.tests.contains(place) && !other.tests.is_disjoint(&self.gives))
    }

    /// That `other` is disabled once this firing's inputs are taken, in the marking before it.
    /// Inhibitor arcs play no part, since taking tokens never makes one disable.
    fn interrupts(&self, other: &Self) -> Option<Ast> {
        let taken = self.takes.iter().map(|p| (Arc::clone(&p.stem), -1.0));
        let taken: HashMap<_, _> = taken.collect();
        let present = other.takes.iter().map(|place| {
            let needed = Ast::number(1.0 + f64::from(taken.contains_key(&place.stem)), place.at);
            Ast::apply(Op::Ge, [Ast::tokens(place), needed], place.at)
        });
        let guard = other.guard.clone().map(|guard| after_arcs(guard, &taken));
        Some(combined(Op::And, present.chain(guard).collect())?.unary(Op::Not))
    }
}

/// For each transition with a delay, the firings that restart it, each with its condition if any.
type Restarts = BTreeMap<usize, BTreeMap<usize, Option<Ast>>>;

/// `firings` has an entry for each of the reader's transitions.
pub(super) fn add_restarts(
    reader: &mut ToolReader,
    firings: &[OrisFiring],
) -> Result<(), Diagnostic> {
    let mut restarts = resets(reader, firings)?;
    add_interruptions(reader, firings, &mut restarts)?;
    let priorities = reader.transitions.iter().filter_map(|t| {
        match t.priority.as_ref().map(|priority| &priority.kind) {
            Some(&AstKind::Number(number)) => Some(number),
            _ => t.tie.as_ref().map(|&(priority, _)| priority),
        }
    });
    let highest = priorities.fold(0.0, f64::max);
    for (delayed, causes) in restarts {
        add_restart(reader, delayed, causes, highest + 1.0);
    }
    Ok(())
}

/// A clock without a memory is the same when it starts again.
fn has_memory(transition: &TransitionDecl) -> bool {
    matches!(transition.timing, TimingDecl::Delayed { .. })
}

fn resets(reader: &ToolReader, firings: &[OrisFiring]) -> Result<Restarts, Diagnostic> {
    let numbered = reader.transitions.iter().enumerate();
    let by_name: HashMap<&str, usize> = numbered.map(|(i, t)| (&*t.name.stem, i)).collect();
    let mut restarts = Restarts::new();
    for (cause, firing) in firings.iter().enumerate() {
        let Some(property) = firing.resets else {
            continue;
        };
        let names = property.attribute("reset-transitions").unwrap_or_default();
        for name in names.split([',', ';', ' ']).filter(|name| !name.is_empty()) {
            let Some(&reset) = by_name.get(name) else {
                let (owner, shown) = (Quoted(&reader.transitions[cause].name.stem), Quoted(name));
                let error =
                    property.error(format!("{owner} resets {shown}, which is no transition"));
                return Err(suggest(error, name, by_name.keys().copied()));
            };
            if reset != cause && has_memory(&reader.transitions[reset]) {
                restarts.entry(reset).or_default().insert(cause, None);
            }
        }
    }
    Ok(restarts)
}

fn add_interruptions(
    reader: &mut ToolReader,
    firings: &[OrisFiring],
    restarts: &mut Restarts,
) -> Result<(), Diagnostic> {
    let mut delayed_by_place: HashMap<&str, Vec<usize>> = HashMap::new();
    for (index, firing) in firings.iter().enumerate() {
        let places = firing.takes.iter().map(|p| &p.stem).chain(&firing.tests);
        for place in places.filter(|_| has_memory(&reader.transitions[index])) {
            delayed_by_place.entry(place).or_default().push(index);
        }
    }
    for (cause, firing) in firings.iter().enumerate() {
        for place in &firing.takes {
            for &delayed in delayed_by_place.get(&*place.stem).into_iter().flatten() {
                if delayed == cause || !firing.may_interrupt(&firings[delayed], &place.stem) {
                    continue;
                }
                let causes = restarts.entry(delayed).or_default();
                let condition = causes
                    .entry(cause)
                    .or_insert_with(|| firing.interrupts(&firings[delayed]));
                reader.tokens += condition.as_ref().map_or(0, Ast::size);
                if reader.tokens > limits::TOKENS {
                    let limit = limits::TOKENS;
                    let message =
                        format!("the restarts of clocks need more terms than the limit of {limit}");
                    return Err(reader.error(place.at, message));
                }
            }
        }
    }
    Ok(())
}

fn add_restart(
    reader: &mut ToolReader,
    delayed: usize,
    causes: BTreeMap<usize, Option<Ast>>,
    priority: f64,
) {
    let owner = reader.transitions[delayed].name.clone();
    let position = reader.transitions[delayed].position;
    let name = Name::plain(format!("restart({})", owner.stem), owner.at);
    let one = || Some(Ast::number(1.0, owner.at));
    let arc = |count: Option<Ast>| ArcTerm::new(name.clone(), count.or_else(one));
    let beside = |right| {
        let (x, y) = (position?.x + right, position?.y + 50.0);
        Some(Point { x, y })
    };
    for (cause, condition) in causes {
        reader.transitions[cause].outputs.push(arc(condition));
    }
    reader.transitions[delayed].inhibitors.push(arc(None));
    reader.add_place(name.clone(), None, beside(0.0));
    let index = reader.add_unkeyed_transition(&name.stem, beside(50.0), owner.at);
    let clearing = &mut reader.transitions[index];
    clearing.timing = TimingDecl::Immediate { weight: None };
    clearing.inputs.push(arc(None));
    clearing.priority = Some(Ast::number(priority, owner.at));
    reader.note("restart", owner.at, || {
        let (owner, name) = (Quoted(&owner.stem), Quoted(&name.stem));
        format!("as in ORIS, a firing can restart the clock of {owner}; the place and the transition {name} are added for that")
    });
}
