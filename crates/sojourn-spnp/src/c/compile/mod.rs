//! Parses C, checks its types and emits code, in one pass and with no tree.
//!
//! The bodies of functions wait until everything at file scope is known, so that a call gets the
//! true signature whatever an old-style prototype says.

mod call;
mod cursor;
mod declaration;
mod declarator;
mod expression;
mod initialiser;
mod literal;
mod operand;
mod operator;
mod specifier;
mod statement;

use std::rc::Rc;

use hashbrown::{HashMap, HashSet};

use self::cursor::Cursor;
use self::operand::{Operand, Place};
use super::code::{Body, Code, Function, Op, Routine, Unit};
use super::lexer::Token;
use super::source::{Fault, Position};
use super::types::{Records, Signature, Type};
use crate::machine::{self, Base, FunctionId, MOST_BYTES, MOST_MIB, Value};
use crate::names::{self, Native};

type Compiled<T = ()> = Result<T, Fault>;

/// The compiler recurses.
const MOST_NESTING: usize = 200;

#[derive(Clone)]
enum Entity {
    Register(u32, Type),
    Local(u32, Type),
    Static(u32, Type),
    Function(FunctionId),
    Constant(i64),
    Type(Type),
}

#[derive(Default)]
struct Scope {
    names: HashMap<Rc<str>, Entity>,
    tags: HashMap<Rc<str>, Type>,
}

/// The function that is being compiled.
#[derive(Default)]
struct Current {
    routine: Routine,
    signature: Option<Rc<Signature>>,
    /// The names that follow a `&` somewhere in it.
    addressed: HashSet<Rc<str>>,
    jumps: statement::Jumps,
}

#[derive(Default)]
struct Compiler {
    tokens: Cursor,
    unit: Unit,
    signatures: HashMap<FunctionId, Rc<Signature>>,
    functions: HashMap<Rc<str>, FunctionId>,
    literals: HashMap<Vec<u8>, u32>,
    records: Records,
    scopes: Vec<Scope>,
    current: Current,
    startup: Code,
    /// The statics that have an initialiser.
    initialised: HashSet<u32>,
    /// Those that are only declared `extern`.
    external: HashSet<u32>,
    definitions: Vec<declaration::Definition>,
    /// In an `#if`, an integer with no suffix is a `long`.
    is_condition: bool,
    nesting: usize,
}

pub(super) fn unit(tokens: Vec<Token>) -> Compiled<Unit> {
    let mut compiler = Compiler::new(tokens, Position::default());
    while !compiler.tokens.at_end() {
        compiler.declaration()?;
    }
    let mut startup = std::mem::take(&mut compiler.current.routine);
    for definition in std::mem::take(&mut compiler.definitions) {
        compiler.define_function(definition)?;
    }
    startup.code = std::mem::take(&mut compiler.startup);
    let end = [Op::Push(Value::Unset), Op::Return].map(|op| (op, Position::default()));
    startup.code.extend(end);
    compiler.unit.functions[Unit::STARTUP].body = Body::Code(startup);
    compiler.link()
}

/// The truth of the expression in the `#if` at this position.
pub(super) fn condition(tokens: Vec<Token>, at: Position) -> Compiled<bool> {
    let mut compiler = Compiler::new(tokens, at);
    compiler.is_condition = true;
    let value = compiler.integer_constant()?;
    match compiler.tokens.at_end() {
        true => Ok(value != 0),
        false => Err(compiler.tokens.unexpected("the end of the condition")),
    }
}

impl Compiler {
    fn new(tokens: Vec<Token>, at: Position) -> Self {
        let mut unit = Unit::default();
        unit.functions.push(Function {
            name: String::new(),
            at,
            body: Body::Missing,
        });
        Self {
            tokens: Cursor::new(tokens, at),
            unit,
            scopes: vec![Scope::default()],
            ..Self::default()
        }
    }

    /// Refuses what is used but never defined, before anything runs.
    fn link(self) -> Compiled<Unit> {
        let functions = self.unit.functions.iter();
        let routines = functions.filter_map(|function| match &function.body {
            Body::Code(routine) => Some(routine),
            _ => None,
        });
        for &(op, at) in routines.flat_map(|routine| &routine.code) {
            match op.pushed() {
                Some(Base::Function(id))
                    if matches!(self.unit.functions[id].body, Body::Missing) =>
                {
                    let name = &self.unit.functions[id].name;
                    let message = format!("the function `{name}` is not defined");
                    return Err(self.unknown(name, message).at(at));
                }
                Some(Base::Static(index)) if self.external.contains(&index) => {
                    let name = &self.unit.statics[index as usize].name;
                    return Err(fault!("`{name}` is declared `extern`, but never defined").at(at));
                }
                _ => {}
            }
        }
        Ok(self.unit)
    }

    fn unknown(&self, name: &str, message: String) -> Fault {
        names::refusal(name).unwrap_or_else(|| {
            let mut candidates: Vec<&str> = names::all().collect();
            let declared = self.scopes.iter().flat_map(|scope| scope.names.keys());
            candidates.extend(declared.map(|known| &**known));
            Fault::new(message).suggest(name, candidates.into_iter().filter(|&known| known != name))
        })
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Compiled<T>) -> Compiled<T> {
        if self.nesting == MOST_NESTING {
            return Err(self.tokens.fault(format!(
                "this is nested deeper than the limit of {MOST_NESTING}"
            )));
        }
        self.nesting += 1;
        let parsed = parse(self);
        self.nesting -= 1;
        parsed
    }

    fn at_file_scope(&self) -> bool {
        self.scopes.len() == 1
    }

    fn scope(&mut self) -> &mut Scope {
        self.scopes
            .last_mut()
            .expect("the file's scope is never closed")
    }

    fn lookup(&self, name: &str) -> Option<&Entity> {
        let mut outwards = self.scopes.iter().rev();
        outwards.find_map(|scope| scope.names.get(name))
    }

    fn rebind(&mut self, name: &Token, entity: Entity) -> Option<Entity> {
        self.scope().names.insert(name.text.clone(), entity)
    }

    fn bind(&mut self, name: &Token, entity: Entity) -> Compiled {
        match (self.rebind(name, entity.clone()), entity) {
            (None, _) => Ok(()),
            (Some(Entity::Function(_)), Entity::Function(_))
            | (Some(Entity::Type(_)), Entity::Type(_)) => Ok(()),
            _ => Err(name.fault(format!("`{name}` is declared twice"))),
        }
    }

    /// The one function of this name. It is the library's, unless the model defines it.
    fn function(&mut self, name: &Token, declared: Option<Rc<Signature>>) -> FunctionId {
        if let Some(&id) = self.functions.get(&name.text) {
            return id;
        }
        let native = Native::named(&name.text);
        let signature = match (&native, declared) {
            (Some(native), _) => Rc::new(self.native_signature(native)),
            (None, Some(declared)) => declared,
            (None, None) => Signature::unknown(Type::INT),
        };
        let body = native.map_or(Body::Missing, Body::Native);
        let id = self.unit.functions.push(Function {
            name: name.text.to_string(),
            at: name.at,
            body,
        });
        self.functions.insert(name.text.clone(), id);
        self.signatures.insert(id, signature);
        id
    }

    fn literal(&mut self, mut bytes: Vec<u8>) -> u32 {
        bytes.push(0);
        *self.literals.entry(bytes).or_insert_with_key(|bytes| {
            self.unit.literals.push(bytes.clone());
            self.unit.literals.len() as u32 - 1
        })
    }

    fn register(&mut self, name: &str) -> u32 {
        self.current.routine.registers.push(name.to_owned());
        self.current.routine.registers.len() as u32 - 1
    }

    fn local(&mut self, name: &str) -> u32 {
        self.current.routine.locals.push(name.to_owned());
        self.current.routine.locals.len() as u32 - 1
    }

    fn size_of(&self, ty: &Type, at: Position) -> Compiled<u32> {
        let fault = match ty.layout(&self.records) {
            Some((size, _)) if size as usize <= MOST_BYTES => return Ok(size),
            Some(_) => fault!("this is larger than the limit of {MOST_MIB} MiB"),
            None => fault!("the size of {} is needed here, and is not known", ty.noun()),
        };
        Err(fault.at(at))
    }

    /// The value of an integer that needs no variable; `None` if it needs one.
    fn fold(&self, operand: &Operand) -> Compiled<Option<i64>> {
        if !operand.ty.is_integer() {
            return Err(operand.fault(format!(
                "an integer is needed here, not {}",
                operand.ty.noun()
            )));
        }
        match operand.place {
            Place::Value => machine::fold(&operand.code),
            _ => Ok(None),
        }
    }

    fn integer_constant(&mut self) -> Compiled<i64> {
        let operand = self.conditional()?;
        self.fold(&operand)?.ok_or_else(|| not_constant(&operand))
    }
}

fn not_constant(operand: &Operand) -> Fault {
    operand
        .fault("a constant is needed here")
        .help("name it with `#define` or `enum`; a variable will not do")
}
