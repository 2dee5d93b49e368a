use fastrand::Rng;

use super::{NAME, solve};
use crate::reference::{self, proving};
use crate::reward::tests::{SIDES, event};
use crate::reward::{Inequality, Threshold, reward_distribution};
use crate::{Chain, Control, Demand, Expectation};

/// The chain with the given rate between each two states, which starts in state 0.
fn chain(states: usize, rate: impl Fn(usize, usize) -> f64) -> Chain {
    let pairs = (0..states * states).map(|pair| (pair / states, pair % states));
    let edges = pairs
        .map(|(from, to)| (from, to, rate(from, to)))
        .filter(|edge| edge.0 != edge.1 && edge.2 > 0.0);
    reference::chain(states, &edges.collect::<Vec<_>>())
}

fn inverted(chain: &Chain, rates: &[f64], threshold: Threshold) -> Expectation {
    let demand = Demand::new(1e-9, 1e-200);
    solve(chain, rates, &[threshold], demand, &Control::default()).unwrap()[0]
}

fn recurred(chain: &Chain, rates: &[f64], threshold: Threshold) -> Expectation {
    let proven = proving(Control::default());
    let demand = Demand::new(1e-11, 1e-250);
    let found = reward_distribution(chain, rates, &[threshold], demand, &proven).unwrap();
    assert!(!found[0].methods.contains(&NAME));
    found[0].expectation
}

/// Checks that the error covers the truth, and tells whether it meets the tolerance.
#[track_caller]
fn meets(found: Expectation, truth: Expectation, case: impl std::fmt::Debug) -> bool {
    assert!(
        (found.value - truth.value).abs() <= found.error + truth.error,
        "{case:?}: {found:?} against {truth:?}"
    );
    found.error <= (1e-9 * found.value).max(1e-200)
}

/// The rates and rewards of a few states, each of which is reached; some may be left for good.
fn draw(rng: &mut Rng) -> (Vec<Vec<f64>>, Vec<f64>, Threshold) {
    let states = rng.usize(2..6);
    let mut rate = |from: usize, to: usize| match to == from + 1 || rng.u8(..5) < 2 {
        true => 10_f64.powf(if rng.u8(..4) == 0 { -6.0 } else { 1.5 } * rng.f64()),
        false => 0.0,
    };
    let jumps = (0..states)
        .map(|from| (0..states).map(|to| rate(from, to)).collect())
        .collect();
    let rewards = (0..states).map(|_| f64::from(rng.i8(-2..3))).collect();
    let time = 2_f64.powi(rng.i32(-6..3));
    let share = if rng.bool() {
        f64::from(rng.i8(-2..3))
    } else {
        4.0 * rng.f64() - 2.0
    };
    let threshold = event(time, share * time, SIDES[rng.usize(..4)]);
    (jumps, rewards, threshold)
}

#[test]
fn inversion_equals_the_recursion_on_random_chains() {
    let missed = (0..150).filter(|&seed| {
        let (jumps, rewards, threshold) = draw(&mut Rng::with_seed(seed));
        let chain = chain(rewards.len(), |from, to| jumps[from][to]);
        let found = inverted(&chain, &rewards, threshold);
        !meets(found, recurred(&chain, &rewards, threshold), seed)
    });
    assert_eq!(missed.collect::<Vec<_>>(), [0_u64; 0]);
}

#[test]
fn a_switch_that_earns_nothing_changes_nothing_however_fast() {
    let missed = (0..30).filter(|&seed| {
        let (jumps, rewards, threshold) = draw(&mut Rng::with_seed(seed));
        let slow = chain(rewards.len(), |from, to| jumps[from][to]);
        let stiff = chain(2 * rewards.len(), |from, to| {
            match (from / 2 == to / 2, from % 2 == to % 2) {
                (true, _) => [1e14, 3e13][from % 2],
                (_, true) => jumps[from / 2][to / 2],
                _ => 0.0,
            }
        });
        let doubled: Vec<f64> = rewards.iter().flat_map(|&reward| [reward; 2]).collect();
        let found = inverted(&stiff, &doubled, threshold);
        !meets(found, recurred(&slow, &rewards, threshold), seed)
    });
    assert_eq!(missed.collect::<Vec<_>>(), [0_u64; 0]);
}

#[test]
fn a_far_tail_keeps_its_digits() {
    let unit = chain(2, |from, _| [0.01, 4.0][from]);
    for level in [1.0, 10.0, 30.0, 90.0] {
        let threshold = event(256.0, level, Inequality::Above);
        let [found, truth] = [inverted, recurred].map(|by| by(&unit, &[0.0, 1.0], threshold));
        assert!(meets(found, truth, level), "{found:?}");
    }
}

#[test]
fn a_ring_that_keeps_oscillating_is_followed() {
    let states = 24;
    let ring = chain(states, |from, to| f64::from((from + 1) % states == to));
    let rewards: Vec<f64> = (0..states).map(|state| f64::from(state < 12)).collect();
    let threshold = event(512.0, 256.0, Inequality::Above);
    let found = inverted(&ring, &rewards, threshold);
    assert!(meets(found, recurred(&ring, &rewards, threshold), "ring"));
}
