//! A net in Graphviz's DOT language.

use sojourn_net::{Net, Timing};

use super::{ArcSide, caption, links};
use crate::wording::joined;

/// The net as a graph for `dot`. Nodes have numbers as ids, so a name is only ever a label.
pub fn dot(net: &Net) -> String {
    let mut lines = vec![
        "digraph net {".to_owned(),
        "  rankdir=LR; forcelabels=true; nodesep=0.7; ranksep=0.9;".to_owned(),
        "  node [fontname=Helvetica, fontsize=10, fixedsize=true, label=\"\"];".to_owned(),
        "  edge [fontname=Helvetica, fontsize=10, arrowsize=0.7];".to_owned(),
    ];
    for (node, place) in net.places.iter().enumerate() {
        let tokens = quoted(caption::tokens(net, place));
        let name = quoted(caption::place(net, place));
        lines.push(format!(
            "  n{node} [shape=circle, width=0.45, label={tokens}, xlabel={name}];"
        ));
    }
    for (node, transition) in (net.places.len()..).zip(&net.transitions) {
        let look = match transition.timing {
            Timing::Exponential { .. } => "width=0.18",
            Timing::Delayed { .. } => "width=0.18, style=filled, fillcolor=gray50",
            Timing::Immediate { .. } => "width=0.05, style=filled, fillcolor=black",
            Timing::Untimed => "width=0.45",
        };
        let name = quoted(caption::transition(net, transition));
        lines.push(format!(
            "  n{node} [shape=box, height=0.45, {look}, xlabel={name}];"
        ));
    }
    for link in links(net) {
        sojourn_base::checkpoint();
        let (tail, head) = link.nodes(net);
        let label =
            caption::multiplicity(net, link.arc).map(|text| format!("label={}", quoted([text])));
        let ending = (link.kind == ArcSide::Inhibitor).then(|| "arrowhead=odot".to_owned());
        let attributes = joined(label.into_iter().chain(ending), ", ");
        lines.push(match attributes.as_str() {
            "" => format!("  n{tail} -> n{head};"),
            _ => format!("  n{tail} -> n{head} [{attributes}];"),
        });
    }
    lines.join("\n") + "\n}\n"
}

/// Lines as one label. Graphviz reads both backslash escapes and HTML entities in it.
fn quoted(lines: impl IntoIterator<Item = String>) -> String {
    let escaped = |line: String| {
        caption::shortened(&line, 200)
            .replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;")
    };
    format!("\"{}\"", joined(lines.into_iter().map(escaped), "\\n"))
}
