//! The ids and names of places and transitions.

use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::Diagnostic;

use super::label::PnmlLabel;
use super::notes::Notes;
use super::structure::NetParts;
use crate::wording::{Quoted, suggest, tidy};
use crate::xml::Element;

/// What an id stands for: an index into that table of the [`NetParts`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NodeReference {
    Place(usize),
    Transition(usize),
    /// Gone once references are resolved.
    Reference(usize),
}

pub(super) struct Nodes<'t> {
    /// The name in the model of each place.
    pub places: Vec<Arc<str>>,
    pub transitions: Vec<Arc<str>>,
    ids: HashMap<&'t str, NodeReference>,
}

impl<'t> Nodes<'t> {
    pub fn new(structure: &NetParts<'t>, notes: &mut Notes) -> Result<Self, Diagnostic> {
        let mut nodes = Self {
            places: names(&structure.places, notes)?,
            transitions: names(&structure.transitions, notes)?,
            ids: HashMap::new(),
        };
        nodes.add_ids(&structure.places, NodeReference::Place)?;
        nodes.add_ids(&structure.transitions, NodeReference::Transition)?;
        nodes.add_ids(&structure.references, NodeReference::Reference)?;
        for &reference in &structure.references {
            nodes.resolve(reference, &structure.references)?;
        }
        Ok(nodes)
    }

    fn add_ids(
        &mut self,
        elements: &[Element<'t>],
        target: fn(usize) -> NodeReference,
    ) -> Result<(), Diagnostic> {
        for (index, element) in elements.iter().enumerate() {
            let id = element.required("id")?;
            if self.ids.insert(id, target(index)).is_some() {
                return Err(element.error(format!("two nodes have the id {}", Quoted(id))));
            }
        }
        Ok(())
    }

    /// The node whose id is the attribute `key` of `element`.
    pub fn target(&self, element: Element, key: &str) -> Result<NodeReference, Diagnostic> {
        let id = element.required(key)?;
        self.ids.get(id).copied().ok_or_else(|| {
            let (name, shown) = (element.name(), Quoted(id));
            let message = format!("the `{key}` of this {name} is {shown}, but no node has that id");
            suggest(element.error(message), id, self.ids.keys().copied())
        })
    }

    /// Points every id on the chain from `start` at the real node, so no link is followed twice.
    fn resolve(
        &mut self,
        start: Element<'t>,
        references: &[Element<'t>],
    ) -> Result<(), Diagnostic> {
        let mut chain = vec![start];
        let mut target = self.target(start, "ref")?;
        while let NodeReference::Reference(next) = target {
            if chain.len() > references.len() {
                let id = Quoted(references[next].required("id")?);
                let message = format!("the reference {id} leads back to itself in a cycle");
                return Err(references[next].error(message));
            }
            chain.push(references[next]);
            target = self.target(references[next], "ref")?;
        }
        for link in chain {
            let is_place = matches!(target, NodeReference::Place(_));
            if is_place != (link.name() == "referencePlace") {
                let found = if is_place { "place" } else { "transition" };
                return Err(link.error(format!("this {} refers to a {found}", link.name())));
            }
            self.ids.insert(link.required("id")?, target);
        }
        Ok(())
    }
}

/// The name that an editor shows; empty if there is none.
pub(super) fn display_name(node: Element) -> Result<String, Diagnostic> {
    Ok(PnmlLabel::find(node, "name")?.map_or_else(String::new, |label| tidy(label.text)))
}

/// Each node goes by its display name if that is unique, and otherwise by its id.
fn names(nodes: &[Element], notes: &mut Notes) -> Result<Vec<Arc<str>>, Diagnostic> {
    let shown = nodes.iter().map(|&node| display_name(node));
    let shown = shown.collect::<Result<Vec<_>, _>>()?;
    let mut owners = HashMap::new();
    let mut by_id = Vec::new();
    for (index, name) in shown.iter().enumerate() {
        if name.is_empty() {
            by_id.push(index);
        } else if let Some(other) = owners.insert(name.as_str(), index) {
            by_id.extend([other, index]);
            let text = || format!("the nodes named {} go by their ids", Quoted(name));
            notes.add("repeated name", nodes[index], text);
        }
    }
    let mut names: Vec<Arc<str>> = shown.iter().map(|name| name.as_str().into()).collect();
    while let Some(index) = by_id.pop() {
        let id = tidy(nodes[index].required("id")?);
        // That id may be another node's display name, which is then not unique either.
        by_id.extend(owners.remove(id.as_str()));
        names[index] = id.into();
    }
    Ok(names)
}
