//! The measures `P{}`, `E{}` and `X{}` of GreatSPN and TimeNET.

use sojourn_net::{Diagnostic, Op, Query};

use super::expression::join;
use super::{Lexeme, NameTable, Parser, Wanted};
use crate::syntax::{Ast, AstKind, TransitionFact};

/// In the order of [`Dialect::measure_letters`](super::Dialect::measure_letters).
#[derive(Clone, Copy, PartialEq, Eq)]
enum MeasureForm {
    Probability,
    Mean,
    Throughput,
}

impl Parser<'_> {
    /// Passes over the `2` of `2 E{#p}`, where a number and a measure stand side by side.
    #[inline(never)]
    pub(super) fn coefficient(&mut self, factor: Ast) -> Result<Ast, Diagnostic> {
        let measure_follows = self.typing.wanted == Wanted::Measure
            && matches!(self.token, Lexeme::Word(_))
            && self.following() == Lexeme::Symbol("{");
        if !measure_follows || self.dialect.juxtaposition {
            return Ok(factor);
        }
        let measure = self.nested(Self::operand)?;
        self.within_depth(join(Op::Mul, factor, measure))
    }

    fn multiplies_neighbours(&self) -> bool {
        self.dialect.juxtaposition && self.typing.wanted == Wanted::Measure
    }

    /// Whether, after one term of a measure, another begins here with no operator between them.
    pub(super) fn is_juxtaposed(&self) -> bool {
        let is_operator = || self.dialect.infix.iter().any(|entry| self.sees(entry.0));
        let is_case = |(when, ever)| self.sees_word(when) || self.sees_word(ever);
        self.multiplies_neighbours()
            && match self.token {
                Lexeme::Word(_) => !is_operator() && !self.dialect.cases.is_some_and(is_case),
                token => matches!(token, Lexeme::Number(_) | Lexeme::Symbol("(")),
            }
    }

    /// Whether `name` before a bracket is a value that multiplies it, and no function.
    pub(super) fn is_factor(&self, name: &str) -> bool {
        let is_value = |symbols: &NameTable| symbols.values.contains_key(name);
        self.multiplies_neighbours()
            && self.dialect.function(name).is_none()
            && self.symbols.is_some_and(is_value)
    }

    /// `P{c}`, `E{x}` or `X{t}`, each perhaps with a condition.
    #[inline(never)]
    pub(super) fn long_run(
        &mut self,
        letter: &str,
        symbols: &NameTable,
    ) -> Result<Ast, Diagnostic> {
        let at = self.at();
        use MeasureForm::{Mean, Probability, Throughput};
        let forms = [Probability, Mean, Throughput].into_iter();
        let mut spelled = forms.zip(self.dialect.measure_letters);
        let Some((form, _)) = spelled.find(|(_, letters)| letters.contains(&letter)) else {
            return Err(self.expected("`P{`, `E{` or `X{`"));
        };
        self.advance()?;
        self.given_at = self.sign_of_condition(form != Probability);
        self.advance()?;
        let reward = match form {
            Probability => truth(self.condition()?),
            Mean => self.condition()?,
            Throughput => {
                let transition = self.member(&symbols.transitions, "transition")?;
                if !self.sees("}") && symbols.immediate.contains(&transition.stem) {
                    let message = "its condition is about the tangible marking before an \
                                   immediate firing, which no reward can read";
                    return Err(self.error(at, message));
                }
                Ast::new(AstKind::Transition(TransitionFact::Fires, transition), at)
            }
        };
        let measure = if self.dialect.given.iter().any(|word| self.sees(word)) {
            self.advance()?;
            let given = truth(self.condition()?);
            self.restricted(form, reward, given)?
        } else {
            steady(reward)
        };
        self.expect("}")?;
        self.typing.reals += 1;
        self.within_depth(measure)
    }

    /// The reward where `given` holds; TimeNET divides it by the probability of that.
    fn restricted(
        &mut self,
        form: MeasureForm,
        reward: Ast,
        given: Ast,
    ) -> Result<Ast, Diagnostic> {
        let (at, condition) = (reward.at, self.copy(&given)?);
        let sum = steady(match form {
            MeasureForm::Throughput => Ast::apply(Op::Mul, [condition, reward], at),
            _ => Ast::apply(Op::If, [condition, reward, Ast::number(0.0, at)], at),
        });
        Ok(match self.dialect.given_divides {
            true => Ast::apply(Op::Div, [sum, steady(given)], at),
            false => sum,
        })
    }

    /// At a `{`, finds the sign that introduces a condition, where that is also an operator: a `|`
    /// after a number, or the last `/` before a comparison that has no other reason to be there.
    /// `is_numeric` says that no comparison need come first.
    #[inline(never)]
    fn sign_of_condition(&self, is_numeric: bool) -> Option<usize> {
        if !self.dialect.given.contains(&"/") {
            return None;
        }
        let mut lexer = self.lexer.clone();
        let (mut round, mut square, mut slash) = (0, 0, None);
        let (mut complete, mut has_compared) = (is_numeric, false);
        loop {
            let token = lexer.next().ok().filter(|&token| token != Lexeme::End)?;
            match token.spelling().unwrap_or_default() {
                "{" | "}" => return None,
                "[" => square += 1,
                "]" => square -= 1,
                _ if square > 0 => {}
                "(" => round += 1,
                ")" => round -= 1,
                "|" if round == 0 && is_numeric && !has_compared => return Some(lexer.start),
                "/" if round == 0 && complete => slash = Some(lexer.start),
                "True" | "False" if slash.is_some() => return slash,
                spelling => match self.dialect.infix.iter().find(|entry| entry.0 == spelling) {
                    Some((_, Op::And | Op::Or, ..) | ("->" | "<->", ..)) => {
                        (complete, slash) = (false, None);
                    }
                    Some(&(_, op, ..)) if compares(op) && slash.is_some() => return slash,
                    Some(&(_, op, ..)) if compares(op) => (complete, has_compared) = (true, true),
                    _ => {}
                },
            }
        }
    }
}

pub(crate) fn steady(reward: Ast) -> Ast {
    let at = reward.at;
    Ast::new(AstKind::Query(Query::Steady, vec![reward]), at)
}

fn compares(op: Op) -> bool {
    matches!(op, Op::Eq | Op::Ne | Op::Lt | Op::Le | Op::Gt | Op::Ge)
}

/// `node` as 0 or 1.
fn truth(node: Ast) -> Ast {
    let at = node.at;
    match node.kind {
        AstKind::Apply(op, _) if compares(op) || matches!(op, Op::And | Op::Or | Op::Not) => node,
        _ => Ast::apply(Op::Ne, [node, Ast::number(0.0, at)], at),
    }
}
