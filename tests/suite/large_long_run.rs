//! The long-run methods on chains too large to be solved directly: products of independent parts,
//! each of which is solved alone with 100 digits and no limit on the exponent.

use std::collections::BTreeMap;
use std::fmt::Write;

use dashu_float::FBig;
use fastrand::Rng;

use crate::program::solve;
use crate::random::seeds_or;
use crate::reference::real;
use crate::verdict::{TOLERANCE, Truth, all, ensure, require};

const BITS: usize = 340;
/// The step of the difference that stands for a derivative.
const STEP: f64 = 1e-40;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Mild,
    Wells,
    Cycle,
    TimeScales,
}

const KINDS: [Kind; 4] = [Kind::Mild, Kind::Wells, Kind::Cycle, Kind::TimeScales];

fn big(value: f64) -> FBig {
    FBig::try_from(value).unwrap().with_precision(BITS).value()
}

fn truth(value: &FBig) -> Truth {
    let high = value.to_f64().value();
    (real(high) + real((value - big(high)).to_f64().value())).into()
}

/// A small irreducible chain, which starts in its state 0.
struct Part {
    states: usize,
    edges: Vec<(usize, usize, f64)>,
}

impl Part {
    fn line(ups: Vec<f64>, down: f64) -> Self {
        let steps = ups.iter().enumerate();
        let edges = steps.flat_map(|(i, &up)| [(i, i + 1, up), (i + 1, i, down)]);
        Self {
            states: ups.len() + 1,
            edges: edges.collect(),
        }
    }

    /// A few states, with rates over so many decades.
    fn small(rng: &mut Rng, decades: f64, most: usize) -> Self {
        let states = rng.usize(3..7).min(most);
        let mut ends: Vec<_> = (0..states).map(|i| (i, (i + 1) % states)).collect();
        ends.extend((2..states).map(|i| (i, rng.usize(..i))));
        let edge = |(from, to)| (from, to, 10_f64.powf(-decades * rng.f64()));
        let edges = ends.into_iter().map(edge).collect();
        Self { states, edges }
    }

    fn draw(rng: &mut Rng, kind: Kind, round: usize) -> Self {
        match kind {
            Kind::Mild => Self::small(rng, 0.5, 6),
            Kind::TimeScales => Self::small(rng, 10.0, 6),
            Kind::Cycle => {
                let (states, speed) = (rng.usize(50..300), 10_f64.powi(rng.i32(-4..2)));
                let edge = |i| (i, (i + 1) % states, speed * (0.5 + rng.f64()));
                let edges = (0..states).map(edge).collect();
                Self { states, edges }
            }
            Kind::Wells => {
                let decades = [400.0, 6.0, 14.0, 900.0, 40.0][round % 5];
                let side = 10 + decades as usize / 12;
                let (fall, rise) = (rng.usize(side..2 * side), rng.usize(side..2 * side));
                let lift = 6.0 * rng.f64() - 2.0;
                let mut ups = vec![10_f64.powf(-decades / fall as f64); fall];
                ups.resize(fall + rise, 10_f64.powf((decades + lift) / rise as f64));
                Self::line(ups, 1.0)
            }
        }
    }

    /// Whether the parameter multiplies the rate of this edge.
    fn varies(&self, from: usize, to: usize) -> bool {
        // Along a line their effects add up; elsewhere they might cancel beyond the digits of a double.
        let is_line = self.edges.len() == 2 * (self.states - 1) && self.states > 6;
        from < to && (from == 0 || (is_line && 2 * from < self.states))
    }

    /// The long-run distribution at the parameter `x`, by elimination. With `restarts`, the last state
    /// leads to the first alone, at the rate 1.
    fn solve(&self, x: &FBig, restarts: bool) -> Vec<FBig> {
        let last = self.states - 1;
        let mut rows = vec![BTreeMap::<usize, FBig>::new(); self.states];
        for &(from, to, rate) in &self.edges {
            let factor = if self.varies(from, to) { x } else { &FBig::ONE };
            *rows[from].entry(to).or_default() += big(rate) * factor;
        }
        if restarts {
            rows[last] = [(0, big(1.0))].into();
        }
        let mut columns = vec![Vec::new(); self.states];
        while let Some(row) = rows.pop() {
            let pivot = rows.len();
            let exit = row.range(..pivot).fold(big(0.0), |sum, edge| sum + edge.1);
            for (from, other) in rows.iter_mut().enumerate() {
                if let Some(share) = other.remove(&pivot).map(|rate| rate / &exit) {
                    (row.range(..pivot))
                        .for_each(|(&to, rate)| *other.entry(to).or_default() += &share * rate);
                    columns[pivot].push((from, share));
                }
            }
        }
        let mut weights = vec![big(1.0)];
        for column in &columns[1..] {
            let inflows = column.iter().map(|(from, share)| &weights[*from] * share);
            weights.push(inflows.fold(big(0.0), |sum, inflow| sum + inflow));
        }
        let total = weights.iter().fold(big(0.0), |sum, weight| sum + weight);
        weights.into_iter().map(|weight| weight / &total).collect()
    }

    fn mean(&self, x: &FBig) -> FBig {
        let states = self.solve(x, false).into_iter().enumerate();
        states.fold(big(0.0), |sum, (i, weight)| sum + weight * big(i as f64))
    }

    fn time_to_last(&self, x: &FBig) -> FBig {
        big(1.0) / &self.solve(x, true)[self.states - 1] - big(1.0)
    }
}

/// A measure of one part, at a value of the parameter.
type Oracle = fn(&Part, &FBig) -> FBig;

struct Product {
    kind: Kind,
    parts: Vec<Part>,
    text: String,
}

impl Product {
    /// A net with at least `least` markings, and fewer than twice as many.
    fn draw(seed: u64, least: usize) -> Self {
        let (rng, kind) = (&mut Rng::with_seed(seed), KINDS[seed as usize % 4]);
        let mut parts = vec![Part::draw(rng, kind, seed as usize / 4)];
        let decades = if kind == Kind::TimeScales { 10.0 } else { 0.5 };
        loop {
            match least.div_ceil(parts.iter().map(|part| part.states).product()) {
                1 => break,
                most => parts.push(Part::small(rng, decades, most)),
            }
        }
        let mut text = "param x = 1\n".to_owned();
        for (k, part) in parts.iter().enumerate() {
            writeln!(text, "place p{k}").unwrap();
            for (edge, &(from, to, rate)) in part.edges.iter().enumerate() {
                let arcs = match to.checked_sub(from) {
                    Some(more) => format!("none -> {more} * p{k}"),
                    None => format!("{} * p{k} -> none", from - to),
                };
                let varies = k == 0 && part.varies(from, to);
                let factor = if varies { " * x" } else { "" };
                text += &format!(
                    "timed t{k}_{edge}: {arcs} rate {rate:e}{factor} when #p{k} == {from}\n"
                );
            }
        }
        Self { kind, parts, text }
    }

    fn measures(&self, with_derivatives: bool) -> Vec<(String, FBig)> {
        let (first, second, one) = (&self.parts[0], &self.parts[1], &big(1.0));
        let last = first.states - 1;
        let both = &first.solve(one, false)[last] * &second.solve(one, false)[1];
        let mut measures = vec![(format!("steady(#p0 == {last} and #p1 == 1)"), both)];
        let calls: [(String, Oracle); 2] = [
            ("steady(#p0)".to_owned(), Part::mean),
            (format!("time_to(#p0 == {last})"), Part::time_to_last),
        ];
        for (call, of) in calls {
            let value = of(first, one);
            if value < big(1e200) {
                let slope = (of(first, &(one + big(STEP))) - &value) / big(STEP);
                measures
                    .extend(with_derivatives.then(|| (format!("derivative({call}, x)"), slope)));
                measures.push((call, value));
            }
        }
        measures
    }

    /// Whether the program answered. It fails if an answer is wrong.
    fn answers(&self, with_derivatives: bool, tolerance: f64, flags: &str) -> Result<bool, String> {
        let (measures, mut text) = (self.measures(with_derivatives), self.text.clone());
        for (index, (call, _)) in measures.iter().enumerate() {
            writeln!(text, "measure m{index} = {call}").unwrap();
        }
        let run = solve(&text, &format!("{flags} --tolerance {tolerance:e}"));
        if run.status == Some(3) {
            println!("{}", run.stderr);
            return Ok(false);
        }
        let output = run.json()?;
        all(measures.iter().enumerate().map(|(index, (call, value))| {
            let verdict = truth(value).judge(&output, &format!("m{index}"), tolerance);
            verdict.map_err(|fault| format!("{fault}: {call}"))
        }))?;
        Ok(true)
    }
}

/// `property` tells whether the program answered, which it must for the `needed` kinds.
#[track_caller]
fn for_products(
    nets: u64,
    least: usize,
    needed: &[Kind],
    property: impl Fn(&Product, u64) -> Result<bool, String>,
) {
    require(all(seeds_or(nets).map(|seed| {
        let product = Product::draw(seed, least);
        let may_refuse = !needed.contains(&product.kind);
        let verdict = property(&product, seed)
            .and_then(|answered| ensure(answered || may_refuse, || "refused".to_owned()));
        verdict.map_err(|fault| format!("SOJOURN_SEED={seed} ({:?}): {fault}", product.kind))
    })));
}

#[test]
fn auto_answers_every_kind() {
    for_products(8, 25_000, &KINDS, |net, _| {
        net.answers(false, TOLERANCE, "")
    });
}

#[test]
fn auto_holds_at_a_loose_tolerance() {
    for_products(12, 5000, &KINDS, |net, _| net.answers(false, 1e-2, ""));
}

#[test]
fn derivatives_are_found_on_every_kind() {
    for_products(12, 5000, &KINDS, |net, _| net.answers(true, TOLERANCE, ""));
}

#[test]
fn bounds_are_proven_on_every_kind() {
    for_products(12, 5000, &KINDS, |net, _| {
        net.answers(false, TOLERANCE, "--certify")
    });
}

#[test]
fn multilevel_answers_every_kind() {
    for_products(20, 5000, &KINDS, |net, _| {
        net.answers(true, TOLERANCE, "--steady-method multilevel")
    });
}

#[test]
fn eliminations_answer_the_narrow_kinds() {
    let narrow = [Kind::Wells, Kind::Cycle];
    for method in ["gth", "lu"] {
        for_products(8, 5000, &narrow, |net, _| {
            let flags = format!("--steady-method {method}");
            Ok(narrow.contains(&net.kind) && net.answers(false, TOLERANCE, &flags)?)
        });
    }
}

#[test]
fn no_iteration_is_wrong() {
    for method in "power jacobi gauss-seidel sor bicgstab gmres".split(' ') {
        let flags = format!("--steady-method {method} --max-iterations 1200");
        for_products(8, 5000, &[Kind::Mild], |net, seed| {
            net.answers(false, [1e-7, 1e-3][seed as usize / 4 % 2], &flags)
        });
    }
}
