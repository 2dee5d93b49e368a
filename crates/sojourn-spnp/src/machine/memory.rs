//! The objects of a program. Every access is checked, and a clone shares what it does not change.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

use self::object::Object;
use super::value::GENERATIONS;
use super::{Base, Pointer, Ran, Scalar, Symbol, Symbols, Value};
use crate::c::code::Unit;
use crate::c::source::Fault;

mod object;

/// For all objects together.
pub(crate) const MOST_MIB: usize = 256;
pub(crate) const MOST_BYTES: usize = MOST_MIB << 20;
const MOST_BLOCKS: usize = 1_000_000;

#[derive(Clone)]
pub(crate) struct Memory {
    unit: Arc<Unit>,
    /// The statics of the unit, then the blocks from `malloc`; `None` once it is freed.
    statics: Arc<Vec<Option<Arc<Object>>>>,
    stack: Vec<(u16, Option<Arc<Object>>)>,
    generation: u16,
    bytes: usize,
    /// Steps of the machine, and their equal in bytes that were moved.
    pub steps: Cell<u64>,
    /// Globals that a callback has written since the rest of the program did.
    pub stale: Vec<u32>,
    /// One of those that was then read.
    pub stale_read: Cell<Option<u32>>,
}

fn gone() -> Fault {
    fault!("this points to memory that is no longer there")
        .help("it was freed, or its function has returned")
}

impl Memory {
    pub fn new(unit: &Arc<Unit>) -> Result<Self, Fault> {
        let mut memory = Self {
            unit: Arc::clone(unit),
            statics: Arc::default(),
            stack: Vec::new(),
            generation: 0,
            bytes: 0,
            steps: Cell::new(0),
            stale: Vec::new(),
            stale_read: Cell::new(None),
        };
        let statics = unit.statics.iter().map(|variable| {
            let size = variable.size as usize;
            memory.reserve(size).map_err(|f| f.at(variable.at))?;
            Ok(Some(Arc::new(Object::zeroed(size))))
        });
        memory.statics = Arc::new(statics.collect::<Result<_, Fault>>()?);
        Ok(memory)
    }

    fn work(&self, bytes: usize) {
        self.steps.set(self.steps.get() + bytes as u64 / 8);
    }

    fn reserve(&mut self, size: usize) -> Result<(), Fault> {
        if size > MOST_BYTES - self.bytes {
            bail!("the model's variables take more than the limit of {MOST_MIB} MiB");
        }
        self.bytes += size;
        self.work(size);
        Ok(())
    }

    fn object(&self, base: Base) -> Result<&Arc<Object>, Fault> {
        match base {
            Base::Static(index) => match self.statics.get(index as usize) {
                Some(Some(object)) => Ok(object),
                _ => Err(gone()),
            },
            Base::Stack { slot, generation } => match self.stack.get(usize::from(slot)) {
                Some((own, Some(object))) if *own == generation => Ok(object),
                _ => Err(gone()),
            },
            Base::Null => bail!("a null pointer is followed"),
            Base::Literal(_) => {
                bail!("a string literal holds only characters, and cannot be changed")
            }
            Base::Function(_) | Base::Stream(_) => {
                bail!("this points to a function or a file, not to data")
            }
        }
    }

    fn range(&self, pointer: Pointer, length: usize, size: usize) -> Result<Range<usize>, Fault> {
        let start = usize::try_from(pointer.offset)
            .ok()
            .filter(|&start| start <= size && length <= size - start);
        start.map(|start| start..start + length).ok_or_else(|| {
            let name = match pointer.base {
                Base::Static(index)
                    if let Some(variable) = self.unit.statics.get(index as usize) =>
                {
                    format!("`{}`", variable.name)
                }
                _ => "its object".to_owned(),
            };
            fault!(
                "this reaches outside {name}: {length} bytes at offset {}, of {size}",
                pointer.offset
            )
        })
    }

    fn reading(&self, pointer: Pointer, length: usize) -> Result<(&Object, Range<usize>), Fault> {
        let object = self.object(pointer.base)?;
        if let Base::Static(index) = pointer.base
            && self.stale.contains(&index)
        {
            self.stale_read.set(Some(index));
        }
        Ok((object, self.range(pointer, length, object.size())?))
    }

    fn change(
        &mut self,
        pointer: Pointer,
        length: usize,
        how: impl FnOnce(&mut Object, Range<usize>),
    ) -> Ran<()> {
        let object = self.object(pointer.base)?;
        let range = self.range(pointer, length, object.size())?;
        let is_shared = Arc::strong_count(object) > 1;
        self.work(length + if is_shared { object.size() } else { 0 });
        let slot = match pointer.base {
            Base::Static(index) => {
                self.stale.retain(|&other| other != index);
                &mut Arc::make_mut(&mut self.statics)[index as usize]
            }
            Base::Stack { slot, .. } => &mut self.stack[usize::from(slot)].1,
            _ => &mut None,
        };
        let object = Arc::make_mut(slot.as_mut().ok_or_else(gone)?);
        how(object, range);
        object.restore_pins();
        Ok(())
    }

    fn literal(&self, base: Base) -> Option<&[u8]> {
        match base {
            Base::Literal(index) => self.unit.literals.get(index as usize).map(Vec::as_slice),
            _ => None,
        }
    }

    pub fn size(&self, pointer: Pointer) -> Ran<usize> {
        self.literal(pointer.base).map_or_else(
            || Ok(self.object(pointer.base)?.size()),
            |text| Ok(text.len()),
        )
    }

    /// [`Value::Unset`] if nothing has been stored there.
    pub fn load(&self, pointer: Pointer, scalar: Scalar) -> Ran<Value> {
        if let Some(text) = self.literal(pointer.base).filter(|_| scalar.size() == 1) {
            return Ok(Value::Int(
                scalar.wrap(text[self.range(pointer, 1, text.len())?][0].into()),
            ));
        }
        let (object, range) = self.reading(pointer, scalar.size() as usize)?;
        object.load(range, scalar)
    }

    pub fn store(&mut self, pointer: Pointer, scalar: Scalar, value: Value) -> Ran<()> {
        self.store_known(pointer, scalar, value, None)
    }

    /// Stores a value that may be a symbol, with the number that it is known to have.
    pub fn store_known(
        &mut self,
        pointer: Pointer,
        scalar: Scalar,
        value: Value,
        plain: Option<Value>,
    ) -> Ran<()> {
        if value == Value::Unset
            || matches!(value, Value::Pointer(_)) != (scalar == Scalar::Pointer)
        {
            return Err(value.misplaced("a value of the variable's type").into());
        }
        self.change(pointer, scalar.size() as usize, |object, range| {
            object.store(range, scalar, value, plain)
        })
    }

    /// From now on, nothing changes what is stored there.
    pub fn pin(&mut self, pointer: Pointer, scalar: Scalar, value: Value, plain: Value) -> Ran<()> {
        self.change(pointer, scalar.size() as usize, |object, range| {
            object.pin(range, scalar, value, plain)
        })
    }

    pub fn bytes(&self, pointer: Pointer, length: usize) -> Ran<Vec<u8>> {
        self.work(length);
        if let Some(text) = self.literal(pointer.base) {
            return Ok(text[self.range(pointer, length, text.len())?].to_vec());
        }
        let (object, range) = self.reading(pointer, length)?;
        Ok(object.bytes(range)?.to_vec())
    }

    pub fn string(&self, pointer: Pointer) -> Ran<Vec<u8>> {
        self.bounded_string(pointer, usize::MAX)
    }

    /// The characters before the first 0, and no more than `most`.
    pub fn bounded_string(&self, pointer: Pointer, most: usize) -> Ran<Vec<u8>> {
        let all = match self.literal(pointer.base) {
            Some(text) => text,
            None => self.object(pointer.base)?.raw(),
        };
        let rest = &all[self.range(pointer, 0, all.len())?.start..];
        let end = rest.iter().take(most).position(|&byte| byte == 0);
        let length = end.unwrap_or(rest.len().min(most));
        let mut text = self.bytes(pointer, (length + 1).min(most))?;
        text.truncate(length);
        Ok(text)
    }

    /// A string, for a name or a label.
    pub fn text(&self, value: Value) -> Ran<String> {
        Ok(String::from_utf8_lossy(&self.string(value.pointer()?)?).into_owned())
    }

    pub fn write(&mut self, pointer: Pointer, bytes: &[u8]) -> Ran<()> {
        self.change(pointer, bytes.len(), |object, range| {
            object.raw_mut(range).copy_from_slice(bytes)
        })
    }

    pub fn fill(&mut self, pointer: Pointer, byte: u8, length: usize) -> Ran<()> {
        self.change(pointer, length, |object, range| {
            object.raw_mut(range).fill(byte)
        })
    }

    pub fn copy(&mut self, to: Pointer, from: Pointer, length: usize) -> Ran<()> {
        if self.literal(from.base).is_some() {
            return self.write(to, &self.bytes(from, length)?);
        }
        let (source, range) = self.reading(from, length)?;
        let part = source.part(range)?;
        self.change(to, length, |object, range| object.replace(range, part))
    }

    pub fn allocate(&mut self, size: usize) -> Ran<Pointer> {
        let index = self.statics.len();
        if index >= self.unit.statics.len() + MOST_BLOCKS {
            bail!("the model allocates more than the limit of {MOST_BLOCKS} blocks");
        }
        self.reserve(size)?;
        Arc::make_mut(&mut self.statics).push(Some(Arc::new(Object::unset(size))));
        Ok(Pointer {
            base: Base::Static(index as u32),
            offset: 0,
        })
    }

    pub fn free(&mut self, pointer: Pointer) -> Ran<()> {
        match pointer.base {
            Base::Null => {}
            Base::Static(index)
                if index as usize >= self.unit.statics.len() && pointer.offset == 0 =>
            {
                self.bytes -= self.object(pointer.base)?.size();
                Arc::make_mut(&mut self.statics)[index as usize] = None;
            }
            _ => bail!("this pointer did not come from `malloc`"),
        }
        Ok(())
    }

    /// Makes room for the locals of a call, and returns the slot of the first.
    pub(super) fn enter(&mut self, locals: usize) -> Result<usize, Fault> {
        let first = self.stack.len();
        if first + locals > usize::from(u16::MAX) {
            bail!(
                "the calls under way have more than the limit of {} arrays and structs",
                u16::MAX
            );
        } else if locals > 0 {
            self.generation = (self.generation + 1) % GENERATIONS;
            self.stack.resize(first + locals, (self.generation, None));
        }
        Ok(first)
    }

    pub(super) fn leave(&mut self, first: usize) {
        let objects = self.stack.drain(first..).filter_map(|entry| entry.1);
        self.bytes -= objects.map(|object| object.size()).sum::<usize>();
    }

    pub(super) fn local(&self, slot: usize) -> Base {
        Base::Stack {
            slot: slot as u16,
            generation: self.stack[slot].0,
        }
    }

    pub(super) fn declare(&mut self, slot: usize, size: usize) -> Result<(), Fault> {
        self.bytes -= self.stack[slot].1.take().map_or(0, |old| old.size());
        self.reserve(size)?;
        self.stack[slot].1 = Some(Arc::new(Object::unset(size)));
        Ok(())
    }

    /// What the pointers in an object point to.
    pub fn targets(&self, base: Base) -> Vec<Base> {
        self.object(base)
            .map_or_else(|_| Vec::new(), |object| object.targets().collect())
    }

    /// Leaves plain numbers in an object, and returns the symbols that it held.
    pub fn strip_symbols(&mut self, base: Base) -> Vec<Symbol> {
        let mut held = Vec::new();
        if self.object(base).is_ok_and(|object| object.has_symbols()) {
            let stale = self.stale.clone();
            // It has just been found, so this cannot fail.
            let _ = self.change(Pointer { base, offset: 0 }, 0, |object, _| {
                held = object.take_symbols()
            });
            self.stale = stale;
        }
        held
    }

    pub fn agrees_with(&self, other: &Self, base: Base) -> bool {
        self.object(base).ok() == other.object(base).ok()
    }

    /// The statics that have been written since `before` was cloned.
    pub fn written_since<'a>(&'a self, before: &'a Self) -> impl Iterator<Item = u32> + 'a {
        let is_same = Arc::ptr_eq(&self.statics, &before.statics);
        let count = if is_same { 0 } else { self.unit.statics.len() };
        let address = |memory: &Self, index: usize| memory.statics[index].as_ref().map(Arc::as_ptr);
        (0..count)
            .filter(move |&index| address(self, index) != address(before, index))
            .map(|index| index as u32)
    }

    /// This memory where `condition` holds, and else `other`; `None` if no expressions can say that.
    pub(super) fn merged(
        &self,
        other: &Self,
        condition: Symbol,
        symbols: &mut Symbols,
    ) -> Option<Self> {
        let mut merged = self.clone();
        let mut merge = |own: &mut Option<Arc<Object>>, other: &Option<Arc<Object>>| {
            match (&*own, other) {
                (Some(a), Some(b)) if !Arc::ptr_eq(a, b) => {
                    self.work(8 * a.size());
                    *own = Some(Arc::new(a.merged(b, condition, symbols)?));
                }
                // Only one path has passed its declaration, so it is out of scope.
                (None, _) | (_, None) => *own = None,
                _ => {}
            }
            Some(())
        };
        if !Arc::ptr_eq(&self.statics, &other.statics) {
            let live = |memory: &Self| Vec::from_iter(memory.statics.iter().map(Option::is_some));
            (live(self) == live(other)).then_some(())?;
            Arc::make_mut(&mut merged.statics)
                .iter_mut()
                .zip(other.statics.iter())
                .try_for_each(|(own, other)| merge(own, other))?;
        }
        for (own, other) in merged.stack.iter_mut().zip(&other.stack) {
            (own.0 == other.0).then(|| merge(&mut own.1, &other.1))??;
        }
        merged
            .stale_read
            .set(self.stale_read.get().or(other.stale_read.get()));
        merged.steps.set(self.steps.get());
        Some(merged)
    }
}
