//! The `.xpn` files of the ORIS editor. A node's data are attributes of its `property` elements.

mod restart;
mod update;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{Diagnostic, Law, Op};

use self::restart::OrisFiring;
use super::nodes::{ToolArc, combined};
use super::{ToolReader, only_children, unknown_element};
use crate::context::ReadContext;
use crate::parse::{ORIS, Wanted};
use crate::syntax::{Ast, AstKind, Statement, TimingDecl, TransitionDecl};
use crate::wording::{Quoted, is_among, joined};
use crate::xml::Element;

/// The properties of a node, by the last part of their ids.
struct Properties<'t>(Vec<(&'t str, Element<'t>)>);

const OF_PLACE: &str = "name marking";
const OF_TRANSITION: &str = "name enablingFunction markingUpdate resetTransitions stochastic timed";

impl<'t> Properties<'t> {
    fn of(node: Element<'t>, known: &str) -> Result<Self, Diagnostic> {
        only_children(node, &["features", "properties"])?;
        let mut found = Self(Vec::new());
        for property in node.named("properties").flat_map(Element::children) {
            let id = property.required("id")?;
            let key = id.rsplit('.').next().unwrap_or(id);
            if !is_among(key, known) || found.get(key).is_some() {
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
        Some(self.0.iter().find(|entry| entry.0 == key)?.1)
    }

    fn name(&self, node: Element<'t>) -> Result<&'t str, Diagnostic> {
        let name = self.get("name").and_then(|own| own.filled("name"));
        name.map_or_else(|| node.required("uuid"), Ok)
    }
}

pub(crate) fn read(root: Element, context: &mut ReadContext) -> Result<Vec<Statement>, Diagnostic> {
    only_children(root, &["tpn-entities"])?;
    let mut reader = ToolReader::new(root.source(), &ORIS);
    let (mut transitions, mut segments, mut joints) = (Vec::new(), Vec::new(), HashMap::new());
    for node in root.children().flat_map(Element::children) {
        match node.name() {
            "place" => place(&mut reader, node)?,
            "transition" => {
                let properties = Properties::of(node, OF_TRANSITION)?;
                let (key, name) = (node.required("uuid")?, properties.name(node)?);
                reader.add_transition(key, name, node.point(), node.at())?;
                transitions.push(properties);
            }
            "arc" | "inhibitor-arc" => {
                Properties::of(node, "")?;
                segments.push(node);
            }
            "joint" => drop(joints.insert(node.required("uuid")?, node)),
            "note" | "note-connector" => {}
            _ => return Err(unknown_element(node)),
        }
    }
    arcs(&mut reader, &segments, &joints)?;
    let numbered = transitions.iter().enumerate();
    let firings = numbered.map(|(index, properties)| transition(&mut reader, index, properties));
    let firings = firings.collect::<Result<Vec<_>, _>>()?;
    let ties = reader.transitions.iter().flat_map(|t| &t.tie);
    if ties.count() == 1 {
        // A single fixed delay has nothing to tie with.
        reader.transitions.iter_mut().for_each(|t| t.tie = None);
    }
    restart::add_restarts(&mut reader, &firings)?;
    reader.finish(root.at(), context)
}

fn place<'t>(reader: &mut ToolReader<'t>, node: Element<'t>) -> Result<(), Diagnostic> {
    let properties = Properties::of(node, OF_PLACE)?;
    let name = reader.declare_place(node.required("uuid")?, properties.name(node)?, node.at())?;
    let marking = properties.get("marking");
    let initial = marking.map(|marking| reader.attribute(marking, "marking", Wanted::Integer));
    reader.add_place(name, initial.transpose()?.flatten(), node.point());
    Ok(())
}

/// Joins the segments that meet at joints. Each is used once, so that a loop of them ends.
fn arcs(
    reader: &mut ToolReader,
    segments: &[Element],
    joints: &HashMap<&str, Element>,
) -> Result<(), Diagnostic> {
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
            bends.extend(joint.point());
            inhibits |= next.name() == "inhibitor-arc";
            to = next.required("to")?;
        }
        if !drawn.insert((from, to, inhibits)) {
            let error = first.error("this arc repeats another, and ORIS has no multiplicities");
            return Err(error.help("delete one; to move several tokens, use a marking update"));
        }
        let (multiplicity, at) = (None, first.at());
        reader.connect(ToolArc {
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

fn transition<'t>(
    reader: &mut ToolReader,
    index: usize,
    properties: &Properties<'t>,
) -> Result<OrisFiring<'t>, Diagnostic> {
    match (properties.get("stochastic"), properties.get("timed")) {
        (Some(property), _) => {
            let timing = timing(reader, property)?;
            if timing.is_immediate() {
                let priority = Ast::number(priority(reader, property)?, property.at());
                reader.transitions[index].priority = Some(priority);
            } else if let TimingDecl::Delayed { law, .. } = &timing
                && *law == Law::Deterministic
            {
                let weight = reader.attribute(property, "weight", Wanted::Real)?;
                let weight = weight.unwrap_or(Ast::number(1.0, property.at()));
                reader.transitions[index].tie = Some((priority(reader, property)?, weight));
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
    require_weight(&mut reader.transitions[index]);
    let resets = properties.get("resetTransitions");
    let mut firing = OrisFiring::new(&reader.transitions[index], resets);
    if let Some(property) = properties.get("markingUpdate") {
        let assigned = update::update(reader, index, property)?;
        firing.gives.extend(assigned);
    }
    Ok(firing)
}

fn priority(reader: &mut ToolReader, property: Element) -> Result<f64, Diagnostic> {
    let text = property.filled("priority").unwrap_or("0").trim();
    let fault = || property.error(format!("the priority {} is no number", Quoted(text)));
    reader.number(text, property.at())?.ok_or_else(fault)
}

/// Without a weight above 0, ORIS does not enable a transition (Sirio's `PetriNet.isEnabled`).
fn require_weight(transition: &mut TransitionDecl) {
    if let Some((_, weight)) = &transition.tie
        && !matches!(weight.kind, AstKind::Number(number) if number > 0.0)
    {
        let at = weight.at;
        let has_weight = Ast::apply(Op::Gt, [weight.clone(), Ast::number(0.0, at)], at);
        let tests = transition.guard.take().into_iter().chain([has_weight]);
        transition.guard = combined(Op::And, tests.collect());
    }
}

fn timing(reader: &mut ToolReader, property: Element) -> Result<TimingDecl, Diagnostic> {
    let kind = property.required("property-data-type")?;
    let kind = kind.rsplit('.').next().unwrap_or(kind);
    let has = |key| property.filled(key).is_some();
    let mut real = |key| reader.expression(property.required(key)?, Wanted::Real, property.at());
    let delayed = |law, parameters| TimingDecl::Delayed { law, parameters };
    Ok(match kind {
        "exponential" => TimingDecl::exponential(real("lambda")?),
        "deterministic" if !real("value")?.is_number(0.0) => {
            TimingDecl::deterministic(real("value")?)
        }
        "immediate" | "deterministic" => TimingDecl::Immediate {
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
            let data = keys.filter_map(|key| Some(format!("{key} = {}", property.filled(key)?)));
            TimingDecl::foreign(&format!("{kind}({})", joined(data, ", ")))
        }
    })
}
