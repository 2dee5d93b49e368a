//! Reference problems that every transient method is held against.

use sojourn_base::Guarantee;

use super::*;
use crate::reference::{MILD, STIFF, named, proving, requests, ring, units};
use crate::uniformization::{Powers, Uniformized};

/// The largest relative error, true and reported, of the first unit's unavailability and downtime.
fn errors(rates: &[(f64, f64)], times: &[f64], control: &Control) -> (f64, f64) {
    let down = (0..1 << rates.len())
        .map(|state| f64::from(state & 1))
        .collect();
    let requests: Vec<Request> = times.iter().copied().flat_map(requests).collect();
    let replies = Transient::new(&units(rates), vec![down], requests.clone(), 1e-8)
        .solve(5e-9, 1e-60, control)
        .unwrap();
    let (fail, sum) = (rates[0].0, rates[0].0 + rates[0].1);
    let mut worst = (0.0_f64, 0.0_f64);
    for (request, reply) in requests.iter().zip(replies) {
        let (expectation, method) = (reply.expectation, reply.method);
        let settled = -(-sum * request.time).exp_m1();
        let exact = match request.span {
            Span::Instant => fail / sum * settled,
            Span::Cumulative => fail / sum * (request.time - settled / sum),
        };
        let expected = match method {
            Aggregation => Guarantee::Approximation,
            _ => Guarantee::bound_if(control.certify),
        };
        assert_eq!(expectation.guarantee, expected);
        let off = (expectation.value - exact).abs();
        assert!(
            off <= expectation.error + 1e-14 * exact,
            "{method:?}: {expectation:?} is not {exact} for {request:?}"
        );
        worst = (
            worst.0.max(off / exact),
            worst.1.max(expectation.error / exact),
        );
    }
    worst
}

#[test]
fn every_method_with_error_control_meets_the_tolerance() {
    for method in [Uniformization, Rkf45, TrBdf2, Krylov, Squaring] {
        let (_, reported) = errors(&MILD, &[0.5, 7.0, 40.0], &named(method));
        assert!(reported <= 1e-8, "{method:?}");
    }
}

#[test]
fn stiffness_does_not_trouble_the_implicit_methods_or_squaring() {
    for method in [TrBdf2, Krylov, Squaring] {
        let (_, reported) = errors(&STIFF, &[3e3, 5e4], &named(method));
        assert!(reported <= 1e-8, "{method:?}");
    }
}

#[test]
fn aggregation_is_close_when_the_rates_are_far_apart() {
    assert!(errors(&STIFF, &[3e3, 5e4], &named(Aggregation)).0 <= 1e-7);
}

#[test]
fn bounds_are_proven_on_mild_and_stiff_chains() {
    let control = proving(Control::default());
    assert!(errors(&MILD, &[0.5, 40.0], &control).1 <= 1e-8);
    assert!(errors(&STIFF, &[5e4], &control).1 <= 1e-8);
}

#[test]
fn a_steady_state_ends_the_pass_but_a_false_plateau_does_not() {
    for (first, ends) in [((0.01, 1.0), true), ((1e-9, 1e-4), false)] {
        let ended = std::sync::OnceLock::new();
        let explain = |note: std::fmt::Arguments| {
            if note.to_string().contains("steady") {
                _ = ended.set(());
            }
        };
        let control = Control {
            explain: &explain,
            ..named(Uniformization)
        };
        let rates = [&[first][..], &[(1.0, 1.0); 6]].concat();
        assert!(errors(&rates, &[2000.0, 3000.0], &control).1 <= 1e-8);
        assert_eq!(ended.get().is_some(), ends);
    }
}

#[test]
fn mass_that_is_dropped_stays_within_the_error() {
    // Most states have many units down, and are far too improbable to be stepped.
    let rates = [&[(1e-3, 0.5)][..], &[(1e-45, 1.0); 15]].concat();
    assert!(errors(&rates, &[0.5, 7.0], &named(Uniformization)).1 <= 1e-8);

    let chain = units(&rates);
    let mut powers = Powers::new(&*chain.generator, chain.start());
    powers.may_drop(1e-60, 10);
    for _ in 0..10 {
        powers.advance(Uniformized::with_rate(&*chain.generator, 20.0), |_, _| ());
    }
    assert!(powers.dropped() > 0.0 && powers.dropped() <= 1e-60);
}

#[test]
fn the_bandwidth_covers_what_is_left_of_a_cycle_and_little_more() {
    let control = &Control::default();
    for (phases, time) in [(40, 30.0), (300, 5.0), (300, 400.0), (2000, 200.0)] {
        let generator = ring(phases).generator;
        let mut implicit = Implicit::new(&generator, 1, control).unwrap();
        let mut bandwidth = Bandwidth::of(&*generator);
        bandwidth.narrow(time, chebyshev::SMOOTH, &mut implicit, control);
        // The eigenvalues of the ring are `phases (exp(iθ) - 1)`, and this one leaves `exp(-36)`.
        let edge = phases as f64 * (1.0 - 36.0 / time / phases as f64).acos().sin();
        let found = bandwidth.at(time);
        assert!((edge..3.0 * edge).contains(&found), "{found} for {edge}");
    }
}

#[test]
fn a_stiff_chain_with_no_cycle_may_take_one_step() {
    let (control, generator) = (&Control::default(), &*units(&STIFF).generator);
    let mut implicit = Implicit::new(generator, 1, control).unwrap();
    let mut bandwidth = Bandwidth::of(generator);
    bandwidth.narrow(5e4, chebyshev::SMOOTH, &mut implicit, control);
    assert!(bandwidth.at(5e4) * 5e4 <= chebyshev::SMOOTH);
}
