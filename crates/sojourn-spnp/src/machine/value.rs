//! What a C expression can be worth.

use std::ops::RangeInclusive;

use index_vec::define_index_type;

use crate::c::source::Fault;

define_index_type! {
    /// Equal expressions have equal indices, and an operand has a lower one than its user.
    pub(crate) struct Symbol = u32;
}

define_index_type! {
    pub(crate) struct FunctionId = u32;
}

/// In the order of rank.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Scalar {
    Bool,
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
    Pointer,
}

impl Scalar {
    pub fn size(self) -> u32 {
        match self {
            Self::Bool | Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 | Self::Pointer => 8,
        }
    }

    pub fn is_real(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    pub fn is_signed(self) -> bool {
        matches!(self, Self::I8 | Self::I16 | Self::I32 | Self::I64)
    }

    /// The values of an integer type.
    pub fn range(self) -> RangeInclusive<i128> {
        let bits = 8 * self.size();
        match self {
            Self::Bool => 0..=1,
            _ if self.is_signed() => -(1 << (bits - 1))..=(1 << (bits - 1)) - 1,
            _ => 0..=(1 << bits) - 1,
        }
    }

    /// The integer of this type that has the low bits of `bits`.
    pub fn wrap(self, bits: i64) -> i64 {
        let spare = 64 - 8 * self.size();
        match self.is_signed() {
            true => bits << spare >> spare,
            false => ((bits as u64) << spare >> spare) as i64,
        }
    }

    /// The number that a [`Value::Int`] of this type stands for.
    pub fn widen(self, bits: i64) -> i128 {
        if self == Self::U64 {
            (bits as u64).into()
        } else {
            bits.into()
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Value {
    Unset,
    Int(i64),
    Real(f64),
    Pointer(Pointer),
    /// With whether it is floating.
    Symbol(Symbol, bool),
}

impl Value {
    pub fn zero(scalar: Scalar) -> Self {
        match scalar {
            Scalar::Pointer => Self::Pointer(Pointer::NULL),
            _ => Self::number(0.0, scalar.is_real()),
        }
    }

    pub fn number(value: f64, is_real: bool) -> Self {
        if is_real {
            Self::Real(value)
        } else {
            Self::Int(value as i64)
        }
    }

    pub fn is_real(self) -> bool {
        matches!(self, Self::Real(_) | Self::Symbol(_, true))
    }

    pub fn int(self) -> Result<i64, Fault> {
        match self {
            Self::Int(value) => Ok(value),
            _ => Err(self.misplaced("an integer")),
        }
    }

    pub fn real(self) -> Result<f64, Fault> {
        match self {
            Self::Real(value) => Ok(value),
            _ => Err(self.misplaced("a floating number")),
        }
    }

    pub fn pointer(self) -> Result<Pointer, Fault> {
        match self {
            Self::Pointer(pointer) => Ok(pointer),
            _ => Err(self.misplaced("a pointer")),
        }
    }

    #[cold]
    pub fn misplaced(self, wanted: &str) -> Fault {
        let found = match self {
            Self::Unset => {
                return fault!("this needs the result of a function that returned no value");
            }
            Self::Pointer(_) => "a pointer",
            _ if self.is_real() => "a floating number",
            _ => "an integer",
        };
        fault!("{wanted} is needed here, not {found}")
    }
}

/// An address is an object and an offset, so it can never stray into another object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pointer {
    pub base: Base,
    pub offset: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Base {
    Null,
    Literal(u32),
    /// A static, or a block from `malloc`.
    Static(u32),
    /// The generation tells it from a later variable in the same slot.
    Stack {
        slot: u16,
        generation: u16,
    },
    Function(FunctionId),
    Stream(u32),
}

/// In a stored address, the bits that say what kind of base it has come after these.
const BASE_BITS: u32 = 29;
pub(super) const GENERATIONS: u16 = 1 << (BASE_BITS - 16);

impl From<Base> for Value {
    fn from(base: Base) -> Self {
        Self::Pointer(Pointer { base, offset: 0 })
    }
}

impl Pointer {
    pub const NULL: Self = Self {
        base: Base::Null,
        offset: 0,
    };

    pub fn plus(self, bytes: usize) -> Self {
        let bytes = bytes.try_into().unwrap_or(i32::MAX);
        let offset = self.offset.saturating_add(bytes);
        Self { offset, ..self }
    }

    pub(super) fn to_bits(self) -> u64 {
        let (kind, index) = match self.base {
            Base::Null => (0, 0),
            Base::Literal(index) => (1, index),
            Base::Static(index) => (2, index),
            Base::Stack { slot, generation } => (3, u32::from(generation) << 16 | u32::from(slot)),
            Base::Function(id) => (4, id.raw()),
            Base::Stream(index) => (5, index),
        };
        u64::from(kind << BASE_BITS | index) << 32 | u64::from(self.offset as u32)
    }

    pub(super) fn from_bits(bits: u64) -> Self {
        let index = (bits >> 32) as u32 & ((1 << BASE_BITS) - 1);
        let base = match bits >> (32 + BASE_BITS) {
            1 => Base::Literal(index),
            2 => Base::Static(index),
            3 => Base::Stack {
                slot: index as u16,
                generation: (index >> 16) as u16,
            },
            4 => Base::Function(FunctionId::from_raw(index)),
            5 => Base::Stream(index),
            _ => Base::Null,
        };
        Self {
            base,
            offset: bits as i32,
        }
    }
}
