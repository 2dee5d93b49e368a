//! ANDL, the text format of Snoopy, Marcie and Spike: `spn [name] { places: ... transitions: ... }`.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{ModelError, Op, SourceText};

use super::nodes::{assign, combined, term, tokens};
use super::{Reader, deterministic, offset, split_outside_brackets};
use crate::context::Context;
use crate::parse::{ANDL, Wanted};
use crate::syntax::{Kind, Name, Node, Statement, Timing};
use crate::wording::{Quoted, suggest};

const UNTIMED: [&str; 3] = ["pn", "xpn", "qpn"];
const STOCHASTIC: [&str; 3] = ["spn", "gspn", "xspn"];
const CONTINUOUS: [&str; 2] = ["cpn", "hpn"];
const SECTIONS: [&str; 4] = ["constants", "functions", "places", "transitions"];
#[rustfmt::skip]
const SUBSECTIONS: [&str; 6] =
    ["discrete", "continuous", "stochastic", "immediate", "deterministic", "scheduled"];

/// The class of net that `text` begins with, if it is ANDL or its coloured form.
pub(crate) fn class(text: &str) -> Option<&str> {
    let mut rest = text.trim_start();
    while let Some(length) = comment_length(rest) {
        rest = rest[length..].trim_start();
    }
    let (word, after) = leading_name(rest);
    let plain = word.strip_prefix("col").unwrap_or(word);
    let known =
        UNTIMED.contains(&plain) || STOCHASTIC.contains(&plain) || CONTINUOUS.contains(&plain);
    (known && after.starts_with(['[', '{', '/'])).then_some(word)
}

fn comment_length(text: &str) -> Option<usize> {
    if text.starts_with("//") {
        return Some(text.find('\n').unwrap_or(text.len()));
    }
    let inside = text.strip_prefix("/*")?;
    Some(inside.find("*/").map_or(text.len(), |length| length + 4))
}

/// The text with spaces for its comments, so that offsets stay as they are.
fn without_comments(mut text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    while let Some(slash) = text.find('/') {
        plain.push_str(&text[..slash]);
        let comment = comment_length(&text[slash..]);
        plain.push_str(&comment.map_or("/".to_owned(), |length| " ".repeat(length)));
        text = &text[slash + comment.unwrap_or(1)..];
    }
    plain + text
}

fn leading_name(text: &str) -> (&str, &str) {
    let length = text.find(|c: char| !c.is_alphanumeric() && c != '_');
    let (name, rest) = text.split_at(length.unwrap_or(text.len()));
    (name, rest.trim_start())
}

/// What stands before a `;`, and the headings above it.
struct Entry<'t> {
    section: &'t str,
    subsection: &'t str,
    text: &'t str,
}

struct Model<'t> {
    reader: Reader<'t>,
    /// The whole file, of which every other text here is a slice.
    text: &'t str,
    untimed: bool,
}

pub(crate) fn read(
    source: &Arc<SourceText>,
    class: &str,
    context: &mut Context,
) -> Result<Vec<Statement>, ModelError> {
    let text = without_comments(&source.text);
    let mut model = Model {
        reader: Reader::new(source, &ANDL),
        text: &text,
        untimed: UNTIMED.contains(&class),
    };
    if !model.untimed && !STOCHASTIC.contains(&class) {
        let kind = if class.starts_with("col") {
            "coloured"
        } else {
            "continuous"
        };
        let message = format!("{kind} nets are not supported: this net is of class `{class}`");
        return Err(model.error(text.trim_start(), message));
    }
    for entry in model.entries()? {
        match (entry.section, entry.subsection) {
            ("constants", _) => model.constant(entry.text)?,
            ("places", "" | "discrete") => model.place(entry.text)?,
            ("transitions", "" | "stochastic" | "immediate" | "deterministic") => {
                model.transition(&entry)?;
            }
            ("", _) => return Err(model.expected("`constants:` or `places:`", entry.text)),
            (section, "") => {
                return Err(model.error(entry.text, format!("`{section}` are not supported")));
            }
            (section, kind) => {
                return Err(model.error(entry.text, format!("{kind} {section} are not supported")));
            }
        }
    }
    model.settle_weights()?;
    model.reader.finish(0, context)
}

impl<'t> Model<'t> {
    fn at(&self, part: &str) -> usize {
        offset(self.text, part)
    }

    fn error(&self, part: &str, message: impl Into<String>) -> ModelError {
        self.reader.error(self.at(part), message)
    }

    fn expected(&self, what: &str, found: &str) -> ModelError {
        self.error(found, format!("expected {what}, found {}", Quoted(found)))
    }

    fn expression(&mut self, text: &str, wanted: Wanted) -> Result<Node, ModelError> {
        self.reader
            .expression(text, wanted, self.at(text.trim_start()))
    }

    fn entries(&mut self) -> Result<Vec<Entry<'t>>, ModelError> {
        let braces = self
            .text
            .split_once('{')
            .and_then(|(_, rest)| rest.split_once('}'));
        let unclosed = || {
            self.error(
                self.text.trim_start(),
                "the net is not enclosed in `{` and `}`",
            )
        };
        let (body, after) = braces.ok_or_else(unclosed)?;
        if !after.trim().is_empty() {
            let text = || "what follows the net, such as rewards, is ignored".to_owned();
            self.reader
                .note("after the net", self.at(after.trim_start()), text);
        }
        let (mut entries, mut section, mut subsection) = (Vec::new(), "", "");
        for mut text in body.split(';').map(str::trim) {
            loop {
                let (word, rest) = leading_name(text);
                text = match (rest.strip_prefix(':'), word) {
                    (Some(rest), _) if SECTIONS.contains(&word) => {
                        (section, subsection) = (word, "");
                        rest
                    }
                    // Constants come in groups of any name.
                    (Some(rest), _) if SUBSECTIONS.contains(&word) || section == "constants" => {
                        subsection = word;
                        rest
                    }
                    (None, "valuesets") if let Some((_, rest)) = rest.split_once(']') => rest,
                    _ => break,
                }
                .trim_start();
            }
            if !text.is_empty() {
                entries.push(Entry {
                    section,
                    subsection,
                    text,
                });
            }
        }
        Ok(entries)
    }

    /// `int n = 3`, `double k`, or `int n = [3:5]` with a value for each value set.
    fn constant(&mut self, text: &'t str) -> Result<(), ModelError> {
        let (wanted, (name, rest)) = match leading_name(text) {
            ("int", rest) => (Wanted::Integer, leading_name(rest)),
            ("double", rest) => (Wanted::Real, leading_name(rest)),
            _ => return Err(self.expected("a constant of type `int` or `double`", text)),
        };
        let at = self.at(name);
        let expr = match rest.strip_prefix('=').map(str::trim) {
            _ if name.is_empty() => return Err(self.expected("the name of a constant", rest)),
            None if rest.is_empty() => Node::new(Kind::Unbound, at),
            None => return Err(self.expected("`=` or `;`", rest)),
            Some(value) => match bracketed(value).and_then(|sets| sets.split(':').next()) {
                Some(first) => {
                    let text = || format!("{} is taken from the first value set", Quoted(name));
                    self.reader.note("value set", at, text);
                    self.expression(first, wanted)?
                }
                None => self.expression(value, wanted)?,
            },
        };
        self.reader.symbols.values.insert(name.into(), wanted);
        self.reader.define(name, expr, at);
        Ok(())
    }

    fn place(&mut self, text: &'t str) -> Result<(), ModelError> {
        let (name, rest) = leading_name(text);
        let marking = rest.strip_prefix('=').filter(|_| !name.is_empty());
        let marking = marking.ok_or_else(|| self.expected("`place = tokens`", text))?;
        let initial = self.expression(marking, Wanted::Integer)?;
        let name = self.reader.declare_place(name, name, self.at(name))?;
        self.reader.add_place(name, Some(initial), None);
        Ok(())
    }

    /// `name : conditions : updates : function`.
    fn transition(&mut self, entry: &Entry<'t>) -> Result<(), ModelError> {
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
        let index = self
            .reader
            .add_unkeyed_transition(name, None, self.at(name));
        let read = self.conditions(index, conditions)?;
        let assigned = self.updates(index, updates)?;
        if let Some(function) = function {
            if function.contains("MassAction") {
                self.reader.symbols.mass_action = Some(self.mass_action(index, read)?);
            }
            let amount = self.expression(function, Wanted::Real)?;
            self.reader.symbols.mass_action = None;
            self.reader.transitions[index].timing = match entry.subsection {
                "immediate" => Timing::Immediate {
                    weight: Some(amount),
                },
                "deterministic" => deterministic(amount),
                _ => Timing::Exponential {
                    rate: amount,
                    servers: None,
                },
            };
        }
        assign(&mut self.reader.transitions[index], assigned);
        Ok(())
    }

    /// The insides of `[a] & [b]`.
    fn terms(&self, text: &'t str) -> Result<Vec<&'t str>, ModelError> {
        let terms = split_outside_brackets(text, '&').filter(|_| !text.is_empty());
        let inside = |term| bracketed(term).ok_or_else(|| self.expected("a term in `[ ]`", term));
        terms.into_iter().flatten().map(inside).collect()
    }

    /// Sets the guard and the inhibitors, and gives the read arcs.
    fn conditions(&mut self, index: usize, text: &'t str) -> Result<Vec<(Name, Node)>, ModelError> {
        let (mut guards, mut read, mut inhibiting) = (Vec::new(), Vec::new(), HashSet::new());
        let mut tests = Vec::new();
        for term in self.terms(text)? {
            // `a <= p < b` is two tests, which share the place.
            match term
                .split_once("<=")
                .and_then(|(_, rest)| Some((rest, rest.rfind('<')?)))
            {
                Some((rest, less)) => tests.extend([&term[..offset(term, rest) + less], rest]),
                None => tests.push(term),
            }
        }
        for text in tests {
            let test = self.expression(text, Wanted::Integer)?;
            let (op, left, right) = match &test.kind {
                // A modifier arc only lets the function read the place.
                Kind::Tokens(_) => continue,
                Kind::Apply(op @ (Op::Lt | Op::Le | Op::Gt | Op::Ge | Op::Eq | Op::Ne), sides) => {
                    (op, &sides[0], &sides[1])
                }
                _ => return Err(self.expected("a comparison such as `p < 2`", text)),
            };
            match (op, &left.kind, &right.kind) {
                // An inhibitor of 0 is no arc to us, and two on one place would add up.
                (Op::Lt, Kind::Tokens(place), Kind::Number(1.0..))
                    if inhibiting.insert(Arc::clone(&place.stem)) =>
                {
                    let arc = term((**place).clone(), right.clone());
                    self.reader.transitions[index].inhibitors.push(arc);
                    continue;
                }
                (Op::Ge, Kind::Tokens(place), _) => read.push(((**place).clone(), right.clone())),
                (Op::Le, _, Kind::Tokens(place)) => read.push(((**place).clone(), left.clone())),
                _ => {}
            }
            guards.push(test);
        }
        self.reader.transitions[index].guard = combined(Op::And, guards);
        Ok(read)
    }

    /// Sets the inputs and the outputs, and gives the assignments.
    fn updates(&mut self, index: usize, text: &'t str) -> Result<Vec<(Name, Node)>, ModelError> {
        let (mut assigned, mut changed) = (Vec::new(), HashMap::new());
        for update in self.terms(text)? {
            let (name, rest) = leading_name(update);
            let Some(amount) = rest.strip_prefix(['+', '-', '=']) else {
                return Err(self.expected("`p + k`, `p - k` or `p = k`", update));
            };
            let places = &self.reader.symbols.places;
            if !places.contains(name) {
                let error = self.error(name, format!("unknown place {}", Quoted(name)));
                return Err(suggest(error, name, places.iter().map(|name| &**name)));
            }
            let assigns = rest.starts_with('=');
            if !rest.starts_with('-') && changed.insert(name, assigns).is_some_and(|a| a || assigns)
            {
                let message = format!("{} is both assigned and given tokens", Quoted(name));
                return Err(self.error(name, message));
            }
            let place = Name::plain(name, self.at(name));
            let amount = self.expression(amount, Wanted::Integer)?;
            let transition = &mut self.reader.transitions[index];
            match &rest[..1] {
                "+" => transition.outputs.push(term(place, amount)),
                "-" => transition.inputs.push(term(place, amount)),
                _ => assigned.push((place, amount)),
            }
        }
        Ok(assigned)
    }

    /// For each place that is taken from or read, the ways to choose the arc's tokens from it.
    fn mass_action(
        &mut self,
        index: usize,
        read: Vec<(Name, Node)>,
    ) -> Result<Vec<Node>, ModelError> {
        if let Some((place, _)) = read.first() {
            let text = || {
                format!(
                    "`MassAction` counts {}, which is only read",
                    Quoted(&place.stem)
                )
            };
            self.reader.note("mass action", place.at, text);
        }
        let inputs = self.reader.transitions[index].inputs.iter();
        let inputs = inputs.filter_map(|arc| Some((arc.place.clone(), arc.multiplicity.clone()?)));
        let mut seen = HashSet::new();
        let factors = inputs.chain(read).map(|(place, count)| match count.kind {
            _ if !seen.insert(Arc::clone(&place.stem)) => {
                let name = Quoted(&place.stem);
                let message = format!("`MassAction` is ambiguous: two arcs come from {name}");
                Err(self
                    .reader
                    .error(place.at, message)
                    .help("write the rate out"))
            }
            Kind::Number(1.0) => Ok(tokens(&place)),
            _ => Ok(Node::apply(Op::Binomial, [tokens(&place), count], place.at)),
        });
        factors.collect()
    }

    /// Cosmos writes 0 for every weight that it was not given. To us that would never fire.
    fn settle_weights(&mut self) -> Result<(), ModelError> {
        let weights = self
            .reader
            .transitions
            .iter_mut()
            .filter_map(|t| match &mut t.timing {
                Timing::Immediate { weight } => weight.as_mut(),
                _ => None,
            });
        let (zeros, others): (Vec<_>, Vec<_>) =
            weights.partition(|w| matches!(w.kind, Kind::Number(0.0)));
        let Some(at) = zeros.first().map(|weight| weight.at) else {
            return Ok(());
        };
        if !others.is_empty() {
            let message = "this weight is 0 and others are not: it may mean never, or not given";
            return Err(self
                .reader
                .error(at, message)
                .help("give it a weight above 0"));
        }
        zeros
            .into_iter()
            .for_each(|weight| weight.kind = Kind::Number(1.0));
        let text =
            || "every immediate transition has weight 0; they are given equal weights".to_owned();
        self.reader.note("weight 0", at, text);
        Ok(())
    }
}

fn bracketed(text: &str) -> Option<&str> {
    Some(text.strip_prefix('[')?.strip_suffix(']')?.trim())
}
