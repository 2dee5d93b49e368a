//! Proofs, and values from every state, against closed forms that have no subtraction.

use sojourn_base::Guarantee;

use super::*;
use crate::number::Precise;

/// The rates from each state of a line to the next, and back.
struct BirthDeath(Vec<[f64; 2]>);

impl BirthDeath {
    fn random(rng: &mut fastrand::Rng, decades: f64) -> Self {
        let states = rng.usize(1..9);
        Self(
            (0..states)
                .map(|_| [(); 2].map(|()| 10_f64.powf(decades * (rng.f64() - 0.5))))
                .collect(),
        )
    }

    /// The chain, with each rate off by the fraction `error` to one side or the other.
    fn stored(&self, error: f64, rng: &mut fastrand::Rng) -> Chain {
        let edges = (self.0.iter().enumerate())
            .flat_map(|(k, &[up, down])| [(k, k + 1, up), (k + 1, k, down)]);
        let off = |(from, to, rate): Edge| {
            let side = if rng.bool() { 0.99 } else { -0.99 };
            (from, to, rate * (1.0 + side * error))
        };
        let mut chain = chain(self.0.len() + 1, &Vec::from_iter(edges.map(off)));
        chain.generator = Arc::new(Generator::clone(&chain.generator).with_rate_error(error));
        chain
    }

    /// The long-run weight of some states, against that of state 0.
    fn weight(&self, states: std::ops::Range<usize>) -> Precise {
        let ratio = |product, rates: &[f64; 2]| product * Precise::from(rates[0]) / rates[1].into();
        states.fold(Precise::ZERO, |sum, state| {
            sum + self.0[..state].iter().fold(Precise::ONE, ratio)
        })
    }

    /// The part of the mean time from state `k` to the next that is spent in `states`.
    fn climb(&self, k: usize, states: std::ops::Range<usize>) -> Precise {
        self.weight(states) / (self.weight(k..k + 1) * self.0[k][0].into())
    }
}

/// The error is proven and covers the truth. It tells whether 8 digits are left.
#[track_caller]
fn covers(found: Expectation, truth: Precise) -> bool {
    let off = truth.sub_accurate(found.value.into()).0.abs();
    assert!(
        off <= found.error && found.guarantee == Guarantee::Bound,
        "{found:?} for {truth:?}"
    );
    found.error <= 1e-8 * truth.0.abs()
}

#[test]
fn proven_errors_hold_on_stiff_chains_whose_rates_are_inexact() {
    let [.., eliminating, iterating] = controls();
    for (control, decades, error) in [
        (eliminating, 12.0, 0.0),
        (eliminating, 6.0, 1e-12),
        (iterating, 1.0, 0.0),
        (iterating, 1.0, 1e-12),
    ] {
        let (mut tight, mut all) = (0, 0);
        for seed in 0..40 {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let line = BirthDeath::random(rng, decades);
            let (chain, last) = (line.stored(error, rng), line.0.len());
            let is_last = Vec::from_iter((0..=last).map(|state| state == last));
            let full = gradient(&chain, &Functional::LongRun(indicator(&is_last)), &control);
            let life = gradient(&chain, &lifetime(&vec![1.0; last + 1], &is_last), &control);
            let total = line.weight(0..last + 1);
            for (k, &[up, down]) in line.0.iter().enumerate() {
                let covariance =
                    line.weight(last..last + 1) * line.weight(0..k + 1) / (total * total);
                let delay = (k + 1..last).fold(Precise::ZERO, |sum, later| {
                    sum + line.climb(later, 0..k + 1)
                });
                let saved = delay + line.climb(k, 0..k + 1);
                let checks = [
                    covers(of(&full, k, k + 1), covariance / up.into()),
                    covers(of(&full, k + 1, k), -covariance / down.into()),
                    covers(of(&life, k + 1, k), delay / down.into()),
                    covers(of(&life, k, k + 1), -saved / up.into()),
                ];
                (tight, all) = (tight + checks.iter().filter(|&&is| is).count(), all + 4);
            }
        }
        // A derivative of next to no weight in the gradient may have few digits.
        assert!(
            10 * tight >= 9 * all,
            "{tight} of {all} are tight at {decades} decades and {error}"
        );
    }
}

#[test]
fn proven_errors_hold_in_time() {
    let [.., any, stepping] = controls();
    for (control, up, down, time, error) in [
        (any, 1e-6, 1e2, 1e5, 0.0),
        (any, 1e-4, 1.0, 1e3, 1e-15),
        (stepping, 0.3, 2.0, 4.0, 1e-12),
    ] {
        let chain = BirthDeath(vec![[up, down]]).stored(error, &mut fastrand::Rng::with_seed(1));
        // The probability of state 1 is `up / sum * (1 - left)`.
        let (sum, left) = (up + down, (-(up + down) * time).exp());
        let at = -up / (sum * sum) * (1.0 - left) + up / sum * time * left;
        let until = -up / (sum * sum) * (time * (1.0 + left) - 2.0 * (1.0 - left) / sum);
        for (span, truth) in [(Span::Instant, at), (Span::Cumulative, until)] {
            let functional = timed(time, span, &[0.0, 1.0], &[]);
            let found = of(&gradient(&chain, &functional, &control), 1, 0);
            assert!(covers(found, truth.into()), "{found:?} at {time}");
        }
    }
}

#[test]
fn an_inexact_reward_widens_the_proof() {
    let chain = chain(2, &[(0, 1, 1.0), (1, 0, 1.0)]);
    for control in &controls()[2..] {
        for functional in [
            Functional::LongRun(vec![0.0, 1.001]),
            timed(40.0, Span::Instant, &[0.0, 1.001], &[]),
        ] {
            let mut adjoint = Adjoint::new(&chain, functional, control).unwrap();
            adjoint.allow_for_rewards(vec![0.0, 1e-3]);
            let found = of(&adjoint.solve(1e-10, control).unwrap(), 0, 1);
            assert!(!covers(found, 0.25.into()));
        }
    }
}

#[test]
fn every_state_gets_its_value() {
    let line = BirthDeath(vec![[1.0, 3.0], [0.5, 2.0], [2.0, 1.0], [0.25, 4.0]]);
    let whole = line.stored(0.0, &mut fastrand::Rng::with_seed(0)).generator;
    let absorbing = Arc::new(whole.stopped(&[true, false, false, false, true]));
    let is_last = vec![false, false, false, false, true];
    let last = indicator(&is_last);
    let sum = |terms: &mut dyn Iterator<Item = Precise>| {
        terms.fold(Precise::ZERO, |sum, term| sum + term)
    };
    let resistance = |state: usize| sum(&mut (0..state).map(|k| line.climb(k, 0..1)));
    let ruin = |state| (resistance(state) / resistance(4)).0;
    let full = (line.weight(4..5) / line.weight(0..5)).0;
    let time = |state| sum(&mut (state..4).map(|k| line.climb(k, 0..k + 1))).0;
    let two = chain(2, &[(0, 1, 1.0), (1, 0, 3.0)]).generator;
    let cases: [(_, _, &dyn Fn(usize) -> f64); 6] = [
        (&whole, Functional::LongRun(last.clone()), &|_| full),
        (&absorbing, Functional::LongRun(last.clone()), &ruin),
        (&absorbing, Functional::Reach(is_last.clone()), &ruin),
        (&whole, lifetime(&[1.0; 5], &is_last), &time),
        (
            &two,
            timed(0.5, Span::Instant, &[0.0, 1.0], &[]),
            &|state| 0.25 + (state as f64 - 0.25) * (-2.0_f64).exp(),
        ),
        (
            &two,
            timed(0.5, Span::Cumulative, &[0.0, 1.0], &[false, true]),
            &|state| 0.5 + (1.0 - state as f64) * (-0.5_f64).exp_m1(),
        ),
    ];
    for control in &controls() {
        let solve = |generator, functional| {
            Backward::new(generator, functional, control)
                .unwrap()
                .solve(1e-11, control)
                .unwrap()
        };
        for (generator, functional, truth) in &cases {
            let values = solve(generator, functional.clone());
            for state in 0..generator.states() {
                let found = values.value(StateId::new(state));
                assert!(!control.certify || found.guarantee == Guarantee::Bound);
                let (off, size) = ((found.value - truth(state)).abs(), truth(state).max(1e-3));
                assert!(
                    off <= found.error + 1e-15 * size && found.error <= 1e-8 * size,
                    "{functional:?}, {state}: {found:?}"
                );
            }
        }
        // What a step up gains is the long-run reward over the time that it takes.
        let values = solve(&whole, Functional::LongRun(last.clone()));
        let bias = |state| values.bias(StateId::new(state)).unwrap();
        (0..4).for_each(|k| assert_exact(bias(k + 1) - bias(k), full * line.climb(k, 0..k + 1).0));
    }
}
