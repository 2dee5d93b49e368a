//! A callback that has no expression, and is run in each marking.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use hashbrown::HashSet;
use sojourn_net::{Diagnostic, PlaceId, Routine};

use super::draft::{Callee, Draft};
use super::evaluate::{Effects, Evaluator, Marking, Role, Snapshot};
use crate::c::code::{Body, Op, Unit};
use crate::machine::{Base, Memory, Ran, Stop, Symbols};
use crate::names::Group;

/// A function may be asked in markings where it is not needed, and may never end there. But each
/// such call is slow, so after this many it is taken to fail everywhere.
const MOST_ENDLESS_CALLS: u32 = 20;

pub(super) struct Interpreted {
    unit: Arc<Unit>,
    /// The net, and the function's own memory.
    start: Mutex<(Snapshot, Memory)>,
    callee: Callee,
    role: Role,
    reach: Reach,
    endless_calls: AtomicU32,
    endless: OnceLock<Diagnostic>,
}

/// All that a function may read, judged from its code.
#[derive(Default)]
struct Reach {
    objects: HashSet<Base>,
    places: Vec<PlaceId>,
    /// Whether it asks about transitions, and so may call any other callback.
    asks_net: bool,
}

impl Reach {
    fn of(callee: &Callee, unit: &Unit, draft: &Draft, memory: &Memory) -> Self {
        let (mut reach, mut reads_all) = (Self::default(), false);
        let body = |base| match base {
            Base::Function(id) => unit.functions.get(id).map(|function| &function.body),
            _ => None,
        };
        let mut pending = vec![Base::Function(callee.function)];
        while let Some(base) = pending.pop() {
            match body(base) {
                _ if !reach.objects.insert(base) => {}
                Some(Body::Code(routine)) => {
                    for (index, (op, _)) in routine.code.iter().enumerate() {
                        let Some(base) = op.pushed() else { continue };
                        if matches!(body(base), Some(Body::Native(native)) if native.stem == "mark")
                            && let [(name, _), (Op::Call(1), _), ..] = routine.code[index + 1..]
                            && let (Op::Push(text), Some(Base::Literal(_))) = (name, name.pushed())
                        {
                            let name = memory.text(text).ok();
                            reach
                                .places
                                .extend(name.and_then(|name| draft.place(&name).ok()));
                        } else {
                            pending.push(base);
                        }
                    }
                }
                Some(Body::Native(native)) if native.group == Group::Marking => {
                    reads_all = true;
                    if native.stem != "mark" {
                        reach.asks_net = true;
                        pending.extend((0..unit.statics.len() as u32).map(Base::Static));
                    }
                }
                _ => pending.extend(memory.targets(base)),
            }
        }
        if reads_all {
            reach.places.extend(draft.places.indices());
        }
        reach.places.sort_unstable();
        reach.places.dedup();
        reach
    }
}

impl Interpreted {
    pub fn new(
        unit: &Arc<Unit>,
        mut net: Snapshot,
        memory: &Memory,
        callee: &Callee,
        role: Role,
        symbols: &mut Symbols,
    ) -> Self {
        let (reach, mut memory) = (Reach::of(callee, unit, &net.draft, memory), memory.clone());
        for &base in &reach.objects {
            let held = [&mut memory, &mut net.memory].map(|memory| memory.strip_symbols(base));
            held.into_iter().flatten().for_each(|s| symbols.freeze(s));
        }
        if reach.asks_net {
            let values = net.draft.parms.iter().filter_map(|parm| parm.value);
            values.for_each(|value| symbols.freeze(value.symbol));
        }
        Self {
            unit: Arc::clone(unit),
            start: Mutex::new((net, memory)),
            callee: callee.clone(),
            role,
            reach,
            endless_calls: AtomicU32::new(0),
            endless: OnceLock::new(),
        }
    }

    fn start(&self) -> (Snapshot, Memory) {
        let start = self.start.lock();
        start.unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn is_version_of(&self, other: &Self) -> bool {
        self.callee == other.callee && self.role == other.role
    }

    /// Whether two versions of a function are sure to give the same values.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let ((net, memory), (other_net, other_memory)) = (self.start(), other.start());
        let agrees = |&base: &Base| {
            memory.agrees_with(&other_memory, base)
                && net.memory.agrees_with(&other_net.memory, base)
        };
        net.draft.revision == other_net.draft.revision && self.reach.objects.iter().all(agrees)
    }

    fn run(&self, tokens: &[f64]) -> (Ran<f64>, Effects) {
        let ((net, memory), mut symbols) = (self.start(), Symbols::default());
        let marking = Marking::One(&self.reach.places, tokens);
        let mut evaluator = Evaluator::new(&self.unit, &net, &memory, &mut symbols, marking);
        (evaluator.value(&self.callee, self.role), evaluator.effects)
    }

    /// What it does to the globals in a few small markings.
    pub fn probe(&self) -> Effects {
        let mut all = Effects::default();
        for tokens in [0.0, 1.0, 2.0, 3.0] {
            let (_, effects) = self.run(&vec![tokens; self.reach.places.len()]);
            all.written.extend(effects.written);
            all.stale_reads.extend(effects.stale_reads);
        }
        all
    }
}

impl Routine for Interpreted {
    fn name(&self) -> &str {
        &self.unit.functions[self.callee.function].name
    }

    fn reads(&self) -> &[PlaceId] {
        &self.reach.places
    }

    fn call(&self, tokens: &[f64]) -> Result<f64, Diagnostic> {
        if let Some(error) = self.endless.get() {
            return Err(error.clone());
        }
        self.run(tokens).0.map_err(|stop| {
            let gives_up = matches!(stop, Stop::Endless(_))
                && self.endless_calls.fetch_add(1, Ordering::Relaxed) >= MOST_ENDLESS_CALLS;
            let at = self.unit.functions[self.callee.function].at;
            let error = self.unit.sources.error(stop.fault().at(at));
            if gives_up {
                self.endless.get_or_init(|| error).clone()
            } else {
                error
            }
        })
    }
}
