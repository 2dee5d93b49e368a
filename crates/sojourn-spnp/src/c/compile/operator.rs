//! The code and the type of each operator, given its operands.

use super::operand::{Operand, Place};
use super::{Compiled, Compiler};
use crate::c::code::{Binary, Op, Unary};
use crate::c::lexer::Token;
use crate::c::types::{Type, common, promoted};
use crate::machine::{Base, Scalar, Value};

/// `left`, then `right`, then `op`.
fn joined(mut left: Operand, right: Operand, op: Op, ty: Type, sign: &Token) -> Operand {
    left.code.extend(right.code);
    left.code.push((op, sign.at));
    left.leaving(ty, Place::Value)
}

pub(super) fn choice(condition: Operand, then: Operand, otherwise: Operand) -> Compiled<Operand> {
    let (mut chosen, then, otherwise) = (condition.tested()?, then.value(), otherwise.value());
    let ty = match (&then.ty, &otherwise.ty) {
        (Type::Void, _) | (_, Type::Void) => Type::Void,
        (&Type::Number(a), &Type::Number(b)) => Type::Number(common(a, b)),
        (Type::Number(_), other) => other.clone(),
        (Type::Pointer(target), other @ Type::Pointer(_)) if **target == Type::Void => {
            other.clone()
        }
        (first, _) => first.clone(),
    };
    let [then, otherwise] = [then, otherwise].map(|side| match ty {
        Type::Void => Ok(side),
        _ => side.converted(&ty),
    });
    let (then, otherwise) = (then?.code, otherwise?.code);
    chosen.emit([Op::Branch(false, then.len() as i32 + 1)]);
    chosen.code.extend(then);
    chosen.emit([Op::Jump(otherwise.len() as i32)]);
    chosen.code.extend(otherwise);
    Ok(Operand { ty, ..chosen })
}

/// `||` stops at truth, and `&&` at falsehood.
pub(super) fn logical(left: Operand, right: Operand, stops_at: bool) -> Compiled<Operand> {
    let (mut left, right) = (left.tested()?, right.compared_with_zero(Binary::Unequal)?);
    left.emit([Op::Branch(stops_at, right.code.len() as i32 + 1)]);
    left.code.extend(right.code);
    left.emit([Op::Jump(1)]);
    Ok(left.then(Op::Push(Value::Int(stops_at.into())), Type::INT))
}

/// `+`, `-` or `~`.
pub(super) fn signed(sign: &Token, operand: Operand) -> Compiled<Operand> {
    let scalar = match operand.ty {
        Type::Number(scalar) if !(sign.is("~") && scalar.is_real()) => promoted(scalar),
        _ => return Err(sign.fault(format!("`{sign}` cannot take {}", operand.ty.noun()))),
    };
    let operand = operand.converted(&Type::Number(scalar))?;
    let ty = Type::Number(scalar);
    Ok(match &*sign.text {
        "-" => operand.then(Op::Unary(Unary::Negate, scalar), ty),
        "~" => operand.then(Op::Unary(Unary::Complement, scalar), ty),
        _ => operand,
    })
}

pub(super) fn pointed_at(operand: Operand, sign: &Token) -> Compiled<Operand> {
    let pointer = operand.value();
    match pointer.ty.clone() {
        Type::Pointer(target) => Ok(pointer.leaving((*target).clone(), Place::Memory)),
        other => Err(sign.fault(format!("`{sign}` needs a pointer, not {}", other.noun()))),
    }
}

pub(super) fn address(mut operand: Operand) -> Compiled<Operand> {
    if operand.place != Place::Memory {
        return Err(operand.fault("this has no address"));
    }
    // `&a[n]` is the end of the array.
    if let Some((Op::Index(_, length @ 1..), _)) = operand.code.last_mut() {
        *length += 1;
    }
    let ty = operand.ty.clone().pointer();
    Ok(operand.leaving(ty, Place::Value))
}

impl Compiler {
    pub(super) fn binary(
        &self,
        op: Binary,
        left: Operand,
        right: Operand,
        sign: &Token,
    ) -> Compiled<Operand> {
        use Binary::*;
        let (left, right) = (left.value(), right.value());
        let takes_reals = op.compares() || matches!(op, Add | Subtract | Multiply | Divide);
        let (left_type, right_type) = (left.ty.clone(), right.ty.clone());
        match (&left_type, &right_type) {
            (&Type::Number(a), &Type::Number(b)) if takes_reals || !common(a, b).is_real() => {
                let shifts = matches!(op, ShiftLeft | ShiftRight);
                let scalar = if shifts { promoted(a) } else { common(a, b) };
                let ty = Type::Number(scalar);
                let left = left.converted(&ty)?;
                let right = if shifts { right } else { right.converted(&ty)? };
                let ty = if op.compares() { Type::INT } else { ty };
                Ok(joined(left, right, Op::Binary(op, scalar), ty, sign))
            }
            (ty @ Type::Pointer(_), _) | (_, ty @ Type::Pointer(_)) if op.compares() => {
                let (left, right) = (left.converted(ty)?, right.converted(ty)?);
                let op = Op::Binary(op, Scalar::Pointer);
                Ok(joined(left, right, op, Type::INT, sign))
            }
            (Type::Pointer(target), Type::Pointer(_)) if op == Subtract => {
                let size = self.size_of(target, sign.at)?.max(1);
                let long = Type::Number(Scalar::I64);
                Ok(joined(left, right, Op::Distance(size), long, sign))
            }
            (Type::Pointer(target), index)
                if index.is_integer() && matches!(op, Add | Subtract) =>
            {
                let stride = self.size_of(target, sign.at)? as i32 * if op == Add { 1 } else { -1 };
                Ok(joined(left, right, Op::Index(stride, 0), left_type, sign))
            }
            (index, Type::Pointer(_)) if index.is_integer() && op == Add => {
                self.binary(op, right, left, sign)
            }
            (a, b) => {
                let (a, b) = (a.noun(), b.noun());
                Err(sign.fault(format!("`{sign}` cannot take {a} and {b}")))
            }
        }
    }

    pub(super) fn element(
        &self,
        array: Operand,
        index: Operand,
        sign: &Token,
    ) -> Compiled<Operand> {
        let known = match array.ty {
            Type::Array(_, length) => length.unwrap_or(0),
            _ => 0,
        };
        let mut address = self.binary(Binary::Add, array, index, sign)?;
        if let Some((Op::Index(_, length), _)) = address.code.last_mut() {
            *length = known;
        }
        pointed_at(address, sign)
    }

    pub(super) fn member(&self, mut record: Operand, name: &Token) -> Compiled<Operand> {
        let Type::Record(id) = record.ty else {
            return Err(name.fault(format!("{} has no member `{name}`", record.ty.noun())));
        };
        let members = &self.records[id].members;
        let Some(member) = members.iter().find(|member| member.name == name.text) else {
            let fault = name.fault(format!("this struct has no member `{name}`"));
            return Err(fault.suggest(&name.text, members.iter().map(|member| &*member.name)));
        };
        record.emit(offset(member.offset));
        Ok(record.leaving(member.ty.clone(), Place::Memory))
    }

    /// The operation that puts a value into `target`.
    pub(super) fn store(&self, target: &Operand) -> Compiled<Op> {
        match (target.place, target.ty.scalar(), &target.ty) {
            (Place::Register(register), ..) => Ok(Op::Set(register)),
            (Place::Memory, Some(scalar), _) => Ok(Op::Store(scalar)),
            (Place::Memory, _, Type::Record(_)) => {
                Ok(Op::Copy(self.size_of(&target.ty, target.at)?))
            }
            (Place::Memory, ..) => {
                Err(target.fault(format!("{} cannot be assigned to", target.ty.noun())))
            }
            (Place::Value, ..) => Err(target.fault("this is a value, so it cannot be assigned to")),
        }
    }

    pub(super) fn assign(
        &mut self,
        target: Operand,
        source: Operand,
        sign: &Token,
    ) -> Compiled<Operand> {
        let (store, mut source) = (self.store(&target)?, source.converted(&target.ty)?);
        if let (Some(name), Op::Store(_)) = (self.global_name(&target), store) {
            let name = self.literal(name.into_bytes());
            self.spare_input(name, &mut source);
        }
        let ty = target.ty.clone();
        Ok(joined(target, source, store, ty, sign))
    }

    /// The name that `--set` knows `target` by, if that is plain to see.
    fn global_name(&self, target: &Operand) -> Option<String> {
        let (&(first, _), indices) = target.code.split_first()?;
        let Base::Static(index) = first.pushed()? else {
            return None;
        };
        let global =
            Some(&self.unit.statics[index as usize]).filter(|variable| variable.is_global)?;
        let indices = indices.chunks(2).map(|pair| match pair {
            [(Op::Push(Value::Int(index)), _), (Op::Index(..), _)] => Some(*index),
            _ => None,
        });
        let indices: Vec<_> = indices.collect::<Option<_>>()?;
        Some(crate::names::indexed(&global.name, &indices))
    }

    /// `target op= by`; with `gives_old`, the result is what it held before.
    pub(super) fn update(
        &mut self,
        mut target: Operand,
        op: Binary,
        by: Operand,
        gives_old: bool,
        sign: &Token,
    ) -> Compiled<Operand> {
        let (store, ty) = (self.store(&target)?, target.ty.clone());
        if target.place == Place::Memory {
            target.emit([Op::Duplicate]);
        }
        let mut old = target.value();
        let kept = gives_old.then(|| self.register("a temporary"));
        old.emit(kept.map(Op::Set));
        let new = self.binary(op, old, by, sign)?;
        let mut updated = new.converted(&ty)?.then(store, ty);
        if let Some(kept) = kept {
            updated.emit([Op::Pop, Op::Get(kept), Op::Forget(kept)]);
        }
        Ok(updated)
    }
}

pub(super) fn declare(slot: u32, size: u32) -> impl Iterator<Item = Op> {
    [Op::Push(Value::Int(size.into())), Op::Declare(slot)].into_iter()
}

/// Moves an address on by some bytes.
pub(super) fn offset(bytes: u32) -> impl Iterator<Item = Op> {
    let ops = [Op::Push(Value::Int(bytes.into())), Op::Index(1, 0)];
    ops.into_iter().filter(move |_| bytes > 0)
}
