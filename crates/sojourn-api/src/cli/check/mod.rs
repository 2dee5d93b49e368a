//! `sojourn check`: the structure of a net and of its state space.

mod as_csv;
mod as_json;
mod as_table;
mod findings;

use std::time::Instant;

use clap::Args;
use sojourn_measure::Survey;
use sojourn_net::{CompiledNet, Net, Timing};

use self::findings::Findings;
use super::flags::{LimitFlags, ModelFlags, OutputFlags};
use super::output::{self, Format, json};
use super::progress;
use crate::{Error, ErrorKind, Options, machine};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn check nets/cold_spares.srn
  sojourn check nets/fms.srn --set N=5 --format json";

const TAKEN_AS_UNTIMED: &str = "every transition is immediate, as a new one is in PIPE, and no time \
                                could pass; the net is checked as an untimed one";

#[derive(Args)]
pub(super) struct Check {
    #[command(flatten)]
    model: ModelFlags,
    /// Explore the folded chain, and count the states that `solve --lump` would be left with
    #[arg(long)]
    lump: bool,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

impl Check {
    pub(super) fn run(&self) -> Result<(), Error> {
        let options = self.limits.options();
        let destination = self.output.destination(&self.model.inputs())?;
        machine::on_threads(options.threads, || {
            let started = Instant::now();
            let net = self.model.load()?.instantiate(output::warn)?;
            let mut net = CompiledNet::new(net).map_err(Error::invalid)?;
            warn_of_delays(net.net());
            let read = Instant::now();
            let survey = match self.survey(&net, &options) {
                Err(error) if error.kind() == ErrorKind::Invalid && net.net().may_be_untimed => {
                    net = as_untimed(&net)?;
                    let survey = self.survey(&net, &options)?;
                    output::warn(TAKEN_AS_UNTIMED);
                    survey
                }
                survey => survey?,
            };
            let explored = Instant::now();
            let findings = Findings::new(&net, survey);
            destination.write(&match self.output.format {
                Format::Table => as_table::render(&findings),
                Format::Csv => as_csv::render(&findings),
                Format::Json => {
                    let mut document =
                        json::heading(&self.model.path, &net, &findings.survey.states);
                    as_json::add_findings(&mut document, &findings);
                    document["seconds"] = json::seconds(&[
                        ("read", read - started),
                        ("explore", explored - read),
                        ("invariants", explored.elapsed()),
                    ]);
                    json::render(&document)
                }
            })
        })
    }

    fn survey(&self, net: &CompiledNet, options: &Options) -> Result<Survey, Error> {
        if !self.lump {
            return progress::watching(|tell| {
                sojourn_measure::survey(net, &options.limits(), tell)
            })
            .map_err(Error::from_analysis);
        }
        let mut net = net.net().clone();
        if net.wants_standard_measures() {
            sojourn_measure::add_standard_measures(&mut net);
        }
        let (wanted, options) = (Vec::from_iter(net.measures.indices()), options.checked()?);
        let net = CompiledNet::new(net).map_err(Error::invalid)?;
        progress::watching(|tell| sojourn_measure::lumped_survey(&net, &wanted, &options, tell))
            .map_err(Error::from_analysis)
    }
}

fn as_untimed(net: &CompiledNet) -> Result<CompiledNet, Error> {
    let mut net = net.net().clone();
    net.assume_untimed();
    CompiledNet::new(net).map_err(Error::invalid)
}

fn warn_of_delays(net: &Net) {
    let transitions = net.transitions.iter();
    let mut delayed = transitions.filter(|t| matches!(t.timing, Timing::Delayed { .. }));
    let Some(first) = delayed.next() else {
        return;
    };
    let others = match delayed.count() {
        0 => String::new(),
        count => format!(" and {count} more"),
    };
    output::warn(&format!(
        "`check` lets a delay take any time (`{}`{others}), so it may count markings, firings \
         and deadlocks that the timing rules out",
        first.name
    ));
}
