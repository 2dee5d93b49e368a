//! Gradients against closed forms, differences of the plain solvers, and one another.

mod exact;

use std::sync::Arc;

use super::*;
use crate::reference::{Edge, chain, from_first_state, named, product, proving};
use crate::{
    Absorption, Accuracy, Classes, LongRun, Span, SteadyMethod, Transient, TransientMethod,
};

fn indicator(set: &[bool]) -> Vec<f64> {
    set.iter().copied().map(f64::from).collect()
}

fn lifetime(reward: &[f64], stop: &[bool]) -> Functional {
    let (reward, stop) = (reward.to_vec(), stop.to_vec());
    Functional::Lifetime { reward, stop }
}

fn timed(time: f64, span: Span, reward: &[f64], stop: &[bool]) -> Functional {
    Functional::Timed {
        time,
        span,
        reward: reward.to_vec(),
        stop: stop.to_vec(),
    }
}

fn gradient(chain: &Chain, functional: &Functional, control: &Control) -> Gradient {
    Adjoint::new(chain, functional.clone(), control)
        .unwrap()
        .solve(1e-10, control)
        .unwrap()
}

fn of(gradient: &Gradient, from: usize, to: usize) -> Expectation {
    gradient.of_rate(StateId::new(from), StateId::new(to))
}

/// The error covers the truth, but for the rounding of its formula, and leaves 8 digits.
#[track_caller]
fn assert_exact(found: Expectation, truth: f64) {
    assert!(
        (found.value - truth).abs() <= found.error + 1e-15 * truth.abs()
            && found.error <= 1e-8 * truth.abs(),
        "{found:?} for {truth:e}"
    );
}

fn plain(chain: &Chain, functional: &Functional) -> f64 {
    let (control, want) = (&Control::default(), Accuracy::new(1e-14, 1e-30));
    let (weights, reward) = match functional {
        Functional::LongRun(reward) => {
            let classes = Arc::new(Classes::of(chain, control).unwrap());
            let mut problem = LongRun::new(chain, classes, control).unwrap();
            (problem.solve(want, control).unwrap(), reward.clone())
        }
        Functional::Lifetime { reward, stop } => {
            let mut problem = Absorption::stopping_at(chain, stop, control).unwrap();
            let weights = problem.solve(want, control).unwrap();
            let transient = weights.only(|state| !problem.classes().is_recurrent(state));
            (transient, reward.clone())
        }
        Functional::Reach(targets) => {
            let mut problem = Absorption::stopping_at(chain, targets, control).unwrap();
            (problem.solve(want, control).unwrap(), indicator(targets))
        }
        Functional::Timed {
            time, span, reward, ..
        } => {
            let [at, until] = Transient::distribution(chain, *time, want, control).unwrap();
            let weights = if *span == Span::Instant { at } else { until };
            (weights, reward.clone())
        }
    };
    weights.weigh(reward.iter().copied().enumerate()).value
}

/// The usual methods and the iterative ones, without and with a proof.
fn controls() -> [Control<'static>; 4] {
    let (usual, mut iterating) = (Control::default(), named(TransientMethod::Uniformization));
    iterating.steady_method = Some(SteadyMethod::Sor);
    [usual, iterating, proving(usual), proving(iterating)]
}

#[test]
fn gradients_match_differences_on_random_chains() {
    for seed in 0..60 {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let states = rng.usize(2..9);
        let mut edges: Vec<Edge> = Vec::new();
        for to in 0..states {
            let parent = (to > 0).then(|| rng.usize(..to));
            for from in (0..states).filter(|&from| from != to) {
                if Some(from) == parent || rng.f64() < 0.1 + 0.15 * (seed % 3) as f64 {
                    edges.push((from, to, 0.2 + 2.0 * rng.f64()));
                }
            }
        }
        let reward: Vec<f64> = (0..states).map(|_| 3.0 * rng.f64() - 1.0).collect();
        let stop: Vec<bool> = (0..states).map(|_| rng.f64() < 0.25).collect();
        for functional in [
            Functional::LongRun(reward.clone()),
            lifetime(&reward, &stop),
            Functional::Reach(stop),
            timed(1.7, Span::Instant, &reward, &[]),
            timed(1.7, Span::Cumulative, &reward, &[]),
        ] {
            let whole = chain(states, &edges);
            let gradients = controls().map(|control| gradient(&whole, &functional, &control));
            let check = |partial: &dyn Fn(&Gradient) -> Expectation, truth: f64| {
                let [first, others @ ..] = gradients.each_ref().map(partial);
                let agrees = |other: &Expectation| {
                    (first.value - other.value).abs() <= first.error + other.error
                        && other.error < 1e-6 * (1.0 + truth.abs())
                };
                assert!(
                    others.iter().all(agrees)
                        && (first.value - truth).abs() < 1e-8 * (1.0 + truth.abs()),
                    "seed {seed}, {functional:?}: {first:?}, {others:?}, {truth}"
                );
            };
            for (index, &(from, to, rate)) in edges.iter().enumerate() {
                let at = |steps: f64| {
                    let mut edges = edges.clone();
                    edges[index].2 *= 1.0 + 1e-3 * steps;
                    plain(&chain(states, &edges), &functional)
                };
                check(
                    &|gradient| of(gradient, from, to),
                    (8.0 * (at(1.0) - at(-1.0)) - (at(2.0) - at(-2.0))) / (12e-3 * rate),
                );
            }
            // The value is linear in the start, and in the reward.
            let (first, last) = (StateId::new(0), StateId::new(states - 1));
            let split = Chain {
                initial: vec![(first, 0.5), (last, 0.5)],
                ..whole.clone()
            };
            let moved = gradient(&split, &functional, &Control::default());
            let slope = (moved.of_start(last) - moved.of_start(first)).value;
            assert!(
                (slope - 2.0 * (plain(&split, &functional) - plain(&whole, &functional))).abs()
                    < 1e-9 * (1.0 + slope.abs()),
                "seed {seed}, {functional:?}"
            );
            if !matches!(functional, Functional::Reach(_)) {
                let earned = |gradient: &Gradient, state: usize| {
                    gradient.of_reward(StateId::new(state)).value * reward[state]
                };
                let value = plain(&whole, &functional);
                for gradient in &gradients {
                    let total: f64 = (0..states).map(|state| earned(gradient, state)).sum();
                    assert!((total - value).abs() < 1e-8 * (1.0 + value.abs()));
                }
            }
        }
    }
}

#[test]
fn stiff_chains_keep_their_digits_for_ever() {
    let (a, m, control) = (1e-9, 1e3, &Control::default());
    let (x, chain) = (a / m, queues(&[4], |_| (a, m)));
    let is_up = Functional::LongRun(vec![1.0, 1.0, 1.0, 0.0]);
    let available = gradient(&chain, &is_up, control);
    let total: f64 = 1.0 + x + x * x + x * x * x;
    assert_exact(of(&available, 0, 1), -x * x / m / total.powi(2));
    assert_exact(of(&available, 1, 0), x * x * x / m / total.powi(2));
    // The mean time to failure is 3 / a + 2 m / a² + m² / a³.
    let until_down = lifetime(&[1.0; 4], &[false, false, false, true]);
    let life = gradient(&chain, &until_down, control);
    let by_repair = 2.0 / (a * a) + 2.0 * m / (a * a * a);
    assert_exact(of(&life, 1, 0) + of(&life, 2, 1), by_repair);
    assert_exact(of(&life, 3, 2), 0.0);
}

#[test]
fn stiff_chains_keep_their_digits_in_time() {
    let (a, m, time) = (1e-9, 1e3, 1e9);
    let (chain, sum) = (chain(2, &[(0, 1, a), (1, 0, m)]), a + m);
    let solve = |span, stop: &[bool]| {
        let functional = timed(time, span, &[1.0, 0.0], stop);
        gradient(&chain, &functional, &Control::default())
    };
    assert_exact(of(&solve(Span::Instant, &[]), 1, 0), a / (sum * sum));
    assert_exact(
        of(&solve(Span::Cumulative, &[]), 1, 0),
        a / (sum * sum) * (time - 2.0 / sum),
    );
    let reliability = solve(Span::Instant, &[false, true]);
    assert_exact(of(&reliability, 0, 1), -time * (-a * time).exp());
    assert_exact(of(&reliability, 1, 0), 0.0);
}

#[test]
fn tiny_values_and_time_zero_are_exact() {
    let chain = chain(2, &[(0, 1, 2.0)]);
    for control in controls() {
        let at = |time| {
            let functional = timed(time, Span::Instant, &[1.0, 0.0], &[]);
            gradient(&chain, &functional, &control)
        };
        assert_exact(of(&at(35.0), 0, 1), -35.0 * (-70.0_f64).exp());
        assert_exact(of(&at(0.0), 0, 1), 0.0);
    }
}

/// Independent queues of these sizes, the first of which changes fastest in the order of states.
fn queues(sizes: &[usize], rates: impl Fn(usize) -> (f64, f64)) -> Chain {
    let parts = (sizes.iter().enumerate()).map(|(queue, size)| vec![rates(queue); size - 1]);
    from_first_state(product(&Vec::from_iter(parts)).0)
}

/// The reward is on the first queue, so its derivatives are those of that queue alone.
fn check_queues(
    sizes: &[usize],
    rates: impl Fn(usize) -> (f64, f64),
    functional: impl Fn(Vec<f64>) -> Functional,
    method: &str,
) {
    let solve = |sizes: &[usize], certify: bool| {
        let chain = queues(sizes, &rates);
        let states = 0..chain.generator.states();
        let control = controls()[2 * usize::from(certify)];
        let is_full = |state: usize| state % sizes[0] + 1 == sizes[0];
        let reward = states.clone().map(is_full).map(f64::from).collect();
        let gradient = gradient(&chain, &functional(reward), &control);
        let arrivals = states.filter(|&state| !is_full(state));
        let terms = Vec::from_iter(arrivals.map(|state| of(&gradient, state, state + 1)));
        (Expectation::total(&terms), gradient.methods)
    };
    // Nothing can be proven of multilevel.
    for certify in [false, true]
        .into_iter()
        .take(if method.ends_with("multilevel") { 1 } else { 2 })
    {
        let (whole, methods) = solve(sizes, certify);
        assert!(methods.contains(&method), "{methods:?}");
        assert_exact(whole, solve(&sizes[..1], false).0.value);
    }
}

#[test]
fn wide_chains_are_iterated_and_stepped() {
    let rates = |queue| (0.7 + 0.1 * queue as f64, 1.0);
    check_queues(&[6; 5], rates, Functional::LongRun, "adjoint sor");
    check_queues(
        &[6; 5],
        rates,
        |reward| timed(3.0, Span::Cumulative, &reward, &[]),
        "adjoint uniformization",
    );
    check_queues(
        &[6; 5],
        |queue| (if queue == 0 { 1e-2 } else { 0.8 }, 1.0),
        |reward| Functional::Lifetime {
            stop: reward.iter().map(|&full| full > 0.0).collect(),
            reward: vec![1.0; reward.len()],
        },
        "adjoint sor",
    );
}

#[test]
fn a_stalled_iteration_gives_way_to_aggregation() {
    check_queues(
        &[4, 7, 7, 7, 2],
        |queue| if queue == 0 { (1e-7, 2e-7) } else { (0.8, 1.0) },
        Functional::LongRun,
        "adjoint multilevel",
    );
}

#[test]
fn hopeless_requests_are_refused() {
    let chain = queues(&[20; 3], |_| (1.0, 2.0));
    let refusal = |time, control: &Control| {
        let functional = timed(time, Span::Instant, &[1.0; 8000], &[]);
        Adjoint::new(&chain, functional, control)
            .unwrap()
            .solve(1e-10, control)
            .unwrap_err()
    };
    let [usual, _, proven, _] = &controls();
    let [endless, unproven] = [refusal(1e12, usual), refusal(1e6, proven)];
    assert!(matches!(endless, SolveError::TooManySteps { .. }));
    assert!(matches!(unproven, SolveError::Unsuited { .. }));
}
