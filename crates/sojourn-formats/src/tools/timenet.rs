//! TimeNET's eDSPN nets. A `delay` is a mean, and a transition has one server unless it says so.

use hashbrown::HashMap;
use sojourn_net::{Diagnostic, Law, Op, Point};

use super::measures::ToolMeasure;
use super::nodes::ToolArc;
use super::{ToolReader, only_children, unknown_element};
use crate::context::ReadContext;
use crate::parse::{TIMENET, Wanted};
use crate::syntax::{Ast, AstKind, Statement, TimingDecl};
use crate::wording::Quoted;
use crate::xml::Element;

const LAWS: &[(&str, Law, &[usize])] = &[
    ("DETERMINISTIC", Law::Deterministic, &[0]),
    ("UNIFORM", Law::Uniform, &[0, 1]),
];

#[derive(Default)]
struct TimeNetElements<'t> {
    places: Vec<Element<'t>>,
    transitions: Vec<Element<'t>>,
    arcs: Vec<Element<'t>>,
    definitions: Vec<Element<'t>>,
    measures: Vec<Element<'t>>,
}

pub(crate) fn read(net: Element, context: &mut ReadContext) -> Result<Vec<Statement>, Diagnostic> {
    let parts = TimeNetElements::sort(net)?;
    let mut reader = ToolReader::new(net.source(), &TIMENET);
    reader.has_bare_measures = true;
    let mut places = Vec::new();
    for (&place, name) in parts.places.iter().zip(names(&parts.places, &mut reader)?) {
        let name = reader.declare_place(place.required("id")?, name, place.at())?;
        places.push((place, name));
    }
    for definition in &parts.definitions {
        let name = definition.required("name")?;
        reader.symbols.values.insert(name.into(), Wanted::Real);
    }
    for &definition in &parts.definitions {
        let expr = reader.attribute(definition, "expression", Wanted::Real)?;
        let expr = expr.unwrap_or(Ast::new(AstKind::Unbound, definition.at()));
        reader.define(definition.required("name")?, expr, definition.at());
    }
    reader.spread_variation();
    for (place, name) in places {
        let initial = reader.attribute(place, "initialMarking", Wanted::Integer)?;
        reader.add_place(name, initial, position(place));
    }
    for (&node, name) in (parts.transitions.iter()).zip(names(&parts.transitions, &mut reader)?) {
        transition(&mut reader, node, name)?;
    }
    for &element in &parts.arcs {
        arc(&mut reader, element)?;
    }
    let measures = parts.measures.iter().map(|&measure| {
        let text = measure.attribute("expression").unwrap_or_default();
        let name = measure.filled("name").unwrap_or(text);
        ToolMeasure {
            name,
            text,
            at: measure.at(),
            stands_alone: true,
        }
    });
    reader.add_measures(measures.collect());
    reader.finish(net.at(), context)
}

impl<'t> TimeNetElements<'t> {
    fn sort(net: Element<'t>) -> Result<Self, Diagnostic> {
        let class = net.required("netclass")?;
        if !class.eq_ignore_ascii_case("eDSPN") {
            let cause = match class {
                "SCPN" | "HCPN" => "coloured nets are not supported",
                _ => "only eDSPN nets can be read",
            };
            let class = Quoted(class);
            return Err(net.error(format!("{cause}: this TimeNET net is of class {class}")));
        }
        let mut parts = Self::default();
        for child in net.children() {
            let (list, children): (_, &[&str]) = match child.name() {
                "place" => (&mut parts.places, &["graphics", "label"]),
                "exponentialTransition"
                | "immediateTransition"
                | "deterministicTransition"
                | "generalTransition" => (&mut parts.transitions, &["graphics", "label"]),
                "arc" | "inhibit" => (&mut parts.arcs, &["graphics", "inscription", "handle"]),
                "definition" => (&mut parts.definitions, &["graphics", "additionalData"]),
                "measure" => (&mut parts.measures, &["graphics", "additionalData"]),
                "comment" | "graphics" => continue,
                _ => return Err(unknown_element(child)),
            };
            only_children(child, children)?;
            list.push(child);
        }
        Ok(parts)
    }
}

fn position(node: Element) -> Option<Point> {
    node.child("graphics")?.point()
}

/// The `text` of a label or an inscription, as an attribute or as content.
fn text<'t>(parent: Element<'t>, child: &str) -> Option<&'t str> {
    let child = parent.child(child)?;
    child
        .filled("text")
        .or(Some(child.text()).filter(|text| !text.is_empty()))
}

/// Each node goes by its label if that is unique, and otherwise by its id.
fn names<'t>(nodes: &[Element<'t>], reader: &mut ToolReader) -> Result<Vec<&'t str>, Diagnostic> {
    let mut uses: HashMap<&str, usize> = HashMap::new();
    for label in nodes.iter().filter_map(|&node| text(node, "label")) {
        *uses.entry(label).or_default() += 1;
    }
    let names = nodes.iter().map(|&node| match text(node, "label") {
        Some(label) if uses[label] == 1 => Ok(label),
        Some(label) => {
            reader.symbols.repeated.insert(label.into());
            let text = || format!("the nodes named {} go by their ids", Quoted(label));
            reader.note("repeated name", node.at(), text);
            node.required("id")
        }
        None => node.required("id"),
    });
    names.collect()
}

fn transition<'t>(
    reader: &mut ToolReader<'t>,
    node: Element<'t>,
    name: &str,
) -> Result<(), Diagnostic> {
    let index = reader.add_transition(node.required("id")?, name, position(node), node.at())?;
    let mut priority = None;
    let timing = match node.name() {
        "immediateTransition" => {
            priority = reader.attribute(node, "priority", Wanted::Integer)?;
            let weight = reader.attribute(node, "weight", Wanted::Real)?;
            TimingDecl::Immediate { weight }
        }
        "exponentialTransition" => exponential(reader, node)?,
        _ => delayed(reader, node)?,
    };
    let guard = reader.guard(node, "enablingFunction")?;
    let transition = &mut reader.transitions[index];
    (transition.timing, transition.guard, transition.priority) = (timing, guard, priority);
    Ok(())
}

fn exponential(reader: &mut ToolReader, node: Element) -> Result<TimingDecl, Diagnostic> {
    let one = || Ast::number(1.0, node.at());
    let rate = match reader.attribute(node, "delay", Wanted::Real)? {
        Some(mean) if mean.is_number(0.0) => {
            let message = "the `delay` of an exponential transition is its mean, and is 0";
            return Err(node.error(message).help("make the transition immediate"));
        }
        Some(mean) => Ast::apply(Op::Div, [one(), mean], node.at()),
        None => one(),
    };
    let written = node.filled("serverType").unwrap_or("ExclusiveServer");
    let servers = match &*written.to_ascii_lowercase() {
        "exclusiveserver" | "singleserver" => None,
        "infiniteserver" => Some(Ast::number(f64::INFINITY, node.at())),
        _ => {
            let error = node.error(format!("unknown `serverType` {}", Quoted(written)));
            return Err(error.help("it is `ExclusiveServer` or `InfiniteServer`"));
        }
    };
    Ok(TimingDecl::Exponential { rate, servers })
}

fn delayed(reader: &mut ToolReader, node: Element) -> Result<TimingDecl, Diagnostic> {
    let general = node.name() == "generalTransition";
    let delay = node
        .filled("delay")
        .unwrap_or(if general { "UNIFORM(0.0,1.0);" } else { "1.0" });
    match node.filled("preemptionPolicy") {
        // Our delays start afresh when they are interrupted, which is PRD.
        Some(policy) if !policy.eq_ignore_ascii_case("PRD") => {
            let text = format!("{delay} with preemption policy {policy}");
            Ok(TimingDecl::foreign(&text))
        }
        _ if general => reader.delay(delay, LAWS, node.at()),
        _ => (reader.expression(delay, Wanted::Real, node.at())).map(TimingDecl::deterministic),
    }
}

fn arc(reader: &mut ToolReader, arc: Element) -> Result<(), Diagnostic> {
    if let Some(kind) = arc.filled("type").filter(|&kind| kind != "connector") {
        return Err(arc.error(format!("unknown kind of arc {}", Quoted(kind))));
    }
    let multiplicity = text(arc, "inscription");
    let multiplicity = multiplicity.map(|text| reader.expression(text, Wanted::Integer, arc.at()));
    reader.connect(ToolArc {
        from: arc.required("fromNode")?,
        to: arc.required("toNode")?,
        inhibits: arc.name() == "inhibit",
        multiplicity: multiplicity.transpose()?,
        bends: arc.named("handle").filter_map(position).collect(),
        at: arc.at(),
    })
}
