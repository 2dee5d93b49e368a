//! The grammar of expressions.

use super::cursor::is_name;
use super::operand::{Operand, Place};
use super::operator::{address, choice, logical, pointed_at, signed};
use super::{Compiled, Compiler, Entity, literal};
use crate::c::code::{Binary, Op};
use crate::c::lexer::{Kind, Token};
use crate::c::types::Type;
use crate::machine::{Base, FunctionId, Scalar, Value};
use crate::names::{self, Native};

/// How tightly an operator binds, and what it does; `&&` and `||` are jumps.
fn infix(text: &str) -> Option<(u8, Option<Binary>)> {
    use Binary::*;
    let (precedence, op) = match text {
        "||" => return Some((1, None)),
        "&&" => return Some((2, None)),
        "|" => (3, Or),
        "^" => (4, Xor),
        "&" => (5, And),
        "==" => (6, Equal),
        "!=" => (6, Unequal),
        "<" => (7, Less),
        "<=" => (7, AtMost),
        ">" => (7, Greater),
        ">=" => (7, AtLeast),
        "<<" => (8, ShiftLeft),
        ">>" => (8, ShiftRight),
        "+" => (9, Add),
        "-" => (9, Subtract),
        "*" => (10, Multiply),
        "/" => (10, Divide),
        "%" => (10, Remainder),
        _ => return None,
    };
    Some((precedence, Some(op)))
}

impl Compiler {
    pub(super) fn expression(&mut self) -> Compiled<Operand> {
        let mut whole = self.assignment()?;
        while self.tokens.eat(",") {
            let (mut code, next) = (whole.discarded(), self.assignment()?.value());
            code.extend(next.code);
            whole = Operand { code, ..next };
        }
        Ok(whole)
    }

    pub(super) fn assignment(&mut self) -> Compiled<Operand> {
        let target = self.conditional()?;
        let op = match self.tokens.peek().text.strip_suffix('=') {
            Some("") => None,
            Some(text) if let Some((_, Some(op))) = infix(text) => Some(op),
            _ => return Ok(target),
        };
        let (sign, source) = (self.tokens.take(), self.nested(Self::assignment)?);
        match op {
            Some(op) => self.update(target, op, source, false, &sign),
            None => self.assign(target, source, &sign),
        }
    }

    pub(super) fn conditional(&mut self) -> Compiled<Operand> {
        let condition = self.operations(1)?;
        if !self.tokens.eat("?") {
            return Ok(condition);
        }
        let then = self.nested(Self::expression)?;
        self.tokens.expect(":")?;
        choice(condition, then, self.nested(Self::conditional)?)
    }

    fn operations(&mut self, loosest: u8) -> Compiled<Operand> {
        let mut left = self.nested(Self::unary)?;
        while let Some((precedence, op)) =
            infix(&self.tokens.peek().text).filter(|found| found.0 >= loosest)
        {
            let (sign, right) = (self.tokens.take(), self.operations(precedence + 1)?);
            left = match op {
                Some(op) => self.binary(op, left, right, &sign)?,
                None => logical(left, right, sign.is("||"))?,
            };
        }
        Ok(left)
    }

    fn unary(&mut self) -> Compiled<Operand> {
        if let Some(ty) = self.bracketed_type()? {
            let operand = self.nested(Self::unary)?;
            if ty != Type::Void {
                return operand.converted(&ty);
            }
            let value = operand.value();
            return Ok(Operand { ty, ..value });
        } else if !["+", "-", "~", "!", "*", "&", "++", "--", "sizeof"]
            .contains(&&*self.tokens.peek().text)
        {
            return self.postfix();
        }
        let sign = self.tokens.take();
        if sign.is("sizeof") {
            let ty = match self.bracketed_type()? {
                Some(ty) => ty,
                None => self.nested(Self::unary)?.ty,
            };
            let size = Value::Int(self.size_of(&ty, sign.at)?.into());
            return Ok(Operand::constant(size, Type::SIZE, sign.at));
        }
        let operand = self.nested(Self::unary)?;
        match &*sign.text {
            "!" => operand.compared_with_zero(Binary::Equal),
            "*" => pointed_at(operand, &sign),
            "&" => address(operand),
            "++" | "--" => self.step(operand, &sign, false),
            _ => signed(&sign, operand),
        }
    }

    fn bracketed_type(&mut self) -> Compiled<Option<Type>> {
        if !(self.tokens.is("(") && self.starts_type(self.tokens.ahead(1))) {
            return Ok(None);
        }
        let open = self.tokens.take();
        let base = self.specifiers()?.ty;
        let declarator = self.declarator(base)?.of_fixed_size()?;
        if let Some(name) = declarator.name {
            return Err(name.fault(format!("expected `)`, but found `{name}`")));
        }
        self.tokens.expect(")")?;
        match self.tokens.is("{") {
            true => Err(open
                .fault("a compound literal is not supported")
                .help("declare a variable with this initialiser")),
            false => Ok(Some(declarator.ty)),
        }
    }

    fn step(&mut self, operand: Operand, sign: &Token, gives_old: bool) -> Compiled<Operand> {
        use Binary::{Add, Subtract};
        let op = if sign.is("++") { Add } else { Subtract };
        let one = Operand::constant(Value::Int(1), Type::INT, sign.at);
        self.update(operand, op, one, gives_old, sign)
    }

    fn postfix(&mut self) -> Compiled<Operand> {
        let mut operand = self.primary()?;
        while ["[", "(", ".", "->", "++", "--"].contains(&&*self.tokens.peek().text) {
            let sign = self.tokens.take();
            operand = match &*sign.text {
                "[" => {
                    let index = self.expression()?;
                    self.tokens.expect("]")?;
                    self.element(operand, index, &sign)?
                }
                "(" => self.call(operand)?,
                "." | "->" => {
                    let name = self.tokens.name()?;
                    if sign.is("->") {
                        operand = pointed_at(operand, &sign)?;
                    }
                    self.member(operand, &name)?
                }
                _ => self.step(operand, &sign, true)?,
            };
        }
        Ok(operand)
    }

    fn primary(&mut self) -> Compiled<Operand> {
        let token = self.tokens.peek().clone();
        let (value, scalar) = match token.kind {
            Kind::Number if self.is_condition => literal::number(&token, Scalar::I64)?,
            Kind::Number => literal::number(&token, Scalar::I32)?,
            Kind::Character => (literal::character(&token)?, Scalar::I32),
            Kind::String => {
                let bytes = self.strings()?;
                let ty = Type::Array(Type::CHAR.into(), Some(bytes.len() as u32 + 1));
                let base = Base::Literal(self.literal(bytes));
                return Ok(Operand::object(base, ty, token.at));
            }
            _ if is_name(&token) => return self.named(),
            _ if self.tokens.eat("(") => {
                let inner = self.expression()?;
                return self.tokens.expect(")").map(|()| inner);
            }
            _ => return Err(self.tokens.unexpected("an expression")),
        };
        self.tokens.take();
        Ok(Operand::constant(value, Type::Number(scalar), token.at))
    }

    /// Neighbouring literals are one string.
    pub(super) fn strings(&mut self) -> Compiled<Vec<u8>> {
        let mut bytes = Vec::new();
        while self.tokens.peek().kind == Kind::String {
            bytes.extend(literal::bytes(&self.tokens.take())?);
        }
        Ok(bytes)
    }

    fn named(&mut self) -> Compiled<Operand> {
        let name = self.tokens.take();
        let at = name.at;
        Ok(match self.lookup(&name.text).cloned() {
            Some(Entity::Register(register, ty)) => Operand {
                code: Vec::new(),
                ty,
                place: Place::Register(register),
                at,
            },
            Some(Entity::Local(slot, ty)) => Operand::new(Op::Local(slot), ty, Place::Memory, at),
            Some(Entity::Static(index, ty)) => Operand::object(Base::Static(index), ty, at),
            Some(Entity::Constant(value)) => Operand::constant(Value::Int(value), Type::INT, at),
            Some(Entity::Function(id)) => self.function_operand(id, &name),
            Some(Entity::Type(_)) => {
                return Err(name.fault(format!("`{name}` is a type, not a value")));
            }
            None if let Some((value, scalar)) = names::constant(&name.text) => match scalar {
                Scalar::Pointer => Operand::constant(value, Type::Void.pointer(), at),
                _ => Operand::constant(value, Type::Number(scalar), at),
            },
            None if let Some(refusal) = names::extension(&name.text) => return Err(refusal.at(at)),
            // An initialiser may name a function that is defined further down.
            None if self.tokens.is("(") || Native::named(&name.text).is_some() => {
                let id = self.function(&name, None);
                self.function_operand(id, &name)
            }
            None => {
                let message = format!("`{name}` is not declared");
                return Err(self.unknown(&name.text, message).at(at));
            }
        })
    }

    fn function_operand(&self, id: FunctionId, name: &Token) -> Operand {
        let ty = Type::Function(self.signatures[&id].clone());
        Operand::object(Base::Function(id), ty, name.at)
    }
}
