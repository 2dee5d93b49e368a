//! What `--set` gives a parameter: a constant, a range, a spacing, or a list of these.

use sojourn_base::Diagnostic;

use super::spacing::{SpacedRange, Spacing};
use crate::output::digits::exact;
use crate::sweep::Result;

/// Up to here every whole number is a double.
const LARGEST_WHOLE: f64 = (1_u64 << 53) as f64;

const FORMS: &str = "a sweep takes 1..6, 0.9,0.99, linspace(0,100,51) or logspace(1e-5,1e-2,20)";

/// One `--set`, as written. A grid and a sample read it differently.
pub struct Setting<'a> {
    pub name: &'a str,
    text: &'a str,
    items: Vec<ListItem>,
}

#[derive(Clone, Copy)]
enum ListItem {
    Constant(f64),
    /// With whether both ends are written as integers.
    Range(SpacedRange, bool),
    Spaced(SpacedRange, Option<u64>),
}

impl<'a> Setting<'a> {
    pub fn parse(name: &'a str, text: &'a str) -> Result<Self> {
        let items = Vec::new();
        let mut setting = Self { name, text, items };
        for (position, part) in split(text, ",").into_iter().enumerate() {
            if position > 0 && matches!(part.as_bytes(), [b'0', b'0'..=b'9', ..]) {
                let cause = format!(
                    "a comma separates values, and `{part}` looks like the rest of a number"
                );
                return Err(setting.error(&cause).help(
                    "write numbers with a decimal point and no grouping, such as 0.05 or 1000",
                ));
            }
            setting.items.push(setting.item(part)?);
        }
        Ok(setting)
    }

    /// A list that a program gave.
    pub fn listed(name: &'a str, values: &[f64]) -> Result<Self> {
        if values.is_empty() || values.iter().any(|value| value.is_nan()) {
            let cause = format!("`{name}` needs at least one value, and each must be a number");
            return Err(Diagnostic::new(cause));
        }
        let items = values.iter().map(|value| ListItem::Constant(value + 0.0));
        let (text, items) = ("", items.collect());
        Ok(Self { name, text, items })
    }

    fn item(&self, text: &str) -> Result<ListItem> {
        if let Some((spacing, arguments)) = spacing_call(text) {
            return self.spaced(spacing, arguments);
        }
        match split(text, "..")[..] {
            [one] => Ok(ListItem::Constant(self.number(one)?)),
            [first, last] if !text.contains("...") => {
                let (from, to) = (self.end(first)?, self.end(last)?);
                if from > to {
                    let error = self.error(&format!("the range {text} is empty"));
                    return Err(
                        error.help(format!("write {last}..{first}; linspace can count down"))
                    );
                }
                let written_whole = [first, last].iter().all(|end| end.parse::<i128>().is_ok());
                let spacing = Spacing::Linear;
                let range = SpacedRange { spacing, from, to };
                Ok(ListItem::Range(range, written_whole))
            }
            _ => Err(self
                .error("a range has two ends with two dots between them")
                .help(FORMS)),
        }
    }

    fn spaced(&self, spacing: Spacing, arguments: &str) -> Result<ListItem> {
        let (from, to, count) = match split(arguments, ",")[..] {
            [from, to] => (from, to, None),
            [from, to, count] => (from, to, Some(self.number(count)?)),
            _ => {
                return Err(
                    self.error("expected the first value, the last, and the number of values")
                );
            }
        };
        let (from, to) = (self.end(from)?, self.end(to)?);
        if spacing == Spacing::Log && (from <= 0.0 || to <= 0.0) {
            return Err(self
                .error("the ends of logspace must be above 0")
                .help("they are the values themselves, not exponents: logspace(1e-5,1e-2,20)"));
        }
        let fewest = if from == to { 1.0 } else { 2.0 };
        if let Some(count) = count.filter(|&count| !is_whole(count) || count < fewest) {
            let count = exact(count);
            let cause =
                format!("the number of values must be a whole number from {fewest}, not {count}");
            return Err(self.error(&cause).help(
                "the third argument counts the values, both ends included; it is not a step",
            ));
        }
        let range = SpacedRange { spacing, from, to };
        Ok(ListItem::Spaced(range, count.map(|count| count as u64)))
    }

    fn number(&self, text: &str) -> Result<f64> {
        if text.is_empty() {
            return Err(self.error("a value is missing").help(FORMS));
        }
        let value = sojourn_formats::parse_constant(&format!("--set {}", self.name), text);
        match value.map_err(|cause| cause.help(FORMS))? {
            value if value.is_nan() => Err(self.error(&format!("{text} is not a number"))),
            // Adding 0 turns -0 into 0.
            value => Ok(value + 0.0),
        }
    }

    fn end(&self, text: &str) -> Result<f64> {
        let value = Some(self.number(text)?).filter(|value| value.is_finite());
        value.ok_or_else(|| {
            self.error("the ends of a range must be finite")
                .help("a list may hold inf, as in 1..6,inf")
        })
    }

    fn error(&self, cause: &str) -> Diagnostic {
        Diagnostic::new(format!("--set {}={}: {cause}", self.name, self.text))
    }

    pub fn is_constant(&self) -> bool {
        matches!(self.items[..], [ListItem::Constant(_)])
    }

    pub fn values(&self) -> Result<ValueList> {
        let mut values = ValueList::default();
        for &item in &self.items {
            let (run, count) = match item {
                ListItem::Constant(value) => (Progression::Counting(value), 1),
                ListItem::Range(SpacedRange { from, to, .. }, _)
                    if is_whole(from) && is_whole(to) =>
                {
                    (
                        Progression::Counting(from),
                        (to as i64).abs_diff(from as i64) + 1,
                    )
                }
                ListItem::Range(SpacedRange { from, to, .. }, _) => {
                    let (from, to) = (exact(from), exact(to));
                    let error = self.error("a range counts in whole numbers, up to 2^53");
                    return Err(error.help(format!(
                        "say how many values, as in linspace({from},{to},11)"
                    )));
                }
                ListItem::Spaced(range, Some(count)) => (Progression::Spaced(range, count), count),
                ListItem::Spaced(_, None) => {
                    return Err(self
                        .error("the number of values is missing")
                        .help("add it as a third argument, as in linspace(0,100,51)"));
                }
            };
            values.runs.push((values.len, run));
            values.len = (values.len.checked_add(count))
                .ok_or_else(|| self.error("there are too many values"))?;
        }
        Ok(values)
    }

    pub fn marginal(&self, warn: impl Fn(&str)) -> Result<Marginal> {
        match self.items[..] {
            [ListItem::Spaced(range, _) | ListItem::Range(range, false)] => {
                Ok(Marginal::Continuous(range))
            }
            [ListItem::Range(range, _)] if (range.from, range.to) == (0.0, 1.0) => {
                warn(&format!(
                    "--set {}=0..1 samples only 0 and 1; write 0.0..1.0 for the numbers between them, or 0,1 for just these",
                    self.name
                ));
                self.values().map(Marginal::Discrete)
            }
            _ => self.values().map(Marginal::Discrete),
        }
    }
}

pub enum Marginal {
    /// Uniform on the range's scale.
    Continuous(SpacedRange),
    /// Each value is equally likely.
    Discrete(ValueList),
}

/// A sequence of numbers that is never written out.
#[derive(Default)]
pub struct ValueList {
    /// Each with the index of its first value.
    runs: Vec<(u64, Progression)>,
    len: u64,
}

#[derive(Clone, Copy)]
enum Progression {
    /// Upwards from here, in steps of 1.
    Counting(f64),
    Spaced(SpacedRange, u64),
}

impl ValueList {
    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn get(&self, index: u64) -> f64 {
        let (start, run) = self.runs[self.runs.partition_point(|&(start, _)| start <= index) - 1];
        match run {
            Progression::Counting(first) => first + (index - start) as f64,
            Progression::Spaced(range, count) => range.nth(index - start, count),
        }
    }
}

fn is_whole(value: f64) -> bool {
    value.fract() == 0.0 && value.abs() <= LARGEST_WHOLE
}

/// The spacing and the arguments of `linspace(...)` or `logspace(...)`.
fn spacing_call(text: &str) -> Option<(Spacing, &str)> {
    let (function, arguments) = text.strip_suffix(')')?.split_once('(')?;
    match function.trim() {
        "linspace" => Some((Spacing::Linear, arguments)),
        "logspace" => Some((Spacing::Log, arguments)),
        _ => None,
    }
}

/// The trimmed parts between the separators that are outside all brackets.
fn split<'t>(text: &'t str, separator: &str) -> Vec<&'t str> {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0_usize);
    for (at, c) in text.char_indices() {
        match c {
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth = depth.saturating_sub(1),
            _ if depth == 0 && at >= start && text[at..].starts_with(separator) => {
                parts.push(text[start..at].trim());
                start = at + separator.len();
            }
            _ => {}
        }
    }
    parts.push(text[start..].trim());
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str) -> Result<Vec<f64>> {
        let values = Setting::parse("x", text)?.values()?;
        Ok((0..values.len()).map(|index| values.get(index)).collect())
    }

    #[test]
    fn lists_hold_ranges_and_expressions() {
        assert_eq!(values("-1..1").unwrap(), [-1.0, 0.0, 1.0]);
        assert_eq!(values("min(1,2), 1/3").unwrap(), [1.0, 1.0 / 3.0]);
        assert_eq!(
            values("1 .. 2*1,linspace(5,4,3),inf").unwrap(),
            [1.0, 2.0, 5.0, 4.5, 4.0, f64::INFINITY]
        );
    }

    #[test]
    fn mistakes_are_named() {
        for (text, words) in [
            ("6..1", "write 1..6"),
            ("0.1..0.5", "linspace(0.1,0.5,11)"),
            ("0...5", "two dots"),
            ("1..9..2", "two ends"),
            ("1..", "missing"),
            ("1,,2", "missing"),
            ("1..inf", "finite"),
            ("0,05", "decimal point"),
            ("1,000", "no grouping"),
            ("1:5", "a sweep takes"),
            ("linspace(0,1)", "number of values"),
            ("linspace(0,1,0.1)", "not a step"),
            ("linspace(0,1,1)", "from 2"),
            ("logspace(-5,-2,4)", "not exponents"),
        ] {
            let message = values(text).unwrap_err().to_string();
            assert!(message.contains(words), "{text}: {message}");
        }
    }
}
