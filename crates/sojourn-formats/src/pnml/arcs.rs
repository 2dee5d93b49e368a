//! Arcs: their kinds and their weights.

use hashbrown::HashMap;
use sojourn_net::{ModelError, Op};

use super::Reader;
use super::label::Label;
use super::nodes::Target;
use super::structure::Structure;
use super::timing::{Writer, is_number};
use crate::limits;
use crate::syntax::{Kind, Name, Node, Term, Transition};
use crate::wording::Quoted;
use crate::xml::Element;

#[derive(Clone, Copy, PartialEq, Eq)]
enum ArcKind {
    Normal,
    Inhibitor,
    /// Storm's spelling; unlike PIPE, Storm honours the weight.
    Inhibition,
}

impl<'t> Reader<'t> {
    pub(super) fn connect(
        &mut self,
        structure: &Structure<'t>,
        transitions: &mut [Transition],
    ) -> Result<(), ModelError> {
        let mut inhibitors = HashMap::new();
        for &arc in &structure.arcs {
            let (place, transition, incoming) = self.ends(arc)?;
            let kind = kind(arc)?;
            let place_name = Name::plain(self.nodes.places[place].clone(), arc.at());
            let term = |multiplicity| Term {
                place: place_name,
                bends: Vec::new(),
                multiplicity,
            };
            let owner = &mut transitions[transition];
            match (kind, incoming) {
                (ArcKind::Normal, true) => owner.inputs.push(term(self.weight(arc)?)),
                (ArcKind::Normal, false) => owner.outputs.push(term(self.weight(arc)?)),
                (_, false) => {
                    return Err(
                        arc.error("an inhibitor arc must lead from a place to a transition")
                    );
                }
                (_, true) => {
                    let threshold = self.threshold(arc, kind)?;
                    let terms = &mut owner.inhibitors;
                    let index = *inhibitors.entry((place, transition)).or_insert(terms.len());
                    match terms.get_mut(index) {
                        Some(earlier) => keep_lower(earlier, threshold, arc)?,
                        None => terms.push(term(threshold)),
                    }
                }
            }
        }
        Ok(())
    }

    /// The place, the transition, and whether the arc leads into the transition.
    fn ends(&self, arc: Element) -> Result<(usize, usize, bool), ModelError> {
        let source = self.nodes.target(arc, "source")?;
        match (source, self.nodes.target(arc, "target")?) {
            (Target::Place(place), Target::Transition(to)) => Ok((place, to, true)),
            (Target::Transition(from), Target::Place(place)) => Ok((place, from, false)),
            (Target::Place(_), _) => Err(arc.error("this arc joins two places")),
            _ => Err(arc.error("this arc joins two transitions")),
        }
    }

    fn weight(&mut self, arc: Element<'t>) -> Result<Option<Node>, ModelError> {
        let Some(label) = inscription(arc)? else {
            return Ok(None);
        };
        let Some(weight) = self.count(label)? else {
            if self.writer != Writer::Untimed {
                self.notes.add("no weight", label.element, || {
                    "an arc with an empty inscription has weight 1".to_owned()
                });
            }
            return Ok(None);
        };
        if is_number(Some(&weight), 0.0) {
            self.notes.add("zero weight", label.element, || {
                "an arc of weight 0 has no effect".to_owned()
            });
        }
        self.rounded(weight, label.element).map(Some)
    }

    /// Makes a weight whole as PIPE does, if it may be a fraction.
    fn rounded(&mut self, weight: Node, element: Element) -> Result<Node, ModelError> {
        if is_whole(&weight) {
            return Ok(weight);
        }
        if weight.depth + 2 > limits::DEPTH {
            return Err(element.error("this weight is nested too deeply"));
        }
        let at = weight.at;
        let (operand, how) = if self.writer == Writer::Pipe5 {
            (weight, "down, as in PIPE 5; PIPE 4 rounds to the nearest")
        } else {
            let shifted = Kind::Apply(Op::Add, vec![weight, Node::number(0.5, at)]);
            let how = "to the nearest, as in PIPE 4; PIPE 5 rounds down";
            (Node::new(shifted, at), how)
        };
        self.notes.add("rounded weight", element, || {
            format!("a weight that is no whole number is rounded {how}")
        });
        Ok(Node::new(Kind::Apply(Op::Floor, vec![operand]), at))
    }

    fn threshold(&mut self, arc: Element<'t>, kind: ArcKind) -> Result<Option<Node>, ModelError> {
        let Some(label) = inscription(arc)?.filter(|label| !label.text.is_empty()) else {
            return Ok(None);
        };
        if !label.pipe || kind == ArcKind::Inhibition {
            return self.weight(arc);
        }
        let weight = self.count(label)?;
        if !is_number(weight.as_ref(), 0.0) && !is_number(weight.as_ref(), 1.0) {
            self.notes.add("inhibitor weight", label.element, || {
                format!(
                    "the weight {} of an inhibitor arc is ignored and one token inhibits, as in \
                     PIPE 4.3 and 5; earlier versions may honour it",
                    Quoted(label.text)
                )
            });
        }
        Ok(None)
    }
}

/// TAPAAL keeps the weight in an attribute, and a time interval in the inscription.
fn inscription(arc: Element) -> Result<Option<Label>, ModelError> {
    match Label::filled(arc, "weight")? {
        Some(weight) => Ok(Some(weight)),
        None => Label::find(arc, "inscription"),
    }
}

fn kind(arc: Element) -> Result<ArcKind, ModelError> {
    let labels = [Label::filled(arc, "type")?, Label::filled(arc, "arctype")?];
    let labels = labels.into_iter().flatten().map(|l| (l.text, l.element));
    let attribute = arc.attribute("type").filter(|text| !text.is_empty());
    let mut found = None;
    for (text, element) in labels.chain(attribute.map(|text| (text, arc))) {
        let kind = match text.to_ascii_lowercase().as_str() {
            "normal" => ArcKind::Normal,
            "inhibitor" | "tapninhibitor" => ArcKind::Inhibitor,
            "inhibition" => ArcKind::Inhibition,
            _ => {
                let error = element.error(format!("unknown kind of arc {}", Quoted(text)));
                return Err(error.help("an arc is `normal` or an `inhibitor`"));
            }
        };
        if found.replace(kind).is_some_and(|other| other != kind) {
            return Err(arc.error("this arc is given two different kinds"));
        }
    }
    Ok(found.unwrap_or(ArcKind::Normal))
}

/// Either of two inhibitor arcs inhibits alone, whereas two terms in the net would add up.
fn keep_lower(earlier: &mut Term, later: Option<Node>, arc: Element) -> Result<(), ModelError> {
    let constant = |node: Option<&Node>| match node.map(|node| &node.kind) {
        None => Ok(1.0),
        Some(&Kind::Number(number)) if number > 0.0 => Ok(number),
        Some(_) => Err(arc.error("a second inhibitor arc needs constant weights above 0")),
    };
    if constant(later.as_ref())? < constant(earlier.multiplicity.as_ref())? {
        earlier.multiplicity = later;
    }
    Ok(())
}

/// Whether the expression is a whole number in every marking.
fn is_whole(node: &Node) -> bool {
    match &node.kind {
        Kind::Number(number) => number.fract() == 0.0,
        Kind::Tokens(_) | Kind::Apply(Op::Floor | Op::Ceil, _) => true,
        Kind::Apply(op, operands) => *op != Op::Div && operands.iter().all(is_whole),
        _ => false,
    }
}
