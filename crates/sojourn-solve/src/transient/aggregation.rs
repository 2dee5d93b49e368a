//! Fast/slow aggregation (Bobbio and Trivedi, 1986): an approximation for stiff chains.
//!
//! The rates are split at their widest gap. Each closed class of the fast rates is taken to be in
//! equilibrium, and becomes one state. The other states are left at once, so they are eliminated
//! like vanishing markings, keeping the time and the rewards that a pass through them brings. The
//! small chain that remains is not stiff.

use std::collections::BTreeMap;
use std::sync::Arc;

use sojourn_base::{Guarantee, checkpoint};

use super::{Request, Transient, distinct_times};
use crate::{
    Accuracy, Chain, Classes, Control, Expectation, Generator, LongRun, Operator, SolveError,
    StateId, TransientMethod,
};

/// A fast rate fires at least this often within the shortest time that is asked about.
const FAST: f64 = 20.0;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum FlowItem {
    /// A fast transient state; these sort first.
    Passing(usize),
    Lump(usize),
    Reward(usize),
    Time,
}

type FlowRow = BTreeMap<FlowItem, f64>;

fn add(row: &mut FlowRow, factor: f64, other: &FlowRow) {
    other
        .iter()
        .for_each(|(&item, amount)| *row.entry(item).or_default() += factor * amount);
}

/// The error of each result is the order of the approximation, and no more than a hint.
pub(super) fn solve(
    chain: &Chain<dyn Operator>,
    rewards: &[Vec<f64>],
    requests: &[Request],
    control: &Control,
) -> Result<Vec<Expectation>, SolveError> {
    let name = TransientMethod::Aggregation.name();
    let generator = (chain.generator.entries()).ok_or(SolveError::needs_entries(name))?;
    control.afford(
        name,
        100 * (generator.edges() + (rewards.len() + 3) * generator.states()),
    )?;
    let times = distinct_times(requests);
    let shortest = times.into_iter().find(|&time| time > 0.0);
    let shortest = shortest.unwrap_or(f64::INFINITY);
    let (threshold, order) = split(generator, shortest);
    let (items, shares) = equilibria(generator, threshold, control)?;
    let order = order.max(unsettled(generator, &items, threshold * shortest));
    let rows = lump(generator, rewards, &items, &shares);
    let mut start = FlowRow::new();
    chain
        .initial
        .iter()
        .for_each(|&(state, share)| add(&mut start, share, &rows.entered(items[state.index()])));
    (control.explain)(format_args!(
        "rates from {threshold:.1e} count as fast, which leaves {} of {} states",
        rows.lumps.len(),
        items.len()
    ));

    let per_time = |row: &FlowRow, item| {
        row.get(&item)
            .map_or(0.0, |amount| amount / row[&FlowItem::Time])
    };
    let by_lump = |k| (rows.lumps.iter()).map(move |row| per_time(row, FlowItem::Reward(k)));
    let slow_rewards = (0..rewards.len()).map(|k| by_lump(k).collect());
    let slow = Chain {
        generator: Arc::new(slow_generator(&rows.lumps)),
        initial: lumps_of(&start).collect(),
    };
    let control = &Control {
        transient_method: None,
        ..*control
    };
    let replies = Transient::new(&slow, slow_rewards.collect(), requests.to_vec(), 1e-6)
        .solve(1e-7, 1e-100, control)?;
    let answer = |(request, reply): (&Request, super::Reply)| match (request.time, request.span) {
        (0.0, super::Span::Instant) => {
            Expectation::exact(crate::vector::dot(&chain.start(), &rewards[request.reward]))
        }
        _ => Expectation {
            error: reply.expectation.error + order * reply.expectation.value,
            guarantee: Guarantee::Approximation,
            ..reply.expectation
        },
    };
    Ok(requests.iter().zip(replies).map(answer).collect())
}

fn lumps_of(row: &FlowRow) -> impl Iterator<Item = (StateId, f64)> + '_ {
    row.iter().filter_map(|(item, &amount)| match item {
        FlowItem::Lump(lump) if amount > 0.0 => Some((StateId::new(*lump), amount)),
        _ => None,
    })
}

fn slow_generator(lumps: &[FlowRow]) -> Generator {
    let edges = lumps.iter().enumerate().flat_map(|(from, row)| {
        lumps_of(row).map(move |(to, flow)| (from, to.index(), flow / row[&FlowItem::Time]))
    });
    Generator::from_edges(
        lumps.len(),
        lumps.len().isqrt(),
        edges.filter(|edge| edge.0 != edge.1),
    )
}

/// The least fast rate, and the ratio of the next slower rate, or of `1 / time`, to it.
fn split(generator: &Generator, time: f64) -> (f64, f64) {
    let mut rates: Vec<f64> = (0..generator.states())
        .flat_map(|state| generator.incoming(state))
        .map(|edge| edge.1)
        .collect();
    rates.sort_by(f64::total_cmp);
    rates.dedup();
    let gaps = rates
        .windows(2)
        .filter(|pair| pair[1] * time >= FAST)
        .map(|pair| (pair[1], pair[0].max(1.0 / time) / pair[1]));
    gaps.filter(|gap| gap.1 * FAST <= 1.0)
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap_or((f64::INFINITY, 0.0))
}

/// About how far the largest lump is from its equilibrium, once a fast rate has fired `firings` times.
///
/// A path or a cycle of `d` states takes some `d²` firings to mix, however fast each of them is.
fn unsettled(generator: &Generator, items: &[FlowItem], firings: f64) -> f64 {
    let mut sizes = vec![0; items.len()];
    for item in items {
        if let FlowItem::Lump(lump) = item {
            sizes[*lump] += 1;
        }
    }
    let length = sizes.into_iter().max().unwrap_or(0).min(generator.depth());
    4.0 * (-10.0 * firings / (length as f64).powi(2)).exp()
}

/// What each state becomes, and its share of its lump.
fn equilibria(
    generator: &Generator,
    threshold: f64,
    control: &Control,
) -> Result<(Vec<FlowItem>, Vec<f64>), SolveError> {
    let states = generator.states();
    let edges = (0..states).flat_map(|to| {
        generator
            .incoming(to)
            .map(move |(from, rate)| (from, to, rate))
    });
    let fast = Generator::from_edges(
        states,
        generator.depth(),
        edges.filter(|edge| edge.2 >= threshold),
    );
    let mut chain = Chain {
        generator: Arc::new(fast),
        initial: (0..states)
            .map(|state| (StateId::new(state), 1.0))
            .collect(),
    };
    let classes = Classes::of(&chain, control)?;
    let mut lumps = BTreeMap::new();
    chain.initial.clear();
    let item = |state: usize| match classes.is_recurrent(state) {
        false => FlowItem::Passing(state),
        true => FlowItem::Lump(*lumps.entry(classes.index(state)).or_insert_with(|| {
            chain.initial.push((StateId::new(state), 1.0));
            chain.initial.len() - 1
        })),
    };
    let items = (0..states).map(item).collect();
    // With a unit of mass in each closed class, the limit is the equilibrium of each.
    let classes = Arc::new(Classes::stopping_at(&chain, &vec![false; states], control)?);

    let mut limit = LongRun::new(&chain, classes, control)?;
    let limit = limit.solve(Accuracy::new(1e-8, 1e-20), control)?;
    Ok((items, limit.values))
}

struct LumpedRows {
    /// What a unit of time in each lump brings.
    lumps: Vec<FlowRow>,
    /// What entering each passing state brings.
    passing: BTreeMap<usize, FlowRow>,
}

impl LumpedRows {
    fn entered(&self, item: FlowItem) -> FlowRow {
        match item {
            FlowItem::Passing(state) => self.passing[&state].clone(),
            lump => FlowRow::from([(lump, 1.0)]),
        }
    }

    /// Replaces each passing state in `row` that is `known` by what it brings.
    fn substitute(&self, row: &mut FlowRow, known: impl Fn(usize) -> bool) {
        while let Some((&FlowItem::Passing(state), &flow)) = row.first_key_value()
            && known(state)
        {
            checkpoint();
            row.pop_first();
            add(row, flow, &self.passing[&state]);
        }
    }
}

fn lump(
    generator: &Generator,
    rewards: &[Vec<f64>],
    items: &[FlowItem],
    shares: &[f64],
) -> LumpedRows {
    let own = |state: usize| {
        let each = rewards.iter().enumerate();
        let earned = each.map(move |(k, reward)| (FlowItem::Reward(k), reward[state]));
        earned.chain([(FlowItem::Time, 1.0)])
    };
    let mut by_state: Vec<FlowRow> = (0..items.len()).map(|state| own(state).collect()).collect();
    for (to, &item) in items.iter().enumerate() {
        checkpoint();
        generator
            .incoming(to)
            .for_each(|(from, rate)| *by_state[from].entry(item).or_default() += rate);
    }
    let mut rows = LumpedRows {
        lumps: Vec::new(),
        passing: BTreeMap::new(),
    };
    for (state, mut row) in by_state.into_iter().enumerate() {
        checkpoint();
        if let FlowItem::Lump(lump) = items[state] {
            rows.lumps
                .resize(rows.lumps.len().max(lump + 1), FlowRow::new());
            add(&mut rows.lumps[lump], shares[state], &row);
            continue;
        }
        // Gaussian elimination, with the pivot as the sum of the ways out.
        rows.substitute(&mut row, |other| other < state);
        row.remove(&FlowItem::Passing(state));
        let out: f64 = row.range(..FlowItem::Reward(0)).map(|(_, rate)| rate).sum();
        row.values_mut().for_each(|amount| *amount /= out);
        rows.passing.insert(state, row);
    }
    for state in rows.passing.keys().rev().copied().collect::<Vec<_>>() {
        let mut row = rows.passing.remove(&state).unwrap_or_default();
        rows.substitute(&mut row, |_| true);
        rows.passing.insert(state, row);
    }
    let mut lumps = std::mem::take(&mut rows.lumps);
    lumps
        .iter_mut()
        .for_each(|row| rows.substitute(row, |_| true));
    LumpedRows { lumps, ..rows }
}
