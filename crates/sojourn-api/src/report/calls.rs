//! The calls with a time in a model's measures, which become curves.

use std::collections::HashSet;

use sojourn_base::Diagnostic;
use sojourn_formats::write;
use sojourn_net::{CompiledNet, Expr, MeasureId, Net, Query, Question, Role};

use super::page;
use super::reporter::{ExtraMeasure, Reporter};

const LONGEST_FORMULA: usize = 120;

#[derive(Clone)]
pub struct TimedCall {
    pub name: String,
    pub query: Query,
    /// The first is the time.
    pub arguments: Vec<Expr>,
}

impl TimedCall {
    /// The call with `value` for its argument at `index`.
    pub fn with(&self, index: usize, value: f64) -> ExtraMeasure {
        let mut arguments = self.arguments.clone();
        arguments[index] = value.into();
        // An average over no time is its limit.
        let query = match self.query {
            Query::Average if value == 0.0 => Query::At,
            query => query,
        };
        let (name, role) = (&self.name, self.query.roles()[index].noun());
        let name = format!("{name} at {role} {value}");
        (name, Expr::Query(query, arguments))
    }

    /// The call as it is written, with `symbol` for its argument at `index`.
    pub fn text(&self, net: &Net, index: usize, symbol: &str) -> String {
        let pairs = self.arguments.iter().zip(self.query.roles()).enumerate();
        let each = pairs.map(|(at, pair)| match pair {
            _ if at == index => symbol.to_owned(),
            (Expr::Fires(t), Role::Transition) => net.transitions[*t].name.clone(),
            (argument, _) => write::expression(net, argument),
        });
        let arguments = page::shortened(Vec::from_iter(each).join(", "), LONGEST_FORMULA);
        format!("{}({arguments})", self.query.name())
    }
}

/// The timed calls of the functions that `is_wanted` accepts, each with its question in the net that is returned.
pub fn timed(
    reporter: &Reporter,
    is_wanted: impl Fn(Query) -> bool,
) -> Result<(CompiledNet, Vec<(TimedCall, Question)>), Diagnostic> {
    let mut calls = search(reporter.net.net(), &reporter.wanted);
    calls.retain(|call| is_wanted(call.query));
    let whole = |it: &TimedCall| (it.name.clone(), Expr::Query(it.query, it.arguments.clone()));
    let (net, ids) = reporter.session.extended(calls.iter().map(whole))?;
    let asked = |(call, id)| Some((call, net.formula(id).inputs().next()?));
    let calls = calls.into_iter().zip(ids).filter_map(asked).collect();
    Ok((net, calls))
}

/// The arithmetic around a call is left out: in `accumulated(24, up) / 24`, nothing says that the divisor is a time too.
fn search(net: &Net, wanted: &[MeasureId]) -> Vec<TimedCall> {
    let (mut calls, mut values) = (Vec::new(), HashSet::new());
    let mut measures: HashSet<_> = wanted.iter().copied().collect();
    for measure in wanted.iter().map(|&id| &net.measures[id]) {
        let mut open = vec![&measure.expr];
        while let Some(expr) = open.pop() {
            match expr {
                Expr::Query(query, arguments) if query.roles().first() == Some(&Role::Time) => {
                    let is_whole = std::ptr::eq(expr, &measure.expr);
                    let part = if is_whole { "" } else { "part of " };
                    calls.push(TimedCall {
                        name: format!("{part}{}", measure.name),
                        query: *query,
                        arguments: arguments.clone(),
                    });
                }
                Expr::Apply(_, operands) => open.extend(operands.iter().rev()),
                Expr::Value(id) if values.insert(*id) => open.push(&net.values[*id].expr),
                Expr::Measure(id) if measures.insert(*id) => open.push(&net.measures[*id].expr),
                _ => {}
            }
        }
    }
    calls
}
