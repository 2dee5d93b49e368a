//! The order in which the simulator's clocks end, however short they are and however late it is.

use crate::delays::simulates;
use crate::program::simulate;

/// After the `wait`, `ok` and `lost` race with these delays.
fn race(wait: &str, ok: &str, lost: &str) -> String {
    format!(
        "place up = 1  place hit  place ok  place lost
         timed fault: up -> hit {wait}
         timed recover: hit -> ok delay {ok}
         timed deadline: hit -> lost delay {lost}
         measure m = reach(inf, #lost == 1)"
    )
}

#[test]
fn short_clocks_keep_their_order_after_a_long_wait() {
    for wait in ["rate 1e-9", "rate 1e-40", "delay deterministic(1e12)"] {
        let model = race(wait, "uniform(0, 1e-7)", "uniform(0, 2e-7)")
            + " measure stay = accumulated(inf, #hit)
                measure job = completion_cdf(inf, 5e-8, #hit)
                measure near = near_coincidence(inf, 5e-8, fault, recover)";
        let wanted = [
            ("m", 0.25),
            ("stay", 5e-7 / 12.0),
            ("job", 0.375),
            ("near", 0.4375),
        ];
        simulates(&model, &wanted);
        let fixed = race(wait, "deterministic(2e-7)", "deterministic(1e-7)");
        simulates(&fixed, &[("m", 1.0)]);
    }
}

#[test]
fn fixed_clocks_still_tie_after_a_long_wait() {
    for rate in ["1e-3", "5e-12", "1e-40"] {
        let model = format!(
            "place asleep = 1  place open  place steps  place won
            timed wake: asleep -> open rate {rate}
            timed step: none -> steps delay deterministic(0.1) when #steps < 2 and #open == 1
            timed last: open + 2 * steps -> won delay deterministic(0.1)
            timed whole: open -> none delay deterministic(0.3)
            measure m = reach(inf, #won)"
        );
        simulates(&model, &[("m", 0.5)]);
    }
}

#[test]
fn draws_beyond_the_range_of_a_double_have_an_order() {
    for (ok, lost, truth) in [
        ("gamma(0.003, 1)", "gamma(0.001, 1)", 0.750_001_227_4),
        ("gamma(3e-9, 1)", "gamma(1e-9, 1)", 0.75),
        // The powers of these delays are exponential, with the rates 1 and 2.
        ("weibull(0.001, 1)", "weibull(0.001, 2^-1000)", 2.0 / 3.0),
        ("lognormal(5000, 4000)", "lognormal(0, 3000)", 0.841_344_746),
    ] {
        simulates(&race("rate 1", ok, lost), &[("m", truth)]);
    }
}

#[test]
fn what_is_left_of_a_tiny_delay_races_the_next() {
    // Two stages against one of twice their length, in a unit of time that no double can hold.
    let model = "place a = 1  place b  place open = 1  place won
        timed first: a -> b delay lognormal(-2000, 1e-3)
        timed second: b + open -> won delay lognormal(-2000, 1e-3)
        timed whole: open -> none delay lognormal(-2000 + log(2), 1e-3)
        measure m = reach(inf, #won)  measure start = at(0, #a)";
    let run = simulate(model, "");
    assert!(
        (run.measure("m").value - 0.5).abs() < 0.01,
        "{}",
        run.stdout
    );
    assert_eq!(run.measure("start").value, 1.0);
}
