//! Chains of 5,000 to 50,000 markings with exact answers, through every transient method.
//!
//! Each net is a product of parts, and each part has a solution that no method had a hand in.

mod clock;

use fastrand::Rng;
use serde_json::Value;

use crate::program::solve;
use crate::random::seeds_or;
use crate::reference::{real, transient};
use crate::verdict::{Reported, TOLERANCE, all, ensure, require};
use clock::{Clock, Stretch};

/// The exact values are summed in doubles, over phases of up to 1e5 radians.
const REFERENCE_ERROR: f64 = 2e-12;

/// A net with its measures `m0`, `m1` and so on.
#[derive(Default)]
struct Case {
    text: String,
    truths: Vec<f64>,
    /// Whether a scheme of order 2 can finish it in seconds.
    is_mild: bool,
}

impl Case {
    fn new(text: String) -> Self {
        Self {
            text,
            ..Self::default()
        }
    }

    fn measure(&mut self, call: &str, truth: f64) {
        self.text += &format!("measure m{} = {call}\n", self.truths.len());
        self.truths.push(truth);
    }

    /// Adds units that are up at first, and returns the probability that one is down, by time.
    fn units(
        &mut self,
        name: &str,
        count: u32,
        [fail, repair]: [f64; 2],
    ) -> impl Fn(f64) -> f64 + use<> {
        self.text += &format!(
            "place {name}_up = {count}\nplace {name}\n\
             timed {name}_fails: {name}_up -> {name} rate {fail:e} servers inf\n\
             timed {name}_repair: {name} -> {name}_up rate {repair:e} servers inf\n"
        );
        move |time| -fail / (fail + repair) * (-(fail + repair) * time).exp_m1()
    }

    fn judge(&self, output: &Value, tolerance: f64) -> Result<(), String> {
        all(self.truths.iter().enumerate().map(|(index, &truth)| {
            let Reported { value, error } = Reported::read(output, &format!("m{index}"))?;
            ensure(
                is_near(value, error, truth) && error <= tolerance * value,
                || format!("m{index} = {value:e} ± {error:.1e}, and the truth is {truth:e}"),
            )
        }))
    }

    /// Whether the method gave an answer. One that is named may refuse, but not be wrong.
    fn answers(&self, method: &str) -> Result<bool, String> {
        // Enough steps for a mild net, and a quick refusal of the rest.
        let (tolerance, most) = match method {
            "tr-bdf2" => (1e-3, Some(if self.is_mild { 2000 } else { 50 })),
            "rkf45" => (TOLERANCE, Some(3000)),
            "uniformization" => (TOLERANCE, Some(30_000)),
            _ => (TOLERANCE, None),
        };
        let mut flags = format!("--transient-method {method} --tolerance {tolerance:e}");
        flags.extend(most.map(|most| format!(" --max-iterations {most}")));
        let run = solve(&self.text, &flags);
        if run.status == Some(3) && method != "auto" {
            return Ok(false);
        }
        let verdict = run.json().and_then(|output| self.judge(&output, tolerance));
        verdict.map_err(|fault| format!("{method}: {fault}\n{}", self.text))?;
        Ok(true)
    }
}

fn is_near(value: f64, error: f64, truth: f64) -> bool {
    (value - truth).abs() <= error + REFERENCE_ERROR * truth
}

fn random(stream: u64) -> Rng {
    Rng::with_seed(100 * seeds_or(1).start + stream)
}

/// Between two numbers, evenly in the logarithm.
fn between(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low * (high / low).powf(rng.f64())
}

/// A cycle of about unit length, whose stretches have rates up to the ratio `spread` apart.
fn clock(rng: &mut Rng, phases: u32, spread: f64) -> Clock {
    let early = rng.u32(phases / 4..3 * phases / 4);
    Clock([early, phases - early].map(|own| Stretch {
        phases: own,
        rate: f64::from(phases) * between(rng, 1.0, spread),
    }))
}

/// A clock beside fast units that are rarely down.
fn clock_beside(rng: &mut Rng, clock: &Clock, units: u32, time: f64) -> Case {
    let mut case = Case::new(clock.text(" -> none"));
    let repair = between(rng, 1e6, 1e10);
    let down = case.units("fast", units, [repair * between(rng, 1e-12, 1.0), repair]);
    let early = clock.early_at(time);
    case.measure(&format!("at({time:e}, early)"), early);
    let both = early * f64::from(units) * down(time);
    case.measure(&format!("at({time:e}, early * #fast)"), both);
    let total = clock.early_up_to(time);
    case.measure(&format!("accumulated({time:e}, early)"), total);
    let sooner = 0.77 * time;
    let share = clock.early_up_to(sooner) / sooner;
    case.measure(&format!("average({sooner:e}, early)"), share);
    case
}

/// A unit that each cycle renews. It may fail at once, so that the clock drives a stiff part.
fn inspected_unit(clock: &Clock, failure: f64, time: f64) -> Case {
    let mut case = Case::new(format!(
        "place down capacity 1\ntimed fail: none -> down rate {failure:e}\n{}",
        clock.text(" + #down * down -> none")
    ));
    let up = clock.renewed_at(time, failure);
    case.measure(&format!("at({time:e}, #down == 0)"), up);
    case
}

fn long_cycles() -> Vec<Case> {
    let rng = &mut random(1);
    let mut cases = Vec::new();
    for (phases, units, spread, cycles) in [
        (300, 16, 1.0, 200.0),
        (2600, 1, 3.0, 200.0),
        (2600, 2, 1.0, 1500.0),
        (20_000, 1, 1.2, 5000.0),
    ] {
        let (clock, time) = (clock(rng, phases, spread), cycles + rng.f64());
        cases.push(clock_beside(rng, &clock, units, time));
    }
    for failure in [between(rng, 0.1, 3.0), between(rng, 1e4, 1e6)] {
        let clock = clock(rng, 3000, 2.0);
        cases.push(inspected_unit(&clock, failure, between(rng, 200.0, 400.0)));
    }
    cases
}

/// Three pools of units, whose rates are `ratio` apart.
fn product(rng: &mut Rng, ratio: f64) -> Case {
    let (mut case, time) = (Case::default(), between(rng, 0.2, 0.4));
    case.is_mild = ratio == 1.0;
    let mut product = 1.0;
    for (level, (name, count)) in (0..).zip([("a", 4), ("b", 4), ("c", 200)]) {
        let rates = [(); 2].map(|()| between(rng, 0.3, 1.0) * ratio.powi(level));
        let mean = f64::from(count) * case.units(name, count, rates)(time);
        let settled = f64::from(count) * rates[0] * time;
        let total = (settled - mean) / (rates[0] + rates[1]);
        case.measure(&format!("accumulated({time:e}, #{name})"), total);
        product *= mean;
    }
    case.measure(&format!("at({time:e}, #a * #b * #c)"), product);
    case
}

/// A queue that drifts to its nearer end, beside a pool of units.
fn two_wells(rng: &mut Rng) -> Case {
    const TOP: usize = 21;
    let (uphill, time) = (between(rng, 0.1, 0.3), between(rng, 1e4, 1e7));
    let rate = |from: usize, to: usize| match from.abs_diff(to) {
        1 if (to > from) == (from <= TOP / 2) => uphill,
        1 => 1.0,
        _ => 0.0,
    };
    let mut case = Case::new(format!(
        "place queue capacity {TOP}\nlet low = #queue <= {}\n\
         timed up_low: none -> queue rate {uphill:e} when low\n\
         timed up_high: none -> queue rate 1 when not low\n\
         timed down_low: queue -> none rate 1 when low\n\
         timed down_high: queue -> none rate {uphill:e} when not low\n",
        TOP / 2
    ));
    let down = case.units("pool", 240, [1.0, between(rng, 0.5, 2.0)]);
    let row = |from| (0..=TOP).map(|to| real(rate(from, to))).collect();
    let start: Vec<_> = (0..=TOP).map(|state| real(f64::from(state == 0))).collect();
    let exact = transient(&(0..=TOP).map(row).collect(), &start, time);
    let both = exact.distribution[TOP].0 * 240.0 * down(time);
    case.measure(&format!("at({time:e}, (#queue == {TOP}) * #pool)"), both);
    let total = exact.time[TOP].0;
    case.measure(&format!("accumulated({time:e}, #queue == {TOP})"), total);
    case
}

/// Returns the number of nets that it answered.
#[track_caller]
fn is_never_wrong(method: &str, cases: &[Case]) -> usize {
    let mut answered = 0;
    let count = |case: &Case| case.answers(method).map(|did| answered += usize::from(did));
    require(all(cases.iter().map(count)));
    println!("{method} answered {answered} of {} nets", cases.len());
    answered
}

fn every_kind() -> Vec<Case> {
    let rng = &mut random(2);
    let mut cases = long_cycles();
    cases.extend([product(rng, 1.0), product(rng, 1e4), two_wells(rng)]);
    cases
}

#[test]
fn auto_answers_every_net() {
    let cases = every_kind();
    assert_eq!(is_never_wrong("auto", &cases), cases.len());
}

#[test]
fn krylov_answers_every_net() {
    let cases = every_kind();
    assert_eq!(is_never_wrong("krylov", &cases), cases.len());
}

#[test]
fn methods_of_many_steps_are_right_or_refuse() {
    let cases = every_kind();
    for method in ["uniformization", "rkf45", "tr-bdf2"] {
        assert!(is_never_wrong(method, &cases) > 0, "{method} refuses all");
    }
}

#[test]
fn squaring_is_right_where_the_chain_fits() {
    let (rng, mut cases) = (&mut random(3), every_kind());
    // It takes no more than 5,000 markings, and minutes for so many.
    let clock = clock(rng, 300, 1.0);
    cases.push(clock_beside(rng, &clock, 1, 200.3));
    assert!(is_never_wrong("squaring", &cases) > 0);
}

#[test]
fn a_faint_oscillation_is_not_lost_in_one_long_step() {
    let clock = clock(&mut random(4), 2600, 1.0);
    let case = inspected_unit(&clock, 5.0, 1800.1);
    assert_eq!(is_never_wrong("auto", std::slice::from_ref(&case)), 1);
    let flags = "--transient-method tr-bdf2 --tolerance 1e-7 --max-iterations 100";
    let run = solve(&case.text, flags);
    if run.status != Some(3) {
        require(case.judge(&run.json().unwrap(), 1e-7));
    }
}

#[test]
fn first_passage_follows_the_cycles() {
    let rng = &mut random(5);
    let clock = clock(rng, 2600, 2.0);
    let (time, loss) = (between(rng, 200.0, 300.0), 1.0 / 256.0);
    let mut case = Case::new(format!(
        "place due\nplace lost capacity 1\n{}\
         immediate keep: due -> none weight {:e}\n\
         immediate lose: due -> lost weight {loss:e}\n",
        clock.text(" -> due"),
        1.0 - loss
    ));
    let _ = case.units("fast", 1, [1e7, 1e8]);
    let survives = clock.survives(time, 1.0 - loss);
    case.measure(&format!("reliability({time:e}, #lost == 0)"), survives);
    case.measure(&format!("reach({time:e}, #lost == 1)"), 1.0 - survives);
    assert_eq!(is_never_wrong("auto", &[case]), 1);
}

#[test]
fn the_distribution_keeps_the_phase() {
    let rng = &mut random(6);
    let (clock, time) = (clock(rng, 2600, 1.0), 300.0 + rng.f64());
    let case = clock_beside(rng, &clock, 1, time);
    let output = solve(&case.text, &format!("--distribution {time}")).output();
    let rows = output["distribution"].as_array().unwrap().iter();
    let early = rows.filter(|row| row["marking"][0].as_u64() < Some(clock.0[0].phases.into()));
    let [value, error] = ["probability", "error"]
        .map(|key| early.clone().map(|row| row[key].as_f64().unwrap()).sum());
    let truth = clock.early_at(time);
    assert!(is_near(value, error, truth), "{value} ± {error}");
}

#[test]
fn aggregation_owns_up_to_a_cycle_that_has_not_mixed() {
    let clock = clock(&mut random(7), 2600, 1.0);
    let mut case = Case::new(clock.text(" -> none"));
    let _ = case.units("slow", 1, [1.0, 2.0]);
    case.measure("at(200.25, early)", clock.early_at(200.25));
    let Reported { value, error } =
        solve(&case.text, "--transient-method aggregation").measure("m0");
    assert!(is_near(value, error, case.truths[0]), "{value} ± {error}");
}
