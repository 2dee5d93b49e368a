//! The bounds of `--truncate` contain the exact value.

use fastrand::Rng;

use super::runs_agree;
use crate::program::{Run, run_on};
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
        let Some(chain) = sample
            .chain
            .as_ref()
            .filter(|chain| chain.markings.len() > 3)
        else {
            return Ok(());
        };
        nets += 1;
        let most = (chain.markings.len() - 1 - nets % 3).to_string();
        let kind = |measure: &Measure| match measure {
            Measure::Steady(reward) if reward.impulses.is_empty() => Some(0),
            Measure::TimeTo(_) => Some(1),
            Measure::Reach(..) | Measure::Reliability(..) | Measure::Average(..) => Some(2),
            _ => None,
        };
        all(sample
            .measures
            .iter()
            .enumerate()
            .map(|(index, (measure, truth))| {
                let (Some(kind), name) = (kind(measure), format!("m{index}")) else {
                    return Ok(());
                };
                let run = run_on(
                    "solve",
                    &sample.text(),
                    &[
                        "--truncate",
                        "--tolerance",
                        "1e-6",
                        "--max-states",
                        &most,
                        "--only",
                        &name,
                    ],
                );
                match (run.status, bounds(&run, &name), truth) {
                    (Some(0), ..) => truth.judge(&run.json()?, &name, 1e-6),
                    (Some(3), Some([low, high]), Truth::Finite { value, .. }) => {
                        seen[kind] += 1;
                        ensure((low..=high).contains(&value.0), || {
                            format!("{name} = {:e}: {}", value.0, run.stderr)
                        })
                    }
                    (Some(3), None, _) if run.stderr.contains("none yet") => Ok(()),
                    _ => ensure(run.stderr.contains("--truncate cannot bound"), || {
                        run.stderr.clone()
                    }),
                }
            }))
    });
    assert!(nets < 100 || seen.iter().sum::<usize>() >= nets, "{seen:?}");
    // Few random nets can be proven to come home, which the long run and mean times need.
    for seed in 0..4 {
        let model = repairable(&mut Rng::with_seed(seed));
        let whole = run_on("solve", &model, &["--only", "down,mttf"])
            .json()
            .unwrap();
        for (kind, name) in ["down", "mttf"].into_iter().enumerate() {
            let exact = Reported::read(&whole, name).unwrap().value;
            let run = run_on(
                "solve",
                &model,
                &["--truncate", "--max-states", "300", "--only", name],
            );
            let [low, high] = bounds(&run, name).expect(&run.stderr);
            assert!(
                (low..=high).contains(&exact),
                "{exact:e}: {}\n{model}",
                run.stderr
            );
            seen[kind] += 1;
        }
    }
    assert!(
        nets < 100 || seen.iter().all(|&count| count > 0),
        "bounds by kind: {seen:?}"
    );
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
        text += &format!(
            "use u[{unit}] = Unit({}e-5, {}e-1)\n",
            rng.u8(1..50),
            rng.u8(5..30)
        );
    }
    text
}

#[test]
fn the_bounds_of_repairable_systems_hold() {
    for seed in 0..8 {
        let model = repairable(&mut Rng::with_seed(seed));
        let verdict = run_on("solve", &model, &["--truncate", "--tolerance", "1e-2"])
            .json()
            .and_then(|part| {
                let whole = run_on("solve", &model, &[]).json()?;
                let size = |output: &serde_json::Value| output["states"]["tangible"].as_u64();
                ensure(size(&part) < size(&whole), || {
                    "nothing was left out".to_owned()
                })?;
                runs_agree(&part, &whole)
            });
        require(verdict.map_err(|fault| format!("{fault}\n{model}")));
    }
}
