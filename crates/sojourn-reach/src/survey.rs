//! What the state space says about a net: bounds, dead transitions, classes and deadlocks.

use index_vec::IndexVec;
use petgraph::unionfind::UnionFind;
use rayon::prelude::*;
use sojourn_base::Diagnostic;
use sojourn_net::{CompiledNet, Interchangeable, Question, Tokens, TransitionId};
use sojourn_solve::{Budget, Classes, Progress};

use crate::error::{LimitError, Limits, Stop};
use crate::explore::Explorer;
use crate::fold::{self, Folder};
use crate::marking_set::MarkingSet;
use crate::space::{StateCounts, StateSpace};
use crate::stepper::{Firings, Plan, Stepper};
use crate::vanishing::Watch;

/// The most deadlocks that a survey lists.
const DEADLOCKS_LISTED: u64 = 10;

/// Facts about all reachable markings.
#[derive(Clone, Debug)]
pub struct Survey {
    /// The size of the chain.
    pub states: StateCounts,
    /// The most tokens in each place, vanishing markings included.
    pub bounds: Vec<Tokens>,
    /// The transitions that never fire.
    pub dead_transitions: Vec<TransitionId>,
    /// The communicating classes of the chain.
    pub classes: ClassCounts,
    /// The number of markings in which nothing is enabled.
    pub dead_markings: u64,
    /// The nearest of those.
    pub deadlocks: Vec<Deadlock>,
}

/// The number of communicating classes.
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
    /// The tokens by place.
    pub marking: Vec<Tokens>,
    /// Whether a halting condition holds in it.
    pub halted: bool,
    /// A shortest firing sequence from the initial marking, immediate firings included.
    pub firings: Vec<TransitionId>,
}

/// Explores `net` on the current thread pool and reports on it.
pub fn survey(
    net: &CompiledNet,
    limits: &Limits,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<Survey, Diagnostic> {
    survey_under(net, Vec::new(), limits, progress)
}

/// As [`survey`], on the chain that is folded by the symmetries that keep `questions`.
///
/// The counts are of that chain. The bounds, the dead transitions and the ways to the deadlocks are
/// those of the net itself.
pub fn folded_survey(
    net: &CompiledNet,
    questions: &[Question],
    limits: &Limits,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<Survey, Diagnostic> {
    let symmetry = net.symmetry(questions);
    let starts_alike = |class: &Interchangeable| class.alike_in(net.initial_marking()).len() == 1;
    let keeps_start = symmetry.iter().all(starts_alike);
    let mut survey = survey_under(net, symmetry, limits, progress)?;
    if !keeps_start {
        // What one instance reaches, another that starts with other tokens may not.
        let own = survey_under(net, net.symmetry_of_start(), limits, progress)?;
        (survey.bounds, survey.dead_transitions) = (own.bounds, own.dead_transitions);
    }
    Ok(survey)
}

fn survey_under(
    net: &CompiledNet,
    symmetry: Vec<Interchangeable>,
    limits: &Limits,
    progress: &(dyn Fn(Progress) + Sync),
) -> Result<Survey, Diagnostic> {
    let mut watch = Watch::new(net, &[], true, *limits);
    watch.symmetry = symmetry.into();
    let explorer = Explorer::run(net, &watch, progress)?;
    let sightings = || {
        explorer
            .workers
            .iter()
            .map(|worker| &worker.eliminator.sightings)
    };
    let dead_transitions = never_fired(net, &watch.symmetry, |id| {
        sightings().any(|seen| seen.fired[id])
    });
    let mut highs: Vec<Vec<Tokens>> = sightings().map(|seen| seen.most_tokens.clone()).collect();
    let dead_markings = explorer.workers.iter().map(|worker| worker.dead).sum();

    let space = StateSpace::assemble(explorer, &[]).unfolding_absorption(net, &watch)?;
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
    fold::even_out(&watch.symmetry, &mut bounds, Tokens::max);

    let control = Budget {
        memory: limits.max_memory,
        ..Budget::default()
    };
    let classes = Classes::of(space.chain(), &control.less(space.bytes()))?;
    let (transient, transient_markings) = classes.transient();
    let classes = ClassCounts {
        closed: classes.closed() as u64,
        transient: transient as u64,
        transient_markings: transient_markings as u64,
    };
    let (states, plan) = (space.counts(), Plan::new(net, layout.clone(), false));
    drop(space);
    let deadlocks =
        nearest_deadlocks(&plan, DEADLOCKS_LISTED.min(dead_markings), limits).map_err(|stop| {
            match stop {
                Stop::Fatal(error) => error,
                _ => unreachable!("the layout holds every reachable marking"),
            }
        })?;
    Ok(Survey {
        states,
        bounds: bounds.raw,
        dead_transitions,
        classes,
        dead_markings,
        deadlocks,
    })
}

/// The transitions none of whose images under `symmetry` has `fired`.
fn never_fired(
    net: &CompiledNet,
    symmetry: &[Interchangeable],
    fired: impl Fn(TransitionId) -> bool,
) -> Vec<TransitionId> {
    let ids = net.net().transitions.indices();
    let mut orbits = UnionFind::new(ids.len());
    for &[own, image] in symmetry.iter().flat_map(|class| &class.images) {
        orbits.union(own.index(), image.index());
    }
    let (orbits, mut live) = (orbits.into_labeling(), vec![false; ids.len()]);
    (ids.clone()).for_each(|id| live[orbits[id.index()]] |= fired(id));
    ids.filter(|id| !live[orbits[id.index()]]).collect()
}

/// Searches breadth first through all markings, since the chain has forgotten the vanishing ones.
fn nearest_deadlocks(plan: &Plan, wanted: u64, limits: &Limits) -> Result<Vec<Deadlock>, Stop> {
    let words = plan.layout.words;
    let mut markings = MarkingSet::new(words);
    markings.insert(&plan.layout.start(plan.net));
    // The marking that first led to each marking but the initial one.
    let mut sources: Vec<u32> = Vec::new();
    let (mut stepper, mut firings) = (Stepper::default(), Firings::default());
    let (mut deadlocks, mut number) = (Vec::new(), 0);
    while (deadlocks.len() as u64) < wanted {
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
        if (markings.bytes() + 8 * sources.len()) as u64 > limits.max_memory {
            return Err(
                LimitError::memory(limits, markings.len(), "tangible and vanishing").into(),
            );
        }
        number += 1;
    }
    Ok(deadlocks)
}

/// Fires the net itself from its initial marking, through markings that fold to those of `way`.
fn retrace<'a>(plan: &Plan, way: impl Iterator<Item = &'a [u64]>) -> Result<Deadlock, Stop> {
    let (layout, unfolded) = (&plan.layout, Plan::unfolded(plan.net, &plan.layout));
    let (mut stepper, mut folder) = (Stepper::default(), Folder::default());
    let (mut marking, mut firings) = (layout.packed(plan.net.initial_marking()), Vec::new());
    for next in way {
        let mut open = Firings::default();
        stepper.any(&unfolded, &marking, &mut open)?;
        let leads_on = |(target, ..): &(&[u64], TransitionId, f64)| {
            let mut folded = target.to_vec();
            folder.fold(layout, &mut folded);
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
