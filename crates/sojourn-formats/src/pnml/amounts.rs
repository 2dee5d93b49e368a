//! The numbers in labels: plain counts, and PIPE's colour lists, expressions and definitions.

use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::Diagnostic;

use super::label::PnmlLabel;
use super::nodes::display_name;
use super::structure::NetParts;
use super::{PnmlReader, vetting};
use crate::fields::{looks_grouped, split_outside_brackets, with_point};
use crate::parse::{PIPE, Parser, PlaceFact, Snippet};
use crate::syntax::{Ast, AstKind, Name, Statement};
use crate::wording::{Quoted, suggest, tidy};
use crate::xml::Element;

pub(super) struct Amounts<'t> {
    /// For each place; `None` is unlimited.
    pub capacities: Vec<Option<f64>>,
    /// Places by display name, by id, and by display name without case and spaces. A key that
    /// fits several places has no index.
    places: [HashMap<String, Option<usize>>; 3],
    /// The names of definitions, by id and by name.
    definitions: HashMap<&'t str, Arc<str>>,
    /// The one token colour in use.
    colour: Option<String>,
    pub tokens: usize,
}

impl<'t> Amounts<'t> {
    pub fn new(structure: &NetParts<'t>) -> Result<Self, Diagnostic> {
        let mut places: [HashMap<_, _>; 3] = Default::default();
        for (index, &place) in structure.places.iter().enumerate() {
            let name = display_name(place)?;
            let keys = [name.clone(), tidy(place.required("id")?), fold(&name)];
            for (table, key) in places.iter_mut().zip(keys) {
                if !key.is_empty() {
                    let entry = table.entry(key).and_modify(|found| *found = None);
                    entry.or_insert(Some(index));
                }
            }
        }
        let mut definitions = HashMap::new();
        for key in ["name", "id"] {
            for &definition in &structure.definitions {
                let name = definition_name(definition)?;
                definitions.extend(definition.attribute(key).map(|key| (key, name)));
            }
        }
        Ok(Self {
            capacities: vec![None; structure.places.len()],
            places,
            definitions,
            colour: None,
            tokens: 0,
        })
    }

    pub fn defines(&self, name: &str) -> bool {
        self.definitions.contains_key(name)
    }

    fn lookup(&self, written: &str) -> Option<Option<usize>> {
        let keys = [tidy(written), tidy(written), fold(written)];
        let mut tables = self.places.iter().zip(keys);
        tables.find_map(|(table, key)| table.get(&key).copied())
    }

    fn place(&self, written: &str) -> Result<usize, Diagnostic> {
        let shown = Quoted(written.trim());
        match self.lookup(written) {
            Some(Some(index)) => Ok(index),
            Some(None) => Err(Diagnostic::new(format!("several places are named {shown}"))),
            None => {
                let error = Diagnostic::new(format!("unknown place {shown}"));
                let known = self.places[..2].iter().flat_map(HashMap::keys);
                Err(suggest(error, written.trim(), known))
            }
        }
    }
}

impl<'t> PnmlReader<'t, '_> {
    /// Reads the capacities, which `cap(P)` may need. In PIPE, 0 means unlimited.
    pub(super) fn capacities(&mut self, structure: &NetParts<'t>) -> Result<(), Diagnostic> {
        for (index, &place) in structure.places.iter().enumerate() {
            let Some(label) = PnmlLabel::filled(place, "capacity")? else {
                continue;
            };
            let amount = self.one_colour(label)?;
            if self.writer == super::Producer::Storm && amount == "-1" {
                continue;
            }
            let capacity = whole(amount).ok_or_else(|| label.not("a whole number from 0"))?;
            self.amounts.capacities[index] = (capacity > 0.0).then_some(capacity);
            if self.writer == super::Producer::Storm {
                self.notes.add("capacity", label.element, || {
                    "a capacity blocks firings and 0 means none, as in PIPE; to Storm, \
                     a capacity is only the range of the place"
                        .to_owned()
                });
            }
        }
        Ok(())
    }

    /// A constant definition is a parameter; any other is a `let`.
    pub(super) fn definition(&mut self, element: Element<'t>) -> Result<Statement, Diagnostic> {
        let name = Name::plain(definition_name(element)?, element.at());
        let expr = self.real(element.required("expression")?, element)?;
        let varies = expr.any(&|kind| matches!(kind, AstKind::Tokens(_) | AstKind::Name(_)));
        Ok(Statement::value(varies, name, expr))
    }

    /// The definition that `node` names in the attribute `key` of a `toolspecific` child.
    pub(super) fn defined(&self, node: Element, key: &str) -> Result<Option<Ast>, Diagnostic> {
        let tools = node.named("toolspecific");
        let mut uses = tools.filter_map(|tool| Some((tool, tool.attribute(key)?)));
        let Some((tool, id)) = uses.find(|(_, id)| !id.is_empty()) else {
            return Ok(None);
        };
        let definitions = &self.amounts.definitions;
        let name = definitions.get(id).ok_or_else(|| {
            let error = tool.error(format!("there is no definition {}", Quoted(id)));
            suggest(error, id, definitions.keys().copied())
        })?;
        let name = Name::plain(name.clone(), tool.at());
        Ok(Some(Ast::named(name)))
    }

    /// A number of tokens, unless the label is empty.
    pub(super) fn count(&mut self, label: PnmlLabel<'t>) -> Result<Option<Ast>, Diagnostic> {
        let amount = self.one_colour(label)?;
        if amount.is_empty() {
            Ok(None)
        } else if let Some(number) = whole(amount) {
            Ok(Some(Ast::number(number, label.element.at())))
        } else if label.pipe && amount.parse::<f64>().is_err() {
            self.expression(amount, label.element).map(Some)
        } else {
            Err(label.not("a whole number from 0"))
        }
    }

    /// A rate, a weight or a definition. No colour list stands here, so a comma may be decimal.
    pub(super) fn real(&mut self, text: &str, element: Element) -> Result<Ast, Diagnostic> {
        let text = self.with_point(text, element)?;
        self.expression(&text, element)
    }

    /// A finite number that is `text`, the whole of `label` or a part of it.
    pub(super) fn number(&mut self, text: &str, label: PnmlLabel) -> Result<f64, Diagnostic> {
        let number = self.with_point(text, label.element)?.parse::<f64>().ok();
        (number.filter(|number| number.is_finite())).ok_or_else(|| label.not("in finite numbers"))
    }

    fn with_point(&mut self, text: &str, element: Element) -> Result<String, Diagnostic> {
        let pointed = with_point(text, &mut self.notes, || element.origin())?;
        Ok(pointed.unwrap_or_else(|| text.to_owned()))
    }

    /// The amount in a list such as `Default,1,Red,0`, or the whole text if it is no list.
    fn one_colour(&mut self, label: PnmlLabel<'t>) -> Result<&'t str, Diagnostic> {
        let parts = split_outside_brackets(label.text, ',');
        let parts =
            parts.ok_or_else(|| label.not("a number, or an expression whose brackets pair"))?;
        if parts.len() == 1 {
            return Ok(label.text);
        }
        let (pairs, odd) = parts.as_chunks::<2>();
        let mut found = None;
        for &[colour, amount] in pairs {
            if !odd.is_empty() || colour.parse::<f64>().is_ok() || amount.is_empty() {
                return Err(label.not("a whole number, or pairs such as `Default,1`"));
            }
            if whole(amount) != Some(0.0) {
                self.use_colour(colour, label.element)?;
                if found.replace(amount).is_some() {
                    return Err(label.not("a list that gives each colour once"));
                }
            }
        }
        Ok(found.unwrap_or("0"))
    }

    fn use_colour(&mut self, colour: &str, element: Element) -> Result<(), Diagnostic> {
        let used = self.amounts.colour.get_or_insert_with(|| colour.to_owned());
        if used == colour {
            return Ok(());
        }
        let evidence = format!("tokens of {} and {} are used", Quoted(used), Quoted(colour));
        Err(vetting::coloured(element, &evidence))
    }

    fn expression(&mut self, text: &str, element: Element) -> Result<Ast, Diagnostic> {
        // PIPE 4 stores the commas inside an expression as `@`.
        let text = text.replace('@', ",");
        let mut tokens = self.amounts.tokens;
        let embedded = Snippet {
            text: &text,
            at: element.at(),
            tokens: &mut tokens,
            places: &mut |fact, place| self.place_fact(fact, place, element),
        };
        let node = Parser::new(element.source(), &PIPE, Some(embedded))?.whole_expression()?;
        self.amounts.tokens = tokens;
        Ok(node)
    }

    /// The meaning of `#(P)`, `#(P, Colour)` or `cap(P)`.
    fn place_fact(
        &mut self,
        fact: PlaceFact,
        argument: &str,
        element: Element,
    ) -> Result<AstKind, Diagnostic> {
        let mut place = argument;
        if self.amounts.lookup(argument).is_none()
            && let Some((name, colour)) = argument.rsplit_once(',')
        {
            self.use_colour(colour.trim(), element)?;
            place = name;
        }
        let index = self.amounts.place(place)?;
        let name = &self.nodes.places[index];
        if fact == PlaceFact::Tokens {
            let place = Name::plain(name.clone(), element.at());
            return Ok(AstKind::Tokens(Box::new(place)));
        }
        let capacity = self.amounts.capacities[index];
        if capacity.is_none() {
            self.notes.add("no capacity", element, || {
                format!("{} has no capacity, so `cap` of it is 0", Quoted(name))
            });
        }
        Ok(AstKind::Number(capacity.unwrap_or(0.0)))
    }
}

fn definition_name(definition: Element) -> Result<Arc<str>, Diagnostic> {
    let name = definition.required("name").or(definition.required("id"))?;
    Ok(tidy(name).into())
}

/// A name as PIPE 4 compares it.
fn fold(name: &str) -> String {
    name.replace(char::is_whitespace, "").to_lowercase()
}

/// The value of a whole number from 0, if it can be read in only one way.
fn whole(text: &str) -> Option<f64> {
    let number: f64 = text.parse().ok()?;
    (number >= 0.0 && number.fract() == 0.0 && !looks_grouped(text)).then_some(number)
}
