//! Statements, as jumps.

use std::rc::Rc;

use hashbrown::HashMap;

use super::cursor::is_name;
use super::operand::Operand;
use super::{Compiled, Compiler, Entity, Scope};
use crate::c::code::{Binary, Code, Op};
use crate::c::lexer::Token;
use crate::c::source::Position;
use crate::c::types::{Type, promoted};
use crate::machine::{Scalar, Value};

/// The jumps of a function whose targets are still to come, by their index in its code.
#[derive(Default)]
pub(super) struct Jumps {
    /// For each loop or switch around this point.
    breaks: Vec<Vec<usize>>,
    continues: Vec<Vec<usize>>,
    /// For each switch, where each value goes; `None` is the default.
    cases: Vec<Vec<(Option<i64>, usize)>>,
    labels: HashMap<Rc<str>, usize>,
    gotos: Vec<(Token, usize)>,
}

impl Compiler {
    pub(super) fn emit(&mut self, ops: impl IntoIterator<Item = Op>, at: Position) {
        self.append(ops.into_iter().map(|op| (op, at)));
    }

    pub(super) fn append(&mut self, code: impl IntoIterator<Item = (Op, Position)>) {
        self.current.routine.code.extend(code);
    }

    fn here(&self) -> usize {
        self.current.routine.code.len()
    }

    /// Emits a jump that [`aim`](Self::aim) completes.
    fn jump(&mut self, op: Op, at: Position) -> usize {
        self.emit([op], at);
        self.here() - 1
    }

    fn aim(&mut self, jumps: impl IntoIterator<Item = usize>, target: usize) {
        for jump in jumps {
            if let Op::Jump(by) | Op::Branch(_, by) = &mut self.current.routine.code[jump].0 {
                *by = target as i32 - jump as i32 - 1;
            }
        }
    }

    fn jump_if(&mut self, condition: Operand, truth: bool) -> Compiled<usize> {
        let condition = condition.tested()?;
        self.append(condition.code);
        Ok(self.jump(Op::Branch(truth, 0), condition.at))
    }

    fn bracketed(&mut self) -> Compiled<Operand> {
        self.tokens.expect("(")?;
        let inner = self.expression()?;
        self.tokens.expect(")").map(|()| inner)
    }

    pub(super) fn function_body(&mut self) -> Compiled {
        let end = self.block()?;
        self.emit([Op::Push(Value::Unset), Op::Return], end);
        for (label, jump) in std::mem::take(&mut self.current.jumps.gotos) {
            let target = self.current.jumps.labels.get(&label.text);
            let target =
                *target.ok_or_else(|| label.fault(format!("there is no label `{label}`")))?;
            self.aim([jump], target);
        }
        Ok(())
    }

    /// Returns the position of its end.
    fn block(&mut self) -> Compiled<Position> {
        self.tokens.expect("{")?;
        self.scopes.push(Scope::default());
        while !self.tokens.is("}") {
            self.statement()?;
        }
        let end = self.tokens.take().at;
        self.close_scope(end);
        Ok(end)
    }

    /// Paths that differ only in a pointer that is out of scope can then be joined.
    fn close_scope(&mut self, at: Position) {
        let names = self.scopes.pop().unwrap_or_default().names.into_values();
        let mut pointers: Vec<u32> = names
            .filter_map(|entity| match entity {
                Entity::Register(register, Type::Pointer(_)) => Some(register),
                _ => None,
            })
            .collect();
        pointers.sort_unstable();
        self.emit(pointers.into_iter().map(Op::Forget), at);
    }

    fn statement(&mut self) -> Compiled {
        let mut labelled = false;
        while self.label()? {
            labelled = true;
        }
        let first = self.tokens.peek().clone();
        self.nested(|compiler| match &*first.text {
            "}" if labelled => Ok(()),
            "{" => compiler.block().map(drop),
            "if" => compiler.selection(),
            "switch" => compiler.switch(),
            "while" | "for" => compiler.tested_loop(),
            "do" => compiler.do_loop(),
            "break" | "continue" | "goto" => compiler.leave(),
            "return" => compiler.give_result(),
            _ => compiler.simple(),
        })
    }

    /// A declaration, an expression or nothing, with its `;`.
    fn simple(&mut self) -> Compiled {
        let first = self.tokens.peek();
        if self.starts_type(first)
            || (is_name(first)
                && self.lookup(&first.text).is_none()
                && is_name(self.tokens.ahead(1)))
        {
            return self.declaration();
        } else if !first.is(";") {
            let effect = self.expression()?.discarded();
            self.append(effect);
        }
        self.tokens.expect(";")
    }

    fn label(&mut self) -> Compiled<bool> {
        let (first, here) = (self.tokens.peek().clone(), self.here());
        let is_new = if first.is("case") || first.is("default") {
            let is_case = self.tokens.take().is("case");
            let value = is_case.then(|| self.integer_constant()).transpose()?;
            let cases = self.current.jumps.cases.last_mut();
            let cases =
                cases.ok_or_else(|| first.fault(format!("this `{first}` is in no `switch`")))?;
            let is_new = cases.iter().all(|case| case.0 != value);
            cases.push((value, here));
            is_new
        } else if is_name(&first) && self.tokens.ahead(1).is(":") {
            let name = self.tokens.take().text;
            self.current.jumps.labels.insert(name, here).is_none()
        } else {
            return Ok(false);
        };
        match is_new {
            true => self.tokens.expect(":").map(|()| true),
            false => Err(first.fault("this label is there twice")),
        }
    }

    /// A chain of `else if` is no nesting, since front ends write long ones.
    fn selection(&mut self) -> Compiled {
        let mut ends = Vec::new();
        loop {
            let keyword = self.tokens.take();
            let condition = self.bracketed()?;
            let skip = self.jump_if(condition, false)?;
            self.statement()?;
            let has_else = self.tokens.eat("else");
            ends.extend(has_else.then(|| self.jump(Op::Jump(0), keyword.at)));
            self.aim([skip], self.here());
            if !(has_else && self.tokens.is("if")) {
                has_else.then(|| self.statement()).transpose()?;
                self.aim(ends, self.here());
                return Ok(());
            }
        }
    }

    /// The body comes first, then the tests that jump into it.
    fn switch(&mut self) -> Compiled {
        let at = self.tokens.take().at;
        let subject = self.bracketed()?;
        let scalar = match subject.ty {
            Type::Number(scalar) if !scalar.is_real() => promoted(scalar),
            _ => {
                return Err(subject.fault(format!(
                    "`switch` needs an integer, not {}",
                    subject.ty.noun()
                )));
            }
        };
        let register = self.register("a temporary");
        let kept = subject.value().then(Op::Set(register), Type::Void);
        self.append(kept.discarded());
        let entry = self.jump(Op::Jump(0), at);
        self.current.jumps.cases.push(Vec::new());
        self.current.jumps.breaks.push(Vec::new());
        self.statement()?;
        let mut ends = self.current.jumps.breaks.pop().unwrap_or_default();
        ends.push(self.jump(Op::Jump(0), at));
        self.aim([entry], self.here());
        let mut cases = self.current.jumps.cases.pop().unwrap_or_default();
        cases.sort_by_key(|case| case.0.is_none());
        for (value, target) in cases {
            let mut jump = Op::Jump(0);
            if let Some(value) = value {
                self.emit([Op::Get(register), Op::Push(Value::Int(value))], at);
                self.emit([Op::Convert(Scalar::I64, scalar)], at);
                self.emit([Op::Binary(Binary::Equal, scalar)], at);
                jump = Op::Branch(true, 0);
            }
            let jump = self.jump(jump, at);
            self.aim([jump], target);
        }
        self.aim(ends, self.here());
        Ok(())
    }

    /// Returns its `break`s; its `continue`s go to its end.
    fn loop_body(&mut self) -> Compiled<Vec<usize>> {
        self.current.jumps.breaks.push(Vec::new());
        self.current.jumps.continues.push(Vec::new());
        self.statement()?;
        let continues = self.current.jumps.continues.pop().unwrap_or_default();
        self.aim(continues, self.here());
        Ok(self.current.jumps.breaks.pop().unwrap_or_default())
    }

    fn tested_loop(&mut self) -> Compiled {
        let keyword = self.tokens.take();
        self.scopes.push(Scope::default());
        let (condition, step) = if keyword.is("while") {
            (Some(self.bracketed()?), Code::new())
        } else {
            self.tokens.expect("(")?;
            self.simple()?;
            let (condition, step) = (self.expression_until(";")?, self.expression_until(")")?);
            (condition, step.map(Operand::discarded).unwrap_or_default())
        };
        let top = self.here();
        let exit = condition.map(|c| self.jump_if(c, false)).transpose()?;
        let breaks = self.loop_body()?;
        self.append(step);
        let back = self.jump(Op::Jump(0), keyword.at);
        self.aim([back], top);
        self.aim(breaks.into_iter().chain(exit), self.here());
        self.close_scope(keyword.at);
        Ok(())
    }

    fn expression_until(&mut self, end: &str) -> Compiled<Option<Operand>> {
        let found = (!self.tokens.is(end))
            .then(|| self.expression())
            .transpose()?;
        self.tokens.expect(end).map(|()| found)
    }

    fn do_loop(&mut self) -> Compiled {
        self.tokens.take();
        let top = self.here();
        let breaks = self.loop_body()?;
        self.tokens.expect("while")?;
        let condition = self.bracketed()?;
        let back = self.jump_if(condition, true)?;
        self.aim([back], top);
        self.aim(breaks, self.here());
        self.tokens.expect(";")
    }

    fn leave(&mut self) -> Compiled {
        let keyword = self.tokens.take();
        let jump = self.jump(Op::Jump(0), keyword.at);
        let jumps = &mut self.current.jumps;
        if keyword.is("goto") {
            jumps.gotos.push((self.tokens.name()?, jump));
        } else {
            let open = if keyword.is("break") {
                &mut jumps.breaks
            } else {
                &mut jumps.continues
            };
            open.last_mut()
                .ok_or_else(|| keyword.fault(format!("this `{keyword}` is in no loop")))?
                .push(jump);
        }
        self.tokens.expect(";")
    }

    fn give_result(&mut self) -> Compiled {
        let at = self.tokens.take().at;
        let signature = self.current.signature.as_ref();
        let result = signature.map_or(Type::Void, |signature| signature.result.clone());
        let code = match (self.expression_until(";")?, &result) {
            (Some(value), Type::Record(_)) => {
                self.emit([Op::Get(0)], at);
                let (value, size) = (value.converted(&result)?, self.size_of(&result, at)?);
                value.then(Op::Copy(size), result).code
            }
            (Some(value), Type::Pointer(_) | Type::Number(_)) => value.converted(&result)?.code,
            (effect, _) => effect
                .into_iter()
                .flat_map(Operand::discarded)
                .chain([(Op::Push(Value::Unset), at)])
                .collect(),
        };
        self.append(code);
        self.emit([Op::Return], at);
        Ok(())
    }
}
