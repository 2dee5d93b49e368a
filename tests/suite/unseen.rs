//! What the simulator's runs do not see: rare branches, heavy tails, second modes and other classes.

use crate::delays::simulates;
use crate::program::{Run, simulate};
use crate::verdict::Reported;

const TICKER: &str = "place x capacity 1  timed on: none -> x rate 1  timed off: x -> none rate 1";
/// Two stable queues, which make a net too large for its graph.
const BALLAST: &str = "place u  timed iu: none -> u rate 0.1  timed ou: u -> none rate 1
    place v  timed iv: none -> v rate 0.1  timed ov: v -> none rate 1";

/// A job that takes a mean time of 1, unless `hang` comes first.
fn job(hang: &str, clear: &str) -> String {
    format!(
        "place running = 1  place hung  place done  timed finish: running -> done rate 1
         timed hang: running -> hung {hang}  timed clear: hung -> done {clear}  measure m = time_to(#done)"
    )
}

/// A queue whose server slows down beyond the `threshold`.
fn thrashing(threshold: u32, capacity: &str) -> String {
    format!(
        "place q {capacity}  timed come: none -> q rate 0.5
         timed go: q -> none rate if #q <= {threshold} then 1 else 0.2"
    )
}

fn estimate(model: &str, tolerance: &str, seed: u32) -> Run {
    let flags = format!("--max-time 20 --tolerance {tolerance} --seed {seed}");
    simulate(model, &flags)
}

/// It is refused before its time is up, for a reason with these words.
#[track_caller]
fn is_refused(model: &str, tolerance: &str, reason: &str) {
    let run = estimate(model, tolerance, 1);
    assert_eq!(run.status, Some(3), "{model}\n{}", run.stdout);
    run.assert_says("cannot be met");
    run.assert_says(reason);
}

#[test]
fn a_rare_branch_with_a_long_stay_is_named() {
    let weighted = "place start = 1  place running  place hung  place done
        immediate work: start -> running  immediate hang: start -> hung weight 1e-8
        timed finish: running -> done rate 1  timed clear: hung -> done rate 1e-8  measure m = mtta()";
    let twice = job("rate 1e-5", "rate 1")
        + " place lost  timed lose: hung -> lost rate 1e-5  timed find: lost -> done rate 1e-10";
    let costly = format!(
        "{TICKER}  place hung capacity 1  timed hang: none -> hung rate 1e-9  measure m = accumulated(10, #x + 1e8 * #hung)"
    );
    let ticking = format!("{} {TICKER}", job("rate 1e-9", "rate 1e-9"));
    is_refused(&job("rate 1e-5", "rate 1e-5"), "0.01", "`hang`");
    is_refused(&ticking, "0.01", "too long to be followed");
    is_refused(weighted, "0.01", "`hang`");
    is_refused(&twice, "0.01", "rare runs");
    is_refused(&costly, "0.01", "`hang`");
}

#[test]
fn a_timeout_that_never_ended_is_allowed_for() {
    let model = job("delay deterministic(16)", "rate 1e-7");
    let run = simulate(&model, "--max-time 0.5");
    let found = Reported::read(&run.json_after(3).unwrap(), "m").unwrap();
    let truth = 1.0 + 1e7 * (-16.0_f64).exp();
    assert!((found.value - truth).abs() <= found.error, "{}", run.stdout);
}

#[test]
fn a_timeout_that_the_laws_rule_out_costs_nothing() {
    let bounded = "place running = 1  place hung  place done
        timed finish: running -> done delay uniform(1, 2)  timed hang: running -> hung delay deterministic(5)
        timed clear: hung -> done rate 1e-12  measure m = mtta()";
    simulates(bounded, &[("m", 1.5)]);
    simulates(&job("delay deterministic(60)", "rate 1e-12"), &[("m", 1.0)]);
}

#[test]
fn a_rare_branch_that_adds_little_or_never_ends_is_answered() {
    simulates(&job("rate 1e-12", "rate 1e-5"), &[("m", 1.0)]);
    simulates(&job("rate 1e-12", "rate 0"), &[("m", f64::INFINITY)]);
}

#[test]
fn a_tail_that_no_run_can_sample_is_named() {
    let stages = |first: &str, law: &str, rest: &str| {
        format!(
            "place a = 1  place b  place c  timed life: a -> b rate {first}  timed tail: b -> c delay {law}  {rest}"
        )
    };
    for (first, law) in [
        ("1e-9", "lognormal(0, 6.5)"),
        ("1e-18", "weibull(0.05, 1)"),
        ("1", "gamma(1e-9, 1e-9)"),
    ] {
        let again = "immediate again: c -> a  measure m = steady(#a)";
        for rest in ["measure m = mtta()", again] {
            is_refused(&stages(first, law, rest), "0.01", "long delays of `tail`");
        }
    }
    let work = "place a = 1  measure m = 1e9 + completion_time(lognormal(0, 6.5), #a)";
    is_refused(work, "0.01", "long jobs");
    // A timeout cuts the tail off. The mean is 1 + Φ(0) + exp(σ²/2) Φ(-σ).
    let timeout = "timed timeout: b -> c delay deterministic(1)";
    let cut = stages("1", "lognormal(0, 5)", timeout);
    simulates(&format!("{cut} measure m = mtta()"), &[("m", 1.576_919_3)]);
    let cycle = format!("{cut} immediate again: c -> a  measure m = steady(#a)");
    simulates(&cycle, &[("m", 1.0 / 1.576_919_3)]);
}

#[test]
fn a_second_mode_is_named() {
    let opinions = "param N = 400  place x  place y = N  timed tick: none -> none delay deterministic(10)
        timed up: y -> x rate #y * (0.05 + (#x / N)^2)  timed down: x -> y rate #x * (0.05 + 0.9 * (#y / N)^2)
        measure m = steady(#x)";
    let clocked = "place q capacity 60  timed come: none -> q delay erlang(2, 1)
        timed go: q -> none delay deterministic(if #q < 20 then 1 else 5)  measure m = steady(#q)";
    let bounded = thrashing(30, "capacity 80") + &format!(" {BALLAST} measure m = steady(#q)");
    let unbounded = format!("{} measure m = steady(#q == 0)", thrashing(2000, ""));
    // In either mode a token goes round, so no single place stays away.
    let circling = "place a = 1  place b  place c  place d  place errors
        timed ab: a -> b rate 1  timed ba: b -> a rate 1  timed cd: c -> d rate 1  timed dc: d -> c rate 1
        timed err: a -> a + errors rate 0.1  timed mend: errors -> none rate 1
        immediate degrade: 8 * errors + a -> c  timed recover: c -> a rate 1e-10  measure m = steady(#a)";
    for model in [opinions, clocked, circling, &bounded, &unbounded] {
        is_refused(model, "0.1", "second mode");
    }
    let trap = format!(
        "{BALLAST}  place ok = 1  place q  timed come: ok -> ok + q rate 0.3  timed go: q -> none rate 1
         immediate burst: 40 * q + ok -> none  measure m = steady(#ok)"
    );
    is_refused(&trap, "0.1", "never comes back");
    let slowed = "place q = 1 capacity 60  timed come: q -> 2 * q rate 0.5
        timed go: q -> none rate if #q <= 25 then 1 else 0.2  measure m = mtta()";
    is_refused(slowed, "0.01", "too long to be followed");
}

#[test]
fn a_mode_that_does_not_bear_on_the_measure_is_no_obstacle() {
    let alarm = "place q  timed come: none -> q rate 0.3  timed go: q -> none rate 1
        place alarm capacity 1  immediate raise: 40 * q -> 40 * q + alarm";
    for other in [&*thrashing(30, "capacity 80"), alarm] {
        let model = format!("{other} {TICKER} measure m = steady(#x)");
        assert!(estimate(&model, "0.05", 1).measure("m").covers(0.5, 0.0));
    }
}

/// The rare part of each net is near the edge of what the runs see.
#[test]
fn intervals_hold_where_runs_only_just_see_what_is_rare() {
    const SEEDS: u32 = 20;
    let tail = "place a = 1  place b  timed life: a -> b rate 1e-3  timed tail: b -> none delay lognormal(0, 3)  measure m = mtta()";
    let weights =
        Vec::from_iter((0..=14).map(|q| 0.5_f64.powi(q.min(10)) * 2.5_f64.powi((q - 10).max(0))));
    let tokens = (0..).zip(&weights).map(|(q, weight)| f64::from(q) * weight);
    let mean = tokens.sum::<f64>() / weights.iter().sum::<f64>();
    let queue = thrashing(10, "capacity 14") + " measure m = steady(#q)";
    let mut misses = Vec::new();
    for (model, tolerance, truth) in [
        (&*job("rate 1e-4", "rate 1e-3"), "0.1", 1.1 / 1.0001),
        (tail, "0.08", 1e3 + 4.5_f64.exp()),
        (&queue, "0.2", mean),
    ] {
        for seed in 1..=SEEDS {
            let found = estimate(model, tolerance, seed).measure("m");
            misses.extend((!found.covers(truth, 0.0)).then(|| format!("{found}, not {truth}")));
        }
    }
    assert!(misses.len() <= 2, "{misses:#?}");
}

#[test]
fn short_outages_need_few_runs() {
    let model = "place up = 1  place down  timed fail: up -> down rate 0.01  timed fix: down -> up rate 3600
        measure m = accumulated(720, #down)";
    let run = estimate(model, "0.01", 1);
    assert!(run.measure("m").covers(0.001_999_993_7, 0.0));
    assert!(run.output()["simulation"]["firings"].as_u64().unwrap() < 1_000_000);
}

#[test]
fn a_net_that_ends_has_a_long_run() {
    let measures =
        "measure done = steady(#c)  measure open = steady(#a)  measure flow = steady(fires(write))";
    for (tokens, [write, redo, accept]) in [
        (1, ["uniform(0, 6)"; 3]),
        (1, ["uniform(1, 3)", "uniform(1, 4)", "deterministic(3)"]),
        (250, ["gamma(2, 1)", "lognormal(2, 1)", "weibull(2, 1)"]),
    ] {
        let model = format!(
            "place a = {tokens}  place b  place c  timed write: a -> b delay {write}
             timed redo: b -> a delay {redo}  timed accept: b -> c delay {accept}  {measures}"
        );
        let wanted = [("done", f64::from(tokens)), ("open", 0.0), ("flow", 0.0)];
        simulates(&model, &wanted);
    }
}

#[test]
fn closed_classes_are_weighed_by_short_runs() {
    let classes = "place s = 1  place a  place b  place c  place d
        timed x: s -> a rate 19  timed y: s -> c rate 1
        timed ab: a -> b rate 1  timed ba: b -> a rate 1  timed cd: c -> d rate 1  timed dc: d -> c rate 3
        measure m = steady(#c)  measure start = steady(#s)";
    for model in [classes, &format!("{classes} {BALLAST}")] {
        let run = estimate(model, "0.03", 1);
        assert!(run.measure("m").covers(0.0375, 0.0), "{}", run.stdout);
        // In full, the 140,000 runs would take 1,000 firings each.
        assert!(run.output()["simulation"]["firings"].as_u64().unwrap() < 20_000_000);
    }
    let rare = classes
        .replace("c rate 1\n", "c rate 1e-9\n")
        .replace("steady(#c)", "steady(#a + 1e10 * #c)");
    let run = simulate(&rare, "--max-time 3 --tolerance 0.3");
    assert_eq!(run.status, Some(3), "{}", run.stdout);
}
