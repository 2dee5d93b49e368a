//! A state space that serves nets which differ only in rates and weights.
//!
//! The net is explored once with stand-in rates: each answer of the firing rule gets a
//! pseudo-random number of its own. Two edges then have equal rates only if they are the same
//! function of the same answers. So one example of each distinct rate, fired under the real rule,
//! gives the rates of all edges. A net fits the pattern if its rule enables and changes the same
//! in every case that the exploration asked about.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use hashbrown::HashMap;
use sojourn_base::Diagnostic;
use sojourn_net::{CompiledNet, PlaceId, Scratch, Tokens, TransitionId};
use sojourn_solve::{Progress, StateId};

use crate::error::{Limits, Stop};
use crate::explore::Explorer;
use crate::space::StateSpace;
use crate::stepper::{Firings, Plan};
use crate::vanishing::{Eliminator, Outcome, Sightings, Watch};

/// With more cases, checking them costs as much as exploring.
const MOST_CASES: usize = 100_000;
/// In a longer cascade, a rare path could vanish in the rounding of a stand-in rate.
const MOST_ROUNDINGS: usize = 16;

/// A transition, or `None` for the halting conditions, with the tokens of the places that it reads.
type Case = (Option<TransitionId>, Vec<(PlaceId, Tokens)>);
/// What the firing changes, if the transition is enabled or the net halts.
type Verdict = Option<Vec<(PlaceId, i64)>>;

/// The cases that were put to the firing rule.
#[derive(Debug, Default)]
pub(crate) struct Cases(HashMap<Case, Verdict>);

impl Cases {
    /// Notes a verdict, and returns the stand-in for its rate.
    pub fn note(
        &mut self,
        net: &CompiledNet,
        asker: Option<TransitionId>,
        tokens: impl Fn(PlaceId) -> Tokens,
        verdict: Option<&[(PlaceId, i64)]>,
    ) -> f64 {
        let case = (
            asker,
            reads(net, asker)
                .into_iter()
                .map(|place| (place, tokens(place)))
                .collect(),
        );
        let rate = stand_in(&case);
        if self.0.len() <= MOST_CASES {
            self.0.insert(case, verdict.map(<[_]>::to_vec));
        }
        rate
    }
}

/// A number in `[1, 2)`.
pub(crate) fn stand_in(case: &Case) -> f64 {
    let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(case);
    f64::from_bits(1.0_f64.to_bits() | hash >> 12)
}

fn reads(net: &CompiledNet, asker: Option<TransitionId>) -> Vec<PlaceId> {
    let mut places: Vec<PlaceId> = match asker {
        Some(transition) => net.rule(transition).reads().collect(),
        None => net.halt_reads().unwrap_or_default(),
    };
    places.sort_unstable();
    places
}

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
        let mut watch = Watch::new(net, &[], false, *limits);
        watch.stand_ins = true;
        let mut explorer = Explorer::run(net, &watch, progress)?;
        let (mut cases, mut roundings) = (Cases::default(), 0);
        for eliminator in explorer
            .workers
            .iter_mut()
            .map(|worker| &mut worker.eliminator)
        {
            cases.0.extend(eliminator.stepper.cases.0.drain());
            roundings = eliminator.sightings.roundings.max(roundings);
        }
        if cases.0.len() > MOST_CASES || roundings > MOST_ROUNDINGS {
            return Ok(None);
        }
        let space = StateSpace::assemble(explorer, &[]);
        let examples = space.chain().generator.examples();
        Ok(examples.map(|examples| Self {
            space,
            examples,
            cases,
            fixed: fixed(net),
        }))
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        self.space.bytes()
    }

    /// The state space of `net`, which [has the arcs of](CompiledNet::has_arcs_of) the explored
    /// one; `None` if it does not fit, as when a rate has become 0 or is faulty.
    pub fn fit(&self, net: &CompiledNet) -> Option<StateSpace> {
        let mut scratch = Scratch::default();
        let mut agrees = |((asker, read), verdict): (&Case, &Verdict)| {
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
        let plan = Plan::new(net, self.space.layout.clone(), false);
        let watch = Watch::new(net, &[], false, Limits::default());
        let mut eliminator = Eliminator::new(Sightings::new(net));
        let words = plan.layout.words;
        let flow_into = |outcome: &Outcome, state: StateId| -> f64 {
            let ends = outcome
                .ends
                .iter(words)
                .filter(|(end, ..)| *end == self.space.packed(state));
            ends.map(|(.., flow)| flow).sum()
        };
        let mut rates = Vec::with_capacity(self.examples.len());
        for &(from, to) in &self.examples {
            let (mut firings, mut outcome) = (Firings::default(), Outcome::default());
            eliminator
                .stepper
                .timed::<0>(&plan, self.space.packed(from), &mut firings)?;
            crate::vanishing::total_weight(&plan, self.space.packed(from), &firings.causes)?;
            for (successor, _, rate) in firings.iter(words) {
                eliminator.follow::<0>(&plan, &watch, successor, rate, &mut outcome)?;
            }
            rates.push(flow_into(&outcome, to));
        }
        let mut start = Outcome::default();
        eliminator.follow::<0>(
            &plan,
            &watch,
            &plan.layout.packed(net.initial_marking()),
            1.0,
            &mut start,
        )?;
        Ok(self
            .space
            .with_rates(&rates, |state| flow_into(&start, state)))
    }
}
