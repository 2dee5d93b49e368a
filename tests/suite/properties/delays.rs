//! Random nets in which one transition has a delay: phases, the embedded chain and the simulator must agree.

use super::{Chosen, measures_agree, names, runs_agree};
use crate::program::{simulate, solve};
use crate::random::{Sample, Spread, for_all};
use crate::reference::{Expr, Measure, Servers};
use crate::verdict::{Reported, TOLERANCE};

/// The model with `delay(rate)` in place of a constant rate, and its long-run measures.
fn delayed(sample: &Sample, delay: impl Fn(f64) -> String) -> Option<(String, Vec<Chosen<'_>>)> {
    sample.chain.as_ref()?;
    let mut transitions = sample.net.transitions.iter().enumerate();
    let (index, rate) = transitions.find_map(|(index, transition)| match transition.speed {
        Expr::Number(rate)
            if rate > 0.0 && !transition.immediate && transition.servers == Servers::Finite(1) =>
        {
            Some((index, rate))
        }
        _ => None,
    })?;
    let speed = format!("rate {}", sample.net.transitions[index].speed);
    let (asks_rate, mut model) = (format!("rate(t{index})"), String::new());
    for line in sample.text().split_inclusive('\n') {
        if line.starts_with(&format!("timed t{index}:")) {
            let line = line.replace(&speed, &format!("delay {}", delay(rate)));
            model += &line.replace(" servers 1", "");
        } else if !line.contains(&asks_rate) {
            model += line;
        }
    }
    let mut steady = Vec::from_iter(sample.measures.iter().enumerate());
    steady.retain(|(_, (measure, _))| {
        matches!(measure, Measure::Steady(_)) && !measure.to_string().contains(&asks_rate)
    });
    (!steady.is_empty()).then_some((model, steady))
}

#[track_caller]
fn an_exponential_delay_changes_nothing(spread: Spread) {
    for_all(spread, |sample| {
        let Some((model, steady)) = delayed(sample, |rate| format!("gamma(1, {rate:e})")) else {
            return Ok(());
        };
        assert!(model.contains("delay gamma"), "{model}");
        let output = solve(&model, &format!("--only {}", names(&steady))).json()?;
        measures_agree(&output, steady, TOLERANCE)
    });
}

on_both_spreads!(an_exponential_delay_changes_nothing);

#[test]
fn phases_agree_with_the_embedded_chain() {
    for_all(Spread::Mild, |sample| {
        let last = sample.net.places.len() - 1;
        let with = |law: &str| {
            let delay = |rate: f64| format!("{law}(2 + min(#p0, 1), {rate:e} * (1 + #p{last}))");
            let (model, steady) = delayed(sample, delay)?;
            Some(solve(&model, &format!("--only {}", names(&steady))).json())
        };
        let both = with("erlang").zip(with("gamma"));
        both.map_or(Ok(()), |(phases, embedded)| {
            runs_agree(&phases?, &embedded?)
        })
    });
}

#[test]
fn the_simulator_agrees_with_the_embedded_chain() {
    let (mut turn, mut intervals, mut misses) = (0, 0.0_f64, Vec::new());
    for_all(Spread::Mild, |sample| {
        turn += 1;
        let laws = [
            "deterministic(x)",
            "uniform(x / 2, 2 * x)",
            "weibull(2.5, x)",
            "lognormal(log(x), 0.7)",
        ];
        let delay = |rate: f64| laws[turn / 2 % 4].replace('x', &format!("{:e}", rate.recip()));
        let Some((model, steady)) = delayed(sample, delay).filter(|_| turn % 2 == 0) else {
            return Ok(());
        };
        let only = names(&steady);
        let solved = solve(&model, &format!("--only {only}")).json()?;
        let flags = "--tolerance 0.03 --abs-tolerance 0.01 --max-time 1";
        let run = simulate(&model, &format!("--only {only} --seed {turn} {flags}"));
        if run.stderr.contains("time limit") {
            return Ok(());
        }
        for name in only.split(',') {
            let exact = Reported::read(&solved, name)?;
            let found = Reported::read(&run.json()?, name)?;
            intervals += 1.0;
            if !found.meets(exact, 0.0) {
                misses.push(format!("{name} = {found}, not {exact}\n{model}"));
            }
        }
        Ok(())
    });
    assert!(turn < 100 || intervals > turn as f64 / 4.0, "{intervals}");
    let most = 0.01 * intervals + 4.0 * (0.01 * intervals).sqrt();
    assert!(misses.len() as f64 <= most, "{}", misses.join("\n"));
}
