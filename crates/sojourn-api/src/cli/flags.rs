//! The groups of flags that commands share.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use sojourn_formats::Assumption;
use sojourn_measure::{SimulationSettings, SteadyMethod, TransientMethod};

use super::console::Console;
use super::output::{self};
use super::parse;
use crate::host::Surroundings;
use crate::{Error, Model, Options, ReadOptions};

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
    #[arg(long, value_name = "WORD", value_parser = Assumption::ALL.map(Assumption::word))]
    pub(super) assume: Vec<String>,
    /// Let a CSPL model's fopen write files under this folder [default: nowhere]
    #[arg(long, value_name = "FOLDER")]
    write_folder: Option<PathBuf>,
    #[arg(skip)]
    linked: OnceLock<Vec<PathBuf>>,
}

impl ModelFlags {
    /// Reads the model, applies the flags, and prints what the reader had to assume.
    pub(super) fn load(&self) -> Result<Model, Error> {
        self.load_on(&Arc::new(self.console()?))
    }

    /// The model's file, and those that it imports or calls.
    pub(super) fn inputs(&self) -> Vec<&Path> {
        let linked = self.linked.get_or_init(|| {
            let text = self
                .path
                .is_file()
                .then(|| sojourn_formats::read_text(&self.path).ok())
                .flatten();
            let may_link =
                text.is_some_and(|text| text.contains("import") || text.contains("submodel"));
            // A fault in the model is reported when it is loaded.
            let model = may_link.then(|| Model::open(&self.path).ok()).flatten();
            model
                .iter()
                .flat_map(Model::linked_files)
                .map(|(path, _)| path.to_owned())
                .collect()
        });
        std::iter::once(&self.path)
            .chain(linked)
            .map(PathBuf::as_path)
            .collect()
    }

    pub(super) fn console(&self) -> Result<Console, Error> {
        Console::new(self.write_folder.as_deref())
    }

    /// As [`load`](Self::load), with this console for a CSPL model.
    pub(super) fn load_on(&self, console: &Arc<Console>) -> Result<Model, Error> {
        self.load_with(console, &self.settings)
    }

    /// As [`load`](Self::load), but leaves `--set` to the caller.
    pub(super) fn load_unset(&self) -> Result<Model, Error> {
        self.load_with(&Arc::new(self.console()?), &[])
    }

    fn load_with(
        &self,
        console: &Arc<Console>,
        settings: &[(String, String)],
    ) -> Result<Model, Error> {
        let options = ReadOptions {
            net: self.net.clone(),
            assume: self.assume.clone(),
        };
        let mut model = Model::open_with(&self.path, &options)?;
        model.surroundings = Surroundings::new(console.clone());
        if self.write_folder.is_some() && !model.is_program() {
            output::warn("--write-folder has no effect: only a CSPL model writes files");
        }
        self.settings
            .iter()
            .for_each(|(name, _)| model.will_set(name));
        model.warnings().iter().for_each(|text| output::warn(text));
        for (position, (name, text)) in settings.iter().enumerate() {
            let mut earlier = settings[..position].iter();
            if let Some((_, first)) = earlier.find(|(other, first)| other == name && first != text)
            {
                return Err(Error::invalid(format!(
                    "--set gives `{name}` two values, {first} and {text}\nhelp: keep one of them"
                )));
            }
            model.set_expression(name, text)?;
        }
        if let Some(rate) = self.default_rate {
            model.set_default_rate(rate)?;
        }
        Ok(model)
    }
}

/// Measures beside the model's own.
#[derive(Args)]
pub(super) struct MeasureFlags {
    /// Add a measure, such as 'm = steady(#up)'; repeatable
    #[arg(long = "measure", value_name = "NAME=EXPRESSION")]
    pub(super) measures: Vec<String>,
    /// Add the measures in a file; repeatable
    #[arg(long = "measures", value_name = "FILE")]
    measure_files: Vec<PathBuf>,
}

impl MeasureFlags {
    /// The files that are read.
    pub(super) fn inputs<'a>(&'a self, model: &'a ModelFlags) -> Vec<&'a Path> {
        self.measure_files
            .iter()
            .map(PathBuf::as_path)
            .chain(model.inputs())
            .collect()
    }

    /// Reads the model, and adds these measures.
    pub(super) fn load(&self, model: &ModelFlags) -> Result<Model, Error> {
        self.add_to(model.load()?)
    }

    /// The flags that were given, for a message.
    pub(super) fn given(&self) -> Option<&'static str> {
        match (self.measures.is_empty(), self.measure_files.is_empty()) {
            (true, true) => None,
            (false, true) => Some("--measure"),
            (true, false) => Some("--measures"),
            (false, false) => Some("--measure and --measures"),
        }
    }

    pub(super) fn add_to(&self, mut model: Model) -> Result<Model, Error> {
        for path in &self.measure_files {
            let text = sojourn_formats::read_text(path).map_err(Error::invalid)?;
            model.add_measures_from(&path.to_string_lossy(), &text)?;
        }
        for text in &self.measures {
            model.add_measures_from("--measure", text)?;
        }
        Ok(model)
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
    pub(super) fn added_to(&self, options: Options) -> Options {
        Options {
            tolerance: self.tolerance.unwrap_or(options.tolerance),
            abs_tolerance: self.abs_tolerance.unwrap_or(options.abs_tolerance),
            ..options
        }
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
    /// `options` with the tolerance that a simulation has unless it is given one.
    pub(super) fn defaults(options: Options) -> Options {
        Options {
            tolerance: 0.01,
            ..options
        }
    }

    pub(super) fn settings(&self, seed: Option<u64>) -> SimulationSettings {
        let usual = SimulationSettings::default();
        SimulationSettings {
            confidence: self.confidence.unwrap_or(usual.confidence),
            max_time: self.max_time.unwrap_or(usual.max_time),
            seed: seed.unwrap_or(usual.seed),
            ..usual
        }
    }
}

/// How exact the results must be, and the means that may be used.
#[derive(Args)]
#[command(next_help_heading = "Accuracy")]
pub(super) struct AccuracyFlags {
    #[command(flatten)]
    tolerances: ToleranceFlags,
    /// The method for the long run and absorption; one that is named is never replaced
    #[arg(long, value_name = "METHOD", default_value = "auto", value_parser = methods(&SteadyMethod::ALL, SteadyMethod::name))]
    // The full path keeps clap from taking `None`, which is `auto`, for an absent flag.
    steady_method: std::option::Option<SteadyMethod>,
    /// The method for measures at or up to a time; likewise
    #[arg(long, value_name = "METHOD", default_value = "auto", value_parser = methods(&TransientMethod::ALL, TransientMethod::name))]
    transient_method: std::option::Option<TransientMethod>,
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

fn methods<M: Copy + Send + Sync>(
    all: &'static [M],
    name: fn(M) -> &'static str,
) -> impl TypedValueParser<Value = Option<M>> {
    PossibleValuesParser::new(std::iter::once("auto").chain(all.iter().copied().map(name)))
        .map(move |chosen| all.iter().copied().find(|&method| name(method) == chosen))
}

impl AccuracyFlags {
    pub(super) fn checked(&self, options: Options) -> Result<sojourn_measure::Options, Error> {
        let mut options = self.tolerances.added_to(options);
        options.max_iterations = self.max_iterations;
        let mut checked = options.checked()?;
        checked.steady_method = self.steady_method;
        checked.transient_method = self.transient_method;
        checked.certify = self.certify;
        if self.verbose {
            checked.explain = |note| output::tell(&format!("note: {note}"));
        }
        Ok(checked)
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
    pub(super) fn added_to(&self, options: Options) -> Options {
        Options {
            lump: self.lump,
            truncate: self.truncate,
            ..options
        }
    }
}

/// How much of the machine may be used.
#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub(super) struct LimitFlags {
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    threads: Option<usize>,
    /// Stop beyond this many tangible markings [default: no limit]
    #[arg(long, value_name = "N", value_parser = parse::count, allow_hyphen_values = true)]
    max_states: Option<u64>,
    /// Stop beyond this much memory, such as 200M or 8G [default: 80% of the machine, cgroup or ulimit]
    #[arg(long, value_name = "SIZE", value_parser = parse::bytes, allow_hyphen_values = true)]
    max_memory: Option<u64>,
}

impl LimitFlags {
    pub(super) fn options(&self) -> Options {
        Options {
            threads: self.threads,
            max_states: self.max_states,
            max_memory: self.max_memory,
            ..Options::default()
        }
    }
}
