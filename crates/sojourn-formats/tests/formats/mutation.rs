//! Damaged files give a sound net or a message, and never a panic.
//!
//! `SOJOURN_MUTATIONS` sets the number of damaged copies of each fixture, for a longer search.
//! `SOJOURN_SEEDS` names a folder of other files to damage, for the test that `--ignored` runs.

use fastrand::Rng;
use sojourn_formats::{Source, read_text};
use sojourn_net::CompiledNet;

use crate::damage::damage;
use crate::support::{ANDL, ISO, NETDEF, ORIS, PIPE, PNPRO, PROM, SRN, TIMENET, depth, lines};

/// Whether the text is a model.
fn check(text: &str) -> bool {
    match Source::parse("m", text).and_then(|source| source.instantiate(&[])) {
        Ok(net) => {
            // Writing the net out follows every index in it.
            assert!(lines(&net).len() >= net.places.len() + net.transitions.len());
            let values = net.values.iter().map(|value| &value.expr);
            let measures = net.measures.iter().map(|measure| &measure.expr);
            let mut exprs = values.chain(measures);
            assert!(exprs.all(|expr| depth(expr) <= sojourn_net::Expr::MAX_DEPTH));
            if let Err(error) = CompiledNet::new(net) {
                assert!(error.to_string().starts_with("m:"), "{error}");
            }
            true
        }
        Err(error) => {
            let message = error.to_string();
            let placed = message.starts_with("m:") || message.starts_with("m is");
            assert!(placed, "{message}");
            false
        }
    }
}

fn rounds() -> u64 {
    std::env::var("SOJOURN_MUTATIONS").map_or(2000, |n| n.parse().unwrap())
}

/// How many of the damaged copies are still models.
fn survivors(original: &str, rounds: u64) -> u64 {
    let outcomes = (0..rounds).map(|seed| {
        let text = damage(original, &mut Rng::with_seed(seed));
        let outcome = std::panic::catch_unwind(|| check(&text));
        u64::from(outcome.unwrap_or_else(|_| panic!("seed {seed}:\n{text}")))
    });
    outcomes.sum()
}

#[test]
#[ignore = "needs a folder in SOJOURN_SEEDS"]
fn damaged_seed_files_are_read_or_refused() {
    let folder = std::env::var("SOJOURN_SEEDS").expect("SOJOURN_SEEDS names a folder");
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let text = read_text(&path).unwrap();
        // A long file gets fewer rounds, and so about the same time.
        let rounds = rounds() * 4000 / text.len().max(4000) as u64;
        let accepted = survivors(&text, rounds);
        println!("{}: {accepted} of {rounds} read", path.display());
    }
}

#[test]
fn damaged_fixtures_are_read_or_refused() {
    let rounds = rounds();
    for fixture in [SRN, ISO, PROM, PIPE, PNPRO, NETDEF, TIMENET, ORIS, ANDL] {
        let accepted = survivors(fixture, rounds);
        assert!(rounds / 100 < accepted && accepted < rounds, "{accepted}");
    }
}

#[test]
fn a_file_cut_anywhere_is_refused() {
    for fixture in [ISO, PIPE, PNPRO, TIMENET, ORIS, ANDL] {
        for (end, _) in fixture.trim_end().char_indices() {
            assert!(!check(&fixture[..end]), "cut at {end}");
        }
    }
}
