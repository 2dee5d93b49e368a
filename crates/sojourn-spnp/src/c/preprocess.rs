//! Directives: conditions, definitions and included files.

use std::path::{Path, PathBuf};

use hashbrown::HashSet;

use super::compile;
use super::lexer::{Kind, Lexer, Token};
use super::macros::{Macros, spell};
use super::source::{Fault, Position, Sources};
use crate::names;

const MOST_NESTED_FILES: usize = 32;
const MOST_INCLUSIONS: usize = 1000;
const SOURCE_EXTENSIONS: [&str; 4] = ["h", "c", "inc", "def"];

/// Including one does nothing: what we have of them is always there, and the rest is refused where it is used.
const SYSTEM_HEADERS: &str = "assert conio ctype errno float inttypes limits malloc math memory stdarg stdbool stddef \
    stdint stdio stdlib string strings time unistd values";

/// An `#if` that is still open.
struct Conditional {
    opened: Position,
    active: bool,
    /// Whether no later branch may be taken.
    settled: bool,
    has_else: bool,
}

struct Preprocessor<'a> {
    sources: &'a mut Sources,
    macros: Macros,
    output: Vec<Token>,
    /// The files that are being included, outermost first.
    open: Vec<PathBuf>,
    once: HashSet<PathBuf>,
    inclusions: usize,
}

pub(super) fn run(
    sources: &mut Sources,
    name: &str,
    text: &str,
    folder: Option<&Path>,
) -> Result<Vec<Token>, Fault> {
    let mut preprocessor = Preprocessor {
        sources,
        macros: Macros::default(),
        output: Vec::new(),
        open: Vec::new(),
        once: HashSet::new(),
        inclusions: 0,
    };
    preprocessor.file(name, text, folder)?;
    Ok(preprocessor.output)
}

impl Preprocessor<'_> {
    fn file(&mut self, name: &str, text: &str, folder: Option<&Path>) -> Result<(), Fault> {
        let tokens: Vec<Token> =
            Lexer::new(text, self.sources.add(name, text)?).collect::<Result<_, _>>()?;
        let mut conditionals: Vec<Conditional> = Vec::new();
        let is_directive = |token: &Token| token.starts_line && token.is("#");
        let mut rest = &tokens[..];
        while let [first, after @ ..] = rest {
            let ends = |token: &Token| token.starts_line && (is_directive(first) || token.is("#"));
            let part;
            (part, rest) = rest.split_at(1 + after.iter().position(ends).unwrap_or(after.len()));
            let active = conditionals.last().is_none_or(|open| open.active);
            match part {
                _ if !is_directive(first) && active => {
                    self.output.extend(self.macros.expand(part, self.sources)?)
                }
                [_, word, line @ ..] if is_directive(first) => match &*word.text {
                    "if" | "ifdef" | "ifndef" => {
                        let holds = active && self.holds(word, line)?;
                        conditionals.push(Conditional {
                            opened: first.at,
                            active: holds,
                            settled: holds || !active,
                            has_else: false,
                        });
                    }
                    "elif" | "else" | "endif" => self.branch(word, line, &mut conditionals)?,
                    _ if active => self.directive(word, line, folder)?,
                    _ => {}
                },
                _ => {}
            }
        }
        conditionals.pop().map_or(Ok(()), |open| {
            Err(fault!("this `#if` lacks its `#endif`").at(open.opened))
        })
    }

    fn branch(
        &mut self,
        word: &Token,
        line: &[Token],
        conditionals: &mut Vec<Conditional>,
    ) -> Result<(), Fault> {
        let open = conditionals
            .pop()
            .filter(|open| word.is("endif") || !open.has_else);
        let open = open.ok_or_else(|| word.fault(format!("this `#{word}` belongs to no `#if`")))?;
        if !word.is("endif") {
            let active = !open.settled && (word.is("else") || self.holds(word, line)?);
            conditionals.push(Conditional {
                active,
                settled: open.settled || active,
                has_else: word.is("else"),
                ..open
            });
        }
        Ok(())
    }

    fn is_defined(&self, name: &Token) -> bool {
        self.macros.is_defined(&name.text) || names::is_macro(&name.text)
    }

    fn holds(&mut self, word: &Token, mut line: &[Token]) -> Result<bool, Fault> {
        if word.is("ifdef") || word.is("ifndef") {
            return Ok(self.is_defined(macro_name(word, line)?) == word.is("ifdef"));
        }
        let mut tokens = Vec::new();
        while let [first, rest @ ..] = line {
            let name;
            (name, line) = match rest {
                [open, name, close, rest @ ..]
                    if first.is("defined") && open.is("(") && close.is(")") =>
                {
                    (Some(name), rest)
                }
                [name, rest @ ..] if first.is("defined") => (Some(name), rest),
                _ => (None, rest),
            };
            tokens.push(match name {
                Some(name) if self.is_defined(name) => Token::new(Kind::Number, "1", first.at),
                Some(_) => Token::new(Kind::Number, "0", first.at),
                None => first.clone(),
            });
        }
        let mut tokens = self.macros.expand(&tokens, self.sources)?;
        for token in &mut tokens {
            if token.kind == Kind::Name && !names::is_macro(&token.text) {
                *token = Token::new(Kind::Number, "0", token.at);
            }
        }
        compile::condition(tokens, word.at)
    }

    fn directive(
        &mut self,
        word: &Token,
        line: &[Token],
        folder: Option<&Path>,
    ) -> Result<(), Fault> {
        match &*word.text {
            "define" => self.macros.define(macro_name(word, line)?, &line[1..])?,
            "undef" => self.macros.undefine(&macro_name(word, line)?.text),
            "include" => self
                .include(line, folder)
                .map_err(|fault| fault.at(word.at))?,
            "error" => return Err(word.fault(format!("the model stops here: {}", spell(line)))),
            "pragma" if line.first().is_some_and(|token| token.is("once")) => {
                self.once.extend(self.open.last().cloned())
            }
            "pragma" | "warning" | "line" => {}
            other => {
                return Err(word
                    .fault(format!("the directive `#{other}` is not supported"))
                    .suggest(other, ["define", "include", "ifdef", "endif", "elif"]));
            }
        }
        Ok(())
    }

    fn include(&mut self, line: &[Token], folder: Option<&Path>) -> Result<(), Fault> {
        let written = match line.first() {
            Some(first) if first.kind == Kind::Name => {
                spell(&self.macros.expand(line, self.sources)?)
            }
            _ => spell(line),
        };
        let between = |open, close| {
            let (inner, _) = written.strip_prefix(open)?.split_once(close)?;
            Some(inner.replace('\\', "/"))
        };
        let name = between('"', '"')
            .or_else(|| between('<', '>'))
            .ok_or_else(|| fault!("`#include` takes \"a file\" or <a header>"))?;
        let stem = name.rsplit('/').next().and_then(|f| f.strip_suffix(".h"));
        let is_system = SYSTEM_HEADERS.split(' ').any(|known| Some(known) == stem);
        if stem == Some("user") || (is_system && written.starts_with('<')) {
            return Ok(());
        }
        // An error shows lines of the file, so a model may not name just any.
        let relative = Path::new(&name);
        let extension = relative.extension().unwrap_or_default();
        let is_source = |known| extension.eq_ignore_ascii_case(known);
        if relative.has_root() || !SOURCE_EXTENSIONS.into_iter().any(is_source) {
            return Err(fault!("cannot include {written}").help(
                "a model may include files by a relative path, if they end in .h, .c, .inc or .def",
            ));
        }
        let path = folder.map(|folder| folder.join(relative));
        match path.filter(|path| path.is_file()) {
            Some(path) => self.include_file(&path),
            None if is_system => Ok(()),
            None => bail!(
                "cannot include {written}: it is no standard header that is supported, and no file beside the model"
            ),
        }
    }

    fn include_file(&mut self, path: &Path) -> Result<(), Fault> {
        let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if self.once.contains(&identity) {
            return Ok(());
        }
        self.inclusions += 1;
        if self.open.len() == MOST_NESTED_FILES || self.inclusions > MOST_INCLUSIONS {
            return Err(fault!("`#include` goes beyond the limits of {MOST_NESTED_FILES} levels and {MOST_INCLUSIONS} files").help("does a file include itself?"));
        }
        let text = sojourn_formats::read_text(path).map_err(|error| Fault::new(error.message()))?;
        self.open.push(identity);
        self.file(&path.display().to_string(), &text, path.parent())?;
        self.open.pop();
        Ok(())
    }
}

fn macro_name<'a>(word: &Token, line: &'a [Token]) -> Result<&'a Token, Fault> {
    let name = line.first().filter(|name| name.kind == Kind::Name);
    name.ok_or_else(|| word.fault(format!("`#{word}` needs the name of a macro")))
}
