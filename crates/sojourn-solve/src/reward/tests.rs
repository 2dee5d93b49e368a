//! The recursions against each other and against closed forms.

use fastrand::Rng;

use super::*;
use crate::StateId;
use crate::reference::chain;

pub(super) const SIDES: [Inequality; 4] = [
    Inequality::Below,
    Inequality::AtMost,
    Inequality::AtLeast,
    Inequality::Above,
];

pub(super) fn event(time: f64, level: f64, side: Inequality) -> Threshold {
    Threshold { time, level, side }
}

fn probabilities(chain: &Chain, rates: &[f64], asked: &[Threshold]) -> Vec<Expectation> {
    let demand = Demand::new(1e-10, 0.0);
    let found = reward_distribution(chain, rates, asked, demand, &Control::default()).unwrap();
    found.iter().map(|found| found.expectation).collect()
}

fn random_chain(rng: &mut Rng, states: usize) -> Chain {
    let mut edges = Vec::new();
    for from in 0..states {
        for to in (0..states).filter(|&to| to != from) {
            if to == from + 1 || rng.u8(..3) == 0 {
                edges.push((from, to, 10_f64.powf(2.0 * rng.f64() - 1.5)));
            }
        }
    }
    chain(states, &edges)
}

fn point(levels: &RewardLevels, chain: &Chain, threshold: Threshold) -> GapPoint {
    match levels.locate(threshold, chain) {
        Located::Within(point, _) => point,
        Located::Certain(_) => panic!("{threshold:?} is within the range"),
    }
}

#[track_caller]
fn agree(a: Expectation, b: Expectation) {
    assert!(
        (a.value - b.value).abs() <= a.error + b.error,
        "{a:?} and {b:?}"
    );
    assert!(a.error + b.error <= 1e-9 * a.value, "{a:?} and {b:?}");
}

#[test]
fn both_recursions_agree_on_two_levels() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..60 {
        let states = rng.usize(2..8);
        let chain = random_chain(&mut rng, states);
        let rates: Vec<f64> = (0..states)
            .map(|state| f64::from(state == 0 || (state > 1 && rng.bool())))
            .collect();
        let (levels, time) = (RewardLevels::of(&rates), 60.0 * rng.f64());
        let share = [1e-6, 0.02, rng.f64(), 0.98, 1.0 - 1e-6][rng.usize(..5)];
        for side in [Inequality::AtMost, Inequality::Above] {
            let points = [point(&levels, &chain, event(time, share * time, side))];
            let [bands, triangles] = [two_levels::solve, sericola::solve].map(|solve| {
                solve(&chain, &levels, &points, 1e-200, &Control::default()).unwrap()[0]
                    .expectation()
            });
            agree(bands, triangles);
        }
    }
}

#[test]
fn a_strip_gives_what_the_triangles_do() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..20 {
        let chain = random_chain(&mut rng, 6);
        let levels = RewardLevels::of(&[0.5, -1.0, 2.0, 0.0, 2.0, 3.0]);
        for side in [Inequality::AtMost, Inequality::Above] {
            let points =
                [-19.0, 59.5, 15.0].map(|at| point(&levels, &chain, event(20.0, at, side)));
            let [strips, whole] = [&points[..2], &points].map(|points| {
                sericola::solve(&chain, &levels, points, 1e-80, &Control::default()).unwrap()
            });
            strips
                .iter()
                .zip(whole)
                .for_each(|(a, b)| agree(a.expectation(), b.expectation()));
        }
    }
}

#[test]
fn the_sides_differ_by_an_atom() {
    let chain = chain(3, &[(0, 1, 1.0), (0, 2, 1.0)]);
    let thresholds = SIDES.map(|side| event(3.0, 0.3, side));
    let found = probabilities(&chain, &[0.1, 0.0, 1.0], &thresholds);
    let atom = (-6.0_f64).exp();
    for (found, sign) in found.into_iter().zip([-1.0, 1.0, 1.0, -1.0]) {
        agree(found, Expectation::exact(0.5 + 0.5 * sign * atom));
    }
}

#[test]
fn a_band_that_is_split_into_tasks_gives_the_same() {
    // The time in the even states of a long path, which alternates as a cycle of two does.
    let path: Vec<_> = (0..20_000).map(|state| (state, state + 1, 1.0)).collect();
    let mut long = chain(20_001, &path);
    long.initial = vec![(StateId::new(8180), 1.0)];
    let threshold = [event(12.0, 7.0, Inequality::Above)];
    let [long, short] = [long, chain(2, &[(0, 1, 1.0), (1, 0, 1.0)])].map(|chain| {
        let rates: Vec<f64> = (0..chain.generator.states())
            .map(|state| f64::from(state % 2 == 0))
            .collect();
        probabilities(&chain, &rates, &threshold)[0]
    });
    agree(long, short);
}
