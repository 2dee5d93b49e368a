//! Fast/slow aggregation (Bobbio and Trivedi, 1986): an approximation for stiff chains.
//!
//! The rates are split at their widest gap. Each closed class of the fast rates is taken to be in
//! equilibrium, and becomes one state. The other states are left at once, so they are eliminated
//! like vanishing markings, keeping the time and the rewards that a pass through them brings. The
//! small chain that remains is not stiff.

use std::collections::BTreeMap;
use std::sync::Arc;

use sojourn_base::Guarantee;

use super::{Request, Transient, TransientMethod};
use crate::{
    Accuracy, Chain, Classes, Control, Expectation, Generator, LongRun, SolveError, StateId,
};

/// A fast rate fires at least this often within the shortest time that is asked about.
const FAST: f64 = 20.0;

/// What flow leads to, or brings.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Item {
    /// A fast transient state; these sort first.
    Passing(usize),
    Lump(usize),
    Reward(usize),
    Time,
}

type Row = BTreeMap<Item, f64>;

fn add(row: &mut Row, factor: f64, other: &Row) {
    other
        .iter()
        .for_each(|(&item, amount)| *row.entry(item).or_default() += factor * amount);
}

/// The error of each result is the order of the approximation, and no more than a hint.
pub(super) fn solve(
    chain: &Chain,
    rewards: &[Vec<f64>],
    requests: &[Request],
    control: &Control,
) -> Result<Vec<Expectation>, SolveError> {
    let generator = &*chain.generator;
    control.afford(
        TransientMethod::Aggregation.name(),
        100 * (generator.edges() + (rewards.len() + 3) * generator.states()),
    )?;
    let shortest = requests
        .iter()
        .map(|request| request.time)
        .filter(|&time| time > 0.0)
        .fold(f64::INFINITY, f64::min);
    let (threshold, order) = split(generator, shortest);
    let (items, shares) = equilibria(generator, threshold, control)?;
    let order = order.max(unsettled(generator, &items, threshold * shortest));
    let rows = lump(generator, rewards, &items, &shares);
    let mut start = Row::new();
    chain
        .initial
        .iter()
        .for_each(|&(state, share)| add(&mut start, share, &rows.entered(items[state.index()])));
    (control.explain)(format_args!(
        "rates from {threshold:.1e} count as fast, which leaves {} of {} states",
        rows.lumps.len(),
        items.len()
    ));

    let per_time = |row: &Row, item| {
        row.get(&item)
            .map_or(0.0, |amount| amount / row[&Item::Time])
    };
    let slow_rewards = (0..rewards.len()).map(|k| {
        rows.lumps
            .iter()
            .map(|row| per_time(row, Item::Reward(k)))
            .collect()
    });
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

fn lumps_of(row: &Row) -> impl Iterator<Item = (StateId, f64)> + '_ {
    row.iter().filter_map(|(item, &amount)| match item {
        Item::Lump(lump) if amount > 0.0 => Some((StateId::new(*lump), amount)),
        _ => None,
    })
}

fn slow_generator(lumps: &[Row]) -> Generator {
    let (mut incoming, mut exits) = (vec![Vec::new(); lumps.len()], vec![0.0; lumps.len()]);
    for (from, row) in lumps.iter().enumerate() {
        for (to, flow) in lumps_of(row).filter(|(to, _)| to.index() != from) {
            incoming[to.index()].push((StateId::new(from), flow / row[&Item::Time]));
            exits[from] += flow / row[&Item::Time];
        }
    }
    Generator::from_incoming(exits, lumps.len().isqrt(), |state, row| {
        row.append(&mut incoming[state])
    })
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
fn unsettled(generator: &Generator, items: &[Item], firings: f64) -> f64 {
    let mut sizes = vec![0; items.len()];
    for item in items {
        if let Item::Lump(lump) = item {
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
) -> Result<(Vec<Item>, Vec<f64>), SolveError> {
    let states = generator.states();
    let fast = |state| generator.incoming(state).filter(|edge| edge.1 >= threshold);
    let mut exits = vec![0.0; states];
    (0..states)
        .flat_map(fast)
        .for_each(|(source, rate)| exits[source] += rate);
    let fast = Generator::from_incoming(exits, generator.depth(), |state, row| {
        row.extend(fast(state).map(|(source, rate)| (StateId::new(source), rate)))
    });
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
        false => Item::Passing(state),
        true => Item::Lump(*lumps.entry(classes.index(state)).or_insert_with(|| {
            chain.initial.push((StateId::new(state), 1.0));
            chain.initial.len() - 1
        })),
    };
    let items = (0..states).map(item).collect();
    // With a unit of mass in each closed class, the limit is the equilibrium of each.
    let classes = Arc::new(Classes::stopping_at(&chain, &vec![false; states], control)?);
    let limit = LongRun::new(&chain, classes, control)?.solve(
        Accuracy {
            relative: 1e-8,
            floor: 1e-20,
        },
        control,
    )?;
    Ok((items, limit.values))
}

struct Rows {
    /// What a unit of time in each lump brings.
    lumps: Vec<Row>,
    /// What entering each passing state brings.
    passing: BTreeMap<usize, Row>,
}

impl Rows {
    fn entered(&self, item: Item) -> Row {
        match item {
            Item::Passing(state) => self.passing[&state].clone(),
            lump => Row::from([(lump, 1.0)]),
        }
    }

    /// Replaces each passing state in `row` that is `known` by what it brings.
    fn substitute(&self, row: &mut Row, known: impl Fn(usize) -> bool) {
        while let Some((&Item::Passing(state), &flow)) = row.first_key_value()
            && known(state)
        {
            row.pop_first();
            add(row, flow, &self.passing[&state]);
        }
    }
}

fn lump(generator: &Generator, rewards: &[Vec<f64>], items: &[Item], shares: &[f64]) -> Rows {
    let own = |state: usize| {
        rewards
            .iter()
            .enumerate()
            .map(move |(k, reward)| (Item::Reward(k), reward[state]))
            .chain([(Item::Time, 1.0)])
    };
    let mut by_state: Vec<Row> = (0..items.len()).map(|state| own(state).collect()).collect();
    for (to, &item) in items.iter().enumerate() {
        generator
            .incoming(to)
            .for_each(|(from, rate)| *by_state[from].entry(item).or_default() += rate);
    }
    let mut rows = Rows {
        lumps: Vec::new(),
        passing: BTreeMap::new(),
    };
    for (state, mut row) in by_state.into_iter().enumerate() {
        if let Item::Lump(lump) = items[state] {
            rows.lumps
                .resize(rows.lumps.len().max(lump + 1), Row::new());
            add(&mut rows.lumps[lump], shares[state], &row);
            continue;
        }
        // Gaussian elimination, with the pivot as the sum of the ways out.
        rows.substitute(&mut row, |other| other < state);
        row.remove(&Item::Passing(state));
        let out: f64 = row.range(..Item::Reward(0)).map(|(_, rate)| rate).sum();
        rows.passing.insert(
            state,
            row.into_iter()
                .map(|(item, amount)| (item, amount / out))
                .collect(),
        );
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
    Rows { lumps, ..rows }
}
