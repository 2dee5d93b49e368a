//! A compiled program: code for a stack machine.
//!
//! Jumps go forwards unless they close a loop, which is what lets paths that part at a branch meet again.

use index_vec::IndexVec;

use super::source::{Position, Sources};
use crate::machine::{Base, FunctionId, Scalar, Value};
use crate::names::Native;

#[derive(Debug, Default)]
pub(crate) struct Unit {
    pub sources: Sources,
    pub functions: IndexVec<FunctionId, Function>,
    pub statics: Vec<Static>,
    /// The string literals, each with its final 0.
    pub literals: Vec<Vec<u8>>,
}

impl Unit {
    /// The function that gives the statics their first values.
    pub const STARTUP: FunctionId = FunctionId::from_raw_unchecked(0);

    /// The model's own function of this name.
    pub fn defined(&self, name: &str) -> Option<FunctionId> {
        self.functions
            .position(|function| function.name == name && matches!(function.body, Body::Code(_)))
    }
}

#[derive(Debug)]
pub(crate) struct Function {
    pub name: String,
    pub at: Position,
    pub body: Body,
}

#[derive(Debug)]
pub(crate) enum Body {
    Code(Routine),
    Native(Native),
    Missing,
}

#[derive(Debug, Default)]
pub(crate) struct Routine {
    pub code: Code,
    /// The arguments arrive in the first registers.
    pub parameters: Vec<Scalar>,
    /// The names of the scalars whose address is never taken.
    pub registers: Vec<String>,
    /// The names of the other variables.
    pub locals: Vec<String>,
}

/// A variable that lasts for the whole run.
#[derive(Debug)]
pub(crate) struct Static {
    pub name: String,
    pub at: Position,
    pub size: u32,
    /// Whether it is declared outside any function.
    pub is_global: bool,
    /// Whether it is an array of characters, or of such arrays.
    pub is_text: bool,
    /// If it is a number or an array of numbers: their type, and the lengths.
    pub numbers: Option<(Scalar, Vec<u32>)>,
}

pub(crate) type Code = Vec<(Op, Position)>;

/// In the comments, what is taken from the stack stands before the arrow, and what is left after it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Op {
    Push(Value),
    Pop,
    Duplicate,
    /// `-> value` of a register.
    Get(u32),
    /// `value -> value`, which a register keeps.
    Set(u32),
    /// A register loses its value.
    Forget(u32),
    /// `-> address` of a local.
    Local(u32),
    /// `size ->`: a local comes to life, with no value.
    Declare(u32),
    /// `address -> value`.
    Load(Scalar),
    /// `address value -> value`.
    Store(Scalar),
    /// `to from -> to`, for so many bytes.
    Copy(u32),
    /// `address ->`, for so many bytes.
    Zero(u32),
    /// `address index -> address`, with a stride and a length. A length of 0 is no bound.
    Index(i32, u32),
    /// `address address -> elements` of this size.
    Distance(u32),
    Unary(Unary, Scalar),
    Binary(Binary, Scalar),
    /// From one type to another.
    Convert(Scalar, Scalar),
    /// Skips so many operations, which may be fewer than none.
    Jump(i32),
    /// `value ->`: jumps if its truth is this.
    Branch(bool, i32),
    /// Jumps if `--set` has pinned the name in this literal.
    IfPinned(u32, i32),
    /// `function arguments -> result`, for so many arguments.
    Call(u32),
    Return,
}

impl Op {
    /// What it pushes the address of.
    pub fn pushed(self) -> Option<Base> {
        match self {
            Self::Push(Value::Pointer(pointer)) => Some(pointer.base),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unary {
    Negate,
    Complement,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    ShiftLeft,
    ShiftRight,
    And,
    Or,
    Xor,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Binary {
    pub fn compares(self) -> bool {
        use Binary::*;
        matches!(self, Equal | Unequal | Less | AtMost | Greater | AtLeast)
    }
}
