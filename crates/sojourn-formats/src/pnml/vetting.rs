//! Refuses a net whose meaning lies in what this reader would pass over, and notes the rest.

use sojourn_net::Diagnostic;

use super::label::is_xml_own;
use super::mined;
use super::notes::Notes;
use super::structure::NetParts;
use crate::wording::{Quoted, is_among};
use crate::xml::Element;

const COLOURED_TYPES: [&str; 3] = ["symmetricnet", "highlevelnet", "pt-hlpng"];
const COLOURED_LABELS: [&str; 3] = ["hlinitialMarking", "hlinscription", "declaration"];

// The children that are either read or known to leave the behaviour alone.
const ON_ANY: &str = "name graphics toolspecific description";
const ON_PAGE: &str = "token tokenclass labels stategroup finalmarkings";
const ON_PLACE: &str = "initialMarking capacity";
const ON_ARC: &str = "inscription weight type arctype arcpath tagged";
const ON_TRANSITION: &str = "rate timed priority infiniteServer orientation condition";

const ARC_ATTRIBUTES: &str = "id name source target type arctype weight inscription";
/// Parts of an attribute's name that speak of an arc's kind or weight.
const MEANINGFUL: &str = "inhib reset read test kind type weight mult";
/// Tools whose `toolspecific` elements are read, or hold nothing that a solver needs.
const KNOWN_TOOLS: &str = "PIPE ProM WoPeD nupn org.pnml.tool GreatSPN-tags";

pub(super) fn vet(structure: &NetParts, notes: &mut Notes) -> Result<(), Diagnostic> {
    let net = structure.net;
    refuse_colours(net)?;
    if structure.places.is_empty() && structure.transitions.is_empty() {
        return Err(net.error("no net was recognised: there are no places and no transitions"));
    }
    for &other in &structure.others {
        let is_object = |e: Element| matches!(e.name(), "place" | "transition" | "arc");
        let known = is_among(other.name(), ON_PAGE) || is_among(other.name(), ON_ANY);
        let is_arc = other.attribute("source").is_some() && other.attribute("target").is_some();
        if !known && (is_arc || other.descendants().any(is_object)) {
            let name = Quoted(other.name());
            return Err(other.error(format!("the unknown element {name} holds part of the net")));
        }
        note_if_unknown(other, ON_PAGE, notes);
    }
    let kinds = [
        (&structure.places, ON_PLACE),
        (&structure.transitions, ON_TRANSITION),
        (&structure.arcs, ON_ARC),
    ];
    for (objects, known) in kinds {
        for child in objects.iter().flat_map(|object| object.children()) {
            note_if_unknown(child, known, notes);
        }
    }
    for &arc in &structure.arcs {
        vet_attributes(arc, notes)?;
    }
    note_greatspn_export(net, notes);
    Ok(())
}

fn vet_attributes(arc: Element, notes: &mut Notes) -> Result<(), Diagnostic> {
    let known = |key| is_among(key, ARC_ATTRIBUTES) || is_xml_own(key);
    for (key, value) in arc.attributes().filter(|&(key, _)| !known(key)) {
        let (shown, key, value) = (Quoted(key), key.to_lowercase(), value.to_lowercase());
        let is_kind = value.contains("inhib") || matches!(&*value, "reset" | "read" | "test");
        if is_kind || MEANINGFUL.split(' ').any(|part| key.contains(part)) {
            let message = format!("the attribute {shown} is unknown, and could change this arc");
            let help = "an arc's kind is its `type`, and its weight is its `inscription`";
            return Err(arc.error(message).help(help));
        }
        let text = || format!("the unknown attribute {shown} of an arc is ignored");
        notes.add("unknown attribute", arc, text);
    }
    Ok(())
}

pub(super) fn coloured(element: Element, evidence: &str) -> Diagnostic {
    element
        .error(format!("coloured nets are not supported: {evidence}"))
        .help("unfold it to a place/transition net in the tool that made it")
}

fn refuse_colours(net: Element) -> Result<(), Diagnostic> {
    let net_type = net.attribute("type").unwrap_or_default();
    if let Some(name) = COLOURED_TYPES.iter().find(|&name| net_type.ends_with(name)) {
        return Err(coloured(net, &format!("this net is a `{name}`")));
    }
    for element in net.descendants() {
        let name = element.name();
        if COLOURED_LABELS.contains(&name) && element.children().next().is_some() {
            return Err(coloured(element, &format!("this net has a `{name}`")));
        }
    }
    Ok(())
}

/// GreatSPN signs its export in a comment before the net.
fn note_greatspn_export(net: Element, notes: &mut Notes) {
    let mut comments = net.source().text[..net.at()].split("<!--").skip(1);
    if comments.any(|comment| comment.trim_start().starts_with("Written by GreatSPN")) {
        notes.add("GreatSPN", net, || {
            "GreatSPN's PNML export drops all timing and priorities, and writes 1 for a marking \
             or a multiplicity that is not a plain number; its .PNPRO or .net file keeps them"
                .to_owned()
        });
    }
}

fn note_if_unknown(element: Element, known: &str, notes: &mut Notes) {
    let name = element.name();
    if name == "toolspecific" {
        let tool = element.attribute("tool").unwrap_or_default();
        if !is_among(tool, KNOWN_TOOLS) && !mined::is_timing(element) && tool != super::own::TOOL {
            let text = || format!("the data of the tool {} is ignored", Quoted(tool));
            notes.add("unknown tool", element, text);
        }
    } else if !is_among(name, ON_ANY) && !is_among(name, known) {
        let text = || format!("the unknown element {} is ignored", Quoted(name));
        notes.add("unknown element", element, text);
    }
}
