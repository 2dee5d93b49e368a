//! What makes two calls the same sweep. Paths and limits take no part, so shards may run anywhere.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use sojourn_formats::{parse_constant, read_text, write};
use sojourn_measure::{Options, SimulationSettings};
use sojourn_net::CompiledNet;

use super::nets::{NetAt, Nets};
use super::points::Points;
use super::results::Digest;
use crate::Error;
use crate::cli::flags::ModelFlags;
use crate::cli::output::digits::exact;

/// The hash of the model's `files`, of the added `measures`, and of a net that they build.
///
/// The net covers what no named file shows: a companion file, a pipe, the answers to `input()`.
pub(super) fn model(files: &[&Path], measures: &[String], nets: &Nets) -> Result<String, Error> {
    let (hash, _) = nets.inspect(|net_at| Ok(hash(files, measures, nets, net_at)?.into()))?;
    serde_json::from_value(hash).map_err(Error::invalid)
}

fn hash(files: &[&Path], measures: &[String], nets: &Nets, net_at: NetAt) -> Result<String, Error> {
    let Nets { model, points, .. } = nets;
    let mut digest = Digest::default();
    // A pipe cannot be read twice.
    for path in files.iter().filter(|path| path.is_file()) {
        digest.add(read_text(path).map_err(Error::invalid)?.as_bytes());
    }
    for text in measures
        .iter()
        .map(String::as_str)
        .chain(model.program_texts())
        .chain(model.linked_files().map(|(_, text)| text))
    {
        digest.add(text.as_bytes());
    }
    let compiled = |index| CompiledNet::new(net_at(index).ok()?).ok();
    if let Some(net) = (0..points.len()).find_map(compiled) {
        for (name, value) in net.params() {
            digest.add(name.as_bytes());
            digest.add(exact(value).as_bytes());
        }
        if let Ok(written) = write::srn(net.net()).or_else(|_| write::pnml(&net)) {
            digest.add(written.text.as_bytes());
        }
    }
    Ok(digest.text())
}

/// The hash of the model's own file, whatever parameters and measures a call adds.
pub(super) fn source(model: &ModelFlags) -> Option<String> {
    let text = model.path.is_file().then(|| read_text(&model.path))?.ok()?;
    let mut digest = Digest::default();
    digest.add(text.as_bytes());
    digest.add(model.net.as_deref().unwrap_or_default().as_bytes());
    Some(digest.text())
}

pub(super) fn grid(points: &Points, range: Range<usize>) -> String {
    let mut digest = Digest::default();
    range.for_each(|index| digest.add_point(&points.get(index)));
    digest.text()
}

/// The flags that bear on the results, other than those that sweep the parameters `swept`.
pub(super) fn flags(
    model: &ModelFlags,
    swept: &[String],
    options: &Options,
) -> BTreeMap<String, String> {
    let fixed = model
        .settings
        .iter()
        .filter(|(name, _)| !swept.contains(name));
    let fixed = fixed.map(|(name, text)| {
        (
            format!("--set {name}"),
            parse_constant(name, text).map_or_else(|_| text.clone(), exact),
        )
    });
    let others = [
        ("--default-rate", model.default_rate.map(exact)),
        ("--net", model.net.clone()),
        (
            "--assume",
            (!model.assume.is_empty()).then(|| model.assume.join(",")),
        ),
        ("--tolerance", Some(exact(options.tolerance))),
        ("--abs-tolerance", Some(exact(options.abs_tolerance))),
        (
            "--steady-method",
            options.steady_method.map(|method| method.name().to_owned()),
        ),
        (
            "--transient-method",
            options
                .transient_method
                .map(|method| method.name().to_owned()),
        ),
        ("--certify", options.certify.then(|| "given".to_owned())),
        ("--lump", options.lump.then(|| "given".to_owned())),
        ("--truncate", options.truncate.then(|| "given".to_owned())),
    ];
    let others = others
        .into_iter()
        .filter_map(|(flag, value)| Some((flag.to_owned(), value?)));
    fixed.chain(others).collect()
}

/// The flag of a sweep that simulates.
pub(super) fn simulation(settings: SimulationSettings) -> (String, String) {
    (
        "--simulate".to_owned(),
        format!(
            "given with --seed {} and --confidence {}",
            settings.seed,
            exact(settings.confidence)
        ),
    )
}
