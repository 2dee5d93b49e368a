//! Reference problems with known answers, which the tests of all methods share.

mod counts;
mod kronecker;

use std::sync::Arc;

use crate::{Chain, Control, Generator, Request, Span, StateId, SteadyMethod, TransientMethod};

pub type Edge = (usize, usize, f64);

pub fn limited(steady_method: Option<SteadyMethod>, most: u64) -> Control<'static> {
    Control {
        steady_method,
        max_iterations: Some(most),
        ..Control::default()
    }
}

pub fn named(method: TransientMethod) -> Control<'static> {
    Control {
        transient_method: Some(method),
        ..Control::default()
    }
}

pub fn proving(mut control: Control<'_>) -> Control<'_> {
    control.certify = true;
    control
}

pub fn every_method() -> impl Iterator<Item = Option<SteadyMethod>> {
    SteadyMethod::ALL.into_iter().map(Some).chain([None])
}

/// For the first reward, at `time` and up to it.
pub fn requests(time: f64) -> [Request; 2] {
    let reward = 0;
    [Span::Instant, Span::Cumulative].map(|span| Request { reward, time, span })
}

pub fn chain(states: usize, edges: &[Edge]) -> Chain {
    let generator = Generator::from_edges(states, states, edges.iter().copied());
    from_first_state(Arc::new(generator))
}

/// A chain on `0..states` whose rates out of each state `out` lists.
pub fn generator(
    states: usize,
    depth: usize,
    out: impl Fn(usize) -> Vec<(usize, f64)>,
) -> Arc<Generator> {
    let row = |from| {
        out(from)
            .into_iter()
            .map(move |(to, rate)| (from, to, rate))
    };
    Arc::new(Generator::from_edges(
        states,
        depth,
        (0..states).flat_map(row),
    ))
}

pub fn from_first_state<G: ?Sized>(generator: Arc<G>) -> Chain<G> {
    let initial = vec![(StateId::new(0), 1.0)];
    Chain { generator, initial }
}

/// Independent birth-death processes, each given by its rates up from and back down to each level.
pub fn product(parts: &[Vec<(f64, f64)>]) -> (Arc<Generator>, Vec<f64>) {
    let states = parts.iter().map(|part| part.len() + 1).product();
    let levels = |state: usize| {
        parts.iter().scan(1, move |stride, part| {
            let own = *stride;
            *stride *= part.len() + 1;
            Some((part, own, state / own % (part.len() + 1)))
        })
    };
    let moves = |state: usize| {
        let each = levels(state).flat_map(move |(part, stride, level)| {
            let up = part.get(level).map(|rates| (state + stride, rates.0));
            let below = level.checked_sub(1);
            let down = below.map(|below| (state - stride, part[below].1));
            up.into_iter().chain(down)
        });
        each.collect()
    };
    let weight = |state| {
        levels(state)
            .flat_map(|(part, _, level)| &part[..level])
            .map(|(up, down)| up / down)
            .product()
    };
    let mut exact: Vec<f64> = (0..states).map(weight).collect();
    crate::vector::normalise(&mut exact);
    let depth = parts.iter().map(Vec::len).sum();
    (generator(states, depth, moves), exact)
}

pub fn queue(room: usize, arrive: f64, serve: f64) -> Vec<(f64, f64)> {
    vec![(arrive, serve); room]
}

/// Two modes with the same mass, and `10^-decades` of it between them.
pub fn wells(decades: usize) -> Vec<(f64, f64)> {
    [queue(decades / 4, 1e-4, 1.0), queue(decades / 4, 1.0, 1e-4)].concat()
}

pub const MILD: [(f64, f64); 4] = [(1e-6, 0.5), (1.0, 2.0), (0.3, 0.1), (3.0, 1.0)];
pub const STIFF: [(f64, f64); 4] = [(1e-5, 1e-4), (1e7, 2e8), (3e6, 1e6), (1e9, 1e9)];

/// Independent units that fail and are repaired at these rates, all up at first.
pub fn units(rates: &[(f64, f64)]) -> Chain {
    let parts = Vec::from_iter(rates.iter().map(|&unit| vec![unit]));
    from_first_state(product(&parts).0)
}

/// A ring of states that it goes round once in a unit of time, beside a very fast cycle of three.
pub fn ring(phases: usize) -> Chain {
    from_first_state(generator(3 * phases, phases, |state| {
        let turned = state - state % 3 + (state + 1) % 3;
        vec![((state + 3) % (3 * phases), phases as f64), (turned, 1e9)]
    }))
}
