use std::collections::BTreeMap;

use fastrand::Rng;
use sojourn_chain::StateId;
use sojourn_net::{CompiledNet, Expr, PlaceId, Start, Symmetry, Timing};
use sojourn_reach::Exploration;

use crate::{assert_same_rates, assert_same_row, compile, parse, plain, rates};

/// The net of `text` with its places and transitions in any order, under names that say nothing.
fn shuffled(text: &str, rng: &mut Rng) -> CompiledNet {
    let mut net = parse(text);
    let mut images: Vec<PlaceId> = net.places.indices().collect();
    rng.shuffle(&mut images);
    rng.shuffle(&mut net.transitions.raw);
    for (mut place, &image) in net.places.clone().into_iter().zip(&images) {
        place.name = format!("p{}", rng.u64(..));
        net.places[image] = place;
    }
    fn renumber(expr: &mut Expr, images: &[PlaceId]) {
        match expr {
            Expr::Tokens(place) => *place = images[place.index()],
            Expr::Apply(_, operands) => operands
                .iter_mut()
                .for_each(|operand| renumber(operand, images)),
            _ => {}
        }
    }
    for transition in &mut net.transitions {
        for arcs in [
            &mut transition.inputs,
            &mut transition.outputs,
            &mut transition.inhibitors,
        ] {
            arcs.iter_mut()
                .for_each(|arc| arc.place = images[arc.place.index()]);
        }
        transition
            .guard
            .iter_mut()
            .for_each(|guard| renumber(guard, &images));
        if let Timing::Exponential { rate, .. } | Timing::Immediate { weight: rate } =
            &mut transition.timing
        {
            renumber(rate, &images);
        }
    }
    net.modules.clear();
    CompiledNet::new(net).unwrap()
}

fn folded<'a>(net: &'a CompiledNet, symmetry: &Symmetry) -> Exploration<'a> {
    Exploration {
        symmetry: symmetry.clone(),
        ..plain(net)
    }
}

/// Checks that the folded chain has one state for each orbit, and is a lumping of the plain one.
fn check(net: &CompiledNet, start: Start, text: &str) -> Symmetry {
    let symmetry = net.symmetry_of(&[], start);
    let (whole, facts) = plain(net).surveyed(&|_| ()).unwrap();
    let (space, survey) = folded(net, &symmetry).surveyed(&|_| ()).unwrap();
    assert_eq!(
        (survey.bounds, survey.dead_transitions),
        (facts.bounds, facts.dead_transitions),
        "{text}"
    );
    let (blocks, mut states) = (rates(&space), BTreeMap::new());
    for state in (0..blocks.len()).map(StateId::new) {
        let marking: Vec<_> = space.marking(state).collect();
        let orbit = symmetry.orbit(&marking);
        assert_eq!(
            space.orbit_size(state),
            orbit.len() as f64,
            "{marking:?}\n{text}"
        );
        for member in orbit {
            assert!(
                states.insert(member, (marking.clone(), state)).is_none(),
                "{marking:?}\n{text}"
            );
        }
    }
    let (rows, absorbing) = (rates(&whole), space.absorbing());
    for (marking, row) in &rows {
        let ((block, state), mut sums) = (&states[marking], BTreeMap::new());
        for (to, rate) in row.iter().filter(|(to, _)| states[*to].0 != *block) {
            *sums.entry(states[to].0.clone()).or_default() += rate;
        }
        assert_same_row(&blocks[block], &sums, text);
        assert_eq!(absorbing[state.index()], row.is_empty(), "{text}");
    }
    let count = folded(net, &symmetry).unfolded_markings(f64::INFINITY, usize::MAX);
    assert_eq!(count.unwrap(), rows.len() as f64, "{text}");
    if start == Start::Kept {
        let mut search = folded(net, &symmetry).best_first(None, 1.0).unwrap();
        search.grow(usize::MAX, &|_| ()).unwrap();
        let (searched, _) = search.space(0.0);
        assert_same_rates(&rates(&searched), &blocks, text);
        assert_eq!(
            [search.counts(), searched.counts()],
            [space.counts(); 2],
            "{text}"
        );
    }
    symmetry
}

/// A place that fills, and empties at a rate that depends on `load`.
fn cell(indices: &str, load: &str) -> String {
    format!(
        "place x[{indices}] capacity 1  timed on[{indices}]: none -> x[{indices}] rate 1
        timed off[{indices}]: x[{indices}] -> none rate 2 + {load}"
    )
}

#[test]
fn the_group_is_found_whatever_the_names_and_their_order() {
    let table = |rows, columns| {
        let load = format!("sum(k in 1..{columns}, #x[i, k]) * sum(k in 1..{rows}, #x[k, j]) ^ 2");
        format!(
            "for i in 1..{rows} {{ for j in 1..{columns} {{ {} }} }}",
            cell("i, j", &load)
        )
    };
    let rack = cell("i, j", "sum(k in 1..3, #x[i, k])");
    let shelves = cell(
        "i, j, k",
        "(#x[i, j, 1] + #x[i, j, 2]) * sum(a in 1..2, #x[i, a, 1] + #x[i, a, 2])",
    );
    let ring = cell("i, j", "#x[i, j % 3 + 1]");
    let cases = [
        (table(2, 2), 4),
        (table(2, 4), 48),
        (table(3, 3), 36),
        (table(3, 4), 144),
        (format!("for i in 1..3 {{ for j in 1..3 {{ {rack} }} }}"), 1296),
        (format!("for i in 1..2 {{ for j in 1..2 {{ for k in 1..2 {{ {shelves} }} }} }}"), 128),
        (format!("for i in 1..3 {{ for j in 1..3 {{ {ring} }} }}"), 6),
        // No node stands for a row or a column, so only the columns are permuted.
        ("for i in 1..3 { for j in 1..4 { place x[i, j] = 1 capacity 1
            timed lose[i, j]: x[i, j] -> none rate 1
            for k in 1..4 { timed across[i, j, k]: x[i, j] -> x[i, k] rate 2 }
            for k in 1..3 { timed along[i, j, k]: x[i, j] -> x[k, j] rate 3 } } }".to_owned(), 24),
        // Clients take any free server.
        ("for i in 1..4 { place idle[i] = 1 }  for j in 1..3 { place free[j] = 1 }
          for i in 1..4 { for j in 1..3 { place busy[i, j]
            timed take[i, j]: idle[i] + free[j] -> busy[i, j] rate 1
            timed done[i, j]: busy[i, j] -> idle[i] + free[j] rate 3 } }".to_owned(), 144),
        // Anybody calls anybody else.
        ("for i in 1..5 { place idle[i] = 1
          for j in 1..4 { place call[i, j]
            timed ring[i, j]: idle[i] + idle[(i + j - 1) % 5 + 1] -> call[i, j] rate 1
            timed end[i, j]: call[i, j] -> idle[i] + idle[(i + j - 1) % 5 + 1] rate 2 when #idle[i] == 0 } }".to_owned(), 120),
        // The links of a complete graph.
        ("for i in 1..5 { place node[i] = 1  for j in i + 1..5 { place link[i, j] capacity 1
            timed up[i, j]: node[i] + node[j] -> node[i] + node[j] + link[i, j] rate 1
            timed down[i, j]: link[i, j] -> none rate 2 } }".to_owned(), 120),
        // A first-come queue.
        ("for k in 1..5 { place free[k] = 1 }
          for i in 1..5 { place think[i] = 1  for k in 1..5 { place pos[i, k] }
            timed ask[i]: think[i] + free[5] -> pos[i, 5] rate 1
            for k in 2..5 { immediate move[i, k]: pos[i, k] + free[k - 1] -> pos[i, k - 1] + free[k] }
            timed serve[i]: pos[i, 1] -> think[i] + free[1] rate 2 }".to_owned(), 120),
        // One token, whose folded marking is never left but does not absorb.
        ("for i in 1..4 { place at[i] = i == 1  for j in 1..4 { timed go[i, j]: at[i] -> at[j] rate 1 } }".to_owned(), 24),
    ];
    for (text, order) in cases {
        for seed in 0..4 {
            let net = shuffled(&text, &mut Rng::with_seed(seed));
            let symmetry = check(&net, Start::Any, &text);
            assert_eq!(symmetry.order(), f64::from(order), "{text}");
            check(&net, Start::Kept, &text);
        }
    }
}

/// Up to twelve places with indices `i` and `k` from one set and `j` from another.
fn random_net(rng: &mut Rng) -> String {
    let (n, m) = (rng.usize(2..5), rng.usize(2..4));
    let shapes = [
        ("1", 1),
        ("i", n),
        ("j", m),
        ("i, j", n * m),
        ("i, k", n * n),
    ];
    let (mut kinds, mut room, mut text) = (Vec::new(), 11, String::new());
    let looped = |indices: &str, body: String| {
        let used = [("i", n), ("j", m), ("k", n)]
            .into_iter()
            .filter(|(index, _)| indices.contains(index));
        used.fold(body, |body, (index, count)| {
            format!("for {index} in 1..{count} {{ {body} }}")
        }) + "\n"
    };
    for kind in 0..4 {
        let (indices, size) = shapes[rng.usize(..shapes.len())];
        if size <= room || kinds.is_empty() {
            room = room.saturating_sub(size);
            let uneven = format!("({} == 1)", &indices[..1]);
            let initial = ["0", "1", "1", &uneven][rng.usize(..4)];
            let indices = if size > 12 { "i" } else { indices };
            kinds.push(format!("p{kind}[{indices}]"));
            text += &looped(
                indices,
                format!("place p{kind}[{indices}] = {initial} capacity 1"),
            );
        }
    }
    for number in 0..rng.usize(2..7) {
        let [from, to, read] =
            [(); 3].map(|()| match (rng.u8(..4), &kinds[rng.usize(..kinds.len())]) {
                (0, kind) => kind.replace("[i, k]", "[k, i]").replace("[i]", "[k]"),
                (_, kind) => kind.clone(),
            });
        let load = [
            format!("#{read}"),
            format!("sum(q in 1..{m}, #{})", read.replace('j', "q")),
            "0".to_owned(),
        ];
        let load = &load[rng.usize(..3)];
        let is_used = |index: &str| [&from, &to, &read].iter().any(|name| name.contains(index));
        let indices = ["i", "j", "k"].map(|index| if is_used(index) { index } else { "1" });
        let indices = indices.join(", ");
        let body = match rng.u8(..8) {
            0 => format!(
                "immediate t{number}[{indices}]: {from} -> none weight 1 + {load} when #{to}"
            ),
            1..3 => format!("timed t{number}[{indices}]: none -> {to} rate 1 + {load}"),
            3 => format!(
                "timed t{number}[{indices}]: {from} -> none rate 3 + {load} + ({} == 1)",
                &indices[..1]
            ),
            _ => format!(
                "timed t{number}[{indices}]: {from} -> {to} rate {} + {load}",
                rng.u8(1..3)
            ),
        };
        text += &looped(&indices, body);
    }
    text
}

#[test]
fn a_random_net_folds_to_its_orbits() {
    let (mut nested, mut crossing) = (0, 0);
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let text = random_net(&mut rng);
        let start = [Start::Any, Start::Kept][rng.usize(..2)];
        let symmetry = check(&shuffled(&text, &mut rng), start, &text);
        nested += usize::from(symmetry.is_nested() && !symmetry.is_empty());
        crossing += usize::from(!symmetry.is_nested());
    }
    assert!(nested > 100 && crossing > 10, "{nested} {crossing}");
}

#[test]
fn a_chain_is_folded_unasked_only_if_it_cannot_fit() {
    for (count, most, states) in [
        (17, 1 << 17, 1 << 17),
        (17, (1 << 17) - 1, 18),
        (8, 100, 9),
        (2000, u64::MAX, 2001),
    ] {
        let net = compile(&format!("for i in 1..{count} {{ {} }}", cell("i", "0")));
        let symmetry = || net.symmetry_of(&[], Start::Any);
        let mut exploration = Exploration {
            fallback: Some(&symmetry),
            ..plain(&net)
        };
        exploration.limits.max_states = Some(most);
        let space = exploration.complete(&|_| ()).unwrap();
        assert_eq!(space.counts().tangible, states);
    }
}
