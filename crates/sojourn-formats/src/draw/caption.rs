//! The words beside the nodes and arcs of a drawing.

use sojourn_net::{Arc, Expr, Net, Place, Timing, Transition};

use crate::write::expression;

/// `expr` as text, unless it is the number `usual`.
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
    let capacity = place
        .capacity
        .iter()
        .map(|capacity| format!("capacity {}", expression(net, capacity)));
    std::iter::once(place.name.clone())
        .chain(capacity)
        .collect()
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
        Timing::Delayed { law, parameters } => {
            let parameters: Vec<String> = parameters
                .iter()
                .map(|parameter| expression(net, parameter))
                .collect();
            lines.push(format!("{}({})", law.name(), parameters.join(", ")));
        }
        Timing::Immediate { weight } => lines.extend(clause("weight", weight)),
        Timing::Untimed => {}
    }
    lines.extend(clause("priority", &transition.priority));
    lines.extend(
        transition
            .guard
            .as_ref()
            .and_then(|guard| clause("when", guard)),
    );
    lines
}

/// At most `most` characters of `text` on one line.
pub(super) fn shortened(text: &str, most: usize) -> String {
    let kept = if text.chars().nth(most).is_some() {
        most - 1
    } else {
        most
    };
    let visible = text
        .chars()
        .take(kept)
        .map(|c| if c.is_control() { ' ' } else { c });
    visible.chain((kept < most).then_some('…')).collect()
}
