//! What other tools' expressions have and the `.srn` language does not: integer arithmetic, lists
//! of cases, and names that are looked up as they are read.
//!
//! The parser recurses once for each level of an expression, so these stay out of its frames.

use std::mem;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{Diagnostic, Op};

use super::expression::join;
use super::{Lexeme, Parser};
use crate::syntax::{Ast, AstKind, Name};
use crate::wording::{Quoted, suggest};

/// The tokens charged for each node that is copied, since nested copies multiply.
const COPY_COST: usize = 8;

#[derive(Default)]
pub(crate) struct NameTable {
    /// Each with its type, [`Wanted::Integer`] or [`Wanted::Real`].
    pub values: HashMap<Arc<str>, Wanted>,
    pub places: HashSet<Arc<str>>,
    pub transitions: HashSet<Arc<str>>,
    /// The immediate ones among them, once measures are read.
    pub immediate: HashSet<Arc<str>>,
    pub measures: HashSet<Arc<str>>,
    /// Names that several nodes have, which no expression may use.
    pub repeated: HashSet<Arc<str>>,
    /// While a rate is read: the tokens of each place that its transition needs, and how many.
    pub reactants: Option<Vec<(Ast, Ast)>>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Wanted {
    /// A count or a condition.
    Integer,
    #[default]
    Real,
    Measure,
}

#[derive(Default)]
pub(super) struct Typing {
    pub wanted: Wanted,
    /// The real operands so far: an expression during which this stays the same is an integer.
    pub reals: usize,
    /// Whether two integers were divided where a real number is wanted.
    real_quotient: bool,
    /// Whether the whole is a measure, whose faults get no suggestions: there may be many.
    in_measure: bool,
}

impl<'t> Parser<'t> {
    /// A whole expression over `symbols`, and whether it divides integers as real numbers.
    pub fn over(
        mut self,
        symbols: &'t NameTable,
        wanted: Wanted,
    ) -> Result<(Ast, bool), Diagnostic> {
        self.symbols = Some(symbols);
        self.typing.wanted = wanted;
        self.typing.in_measure = wanted == Wanted::Measure;
        let node = self.expression()?;
        self.eat(";")?;
        if self.token != Lexeme::End {
            return Err(self.expected("an operator or the end of the expression"));
        }
        Ok((node, self.typing.real_quotient))
    }

    pub(super) fn type_literal(&mut self) {
        let is_number = matches!(self.token, Lexeme::Number(_));
        self.typing.reals +=
            usize::from(is_number && self.lexer.written().contains(['.', 'e', 'E']));
    }

    /// Reads the arguments of `op`, and gives the call its type.
    pub(super) fn typed<T>(&mut self, op: Op, read: impl FnOnce(&mut Self) -> T) -> T {
        let gives_real = match op {
            Op::Floor | Op::Ceil => false,
            Op::Sqrt | Op::Exp | Op::Log | Op::Log10 => true,
            Op::Sin | Op::Cos | Op::Tan | Op::Asin | Op::Acos | Op::Atan => true,
            _ => return read(self),
        };
        let wanted = match self.typing.wanted {
            Wanted::Measure => Wanted::Measure,
            _ => Wanted::Real,
        };
        let result = self.apart(wanted, read);
        self.typing.reals += usize::from(gives_real);
        result
    }

    /// Counts the result of `op` as a real, in a dialect where it is one whatever its operands are.
    pub(super) fn type_as_in_java(&mut self, op: Op) {
        let is_real = matches!(op, Op::Div | Op::Pow | Op::Floor | Op::Ceil);
        self.typing.reals += usize::from(is_real && self.dialect.ieee_remainder);
    }

    /// Reads a part whose type has no bearing on what is around it.
    fn apart<T>(&mut self, wanted: Wanted, read: impl FnOnce(&mut Self) -> T) -> T {
        let reals = self.typing.reals;
        let outer = mem::replace(&mut self.typing.wanted, wanted);
        let result = read(self);
        (self.typing.wanted, self.typing.reals) = (outer, reals);
        result
    }

    pub(super) fn condition(&mut self) -> Result<Ast, Diagnostic> {
        self.apart(Wanted::Integer, Self::expression)
    }

    /// `left / right`, both being integers.
    #[inline(never)]
    pub(super) fn quotient(&mut self, left: Ast, right: Ast) -> Result<Ast, Diagnostic> {
        let quotient = join(Op::Div, left, right);
        if !self.dialect.integer_division {
            return Ok(quotient);
        }
        if self.typing.wanted != Wanted::Integer {
            self.typing.real_quotient = true;
            return Ok(quotient);
        }
        self.truncated(quotient)
    }

    /// Rounded towards 0: `min(ceil(x), floor(abs(x)))`, which is undefined if `x` is.
    ///
    /// Here and in a remainder, a branch on the sign would fix the parameters that decide it.
    #[inline(never)]
    pub(super) fn truncated(&mut self, node: Ast) -> Result<Ast, Diagnostic> {
        let at = node.at;
        if !may_be_negative(&node) {
            return Ok(Ast::apply(Op::Floor, [node], at));
        }
        let up = Ast::apply(Op::Ceil, [self.copy(&node)?], at);
        let down = node.unary(Op::Abs).unary(Op::Floor);
        self.node(AstKind::Apply(Op::Min, vec![up, down]), at)
    }

    /// C's remainder, which has the sign of `left`; ours has that of the divisor.
    #[inline(never)]
    pub(super) fn remainder(&mut self, left: Ast, mut right: Ast) -> Result<Ast, Diagnostic> {
        let at = left.at;
        if may_be_negative(&right) {
            right = Ast::apply(Op::Abs, [right], at);
        }
        if may_be_negative(&left) {
            let negative = Ast::apply(Op::Lt, [self.copy(&left)?, Ast::number(0.0, at)], at);
            let twice = Ast::apply(Op::Mul, [Ast::number(2.0, at), negative], at);
            let sign = Ast::apply(Op::Sub, [Ast::number(1.0, at), twice], at);
            right = Ast::apply(Op::Mul, [sign, right], at);
        }
        self.node(AstKind::Apply(Op::Mod, vec![left, right]), at)
    }

    /// `left` less the nearest multiple of `right`, or the even one of two.
    ///
    /// With `s = |right|` and `m = left mod 2s`, that is `m - s * ((m > s/2) + (m >= 3s/2))`.
    #[inline(never)]
    pub(super) fn ieee_remainder(&mut self, left: Ast, right: Ast) -> Result<Ast, Diagnostic> {
        let at = left.at;
        let step = Ast::apply(Op::Abs, [right], at);
        let mut times = |factor| {
            let step = self.copy(&step)?;
            Ok::<_, Diagnostic>(Ast::apply(Op::Mul, [Ast::number(factor, at), step], at))
        };
        let (low, high) = (times(0.5)?, times(1.5)?);
        let rest = Ast::apply(Op::Mod, [left, times(2.0)?], at);
        let once = Ast::apply(Op::Gt, [self.copy(&rest)?, low], at);
        let twice = Ast::apply(Op::Ge, [self.copy(&rest)?, high], at);
        let steps = Ast::apply(Op::Mul, [step, Ast::apply(Op::Add, [once, twice], at)], at);
        Ok(Ast::apply(Op::Sub, [rest, steps], at))
    }

    pub(super) fn copy(&mut self, node: &Ast) -> Result<Ast, Diagnostic> {
        self.count(COPY_COST * node.size())?;
        Ok(node.clone())
    }

    /// The rest of `condition ? a : b`.
    #[inline(never)]
    pub(super) fn ternary(&mut self, condition: Ast) -> Result<Ast, Diagnostic> {
        let at = condition.at;
        self.expect("?")?;
        let then = self.expression()?;
        self.expect(":")?;
        let otherwise = self.expression()?;
        self.node(AstKind::Apply(Op::If, vec![condition, then, otherwise]), at)
    }

    pub(super) fn sees_word(&self, word: &str) -> bool {
        matches!(self.token, Lexeme::Word(found) if found.eq_ignore_ascii_case(word))
    }

    /// The words of a list of cases, if one begins here.
    pub(super) fn cases_ahead(&self) -> Option<(&'static str, &'static str)> {
        let is_function = || self.called().is_some_and(|name| name == "If");
        let begins = |when, ever| self.sees_word(when) || self.sees(ever);
        (self.dialect.cases).filter(|(when, ever)| begins(when, ever) && !is_function())
    }

    /// `when c: a; when d: b; ever z;`, or its end alone. The semicolons may be left out, and a
    /// condition may stand in square brackets.
    #[inline(never)]
    pub(super) fn cases(&mut self, (when, ever): (&str, &str)) -> Result<Ast, Diagnostic> {
        let (at, is_last) = (self.at(), self.sees_word(ever));
        if !is_last && !self.sees_word(when) {
            return Err(self.expected(&format!("`{when}` or `{ever}`")));
        }
        self.advance()?;
        if is_last {
            self.eat(":")?;
            let last = self.expression()?;
            self.eat(";")?;
            return Ok(last);
        }
        let is_bracketed = self.eat("[")?;
        let condition = self.condition()?;
        if is_bracketed {
            self.expect("]")?;
        }
        self.expect(":")?;
        let then = self.expression()?;
        self.eat(";")?;
        let otherwise = self.nested(|parser| parser.cases((when, ever)))?;
        self.node(AstKind::Apply(Op::If, vec![condition, then, otherwise]), at)
    }

    /// A value, a place or a measure.
    #[inline(never)]
    pub(super) fn declared(&mut self, symbols: &NameTable) -> Result<Ast, Diagnostic> {
        let at = self.at();
        if self.eat("#")? {
            let place = self.member(&symbols.places, "place")?;
            return Ok(Ast::new(AstKind::Tokens(place), at));
        }
        let Lexeme::Word(word) = self.token else {
            return Err(self.expected("an expression"));
        };
        let in_measure = self.typing.wanted == Wanted::Measure;
        if in_measure && self.following() == Lexeme::Symbol("{") {
            return self.long_run(word, symbols);
        }
        let name = Box::new(Name::plain(word, at));
        let is_place = symbols.places.contains(word);
        let kind = match symbols.values.get(word) {
            Some(_) if is_place && self.dialect.bare_places => {
                let message = format!("{} is both a place and a constant", Quoted(word));
                return Err(self.error(at, message));
            }
            Some(&kind) => {
                self.typing.reals += usize::from(kind == Wanted::Real);
                AstKind::Name(name)
            }
            None if is_place && self.dialect.bare_places => AstKind::Tokens(name),
            None if in_measure && symbols.measures.contains(word) => AstKind::Name(name),
            None if is_place => {
                let error = self.error(at, format!("{} is a place, not a value", Quoted(word)));
                return Err(error.help(format!("its tokens are `#{word}`")));
            }
            None => {
                let places = symbols.places.iter().filter(|_| self.dialect.bare_places);
                return Err(self.unknown("name", word, symbols.values.keys().chain(places)));
            }
        };
        self.advance()?;
        Ok(Ast::new(kind, at))
    }

    pub(super) fn member(
        &mut self,
        known: &HashSet<Arc<str>>,
        noun: &str,
    ) -> Result<Box<Name>, Diagnostic> {
        let Lexeme::Word(word) = self.token else {
            return Err(self.expected(&format!("the name of a {noun}")));
        };
        if (self.symbols).is_some_and(|symbols| symbols.repeated.contains(word)) {
            let message = format!("several nodes are named {}", Quoted(word));
            return Err(self.error(self.at(), message));
        }
        let found = known.get(word);
        let found = found.ok_or_else(|| self.unknown(noun, word, known.iter()))?;
        let name = Name::plain(Arc::clone(found), self.at());
        self.advance()?;
        Ok(Box::new(name))
    }

    fn unknown<'n>(
        &self,
        noun: &str,
        word: &str,
        known: impl Iterator<Item = &'n Arc<str>>,
    ) -> Diagnostic {
        let error = self.error(self.at(), format!("unknown {noun} {}", Quoted(word)));
        if self.typing.in_measure {
            return error;
        }
        suggest(error, word, known)
    }
}

fn may_be_negative(node: &Ast) -> bool {
    use Op::{Cos, Log, Log10, Neg, Sin, Sub, Tan};
    node.any(&|kind| match kind {
        AstKind::Apply(op, _) => matches!(op, Neg | Sub | Log | Log10 | Sin | Cos | Tan),
        _ => matches!(kind, AstKind::Name(_)),
    })
}
