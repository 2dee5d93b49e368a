//! A first look at the nets of a sweep: what its columns are, and what each parameter bears on.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use sojourn_net::{Expr, Measure, Net, ValueId};

use super::Result;
use super::derivatives;
use super::job::{NetAt, OversizedNets, SweepJob};
use super::points::PointSet;
use super::results::SweepColumns;
use crate::select;
use crate::work::Work;

/// If this many points, spread over the sweep, fail alike, the fault is in the call.
const PROBES: usize = 500;
/// A model that takes long to fail is given fewer.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Serialize, Deserialize)]
pub struct Outline {
    /// The wanted measures of any point. A parameter may decide which there are. After them come
    /// their derivatives, if those are asked for.
    pub measures: Vec<String>,
    /// For each swept parameter, whether the chain of any point depends on it.
    pub bears_on_chain: Vec<bool>,
    /// Likewise, whether more than its rates do.
    pub bears_on_graph: Vec<bool>,
    /// Likewise, whether it decides which places, transitions and measures there are.
    shapes: Vec<bool>,
    #[serde(skip)]
    too_large: OversizedNets,
}

impl Outline {
    /// Fails only if the call is wrong for every point.
    pub fn of(job: &SweepJob) -> Result<Self> {
        let (outline, too_large) = job.inspect(|work, net_at| Self::take(job, work, net_at))?;
        Ok(Self {
            too_large,
            ..outline
        })
    }

    pub fn columns(&self, job: &SweepJob) -> Result<SweepColumns> {
        SweepColumns::new(&job.points.names, &self.measures)
    }

    /// Fails if the point's net is like one that was too large to be looked at.
    pub fn admit(&self, points: &PointSet, index: usize) -> Result<()> {
        let shape = |index| points.key(index, &self.shapes);
        let is_alike =
            |other| other == index || (self.shapes.contains(&true) && shape(other) == shape(index));
        let alike = self.too_large.iter().find(|&(&other, _)| is_alike(other));
        alike.map_or(Ok(()), |(_, error)| Err(error.clone()))
    }

    fn take(job: &SweepJob, work: &Work, net_at: NetAt) -> Result<Self> {
        let (points, mut is_used) = (&job.points, vec![false; job.points.names.len()]);
        refuse_if_all_fail(points.count, net_at)?;
        let mut outline = Self {
            measures: Vec::new(),
            bears_on_chain: is_used.clone(),
            bears_on_graph: is_used.clone(),
            shapes: is_used.clone(),
            too_large: OversizedNets::new(),
        };
        let (mut all, mut known, mut seen) = (Net::default(), HashSet::new(), HashSet::new());
        let (mut parameters, mut listed) = (Vec::new(), HashSet::new());
        for index in 0..points.count {
            if seen.contains(&points.key(index, &outline.shapes)) {
                continue;
            }
            match net_at(index) {
                Ok(net) => {
                    outline.note(&net, &points.names, &mut is_used);
                    if job.options.sensitivity {
                        let all = derivatives::parameters(&net).cloned();
                        parameters.extend(all.filter(|name| listed.insert(name.clone())));
                    }
                    let new = (net.measures.into_iter()).filter(|it| known.insert(it.name.clone()));
                    all.measures.extend(new.map(|it| Measure {
                        expr: 0.0.into(),
                        ..it
                    }));
                }
                Err(error) if error.is_limit() && outline.shapes.contains(&true) => {}
                Err(_) => continue,
            }
            seen.insert(points.key(index, &outline.shapes));
            if !outline.shapes.contains(&true) {
                break;
            }
        }
        for (name, is_used) in points.names.iter().zip(is_used) {
            if !is_used && !seen.is_empty() {
                work.warn(&format!(
                    "neither the net nor a measure depends on `{name}`; add one with --measure"
                ));
            }
        }
        let wanted = select::measures(&all, &job.options.only)?.into_iter();
        outline.measures = wanted.map(|id| all.measures[id].name.clone()).collect();
        for measure in outline.measures.clone() {
            let each = parameters
                .iter()
                .flat_map(|name| derivatives::columns(&measure, name));
            outline.measures.extend(each);
        }
        if job.options.sensitivity {
            // The nets of a batch become one, in which a parameter would have several values.
            outline.bears_on_chain.fill(true);
        }
        Ok(outline)
    }

    /// Adds what the parameters with these `names` bear on in one net.
    fn note(&mut self, net: &Net, names: &[String], is_used: &mut [bool]) {
        let (shaping, of_chain, of_graph) =
            (net.shaping_values(), net.chain_values(), net.graph_values());
        for (axis, name) in names.iter().enumerate() {
            // What is spelt otherwise in the net is taken to bear on everything.
            let id = net.values.position(|value| value.name == *name);
            self.shapes[axis] |= id.is_none_or(|id| shaping[id]);
            self.bears_on_chain[axis] |= id.is_none_or(|id| of_chain[id]);
            self.bears_on_graph[axis] |= id.is_none_or(|id| of_graph[id]);
            is_used[axis] |= self.bears_on_chain[axis] || id.is_some_and(|id| is_named(net, id));
        }
    }
}

fn is_named(net: &Net, value: ValueId) -> bool {
    let mut found = false;
    net.expressions()
        .for_each(|expr| expr.walk(&mut |part| found |= *part == Expr::Value(value)));
    found
}

fn refuse_if_all_fail(count: usize, net_at: NetAt) -> Result<()> {
    let Err(first) = net_at(0) else {
        return Ok(());
    };
    let spread = |probe: usize| match count <= PROBES {
        true => probe,
        // Steps of the golden ratio keep time with no axis.
        false => ((probe as f64 * 0.618_033_988_749_895).fract() * count as f64) as usize,
    };
    let (probes, started) = ((1..count.min(PROBES)).map(spread), Instant::now());
    let fails_alike =
        |index| net_at(index).is_err_and(|error| error.to_string() == first.to_string());
    match probes
        .take_while(|_| started.elapsed() < PATIENCE)
        .all(fails_alike)
    {
        true => Err(first),
        false => Ok(()),
    }
}
