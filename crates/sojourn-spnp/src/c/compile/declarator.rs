//! What follows the specifiers: a name among stars and brackets.

use std::rc::Rc;

use super::cursor::{Cursor, is_name};
use super::operand::Operand;
use super::specifier::QUALIFIERS;
use super::{Compiled, Compiler, not_constant};
use crate::c::lexer::Token;
use crate::c::types::{Signature, Type};

const DEEPEST_TYPE: usize = 32;

pub(super) struct Declarator {
    pub name: Option<Token>,
    pub ty: Type,
    /// For a function.
    pub parameters: Vec<Parameter>,
    /// For an array whose length is known only when the program runs.
    pub length: Option<Operand>,
}

pub(super) struct Parameter {
    pub name: Option<Token>,
    /// `None` in an old-style list of names.
    pub ty: Option<Type>,
}

/// A step from a type to one that is built on it.
enum Derivation {
    Pointer,
    Array(Option<u32>),
    VariableArray(Operand),
    /// With whether more arguments may follow.
    Function(Vec<Parameter>, bool),
}

impl Declarator {
    pub fn of_fixed_size(self) -> Compiled<Self> {
        self.length.as_ref().map(not_constant).map_or(Ok(self), Err)
    }

    pub fn named(self, tokens: &Cursor) -> Compiled<(Token, Type)> {
        let name = self.name.ok_or_else(|| tokens.unexpected("a name"))?;
        Ok((name, self.ty))
    }
}

impl Compiler {
    pub(super) fn declarator(&mut self, base: Type) -> Compiled<Declarator> {
        let start = self.tokens.peek().clone();
        let (name, derivations) = self.nested(Self::derivations)?;
        if base.depth() + derivations.len() > DEEPEST_TYPE {
            return Err(start.fault(format!(
                "this type is nested deeper than the limit of {DEEPEST_TYPE}"
            )));
        }
        let mut declarator = Declarator {
            name,
            ty: base,
            parameters: Vec::new(),
            length: None,
        };
        for derivation in derivations {
            if let Some(length) = declarator.length {
                return Err(not_constant(&length)
                    .help("only the first length of a local array may be a variable"));
            }
            let inner = declarator.ty;
            declarator.ty = match derivation {
                Derivation::Pointer => inner.pointer(),
                Derivation::Array(length) => Type::Array(Rc::new(inner), length),
                Derivation::VariableArray(length) => {
                    declarator.length = Some(length);
                    Type::Array(Rc::new(inner), None)
                }
                Derivation::Function(..)
                    if matches!(inner, Type::Array(..) | Type::Function(_)) =>
                {
                    return Err(start.fault(format!("a function cannot return {}", inner.noun())));
                }
                Derivation::Function(parameters, open) => {
                    let types = parameters.iter().filter_map(|p| p.ty.clone()).collect();
                    declarator.parameters = parameters;
                    Type::Function(Rc::new(Signature {
                        result: inner,
                        parameters: types,
                        open,
                    }))
                }
            };
        }
        Ok(declarator)
    }

    /// In the order in which they apply to the base type.
    fn derivations(&mut self) -> Compiled<(Option<Token>, Vec<Derivation>)> {
        let mut derivations = Vec::new();
        while self.tokens.eat("*") {
            derivations.push(Derivation::Pointer);
            while QUALIFIERS.iter().any(|word| self.tokens.eat(word)) {}
        }
        let second = self.tokens.ahead(1);
        let (name, inner) = if is_name(self.tokens.peek()) {
            (Some(self.tokens.take()), Vec::new())
        } else if !second.is(")") && !self.starts_type(second) && self.tokens.eat("(") {
            let inner = self.nested(Self::derivations)?;
            self.tokens.expect(")")?;
            inner
        } else {
            (None, Vec::new())
        };
        let mut suffixes = Vec::new();
        loop {
            if self.tokens.eat("[") {
                suffixes.push(self.array_length()?);
                self.tokens.expect("]")?;
            } else if self.tokens.eat("(") {
                suffixes.push(self.parameters()?);
            } else {
                derivations.extend(suffixes.into_iter().rev().chain(inner));
                return Ok((name, derivations));
            }
        }
    }

    fn array_length(&mut self) -> Compiled<Derivation> {
        if self.tokens.is("]") {
            return Ok(Derivation::Array(None));
        }
        let length = self.assignment()?;
        match self.fold(&length)? {
            None => Ok(Derivation::VariableArray(length)),
            Some(count @ 1..) => Ok(Derivation::Array(Some(
                count.try_into().unwrap_or(u32::MAX),
            ))),
            Some(count) => Err(length.fault(format!("an array cannot have {count} elements"))),
        }
    }

    fn parameters(&mut self) -> Compiled<Derivation> {
        let mut open = self.tokens.is(")");
        if self.tokens.is("void") && self.tokens.ahead(1).is(")") {
            self.tokens.take();
        }
        let mut parameters = Vec::new();
        // In `f(int n, double a[n])`, one parameter names another.
        self.scopes.push(super::Scope::default());
        while !self.tokens.eat(")") {
            if !parameters.is_empty() {
                self.tokens.expect(",")?;
            }
            if self.tokens.is("...") {
                let message = "a function with a variable number of arguments is not supported";
                return Err(self.tokens.fault(message));
            } else if self.starts_type(self.tokens.peek()) || is_name(self.tokens.ahead(1)) {
                let base = self.specifiers()?.ty;
                let Declarator { name, ty, .. } = self.declarator(base)?;
                if let Some(name) = &name {
                    self.bind(name, super::Entity::Register(0, ty.clone()))?;
                }
                let ty = Some(ty.decayed());
                parameters.push(Parameter { name, ty });
            } else {
                let name = Some(self.tokens.name()?);
                parameters.push(Parameter { name, ty: None });
                open = true;
            }
        }
        self.scopes.pop();
        Ok(Derivation::Function(parameters, open))
    }
}
