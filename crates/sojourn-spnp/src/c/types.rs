//! C's types, with the sizes and alignments of 64-bit Linux.

use std::rc::Rc;

use index_vec::{IndexVec, define_index_type};

use crate::machine::Scalar;

define_index_type! {
    pub(super) struct RecordId = u32;
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Type {
    Void,
    /// Any scalar but a pointer.
    Number(Scalar),
    Pointer(Rc<Type>),
    /// The length may be unknown until the program runs, or left to an initialiser.
    Array(Rc<Type>, Option<u32>),
    /// A struct or a union.
    Record(RecordId),
    Function(Rc<Signature>),
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Signature {
    pub result: Type,
    pub parameters: Vec<Type>,
    /// Whether more arguments may follow, as after `...` or in `f()`.
    pub open: bool,
}

#[derive(Debug, Default)]
pub(super) struct Record {
    pub is_union: bool,
    pub members: Vec<Member>,
    /// The size and the alignment, once it is defined.
    pub layout: Option<(u32, u32)>,
}

#[derive(Clone, Debug)]
pub(super) struct Member {
    pub name: Rc<str>,
    pub ty: Type,
    pub offset: u32,
}

pub(super) type Records = IndexVec<RecordId, Record>;

impl Signature {
    /// That of `f()`, which takes any arguments.
    pub fn unknown(result: Type) -> Rc<Self> {
        Rc::new(Self {
            result,
            parameters: Vec::new(),
            open: true,
        })
    }
}

impl Type {
    pub const INT: Self = Self::Number(Scalar::I32);
    pub const DOUBLE: Self = Self::Number(Scalar::F64);
    pub const CHAR: Self = Self::Number(Scalar::I8);
    pub const SIZE: Self = Self::Number(Scalar::U64);

    pub fn pointer(self) -> Self {
        Self::Pointer(Rc::new(self))
    }

    pub fn scalar(&self) -> Option<Scalar> {
        match self {
            Self::Number(scalar) => Some(*scalar),
            Self::Pointer(_) => Some(Scalar::Pointer),
            _ => None,
        }
    }

    pub fn is_integer(&self) -> bool {
        matches!(self, Self::Number(scalar) if !scalar.is_real())
    }

    /// What an array or a function turns into when it is passed.
    pub fn decayed(self) -> Self {
        match self {
            Self::Array(element, _) => Self::Pointer(element),
            Self::Function(_) => self.pointer(),
            other => other,
        }
    }

    /// The size and the alignment, if they are known. A size saturates.
    pub fn layout(&self, records: &Records) -> Option<(u32, u32)> {
        match self {
            Self::Array(element, length) => {
                let (size, alignment) = element.layout(records)?;
                Some((size.saturating_mul((*length)?), alignment))
            }
            Self::Record(id) => records[*id].layout,
            _ => self.scalar().map(|scalar| (scalar.size(), scalar.size())),
        }
    }

    pub fn depth(&self) -> usize {
        match self {
            Self::Pointer(inner) | Self::Array(inner, _) => 1 + inner.depth(),
            Self::Function(signature) => 1 + signature.result.depth(),
            _ => 0,
        }
    }

    /// For a message.
    pub fn noun(&self) -> &'static str {
        match self {
            Self::Void => "`void`",
            Self::Number(scalar) if scalar.is_real() => "a floating number",
            Self::Number(_) => "an integer",
            Self::Pointer(target) if **target == Self::CHAR => "a string",
            Self::Pointer(target) if matches!(**target, Self::Function(_)) => "a function",
            Self::Pointer(_) => "a pointer",
            Self::Array(..) => "an array",
            Self::Record(_) => "a struct",
            Self::Function(_) => "a function",
        }
    }
}

/// The integer promotions.
pub(super) fn promoted(scalar: Scalar) -> Scalar {
    scalar.max(Scalar::I32)
}

/// The usual arithmetic conversions. Scalars are declared in the order of their rank.
pub(super) fn common(a: Scalar, b: Scalar) -> Scalar {
    promoted(a.max(b))
}
