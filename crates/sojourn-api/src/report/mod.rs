//! A model and its results on one page that needs nothing else.

mod calls;
mod curves;
mod distributions;
mod facts;
mod page;
mod reporter;
mod sensitivity;
mod sweep;
#[cfg(test)]
mod tests;
mod tokens;

use std::path::PathBuf;
use std::sync::Mutex;

use serde::Serialize;
use sojourn_base::Diagnostic;

use self::page::{Page, file_name};
use self::reporter::Reporter;
use crate::sweep::{Provenance, SweepTable};
use crate::work::{self, Work};
use crate::{Error, Model, Options};

/// What a report needs beside its [`Options`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReportOptions {
    /// Where the curves over time end. By default that is each measure's own time, or else a time by
    /// which the net has settled.
    pub horizon: Option<f64>,
    /// A file with the results of a sweep, whose plots are added.
    pub sweep: Option<PathBuf>,
}

/// The page of [`Model::report`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// A whole HTML document, with no script and no outside resource.
    pub html: String,
    /// Why the measures could not be computed. The page then shows what else there is.
    pub failure: Option<Error>,
}

impl Model {
    /// Draws the net, and shows its state space, its measures and plots of them.
    ///
    /// A section that cannot be computed gives the reason, on the page and as a warning.
    pub fn report(&self, report: &ReportOptions, options: &Options) -> Result<Report, Error> {
        work::run(options, |work| Ok(write(self, report, options, work)?.0))
    }
}

/// Also returns how often the markings were explored.
fn write(
    model: &Model,
    report: &ReportOptions,
    options: &Options,
    work: &Work,
) -> Result<(Report, u64), Diagnostic> {
    let is_wrong = |time: f64| !(time > 0.0 && time.is_finite());
    if report.horizon.is_some_and(is_wrong) {
        return Err(Diagnostic::new("--horizon must be a finite number above 0"));
    }
    let read = |path| SweepTable::read(path, &|text| work.warn(text)).map(|table| (path, table));
    let results = report.sweep.as_deref().map(read).transpose()?;
    let warnings = Mutex::new(model.warnings().to_vec());
    let net = model.compile(|text| {
        work.warn(text);
        (warnings.lock().iter_mut()).for_each(|all| all.push(text.to_owned()));
    })?;
    let mut reporter = Reporter::new(net, &options.only, report.horizon, work)?;
    let net = &*reporter.net.clone();
    let sweep = match &results {
        Some((path, table)) => {
            sweep::section(path, table, &Provenance::of(path, table, model, net)?, work)
        }
        None => Ok(String::new()),
    };
    // A truncation never sees all markings.
    let survey = (!options.truncate).then(|| reporter.survey());
    let solution = reporter.solve(options.sensitivity);
    reporter.group_places();

    let failure = solution.as_ref().err().cloned();
    let mut page = Page::new(&file_name(model.name.as_ref()), failure.as_ref(), work);
    let warnings = warnings.into_inner().unwrap_or_default();
    page.section("Warnings", Ok(facts::warnings(&warnings)));
    page.section("Net", facts::drawing(net.net()));
    page.section("Parameters", Ok(facts::parameters(net)));
    page.section("Definitions", Ok(facts::definitions(net.net())));
    let state_space = match survey {
        Some(survey) => survey.map(|survey| facts::state_space(net, &survey)),
        None => solution.clone().map(|it| facts::truncation(it.states)),
    };
    let is_explored = match &state_space {
        Err(error) if failure.is_some() => Err(error.clone()),
        _ => net.net().require_timing(),
    };
    page.section("State space", state_space);
    let measures = solution.map(|it| facts::measures(net.net(), &reporter.wanted, it));
    page.section("Measures", measures);
    let mut add = |title, draw: fn(&mut Reporter) -> Result<String, Diagnostic>| {
        let body = is_explored.clone().and_then(|()| draw(&mut reporter));
        page.section(title, body);
    };
    add("Token distributions", tokens::section);
    add("Transient curves", curves::section);
    // Most models have nothing for these sections, and so need no excuse for them.
    if is_explored.is_ok() {
        add("Distribution curves", distributions::section);
    }
    if failure.is_none() {
        add("Sensitivity", sensitivity::section);
    }
    page.section("Sweep", sweep);
    let (html, failure) = (page.finish(), failure.map(Error));
    Ok((Report { html, failure }, reporter.session.explorations()))
}
