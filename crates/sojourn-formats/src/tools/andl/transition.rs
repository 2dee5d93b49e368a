//! An ANDL transition: its conditions, its updates and its function.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{Diagnostic, Op};

use super::AndlModel;
use super::outline::{AndlEntry, bracketed, leading_name};
use crate::fields::split_outside_brackets;
use crate::parse::Wanted;
use crate::syntax::{ArcTerm, Ast, AstKind, Name, TimingDecl};
use crate::tools::nodes::{assign, combined};
use crate::tools::offset;
use crate::wording::{Quoted, suggest};

/// The functions that read the arcs of their transition. Some may have `Bio` before their name.
const RATE_LAWS: [&str; 3] = ["MassAction", "LevelInterpretation", "MichaelisMenten"];

impl<'t> AndlModel<'t> {
    /// `name : conditions : updates : function`.
    pub(super) fn transition(&mut self, entry: &AndlEntry<'t>) -> Result<(), Diagnostic> {
        let fields = split_outside_brackets(entry.text, ':').unwrap_or_default();
        let (name, conditions, updates, function) = match fields[..] {
            [name, conditions, updates] | [name, conditions, updates, ""] if self.untimed => {
                (name, conditions, updates, None)
            }
            [name, conditions, updates, function] => (name, conditions, updates, Some(function)),
            _ => return Err(self.expected("`name : conditions : updates : function;`", entry.text)),
        };
        if name.is_empty() || !leading_name(name).1.is_empty() {
            return Err(self.expected("the name of a transition", name));
        }
        let at = self.at(name);
        let index = self.reader.add_unkeyed_transition(name, None, at);
        let read = self.conditions(index, conditions)?;
        let assigned = self.updates(index, updates)?;
        if let Some(function) = function {
            if let Some(law) = RATE_LAWS.into_iter().find(|law| function.contains(law)) {
                self.reader.symbols.reactants = Some(self.reactants(law, index, read)?);
            }
            let amount = self.expression(function, Wanted::Real)?;
            self.reader.symbols.reactants = None;
            self.reader.transitions[index].timing = match entry.subsection {
                "immediate" => TimingDecl::immediate(amount),
                "deterministic" => TimingDecl::deterministic(amount),
                _ => TimingDecl::exponential(amount),
            };
        }
        assign(&mut self.reader.transitions[index], assigned);
        Ok(())
    }

    /// The insides of `[a] & [b]`.
    fn terms(&self, text: &'t str) -> Result<Vec<&'t str>, Diagnostic> {
        let terms = split_outside_brackets(text, '&').filter(|_| !text.is_empty());
        let inside = |term| bracketed(term).ok_or_else(|| self.expected("a term in `[ ]`", term));
        terms.into_iter().flatten().map(inside).collect()
    }

    /// Sets the guard and the inhibitors, and gives the read arcs.
    fn conditions(&mut self, index: usize, text: &'t str) -> Result<Vec<(Name, Ast)>, Diagnostic> {
        let (mut guards, mut read) = (Vec::new(), Vec::new());
        let mut tests = Vec::new();
        for term in self.terms(text)? {
            // `a <= p < b` is two tests, which share the place.
            let sides = term.split_once("<=");
            match sides.and_then(|(_, rest)| Some((rest, rest.rfind('<')?))) {
                Some((rest, less)) => tests.extend([&term[..offset(term, rest) + less], rest]),
                None => tests.push(term),
            }
        }
        for text in tests {
            let test = self.expression(text, Wanted::Integer)?;
            let (op, left, right) = match &test.kind {
                // A modifier arc only lets the function read the place.
                AstKind::Tokens(_) => continue,
                AstKind::Apply(
                    op @ (Op::Lt | Op::Le | Op::Gt | Op::Ge | Op::Eq | Op::Ne),
                    sides,
                ) => (op, &sides[0], &sides[1]),
                _ => return Err(self.expected("a comparison such as `p < 2`", text)),
            };
            match (op, &left.kind, &right.kind) {
                // An inhibitor of 0 is no arc to us.
                (Op::Lt, AstKind::Tokens(place), AstKind::Number(1.0..)) => {
                    let arc = ArcTerm::new((**place).clone(), Some(right.clone()));
                    self.reader.transitions[index].inhibitors.push(arc);
                    continue;
                }
                (Op::Ge, AstKind::Tokens(place), _) => {
                    read.push(((**place).clone(), right.clone()))
                }
                (Op::Le, _, AstKind::Tokens(place)) => read.push(((**place).clone(), left.clone())),
                _ => {}
            }
            guards.push(test);
        }
        self.reader.transitions[index].guard = combined(Op::And, guards);
        Ok(read)
    }

    /// Sets the inputs and the outputs, and gives the assignments.
    fn updates(&mut self, index: usize, text: &'t str) -> Result<Vec<(Name, Ast)>, Diagnostic> {
        let (mut assigned, mut changed) = (Vec::new(), HashMap::new());
        for update in self.terms(text)? {
            let (name, rest) = leading_name(update);
            let Some(amount) = rest.strip_prefix(['+', '-', '=']) else {
                return Err(self.expected("`p + k`, `p - k` or `p = k`", update));
            };
            let places = &self.reader.symbols.places;
            if !places.contains(name) {
                let error = self.error(name, format!("unknown place {}", Quoted(name)));
                return Err(suggest(error, name, places));
            }
            let assigns = rest.starts_with('=');
            if !rest.starts_with('-') && changed.insert(name, assigns).is_some_and(|a| a || assigns)
            {
                let message = format!("{} is both assigned and given tokens", Quoted(name));
                return Err(self.error(name, message));
            }
            let place = Name::plain(name, self.at(name));
            let (written, amount) = (amount, self.expression(amount, Wanted::Integer)?);
            if rest.starts_with('-') && is_bare_sum(written, &amount) {
                let shown = Quoted(update);
                let message = format!("{shown} could take the whole sum, or only its first term");
                let help = "put all that is taken in brackets, as in `[p - (N - 1)]`";
                return Err(self.error(update, message).help(help));
            }
            let transition = &mut self.reader.transitions[index];
            match &rest[..1] {
                "+" => transition.outputs.push(ArcTerm::new(place, Some(amount))),
                "-" => transition.inputs.push(ArcTerm::new(place, Some(amount))),
                _ => assigned.push((place, amount)),
            }
        }
        Ok(assigned)
    }

    /// For each place that is taken from or read, its tokens and those of the arc.
    fn reactants(
        &mut self,
        law: &str,
        index: usize,
        read: Vec<(Name, Ast)>,
    ) -> Result<Vec<(Ast, Ast)>, Diagnostic> {
        if let Some((place, _)) = read.first() {
            let text = || format!("`{law}` counts {}, which is only read", Quoted(&place.stem));
            self.reader.note("mass action", place.at, text);
        }
        let inputs = self.reader.transitions[index].inputs.iter();
        let inputs = inputs.filter_map(|arc| Some((arc.place.clone(), arc.multiplicity.clone()?)));
        let mut seen = HashSet::new();
        let reactants = inputs.chain(read).map(|(place, count)| {
            if seen.insert(Arc::clone(&place.stem)) {
                return Ok((Ast::tokens(&place), count));
            }
            let name = Quoted(&place.stem);
            let message = format!("`{law}` is ambiguous: two arcs come from {name}");
            let error = self.reader.error(place.at, message);
            Err(error.help("write the rate out"))
        });
        reactants.collect()
    }

    /// Cosmos writes 0 for every weight that it was not given. To us that would never fire.
    pub(super) fn settle_weights(&mut self) -> Result<(), Diagnostic> {
        let transitions = self.reader.transitions.iter_mut();
        let weights = transitions.filter_map(|t| match &mut t.timing {
            TimingDecl::Immediate { weight } => weight.as_mut(),
            _ => None,
        });
        let (zeros, others): (Vec<_>, Vec<_>) = weights.partition(|w| w.is_number(0.0));
        let Some(at) = zeros.first().map(|weight| weight.at) else {
            return Ok(());
        };
        if !others.is_empty() {
            let message = "this weight is 0 and others are not: it may mean never, or not given";
            let error = self.reader.error(at, message);
            return Err(error.help("give it a weight above 0"));
        }
        zeros
            .into_iter()
            .for_each(|w| w.kind = AstKind::Number(1.0));
        let text =
            || "every immediate transition has weight 0; they are given equal weights".to_owned();
        self.reader.note("weight 0", at, text);
        Ok(())
    }
}

/// Whether `node`, read from `text`, is a sum or a difference with no brackets around it.
fn is_bare_sum(text: &str, node: &Ast) -> bool {
    let splits = |sign| split_outside_brackets(text, sign).is_some_and(|parts| parts.len() > 1);
    matches!(node.kind, AstKind::Apply(Op::Add | Op::Sub, _)) && (splits('+') || splits('-'))
}
