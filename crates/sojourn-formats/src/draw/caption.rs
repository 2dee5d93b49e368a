//! The words beside the nodes and arcs of a drawing.

use sojourn_net::{Arc, Expr, Net, Place, Timing, Transition};

use crate::write::{call, expression};

fn unless(net: &Net, expr: &Expr, usual: f64) -> Option<String> {
    (*expr != Expr::Number(usual)).then(|| expression(net, expr))
}

pub(super) fn tokens(net: &Net, place: &Place) -> Option<String> {
    unless(net, &place.initial, 0.0)
}

pub(super) fn multiplicity(net: &Net, arc: &Arc) -> Option<String> {
    unless(net, &arc.multiplicity, 1.0)
}

/// The name, then what else the shape does not show.
pub(super) fn place(net: &Net, place: &Place) -> Vec<String> {
    let mut lines = vec![place.name.clone()];
    let capacity = place.capacity.as_ref().map(|most| expression(net, most));
    lines.extend(capacity.map(|most| format!("capacity {most}")));
    lines
}

/// The name, then what else the shape does not show.
pub(super) fn transition(net: &Net, transition: &Transition) -> Vec<String> {
    let clause =
        |word: &str, expr: &Expr| unless(net, expr, 1.0).map(|text| format!("{word} {text}"));
    let mut lines = vec![transition.name.clone()];
    match &transition.timing {
        Timing::Exponential { rate, servers } => {
            lines.push(format!("rate {}", expression(net, rate)));
            lines.extend(clause("servers", servers));
        }
        Timing::Delayed { law, parameters } if parameters.is_empty() => {
            lines.push(law.name().to_owned())
        }
        Timing::Delayed { law, parameters } => lines.push(call(net, law.name(), parameters)),
        Timing::Immediate { weight } => lines.extend(clause("weight", weight)),
        Timing::Untimed => {}
    }
    lines.extend(clause("priority", &transition.priority));
    let guard = transition.guard.as_ref();
    lines.extend(guard.and_then(|guard| clause("when", guard)));
    lines
}

pub(super) fn shortened(text: &str, most: usize) -> String {
    let kept = most - usize::from(text.chars().nth(most).is_some());
    let visible = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let ellipsis = (kept < most).then_some('…');
    visible.take(kept).chain(ellipsis).collect()
}
