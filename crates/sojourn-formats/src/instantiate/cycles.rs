//! Refuses values that are defined in terms of themselves.

use sojourn_net::{Diagnostic, Expr, Net, ValueId};

use crate::wording::Quoted;

/// A longer cycle is shown by its two ends.
const SHOWN: usize = 40;

#[derive(Clone, Copy, PartialEq)]
enum Mark {
    New,
    OnPath,
    Done,
}

/// A depth-first search with its own stack, since a chain of values may be very long.
pub(super) fn refuse(net: &Net) -> Result<(), Diagnostic> {
    let mut marks = vec![Mark::New; net.values.len()];
    let mut path: Vec<ValueId> = Vec::new();
    // A value to enter, or `None` to leave the last one on the path.
    let mut work: Vec<Option<ValueId>> = net.values.indices().rev().map(Some).collect();
    while let Some(step) = work.pop() {
        match step.map(|id| (id, marks[id.index()])) {
            Some((id, Mark::New)) => {
                marks[id.index()] = Mark::OnPath;
                path.push(id);
                work.push(None);
                net.values[id].expr.walk(&mut |expr| {
                    if let Expr::Value(used) = expr {
                        work.push(Some(*used));
                    }
                });
            }
            Some((id, Mark::OnPath)) => {
                let cycle = path.iter().skip_while(|&&earlier| earlier != id);
                let names: Vec<&str> = cycle.map(|&id| &*net.values[id].name).collect();
                return Err(error(&names).at(net.values[id].origin.clone()));
            }
            Some((_, Mark::Done)) => {}
            None => {
                if let Some(left) = path.pop() {
                    marks[left.index()] = Mark::Done;
                }
            }
        }
    }
    Ok(())
}

/// The error for values each of which uses the next, and the last the first.
pub(super) fn error(cycle: &[&str]) -> Diagnostic {
    let closed = cycle.iter().chain(cycle.first());
    let mut names: Vec<String> = closed.map(|name| Quoted(name).to_string()).collect();
    if names.len() > SHOWN + 1 {
        let hidden = SHOWN / 2..names.len() - SHOWN / 2;
        let gap = format!("({} more)", hidden.len());
        names.splice(hidden, [gap]);
    }
    Diagnostic::new(format!("circular definition: {}", names.join(" -> ")))
}
