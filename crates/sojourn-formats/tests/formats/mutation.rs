//! Damaged files give a sound net or a message, and never a panic.
//!
//! `SOJOURN_MUTATIONS` sets the number of damaged copies of each fixture, for a longer search.

use fastrand::Rng;
use sojourn_formats::Source;

use crate::support::{ISO, PIPE, SRN, depth, lines};

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "(", ")", "[", "]", "{", "}", "\"", "\\", ",", "..", "#", "-", "/", "*", "^", "=", "@", "<",
    ">", "&", "&#0;", "<![CDATA[", "<!--", "/*", "\0", "\r", "é", "\u{301}", "😀", "0", "-1", ".5",
    "1e308", "inf", " n ", " i ", " not ", " if ", " for i in 1..n { ", "sum(i in 0..n, ", "p1",
    "r1", "P0", "#(P0)", "Red,1,", "<page>", "</page>",
];

fn damage(text: &str, rng: &mut Rng) -> String {
    let mut text = text.to_owned();
    for _ in 0..rng.usize(1..4) {
        // Damage between tags gets past the XML parser, to the labels.
        let spots: Vec<usize> = text
            .match_indices(['>', '"', ' '])
            .map(|m| m.0 + 1)
            .collect();
        let span = |rng: &mut Rng| {
            let anywhere = text.floor_char_boundary(rng.usize(..=text.len()));
            let start = *rng
                .choice(&spots)
                .filter(|_| rng.bool())
                .unwrap_or(&anywhere);
            let longest = [0, 2, 8, 80][rng.usize(..4)];
            start..text.floor_char_boundary(start + rng.usize(..=longest))
        };
        let piece = match rng.u8(..4) {
            0 => String::new(),
            1 => text[span(rng)].to_owned(),
            _ => PIECES[rng.usize(..PIECES.len())].to_owned(),
        };
        let replaced = span(rng);
        text.replace_range(replaced, &piece);
    }
    text
}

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

#[test]
fn damaged_fixtures_are_read_or_refused() {
    let rounds = std::env::var("SOJOURN_MUTATIONS").map_or(5000, |n| n.parse().unwrap());
    for fixture in [SRN, ISO, PIPE] {
        let mut accepted = 0;
        for seed in 0..rounds {
            let text = damage(fixture, &mut Rng::with_seed(seed));
            let outcome = std::panic::catch_unwind(|| check(&text));
            accepted += u64::from(outcome.unwrap_or_else(|_| panic!("seed {seed}:\n{text}")));
        }
        assert!(rounds / 100 < accepted && accepted < rounds, "{accepted}");
    }
}

#[test]
fn a_pnml_file_cut_anywhere_is_refused() {
    for fixture in [ISO, PIPE] {
        for (end, _) in fixture.trim_end().char_indices() {
            assert!(!check(&fixture[..end]), "cut at {end}");
        }
    }
}
