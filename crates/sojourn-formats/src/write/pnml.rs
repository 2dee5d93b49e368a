//! PNML: plain labels for other tools, and the whole model in an element of our own.
//!
//! Where PIPE's labels cannot say what a net does, they say nothing of its timing, so that no
//! other tool solves a different net.

use std::sync;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{Arc, CompiledNet, Diagnostic, Expr, Net, PlaceId, Point, SourceText};
use sojourn_net::{Timing, TransitionId};

use super::flat::Flattener;
use super::identifiers::{IdentifierRules, renamed};
use super::pipe::{Labels, Pipe, beyond_iso};
use super::srn::{self, AlignedRow};
use super::{Written, xml_text};
use crate::draw::{self, ArcSide, sides};
use crate::pnml::own::{PIPE_CENTRE, TOOL, VERSION, checksum};
use crate::xml;

/// What PIPE's expressions can name.
const IDS: IdentifierRules = IdentifierRules {
    like_c: false,
    reserved: "ceil floor cap Default net page",
};

const ISO_HEAD: &str = r#"<pnml xmlns="http://www.pnml.org/version-2009/grammar/pnml">
  <net id="net" type="http://www.pnml.org/version-2009/grammar/ptnet">
    <page id="page">
"#;
const PIPE_HEAD: &str = r#"<pnml>
  <net id="net" type="P/T net">
    <token id="Default" enabled="true" red="0" green="0" blue="0"/>
"#;
const TAIL: &str = "  </net>\n</pnml>\n";

struct PnmlWriter<'n> {
    net: &'n Net,
    pipe: Pipe<'n>,
    /// The labels of the transitions, if the dialect is PIPE's.
    labels: Option<Vec<Labels>>,
    /// The ids of the places, then those of the transitions; and their positions.
    ids: &'n [String],
    positions: Vec<Point>,
    /// The number of each arc that has been written.
    arcs: HashMap<(TransitionId, ArcSide, PlaceId), usize>,
    text: String,
}

/// `compiled` as PNML, from which it can be read back whole.
pub fn pnml(compiled: &CompiledNet) -> Result<Written, Diagnostic> {
    super::require_expressions("PNML", compiled.net())?;
    let net = compiled.net();
    let places = net.places.iter().map(|place| &*place.name);
    let names: Vec<&str> = (places.chain(net.transitions.iter().map(|t| &*t.name))).collect();
    let ids = IDS.assign(&names);
    let flat = Flattener {
        net: compiled,
        symbols: HashSet::new(),
    };
    let mut pipe = Pipe {
        flat: &flat,
        ids: &ids,
        read: HashSet::new(),
    };
    let (labels, gap) = match net.transitions.iter().all(|t| t.timing == Timing::Untimed) {
        true => (None, beyond_iso(&flat)),
        false => (pipe.transitions()).map_or_else(|gap| (None, Some(gap)), |l| (Some(l), None)),
    };
    let mut document = PnmlWriter {
        net,
        pipe,
        labels,
        ids: &ids,
        positions: draw::positions(net),
        arcs: HashMap::new(),
        text: String::new(),
    };
    let shown = document.display_names(&names);
    document.plain_part(&shown);
    document.own_part(gap.is_none())?;
    let mut warnings = document.warnings(gap);
    warnings.extend(renamed("the part for other tools", &names, &shown));
    let text = document.text + TAIL;
    Ok(Written { text, warnings })
}

impl PnmlWriter<'_> {
    fn warnings(&self, gap: Option<String>) -> Vec<String> {
        let net = self.net;
        let mut warnings = Vec::from_iter(srn::fixed_warning(net, &srn::fixed_parameters(net)));
        warnings.extend(super::submodel_warning(net));
        warnings.extend(super::tie_warning(net));
        if let Some(gap) = gap {
            warnings.push(format!(
                "only Sojourn can read what this net does, because {gap}: other tools see \
                 its places, transitions and arcs, without timing"
            ));
        } else if !net.values.is_empty() || !net.measures.is_empty() {
            warnings.push("other tools see numbers for the parameters, and no measures".into());
        }
        let mut labels = self.labels.iter().flatten();
        if labels.any(|labels| labels.infinite_server && labels.rate != "1") {
            let note = "PIPE 4.3 ignores the rate of an infinite-server transition; PIPE 5 uses it";
            warnings.push(note.to_owned());
        }
        warnings
    }

    /// PIPE 4 finds the places of an expression by name and PIPE 5 by id, so those must agree.
    fn display_names(&self, names: &[&str]) -> Vec<String> {
        let shown = |(index, name): (usize, &&str)| {
            let read = self.labels.is_some() && self.pipe.read.contains(&PlaceId::new(index));
            match read || name.contains(super::expression::is_unseen) {
                true => self.ids[index].clone(),
                false => (*name).to_owned(),
            }
        };
        names.iter().enumerate().map(shown).collect()
    }

    fn plain_part(&mut self, names: &[String]) {
        let (net, compiled, pipe) = (self.net, self.pipe.flat.net, self.labels.is_some());
        self.text += "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
        self.text += if pipe { PIPE_HEAD } else { ISO_HEAD };
        for (index, tokens) in compiled.initial_marking().iter().enumerate() {
            self.open_node("place", index, &names[index]);
            if pipe {
                self.label("initialMarking", format!("Default,{tokens}"));
                self.label("capacity", compiled.capacities()[index].unwrap_or(0));
            } else if *tokens > 0 {
                self.label("initialMarking", tokens);
            }
            self.text += "    </place>\n";
        }
        for index in 0..net.transitions.len() {
            let node = net.places.len() + index;
            self.open_node("transition", node, &names[node]);
            let labels = self.labels.as_ref().map(|labels| &labels[index]);
            let labels = labels.map(|l| (l.rate.clone(), l.timed, l.infinite_server, l.priority));
            if let Some((rate, timed, infinite_server, priority)) = labels {
                self.label("orientation", 0);
                self.label("rate", rate);
                self.label("timed", timed);
                self.label("infiniteServer", infinite_server);
                self.label("priority", priority);
            }
            self.text += "    </transition>\n";
        }
        for id in net.transitions.indices() {
            for (side, arcs) in sides(net, id) {
                // What is too large to flatten has been reported as a gap.
                let arcs = self.pipe.flat.arcs(arcs).unwrap_or_default();
                arcs.values().for_each(|arc| self.arc(id, side, arc));
            }
        }
        self.text += if pipe { "" } else { "    </page>\n" };
    }

    fn open_node(&mut self, element: &str, node: usize, name: &str) {
        let shift = self.labels.as_ref().map_or(0.0, |_| PIPE_CENTRE);
        let Point { x, y } = self.positions[node];
        let (x, y) = (x - shift, y - shift);
        self.text += &format!("    <{element} id=\"{}\">\n", self.ids[node]);
        self.text += &format!("      <graphics><position x=\"{x}\" y=\"{y}\"/></graphics>\n");
        self.label("name", name);
    }

    fn label(&mut self, name: &str, content: impl ToString) {
        sojourn_base::checkpoint();
        let inner = self.labels.as_ref().map_or("text", |_| "value");
        let content = xml_text(&content.to_string());
        self.text += &format!("      <{name}><{inner}>{content}</{inner}></{name}>\n");
    }

    fn arc(&mut self, transition: TransitionId, side: ArcSide, arc: &Arc) {
        let number = self.arcs.len();
        self.arcs.insert((transition, side, arc.place), number);
        let node = self.net.places.len() + transition.index();
        let mut ends = [arc.place.index(), node];
        if side == ArcSide::Output {
            ends.reverse();
        }
        let [source, target] = ends.map(|node| &self.ids[node]);
        self.text +=
            &format!("    <arc id=\"a_{number}\" source=\"{source}\" target=\"{target}\">\n");
        if self.labels.is_some() {
            let count = self.pipe.spell(&arc.multiplicity).unwrap_or_default();
            self.label("inscription", format!("Default,{count}"));
            let [from, to] = ends.map(|node| self.positions[node]);
            for (id, Point { x, y }) in [&[from], &arc.bends[..], &[to]].concat().iter().enumerate()
            {
                self.text += &format!(
                    "      <arcpath id=\"{id:03}\" x=\"{x}\" y=\"{y}\" curvePoint=\"false\"/>\n"
                );
            }
        } else {
            match arc.multiplicity {
                Expr::Number(count) if count != 1.0 => self.label("inscription", count),
                _ => {}
            }
            if !arc.bends.is_empty() {
                let bend = |Point { x, y }: &Point| format!("<position x=\"{x}\" y=\"{y}\"/>");
                let bends: String = arc.bends.iter().map(bend).collect();
                self.text += &format!("      <graphics>{bends}</graphics>\n");
            }
        }
        if side == ArcSide::Inhibitor {
            self.text += "      <type value=\"inhibitor\"/>\n";
        } else if self.labels.is_some() {
            self.text += "      <type value=\"normal\"/>\n";
        }
        self.text += "    </arc>\n";
    }

    fn own_part(&mut self, complete: bool) -> Result<(), Diagnostic> {
        let net = self.net;
        let plain = xml::Tree::parse(&sync::Arc::new(SourceText {
            name: "the PNML to be written".to_owned(),
            text: self.text.clone() + TAIL,
        }))?;
        let sum: String = plain.root().children().map(checksum).collect();
        self.text += &format!("    <toolspecific tool=\"{TOOL}\" version=\"{VERSION}\">\n");
        self.text += &format!("      <plain checksum=\"{sum}\" complete=\"{complete}\"/>\n");
        let fixed = srn::fixed_parameters(net);
        for id in net.values.indices() {
            self.statement("", srn::value_row(net, id, &fixed));
        }
        for (place, id) in net.places.iter().zip(self.ids) {
            self.statement(&format!(" node=\"{id}\""), srn::place_row(net, place));
        }
        for (id, transition) in net.transitions.iter_enumerated() {
            let kind = srn::kind(transition).unwrap_or("immediate");
            let row = srn::transition_row(net, transition, kind);
            self.statement(&self.attributes(id), row);
        }
        srn::halt_rows(net).for_each(|row| self.statement("", row));
        for measure in &net.measures {
            self.statement("", srn::measure_row(net, measure));
        }
        self.text += "    </toolspecific>\n";
        Ok(())
    }

    /// What ties a transition's statement to its drawing, and any timing that `.srn` lacks.
    fn attributes(&self, id: TransitionId) -> String {
        let mut arcs = Vec::new();
        for (side, terms) in sides(self.net, id) {
            let numbers = terms.iter().map(|a| self.arcs.get(&(id, side, a.place)));
            arcs.extend(numbers.map(|number| number.map_or("-".into(), |n| format!("a_{n}"))));
        }
        let transition = &self.net.transitions[id];
        let timing = match &transition.timing {
            _ if srn::kind(transition).is_some() => String::new(),
            Timing::Delayed { law, .. } => format!(" delay=\"{}\"", xml_text(law.name())),
            _ => " untimed=\"true\"".to_owned(),
        };
        let node = &self.ids[self.net.places.len() + id.index()];
        format!(" node=\"{node}\" arcs=\"{}\"{timing}", arcs.join(" "))
    }

    fn statement(&mut self, attributes: &str, mut row: AlignedRow) {
        row.retain(|cell| !cell.is_empty());
        let text = xml_text(&row.join(" "));
        self.text += &format!("      <statement{attributes}>{text}</statement>\n");
    }
}
