//! One run of a model.

use std::sync::Arc;

use hashbrown::HashSet;

use super::analyst::Analyst;
use super::draft::Draft;
use super::parameters::Parameters;
use super::translate::Translator;
use crate::c::code::Unit;
use crate::c::source::Position;
use crate::host::{Host, Simulation};
use crate::library::compute;
use crate::library::files::Files;
use crate::machine::{Call, FunctionId, Memory, Pointer, Ran, Stop, Symbols, Thread, Value, World};
use crate::names::Group;
use crate::out::Record;

const MOST_STEPS: u64 = 500_000_000;
/// More are a loop whose counter is pinned, perhaps with a long solve in each round.
const MOST_DROPPED: u32 = 100;
const MOST_WARNINGS: usize = 100;

pub(super) struct Run<'a> {
    pub unit: &'a Arc<Unit>,
    pub host: &'a dyn Host,
    pub symbols: Symbols,
    pub parameters: Parameters<'a>,
    pub draft: Arc<Draft>,
    pub translator: Translator,
    pub simulation: Simulation,
    pub is_simulated: bool,
    /// `FOP_SIM_LENGTH`.
    pub simulated_time: f64,
    /// Whether the model has given `IOP_SIM_CUMULATIVE` a value.
    pub is_cumulative_set: bool,
    /// `None` if only the net is wanted.
    pub analyst: Option<Analyst<'a>>,
    /// The names of the model's functions that are running on behalf of SPNP, outermost first.
    pub running: Vec<&'static str>,
    files: Files,
    /// Whether the coming assignment stands for an `input` that was skipped.
    spared_input: bool,
    /// The assignments to pinned globals so far.
    dropped: u32,
    warned: HashSet<String>,
}

impl<'a> Run<'a> {
    pub fn new(
        unit: &'a Arc<Unit>,
        settings: &'a [(String, f64)],
        host: &'a dyn Host,
        analyst: Option<Analyst<'a>>,
    ) -> Self {
        Self {
            unit,
            host,
            symbols: Symbols::default(),
            parameters: Parameters::new(unit, settings, analyst.is_none()),
            draft: Arc::default(),
            translator: Translator::default(),
            simulation: Simulation::default(),
            is_simulated: false,
            simulated_time: 0.0,
            is_cumulative_set: false,
            spared_input: false,
            dropped: 0,
            analyst,
            running: Vec::new(),
            files: Files::default(),
            warned: HashSet::new(),
        }
    }

    /// Runs the model up to the end of `ac_init()`.
    pub fn start(&mut self) -> Ran<Memory> {
        let mut memory = Memory::new(self.unit)?;
        self.execute(Unit::STARTUP, &mut memory)?;
        self.parameters.start(&mut memory, &mut self.symbols)?;
        for name in ["parameters", "options", "net"] {
            self.perform(name, &mut memory)?;
        }
        self.parameters.check_settings(&self.draft)?;
        self.perform("ac_init", &mut memory)?;
        Ok(memory)
    }

    /// Runs the function of this name, if the model has it.
    pub fn perform(&mut self, name: &'static str, memory: &mut Memory) -> Ran<()> {
        let Some(function) = self.unit.defined(name) else {
            return Ok(());
        };
        self.running.push(name);
        self.execute(function, memory)?;
        self.running.pop();
        self.warn_of_stale(memory.stale_read.take());
        Ok(())
    }

    fn execute(&mut self, function: FunctionId, memory: &mut Memory) -> Ran<Value> {
        Thread::new(self.unit, function, &[], memory, &mut self.symbols)?
            .run(memory, self, MOST_STEPS)
    }

    /// Gives each warning once.
    pub fn warn(&mut self, at: Position, message: &str) {
        if self.warned.len() < MOST_WARNINGS && self.warned.insert(message.to_owned()) {
            self.host
                .warn(&format!("{}: {message}", self.unit.sources.origin(at)));
        }
    }

    pub fn warn_of_stale(&mut self, read: Option<u32>) {
        if let Some(variable) = read.map(|index| &self.unit.statics[index as usize]) {
            let message = format!(
                "`{}` is written by a function of the marking, and read elsewhere or by a later call; such a write lasts only until that function returns",
                variable.name
            );
            self.warn(variable.at, &message);
        }
    }

    pub fn emit(&mut self, record: Record) {
        if let Some(analyst) = &mut self.analyst {
            (analyst.emit)(record);
        }
    }

    /// Hands on what the model has written to `Outfile`.
    pub fn pass_on_lines(&mut self, is_last: bool) {
        for line in self.files.take_lines(is_last) {
            self.emit(Record::Message(line));
        }
    }
}

impl World for Run<'_> {
    fn symbols(&mut self) -> &mut Symbols {
        &mut self.symbols
    }

    fn call(&mut self, call: Call, memory: &mut Memory) -> Ran<Value> {
        let result = match call.native.group {
            Group::Math | Group::Strings => compute(call, memory, &mut self.symbols),
            Group::Files => {
                // What is printed has no bearing on the net, so nothing is frozen.
                let plain = call.arguments.iter().filter_map(|&a| self.symbols.plain(a));
                let (stem, arguments) = (call.native.stem, Vec::from_iter(plain));
                let result = self.files.call(stem, &arguments, memory, self.host);
                self.pass_on_lines(false);
                result
            }
            Group::Build | Group::Delay => self.build(call, memory).map(|()| Value::Unset),
            Group::Setting => self.setting(call, memory),
            Group::Analysis => self.analyse(call, memory),
            Group::Marking => {
                let fault = fault!("`{}` is called where there is no marking", call.native.stem);
                Err(fault.help("call it in a function that is passed to `guard`, `ratefun`, `pr_expected` or the like").into())
            }
        };
        match result {
            Err(stop @ Stop::Exit(status)) if status != 0 || self.analyst.is_none() => {
                Err(stop.fault().into())
            }
            other => other,
        }
    }

    fn assigned(&mut self, target: Pointer, value: Value) -> Ran<Value> {
        if let Some((name, at)) = self.parameters.pinned_at(target)
            && !std::mem::take(&mut self.spared_input)
        {
            let message =
                format!("the model assigns to `{name}`, which keeps the value that --set gave it");
            self.warn(at, &message);
            self.dropped += 1;
            if self.dropped > MOST_DROPPED {
                let fault = fault!(
                    "`{name}` is pinned, but the model keeps assigning to it, beyond the limit of {MOST_DROPPED} times"
                );
                return Err(fault
                    .help("it may count a loop; leave it out of --set")
                    .into());
            }
        }
        Ok(self.parameters.assigned(target, value, &mut self.symbols))
    }

    fn is_pinned(&mut self, name: &[u8]) -> bool {
        let name = String::from_utf8_lossy(name);
        self.spared_input = self.parameters.setting(&name).is_some();
        self.spared_input
    }
}
