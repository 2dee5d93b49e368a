//! An expression that has been compiled, and the conversions between types.

use super::Compiled;
use crate::c::code::{Binary, Code, Op};
use crate::c::source::{Fault, Position};
use crate::c::types::Type;
use crate::machine::{Base, Pointer, Scalar, Value};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    /// The code leaves the value; for a struct, the address of its bytes.
    Value,
    /// There is no code.
    Register(u32),
    /// The code leaves the address.
    Memory,
}

pub(super) struct Operand {
    pub code: Code,
    pub ty: Type,
    pub place: Place,
    pub at: Position,
}

impl Operand {
    pub fn new(op: Op, ty: Type, place: Place, at: Position) -> Self {
        Self {
            code: vec![(op, at)],
            ty,
            place,
            at,
        }
    }

    pub fn constant(value: Value, ty: Type, at: Position) -> Self {
        Self::new(Op::Push(value), ty, Place::Value, at)
    }

    pub fn object(base: Base, ty: Type, at: Position) -> Self {
        Self::new(Op::Push(base.into()), ty, Place::Memory, at)
    }

    pub fn fault(&self, message: impl Into<String>) -> Fault {
        Fault::new(message).at(self.at)
    }

    pub fn emit(&mut self, ops: impl IntoIterator<Item = Op>) {
        self.code.extend(ops.into_iter().map(|op| (op, self.at)));
    }

    /// Goes on with `op`, which leaves a value of the type `ty`.
    pub fn then(mut self, op: Op, ty: Type) -> Self {
        self.emit([op]);
        self.leaving(ty, Place::Value)
    }

    pub fn leaving(mut self, ty: Type, place: Place) -> Self {
        (self.ty, self.place) = (ty, place);
        self
    }

    /// The value that it holds; for an array or a function, a pointer.
    pub fn value(mut self) -> Self {
        match (self.place, self.ty.scalar()) {
            (Place::Register(register), _) => self.emit([Op::Get(register)]),
            (Place::Memory, Some(scalar)) => self.emit([Op::Load(scalar)]),
            _ => {}
        }
        (self.ty, self.place) = (self.ty.decayed(), Place::Value);
        self
    }

    /// The value, converted as by an assignment.
    pub fn converted(self, to: &Type) -> Compiled<Self> {
        let mut own = self.value();
        match (&own.ty, to) {
            (Type::Pointer(_), Type::Pointer(_)) => {}
            (from, to) if from == to && *to != Type::Void => {}
            (&Type::Number(from), &Type::Number(to)) => own.emit([Op::Convert(from, to)]),
            (Type::Pointer(_), Type::Number(Scalar::Bool)) => {
                own = own.compared_with_zero(Binary::Unequal)?
            }
            (Type::Number(_), Type::Pointer(_)) if own.is_zero() => {
                own.code[0].0 = Op::Push(Value::Pointer(Pointer::NULL))
            }
            (Type::Number(_), Type::Pointer(_)) if own.ty.is_integer() => {
                return Err(own.fault(format!(
                    "{} is needed here, and an integer cannot be made into a pointer",
                    to.noun()
                )));
            }
            (from, to) => {
                let (to, from) = (to.noun(), from.noun());
                return Err(own.fault(format!("{to} is needed here, not {from}")));
            }
        }
        Ok(own.leaving(to.clone(), Place::Value))
    }

    fn is_zero(&self) -> bool {
        matches!(self.code[..], [(Op::Push(Value::Int(0)), _)])
    }

    /// The value, which must have a truth.
    pub fn tested(self) -> Compiled<Self> {
        let own = self.value();
        match own.ty.scalar() {
            Some(_) => Ok(own),
            None => Err(own.fault(format!(
                "a number or a pointer is needed here, not {}",
                own.ty.noun()
            ))),
        }
    }

    pub fn compared_with_zero(self, how: Binary) -> Compiled<Self> {
        let mut own = self.tested()?;
        let scalar = own.ty.scalar().unwrap_or(Scalar::I32);
        own.emit([Op::Push(Value::zero(scalar))]);
        Ok(own.then(Op::Binary(how, scalar), Type::INT))
    }

    /// Code that leaves nothing.
    pub fn discarded(self) -> Code {
        match self.place {
            Place::Register(_) => Code::new(),
            _ => self.then(Op::Pop, Type::Void).code,
        }
    }
}
