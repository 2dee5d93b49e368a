//! The `toolspecific` element in which Sojourn stores a whole model; see `docs/formats.md`.
//!
//! Every later release must read what is written here, so [`checksum`] may never change.

use hashbrown::HashMap;
use sojourn_net::{Diagnostic, Law, Point};

use super::layout::bends;
use super::structure::NetParts;
use crate::parse::{Parser, SRN, Snippet};
use crate::srn;
use crate::syntax::{Statement, TimingDecl, TransitionDecl};
use crate::wording::Quoted;
use crate::xml::Element;

pub(crate) const TOOL: &str = "Sojourn";
pub(crate) const VERSION: u32 = 1;
/// PIPE's position of a node is the corner of its box, this far from the centre.
pub(crate) const PIPE_CENTRE: f64 = 15.0;

/// The stored model, unless there is none or the plain labels are newer.
pub(super) fn read(
    structure: &NetParts,
    warnings: &mut Vec<String>,
) -> Result<Option<Vec<Statement>>, Diagnostic> {
    let is_own = |e: &&Element| e.name() == "toolspecific" && e.attribute("tool") == Some(TOOL);
    let Some(&own) = structure.others.iter().find(is_own) else {
        return Ok(None);
    };
    if !is_current(own, structure.net)? {
        warnings.push(format!(
            "{}: the net was edited after Sojourn wrote it, so its plain labels are read, and \
             the parameters and measures that Sojourn stored here are left out",
            own.origin()
        ));
        return Ok(None);
    }
    let nodes = structure.places.iter().chain(&structure.transitions);
    let drawn = nodes.chain(&structure.arcs);
    let drawn = drawn.filter_map(|&e| Some((e.attribute("id")?, e)));
    let drawn = Drawn(drawn.collect());
    let mut tokens = 0;
    let mut statements = Vec::new();
    for element in own.children().filter(|child| child.name() != "plain") {
        let mut statement = parse(element, &mut tokens)?;
        match &mut statement {
            Statement::Place(place) => place.position = drawn.position(element),
            Statement::Transition(transition) => drawn.complete(transition, element),
            _ => {}
        }
        statements.push(statement);
    }
    if statements.is_empty() {
        return Err(own.error("the model that Sojourn stored here is empty"));
    }
    Ok(Some(statements))
}

/// Whether `net` is as it was written. It is an error if neither it nor `own` can be trusted.
fn is_current(own: Element, net: Element) -> Result<bool, Diagnostic> {
    let version = own.required("version")?;
    if version.parse() != Ok(VERSION) {
        let version = Quoted(version);
        let message = format!(
            "this file holds version {version} of Sojourn's data, and this release reads up to \
             version {VERSION}"
        );
        return Err(own.error(message).help("use a newer release of Sojourn"));
    }
    let missing = || own.error("Sojourn's element has no `plain` child");
    let plain = own.child("plain").ok_or_else(missing)?;
    let current = plain.required("checksum")? == checksum(net);
    if !current && plain.required("complete")? != "true" {
        let message = "the net was edited after Sojourn wrote it, and only the model that is \
                       stored here says what it does";
        let help = "undo the edit and make it in a .srn file; or remove this `toolspecific` \
                    element, which leaves the edited places and arcs, without timing or guards";
        return Err(own.error(message).help(help));
    }
    Ok(current)
}

fn parse(element: Element, tokens: &mut usize) -> Result<Statement, Diagnostic> {
    if element.name() != "statement" {
        return Err(element.error(format!("unknown element {}", Quoted(element.name()))));
    }
    let embedded = Snippet {
        text: element.text(),
        at: element.at(),
        tokens,
        places: &mut |_, _| Err(Diagnostic::new("expected `#` and a place")),
    };
    srn::only_statement(&mut Parser::new(element.source(), &SRN, Some(embedded))?)
}

/// The plain nodes and arcs by id. The layout is theirs, so any editor may change it.
struct Drawn<'t>(HashMap<&'t str, Element<'t>>);

impl Drawn<'_> {
    fn position(&self, statement: Element) -> Option<Point> {
        let node = self.0.get(statement.attribute("node")?)?;
        let Point { x, y } = node.child("graphics")?.child("position")?.point()?;
        let pipe = node.child("name")?.child("value").is_some();
        let shift = if pipe { PIPE_CENTRE } else { 0.0 };
        let (x, y) = (x + shift, y + shift);
        Some(Point { x, y })
    }

    fn complete(&self, transition: &mut TransitionDecl, statement: Element) {
        transition.position = self.position(statement);
        if let Some(law) = statement.attribute("delay") {
            let (law, parameters) = (Law::Foreign(law.to_owned()), Vec::new());
            transition.timing = TimingDecl::Delayed { law, parameters };
        } else if statement.attribute("untimed") == Some("true") {
            transition.timing = TimingDecl::Untimed;
        }
        let terms = transition.inputs.iter_mut().chain(&mut transition.outputs);
        let ids = statement.attribute("arcs").unwrap_or_default();
        for (term, id) in (terms.chain(&mut transition.inhibitors)).zip(ids.split_whitespace()) {
            term.bends = self.0.get(id).map(|&arc| bends(arc)).unwrap_or_default();
        }
    }
}

/// A digest of what a `net` element says to other tools, whatever its order, pages and drawing.
pub(crate) fn checksum(net: Element) -> String {
    format!("{:016x}", page_digest(net))
}

fn page_digest(page: Element) -> u64 {
    let digests = page.children().map(|child| match child.name() {
        "page" => page_digest(child),
        "name" | "token" | "labels" => 0,
        _ => digest(child),
    });
    digests.fold(0, u64::wrapping_add)
}

fn digest(element: Element) -> u64 {
    let name = element.name();
    let gives_timing = || {
        let tool = element.attribute("tool").unwrap_or_default();
        let mut keys = element.attributes().map(|(key, _)| key);
        tool.starts_with("StochasticPetriNet") || keys.any(|key| key.ends_with("Definition"))
    };
    let drawing = matches!(name, "graphics" | "arcpath" | "orientation");
    if drawing || (name == "toolspecific" && !gives_timing()) {
        return 0;
    }
    let attributes = element.attributes().filter(|a| !a.0.starts_with("xmlns"));
    let attributes = attributes.map(|(key, value)| hash(key, value, 0));
    let inside = attributes.chain(element.children().map(digest));
    hash(name, element.text(), inside.fold(0, u64::wrapping_add))
}

/// 64-bit FNV-1a of `name`, a zero byte, `text` and the little-endian bytes of `inside`.
fn hash(name: &str, text: &str, inside: u64) -> u64 {
    let bytes = name.bytes().chain([0]).chain(text.bytes());
    (bytes.chain(inside.to_le_bytes())).fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}
