//! `sojourn compare`: a model's figures beside those in SPNP's `.out` file.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use serde_json::{Value, json};
use sojourn_spnp::compare::{self, Comparison, Row, Status, Tolerance};
use sojourn_spnp::out;

use super::flags::{AccuracyFlags, LimitFlags, MeasureFlags, ModelFlags, OutputFlags};
use super::output::{self, Format, csv, digits, json, text};
use super::{parse, progress, spnp};
use crate::{Error, machine};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn compare model.c model.out
  sojourn compare model.srn model.out --rtol 1e-7 --format csv";

const COLUMNS: [&str; 8] = [
    "block",
    "time",
    "label",
    "sojourn",
    "error",
    "spnp",
    "difference",
    "status",
];

#[derive(Args)]
pub(super) struct Compare {
    #[command(flatten)]
    model: ModelFlags,
    /// The .out file that SPNP wrote
    #[arg(value_name = "OUT")]
    reference: PathBuf,
    /// The difference that is allowed, relative to SPNP's value
    #[arg(long, value_name = "E", default_value = "1e-5")]
    #[arg(value_parser = parse::margin, allow_hyphen_values = true)]
    rtol: f64,
    /// The difference that is allowed on top of that
    #[arg(long, value_name = "E", default_value = "1e-10")]
    #[arg(value_parser = parse::margin, allow_hyphen_values = true)]
    atol: f64,
    #[command(flatten)]
    measures: MeasureFlags,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    accuracy: AccuracyFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

impl Compare {
    /// Tells whether the two sides agree.
    pub(super) fn run(&self) -> Result<bool, Error> {
        let options = self.accuracy.checked(self.limits.options())?;
        let mut inputs = self.measures.inputs(&self.model);
        inputs.push(&self.reference);
        let destination = self.output.destination(&inputs)?;
        let theirs = self.read_reference()?;
        let threads = self.limits.options().threads;
        let comparison = machine::on_threads(threads, || self.compare(&theirs, &options))?;
        comparison.notes.iter().for_each(|note| output::warn(note));
        destination.write(&match self.output.format {
            Format::Table => as_table(&comparison),
            Format::Json => self.as_json(&comparison),
            Format::Csv => csv::render(COLUMNS, comparison.rows.iter().map(csv_row)),
        })?;
        let is_shown = matches!(self.output.format, Format::Table)
            && matches!(destination, output::Destination::StandardOutput);
        if !comparison.passes() && !is_shown {
            output::tell(&summary(&comparison));
        }
        Ok(comparison.passes())
    }

    fn read_reference(&self) -> Result<Vec<out::Record>, Error> {
        let text = sojourn_formats::read_text(&self.reference).map_err(Error::invalid)?;
        let reading = out::read(&self.reference.to_string_lossy(), &text);
        let reading = reading.map_err(Error::invalid)?;
        reading.warnings.iter().for_each(|text| output::warn(text));
        Ok(reading.records)
    }

    fn compare(
        &self,
        theirs: &[out::Record],
        options: &sojourn_measure::Options,
    ) -> Result<Comparison, Error> {
        let tolerance = Tolerance {
            relative: self.rtol,
            absolute: self.atol,
        };
        let console = Arc::new(self.model.console()?);
        let model = self.measures.add_to(self.model.load_on(&console)?)?;
        if model.is_program() {
            if let Some(flags) = self.measures.given() {
                return Err(Error::invalid(format!(
                    "a CSPL model is compared by what it prints, so it takes no added measures\n\
                     help: leave out {flags}",
                )));
            }
            let (ours, ran) = spnp::collect(&model, &console, options);
            return ran.map(|()| compare::in_order(&ours, theirs, tolerance));
        }
        let net = model.instantiate(output::warn)?;
        progress::watching(|tell| compare::by_name(net, theirs, tolerance, options, tell))
            .map_err(Error::from_analysis)
    }

    fn as_json(&self, comparison: &Comparison) -> String {
        let row = |row: &Row| {
            json!({
                "block": row.block,
                "time": row.time.map(json::number),
                "label": row.label,
                "sojourn": row.ours.map(|ours| json::number(ours.value)),
                "error": row.ours.and_then(|ours| ours.error).map(json::number),
                "spnp": row.theirs.map(json::number),
                "difference": row.difference().map(json::number),
                "status": status(row),
            })
        };
        let missing = comparison.count(Status::Missing);
        json::render(&json!({
            "schema": json::SCHEMA,
            "model": self.model.path.to_string_lossy(),
            "reference": self.reference.to_string_lossy(),
            "rtol": json::number(self.rtol),
            "atol": json::number(self.atol),
            "compared": comparison.rows.len() - missing,
            "differing": comparison.count(Status::Differs),
            "missing": missing,
            "rows": comparison.rows.iter().map(row).collect::<Value>(),
        }))
    }
}

fn status(row: &Row) -> &'static str {
    match row.status {
        Status::Agrees => "agrees",
        Status::Differs => "differs",
        Status::Missing if row.ours.is_some() => "only_sojourn",
        Status::Missing => "only_spnp",
    }
}

fn exact(number: Option<f64>) -> String {
    number.map(digits::exact).unwrap_or_default()
}

fn csv_row(row: &Row) -> [String; 8] {
    [
        row.block.to_owned(),
        exact(row.time),
        csv::name(&row.label),
        exact(row.ours.map(|ours| ours.value)),
        exact(row.ours.and_then(|ours| ours.error)),
        exact(row.theirs),
        exact(row.difference()),
        status(row).to_owned(),
    ]
}

fn table_row(row: &Row) -> [String; 8] {
    let [ours, error] = row.ours.map_or([None, None], |ours| {
        let [value, error] = digits::with_error(ours.value, ours.error.unwrap_or(0.0));
        [Some(value), ours.error.and(Some(error))]
    });
    let difference = row
        .difference()
        .map(|x| match x.fract() == 0.0 && x.abs() < 1e15 {
            true => digits::exact(x),
            false => format!("{x:.1e}"),
        });
    let cells = [
        Some(row.block.to_owned()),
        row.time.map(|time| digits::supported(time, 0.0)),
        Some(row.label.clone()),
        ours,
        error,
        row.theirs.map(digits::exact),
        difference,
        Some(match row.status {
            Status::Agrees => status(row).to_owned(),
            _ => status(row).to_uppercase().replace('_', " "),
        }),
    ];
    cells.map(|cell| cell.unwrap_or_else(|| "-".to_owned()))
}

fn as_table(comparison: &Comparison) -> String {
    let rows = comparison.rows.iter().map(table_row);
    let table = text::table(std::iter::once(COLUMNS.map(str::to_owned)).chain(rows));
    format!("{table}\n{}\n", summary(comparison))
}

fn summary(comparison: &Comparison) -> String {
    let missing = comparison.count(Status::Missing);
    match comparison.rows.len() {
        0 => "nothing to compare: neither side has a figure".to_owned(),
        rows => format!(
            "{} compared, {} differing, {missing} missing",
            rows - missing,
            comparison.count(Status::Differs)
        ),
    }
}
