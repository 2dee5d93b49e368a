//! The words that begin a declaration: storage, basic types, structs and enums.

use super::cursor::is_name;
use super::{Compiled, Compiler, Entity};
use crate::c::lexer::Token;
use crate::c::types::{Member, Record, RecordId, Type};
use crate::machine::Scalar;

pub(super) const QUALIFIERS: [&str; 7] = [
    "const", "volatile", "restrict", "register", "auto", "inline", "__inline",
];
const BASIC: [&str; 10] = [
    "void", "_Bool", "char", "short", "int", "long", "float", "double", "signed", "unsigned",
];
const OTHERS: [&str; 6] = ["typedef", "static", "extern", "struct", "union", "enum"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Storage {
    Plain,
    Typedef,
    Static,
    Extern,
}

pub(super) struct Specifiers {
    pub ty: Type,
    pub storage: Storage,
}

/// The types of the standard headers and of SPNP's.
fn library_type(name: &str) -> Option<Type> {
    Some(Type::Number(match name {
        "FILE" => return Some(Type::Void),
        "bool" => Scalar::Bool,
        "int8_t" => Scalar::I8,
        "uint8_t" => Scalar::U8,
        "int16_t" => Scalar::I16,
        "uint16_t" => Scalar::U16,
        "int32_t" | "enabling_type" => Scalar::I32,
        "uint32_t" => Scalar::U32,
        "int64_t" | "ptrdiff_t" => Scalar::I64,
        "uint64_t" | "size_t" => Scalar::U64,
        "rate_type" | "probability_type" | "reward_type" => Scalar::F64,
        _ => return None,
    }))
}

/// With no word at all, a type is `int`.
fn basic_type(words: &[&str]) -> Option<Type> {
    let mut core = words.to_vec();
    core.retain(|word| !["signed", "unsigned", "int"].contains(word));
    core.sort_unstable();
    let has_sign = !words.contains(&"unsigned");
    let either = |signed, unsigned| if has_sign { signed } else { unsigned };
    Some(Type::Number(match core[..] {
        [] => either(Scalar::I32, Scalar::U32),
        ["char"] => either(Scalar::I8, Scalar::U8),
        ["short"] => either(Scalar::I16, Scalar::U16),
        ["long"] | ["long", "long"] => either(Scalar::I64, Scalar::U64),
        _ if core.len() < words.len() => return None,
        ["void"] => return Some(Type::Void),
        ["_Bool"] => Scalar::Bool,
        ["float"] => Scalar::F32,
        ["double"] | ["double", "long"] => Scalar::F64,
        _ => return None,
    }))
}

impl Compiler {
    fn type_named(&self, token: &Token) -> Option<Type> {
        match self.lookup(&token.text) {
            Some(Entity::Type(ty)) => Some(ty.clone()),
            Some(_) => None,
            None => library_type(&token.text),
        }
    }

    pub(super) fn starts_type(&self, token: &Token) -> bool {
        let mut words = BASIC.iter().chain(&QUALIFIERS).chain(&OTHERS);
        words.any(|word| token.is(word)) || self.type_named(token).is_some()
    }

    pub(super) fn specifiers(&mut self) -> Compiled<Specifiers> {
        let first = self.tokens.peek().clone();
        let (mut storage, mut words, mut named) = (Storage::Plain, Vec::new(), None);
        loop {
            let token = self.tokens.peek().clone();
            let is_open = words.is_empty() && named.is_none();
            match &*token.text {
                "typedef" => storage = Storage::Typedef,
                "static" => storage = Storage::Static,
                "extern" => storage = Storage::Extern,
                "struct" | "union" | "enum" if is_open => {
                    named = Some(self.nested(Self::tagged)?);
                    continue;
                }
                word if QUALIFIERS.contains(&word) => {}
                word if let Some(&basic) = BASIC.iter().find(|&&basic| basic == word) => {
                    words.push(basic)
                }
                _ if is_open && let Some(ty) = self.type_named(&token) => named = Some(ty),
                word if let Some(refusal) = crate::names::extension(word) => {
                    return Err(refusal.at(token.at));
                }
                word if is_open && is_name(&token) && is_name(self.tokens.ahead(1)) => {
                    let fault = token.fault(format!("`{word}` is not a type"));
                    return Err(fault.suggest(word, BASIC));
                }
                _ => break,
            }
            self.tokens.take();
        }
        let ty = match named {
            Some(ty) => Some(ty).filter(|_| words.is_empty()),
            None => basic_type(&words),
        };
        let ty = ty.ok_or_else(|| {
            first
                .fault("these words make no type")
                .help("is a `;` missing?")
        })?;
        Ok(Specifiers { ty, storage })
    }

    fn tagged(&mut self) -> Compiled<Type> {
        let keyword = self.tokens.take();
        let tag = (!self.tokens.is("{")).then(|| self.tokens.name());
        let tag = tag.transpose()?.map(|name| name.text);
        let defines = self.tokens.eat("{");
        if keyword.is("enum") && defines {
            return self.enumerators();
        } else if keyword.is("enum") {
            return Ok(Type::INT);
        }
        let reach = if defines { 1 } else { usize::MAX };
        let mut scopes = self.scopes.iter().rev().take(reach);
        let id = match (tag.as_ref()).and_then(|tag| scopes.find_map(|scope| scope.tags.get(tag))) {
            Some(&Type::Record(id)) => id,
            _ => self.records.push(Record {
                is_union: keyword.is("union"),
                ..Record::default()
            }),
        };
        self.scope()
            .tags
            .extend(tag.map(|tag| (tag, Type::Record(id))));
        if defines && self.records[id].layout.is_some() {
            return Err(keyword.fault(format!("this {keyword} is defined twice")));
        } else if defines {
            self.members(id)?;
        }
        Ok(Type::Record(id))
    }

    fn enumerators(&mut self) -> Compiled<Type> {
        let mut value = 0;
        while !self.tokens.eat("}") {
            let name = self.tokens.name()?;
            if self.tokens.eat("=") {
                value = self.integer_constant()?;
            }
            if i32::try_from(value).is_err() {
                return Err(name.fault(format!("`{name}` is beyond the range of an `int`")));
            }
            self.bind(&name, Entity::Constant(value))?;
            value += 1;
            if !self.tokens.is("}") {
                self.tokens.expect(",")?;
            }
        }
        Ok(Type::INT)
    }

    fn members(&mut self, id: RecordId) -> Compiled {
        let (mut members, mut size, mut alignment) = (Vec::new(), 0_u32, 1);
        while members.is_empty() || !self.tokens.eat("}") {
            let base = self.specifiers()?.ty;
            loop {
                let declarator = self.declarator(base.clone())?.of_fixed_size()?;
                let (name, ty) = declarator.named(&self.tokens)?;
                if self.tokens.is(":") {
                    return Err(name.fault("a bit-field is not supported"));
                }
                let own_size = self.size_of(&ty, name.at)?;
                let own_alignment = ty.layout(&self.records).map_or(1, |layout| layout.1);
                let offset = if self.records[id].is_union {
                    0
                } else {
                    size.next_multiple_of(own_alignment)
                };
                (size, alignment) = (size.max(offset + own_size), alignment.max(own_alignment));
                self.size_of(&Type::Array(Type::CHAR.into(), Some(size)), name.at)?;
                let name = name.text;
                members.push(Member { name, ty, offset });
                if !self.tokens.eat(",") {
                    break;
                }
            }
            self.tokens.expect(";")?;
        }
        let record = &mut self.records[id];
        (record.members, record.layout) =
            (members, Some((size.next_multiple_of(alignment), alignment)));
        Ok(())
    }
}
