//! `iopt`, `fopt`, `input` and `finput`.

use std::sync::Arc;

use sojourn_net::spell;

use super::draft::Number;
use super::session::Session;
use crate::c::source::Fault;
use crate::machine::{Call, Memory, Ran, Value};
use crate::names::option_name;
use crate::out::Record;

/// The options that ask for files beside the `.out`.
const FILE_OPTIONS: [&str; 7] = [
    "IOP_PR_RSET",
    "IOP_PR_RGRAPH",
    "IOP_PR_MC",
    "IOP_PR_DERMC",
    "IOP_PR_PROB",
    "IOP_PR_PROBDTMC",
    "IOP_PR_DOT",
];
pub(super) const NO_FILES: &str = "SPNP's listings of the graph and the chain are not written; `sojourn convert` gives the chain and the markings";

/// What a model has said about simulating it.
#[derive(Default)]
pub(super) struct Simulation {
    is_wanted: bool,
    length: f64,
}

impl Simulation {
    /// The time that results are about, if the model calls no `solve`.
    pub fn horizon(&self) -> f64 {
        if self.is_wanted && self.length > 0.0 {
            self.length
        } else {
            f64::INFINITY
        }
    }
}

impl Session<'_> {
    pub(super) fn setting(&mut self, call: Call, memory: &Memory) -> Ran<Value> {
        match call.native.stem {
            "input" | "finput" => self.input(call, memory),
            _ => self.option(call).map(|()| Value::Unset),
        }
    }

    /// Most options choose a method or tolerate something, and so change no result.
    fn option(&mut self, call: Call) -> Ran<()> {
        let stem = call.native.stem;
        let prefix = if stem == "iopt" { "IOP_" } else { "FOP_" };
        let key = option_name(self.symbols.settle(call.argument(0))?.int()?)
            .filter(|key| key.starts_with(prefix));
        let key = key.ok_or_else(|| {
            Fault::new(format!(
                "`{stem}` takes an option whose name starts with {prefix}"
            ))
        })?;
        let number = Number::of(call.argument(1), &mut self.symbols)?;
        self.simulation.is_wanted = if key == "IOP_SIMULATION" {
            number.value != 0.0
        } else {
            self.simulation.is_wanted
        };
        match key {
            "FOP_SIM_LENGTH" => self.simulation.length = number.value,
            "FOP_ABS_RET_M0" if !(number.value >= 0.0 && number.value.is_finite()) => {
                return Err(Fault::new(format!(
                    "{key} must be finite and 0 or more, not {}",
                    spell(number.value)
                ))
                .into());
            }
            "FOP_ABS_RET_M0" => {
                if number.value == 0.0 {
                    self.symbols.freeze(number.symbol);
                }
                Arc::make_mut(&mut self.draft).return_rate =
                    Some(number).filter(|rate| rate.value > 0.0);
            }
            _ if number.value == 0.0 || self.analyst.is_none() => {}
            "IOP_SIMULATION" => self.warn(
                call.at,
                "the model asks for a simulation; it is solved numerically",
            ),
            _ if FILE_OPTIONS.contains(&key) => self.warn(call.at, NO_FILES),
            _ => {}
        }
        Ok(())
    }

    fn input(&mut self, call: Call, memory: &Memory) -> Ran<Value> {
        let prompt = memory.text(call.argument(0))?;
        let asked = format!("`{}(\"{}\")`", call.native.stem, prompt.trim());
        let word = self.host.input(&prompt).ok_or_else(|| {
            Fault::new(format!("{asked} gets no answer")).help("give the number on standard input, or pin the global that takes it with --set NAME=VALUE")
        })?;
        let value = word.parse::<f64>().ok().filter(|value| !value.is_nan());
        let value = value
            .ok_or_else(|| Fault::new(format!("{asked} gets `{word}`, which is no number")))?;
        let is_real = call.native.stem == "finput" || self.unit.defined("parameters").is_some();
        if !is_real && f64::from(value as i32) != value {
            return Err(
                Fault::new(format!("{asked} gets `{word}`, which is no `int`"))
                    .help("`finput` takes any number")
                    .into(),
            );
        }
        self.emit(Record::Input { prompt, value });
        Ok(Value::number(value, is_real))
    }
}
