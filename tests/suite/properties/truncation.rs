//! The bounds of `--truncate` contain the exact value.

use fastrand::Rng;

use super::runs_agree;
use crate::program::{Run, solve};
use crate::random::{Spread, for_all};
use crate::reference::Measure;
use crate::verdict::{Reported, Truth, all, ensure, require};

/// The bounds on `name` among the partial results of a run that met its limit.
fn bounds(run: &Run, name: &str) -> Option<[f64; 2]> {
    let partial = serde_json::json!({ "measures": run.json_after(3).ok()?["error"]["partial"] });
    let Reported { value, error } = Reported::read(&partial, name).ok()?;
    Some([value - error, value + error])
}

#[test]
fn the_bounds_at_a_limit_hold() {
    let (mut nets, mut seen) = (0, [0; 3]);
    for_all(Spread::Mild, |sample| {
        let markings = sample.chain.as_ref().map_or(0, |c| c.markings.len());
        if markings <= 3 {
            return Ok(());
        }
        nets += 1;
        let most = markings - 1 - nets % 3;
        let measures = sample.measures.iter().enumerate();
        all(measures.map(|(index, (measure, truth))| {
            let kind = match measure {
                Measure::Steady(reward) if reward.impulses.is_empty() => 0,
                Measure::TimeTo(_) => 1,
                Measure::Reach(..) | Measure::Reliability(..) | Measure::Average(..) => 2,
                _ => return Ok(()),
            };
            let name = format!("m{index}");
            let flags = format!("--truncate --tolerance 1e-6 --max-states {most} --only {name}");
            let run = solve(&sample.text(), &flags);
            let said = &run.stderr;
            match (run.status, bounds(&run, &name), truth) {
                (Some(0), ..) => truth.judge(&run.json()?, &name, 1e-6),
                (Some(3), Some([low, high]), Truth::Finite { value, .. }) => {
                    seen[kind] += 1;
                    let holds = (low..=high).contains(&value.0);
                    ensure(holds, || format!("{name} = {:e}: {said}", value.0))
                }
                (Some(3), None, _) if said.contains("none yet") => Ok(()),
                _ => ensure(said.contains("--truncate cannot bound"), || said.clone()),
            }
        }))
    });
    assert!(nets < 100 || seen.iter().sum::<usize>() >= nets, "{seen:?}");
    // Few random nets can be proven to come home, which the long run and mean times need.
    for seed in 0..4 {
        let model = repairable(&mut Rng::with_seed(seed));
        let whole = solve(&model, "--only down,mttf");
        for (kind, name) in ["down", "mttf"].into_iter().enumerate() {
            let exact = whole.measure(name).value;
            let run = solve(
                &model,
                &format!("--truncate --max-states 300 --only {name}"),
            );
            let [low, high] = bounds(&run, name).expect(&run.stderr);
            let holds = (low..=high).contains(&exact);
            assert!(holds, "{exact:e}: {}\n{model}", run.stderr);
            seen[kind] += 1;
        }
    }
    assert!(nets < 100 || !seen.contains(&0), "bounds by kind: {seen:?}");
}

/// Nine unlike units with two stages of repair, which fail faster under load.
fn repairable(rng: &mut Rng) -> String {
    let mut text = format!("place crew = {}\n", rng.u8(1..4));
    let start = [
        "immediate start: down + crew -> fixing",
        "timed start: down + crew -> fixing rate 4",
    ][rng.usize(..2)];
    text += &format!(
        "component Unit(lambda, mu) {{ place up = 1  place down  place fixing
           timed fail: up -> down rate lambda * (1 + {} * broken)  {start}
           timed fix: fixing -> up + crew rate mu }}
         let broken = sum(i in 1..9, 1 - #u[i].up)
         measure down = steady(broken >= 2)  measure mttf = time_to(broken >= 2 and #u[1].up == 0)
         measure lost = accumulated(20, broken)  measure risk = reach(5, broken >= 2 and #u[2].up == 0)\n",
        rng.u8(..2)
    );
    for unit in 1..=9 {
        let (lambda, mu) = (rng.u8(1..50), rng.u8(5..30));
        text += &format!("use u[{unit}] = Unit({lambda}e-5, {mu}e-1)\n");
    }
    text
}

#[test]
fn the_bounds_of_repairable_systems_hold() {
    for seed in 0..8 {
        let model = repairable(&mut Rng::with_seed(seed));
        let [part, whole] = ["--truncate --tolerance 1e-2", ""].map(|f| solve(&model, f).output());
        let size = |output: &serde_json::Value| output["states"]["tangible"].as_u64();
        assert!(size(&part) < size(&whole), "nothing was left out:\n{model}");
        require(runs_agree(&part, &whole).map_err(|fault| format!("{fault}\n{model}")));
    }
}
