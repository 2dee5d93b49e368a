//! PNML: ISO place/transition nets, and the dialects of PIPE, Storm, GreatSPN, ProM and pm4py.
//!
//! The dialects share one structure and differ in their labels, so there is one reader. A net in
//! which no transition has a `rate`, a `timed` label or a distribution is untimed.

mod amounts;
mod arcs;
mod guard;
mod label;
mod layout;
mod mined;
mod nodes;
mod notes;
pub(crate) mod own;
mod structure;
mod timing;
mod vetting;

use sojourn_net::Diagnostic;

use self::amounts::Amounts;
use self::label::PnmlLabel;
use self::layout::NodeAnchor;
use self::nodes::Nodes;
pub(crate) use self::notes::Notes;
use self::structure::NetParts;
use self::timing::Producer;
use crate::context::ReadContext;
use crate::syntax::{Ast, Name, PlaceDecl, Statement};
use crate::xml::Element;

struct PnmlReader<'t, 'c> {
    context: &'t mut ReadContext<'c>,
    anchor: NodeAnchor,
    nodes: Nodes<'t>,
    writer: Producer,
    amounts: Amounts<'t>,
    notes: Notes,
}

/// Reads the net under a `pnml` element, telling `context` what was assumed.
pub(crate) fn read(root: Element, context: &mut ReadContext) -> Result<Vec<Statement>, Diagnostic> {
    let mut notes = Notes::default();
    let structure = NetParts::find(root, context)?;
    if let Some(statements) = own::read(&structure, &mut context.warnings)? {
        return Ok(statements);
    }
    vetting::vet(&structure, &mut notes)?;
    let writer = Producer::recognise(&structure);
    let mut reader = PnmlReader {
        context,
        anchor: NodeAnchor::recognise(&structure, writer),
        nodes: Nodes::new(&structure, &mut notes)?,
        writer,
        amounts: Amounts::new(&structure)?,
        notes,
    };
    reader.capacities(&structure)?;
    let mut statements = Vec::new();
    for &definition in &structure.definitions {
        statements.push(reader.definition(definition)?);
    }
    let places = structure.places.iter().enumerate();
    let places = places.map(|(index, &place)| reader.place(index, place));
    let mut places = places.collect::<Result<Vec<_>, _>>()?;
    let mut transitions = reader.transitions(&structure)?;
    reader.connect(&structure, &mut transitions)?;
    if writer.is_miner() {
        reader.mark_sources(structure.net, &mut places, &transitions);
    }
    statements.extend(places.into_iter().map(Statement::Place));
    statements.extend(reader.dropped_parameters(&transitions));
    let transitions = transitions.into_iter().map(Box::new);
    statements.extend(transitions.map(Statement::Transition));
    reader.context.warnings.extend(reader.notes.into_warnings());
    Ok(statements)
}

impl<'t> PnmlReader<'t, '_> {
    fn place(&mut self, index: usize, place: Element<'t>) -> Result<PlaceDecl, Diagnostic> {
        let initial = match self.defined(place, "markingDefinition")? {
            Some(parameter) => Some(parameter),
            None => match PnmlLabel::find(place, "initialMarking")? {
                Some(label) => self.count(label)?,
                None => None,
            },
        };
        let capacity = self.amounts.capacities[index];
        Ok(PlaceDecl {
            name: Name::plain(self.nodes.places[index].clone(), place.at()),
            initial,
            position: self.anchor.centre(place),
            capacity: capacity.map(|tokens| Ast::number(tokens, place.at())),
        })
    }
}
