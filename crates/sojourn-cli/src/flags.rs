//! The groups of flags that commands share.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use clap::Args;
use serde::Serialize;
use sojourn_api::output::Destination;
use sojourn_api::{Error, Model, Options, ReadOptions, SimulationOptions};

use crate::terminal::{self, ProgramConsole};
use crate::{invalid, parse};

/// Which net is meant.
#[derive(Args)]
pub(super) struct ModelFlags {
    /// The model: a .srn, PNML, CSPL, GreatSPN (.PNPRO, .net), TimeNET, ORIS or ANDL file
    #[arg(value_name = "MODEL")]
    pub(super) path: PathBuf,
    /// Set a parameter to a number or a constant expression; repeatable
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = parse::setting)]
    pub(super) settings: Vec<(String, String)>,
    /// Make untimed transitions exponential, with this rate and one server
    #[arg(long, value_name = "RATE", value_parser = parse::real, allow_hyphen_values = true)]
    pub(super) default_rate: Option<f64>,
    /// Which of several nets in the file: its name, its id, or its number from 1
    #[arg(long, value_name = "NET")]
    pub(super) net: Option<String>,
    /// Choose a meaning on which tools disagree, as a warning suggests; repeatable
    #[arg(long, value_name = "WORD", value_parser = ReadOptions::assumptions())]
    pub(super) assume: Vec<String>,
    /// Let a CSPL model's fopen write files under this folder [default: nowhere]
    #[arg(long, value_name = "FOLDER")]
    write_folder: Option<PathBuf>,
}

impl ModelFlags {
    /// Reads the model, applies the flags, and prints what the reader had to assume.
    pub(super) fn load(&self) -> Result<Model, Error> {
        let mut model = self.load_unset()?;
        for (position, (name, text)) in self.settings.iter().enumerate() {
            let mut earlier = self.settings[..position].iter();
            if let Some((_, first)) = earlier.find(|(other, first)| other == name && first != text)
            {
                let fault = format!("--set gives `{name}` two values, {first} and {text}");
                return Err(invalid(fault).with_help("keep one of them"));
            }
            model.set_expression(name, text)?;
        }
        Ok(model)
    }

    /// As [`load`](Self::load), but leaves `--set` to the caller.
    pub(super) fn load_unset(&self) -> Result<Model, Error> {
        if let Some(folder) = self.write_folder.as_ref().filter(|folder| !folder.is_dir()) {
            let fault = format!(
                "--write-folder names {}, which is not a folder",
                folder.display()
            );
            return Err(invalid(fault).with_help("create it first"));
        }
        let mut options = ReadOptions::default();
        (options.net, options.assume) = (self.net.clone(), self.assume.clone());
        let mut model = Model::open_with(&self.path, &options)?;
        model.set_console(self.console(false));
        if self.write_folder.is_some() && !model.is_program() {
            terminal::warn("--write-folder has no effect: only a CSPL model writes files");
        }
        (self.settings.iter()).for_each(|(name, _)| model.will_set(name));
        model
            .warnings()
            .iter()
            .for_each(|text| terminal::warn(text));
        if let Some(rate) = self.default_rate {
            model.set_default_rate(rate)?;
        }
        Ok(model)
    }

    pub(super) fn console(&self, has_stdout: bool) -> Arc<ProgramConsole> {
        let folder = self.write_folder.clone();
        Arc::new(ProgramConsole { has_stdout, folder })
    }
}

/// Measures beside the model's own.
#[derive(Args)]
pub(super) struct MeasureFlags {
    /// Add a measure, such as 'm = steady(#up)'; repeatable
    #[arg(long = "measure", value_name = "NAME=EXPRESSION")]
    measures: Vec<String>,
    /// Add the measures in a file; repeatable
    #[arg(long = "measures", value_name = "FILE")]
    measure_files: Vec<PathBuf>,
}

impl MeasureFlags {
    pub(super) fn add_to(&self, mut model: Model) -> Result<Model, Error> {
        for path in &self.measure_files {
            model.add_measure_file(path)?;
        }
        for text in &self.measures {
            model.add_measures_from("--measure", text)?;
        }
        Ok(model)
    }
}

/// Which measures of which net are meant.
#[derive(Args)]
pub(super) struct QuestionFlags {
    #[command(flatten)]
    pub(super) model: ModelFlags,
    #[command(flatten)]
    pub(super) measures: MeasureFlags,
    /// Compute just these measures, with commas between their names
    #[arg(long, value_name = "NAMES")]
    only: Vec<String>,
}

impl QuestionFlags {
    pub(super) fn load(&self) -> Result<Model, Error> {
        self.measures.add_to(self.model.load()?)
    }

    pub(super) fn apply(&self, options: &mut Options) {
        options.only.clone_from(&self.only);
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Format {
    Table,
    Json,
    Csv,
}

/// How the results are written.
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputFlags {
    /// The form of the results
    #[arg(long, value_enum, default_value_t = Format::Table)]
    pub(super) format: Format,
    #[command(flatten)]
    pub(super) file: FileFlag,
}

impl OutputFlags {
    pub(super) fn write<'a, R: Display + Serialize, C: Display>(
        &self,
        destination: &Destination,
        result: &'a R,
        csv: impl FnOnce(&'a R) -> C,
    ) -> Result<(), Error> {
        match self.format {
            Format::Table => destination.write(result),
            Format::Json => destination.write_json(result),
            Format::Csv => destination.write(csv(result)),
        }
    }
}

/// Where the results are written.
#[derive(Args)]
pub(super) struct FileFlag {
    /// Write the results to this file instead of standard output
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
}

impl FileFlag {
    /// Tests the path, reads a model, and then makes sure that the results spare its files.
    pub(super) fn around(
        &self,
        load: impl FnOnce() -> Result<Model, Error>,
    ) -> Result<(Model, Destination), Error> {
        let (destination, model) = (self.destination(&[])?, load()?);
        destination.spare(&model.inputs())?;
        Ok((model, destination))
    }

    /// Makes sure, before any long work, that results can be written and spare the `inputs`.
    pub(super) fn destination(&self, inputs: &[&Path]) -> Result<Destination, Error> {
        Destination::prepare(self.output.as_deref(), inputs)
    }
}

/// How exact the results must be.
#[derive(Args)]
#[command(next_help_heading = "Accuracy")]
pub(super) struct ToleranceFlags {
    /// The relative error wanted of every measure [default: 1e-8]
    #[arg(long, value_name = "E", value_parser = parse::real, allow_hyphen_values = true)]
    tolerance: Option<f64>,
    /// An error below this is always small enough [default: 1e-50]
    #[arg(long, value_name = "E", value_parser = parse::real, allow_hyphen_values = true)]
    abs_tolerance: Option<f64>,
}

impl ToleranceFlags {
    pub(super) fn apply(&self, options: &mut Options) {
        options.tolerance = self.tolerance.unwrap_or(options.tolerance);
        options.abs_tolerance = self.abs_tolerance.unwrap_or(options.abs_tolerance);
    }
}

/// When a simulation ends.
#[derive(Args)]
#[command(next_help_heading = "Simulation")]
pub(super) struct SimulationFlags {
    /// The probability that an interval holds the true value [default: 0.99]
    #[arg(long, value_name = "P", value_parser = parse::confidence, allow_hyphen_values = true)]
    confidence: Option<f64>,
    /// Stop with what there is after this long, such as 90, 90s, 5m or 2h [default: 10m]
    #[arg(long, value_name = "TIME", value_parser = parse::duration, allow_hyphen_values = true)]
    max_time: Option<Duration>,
}

impl SimulationFlags {
    pub(super) fn options(&self, seed: Option<u64>) -> SimulationOptions {
        let mut options = SimulationOptions::default();
        options.confidence = self.confidence.unwrap_or(options.confidence);
        options.max_time = self.max_time.unwrap_or(options.max_time);
        options.seed = seed.unwrap_or(options.seed);
        options
    }
}

/// How exact the results must be, and the means that may be used.
#[derive(Args)]
#[command(next_help_heading = "Accuracy")]
pub(super) struct AccuracyFlags {
    #[command(flatten)]
    tolerances: ToleranceFlags,
    /// The method for the long run and absorption; one that is named is never replaced
    #[arg(long, value_name = "METHOD", default_value = "auto", value_parser = Options::steady_methods())]
    steady_method: String,
    /// The method for measures at or up to a time; likewise
    #[arg(long, value_name = "METHOD", default_value = "auto", value_parser = Options::transient_methods())]
    transient_method: String,
    /// Accept only errors that are proven bounds
    #[arg(long)]
    certify: bool,
    /// Say which methods are chosen, and why
    #[arg(short, long)]
    verbose: bool,
    /// Give up after this many iterations or steps in time [default: chosen by the method]
    #[arg(long, value_name = "N", value_parser = parse::count, allow_hyphen_values = true)]
    max_iterations: Option<u64>,
}

impl AccuracyFlags {
    pub(super) fn apply(&self, options: &mut Options) {
        self.tolerances.apply(options);
        options.steady_method = Some(self.steady_method.clone());
        options.transient_method = Some(self.transient_method.clone());
        (options.certify, options.max_iterations) = (self.certify, self.max_iterations);
        if self.verbose {
            terminal::observe(options, true);
        }
    }
}

/// The ways around a chain that is too large.
#[derive(Args)]
#[command(next_help_heading = "Large models")]
pub(super) struct ScaleFlags {
    /// Merge the markings that the measures cannot tell apart; the results stay exact
    #[arg(long)]
    lump: bool,
    /// Explore only the most probable markings, until proven bounds meet the tolerance
    #[arg(long)]
    truncate: bool,
}

impl ScaleFlags {
    pub(super) fn apply(&self, options: &mut Options) {
        (options.lump, options.truncate) = (self.lump, self.truncate);
    }
}

/// How much of the machine may be used.
#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub(super) struct LimitFlags {
    #[command(flatten)]
    threads: ThreadFlag,
    /// Stop beyond this many tangible markings [default: no limit]
    #[arg(long, value_name = "N", value_parser = parse::count, allow_hyphen_values = true)]
    max_states: Option<u64>,
    /// Stop beyond this much memory, such as 200M or 8G [default: 80% of the machine, cgroup or ulimit]
    #[arg(long, value_name = "SIZE", value_parser = parse::bytes, allow_hyphen_values = true)]
    max_memory: Option<u64>,
}

impl LimitFlags {
    pub(super) fn apply(&self, options: &mut Options) {
        self.threads.apply(options);
        (options.max_states, options.max_memory) = (self.max_states, self.max_memory);
    }

    pub(super) fn options(&self) -> Options {
        let mut options = terminal::options();
        self.apply(&mut options);
        options
    }
}

#[derive(Args)]
pub(super) struct ThreadFlag {
    /// The number of threads [default: all cores]
    #[arg(
        long,
        value_name = "N",
        allow_negative_numbers = true,
        help_heading = "Limits"
    )]
    threads: Option<usize>,
}

impl ThreadFlag {
    pub(super) fn apply(&self, options: &mut Options) {
        options.threads = self.threads;
    }
}
