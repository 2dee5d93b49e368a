//! A model's figures beside those in SPNP's `.out` file.

use std::fmt;
use std::path::Path;

use serde::Serialize;
use sojourn_base::Diagnostic;
use sojourn_spnp::compare::{self, Row, Status, Tolerance};
use sojourn_spnp::out::{self, Record};

use crate::output::{csv, digits, json, text};
use crate::spnp_solver::chain_size;
use crate::work::{self, Work};
use crate::{Error, Model, Options};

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
/// The most blocks and lines that are held in memory.
const MOST_RECORDS: usize = 2_000_000;

/// Two values agree if `|sojourn - spnp| <= atol + rtol * |spnp|`. Counts must be equal.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct ComparisonOptions {
    /// The difference that is allowed, relative to SPNP's value; 1e-5 by default.
    #[serde(serialize_with = "json::real")]
    pub rtol: f64,
    /// The difference that is allowed on top of that; 1e-10 by default.
    #[serde(serialize_with = "json::real")]
    pub atol: f64,
}

impl Default for ComparisonOptions {
    fn default() -> Self {
        Self {
            rtol: 1e-5,
            atol: 1e-10,
        }
    }
}

/// The results of [`Model::compare`]. It prints as a table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    schema: u32,
    /// The path or the name of the model.
    pub model: String,
    /// The path of SPNP's file.
    pub reference: String,
    /// The differences that were allowed.
    #[serde(flatten)]
    pub options: ComparisonOptions,
    /// How many figures both sides have.
    pub compared: usize,
    /// How many of those do not agree.
    pub differing: usize,
    /// How many figures only one side has.
    pub missing: usize,
    /// Every figure, in the order of the output.
    pub rows: Vec<ComparedFigure>,
}

/// One figure of a [`Comparison`], from one side or both.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ComparedFigure {
    /// SPNP's word for where it stands, such as `EXPECTED`.
    pub block: String,
    /// The time of the solve that it belongs to.
    #[serde(serialize_with = "json::some_real")]
    pub time: Option<f64>,
    /// Its label, or its column and the name of its row.
    pub label: String,
    /// Our value.
    #[serde(serialize_with = "json::some_real")]
    pub sojourn: Option<f64>,
    /// The absolute error of our value, unless the program computed that value itself.
    #[serde(serialize_with = "json::some_real")]
    pub error: Option<f64>,
    /// SPNP's value.
    #[serde(serialize_with = "json::some_real")]
    pub spnp: Option<f64>,
    /// Ours less SPNP's.
    #[serde(serialize_with = "json::some_real")]
    pub difference: Option<f64>,
    /// The verdict.
    pub status: Agreement,
}

/// The verdict on a [`ComparedFigure`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Agreement {
    /// Both sides have it, and are close enough.
    Agrees,
    /// Both sides have it, further apart.
    Differs,
    /// SPNP's file lacks it.
    OnlySojourn,
    /// The model does not give it.
    OnlySpnp,
}

impl fmt::Display for Agreement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

impl Model {
    /// Holds the model's figures against those in the `.out` file at `reference`.
    ///
    /// A C file for SPNP is run. Of any other model, the figures are computed by their names.
    pub fn compare(
        &self,
        reference: impl AsRef<Path>,
        allowed: &ComparisonOptions,
        options: &Options,
    ) -> Result<Comparison, Error> {
        let (path, name) = (reference.as_ref(), reference.as_ref().to_string_lossy());
        let (relative, absolute) = (allowed.rtol, allowed.atol);
        work::run(options, |work| {
            let is_margin = |x: f64| (0.0..f64::INFINITY).contains(&x);
            if !(is_margin(relative) && is_margin(absolute)) {
                let fault = "--rtol and --atol must be finite and at least 0";
                return Err(Diagnostic::new(fault));
            }
            let theirs = out::read(&name, &sojourn_formats::read_text(path)?)?;
            theirs.warnings.iter().for_each(|text| work.warn(text));
            let found =
                self.pair_figures(&theirs.records, Tolerance { relative, absolute }, work)?;
            found.notes.iter().for_each(|text| work.warn(text));
            let missing = found.count(Status::Missing);
            Ok(Comparison {
                schema: json::SCHEMA,
                model: self.name.clone(),
                reference: name.to_string(),
                options: *allowed,
                compared: found.rows.len() - missing,
                differing: found.count(Status::Differs),
                missing,
                rows: found.rows.into_iter().map(ComparedFigure::new).collect(),
            })
        })
    }

    fn pair_figures(
        &self,
        theirs: &[Record],
        tolerance: Tolerance,
        work: &Work,
    ) -> Result<compare::Comparison, Diagnostic> {
        if !self.is_program() {
            let net = self.instantiate(|text| work.warn(text))?;
            return compare::by_name(net, theirs, tolerance, |net, wanted| {
                let mut session = sojourn_measure::Session::new(net, work.options.clone());
                let solution = session.solve(wanted, &|report| work.progress(report))?;
                work.note(&solution.notes);
                Ok((solution.measures, chain_size(solution.states)))
            });
        }
        let flags = [
            (!self.measure_texts.is_empty()).then_some("--measure"),
            (!self.measure_files.is_empty()).then_some("--measures"),
        ];
        let flags = Vec::from_iter(flags.into_iter().flatten()).join(" and ");
        if !flags.is_empty() {
            let fault = "a CSPL model is compared by what it prints, so it takes no added measures";
            return Err(Diagnostic::new(fault).help(format!("leave out {flags}")));
        }
        let mut ours = Vec::new();
        self.run_program(work, &mut |record| {
            ours.extend((ours.len() <= MOST_RECORDS).then_some(record));
        })?;
        if ours.len() > MOST_RECORDS {
            return Err(Diagnostic::limit(format!(
                "the model prints more than the limit of {MOST_RECORDS} blocks and lines"
            ))
            .help("`sojourn spnp` has no such limit when it writes to standard output"));
        }
        Ok(compare::in_order(&ours, theirs, tolerance))
    }
}

impl ComparedFigure {
    fn new(row: Row) -> Self {
        Self {
            block: row.block.to_owned(),
            time: row.time,
            sojourn: row.ours.map(|ours| ours.value),
            error: row.ours.and_then(|ours| ours.error),
            spnp: row.theirs,
            difference: row.difference(),
            status: match row.status {
                Status::Agrees => Agreement::Agrees,
                Status::Differs => Agreement::Differs,
                Status::Missing if row.ours.is_some() => Agreement::OnlySojourn,
                Status::Missing => Agreement::OnlySpnp,
            },
            label: row.label,
        }
    }

    fn csv_row(&self) -> [String; 8] {
        let [time, ours, error] = [self.time, self.sojourn, self.error].map(csv::optional);
        let [theirs, difference] = [self.spnp, self.difference].map(csv::optional);
        let (block, label) = (self.block.clone(), csv::name(&self.label));
        let status = self.status.to_string();
        [block, time, label, ours, error, theirs, difference, status]
    }

    fn table_row(&self) -> [String; 8] {
        let [ours, error] = self.sojourn.map_or([None, None], |ours| {
            let [value, error] = digits::with_error(ours, self.error.unwrap_or(0.0));
            [Some(value), self.error.and(Some(error))]
        });
        let difference = |x: f64| match x.fract() == 0.0 && x.abs() < 1e15 {
            true => digits::exact(x),
            false => format!("{x:.1e}"),
        };
        let cells = [
            Some(self.block.clone()),
            self.time.map(|time| digits::supported(time, 0.0)),
            Some(self.label.clone()),
            ours,
            error,
            self.spnp.map(digits::exact),
            self.difference.map(difference),
            Some(match self.status {
                Agreement::Agrees => self.status.to_string(),
                other => other.to_string().to_uppercase().replace('_', " "),
            }),
        ];
        cells.map(|cell| cell.unwrap_or_else(|| "-".to_owned()))
    }
}

impl Comparison {
    /// Whether there is something to compare, and all of it agrees.
    pub fn passes(&self) -> bool {
        self.compared > 0 && self.differing + self.missing == 0
    }

    /// The counts, in one line.
    pub fn summary(&self) -> String {
        let (compared, differing, missing) = (self.compared, self.differing, self.missing);
        match self.rows.is_empty() {
            true => "nothing to compare: neither side has a figure".to_owned(),
            false => format!("{compared} compared, {differing} differing, {missing} missing"),
        }
    }

    /// A row for each figure.
    pub fn csv(&self) -> impl fmt::Display {
        csv::render(COLUMNS, self.rows.iter().map(ComparedFigure::csv_row))
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let table = text::headed_table(COLUMNS, self.rows.iter().map(ComparedFigure::table_row));
        writeln!(f, "{table}\n{}", self.summary())
    }
}
