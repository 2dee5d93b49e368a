//! The bytes of one variable, each with the type that it was last written as.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::machine::{Base, Pointer, Ran, Scalar, Stop, Symbol, Symbols, Value};

/// Zeros and characters, which may be read as anything.
const RAW: Option<Scalar> = Some(Scalar::U8);

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Object {
    bytes: Vec<u8>,
    /// `None` where nothing has been written.
    types: Vec<Option<Scalar>>,
    /// By offset. The bytes under a symbol hold its value, if that is known.
    symbols: BTreeMap<usize, Symbol>,
    /// What `--set` has fixed: a value that may be a symbol, and the plain one.
    pins: Vec<(Range<usize>, Scalar, Value, Value)>,
}

fn is_alike(a: Scalar, b: Scalar) -> bool {
    let kind = |scalar: Scalar| (scalar.size(), scalar.is_real(), scalar == Scalar::Pointer);
    kind(a) == kind(b)
}

impl Object {
    pub fn unset(size: usize) -> Self {
        Self {
            bytes: vec![0; size],
            types: vec![None; size],
            ..Self::default()
        }
    }

    pub fn zeroed(size: usize) -> Self {
        Self {
            types: vec![RAW; size],
            ..Self::unset(size)
        }
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    pub fn raw(&self) -> &[u8] {
        &self.bytes
    }

    /// The offsets of the symbols that overlap `range`.
    fn symbols_in(&self, range: Range<usize>) -> impl Iterator<Item = usize> + '_ {
        let first = range.start.saturating_sub(7);
        let near = self.symbols.range(first..range.end).map(|(&at, _)| at);
        near.filter(move |&offset| self.end_of(offset) > range.start && !range.is_empty())
    }

    fn end_of(&self, offset: usize) -> usize {
        offset + self.types[offset].map_or(1, Scalar::size) as usize
    }

    pub fn bytes(&self, range: Range<usize>) -> Ran<&[u8]> {
        if self.symbols_in(range.clone()).next().is_some() {
            return Err(Stop::Opaque);
        } else if self.types[range.clone()].contains(&None) {
            bail!("this reads characters that have been given no value");
        }
        Ok(&self.bytes[range])
    }

    pub fn load(&self, range: Range<usize>, scalar: Scalar) -> Ran<Value> {
        let types = &self.types[range.clone()];
        if types.contains(&None) {
            return Ok(Value::Unset);
        }
        let is_typed = types.iter().flatten().all(|&own| is_alike(own, scalar));
        if !self.symbols.is_empty()
            && let Some(offset) = self.symbols_in(range.clone()).next()
        {
            let is_same = offset == range.start && types[0] == Some(scalar);
            let symbol = Value::Symbol(self.symbols[&offset], scalar.is_real());
            return is_same.then_some(symbol).ok_or(Stop::Opaque);
        }
        let mut bytes = [0; 8];
        bytes[..range.len()].copy_from_slice(&self.bytes[range]);
        let bits = u64::from_le_bytes(bytes);
        let is_raw = || {
            types.iter().flatten().all(|stored| stored.size() == 1)
                && (scalar != Scalar::Pointer || bits == 0)
        };
        if !(is_typed || is_raw() || (scalar.size() == 1 && types[0] != Some(Scalar::Pointer))) {
            bail!("this reads memory as another type than it was written as");
        }
        Ok(match scalar {
            Scalar::Pointer => Value::Pointer(Pointer::from_bits(bits)),
            Scalar::F32 => Value::Real(f32::from_bits(bits as u32).into()),
            Scalar::F64 => Value::Real(f64::from_bits(bits)),
            _ => Value::Int(scalar.wrap(bits as i64)),
        })
    }

    fn overwrite(&mut self, range: Range<usize>, scalar: Option<Scalar>) -> &mut [u8] {
        if !self.symbols.is_empty() {
            let covered: Vec<usize> = self.symbols_in(range.clone()).collect();
            for offset in covered {
                // What is left of a symbol that is partly overwritten is unknown.
                let end = self.end_of(offset);
                self.types[offset..end].fill(None);
                self.symbols.remove(&offset);
            }
        }
        self.types[range.clone()].fill(scalar);
        &mut self.bytes[range]
    }

    pub fn raw_mut(&mut self, range: Range<usize>) -> &mut [u8] {
        self.overwrite(range, RAW)
    }

    pub fn store(
        &mut self,
        range: Range<usize>,
        scalar: Scalar,
        value: Value,
        plain: Option<Value>,
    ) {
        let bits = match plain.unwrap_or(value) {
            Value::Real(number) if scalar == Scalar::F32 => (number as f32).to_bits().into(),
            Value::Real(number) => number.to_bits(),
            Value::Int(bits) => bits as u64,
            Value::Pointer(pointer) => pointer.to_bits(),
            Value::Symbol(..) | Value::Unset => 0,
        };
        self.overwrite(range.clone(), Some(scalar))
            .copy_from_slice(&bits.to_le_bytes()[..range.len()]);
        if let Value::Symbol(symbol, _) = value {
            self.symbols.insert(range.start, symbol);
        }
    }

    pub fn pin(&mut self, range: Range<usize>, scalar: Scalar, value: Value, plain: Value) {
        self.pins.push((range, scalar, value, plain));
    }

    pub fn restore_pins(&mut self) {
        for index in 0..self.pins.len() {
            let (range, scalar, value, plain) = self.pins[index].clone();
            self.store(range, scalar, value, Some(plain));
        }
    }

    pub fn part(&self, range: Range<usize>) -> Ran<Self> {
        let symbols = self.symbols_in(range.clone()).map(|offset| {
            let is_whole = offset >= range.start && self.end_of(offset) <= range.end;
            is_whole
                .then(|| (offset - range.start, self.symbols[&offset]))
                .ok_or(Stop::Opaque)
        });
        Ok(Self {
            symbols: symbols.collect::<Ran<_>>()?,
            bytes: self.bytes[range.clone()].to_vec(),
            types: self.types[range].to_vec(),
            pins: Vec::new(),
        })
    }

    pub fn replace(&mut self, range: Range<usize>, part: Self) {
        self.raw_mut(range.clone()).copy_from_slice(&part.bytes);
        for (offset, symbol) in part.symbols {
            self.symbols.insert(range.start + offset, symbol);
        }
        self.types[range].copy_from_slice(&part.types);
    }

    pub fn targets(&self) -> impl Iterator<Item = Base> + '_ {
        let words = (0..self.size() / 8).map(|word| 8 * word..8 * word + 8);
        let pointers = words.filter(|word| self.types[word.start] == Some(Scalar::Pointer));
        pointers
            .filter_map(|word| Some(self.load(word, Scalar::Pointer).ok()?.pointer().ok()?.base))
    }

    pub fn has_symbols(&self) -> bool {
        !self.symbols.is_empty()
    }

    pub fn take_symbols(&mut self) -> Vec<Symbol> {
        self.pins.iter_mut().for_each(|pin| pin.2 = pin.3);
        std::mem::take(&mut self.symbols).into_values().collect()
    }

    pub fn merged(&self, other: &Self, condition: Symbol, symbols: &mut Symbols) -> Option<Self> {
        let mut merged = Some(self.clone()).filter(|_| self.size() == other.size())?;
        let mut offset = 0;
        while offset < self.size() {
            let written = [self, other].into_iter().filter_map(|x| x.types[offset]);
            let scalar = written
                .max_by_key(|&scalar| (scalar.size(), Some(scalar) != RAW))
                .unwrap_or(Scalar::U8);
            let range = offset..offset + scalar.size() as usize;
            if range.end > self.size() {
                return None;
            }
            let [a, b] = [self, other].map(|object| object.load(range.clone(), scalar).ok());
            if a? != b? {
                let value = symbols.merge(condition, a?, b?)?;
                merged.store(range.clone(), scalar, value, None);
            }
            offset = range.end;
        }
        Some(merged)
    }
}
