//! Follows immediate firings to the tangible markings where they end.
//!
//! Most cascades are a few firings long, and are simply walked. One that is long, branches much or
//! loops is built as a graph, in which each marking appears once.

mod cascade;

use std::sync::atomic::AtomicUsize;

use hashbrown::HashMap;
use index_vec::IndexVec;
use sojourn_base::checkpoint;
use sojourn_net::{CompiledNet, Diagnostic, Impulse, Program, Tokens, TransitionId, spell};

use crate::error::{Limits, Stop};
use crate::layout::words;
use crate::stepper::{Firings, PackedNet, SuccessorGenerator};

/// The firings that a walk may take before the cascade is built as a graph.
const LONGEST_WALK: usize = 40;
const REMEMBERED_BYTES: usize = 16 << 20;

/// What an exploration records besides the chain.
#[derive(Debug)]
pub(crate) struct SearchSettings {
    /// For each transition, its impulses: the index of each, and the code for its amount.
    amounts: IndexVec<TransitionId, Vec<(u32, Program)>>,
    /// Whether the tokens of vanishing markings are noted.
    pub bounds: bool,
    pub limits: Limits,
    /// The memory of the cascades that all threads have in hand.
    cascade_bytes: AtomicUsize,
}

impl SearchSettings {
    pub fn new(net: &CompiledNet, impulses: &[Impulse], limits: Limits) -> Self {
        let mut amounts = index_vec::index_vec![Vec::new(); net.net().transitions.len()];
        for (index, impulse) in (0..).zip(impulses) {
            amounts[impulse.transition].push((index, net.program(&[impulse.amount])));
        }
        Self {
            amounts,
            bounds: false,
            limits,
            cascade_bytes: AtomicUsize::new(0),
        }
    }
}

/// Where flow ends, and what it earns on the way.
#[derive(Debug, Default)]
pub(crate) struct Successors {
    /// Tangible markings with the flow into them; one may appear several times.
    pub ends: Firings,
    /// The index of an impulse and an amount times a flow.
    pub earnings: Vec<(u32, f64)>,
}

/// What the firings so far have shown about the net.
#[derive(Debug)]
pub(crate) struct SearchStatistics {
    pub fired: IndexVec<TransitionId, bool>,
    /// The most tokens in each place, in the vanishing markings.
    pub most_tokens: Vec<Tokens>,
    /// The most roundings that went into one rate or impulse on the way through vanishing markings.
    pub roundings: usize,
    /// The most markings in one vanishing loop.
    pub longest_loop: usize,
    /// The most firings that left one marking, where some of them were added into one edge.
    pub merged: usize,
}

impl SearchStatistics {
    fn new(net: &CompiledNet) -> Self {
        let net = net.net();
        Self {
            fired: index_vec::index_vec![false; net.transitions.len()],
            most_tokens: vec![0; net.places.len()],
            roundings: 0,
            longest_loop: 0,
            merged: 0,
        }
    }

    /// The relative error of a rate that is due to submodels. Each weight on its way counts twice.
    pub fn rate_uncertainty(&self, net: &CompiledNet) -> f64 {
        net.rate_uncertainty() * (1 + 2 * (self.roundings + self.longest_loop)) as f64
    }

    /// A bound on the relative error of a rate. A loop of `n` markings is eliminated with fewer
    /// than `n³` roundings in any result.
    pub fn rate_error(&self, plan: &PackedNet) -> f64 {
        let of_loop = if self.longest_loop > 1 {
            2.0 * (self.longest_loop as f64 + 4.0).powi(3)
        } else {
            0.0
        };
        // A rate of a folded net is multiplied by the number of like instances.
        let of_folding = f64::from(!plan.layout.symmetry.is_empty());
        f64::EPSILON * (2.0 * self.roundings as f64 + of_loop + self.merged as f64 + of_folding)
    }
}

/// One thread's means of firing, under one layout.
#[derive(Debug)]
pub(crate) struct Eliminator {
    pub stepper: SuccessorGenerator,
    pub statistics: SearchStatistics,
    open: Firings,
    marking: Vec<u64>,
    registers: Vec<f64>,
    solved: HashMap<Box<[u64]>, Successors>,
    solved_bytes: usize,
}

impl Eliminator {
    pub fn new(net: &CompiledNet) -> Self {
        Self {
            stepper: SuccessorGenerator::default(),
            statistics: SearchStatistics::new(net),
            open: Firings::default(),
            marking: Vec::new(),
            registers: Vec::new(),
            solved: HashMap::new(),
            solved_bytes: 0,
        }
    }

    /// Forgets all that depends on the layout.
    pub fn forget(&mut self) {
        self.stepper.forget();
        self.solved.clear();
    }

    /// The tangible markings at time 0.
    pub fn start(
        &mut self,
        plan: &PackedNet,
        settings: &SearchSettings,
    ) -> Result<Successors, Stop> {
        let mut outcome = Successors::default();
        self.follow::<0>(plan, settings, &plan.start(), 1.0, &mut outcome)?;
        Ok(outcome)
    }

    /// The tangible markings that follow a tangible one.
    pub fn successors(
        &mut self,
        plan: &PackedNet,
        settings: &SearchSettings,
        marking: &[u64],
    ) -> Result<Successors, Stop> {
        checkpoint();
        let (mut firings, mut outcome) = (Firings::default(), Successors::default());
        self.stepper.timed::<0>(plan, marking, &mut firings)?;
        total_weight(plan, marking, &firings.causes)?;
        for (successor, _, rate) in firings.iter(marking.len()) {
            self.follow::<0>(plan, settings, successor, rate, &mut outcome)?;
        }
        Ok(outcome)
    }

    /// Whether the net itself moves on from a folded marking that only leads to itself: it may
    /// stand for markings that lead to each other.
    pub fn leaves(
        &mut self,
        unfolded: &PackedNet,
        settings: &SearchSettings,
        marking: &[u64],
    ) -> Result<bool, Stop> {
        let (layout, places) = (&unfolded.layout, unfolded.net.net().visible_places());
        let visible = |marking: &[u64]| layout.unpack(marking)[..places].to_vec();
        let outcome = self.successors(unfolded, settings, marking)?;
        let mut ends = outcome.ends.iter(marking.len());
        Ok(ends.any(|(end, ..)| visible(end) != visible(marking)))
    }

    /// Adds to `out` what becomes of `flow` into the marking `start`.
    #[inline]
    pub fn follow<const W: usize>(
        &mut self,
        plan: &PackedNet,
        settings: &SearchSettings,
        start: &[u64],
        flow: f64,
        out: &mut Successors,
    ) -> Result<(), Stop> {
        let (ends, earnings) = (out.ends.len(), out.earnings.len());
        let mut marking = std::mem::take(&mut self.marking);
        marking.clear();
        marking.extend_from_slice(&start[..words::<W>(plan.layout.words)]);
        let walked = self.walk::<W>(plan, settings, &mut marking, flow, out);
        self.marking = marking;
        if walked? {
            return Ok(());
        }
        out.ends.truncate(ends, start.len());
        out.earnings.truncate(earnings);
        self.follow_graph(plan, settings, start, flow, out)
    }

    /// Walks every path from `marking`, and tells whether that was soon over.
    #[inline]
    fn walk<const W: usize>(
        &mut self,
        plan: &PackedNet,
        settings: &SearchSettings,
        marking: &mut [u64],
        mut flow: f64,
        out: &mut Successors,
    ) -> Result<bool, Stop> {
        let words = words::<W>(marking.len());
        let marking = &mut marking[..words];
        self.open.truncate(0, words);
        let (mut cause, mut taken) = (TransitionId::new(0), 0);
        loop {
            let first = self.open.len();
            if self.stepper.immediate::<W>(plan, marking, &mut self.open)? {
                taken += self.open.len() - first;
                if taken > LONGEST_WALK {
                    return Ok(false);
                }
                let total = total_weight(plan, marking, &self.open.causes[first..])?;
                self.note(plan, settings, marking);
                self.statistics.roundings = self.statistics.roundings.max(taken);
                for index in first..self.open.len() {
                    let (transition, share) = &mut self.open.causes[index];
                    *share = flow * (*share / total);
                    let (transition, share) = (*transition, *share);
                    self.earn(plan, settings, marking, transition, |impulse, amount| {
                        out.earnings.push((impulse, amount * share))
                    })?;
                }
            } else {
                out.ends.push(marking, cause, flow.max(f64::MIN_POSITIVE));
            }
            let Some(next) = self.open.causes.pop() else {
                return Ok(true);
            };
            (cause, flow) = next;
            let rest = self.open.len() * words;
            marking.copy_from_slice(&self.open.markings[rest..][..words]);
            self.open.markings.truncate(rest);
        }
    }

    #[inline(never)]
    fn follow_graph(
        &mut self,
        plan: &PackedNet,
        settings: &SearchSettings,
        start: &[u64],
        flow: f64,
        out: &mut Successors,
    ) -> Result<(), Stop> {
        if !self.solved.contains_key(start) {
            let solved = cascade::solve(self, plan, settings, start)?;
            let bytes =
                200 + (solved.ends.len() + 1) * (16 + 8 * start.len()) + 16 * solved.earnings.len();
            if self.solved_bytes + bytes > REMEMBERED_BYTES {
                self.solved.clear();
                self.solved_bytes = 0;
            }
            self.solved_bytes += bytes;
            self.solved.insert(start.into(), solved);
        }
        let solved = &self.solved[start];
        for (end, cause, probability) in solved.ends.iter(start.len()) {
            out.ends
                .push(end, cause, (flow * probability).max(f64::MIN_POSITIVE));
        }
        out.earnings.extend(
            solved
                .earnings
                .iter()
                .map(|&(impulse, amount)| (impulse, amount * flow)),
        );
        Ok(())
    }

    #[inline]
    fn note(&mut self, plan: &PackedNet, settings: &SearchSettings, vanishing: &[u64]) {
        if settings.bounds {
            plan.layout
                .raise(&mut self.statistics.most_tokens, vanishing);
        }
    }

    /// Notes a firing of an immediate transition, and passes on each impulse with its amount.
    #[inline]
    fn earn(
        &mut self,
        plan: &PackedNet,
        settings: &SearchSettings,
        marking: &[u64],
        transition: TransitionId,
        mut pay: impl FnMut(u32, f64),
    ) -> Result<(), Stop> {
        self.statistics.fired[transition] = true;
        let tokens = plan.layout.reader(marking);
        for (impulse, program) in &settings.amounts[transition] {
            let amount = program.run(&mut self.registers, |place| f64::from(tokens(place)));
            if !amount.is_finite() {
                let (name, marking) = (
                    &plan.net.net().transitions[transition].name,
                    plan.net.describe(tokens),
                );
                let message = format!(
                    "the reward for a firing of `{name}` is {} in the marking {marking}",
                    spell(amount)
                );
                return Err(Diagnostic::new(message).into());
            }
            pay(*impulse, amount);
        }
        Ok(())
    }
}

#[inline]
pub(crate) fn total_weight(
    plan: &PackedNet,
    marking: &[u64],
    firings: &[(TransitionId, f64)],
) -> Result<f64, Stop> {
    let total: f64 = firings.iter().map(|firing| firing.1).sum();
    if total > 1e300 {
        let marking = plan.net.describe(plan.layout.reader(marking));
        let largest = firings
            .iter()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(firings[0].0, |firing| firing.0);
        let transition = &plan.net.net().transitions[largest];
        let message = format!(
            "with `{}`, the rates or weights in the marking {marking} add up to more than 1e300",
            transition.name
        );
        return Err(Diagnostic::new(message)
            .at(transition.origin.clone())
            .into());
    }
    Ok(total)
}
