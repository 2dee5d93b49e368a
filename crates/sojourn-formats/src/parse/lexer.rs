//! Splits a text into words, numbers and symbols, one at a time.

use std::fmt;

use sojourn_net::Diagnostic;

use super::dialect::Dialect;
use crate::wording::{Quoted, joined};

const SYMBOLS: [&str; 27] = [
    "->", "..", "==", "!=", "<=", ">=", "&&", "||", "(", ")", "[", "]", "{", "}", ",", ":", "#",
    "=", "<", ">", "+", "-", "*", "/", "%", "^", "!",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lexeme<'t> {
    Word(&'t str),
    /// What stands between double quotes, escapes and all.
    Quoted(&'t str),
    Number(f64),
    Symbol(&'static str),
    End,
}

impl<'t> Lexeme<'t> {
    pub fn spelling(self) -> Option<&'t str> {
        match self {
            Self::Word(text) | Self::Symbol(text) => Some(text),
            _ => None,
        }
    }
}

impl fmt::Display for Lexeme<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Word(text) | Self::Quoted(text) | Self::Symbol(text) => Quoted(text).fmt(f),
            Self::Number(_) => f.write_str("a number"),
            Self::End => f.write_str("the end of the text"),
        }
    }
}

/// Its errors have no position: they lie at [`Scanner::start`].
#[derive(Clone)]
pub(super) struct Scanner<'t> {
    text: &'t str,
    dialect: &'static Dialect,
    /// Where the latest token begins.
    pub start: usize,
    end: usize,
}

impl<'t> Scanner<'t> {
    pub fn new(text: &'t str, dialect: &'static Dialect) -> Self {
        Self {
            text,
            dialect,
            start: 0,
            end: 0,
        }
    }

    pub fn next(&mut self) -> Result<Lexeme<'t>, Diagnostic> {
        self.skip_blanks()?;
        let rest = &self.text[self.start..];
        let (token, length) = match rest.chars().next() {
            None => {
                // An error about a missing end belongs after the last token, not on a blank line.
                self.start = self.end;
                return Ok(Lexeme::End);
            }
            Some('"') => quoted(rest)?,
            Some(_) if starts_number(rest) => number(rest)?,
            Some(first) if first.is_alphabetic() || first == '_' => {
                let length = word_length(rest);
                (Lexeme::Word(&rest[..length]), length)
            }
            Some(first) => {
                let symbols = self.dialect.symbols.iter().chain(&SYMBOLS);
                let matching = symbols.filter(|symbol| rest.starts_with(**symbol));
                let symbol = matching.max_by_key(|symbol| symbol.len());
                let symbol = symbol.ok_or_else(|| stray(first))?;
                (Lexeme::Symbol(symbol), symbol.len())
            }
        };
        self.end = self.start + length;
        Ok(token)
    }

    pub fn written(&self) -> &'t str {
        &self.text[self.start..self.end]
    }

    /// If the latest token is a comma between two runs of digits, the number that they could be.
    pub fn decimal_comma(&self) -> Option<&'t str> {
        let digit = |c: char| c.is_ascii_digit();
        let before = self.text[..self.start].trim_end_matches(digit);
        let after = self.text[self.end..].trim_start_matches(digit);
        let (start, end) = (before.len(), self.text.len() - after.len());
        let goes_on = before.ends_with(|c: char| c.is_alphanumeric() || matches!(c, '_' | '.'))
            || after.starts_with('.');
        let joins = self.written() == "," && start < self.start && end > self.end;
        (joins && !goes_on).then(|| &self.text[start..end])
    }

    /// After a `(`, takes the raw text up to the bracket that closes it, and that bracket.
    pub fn bracketed(&mut self) -> Option<&'t str> {
        let rest = &self.text[self.end..];
        let mut open = 1_usize;
        let length = rest.bytes().position(|byte| {
            open = open + usize::from(byte == b'(') - usize::from(byte == b')');
            open == 0
        })?;
        self.end += length + 1;
        Some(&rest[..length])
    }

    fn skip_blanks(&mut self) -> Result<(), Diagnostic> {
        let mut rest = &self.text[self.end..];
        loop {
            rest = rest.trim_start_matches(is_blank);
            self.start = self.text.len() - rest.len();
            if self.dialect.comments && rest.starts_with("//") {
                rest = rest.split_once('\n').map_or("", |(_, after)| after);
            } else if self.dialect.comments && rest.starts_with("/*") {
                let unclosed = || Diagnostic::new("this comment is never closed by `*/`");
                rest = rest[2..].split_once("*/").ok_or_else(unclosed)?.1;
            } else {
                return Ok(());
            }
        }
    }
}

/// Pasted and concatenated text brings spaces of no width.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}')
}

fn word_length(text: &str) -> usize {
    let inside = |c: char| c.is_alphanumeric() || unicode_ident::is_xid_continue(c);
    text.find(|c| !inside(c)).unwrap_or(text.len())
}

fn starts_number(text: &str) -> bool {
    matches!(text.as_bytes(), [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..])
}

fn number(text: &str) -> Result<(Lexeme<'_>, usize), Diagnostic> {
    let digits_from = |from| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut mantissa = digits_from(0);
    if text[mantissa..].starts_with('.') && !text[mantissa..].starts_with("..") {
        mantissa = digits_from(mantissa + 1);
    }
    let length = match text.as_bytes()[mantissa..] {
        [b'e' | b'E', b'0'..=b'9', ..] => digits_from(mantissa + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits_from(mantissa + 2),
        _ => mantissa,
    };
    // In `2E{#p}`, the letter begins a measure.
    let is_coefficient = matches!(
        text.as_bytes()[length..],
        [b'P' | b'E' | b'X' | b'p' | b'e', b'{', ..]
    );
    let after = if is_coefficient { "" } else { &text[length..] };
    let word = word_length(after);
    let written = &text[..length + word];
    let shown = Quoted(written);
    let value: f64 = written.parse().map_err(|_| {
        Diagnostic::new(format!("{shown} is neither a number nor a name"))
            .help("write a product with `*`, and a name that begins with a digit in double quotes")
    })?;
    let vanished = value == 0.0 && text[..mantissa].contains(|c| matches!(c, '1'..='9'));
    if value.is_infinite() || vanished {
        let message = format!("{shown} is outside the range of double-precision numbers");
        return Err(Diagnostic::new(message));
    }
    Ok((Lexeme::Number(value), length))
}

fn quoted(text: &str) -> Result<(Lexeme<'_>, usize), Diagnostic> {
    let mut escaped = false;
    for (at, c) in text.char_indices().skip(1) {
        match c {
            '"' if at == 1 => return Err(Diagnostic::new("a name cannot be empty")),
            '"' if !escaped => return Ok((Lexeme::Quoted(&text[1..at]), at + 1)),
            '\n' => break,
            _ if c.is_control() => return Err(stray(c)),
            _ => escaped = c == '\\' && !escaped,
        }
    }
    Err(Diagnostic::new("this quoted name is never closed by `\"`"))
}

/// Resolves `\"`, `\\` and `\u{hex}`; any other backslash stands for itself.
pub(super) fn unescape(quoted: &str) -> String {
    let resolve = |part: &str| code_points(&part.replace("\\\"", "\""));
    joined(quoted.split("\\\\").map(resolve), "\\")
}

fn code_points(text: &str) -> String {
    let mut pieces = text.split("\\u{");
    let mut resolved = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let escape = piece.split_once('}').and_then(|(digits, rest)| {
            Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, rest))
        });
        resolved +=
            &escape.map_or_else(|| format!("\\u{{{piece}"), |(c, rest)| format!("{c}{rest}"));
    }
    resolved
}

fn stray(c: char) -> Diagnostic {
    let code = u32::from(c);
    let error = Diagnostic::new(match c {
        _ if c.is_ascii_graphic() => format!("unexpected character `{c}`"),
        _ if c.is_control() => format!("unexpected control character U+{code:04X}"),
        _ => format!("unexpected character `{c}` (U+{code:04X})"),
    });
    error.help(match c {
        ';' => "statements need nothing between them but white space",
        '&' => "write `and` or `&&`",
        '|' => "write `or` or `||`",
        '\'' | '‘' | '’' | '“' | '”' | '„' => {
            "names are quoted with plain double quotes: \""
        }
        '−' | '–' | '—' => "write a plain `-`",
        '→' => "write `->`",
        '×' | '·' => "write `*`",
        '≤' | '≥' | '≠' => "write `<=`, `>=` or `!=`",
        _ => "a name with anything but letters, digits and `_` goes in double quotes",
    })
}
