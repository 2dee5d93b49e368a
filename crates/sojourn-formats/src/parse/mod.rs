//! The one parser of expressions, and the cursor over tokens that statement readers share.

mod call;
mod derived;
mod dialect;
mod expression;
mod foreign;
mod lexer;
mod long_run;
mod tools;

use std::sync::Arc;

use sojourn_net::{Diagnostic, Origin, SourceText};

pub(crate) use self::dialect::{Builtin, Dialect, PIPE, PlaceFact, SRN};
use self::foreign::Typing;
pub(crate) use self::foreign::{NameTable, Wanted};
pub(crate) use self::lexer::Lexeme;
use self::lexer::Scanner;
pub(crate) use self::long_run::steady;
pub(crate) use self::tools::{ANDL, GREATSPN, GREATSPN_DEF, ORIS, TIMENET};
use crate::limits;
use crate::syntax::{Ast, AstKind, Name, Range};
use crate::wording::Quoted;

/// An expression that stands inside another format, such as the text of an XML element.
pub(crate) struct Snippet<'t> {
    pub text: &'t str,
    /// The position given to everything in it: decoding has moved its offsets.
    pub at: usize,
    /// The tokens read so far from the file; the limit is for all its expressions together.
    pub tokens: &'t mut usize,
    pub places: &'t mut PlaceLookup<'t>,
}

/// Gives a meaning to the free text in `#(...)` or the like.
type PlaceLookup<'t> = dyn FnMut(PlaceFact, &str) -> Result<AstKind, Diagnostic> + 't;

pub(crate) struct Parser<'t> {
    source: &'t Arc<SourceText>,
    dialect: &'static Dialect,
    embedded: Option<Snippet<'t>>,
    lexer: Scanner<'t>,
    token: Lexeme<'t>,
    tokens: usize,
    depth: usize,
    /// The variables of the enclosing loops, outermost first.
    variables: Vec<Arc<str>>,
    /// The declared names, for a format whose names are looked up as they are read.
    symbols: Option<&'t NameTable>,
    typing: Typing,
    /// The offset of a `/` or `|` that introduces a condition, and so is no operator.
    given_at: Option<usize>,
}

impl<'t> Parser<'t> {
    /// A parser at the first token of `embedded` or, without it, of the whole of `source`.
    pub fn new(
        source: &'t Arc<SourceText>,
        dialect: &'static Dialect,
        embedded: Option<Snippet<'t>>,
    ) -> Result<Self, Diagnostic> {
        let text = embedded.as_ref().map_or(&*source.text, |part| part.text);
        let mut parser = Self {
            source,
            dialect,
            embedded,
            lexer: Scanner::new(text, dialect),
            token: Lexeme::End,
            tokens: 0,
            depth: 0,
            variables: Vec::new(),
            symbols: None,
            typing: Typing::default(),
            given_at: None,
        };
        parser.advance()?;
        Ok(parser)
    }

    pub fn token(&self) -> Lexeme<'t> {
        self.token
    }

    /// The token after the current one. A fault in it is reported when it becomes current.
    pub fn following(&self) -> Lexeme<'t> {
        self.lexer.clone().next().unwrap_or(Lexeme::End)
    }

    pub fn at(&self) -> usize {
        let embedded = self.embedded.as_ref();
        embedded.map_or(self.lexer.start, |part| part.at)
    }

    pub fn advance(&mut self) -> Result<(), Diagnostic> {
        sojourn_base::checkpoint();
        self.count(1)?;
        let token = self.lexer.next();
        self.token = token.map_err(|error| error.at(Origin::new(self.source, self.at())))?;
        Ok(())
    }

    fn count(&mut self, more: usize) -> Result<(), Diagnostic> {
        let tokens = match &mut self.embedded {
            Some(part) => &mut *part.tokens,
            None => &mut self.tokens,
        };
        *tokens += more;
        if *tokens > limits::TOKENS {
            let limit = limits::TOKENS;
            let message = format!("the text has more words and symbols than the limit of {limit}");
            return Err(self.error(self.at(), message));
        }
        Ok(())
    }

    pub fn sees(&self, spelling: &str) -> bool {
        self.token.spelling() == Some(spelling)
    }

    /// Passes over this word or symbol, if it is next.
    pub fn eat(&mut self, spelling: &str) -> Result<bool, Diagnostic> {
        let found = self.sees(spelling);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    pub fn expect(&mut self, spelling: &str) -> Result<(), Diagnostic> {
        if self.eat(spelling)? {
            return Ok(());
        }
        Err(self.expected(&format!("`{spelling}`")))
    }

    /// Items between round brackets and commas. `item` is told how many came before.
    pub fn list<T>(
        &mut self,
        item: impl Fn(&mut Self, usize) -> Result<T, Diagnostic>,
    ) -> Result<Vec<T>, Diagnostic> {
        self.expect("(")?;
        let mut items = Vec::new();
        while !self.eat(")")? {
            if !items.is_empty() && !self.eat(",")? {
                return Err(self.expected("`,` or `)`"));
            }
            items.push(item(self, items.len())?);
        }
        Ok(items)
    }

    pub fn error(&self, at: usize, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).at(Origin::new(self.source, at))
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        let mut message = format!("expected {what}, found {}", self.token);
        if let Some(part) = &self.embedded {
            message = format!("in {}: {message}", Quoted(part.text));
        }
        let error = self.error(self.at(), message);
        match (self.token, self.following()) {
            (Lexeme::Symbol(","), Lexeme::Number(_)) => {
                error.help("numbers take a decimal point and no commas: `0.5`, `1000`")
            }
            (Lexeme::Symbol("="), _) if self.depth > 0 => error.help("to compare, write `==`"),
            _ => error,
        }
    }

    pub fn sees_name(&self) -> bool {
        match self.token {
            Lexeme::Word(word) => !self.dialect.reserved.contains(&word),
            token => matches!(token, Lexeme::Quoted(_)),
        }
    }

    /// A name with any indices and members; `what` describes it in an error.
    pub fn name(&mut self, what: &str) -> Result<Name, Diagnostic> {
        let mut parts = vec![self.indexed(what)?];
        while self.dialect.has_members && self.eat(".")? {
            if parts.len() > limits::NESTING {
                return Err(self.error(self.at(), "this name has more parts than any instance can"));
            }
            parts.push(self.indexed("a name after `.`")?);
        }
        let whole = parts.into_iter().rev().reduce(|member, name| Name {
            member: Some(Box::new(member)),
            ..name
        });
        Ok(whole.expect("a name has a first part"))
    }

    pub fn new_name(&mut self, what: &str) -> Result<Name, Diagnostic> {
        let name = self.indexed(what)?;
        if self.sees(".") {
            let help = "only `use` makes names with a dot; any other goes in double quotes";
            let error = self.error(self.at(), "a new name cannot contain `.`");
            return Err(error.help(help));
        }
        Ok(name)
    }

    pub fn plain_name(&mut self, what: &str) -> Result<Name, Diagnostic> {
        let at = self.at();
        Ok(Name::plain(self.stem(what)?, at))
    }

    /// A path in double quotes, as the stem of a name.
    pub fn path(&mut self) -> Result<Name, Diagnostic> {
        match self.token {
            Lexeme::Quoted(_) => self.plain_name("a path"),
            _ => Err(self.expected("the path of a file, in double quotes")),
        }
    }

    fn indexed(&mut self, what: &str) -> Result<Name, Diagnostic> {
        let mut name = self.plain_name(what)?;
        if self.eat("[")? {
            name.indices = self.expressions("]")?.into();
        }
        Ok(name)
    }

    fn stem(&mut self, what: &str) -> Result<Arc<str>, Diagnostic> {
        let stem = match self.token {
            Lexeme::Quoted(text) => lexer::unescape(text).into(),
            Lexeme::Word(word) if self.sees_name() => word.into(),
            Lexeme::Word(word) => {
                let help = format!("`{word}` is reserved; as a name it is written \"{word}\"");
                return Err(self.expected(what).help(help));
            }
            Lexeme::Number(number) => {
                let help = format!("a name like a number goes in double quotes: \"{number}\"");
                return Err(self.expected(what).help(help));
            }
            _ => return Err(self.expected(what)),
        };
        self.advance()?;
        Ok(stem)
    }

    /// Reads `i in a..b`, then `body` with `i` in scope.
    pub fn in_loop<T>(
        &mut self,
        body: impl FnOnce(&mut Self) -> Result<T, Diagnostic>,
    ) -> Result<(Range, T), Diagnostic> {
        if self.variables.len() >= limits::LOOP_DEPTH {
            let limit = limits::LOOP_DEPTH;
            let message = format!("loops are nested more deeply than the limit of {limit}");
            return Err(self.error(self.at(), message));
        }
        let variable = self.stem("a loop variable, as in `i in 1..n`")?;
        self.expect("in")?;
        let first = self.expression()?;
        self.expect("..")?;
        let last = self.expression()?;
        self.variables.push(variable);
        let body = body(self)?;
        self.variables.pop();
        Ok((Range { first, last }, body))
    }

    /// The expression that `name` stands for here: a loop variable hides a value.
    pub fn reference(&self, name: Name) -> Result<Ast, Diagnostic> {
        let at = name.at;
        let variable = self.variables.iter().rposition(|v| *v == name.stem);
        match variable {
            Some(level) if name.indices.is_empty() && name.member.is_none() => {
                self.node(AstKind::Variable(level), at)
            }
            _ => self.node(AstKind::Name(Box::new(name)), at),
        }
    }

    fn node(&self, kind: AstKind, at: usize) -> Result<Ast, Diagnostic> {
        self.within_depth(Ast::new(kind, at))
    }

    fn within_depth(&self, node: Ast) -> Result<Ast, Diagnostic> {
        if node.depth > limits::DEPTH {
            return Err(self.too_deep(node.at));
        }
        Ok(node)
    }

    fn too_deep(&self, at: usize) -> Diagnostic {
        let limit = limits::DEPTH;
        let message = format!("the expression is nested more deeply than the limit of {limit}");
        self.error(at, message)
    }
}
