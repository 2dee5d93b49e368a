//! Compares a net that is no CSPL program: the file says what to compute, and names find it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use sojourn_base::{Diagnostic, Outcome};
use sojourn_net::{
    CompiledNet, Expr, Measure, MeasureId, Net, Op, Query, Timing, Value, ValueKind,
};

use super::item::{Column, Item, Subject, flatten, same_time};
use super::{Comparison, Tolerance, without_idle_rows};
use crate::ChainSize;
use crate::out::{AverageRow, Averages, Figure, Quantity, Record};

/// Solves `net` for the figures in `theirs`, and compares.
///
/// A labelled line goes with the measure of that name, and a row of an AVERAGE table with the
/// place or transition. Measures and nodes that the file leaves out are missing from it.
pub fn by_name(
    net: Net,
    theirs: &[Record],
    tolerance: Tolerance,
    solve: impl FnOnce(Arc<CompiledNet>, &[MeasureId]) -> Result<(Vec<Outcome>, ChainSize), Diagnostic>,
) -> Result<Comparison, Diagnostic> {
    let mut plan = Plan::new(net, tolerance)?;
    let theirs = without_idle_rows(theirs, |name| {
        (plan.transitions.find(name)).is_some_and(|index| plan.is_immediate(index))
    });
    let mut items = flatten(&theirs);
    let has_arcs = items.iter().any(|item| item.subject == Subject::Arcs);
    items.retain(|item| item.subject != Subject::Arcs);
    plan.find_measures(&items);
    let asked: Vec<_> = items.iter().map(|item| plan.measure_for(item)).collect();
    let extra = plan.left_out(&theirs);

    let net = Arc::new(CompiledNet::new(plan.net)?);
    let all: Vec<MeasureId> = net.net().measures.indices().collect();
    let (measures, size) = solve(Arc::clone(&net), &all)?;
    let answer = |item: &Item, measure: Option<MeasureId>| {
        let figure = match measure.map(|id| &measures[id.index()]) {
            Some(outcome) => Figure::new(outcome.value, outcome.error),
            None => Figure::new(count(item.subject, net.net(), size)? as f64, 0.0),
        };
        let item = item.clone();
        Some(Item { figure, ..item })
    };
    let ours: Vec<_> = (items.iter().zip(asked).map(|(x, id)| answer(x, id))).collect();
    let extra: Vec<_> = extra.iter().map(|(x, id)| answer(x, Some(*id))).collect();
    let pairs = ours.iter().map(Option::as_ref).zip(items.iter().map(Some));
    let extra = extra.iter().map(|item| (item.as_ref(), None));
    let mut comparison = Comparison::of(pairs.chain(extra), tolerance);
    if has_arcs {
        comparison.note(
            "the counts of arcs are not compared: other languages can write one net with other arcs",
        );
    }
    Ok(comparison)
}

fn count(subject: Subject, net: &Net, size: ChainSize) -> Option<u64> {
    let timings = net.transitions.iter().map(|transition| &transition.timing);
    let immediate = (timings.filter(|t| matches!(t, Timing::Immediate { .. }))).count();
    Some(match subject {
        Subject::Places => net.places.len() as u64,
        Subject::Immediate => immediate as u64,
        Subject::Timed => (net.transitions.len() - immediate) as u64,
        Subject::Tangible => size.tangible,
        Subject::Edges => size.edges,
        _ => return None,
    })
}

/// Finds a name as it is, or else by its letters and digits if no other name has the same.
struct Names {
    exact: HashMap<String, usize>,
    loose: HashMap<String, Option<usize>>,
}

impl Names {
    fn new<'a>(names: impl Iterator<Item = &'a String>) -> Self {
        let (mut exact, mut loose) = (HashMap::new(), HashMap::new());
        for (index, name) in names.enumerate() {
            exact.insert(name.trim().to_owned(), index);
            let entry = loose.entry(Self::letters(name));
            entry.and_modify(|one| *one = None).or_insert(Some(index));
        }
        loose.remove("");
        Self { exact, loose }
    }

    fn letters(name: &str) -> String {
        name.to_lowercase()
            .replace(|c| !char::is_alphanumeric(c), "")
    }

    fn find(&self, name: &str) -> Option<usize> {
        let exact = self.exact.get(name.trim()).copied();
        exact.or_else(|| *self.loose.get(&Self::letters(name))?)
    }
}

/// The net, which gains a measure for each figure that none of its own gives.
struct Plan {
    net: Net,
    tolerance: Tolerance,
    places: Names,
    transitions: Names,
    measures: Names,
    /// For each of the net's own measures that is just `steady(r)` or `at(t, r)`: `t` and `r`.
    instants: Vec<Option<(f64, Expr)>>,
    /// The net's own measures that the file holds.
    found: HashSet<usize>,
}

impl Plan {
    fn new(net: Net, tolerance: Tolerance) -> Result<Self, Diagnostic> {
        Ok(Self {
            tolerance,
            places: Names::new(net.places.iter().map(|place| &place.name)),
            transitions: Names::new(net.transitions.iter().map(|transition| &transition.name)),
            measures: Names::new(net.measures.iter().map(|measure| &measure.name)),
            instants: instants(&net)?,
            found: HashSet::new(),
            net,
        })
    }

    fn is_immediate(&self, transition: usize) -> bool {
        let timing = &self.net.transitions[transition].timing;
        matches!(timing, Timing::Immediate { .. })
    }

    /// The measure that a line names, and its reward if the line is about another time.
    fn named(&self, item: &Item) -> Option<(usize, Option<&Expr>)> {
        let Subject::Line(quantity) = item.subject else {
            return None;
        };
        let index = self.measures.find(&item.name)?;
        let instant = self.instants[index].as_ref().zip(item.time);
        let elsewhen = instant.filter(|((own, _), time)| {
            quantity == Quantity::Expected && !same_time(*own, *time, self.tolerance.relative)
        });
        Some((index, elsewhen.map(|((_, reward), _)| reward)))
    }

    fn find_measures(&mut self, items: &[Item]) {
        let named = items.iter().filter_map(|item| self.named(item));
        let as_written = named.filter(|(_, elsewhen)| elsewhen.is_none());
        self.found = as_written.map(|(index, _)| index).collect();
    }

    fn measure_for(&mut self, item: &Item) -> Option<MeasureId> {
        let (reward, cumulative) = match item.subject {
            Subject::Average { column, cumulative } => {
                (self.standard_reward(column, &item.name)?, cumulative)
            }
            _ => match self.named(item)? {
                (index, None) => return Some(index.into()),
                (_, Some(reward)) => (reward.clone(), false),
            },
        };
        let time = item.time.unwrap_or(f64::INFINITY);
        let expr = match (cumulative, time.is_finite()) {
            (true, _) => Expr::Query(Query::Accumulated, vec![time.into(), reward]),
            (false, true) => Expr::Query(Query::At, vec![time.into(), reward]),
            (false, false) => Expr::Query(Query::Steady, vec![reward]),
        };
        Some(self.net.measures.push(Measure {
            name: format!("{} at time {time}", item.label()),
            expr,
            origin: None,
        }))
    }

    fn standard_reward(&self, column: Column, name: &str) -> Option<Expr> {
        let tokens = || Some(Expr::Tokens(self.places.find(name)?.into()));
        let timed = || (self.transitions.find(name)).filter(|&index| !self.is_immediate(index));
        Some(match column {
            Column::Nonempty => Expr::Apply(Op::Gt, vec![tokens()?, 0.0.into()]),
            Column::Tokens => tokens()?,
            Column::Enabled => Expr::Enabled(timed()?.into()),
            Column::Throughput => Expr::Fires(timed()?.into()),
        })
    }

    /// The figures of the net that `theirs` lacks.
    fn left_out(&mut self, theirs: &[Record]) -> Vec<(Item, MeasureId)> {
        let lacking = theirs.iter().filter_map(|record| match record {
            Record::Time(_) => Some(record.clone()),
            Record::Averages(table) => Some(Record::Averages(self.lacking_rows(table))),
            _ => None,
        });
        let rows = flatten(&lacking.collect::<Vec<_>>()).into_iter();
        let mut extra: Vec<_> = rows
            .filter_map(|item| self.measure_for(&item).map(|id| (item, id)))
            .collect();
        for index in (0..self.instants.len()).filter(|index| !self.found.contains(index)) {
            let time = self.instants[index].as_ref().map(|&(time, _)| time);
            let quantity = time.map_or(Quantity::Value, |_| Quantity::Expected);
            let item = Item {
                subject: Subject::Line(quantity),
                block: quantity.prefix(),
                name: self.net.measures[index].name.clone(),
                time,
                figure: Figure::bare(f64::NAN),
            };
            extra.push((item, index.into()));
        }
        extra
    }

    fn lacking_rows(&self, table: &Averages) -> Averages {
        let lacking = |names: &Names, rows: &[AverageRow], all: Vec<(usize, &String)>| {
            let listed: HashSet<_> = rows.iter().map(|row| names.find(&row.name)).collect();
            let absent = all.into_iter().filter(|x| !listed.contains(&Some(x.0)));
            let rows = absent.map(|(index, name)| AverageRow {
                index,
                name: name.clone(),
                probability: Figure::bare(f64::NAN),
                mean: Figure::bare(f64::NAN),
            });
            rows.collect()
        };
        let places = self.net.places.iter().map(|place| &place.name).enumerate();
        let transitions = self.net.transitions.iter().map(|t| &t.name).enumerate();
        let timed = transitions.filter(|&(index, _)| !self.is_immediate(index));
        Averages {
            cumulative: table.cumulative,
            places: lacking(&self.places, &table.places, places.collect()),
            transitions: lacking(&self.transitions, &table.transitions, timed.collect()),
        }
    }
}

/// See [`Plan::instants`]. Each time becomes a value of a copy of the net, to be worked out there.
fn instants(net: &Net) -> Result<Vec<Option<(f64, Expr)>>, Diagnostic> {
    let mut copy = net.clone();
    let mut parts = Vec::new();
    for measure in &net.measures {
        let (time, reward) = match &measure.expr {
            Expr::Query(Query::Steady, arguments) => (f64::INFINITY.into(), arguments.last()),
            Expr::Query(Query::At, arguments) => (arguments[0].clone(), arguments.last()),
            _ => (0.0.into(), None),
        };
        let time = copy.values.push(Value {
            name: format!("the time of {}", measure.name),
            kind: ValueKind::Let,
            expr: time,
            origin: measure.origin.clone(),
        });
        parts.push((time, reward.cloned()));
    }
    let copy = CompiledNet::new(copy)?;
    let parts = parts.into_iter();
    Ok((parts.map(|(time, reward)| copy.constant(time).zip(reward))).collect())
}
