//! Marking updates.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{Diagnostic, Op};

use crate::fields::split_outside_brackets;
use crate::parse::Wanted;
use crate::syntax::{Ast, AstKind, Name};
use crate::tools::ToolReader;
use crate::tools::nodes::assign;
use crate::wording::{Quoted, suggest};
use crate::xml::Element;

/// Turns `p = e, q = f` into arcs. ORIS moves the arcs' tokens first, then evaluates all the
/// right-hand sides in that one marking, then assigns them (its `PostUpdater`).
///
/// Gives the places that are assigned.
pub(super) fn update(
    reader: &mut ToolReader,
    index: usize,
    property: Element,
) -> Result<Vec<Arc<str>>, Diagnostic> {
    let Some(text) = property.filled("marking-update") else {
        return Ok(Vec::new());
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
        let sides = part.split_once('=');
        let (place, value) = sides.ok_or_else(|| fault("is not of the form `place = value`"))?;
        let place = place.trim();
        if !reader.symbols.places.contains(place) {
            let error = fault(&format!("assigns to {}, which is no place", Quoted(place)));
            return Err(suggest(error, place, &reader.symbols.places));
        }
        if !assigned.insert(place) {
            return Err(fault(&format!("assigns to {} twice", Quoted(place))));
        }
        let value = reader.expression(value, Wanted::Integer, at)?;
        values.push((Name::plain(place, at), after_arcs(value, &moved)));
    }
    assign(&mut reader.transitions[index], values);
    Ok(assigned.into_iter().map(Arc::from).collect())
}

/// `node`, which reads the marking after the arcs have `moved` tokens, in terms of that before.
pub(super) fn after_arcs(node: Ast, moved: &HashMap<Arc<str>, f64>) -> Ast {
    let at = node.at;
    match node.kind {
        AstKind::Tokens(ref place) => match moved.get(&place.stem) {
            None | Some(0.0) => node,
            Some(&change) => {
                let op = if change < 0.0 { Op::Sub } else { Op::Add };
                Ast::apply(op, [node, Ast::number(change.abs(), at)], at)
            }
        },
        AstKind::Apply(op, operands) => {
            let operands = operands.into_iter().map(|part| after_arcs(part, moved));
            Ast::apply(op, operands.collect::<Vec<_>>(), at)
        }
        _ => node,
    }
}
