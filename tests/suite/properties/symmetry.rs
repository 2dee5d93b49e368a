//! Folding like instances changes no measure, and instances that only look alike are not folded.

use fastrand::Rng;

use super::runs_agree;
use crate::program::{run_on, solve};
use crate::verdict::require;

const MEASURES: [&str; 10] = [
    "steady(busy)",
    "steady(sum(i in 1..N, fires(u[i].start)))",
    "at(1.5, busy >= 2)",
    "time_to(busy == N)",
    "reach(2, any(i in 1..N, #u[i].c))",
    "mtta()",
    "reward_tail(2, 1, busy)",
    "reward_moment(2, 2, sum(i in 1..N, fires(u[i].leave)))",
    "completion_time(2, 1 + busy)",
    "derivative(steady(busy), x)",
];

/// Three instances around a shared crew. A `flaw` sets the first apart in one way.
fn model(rng: &mut Rng, flaw: Option<u8>) -> String {
    let mut rate = || f64::from(rng.u8(1..30)) / 10.0;
    let [leave, back, on] = [rate(), rate(), rate()];
    let differs = |kind: u8| if flaw == Some(kind) { "(k == 1)" } else { "0" };
    let start = [
        "immediate start: b + crew -> c",
        "timed start: b + crew -> c rate 2",
    ][rng.usize(..2)];
    let load = ["1", "(1 + busy)", "1 / (1 + #b)"][rng.usize(..3)];
    let subject = if flaw == Some(3) {
        "steady(#u[1].c)"
    } else {
        "0"
    };
    format!(
        "param N = 3  param x = {leave}  place crew = {}
        component Unit(k) {{
          place a = {} + (k == 2) * {}  place b  place c capacity 1 + {}
          timed leave: a -> b rate x * {load} + {}
          {start} priority 1 + {}
          timed back: c -> a + crew rate {back}
          timed give_up: b -> a rate {on}
        }}
        for i in 1..N {{ use u[i] = Unit(i) }}
        let busy = sum(i in 1..N, #u[i].a == 0)
        measure m = {}  measure other = {subject}",
        rng.u8(1..4),
        rng.u8(1..3),
        rng.u8(..2),
        differs(0),
        differs(1),
        differs(2),
        MEASURES[rng.usize(..MEASURES.len())],
    )
}

#[test]
fn folded_equals_unfolded() {
    for seed in 0..150 {
        let mut rng = Rng::with_seed(seed);
        let flaw = rng.bool().then(|| rng.u8(..4));
        let model = model(&mut rng, flaw);
        let (whole, folded) = (solve(&model, ""), solve(&model, "--lump --verbose"));
        let verdict = whole
            .json()
            .and_then(|whole| runs_agree(&whole, &folded.json()?));
        require(verdict.map_err(|fault| format!("{fault}\n{model}")));
        let found = format!("{} instances are", if flaw.is_some() { 2 } else { 3 });
        assert!(folded.stderr.contains(&found), "{}\n{model}", folded.stderr);
    }
}

#[test]
fn instances_within_instances_are_folded_at_both_levels() {
    let model = "component Disk { place up = 1  place down  timed f: up -> down rate 1  timed r: down -> up rate 3 }
        component Shelf { for i in 1..3 { use disk[i] = Disk }  let whole = all(i in 1..3, #disk[i].up) }
        for s in 1..3 { use shelf[s] = Shelf }
        measure m = steady(sum(s in 1..3, shelf[s].whole))";
    let folded = solve(model, "--lump").output();
    assert_eq!(folded["states"]["tangible"], 20);
    require(runs_agree(&folded, &solve(model, "").output()));
}

#[test]
fn a_table_is_folded_by_its_rows_and_by_its_columns() {
    let model = "param x = 1
        for i in 1..4 { place idle[i] = 1 }  for j in 1..3 { place free[j] = 1 }
        for i in 1..4 { for j in 1..3 { place busy[i, j]
          timed take[i, j]: idle[i] + free[j] -> busy[i, j] rate x
          timed done[i, j]: busy[i, j] -> idle[i] + free[j] rate 3 } }
        let spare = sum(j in 1..3, #free[j])
        measure m = steady(spare)  measure full = time_to(spare == 0)  measure slope = derivative(m, x)";
    let [whole, folded] = ["", "--lump"].map(|flags| solve(model, flags).output());
    assert_eq!(folded["states"]["tangible"], 4);
    require(runs_agree(&folded, &whole));
}

#[test]
fn a_derivative_sets_apart_the_instance_that_has_the_parameter() {
    let model = "for i in 1..4 { param lambda[i] = 0.5  place up[i] = 1  place down[i]
          timed fail[i]: up[i] -> down[i] rate lambda[i]  timed fix[i]: down[i] -> up[i] rate 2 }
        measure slope = derivative(steady(all(i in 1..4, #up[i])), lambda[2])";
    let folded = solve(model, "--lump").output();
    assert_eq!(folded["states"]["tangible"], 2 * 4);
    let slope = folded["measures"]["slope"]["value"].as_f64().unwrap();
    let exact = -(0.8_f64.powi(3)) * 2.0 / (2.5 * 2.5);
    assert!((slope / exact - 1.0).abs() < 1e-8, "{slope}");
}

/// Forty units with a choice to make; `COUNTED` is the same system with counts for names.
const UNITS: &str = "component Unit { place a = 1  place b  place c  place d
      timed go: a -> b rate 1 / (1 + waiting)
      immediate left: b -> c weight 1  immediate right: b -> d weight 3
      timed back: c -> a rate 2  timed on: d -> c rate 0.5 }
    for i in 1..40 { use u[i] = Unit }
    let waiting = sum(i in 1..40, #u[i].d)
    measure m = steady(waiting)  measure early = at(1, waiting >= 9)
    measure f = steady(sum(i in 1..40, fires(u[i].left) + 2 * fires(u[i].back)))";
const COUNTED: &str = "place a = 40  place b  place c  place d
    timed go: a -> b rate #a / (1 + #d)
    immediate left: b -> c weight 1  immediate right: b -> d weight 3
    timed back: c -> a rate 2 * #c  timed on: d -> c rate 0.5 * #d
    measure m = steady(#d)  measure early = at(1, #d >= 9)
    measure f = steady(fires(left) + 2 * fires(back))";

#[test]
fn many_instances_fold_to_the_net_that_counts_them() {
    let folded = solve(UNITS, "--lump").output();
    let counted = solve(COUNTED, "").output();
    require(runs_agree(&folded, &counted));
    let checked = run_on("check", UNITS, &["--lump"]).output();
    assert_eq!(checked["states"], folded["states"]);
    for field in ["tangible", "edges"] {
        assert_eq!(folded["states"][field], counted["states"][field]);
    }
    let bounds = checked["bounds"].as_object().unwrap();
    assert!(bounds.len() == 160 && bounds.values().all(|most| most == 1));
}

#[test]
fn a_folded_check_tells_of_the_net_itself() {
    for extra in ["0", "(i == 3)", "(i > 2)"] {
        let model = format!(
            "place crew = 2
            for i in 1..4 {{ place a[i] = 1 + {extra}  place b[i]  place c[i]
              timed go[i]: a[i] -> b[i] rate 1  timed stop[i]: b[i] + crew -> c[i] rate 1
              timed pair[i]: 2 * b[i] -> a[i] rate 1  timed never[i]: 3 * c[i] -> none rate 1 }}
            measure m = steady(#crew)"
        );
        let [whole, folded] =
            [&[][..], &["--lump"]].map(|flags| run_on("check", &model, flags).output());
        for field in ["bounds", "dead_transitions", "invariants"] {
            assert_eq!(folded[field], whole[field], "{field} with {extra}");
        }
        let solved = solve(&model, "--lump").output();
        assert_eq!(folded["states"], solved["states"]);
        assert!(folded["states"]["tangible"].as_u64() < whole["states"]["tangible"].as_u64());

        // The firings, in a net that may only fire them in turn, must end in the marking.
        let nearest = &folded["deadlocks"][0];
        let firings = nearest["firings"].as_array().unwrap();
        let shortest = whole["deadlocks"][0]["firings"].as_array().unwrap();
        assert_eq!(firings.len(), shortest.len());
        let mut replay = model[..model.find("timed").unwrap()].to_owned() + "}  place turn";
        for (turn, name) in firings.iter().enumerate() {
            let (stem, index) = name.as_str().unwrap().split_once('[').unwrap();
            let arcs = match stem {
                "go" => "a[] -> b[]",
                "stop" => "b[] + crew -> c[]",
                _ => "2 * b[] -> a[]",
            };
            let arcs = arcs.replace(']', index);
            replay += &format!("\ntimed t{turn}: {arcs} + turn rate 1 when #turn == {turn}");
        }
        let mut end = nearest["marking"].clone();
        end["turn"] = firings.len().into();
        let replayed = run_on("check", &replay, &[]).output();
        assert_eq!(replayed["deadlocks"][0]["marking"], end, "{replay}");
    }
}
