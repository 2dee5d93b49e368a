//! A state space that serves nets which differ only in rates and weights.
//!
//! The net is explored once with placeholder rates: each answer of the firing rule gets a
//! pseudo-random number of its own. Two edges then have equal rates only if they are the same
//! function of the same answers. So one example of each distinct rate, fired under the real rule,
//! gives the rates of all edges. A net fits the pattern if its rule enables and changes the same
//! in every case that the exploration asked about.

use sojourn_base::{Diagnostic, Progress};
use sojourn_chain::StateId;
use sojourn_net::{CompiledNet, Scratch};

use crate::breadth_first::BreadthFirstSearch;
use crate::error::{Limits, Stop};
use crate::layout::Layout;
use crate::space::StateSpace;
use crate::stepper::PackedNet;
use crate::stepper::cases::{Case, CaseOutcome, Cases, MOST_CASES, reads};
use crate::vanishing::{Eliminator, SearchSettings, Successors};

/// In a longer cascade, a rare path could vanish in the rounding of a placeholder rate.
const MOST_ROUNDINGS: usize = 16;

/// The markings and edges of a net, without its rates.
#[derive(Debug)]
pub struct Pattern {
    space: StateSpace,
    examples: Vec<(StateId, StateId)>,
    cases: Cases,
    /// Whether the net halts anywhere, and for each transition whether its rate is a constant.
    fixed: (bool, Vec<bool>),
}

fn fixed(net: &CompiledNet) -> (bool, Vec<bool>) {
    let rules = net.net().transitions.indices().map(|id| net.rule(id));
    (
        net.halt_reads().is_some(),
        rules.map(|rule| rule.fixed_rate.is_some()).collect(),
    )
}

impl Pattern {
    /// Explores `net`; `None` if its rates are too varied for a pattern.
    pub fn explore(
        net: &CompiledNet,
        limits: &Limits,
        progress: &(dyn Fn(Progress) + Sync),
    ) -> Result<Option<Self>, Diagnostic> {
        let settings = SearchSettings::new(net, &[], *limits);
        let plan = PackedNet::new(net, Layout::new(net, Default::default()), true);
        let mut explorer = BreadthFirstSearch::new(plan, &settings, progress)?;
        explorer.run(usize::MAX)?;
        let (mut cases, mut roundings) = (Cases::default(), 0);
        for eliminator in explorer
            .workers
            .iter_mut()
            .map(|worker| &mut worker.eliminator)
        {
            cases.0.extend(eliminator.stepper.cases.0.drain());
            roundings = eliminator.statistics.roundings.max(roundings);
        }
        if cases.0.len() > MOST_CASES || roundings > MOST_ROUNDINGS {
            return Ok(None);
        }
        let space = explorer.into_space(&[]);
        let examples = space.chain().generator.examples();
        Ok(examples.map(|examples| Self {
            space,
            examples,
            cases,
            fixed: fixed(net),
        }))
    }

    pub fn bytes(&self) -> usize {
        self.space.bytes()
    }

    /// The state space of `net`, which [has the arcs of](CompiledNet::has_arcs_of) the explored
    /// one; `None` if it does not fit, as when a rate has become 0 or is faulty.
    pub fn fit(&self, net: &CompiledNet) -> Option<StateSpace> {
        let mut scratch = Scratch::default();
        let mut agrees = |((asker, read), verdict): (&Case, &CaseOutcome)| {
            let tokens = |place| {
                read.binary_search_by_key(&place, |entry| entry.0)
                    .map_or(0, |index| read[index].1)
            };
            reads(net, *asker)
                .iter()
                .eq(read.iter().map(|entry| &entry.0))
                && match asker {
                    None => net
                        .halts(&mut scratch, tokens)
                        .is_ok_and(|halts| halts == verdict.is_some()),
                    Some(id) => (net.fire(*id, &mut scratch, tokens)).is_ok_and(|firing| {
                        firing.map(|firing| firing.changes) == verdict.as_deref()
                    }),
                }
        };
        (self.fixed == fixed(net) && self.cases.0.iter().all(&mut agrees))
            .then(|| self.rated(net).ok())?
    }

    fn rated(&self, net: &CompiledNet) -> Result<StateSpace, Stop> {
        let plan = PackedNet::new(net, self.space.layout.clone(), false);
        let settings = SearchSettings::new(net, &[], Limits::default());
        let mut eliminator = Eliminator::new(net);
        let words = plan.layout.words;
        let flow_into = |outcome: &Successors, state: StateId| -> f64 {
            let ends = outcome
                .ends
                .iter(words)
                .filter(|(end, ..)| *end == self.space.packed(state));
            ends.map(|(.., flow)| flow).sum()
        };
        let mut rates = Vec::with_capacity(self.examples.len());
        for &(from, to) in &self.examples {
            let outcome = eliminator.successors(&plan, &settings, self.space.packed(from))?;
            rates.push(flow_into(&outcome, to));
        }
        let start = eliminator.start(&plan, &settings)?;
        Ok(self
            .space
            .with_rates(&rates, |state| flow_into(&start, state)))
    }
}
