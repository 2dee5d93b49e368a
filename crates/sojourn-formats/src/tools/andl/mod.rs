//! ANDL, the text format of Snoopy, Marcie and Spike: `spn [name] { places: ... transitions: ... }`.

mod outline;
mod transition;

use std::sync::Arc;

use sojourn_net::{Diagnostic, Origin, SourceText};

pub(crate) use self::outline::is_andl;
use self::outline::{Block, bracketed, entries, leading_name, nets, without_comments};
use super::{ToolReader, offset};
use crate::context::ReadContext;
use crate::parse::{ANDL, Wanted};
use crate::syntax::{Ast, AstKind, Statement};
use crate::wording::Quoted;

const UNTIMED: [&str; 3] = ["pn", "xpn", "qpn"];
const STOCHASTIC: [&str; 3] = ["spn", "gspn", "xspn"];
const CONTINUOUS: [&str; 2] = ["cpn", "hpn"];

struct AndlModel<'t> {
    reader: ToolReader<'t>,
    /// The whole file, of which every other text here is a slice.
    text: &'t str,
    untimed: bool,
}

pub(crate) fn read(
    source: &Arc<SourceText>,
    context: &mut ReadContext,
) -> Result<Vec<Statement>, Diagnostic> {
    let text = without_comments(&source.text);
    let mut model = AndlModel {
        reader: ToolReader::new(source, &ANDL),
        text: &text,
        untimed: false,
    };
    let Block { class, body, .. } = model.choose_net(context)?;
    model.untimed = UNTIMED.contains(&class);
    if !model.untimed && !STOCHASTIC.contains(&class) {
        let is_coloured = class.starts_with("col");
        let kind = if is_coloured {
            "coloured"
        } else {
            "continuous"
        };
        let message = format!("{kind} nets are not supported: this net is of class `{class}`");
        return Err(model.error(class, message));
    }
    for entry in entries(body) {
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
    let at = model.at(class);
    model.reader.finish(at, context)
}

impl<'t> AndlModel<'t> {
    fn at(&self, part: &str) -> usize {
        offset(self.text, part)
    }

    fn error(&self, part: &str, message: impl Into<String>) -> Diagnostic {
        self.reader.error(self.at(part), message)
    }

    fn expected(&self, what: &str, found: &str) -> Diagnostic {
        self.error(found, format!("expected {what}, found {}", Quoted(found)))
    }

    fn expression(&mut self, text: &str, wanted: Wanted) -> Result<Ast, Diagnostic> {
        self.reader
            .expression(text, wanted, self.at(text.trim_start()))
    }

    fn choose_net(&mut self, context: &mut ReadContext) -> Result<Block<'t>, Diagnostic> {
        let unclosed = |net| self.error(net, "the net is not enclosed in `{` and `}`");
        let (mut nets, other) = nets(self.text).map_err(unclosed)?;
        // The file begins with a class, so its first net must be among them.
        let start = self.text.trim_start();
        let first = nets.first();
        if first.is_none_or(|first| self.at(first.class) != self.at(start)) {
            return Err(self.error(start, "expected `class [name] { ... }`"));
        }
        if let Some(other) = other {
            let text = || "what follows the net, such as rewards, is ignored".to_owned();
            self.reader.note("after the net", self.at(other), text);
        }
        let candidates = Vec::from_iter(nets.iter().map(|net| (net.name, None)));
        let origin = Origin::new(self.reader.source, self.at(start));
        let index = context.choose_net(&candidates, origin)?;
        Ok(nets.swap_remove(index))
    }

    /// `int n = 3`, `double k`, or `int n = [3:5]` with a value for each value set.
    fn constant(&mut self, text: &'t str) -> Result<(), Diagnostic> {
        let (wanted, (name, rest)) = match leading_name(text) {
            ("int", rest) => (Wanted::Integer, leading_name(rest)),
            ("double", rest) => (Wanted::Real, leading_name(rest)),
            _ => return Err(self.expected("a constant of type `int` or `double`", text)),
        };
        let at = self.at(name);
        let expr = match rest.strip_prefix('=').map(str::trim) {
            _ if name.is_empty() => return Err(self.expected("the name of a constant", rest)),
            None if rest.is_empty() => Ast::new(AstKind::Unbound, at),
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

    fn place(&mut self, text: &'t str) -> Result<(), Diagnostic> {
        let (name, rest) = leading_name(text);
        let marking = rest.strip_prefix('=').filter(|_| !name.is_empty());
        let marking = marking.ok_or_else(|| self.expected("`place = tokens`", text))?;
        let initial = self.expression(marking, Wanted::Integer)?;
        let name = self.reader.declare_place(name, name, self.at(name))?;
        self.reader.add_place(name, Some(initial), None);
        Ok(())
    }
}
