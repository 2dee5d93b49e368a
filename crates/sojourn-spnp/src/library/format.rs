//! The formats of `printf`, as glibc prints them.

use std::slice::Iter;

use super::Arguments;
use crate::c::source::Fault;
use crate::machine::{MOST_BYTES, MOST_MIB, Memory, Ran, Value};
use crate::out::number::{general, scientific};

/// The limit on a width and on a precision.
const WIDEST: u64 = 10_000;

/// The text of the format `arguments[0]`, filled with the other arguments.
pub(crate) fn render(arguments: &[Value], memory: &Memory) -> Ran<Vec<u8>> {
    let arguments = Arguments(arguments);
    let format = memory.string(arguments.pointer(0)?)?;
    let mut values = arguments.after(1).iter();
    let mut text = Vec::new();
    let mut rest = format.as_slice();
    while let Some(start) = rest.iter().position(|&byte| byte == b'%') {
        text.extend_from_slice(&rest[..start]);
        rest = &rest[start..];
        let inner = rest[1..]
            .iter()
            .take_while(|byte| b"-+ #'.*0123456789hlLzjt".contains(byte))
            .count();
        let Some((spelling, after)) = rest.split_at_checked(inner + 2) else {
            bail!("the format ends within `{}`", String::from_utf8_lossy(rest));
        };
        text.extend(Conversion::read(spelling, &mut values)?.print(&mut values, memory)?);
        if text.len() > MOST_BYTES {
            bail!("the formatted text is longer than the limit of {MOST_MIB} MiB");
        }
        rest = after;
    }
    text.extend_from_slice(rest);
    Ok(text)
}

#[derive(Default)]
struct Conversion<'a> {
    /// From the `%` to the letter.
    spelling: &'a [u8],
    flags: &'a [u8],
    is_left: bool,
    width: usize,
    precision: Option<usize>,
    /// Of an integer argument.
    bits: u32,
    letter: u8,
}

/// Takes the leading bytes that are in `set`.
fn take<'a>(rest: &mut &'a [u8], set: &[u8]) -> &'a [u8] {
    let (taken, after) = rest.split_at(rest.iter().take_while(|byte| set.contains(byte)).count());
    *rest = after;
    taken
}

impl<'a> Conversion<'a> {
    fn read(spelling: &'a [u8], values: &mut Iter<Value>) -> Result<Self, Fault> {
        let mut rest = &spelling[1..];
        let mut this = Self {
            spelling,
            flags: take(&mut rest, b"-+ #'0"),
            ..Self::default()
        };
        let width = this.count(&mut rest, values)?;
        this.is_left = width < 0 || this.has(b'-');
        this.width = width.unsigned_abs() as usize;
        if let Some(after) = rest.strip_prefix(b".") {
            rest = after;
            this.precision = usize::try_from(this.count(&mut rest, values)?).ok();
        }
        (this.bits, this.letter) = match *rest {
            [letter] => (32, letter),
            [b'h', letter] => (16, letter),
            [b'h', b'h', letter] => (8, letter),
            [b'l' | b'L' | b'z' | b'j' | b't', letter] | [b'l', b'l', letter] => (64, letter),
            _ => return Err(this.fault("is not a valid conversion")),
        };
        if this.width.max(this.precision.unwrap_or(0)) as u64 > WIDEST {
            return Err(this.fault(&format!(
                "has a width or precision above the limit of {WIDEST}"
            )));
        }
        Ok(this)
    }

    /// A width or a precision: digits, or `*` for the next argument.
    fn count(&self, rest: &mut &[u8], values: &mut Iter<Value>) -> Result<i32, Fault> {
        if let Some(after) = rest.strip_prefix(b"*") {
            *rest = after;
            return Ok(self.int(values)? as i32);
        }
        Ok(take(rest, b"0123456789").iter().fold(0, |sum: i32, digit| {
            sum.saturating_mul(10).saturating_add((digit - b'0').into())
        }))
    }

    fn has(&self, flag: u8) -> bool {
        self.flags.contains(&flag)
    }

    fn fault(&self, problem: &str) -> Fault {
        fault!(
            "`{}` in the format {problem}",
            String::from_utf8_lossy(self.spelling).escape_debug()
        )
    }

    fn mismatch(&self, wanted: &str, found: Option<&Value>) -> Fault {
        let found = match found {
            None => return self.fault("has no argument"),
            Some(Value::Int(_)) => "an integer",
            Some(Value::Real(_)) => "a double",
            Some(Value::Pointer(_)) => "a pointer",
            Some(_) => "a value that was never set",
        };
        self.fault(&format!("needs {wanted}, but gets {found}"))
    }

    fn int(&self, values: &mut Iter<Value>) -> Result<i64, Fault> {
        match values.next() {
            Some(&Value::Int(value)) => Ok(value),
            other => Err(self.mismatch("an integer", other)),
        }
    }

    fn print(&self, values: &mut Iter<Value>, memory: &Memory) -> Ran<Vec<u8>> {
        Ok(match self.letter {
            b'%' => vec![b'%'],
            b'd' | b'i' | b'u' | b'o' | b'x' | b'X' => self.integer(self.int(values)?),
            b'c' if self.bits != 64 => self.pad("", &[self.int(values)? as u8], false),
            b's' if self.bits != 64 => match (values.next(), self.precision) {
                (Some(&Value::Pointer(at)), Some(most)) => {
                    self.pad("", &memory.bounded_string(at, most)?, false)
                }
                (Some(&Value::Pointer(at)), None) => self.pad("", &memory.string(at)?, false),
                (other, _) => return Err(self.mismatch("a string", other).into()),
            },
            b'f' | b'F' | b'e' | b'E' | b'g' | b'G' => match values.next() {
                Some(&Value::Real(value)) => self.real(value),
                other => return Err(self.mismatch("a double", other).into()),
            },
            _ => return Err(self.fault("is not supported").into()),
        })
    }

    fn sign(&self, is_negative: bool) -> &'static str {
        match is_negative {
            true => "-",
            false if self.has(b'+') => "+",
            false if self.has(b' ') => " ",
            false => "",
        }
    }

    fn integer(&self, value: i64) -> Vec<u8> {
        let spare = 64 - self.bits;
        let signed = (value << spare) >> spare;
        let unsigned = ((value as u64) << spare) >> spare;
        let is_marked = self.has(b'#') && unsigned != 0;
        let (prefix, digits) = match self.letter {
            b'u' => ("", unsigned.to_string()),
            b'o' => ("", format!("{unsigned:o}")),
            b'x' => (if is_marked { "0x" } else { "" }, format!("{unsigned:x}")),
            b'X' => (if is_marked { "0X" } else { "" }, format!("{unsigned:X}")),
            _ => (self.sign(signed < 0), signed.unsigned_abs().to_string()),
        };
        // A zero at precision 0 has no digits at all.
        let least = self.precision.unwrap_or(1);
        let mut digits = format!("{:0>least$}", digits.trim_start_matches('0'));
        if self.letter == b'o' && self.has(b'#') && !digits.starts_with('0') {
            digits.insert(0, '0');
        }
        self.pad(prefix, digits.as_bytes(), self.precision.is_none())
    }

    fn real(&self, value: f64) -> Vec<u8> {
        let (size, precision) = (value.abs(), self.precision.unwrap_or(6));
        let mut digits = match self.letter.to_ascii_lowercase() {
            _ if value.is_nan() => "nan".to_owned(),
            _ if value.is_infinite() => "inf".to_owned(),
            b'f' => format!("{size:.precision$}"),
            b'e' => scientific(size, precision),
            _ if self.has(b'#') => general_with_zeros(size, precision.max(1)),
            _ => general(size, precision.max(1)),
        };
        if self.has(b'#') && value.is_finite() && !digits.contains('.') {
            digits.insert(digits.find('e').unwrap_or(digits.len()), '.');
        }
        if self.letter.is_ascii_uppercase() {
            digits.make_ascii_uppercase();
        }
        let sign = self.sign(value.is_sign_negative());
        self.pad(sign, digits.as_bytes(), value.is_finite())
    }

    fn pad(&self, prefix: &str, body: &[u8], allows_zeros: bool) -> Vec<u8> {
        let (prefix, gap) = (
            prefix.as_bytes(),
            self.width.saturating_sub(prefix.len() + body.len()),
        );
        if self.is_left {
            [prefix, body, b" ".repeat(gap).as_slice()].concat()
        } else if allows_zeros && self.has(b'0') {
            [prefix, b"0".repeat(gap).as_slice(), body].concat()
        } else {
            [b" ".repeat(gap).as_slice(), prefix, body].concat()
        }
    }
}

/// `%#.*g`, which keeps trailing zeros.
fn general_with_zeros(size: f64, digits: usize) -> String {
    let text = scientific(size, digits - 1);
    let parts = text.split_once('e');
    match parts.and_then(|(_, exponent)| exponent.parse::<i32>().ok()) {
        Some(exponent) if (-4..digits as i32).contains(&exponent) => {
            format!("{size:.*}", (digits as i32 - 1 - exponent) as usize)
        }
        _ => text,
    }
}
