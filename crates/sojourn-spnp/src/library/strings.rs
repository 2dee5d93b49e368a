//! `string.h`, `ctype.h` and `stdlib.h`, with `sprintf` and `snprintf`.

use super::{Arguments, format, unknown};
use crate::c::source::Fault;
use crate::machine::{Memory, Pointer, Ran, Scalar, Stop, Value};

/// What a shell reports for a process that aborted.
const ABORTED: i64 = 134;

pub(crate) fn call(stem: &str, arguments: &[Value], memory: &mut Memory) -> Ran<Value> {
    let arguments = Arguments(arguments);
    let first = || arguments.pointer(0);
    match stem {
        "exit" => Err(Stop::Exit(arguments.int(0)?)),
        "abort" => Err(Stop::Exit(ABORTED)),
        "sprintf" => print(first()?, usize::MAX, arguments.after(1), memory),
        "snprintf" => print(first()?, arguments.size(1)?, arguments.after(2), memory),
        "strlen" => Ok(Value::Int(memory.string(first()?)?.len() as i64)),
        "strcpy" | "strncpy" | "strcat" | "strncat" | "memset" | "memcpy" | "memmove" | "itoa" => {
            write(stem, arguments, memory).map(Value::Pointer)
        }
        "strcmp" | "strncmp" | "memcmp" => compare(stem, arguments, memory).map(Value::Int),
        "strchr" | "strrchr" | "strstr" => search(stem, arguments, memory).map(Value::Pointer),
        "atoi" | "atol" | "atof" | "strtod" | "strtol" => parse(stem, arguments, memory),
        "malloc" | "calloc" | "realloc" | "strdup" => {
            allocate(stem, arguments, memory).map(Value::Pointer)
        }
        "free" => release(arguments.pointer(0)?, memory).map(|()| Value::Unset),
        _ => character(stem, arguments.int(0)?).map(Value::Int),
    }
}

fn write_string(to: Pointer, mut text: Vec<u8>, memory: &mut Memory) -> Ran<()> {
    text.push(0);
    memory.write(to, &text)
}

fn print(to: Pointer, room: usize, arguments: &[Value], memory: &mut Memory) -> Ran<Value> {
    let mut text = format::render(arguments, memory)?;
    let length = text.len();
    if room > 0 {
        text.truncate(room - 1);
        write_string(to, text, memory)?;
    }
    Ok(Value::Int(length as i64))
}

/// The functions that fill a buffer and return it.
fn write(stem: &str, arguments: Arguments, memory: &mut Memory) -> Ran<Pointer> {
    let to = arguments.pointer(usize::from(stem == "itoa"))?;
    match stem {
        "itoa" => write_string(to, digits(arguments.int(0)?, arguments.int(2)?)?, memory)?,
        "memset" => memory.fill(to, arguments.int(1)? as u8, arguments.size(2)?)?,
        "memcpy" | "memmove" => memory.copy(to, arguments.pointer(1)?, arguments.size(2)?)?,
        "strcpy" => write_string(to, memory.string(arguments.pointer(1)?)?, memory)?,
        "strncpy" => {
            let text = memory.bounded_string(arguments.pointer(1)?, arguments.size(2)?)?;
            memory.fill(to, 0, arguments.size(2)?)?;
            memory.write(to, &text)?;
        }
        _ => {
            let text = match stem {
                "strncat" => memory.bounded_string(arguments.pointer(1)?, arguments.size(2)?)?,
                _ => memory.string(arguments.pointer(1)?)?,
            };
            write_string(to.plus(memory.string(to)?.len()), text, memory)?;
        }
    }
    Ok(to)
}

fn radix(stem: &str, base: i64) -> Result<u32, Fault> {
    match base {
        2..=36 => Ok(base as u32),
        _ => bail!("`{stem}` needs a base from 2 to 36, but gets {base}"),
    }
}

/// As in Microsoft's `itoa`, only base 10 has a sign.
fn digits(value: i64, base: i64) -> Result<Vec<u8>, Fault> {
    let base = radix("itoa", base)?;
    if base == 10 {
        return Ok(value.to_string().into_bytes());
    }
    let quotients = std::iter::successors(Some(value as u32), |&rest| {
        (rest >= base).then_some(rest / base)
    });
    let mut digits: Vec<u8> = quotients
        .filter_map(|rest| char::from_digit(rest % base, base))
        .map(|digit| digit as u8)
        .collect();
    digits.reverse();
    Ok(digits)
}

fn compare(stem: &str, arguments: Arguments, memory: &Memory) -> Ran<i64> {
    let read = |index: usize| -> Ran<Vec<u8>> {
        let at = arguments.pointer(index)?;
        match stem {
            "strcmp" => memory.string(at),
            "strncmp" => memory.bounded_string(at, arguments.size(2)?),
            _ => memory.bytes(at, arguments.size(2)?),
        }
    };
    Ok(read(0)?.cmp(&read(1)?) as i64)
}

fn search(stem: &str, arguments: Arguments, memory: &Memory) -> Ran<Pointer> {
    let start = arguments.pointer(0)?;
    let mut text = memory.string(start)?;
    let found = if stem == "strstr" {
        // Searching a `str` takes linear time, so that the work stays in step with the bytes read.
        let widen = |bytes: &[u8]| String::from_iter(bytes.iter().copied().map(char::from));
        let (text, part) = (widen(&text), widen(&memory.string(arguments.pointer(1)?)?));
        text.find(&part).map(|at| text[..at].chars().count())
    } else {
        let wanted = arguments.int(1)? as u8;
        text.push(0);
        match stem {
            "strchr" => text.iter().position(|&byte| byte == wanted),
            _ => text.iter().rposition(|&byte| byte == wanted),
        }
    };
    Ok(found.map_or(Pointer::NULL, |at| start.plus(at)))
}

fn allocate(stem: &str, arguments: Arguments, memory: &mut Memory) -> Ran<Pointer> {
    match stem {
        "malloc" => memory.allocate(arguments.size(0)?),
        "calloc" => {
            let size = arguments.size(0)?.saturating_mul(arguments.size(1)?);
            let block = memory.allocate(size)?;
            memory.fill(block, 0, size).map(|()| block)
        }
        "strdup" => {
            let text = memory.string(arguments.pointer(0)?)?;
            let block = memory.allocate(text.len() + 1)?;
            write_string(block, text, memory).map(|()| block)
        }
        _ => {
            let (old, size) = (arguments.pointer(0)?, arguments.size(1)?);
            let block = memory.allocate(size)?;
            if old != Pointer::NULL {
                let kept = memory.size(old)?.min(size);
                memory.copy(block, old, kept)?;
            }
            release(old, memory).map(|()| block)
        }
    }
}

fn release(block: Pointer, memory: &mut Memory) -> Ran<()> {
    if block == Pointer::NULL {
        return Ok(());
    }
    memory.free(block)
}

fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

fn parse(stem: &str, arguments: Arguments, memory: &mut Memory) -> Ran<Value> {
    let start = arguments.pointer(0)?;
    let text = memory.string(start)?.to_ascii_lowercase();
    let blanks = text.iter().take_while(|&&byte| is_space(byte)).count();
    let is_negative = text.get(blanks) == Some(&b'-');
    let skipped = blanks + usize::from(is_negative || text.get(blanks) == Some(&b'+'));
    let (value, length) = if let "atof" | "strtod" = stem {
        let (size, length) = leading_real(&text[skipped..])?;
        let is_negative = is_negative && length > 0;
        (Value::Real(if is_negative { -size } else { size }), length)
    } else {
        let base = (stem == "strtol").then(|| arguments.int(2));
        let (size, length) = leading_integer(&text[skipped..], base.unwrap_or(Ok(10))?)?;
        let value = if is_negative {
            0i64.saturating_sub_unsigned(size)
        } else {
            0i64.saturating_add_unsigned(size)
        };
        match stem {
            "atoi" => (Value::Int(Scalar::I32.wrap(value)), length),
            _ => (Value::Int(value), length),
        }
    };
    if stem.starts_with("strto") && arguments.pointer(1)? != Pointer::NULL {
        let end = start.plus(if length == 0 { 0 } else { skipped + length });
        memory.store(arguments.pointer(1)?, Scalar::Pointer, Value::Pointer(end))?;
    }
    Ok(value)
}

fn is_hexadecimal(text: &[u8]) -> bool {
    matches!(text, [b'0', b'x', digit, ..] if digit.is_ascii_hexdigit())
}

/// The unsigned number that starts a lower-case text, and its length.
fn leading_integer(text: &[u8], base: i64) -> Result<(u64, usize), Fault> {
    let (base, prefix) = match base {
        0 | 16 if is_hexadecimal(text) => (16, 2),
        0 if text.starts_with(b"0") => (8, 0),
        0 => (10, 0),
        _ => (radix("strtol", base)?, 0),
    };
    let digits = text[prefix..]
        .iter()
        .map_while(|&byte| char::from(byte).to_digit(base));
    Ok(digits.fold((0u64, prefix), |(sum, length), digit| {
        (
            sum.saturating_mul(base.into()).saturating_add(digit.into()),
            length + 1,
        )
    }))
}

/// The unsigned real that starts a lower-case text, and its length.
fn leading_real(text: &[u8]) -> Result<(f64, usize), Fault> {
    if is_hexadecimal(text) {
        bail!("reading a hexadecimal text as a double is not supported");
    }
    for word in ["infinity", "inf", "nan"] {
        if let (true, Ok(value)) = (text.starts_with(word.as_bytes()), word.parse()) {
            return Ok((value, word.len()));
        }
    }
    let past_digits = |from: usize| {
        let rest = text.iter().skip(from);
        from + rest.take_while(|byte| byte.is_ascii_digit()).count()
    };
    let mut end = past_digits(0);
    if text.get(end) == Some(&b'.') {
        end = past_digits(end + 1);
    }
    let exponent = end + 1 + usize::from(matches!(text.get(end + 1), Some(b'+' | b'-')));
    if text.get(end) == Some(&b'e') && past_digits(exponent) > exponent {
        end = past_digits(exponent);
    }
    Ok(String::from_utf8_lossy(&text[..end])
        .parse::<f64>()
        .map_or((0.0, 0), |value| (value, end)))
}

/// `ctype.h` in the C locale, where `EOF` and all else outside ASCII is in no class.
fn character(stem: &str, code: i64) -> Ran<i64> {
    let byte = u8::try_from(code).unwrap_or(u8::MAX);
    Ok(i64::from(match stem {
        "tolower" | "toupper" if !byte.is_ascii() => return Ok(code),
        "tolower" => return Ok(byte.to_ascii_lowercase().into()),
        "toupper" => return Ok(byte.to_ascii_uppercase().into()),
        "isalnum" => byte.is_ascii_alphanumeric(),
        "isalpha" => byte.is_ascii_alphabetic(),
        "isblank" => matches!(byte, b' ' | b'\t'),
        "iscntrl" => byte.is_ascii_control(),
        "isdigit" => byte.is_ascii_digit(),
        "isgraph" => byte.is_ascii_graphic(),
        "islower" => byte.is_ascii_lowercase(),
        "isprint" => byte.is_ascii_graphic() || byte == b' ',
        "ispunct" => byte.is_ascii_punctuation(),
        "isspace" => is_space(byte),
        "isupper" => byte.is_ascii_uppercase(),
        "isxdigit" => byte.is_ascii_hexdigit(),
        _ => return Err(unknown(stem)),
    }))
}
