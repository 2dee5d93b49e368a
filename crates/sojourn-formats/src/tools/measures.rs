//! A file's own measures. One that cannot be translated is left out, with a warning.

use std::mem;
use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::{Op, Origin, ValueKind};

use super::ToolReader;
use crate::parse::{Dialect, Wanted, steady};
use crate::syntax::{Ast, AstKind, Binding, Name, Statement};
use crate::wording::{Quoted, tidy};

/// The most measures that get a warning each; finding a line takes a pass over the file.
const NAMED: usize = 40;

pub(super) struct ToolMeasure<'m> {
    pub name: &'m str,
    pub text: &'m str,
    pub at: usize,
    /// Whether it takes the place of the standard measures, unless it is bare or uses another.
    pub stands_alone: bool,
}

impl ToolReader<'_> {
    pub(super) fn add_measures(&mut self, mut measures: Vec<ToolMeasure>) {
        let immediate = self.transitions.iter().filter(|t| t.timing.is_immediate());
        self.symbols.immediate = immediate.map(|t| Arc::clone(&t.name.stem)).collect();
        // A measure may use one that comes later, so what fails gets a second try.
        measures.retain(|measure| self.add_measure(measure).is_err());
        for measure in &measures {
            if let Err(cause) = self.add_measure(measure) {
                self.leave_out(measure, &cause);
            }
        }
    }

    /// Whether `text` is a measure in another dialect than the file's.
    pub(super) fn is_measure_in(&mut self, dialect: &'static Dialect, text: &str) -> bool {
        let own = mem::replace(&mut self.dialect, dialect);
        let notes = mem::take(&mut self.notes);
        let is_read = self.expression(text, Wanted::Measure, 0).is_ok();
        (self.dialect, self.notes) = (own, notes);
        is_read
    }

    pub(super) fn leave_out(&mut self, measure: &ToolMeasure, cause: &str) {
        let name = Quoted(measure.name);
        let text = format!("the measure {name} is left out: {cause}");
        if self.warnings.len() < NAMED {
            let origin = Origin::new(self.source, measure.at);
            self.warnings.push(format!("{origin}: {text}"));
        } else {
            self.note("measure", measure.at, || text);
        }
    }

    fn add_measure(&mut self, measure: &ToolMeasure) -> Result<(), String> {
        let name = Name::plain(tidy(measure.name), measure.at);
        let symbols = &self.symbols;
        if symbols.values.contains_key(&name.stem) || symbols.measures.contains(&name.stem) {
            return Err("its name is taken".to_owned());
        }
        let expr = self.expression(measure.text, Wanted::Measure, measure.at);
        let mut expr = expr.map_err(|error| error.message().to_owned())?;
        if self.reads_marking(&expr) {
            expr = self.bare_measure(measure, expr)?;
        } else if !expr.any(&|kind| self.names_measure(kind)) {
            self.replaces_standard_measures |= measure.stands_alone;
        }
        self.symbols.measures.insert(Arc::clone(&name.stem));
        let measure = Statement::Measure(Binding { name, expr });
        self.measures.push(measure);
        Ok(())
    }

    /// A measure that reads the marking outside `P{}` and `E{}` is the mean of its expression.
    ///
    /// Where that is not linear, TimeNET may instead take the mean of each term. One real file
    /// divides by a term that is 0 in some markings.
    fn bare_measure(&mut self, measure: &ToolMeasure, expr: Ast) -> Result<Ast, String> {
        const OUTSIDE: &str = "it reads the marking outside `P{}` and `E{}`";
        if !self.has_bare_measures {
            return Err(OUTSIDE.to_owned());
        }
        let degree = self.degree(&expr).ok_or(
            "it divides by tokens, and may be the mean of a ratio or a ratio of means; write it \
             with `steady(...)`",
        )?;
        if degree > 1 && self.uses_results(&expr) {
            return Err(OUTSIDE.to_owned());
        }
        let mean = self.mean(expr).ok_or(OUTSIDE)?;
        if degree > 1 {
            self.note("product", measure.at, || {
                let name = Quoted(measure.name);
                format!("the measure {name} is taken as the mean of its product, and not as a product of means")
            });
        }
        Ok(mean)
    }

    /// The most terms over the marking that `node` multiplies; `None` if it divides by one.
    fn degree(&self, node: &Ast) -> Option<usize> {
        let AstKind::Apply(op @ (Op::Add | Op::Sub | Op::Neg | Op::Mul | Op::Div), parts) =
            &node.kind
        else {
            return Some(usize::from(self.reads_marking(node)));
        };
        let degrees: Option<Vec<usize>> = parts.iter().map(|part| self.degree(part)).collect();
        match (op, &degrees?[..]) {
            (Op::Div, [_, (1..)]) => None,
            (Op::Mul, degrees) => Some(degrees.iter().sum()),
            (_, degrees) => degrees.iter().copied().max(),
        }
    }

    /// `node` with `steady` around its largest parts that read the marking and use no result.
    fn mean(&self, node: Ast) -> Option<Ast> {
        if !self.reads_marking(&node) {
            return Some(node);
        }
        if !self.uses_results(&node) {
            return Some(steady(node));
        }
        let AstKind::Apply(op @ (Op::Add | Op::Sub | Op::Neg | Op::Mul | Op::Div), parts) =
            node.kind
        else {
            return None;
        };
        let means: Option<Vec<Ast>> = parts.into_iter().map(|part| self.mean(part)).collect();
        Some(Ast::apply(op, means?, node.at))
    }

    fn uses_results(&self, node: &Ast) -> bool {
        node.any(&|kind| self.names_measure(kind) || matches!(kind, AstKind::Query(..)))
    }

    fn names_measure(&self, kind: &AstKind) -> bool {
        matches!(kind, AstKind::Name(name) if self.symbols.measures.contains(&name.stem))
    }

    /// Makes a `let` of each value that reads the marking through a value defined after it.
    pub(super) fn spread_variation(&mut self) {
        let mut users: HashMap<Arc<str>, Vec<usize>> = HashMap::new();
        for (index, statement) in self.statements.iter().enumerate() {
            let Statement::Value(_, value) = statement else {
                continue;
            };
            value.expr.walk(&mut |kind| {
                if let AstKind::Name(name) = kind {
                    users.entry(Arc::clone(&name.stem)).or_default().push(index);
                }
            });
        }
        let mut work: Vec<_> = self.varying.iter().cloned().collect();
        while let Some(name) = work.pop() {
            for index in users.remove(&name).unwrap_or_default() {
                if let Statement::Value(kind, value) = &mut self.statements[index] {
                    *kind = ValueKind::Let;
                    self.varying.insert(Arc::clone(&value.name.stem));
                    work.push(Arc::clone(&value.name.stem));
                }
            }
        }
    }

    /// Whether `node` reads the marking other than through a measure function.
    pub(super) fn reads_marking(&self, node: &Ast) -> bool {
        match &node.kind {
            AstKind::Tokens(_) => true,
            AstKind::Name(name) => self.varying.contains(&name.stem),
            AstKind::Query(..) => false,
            _ => node.children().any(|child| self.reads_marking(child)),
        }
    }
}
