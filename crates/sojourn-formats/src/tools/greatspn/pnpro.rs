//! A `.PNPRO` project: pages, of which each `gspn` is a net, and the measures that go with it.

use hashbrown::HashMap;
use sojourn_net::{Diagnostic, Point};

use super::{LAWS, UNFOLD, coloured, formulas, pixels};
use crate::context::ReadContext;
use crate::options::Assumption;
use crate::parse::{GREATSPN, Wanted};
use crate::syntax::{Ast, AstKind, Statement, TimingDecl};
use crate::tools::nodes::{NodeKind, ToolArc};
use crate::tools::{ToolReader, only_children, unknown_element};
use crate::wording::{Quoted, list};
use crate::xml::Element;

struct ProjectReader<'t> {
    reader: ToolReader<'t>,
    by_storm: bool,
    /// The transitions whose servers depend on the reading of a compound rate.
    compound: Vec<usize>,
}

pub(crate) fn read(root: Element, context: &mut ReadContext) -> Result<Vec<Statement>, Diagnostic> {
    let net = choose_page(root, context)?;
    only_children(net, &["nodes", "edges"])?;
    let pages = root.named("measures");
    let pages = pages.filter(|page| page.attribute("gspn-name") == net.attribute("name"));
    let pages: Vec<_> = pages.collect();
    let mut project = ProjectReader {
        reader: ToolReader::new(root.source(), &GREATSPN),
        by_storm: root.attribute("name") == Some("storm-export"),
        compound: Vec::new(),
    };
    let nodes: Vec<_> = net.named("nodes").flat_map(Element::children).collect();
    project.nodes(&nodes, &pages)?;
    for arc in net.named("edges").flat_map(Element::children) {
        project.arc(arc)?;
    }
    project.settle_compound_rates(context);
    formulas::add(&mut project.reader, &pages);
    project.reader.finish(net.at(), context)
}

/// The `gspn` page to read. A page that composes or unfolds others holds only their names.
fn choose_page<'t>(
    root: Element<'t>,
    context: &mut ReadContext,
) -> Result<Element<'t>, Diagnostic> {
    let nets: Vec<_> = root.named("gspn").collect();
    let candidates = Vec::from_iter(nets.iter().map(|net| (net.attribute("name"), None)));
    let chosen = context.choose_net(&candidates, root.origin());
    let composed = root.children().filter(|p| p.child("subnet").is_some());
    let composed = list(composed.map(|page| page.attribute("name").unwrap_or(page.name())));
    if composed.is_empty() {
        return Ok(nets[chosen?]);
    }
    let unread = format!(
        "a page that composes or unfolds other nets cannot be read ({composed}): export its net \
         from GreatSPN's editor as a .net file"
    );
    let help = format!("choose a net with --net and its name or number; {unread}");
    let net = nets[chosen.map_err(|error| error.help(help))?];
    let file = &root.source().name;
    let name = net.attribute("name").unwrap_or_default();
    let warning = format!("{file}: only the page {} is read; {unread}", Quoted(name));
    context.warnings.push(warning);
    Ok(net)
}

impl<'t> ProjectReader<'t> {
    fn nodes(&mut self, nodes: &[Element<'t>], pages: &[Element<'t>]) -> Result<(), Diagnostic> {
        let (mut places, mut values, mut transitions) = (Vec::new(), Vec::new(), Vec::new());
        for &node in nodes.iter().filter(|node| node.name() != "text-box") {
            vet(node)?;
            let (name, at) = (node.required("name")?, node.at());
            match node.name() {
                "place" => places.push((node, self.reader.declare_place(name, name, at)?)),
                "transition" => {
                    let index = self.reader.add_transition(name, name, centre(node), at)?;
                    transitions.push((node, index));
                }
                _ => {
                    let wanted = value_type(node)?;
                    self.reader.symbols.values.insert(name.into(), wanted);
                    values.push((node, name, wanted));
                }
            }
        }
        let assignments = assignments(pages);
        for (node, name, wanted) in values {
            let expr = match node.name() {
                "template" => self.template(node, assignments.get(name).copied(), wanted)?,
                _ => self.reader.attribute(node, "value", wanted)?,
            };
            let expr = expr.unwrap_or(Ast::new(AstKind::Unbound, node.at()));
            self.reader.define(name, expr, node.at());
        }
        for (node, name) in places {
            let initial = self.reader.attribute(node, "marking", Wanted::Integer)?;
            self.reader.add_place(name, initial, centre(node));
        }
        (transitions.into_iter()).try_for_each(|(node, index)| self.transition(node, index))
    }

    /// The value that the file has stored for a template, if any.
    fn template(
        &mut self,
        template: Element,
        assignment: Option<Element>,
        wanted: Wanted,
    ) -> Result<Option<Ast>, Diagnostic> {
        let last = template.filled("last-binding");
        let (value, whence) = match (assignment.and_then(|a| a.filled("single-val")), last) {
            (Some(value), Some(last)) if value != last => {
                let last = Quoted(last);
                (
                    value,
                    format!("the measures page (its last binding was {last})"),
                )
            }
            (Some(value), _) => (value, "the measures page".to_owned()),
            (None, Some(last)) => (last, "its last binding in the editor".to_owned()),
            (None, None) => return Ok(None),
        };
        let name = template.required("name")?;
        let (file, shown, stored) = (&template.source().name, Quoted(name), Quoted(value));
        let warning = format!(
            "{file}: unless --set gives it a value, the template {shown} is {stored}, from {whence}"
        );
        self.reader.warnings.push(warning.clone());
        self.reader.defaults.push((name.to_owned(), warning));
        Ok(Some(self.reader.expression(
            value,
            wanted,
            template.at(),
        )?))
    }

    fn transition(&mut self, node: Element, index: usize) -> Result<(), Diagnostic> {
        let mut priority = None;
        let timing = match node.required("type")? {
            "EXP" => self.exponential(node, index)?,
            "IMM" => {
                priority = self.reader.attribute(node, "priority", Wanted::Integer)?;
                self.immediate(node)?
            }
            "GEN" => self.general(node)?,
            "CONT" => return Err(continuous(node)),
            other => {
                let error = node.error(format!("unknown type of transition {}", Quoted(other)));
                return Err(error.help("the types are `EXP`, `IMM` and `GEN`"));
            }
        };
        let guard = self.reader.guard(node, "guard")?;
        let transition = &mut self.reader.transitions[index];
        (transition.timing, transition.guard, transition.priority) = (timing, guard, priority);
        Ok(())
    }

    /// `delay` is the rate, and the servers are infinite unless it says otherwise.
    fn exponential(&mut self, node: Element, index: usize) -> Result<TimingDecl, Diagnostic> {
        let (text, at) = (node.filled("delay").unwrap_or("1"), node.at());
        let rate = self.reader.expression(text, Wanted::Real, at)?;
        let servers = match node.filled("nservers").unwrap_or("Infinite") {
            "Infinite" | "infinite" => Ast::number(f64::INFINITY, at),
            "Single" | "single" => Ast::number(1.0, at),
            count => self.reader.expression(count, Wanted::Integer, at)?,
        };
        let simple = self.reader.number(text, at)?.is_some()
            || self.reader.symbols.values.get(text) == Some(&Wanted::Real);
        if !simple && !servers.is_number(1.0) {
            self.compound.push(index);
        }
        let servers = Some(servers);
        Ok(TimingDecl::Exponential { rate, servers })
    }

    /// `delay` is a density, and the editor's default of `1.0` is none.
    fn general(&mut self, node: Element) -> Result<TimingDecl, Diagnostic> {
        let density = node.filled("delay").unwrap_or("1.0");
        if density.parse::<f64>().is_ok() {
            let name = Quoted(node.required("name")?);
            self.reader.note("constant density", node.at(), || {
                format!(
                    "the general transition {name} has the constant density {density}, which is \
                     no distribution, so the net cannot be solved; a fixed delay is `I[{density}]`"
                )
            });
        }
        self.reader.delay(density, LAWS, node.at())
    }

    fn immediate(&mut self, node: Element) -> Result<TimingDecl, Diagnostic> {
        let weight = self.reader.attribute(node, "weight", Wanted::Real)?;
        if weight.as_ref().is_some_and(|weight| weight.is_number(0.0)) {
            let name = Quoted(node.required("name")?);
            if self.by_storm {
                let message =
                    format!("{name} has weight 0, which to Storm is a nondeterministic choice");
                return Err(node.error(message).help("give it a weight above 0"));
            }
            let text = || format!("{name} has weight 0, so it never fires");
            self.reader.note("weight 0", node.at(), text);
        }
        Ok(TimingDecl::Immediate { weight })
    }

    /// GreatSPN's solvers get a rate such as `2*mu` as a function, and that has one server.
    fn settle_compound_rates(&mut self, context: &mut ReadContext) {
        let one = Assumption::CompoundRateOneServer;
        let keep = Assumption::CompoundRateKeepsServers;
        for &index in &self.compound {
            let transition = &mut self.reader.transitions[index];
            if transition.inputs.is_empty() {
                continue;
            }
            let chosen = context.assumes(one);
            if let TimingDecl::Exponential { servers, .. } = &mut transition.timing
                && chosen.unwrap_or(!self.by_storm)
            {
                *servers = None;
            }
            if chosen.is_none() {
                let name = transition.name.clone();
                let (reading, other) = match self.by_storm {
                    true => ("keeps its servers, as in Storm", one),
                    false => ("has one server, as in GreatSPN's solvers", keep),
                };
                self.reader.note("compound rate", name.at, || {
                    let name = Quoted(&name.stem);
                    format!("the rate of {name} is an expression, so it {reading}; see {other}")
                });
            }
        }
    }

    fn arc(&mut self, arc: Element) -> Result<(), Diagnostic> {
        if arc.name() != "arc" {
            return Err(unknown_element(arc));
        }
        only_children(arc, &["point"])?;
        let (from, to, at) = (arc.required("tail")?, arc.required("head")?, arc.at());
        let kind = arc.required("kind");
        let kind = kind.or_else(|error| arc.filled("type").ok_or(error))?;
        if !matches!(kind, "INPUT" | "OUTPUT" | "INHIBITOR") {
            let error = arc.error(format!("unknown kind of arc {}", Quoted(kind)));
            return Err(error.help("the kinds are `INPUT`, `OUTPUT` and `INHIBITOR`"));
        }
        if matches!(self.reader.target(from, at)?, NodeKind::Place(_)) == (kind == "OUTPUT") {
            let tail = Quoted(from);
            return Err(arc.error(format!(
                "an arc of kind {kind} cannot have {tail} as its tail"
            )));
        }
        let multiplicity = self.reader.attribute(arc, "mult", Wanted::Integer)?;
        let bends = arc.children().filter_map(Element::point);
        self.reader.connect(ToolArc {
            from,
            to,
            inhibits: kind == "INHIBITOR",
            multiplicity,
            bends: bends.map(|bend| pixels(bend.x, bend.y)).collect(),
            at,
        })
    }
}

/// Refuses what is no node of an uncoloured, discrete net.
fn vet(node: Element) -> Result<(), Diagnostic> {
    let kind = node.name();
    let name = Quoted(node.attribute("name").unwrap_or_default());
    let evidence = match (kind, node.filled("domain")) {
        ("color-class" | "color-var", _) => format!("{name} is a `{kind}`"),
        ("place" | "constant", Some(domain)) => {
            format!("the {kind} {name} has the domain {}", Quoted(domain))
        }
        ("place", None) => {
            return match node.filled("type").unwrap_or("DISCRETE") {
                "DISCRETE" => only_children(node, &[]),
                "CONTINUOUS" => Err(continuous(node)),
                other => Err(node.error(format!("unknown type of place {}", Quoted(other)))),
            };
        }
        ("transition" | "constant" | "template", _) => return only_children(node, &[]),
        _ => return Err(unknown_element(node)),
    };
    Err(node.error(coloured(&evidence)).help(UNFOLD))
}

fn continuous(node: Element) -> Diagnostic {
    let kind = node.name();
    let name = Quoted(node.attribute("name").unwrap_or_default());
    let message = format!("continuous nets are not supported: the {kind} {name} is continuous");
    node.error(message)
}

fn value_type(node: Element) -> Result<Wanted, Diagnostic> {
    let is_constant = node.name() == "constant";
    match node.required(if is_constant { "consttype" } else { "type" })? {
        "INTEGER" => Ok(Wanted::Integer),
        "REAL" => Ok(Wanted::Real),
        other => {
            let other = Quoted(other);
            Err(node.error(format!("the type {other} is not `INTEGER` or `REAL`")))
        }
    }
}

/// For each template, the first assignment of a single value to it.
fn assignments<'t>(pages: &[Element<'t>]) -> HashMap<&'t str, Element<'t>> {
    let lists = pages.iter().flat_map(|page| page.named("assignments"));
    let mut found = HashMap::new();
    for assignment in lists.flat_map(Element::children) {
        if let Some(name) = assignment.attribute("varname")
            && assignment
                .filled("bind-model")
                .is_none_or(|model| model == "SINGLE_VALUE")
            && assignment.filled("single-val").is_some()
        {
            found.entry(name).or_insert(assignment);
        }
    }
    found
}

/// The file gives the top left corner.
fn centre(node: Element) -> Option<Point> {
    let corner = node.point()?;
    let half_width = match (node.name(), node.attribute("type")) {
        ("place", _) => 1.0,
        (_, Some("IMM")) => 0.15,
        _ => 0.45,
    };
    Some(pixels(corner.x + half_width, corner.y + 1.0))
}
