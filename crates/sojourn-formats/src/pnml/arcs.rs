//! Arcs: their kinds and their weights.

use hashbrown::HashMap;
use sojourn_net::{Diagnostic, Op};

use super::label::PnmlLabel;
use super::nodes::NodeReference;
use super::structure::NetParts;
use super::timing::Producer;
use super::{PnmlReader, guard, layout};
use crate::options::Assumption;
use crate::syntax::{ArcTerm, Ast, AstKind, Name, TimingDecl, TransitionDecl};
use crate::wording::Quoted;
use crate::xml::Element;
use crate::{inhibitors, limits};

#[derive(Clone, Copy, PartialEq, Eq)]
enum ArcKind {
    Normal,
    Inhibitor,
    /// Storm's spelling; unlike PIPE, Storm honours the weight.
    Inhibition,
    /// Needs its tokens and leaves them.
    Read,
    /// Empties its place, whatever that holds.
    Reset,
}

struct PnmlArc<'t> {
    arc: Element<'t>,
    kind: ArcKind,
    place: usize,
    transition: usize,
    incoming: bool,
}

/// The arcs from one place to one transition.
#[derive(Default)]
struct Bundle {
    inputs: usize,
    reads: usize,
    /// Whether there is a reset arc, and whether it has been added.
    reset: bool,
    emptied: bool,
}

impl<'t> PnmlReader<'t, '_> {
    pub(super) fn connect(
        &mut self,
        structure: &NetParts<'t>,
        transitions: &mut [TransitionDecl],
    ) -> Result<(), Diagnostic> {
        let mut links = Vec::with_capacity(structure.arcs.len());
        let mut bundles: HashMap<_, Bundle> = HashMap::new();
        for &arc in &structure.arcs {
            let (place, transition, incoming) = self.ends(arc)?;
            let kind = kind(arc)?;
            let bundle = bundles.entry((place, transition)).or_default();
            bundle.inputs += usize::from(kind == ArcKind::Normal && incoming);
            bundle.reads += usize::from(kind == ArcKind::Read);
            bundle.reset |= kind == ArcKind::Reset;
            links.push(PnmlArc {
                arc,
                kind,
                place,
                transition,
                incoming,
            });
        }
        for link in links {
            let bundle = bundles.entry((link.place, link.transition)).or_default();
            self.add_arc(&link, bundle, &mut transitions[link.transition])?;
        }
        for transition in transitions {
            inhibitors::keep_lowest(&mut transition.inhibitors, structure.net.source())?;
        }
        Ok(())
    }

    /// Terms on one place add up. So where a read or a reset arc shares its place with another
    /// arc, what each needs becomes a guard.
    fn add_arc(
        &mut self,
        link: &PnmlArc<'t>,
        bundle: &mut Bundle,
        owner: &mut TransitionDecl,
    ) -> Result<(), Diagnostic> {
        let (arc, stem) = (link.arc, self.nodes.places[link.place].clone());
        let place = || Name::plain(stem.clone(), arc.at());
        let tokens = || Ast::tokens(&place());
        let term = |multiplicity, into_transition: bool| {
            let mut bends = layout::bends(arc);
            if into_transition != link.incoming {
                bends.reverse();
            }
            ArcTerm {
                place: place(),
                multiplicity,
                bends,
            }
        };
        let many_servers =
            matches!(&owner.timing, TimingDecl::Exponential { servers, .. } if servers.is_some());
        let shared = bundle.reset || bundle.inputs + bundle.reads > 1;
        match link.kind {
            ArcKind::Normal if !link.incoming => owner.outputs.push(term(self.weight(arc)?, false)),
            ArcKind::Normal if !bundle.reset => owner.inputs.push(term(self.weight(arc)?, true)),
            ArcKind::Normal if bundle.inputs > 1 => {
                return Err(arc.error("beside a reset arc, a place may have only one input arc"));
            }
            ArcKind::Read if !shared && !many_servers => {
                owner.inputs.push(term(self.weight(arc)?, true));
                owner.outputs.push(term(self.weight(arc)?, false));
            }
            ArcKind::Normal | ArcKind::Read => {
                guard::require_tokens(owner, tokens(), self.weight(arc)?, arc)?;
            }
            ArcKind::Reset if many_servers => {
                return Err(arc.error("an infinite-server transition cannot have a reset arc"));
            }
            ArcKind::Reset if std::mem::replace(&mut bundle.emptied, true) => {}
            ArcKind::Reset => owner.inputs.push(term(Some(tokens()), true)),
            _ if !link.incoming => {
                return Err(arc.error("an inhibitor arc must lead from a place to a transition"));
            }
            ArcKind::Inhibitor | ArcKind::Inhibition => {
                let threshold = self.threshold(arc, link.kind)?;
                owner.inhibitors.push(term(threshold, true));
            }
        }
        Ok(())
    }

    /// The place, the transition, and whether the arc leads into the transition.
    fn ends(&self, arc: Element) -> Result<(usize, usize, bool), Diagnostic> {
        use NodeReference::{Place, Transition};
        let source = self.nodes.target(arc, "source")?;
        match (source, self.nodes.target(arc, "target")?) {
            (Place(place), Transition(to)) => Ok((place, to, true)),
            (Transition(from), Place(place)) => Ok((place, from, false)),
            (Place(_), _) => Err(arc.error("this arc joins two places")),
            _ => Err(arc.error("this arc joins two transitions")),
        }
    }

    fn weight(&mut self, arc: Element<'t>) -> Result<Option<Ast>, Diagnostic> {
        let Some(label) = inscription(arc)? else {
            return Ok(None);
        };
        let Some(weight) = self.count(label)? else {
            if self.writer != Producer::Untimed && !self.writer.is_miner() {
                let text = || "an arc with an empty inscription has weight 1".to_owned();
                self.notes.add("no weight", label.element, text);
            }
            return Ok(None);
        };
        if weight.is_number(0.0) {
            let text = || "an arc of weight 0 has no effect".to_owned();
            self.notes.add("zero weight", label.element, text);
        }
        self.rounded(weight, label.element).map(Some)
    }

    /// Makes a weight whole as PIPE does, if it may be a fraction.
    fn rounded(&mut self, weight: Ast, element: Element) -> Result<Ast, Diagnostic> {
        if is_whole(&weight) {
            return Ok(weight);
        }
        if weight.depth + 2 > limits::DEPTH {
            return Err(element.error("this weight is nested too deeply"));
        }
        let at = weight.at;
        let down = self.context.assumes(Assumption::ArcRoundsDown);
        let down = down.unwrap_or_else(|| {
            let down = self.writer == Producer::Pipe5;
            let (how, flag) = if down {
                let how = "down, as in PIPE 5; PIPE 4 rounds to the nearest";
                (how, Assumption::ArcRoundsNearest)
            } else {
                let how = "to the nearest, as in PIPE 4; PIPE 5 rounds down";
                (how, Assumption::ArcRoundsDown)
            };
            self.notes.add("rounded weight", element, || {
                format!("a weight that is no whole number is rounded {how}: for that, give {flag}")
            });
            down
        });
        let operand = match down {
            true => weight,
            false => Ast::apply(Op::Add, [weight, Ast::number(0.5, at)], at),
        };
        Ok(operand.unary(Op::Floor))
    }

    fn threshold(&mut self, arc: Element<'t>, kind: ArcKind) -> Result<Option<Ast>, Diagnostic> {
        let Some(label) = inscription(arc)?.filter(|label| !label.text.is_empty()) else {
            return Ok(None);
        };
        if !label.pipe || kind == ArcKind::Inhibition {
            return self.weight(arc);
        }
        let weight = self.count(label)?;
        if weight.is_none_or(|weight| weight.is_number(0.0) || weight.is_number(1.0)) {
            return Ok(None);
        }
        let keeping = Assumption::InhibitorKeepsWeight;
        match self.context.assumes(keeping) {
            Some(true) => return self.weight(arc),
            Some(false) => {}
            None => self.notes.add("inhibitor weight", label.element, || {
                format!(
                    "the weight {} of an inhibitor arc is ignored and one token inhibits, as in \
                     PIPE 4.3 and 5; earlier versions may honour it: for that, give {keeping}",
                    Quoted(label.text)
                )
            }),
        }
        Ok(None)
    }
}

/// TAPAAL keeps the weight in an attribute, and a time interval in the inscription.
fn inscription(arc: Element) -> Result<Option<PnmlLabel>, Diagnostic> {
    match PnmlLabel::filled(arc, "weight")? {
        Some(weight) => Ok(Some(weight)),
        None => PnmlLabel::find(arc, "inscription"),
    }
}

fn kind(arc: Element) -> Result<ArcKind, Diagnostic> {
    let labels = [
        PnmlLabel::filled(arc, "type")?,
        PnmlLabel::filled(arc, "arctype")?,
    ];
    let labels = labels.into_iter().flatten().map(|l| (l.text, l.element));
    let attribute = arc.filled("type");
    let mut found = None;
    for (text, element) in labels.chain(attribute.map(|text| (text, arc))) {
        let kind = match text.to_ascii_lowercase().as_str() {
            "normal" => ArcKind::Normal,
            "inhibitor" | "tapninhibitor" => ArcKind::Inhibitor,
            "inhibition" => ArcKind::Inhibition,
            "read" | "test" => ArcKind::Read,
            "reset" => ArcKind::Reset,
            _ => {
                let error = element.error(format!("unknown kind of arc {}", Quoted(text)));
                return Err(error.help("the kinds are `normal`, `inhibitor`, `read` and `reset`"));
            }
        };
        if found.replace(kind).is_some_and(|other| other != kind) {
            return Err(arc.error("this arc is given two different kinds"));
        }
    }
    Ok(found.unwrap_or(ArcKind::Normal))
}

/// Whether the expression is a whole number in every marking.
fn is_whole(node: &Ast) -> bool {
    match &node.kind {
        AstKind::Number(number) => number.fract() == 0.0,
        AstKind::Tokens(_) | AstKind::Apply(Op::Floor | Op::Ceil, _) => true,
        AstKind::Apply(op, operands) => *op != Op::Div && operands.iter().all(is_whole),
        _ => false,
    }
}
