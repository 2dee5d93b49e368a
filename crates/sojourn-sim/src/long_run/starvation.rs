//! Transitions that are often enabled but hardly ever fire. Runs that agree say nothing of where those lead.

use hashbrown::HashSet;
use sojourn_net::{CompiledNet, PlaceId, Scratch, Tokens, TransitionId};

use super::classes::ClassLabels;
use super::totals::RunTotals;
use crate::engine::Sampler;
use crate::statistics::unseen;

/// A transition is starved if it was passed over this often, and fired less than this.
const OFTEN: u64 = 1000;
const HARDLY: u64 = 32;
/// A delay ages, so each run must see it several times.
const TRIES_IN_A_RUN: u64 = 4;

#[derive(Clone, Debug, Default)]
pub(super) struct Starvation {
    /// A starved transition whose effect may last.
    pub lasting: Option<TransitionId>,
    /// The sum of the mean delays of all that are not starved.
    pub way_back: f64,
    /// Any starved transition, and how many times longer the runs must be for one to fire; 0 if the rates do not tell.
    pub first: Option<TransitionId>,
    pub growth: f64,
    firings: u64,
}

impl Starvation {
    /// The `tally` covers this `time`. A delay that cannot be found is taken to be `unknown`.
    pub fn of(
        net: &CompiledNet,
        classes: &ClassLabels,
        tally: &RunTotals,
        time: f64,
        unknown: f64,
    ) -> Self {
        let is_delayed = |id| net.net().delay(id).is_some();
        let is_starved = |&id: &TransitionId| {
            let (counts, tries) = (tally.counts[id], TRIES_IN_A_RUN * tally.full_runs);
            let enough = if is_delayed(id) { tries } else { HARDLY };
            counts.tries() < enough && counts.exposure >= OFTEN.max(8 * enough)
        };
        let (starved, others): (Vec<_>, Vec<_>) = tally.counts.indices().partition(is_starved);
        let undone: HashSet<(PlaceId, bool)> = others
            .iter()
            .filter(|&&id| net.constant_rate(id) != Some(0.0))
            .flat_map(|&id| &classes.moves[id])
            .map(|&(place, adds)| (place, !adds))
            .collect();
        let timed = others.iter().filter(|&&id| !net.rule(id).is_immediate());
        let immediate = others.iter().filter(|&&id| net.rule(id).is_immediate());
        let weights = immediate.map(|&id| net.rule(id).fixed_rate.unwrap_or(0.0));
        let least_weight = weights.reduce(f64::min).unwrap_or(0.0);
        let growth = |&id: &TransitionId| match net.rule(id).fixed_rate {
            Some(weight) if net.rule(id).is_immediate() => {
                least_weight / (weight * tally.counts[id].exposure as f64)
            }
            Some(rate) if !is_delayed(id) => (rate * time).recip(),
            _ => 0.0,
        };
        let may_last = |&id: &TransitionId| {
            is_delayed(id) || !classes.moves[id].iter().all(|step| undone.contains(step))
        };
        let delays = timed.map(|&id| mean_delay(net, id).unwrap_or(unknown));
        Self {
            lasting: starved.iter().copied().find(may_last),
            way_back: delays.sum(),
            first: starved.first().copied(),
            growth: starved.iter().map(growth).reduce(f64::min).unwrap_or(0.0),
            firings: starved.iter().map(|&id| tally.counts[id].tries()).sum(),
        }
    }

    /// An upper limit on the mean number of firings of the starved transitions.
    pub fn excursions(&self, risk: f64) -> f64 {
        (self.first).map_or(0.0, |_| self.firings as f64 + unseen(risk))
    }
}

/// The marking nearest to the initial one that meets the needs of `transition`.
fn usual_marking(net: &CompiledNet, transition: TransitionId) -> impl Fn(PlaceId) -> Tokens {
    move |place| {
        let mut needs = net.rule(transition).needs.iter();
        let need = needs.find(|need| need.0 == place);
        let initial = net.initial_marking()[place.index()];
        need.map_or(initial, |(_, range)| {
            initial.min(*range.end()).max(*range.start())
        })
    }
}

/// Its delay in that marking.
pub(super) fn usual_sampler(net: &CompiledNet, transition: TransitionId) -> Option<Sampler> {
    let delay = net.delay(transition, usual_marking(net, transition));
    Some(Sampler::new(&delay.ok()??))
}

fn mean_delay(net: &CompiledNet, transition: TransitionId) -> Option<f64> {
    if net.net().delay(transition).is_some() {
        return Some(usual_sampler(net, transition)?.mean().min(f64::MAX));
    }
    let rate = net.constant_rate(transition).or_else(|| {
        let (mut scratch, tokens) = (Scratch::default(), usual_marking(net, transition));
        Some(net.fire(transition, &mut scratch, tokens).ok()??.rate)
    })?;
    Some(if rate > 0.0 { rate.recip() } else { 0.0 })
}
