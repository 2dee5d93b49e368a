//! `sojourn report`: a model and its results on one page that needs nothing else.

mod calls;
mod curves;
mod distributions;
mod facts;
mod page;
mod probe;
mod sensitivity;
mod sweep;
mod tokens;

use std::path::{Path, PathBuf};

use clap::Args;
use sojourn_measure::{Options, Survey};
use sojourn_net::{CompiledNet, Law, MeasureId};

use self::page::Page;
use self::probe::Probe;
use super::flags::{AccuracyFlags, LimitFlags, MeasureFlags, ModelFlags};
use super::output::{self, Destination};
use super::progress;
use super::sweep::provenance::Provenance;
use super::sweep::table::Table;
use crate::{Error, machine, select};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn report nets/tmr.srn -o tmr.html
  sojourn report nets/kanban.srn --set N=2 --horizon 50 -o kanban.html
  sojourn report nets/tmr.srn --sweep results.csv -o tmr.html";

#[derive(Args)]
pub(super) struct Report {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    measures: MeasureFlags,
    /// Report just these measures, with commas between their names
    #[arg(long, value_name = "NAMES")]
    only: Vec<String>,
    /// Draw the transient curves up to this time [default: the measures' own, or until the net settles]
    #[arg(long, value_name = "TIME", value_parser = horizon, allow_hyphen_values = true)]
    horizon: Option<f64>,
    /// Add the plots of these results of `sojourn sweep`
    #[arg(long, value_name = "RESULTS")]
    sweep: Option<PathBuf>,
    /// Write the page to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    accuracy: AccuracyFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

fn horizon(text: &str) -> Result<f64, String> {
    let time = text
        .trim()
        .parse()
        .ok()
        .filter(|&time: &f64| time > 0.0 && time.is_finite());
    time.ok_or_else(|| "a horizon is a finite number above 0".to_owned())
}

impl Report {
    pub(super) fn run(&self) -> Result<(), Error> {
        let options = self.accuracy.checked(self.limits.options())?;
        let mut inputs = self.measures.inputs(&self.model);
        inputs.extend(self.sweep.as_deref());
        let destination = Destination::prepare(self.output.as_deref(), &inputs)?;
        let results = self
            .sweep
            .as_deref()
            .map(|path| Table::read(path).map(|table| (path, table)))
            .transpose()?;
        machine::on_threads(self.limits.options().threads, || {
            let warnings = std::sync::Mutex::new(Vec::new());
            let model = self.measures.load(&self.model)?;
            let net = model.compile(|text| {
                output::warn(text);
                warnings
                    .lock()
                    .into_iter()
                    .for_each(|mut all| all.push(text.to_owned()));
            })?;
            let wanted = select::measures(net.net(), &self.only)?;
            let sweep = match &results {
                Some((path, table)) => sweep::section(
                    path,
                    table,
                    &Provenance::of(path, table, &self.model, &model, &net)?,
                ),
                None => Ok(String::new()),
            };
            let survey =
                progress::watching(|tell| sojourn_measure::survey(&net, &options.limits, tell))
                    .map_err(Error::from_analysis);
            let solution =
                progress::watching(|tell| sojourn_measure::solve(&net, &wanted, &options, tell))
                    .map_err(Error::from_analysis);

            let mut page = Page::new(&file_name(&self.model.path), solution.as_ref().err());
            let warnings = [model.warnings(), &warnings.into_inner().unwrap_or_default()].concat();
            page.section("Warnings", Ok(facts::warnings(&warnings)));
            page.section("Net", facts::drawing(net.net()));
            page.section("Parameters", Ok(facts::parameters(&net)));
            page.section("Definitions", Ok(facts::definitions(net.net())));
            page.section(
                "State space",
                borrowed(&survey).map(|survey| facts::state_space(&net, survey)),
            );
            page.section(
                "Measures",
                borrowed(&solution).map(|solution| facts::measures(net.net(), &wanted, solution)),
            );
            self.add_plots(&mut page, &net, &wanted, &survey, &options);
            if solution.is_ok() {
                page.section("Sensitivity", sensitivity::section(&net, &wanted, &options));
            }
            page.section("Sweep", sweep);
            destination.write(&page.finish())?;
            solution.map(drop)
        })
    }

    /// The sections that share one chain, solved only as well as a picture needs.
    fn add_plots(
        &self,
        page: &mut Page,
        net: &CompiledNet,
        wanted: &[MeasureId],
        survey: &Result<Survey, Error>,
        options: &Options,
    ) {
        let mut probe =
            borrowed(survey).and_then(|survey| Probe::new(net, &survey.bounds, options));
        let mut add = |title, draw: &dyn Fn(&mut Probe) -> Result<String, Error>| {
            page.section(
                title,
                probe.as_mut().map_err(|error| error.clone()).and_then(draw),
            );
        };
        add("Token distributions", &tokens::section);
        add(
            "Transient curves",
            &|probe| match net.net().name_delays(|law| *law != Law::Erlang) {
                Some((_, names)) => Err(Error::invalid(format!(
                    "curves over time need exponential or Erlang delays, and these are not: {names}"
                ))),
                None => curves::section(probe, wanted, self.horizon),
            },
        );
        // Most models have nothing for this section, and so need no excuse for it.
        if let Ok(probe) = &mut probe {
            page.section(
                "Distribution curves",
                distributions::section(probe, wanted, self.horizon),
            );
        }
    }
}

fn borrowed<T>(result: &Result<T, Error>) -> Result<&T, Error> {
    result.as_ref().map_err(Error::clone)
}

/// Without its folders, which mean nothing to those who get the page.
fn file_name(path: &Path) -> String {
    path.file_name()
        .unwrap_or(path.as_os_str())
        .to_string_lossy()
        .into_owned()
}
