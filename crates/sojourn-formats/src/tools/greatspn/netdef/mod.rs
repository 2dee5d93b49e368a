//! A `.net` file: a line of counts, then a line for each parameter, place, group, transition, arc
//! and bend, whose fields go by position.

mod fields;
mod transition;

use std::str::Lines;
use std::sync::Arc;

use sojourn_net::{Diagnostic, SourceText};

use super::companion::{Definitions, beside};
use super::{UNFOLD, coloured};
use crate::context::ReadContext;
use crate::parse::{GREATSPN, GREATSPN_DEF, Wanted};
use crate::syntax::{Ast, AstKind, Name, Statement};
use crate::text::read_text;
use crate::tools::ToolReader;
use crate::tools::measures::ToolMeasure;
use crate::wording::{Quoted, tidy};

/// As a parameter's value: it is a template.
const TEMPLATE: f64 = -7134.0;

struct NetFile<'t> {
    reader: ToolReader<'t>,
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
    context: &mut ReadContext,
) -> Result<Vec<Statement>, Diagnostic> {
    let definitions = match context.path.map(|path| beside(path, "def")) {
        Some(def) if def.is_file() => Ok(Definitions::parse(&read_text(&def)?)),
        Some(def) => Err(format!("{} is missing", def.display())),
        None => Err("there is none".to_owned()),
    };
    let mut file = NetFile {
        reader: ToolReader::new(source, &GREATSPN_DEF),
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
    let results = Vec::from_iter(results.map(|(name, text)| ToolMeasure {
        name,
        text,
        at: 0,
        stands_alone: file.reader.is_measure_in(&GREATSPN, text),
    }));
    file.reader.add_measures(results);
    file.reader.finish(0, context)
}

impl<'t> NetFile<'t> {
    fn sections(&mut self) -> Result<(), Diagnostic> {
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
    fn header(&mut self) -> Result<([usize; 5], usize), Diagnostic> {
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
        let layers = self.has_layers.then(|| self.count("a count"));
        Ok((counts, layers.unwrap_or(Ok(0))?))
    }

    fn parameter(&mut self, wanted: Wanted) -> Result<&'t str, Diagnostic> {
        let name = self.named_line("a parameter")?;
        let kind = match self.real("its value")? {
            TEMPLATE => AstKind::Unbound,
            value => AstKind::Number(value),
        };
        self.reader.symbols.values.insert(name.into(), wanted);
        self.reader.define(name, Ast::new(kind, self.at), self.at);
        Ok(name)
    }

    fn place(&mut self) -> Result<(), Diagnostic> {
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

    /// `value` itself or, if it is -k, the k-th of `parameters`.
    fn amount(&self, value: f64, parameters: &[&str], noun: &str) -> Result<Ast, Diagnostic> {
        if value >= 0.0 {
            return Ok(Ast::number(value, self.at));
        }
        match parameters.get((-value - 1.0) as usize) {
            Some(&name) if value.fract() == 0.0 => Ok(Ast::named(Name::plain(name, self.at))),
            _ => Err(self.error(format!("there is no {noun} parameter {}", -value))),
        }
    }
}
