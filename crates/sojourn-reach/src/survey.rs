//! What the state space says about a net: bounds, dead transitions, classes and deadlocks.

use index_vec::IndexVec;
use rayon::prelude::*;
use sojourn_base::Diagnostic;
use sojourn_chain::{Budget, Classes};
use sojourn_net::{Impulse, Tokens, TransitionId};

use crate::breadth_first::BreadthFirstSearch;
use crate::error::{LimitError, Limits, Stop};
use crate::fold::Sorter;
use crate::marking_set::MarkingSet;
use crate::space::{StateCounts, StateSpace};
use crate::stepper::{Firings, PackedNet, SuccessorGenerator};
use crate::vanishing::SearchSettings;

const DEADLOCKS_LISTED: u64 = 10;

/// Facts about all reachable markings.
#[derive(Clone, Debug)]
pub struct Survey {
    pub states: StateCounts,
    /// The most tokens in each place, vanishing markings included.
    pub bounds: Vec<Tokens>,
    pub dead_transitions: Vec<TransitionId>,
    /// The communicating classes of the chain.
    pub classes: ClassCounts,
    /// The number of markings in which nothing is enabled.
    pub dead_markings: u64,
    /// The nearest of those.
    pub deadlocks: Vec<Deadlock>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClassCounts {
    /// Those that are never left.
    pub closed: u64,
    /// The others.
    pub transient: u64,
    /// The markings in the others.
    pub transient_markings: u64,
}

/// A marking in which nothing is enabled.
#[derive(Clone, Debug)]
pub struct Deadlock {
    pub marking: Vec<Tokens>,
    /// Whether a halting condition holds in it.
    pub halted: bool,
    /// A shortest firing sequence from the initial marking, immediate firings included.
    pub firings: Vec<TransitionId>,
}

/// The state space of a finished exploration that has noted bounds, and the report on it.
pub(crate) fn of(
    explorer: BreadthFirstSearch,
    settings: &SearchSettings,
    impulses: &[Impulse],
) -> Result<(StateSpace, Survey), Diagnostic> {
    let (net, limits) = (explorer.plan.net, &settings.limits);
    let statistics = || (explorer.workers.iter()).map(|worker| &worker.eliminator.statistics);
    let transitions = net.net().transitions.indices();
    let mut fired = transitions
        .clone()
        .map(|id| statistics().any(|own| own.fired[id]))
        .collect();
    (explorer.plan.layout.symmetry).join_transitions(&mut fired, bool::max);
    let dead_transitions = transitions.filter(|&id| !fired[id]).collect();
    let mut highs: Vec<Vec<Tokens>> = statistics().map(|seen| seen.most_tokens.clone()).collect();
    let dead_markings = explorer.workers.iter().map(|worker| worker.dead).sum();

    let space = explorer
        .into_space(impulses)
        .unfolding_absorption(net, settings)?;
    let (layout, places) = (&space.layout, net.net().places.len());
    highs.par_extend(
        space
            .markings
            .par_chunks(layout.words << 16)
            .map(|markings| {
                let (mut most, mut known) = (vec![0; places], &[][..]);
                for marking in markings.chunks_exact(layout.words) {
                    layout.raise_beyond(&mut most, marking, known);
                    known = marking;
                }
                most
            }),
    );
    let mut bounds: IndexVec<_, _> = (0..places)
        .map(|place| highs.iter().map(|most| most[place]).max().unwrap_or(0))
        .collect();
    space.symmetry().join_places(&mut bounds, Tokens::max);

    let budget = Budget {
        memory: limits.max_memory,
        ..Budget::default()
    };
    let classes = Classes::of(space.chain(), &budget.less(space.bytes()))?;
    let (transient, transient_markings) = classes.transient();
    let classes = ClassCounts {
        closed: classes.closed() as u64,
        transient: transient as u64,
        transient_markings: transient_markings as u64,
    };
    let (states, plan) = (space.counts(), PackedNet::new(net, layout.clone(), false));
    let wanted = DEADLOCKS_LISTED.min(dead_markings);
    let survey = Survey {
        states,
        bounds: bounds.raw,
        dead_transitions,
        classes,
        dead_markings,
        deadlocks: nearest_deadlocks(&plan, wanted, limits, space.bytes())
            .map_err(Stop::into_fault)?,
    };
    Ok((space, survey))
}

/// Searches breadth first through all markings, since the chain has forgotten the vanishing ones.
/// `held` bytes are in use already.
fn nearest_deadlocks(
    plan: &PackedNet,
    wanted: u64,
    limits: &Limits,
    held: usize,
) -> Result<Vec<Deadlock>, Stop> {
    let words = plan.layout.words;
    let mut markings = MarkingSet::new(words);
    markings.insert(&plan.start());
    // The marking that first led to each marking but the initial one.
    let mut sources: Vec<u32> = Vec::new();
    let (mut stepper, mut firings) = (SuccessorGenerator::default(), Firings::default());
    let (mut deadlocks, mut number) = (Vec::new(), 0);
    while (deadlocks.len() as u64) < wanted {
        sojourn_base::checkpoint();
        firings.truncate(0, words);
        let marking = markings.get(number);
        if !stepper.any(plan, marking, &mut firings)? {
            let source = |&number: &usize| Some(sources[number.checked_sub(1)?] as usize);
            let mut way: Vec<_> = std::iter::successors(Some(number), source).collect();
            way.pop();
            let way = way.into_iter().rev().map(|number| markings.get(number));
            deadlocks.push(retrace(plan, way)?);
        }
        for (target, ..) in firings.iter(words) {
            if markings.insert(target) > sources.len() {
                sources.push(number as u32);
            }
        }
        if (held + markings.bytes() + 8 * sources.len()) as u64 > limits.max_memory {
            return Err(
                LimitError::memory(limits, markings.len(), "tangible and vanishing").into(),
            );
        }
        number += 1;
    }
    Ok(deadlocks)
}

/// Fires the net itself from its initial marking, through markings that fold to those of `way`.
fn retrace<'a>(plan: &PackedNet, way: impl Iterator<Item = &'a [u64]>) -> Result<Deadlock, Stop> {
    let (layout, unfolded) = (&plan.layout, PackedNet::unfolded(plan.net, &plan.layout));
    let (mut stepper, mut sorter) = (SuccessorGenerator::default(), Sorter::default());
    let (mut marking, mut firings) = (layout.packed(plan.net.initial_marking()), Vec::new());
    for next in way {
        let mut open = Firings::default();
        stepper.any(&unfolded, &marking, &mut open)?;
        let leads_on = |(target, ..): &(&[u64], TransitionId, f64)| {
            let mut folded = target.to_vec();
            sorter.fold(layout, &mut folded);
            folded == next
        };
        let found = open.iter(layout.words).find(leads_on);
        let (target, transition, _) = found.expect("markings that fold alike fire alike");
        marking.copy_from_slice(target);
        firings.push(transition);
    }
    Ok(Deadlock {
        marking: layout.unpack(&marking),
        halted: stepper.halts(&unfolded, &marking)?,
        firings,
    })
}
