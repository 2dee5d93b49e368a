//! A first look at the nets of a sweep: what its columns are, and what each parameter bears on.

use std::collections::HashSet;

use sojourn_net::{Measure, MeasureId, Net};

use super::points::Points;
use crate::{Error, select};

/// If this many points, spread over the sweep, fail alike, the fault is in the call.
const PROBES: usize = 16;

pub(super) struct Survey {
    /// The wanted measures of any point. A parameter may decide which there are.
    pub measures: Vec<String>,
    /// For each swept parameter, whether the chain of any point depends on it.
    pub bears_on_chain: Vec<bool>,
}

impl Survey {
    pub fn of(
        points: &Points,
        only: &[String],
        net_at: impl Fn(usize) -> Result<Net, Error>,
    ) -> Result<Self, Error> {
        refuse_if_all_fail(points.len(), &net_at)?;
        let names = points.names();
        let (mut shapes, mut bears_on_chain) = (vec![false; names.len()], vec![false; names.len()]);
        let (mut all, mut known, mut seen) = (Net::default(), HashSet::new(), HashSet::new());
        for index in 0..points.len() {
            let point = points.get(index);
            let shape = |shapes: &[bool]| {
                point
                    .iter()
                    .zip(shapes)
                    .map(|(value, &shapes)| shapes.then_some(value.to_bits()))
                    .collect::<Vec<_>>()
            };
            let Some(net) = (!seen.contains(&shape(&shapes)))
                .then(|| net_at(index).ok())
                .flatten()
            else {
                continue;
            };
            let (shaping, used) = (net.shaping_values(), net.chain_values());
            for (axis, name) in names.iter().enumerate() {
                // What is spelt otherwise in the net is taken to bear on everything.
                let id = net.values.position(|value| value.name == *name);
                shapes[axis] |= id.is_none_or(|id| shaping[id]);
                bears_on_chain[axis] |= id.is_none_or(|id| used[id]);
            }
            seen.insert(shape(&shapes));
            let new = net
                .measures
                .into_iter()
                .filter(|measure| known.insert(measure.name.clone()));
            all.measures.extend(new.map(|measure| Measure {
                expr: 0.0.into(),
                ..measure
            }));
            if !shapes.contains(&true) {
                break;
            }
        }
        let measures = select::measures(&all, only)?
            .into_iter()
            .map(|id| all.measures[id].name.clone())
            .collect();
        Ok(Self {
            measures,
            bears_on_chain,
        })
    }
}

fn refuse_if_all_fail(
    count: usize,
    net_at: impl Fn(usize) -> Result<Net, Error>,
) -> Result<(), Error> {
    let Some(first) = (count > 0).then(|| net_at(0).err()).flatten() else {
        return Ok(());
    };
    let mut probes: Vec<usize> = (1..=PROBES)
        .map(|probe| (count - 1) * probe / PROBES)
        .collect();
    probes.dedup();
    match probes
        .into_iter()
        .all(|index| net_at(index).is_err_and(|error| error.to_string() == first.to_string()))
    {
        true => Err(first),
        false => Ok(()),
    }
}

/// The measures of one point's net that are among the `columns`.
pub(super) fn wanted(net: &Net, only: &[String], columns: &[String]) -> Vec<MeasureId> {
    let named = net
        .measures
        .iter_enumerated()
        .filter(|(_, measure)| only.is_empty() || columns.contains(&measure.name));
    named.map(|(id, _)| id).collect()
}
