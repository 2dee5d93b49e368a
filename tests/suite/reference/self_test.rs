//! The judge is itself held to closed forms, well beyond the digits of a double.

use super::{Chain, Expr, Graph, Measure, Net, Place, Real, Reward, Transition, real};
use crate::verdict::Truth;

/// The chain of one token that starts in place 0. A move has two places and a speed, and is
/// immediate if it leaves one of the `vanishing` places.
fn walk(places: usize, moves: &[(usize, usize, f64)], vanishing: &[usize]) -> Chain {
    let transitions = moves.iter().map(|&(from, to, speed)| Transition {
        immediate: vanishing.contains(&from),
        ..Transition::moving(from, to, speed)
    });
    let mut net = Net {
        places: vec![Place::default(); places],
        transitions: transitions.collect(),
        ..Net::default()
    };
    net.places[0].tokens = 1;
    let graph = Graph::explore(&net, places).expect("a marking per place");
    Chain::new(&net, &graph)
}

fn tokens(place: usize) -> Reward {
    Reward {
        rate: Expr::Tokens(place),
        impulses: Vec::new(),
    }
}

#[track_caller]
fn assert_agrees(chain: &Chain, measure: Measure, want: Real) {
    let Truth::Finite { value, .. } = measure.truth(chain) else {
        panic!("{measure} is infinite");
    };
    let off = ((value - want) / want).0.abs();
    assert!(off < 1e-22, "{measure} is off by {off:e}");
}

#[test]
fn a_stiff_repairable_unit() {
    let (fail, repair) = (1e-6, 1e6);
    let chain = walk(2, &[(0, 1, fail), (1, 0, repair)], &[]);
    let (lambda, both) = (real(fail), real(fail) + real(repair));
    assert_agrees(&chain, Measure::Steady(tokens(1)), lambda / both);
    assert_agrees(&chain, Measure::TimeTo(Expr::Tokens(1)), lambda.recip());
    let t = 3e-6;
    let settled = Real::ONE - (-both * real(t)).exp();
    assert_agrees(&chain, Measure::At(t, tokens(1)), lambda / both * settled);
    let downtime = lambda / both * (real(t) - settled / both);
    assert_agrees(&chain, Measure::Accumulated(t, tokens(1)), downtime);
    assert_agrees(&chain, Measure::At(1.0, tokens(1)), lambda / both);
    let survives = (-lambda * real(2e7)).exp();
    assert_agrees(&chain, Measure::Reliability(2e7, Expr::Tokens(0)), survives);
}

#[test]
fn the_far_end_of_a_long_line() {
    let chain = walk(41, &Vec::from_iter((0..40).map(|p| (p, p + 1, 1.0))), &[]);
    let t = real(0.125);
    let poisson = (1..=39).fold((-t).exp(), |term, k| term * t / real(k));
    assert_agrees(&chain, Measure::At(t.0, tokens(39)), poisson);
    assert_agrees(&chain, Measure::Mtta, real(40));
}

#[test]
fn a_vanishing_loop_that_is_hard_to_leave() {
    let w = 1e12;
    let moves = [(0, 1, 2.0), (1, 2, w), (2, 1, w), (1, 3, 1.0), (2, 4, 1.0)];
    let (chain, w) = (walk(5, &moves, &[1, 2]), real(w));
    let first_exit = (w + real(1)) / (w + w + real(1));
    assert_agrees(&chain, Measure::Steady(tokens(3)), first_exit);
    let ever = Measure::Reach(f64::INFINITY, Expr::Tokens(3));
    assert_agrees(&chain, ever, first_exit);
    let laps = Reward {
        rate: Expr::Number(0.0),
        impulses: vec![(Expr::Number(1.0), 1)],
    };
    let total = Measure::Accumulated(f64::INFINITY, laps);
    assert_agrees(&chain, total, w * first_exit);
    let time = Measure::TimeTo(Expr::Tokens(3)).truth(&chain);
    assert!(matches!(time, Truth::Infinite));
}
