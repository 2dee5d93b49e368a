//! Derivatives against differences of order 6, taken on the reference.

use crate::program::solve;
use crate::random::{Sample, Spread, for_all};
use crate::reference::{Chain, Expr, Graph, Net, Op, Real, real};
use crate::verdict::{Truth, all, ensure};

const STEP: f64 = 1.0 / 2048.0;
/// The weight of `f(1 + k STEP) - f(1 - k STEP)`, times 60.
const STENCIL: [(f64, f64); 3] = [(1.0, 45.0), (2.0, -9.0), (3.0, 1.0)];
/// The reference's rates are doubles, and the differences divide their rounding by the step.
const DIFFERENCE_ERROR: f64 = 2e-11;

/// Of every three transitions, one has its rate or weight multiplied by each factor.
fn scaled(net: &Net, factors: [f64; 2]) -> Net {
    let mut net = net.clone();
    for (index, transition) in net.transitions.iter_mut().enumerate() {
        if let Some(&factor) = factors.get(index % 3) {
            transition.speed = transition.speed.clone().with(Op::Mul, Expr::Number(factor));
        }
    }
    net
}

fn text(sample: &Sample) -> String {
    let net = scaled(&sample.net, [-1.0, -2.0])
        .to_string()
        .replace("* -1)", "* x)")
        .replace("* -2)", "* y)");
    let model = sample.text().replacen(&sample.net.to_string(), &net, 1);
    format!("param x = 1\nparam y = x * x\n{model}")
}

fn agrees(sample: &Sample, [compared, unproven]: &mut [usize; 2]) -> Result<(), String> {
    let output = |flags: &str| solve(&text(sample), flags).json();
    let outputs = [output("--sensitivity")?, output("--sensitivity --certify")?];
    let chain_at = |x: f64| {
        let net = scaled(&sample.net, [x, x * x]);
        let graph = Graph::explore(&net, sample.graph.markings.len()).expect("the markings stay");
        Chain::new(&net, &graph)
    };
    let chains = STENCIL.map(|(k, _)| [1.0 + k * STEP, 1.0 - k * STEP].map(chain_at));
    let each = (0..2).flat_map(|run| (0..sample.measures.len()).map(move |index| (run, index)));
    all(each.map(|(run, index)| {
        let (output, is_proof, (measure, truth)) =
            (&outputs[run], run == 1, &sample.measures[index]);
        let found = &output["sensitivity"][format!("m{index}")];
        let entry = |list: &str| {
            found[list]
                .as_array()?
                .iter()
                .find(|entry| entry["parameter"] == "x")
        };
        let &Truth::Finite { scale, .. } = truth else {
            return ensure(entry("skipped").is_some(), || {
                format!("the infinite {measure} has {found}")
            });
        };
        let Some(entry) = entry("ranked") else {
            // Only `rate(t)` brings the parameter into a comparison.
            let on_a_kink =
                measure.to_string().contains("rate(") && found.to_string().contains("kink");
            // The worst case of rounding may be too much where terms cancel.
            let is_unproven = is_proof && found.to_string().contains("misses the tolerance");
            *unproven += usize::from(is_unproven);
            return ensure(on_a_kink || is_unproven, || {
                format!("{measure} has {found}")
            });
        };
        let value = |chain: &Chain| match measure.truth(chain) {
            Truth::Finite { value, .. } => value,
            Truth::Infinite => Real::NAN,
        };
        let parts = chains
            .iter()
            .zip(STENCIL)
            .map(|([above, below], (_, weight))| {
                weight * value(above).sub_accurate(value(below)).0
            });
        let difference = parts.sum::<f64>() / (60.0 * STEP);
        let [derivative, error] = ["derivative", "derivative_error"]
            .map(|field| entry[field].as_f64().unwrap_or(f64::NAN));
        *compared += usize::from(difference.abs() > 1e-6 * scale);
        let off = real(derivative).sub_accurate(real(difference)).0.abs();
        // A proof reaches values as small as `exp(-600 x)`.
        let steepest = if is_proof { 0.3 } else { 0.1 };
        // The stencil's own error is `STEP^6 f^(7) / 140`, which shows where `f` is like `exp(-100 x)`.
        let truncation =
            (STEP * difference / scale).abs().min(steepest).powi(6) / 70.0 * difference.abs();
        ensure(
            off <= error + truncation + DIFFERENCE_ERROR * (scale + difference.abs()),
            || format!("m{index} has {derivative:e} ± {error:.1e}, not {difference:e}: {measure}"),
        )
    }))
}

/// Six more solutions of each net are slow, so this takes those with a vanishing loop and a few others.
#[test]
fn derivatives_match_differences() {
    let (mut seen, mut counts) = (0, [0; 2]);
    for_all(Spread::Mild, |sample| {
        seen += 1;
        let (vanishing, depth) = (&sample.graph.vanishing, &sample.graph.depth);
        let goes_back = sample.graph.steps.iter().any(|step| {
            vanishing[step.from] && vanishing[step.to] && depth[step.to] < depth[step.from]
        });
        let is_taken = seen % 10 == 1 || (goes_back && seen % 2 == 1);
        if sample.chain.is_some() && is_taken {
            agrees(sample, &mut counts)
        } else {
            Ok(())
        }
    });
    let [compared, unproven] = counts;
    assert!(
        compared >= seen / 2 && unproven <= compared / 100,
        "{compared} derivatives are not 0, and {unproven} have no proof"
    );
}

/// All rates have one value, but a derivative by one of them sets its unit apart. The 3^12 markings
/// are beyond the limit, so the parameters cannot share one chain.
#[test]
fn a_parameter_of_one_instance_breaks_only_its_part_of_the_symmetry() {
    let model = "
        for i in 1..12 {
          param lambda[i] = 0.01
          place up[i] = 1  place failed[i]  place testing[i]
          timed fail[i]:   up[i] -> failed[i]  rate lambda[i]
          timed repair[i]: failed[i] -> testing[i]  rate 0.5
          timed pass[i]:   testing[i] -> up[i]  rate 2
        }
        measure three_out = steady(sum(i in 1..12, 1 - #up[i]) >= 3)";
    // One unit decides if exactly two of the others are out.
    let out: f64 = 0.025 / 1.025;
    let truth = 55.0 * out.powi(2) * (1.0 - out).powi(9) * 2.5 / 1.025_f64.powi(2);
    for flags in ["--lump --certify", "--max-states 1000"] {
        let output = solve(model, &format!("{flags} --sensitivity")).output();
        let ranked = &output["sensitivity"]["three_out"]["ranked"];
        let ranked = ranked.as_array().unwrap();
        assert_eq!(ranked.len(), 12);
        assert_eq!(output["states"]["tangible"], 91);
        for entry in ranked {
            let [found, error] =
                ["derivative", "derivative_error"].map(|key| entry[key].as_f64().unwrap());
            assert!(
                (found - truth).abs() <= error + 1e-15 * truth && error <= 1e-8 * truth,
                "{entry}"
            );
            assert_eq!(entry["guarantee"] == "bound", flags.contains("--certify"));
        }
    }
}
