//! The conventions of the JSON: its numbers, its maps and its layout.

use std::io::{self, Write};

use serde::{Serialize, Serializer};
use serde_json::ser::Formatter;
use serde_json::{Value, json};

use super::{digits, text};

/// Raised only when a field changes its meaning or goes away.
pub(crate) const SCHEMA: u32 = 1;
/// Up to here every whole number is a double.
const EXACT_INTEGERS: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

/// A number in full precision. JSON has no infinity, so that is the string `"inf"` or `"-inf"`.
pub(crate) fn number(value: f64) -> Value {
    if !value.is_finite() {
        digits::exact(value).into()
    } else if value.fract() == 0.0 && value.abs() <= EXACT_INTEGERS {
        (value as i64).into()
    } else {
        value.into()
    }
}

type Written<S> = Result<<S as Serializer>::Ok, <S as Serializer>::Error>;

pub(crate) fn real<S: Serializer>(value: &f64, to: S) -> Written<S> {
    number(*value).serialize(to)
}

pub(crate) fn some_real<S: Serializer>(value: &Option<f64>, to: S) -> Written<S> {
    value.map(number).serialize(to)
}

pub(crate) fn reals<S: Serializer>(values: &[f64], to: S) -> Written<S> {
    to.collect_seq(values.iter().copied().map(number))
}

pub(crate) fn map<S: Serializer>(pairs: &[(String, impl Serialize)], to: S) -> Written<S> {
    to.collect_map(pairs.iter().map(|(key, value)| (key, value)))
}

pub(crate) fn real_map<S: Serializer>(pairs: &[(String, f64)], to: S) -> Written<S> {
    to.collect_map(pairs.iter().map(|(key, value)| (key, number(*value))))
}

/// What stands in a list in Rust, and in a map under its name in JSON.
pub(crate) trait Named: Serialize {
    fn name(&self) -> &str;
}

pub(crate) fn by_name<S: Serializer>(items: &[impl Named], to: S) -> Written<S> {
    to.collect_map(items.iter().map(|item| (item.name(), item)))
}

pub(crate) fn some_by_name<S: Serializer>(items: &Option<Vec<impl Named>>, to: S) -> Written<S> {
    by_name(items.as_deref().unwrap_or_default(), to)
}

/// The document that stands for a failure, on one line: `schema`, and the [`Error`](crate::Error)
/// under `error`.
pub fn failure_json(error: &crate::Error) -> String {
    render_line(&json!({ "schema": SCHEMA, "error": error }))
}

pub(crate) fn write(document: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    let mut serializer = serde_json::Serializer::with_formatter(&mut *out, Layout::default());
    document.serialize(&mut serializer)?;
    writeln!(out)
}

pub(crate) fn render(document: &Value) -> String {
    escaped(&format!("{document:#}\n"))
}

pub(crate) fn render_line(document: &Value) -> String {
    escaped(&format!("{document}\n"))
}

/// With escapes also for the controls that JSON would let through.
fn escaped(json: &str) -> String {
    let mut rendered = String::with_capacity(json.len());
    for c in json.chars() {
        if c != '\n' && text::is_unprintable(c) {
            rendered += &format!("\\u{:04x}", u32::from(c));
        } else {
            rendered.push(c);
        }
    }
    rendered
}

/// Indents by two spaces, but keeps each row on one line, since there may be millions. A row is an
/// item of an array that is a field of the document.
#[derive(Default)]
struct Layout {
    depth: usize,
    is_in_rows: bool,
    is_empty: bool,
}

impl Layout {
    fn is_in_row(&self) -> bool {
        self.is_in_rows && self.depth > 2
    }

    fn open<W: Write + ?Sized>(&mut self, out: &mut W, bracket: u8) -> io::Result<()> {
        (self.depth, self.is_empty) = (self.depth + 1, true);
        if self.depth == 2 {
            self.is_in_rows = bracket == b'[';
        }
        out.write_all(&[bracket])
    }

    fn item<W: Write + ?Sized>(&mut self, out: &mut W, is_first: bool) -> io::Result<()> {
        self.is_empty = false;
        match (self.is_in_row(), is_first) {
            (true, true) => Ok(()),
            (true, false) => out.write_all(b", "),
            (false, true) => write!(out, "\n{:1$}", "", 2 * self.depth),
            (false, false) => write!(out, ",\n{:1$}", "", 2 * self.depth),
        }
    }

    fn close<W: Write + ?Sized>(&mut self, out: &mut W, bracket: u8) -> io::Result<()> {
        if !self.is_empty && !self.is_in_row() {
            write!(out, "\n{:1$}", "", 2 * (self.depth - 1))?;
        }
        (self.depth, self.is_empty) = (self.depth - 1, false);
        out.write_all(&[bracket])
    }
}

impl Formatter for Layout {
    fn begin_array<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.open(out, b'[')
    }
    fn begin_array_value<W: Write + ?Sized>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.item(out, first)
    }
    fn end_array<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.close(out, b']')
    }
    fn begin_object<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.open(out, b'{')
    }
    fn begin_object_key<W: Write + ?Sized>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.item(out, first)
    }
    fn begin_object_value<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        out.write_all(b": ")
    }
    fn end_object<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.close(out, b'}')
    }
    fn write_string_fragment<W: Write + ?Sized>(&mut self, out: &mut W, s: &str) -> io::Result<()> {
        match s.contains(text::is_unprintable) {
            true => out.write_all(escaped(s).as_bytes()),
            false => out.write_all(s.as_bytes()),
        }
    }
}
