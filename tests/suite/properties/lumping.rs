//! `--lump` changes no measure.

use super::{measures_agree, names};
use crate::program::solve;
use crate::random::{Spread, for_all};
use crate::verdict::TOLERANCE;

#[track_caller]
fn lumping_agrees(spread: Spread) {
    let (mut turn, mut merged) = (0, 0);
    for_all(spread, |sample| {
        // All measures together would tell nearly all markings apart.
        turn += 1;
        let chosen = Vec::from_iter(sample.measures.iter().enumerate().skip(turn % 9).step_by(9));
        if chosen.is_empty() {
            return Ok(());
        }
        let output = solve(&sample.text(), &format!("--lump --only {}", names(&chosen))).json()?;
        let states = &output["states"];
        merged += usize::from(states["lumped"].as_u64() < states["tangible"].as_u64());
        measures_agree(&output, chosen, TOLERANCE)
    });
    assert!(merged >= turn / 10, "only {merged} of {turn} chains shrank");
}

on_both_spreads!(lumping_agrees);

#[test]
fn a_tiny_rate_beside_a_large_one_keeps_markings_apart() {
    let model = "place s = 1  place a  place b  place c  place d  place goal
        timed sa: s -> a rate 1   timed sb: s -> b rate 3
        timed ac: a -> c rate 1   timed bc: b -> c rate 1   timed ad: a -> d rate 1e-20
        timed dg: d -> goal rate 1
        measure m = reach(inf, #goal)";
    assert!((solve(model, "--lump").measure("m").value / 0.25e-20 - 1.0).abs() < 1e-8);
}
