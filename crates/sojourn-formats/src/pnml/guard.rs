//! Guards: GreatSPN's `condition`, and what some arcs ask of the marking.

use std::collections::BTreeSet;
use std::sync::Arc;

use sojourn_net::{Diagnostic, Op};

use super::PnmlReader;
use super::label::PnmlLabel;
use crate::limits;
use crate::parse::{Parser, SRN, Snippet};
use crate::syntax::{Ast, AstKind, Name, Statement, TransitionDecl};
use crate::wording::Quoted;
use crate::xml::Element;

const HELP: &str = "a guard may compare sums and products of `#place`, numbers and parameters; \
                    for any other, read the tool's own file, such as GreatSPN's .PNPRO";

impl<'t> PnmlReader<'t, '_> {
    pub(super) fn guard(&mut self, transition: Element<'t>) -> Result<Option<Ast>, Diagnostic> {
        let holds = |label: &PnmlLabel| label.text.eq_ignore_ascii_case("true");
        if let Some(label) = PnmlLabel::filled(transition, "guard")?.filter(|l| !holds(l)) {
            let text = Quoted(label.text);
            let message = format!("the guard {text} is on data, and data nets are not supported");
            return Err(label.element.error(message));
        }
        let Some(label) = PnmlLabel::find(transition, "condition")?.filter(|l| !holds(l)) else {
            return Ok(None);
        };
        let element = label.element;
        if label.text.eq_ignore_ascii_case("false") {
            return Ok(Some(Ast::number(0.0, element.at())));
        }
        if label.text.is_empty() {
            if transition.descendants().any(|e| e.name() == "structure") {
                let message = "this guard (`condition`) has a `structure` but no `text`";
                return Err(element.error(message).help(HELP));
            }
            return Ok(None);
        }
        let embedded = Snippet {
            text: label.text,
            at: element.at(),
            tokens: &mut self.amounts.tokens,
            places: &mut |_, _| Err(Diagnostic::new("a place is written `#place` here")),
        };
        let guard = Parser::new(element.source(), &SRN, Some(embedded))
            .and_then(|mut parser| parser.whole_expression())
            .map_err(|error| error.help(HELP))?;
        if guard.any(&is_unsure) {
            let message = format!("the guard {} is not supported", Quoted(label.text));
            return Err(element.error(message).help(HELP));
        }
        Ok(Some(guard))
    }

    /// The parameters that guards name and the file does not define: the export drops them.
    pub(super) fn dropped_parameters(&self, transitions: &[TransitionDecl]) -> Vec<Statement> {
        let mut names = BTreeSet::new();
        let mut statements = Vec::new();
        let mut pending: Vec<&Ast> = transitions.iter().flat_map(|t| &t.guard).collect();
        while let Some(node) = pending.pop() {
            pending.extend(node.children());
            if let AstKind::Name(name) = &node.kind
                && !self.amounts.defines(&name.stem)
                && names.insert(&name.stem)
            {
                let expr = Ast::new(AstKind::Unbound, name.at);
                let name = Name::plain(Arc::clone(&name.stem), name.at);
                statements.push(Statement::value(false, name, expr));
            }
        }
        statements
    }
}

/// Whether the writing tool may mean something else by it: its division may be of integers.
fn is_unsure(kind: &AstKind) -> bool {
    match kind {
        AstKind::Number(_) => false,
        AstKind::Name(name) | AstKind::Tokens(name) => {
            !name.indices.is_empty() || matches!(&*name.stem, "True" | "False")
        }
        AstKind::Apply(op, _) => matches!(op, Op::Div | Op::Mod | Op::Pow | Op::Log),
        _ => true,
    }
}

/// Adds `#place >= least` to the guard.
pub(super) fn require_tokens(
    transition: &mut TransitionDecl,
    tokens: Ast,
    least: Option<Ast>,
    arc: Element,
) -> Result<(), Diagnostic> {
    let at = arc.at();
    let least = least.unwrap_or_else(|| Ast::number(1.0, at));
    let test = Ast::apply(Op::Ge, [tokens, least], at);
    let guard = match transition.guard.take() {
        None => test,
        Some(mut guard) => match &mut guard.kind {
            AstKind::Apply(Op::And, tests) => {
                guard.depth = guard.depth.max(test.depth + 1);
                tests.push(test);
                guard
            }
            _ => Ast::apply(Op::And, [guard, test], at),
        },
    };
    if guard.depth > limits::DEPTH {
        return Err(arc.error("the guard of this arc's transition is nested too deeply"));
    }
    transition.guard = Some(guard);
    Ok(())
}
