//! The public solvers on an operator that has no entries, against closed forms.

use std::borrow::Cow;
use std::ops::Range;

use sojourn_base::Guarantee;
use sojourn_chain::{ChainError, Finish, Relaxation, Sweeps, View};

use super::*;
use crate::{Accuracy, Budget, LongRun, Operator, SolveError, Transient, Weights, vector};

/// The Kronecker sum of independent units that fail and are repaired. Bit `k` says that unit `k` is down.
#[derive(Clone, Debug)]
struct KroneckerSum {
    units: Vec<(f64, f64)>,
    has_sweeps: bool,
    is_transposed: bool,
}

fn sum_of(units: &[(f64, f64)], has_sweeps: bool) -> Arc<dyn Operator> {
    Arc::new(KroneckerSum {
        units: units.to_vec(),
        has_sweeps,
        is_transposed: false,
    })
}

impl KroneckerSum {
    /// The neighbour across each unit, with the rate from it or to it.
    fn rates(&self, state: usize, outgoing: bool) -> impl Iterator<Item = (usize, f64)> {
        (0..).zip(&self.units).map(move |(unit, &(fail, repair))| {
            let fails = (state >> unit & 1 == 0) == outgoing;
            (state ^ 1 << unit, if fails { fail } else { repair })
        })
    }

    fn inflow(&self, x: &[f64], state: usize) -> f64 {
        let rates = self.rates(state, self.is_transposed);
        rates.map(|(other, rate)| x[other] * rate).sum()
    }
}

impl Operator for KroneckerSum {
    fn states(&self) -> usize {
        1 << self.units.len()
    }

    fn edges(&self) -> usize {
        self.states() * self.units.len()
    }

    fn depth(&self) -> usize {
        self.units.len()
    }

    fn exit_rates(&self, states: Range<usize>) -> Cow<'_, [f64]> {
        let exit = |state| self.rates(state, true).map(|edge| edge.1).sum();
        Cow::Owned(states.map(exit).collect())
    }

    fn product(&self, x: &[f64], out: &mut [f64], finish: &Finish) {
        (0..x.len()).for_each(|state| out[state] = self.inflow(x, state));
        vector::map_chunks(out, finish);
    }

    fn transpose(&self, _: &Budget) -> Result<Arc<dyn Operator>, ChainError> {
        Ok(Arc::new(Self {
            is_transposed: !self.is_transposed,
            ..self.clone()
        }))
    }

    fn balance_error(&self) -> f64 {
        (self.units.len() + 4) as f64 * f64::EPSILON
    }

    fn sweeps(&self) -> Option<&dyn Sweeps> {
        self.has_sweeps.then_some(self)
    }
}

impl Sweeps for KroneckerSum {
    fn relax(&self, x: &mut [f64], count: usize, floor: Option<f64>, rule: Relaxation) -> f64 {
        (0..count).fold(0.0, |_, _| {
            let before = x.to_vec();
            for (state, exit) in self.exit_rates(0..x.len()).iter().enumerate() {
                x[state] = rule.apply(state, self.inflow(x, state) / exit, x[state]);
            }
            floor.map_or(0.0, |floor| vector::distance(x, &before, floor))
        })
    }
}

const UNITS: [(f64, f64); 6] = [
    (1e-4, 0.5),
    (1.0, 2.0),
    (0.3, 0.1),
    (3.0, 1.0),
    (0.2, 0.9),
    (1.0, 1.0),
];

/// Solves, and checks that the error covers the product form.
fn long_run(
    units: &[(f64, f64)],
    has_sweeps: bool,
    steady_method: Option<SteadyMethod>,
) -> Result<Weights, SolveError> {
    let control = limited(steady_method, 20_000);
    let want = Accuracy::new(1e-9, 1e-6);
    let weights = LongRun::irreducible(sum_of(units, has_sweeps)).solve(want, &control)?;
    for (state, found) in weights.values.iter().enumerate() {
        let share = |(unit, &(fail, repair)): (usize, &(f64, f64))| {
            [repair, fail][state >> unit & 1] / (fail + repair)
        };
        let exact: f64 = units.iter().enumerate().map(share).product();
        let is_covered = (found - exact).abs() <= weights.error(state) + 1e-14 * exact;
        assert!(
            is_covered || weights.relative.is_infinite(),
            "{steady_method:?}: {found} is not {exact}"
        );
    }
    Ok(weights)
}

#[test]
fn a_long_run_is_proven_by_every_method_that_the_level_allows() {
    use SteadyMethod::*;
    let on_sweeps = [Power, Jacobi, GaussSeidel, Sor, Bicgstab, Gmres];
    for (has_sweeps, allowed) in [(false, &on_sweeps[..2]), (true, &on_sweeps)] {
        for method in every_method() {
            let refused = method.filter(|it| !allowed.contains(it));
            match (long_run(&UNITS, has_sweeps, method), refused) {
                (Ok(found), None) if found.relative <= 1e-9 => {
                    assert_eq!(found.guarantee, Guarantee::Bound)
                }
                (Err(SolveError::Unsuited { method, .. }), Some(named)) => {
                    assert_eq!(method, named.name())
                }
                other => panic!("{method:?}: {other:?}"),
            }
        }
    }
}

#[test]
fn parts_that_exchange_little_or_nothing_are_not_misread() {
    for (switch, has_sweeps) in [(1e-13, false), (1e-13, true), (0.0, false), (0.0, true)] {
        let units = [(1.0, 2.0), (3.0, 1.0), (switch, 30.0 * switch)];
        let found = long_run(&units, has_sweeps, None).unwrap();
        assert!(
            found.relative > 1e-9 && found.shortfall.is_some(),
            "{found:?}"
        );
    }
}

const TIME: f64 = 7.0;

/// Checks the chance that the first unit is down at [`TIME`].
fn assert_down(
    operator: Arc<dyn Operator>,
    exact: f64,
    control: &Control,
) -> Result<(), SolveError> {
    let down = (0..operator.states())
        .map(|state| (state & 1) as f64)
        .collect();
    let at = vec![requests(TIME)[0]];
    let mut transient = Transient::new(from_first_state(operator), vec![down], at, 1e-8);
    let found = transient.solve(5e-9, 1e-60, control)?[0].expectation;
    assert!(
        (found.value - exact).abs() <= found.error + 1e-14 * exact,
        "{found:?} is not {exact}"
    );
    assert!(found.error <= 1e-8 * exact);
    assert_eq!(found.guarantee, Guarantee::bound_if(control.certify));
    Ok(())
}

#[test]
fn a_transient_is_solved_by_every_method_that_needs_only_products() {
    use TransientMethod::*;
    let (fail, repair) = UNITS[0];
    let exact = fail / (fail + repair) * -(-(fail + repair) * TIME).exp_m1();
    let solve = |units: &[(f64, f64)], transient_method, certify| {
        let control = Control {
            transient_method,
            certify,
            ..Control::default()
        };
        assert_down(sum_of(units, false), exact, &control)
    };
    for method in TransientMethod::ALL {
        let expected = match method {
            Uniformization | Rkf45 | Squaring => Ok(()),
            _ => Err(SolveError::needs_entries(method.name())),
        };
        assert_eq!(solve(&UNITS, Some(method), false), expected);
    }
    solve(&UNITS, None, true).unwrap();
    // This one has several chunks.
    solve(&[&UNITS[..], &[(0.1, 0.2); 8]].concat(), None, false).unwrap();
}

#[test]
fn a_stopped_chain_gives_the_first_failure_forwards_and_backwards() {
    let (control, exact) = (Control::default(), -(-UNITS[0].0 * TIME).exp_m1());
    for base in [sum_of(&UNITS, false), units(&UNITS).generator] {
        let is_down = Vec::from_iter((0..base.states()).map(|state| state & 1 == 1));
        let stopped = View::stopped(base, is_down.clone());
        assert_down(stopped.clone(), exact, &control).unwrap();
        let backwards = stopped.transpose(&control).unwrap();
        let chain = crate::uniformization::Uniformized::new(&*backwards);
        let poisson = crate::uniformization::Poisson::new(chain.rate * TIME);
        let goal = is_down.iter().map(|&is_down| f64::from(is_down)).collect();
        let [values] = chain.sums(goal, poisson.counts().end, |k| [poisson.instant(k).0]);
        for (value, is_down) in values.into_iter().zip(is_down) {
            assert!((value / if is_down { 1.0 } else { exact } - 1.0).abs() < 1e-12);
        }
    }
}

#[test]
fn a_restarted_view_has_the_products_of_its_stored_form() {
    let starts = Vec::from_iter((0..64).map(|state| (state % 5) as f64));
    let x = Vec::from_iter((0..64).map(|state| 1.0 / (1 + state) as f64));
    let [view, stored] = [sum_of(&UNITS, false), units(&UNITS).generator].map(|base| {
        let forwards = View::restarted(base, 5, starts.clone());
        let backwards = forwards.transpose(&Budget::default()).unwrap();
        let mut products = [
            x.clone(),
            x.clone(),
            forwards.exit_rates(0..64).into_owned(),
        ];
        forwards.product(&x, &mut products[0], &|_, _| {});
        backwards.product(&x, &mut products[1], &|_, _| {});
        products.concat()
    });
    assert!(vector::distance(&view, &stored, 1e-300) < 1e-14);
}
