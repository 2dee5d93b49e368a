//! The native files of other tools, and the [`ToolReader`] in which each builds its net.

pub(crate) mod andl;
pub(crate) mod greatspn;
mod measures;
mod nodes;
pub(crate) mod oris;
pub(crate) mod timenet;

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{Diagnostic, Law, Origin, SourceText};

use self::nodes::NodeKind;
use crate::context::ReadContext;
use crate::fields::{split_outside_brackets, with_point};
use crate::parse::{Dialect, NameTable, Parser, Snippet, Wanted};
use crate::pnml::Notes;
use crate::syntax::{Ast, Name, Statement, TimingDecl, TransitionDecl};
use crate::wording::Quoted;
use crate::xml::Element;
use crate::{inhibitors, limits};

/// The levels that a reader may put around an expression that it has read.
const WRAPPING: usize = 8;

/// A net under construction. Names are declared first, so that expressions may use any of them.
struct ToolReader<'t> {
    source: &'t Arc<SourceText>,
    dialect: &'static Dialect,
    symbols: NameTable,
    /// What arcs call each node.
    nodes: HashMap<&'t str, NodeKind>,
    varying: HashSet<Arc<str>>,
    /// Whether a measure may read the marking outside `P{}` and `E{}`.
    has_bare_measures: bool,
    /// Values and places.
    statements: Vec<Statement>,
    measures: Vec<Statement>,
    /// Whether some measure takes the place of the standard ones.
    replaces_standard_measures: bool,
    transitions: Vec<TransitionDecl>,
    notes: Notes,
    warnings: Vec<String>,
    /// See [`ReadContext::defaults`].
    defaults: Vec<(String, String)>,
    tokens: usize,
}

impl<'t> ToolReader<'t> {
    fn new(source: &'t Arc<SourceText>, dialect: &'static Dialect) -> Self {
        Self {
            source,
            dialect,
            symbols: NameTable::default(),
            nodes: HashMap::new(),
            varying: HashSet::new(),
            has_bare_measures: false,
            statements: Vec::new(),
            measures: Vec::new(),
            replaces_standard_measures: false,
            transitions: Vec::new(),
            notes: Notes::default(),
            warnings: Vec::new(),
            defaults: Vec::new(),
            tokens: 0,
        }
    }

    fn finish(
        mut self,
        at: usize,
        context: &mut ReadContext,
    ) -> Result<Vec<Statement>, Diagnostic> {
        if self.symbols.places.is_empty() && self.transitions.is_empty() {
            let message = "no net was recognised: there are no places and no transitions";
            return Err(self.error(at, message));
        }
        for transition in &mut self.transitions {
            inhibitors::keep_lowest(&mut transition.inhibitors, self.source)?;
        }
        context.warnings.extend(self.notes.into_warnings());
        context.warnings.extend(self.warnings);
        context.defaults = self.defaults;
        match self.replaces_standard_measures {
            true => self.statements.extend(self.measures),
            false => context.extra_measures = self.measures,
        }
        let transitions = self.transitions.into_iter().map(Box::new);
        self.statements
            .extend(transitions.map(Statement::Transition));
        Ok(self.statements)
    }

    fn error(&self, at: usize, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).at(Origin::new(self.source, at))
    }

    fn note(&mut self, kind: &'static str, at: usize, text: impl FnOnce() -> String) {
        self.notes.add_at(kind, Origin::new(self.source, at), text);
    }

    fn expression(&mut self, text: &str, wanted: Wanted, at: usize) -> Result<Ast, Diagnostic> {
        let text = text.trim();
        if text.contains(',')
            && let Some(number) = self.number(text, at)?
        {
            return Ok(Ast::number(number, at));
        }
        let embedded = Snippet {
            text,
            at,
            tokens: &mut self.tokens,
            places: &mut |_, _| Err(Diagnostic::new("expected the name of a place")),
        };
        let parser = Parser::new(self.source, self.dialect, Some(embedded))?;
        let (node, real_quotient) = parser.over(&self.symbols, wanted)?;
        if node.depth + WRAPPING > limits::DEPTH {
            return Err(self.error(at, "the expression is nested too deeply"));
        }
        if real_quotient {
            self.note("real quotient", at, || {
                let text = Quoted(text);
                format!("a real number is wanted in {text}, so its integers are divided exactly")
            });
        }
        Ok(node)
    }

    /// The value of `text` if it is a plain number, with a decimal point or comma.
    fn number(&mut self, text: &str, at: usize) -> Result<Option<f64>, Diagnostic> {
        let pointed = with_point(text, &mut self.notes, || Origin::new(self.source, at))?;
        let number = pointed.as_deref().unwrap_or(text).parse().ok();
        Ok(number.filter(|n: &f64| n.is_finite()))
    }

    /// The expression in an attribute, unless that is absent or empty.
    fn attribute(
        &mut self,
        element: Element,
        key: &str,
        wanted: Wanted,
    ) -> Result<Option<Ast>, Diagnostic> {
        let text = element.filled(key);
        text.map(|text| self.expression(text, wanted, element.at()))
            .transpose()
    }

    fn guard(&mut self, element: Element, key: &str) -> Result<Option<Ast>, Diagnostic> {
        let guard = self.attribute(element, key, Wanted::Integer)?;
        Ok(guard.filter(|guard| !guard.is_number(1.0)))
    }

    /// Adds a parameter or, if `expr` reads the marking, a `let`.
    fn define(&mut self, name: &str, expr: Ast, at: usize) {
        let varies = self.reads_marking(&expr);
        if varies {
            self.varying.insert(name.into());
        }
        let name = Name::plain(name, at);
        self.statements.push(Statement::value(varies, name, expr));
    }

    /// The delay `text`, if it is one call of a law in `laws`, and otherwise a foreign one.
    ///
    /// A law comes with its spelling and, for each of its parameters, the argument that gives it.
    fn delay(
        &mut self,
        text: &str,
        laws: &[(&str, Law, &[usize])],
        at: usize,
    ) -> Result<TimingDecl, Diagnostic> {
        let call = text.trim().trim_end_matches(';').trim_end();
        if let Some((name, rest)) = call.split_once(['[', '('])
            && let Some((_, law, order)) = laws.iter().find(|law| law.0 == name.trim())
            && let Some(inside) = rest.strip_suffix([']', ')'])
            && let Some(arguments) = split_outside_brackets(inside, ',')
            && arguments.len() == order.len()
        {
            let parameter = |&i: &usize| self.expression(arguments[i], Wanted::Real, at);
            let parameters = order.iter().map(parameter).collect::<Result<_, _>>()?;
            let law = law.clone();
            return Ok(TimingDecl::Delayed { law, parameters });
        }
        Ok(TimingDecl::foreign(text))
    }
}

fn unknown_element(element: Element) -> Diagnostic {
    let name = Quoted(element.name());
    let message = format!("the element {name} is unknown here, and could change the net");
    element.error(message)
}

fn only_children(element: Element, known: &[&str]) -> Result<(), Diagnostic> {
    let unknown = element.children().find(|e| !known.contains(&e.name()));
    unknown.map_or(Ok(()), |child| Err(unknown_element(child)))
}

/// The offset in `whole` of `part`, which is a slice of it.
fn offset(whole: &str, part: &str) -> usize {
    part.as_ptr().addr() - whole.as_ptr().addr()
}
