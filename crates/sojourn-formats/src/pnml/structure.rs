//! Finds the wanted net in a file, and gathers its objects from all its pages.

use sojourn_net::Diagnostic;

use super::label::PnmlLabel;
use crate::context::ReadContext;
use crate::xml::Element;

/// The objects of a net, each kind in the order of the file.
pub(super) struct NetParts<'t> {
    pub net: Element<'t>,
    pub places: Vec<Element<'t>>,
    pub transitions: Vec<Element<'t>>,
    pub references: Vec<Element<'t>>,
    pub arcs: Vec<Element<'t>>,
    pub definitions: Vec<Element<'t>>,
    pub others: Vec<Element<'t>>,
}

impl<'t> NetParts<'t> {
    pub fn find(root: Element<'t>, context: &mut ReadContext) -> Result<Self, Diagnostic> {
        let net = chosen_net(root, context)?;
        let mut structure = Self {
            net,
            places: Vec::new(),
            transitions: Vec::new(),
            references: Vec::new(),
            arcs: Vec::new(),
            definitions: Vec::new(),
            others: Vec::new(),
        };
        structure.gather(net);
        Ok(structure)
    }

    fn gather(&mut self, page: Element<'t>) {
        for child in page.children() {
            match child.name() {
                "page" | "module" => self.gather(child),
                "place" => self.places.push(child),
                "transition" => self.transitions.push(child),
                "referencePlace" | "referenceTransition" => self.references.push(child),
                "arc" => self.arcs.push(child),
                "definition" => self.definitions.push(child),
                _ => self.others.push(child),
            }
        }
    }
}

fn chosen_net<'t>(root: Element<'t>, context: &mut ReadContext) -> Result<Element<'t>, Diagnostic> {
    let mut nets = Vec::new();
    if root.name() == "pnml" {
        find_nets(root, &mut nets);
    } else {
        nets.push(root);
    }
    let Some(pointed) = nets.get(1).or(nets.first()) else {
        return Err(root.error("no net was recognised: there is no `net` element"));
    };
    let name = |net| {
        PnmlLabel::filled(net, "name")
            .ok()
            .flatten()
            .map(|l| l.text)
    };
    let candidates = Vec::from_iter(nets.iter().map(|&net| (name(net), net.attribute("id"))));
    Ok(nets[context.choose_net(&candidates, pointed.origin())?])
}

fn find_nets<'t>(parent: Element<'t>, nets: &mut Vec<Element<'t>>) {
    for child in parent.children() {
        match child.name() {
            "net" => nets.push(child),
            "module" => find_nets(child, nets),
            _ => {}
        }
    }
}
