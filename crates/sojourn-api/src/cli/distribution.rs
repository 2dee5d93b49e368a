//! `sojourn solve --distribution`: the probability of every marking, written as it is read off.

use std::io::{self, Write};
use std::path::Path;

use serde_json::json;
use sojourn_measure::{Distribution, StateId};
use sojourn_net::CompiledNet;

use super::output::{Format, csv, digits, json, text};

/// A distribution with what it is of.
pub(super) struct Listing<'a> {
    pub model: &'a Path,
    pub net: &'a CompiledNet,
    pub time: f64,
    pub distribution: Distribution,
}

impl Listing<'_> {
    pub(super) fn write(&self, format: Format, out: &mut dyn Write) -> io::Result<()> {
        match format {
            Format::Table => self.as_table(out),
            Format::Json => self.as_json(out),
            Format::Csv => self.as_csv(out),
        }
    }

    fn states(&self) -> impl Iterator<Item = StateId> + use<> {
        (0..self.distribution.space.counts().tangible as usize).map(StateId::new)
    }

    fn tokens(&self, state: StateId) -> Vec<String> {
        self.distribution
            .space
            .marking(state)
            .map(|tokens| tokens.to_string())
            .collect()
    }

    /// For people, so the most probable markings come first.
    fn as_table(&self, out: &mut dyn Write) -> io::Result<()> {
        let Distribution {
            space,
            guarantee,
            method,
            ..
        } = &self.distribution;
        let when = if self.time.is_finite() {
            format!("at time {}", digits::exact(self.time))
        } else {
            "in the long run".to_owned()
        };
        writeln!(out, "{}", text::states(&space.counts()))?;
        writeln!(
            out,
            "{when}, by {method}; guarantee: {}\n",
            guarantee.name()
        )?;
        writeln!(out, "{:22}  {:8}  marking", "probability", "error")?;
        let mut states: Vec<StateId> = self.states().collect();
        let probability = |state| self.distribution.probability(state);
        states.sort_by_cached_key(|&state| std::cmp::Reverse(probability(state).0.to_bits()));
        for state in states {
            let (value, error) = probability(state);
            let [value, error] = digits::with_error(value, error);
            let marked = self
                .net
                .net()
                .places
                .iter()
                .zip(space.marking(state))
                .filter(|(_, tokens)| *tokens > 0);
            let marking: Vec<String> = marked
                .map(|(place, tokens)| format!("{}: {tokens}", text::printable(&place.name)))
                .collect();
            writeln!(out, "{value:22}  {error:8}  {{{}}}", marking.join(", "))?;
        }
        Ok(())
    }

    fn as_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut header = ::csv::Writer::from_writer(Vec::new());
        let places = self
            .net
            .net()
            .places
            .iter()
            .map(|place| csv::name(&place.name));
        header.write_record(places.chain(["probability()", "error()"].map(str::to_owned)))?;
        out.write_all(
            &header
                .into_inner()
                .map_err(|refusal| refusal.into_error())?,
        )?;
        self.states().try_for_each(|state| {
            let (value, error) = self.distribution.probability(state);
            let mut cells = self.tokens(state);
            cells.extend([value, error].map(digits::exact));
            writeln!(out, "{}", cells.join(","))
        })
    }

    fn as_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut heading = json::heading(self.model, self.net, &self.distribution.space.counts());
        heading["time"] = json::number(self.time);
        heading["guarantee"] = self.distribution.guarantee.name().into();
        heading["method"] = self.distribution.method.as_str().into();
        heading["places"] = self
            .net
            .net()
            .places
            .iter()
            .map(|place| json!(place.name))
            .collect();
        // The rows may be too many to hold, so they are written into the document's open end.
        let heading = json::render(&heading);
        write!(
            out,
            "{},\n  \"distribution\": [",
            heading.trim_end().trim_end_matches('}').trim_end()
        )?;
        for state in self.states() {
            let (value, error) = self.distribution.probability(state);
            let (comma, marking) = (
                if state.index() > 0 { "," } else { "" },
                self.tokens(state).join(", "),
            );
            let [value, error] = [value, error].map(json::number);
            write!(
                out,
                "{comma}\n    {{\"marking\": [{marking}], \"probability\": {value}, \"error\": {error}}}"
            )?;
        }
        writeln!(out, "\n  ]\n}}")
    }
}
