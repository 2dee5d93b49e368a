//! Delays with known answers. Each holds for `simulate`, and for `solve` unless the test says otherwise.

use crate::program::{Run, run_on, simulate, solve};

#[track_caller]
fn covers(run: Run, wanted: &[(&str, f64)]) {
    for &(name, truth) in wanted {
        let is_close = run.measure(name).covers(truth, 1e-14 * truth.abs());
        assert!(is_close, "{name} is not {truth:e}: {}", run.stdout);
    }
}

#[track_caller]
fn solves(model: &str, wanted: &[(&str, f64)]) {
    covers(solve(model, ""), wanted);
}

#[track_caller]
pub fn simulates(model: &str, wanted: &[(&str, f64)]) {
    let run = simulate(model, "--confidence 0.99999 --tolerance 0.02");
    covers(run, wanted);
}

#[track_caller]
fn both_give(model: &str, wanted: &[(&str, f64)]) {
    solves(model, wanted);
    simulates(model, wanted);
}

/// Up for the `delay`, which `rest` may disturb, and down for a mean time of 1.
fn unit(delay: &str, rest: &str) -> String {
    format!(
        "place up = 1  place down
         timed fail: up -> down delay {delay}
         timed fix: down -> up rate 1
         measure m = steady(fires(fail))
         {rest}"
    )
}

#[test]
fn each_law_has_its_mean() {
    for (law, mean) in [
        ("deterministic(2)", 2.0),
        ("deterministic(0)", 0.0),
        ("uniform(1, 4)", 2.5),
        ("uniform(3, 3)", 3.0),
        ("erlang(3, 2)", 1.5),
        ("gamma(0.3, 0.1)", 3.0),
        ("weibull(0.5, 2)", 4.0),
        ("gamma(0.002, 0.02)", 0.1),
        ("lognormal(-1, 1.5)", 0.125_f64.exp()),
    ] {
        both_give(&unit(law, ""), &[("m", 1.0 / (1.0 + mean))]);
    }
}

/// A delay that races an exponential time wins with its Laplace transform.
#[test]
fn each_law_has_its_transform() {
    let rest = "timed abort: up -> down rate 0.5";
    for (law, wins) in [
        ("deterministic(2)", (-1.0_f64).exp()),
        ("uniform(0, 4)", -(-2.0_f64).exp_m1() / 2.0),
        ("erlang(3, 2)", 0.512),
        ("gamma(0.5, 0.5)", 0.5_f64.sqrt()),
        ("gamma(0.002, 0.5)", 0.5_f64.powf(0.002)),
        ("weibull(1, 2)", 0.5),
    ] {
        let rate = wins / (1.0 + 2.0 * (1.0 - wins));
        both_give(&unit(law, rest), &[("m", rate)]);
    }
    let rare = (-200.0_f64).exp();
    solves(&unit("deterministic(400)", rest), &[("m", rare / 3.0)]);
}

#[test]
fn a_vanishing_marking_drops_a_clock_only_if_its_inputs_fail() {
    let restarts = "place aside  timed lift: up -> aside rate 1  immediate put: aside -> up";
    let wins = (-1.0_f64).exp();
    both_give(&unit("deterministic(1)", restarts), &[("m", wins)]);
    let waits = "place aside  timed lift: up -> up + aside rate 1  immediate put: aside -> none";
    both_give(&unit("deterministic(1)", waits), &[("m", 0.5)]);
    both_give(&unit("erlang(2, 2)", waits), &[("m", 0.5)]);
    both_give(&unit("erlang(2, 1)", restarts), &[("m", 0.25)]);
}

#[test]
fn a_higher_priority_drops_a_clock() {
    let urgent = "place call  timed ring: up -> up + call rate 1  timed serve: call -> none rate 2 priority 2";
    // An attempt wins with the chance 1 / e or 1/4. One that is lost is followed by a mean time of 1/2.
    for (law, attempts) in [("deterministic(1)", 1.0_f64.exp()), ("erlang(2, 1)", 4.0)] {
        let cycle = 1.5 * (attempts - 1.0) + 1.0;
        both_give(&unit(law, urgent), &[("m", 1.0 / cycle)]);
    }
}

#[test]
fn parameters_are_read_when_the_delay_is_drawn() {
    let rest = "place wear capacity 1  let slow = 1 + 9 * #wear
        timed rub: up -> up + wear rate 5  immediate clean: wear + down -> down";
    for law in [
        "deterministic(slow)",
        "erlang(slow + 1, 2 / slow)",
        "gamma(2, 2 / slow)",
    ] {
        both_give(&unit(law, rest), &[("m", 0.5)]);
    }
}

#[test]
fn rewards_see_a_delay_as_enabled_in_every_phase() {
    let rest = "timed idle: up -> up rate 3
        measure e = steady(enabled(fail))  measure r = steady(rate(idle) * fires(fail))";
    for law in ["erlang(3, 1)", "uniform(2, 4)"] {
        both_give(&unit(law, rest), &[("e", 0.75), ("r", 0.75)]);
    }
}

#[test]
fn erlang_delays_serve_every_measure() {
    let model = "param mu = 2  place a = 1  place b
        timed go: a -> b delay erlang(2, mu)
        timed spin: b -> b delay erlang(3, 1)
        measure gone = reach(1, #b)  measure life = mtta()
        measure density = at(1, fires(go))  measure second = reward_moment(inf, 2, #a)";
    let decay = (-2.0_f64).exp();
    let wanted = [
        ("gone", 1.0 - 3.0 * decay),
        ("life", 1.0),
        ("density", 4.0 * decay),
        ("second", 1.5),
    ];
    both_give(model, &wanted);
    let model = format!("{model} measure d = derivative(life, mu)");
    solves(&model, &[("d", -0.5)]);
}

#[test]
fn the_long_run_of_a_net_with_two_ends_weighs_them() {
    let model = "place s = 1  place a  place b  place c
        timed late: s -> a delay deterministic(1)  timed early: s -> b rate 1
        timed on: b -> c delay uniform(2, 4)       timed off: c -> b rate 1
        measure a = steady(#a)  measure b = steady(#b)";
    let late = (-1.0_f64).exp();
    both_give(model, &[("a", late), ("b", 0.75 * (1.0 - late))]);
}

/// By Pollaczek and Khinchine; the capacity is too far off to matter.
#[test]
fn long_queues_need_no_dense_matrix() {
    for (law, capacity, variation) in [
        ("deterministic(1)", 2_000, 0.0),
        ("deterministic(1)", 50_000, 0.0),
        ("gamma(0.25, 0.25)", 5_000, 4.0),
    ] {
        let model = format!(
            "place q capacity {capacity}  timed come: none -> q rate 0.8
            timed go: q -> none delay {law}  measure m = steady(#q)"
        );
        solves(&model, &[("m", 0.8 + 0.64 * (1.0 + variation) / 0.4)]);
    }
}

#[test]
fn a_wide_stiff_net_agrees_with_its_phases() {
    let [embedded, phases] = ["gamma", "erlang"].map(|law| {
        let model = include_str!("../../nets/cluster.srn")
            .replace("rate 1 / mttr[i]", &format!("delay {law}(3, 3 / mttr[i])"));
        let model = model + "\nmeasure m = steady(not minimum)";
        solve(&model, "--set N=28 --only m --verbose")
    });
    embedded.assert_says("it is not formed");
    assert!(embedded.measure("m").meets(phases.measure("m"), 0.0));
}

#[test]
fn a_long_delay_beside_fast_transitions_is_solved() {
    let fast = "place x capacity 1  timed on: none -> x rate 3e4  timed off: x -> none rate 1e4  measure x = steady(#x)";
    for (law, mean) in [
        ("deterministic(720)", 720.0),
        ("lognormal(5, 1)", 5.5_f64.exp()),
    ] {
        solves(&unit(law, fast), &[("m", 1.0 / (1.0 + mean)), ("x", 0.75)]);
    }
}

#[test]
fn clocks_that_end_together_fire_in_random_order() {
    let model = "place open = 1  place steps  place won
        timed step: none -> steps delay deterministic(0.1) when #steps < 2
        timed last: open + 2 * steps -> won delay deterministic(0.1)
        timed whole: open -> none delay deterministic(0.3)
        measure m = reach(0.3, #won)";
    simulates(model, &[("m", 0.5)]);
}

#[test]
fn a_net_without_chance_is_simulated_exactly() {
    let model = "place a = 1  place b
        timed go: a -> b delay deterministic(1)  timed back: b -> a delay deterministic(2)
        measure share = steady(#a)  measure count = accumulated(10, fires(go))
        measure job = completion_time(2, #a)  measure start = at(0, #b)";
    let wanted = [
        ("share", 1.0 / 3.0),
        ("count", 4.0),
        ("job", 4.0),
        ("start", 0.0),
    ];
    simulates(model, &wanted);
}

#[test]
fn jobs_and_distributions_are_simulated_as_they_are_solved() {
    let model = "place up = 2  place down  place lost  halt when #lost > 0
        timed fail: up -> down rate 0.5 servers inf  timed fix: down -> up rate 1  timed die: 2 * down -> lost rate 0.5
        measure a = reward_cdf(5, 6, #up)            measure b = reward_tail(inf, 3, fires(fail))
        measure c = reward_moment(4, 2, #up + fires(fix))  measure d = completion_time(3, #up + #lost)
        measure e = completion_cdf(4, erlang(2, 1), #up)   measure f = at_completion(uniform(1, 9), #up, #down)
        measure g = near_coincidence(6, 0.3, fix, fail)    measure h = near_coincidence(inf, 0.1, fail, fail)
        measure i = completion_time(3, #up)                measure j = completion_cdf(inf, weibull(2, 8), #up)";
    let solved = solve(model, "");
    let names = ["a", "b", "c", "d", "e", "f", "g", "h", "i", "j"];
    simulates(model, &names.map(|name| (name, solved.measure(name).value)));
}

#[test]
fn what_cannot_be_done_is_named() {
    let refuse = |commands: &[&str], model: &str, words: &[&str]| {
        for run in commands.iter().map(|command| run_on(command, model, &[])) {
            assert!(matches!(run.status, Some(2 | 3)), "{model}\n{}", run.stderr);
            words.iter().for_each(|word| run.assert_says(word));
        }
    };
    let (fixed, both) = (|rest| unit("deterministic(1)", rest), ["solve", "simulate"]);
    let model = fixed("place other = 1  timed tick: other -> other delay uniform(1, 2)");
    let words = ["`fail` and `tick`", "{up: 1, other: 1}", "simulate"];
    refuse(&["solve"], &model, &words);
    let words = ["`at` in `t`", "`fail` (deterministic)", "simulate"];
    refuse(&["solve"], &fixed("measure t = at(1, #up)"), &words);
    let model = fixed("measure t = at(1, fires(fail))");
    refuse(&["simulate"], &model, &["density", "accumulated"]);
    let model = fixed("measure r = steady(rate(fail))");
    refuse(&both, &model, &["has no rate"]);
    let rest = "param d = 1  measure s = derivative(m, d)";
    let model = unit("deterministic(d)", rest);
    refuse(&both, &model, &["`derivative` in `s`"]);
    let words = ["the delay of `fail` is out of range", "{up: 1}"];
    refuse(&both, &unit("uniform(#up, 0.5)", ""), &words);
    let words = ["`phases` must be a whole number", "{up: 1}"];
    refuse(&both, &unit("erlang(#up / 2, 1)", ""), &words);
    let model = "place p = 1  timed t: p -> p delay deterministic(0)  measure m = steady(#p)";
    refuse(&both, model, &["no time"]);
}
