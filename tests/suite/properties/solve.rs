//! `solve` with its default methods: the counts, and every measure function.

use super::{counts_agree, measures_agree, names_a_trap};
use crate::program::solve;
use crate::random::{Spread, for_all};
use crate::verdict::TOLERANCE;

#[track_caller]
fn solve_agrees(spread: Spread, threads: &str, tolerance: f64) {
    let flags = format!("--threads {threads} --tolerance {tolerance:e}");
    for_all(spread, |sample| {
        let run = solve(&sample.text(), &flags);
        let Some(chain) = &sample.chain else {
            return names_a_trap(&run, sample);
        };
        let output = run.json()?;
        counts_agree(&output, chain)?;
        measures_agree(&output, sample.measures.iter().enumerate(), tolerance)
    });
}

#[test]
fn mild_nets_on_one_thread() {
    solve_agrees(Spread::Mild, "1", TOLERANCE);
}

#[test]
fn mild_nets_on_three_threads() {
    solve_agrees(Spread::Mild, "3", TOLERANCE);
}

#[test]
fn mild_nets_at_a_coarse_tolerance() {
    solve_agrees(Spread::Mild, "2", 1e-3);
}

#[test]
fn stiff_nets() {
    solve_agrees(Spread::Stiff, "2", TOLERANCE);
}
