//! The first values of variables: lists in braces, with designators and with braces left out.

use super::operand::Operand;
use super::operator::offset;
use super::{Compiled, Compiler};
use crate::c::code::{Code, Op};
use crate::c::lexer::Kind;
use crate::c::types::Type;
use crate::machine::{self, Base};

/// A variable, all zeros so far, and the code that fills it.
struct Filling {
    address: Op,
    code: Code,
    /// An expression that was read to see whether it is a whole struct, and was not.
    pending: Option<Operand>,
}

impl Filling {
    fn put(&mut self, at: u32, value: Operand, store: Op) {
        let start = [self.address].into_iter().chain(offset(at));
        self.code.extend(start.map(|op| (op, value.at)));
        self.code.extend(value.then(store, Type::Void).discarded());
    }
}

impl Compiler {
    /// The code that fills the variable at `address`, and its type with any length filled in.
    pub(super) fn initialiser(&mut self, address: Op, ty: Type) -> Compiled<(Code, Type)> {
        let mut filling = Filling {
            address,
            code: Code::new(),
            pending: None,
        };
        let length = self.fill(&mut filling, &ty, 0, true)?;
        match ty {
            Type::Array(element, None) => Ok((filling.code, Type::Array(element, Some(length)))),
            _ => Ok((filling.code, ty)),
        }
    }

    pub(super) fn scalar_initialiser(&mut self, ty: &Type) -> Compiled<Operand> {
        let braced = self.tokens.eat("{");
        let value = self.assignment()?.converted(ty)?;
        if braced {
            self.tokens.eat(",");
            self.tokens.expect("}")?;
        }
        Ok(value)
    }

    /// Fills one object at the offset `at`; for an array, returns the elements that it was given.
    fn fill(&mut self, filling: &mut Filling, ty: &Type, at: u32, is_whole: bool) -> Compiled<u32> {
        if let Some(scalar) = ty.scalar() {
            let pending = filling.pending.take();
            let value = pending.map_or_else(|| self.scalar_initialiser(ty), |v| v.converted(ty))?;
            filling.put(at, value, Op::Store(scalar));
            return Ok(1);
        }
        let braced = filling.pending.is_none() && self.tokens.eat("{");
        let at_string = filling.pending.is_none() && self.tokens.peek().kind == Kind::String;
        let length = match ty {
            Type::Array(element, length)
                if at_string
                    && element.layout(&self.records) == Some((1, 1))
                    && element.is_integer() =>
            {
                let length = self.fill_text(filling, *length, at)?;
                if braced {
                    self.tokens.eat(",");
                }
                length
            }
            Type::Record(_) if !braced && !at_string => {
                let pending = filling.pending.take();
                let value = pending.map_or_else(|| self.assignment(), Ok)?;
                if value.ty == *ty || is_whole {
                    let size = self.size_of(ty, value.at)?;
                    filling.put(at, value.converted(ty)?, Op::Copy(size));
                    return Ok(1);
                }
                filling.pending = Some(value);
                self.nested(|compiler| compiler.fill_parts(filling, ty, at, false))?
            }
            Type::Array(..) | Type::Record(_) if braced || !is_whole => {
                self.nested(|compiler| compiler.fill_parts(filling, ty, at, braced))?
            }
            _ => {
                let message = format!("{} cannot be given this value", ty.noun());
                return Err(self.tokens.fault(message));
            }
        };
        if braced && !self.tokens.eat("}") {
            let fault = self.tokens.unexpected("`}`");
            return Err(fault.help("is a comma missing, or are there too many values?"));
        }
        Ok(length)
    }

    fn fill_text(&mut self, filling: &mut Filling, room: Option<u32>, at: u32) -> Compiled<u32> {
        let (start, bytes) = (self.tokens.peek().clone(), self.strings()?);
        let length = bytes.len() as u32;
        if let Some(room) = room.filter(|&room| room < length) {
            return Err(start.fault(format!("this text does not fit {room} characters")));
        }
        let text = Base::Literal(self.literal(bytes));
        let text = Operand::constant(text.into(), Type::Void, start.at);
        filling.put(at, text, Op::Copy(length));
        Ok(length + 1)
    }

    /// The type and the offset of an element or a member.
    fn part(&self, ty: &Type, index: u32) -> Compiled<Option<(Type, u32)>> {
        Ok(match ty {
            Type::Array(element, length) if length.is_none_or(|length| index < length) => {
                let size = self.size_of(element, self.tokens.peek().at)?;
                let offset = size
                    .checked_mul(index)
                    .filter(|&offset| (offset as usize) < machine::MOST_BYTES);
                offset.map(|offset| ((**element).clone(), offset))
            }
            Type::Record(id) => self.records[*id]
                .members
                .get(index as usize)
                .map(|member| (member.ty.clone(), member.offset)),
            _ => None,
        })
    }

    fn fill_parts(
        &mut self,
        filling: &mut Filling,
        ty: &Type,
        at: u32,
        braced: bool,
    ) -> Compiled<u32> {
        if !matches!(ty, Type::Array(_, None)) || !braced {
            self.size_of(ty, self.tokens.peek().at)?;
        }
        let is_union = matches!(ty, Type::Record(id) if self.records[*id].is_union);
        let (mut index, mut length) = (0, 0);
        while filling.pending.is_some() || !self.tokens.is("}") {
            if braced && let Some(chosen) = self.designator(ty)? {
                index = chosen;
            }
            let Some((part, offset)) = self.part(ty, index)? else {
                break;
            };
            self.fill(filling, &part, at + offset, false)?;
            index += 1;
            length = length.max(index);
            // Without braces of its own, it leaves the comma after its last part to the list around it.
            let is_full = is_union
                || self.part(ty, index)?.is_none()
                || [".", "["].contains(&&*self.tokens.ahead(1).text);
            if (!braced && is_full) || !self.tokens.eat(",") || is_union {
                break;
            }
        }
        Ok(length)
    }

    fn designator(&mut self, ty: &Type) -> Compiled<Option<u32>> {
        let start = self.tokens.peek().clone();
        let index = match ty {
            Type::Array(..) if self.tokens.eat("[") => {
                let index = self.integer_constant()?;
                self.tokens.expect("]")?;
                u32::try_from(index).ok()
            }
            Type::Record(id) if self.tokens.eat(".") => {
                let name = self.tokens.name()?;
                let mut members = self.records[*id].members.iter();
                members.position(|m| m.name == name.text).map(|i| i as u32)
            }
            _ => return Ok(None),
        };
        match index {
            Some(_) if !self.tokens.eat("=") => Err(self
                .tokens
                .unexpected("`=`")
                .help("a designator of several steps is not supported")),
            Some(index) if self.part(ty, index)?.is_some() => Ok(Some(index)),
            _ => Err(start.fault("there is no such element or member")),
        }
    }
}
