//! A transition of a `.net` file, with its timing and its arcs.

use std::sync::Arc;

use sojourn_net::Diagnostic;

use super::NetFile;
use crate::parse::Wanted;
use crate::syntax::{ArcTerm, Ast, Name, TimingDecl};
use crate::tools::greatspn::LAWS;
use crate::wording::Quoted;

/// As a transition's value: see the `.def` file.
const IN_DEF: f64 = -510.0;
/// As a multiplicity, plus an index from 0: that marking parameter.
const FIRST_PARAMETER: usize = 20_000;
/// The group of deterministic and general transitions.
const GENERAL: usize = 127;
impl NetFile<'_> {
    pub(super) fn transition(&mut self) -> Result<(), Diagnostic> {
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
        let index = (self.reader).add_unkeyed_transition(name, Some(position), self.at);
        let timing = self.timing(index, value, servers, group)?;
        let priority = match (group, self.priorities.get(group.wrapping_sub(1))) {
            (0 | GENERAL, _) => None,
            (_, Some(&priority)) => Some(Ast::number(priority, self.at)),
            (_, None) => return Err(self.error(format!("there is no priority group {group}"))),
        };
        let inside = guard.strip_prefix('[').and_then(|g| g.strip_suffix(']'));
        let guard = self.optional(inside.unwrap_or(guard))?;
        let inputs = self.arcs(inputs, true)?;
        let outputs = self.counted_arcs("the number of output arcs", false)?;
        let inhibitors = self.counted_arcs("the number of inhibitor arcs", true)?;
        let t = &mut self.reader.transitions[index];
        (t.timing, t.priority, t.guard) = (timing, priority, guard);
        (t.inputs, t.outputs, t.inhibitors) = (inputs, outputs, inhibitors);
        Ok(())
    }

    fn timing(
        &mut self,
        index: usize,
        value: f64,
        servers: f64,
        group: usize,
    ) -> Result<TimingDecl, Diagnostic> {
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
            0 => TimingDecl::Exponential {
                rate: amount,
                servers: Some(Ast::number(servers, self.at)),
            },
            GENERAL => TimingDecl::deterministic(amount),
            _ => TimingDecl::immediate(amount),
        })
    }

    fn function(&self, index: usize) -> Result<String, Diagnostic> {
        let definitions = self.definitions.as_ref();
        let cause = match definitions.map(|d| d.functions.get(&(index + 1))) {
            Ok(Some(text)) => return Ok(text.clone()),
            Ok(None) => format!("that has no entry `|{}`", index + 1),
            Err(cause) => cause.clone(),
        };
        let name = Quoted(&self.reader.transitions[index].name.stem);
        let message = format!("the timing of {name} is in the .def file, but {cause}");
        Err(self.error(message))
    }

    fn counted_arcs(&mut self, what: &str, inward: bool) -> Result<Vec<ArcTerm>, Diagnostic> {
        self.line(what)?;
        let count = self.count(what)?;
        if !self.rest.is_empty() {
            return Err(self.error(format!("expected {what} alone on this line")));
        }
        self.arcs(count, inward)
    }

    fn arcs(&mut self, count: usize, inward: bool) -> Result<Vec<ArcTerm>, Diagnostic> {
        (0..count).map(|_| self.arc(inward)).collect()
    }

    fn arc(&mut self, inward: bool) -> Result<ArcTerm, Diagnostic> {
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
        let parameter = written.checked_sub(FIRST_PARAMETER);
        let multiplicity = match (self.optional(expression)?, parameter) {
            (Some(expression), _) => expression,
            (None, Some(index)) if index < self.counts.len() => {
                self.amount(-1.0 - index as f64, &self.counts, "marking")?
            }
            (None, _) => Ast::number(written as f64, self.at),
        };
        let bends = (0..bends).map(|_| self.line("a bend").and_then(|()| self.point()));
        let mut bends = bends.collect::<Result<Vec<_>, _>>()?;
        // Bends are listed from the transition outwards.
        if inward {
            bends.reverse();
        }
        let multiplicity = Some(multiplicity);
        Ok(ArcTerm {
            place,
            multiplicity,
            bends,
        })
    }

    fn optional(&mut self, text: &str) -> Result<Option<Ast>, Diagnostic> {
        let text = Some(text).filter(|text| !text.is_empty());
        text.map(|text| self.reader.expression(text, Wanted::Integer, self.at))
            .transpose()
    }
}
