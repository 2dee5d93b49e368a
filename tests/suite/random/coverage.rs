//! Shows that the default seeds exercise every kind of net, so the properties cannot pass idly.

use std::collections::BTreeMap;

use super::{DEFAULT_NETS, Sample, Spread};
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

fn chain_kinds(chain: &Chain, measures: &[Measure]) -> Kinds {
    let classes = chain.class_sizes();
    let sizes = || classes.iter().copied();
    let states = chain.markings.len();
    let positive = |measure: &Measure| matches!(measure.truth(chain), Truth::Finite { value, .. } if value.0 > 0.0);
    let any_positive =
        |kind: &dyn Fn(&Measure) -> bool| measures.iter().any(|m| kind(m) && positive(m));
    let immediate = |&(_, t): &(_, usize)| chain.net.transitions[t].immediate;
    let undecided = |measure: &Measure| {
        matches!(measure, Measure::Reach(f64::INFINITY, _))
            && matches!(measure.truth(chain), Truth::Finite { value, .. } if (1e-9..0.999).contains(&value.0))
    };
    vec![
        ("irreducible", states > 5 && sizes().eq([states])),
        (
            "several live classes",
            sizes().filter(|&size| size > 1).count() > 1,
        ),
        (
            "dead and live classes",
            classes.contains(&1) && sizes().any(|size| size > 1),
        ),
        (
            "a way into a closed class",
            sizes().sum::<usize>() < states && sizes().any(|size| size > 1),
        ),
        ("absorbing marking", chain.absorbing().contains(&true)),
        ("over 20 markings", states > 20),
        ("finite mtta", positive(&Measure::Mtta)),
        (
            "infinite mtta",
            matches!(Measure::Mtta.truth(chain), Truth::Infinite),
        ),
        (
            "finite time_to",
            any_positive(&|m| matches!(m, Measure::TimeTo(_))),
        ),
        (
            "finite total",
            any_positive(&|m| matches!(m, Measure::Accumulated(f64::INFINITY, _))),
        ),
        ("uncertain reach", measures.iter().any(undecided)),
        (
            "immediate impulse",
            any_positive(
                &|m| matches!(m, Measure::Steady(r) if r.impulses.iter().all(immediate) && !r.impulses.is_empty()),
            ),
        ),
    ]
}

#[test]
fn every_kind_of_net_comes_up() {
    let mut counts = BTreeMap::<&str, u32>::new();
    for seed in 0..DEFAULT_NETS {
        let sample = Sample::draw(seed, Spread::Mild);
        let of_chain = sample
            .chain
            .iter()
            .flat_map(|chain| chain_kinds(chain, &sample.measures));
        for (kind, present) in rule_kinds(&sample)
            .into_iter()
            .chain(graph_kinds(&sample))
            .chain(of_chain)
        {
            *counts.entry(kind).or_default() += u32::from(present);
        }
    }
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
    let chains = (0..DEFAULT_NETS).filter_map(|seed| Sample::draw(seed, Spread::Stiff).chain);
    let count = chains.filter(spans).count();
    assert!(count >= 20, "only {count} do");
}
