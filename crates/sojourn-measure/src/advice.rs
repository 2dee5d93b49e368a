//! Which ways around a limit on size would work for a given net.

use sojourn_base::{Cause, Diagnostic};
use sojourn_net::{CompiledNet, MeasureId, Query, Start, Symmetry};

use crate::plan::Plan;
use crate::process::Process;
use crate::{Options, truncate};

/// Rates this far apart belong to different time scales.
const SEPARATION: f64 = 100.0;

/// Bounds from a part of the markings seldom get tighter than this.
const TRUNCATION_TOLERANCE: f64 = 1e-4;

/// Adds to a limit on size the remedies that apply.
pub(crate) fn suggest(
    error: Diagnostic,
    net: &CompiledNet,
    wanted: &[MeasureId],
    options: &Options,
) -> Diagnostic {
    let (Cause::Unbounded | Cause::Size, Ok(plan)) = (error.cause(), Plan::new(net, wanted)) else {
        return error;
    };
    let (mut remedies, is_finite) = (Vec::new(), error.cause() == Cause::Size);
    let is_markovian = Process::of(net) == Process::Markov;
    let symmetry = match is_markovian {
        true => net.symmetry_of(&plan.questions(), Start::Any),
        false => Symmetry::default(),
    };
    // Without rare events, no few markings hold most of the probability.
    let is_promising = symmetry.is_empty() || !is_finite || time_scales(net).is_some();
    if is_markovian && !options.truncate && is_promising && truncate::applies(&plan, options) {
        let mut remedy =
            "--truncate bounds these measures from the most probable markings".to_owned();
        if !options.lump && !symmetry.is_empty() {
            remedy += ", best with --lump";
        }
        if options.tolerance < TRUNCATION_TOLERANCE {
            remedy += &format!("; give it a --tolerance such as {TRUNCATION_TOLERANCE:e}");
        }
        remedies.push(remedy);
    }
    if let Some((slow, fast)) = time_scales(net).filter(|_| is_finite) {
        remedies.push(format!(
            "`{fast}` is far faster than `{slow}`; if the fast part settles between slow firings, make it a `submodel`"
        ));
    }
    if remedies.is_empty() {
        let mut remedy = match options.lump || !symmetry.is_empty() {
            true => "--truncate has no hold on this net",
            false => "neither --lump nor --truncate has a hold on this net",
        }
        .to_owned();
        let questions = plan.questions();
        if (questions.iter()).all(|question| question.query() != Query::Derivative) {
            remedy += "; `sojourn simulate` needs no state space";
        }
        remedies.push(remedy);
    }
    let error = match is_finite && !options.lump && !options.truncate && !symmetry.is_empty() {
        true => error.restated(Cause::Size, |limit| {
            format!("{limit}\n  that is with its like instances folded, as by --lump")
        }),
        false => error,
    };
    remedies.into_iter().fold(error, Diagnostic::help)
}

/// The transitions on the two sides of the widest gap between constant rates, if that is wide.
fn time_scales(net: &CompiledNet) -> Option<(&str, &str)> {
    let transitions = net.net().transitions.iter_enumerated();
    let constant = transitions.filter_map(|(id, own)| Some((net.constant_rate(id)?, &*own.name)));
    let mut rates: Vec<(f64, &str)> = constant.filter(|&(rate, _)| rate > 0.0).collect();
    rates.sort_by(|a, b| a.0.total_cmp(&b.0));
    let gaps = rates
        .windows(2)
        .map(|pair| (pair[1].0 / pair[0].0, (pair[0].1, pair[1].1)));
    gaps.max_by(|a, b| a.0.total_cmp(&b.0))
        .filter(|gap| gap.0 >= SEPARATION)
        .map(|gap| gap.1)
}
