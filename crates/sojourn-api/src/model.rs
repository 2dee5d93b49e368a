//! A model as read, with the changes that the user has asked for.

use std::fmt;
use std::path::Path;

use sojourn_formats::{Decoded, Source};
use sojourn_measure::Progress;
use sojourn_net::{CompiledNet, Constant, Net, Timing};
use sojourn_spnp::{Program, is_cspl, out::Record};

use crate::host::Surroundings;
use crate::{Error, Options, ReadOptions, Solution, machine, select};

const IDLE_RATE: &str = "--default-rate has no effect: the net has no untimed transition";
const ALL_IMMEDIATE: &str = "every transition is immediate, as a new one is in PIPE; if the net \
                             was never timed, --default-rate gives them all a rate";

/// A net with its parameters and measures. It can be changed and solved any number of times.
#[derive(Clone)]
pub struct Model {
    /// A CSPL model, for which `source` holds only the added measures.
    program: Option<Program>,
    source: Source,
    warnings: Vec<String>,
    pub(crate) surroundings: Surroundings,
    settings: Vec<(String, Constant)>,
    default_rate: Option<f64>,
}

impl Model {
    /// Reads a file in the `.srn` language, in PNML, or from SPNP, GreatSPN, TimeNET, ORIS or Snoopy.
    ///
    /// Syntax errors are reported here. Faults that may depend on the parameters, such as an
    /// unknown name or a negative rate, are reported by [`solve`](Self::solve).
    ///
    /// A C file for SPNP gives the net that its `options()` and `net()` build. It gets no input,
    /// so [`set`](Self::set) what it would ask for; it writes no files, and its `printf` is dropped.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open_with(path, &ReadOptions::default())
    }

    /// As [`open`](Self::open), with a choice of net or of meanings.
    pub fn open_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self, Error> {
        let (path, options) = (path.as_ref(), options.checked()?);
        let file = Decoded::open(path).map_err(Error::invalid)?;
        if is_cspl(&file.text) {
            let name = path.display().to_string();
            let mut model = Self::from_program(&name, &file.text, path.parent(), &options)?;
            (model.warnings).extend(file.assumption.map(|note| format!("{name}: {note}")));
            return Ok(model);
        }
        Source::from_file(path, file, &options)
            .map(Self::new)
            .map_err(Error::invalid)
    }

    /// Reads a model from `text`, as [`open`](Self::open) does. Messages call it `name`.
    pub fn parse(name: &str, text: &str) -> Result<Self, Error> {
        Self::parse_with(name, text, &ReadOptions::default())
    }

    /// As [`parse`](Self::parse), with a choice of net or of meanings.
    pub fn parse_with(name: &str, text: &str, options: &ReadOptions) -> Result<Self, Error> {
        let options = options.checked()?;
        if is_cspl(text) {
            return Self::from_program(name, text, None, &options);
        }
        Source::parse_with(name, text, &options)
            .map(Self::new)
            .map_err(Error::invalid)
    }

    /// Local `#include`s are looked for in `folder`.
    fn from_program(
        name: &str,
        text: &str,
        folder: Option<&Path>,
        options: &sojourn_formats::ReadOptions,
    ) -> Result<Self, Error> {
        let folder = folder.map(|folder| if folder == "" { Path::new(".") } else { folder });
        let mut model = Self::new(Source::default());
        model.program = Some(Program::parse(name, text, folder).map_err(Error::invalid)?);
        if options.net.is_some() || !options.assume.is_empty() {
            let idle = "--net and --assume have no effect on a CSPL model";
            model.warnings.push(idle.to_owned());
        }
        Ok(model)
    }

    fn new(source: Source) -> Self {
        Self {
            program: None,
            warnings: source.warnings().to_vec(),
            surroundings: Surroundings::default(),
            source,
            settings: Vec::new(),
            default_rate: None,
        }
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
            return Err(Error::invalid(format!(
                "the value given to `{name}` is not a number"
            )));
        }
        self.set_exactly(name, Constant::simplest(value));
        Ok(())
    }

    /// Takes the `text` of a `--set`.
    pub(crate) fn set_written(&mut self, name: &str, text: &str) -> Result<(), Error> {
        let value = sojourn_formats::parse_exact_constant(&format!("--set {name}"), text);
        self.set_exactly(name, value.map_err(Error::invalid)?);
        Ok(())
    }

    fn set_exactly(&mut self, name: &str, value: Constant) {
        self.settings.retain(|(other, _)| other != name);
        self.settings.push((name.to_owned(), value));
    }

    /// Drops the warning about the value that the file leaves `name` with.
    pub(crate) fn will_set(&mut self, name: &str) {
        let idle = self.source.warning_of_default(name);
        self.warnings
            .retain(|warning| Some(warning.as_str()) != idle);
    }

    /// The settings as C takes them.
    fn doubles(&self) -> Vec<(String, f64)> {
        let rounded = |(name, value): &(String, Constant)| (name.clone(), value.rounded());
        self.settings.iter().map(rounded).collect()
    }

    /// Makes every untimed transition exponential, with this rate and one server.
    ///
    /// A net from PIPE whose transitions are all immediate counts as untimed.
    pub fn set_default_rate(&mut self, rate: f64) -> Result<(), Error> {
        if !(rate > 0.0 && rate.is_finite()) {
            return Err(Error::invalid(format!(
                "--default-rate must be finite and above 0, not {rate:?}"
            )));
        }
        self.default_rate = Some(rate);
        Ok(())
    }

    /// Adds measures written in the `.srn` language, such as `m = steady(#up)`.
    pub fn add_measures(&mut self, text: &str) -> Result<(), Error> {
        self.add_measures_from("<measures>", text)
    }

    /// Explores the markings and computes the measures.
    ///
    /// A model with no measures gets the long-run `tokens(p)` and `nonempty(p)` of each place and
    /// `throughput(t)` of each transition; most files from GreatSPN get them beside their own.
    /// If the tolerance cannot be met, the result is an error.
    pub fn solve(&self, options: &Options) -> Result<Solution, Error> {
        let checked = options.checked()?;
        machine::on_threads(options.threads, || {
            let net = self.compile(|_| {})?;
            let wanted = select::measures(net.net(), &options.only)?;
            let solution = sojourn_measure::solve(&net, &wanted, &checked, &|_| {});
            solution.map(Solution::new).map_err(Error::from_analysis)
        })
    }

    pub(crate) fn add_measures_from(&mut self, name: &str, text: &str) -> Result<(), Error> {
        self.source.add_measures(name, text).map_err(Error::invalid)
    }

    /// The net for the present parameters, with the standard measures if it wants them.
    pub(crate) fn compile(&self, warn: impl Fn(&str) + Sync) -> Result<CompiledNet, Error> {
        CompiledNet::new(self.with_measures(warn)?).map_err(Error::invalid)
    }

    /// As [`compile`](Self::compile), but not yet compiled.
    pub(crate) fn with_measures(&self, warn: impl Fn(&str) + Sync) -> Result<Net, Error> {
        let mut net = self.instantiate(&warn)?;
        if net.may_be_untimed {
            warn(ALL_IMMEDIATE);
        }
        if net.wants_standard_measures() {
            sojourn_measure::add_standard_measures(&mut net);
        }
        Ok(net)
    }

    /// The net for the present parameters.
    pub(crate) fn instantiate(&self, warn: impl Fn(&str) + Sync) -> Result<Net, Error> {
        let net = match &self.program {
            Some(program) => program
                .instantiate(&self.doubles(), &self.surroundings.visit(&warn))
                .and_then(|net| self.source.extend(net)),
            None => self.source.instantiate_exactly(&self.settings),
        };
        let mut net = net.map_err(Error::invalid)?;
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

    pub(crate) fn is_program(&self) -> bool {
        self.program.is_some()
    }

    /// The path and the text of each file that the model imports or calls.
    pub(crate) fn linked_files(&self) -> impl Iterator<Item = (&Path, &str)> {
        self.source.files()
    }

    /// The text of a CSPL model and of everything that it includes.
    pub(crate) fn program_texts(&self) -> impl Iterator<Item = &str> {
        self.program.iter().flat_map(Program::texts)
    }

    /// Runs a CSPL model to its end, as SPNP would.
    pub(crate) fn run(
        &self,
        warn: &(dyn Fn(&str) + Sync),
        options: &sojourn_measure::Options,
        progress: &(dyn Fn(Progress) + Sync),
        emit: &mut dyn FnMut(Record),
    ) -> Result<(), Error> {
        let Some(program) = &self.program else {
            return Err(Error::invalid(
                "this model is not a C file for SPNP\nhelp: `sojourn solve` computes its measures",
            ));
        };
        if self.default_rate.is_some() {
            warn(IDLE_RATE);
        }
        let host = self.surroundings.visit(warn);
        (program.run(&self.doubles(), &host, options, progress, emit)).map_err(Error::from_analysis)
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model")
            .field("settings", &self.doubles())
            .field("default_rate", &self.default_rate)
            .finish_non_exhaustive()
    }
}
