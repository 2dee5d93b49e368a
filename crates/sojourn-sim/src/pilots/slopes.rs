//! The ways in which a pilot can [climb](BiasKind::Climb): many likely firings may add up to an unlikely marking.

use index_vec::{IndexVec, index_vec};
use rand::RngExt;
use sojourn_net::{CompiledNet, PlaceBounds, PlaceId, TransitionId};

use super::PlainRuns;
use crate::engine::{Bias, BiasKind, DriftReversal, Forcing, Rng, moves};

/// The places with the most room are tried, if they have this much.
const MOST_PLACES: usize = 16;
const LEAST_ROOM: f64 = 4.0;
/// A climb ends at a likelihood ratio of 10 to the minus something between these.
const DEPTHS: [f64; 2] = [2.0, 30.0];
/// The most immediate firings between a timed one and the place.
const HOPS: usize = 3;

/// The filling or the emptying of one place.
pub(crate) struct PlaceDrift {
    /// The transitions that move its tokens, with whether that is uphill.
    movers: Vec<(TransitionId, bool)>,
}

impl PlaceDrift {
    pub fn all(net: &CompiledNet, place_bounds: &PlaceBounds) -> Vec<Self> {
        let ids = || net.net().transitions.indices();
        let moves: IndexVec<TransitionId, _> = ids().map(|id| moves(net, id)).collect();
        let mut places = Vec::from_iter(net.net().places.indices());
        places.retain(|&place| place_bounds.bound(place) >= LEAST_ROOM);
        places.sort_by(|&a, &b| place_bounds.bound(b).total_cmp(&place_bounds.bound(a)));
        places.truncate(4 * MOST_PLACES);
        let movers = places.into_iter().map(|place| movers(net, &moves, place));
        let two_way = movers.filter(|movers| movers.iter().any(|mover| mover.1 != movers[0].1));
        let both = |movers: Vec<(TransitionId, bool)>| {
            [true, false].map(|fills| Self {
                movers: Vec::from_iter(movers.iter().map(|&(id, adds)| (id, adds == fills))),
            })
        };
        two_way.take(MOST_PLACES).flat_map(both).collect()
    }

    pub fn bias(&self, transitions: usize, rng: &mut Rng) -> Box<Bias> {
        let mut forcings: IndexVec<TransitionId, _> = index_vec![Forcing::default(); transitions];
        for &(id, is_uphill) in &self.movers {
            forcings[id].is_uphill = Some(is_uphill);
        }
        let stops_at_ridge = rng.random();
        let depth = match stops_at_ridge {
            true => DEPTHS[1],
            false => DEPTHS[0] * libm::pow(DEPTHS[1] / DEPTHS[0], rng.random()),
        };
        let reversal = DriftReversal::new(libm::exp10(-depth), stops_at_ridge);
        Bias::new(BiasKind::Climb(reversal), forcings)
    }

    /// About how often a run could begin a climb. A pilot only climbs at its start.
    pub fn occasions(&self, plain: &PlainRuns) -> f64 {
        let movers = self.movers.iter();
        let firings = movers.map(|mover| plain.counts[mover.0].firings as f64);
        (firings.sum::<f64>() / plain.runs as f64 / 4.0).max(1.0)
    }
}

/// The transitions that change `place`, or enable an immediate one that does, with whether they add tokens.
fn movers(
    net: &CompiledNet,
    moves: &IndexVec<TransitionId, Vec<(PlaceId, bool)>>,
    place: PlaceId,
) -> Vec<(TransitionId, bool)> {
    let direct = |moves: &Vec<(PlaceId, bool)>| Some(moves.iter().find(|m| m.0 == place)?.1);
    let mut adds: IndexVec<TransitionId, Option<bool>> = moves.iter().map(direct).collect();
    for _ in 0..HOPS {
        let mut triggers: IndexVec<PlaceId, Option<bool>> =
            index_vec![None; net.net().places.len()];
        let immediate = moves.indices().filter(|&id| net.rule(id).is_immediate());
        for id in immediate.filter(|&id| adds[id].is_some()) {
            for &(input, _) in moves[id].iter().filter(|m| !m.1 && m.0 != place) {
                triggers[input] = adds[id];
            }
        }
        for (adds, moves) in adds.iter_mut().zip(moves) {
            let mut outputs = moves.iter().filter(|change| change.1);
            *adds = adds.or(outputs.find_map(|change| triggers[change.0]));
        }
    }
    adds.iter_enumerated()
        .filter_map(|(id, adds)| Some((id, (*adds)?)))
        .collect()
}
