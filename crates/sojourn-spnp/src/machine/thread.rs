//! One line of execution, a step at a time.

use std::cmp::Ordering;
use std::sync::Arc;

use sojourn_base::checkpoint;

use super::arithmetic::{binary, convert, unary};
use super::{
    Base, Call, FunctionId, Memory, Pointer, Ran, Scalar, Stop, Symbol, Symbols, Value, World,
};
use crate::c::code::{Body, Code, Op, Routine, Unit};
use crate::c::source::{Fault, Position};

const DEEPEST_CALL: usize = 10_000;
const MOST_REGISTERS: usize = 4_000_000;
/// What a call of the library counts as.
const STEPS_PER_CALL: u64 = 20;

#[derive(Clone, Copy)]
struct Frame<'u> {
    routine: &'u Routine,
    /// The index of the next operation.
    next: usize,
    registers: usize,
    locals: usize,
}

#[derive(Clone)]
pub(crate) struct Thread<'u> {
    unit: &'u Unit,
    frame: Frame<'u>,
    callers: Vec<Frame<'u>>,
    operands: Vec<Value>,
    registers: Vec<Value>,
}

/// What a step leads to.
pub(super) enum Flow {
    Next,
    Done(Value),
    /// It jumps so far if the condition holds.
    Branch(Symbol, i32),
    /// An index, a length and a stride. [`Thread::pick`] ends the step, for each index.
    Index(Symbol, u32, i32),
}

impl<'u> Thread<'u> {
    /// About to run one of the model's own functions, with as many of the arguments as it takes.
    pub fn new(
        unit: &'u Unit,
        function: FunctionId,
        arguments: &[Value],
        memory: &mut Memory,
        symbols: &mut Symbols,
    ) -> Ran<Self> {
        let function = &unit.functions[function];
        let Body::Code(routine) = &function.body else {
            bail!(
                "a function of the model is needed here, not `{}`",
                function.name
            );
        };
        let mut thread = Self::at(unit, routine);
        thread.operands.extend(arguments);
        thread.frame = thread
            .frame_for(routine, 0, memory, symbols)
            .map_err(|stop| placed(stop, function.at))?;
        Ok(thread)
    }

    fn at(unit: &'u Unit, routine: &'u Routine) -> Self {
        let frame = Frame {
            routine,
            next: 0,
            registers: 0,
            locals: 0,
        };
        Self {
            unit,
            frame,
            callers: Vec::new(),
            operands: Vec::new(),
            registers: Vec::new(),
        }
    }

    /// Runs to the end, unless the steps that `memory` has counted pass `most_steps`.
    pub fn run(
        mut self,
        memory: &mut Memory,
        world: &mut impl World,
        most_steps: u64,
    ) -> Ran<Value> {
        let mut turn = 0_u16;
        while memory.steps.get() <= most_steps {
            turn = turn.wrapping_add(1);
            if turn == 0 {
                checkpoint();
            }
            match self.step(memory, world)? {
                Flow::Next => {}
                Flow::Done(value) => return Ok(value),
                Flow::Branch(..) | Flow::Index(..) => return Err(Stop::Opaque),
            }
        }
        let fault = fault!(
            "this has not ended within the limit of {} million steps",
            most_steps / 1_000_000
        );
        Err(Stop::Endless(
            fault.at(self.position()).help("is a loop endless?"),
        ))
    }

    /// That of the latest step.
    pub(super) fn position(&self) -> Position {
        self.frame.routine.code[self.frame.next.saturating_sub(1)].1
    }

    #[inline]
    pub(super) fn step(&mut self, memory: &mut Memory, world: &mut impl World) -> Ran<Flow> {
        let (op, at) = self.frame.routine.code[self.frame.next];
        self.frame.next += 1;
        *memory.steps.get_mut() += 1;
        self.perform(op, memory, world)
            .map_err(|stop| placed(stop, at))
    }

    fn pop(&mut self) -> Value {
        self.operands.pop().unwrap_or(Value::Unset)
    }

    fn top(&self) -> Value {
        self.operands.last().copied().unwrap_or(Value::Unset)
    }

    fn register(&mut self, register: u32) -> &mut Value {
        &mut self.registers[self.frame.registers + register as usize]
    }

    pub(super) fn jump(&mut self, by: i32) {
        self.frame.next = self.frame.next.wrapping_add_signed(by as isize);
    }

    pub(super) fn pick(&mut self, index: u32, stride: i32) {
        if let Some(Value::Pointer(array)) = self.operands.last_mut() {
            *array = array.plus(index as usize * stride as usize);
        }
    }

    #[inline]
    fn perform(&mut self, op: Op, memory: &mut Memory, world: &mut impl World) -> Ran<Flow> {
        let result = match op {
            Op::Push(value) => value,
            Op::Duplicate => self.top(),
            Op::Local(slot) => memory.local(self.frame.locals + slot as usize).into(),
            Op::Get(register) => {
                let name = &self.frame.routine.registers[register as usize];
                world.symbols().read(*self.register(register), || {
                    fault!("`{name}` is read, but has been given no value")
                })?
            }
            Op::Set(register) => match self.pop() {
                Value::Unset => return Err(Value::Unset.misplaced("a value").into()),
                value => {
                    *self.register(register) = value;
                    value
                }
            },
            Op::Load(scalar) => {
                let value = memory.load(self.pop().pointer()?, scalar)?;
                world.symbols().read(value, || {
                    fault!("this reads a variable or an element that has been given no value")
                })?
            }
            Op::Store(scalar) => self.store(scalar, memory, world)?,
            Op::Copy(size) => {
                let (from, to) = (self.pop().pointer()?, self.pop().pointer()?);
                memory.copy(to, from, size as usize)?;
                Value::Pointer(to)
            }
            Op::Index(stride, length) => match self.pop() {
                Value::Symbol(index, _) if length > 0 && world.symbols().known(index).is_none() => {
                    return Ok(Flow::Index(index, length, stride));
                }
                index => {
                    let (array, index) = (self.pop().pointer()?, world.symbols().settle(index)?);
                    element(array, index.int()?, stride, length)?
                }
            },
            Op::Distance(size) => match (self.pop().pointer()?, self.pop().pointer()?) {
                (b, a) if a.base == b.base => {
                    Value::Int((i64::from(a.offset) - i64::from(b.offset)) / i64::from(size))
                }
                _ => bail!("pointers into different objects are subtracted"),
            },
            Op::Unary(op, scalar) => unary(op, scalar, self.pop(), world.symbols())?,
            Op::Binary(op, scalar) => {
                let b = self.pop();
                binary(op, scalar, self.pop(), b, world.symbols())?
            }
            Op::Convert(from, to) => convert(self.pop(), from, to, world.symbols())?,
            _ => return self.control(op, memory, world),
        };
        self.operands.push(result);
        Ok(Flow::Next)
    }

    /// The operations that leave no value of their own.
    #[inline]
    fn control(&mut self, op: Op, memory: &mut Memory, world: &mut impl World) -> Ran<Flow> {
        match op {
            Op::Pop => drop(self.pop()),
            Op::Forget(register) => *self.register(register) = Value::Unset,
            Op::Declare(slot) => {
                let size = world.symbols().settle(self.pop())?.int()?.try_into();
                let size = size.map_err(|_| fault!("an array cannot have a negative length"))?;
                memory.declare(self.frame.locals + slot as usize, size)?;
            }
            Op::Zero(size) => memory.fill(self.pop().pointer()?, 0, size as usize)?,
            Op::Jump(by) => self.jump(by),
            Op::Branch(truth, by) => match self.pop() {
                Value::Symbol(symbol, _) if world.symbols().known(symbol).is_none() => {
                    use sojourn_net::Op::{Eq, Ne};
                    let test = if truth { Ne } else { Eq };
                    let jumps = world.symbols().with_number(test, symbol, 0.0);
                    return Ok(Flow::Branch(jumps, by));
                }
                value if is_true(world.symbols().settle(value)?)? == truth => self.jump(by),
                _ => {}
            },
            Op::IfPinned(name, by)
                if self.unit.literals[name as usize]
                    .split_last()
                    .is_some_and(|(_, name)| world.is_pinned(name)) =>
            {
                self.jump(by)
            }
            Op::Call(arguments) => {
                self.call(self.operands.len() - arguments as usize, memory, world)?
            }
            Op::Return => {
                memory.leave(self.frame.locals);
                self.registers.truncate(self.frame.registers);
                match self.callers.pop() {
                    Some(caller) => self.frame = caller,
                    None => return Ok(Flow::Done(self.pop())),
                }
            }
            _ => {}
        }
        Ok(Flow::Next)
    }

    fn store(&mut self, scalar: Scalar, memory: &mut Memory, world: &mut impl World) -> Ran<Value> {
        let (value, target) = (self.pop(), self.pop().pointer()?);
        let is_static = matches!(target.base, Base::Static(_));
        let mut stored = value;
        if is_static {
            stored = world.assigned(target, value)?;
        }
        memory.store_known(target, scalar, stored, world.symbols().plain(stored))?;
        // It may be pinned.
        if is_static && !matches!(self.frame.routine.code[self.frame.next].0, Op::Pop) {
            return world
                .symbols()
                .read(memory.load(target, scalar)?, || value.misplaced("a value"));
        }
        Ok(value)
    }

    /// The arguments start at the operand `first`, after the function.
    fn call(&mut self, first: usize, memory: &mut Memory, world: &mut impl World) -> Ran<()> {
        let function = match self.operands[first - 1].pointer()?.base {
            Base::Function(id) => self.unit.functions.get(id),
            _ => None,
        };
        match function.map(|function| &function.body) {
            Some(Body::Code(routine)) => {
                let frame = self.frame_for(routine, first, memory, world.symbols())?;
                self.callers.push(std::mem::replace(&mut self.frame, frame));
                self.operands.pop();
            }
            Some(Body::Native(native)) => {
                *memory.steps.get_mut() += STEPS_PER_CALL;
                let call = Call {
                    native,
                    arguments: &self.operands[first..],
                    at: self.position(),
                };
                let result = world.call(call, memory)?;
                self.operands.truncate(first - 1);
                self.operands.push(result);
            }
            _ => bail!("this is called, but is null or points to no function"),
        }
        Ok(())
    }

    /// Moves the arguments into registers. A call through a pointer may have given any.
    fn frame_for(
        &mut self,
        routine: &'u Routine,
        first: usize,
        memory: &mut Memory,
        symbols: &mut Symbols,
    ) -> Ran<Frame<'u>> {
        let (registers, given) = (self.registers.len(), self.operands.len() - first);
        if self.callers.len() == DEEPEST_CALL || registers > MOST_REGISTERS {
            return Err(
                fault!("calls are nested deeper than the limit of {DEEPEST_CALL}")
                    .help("does a recursion never end?")
                    .into(),
            );
        } else if given < routine.parameters.len() {
            bail!(
                "a function that takes {} arguments is called with {given}",
                routine.parameters.len()
            );
        }
        for (argument, &scalar) in self.operands.drain(first..).zip(&routine.parameters) {
            self.registers.push(match (argument, scalar) {
                (_, Scalar::Pointer) => Value::Pointer(argument.pointer()?),
                (Value::Symbol(..), _) if argument.is_real() == scalar.is_real() => argument,
                _ if argument.is_real() => convert(argument, Scalar::F64, scalar, symbols)?,
                _ => convert(argument, Scalar::I64, scalar, symbols)?,
            });
        }
        self.registers
            .resize(registers + routine.registers.len(), Value::Unset);
        *memory.steps.get_mut() += (routine.registers.len() + routine.locals.len()) as u64;
        Ok(Frame {
            routine,
            next: 0,
            registers,
            locals: memory.enter(routine.locals.len())?,
        })
    }

    /// Which thread is further behind. One that is inside a call is behind one that has returned from it.
    pub(super) fn progress(&self, other: &Self) -> Ordering {
        let trail = |thread: &Self, depth: usize| match thread.callers.get(depth) {
            Some(caller) => (2 * caller.next - 1, std::ptr::from_ref(caller.routine)),
            None => (
                2 * thread.frame.next,
                std::ptr::from_ref(thread.frame.routine),
            ),
        };
        let depths = 0..=self.callers.len().min(other.callers.len());
        depths
            .map(|depth| trail(self, depth).cmp(&trail(other, depth)))
            .find(|order| order.is_ne())
            .unwrap_or(Ordering::Equal)
    }

    /// This thread where `condition` holds, and else `other`, which has made the same progress.
    pub(super) fn merged(
        &self,
        other: &Self,
        condition: Symbol,
        symbols: &mut Symbols,
    ) -> Option<Self> {
        // A result that only one path has could be used before anything checks it.
        let mut pairs = self.operands.iter().zip(&other.operands);
        if pairs.any(|(a, b)| (*a == Value::Unset) != (*b == Value::Unset)) {
            return None;
        }
        let mut merge = |own: &[Value], other: &[Value]| {
            let pairs = own.iter().zip(other);
            let merged = pairs.map(|(&a, &b)| symbols.merge(condition, a, b));
            merged.collect::<Option<_>>()
        };
        Some(Self {
            operands: merge(&self.operands, &other.operands)?,
            registers: merge(&self.registers, &other.registers)?,
            callers: self.callers.clone(),
            ..*self
        })
    }
}

#[cold]
fn placed(stop: Stop, at: Position) -> Stop {
    match stop {
        Stop::Fault(fault) => Stop::Fault(fault.at(at)),
        other => other,
    }
}

fn is_true(value: Value) -> Result<bool, Fault> {
    match value {
        Value::Int(number) => Ok(number != 0),
        Value::Real(number) => Ok(number != 0.0),
        _ => Ok(value.pointer()?.base != Base::Null),
    }
}

fn element(array: Pointer, index: i64, stride: i32, length: u32) -> Result<Value, Fault> {
    if length > 0 && !(0..length.into()).contains(&index) {
        bail!("the index {index} is outside an array of {length}");
    }
    let offset = (i128::from(array.offset) + i128::from(index) * i128::from(stride)).try_into();
    let offset = offset.map_err(|_| fault!("the index {index} is far outside any object"))?;
    Ok(Value::Pointer(Pointer { offset, ..array }))
}

/// For code that reaches nothing.
impl World for Symbols {
    fn symbols(&mut self) -> &mut Symbols {
        self
    }

    fn call(&mut self, _: Call, _: &mut Memory) -> Ran<Value> {
        Err(Stop::Opaque)
    }
}

/// The integer that `code` leaves, if it needs no variable and no call.
pub(crate) fn fold(code: &Code) -> Result<Option<i64>, Fault> {
    let is_pure = |op: &Op| match op {
        Op::Push(value) => matches!(value, Value::Int(_) | Value::Real(_)),
        Op::Unary(..) | Op::Binary(..) | Op::Convert(..) | Op::Jump(_) | Op::Branch(..) => true,
        _ => false,
    };
    if !code.iter().all(|(op, _)| is_pure(op)) {
        return Ok(None);
    }
    let routine = Routine {
        code: [&code[..], &[(Op::Return, Position::default())]].concat(),
        ..Routine::default()
    };
    let unit = Arc::new(Unit::default());
    let (mut memory, mut symbols) = (Memory::new(&unit)?, Symbols::default());
    match Thread::at(&unit, &routine).run(&mut memory, &mut symbols, u64::MAX) {
        Ok(value) => value.int().map(Some),
        Err(Stop::Fault(fault)) => Err(fault),
        Err(_) => Ok(None),
    }
}
