//! How the time follows the threads and the size, and how near the sweeps come to the memory's speed.

use std::hint::black_box;
use std::path::Path;
use std::thread;
use std::time::Instant;

use anyhow::{Context, Result};

use crate::process::Measurement;
use crate::sojourn::{Sojourn, WORKSPACE};
use crate::table::markdown;

/// A sweep reads a source and a code for each edge. For each state it reads the exit rate and its
/// share of a slice's header, and reads and writes the probability.
const BYTES_PER_EDGE: f64 = 5.0;
const BYTES_PER_STATE: f64 = 26.0;

pub fn run(sojourn: &Sojourn) -> Result<()> {
    threads(sojourn)?;
    sizes(sojourn)?;
    let runs = (0..21).map(|_| Ok(sojourn.time("solve", "nets/tmr.srn", &[])?.seconds));
    let mut seconds: Vec<f64> = runs.collect::<Result<_>>()?;
    seconds.sort_by(f64::total_cmp);
    println!(
        "All measures of tmr.srn, with five markings, take {:.1} ms; the median of 21 runs.",
        1e3 * seconds[10]
    );
    Ok(())
}

fn solve(sojourn: &Sojourn, net: &str, flags: &[&str], measure: &str) -> Result<Measurement> {
    eprintln!("{net} {}", flags.join(" "));
    let path = Path::new(WORKSPACE).join(format!("nets/{net}.srn"));
    sojourn.solve_file(&path, flags, measure)
}

fn threads(sojourn: &Sojourn) -> Result<()> {
    let mut rows = Vec::new();
    for (net, size, measure) in [
        ("kanban", "N=5", "throughput"),
        ("fms", "N=7", "productivity"),
        ("kanban", "N=5", "first_cell_at_10"),
    ] {
        let phases = |threads| -> Result<[f64; 2]> {
            let flags = ["--set", size, "--threads", threads];
            let run = solve(sojourn, net, &flags, measure)?;
            let phases = &run.answer().context("no answer")?.seconds;
            Ok([phases.explore, phases.solve])
        };
        // They take turns, and the fastest of each counts.
        let (mut one, mut two) = ([f64::INFINITY; 2], [f64::INFINITY; 2]);
        for _ in 0..3 {
            for (best, threads) in [(&mut one, "1"), (&mut two, "2")] {
                let run = phases(threads)?;
                *best = [0, 1].map(|phase| best[phase].min(run[phase]));
            }
        }
        let [explore, solve] = [0, 1].map(|phase| {
            let (one, two) = (one[phase], two[phase]);
            format!("{one:.2} / {two:.2} = {:.2}", one / two)
        });
        rows.push([format!("{net} {size}, {measure}"), explore, solve]);
    }
    let header = ["one thread / two", "explore s", "solve s"];
    println!("{}", markdown(header, 1, &rows));
    Ok(())
}

fn sizes(sojourn: &Sojourn) -> Result<()> {
    let solve = |cards| {
        let flags = ["--set", &format!("N={cards}"), "--max-memory", "8e9", "-v"];
        solve(sojourn, "kanban", &flags, "throughput")
    };
    let runs: Vec<Measurement> = (4..=7).map(solve).collect::<Result<_>>()?;
    // Only now: a child's peak memory starts at that of this process.
    let (bandwidth, mut rows) = (bandwidth(), Vec::new());
    for (cards, run) in (4..).zip(runs) {
        let answer = run.answer().context("no answer")?;
        let tails = run.messages.split(" after ").skip(1);
        let counts = tails.filter_map(|rest| rest.split(' ').next()?.parse::<f64>().ok());
        let sweeps: f64 = counts.sum();
        let bytes = sweeps
            * (BYTES_PER_EDGE * answer.edges as f64 + BYTES_PER_STATE * answer.states as f64);
        rows.push([
            cards.to_string(),
            answer.states.to_string(),
            sweeps.to_string(),
            format!("{:.1}", run.seconds),
            format!("{:.0}", run.peak_bytes as f64 / 1e6),
            format!(
                "{:.2}",
                1e9 * answer.seconds.solve / sweeps / answer.edges as f64
            ),
            format!("{:.0}%", 100.0 * bytes / answer.seconds.solve / bandwidth),
        ]);
    }
    let header = [
        "kanban N",
        "markings",
        "sweeps",
        "whole s",
        "peak MB",
        "ns per edge and sweep",
        "of the bandwidth",
    ];
    println!("{}", markdown(header, 0, &rows));
    println!(
        "All cores together read {:.1} GB a second.",
        bandwidth / 1e9
    );
    Ok(())
}

/// Bytes a second, when each core sums an array far larger than the caches; the best of five.
fn bandwidth() -> f64 {
    const WORDS: usize = 1 << 25;
    let cores = thread::available_parallelism().map_or(1, usize::from);
    let arrays = vec![vec![1_u64; WORDS]; cores];
    let once = |_| {
        let started = Instant::now();
        thread::scope(|scope| {
            for array in &arrays {
                let sum =
                    move || (black_box(&array[..]).iter()).fold(0_u64, |a, &b| a.wrapping_add(b));
                scope.spawn(move || black_box(sum()));
            }
        });
        (8 * WORDS * cores) as f64 / started.elapsed().as_secs_f64()
    };
    (0..5).map(once).fold(0.0, f64::max)
}
