//! Splits C into the preprocessor's tokens.

use std::fmt;
use std::rc::Rc;

use super::source::{Fault, Position};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Name,
    Number,
    Character,
    String,
    Punctuator,
    /// No token of C; it does no harm in a branch of `#if` that is skipped.
    Stray,
    End,
}

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub kind: Kind,
    pub text: Rc<str>,
    pub at: Position,
    pub after_space: bool,
    pub starts_line: bool,
    /// A macro's name met in its own expansion, which is never expanded again.
    pub spent: bool,
}

impl Token {
    pub fn new(kind: Kind, text: &str, at: Position) -> Self {
        Self {
            kind,
            text: text.into(),
            at,
            after_space: true,
            starts_line: false,
            spent: false,
        }
    }

    pub fn is(&self, text: &str) -> bool {
        *self.text == *text
    }

    pub fn fault(&self, message: impl Into<String>) -> Fault {
        Fault::new(message).at(self.at)
    }
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// Longer ones first.
const PUNCTUATORS: [&str; 23] = [
    "<<=", ">>=", "...", "->", "++", "--", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "+=",
    "-=", "*=", "/=", "%=", "&=", "|=", "^=", "##",
];

pub(super) struct Lexer<'a> {
    rest: &'a str,
    /// The position after the last byte.
    end: u32,
    starts_line: bool,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, start: Position) -> Self {
        Self {
            rest: text,
            end: start.0.wrapping_add(text.len() as u32),
            starts_line: true,
        }
    }

    fn here(&self) -> Position {
        Position(self.end.wrapping_sub(self.rest.len() as u32))
    }

    fn skip_space(&mut self) -> Result<(), Fault> {
        loop {
            let rest = self.rest;
            self.rest = if let Some(after) = rest.strip_prefix('\n') {
                self.starts_line = true;
                after
            } else if let Some(after) = rest
                .strip_prefix(char::is_whitespace)
                .or_else(|| after_splice(rest))
            {
                after
            } else if rest.starts_with("//") {
                let mut ends = rest.match_indices('\n').map(|(end, _)| end);
                let end = ends.find(|&end| !rest[..end].ends_with('\\'));
                &rest[end.unwrap_or(rest.len())..]
            } else if let Some(comment) = rest.strip_prefix("/*") {
                let unclosed = || fault!("this comment is never closed").at(self.here());
                comment.split_once("*/").ok_or_else(unclosed)?.1
            } else {
                return Ok(());
            };
        }
    }
}

/// What follows a backslash that ends its line.
fn after_splice(text: &str) -> Option<&str> {
    text.strip_prefix('\\')?
        .trim_start_matches([' ', '\t', '\r'])
        .strip_prefix('\n')
}

impl Iterator for Lexer<'_> {
    type Item = Result<Token, Fault>;

    fn next(&mut self) -> Option<Self::Item> {
        let before = self.rest.len();
        if let Err(fault) = self.skip_space() {
            self.rest = "";
            return Some(Err(fault));
        }
        let (kind, length) = first_token(self.rest)?;
        let (text, rest) = self.rest.split_at(length);
        let token = Token {
            after_space: self.rest.len() < before,
            starts_line: std::mem::take(&mut self.starts_line),
            ..Token::new(kind, text, self.here())
        };
        self.rest = rest;
        Some(Ok(token))
    }
}

fn first_token(text: &str) -> Option<(Kind, usize)> {
    let first = text.chars().next()?;
    let in_name = |c: char| c.is_alphanumeric() || c == '_' || c == '$';
    let is_digit = |c: char| c.is_ascii_digit();
    Some(match first {
        _ if text.strip_prefix('.').unwrap_or(text).starts_with(is_digit) => {
            (Kind::Number, number_length(text.as_bytes()))
        }
        _ if in_name(first) => (Kind::Name, text.find(|c| !in_name(c)).unwrap_or(text.len())),
        '"' | '\'' => match quoted_length(text.as_bytes()) {
            Some(length) if first == '"' => (Kind::String, length),
            Some(length) => (Kind::Character, length),
            None => (Kind::Stray, 1),
        },
        _ if "[](){}.&*+-~!/%<>^|?:;=,#".contains(first) => {
            let long = PUNCTUATORS.iter().find(|&known| text.starts_with(known));
            (Kind::Punctuator, long.map_or(1, |known| known.len()))
        }
        _ => (Kind::Stray, first.len_utf8()),
    })
}

fn number_length(text: &[u8]) -> usize {
    let goes_on = |pair: &[u8]| match pair[1] {
        b'+' | b'-' => b"eEpP".contains(&pair[0]),
        next => next.is_ascii_alphanumeric() || b"._".contains(&next),
    };
    1 + text.windows(2).take_while(|pair| goes_on(pair)).count()
}

fn quoted_length(text: &[u8]) -> Option<usize> {
    let mut length = 1;
    loop {
        match *text.get(length)? {
            b'\n' => return None,
            b'\\' => length += 2,
            quote if quote == text[0] => return Some(length + 1),
            _ => length += 1,
        }
    }
}
