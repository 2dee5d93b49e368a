//! The judge is itself held to closed forms, well beyond the digits of a double.

use super::{Chain, Expr, Graph, Measure, Net, Place, Real, Reward, Transition, real};
use crate::verdict::Truth;

/// The chain of one token that starts in place 0.
fn walk(places: usize, transitions: Vec<Transition>) -> Chain {
    let mut net = Net {
        places: vec![Place::default(); places],
        transitions,
        ..Net::default()
    };
    net.places[0].tokens = 1;
    Chain::new(
        &net,
        &Graph::explore(&net, places).expect("a marking per place"),
    )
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
    let chain = walk(
        2,
        vec![
            Transition::moving(0, 1, fail),
            Transition::moving(1, 0, repair),
        ],
    );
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
    let chain = walk(
        41,
        (0..40).map(|p| Transition::moving(p, p + 1, 1.0)).collect(),
    );
    let t = real(0.125);
    let poisson = (1..=39).fold((-t).exp(), |term, k| term * t / real(k));
    assert_agrees(&chain, Measure::At(t.0, tokens(39)), poisson);
    assert_agrees(&chain, Measure::Mtta, real(40));
}

#[test]
fn a_vanishing_loop_that_is_hard_to_leave() {
    let immediate = |from, to, weight| Transition {
        immediate: true,
        ..Transition::moving(from, to, weight)
    };
    let chain = walk(
        5,
        vec![
            Transition::moving(0, 1, 2.0),
            immediate(1, 2, 1e12),
            immediate(2, 1, 1e12),
            immediate(1, 3, 1.0),
            immediate(2, 4, 1.0),
        ],
    );
    let w = real(1e12);
    let first_exit = (w + real(1)) / (w + w + real(1));
    assert_agrees(&chain, Measure::Steady(tokens(3)), first_exit);
    assert_agrees(
        &chain,
        Measure::Reach(f64::INFINITY, Expr::Tokens(3)),
        first_exit,
    );
    let laps = Reward {
        rate: Expr::Number(0.0),
        impulses: vec![(Expr::Number(1.0), 1)],
    };
    assert_agrees(
        &chain,
        Measure::Accumulated(f64::INFINITY, laps),
        w * first_exit,
    );
    assert!(matches!(
        Measure::TimeTo(Expr::Tokens(3)).truth(&chain),
        Truth::Infinite
    ));
}
