//! Transitions that are often enabled but hardly ever fire. Runs that agree say nothing of where those lead.

use hashbrown::HashSet;
use rand::SeedableRng;
use sojourn_net::{CompiledNet, PlaceId, Scratch, TransitionId};

use crate::engine::{Rng, Sampler};
use crate::statistics::unseen;

/// A transition is starved if it was passed over this often, and fired less than this.
const OFTEN: u64 = 1000;
const HARDLY: u64 = 32;
/// A delay ages, so each run must see it several times.
const TRIES_IN_A_RUN: u64 = 4;

#[derive(Clone, Debug, Default)]
pub(super) struct Starvation {
    /// A starved transition whose effect may last.
    pub ominous: Option<TransitionId>,
    /// The sum of the mean delays of all that are not starved.
    pub way_back: f64,
    starved: usize,
    firings: u64,
}

impl Starvation {
    /// `census` is that of all `runs`. A delay that cannot be found is taken to be `unknown`.
    pub fn of(
        net: &CompiledNet,
        census: impl Fn(TransitionId) -> [u64; 2],
        runs: u64,
        unknown: f64,
    ) -> Self {
        let is_delayed = |id| net.net().delay(id).is_some();
        let (starved, others): (Vec<_>, Vec<_>) =
            net.net().transitions.indices().partition(|&id| {
                let ([exposure, tries], enough) = (
                    census(id),
                    if is_delayed(id) {
                        TRIES_IN_A_RUN * runs
                    } else {
                        HARDLY
                    },
                );
                tries < enough && exposure >= OFTEN.max(8 * enough)
            });
        let undone: HashSet<(PlaceId, bool)> = others
            .iter()
            .filter(|&&id| net.constant_rate(id) != Some(0.0))
            .flat_map(|&id| moves(net, id))
            .map(|(place, adds)| (place, !adds))
            .collect();
        let timed = others.iter().filter(|&&id| !net.rule(id).is_immediate());
        Self {
            ominous: starved.iter().copied().find(|&id| {
                is_delayed(id) || moves(net, id).iter().any(|change| !undone.contains(change))
            }),
            way_back: timed
                .map(|&id| mean_delay(net, id).unwrap_or(unknown))
                .sum(),
            starved: starved.len(),
            firings: starved.iter().map(|&id| census(id)[1]).sum(),
        }
    }

    /// An upper limit on the mean number of firings of the starved transitions.
    pub fn excursions(&self, risk: f64) -> f64 {
        if self.starved == 0 {
            0.0
        } else {
            self.firings as f64 + unseen(risk)
        }
    }
}

/// The places that a firing may change, each with whether it adds tokens.
fn moves(net: &CompiledNet, transition: TransitionId) -> Vec<(PlaceId, bool)> {
    let declared = &net.net().transitions[transition];
    match &net.rule(transition).fixed_changes {
        Some(changes) => changes
            .iter()
            .map(|&(place, change)| (place, change > 0))
            .collect(),
        None => (declared.inputs.iter().map(|arc| (arc.place, false)))
            .chain(declared.outputs.iter().map(|arc| (arc.place, true)))
            .collect(),
    }
}

/// In the marking nearest to the initial one that meets its needs.
fn mean_delay(net: &CompiledNet, transition: TransitionId) -> Option<f64> {
    const DRAWS: u32 = 64;
    let tokens = |place: PlaceId| {
        let (need, initial) = (
            net.rule(transition)
                .needs
                .iter()
                .find(|need| need.0 == place),
            net.initial_marking()[place.index()],
        );
        need.map_or(initial, |(_, range)| {
            initial.min(*range.end()).max(*range.start())
        })
    };
    if let Some(delay) = net.delay(transition, tokens).ok()? {
        let (sampler, mut rng) = (Sampler::new(&delay), Rng::seed_from_u64(0));
        return Some(
            (0..DRAWS)
                .map(|_| sampler.draw(&mut rng).get())
                .sum::<f64>()
                / f64::from(DRAWS),
        );
    }
    let rate = net.constant_rate(transition).or_else(|| {
        Some(
            net.fire(transition, &mut Scratch::default(), tokens)
                .ok()??
                .rate,
        )
    })?;
    Some(if rate > 0.0 { rate.recip() } else { 0.0 })
}
