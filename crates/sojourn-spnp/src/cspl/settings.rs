//! `iopt`, `fopt`, `input` and `finput`.

use std::sync::Arc;

use sojourn_net::spell;

use super::draft::Number;
use super::run::Run;
use crate::c::source::Position;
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

const AT_THE_END: &str = "`expected` is at FOP_SIM_LENGTH, and `time_avg_expected` up to it";

impl Run<'_> {
    /// Takes any option, and fails with what its value must be.
    fn set_simulation(&mut self, key: &str, value: f64) -> Result<(), &'static str> {
        match key {
            "IOP_SIMULATION" => self.is_simulated = value != 0.0,
            "IOP_SIM_CUMULATIVE" => self.is_cumulative_set = true,
            "FOP_SIM_LENGTH" => self.simulated_time = value,
            "IOP_SIM_SEED" => self.simulation.seed = (value as i64).cast_unsigned(),
            "IOP_SIM_RUNS" => self.simulation.runs = (value >= 1.0).then_some(value as u64),
            "FOP_SIM_CONFIDENCE" if !(0.5..1.0).contains(&value) => {
                return Err("from 0.5 and below 1");
            }
            "FOP_SIM_CONFIDENCE" => self.simulation.confidence = value,
            "FOP_SIM_ERROR" if !(0.0..1.0).contains(&value) => return Err("from 0 and below 1"),
            "FOP_SIM_ERROR" if value > 0.0 => self.simulation.tolerance = value,
            _ => {}
        }
        Ok(())
    }

    /// The time that results are about, if the model calls no `solve`.
    pub fn horizon(&self) -> f64 {
        if self.is_simulated && self.simulated_time > 0.0 {
            self.simulated_time
        } else {
            f64::INFINITY
        }
    }

    pub(super) fn setting(&mut self, call: Call, memory: &Memory) -> Ran<Value> {
        match call.native.stem {
            "input" | "finput" => self.input(call, memory),
            _ => self.option(call).map(|()| Value::Unset),
        }
    }

    /// To be called when a result is asked for, since the options may come in any order.
    pub(super) fn warn_of_cumulative_default(&mut self, at: Position) {
        if self.is_simulated && !self.is_cumulative_set {
            let message = format!(
                "IOP_SIM_CUMULATIVE is not set, and seems to default to VAL_YES in SPNP, whose \
                 results are then over the whole run; here {AT_THE_END}"
            );
            self.warn(at, &message);
        }
    }

    /// Most options choose a method or tolerate something, and so change no result.
    fn option(&mut self, call: Call) -> Ran<()> {
        let stem = call.native.stem;
        let prefix = if stem == "iopt" { "IOP_" } else { "FOP_" };
        let key = option_name(self.symbols.settle(call.argument(0))?.int()?)
            .filter(|key| key.starts_with(prefix));
        let key =
            key.ok_or_else(|| fault!("`{stem}` takes an option whose name starts with {prefix}"))?;
        let number = Number::of(call.argument(1), &mut self.symbols)?;
        self.set_simulation(key, number.value)
            .map_err(|wanted| fault!("{key} must be {wanted}, not {}", spell(number.value)))?;
        match key {
            "FOP_ABS_RET_M0" if !(number.value >= 0.0 && number.value.is_finite()) => {
                bail!(
                    "{key} must be finite and 0 or more, not {}",
                    spell(number.value)
                );
            }
            "FOP_ABS_RET_M0" => {
                if number.value == 0.0 {
                    self.symbols.freeze(number.symbol);
                }
                Arc::make_mut(&mut self.draft).return_rate =
                    Some(number).filter(|rate| rate.value > 0.0);
            }
            _ if number.value == 0.0 || self.analyst.is_none() => {}
            "IOP_SIM_RUNMETHOD" if option_name(number.value as i64) != Some("VAL_REPL") => self
                .warn(
                    call.at,
                    "the simulation uses independent replications, whatever IOP_SIM_RUNMETHOD says",
                ),
            "IOP_SIM_CUMULATIVE" => self.warn(
                call.at,
                &format!("IOP_SIM_CUMULATIVE is ignored: {AT_THE_END}"),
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
            fault!("{asked} gets no answer").help("give the number on standard input, or assign the call alone to a global, which --set can then pin")
        })?;
        let value = word.parse::<f64>().ok().filter(|value| !value.is_nan());
        let value = value.ok_or_else(|| fault!("{asked} gets `{word}`, which is no number"))?;
        let is_real = call.native.stem == "finput" || self.unit.defined("parameters").is_some();
        if !is_real && f64::from(value as i32) != value {
            return Err(fault!("{asked} gets `{word}`, which is no `int`")
                .help("`finput` takes any number")
                .into());
        }
        self.emit(Record::Input { prompt, value });
        Ok(Value::number(value, is_real))
    }
}
