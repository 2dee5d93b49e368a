//! Shows that the default seeds exercise every kind of net, so the properties cannot pass idly.

use std::collections::BTreeMap;

use super::{DEFAULT_NETS, Sample, Spread, samples, seeds};
use crate::reference::{Chain, Measure, Net, Servers, Transition};
use crate::verdict::Truth;

type Kinds = Vec<(&'static str, bool)>;

/// A feature counts only if some reachable marking would behave differently without it.
fn rule_kinds(Sample { net, graph, .. }: &Sample) -> Kinds {
    let differs = |plain: &Net| {
        graph.markings.iter().any(|marking| {
            let [with, without] = [net, plain].map(|net| {
                let firings = net.firings(marking).into_iter();
                firings
                    .map(|f| (f.transition, f.speed.0))
                    .collect::<Vec<_>>()
            });
            with != without
        })
    };
    let matters = |remove: fn(&mut Transition)| {
        let mut plain = net.clone();
        plain.transitions.iter_mut().for_each(remove);
        differs(&plain)
    };
    let fired = |kind: fn(&Transition) -> bool| {
        graph
            .steps
            .iter()
            .any(|step| kind(&net.transitions[step.transition]))
    };
    let mut roomy = net.clone();
    roomy
        .places
        .iter_mut()
        .for_each(|place| place.capacity = None);
    vec![
        (
            "timed priority",
            matters(|t| {
                if !t.immediate {
                    t.priority = 1
                }
            }),
        ),
        (
            "immediate priority",
            matters(|t| {
                if t.immediate {
                    t.priority = 1
                }
            }),
        ),
        ("guard", matters(|t| t.guard = None)),
        ("inhibitor", matters(|t| t.inhibitors.clear())),
        (
            "k servers",
            matters(|t| {
                if t.servers != Servers::Infinite {
                    t.servers = Servers::Finite(1)
                }
            }),
        ),
        (
            "infinite servers",
            matters(|t| {
                if t.servers == Servers::Infinite {
                    t.servers = Servers::Finite(1)
                }
            }),
        ),
        ("capacity", differs(&roomy)),
        (
            "halt",
            differs(&Net {
                halt: None,
                ..net.clone()
            }),
        ),
        ("varying rate", fired(|t| !t.immediate && t.speed.varies())),
        ("varying weight", fired(|t| t.immediate && t.speed.varies())),
        (
            "varying input",
            fired(|t| t.inputs.iter().any(|arc| arc.1.varies())),
        ),
        (
            "varying output",
            fired(|t| t.outputs.iter().any(|arc| arc.1.varies())),
        ),
        (
            "varying inhibitor",
            fired(|t| t.inhibitors.iter().any(|arc| arc.1.varies())),
        ),
    ]
}

fn graph_kinds(
    Sample {
        net, graph, chain, ..
    }: &Sample,
) -> Kinds {
    let places = || 0..net.places.len();
    let bits: u32 = places()
        .map(|p| u64::BITS - graph.bound(p).leading_zeros())
        .sum();
    let grows_past = |most| places().any(|p| net.places[p].tokens == 0 && graph.bound(p) > most);
    let self_loop = |vanishing: bool| {
        graph
            .steps
            .iter()
            .any(|s| s.from == s.to && graph.vanishing[s.from] == vanishing)
    };
    let immediate = || graph.steps.iter().filter(|step| graph.vanishing[step.from]);
    let round_trip = immediate()
        .any(|a| a.from != a.to && immediate().any(|b| (b.from, b.to) == (a.to, a.from)));
    vec![
        ("trap", chain.is_none()),
        ("vanishing start", chain.is_some() && graph.vanishing[0]),
        ("vanishing loop", chain.is_some() && round_trip),
        ("immediate self-loop", chain.is_some() && self_loop(true)),
        ("timed self-loop", self_loop(false)),
        (
            "dead transition",
            (0..net.transitions.len()).any(|t| !graph.fires(t)),
        ),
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
        !r.rate.varies()
            && r.impulses
                .iter()
                .all(|&(_, t)| net.transitions[t].immediate)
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
        let mut kinds = [
            rule_kinds(sample),
            graph_kinds(sample),
            measure_kinds(sample),
        ]
        .concat();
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
        let rates = || {
            chain
                .rates
                .iter()
                .flatten()
                .map(|rate| rate.0)
                .filter(|rate| *rate > 0.0)
        };
        rates().fold(0.0, f64::max) >= 1e12 * rates().fold(f64::INFINITY, f64::min)
    };
    let mut count = 0;
    with_default_samples(Spread::Stiff, |sample| {
        count += u32::from(sample.chain.as_ref().is_some_and(spans))
    });
    assert!(count >= 20, "only {count} do");
}
