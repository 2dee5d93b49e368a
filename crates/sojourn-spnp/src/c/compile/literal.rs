//! The values of numbers, characters and strings as they are written.

use super::Compiled;
use crate::c::lexer::Token;
use crate::machine::{Scalar, Value};

/// An integer is at least of the type `plain`.
pub(super) fn number(token: &Token, plain: Scalar) -> Compiled<(Value, Scalar)> {
    let text = token.text.to_ascii_lowercase();
    let parsed = match text.strip_prefix("0x") {
        Some(digits) => integer(digits, 16, plain),
        None if text.contains(['.', 'e']) => real(&text),
        None => integer(&text, if text.starts_with('0') { 8 } else { 10 }, plain),
    };
    parsed.ok_or_else(|| token.fault(format!("`{token}` is no number that is supported")))
}

fn real(text: &str) -> Option<(Value, Scalar)> {
    Some(match text.strip_suffix('f') {
        Some(digits) => (Value::Real(digits.parse::<f32>().ok()?.into()), Scalar::F32),
        None => (
            Value::Real(text.strip_suffix('l').unwrap_or(text).parse().ok()?),
            Scalar::F64,
        ),
    })
}

fn integer(text: &str, radix: u32, plain: Scalar) -> Option<(Value, Scalar)> {
    let (digits, suffix) = text.split_at(text.find(['u', 'l']).unwrap_or(text.len()));
    let value = u64::from_str_radix(digits, radix).ok()?;
    let least = match suffix {
        "" | "u" => plain,
        "l" | "ll" | "ul" | "lu" | "ull" | "llu" => Scalar::I64,
        _ => return None,
    };
    let allowed = |scalar: Scalar| match scalar.is_signed() {
        true => !suffix.contains('u'),
        false => suffix.contains('u') || radix != 10 || scalar == Scalar::U64,
    };
    let mut types = [Scalar::I32, Scalar::U32, Scalar::I64, Scalar::U64].into_iter();
    let scalar = types.find(|&scalar| {
        scalar >= least && allowed(scalar) && scalar.range().contains(&value.into())
    })?;
    Some((Value::Int(value as i64), scalar))
}

pub(super) fn character(token: &Token) -> Compiled<Value> {
    match bytes(token)?[..] {
        [byte] => Ok(Value::Int((byte as i8).into())),
        _ => Err(token
            .fault("a character constant must hold one byte")
            .help("a string goes in double quotes")),
    }
}

/// What stands between the quotes.
pub(super) fn bytes(token: &Token) -> Compiled<Vec<u8>> {
    let inner = &token.text.as_bytes()[1..token.text.len() - 1];
    let mut rest = inner.iter().copied().peekable();
    let mut bytes = Vec::new();
    while let Some(byte) = rest.next() {
        if byte != b'\\' {
            bytes.push(byte);
            continue;
        }
        let escaped = rest.next().unwrap_or(b'\\');
        let mut code = |first: u32, radix: u32, most: usize| {
            let digits = std::iter::from_fn(|| {
                char::from(rest.next_if(|&next| char::from(next).is_digit(radix))?).to_digit(radix)
            });
            let code = digits.take(most).fold(first, |sum, d| sum * radix + d);
            u8::try_from(code)
                .map_err(|_| token.fault("an escape in this text is beyond the range of a `char`"))
        };
        bytes.push(match escaped {
            b'\n' => continue,
            b'a' => 7,
            b'b' => 8,
            b't' => 9,
            b'n' => 10,
            b'v' => 11,
            b'f' => 12,
            b'r' => 13,
            b'e' => 27,
            b'x' => code(0, 16, 4)?,
            b'0'..=b'7' => code(u32::from(escaped - b'0'), 8, 2)?,
            b'u' | b'U' => {
                return Err(token
                    .fault("a `\\u` escape is not supported")
                    .help("write the letter itself"));
            }
            other => other,
        });
    }
    Ok(bytes)
}
