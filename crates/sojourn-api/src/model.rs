//! A model as read, with the changes that the user has asked for.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use sojourn_base::Diagnostic;
use sojourn_formats::{Decoded, Source};
use sojourn_net::{CompiledNet, Constant, Net, Timing};
use sojourn_spnp::{Program, is_cspl};

use crate::error::Error;
use crate::host::{Console, Surroundings};
use crate::options::ReadOptions;

pub(crate) const IDLE_RATE: &str =
    "--default-rate has no effect: the net has no untimed transition";
const LONG_READ: Duration = Duration::from_millis(50);
const ALL_IMMEDIATE: &str = "every transition is immediate, as a new one is in PIPE; if the net \
                             was never timed, --default-rate gives them all a rate";

/// A net with its parameters and measures. It can be changed and solved any number of times.
#[derive(Clone)]
pub struct Model {
    /// The path as it was given, or the name of the text.
    pub(crate) name: String,
    pub(crate) path: Option<PathBuf>,
    pub(crate) reading: ReadOptions,
    pub(crate) read_time: Duration,
    /// A CSPL model, for which `source` holds only the added measures.
    pub(crate) program: Option<Program>,
    pub(crate) source: Source,
    warnings: Vec<String>,
    pub(crate) surroundings: Surroundings,
    pub(crate) settings: Vec<(String, Constant)>,
    pub(crate) default_rate: Option<f64>,
    /// Where the added measures came from.
    pub(crate) measure_files: Vec<PathBuf>,
    pub(crate) measure_texts: Vec<String>,
}

impl Model {
    /// Reads a file in the `.srn` language, in PNML, or from SPNP, GreatSPN, TimeNET, ORIS or Snoopy.
    ///
    /// Syntax errors are reported here. Faults that may depend on the parameters, such as an
    /// unknown name or a negative rate, are reported by [`solve`](Self::solve).
    ///
    /// A C file for SPNP gives the net that its `options()` and `net()` build. It gets no input,
    /// so [`set`](Self::set) what it would ask for; it writes no files, and its `printf` is dropped.
    /// A [console](Self::set_console) changes that.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(path, &ReadOptions::default())
    }

    /// As [`open`](Self::open), with a choice of net or of meanings.
    pub fn open_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, Error> {
        let (path, name) = (path.as_ref(), path.as_ref().to_string_lossy());
        Self::read(&name, options, |model, options| {
            model.path = Some(path.to_owned());
            let file = Decoded::open(path)?;
            if is_cspl(&file.text) {
                model.read_program(&file.text, path.parent())?;
                (model.warnings).extend(file.assumption.map(|note| format!("{name}: {note}")));
            } else {
                model.source = Source::from_file(path, file, options)?;
            }
            Ok(())
        })
    }

    /// Reads a model from `text`, as [`open`](Self::open) does. Messages call it `name`.
    pub fn parse(name: &str, text: &str) -> Result<Self, Error> {
        Self::parse_with(name, text, &ReadOptions::default())
    }

    /// As [`parse`](Self::parse), with a choice of net or of meanings.
    pub fn parse_with(name: &str, text: &str, options: &ReadOptions) -> Result<Self, Error> {
        Self::read(name, options, |model, options| {
            if is_cspl(text) {
                return model.read_program(text, None);
            }
            model.source = Source::parse_with(name, text, options)?;
            Ok(())
        })
    }

    fn read(
        name: &str,
        options: &ReadOptions,
        fill: impl FnOnce(&mut Self, &sojourn_formats::ReadOptions) -> Result<(), Diagnostic>,
    ) -> Result<Self, Error> {
        let started = Instant::now();
        let mut model = Self {
            name: name.to_owned(),
            path: None,
            reading: options.clone(),
            read_time: Duration::ZERO,
            program: None,
            source: Source::default(),
            warnings: Vec::new(),
            surroundings: Surroundings::default(),
            settings: Vec::new(),
            default_rate: None,
            measure_files: Vec::new(),
            measure_texts: Vec::new(),
        };
        (options
            .checked()
            .and_then(|options| fill(&mut model, &options)))
        .map_err(Error)?;
        model.warnings.extend_from_slice(model.source.warnings());
        if started.elapsed() > LONG_READ {
            // The work goes on in other threads, which cannot use what this one has freed.
            sojourn_base::memory::release_freed();
        }
        model.read_time = started.elapsed();
        Ok(model)
    }

    /// Local `#include`s are looked for in `folder`.
    fn read_program(&mut self, text: &str, folder: Option<&Path>) -> Result<(), Diagnostic> {
        let folder = folder.map(|folder| if folder == "" { Path::new(".") } else { folder });
        self.program = Some(Program::parse(&self.name, text, folder)?);
        if self.reading.net.is_some() || !self.reading.assume.is_empty() {
            let idle = "--net and --assume have no effect on a CSPL model";
            self.warnings.push(idle.to_owned());
        }
        Ok(())
    }

    /// The files that the model was read from: its own, those that it imports or calls, and those
    /// of its added measures.
    pub fn inputs(&self) -> Vec<&Path> {
        let named = self.measure_files.iter().chain(&self.path);
        let linked = self.linked_files().map(|(path, _)| path);
        named.map(PathBuf::as_path).chain(linked).collect()
    }

    /// Whether it is a C program for SPNP.
    pub fn is_program(&self) -> bool {
        self.program.is_some()
    }

    /// Lets a C program for SPNP read, print and write files through `console`.
    pub fn set_console(&mut self, console: Arc<dyn Console>) {
        self.surroundings = Surroundings::new(console);
    }

    /// What the reader had to assume or ignore.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Replaces the parameter `name`; the parameters defined from it follow.
    ///
    /// NaN is refused here. An unknown name is reported by [`solve`](Self::solve), because one
    /// parameter can decide which others exist. `0.1` stands for a tenth, and `1.0 / 3.0` for a third.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), Error> {
        if value.is_nan() {
            let fault = format!("the value given to `{name}` is not a number");
            return Err(Error(Diagnostic::new(fault)));
        }
        self.set_exactly(name, Constant::simplest(value));
        Ok(())
    }

    /// As [`set`](Self::set), to the exact value of a constant expression such as `1/3`.
    pub fn set_expression(&mut self, name: &str, text: &str) -> Result<(), Error> {
        let value = sojourn_formats::parse_exact_constant(&format!("--set {name}"), text);
        self.set_exactly(name, value.map_err(Error)?);
        Ok(())
    }

    fn set_exactly(&mut self, name: &str, value: Constant) {
        self.settings.retain(|(other, _)| other != name);
        self.settings.push((name.to_owned(), value));
    }

    /// Drops the [warning](Self::warnings) about the value that the file leaves `name` with,
    /// because that parameter is going to be set or swept.
    pub fn will_set(&mut self, name: &str) {
        let idle = self.source.warning_of_default(name);
        self.warnings
            .retain(|warning| Some(warning.as_str()) != idle);
    }

    /// The settings as C takes them.
    pub(crate) fn doubles(&self) -> Vec<(String, f64)> {
        let rounded = |(name, value): &(String, Constant)| (name.clone(), value.rounded());
        self.settings.iter().map(rounded).collect()
    }

    /// Makes every untimed transition exponential, with this rate and one server.
    ///
    /// A net from PIPE whose transitions are all immediate counts as untimed.
    pub fn set_default_rate(&mut self, rate: f64) -> Result<(), Error> {
        if !(rate > 0.0 && rate.is_finite()) {
            let fault = format!("--default-rate must be finite and above 0, not {rate:?}");
            return Err(Error(Diagnostic::new(fault)));
        }
        self.default_rate = Some(rate);
        Ok(())
    }

    /// Adds measures written in the `.srn` language, such as `m = steady(#up)`.
    pub fn add_measures(&mut self, text: &str) -> Result<(), Error> {
        self.add_measures_from("<measures>", text)
    }

    /// As [`add_measures`](Self::add_measures). Messages call the text `name`.
    pub fn add_measures_from(&mut self, name: &str, text: &str) -> Result<(), Error> {
        self.source.add_measures(name, text).map_err(Error)?;
        self.measure_texts.push(text.to_owned());
        Ok(())
    }

    /// Adds the measures in a file.
    pub fn add_measure_file(&mut self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let text = sojourn_formats::read_text(path).map_err(Error)?;
        (self.source.add_measures(&path.to_string_lossy(), &text)).map_err(Error)?;
        self.measure_files.push(path.to_owned());
        Ok(())
    }

    /// The net for the present parameters, with the standard measures if it wants them.
    pub(crate) fn compile(&self, warn: impl Fn(&str) + Sync) -> Result<CompiledNet, Diagnostic> {
        CompiledNet::new(self.with_measures(warn)?)
    }

    pub(crate) fn with_measures(&self, warn: impl Fn(&str) + Sync) -> Result<Net, Diagnostic> {
        let mut net = self.instantiate(&warn)?;
        if net.may_be_untimed {
            warn(ALL_IMMEDIATE);
        }
        if net.wants_standard_measures() {
            sojourn_measure::add_standard_measures(&mut net);
        }
        Ok(net)
    }

    pub(crate) fn instantiate(&self, warn: impl Fn(&str) + Sync) -> Result<Net, Diagnostic> {
        let mut net = match &self.program {
            Some(program) => program
                .instantiate(&self.doubles(), &self.surroundings.visit(&warn))
                .and_then(|net| self.source.extend(net)),
            None => self.source.instantiate_exactly(&self.settings),
        }?;
        if let Some(rate) = self.default_rate {
            net.assume_untimed();
            if net.transitions.iter().all(|t| t.timing != Timing::Untimed) {
                warn(IDLE_RATE);
            }
            net.time_untimed(rate);
        }
        Ok(net)
    }

    /// The names of the parameters. If no net can be made yet, those that the text declares.
    pub(crate) fn parameter_names(&self) -> Vec<String> {
        let Ok(net) = self.instantiate(|_| {}) else {
            return self.source.value_names().map(str::to_owned).collect();
        };
        let values = net.values.into_iter();
        let parameters = values.filter(|value| value.kind == sojourn_net::ValueKind::Param);
        parameters.map(|value| value.name).collect()
    }

    pub(crate) fn linked_files(&self) -> impl Iterator<Item = (&Path, &str)> {
        self.source.files()
    }

    /// The text of a CSPL model and of everything that it includes.
    pub(crate) fn program_texts(&self) -> impl Iterator<Item = &str> {
        self.program.iter().flat_map(Program::texts)
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model")
            .field("name", &self.name)
            .field("settings", &self.doubles())
            .field("default_rate", &self.default_rate)
            .finish_non_exhaustive()
    }
}
