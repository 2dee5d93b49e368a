//! Operators and operands, by precedence climbing over a dialect's table.

use sojourn_net::{Constant, Diagnostic, Op};

use super::dialect::Grouping;
use super::{Lexeme, Parser};
use crate::limits;
use crate::syntax::{Ast, AstKind};
use crate::wording::Quoted;

impl Parser<'_> {
    pub fn expression(&mut self) -> Result<Ast, Diagnostic> {
        match self.operators(0) {
            Ok(first) if self.sees("?") => self.nested(|parser| parser.ternary(first)),
            other => other,
        }
    }

    #[inline(never)]
    pub(super) fn nested(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<Ast, Diagnostic>,
    ) -> Result<Ast, Diagnostic> {
        self.depth += 1;
        if self.depth > limits::DEPTH {
            return Err(self.too_deep(self.at()));
        }
        let node = read(self)?;
        self.depth -= 1;
        Ok(node)
    }

    pub fn whole_expression(&mut self) -> Result<Ast, Diagnostic> {
        let node = self.expression()?;
        match self.token {
            Lexeme::End => Ok(node),
            _ => Err(self.expected("an operator or the end of the expression")),
        }
    }

    /// One or more expressions between commas, and the bracket that ends them.
    pub(super) fn expressions(&mut self, close: &str) -> Result<Vec<Ast>, Diagnostic> {
        let mut nodes = vec![self.expression()?];
        let mut decimal = None;
        while self.sees(",") {
            decimal = decimal.or(self.lexer.decimal_comma());
            self.advance()?;
            nodes.push(self.expression()?);
        }
        self.expect(close)?;
        match decimal {
            Some(number) if self.dialect.decimal_commas && nodes.len() > 2 => {
                Err(self.one_number_or_two(number))
            }
            _ => Ok(nodes),
        }
    }

    #[inline(never)]
    fn one_number_or_two(&self, text: &str) -> Diagnostic {
        let message = format!("{} could be one number or two arguments", Quoted(text));
        let help = "write a decimal point, or a space after a comma between arguments";
        self.error(self.at(), message).help(help)
    }

    /// An expression whose operators are of level `loosest` or tighter.
    fn operators(&mut self, loosest: u8) -> Result<Ast, Diagnostic> {
        self.depth += 1;
        if self.depth > limits::DEPTH {
            return Err(self.too_deep(self.at()));
        }
        let reals = self.typing.reals;
        let mut left = self.prefixed(loosest)?;
        let mut previous = None;
        while let Some((op, level, grouping)) = self.infix().filter(|found| found.1 >= loosest) {
            if grouping == Grouping::Refused && previous == Some(level) {
                let error = self.error(self.at(), "comparisons do not chain");
                return Err(error.help("write `a < b and b < c`"));
            }
            previous = Some(level);
            if !self.is_juxtaposed() {
                self.advance()?;
            }
            let right = self.operators(match grouping {
                Grouping::Right => level - 1,
                // An exponent may have a sign: `2 ^ -1`.
                _ if op == Op::Pow && self.sees("-") => level - 1,
                Grouping::Left | Grouping::Refused => level + 1,
            })?;
            left = self.binary(op, left, right, self.typing.reals == reals)?;
        }
        self.depth -= 1;
        Ok(left)
    }

    #[inline(never)]
    fn binary(&mut self, op: Op, left: Ast, right: Ast, integers: bool) -> Result<Ast, Diagnostic> {
        self.type_as_in_java(op);
        let joined = match op {
            Op::Div if integers => self.quotient(left, right)?,
            Op::Mod if self.dialect.ieee_remainder && !integers => {
                self.ieee_remainder(left, right)?
            }
            Op::Mod if self.symbols.is_some() => self.remainder(left, right)?,
            _ => join(op, left, right),
        };
        self.within_depth(joined)
    }

    fn infix(&self) -> Option<(Op, u8, Grouping)> {
        if self.given_at == Some(self.lexer.start) {
            return None;
        }
        let spelling = match self.is_juxtaposed() {
            true => "*",
            false => self.token.spelling()?,
        };
        let found = self.dialect.infix.iter().find(|entry| entry.0 == spelling);
        found.map(|&(_, op, level, grouping)| (op, level, grouping))
    }

    fn prefixed(&mut self, loosest: u8) -> Result<Ast, Diagnostic> {
        let at = self.at();
        let found = self.dialect.prefix.iter().find(|entry| self.sees(entry.0));
        let is_call = |name| self.dialect.function(name).is_some() && self.called().is_some();
        let Some(&(spelling, op, level)) = found.filter(|entry| !is_call(entry.0)) else {
            return self.operand();
        };
        if level < loosest {
            let message = format!("`{spelling}` binds more loosely than the operator before it");
            let help = format!("put it in brackets: `({spelling} ...)`");
            return Err(self.error(at, message).help(help));
        }
        self.advance()?;
        let operand = self.operators(level)?;
        self.node(AstKind::Apply(op, vec![operand]), at)
    }

    /// A number, a name, `#p`, a call, a conditional or a bracketed expression.
    pub fn operand(&mut self) -> Result<Ast, Diagnostic> {
        let at = self.at();
        if let Some(number) = self.literal() {
            self.type_literal();
            let literal = self.with_all_digits(number);
            self.advance()?;
            self.coefficient(literal)
        } else if self.eat("(")? {
            let inner = self.expression()?;
            self.expect(")")?;
            Ok(inner)
        } else if let Some(words) = self.cases_ahead() {
            self.cases(words)
        } else if let Some(function) = self.called() {
            self.call(function)
        } else if let Some(symbols) = self.symbols {
            let named = self.declared(symbols)?;
            self.coefficient(named)
        } else if self.sees_name() {
            let name = self.name("a name")?;
            self.reference(name)
        } else if self.dialect.function("#").is_none() && self.eat("#")? {
            let place = self.name("the name of a place")?;
            self.node(AstKind::Tokens(Box::new(place)), at)
        } else if self.eat("if")? {
            self.conditional(at)
        } else {
            Err(self.expected("an expression"))
        }
    }

    /// A literal with more digits than a double holds becomes a sum of shorter ones.
    #[inline(never)]
    fn with_all_digits(&self, rounded: f64) -> Ast {
        let piece = |number| Ast::number(number, self.at());
        match Constant::pieces_of_literal(self.lexer.written(), rounded) {
            Some(pieces) => Ast::apply(
                Op::Add,
                Vec::from_iter(pieces.into_iter().map(piece)),
                self.at(),
            ),
            None => piece(rounded),
        }
    }

    fn literal(&self) -> Option<f64> {
        if let Lexeme::Number(number) = self.token {
            return Some(number);
        }
        let mut constants = self.dialect.constants.iter();
        let found = constants.find(|(spelling, _)| self.sees(spelling));
        found.map(|&(_, number)| number)
    }

    #[inline(never)]
    fn conditional(&mut self, at: usize) -> Result<Ast, Diagnostic> {
        let condition = self.expression()?;
        self.expect("then")?;
        let then = self.expression()?;
        self.expect("else")?;
        let otherwise = self.expression()?;
        self.node(AstKind::Apply(Op::If, vec![condition, then, otherwise]), at)
    }
}

/// `left op right`. A chain of one associative operator stays one level deep however long it
/// is, and so does one of `+` and `-`, since `a - b` and `a + -b` round alike.
pub(super) fn join(op: Op, left: Ast, right: Ast) -> Ast {
    let (at, mut depth) = (left.at, left.depth);
    let negated = |node: Ast| node.unary(Op::Neg);
    let (chain, mut operands) = match (op, left.kind) {
        (Op::Add | Op::Sub, AstKind::Apply(Op::Add, terms)) => (Op::Add, terms),
        (Op::Add | Op::Sub, AstKind::Apply(Op::Sub, mut terms)) => {
            let subtracted = terms.pop().map(negated);
            depth = depth.max(subtracted.as_ref().map_or(0, |term| term.depth + 1));
            terms.extend(subtracted);
            (Op::Add, terms)
        }
        (_, AstKind::Apply(first, operands)) if first == op && op.arity().is_none() => {
            (op, operands)
        }
        (_, kind) => return Ast::apply(op, [Ast { kind, at, depth }, right], at),
    };
    let right = if op == Op::Sub { negated(right) } else { right };
    let depth = depth.max(right.depth + 1);
    operands.push(right);
    let kind = AstKind::Apply(chain, operands);
    Ast { kind, at, depth }
}
