//! Finds the one net in a file, and gathers its objects from all its pages.

use sojourn_net::ModelError;

use crate::wording::list;
use crate::xml::Element;

/// The objects of a net, each kind in the order of the file.
pub(super) struct Structure<'t> {
    pub net: Element<'t>,
    pub places: Vec<Element<'t>>,
    pub transitions: Vec<Element<'t>>,
    pub references: Vec<Element<'t>>,
    pub arcs: Vec<Element<'t>>,
    pub definitions: Vec<Element<'t>>,
    /// Whatever else stands on a page.
    pub others: Vec<Element<'t>>,
}

impl<'t> Structure<'t> {
    pub fn find(root: Element<'t>) -> Result<Self, ModelError> {
        let net = only_net(root)?;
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

fn only_net(root: Element) -> Result<Element, ModelError> {
    let mut nets = Vec::new();
    find_nets(root, &mut nets);
    match nets[..] {
        [] => Err(root.error("no net was recognised: there is no `net` element")),
        [net] => Ok(net),
        [_, second, ..] => {
            let ids = list(nets.iter().map(|net| net.attribute("id").unwrap_or("?")));
            let error = second.error(format!("the file holds {} nets: {ids}", nets.len()));
            Err(error.help("save the net that you want in a file of its own"))
        }
    }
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
