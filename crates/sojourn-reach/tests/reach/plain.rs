use std::collections::BTreeMap;

use fastrand::Rng;
use sojourn_base::{Cancellation, Cause};
use sojourn_net::{CompiledNet, Firing, PlaceId, Scratch, TransitionId};

use crate::{Marking, Rates, assert_same_rates, compile, plain, rates};

/// Tokens move among five places. Immediate firings only move them onwards, so they cannot loop.
fn random_net(rng: &mut Rng) -> String {
    let mut text = String::new();
    for place in 0..5 {
        let capacity = ["", "", "capacity 3"][rng.usize(..3)];
        text += &format!("place p{place} = {} {capacity}\n", rng.u8(..4));
    }
    for index in 0..rng.usize(4..12) {
        let [from, to, read] = [(); 3].map(|()| rng.usize(..5));
        let count = ["1", "1", "2", &format!("(#p{from})")][rng.usize(..4)].to_owned();
        let (kind, timing, count) = match from < to && rng.bool() {
            true => ("immediate", "weight", "1"),
            false => ("timed", "rate", &*count),
        };
        let rate = ["2", "0.5", &format!("#p{read}")][rng.usize(..3)].to_owned();
        let guard = ["", "", &format!("when #p{read} != 1")][rng.usize(..3)].to_owned();
        let priority = 1 + rng.u8(..5) / 4;
        text += &format!(
            "{kind} t{index}: {count} * p{from} -> {count} * p{to} {timing} {rate} {guard} priority {priority}\n"
        );
    }
    text + ["", "halt when #p4 == 3"][rng.usize(..2)]
}

/// Whether the marking is vanishing, and its firings.
fn firings(net: &CompiledNet, marking: &Marking) -> (bool, Vec<(TransitionId, Marking, f64)>) {
    let mut found = Vec::new();
    let note = |id, firing: Firing| {
        let next = Firing::apply(firing.changes, marking).unwrap();
        found.push((id, next, firing.rate));
    };
    let rank = net.compete(
        &mut Scratch::default(),
        |place: PlaceId| marking[place.index()],
        note,
    );
    (rank.unwrap().is_some_and(|rank| rank.immediate), found)
}

/// The chain by the book, with the bounds of the places and the transitions that fire.
struct Reference<'a> {
    net: &'a CompiledNet,
    rates: Rates,
    bounds: Marking,
    dead: Vec<TransitionId>,
}

impl<'a> Reference<'a> {
    fn of(net: &'a CompiledNet) -> Self {
        let start = net.initial_marking().to_vec();
        let (bounds, dead) = (start.clone(), net.net().transitions.indices().collect());
        let mut this = Self {
            net,
            rates: Rates::new(),
            bounds,
            dead,
        };
        let mut open: Vec<Marking> = this.ends(start).into_iter().map(|end| end.0).collect();
        while let Some(marking) = open.pop() {
            if !this.rates.contains_key(&marking) {
                let mut row = BTreeMap::new();
                for (end, rate) in this.onward(&marking, 1.0) {
                    *row.entry(end).or_default() += rate;
                }
                row.remove(&marking);
                open.extend(row.keys().cloned());
                this.rates.insert(marking, row);
            }
        }
        this
    }

    fn ends(&mut self, marking: Marking) -> Vec<(Marking, f64)> {
        (self.bounds.iter_mut().zip(&marking))
            .for_each(|(most, &tokens)| *most = tokens.max(*most));
        match firings(self.net, &marking) {
            (true, firings) => self.onward(&marking, firings.iter().map(|firing| firing.2).sum()),
            (false, _) => vec![(marking, 1.0)],
        }
    }

    fn onward(&mut self, marking: &Marking, total: f64) -> Vec<(Marking, f64)> {
        let mut found = Vec::new();
        for (id, next, rate) in firings(self.net, marking).1 {
            self.dead.retain(|&other| other != id);
            found.extend(
                self.ends(next)
                    .into_iter()
                    .map(|(end, share)| (end, share * rate / total)),
            );
        }
        found
    }
}

#[test]
fn every_exploration_obeys_the_firing_rule() {
    let mut markings = 0;
    for seed in 0..400 {
        let text = random_net(&mut Rng::with_seed(seed));
        let net = compile(&text);
        let reference = Reference::of(&net);
        let (space, survey) = plain(&net).surveyed(&|_| ()).unwrap();
        assert_same_rates(&rates(&space), &reference.rates, &text);
        assert_eq!(
            (survey.bounds, survey.dead_transitions),
            (reference.bounds, reference.dead),
            "{text}"
        );
        for deadlock in survey.deadlocks {
            let mut end = net.initial_marking().to_vec();
            for id in &deadlock.firings {
                let mut enabled = firings(&net, &end).1.into_iter();
                end = enabled.find(|firing| firing.0 == *id).unwrap().1;
            }
            assert!(
                end == deadlock.marking && firings(&net, &end).1.is_empty(),
                "{text}"
            );
        }
        let mut search = plain(&net).best_first(None, 1.0).unwrap();
        search.grow(usize::MAX, &|_| ()).unwrap();
        assert_same_rates(&rates(&search.space(0.0).0), &reference.rates, &text);
        markings += reference.rates.len();
    }
    assert!(markings > 2000, "{markings}");
}

#[test]
fn fields_widen_and_layers_are_shared_among_threads() {
    let text = "for i in 1..4 { place p[i]  timed add[i]: none -> p[i] rate i when #p[i] < 11 }";
    let net = compile(text);
    let space = plain(&net).complete(&|_| ()).unwrap();
    assert_same_rates(&rates(&space), &Reference::of(&net).rates, text);
}

#[test]
fn an_endless_exploration_is_refused_or_can_be_cancelled() {
    let net = compile("place p  timed add: none -> p rate 1");
    let refusal = plain(&net).complete(&|_| ()).unwrap_err();
    assert_eq!(refusal.cause(), Cause::Unbounded);
    let net =
        compile("for i in 1..40 { place p[i] capacity 1  timed add[i]: none -> p[i] rate i }");
    let cancellation = Cancellation::default();
    let mut exploration = plain(&net);
    exploration.limits.max_states = Some(1_000_000);
    let explored = cancellation.run(|| {
        let pool = sojourn_base::memory::thread_pool(2..=2, 1).unwrap();
        pool.install(|| exploration.complete(&|_| cancellation.cancel()))
    });
    assert_eq!(explored.unwrap_err().cause(), Cause::Cancelled);
}
