//! What makes two calls the same sweep. Paths and limits take no part, so shards may run anywhere.
//!
//! Released side files hold these hashes and words, so nothing here may change them.

use std::collections::BTreeMap;
use std::ops::Range;

use sojourn_formats::{read_text, write};
use sojourn_net::CompiledNet;

use super::columns::SweepColumns;
use super::identity::{Digest, SweepIdentity, VERSION};
use crate::Model;
use crate::output::digits::exact;
use crate::sweep::Result;
use crate::sweep::job::{NetAt, SweepJob};

pub fn identity(job: &SweepJob, columns: &SweepColumns) -> Result<SweepIdentity> {
    let grid = |range: Range<usize>| {
        let mut digest = Digest::default();
        range.for_each(|index| digest.add_point(&job.points.get(index)));
        digest.text()
    };
    Ok(SweepIdentity {
        version: VERSION,
        model: job.inspect(|_, net_at| model(job, net_at))?.0,
        source: source(&job.model),
        flags: flags(job),
        parameters: columns.parameters.clone(),
        measures: columns.measures.clone(),
        points: job.points.count,
        grid: grid(0..job.points.count),
        is_sample: job.points.is_sample(),
        shard: job.shard,
        shard_grid: grid(job.range()),
        keys: columns.unprintable_keys(),
    })
}

/// The hash of the model's files, of the added measures, and of a net that they build.
///
/// The net covers what no named file shows: a companion file, a pipe, the answers to `input()`.
fn model(job: &SweepJob, net_at: NetAt) -> Result<String> {
    let (model, mut digest) = (&job.model, Digest::default());
    // A pipe cannot be read twice.
    for path in model.inputs().into_iter().filter(|path| path.is_file()) {
        digest.add(read_text(path)?.as_bytes());
    }
    let added = model.measure_texts.iter().map(String::as_str);
    let linked = model.linked_files().map(|(_, text)| text);
    for text in added.chain(model.program_texts()).chain(linked) {
        digest.add(text.as_bytes());
    }
    let compiled = |index| CompiledNet::new(net_at(index).ok()?).ok();
    if let Some(net) = (0..job.points.count).find_map(compiled) {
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
pub fn source(model: &Model) -> Option<String> {
    let text = read_text(model.path.as_ref().filter(|path| path.is_file())?).ok()?;
    let mut digest = Digest::default();
    digest.add(text.as_bytes());
    digest.add(model.reading.net.as_deref().unwrap_or_default().as_bytes());
    Some(digest.text())
}

/// The flags that bear on the results, other than those that give the points.
fn flags(job: &SweepJob) -> BTreeMap<String, String> {
    let (model, options) = (&job.model, &job.work.options);
    let fixed = (model.doubles().into_iter())
        .filter(|(name, _)| !job.points.names.contains(name))
        .map(|(name, value)| (format!("--set {name}"), exact(value)));
    let list = |words: &[String]| (!words.is_empty()).then(|| words.join(","));
    let given = |is_given: bool| is_given.then(|| "given".to_owned());
    let simulation = job.simulation.as_ref().map(|it| {
        let (seed, confidence) = (it.seed, exact(it.confidence));
        format!("given with --seed {seed} and --confidence {confidence}")
    });
    let steady = options.steady_method.map(|it| it.name().to_owned());
    let transient = options.transient_method.map(|it| it.name().to_owned());
    let others = [
        ("--default-rate", model.default_rate.map(exact)),
        ("--net", model.reading.net.clone()),
        ("--assume", list(&model.reading.assume)),
        ("--only", list(&job.options.only)),
        ("--tolerance", Some(exact(options.tolerance))),
        ("--abs-tolerance", Some(exact(options.abs_tolerance))),
        ("--steady-method", steady),
        ("--transient-method", transient),
        ("--certify", given(options.certify)),
        ("--lump", given(options.lump)),
        ("--truncate", given(options.truncate)),
        ("--sensitivity", given(job.options.sensitivity)),
        ("--simulate", simulation),
    ];
    let others = (others.into_iter()).filter_map(|(flag, value)| Some((flag.to_owned(), value?)));
    fixed.chain(others).collect()
}
