//! Solves the graph of vanishing markings below one marking, as an absorption problem.
//!
//! Weights are taken as rates. If `τ[m]` is then the mean time in `m`, a transition of weight `w`
//! fires `τ[m] w` times there. The strongly connected components are solved in the order of the
//! flow, a loop by elimination without subtraction, so one that is left once in 1e12 laps is exact.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering::Relaxed;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, Edge, Node, NodeIndex};
use petgraph::visit::EdgeRef;
use sojourn_base::checkpoint;
use sojourn_chain::{Budget, ChainError, expected_times};
use sojourn_net::{Diagnostic, Transition, TransitionId};

use super::{Eliminator, SearchSettings, Successors, total_weight};
use crate::error::{LimitError, NameList, Stop};
use crate::marking_set::MarkingSet;
use crate::stepper::{Firings, PackedNet};
use crate::unbounded;

/// A node has the number of its marking; one with no edges is tangible.
struct VanishingGraph {
    markings: MarkingSet,
    graph: DiGraph<(), (TransitionId, f64)>,
}

impl VanishingGraph {
    fn bytes(markings: &MarkingSet, graph: &DiGraph<(), (TransitionId, f64)>) -> usize {
        /// A node's inflow, its roundings, its place in the search, and a component of its own.
        const SOLVING: usize = 8 + 8 + 8 + 56;
        markings.bytes()
            + (size_of::<Node<()>>() + SOLVING) * graph.node_count()
            + size_of::<Edge<(TransitionId, f64)>>() * graph.edge_count()
    }
}

/// One cascade's part of the memory that those of all threads take.
struct Reservation<'a> {
    settings: &'a SearchSettings,
    bytes: usize,
}

impl Reservation<'_> {
    /// Threads that solve small cascades should not meet at one counter.
    const STEP: usize = 1 << 16;

    /// Raises it to about `bytes`, and tells whether all cascades still fit in `limit`.
    fn raise(&mut self, bytes: usize, limit: u64) -> bool {
        let more = bytes.saturating_sub(self.bytes);
        if more < Self::STEP {
            return bytes as u64 <= limit;
        }
        self.bytes = bytes;
        (self.settings.cascade_bytes.fetch_add(more, Relaxed) + more) as u64 <= limit
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        if self.bytes > 0 {
            self.settings.cascade_bytes.fetch_sub(self.bytes, Relaxed);
        }
    }
}

/// What becomes of one unit of flow into `start`.
pub(super) fn solve(
    eliminator: &mut Eliminator,
    plan: &PackedNet,
    settings: &SearchSettings,
    start: &[u64],
) -> Result<Successors, Stop> {
    let mut reservation = Reservation { settings, bytes: 0 };
    let VanishingGraph { markings, graph } = build(eliminator, plan, &mut reservation, start)?;
    let mut inflow = vec![0.0; markings.len()];
    inflow[0] = 1.0;
    let mut roundings = vec![0; markings.len()];
    let mut payments = 0;
    let mut outcome = Successors::default();
    // By impulse and sign, so that a total shows how much cancels in it.
    let mut earnings: BTreeMap<(u32, bool), f64> = BTreeMap::new();
    for mut component in kosaraju_scc(&graph).into_iter().rev() {
        checkpoint();
        let first = component[0];
        if graph.edges(first).next().is_none() {
            outcome.ends.push(
                markings.get(first.index()),
                TransitionId::new(0),
                inflow[first.index()],
            );
            continue;
        }
        component.sort_unstable();
        eliminator.statistics.longest_loop =
            component.len().max(eliminator.statistics.longest_loop);
        let beyond = |cause| LimitError::Loop {
            markings: component.len(),
            transitions: (members(plan, &graph, &component).iter())
                .map(|transition| &transition.name)
                .collect(),
            cause,
        };
        let times = times(&graph, &component, &inflow, settings).map_err(beyond)?;
        let times = times.ok_or_else(|| trap(plan, &graph, &component, &markings))?;
        let before = component
            .iter()
            .map(|node| roundings[node.index()])
            .max()
            .unwrap_or(0);
        for (&node, time) in component.iter().zip(times) {
            for edge in graph.edges(node) {
                let (transition, weight) = *edge.weight();
                let target = edge.target().index();
                inflow[target] += time * weight;
                roundings[target] = roundings[target].max(before + 2 * component.len()) + 1;
                let mut overflows = false;
                eliminator.earn(
                    plan,
                    settings,
                    markings.get(node.index()),
                    transition,
                    |impulse, amount| {
                        // The laps may be beyond counting, which matters only if they earn.
                        let earned = if amount == 0.0 {
                            0.0
                        } else {
                            amount * time * weight
                        };
                        *earnings.entry((impulse, amount < 0.0)).or_default() += earned;
                        overflows |= earned.is_infinite();
                        payments += 1;
                    },
                )?;
                if overflows {
                    return Err(beyond(ChainError::OutOfRange).into());
                }
            }
        }
    }
    let most = &mut eliminator.statistics.roundings;
    *most = roundings
        .into_iter()
        .map(|count| count + payments)
        .fold(*most, usize::max);
    outcome.earnings.extend(
        earnings
            .into_iter()
            .map(|((impulse, _), amount)| (impulse, amount)),
    );
    Ok(outcome)
}

fn build(
    eliminator: &mut Eliminator,
    plan: &PackedNet,
    reservation: &mut Reservation,
    start: &[u64],
) -> Result<VanishingGraph, Stop> {
    let settings = reservation.settings;
    let (mut markings, mut graph) = (MarkingSet::new(start.len()), DiGraph::new());
    markings.insert(start);
    graph.add_node(());
    let mut firings = Firings::default();
    let (mut node, mut next_probe) = (0, unbounded::FIRST_PROBE);
    while node < markings.len() {
        checkpoint();
        firings.truncate(0, start.len());
        if eliminator
            .stepper
            .immediate::<0>(plan, markings.get(node), &mut firings)?
        {
            total_weight(plan, markings.get(node), &firings.causes)?;
            eliminator.note(plan, settings, markings.get(node));
        }
        for (target, transition, weight) in firings.iter(start.len()) {
            let target = markings.insert(target);
            if target == graph.node_count() {
                graph.add_node(());
            }
            graph.add_edge(
                NodeIndex::new(node),
                NodeIndex::new(target),
                (transition, weight),
            );
        }
        if markings.len() >= next_probe {
            next_probe *= 4;
            unbounded::probe(plan, &[markings.get(node)], markings.len())?;
        }
        let limit = settings.limits.max_memory.min(1 << 36);
        if !reservation.raise(VanishingGraph::bytes(&markings, &graph), limit) {
            let growing = unbounded::rising_places(plan, markings.len(), |index, out| {
                out.copy_from_slice(markings.get(index))
            });
            return Err(LimitError::Memory {
                limit,
                markings: markings.len() as u64,
                kind: "vanishing",
                growing,
            }
            .into());
        }
        node += 1;
    }
    Ok(VanishingGraph { markings, graph })
}

/// The mean time in each marking of a component; `None` if it cannot be left.
fn times(
    graph: &DiGraph<(), (TransitionId, f64)>,
    component: &[NodeIndex],
    inflow: &[f64],
    settings: &SearchSettings,
) -> Result<Option<Vec<f64>>, ChainError> {
    let mut leaks = vec![0.0; component.len()];
    let mut inner = Vec::new();
    for (from, &node) in component.iter().enumerate() {
        for edge in graph.edges(node).filter(|edge| edge.target() != node) {
            match component.binary_search(&edge.target()) {
                Ok(to) => inner.push((from, to, edge.weight().1)),
                Err(_) => leaks[from] += edge.weight().1,
            }
        }
    }
    if leaks.iter().all(|&leak| leak == 0.0) {
        return Ok(None);
    }
    let entries: Vec<f64> = component
        .iter()
        .map(|node| inflow[node.index()].max(f64::MIN_POSITIVE))
        .collect();
    if let [entry] = entries[..] {
        return Ok(Some(vec![entry / leaks[0]]));
    }
    let total: f64 = entries.iter().sum();
    let entries: Vec<f64> = entries.iter().map(|entry| entry / total).collect();
    let budget = Budget {
        memory: (settings.limits.max_memory)
            .saturating_sub(settings.cascade_bytes.load(Relaxed) as u64),
        ..Budget::default()
    };
    Ok(Some(
        expected_times(inner, &leaks, &entries, &budget)?
            .into_iter()
            .map(|time| time * total)
            .collect(),
    ))
}

fn trap(
    plan: &PackedNet,
    graph: &DiGraph<(), (TransitionId, f64)>,
    component: &[NodeIndex],
    markings: &MarkingSet,
) -> Diagnostic {
    let transitions = members(plan, graph, component);
    let names: NameList = transitions
        .iter()
        .map(|transition| &transition.name)
        .collect();
    let marking = plan
        .net
        .describe(plan.layout.reader(markings.get(component[0].index())));
    Diagnostic::new(format!("immediate transitions fire for ever from the marking {marking}, and no time passes: {names}"))
        .at(transitions.into_iter().find_map(|transition| transition.origin.clone()))
        .help("make one of them timed, or give the loop a way out")
}

/// The transitions that fire in a component.
fn members<'a>(
    plan: &PackedNet<'a>,
    graph: &DiGraph<(), (TransitionId, f64)>,
    component: &[NodeIndex],
) -> Vec<&'a Transition> {
    let ids: BTreeSet<TransitionId> = component
        .iter()
        .flat_map(|&node| graph.edges(node))
        .map(|edge| edge.weight().0)
        .collect();
    ids.into_iter()
        .map(|id| &plan.net.net().transitions[id])
        .collect()
}
