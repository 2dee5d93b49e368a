//! The definition and expansion of macros.

use std::rc::Rc;

use hashbrown::{HashMap, HashSet};

use super::lexer::{Kind, Lexer, Token};
use super::source::{Fault, Sources};

/// Tokens that all expansions together may give: a few lines of macros can ask for billions.
const MOST_TOKENS: usize = 2_000_000;
const MOST_NESTED_CALLS: usize = 200;
const REST: &str = "__VA_ARGS__";

struct Macro {
    /// `None` if it takes no brackets. The last may be [`REST`].
    parameters: Option<Vec<Rc<str>>>,
    body: Vec<Token>,
}

enum Pending {
    Token(Token),
    /// The end of this macro's expansion.
    End(Rc<str>),
}

#[derive(Default)]
pub(super) struct Macros {
    defined: HashMap<Rc<str>, Rc<Macro>>,
    expanding: HashSet<Rc<str>>,
    tokens: usize,
    depth: usize,
}

impl Macros {
    pub fn is_defined(&self, name: &str) -> bool {
        self.defined.contains_key(name)
    }

    pub fn undefine(&mut self, name: &str) {
        self.defined.remove(name);
    }

    /// `rest` is what follows the name on its line.
    pub fn define(&mut self, name: &Token, rest: &[Token]) -> Result<(), Fault> {
        let (parameters, body) = match rest {
            [open, ..] if open.is("(") && !open.after_space => {
                let close = rest.iter().position(|token| token.is(")"));
                let close = close
                    .ok_or_else(|| open.fault("the parameters of this macro lack their `)`"))?;
                let parameter = |tokens: &[Token]| match tokens {
                    [name] if name.kind == Kind::Name => Ok(name.text.clone()),
                    [dots] if dots.is("...") => Ok(REST.into()),
                    _ => Err(open.fault("the parameters of a macro are names, between commas")),
                };
                let listed = rest[1..close]
                    .split(|token| token.is(","))
                    .filter(|_| close > 1);
                (
                    Some(listed.map(parameter).collect::<Result<_, _>>()?),
                    &rest[close + 1..],
                )
            }
            _ => (None, rest),
        };
        let mut ends = body.first().into_iter().chain(body.last());
        if let Some(paste) = ends.find(|token| token.is("##")) {
            return Err(paste.fault("`##` needs a token on each side"));
        }
        let body = body.to_vec();
        let defined = Rc::new(Macro { parameters, body });
        self.defined.insert(name.text.clone(), defined);
        Ok(())
    }

    pub fn expand(&mut self, tokens: &[Token], sources: &Sources) -> Result<Vec<Token>, Fault> {
        let mut pending: Vec<Pending> = tokens.iter().rev().cloned().map(Pending::Token).collect();
        let mut expanded = Vec::new();
        while let Some(token) = self.next(&mut pending) {
            let found = self.defined.get(&token.text).filter(|_| !token.spent);
            let Some(found) = found.cloned() else {
                expanded.push(predefined(token, sources));
                continue;
            };
            let mut arguments = Vec::new();
            if let Some(parameters) = &found.parameters {
                let next = self.next(&mut pending);
                if !next.as_ref().is_some_and(|next| next.is("(")) {
                    pending.extend(next.map(Pending::Token));
                    expanded.push(token);
                    continue;
                }
                arguments = self.arguments(&token, parameters, &mut pending)?;
            }
            let mut body = self.substitute(&token, &found, &arguments, sources)?;
            if let Some(first) = body.first_mut() {
                first.after_space = token.after_space;
            }
            self.expanding.insert(token.text.clone());
            pending.push(Pending::End(token.text));
            pending.extend(body.into_iter().rev().map(Pending::Token));
        }
        Ok(expanded)
    }

    fn next(&mut self, pending: &mut Vec<Pending>) -> Option<Token> {
        loop {
            match pending.pop()? {
                Pending::End(name) => self.expanding.remove(&name),
                Pending::Token(mut token) => {
                    token.spent |= self.expanding.contains(&token.text);
                    return Some(token);
                }
            };
        }
    }

    fn arguments(
        &mut self,
        name: &Token,
        parameters: &[Rc<str>],
        pending: &mut Vec<Pending>,
    ) -> Result<Vec<Vec<Token>>, Fault> {
        let takes_rest = parameters.last().is_some_and(|last| &**last == REST);
        let (mut arguments, mut current, mut depth) = (Vec::new(), Vec::new(), 0);
        loop {
            let token = self.next(pending).ok_or_else(|| {
                name.fault(format!("this call of the macro `{name}` lacks its `)`"))
            })?;
            match &*token.text {
                ")" if depth == 0 => break,
                "," if depth == 0 && !(takes_rest && arguments.len() + 1 == parameters.len()) => {
                    arguments.push(std::mem::take(&mut current));
                    continue;
                }
                "(" => depth += 1,
                ")" => depth -= 1,
                _ => {}
            }
            current.push(token);
        }
        if !(parameters.is_empty() && arguments.is_empty() && current.is_empty()) {
            arguments.push(current);
        }
        if takes_rest && arguments.len() + 1 == parameters.len() {
            arguments.push(Vec::new());
        }
        if arguments.len() != parameters.len() {
            let (wanted, given) = (parameters.len(), arguments.len());
            let message = format!("the macro `{name}` takes {wanted} arguments, not {given}");
            return Err(name.fault(message));
        }
        Ok(arguments)
    }

    /// The body with its arguments put in. Its own tokens take the position of the call.
    fn substitute(
        &mut self,
        call: &Token,
        found: &Macro,
        arguments: &[Vec<Token>],
        sources: &Sources,
    ) -> Result<Vec<Token>, Fault> {
        if self.depth == MOST_NESTED_CALLS {
            return Err(call.fault(format!(
                "macro calls are nested deeper than the limit of {MOST_NESTED_CALLS}"
            )));
        }
        let argument = |token: &Token| {
            let mut names = found.parameters.as_ref()?.iter();
            Some(&arguments[names.position(|name| *name == token.text)?])
        };
        let (mut result, mut body) = (Vec::new(), found.body.iter().peekable());
        let mut pastes = false;
        while let Some(token) = body.next() {
            let after_hash = body.peek().filter(|_| token.is("#"));
            let quoted = after_hash.and_then(|next| argument(next));
            if quoted.is_some() {
                body.next();
            }
            let pastes_next = body.next_if(|next| next.is("##")).is_some();
            let mut piece = match (quoted, argument(token)) {
                (Some(tokens), _) => vec![stringify(tokens, call)],
                (_, Some(tokens)) if pastes || pastes_next => tokens.clone(),
                (_, Some(tokens)) => {
                    self.depth += 1;
                    let expanded = self.expand(tokens, sources)?;
                    self.depth -= 1;
                    expanded
                }
                _ => vec![Token {
                    at: call.at,
                    ..token.clone()
                }],
            };
            if let Some(first) = piece.first_mut() {
                first.after_space = token.after_space;
                if let Some(left) = result.pop_if(|_| pastes) {
                    *first = paste(&left, first)?;
                }
            }
            pastes = pastes_next && (pastes || !piece.is_empty());
            let sizes = piece.iter().map(|token| 1 + token.text.len() / 32);
            self.tokens += 1 + sizes.sum::<usize>();
            if self.tokens > MOST_TOKENS {
                return Err(call.fault(format!(
                    "macros expand to more than the limit of {MOST_TOKENS} tokens"
                )));
            }
            result.append(&mut piece);
        }
        Ok(result)
    }
}

fn predefined(token: Token, sources: &Sources) -> Token {
    let origin = || sources.origin(token.at);
    match &*token.text {
        "__LINE__" => Token::new(Kind::Number, &origin().line().to_string(), token.at),
        "__FILE__" => Token::new(Kind::String, &format!("{:?}", origin().file()), token.at),
        _ => token,
    }
}

/// The tokens as they were typed, with single spaces.
pub(super) fn spell(tokens: &[Token]) -> String {
    let spaced = tokens
        .iter()
        .flat_map(|token| [if token.after_space { " " } else { "" }, &token.text]);
    spaced.collect::<String>().trim_start().to_owned()
}

fn stringify(tokens: &[Token], call: &Token) -> Token {
    let text = spell(tokens).replace('\\', "\\\\").replace('"', "\\\"");
    Token::new(Kind::String, &format!("\"{text}\""), call.at)
}

fn paste(left: &Token, right: &Token) -> Result<Token, Fault> {
    let text = format!("{left}{right}");
    match Lexer::new(&text, left.at).next() {
        Some(Ok(token)) if token.is(&text) => Ok(Token {
            after_space: left.after_space,
            ..token
        }),
        _ => Err(left.fault(format!(
            "`##` joins `{left}` and `{right}`, which is not one token"
        ))),
    }
}
