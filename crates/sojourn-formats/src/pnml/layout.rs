//! Where nodes and arcs are drawn. A coordinate that cannot be read only costs its point.

use sojourn_net::Point;

use super::structure::NetParts;
use super::timing::Producer;
use crate::xml::Element;

/// The side of the box in which PIPE draws a node.
const PIPE_NODE: f64 = 30.0;
/// The width of a transition in PIPE 5, which has no box around it.
const PIPE_BAR: f64 = 10.0;

/// The point of a node that its `position` gives.
#[derive(Clone, Copy)]
pub(super) enum NodeAnchor {
    /// As the standard says.
    Centre,
    /// The top left corner of its `dimension`, as in WoPeD.
    Corner,
    /// The top left corner of a node of fixed size.
    Pipe { transition_width: f64 },
}

impl NodeAnchor {
    pub fn recognise(structure: &NetParts, writer: Producer) -> Self {
        let woped = |e: Element| e.name() == "toolspecific" && e.attribute("tool") == Some("WoPeD");
        let pipe = |transition_width| Self::Pipe { transition_width };
        match writer {
            Producer::Pipe4 => pipe(PIPE_NODE),
            Producer::Pipe5 => pipe(PIPE_BAR),
            _ if structure.net.descendants().any(woped) => Self::Corner,
            _ => Self::Centre,
        }
    }

    pub fn centre(self, node: Element) -> Option<Point> {
        let graphics = node.child("graphics")?;
        let Point { x, y } = graphics.child("position")?.point()?;
        let (width, height) = match self {
            Self::Centre => (0.0, 0.0),
            Self::Corner => (graphics.child("dimension").and_then(Element::point))
                .map_or((0.0, 0.0), |size| (size.x, size.y)),
            Self::Pipe { .. } if node.name() == "place" => (PIPE_NODE, PIPE_NODE),
            Self::Pipe { transition_width } => (transition_width, PIPE_NODE),
        };
        let (x, y) = (x + width / 2.0, y + height / 2.0);
        Some(Point { x, y })
    }
}

/// The points between an arc's ends. PIPE's `arcpath` lists the ends too.
pub(super) fn bends(arc: Element) -> Vec<Point> {
    let path: Vec<_> = arc.named("arcpath").collect();
    if let [_, between @ .., _] = &path[..] {
        return between.iter().copied().filter_map(Element::point).collect();
    }
    let graphics = arc.child("graphics").into_iter();
    let positions = graphics.flat_map(|graphics| graphics.named("position"));
    positions.filter_map(Element::point).collect()
}
