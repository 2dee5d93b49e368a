//! A `.net` file: a line of counts, then a line for each parameter, place, group, transition, arc
//! and bend, whose fields go by position.

use std::str::Lines;
use std::sync::Arc;

use sojourn_net::{ModelError, Point, SourceText};

use super::companion::{Definitions, beside};
use super::{LAWS, UNFOLD, coloured, pixels};
use crate::context::Context;
use crate::parse::{GREATSPN, Wanted};
use crate::pnml::tidy;
use crate::syntax::{Kind, Name, Node, Statement, Term, Timing};
use crate::text::read_text;
use crate::tools::measures::Measure;
use crate::tools::{Reader, coordinate, deterministic, offset};
use crate::wording::Quoted;

/// As a parameter's value: it is a template.
const TEMPLATE: f64 = -7134.0;
/// As a transition's value: see the `.def` file.
const IN_DEF: f64 = -510.0;
/// As a multiplicity, plus an index from 0: that marking parameter.
const FIRST_PARAMETER: usize = 20_000;
/// The group of deterministic and general transitions.
const GENERAL: usize = 127;
/// The editor's units in one of this file's.
const SCALE: f64 = 6.0;

struct NetFile<'t> {
    reader: Reader<'t>,
    lines: Lines<'t>,
    /// What is left of the current line, and where that line begins.
    rest: &'t str,
    at: usize,
    has_layers: bool,
    /// The `.def` file, or why there is none.
    definitions: Result<Definitions, String>,
    counts: Vec<&'t str>,
    rates: Vec<&'t str>,
    places: Vec<Arc<str>>,
    priorities: Vec<f64>,
}

pub(crate) fn read(
    source: &Arc<SourceText>,
    context: &mut Context,
) -> Result<Vec<Statement>, ModelError> {
    let definitions = match context.path.map(|path| beside(path, "def")) {
        Some(def) if def.is_file() => Ok(Definitions::parse(&read_text(&def)?)),
        Some(def) => Err(format!("{} is missing", def.display())),
        None => Err("there is none".to_owned()),
    };
    let mut file = NetFile {
        reader: Reader::new(source, &GREATSPN),
        lines: source.text.trim_start().lines(),
        rest: "",
        at: 0,
        has_layers: false,
        definitions,
        counts: Vec::new(),
        rates: Vec::new(),
        places: Vec::new(),
        priorities: Vec::new(),
    };
    file.sections()?;
    let results = file.definitions.iter().flat_map(|found| &found.results);
    let results = results.map(|(name, text)| Measure { name, text, at: 0 });
    file.reader.add_measures(results.collect());
    file.reader.finish(0, context)
}

impl<'t> NetFile<'t> {
    fn sections(&mut self) -> Result<(), ModelError> {
        let ([counts, places, rates, transitions, groups], layers) = self.header()?;
        for _ in 0..counts {
            let name = self.parameter(Wanted::Integer)?;
            self.counts.push(name);
        }
        for _ in 0..places {
            self.place()?;
        }
        for _ in 0..rates {
            let name = self.parameter(Wanted::Real)?;
            self.rates.push(name);
        }
        for _ in 0..groups {
            self.named_line("a priority group")?;
            self.point()?;
            let priority = self.count("a priority")?;
            self.priorities.push(priority as f64);
        }
        for _ in 0..transitions {
            self.transition()?;
        }
        // Only the names of layers may follow.
        if layers == 0 && self.line("").is_ok() {
            return Err(self.error("the file goes on after all that its `f` line counts"));
        }
        Ok(())
    }

    /// Passes over the comment, and reads the counts of the sections and of the layers.
    fn header(&mut self) -> Result<([usize; 5], usize), ModelError> {
        self.line("`|0|`")?;
        self.line("the `|` that ends the comment")?;
        while !self.rest.starts_with('|') {
            self.line("the `|` that ends the comment")?;
        }
        self.line("the `f` line")?;
        if self.word("`f`")? != "f" {
            return Err(self.error("expected the `f` line, which counts the parts of the net"));
        }
        let mut counts = [0; 5];
        for count in &mut counts {
            *count = self.count("a count")?;
        }
        if self.count("a count")? != 0 {
            return Err(self.error("the sixth count is not 0, and its section is unknown"));
        }
        self.has_layers = !self.rest.is_empty();
        let layers = if self.has_layers {
            self.count("a count")?
        } else {
            0
        };
        Ok((counts, layers))
    }

    fn parameter(&mut self, wanted: Wanted) -> Result<&'t str, ModelError> {
        let name = self.named_line("a parameter")?;
        let kind = match self.real("its value")? {
            TEMPLATE => Kind::Unbound,
            value => Kind::Number(value),
        };
        self.reader.symbols.values.insert(name.into(), wanted);
        self.reader.define(name, Node::new(kind, self.at), self.at);
        Ok(name)
    }

    fn place(&mut self) -> Result<(), ModelError> {
        let name = self.named_line("a place")?;
        let marking = self.real("its marking")?;
        let position = self.point()?;
        self.point()?;
        if !self.after_layers()?.is_empty() || marking < -10_000.0 {
            let evidence = format!("the place {} has a colour domain", Quoted(name));
            return Err(self.error(coloured(&evidence)).help(UNFOLD));
        }
        let initial = self.amount(marking, &self.counts, "marking")?;
        let name = match self.reader.symbols.places.insert(name.into()) {
            true => Name::plain(tidy(name), self.at),
            false => Name::plain(self.numbered(name, self.places.len()), self.at),
        };
        self.places.push(Arc::clone(&name.stem));
        self.reader.add_place(name, Some(initial), Some(position));
        Ok(())
    }

    fn transition(&mut self) -> Result<(), ModelError> {
        let name = self.named_line("a transition")?;
        let value = self.real("its rate")?;
        let servers = self.real("its servers")?;
        let group = self.count("its group")?;
        let inputs = self.count("its number of inputs")?;
        self.count("its orientation")?;
        let position = self.point()?;
        self.point()?;
        self.point()?;
        let guard = self.after_layers()?;
        let name = &match self.reader.symbols.transitions.contains(name) {
            true => self.numbered(name, self.reader.transitions.len()),
            false => name.to_owned(),
        };
        let index = self
            .reader
            .add_unkeyed_transition(name, Some(position), self.at);
        let timing = self.timing(index, value, servers, group)?;
        let priority = match (group, self.priorities.get(group.wrapping_sub(1))) {
            (0 | GENERAL, _) => None,
            (_, Some(&priority)) => Some(Node::number(priority, self.at)),
            (_, None) => return Err(self.error(format!("there is no priority group {group}"))),
        };
        let inside = guard
            .strip_prefix('[')
            .and_then(|rest| rest.strip_suffix(']'));
        let guard = self.optional(inside.unwrap_or(guard))?;
        let inputs = self.arcs(inputs, true)?;
        let outputs = self.counted_arcs("the number of output arcs", false)?;
        let inhibitors = self.counted_arcs("the number of inhibitor arcs", true)?;
        let t = &mut self.reader.transitions[index];
        (t.timing, t.priority, t.guard) = (timing, priority, guard);
        (t.inputs, t.outputs, t.inhibitors) = (inputs, outputs, inhibitors);
        Ok(())
    }

    /// A name for a node that repeats an earlier one's, as composed nets do; arcs go by number.
    fn numbered(&mut self, name: &str, index: usize) -> String {
        let numbered = format!("{} ({})", tidy(name), index + 1);
        self.reader.symbols.repeated.insert(name.into());
        self.reader.note("repeated name", self.at, || {
            let (name, numbered) = (Quoted(name), Quoted(&numbered));
            format!("the name {name} is repeated, so this node goes by {numbered}")
        });
        numbered
    }

    fn timing(
        &mut self,
        index: usize,
        value: f64,
        servers: f64,
        group: usize,
    ) -> Result<Timing, ModelError> {
        if servers < 0.0 {
            return Err(self.error("load-dependent rates (negative servers) are not supported"));
        }
        let amount = if value == IN_DEF {
            let text = self.function(index)?;
            if group == GENERAL {
                return self.reader.delay(&text, LAWS, self.at);
            }
            let amount = self.reader.expression(&text, Wanted::Real, self.at);
            let help = format!("the expression is under `|{}` in the .def file", index + 1);
            amount.map_err(|error| error.help(help))?
        } else {
            self.amount(value, &self.rates, "rate")?
        };
        let servers = match servers {
            1.0 => servers,
            _ if value == IN_DEF && group == 0 => {
                let text = || "a rate from the .def file has one server".to_owned();
                self.reader.note("function's servers", self.at, text);
                1.0
            }
            0.0 => f64::INFINITY,
            _ => servers,
        };
        Ok(match group {
            0 => Timing::Exponential {
                rate: amount,
                servers: Some(Node::number(servers, self.at)),
            },
            GENERAL => deterministic(amount),
            _ => Timing::Immediate {
                weight: Some(amount),
            },
        })
    }

    fn function(&self, index: usize) -> Result<String, ModelError> {
        let cause = match self
            .definitions
            .as_ref()
            .map(|d| d.functions.get(&(index + 1)))
        {
            Ok(Some(text)) => return Ok(text.clone()),
            Ok(None) => format!("that has no entry `|{}`", index + 1),
            Err(cause) => cause.clone(),
        };
        let name = Quoted(&self.reader.transitions[index].name.stem);
        Err(self.error(format!(
            "the timing of {name} is in the .def file, but {cause}"
        )))
    }

    /// `value` itself or, if it is -k, the k-th of `parameters`.
    fn amount(&self, value: f64, parameters: &[&str], noun: &str) -> Result<Node, ModelError> {
        if value >= 0.0 {
            return Ok(Node::number(value, self.at));
        }
        let found = parameters
            .get((-value - 1.0) as usize)
            .filter(|_| value.fract() == 0.0);
        let name =
            found.ok_or_else(|| self.error(format!("there is no {noun} parameter {}", -value)))?;
        Ok(Node::new(
            Kind::Name(Box::new(Name::plain(*name, self.at))),
            self.at,
        ))
    }

    fn counted_arcs(&mut self, what: &str, inward: bool) -> Result<Vec<Term>, ModelError> {
        self.line(what)?;
        let count = self.count(what)?;
        if !self.rest.is_empty() {
            return Err(self.error(format!("expected {what} alone on this line")));
        }
        self.arcs(count, inward)
    }

    fn arcs(&mut self, count: usize, inward: bool) -> Result<Vec<Term>, ModelError> {
        (0..count).map(|_| self.arc(inward)).collect()
    }

    fn arc(&mut self, inward: bool) -> Result<Term, ModelError> {
        self.line("an arc")?;
        // A negative multiplicity only draws the arc broken.
        self.rest = self.rest.strip_prefix('-').unwrap_or(self.rest);
        let written = self.count("a multiplicity")?;
        let number = self.count("the number of a place")?;
        let place = self.places.get(number.wrapping_sub(1));
        let place = place.ok_or_else(|| self.error(format!("there is no place {number}")))?;
        let place = Name::plain(Arc::clone(place), self.at);
        let bends = self.count("a number of bends")?;
        let expression = self.after_layers()?;
        let multiplicity = match (
            self.optional(expression)?,
            written.checked_sub(FIRST_PARAMETER),
        ) {
            (Some(expression), _) => expression,
            (None, Some(index)) if index < self.counts.len() => {
                self.amount(-1.0 - index as f64, &self.counts, "marking")?
            }
            (None, _) => Node::number(written as f64, self.at),
        };
        let bends = (0..bends).map(|_| self.line("a bend").and_then(|()| self.point()));
        let mut bends = bends.collect::<Result<Vec<_>, _>>()?;
        // Bends are listed from the transition outwards.
        if inward {
            bends.reverse();
        }
        let multiplicity = Some(multiplicity);
        Ok(Term {
            place,
            multiplicity,
            bends,
        })
    }

    fn optional(&mut self, text: &str) -> Result<Option<Node>, ModelError> {
        let text = Some(text).filter(|text| !text.is_empty());
        text.map(|text| self.reader.expression(text, Wanted::Integer, self.at))
            .transpose()
    }
}

/// Lines and their fields.
impl<'t> NetFile<'t> {
    fn error(&self, message: impl Into<String>) -> ModelError {
        self.reader.error(self.at, message)
    }

    /// Moves to the next line that is not blank.
    fn line(&mut self, what: &str) -> Result<(), ModelError> {
        let line = self
            .lines
            .by_ref()
            .map(str::trim)
            .find(|line| !line.is_empty());
        self.rest = line.ok_or_else(|| self.error(format!("the file ends before {what}")))?;
        self.at = offset(&self.reader.source.text, self.rest);
        Ok(())
    }

    /// The same, giving its first field without the tags that follow a bar.
    fn named_line(&mut self, what: &str) -> Result<&'t str, ModelError> {
        self.line(what)?;
        let name = self
            .word(what)?
            .split('|')
            .next()
            .filter(|name| !name.is_empty());
        name.ok_or_else(|| self.error(format!("expected the name of {what}")))
    }

    fn word(&mut self, what: &str) -> Result<&'t str, ModelError> {
        if self.rest.is_empty() {
            return Err(self.error(format!("this line ends before {what}")));
        }
        let (word, rest) = self
            .rest
            .split_once(char::is_whitespace)
            .unwrap_or((self.rest, ""));
        self.rest = rest.trim_start();
        Ok(word)
    }

    fn unexpected(&self, what: &str, word: &str) -> ModelError {
        self.error(format!("expected {what}, found {}", Quoted(word)))
    }

    fn count(&mut self, what: &str) -> Result<usize, ModelError> {
        let word = self.word(what)?;
        word.parse().map_err(|_| self.unexpected(what, word))
    }

    fn real(&mut self, what: &str) -> Result<f64, ModelError> {
        let word = self.word(what)?;
        let number = self.reader.number(word, self.at)?;
        number.ok_or_else(|| self.unexpected(what, word))
    }

    fn point(&mut self) -> Result<Point, ModelError> {
        let mut next = || {
            let word = self.word("a coordinate")?;
            coordinate(word).ok_or_else(|| self.unexpected("a coordinate", word))
        };
        Ok(pixels(next()? * SCALE, next()? * SCALE))
    }

    /// The domain, guard or expression that may follow a list of layers, less its position.
    fn after_layers(&mut self) -> Result<&'t str, ModelError> {
        let has_list = self.has_layers || self.rest.split_whitespace().next() == Some("0");
        while has_list && !self.rest.is_empty() && self.count("a layer")? != 0 {}
        if !self.rest.is_empty() {
            self.point()?;
        }
        Ok(self.rest)
    }
}
