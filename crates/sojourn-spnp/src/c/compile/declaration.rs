//! Variables, typedefs and functions.

use std::rc::Rc;

use hashbrown::HashSet;

use super::cursor::is_name;
use super::declarator::{Declarator, Parameter};
use super::operand::{Operand, Place};
use super::operator::declare;
use super::specifier::Storage;
use super::{Compiled, Compiler, Current, Entity, Scope};
use crate::c::code::{Binary, Body, Op, Routine, Static};
use crate::c::lexer::Token;
use crate::c::types::{Signature, Type};
use crate::machine::{Base, FunctionId, Scalar, Value};

/// A function whose body has yet to be compiled.
pub(super) struct Definition {
    id: FunctionId,
    parameters: Vec<Token>,
    /// The index of its first token.
    body: usize,
    addressed: HashSet<Rc<str>>,
}

impl Compiler {
    pub(super) fn declaration(&mut self) -> Compiled {
        let specifiers = self.specifiers()?;
        if self.tokens.eat(";") {
            return Ok(());
        }
        loop {
            let mut declarator = self.declarator(specifiers.ty.clone())?;
            let name = declarator.name.take();
            let name = name.ok_or_else(|| self.tokens.unexpected("a name"))?;
            let next = self.tokens.peek();
            let is_old_style = declarator.parameters.iter().any(|p| p.ty.is_none());
            let has_body = next.is("{") || (is_old_style && self.starts_type(next));
            match (specifiers.storage, declarator.ty.clone()) {
                (Storage::Typedef, _) => {
                    self.bind(&name, Entity::Type(declarator.of_fixed_size()?.ty))?
                }
                (_, Type::Function(signature)) if has_body => {
                    let result = signature.result.clone();
                    return self.note_definition(&name, result, declarator.parameters);
                }
                (_, Type::Function(signature)) => {
                    let id = self.function(&name, Some(signature));
                    self.bind(&name, Entity::Function(id))?;
                }
                // The streams are SPNP's and the library's.
                (Storage::Extern, _) if crate::names::constant(&name.text).is_some() => {}
                (Storage::Plain, _) if !self.at_file_scope() => {
                    self.automatic(&name, declarator)?
                }
                (storage, _) => self.lasting(&name, declarator.of_fixed_size()?.ty, storage)?,
            }
            if !self.tokens.eat(",") {
                return self.tokens.expect(";");
            }
        }
    }

    fn lasting(&mut self, name: &Token, mut ty: Type, storage: Storage) -> Compiled {
        let is_global = self.at_file_scope() || storage == Storage::Extern;
        let index = match self.scopes[0].names.get(&name.text).filter(|_| is_global) {
            Some(Entity::Static(index, earlier)) => {
                match (earlier, &ty) {
                    (Type::Array(a, _), Type::Array(b, None)) if a == b => ty = earlier.clone(),
                    (Type::Array(a, None), Type::Array(b, _)) if a == b => {}
                    _ if *earlier == ty => {}
                    _ => {
                        return Err(
                            name.fault(format!("`{name}` is declared twice, with different types"))
                        );
                    }
                }
                *index
            }
            _ => {
                let index = self.unit.statics.len() as u32;
                self.unit.statics.push(Static {
                    name: name.text.to_string(),
                    at: name.at,
                    size: 0,
                    is_global,
                    is_text: is_text(&ty),
                    numbers: None,
                });
                self.external.insert(index);
                self.bind(name, Entity::Static(index, ty.clone()))?;
                index
            }
        };
        if self.tokens.eat("=") {
            if !self.initialised.insert(index) {
                return Err(name.fault(format!("`{name}` is given a first value twice")));
            }
            let code;
            (code, ty) = self.initialiser(Op::Push(Base::Static(index).into()), ty)?;
            let is_local = |op| matches!(op, Op::Get(_) | Op::Set(_) | Op::Local(_) | Op::Call(_));
            if let Some(&(_, at)) = code.iter().find(|(op, _)| is_local(*op)) {
                let fault = fault!("the first value of `{name}` must be a constant");
                return Err(fault.at(at).help("assign it in `options()`"));
            }
            self.startup.extend(code);
        }
        if storage != Storage::Extern || self.initialised.contains(&index) {
            self.external.remove(&index);
            let size = self.size_of(&ty, name.at)?;
            let variable = &mut self.unit.statics[index as usize];
            (variable.size, variable.numbers, variable.at) = (size, numbers(&ty), name.at);
        }
        self.rebind(name, Entity::Static(index, ty));
        Ok(())
    }

    fn automatic(&mut self, name: &Token, declarator: Declarator) -> Compiled {
        let Declarator { mut ty, length, .. } = declarator;
        if ty.scalar().is_some() && !self.current.addressed.contains(&name.text) {
            let register = self.register(&name.text);
            self.bind(name, Entity::Register(register, ty.clone()))?;
            self.emit([Op::Forget(register)], name.at);
            if self.tokens.eat("=") {
                let value = self.scalar_initialiser(&ty)?.then(Op::Set(register), ty);
                self.append(value.discarded());
            }
            return Ok(());
        }
        let slot = self.local(&name.text);
        self.bind(name, Entity::Local(slot, ty.clone()))?;
        if let (Some(length), Type::Array(element, _)) = (length, &ty) {
            let long = Type::Number(Scalar::I64);
            let stride = Value::Int(self.size_of(element, name.at)?.into());
            let stride = Operand::constant(stride, long.clone(), name.at);
            let size = self.binary(Binary::Multiply, length.converted(&long)?, stride, name)?;
            self.append(size.then(Op::Declare(slot), Type::Void).code);
            return Ok(());
        }
        let mut code = None;
        if self.tokens.eat("=") {
            let (filling, complete) = self.initialiser(Op::Local(slot), ty)?;
            (code, ty) = (Some(filling), complete);
            self.rebind(name, Entity::Local(slot, ty.clone()));
        }
        let size = self.size_of(&ty, name.at)?;
        self.emit(declare(slot, size), name.at);
        if let Some(code) = code {
            self.emit([Op::Local(slot), Op::Zero(size)], name.at);
            self.append(code);
        }
        Ok(())
    }

    fn note_definition(
        &mut self,
        name: &Token,
        result: Type,
        mut parameters: Vec<Parameter>,
    ) -> Compiled {
        if !self.at_file_scope() {
            return Err(name
                .fault("a function inside another is not supported")
                .help("is a `}` missing above?"));
        }
        while !self.tokens.is("{") {
            self.old_style_types(&mut parameters)?;
        }
        let id = self.function(name, None);
        self.bind(name, Entity::Function(id))?;
        let function = &mut self.unit.functions[id];
        if matches!(function.body, Body::Code(_)) {
            return Err(name.fault(format!("`{name}` is defined twice")));
        }
        (function.body, function.at) = (Body::Code(Routine::default()), name.at);
        let (names, types): (Vec<_>, _) = parameters
            .into_iter()
            .map(|parameter| (parameter.name, parameter.ty.unwrap_or(Type::INT)))
            .unzip();
        let open = names.is_empty();
        let signature = Signature {
            result,
            parameters: types,
            open,
        };
        self.signatures.insert(id, Rc::new(signature));
        let parameters = names
            .into_iter()
            .collect::<Option<_>>()
            .ok_or_else(|| name.fault(format!("a parameter of `{name}` has no name")))?;
        let body = self.tokens.next;
        let block = self.tokens.skip_block()?;
        let unbracketed = Vec::from_iter(block.iter().filter(|token| !token.is("(")));
        let pairs = unbracketed.windows(2);
        let pairs = pairs.filter(|pair| pair[0].is("&") && is_name(pair[1]));
        self.definitions.push(Definition {
            id,
            parameters,
            body,
            addressed: pairs.map(|pair| pair[1].text.clone()).collect(),
        });
        Ok(())
    }

    /// One declaration between `f(a, b)` and its body.
    fn old_style_types(&mut self, parameters: &mut [Parameter]) -> Compiled {
        let base = self.specifiers()?.ty;
        loop {
            let (name, ty) = self.declarator(base.clone())?.named(&self.tokens)?;
            let is_it = |own: &Token| own.text == name.text;
            let parameter = (parameters.iter_mut()).find(|p| p.name.as_ref().is_some_and(is_it));
            parameter
                .ok_or_else(|| name.fault(format!("`{name}` is not among the parameters")))?
                .ty = Some(ty.decayed());
            if !self.tokens.eat(",") {
                return self.tokens.expect(";");
            }
        }
    }

    pub(super) fn define_function(&mut self, definition: Definition) -> Compiled {
        let signature = self.signatures[&definition.id].clone();
        self.current = Current {
            signature: Some(signature.clone()),
            addressed: definition.addressed,
            ..Current::default()
        };
        self.scopes.push(Scope::default());
        if matches!(signature.result, Type::Record(_)) {
            self.register("the result");
            self.current.routine.parameters.push(Scalar::Pointer);
        }
        for (name, ty) in definition.parameters.iter().zip(&signature.parameters) {
            let scalar = ty.scalar().unwrap_or(Scalar::Pointer);
            self.current.routine.parameters.push(scalar);
            let register = self.register(&name.text);
            let entity = match ty.scalar().is_some() && !self.current.addressed.contains(&name.text)
            {
                true => Entity::Register(register, ty.clone()),
                false => {
                    let (size, slot) = (self.size_of(ty, name.at)?, self.local(&name.text));
                    let local = Operand::new(Op::Local(slot), ty.clone(), Place::Memory, name.at);
                    let store = self.store(&local)?;
                    self.emit(declare(slot, size), name.at);
                    self.emit(
                        [Op::Local(slot), Op::Get(register), store, Op::Pop],
                        name.at,
                    );
                    Entity::Local(slot, ty.clone())
                }
            };
            self.bind(name, entity)?;
        }
        self.tokens.next = definition.body;
        self.function_body()?;
        self.scopes.pop();
        self.unit.functions[definition.id].body =
            Body::Code(std::mem::take(&mut self.current.routine));
        Ok(())
    }
}

/// Characters are text, and no numbers.
fn numbers(ty: &Type) -> Option<(Scalar, Vec<u32>)> {
    match ty {
        Type::Number(Scalar::I8 | Scalar::U8) => None,
        Type::Number(scalar) => Some((*scalar, Vec::new())),
        Type::Array(element, length) => {
            let (scalar, mut lengths) = numbers(element)?;
            lengths.insert(0, (*length)?);
            Some((scalar, lengths))
        }
        _ => None,
    }
}

fn is_text(ty: &Type) -> bool {
    matches!(ty, Type::Array(element, _) if **element == Type::CHAR || is_text(element))
}
