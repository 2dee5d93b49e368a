//! GreatSPN's project files, which Storm reads too.

mod rule;

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use hashbrown::HashSet;
use sojourn_net::{CompiledNet, Diagnostic, Expr, Net, Op, Point, Timing, Transition};
use sojourn_net::{ValueId, ValueKind};

use self::rule::{PnproRule, attribute};
use super::flat::{Flattener, Unwritable, is_immediate};
use super::greatspn::{GreatSpn, is_integer, real_literal};
use super::identifiers::{IdentifierRules, renamed};
use super::srn::fixed_parameters;
use super::{Written, cannot_hold, untimed, xml_text};
use crate::draw;
use crate::wording::{Quoted, list};

/// The words of GreatSPN's expressions, then those of Storm's, then other spellings of servers.
const IDS: IdentifierRules = IdentifierRules {
    like_c: true,
    reserved: "True False Infinite Single clock Act PROB_TA in CN Card Subclass All Min Max Mod \
        Pow Fract Factorial Abs Sin Cos Tan Asin Acos Atan Exp Log Sqrt Ceil Floor Round Binomial \
        If when ever is ordered unordered circular enum agent FromList FromTable FromTimeTable \
        Call FBA E A X F G U EX EF EG AX AF AG possibly impossibly invariantly en bounds deadlock \
        ndeadlock initial x I R Uniform Triangular Erlang TruncatedExp Pareto \
        true false min max floor ceil round pow mod log func infinite single",
};

/// Pixels in a unit of GreatSPN's grid.
const UNIT: f64 = 15.0;

pub fn pnpro(compiled: &CompiledNet) -> Result<Written, Diagnostic> {
    super::require_expressions("PNPRO", compiled.net())?;
    let net = compiled.net();
    if let Some(first) = net.transitions.iter().find(|t| t.timing == Timing::Untimed) {
        return Err(untimed("PNPRO", first));
    }
    let mut flat = Flattener {
        net: compiled,
        symbols: constants(compiled),
    };
    if let [lowest, _, ..] = flat.priorities(false)[..] {
        let mut timed = net.transitions.iter().filter(|t| !is_immediate(t));
        if let Some(higher) = timed.find(|t| flat.priority(t) > lowest) {
            let fault = "has priority over other timed transitions";
            return Err(cannot_hold("PNPRO", higher, fault).help("use a guard or an inhibitor arc"));
        }
    }
    let positions = draw::positions(net);
    // A parameter that is replaced by its value anywhere must be so everywhere.
    loop {
        let (written, frozen) = attempt(&flat, &positions)?;
        if frozen.is_empty() {
            return Ok(written);
        }
        flat.symbols.retain(|id| !frozen.contains(id));
    }
}

/// The parameters that can be constants: Storm reads none that is defined from another.
fn constants(compiled: &CompiledNet) -> HashSet<ValueId> {
    let fixed = fixed_parameters(compiled.net());
    let values = compiled.net().values.iter_enumerated();
    let free = values.filter(|(id, value)| {
        let mut derived = false;
        (value.expr).walk(&mut |e| derived |= matches!(e, Expr::Value(_)));
        let finite = compiled.constant(*id).is_some_and(f64::is_finite);
        value.kind == ValueKind::Param && finite && !derived && !fixed.contains(id)
    });
    free.map(|(id, _)| id).collect()
}

/// The constants that are whole and that count something.
fn integers(flat: &Flattener) -> HashSet<ValueId> {
    let net = flat.net.net();
    let mut counts: Vec<&Expr> = Vec::new();
    for place in &net.places {
        counts.extend(place.capacity.iter().chain([&place.initial]));
    }
    for (id, transition) in net.transitions.iter_enumerated() {
        let arcs = draw::sides(net, id).into_iter().flat_map(|side| side.1);
        counts.extend(arcs.map(|arc| &arc.multiplicity));
        if let Timing::Exponential { servers, .. } = &transition.timing {
            counts.push(servers);
        }
    }
    let mut integers = HashSet::new();
    for count in counts.iter().filter_map(|count| flat.flatten(count).ok()) {
        count.walk(&mut |part| match part {
            Expr::Value(id) if flat.value(part).is_some_and(is_integer) => _ = integers.insert(*id),
            _ => {}
        });
    }
    integers
}

struct ProjectWriter<'n> {
    net: &'n Net,
    spn: GreatSpn<'n>,
    positions: &'n [Point],
    nodes: String,
    edges: String,
    warnings: Vec<String>,
    /// Each thing that GreatSPN's solvers cannot parse, and the transitions and measures that have it.
    unparsed: BTreeMap<&'static str, Vec<&'n str>>,
}

/// The file, which is right if no parameter was frozen in it.
fn attempt(
    flat: &Flattener,
    positions: &[Point],
) -> Result<(Written, HashSet<ValueId>), Diagnostic> {
    let net = flat.net.net();
    let constants = Vec::from_iter(net.values.indices().filter(|id| flat.symbols.contains(id)));
    let mut names: Vec<&str> = net.places.iter().map(|place| &*place.name).collect();
    names.extend(net.transitions.iter().map(|transition| &*transition.name));
    names.extend(constants.iter().map(|&id| &*net.values[id].name));
    let ids = IDS.assign(&names);
    let (nodes, constant_ids) = ids.split_at(positions.len());
    let constant_ids = constant_ids.iter().map(String::as_str);
    let mut project = ProjectWriter {
        net,
        spn: GreatSpn {
            flat,
            nodes,
            constants: constants.iter().copied().zip(constant_ids).collect(),
            integers: &integers(flat),
            frozen: HashSet::new(),
            beyond_solvers: BTreeSet::new(),
        },
        positions,
        nodes: String::new(),
        edges: String::new(),
        warnings: Vec::from_iter(renamed("PNPRO", &names, &ids)),
        unparsed: BTreeMap::new(),
    };
    project.constants(&constants);
    project.places()?;
    let levels = flat.priorities(true);
    for (index, transition) in net.transitions.iter().enumerate() {
        let written = project.transition(net.places.len() + index, transition, &levels);
        written.map_err(|fault| cannot_hold("PNPRO", transition, &fault))?;
        project.note_unparsed(&transition.name);
    }
    Ok(project.finish())
}

impl<'n> ProjectWriter<'n> {
    /// Puts what the solvers cannot parse in the latest expressions down to their `owner`.
    fn note_unparsed(&mut self, owner: &'n str) {
        for what in mem::take(&mut self.spn.beyond_solvers) {
            self.unparsed.entry(what).or_default().push(owner);
        }
    }

    fn constants(&mut self, constants: &[ValueId]) {
        let heights = self.positions.iter().map(|p| p.y / UNIT);
        let below = heights.fold(0.0, f64::max);
        for (row, id) in constants.iter().enumerate() {
            let value = self.spn.flat.net.constant(*id).unwrap_or_default();
            let (sort, value) = match self.spn.integers.contains(id) {
                true => ("INTEGER", value.to_string()),
                false => ("REAL", real_literal(value)),
            };
            let name = self.spn.constants[id];
            let y = below.ceil() + 4.0 + 2.0 * row as f64;
            self.nodes += &format!(
                "      <constant name=\"{name}\" consttype=\"{sort}\" value=\"{value}\" \
                 x=\"2\" y=\"{y}\"/>\n"
            );
        }
    }

    fn places(&mut self) -> Result<(), Diagnostic> {
        for (node, place) in self.net.places.iter().enumerate() {
            let marking = self.spn.flat.flatten(&place.initial);
            let marking = marking.and_then(|tokens| self.spn.integer(&tokens));
            let marking = marking.map_err(|fault| {
                let message = format!("cannot write PNPRO: {} {fault}", Quoted(&place.name));
                Diagnostic::new(message).at(place.origin.clone())
            })?;
            self.node("place", node, 2.0, &format!("marking=\"{marking}\""));
        }
        Ok(())
    }

    /// A node's position is the corner of its box, which is 2 units high.
    fn node(&mut self, element: &str, node: usize, width: f64, attributes: &str) {
        let Point { x, y } = self.positions[node];
        let (x, y) = (x / UNIT - width / 2.0, y / UNIT - 1.0);
        let name = &self.spn.nodes[node];
        self.nodes +=
            &format!("      <{element} name=\"{name}\" {attributes} x=\"{x:.3}\" y=\"{y:.3}\"/>\n");
    }

    fn transition(
        &mut self,
        node: usize,
        transition: &Transition,
        levels: &[f64],
    ) -> Result<(), Unwritable> {
        let (flat, spn) = (self.spn.flat, &mut self.spn);
        let mut rule = PnproRule::new(spn, transition)?;
        let mut attributes = rule.timing(spn, &transition.timing)?;
        spn.freeze(&flat.flatten(&transition.priority)?);
        if is_immediate(transition) {
            attributes += &format!(" priority=\"{}\"", flat.whole_priority(transition, levels));
        }
        rule.conditions.retain(|condition| *condition != 1.0.into());
        if !rule.conditions.is_empty() {
            let guard = attribute(spn.condition(&Expr::Apply(Op::And, rule.conditions)))?;
            attributes += &format!(" guard=\"{guard}\"");
        }
        let width = if is_immediate(transition) { 0.3 } else { 0.9 };
        self.node("transition", node, width, &attributes);
        let sides = [
            ("INPUT", rule.inputs),
            ("OUTPUT", rule.outputs),
            ("INHIBITOR", rule.inhibitors),
        ];
        for (kind, arcs) in sides {
            for arc in arcs.values() {
                let count = attribute(self.spn.integer(&arc.multiplicity))?;
                let (place, own) = (&self.spn.nodes[arc.place.index()], &self.spn.nodes[node]);
                let (tail, head) = match kind {
                    "OUTPUT" => (own, place),
                    _ => (place, own),
                };
                let bend =
                    |p: &Point| format!("<point x=\"{:.3}\" y=\"{:.3}\"/>", p.x / UNIT, p.y / UNIT);
                let bends: String = arc.bends.iter().map(bend).collect();
                self.edges += &format!(
                    "      <arc kind=\"{kind}\" tail=\"{tail}\" head=\"{head}\" \
                     mult=\"{count}\">{bends}</arc>\n"
                );
            }
        }
        Ok(())
    }

    fn measures(&mut self) -> String {
        let (mut formulas, mut lost) = (String::new(), Vec::new());
        for measure in &self.net.measures {
            let Some(formula) = self.spn.measure(&measure.expr) else {
                lost.push(&*measure.name);
                self.spn.beyond_solvers.clear();
                continue;
            };
            self.note_unparsed(&measure.name);
            let (name, formula) = (xml_text(&measure.name), xml_text(&formula));
            formulas += &format!(
                "      <formula language=\"PERFORMANCE_INDEX\" comment=\"{name}\" \
                 expr=\"{formula}\"/>\n"
            );
        }
        if !lost.is_empty() {
            self.warnings.push(format!(
                "PNPRO holds only long-run probabilities, mean counts and throughputs: left out {}",
                list(lost)
            ));
        }
        if formulas.is_empty() {
            return formulas;
        }
        format!(
            "  <measures gspn-name=\"net\" name=\"measures\">\n    <assignments/>\n    \
             <greatspn/>\n    <formulas>\n{formulas}    </formulas>\n  </measures>\n"
        )
    }

    fn warn_of_losses(&mut self) {
        let (net, symbols) = (self.net, &self.spn.flat.symbols);
        let values = net.values.iter_enumerated();
        let lost = values.filter(|(id, v)| v.kind == ValueKind::Param && !symbols.contains(id));
        let lost = list(lost.map(|(_, value)| &*value.name));
        if !lost.is_empty() {
            let note =
                format!("PNPRO cannot keep these as parameters, and has their values: {lost}");
            self.warnings.push(note);
        }
        if !net.halts.is_empty() || net.places.iter().any(|place| place.capacity.is_some()) {
            let note = "PNPRO has no capacities or `halt`: inhibitor arcs and guards do their work";
            self.warnings.push(note.to_owned());
        }
        self.warnings.extend(super::tie_warning(net));
        for (what, owners) in mem::take(&mut self.unparsed) {
            self.warnings.push(format!(
                "GreatSPN's editor reads {what}, but its solvers cannot parse it: see {}",
                list(owners)
            ));
        }
        let signs = [" guard=", "#", "type=\"GEN\""];
        let is_written = |sign: &&str| self.nodes.contains(sign) || self.edges.contains(sign);
        if signs.iter().any(is_written) {
            self.warnings.push(
                "this file is for GreatSPN only: Storm ignores guards, and cannot read \
                 expressions over the marking or other delays"
                    .to_owned(),
            );
        }
    }

    fn finish(mut self) -> (Written, HashSet<ValueId>) {
        let measures = self.measures();
        self.warn_of_losses();
        let (nodes, edges, warnings) = (self.nodes, self.edges, self.warnings);
        let text = format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
             <project name=\"project\" version=\"121\">\n  <gspn name=\"net\">\n    \
             <nodes>\n{nodes}    </nodes>\n    <edges>\n{edges}    </edges>\n  </gspn>\n\
             {measures}</project>\n"
        );
        (Written { text, warnings }, self.spn.frozen)
    }
}
