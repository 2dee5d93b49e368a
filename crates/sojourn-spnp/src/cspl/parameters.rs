//! The numeric globals of a model, and what `--set` does to them.
//!
//! When only the net is wanted, each holds a symbol, so that the net says where it is used.

use hashbrown::HashMap;
use sojourn_net::spell;

use super::draft::Draft;
use crate::c::code::Unit;
use crate::c::source::{Fault, Position};
use crate::machine::{Base, Memory, Node, Pointer, Ran, Scalar, Symbol, Symbols, Value, convert};
use crate::names::indexed;

/// A larger array is a table, and its elements are no parameters.
const LONGEST_ARRAY: u64 = 256;

struct Global {
    name: String,
    at: Position,
    address: Pointer,
    scalar: Scalar,
    is_pinned: bool,
    /// Its latest value, for as long as no earlier one has been read.
    symbol: Option<Symbol>,
}

/// A parameter of the net.
pub(super) struct Parameter {
    pub name: String,
    pub at: Position,
    /// A [`Node::Parameter`].
    pub symbol: Symbol,
}

pub(super) struct Parameters<'a> {
    settings: &'a [(String, f64)],
    globals: Vec<Global>,
    by_address: HashMap<Pointer, usize>,
    follows: bool,
}

/// A new symbol for `definition`, which equals no other.
pub(super) fn parameter(definition: Symbol, symbols: &mut Symbols) -> Symbol {
    symbols.intern(Node::Parameter {
        definition,
        serial: symbols.count() as u32,
    })
}

impl<'a> Parameters<'a> {
    pub fn new(unit: &Unit, settings: &'a [(String, f64)], follows: bool) -> Self {
        let mut globals = Vec::new();
        for (variable, index) in unit
            .statics
            .iter()
            .zip(0..)
            .filter(|(variable, _)| variable.is_global)
        {
            let Some((scalar, lengths)) = &variable.numbers else {
                continue;
            };
            let count = u64::from(variable.size / scalar.size());
            for element in (0..count).filter(|_| count <= LONGEST_ARRAY) {
                let mut span = count;
                let indices = lengths.iter().map(|&length| {
                    span /= u64::from(length);
                    (element / span % u64::from(length)) as i64
                });
                let name = indexed(&variable.name, &indices.collect::<Vec<_>>());
                let address = Pointer {
                    base: Base::Static(index),
                    offset: (element as u32 * scalar.size()) as i32,
                };
                globals.push(Global {
                    name,
                    at: variable.at,
                    address,
                    scalar: *scalar,
                    is_pinned: false,
                    symbol: None,
                });
            }
        }
        Self {
            settings,
            globals,
            by_address: HashMap::new(),
            follows,
        }
    }

    /// The value that `--set` gives. `a[1][2]` and `a[1, 2]` are the same.
    pub fn setting(&self, name: &str) -> Option<f64> {
        self.settings
            .iter()
            .rev()
            .find(|(typed, _)| is_named(typed, name))
            .map(|setting| setting.1)
    }

    /// Takes over the globals once they have their first values.
    pub fn start(&mut self, memory: &mut Memory, symbols: &mut Symbols) -> Ran<()> {
        for index in 0..self.globals.len() {
            let setting = self.setting(&self.globals[index].name);
            let global = &mut self.globals[index];
            let plain = match setting {
                Some(number) => {
                    let converted =
                        convert(Value::Real(number), Scalar::F64, global.scalar, symbols).ok();
                    converted
                        .filter(|&value| {
                            value.is_real()
                                || value == Value::Int(number as i64) && number.fract() == 0.0
                        })
                        .ok_or_else(|| {
                            Fault::new(format!(
                                "cannot set `{}` to {}: it is an integer, and cannot hold that",
                                global.name,
                                spell(number)
                            ))
                            .at(global.at)
                        })?
                }
                None => memory.load(global.address, global.scalar)?,
            };
            global.is_pinned = setting.is_some();
            global.symbol = symbols
                .of(plain)
                .ok()
                .filter(|_| self.follows)
                .map(|definition| parameter(definition, symbols));
            let value = global
                .symbol
                .map_or(plain, |symbol| Value::Symbol(symbol, plain.is_real()));
            match global.is_pinned {
                true => memory.pin(global.address, global.scalar, value, plain)?,
                false => memory.store_known(global.address, global.scalar, value, Some(plain))?,
            }
            if self.follows || global.is_pinned {
                self.by_address.insert(global.address, index);
            }
        }
        Ok(())
    }

    pub fn pinned_at(&self, address: Pointer) -> Option<(String, Position)> {
        let global = &self.globals[*self.by_address.get(&address)?];
        global.is_pinned.then(|| (global.name.clone(), global.at))
    }

    /// What a global holds once it is given `value`.
    pub fn assigned(&mut self, address: Pointer, value: Value, symbols: &mut Symbols) -> Value {
        let Some(global) = self
            .by_address
            .get(&address)
            .map(|&index| &mut self.globals[index])
            .filter(|global| !global.is_pinned)
        else {
            return value;
        };
        let definition = global
            .symbol
            .filter(|&old| !symbols.was_read(old))
            .and_then(|_| symbols.of(value).ok());
        global.symbol = definition.map(|definition| parameter(definition, symbols));
        global
            .symbol
            .map_or(value, |symbol| Value::Symbol(symbol, value.is_real()))
    }

    /// The globals as they stand. One that has had several values is frozen: the net shows none of them by name.
    pub fn list(&self, memory: &Memory, symbols: &mut Symbols) -> Vec<Parameter> {
        let each = self
            .globals
            .iter()
            .filter(|_| self.follows)
            .filter_map(|global| {
                let held = memory
                    .load(global.address, global.scalar)
                    .ok()
                    .and_then(|value| symbols.of(value).ok())?;
                let mut symbol = held;
                if global.symbol != Some(held) {
                    let number = symbols.number(symbols.known(held)?);
                    symbol = parameter(number, symbols);
                    symbols.freeze(symbol);
                }
                let is_defined = !symbols.known(symbol)?.is_nan();
                is_defined.then(|| Parameter {
                    name: global.name.clone(),
                    at: global.at,
                    symbol,
                })
            });
        let listed = each.collect();
        memory.stale_read.take();
        listed
    }

    pub fn check_settings(&self, draft: &Draft) -> Result<(), Fault> {
        let names = || {
            draft
                .parms
                .iter()
                .map(|parm| &*parm.name)
                .chain(self.globals.iter().map(|global| &*global.name))
        };
        let Some((unknown, _)) = self
            .settings
            .iter()
            .find(|(typed, _)| !names().any(|name| is_named(typed, name)))
        else {
            return Ok(());
        };
        let some: Vec<String> = names().take(12).map(|name| format!("`{name}`")).collect();
        let help = match some.len() {
            0 => "the model has none; a `#define` must become a global first".to_owned(),
            _ => format!(
                "there are {}{}; a `#define` must become a global first",
                some.join(", "),
                if names().count() > some.len() {
                    " and more"
                } else {
                    ""
                }
            ),
        };
        Err(Fault::new(format!("cannot set `{unknown}`: there is no such parameter, neither a `parm` nor a numeric global")).help(help).suggest(unknown, names()))
    }
}

fn is_named(typed: &str, name: &str) -> bool {
    typed == name
        || typed.trim_matches('"') == name
        || (typed.contains('[') && typed.replace(' ', "").replace("][", ",") == name)
}
