//! `check`: counts, bounds, invariants, dead transitions and the ways into deadlocks.

use std::collections::BTreeSet;

use serde_json::Value;

use super::{counts_agree, names_a_trap};
use crate::program::run_on;
use crate::random::{Sample, Spread, for_all};
use crate::reference::{Chain, Marking, Net};
use crate::verdict::{all, ensure, field_is};

/// `check` lists this many deadlocks, the nearest ones.
const LISTED: usize = 10;

fn items(list: &Value) -> Result<&Vec<Value>, String> {
    list.as_array().ok_or_else(|| format!("{list} is no list"))
}

/// Reads a table from place names to numbers, in which 0 is left out.
fn by_place(net: &Net, table: &Value) -> Vec<i128> {
    let entry = |place| table[format!("p{place}")].as_i64().unwrap_or(0).into();
    (0..net.places.len()).map(entry).collect()
}

fn structure_agrees(output: &Value, sample: &Sample, chain: &Chain) -> Result<(), String> {
    let Sample { net, graph, .. } = sample;
    let dead = (0..net.transitions.len()).filter(|&t| !graph.fires(t));
    let dead: Vec<String> = dead.map(|t| format!("t{t}")).collect();
    let closed = chain.class_sizes();
    let transient = chain.markings.len() - closed.iter().sum::<usize>();
    let bounds =
        (0..net.places.len()).map(|p| field_is(output, &format!("bounds.p{p}"), graph.bound(p)));
    all(bounds.chain([
        field_is(output, "dead_transitions", dead),
        field_is(output, "classes.closed", closed.len()),
        field_is(output, "classes.transient_markings", transient),
    ]))
}

fn invariants_hold(output: &Value, Sample { net, graph, .. }: &Sample) -> Result<(), String> {
    let invariants = items(&output["invariants"]["places"])?;
    all(invariants.iter().map(|invariant| {
        let weights = by_place(net, &invariant["weights"]);
        let holds = |marking: &Marking| {
            let terms = weights.iter().zip(marking).map(|(w, &n)| w * i128::from(n));
            terms.sum::<i128>().to_string() == invariant["sum"].to_string().trim_matches('"')
        };
        let always = graph.markings.iter().all(holds);
        ensure(always, || format!("{invariant} does not hold"))
    }))
}

/// Fires the sequence of a listed deadlock, and returns the marking if it is the one promised.
fn replay(net: &Net, deadlock: &Value) -> Result<Marking, String> {
    let mut marking = net.initial();
    for name in items(&deadlock["firings"])? {
        let mut firings = net.firings(&marking).into_iter();
        let firing = firings.find(|firing| *name == format!("t{}", firing.transition));
        marking = firing
            .ok_or_else(|| format!("{name} cannot fire in {deadlock}"))?
            .after;
    }
    let promised = by_place(net, &deadlock["marking"]);
    let arrived = marking.iter().map(|&n| i128::from(n)).eq(promised);
    ensure(arrived && net.firings(&marking).is_empty(), || {
        format!("{deadlock} leads to {marking:?}")
    })?;
    field_is(deadlock, "halted", net.halted(&marking))?;
    Ok(marking)
}

fn deadlocks_agree(output: &Value, Sample { net, graph, .. }: &Sample) -> Result<(), String> {
    let dead = (0..graph.markings.len()).filter(|&m| net.firings(&graph.markings[m]).is_empty());
    let mut depths: Vec<usize> = dead.map(|m| graph.depth[m]).collect();
    field_is(output, "dead_markings", depths.len())?;
    depths.truncate(LISTED);

    let (mut markings, mut lengths) = (BTreeSet::new(), Vec::new());
    for deadlock in items(&output["deadlocks"])? {
        ensure(markings.insert(replay(net, deadlock)?), || {
            format!("{deadlock} is listed twice")
        })?;
        lengths.push(items(&deadlock["firings"])?.len());
    }
    // Valid sequences to different markings can have the least lengths only if each is shortest.
    lengths.sort_unstable();
    ensure(lengths == depths, || {
        format!("the deadlocks lie {depths:?} firings away, not {lengths:?}")
    })
}

#[track_caller]
fn check_agrees(threads: &str) {
    for_all(Spread::Mild, |sample| {
        let run = run_on("check", &sample.net.to_string(), &["--threads", threads]);
        let Some(chain) = &sample.chain else {
            return names_a_trap(&run, sample);
        };
        let output = run.json()?;
        all([
            counts_agree(&output, chain),
            structure_agrees(&output, sample, chain),
            invariants_hold(&output, sample),
            deadlocks_agree(&output, sample),
        ])
    });
}

#[test]
fn on_one_thread() {
    check_agrees("1");
}

#[test]
fn on_two_threads() {
    check_agrees("2");
}
