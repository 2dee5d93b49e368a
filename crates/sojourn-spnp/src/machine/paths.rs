//! Runs a function for all markings at once.
//!
//! A branch on a symbol parts a path in two. The path that is furthest behind always runs next, so
//! the two meet again where the branch ends. There they are joined, and each variable in which they
//! differ becomes an `if`.

use sojourn_net::Op;

use super::thread::Flow;
use super::{Memory, Ran, Stop, Symbol, Symbols, Thread, Value, World};
use crate::c::source::Fault;

/// Beyond these, the function is left to be interpreted.
const MOST_STEPS: u64 = 2_000_000;
const MOST_FORKS: usize = 5000;
const MOST_WAITING: usize = 200;
const MOST_SYMBOLS: usize = 100_000;

/// Truths that all hold on a path, in the order of its branches.
type Condition = Vec<Symbol>;

#[derive(Clone)]
struct Path<'u> {
    thread: Thread<'u>,
    memory: Memory,
}

/// All that a function can do.
#[derive(Default)]
pub(crate) struct Outcomes {
    /// It fails with the first of these whose condition holds.
    pub faults: Vec<(Symbol, Fault)>,
    /// Otherwise it returns this, unless it always fails.
    pub value: Option<Symbol>,
    /// The memory at the end of each path.
    pub memories: Vec<Memory>,
}

struct Explorer<'u> {
    waiting: Vec<(Condition, Path<'u>)>,
    results: Vec<(Condition, Symbol)>,
    outcomes: Outcomes,
    steps: u64,
    forks: usize,
    most_symbols: usize,
}

/// `finish` turns what a path returns into its result.
pub(crate) fn explore(
    thread: Thread,
    memory: Memory,
    world: &mut impl World,
    finish: impl Fn(Value, &mut Symbols) -> Ran<Symbol>,
) -> Ran<Outcomes> {
    let mut explorer = Explorer {
        waiting: vec![(Condition::new(), Path { thread, memory })],
        results: Vec::new(),
        outcomes: Outcomes::default(),
        steps: 0,
        forks: 0,
        most_symbols: world.symbols().count() + MOST_SYMBOLS,
    };
    while let Some(group) = explorer.hindmost(world.symbols()) {
        // Paths that could not be joined may be after another step.
        let is_alone = group.len() == 1;
        for (condition, path) in group {
            explorer.advance(condition, path, is_alone, world, &finish)?;
        }
    }
    let symbols = world.symbols();
    let results = join(explorer.results, symbols, |condition, &a, &b, symbols| {
        Some(symbols.choose(condition, a, b))
    });
    Ok(Outcomes {
        value: results.first().map(|result| result.1),
        ..explorer.outcomes
    })
}

impl<'u> Explorer<'u> {
    fn behind(&self) -> Option<&Thread<'u>> {
        let threads = self.waiting.iter().map(|(_, path)| &path.thread);
        threads.min_by(|a, b| a.progress(b))
    }

    /// Takes the paths that are furthest behind, and joins them.
    fn hindmost(&mut self, symbols: &mut Symbols) -> Option<Vec<(Condition, Path<'u>)>> {
        let last = self.behind()?.clone();
        let group: Vec<_> = self
            .waiting
            .extract_if(.., |(_, path)| path.thread.progress(&last).is_eq())
            .collect();
        self.steps += (group.len() * group.len() + self.waiting.len()) as u64;
        Some(join(group, symbols, |condition, a, b, symbols| {
            Some(Path {
                thread: a.thread.merged(&b.thread, condition, symbols)?,
                memory: a.memory.merged(&b.memory, condition, symbols)?,
            })
        }))
    }

    /// Runs a path until it parts, ends, or catches up with another.
    fn advance(
        &mut self,
        condition: Condition,
        mut path: Path<'u>,
        is_alone: bool,
        world: &mut impl World,
        finish: &impl Fn(Value, &mut Symbols) -> Ran<Symbol>,
    ) -> Ran<()> {
        let rival = self.behind().cloned();
        loop {
            sojourn_base::checkpoint();
            let flow = path.thread.step(&mut path.memory, world);
            self.steps += path.memory.steps.take();
            let symbols = world.symbols();
            for (hazard, fault) in std::mem::take(&mut symbols.hazards) {
                let fault = fault.at(path.thread.position());
                self.fail(&condition, Some(hazard), fault, symbols);
            }
            if self.steps > MOST_STEPS
                || self.forks > MOST_FORKS
                || self.waiting.len() > MOST_WAITING
                || symbols.count() > self.most_symbols
            {
                return Err(Stop::Opaque);
            }
            let is_behind = |rival| path.thread.progress(rival).is_lt();
            let ended = match flow {
                Ok(Flow::Next) if is_alone && rival.as_ref().is_none_or(is_behind) => continue,
                Ok(Flow::Next) => break self.waiting.push((condition, path)),
                Ok(Flow::Branch(jumps, by)) => {
                    break self.branch(condition, path, jumps, by, symbols);
                }
                Ok(Flow::Index(_, length, _)) if length as usize >= MOST_WAITING => {
                    Err(Stop::Opaque)
                }
                Ok(Flow::Index(index, length, stride)) => {
                    break self.index(&condition, &path, index, (length, stride), symbols);
                }
                Ok(Flow::Done(value)) => finish(value, symbols),
                Err(stop) => Err(stop),
            };
            match ended {
                Ok(result) => self.results.push((condition, result)),
                Err(Stop::Fault(fault)) => self.fail(&condition, None, fault, symbols),
                Err(stop) => return Err(stop),
            }
            break self.outcomes.memories.push(path.memory);
        }
        Ok(())
    }

    fn fail(
        &mut self,
        condition: &[Symbol],
        hazard: Option<Symbol>,
        fault: Fault,
        symbols: &mut Symbols,
    ) {
        if !hazard.is_some_and(|hazard| condition.contains(&symbols.unary(Op::Not, hazard))) {
            let fails = all(&[condition, hazard.as_slice()].concat(), symbols);
            self.outcomes.faults.push((fails, fault));
        }
    }

    fn branch(
        &mut self,
        condition: Condition,
        path: Path<'u>,
        jumps: Symbol,
        by: i32,
        symbols: &mut Symbols,
    ) {
        let stays = symbols.unary(Op::Not, jumps);
        self.forks += 1;
        self.steps += condition.len() as u64 / 8;
        for (truth, opposite, by) in [(stays, jumps, 0), (jumps, stays, by)] {
            if !condition.contains(&opposite) {
                let (mut own, mut path) = (condition.clone(), path.clone());
                own.extend((!condition.contains(&truth)).then_some(truth));
                path.thread.jump(by);
                self.waiting.push((own, path));
            }
        }
    }

    fn index(
        &mut self,
        condition: &[Symbol],
        path: &Path<'u>,
        index: Symbol,
        (length, stride): (u32, i32),
        symbols: &mut Symbols,
    ) {
        let mut outside = symbols.with_number(Op::Ge, index, length.into());
        if symbols.least(index) < 0.0 {
            let below = symbols.with_number(Op::Lt, index, 0.0);
            outside = symbols.binary(Op::Or, below, outside);
        }
        let fault = fault!("an index is outside an array of {length}");
        let fault = fault.at(path.thread.position());
        self.fail(condition, Some(outside), fault, symbols);
        self.forks += 1;
        let mut rest = condition.to_vec();
        for value in 0..length {
            let (mut own, mut path) = (rest.clone(), path.clone());
            if value + 1 < length {
                own.push(symbols.with_number(Op::Eq, index, value.into()));
                rest.push(symbols.with_number(Op::Ne, index, value.into()));
            }
            path.thread.pick(value, stride);
            self.waiting.push((own, path));
        }
    }
}

fn all(truths: &[Symbol], symbols: &mut Symbols) -> Symbol {
    let always = symbols.number(1.0);
    truths.iter().fold(always, |joined, &truth| {
        symbols.binary(Op::And, joined, truth)
    })
}

/// Joins what `merge` can, and first those that parted last, whose conditions then cancel.
fn join<T>(
    mut items: Vec<(Condition, T)>,
    symbols: &mut Symbols,
    merge: impl Fn(Symbol, &T, &T, &mut Symbols) -> Option<T>,
) -> Vec<(Condition, T)> {
    let shared = |a: &Condition, b: &Condition| a.iter().zip(b).take_while(|(a, b)| a == b).count();
    items.sort_by(|a, b| a.0.cmp(&b.0));
    let mut depths: Vec<Option<usize>> = items
        .windows(2)
        .map(|pair| Some(shared(&pair[0].0, &pair[1].0)))
        .collect();
    while let Some((depth, first)) = depths
        .iter()
        .zip(0..)
        .filter_map(|(depth, first)| Some(((*depth)?, first)))
        .max()
    {
        let ((a, left), (b, right)) = (&items[first], &items[first + 1]);
        let depth = depth.min(shared(a, b));
        let [only_a, only_b] = [a, b].map(|condition| all(&condition[depth..], symbols));
        let merged = if a.len() <= b.len() {
            merge(only_a, left, right, symbols)
        } else {
            merge(only_b, right, left, symbols)
        };
        let Some(merged) = merged else {
            depths[first] = None;
            continue;
        };
        let mut condition = a[..depth].to_vec();
        if symbols.unary(Op::Not, only_a) != only_b {
            condition.push(symbols.binary(Op::Or, only_a, only_b));
        }
        items.splice(first..first + 2, [(condition, merged)]);
        depths.remove(first);
    }
    items
}
