use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

type Column = Vec<(usize, i64)>;

fn incidence(places: usize, columns: &[Column]) -> Incidence {
    let columns = columns.iter().enumerate().map(|(number, column)| {
        let column = column.iter().map(|&(p, by)| (PlaceId::new(p), by));
        (TransitionId::new(number), column.collect())
    });
    Incidence::new(places, columns.collect())
}

fn moves(from: usize, to: usize) -> Column {
    vec![(from, -1), (to, 1)]
}

fn from_dense(matrix: &[Vec<i64>]) -> Incidence {
    let columns = matrix
        .iter()
        .map(|column| column.iter().copied().enumerate().collect());
    incidence(matrix[0].len(), &columns.collect::<Vec<_>>())
}

fn dense<Id: index_vec::Idx>(vectors: &[Vec<(Id, i64)>], length: usize) -> Vec<Vec<i64>> {
    let spread = |vector: &Vec<(Id, i64)>| {
        let mut entries = vec![0; length];
        vector.iter().for_each(|&(id, w)| entries[id.index()] = w);
        entries
    };
    vectors.iter().map(spread).collect()
}

fn transposed(matrix: &[Vec<i64>]) -> Vec<Vec<i64>> {
    let row = |index| matrix.iter().map(|column| column[index]).collect();
    (0..matrix[0].len()).map(row).collect()
}

/// The rank modulo a large prime, by dense elimination.
fn rank(vectors: &[Vec<i64>]) -> usize {
    const PRIME: i128 = (1 << 61) - 1;
    let widen = |vector: &Vec<i64>| vector.iter().map(|&x| i128::from(x)).collect();
    let mut rows: Vec<Vec<i128>> = vectors.iter().map(widen).collect();
    let mut rank = 0;
    while let Some(pivot) = rows.pop() {
        if let Some(at) = pivot.iter().position(|&x| x != 0) {
            rank += 1;
            for row in &mut rows {
                let factor = row[at];
                for (x, p) in row.iter_mut().zip(&pivot) {
                    *x = (*x * pivot[at] - factor * p) % PRIME;
                }
            }
        }
    }
    rank
}

fn assert_is_basis(basis: &[Vec<i64>], constraints: &[Vec<i64>]) {
    for vector in basis {
        for constraint in constraints {
            let product: i64 = vector.iter().zip(constraint).map(|(x, y)| x * y).sum();
            assert_eq!(product, 0, "{vector:?} against {constraint:?}");
        }
    }
    assert_eq!(rank(basis), basis.len());
    assert_eq!(basis.len() + rank(constraints), constraints[0].len());
}

/// Some of the reachable markings, when a transition needs only what it removes.
fn reachable(
    matrix: &[Vec<i64>],
    initial: &[Tokens],
    capacities: &[Option<Tokens>],
) -> Vec<Vec<Tokens>> {
    let mut found = vec![initial.to_vec()];
    let mut seen = BTreeSet::from([initial.to_vec()]);
    for next in 0..500 {
        let Some(marking) = found.get(next).cloned() else {
            break;
        };
        for column in matrix {
            let after = (0..marking.len()).map(|p| {
                let tokens = Tokens::try_from(i64::from(marking[p]) + column[p]).ok();
                tokens.filter(|&tokens| column[p] <= 0 || capacities[p].is_none_or(|c| tokens <= c))
            });
            let after: Option<Vec<_>> = after.collect();
            found.extend(after.filter(|after| seen.insert(after.clone())));
        }
    }
    found
}

fn matrices() -> impl Strategy<Value = Vec<Vec<i64>>> {
    let entry = || prop_oneof![6 => Just(0_i64), 2 => Just(1), 2 => Just(-1), 1 => -3_i64..=3];
    (1_usize..9).prop_flat_map(move |places| {
        prop::collection::vec(prop::collection::vec(entry(), places), 1..9)
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn invariants_form_a_basis(matrix in matrices()) {
        let net = from_dense(&matrix);
        assert_is_basis(&dense(&net.place_invariants().unwrap(), matrix[0].len()), &matrix);
        let basis = dense(&net.transition_invariants().unwrap(), matrix.len());
        assert_is_basis(&basis, &transposed(&matrix));
    }

    #[test]
    fn positive_invariants_have_minimal_support(matrix in matrices()) {
        let rows = transposed(&matrix);
        for vector in from_dense(&matrix).place_invariants().unwrap() {
            if vector.iter().all(|&(_, weight)| weight > 0) {
                let support: Vec<_> = vector.iter().map(|(p, _)| rows[p.index()].clone()).collect();
                prop_assert_eq!(rank(&support), support.len() - 1);
            }
        }
    }

    #[test]
    fn no_reachable_marking_exceeds_a_bound(
        matrix in matrices(),
        initial in prop::collection::vec(0_u32..4, 8),
        capacities in prop::collection::vec(prop::option::weighted(0.2, 0_u32..5), 8),
    ) {
        let places = matrix[0].len();
        let (initial, capacities) = (&initial[..places], &capacities[..places]);
        let bounds = from_dense(&matrix).place_bounds(initial, capacities);
        for marking in reachable(&matrix, initial, capacities) {
            for (tokens, bound) in marking.iter().zip(&bounds) {
                prop_assert!(bound.is_none_or(|bound| *tokens <= bound), "{marking:?} {bounds:?}");
            }
        }
    }
}

#[test]
fn a_shared_resource_gives_the_sums_that_a_person_would_write() {
    // Two users (idle 0 and 2, busy 1 and 3) and a lock (4).
    let take = |idle: usize| vec![(idle, -1), (idle + 1, 1), (4, -1)];
    let give = |idle: usize| vec![(idle, 1), (idle + 1, -1), (4, 1)];
    let net = incidence(5, &[take(0), give(0), take(2), give(2)]);
    let places = dense(&net.place_invariants().unwrap(), 5);
    assert_eq!(places, [[1, 1, 0, 0, 0], [0, 1, 0, 1, 1], [0, 0, 1, 1, 0]]);
    let transitions = dense(&net.transition_invariants().unwrap(), 4);
    assert_eq!(transitions, [[1, 1, 0, 0], [0, 0, 1, 1]]);
    let bounds = net.place_bounds(&[5, 0, 3, 0, 2], &[None; 5]);
    assert_eq!(bounds, [5, 2, 3, 2, 2].map(Some));
}

#[test]
fn a_net_that_loses_tokens_is_bounded_and_one_with_a_source_is_not() {
    let leaky = incidence(
        3,
        &[moves(0, 1), moves(1, 0), moves(1, 2), vec![(1, -2), (0, 1)]],
    );
    assert_eq!(leaky.place_bounds(&[4, 0, 0], &[None; 3]), [Some(4); 3]);
    let open = incidence(2, &[vec![(0, 1)], moves(0, 1)]);
    let bounds = open.place_bounds(&[0, 0], &[Some(7), None]);
    assert_eq!(bounds, [Some(7), None]);
}

#[test]
fn a_capacity_bounds_a_place_that_moves_in_step() {
    let net = incidence(2, &[vec![(0, 1), (1, 2)], vec![(0, -1), (1, -2)]]);
    let bounds = net.place_bounds(&[0, 1], &[Some(3), None]);
    assert_eq!(bounds, [Some(3), Some(7)]);
}

#[test]
fn a_transition_with_several_columns_is_in_no_transition_invariant() {
    let [p, q] = [0, 1].map(PlaceId::new);
    let [step, flush] = [0, 1].map(TransitionId::new);
    let back = vec![(q, -1), (p, 1)];
    let columns = vec![
        (step, vec![(p, -1), (q, 1)]),
        (flush, vec![]),
        (flush, back),
    ];
    let net = Incidence::new(2, columns);
    assert_eq!(net.place_invariants(), Ok(vec![vec![(p, 1), (q, 1)]]));
    assert_eq!(net.transition_invariants(), Ok(vec![]));
    assert_eq!(net.variable_transitions(), [flush]);
}

#[test]
fn a_long_ring_is_within_the_limit_on_work() {
    const PLACES: usize = 100_000;
    let columns: Vec<_> = (0..PLACES).map(|p| moves(p, (p + 1) % PLACES)).collect();
    let net = incidence(PLACES, &columns);
    let mut initial = vec![0; PLACES];
    initial[17] = 2;
    let bounds = net.place_bounds(&initial, &vec![None; PLACES]);
    assert!(bounds.iter().all(|&bound| bound == Some(2)));
    let basis = dense(&net.place_invariants().unwrap(), PLACES);
    assert_eq!(basis, [vec![1; PLACES]]);
}

#[test]
fn exponentially_many_semiflows_still_bound_every_place() {
    // A ring of 40 forks and joins, three places wide, has 3^40 minimal invariants.
    let stage = |at: usize, by| (0..3).map(move |branch| (3 * (at % 40) + branch, by));
    let step = |at| stage(at, -1).chain(stage(at + 1, 1)).collect();
    let net = incidence(120, &(0..40).map(step).collect::<Vec<_>>());
    let initial: Vec<_> = (0..120).map(|place| Tokens::from(place < 3)).collect();
    assert_eq!(net.place_bounds(&initial, &[None; 120]), [Some(1); 120]);
    let basis = net.place_invariants().unwrap();
    assert_eq!(basis.len(), 81);
    assert!(basis.iter().flatten().all(|&(_, weight)| weight == 1));
}

#[test]
fn weights_beyond_64_bits_are_reported() {
    let columns: Vec<_> = (0..9).map(|p| vec![(p, -1), (p + 1, 1_000_000)]).collect();
    let net = incidence(10, &columns);
    assert_eq!(net.place_invariants(), Err(TooLarge::Weights));
    assert_eq!(net.place_bounds(&[1; 10], &[None; 10])[9], None);
}
