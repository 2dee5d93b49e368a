//! Reference problems that every stationary method is held against.

use sojourn_base::Guarantee;

use super::*;
use crate::Shortfall;
use crate::SteadyMethod::{GaussSeidel, Gth, Lu, Multilevel, Power};
use crate::reference::{every_method, generator, limited, product, proving, queue, wells};

fn solved(generator: &Arc<Generator>, want: Accuracy, control: &Control) -> Weights {
    let mut stationary = Stationary::new(generator.clone());
    stationary.solve(want, control).unwrap()
}

type Problem = (Arc<Generator>, Vec<f64>);

/// Solves, checks that the error covers the truth, and tells whether it is as small as was asked.
fn meets(problem: &Problem, steady_method: Option<SteadyMethod>, certify: bool) -> bool {
    let is_slow = steady_method == Some(Power);
    let mut control = limited(steady_method, if is_slow { 12_000 } else { 3000 });
    control.certify = certify;
    let want = Accuracy::new(1e-9, 1e-30);
    let weights = solved(&problem.0, want, &control);
    assert_eq!(weights.guarantee, Guarantee::bound_if(certify));
    for (state, (found, exact)) in weights.values.iter().zip(&problem.1).enumerate() {
        let allowed = weights.relative * found + weights.slack(state) + 1e-14 * exact;
        assert!(
            (found - exact).abs() <= allowed,
            "{steady_method:?}: {found} is not {exact} within {allowed}"
        );
    }
    weights.relative <= want.relative
}

fn those_that_meet(problem: &Problem) -> Vec<Option<SteadyMethod>> {
    Vec::from_iter(every_method().filter(|&method| meets(problem, method, false)))
}

#[test]
fn every_method_solves_and_certifies_queues_with_rare_states() {
    let others = [queue(12, 2.0, 3.0), queue(14, 5.0, 2.0)];
    for (room, certify) in [(12, false), (9, true)] {
        let problem = product(&[&[queue(room, 1.0, 30.0)][..], &others].concat());
        for method in every_method() {
            assert!(meets(&problem, method, certify), "{method:?}, {certify}");
        }
    }
}

#[test]
fn no_method_is_fooled_by_rare_switches_under_fast_traffic() {
    let problem = product(&[
        queue(14, 100.0, 150.0),
        queue(14, 200.0, 90.0),
        queue(5, 1e-13, 3e-12),
    ]);
    let met = those_that_meet(&problem);
    assert_eq!(met, [Some(Gth), Some(Lu), Some(Multilevel), None]);
}

#[test]
fn no_method_is_fooled_by_two_modes_with_no_small_rate() {
    let wells = [queue(25, 1.0, 5.0), queue(26, 5.0, 1.0)].concat();
    let problem = product(&[queue(6, 1.0, 2.0), queue(6, 2.0, 1.0), wells]);
    let met = those_that_meet(&problem);
    assert!(
        met.contains(&None) && !met.contains(&Some(GaussSeidel)),
        "{met:?}"
    );
}

#[test]
fn a_cycle_against_the_order_of_states_settles() {
    let ring = generator(7, 7, |state| vec![((state + 6) % 7, 3.0)]);
    let problem = (ring, vec![1.0 / 7.0; 7]);
    for method in every_method() {
        let is_met = meets(&problem, method, false);
        assert!(is_met || method == Some(GaussSeidel), "{method:?}");
    }
}

#[test]
fn elimination_crosses_a_valley_beyond_the_range_of_doubles() {
    // Both ends of the first queue hold the same mass, with 1e-600 of it between them.
    let (generator, _) = product(&[
        [queue(200, 1e-3, 1.0), queue(200, 1.0, 1e-3)].concat(),
        queue(2, 1.0, 1.0),
    ]);
    let weights = solved(&generator, Accuracy::new(1e-9, 0.1), &limited(Some(Gth), 1));
    for end in [0, 400] {
        let found = weights.values[end];
        assert!((found - 0.999 / 6.0).abs() < 1e-12, "{found}");
    }
}

#[test]
fn over_relaxation_that_grows_a_wrong_vector_has_a_large_residual() {
    let ring = generator(40, 40, |state| vec![((state + 1) % 40, 1.0)]);
    let mut x = vec![1.0; 40];
    x[39] = 2.0;
    let residuals: Vec<f64> = (0..500)
        .map(|_| sor::relax(&*ring, &mut x, 1.1, 1, 0.0))
        .collect();
    assert!(residuals[499] > 0.1, "{}", residuals[499]);
}

#[test]
fn the_error_covers_the_truth_on_random_chains() {
    let chains = std::env::var("SOJOURN_CHAINS").map_or(12, |count| count.parse().unwrap());
    for seed in 0..chains {
        let mut random = fastrand::Rng::with_seed(seed);
        let (decades, roughness) = ([0.0, 2.0, 6.0, 12.0][random.usize(..4)], random.f64());
        let mut part = |room: usize| -> Vec<(f64, f64)> {
            let speed = 10_f64.powf(-decades * random.f64());
            let load = 4_f64.powf(random.f64() - 0.5);
            let mut up = || speed * load * 9_f64.powf(roughness * (random.f64() - 0.5));
            (0..room).map(|_| (up(), speed)).collect()
        };
        let problem = product(&[part(20), part(9), part(4 + seed as usize % 7)]);
        let met = those_that_meet(&problem);
        assert!(met.contains(&None), "seed {seed}: only {met:?}");
    }
}

#[test]
fn aggregation_balances_wells_behind_several_weak_links() {
    for seed in 0..150 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut rate = || {
            if random.usize(..8) == 0 {
                10_f64.powf(-5.0 - 17.0 * random.f64())
            } else {
                1.0
            }
        };
        let line = (0..24).map(|_| (rate(), rate())).collect();
        let problem = product(&[line, queue(seed as usize % 4, 0.01, 0.01)]);
        assert!(meets(&problem, Some(Multilevel), false), "seed {seed}");
    }
}

#[test]
fn a_certificate_exposes_a_wrong_balance_between_slow_parts() {
    let (generator, exact) = product(&[queue(5, 1.0, 2.0), queue(1, 1e-9, 1e-9)]);
    let mut weights = Weights::exact(exact.clone());
    for (state, p) in weights.values.iter_mut().enumerate() {
        *p *= if state < 6 { 1.0 + 1e-5 } else { 1.0 - 1e-5 };
    }
    let generator: Arc<dyn Operator> = generator;
    let certificate = Certificate::new(&generator, &weights.values, 0.03, &Control::default())
        .unwrap()
        .unwrap();
    certificate.apply(&*generator, &mut weights);
    assert!(
        (0..12).all(|state| (weights.values[state] - exact[state]).abs() <= weights.error(state))
    );
}

/// The valley between two modes is far below the floor, and the heavier mode lies behind it.
#[test]
fn a_mode_behind_a_deep_valley_is_not_missed() {
    for (depth, fall, climb, rise) in [
        (40, 0.5, 14, 1e6),
        (57, 0.6, 24, 1e9),
        (30, 0.3, 12, 20.0),
        (25, 0.1, 3, 1e8),
    ] {
        let wells = [queue(depth, fall, 1.0), queue(climb, rise, 1.0)].concat();
        let (generator, exact) = product(&[wells, queue(1, 1.0, 1.0), queue(1, 1.0, 1.0)]);
        for (method, relative) in SteadyMethod::ALL
            .into_iter()
            .flat_map(|method| [(method, 1e-3), (method, 1e-8)])
        {
            let control = limited(Some(method), 3000);
            let mut stationary = Stationary::new(Arc::clone(&generator));
            for floor in [0.03, 1e-6] {
                let weights = stationary
                    .solve(Accuracy { relative, floor }, &control)
                    .unwrap();
                for (state, exact) in exact.iter().enumerate() {
                    let is_covered = (weights.values[state] - exact).abs()
                        <= weights.error(state) + 1e-13 * exact;
                    assert!(
                        is_covered,
                        "{method:?} to {relative} behind a valley of {depth}"
                    );
                }
            }
        }
    }
}

#[test]
fn elimination_proves_a_chain_whose_parts_hardly_exchange() {
    let slow = [
        vec![(1e-7, 3e-7); 3],
        queue(19, 900.0, 1e3),
        queue(19, 1.1, 1.0),
    ];
    assert!(meets(&product(&slow), None, true));
}

#[test]
fn the_cuts_show_a_wrong_balance_behind_a_valley_below_the_floor() {
    let (generator, mut x) = product(&[queue(3, 1.0, 2.0), wells(80)]);
    assert_eq!(cuts::imbalance(&generator, &x, 1e-4), 0.0);
    assert!(cuts::proven_error(&generator, &x) < 1e-11);
    let half = x.len() / 2;
    x[half..].iter_mut().for_each(|value| *value *= 1.0 + 1e-6);
    assert!(cuts::imbalance(&generator, &x, 1e-4) > 5e-8);
    assert!((1e-6..1e-4).contains(&cuts::proven_error(&generator, &x)));
}

#[test]
fn a_bound_beyond_the_rounding_of_doubles_is_proven_in_double_double() {
    let (generator, exact) = product(&[queue(9, 1.0, 2.0), queue(9, 1.0, 1.0), wells(40)]);
    let mut control = proving(Control::default());
    control.steady_method = Some(Multilevel);
    let weights = solved(&generator, Accuracy::new(1e-13, 0.03), &control);
    assert!(weights.relative <= 1e-13, "{}", weights.relative);
    for (found, exact) in weights.values.iter().zip(exact) {
        assert!((found - exact).abs() <= (weights.relative + 1e-14) * exact);
    }
}

#[test]
fn a_mode_that_the_last_chain_of_a_sweep_lacked_is_found() {
    let with_end = |end| product(&[queue(2, 1.0, 1.0), [queue(80, 1e-4, 1.0), end].concat()]).0;
    let control = limited(Some(GaussSeidel), 2000);
    let want = Accuracy::new(1e-8, 0.03);
    let mut earlier = Stationary::new(with_end(queue(82, 1e-4, 1.0)));
    assert!(earlier.solve(want, &control).unwrap().relative <= 1e-8);
    let mut later = Stationary::new(with_end(queue(82, 1.0, 1e-4)));
    later.follow(earlier);
    let weights = later.solve(want, &control).unwrap();
    // The first state has 1e-8 of the mass of the last.
    assert!(weights.values[0] <= 1e-8 + weights.error(0));
}

#[test]
fn no_iteration_runs_past_its_limit() {
    let (generator, _) = product(&[queue(60, 1.0, 1.0), queue(60, 1.0, 1.1)]);
    for (method, most) in SteadyMethod::ALL[2..]
        .iter()
        .flat_map(|&method| [(method, 1), (method, 11)])
    {
        let control = limited(Some(method), most);
        let shortfall = solved(&generator, Accuracy::new(1e-12, 0.03), &control).shortfall;
        assert!(
            matches!(shortfall, Some(Shortfall::Unconverged { iterations, residual })
                if iterations == most && residual > 1e-12),
            "{method:?}: {shortfall:?}"
        );
    }
}
