//! Guesses from the names of places which of them form like instances.
//!
//! A name with one part cut out is a *pattern*, and that part is its *key*: `up[3]` has the pattern
//! `up[*]` and the key `3`, and `left.up` has `*.up` and `left`. The places with one key, in a family
//! of patterns, are an instance.

use std::collections::BTreeMap;
use std::ops::Range;

use hashbrown::HashMap;
use petgraph::unionfind::UnionFind;

use super::Interchangeable;
use crate::{CompiledNet, PlaceId};

/// Which part of a name is cut out.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Hole {
    /// The name of an instance, before a dot.
    Instance,
    /// The number of the indices before it.
    Index(usize),
    /// The number of the runs of digits before it, outside brackets.
    Digits(usize),
}

#[derive(Clone, Copy)]
struct Reading<'a> {
    hole: Hole,
    pattern: usize,
    key: &'a str,
}

fn holes(name: &str) -> Vec<(Hole, Range<usize>)> {
    let (mut holes, mut start) = (Vec::new(), 0);
    for (dot, _) in name.match_indices('.') {
        holes.push((Hole::Instance, start..dot));
        start = dot + 1;
    }
    let (mut at, mut indices, mut runs) = (0, 0.., 0..);
    for piece in name
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
    {
        if piece[0].is_ascii_digit() {
            let hole = match name[..at].ends_with(['[', ',']) {
                true => indices.next().map(Hole::Index),
                false => runs.next().map(Hole::Digits),
            };
            holes.extend(hole.map(|hole| (hole, at..at + piece.len())));
        }
        at += piece.len();
    }
    holes
}

pub(super) fn from_names(net: &CompiledNet) -> Vec<Interchangeable> {
    let mut patterns: HashMap<(Hole, &str, &str), usize> = HashMap::new();
    let mut readings: Vec<Vec<Reading>> = Vec::new();
    for name in net.net().places.iter().map(|place| &place.name) {
        let read = |(hole, cut): (Hole, Range<usize>)| {
            let next = patterns.len();
            let around = (hole, &name[..cut.start], &name[cut.end..]);
            let (pattern, key) = (*patterns.entry(around).or_insert(next), &name[cut]);
            Reading { hole, pattern, key }
        };
        readings.push(holes(name).into_iter().map(read).collect());
    }
    let mut families = UnionFind::new(patterns.len());
    let mut siblings = HashMap::new();
    for (&(hole, before, _), &pattern) in &patterns {
        if hole == Hole::Instance {
            families.union(*siblings.entry(before).or_insert(pattern), pattern);
        }
    }
    join_neighbours(net, &readings, &mut families);

    // The patterns go by their text, so that like instances within like instances agree in order.
    let texts: HashMap<usize, &str> = patterns.iter().map(|(key, &id)| (id, key.2)).collect();
    let mut firsts = HashMap::new();
    let mut instances: BTreeMap<_, Vec<(usize, PlaceId)>> = BTreeMap::new();
    for (place, readings) in readings.iter().enumerate() {
        for &Reading { pattern, key, .. } in readings {
            let next = firsts.len();
            let family = *firsts.entry(families.find(pattern)).or_insert(next);
            let instance = instances.entry((family, key.len(), key)).or_default();
            instance.push((pattern, PlaceId::new(place)));
        }
    }
    let mut alike: BTreeMap<Vec<usize>, Vec<Vec<PlaceId>>> = BTreeMap::new();
    for mut instance in instances.into_values() {
        instance.sort_by_key(|&(pattern, _)| (texts[&pattern], pattern));
        let (patterns, places) = instance.into_iter().unzip();
        alike.entry(patterns).or_default().push(places);
    }
    let several = alike.into_values().filter(|instances| instances.len() > 1);
    several.map(Interchangeable::new).collect()
}

/// Joins the patterns that some transition reads under one key alone, as `up[i] -> down[i]` does.
fn join_neighbours(net: &CompiledNet, readings: &[Vec<Reading>], families: &mut UnionFind<usize>) {
    for transition in net.net().transitions.indices() {
        let rule = net.rule(transition);
        let places = rule.reads().chain(rule.linked.iter().copied());
        let mut only: HashMap<usize, Option<Reading>> = HashMap::new();
        for &reading in places.flat_map(|place| &readings[place.index()]) {
            let seen = only.entry(reading.pattern).or_insert(Some(reading));
            seen.take_if(|seen| seen.key != reading.key);
        }
        let mut firsts = HashMap::new();
        for Reading { hole, pattern, key } in only.into_values().flatten() {
            if hole != Hole::Instance {
                families.union(*firsts.entry((hole, key)).or_insert(pattern), pattern);
            }
        }
    }
}
