//! Chains of 5,000 to 200,000 markings with known answers. Only at this size does `auto` take
//! its iterative and parallel paths.

use crate::program::solve;
use crate::reference::{Real, real, sum};
use crate::verdict::{TOLERANCE, Truth, all, field_is, require};

const ONE: Real = Real::ONE;

/// Solves on one thread and on two, and on two again to see the same digits.
#[track_caller]
fn solves(net: &str, markings: usize, measures: &[(&str, impl Into<Truth> + Copy)]) {
    let mut model = net.to_owned();
    for (text, _) in measures {
        model += &format!("\nmeasure \"{text}\" = {text}");
    }
    let [_, first, second] = [1, 2, 2].map(|threads| {
        let output = solve(&model, &format!("--threads {threads}")).output();
        require(field_is(&output, "states.tangible", markings));
        let judge = |name, truth: Truth| truth.judge(&output, name, TOLERANCE);
        let verdict = all(measures
            .iter()
            .map(|&(name, truth)| judge(name, truth.into())));
        require(verdict.map_err(|faults| format!("on {threads} threads:\n{faults}")));
        output["measures"].clone()
    });
    assert_eq!(first, second, "two runs differ");
}

fn power(base: Real, exponent: u32) -> Real {
    (0..exponent).fold(ONE, |product, _| product * base)
}

/// The long-run distribution of an M/M/1 queue with `room` for that many.
fn queue(arrival: f64, service: f64, room: u32) -> Vec<Real> {
    let weights = || (0..=room).map(|n| power(real(arrival) / real(service), n));
    let total = sum(weights());
    weights().map(|weight| weight / total).collect()
}

fn mean(distribution: &[Real]) -> Real {
    sum(distribution.iter().zip(0..).map(|(&p, n)| p * real(n)))
}

/// The probability that a unit which starts up is down at `time`.
fn down_at(fail: f64, repair: f64, time: f64) -> Real {
    let both = real(fail) + real(repair);
    real(fail) / both * (ONE - (-both * real(time)).exp())
}

#[test]
fn a_closed_network_has_a_product_form() {
    let net = "
        place cpu = 22  place routed  place disk[1]  place disk[2]  place disk[3]  place thinking
        timed compute: cpu -> routed rate 16
        for i in 1..3 {
          immediate choose[i]: routed -> disk[i] weight i
          timed read[i]: disk[i] -> cpu rate 2 + i
        }
        immediate finish: routed -> thinking weight 2
        timed think: thinking -> cpu rate 0.25 servers inf";
    // Buzen's convolution. Demands are per visit to the cpu; thinking is a delay station.
    let demands = [(1, 16), (1, 24), (2, 32), (3, 40)].map(|(a, b)| real(a) / real(b));
    let mut g = vec![ONE];
    for n in 1..=22 {
        g.push(g[g.len() - 1] / real(n));
    }
    for demand in demands {
        for n in 1..=22 {
            g[n] = g[n] + demand * g[n - 1];
        }
    }
    let at_least = |demand: Real, k: u32| power(demand, k) * g[22 - k as usize] / g[22];
    let throughput = g[21] / g[22];
    let queued = sum((1..=22).map(|k| at_least(demands[3], k)));
    let measures = [
        ("steady(fires(compute))", throughput),
        ("steady(fires(choose[3]))", throughput * real(0.375)),
        ("steady(#thinking)", throughput),
        ("steady(#disk[3])", queued),
        ("steady(#disk[1] == 22)", at_least(demands[1], 22)),
    ];
    solves(net, 14_950, &measures);
}

#[test]
fn independent_queues_have_rare_corners() {
    let net = "
        for i in 1..3 {
          place q[i] capacity 24
          timed arrive[i]: none -> q[i] rate i
          timed serve[i]: q[i] -> none rate 2.5
        }";
    let [a, b, c] = [1.0, 2.0, 3.0].map(|arrival| queue(arrival, 2.5, 24));
    let (lead, full) = (Truth::difference(mean(&c), mean(&b)), a[24] * b[24] * c[24]);
    let measures = [
        ("steady(#q[2])", mean(&b).into()),
        ("steady(#q[1] * #q[3])", (mean(&a) * mean(&c)).into()),
        ("steady(#q[3]) - steady(#q[2])", lead),
        ("steady(all(i in 1..3, #q[i] == 24))", full.into()),
    ];
    solves(net, 15_625, &measures);
}

#[test]
fn a_long_queue_mixes_slowly() {
    let net = "
        place q capacity 6000
        timed arrive: none -> q rate 1
        timed serve: q -> none rate 1";
    let measures = [
        ("steady(#q)", real(3000)),
        ("steady(#q == 0)", real(6001).recip()),
        ("time_to(#q == 6000)", real(6000 * 6001 / 2)),
    ];
    solves(net, 6001, &measures);
}

#[test]
fn independent_repairable_units() {
    let net = "
        for i in 1..17 {
          place up[i] = 1  place down[i]
          timed fail[i]: up[i] -> down[i] rate i / 64
          timed repair[i]: down[i] -> up[i] rate 1
        }";
    let fail = |i: u32| f64::from(i) / 64.0;
    let down = |i: u32| real(fail(i)) / real(fail(i) + 1.0);
    let all_up_at_2 = (1..=17).fold(ONE, |p, i| p * (ONE - down_at(fail(i), 1.0, 2.0)));
    let downtime = down(5) * real(2) - down_at(fail(5), 1.0, 2.0) / real(fail(5) + 1.0);
    let all_down = (1..=17).fold(ONE, |p, i| p * down(i));
    let measures = [
        ("steady(sum(i in 1..17, #down[i]))", sum((1..=17).map(down))),
        ("steady(all(i in 1..17, #down[i]))", all_down),
        ("at(2, all(i in 1..17, #up[i]))", all_up_at_2),
        ("accumulated(2, fires(repair[5]))", downtime),
        ("average(2, #down[5])", downtime / real(2)),
    ];
    solves(net, 131_072, &measures);
}

#[test]
fn units_that_are_never_repaired() {
    let net = "
        for i in 1..5 {
          place up[i] = 6
          timed fail[i]: up[i] -> none rate 0.5 servers inf
        }
        let left = sum(i in 1..5, #up[i])";
    let time_to = |left: u32| sum((left + 1..=30).map(|n| real(2) / real(n)));
    let failed_by = |time: f64| ONE - real(-0.5 * time).exp();
    let measures = [
        ("mtta()", time_to(0)),
        ("time_to(left == 10)", time_to(10)),
        ("accumulated(inf, #up[2])", real(12)),
        ("accumulated(inf, fires(fail[4]))", real(6)),
        ("reach(1, left == 0)", power(failed_by(1.0), 30)),
        ("reliability(3, #up[1] > 0)", ONE - power(failed_by(3.0), 6)),
        ("steady(left == 0)", ONE),
    ];
    solves(net, 16_807, &measures);
}

#[test]
fn a_large_transient_class_feeds_closed_ones() {
    let net = "
        place trial = 1  place light  place heavy  place scrapped
        timed to_light: trial -> light rate 1 / 16
        timed to_heavy: trial -> heavy rate 2 / 16
        timed scrap: trial -> scrapped rate 1 / 16
        halt when #scrapped == 1
        for i in 1..13 {
          place down[i] capacity 1
          timed fail[i]: none -> down[i] rate if #heavy == 1 then 3 else i / 4
          timed repair[i]: down[i] -> none rate 2
        }";
    // Unit 4 fails at rate 1; the trial lasts an exponential time of rate 1/4.
    let down_at_the_end = ONE / real(1.0 + 2.0 + 0.25);
    let down = real(0.25) / real(3) + real(1.5) / real(5) + real(0.25) * down_at_the_end;
    let (downtime, scrapped) = (real(4) * down_at_the_end, real(0.25) * down_at_the_end);
    let light = real(0.25) * (ONE - real(-0.5).exp());
    let measures = [
        ("steady(#heavy)", real(0.5).into()),
        ("steady(#down[4])", down.into()),
        ("time_to(#trial == 0)", real(4).into()),
        ("accumulated(inf, #trial * #down[4])", downtime.into()),
        ("reach(inf, #scrapped * #down[4] == 1)", scrapped.into()),
        ("reach(2, #light == 1)", light.into()),
        ("mtta()", Truth::Infinite),
        ("accumulated(inf, #light)", Truth::Infinite),
    ];
    solves(net, 4 * 8192, &measures);
}

/// No invariant bounds the stores, so their fields must widen while the frontier is broad.
#[test]
fn wide_markings_that_grow_during_exploration() {
    let net = "
        for i in 1..8 {
          place store[i]
          timed fill[i]: none -> 70000 * store[i] rate i / 4 when #store[i] < 140000
          timed drain[i]: 70000 * store[i] -> none rate 1
        }";
    let level = |i: u32| queue(f64::from(i) / 4.0, 1.0, 2);
    let empty = (1..=8).fold(ONE, |p, i| p * level(i)[0]);
    let measures = [
        ("steady(#store[1])", real(70_000) * mean(&level(1))),
        ("steady(fires(fill[8]))", ONE - level(8)[0]),
        ("steady(all(i in 1..8, #store[i] == 0))", empty),
    ];
    solves(net, 6561, &measures);
}

#[test]
fn every_repair_passes_through_a_vanishing_loop() {
    let net = "
        for i in 1..13 {
          place up[i] = 1  place down[i]  place tested[i]  place tuned[i]
          timed fail[i]: up[i] -> down[i] rate i / 8
          timed repair[i]: down[i] -> tested[i] rate 4
          immediate tune[i]: tested[i] -> tuned[i] weight 6
          immediate retest[i]: tuned[i] -> tested[i]
          immediate accept[i]: tested[i] -> up[i] weight 1
          immediate reject[i]: tested[i] -> down[i] weight 1
        }";
    // Half the repairs succeed, after three tunings on average.
    let down = ONE / real(3);
    let rejected = down_at(1.0, 2.0, 0.5) * real(2);
    let measures = [
        ("steady(#down[8])", down),
        ("steady(fires(tune[8]))", down * real(12)),
        ("at(0.5, fires(reject[8]))", rejected),
    ];
    solves(net, 8192, &measures);
}
