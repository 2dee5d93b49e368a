//! The `.xpn` files of the ORIS editor. A node's data are attributes of its `property` elements.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{Law, ModelError, Op};

use super::nodes::{Edge, assign};
use super::{
    Reader, deterministic, filled, foreign_delay, only_children, point, split_outside_brackets,
    unknown_element,
};
use crate::context::Context;
use crate::parse::{ORIS, Wanted};
use crate::syntax::{Kind, Name, Node, Statement, Timing};
use crate::wording::{Quoted, suggest};
use crate::xml::Element;

/// The properties of a node, by the last part of their ids.
struct Properties<'t>(Vec<(&'t str, Element<'t>)>);

const OF_PLACE: &[&str] = &["name", "marking"];
const OF_TRANSITION: &[&str] = &[
    "name",
    "enablingFunction",
    "markingUpdate",
    "resetTransitions",
    "stochastic",
    "timed",
];

impl<'t> Properties<'t> {
    fn of(node: Element<'t>, known: &[&str]) -> Result<Self, ModelError> {
        only_children(node, &["features", "properties"])?;
        let lists = node.children().filter(|list| list.name() == "properties");
        let mut found = Self(Vec::new());
        for property in lists.flat_map(Element::children) {
            let id = property.required("id")?;
            let key = id.rsplit('.').next().unwrap_or(id);
            if !known.contains(&key) || found.get(key).is_some() {
                let id = Quoted(id);
                let message =
                    format!("the property {id} is unknown here, and could change the net");
                return Err(property.error(message));
            }
            found.0.push((key, property));
        }
        Ok(found)
    }

    fn get(&self, key: &str) -> Option<Element<'t>> {
        self.0
            .iter()
            .find(|entry| entry.0 == key)
            .map(|entry| entry.1)
    }

    fn name(&self, node: Element<'t>) -> Result<&'t str, ModelError> {
        let name = self
            .get("name")
            .and_then(|property| filled(property, "name"));
        name.map_or_else(|| node.required("uuid"), Ok)
    }
}

pub(crate) fn read(root: Element, context: &mut Context) -> Result<Vec<Statement>, ModelError> {
    only_children(root, &["tpn-entities"])?;
    let mut reader = Reader::new(root.source(), &ORIS);
    let (mut transitions, mut segments, mut joints) = (Vec::new(), Vec::new(), HashMap::new());
    for node in root.children().flat_map(Element::children) {
        match node.name() {
            "place" => place(&mut reader, node)?,
            "transition" => {
                let properties = Properties::of(node, OF_TRANSITION)?;
                let (key, name) = (node.required("uuid")?, properties.name(node)?);
                reader.add_transition(key, name, point(node), node.at())?;
                transitions.push(properties);
            }
            "arc" | "inhibitor-arc" => {
                Properties::of(node, &[])?;
                segments.push(node);
            }
            "joint" => drop(joints.insert(node.required("uuid")?, node)),
            "note" => {}
            _ => return Err(unknown_element(node)),
        }
    }
    arcs(&mut reader, &segments, &joints)?;
    for (index, properties) in transitions.iter().enumerate() {
        transition(&mut reader, index, properties)?;
    }
    refuse_resets(&reader, &transitions)?;
    reader.finish(root.at(), context)
}

fn place<'t>(reader: &mut Reader<'t>, node: Element<'t>) -> Result<(), ModelError> {
    let properties = Properties::of(node, OF_PLACE)?;
    let name = reader.declare_place(node.required("uuid")?, properties.name(node)?, node.at())?;
    let marking = properties.get("marking");
    let initial = marking.map(|marking| reader.attribute(marking, "marking", Wanted::Integer));
    reader.add_place(name, initial.transpose()?.flatten(), point(node));
    Ok(())
}

/// Joins the segments that meet at joints. Each is used once, so that a loop of them ends.
fn arcs(
    reader: &mut Reader,
    segments: &[Element],
    joints: &HashMap<&str, Element>,
) -> Result<(), ModelError> {
    let (mut firsts, mut onward) = (Vec::new(), HashMap::new());
    for &segment in segments {
        let from = segment.required("from")?;
        if !joints.contains_key(from) {
            firsts.push((from, segment));
        } else if onward.insert(from, segment).is_some() {
            return Err(segment.error("two arcs leave one joint"));
        }
    }
    let mut drawn = HashSet::new();
    for (from, first) in firsts {
        let (mut to, mut bends) = (first.required("to")?, Vec::new());
        let mut inhibits = first.name() == "inhibitor-arc";
        while let Some(&joint) = joints.get(to) {
            let next = onward.remove(to);
            let next = next.ok_or_else(|| joint.error("an arc ends at this joint, or two meet"))?;
            bends.extend(point(joint));
            inhibits |= next.name() == "inhibitor-arc";
            to = next.required("to")?;
        }
        if !drawn.insert((from, to, inhibits)) {
            let error = first.error("this arc repeats another, and ORIS has no multiplicities");
            return Err(error.help("delete one; to move several tokens, use a marking update"));
        }
        let (multiplicity, at) = (None, first.at());
        reader.connect(Edge {
            from,
            to,
            inhibits,
            multiplicity,
            bends,
            at,
        })?;
    }
    match onward.into_values().min_by_key(|segment| segment.at()) {
        Some(loose) => Err(loose.error("this arc starts at a joint that no arc reaches")),
        None => Ok(()),
    }
}

fn transition(
    reader: &mut Reader,
    index: usize,
    properties: &Properties,
) -> Result<(), ModelError> {
    match (properties.get("stochastic"), properties.get("timed")) {
        (Some(property), _) => {
            let timing = timing(reader, property)?;
            if matches!(timing, Timing::Immediate { .. }) {
                let priority = reader.attribute(property, "priority", Wanted::Integer)?;
                let priority = priority.unwrap_or(Node::number(0.0, property.at()));
                reader.transitions[index].priority = Some(priority);
            }
            reader.transitions[index].timing = timing;
        }
        (None, Some(property)) => {
            let name = Quoted(&reader.transitions[index].name.stem);
            return Err(property.error(format!("{name} has a firing interval but no distribution")));
        }
        (None, None) => {}
    }
    if let Some(property) = properties.get("enablingFunction") {
        reader.transitions[index].guard = reader.guard(property, "enabling-function")?;
    }
    match properties.get("markingUpdate") {
        Some(property) => update(reader, index, property),
        None => Ok(()),
    }
}

fn timing(reader: &mut Reader, property: Element) -> Result<Timing, ModelError> {
    let kind = property.required("property-data-type")?;
    let kind = kind.rsplit('.').next().unwrap_or(kind);
    let has = |key| filled(property, key).is_some();
    let mut real = |key| reader.expression(property.required(key)?, Wanted::Real, property.at());
    let delayed = |law, parameters| Timing::Delayed { law, parameters };
    Ok(match kind {
        "exponential" => Timing::Exponential {
            rate: real("lambda")?,
            servers: None,
        },
        "deterministic" if !matches!(real("value")?.kind, Kind::Number(0.0)) => {
            deterministic(real("value")?)
        }
        "immediate" | "deterministic" => Timing::Immediate {
            weight: has("weight").then(|| real("weight")).transpose()?,
        },
        "uniform" if has("eft") && has("lft") => {
            delayed(Law::Uniform, vec![real("eft")?, real("lft")?])
        }
        "erlang" if has("k") && has("lambda") => {
            delayed(Law::Erlang, vec![real("k")?, real("lambda")?])
        }
        _ => {
            let keys = ["expressions", "efts", "lfts", "normalizationFactor"].into_iter();
            let data = keys.filter_map(|key| Some(format!("{key} = {}", filled(property, key)?)));
            foreign_delay(&format!("{kind}({})", data.collect::<Vec<_>>().join(", ")))
        }
    })
}

/// Turns `p = e, q = f` into arcs. ORIS moves the arcs' tokens first, then evaluates all the
/// right-hand sides in that one marking, then assigns them (its `PostUpdater`).
fn update(reader: &mut Reader, index: usize, property: Element) -> Result<(), ModelError> {
    let Some(text) = filled(property, "marking-update") else {
        return Ok(());
    };
    let (transition, at) = (&reader.transitions[index], property.at());
    let owner = Arc::clone(&transition.name.stem);
    let fault =
        |cause: &str| property.error(format!("the marking update of {} {cause}", Quoted(&owner)));
    let mut moved: HashMap<Arc<str>, f64> = HashMap::new();
    for (arcs, change) in [(&transition.inputs, -1.0), (&transition.outputs, 1.0)] {
        for arc in arcs {
            *moved.entry(Arc::clone(&arc.place.stem)).or_default() += change;
        }
    }
    let parts = split_outside_brackets(text, if text.contains(';') { ';' } else { ',' });
    let parts = parts.ok_or_else(|| fault("has unpaired brackets"))?;
    let (mut values, mut assigned) = (Vec::new(), HashSet::new());
    for part in parts.into_iter().filter(|part| !part.is_empty()) {
        let sides = part
            .split_once('=')
            .map(|(place, value)| (place.trim(), value));
        let (place, value) = sides.ok_or_else(|| fault("is not of the form `place = value`"))?;
        if !reader.symbols.places.contains(place) {
            let error = fault(&format!("assigns to {}, which is no place", Quoted(place)));
            return Err(suggest(
                error,
                place,
                reader.symbols.places.iter().map(|name| &**name),
            ));
        }
        if !assigned.insert(place) {
            return Err(fault(&format!("assigns to {} twice", Quoted(place))));
        }
        let value = reader.expression(value, Wanted::Integer, at)?;
        values.push((Name::plain(place, at), after_arcs(value, &moved)));
    }
    assign(&mut reader.transitions[index], values);
    Ok(())
}

/// `node`, which reads the marking after the arcs have `moved` tokens, in terms of that before.
fn after_arcs(node: Node, moved: &HashMap<Arc<str>, f64>) -> Node {
    let at = node.at;
    match node.kind {
        Kind::Tokens(ref place) => match moved.get(&place.stem) {
            None | Some(0.0) => node,
            Some(&change) => {
                let op = if change < 0.0 { Op::Sub } else { Op::Add };
                Node::apply(op, [node, Node::number(change.abs(), at)], at)
            }
        },
        Kind::Apply(op, operands) => {
            let operands = operands
                .into_iter()
                .map(|operand| after_arcs(operand, moved));
            Node::apply(op, operands.collect::<Vec<_>>(), at)
        }
        _ => node,
    }
}

/// Restarting a clock changes nothing unless it has a memory, and then we cannot express it.
fn refuse_resets(reader: &Reader, transitions: &[Properties]) -> Result<(), ModelError> {
    let memoryless =
        (reader.transitions.iter()).filter(|t| !matches!(t.timing, Timing::Delayed { .. }));
    let memoryless: HashSet<&str> = memoryless.map(|t| &*t.name.stem).collect();
    for (owner, properties) in reader.transitions.iter().zip(transitions) {
        let Some(property) = properties.get("resetTransitions") else {
            continue;
        };
        let names = property.attribute("reset-transitions").unwrap_or_default();
        let mut names = names.split([',', ';', ' ']).filter(|name| !name.is_empty());
        if let Some(name) = names.find(|name| !memoryless.contains(name)) {
            let (owner, name) = (Quoted(&owner.name.stem), Quoted(name));
            let message = format!("{owner} resets the clock of {name}, which is not supported");
            return Err(property.error(message));
        }
    }
    Ok(())
}
