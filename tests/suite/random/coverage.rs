//! Shows that the default seeds exercise every kind of net, so the properties cannot pass idly.

use std::collections::BTreeMap;

use super::{DEFAULT_NETS, Sample, Spread, samples, seeds};
use crate::reference::Servers::{Finite, Infinite};
use crate::reference::{Arcs, Chain, Measure, Net, Transition};
use crate::verdict::Truth;

type Kinds = Vec<(&'static str, bool)>;

/// A feature counts only if some reachable marking would behave differently without it.
fn rule_kinds(Sample { net, graph, .. }: &Sample) -> Kinds {
    let differs = |plain: &Net| {
        graph.markings.iter().any(|marking| {
            let [with, without] = [net, plain].map(|net| {
                let firings = net.firings(marking).into_iter();
                Vec::from_iter(firings.map(|f| (f.transition, f.speed.0)))
            });
            with != without
        })
    };
    let taken = || graph.steps.iter().map(|s| &net.transitions[s.transition]);
    let fired = |kind: fn(&Transition) -> bool| taken().any(kind);
    let matters_for = |kind: fn(&Transition) -> bool, remove: fn(&mut Transition)| {
        let mut plain = net.clone();
        let chosen = plain.transitions.iter_mut().filter(|t| kind(t));
        chosen.for_each(remove);
        differs(&plain)
    };
    let matters = |remove: fn(&mut Transition)| matters_for(|_| true, remove);
    let priority = |kind: fn(&Transition) -> bool| matters_for(kind, |t| t.priority = 1);
    let servers = |kind: fn(&Transition) -> bool| matters_for(kind, |t| t.servers = Finite(1));
    let varies = |arcs: &Arcs| arcs.iter().any(|arc| arc.1.varies());
    let (mut roomy, mut endless) = (net.clone(), net.clone());
    roomy.places.iter_mut().for_each(|p| p.capacity = None);
    endless.halt = None;
    vec![
        ("timed priority", priority(|t| !t.immediate)),
        ("immediate priority", priority(|t| t.immediate)),
        ("guard", matters(|t| t.guard = None)),
        ("inhibitor", matters(|t| t.inhibitors.clear())),
        ("k servers", servers(|t| t.servers != Infinite)),
        ("infinite servers", servers(|t| t.servers == Infinite)),
        ("capacity", differs(&roomy)),
        ("halt", differs(&endless)),
        ("varying rate", fired(|t| !t.immediate && t.speed.varies())),
        ("varying weight", fired(|t| t.immediate && t.speed.varies())),
        ("varying input", taken().any(|t| varies(&t.inputs))),
        ("varying output", taken().any(|t| varies(&t.outputs))),
        ("varying inhibitor", taken().any(|t| varies(&t.inhibitors))),
    ]
}

fn graph_kinds(sample: &Sample) -> Kinds {
    let (net, graph, chain) = (&sample.net, &sample.graph, &sample.chain);
    let dead = (0..net.transitions.len()).any(|t| !graph.fires(t));
    let places = || 0..net.places.len();
    let bits: u32 = places()
        .map(|p| u64::BITS - graph.bound(p).leading_zeros())
        .sum();
    let grows_past = |most| places().any(|p| net.places[p].tokens == 0 && graph.bound(p) > most);
    let loops = || graph.steps.iter().filter(|step| step.from == step.to);
    let self_loop = |vanishing: bool| loops().any(|step| graph.vanishing[step.from] == vanishing);
    let immediate = || graph.steps.iter().filter(|step| graph.vanishing[step.from]);
    let round_trip = immediate()
        .any(|a| a.from != a.to && immediate().any(|b| (b.from, b.to) == (a.to, a.from)));
    vec![
        ("trap", chain.is_none()),
        ("vanishing start", chain.is_some() && graph.vanishing[0]),
        ("vanishing loop", chain.is_some() && round_trip),
        ("immediate self-loop", chain.is_some() && self_loop(true)),
        ("timed self-loop", self_loop(false)),
        ("dead transition", dead),
        ("65 to 128 bits", (65..=128).contains(&bits)),
        ("over 128 bits", bits > 128),
        ("outgrows a byte", grows_past(0xff)),
        ("outgrows two bytes", grows_past(0xffff)),
    ]
}

fn chain_kinds(chain: &Chain) -> Kinds {
    let classes = chain.class_sizes();
    let live = classes.iter().filter(|&&size| size > 1).count();
    let states = chain.markings.len();
    let has_transients = classes.iter().sum::<usize>() < states;
    vec![
        ("irreducible", states > 5 && classes == [states]),
        ("several live classes", live > 1),
        ("dead and live classes", live > 0 && classes.contains(&1)),
        ("a way into a live class", live > 0 && has_transients),
        ("absorbing marking", chain.absorbing().contains(&true)),
        ("over 20 markings", states > 20),
    ]
}

fn measure_kinds(Sample { net, measures, .. }: &Sample) -> Kinds {
    let any = |kind: &dyn Fn(&Measure) -> bool, wanted: fn(f64) -> bool| {
        measures.iter().any(|(measure, truth)| match truth {
            Truth::Finite { value, .. } => kind(measure) && wanted(value.0),
            Truth::Infinite => kind(measure) && wanted(f64::INFINITY),
        })
    };
    let positive = |value: f64| value > 0.0 && value.is_finite();
    let mtta = |m: &Measure| matches!(m, Measure::Mtta);
    let time_to = |m: &Measure| matches!(m, Measure::TimeTo(_));
    let total = |m: &Measure| matches!(m, Measure::Accumulated(f64::INFINITY, _));
    let ever = |m: &Measure| matches!(m, Measure::Reach(f64::INFINITY, _));
    let immediate = |m: &Measure| {
        let (Measure::Steady(r) | Measure::Accumulated(_, r)) = m else {
            return false;
        };
        let mut impulses = r.impulses.iter();
        !r.rate.varies() && impulses.all(|&(_, t)| net.transitions[t].immediate)
    };
    vec![
        ("finite mtta", any(&mtta, positive)),
        ("infinite mtta", any(&mtta, f64::is_infinite)),
        ("finite time_to", any(&time_to, positive)),
        ("infinite time_to", any(&time_to, f64::is_infinite)),
        ("finite total", any(&total, positive)),
        ("infinite total", any(&total, f64::is_infinite)),
        ("uncertain reach", any(&ever, |p| p > 0.0 && p < 0.999)),
        ("immediate impulse", any(&immediate, positive)),
    ]
}

/// Draws the default seeds afresh only if the environment has chosen others.
fn with_default_samples(spread: Spread, mut visit: impl FnMut(&Sample)) {
    if seeds() == (0..DEFAULT_NETS) {
        samples(spread).iter().for_each(visit);
    } else {
        (0..DEFAULT_NETS).for_each(|seed| visit(&Sample::draw(seed, spread)));
    }
}

#[test]
fn every_kind_of_net_comes_up() {
    let mut counts = BTreeMap::<&str, u32>::new();
    with_default_samples(Spread::Mild, |sample| {
        let kinds = [rule_kinds, graph_kinds, measure_kinds].map(|of| of(sample));
        let mut kinds = kinds.concat();
        kinds.extend(sample.chain.iter().flat_map(chain_kinds));
        for (kind, present) in kinds {
            *counts.entry(kind).or_default() += u32::from(present);
        }
    });
    println!("{counts:#?}");
    counts.retain(|_, count| *count < 8);
    assert!(counts.is_empty(), "too rare: {counts:?}");
}

#[test]
fn stiff_chains_span_twelve_decades() {
    let spans = |chain: &Chain| {
        let entries = chain.rates.iter().flatten().map(|rate| rate.0);
        let rates = || entries.clone().filter(|rate| *rate > 0.0);
        rates().fold(0.0, f64::max) >= 1e12 * rates().fold(f64::INFINITY, f64::min)
    };
    let mut count = 0;
    with_default_samples(Spread::Stiff, |sample| {
        count += u32::from(sample.chain.as_ref().is_some_and(spans))
    });
    assert!(count >= 20, "only {count} do");
}
