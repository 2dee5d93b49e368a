//! Calls, and the types of the library's functions.

use super::operand::Operand;
use super::operator::{declare, pointed_at};
use super::{Compiled, Compiler};
use crate::c::code::{Body, Function, Op};
use crate::c::lexer::{Kind, Token};
use crate::c::types::{Signature, Type, promoted};
use crate::machine::{Base, Scalar, Value};
use crate::names::Native;

impl Compiler {
    pub(super) fn native_signature(&self, native: &Native) -> Signature {
        let ty = |letter| match letter {
            'v' => Type::Void,
            // Before version 6, `options` was `parameters`, and `input` gave a floating number.
            'i' if native.stem == "input" && self.tokens.mentions_function("parameters") => {
                Type::DOUBLE
            }
            'i' => Type::INT,
            'l' => Type::Number(Scalar::I64),
            'z' => Type::SIZE,
            'd' => Type::DOUBLE,
            's' => Type::CHAR.pointer(),
            'f' => Type::Function(Signature::unknown(Type::DOUBLE)).pointer(),
            _ => Type::Void.pointer(),
        };
        let (result, parameters) = native.letters();
        Signature {
            result: ty(result),
            parameters: parameters.trim_end_matches('.').chars().map(ty).collect(),
            open: parameters.ends_with('.'),
        }
    }

    /// The function whose address `op` pushes.
    fn pushed_function(&self, op: Op) -> Option<&Function> {
        match op.pushed()? {
            Base::Function(id) => Some(&self.unit.functions[id]),
            _ => None,
        }
    }

    fn pushes_native(&self, op: Op, stems: &[&str]) -> bool {
        self.pushed_function(op).is_some_and(|function| matches!(&function.body, Body::Native(native) if stems.contains(&native.stem)))
    }

    /// Skips `source` if it asks for input that `--set` has given under the name in this literal.
    pub(super) fn spare_input(&self, name: u32, source: &mut Operand) {
        let asks = |&(op, _): &_| self.pushes_native(op, &["input", "finput"]);
        if source.code.iter().any(asks) {
            let skip = Op::IfPinned(name, source.code.len() as i32 + 1);
            source.code.insert(0, (skip, source.at));
            let zero = Value::zero(source.ty.scalar().unwrap_or(Scalar::I32));
            source.emit([Op::Jump(1), Op::Push(zero)]);
        }
    }

    /// The opening bracket has been read.
    pub(super) fn call(&mut self, callee: Operand) -> Compiled<Operand> {
        let first = callee.code.first();
        let named = first.and_then(|&(op, _)| self.pushed_function(op));
        let name = named.map_or("this function".to_owned(), |f| format!("`{}`", f.name));
        if let Some(refusal) = named
            .filter(|function| matches!(function.body, Body::Missing))
            .and_then(|function| crate::names::refusal(&function.name))
        {
            return Err(refusal.at(callee.at));
        }
        let bracket = Token::new(Kind::Punctuator, "(", callee.at);
        let noun = callee.ty.noun();
        let call = pointed_at(callee, &bracket).ok();
        let (Some(Type::Function(signature)), Some(mut call)) =
            (call.as_ref().map(|call| call.ty.clone()), call)
        else {
            return Err(bracket.fault(format!("this is {noun}, so it cannot be called")));
        };
        let mut arguments = self.arguments()?;
        let (given, wanted) = (arguments.len(), signature.parameters.len());
        if given < wanted || (given > wanted && !signature.open) {
            let s = if wanted == 1 { "" } else { "s" };
            return Err(call.fault(format!("{name} takes {wanted} argument{s}, not {given}")));
        }
        if let [key, value] = &mut arguments[..]
            && let [(op, _)] = key.code[..]
            && let Some(Base::Literal(key)) = op.pushed()
            && self.pushes_native(call.code[0].0, &["bind"])
        {
            self.spare_input(key, value);
        }
        // A struct is returned into room that the caller makes, and passes first.
        let returns_record = matches!(signature.result, Type::Record(_));
        if returns_record {
            let size = self.size_of(&signature.result, call.at)?;
            let slot = self.local("a result");
            call.emit(declare(slot, size).chain([Op::Local(slot)]));
        }
        for (index, argument) in arguments.into_iter().enumerate() {
            let declared = signature.parameters.get(index).cloned();
            let ty = declared.unwrap_or_else(|| match argument.ty {
                Type::Number(Scalar::F32) | Type::Void => Type::DOUBLE,
                Type::Number(scalar) => Type::Number(promoted(scalar)),
                _ => argument.ty.clone(),
            });
            call.code.extend(argument.converted(&ty)?.code);
        }
        let op = Op::Call(given as u32 + u32::from(returns_record));
        Ok(call.then(op, signature.result.clone()))
    }

    fn arguments(&mut self) -> Compiled<Vec<Operand>> {
        let mut arguments = Vec::new();
        while !self.tokens.eat(")") {
            if !arguments.is_empty() && !self.tokens.eat(",") {
                return Err(self.tokens.unexpected("`,` or `)`"));
            }
            arguments.push(self.assignment()?.value());
        }
        Ok(arguments)
    }
}
