//! Whether a file of results belongs to a model, and holds all of its sweep.

use std::path::Path;

use sojourn_base::Diagnostic;
use sojourn_net::CompiledNet;

use super::fingerprint;
use super::identity::SweepIdentity;
use super::shard::Shard;
use super::table::SweepTable;
use crate::Model;
use crate::output::text;
use crate::sweep::Result;
use crate::sweep::points::accepts;

/// Each text is a sentence without its subject, the file.
#[derive(Default)]
pub struct Provenance {
    /// Why the results may mislead.
    pub warnings: Vec<String>,
    pub remarks: Vec<String>,
}

impl Provenance {
    /// Fails if the results in `path` cannot be those of the model.
    pub fn of(path: &Path, table: &SweepTable, model: &Model, net: &CompiledNet) -> Result<Self> {
        let identity = SweepIdentity::beside(path).ok();
        let identity = identity.filter(|it| it.parameters == table.parameters);
        let then = identity.as_ref().and_then(|it| it.source.as_ref());
        let sources = then.zip(fingerprint::source(model));
        let same_text = sources.map(|(then, now)| *then == now);
        if same_text != Some(true)
            && let Some(name) = foreign_parameter(table, model, net)
        {
            return Err(Diagnostic::new(format!(
                "{} is from another model: it sweeps `{name}`, which is no parameter of {}",
                path.display(),
                model.name
            )));
        }
        let mut found = Self::default();
        if same_text == Some(false) {
            found
                .warnings
                .push("is from another model, or from another version of this one".to_owned());
        }
        let Some(identity) = identity else {
            found.remarks.push(
                "has no side file to show that it is complete and from this model".to_owned(),
            );
            return Ok(found);
        };
        found.warnings.extend(coverage(table.rows.len(), &identity));
        let fixed = identity.flags.iter().filter_map(|(flag, value)| {
            Some(format!("{} = {value}", flag.strip_prefix("--set ")?))
        });
        let fixed = fixed.collect::<Vec<_>>().join(", ");
        found
            .remarks
            .extend((!fixed.is_empty()).then(|| format!("was computed with {fixed}")));
        Ok(found)
    }
}

fn coverage(rows: usize, identity: &SweepIdentity) -> Option<String> {
    let SweepIdentity { shard, points, .. } = *identity;
    let all = text::counted(points as u64, "point");
    let cause = if rows == points {
        return None;
    } else if rows > points {
        return Some(format!("has {rows} rows for {all}"));
    } else if shard == Shard::WHOLE {
        "its sweep is unfinished, and `sojourn sweep --resume` completes it".to_owned()
    } else if rows < shard.range(points).len() {
        format!("it is shard {shard}, and unfinished")
    } else {
        format!("it is shard {shard}, and `sojourn merge` joins the shards")
    };
    Some(format!("holds only {rows} of {all}: {cause}"))
}

fn foreign_parameter<'a>(
    table: &'a SweepTable,
    model: &Model,
    net: &CompiledNet,
) -> Option<&'a String> {
    // Which indices exist may depend on the point.
    let stem = |name: &str| text::printable(name.split('[').next().unwrap_or(name));
    let known = Vec::from_iter(net.params().into_iter().map(|(name, _)| stem(name)));
    let foreign = (table.parameters.iter()).find(|name| !known.contains(&stem(name)))?;
    let solved = table.rows.iter().find(|row| row.failure.is_none());
    let is_accepted = model.is_program()
        && solved.is_some_and(|row| accepts(model, &table.parameters, &row.point));
    (!is_accepted).then_some(foreign)
}
