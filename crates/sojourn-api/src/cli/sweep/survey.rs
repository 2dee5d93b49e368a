//! A first look at the nets of a sweep: what its columns are, and what each parameter bears on.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use serde_json::{from_value, json};
use sojourn_net::{Expr, Measure, MeasureId, Net, ValueId};

use super::nets::{NetAt, Nets, TooLarge};
use super::points::Points;
use crate::cli::output;
use crate::{Error, ErrorKind, select};

/// If this many points, spread over the sweep, fail alike, the fault is in the call.
const PROBES: usize = 500;
/// A model that takes long to fail is given fewer.
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Survey {
    /// The wanted measures of any point. A parameter may decide which there are.
    pub measures: Vec<String>,
    /// For each swept parameter, whether the chain of any point depends on it.
    pub bears_on_chain: Vec<bool>,
    /// Likewise, whether more than its rates do.
    pub bears_on_graph: Vec<bool>,
    /// Likewise, whether it decides which places, transitions and measures there are.
    shapes: Vec<bool>,
    too_large: TooLarge,
}

impl Survey {
    /// Fails only if the call is wrong for every point.
    pub fn of(nets: &Nets, only: &[String]) -> Result<Self, Error> {
        let (found, too_large) = nets.inspect(|net_at| {
            let found = Self::take(nets.points, only, net_at)?;
            Ok(json!([
                found.measures,
                found.bears_on_chain,
                found.bears_on_graph,
                found.shapes
            ]))
        })?;
        let (measures, bears_on_chain, bears_on_graph, shapes) =
            from_value(found).map_err(Error::invalid)?;
        Ok(Self {
            measures,
            bears_on_chain,
            bears_on_graph,
            shapes,
            too_large,
        })
    }

    /// Fails if the point's net is like one that was too large to be looked at.
    pub fn admit(&self, points: &Points, index: usize) -> Result<(), Error> {
        let shape_at = |index| shape(&points.get(index), &self.shapes);
        let is_alike = |other| {
            other == index || (self.shapes.contains(&true) && shape_at(other) == shape_at(index))
        };
        let alike = self.too_large.iter().find(|&(&other, _)| is_alike(other));
        alike.map_or(Ok(()), |(_, error)| Err(error.clone()))
    }

    fn take(points: &Points, only: &[String], net_at: NetAt) -> Result<Self, Error> {
        refuse_if_all_fail(points.len(), net_at)?;
        let names = points.names();
        let (mut shapes, mut bears_on_chain) = (vec![false; names.len()], vec![false; names.len()]);
        let (mut bears_on_graph, mut is_used) = (shapes.clone(), shapes.clone());
        let (mut all, mut known, mut seen) = (Net::default(), HashSet::new(), HashSet::new());
        for index in 0..points.len() {
            let point = points.get(index);
            if seen.contains(&shape(&point, &shapes)) {
                continue;
            }
            let net = match net_at(index) {
                Ok(net) => net,
                Err(error) => {
                    if error.kind() == ErrorKind::Limit && shapes.contains(&true) {
                        seen.insert(shape(&point, &shapes));
                    }
                    continue;
                }
            };
            let (shaping, used, of_graph) =
                (net.shaping_values(), net.chain_values(), net.graph_values());
            for (axis, name) in names.iter().enumerate() {
                // What is spelt otherwise in the net is taken to bear on everything.
                let id = net.values.position(|value| value.name == *name);
                shapes[axis] |= id.is_none_or(|id| shaping[id]);
                bears_on_chain[axis] |= id.is_none_or(|id| used[id]);
                bears_on_graph[axis] |= id.is_none_or(|id| of_graph[id]);
                is_used[axis] |= bears_on_chain[axis] || id.is_some_and(|id| is_named(&net, id));
            }
            seen.insert(shape(&point, &shapes));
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
        for (name, _) in names
            .iter()
            .zip(is_used)
            .filter(|(_, is_used)| !is_used && !seen.is_empty())
        {
            output::warn(&format!(
                "neither the net nor a measure depends on `{name}`; add one with --measure"
            ));
        }
        let measures = select::measures(&all, only)?
            .into_iter()
            .map(|id| all.measures[id].name.clone())
            .collect();
        Ok(Self {
            measures,
            bears_on_chain,
            bears_on_graph,
            shapes,
            too_large: TooLarge::new(),
        })
    }
}

/// The values of a point on the axes that `shapes` marks.
fn shape(point: &[f64], shapes: &[bool]) -> Vec<Option<u64>> {
    let values = point.iter().zip(shapes);
    values
        .map(|(value, &shapes)| shapes.then_some(value.to_bits()))
        .collect()
}

fn is_named(net: &Net, value: ValueId) -> bool {
    let mut found = false;
    net.expressions()
        .for_each(|expr| expr.walk(&mut |part| found |= *part == Expr::Value(value)));
    found
}

fn refuse_if_all_fail(count: usize, net_at: NetAt) -> Result<(), Error> {
    let Some(first) = (count > 0).then(|| net_at(0).err()).flatten() else {
        return Ok(());
    };
    // Steps of the golden ratio keep time with no axis.
    let spread =
        |probe: usize| ((probe as f64 * 0.618_033_988_749_895).fract() * count as f64) as usize;
    let started = Instant::now();
    let probes = (1..count.min(PROBES)).map(|probe| {
        if count <= PROBES {
            probe
        } else {
            spread(probe)
        }
    });
    match probes
        .take_while(|_| started.elapsed() < PATIENCE)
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
