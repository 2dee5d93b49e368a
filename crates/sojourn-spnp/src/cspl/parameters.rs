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

impl Global {
    /// Returns what it is to hold: a new parameter, or with no definition `value`.
    fn define(&mut self, definition: Option<Symbol>, value: Value, symbols: &mut Symbols) -> Value {
        self.symbol = definition.map(|definition| parameter(definition, symbols));
        (self.symbol).map_or(value, |symbol| Value::Symbol(symbol, value.is_real()))
    }
}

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
        let statics = unit.statics.iter().zip(0..);
        for (variable, index) in statics.filter(|(variable, _)| variable.is_global) {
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
        let last = (self.settings.iter()).rfind(|(typed, _)| is_named(typed, name));
        last.map(|setting| setting.1)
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
                    let is_exact =
                        |value| value == Value::Int(number as i64) && number.fract() == 0.0;
                    let Some(value) = converted.filter(|&v| v.is_real() || is_exact(v)) else {
                        let (name, number) = (&global.name, spell(number));
                        let fault = fault!(
                            "cannot set `{name}` to {number}: it is an integer, and cannot hold that"
                        );
                        return Err(fault.at(global.at).into());
                    };
                    value
                }
                None => memory.load(global.address, global.scalar)?,
            };
            global.is_pinned = setting.is_some();
            let definition = symbols.of(plain).ok().filter(|_| self.follows);
            let value = global.define(definition, plain, symbols);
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
        let global = self.by_address.get(&address).map(|&i| &mut self.globals[i]);
        let Some(global) = global.filter(|global| !global.is_pinned) else {
            return value;
        };
        let unread = global.symbol.filter(|&old| !symbols.was_read(old));
        global.define(unread.and_then(|_| symbols.of(value).ok()), value, symbols)
    }

    /// The globals as they stand. One that has had several values is frozen: the net shows none of them by name.
    pub fn list(&self, memory: &Memory, symbols: &mut Symbols) -> Vec<Parameter> {
        let followed = self.globals.iter().filter(|_| self.follows);
        let each = followed.filter_map(|global| {
            let held = memory.load(global.address, global.scalar).ok()?;
            let held = symbols.of(held).ok()?;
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
        let parms = || draft.parms.iter().map(|parm| &*parm.name);
        let names = || parms().chain(self.globals.iter().map(|global| &*global.name));
        let mut given = self.settings.iter().map(|(typed, _)| typed);
        let Some(unknown) = given.find(|typed| !names().any(|name| is_named(typed, name))) else {
            return Ok(());
        };
        let some: Vec<String> = names().take(12).map(|name| format!("`{name}`")).collect();
        let known = match names().count() {
            0 => "the model has none".to_owned(),
            all if all > some.len() => format!("there are {} and more", some.join(", ")),
            _ => format!("there are {}", some.join(", ")),
        };
        let help = format!("{known}; a `#define` must become a global first");
        Err(fault!("cannot set `{unknown}`: there is no such parameter, neither a `parm` nor a numeric global").help(help).suggest(unknown, names()))
    }
}

fn is_named(typed: &str, name: &str) -> bool {
    typed == name
        || typed.trim_matches('"') == name
        || (typed.contains('[') && typed.replace(' ', "").replace("][", ",") == name)
}
