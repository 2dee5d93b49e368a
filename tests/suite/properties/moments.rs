//! `reward_moment` against the mean, and against the binomial theorem.

use crate::program::solve;
use crate::random::{Spread, for_all};
use crate::reference::Measure;
use crate::verdict::{Reported, TOLERANCE, ensure};

#[track_caller]
fn moments_agree(spread: Spread) {
    let mut judged = 0;
    for_all(spread, |sample| {
        let accumulated = sample.measures.iter().filter_map(|entry| match entry {
            (Measure::Accumulated(time, reward), truth) => Some((*time, reward, truth)),
            _ => None,
        });
        let chosen = sample.net.places.len() % accumulated.clone().count().max(1);
        let Some((time, reward, truth)) = accumulated.clone().nth(chosen) else {
            return Ok(());
        };
        let mut text = sample.net.to_string();
        text += &format!("measure first = reward_moment({time:e}, 1, {reward})\n");
        if time.is_finite() {
            text += &format!("measure second = reward_moment({time:e}, 2, {reward})\n");
            text += &format!("measure shifted = reward_moment({time:e}, 2, 1 + {reward})\n");
        }
        let output = solve(&text, "").json()?;
        judged += 1;
        truth.judge(&output, "first", TOLERANCE)?;
        if time.is_infinite() {
            return Ok(());
        }
        let read = |name| Reported::read(&output, name);
        let (first, second, shifted) = (read("first")?, read("second")?, read("shifted")?);
        let expanded = second.value + 2.0 * time * first.value + time * time;
        let error = shifted.error + second.error + 2.0 * time * first.error + 1e-15 * expanded;
        ensure((shifted.value - expanded).abs() <= error, || {
            format!("E[(Y + t)^2] is {shifted}, not {expanded:e}, in\n{text}")
        })
    });
    assert!(judged > 0);
}

on_both_spreads!(moments_agree);
