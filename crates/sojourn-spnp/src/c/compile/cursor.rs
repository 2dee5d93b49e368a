//! The tokens of a program, and how far they have been read.

use super::Compiled;
use crate::c::lexer::{Kind, Token};
use crate::c::source::{Fault, Position};

const KEYWORDS: [&str; 36] = [
    "auto", "break", "case", "char", "const", "continue", "default", "do", "double", "else",
    "enum", "extern", "float", "for", "goto", "if", "inline", "int", "long", "register",
    "restrict", "return", "short", "signed", "sizeof", "static", "struct", "switch", "typedef",
    "union", "unsigned", "void", "volatile", "while", "_Bool", "__inline",
];

#[derive(Default)]
pub(super) struct Cursor {
    /// The last is of the kind `End`.
    tokens: Vec<Token>,
    pub next: usize,
}

pub(super) fn is_name(token: &Token) -> bool {
    token.kind == Kind::Name && !KEYWORDS.contains(&&*token.text)
}

impl Cursor {
    /// With no tokens, their end is at `start`.
    pub fn new(mut tokens: Vec<Token>, start: Position) -> Self {
        let end = tokens.last().map_or(start, |last| last.at);
        tokens.push(Token::new(Kind::End, "", end));
        Self { tokens, next: 0 }
    }

    pub fn ahead(&self, by: usize) -> &Token {
        &self.tokens[(self.next + by).min(self.tokens.len() - 1)]
    }

    pub fn peek(&self) -> &Token {
        self.ahead(0)
    }

    pub fn is(&self, text: &str) -> bool {
        self.peek().is(text)
    }

    pub fn fault(&self, message: impl Into<String>) -> Fault {
        self.peek().fault(message)
    }

    pub fn at_end(&self) -> bool {
        self.peek().kind == Kind::End
    }

    pub fn take(&mut self) -> Token {
        let token = self.peek().clone();
        self.next += usize::from(!self.at_end());
        token
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.peek().is(text);
        self.next += usize::from(found);
        found
    }

    pub fn expect(&mut self, text: &str) -> Compiled {
        match self.eat(text) {
            true => Ok(()),
            false => Err(self.unexpected(&format!("`{text}`"))),
        }
    }

    pub fn name(&mut self) -> Compiled<Token> {
        match is_name(self.peek()) {
            true => Ok(self.take()),
            false => Err(self.unexpected("a name")),
        }
    }

    pub fn unexpected(&self, wanted: &str) -> Fault {
        let token = self.peek();
        let found = match token.kind {
            Kind::End => "the end of the text".to_owned(),
            Kind::Stray if token.is("\"") || token.is("'") => {
                "a quote that is never closed".to_owned()
            }
            _ => format!("`{}`", token.text.chars().take(40).collect::<String>()),
        };
        crate::names::extension(&token.text)
            .unwrap_or_else(|| fault!("expected {wanted}, but found {found}"))
            .at(token.at)
    }

    /// Passes over the block that starts here, and returns its tokens.
    pub fn skip_block(&mut self) -> Compiled<&[Token]> {
        let (start, mut depth) = (self.next, 0);
        loop {
            let token = self.take();
            match &*token.text {
                "{" => depth += 1,
                "}" if depth == 1 => return Ok(&self.tokens[start..self.next]),
                "}" => depth -= 1,
                _ if token.kind == Kind::End => {
                    return Err(self.tokens[start].fault("this `{` is never closed"));
                }
                _ => {}
            }
        }
    }

    /// Whether a name is followed by `()` anywhere.
    pub fn mentions_function(&self, name: &str) -> bool {
        let closes = |token: &Token| token.is(")") || token.is("void");
        self.tokens
            .windows(3)
            .any(|three| three[0].is(name) && three[1].is("(") && closes(&three[2]))
    }
}
