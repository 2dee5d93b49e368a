//! Other tools' functions that are no single operator of ours.

use sojourn_net::{Diagnostic, Op};

use super::call::miscounted;
use super::dialect::{Derived, Kinetics};
use super::{Parser, Wanted};
use crate::syntax::{Ast, AstKind};

impl Parser<'_> {
    /// The call of the function `name`, from its opening bracket.
    #[inline(never)]
    pub(super) fn derived(
        &mut self,
        name: &str,
        function: Derived,
        at: usize,
    ) -> Result<Ast, Diagnostic> {
        use self::Kinetics::MassAction;
        use Derived::*;
        let count = match function {
            Round | Truncate | Real | Square | Kinetics(MassAction) => Some(1),
            Fraction | BindingPotential | Kinetics(_) => Some(2),
            Logarithm | Mean => None,
        };
        // The operator whose result has the same type.
        let typed_as = match function {
            Round | Truncate => Op::Floor,
            Real | Logarithm | Mean => Op::Log,
            _ => Op::Mul,
        };
        let reals = self.typing.reals;
        let operands = self.typed(typed_as, |parser| parser.arguments(name, count, at))?;
        let node = self.compose(name, function, operands, self.typing.reals == reals, at)?;
        self.within_depth(node)
    }

    #[inline(never)]
    fn compose(
        &mut self,
        name: &str,
        function: Derived,
        mut operands: Vec<Ast>,
        integers: bool,
        at: usize,
    ) -> Result<Ast, Diagnostic> {
        let number = |x| Ast::number(x, at);
        let apply = |op, operands: Vec<Ast>| Ast::apply(op, operands, at);
        let count = operands.len();
        Ok(match function {
            Derived::Round => {
                operands.push(number(0.5));
                apply(Op::Floor, vec![apply(Op::Add, operands)])
            }
            Derived::Truncate => self.truncated(operands.remove(0))?,
            Derived::Real => operands.remove(0),
            Derived::Fraction if integers && self.typing.wanted == Wanted::Integer => {
                self.truncated(apply(Op::Div, operands))?
            }
            Derived::Fraction => apply(Op::Div, operands),
            Derived::Logarithm if count == 1 => apply(Op::Log, operands),
            Derived::Logarithm if count == 2 => {
                let logarithms = operands.into_iter().map(|x| apply(Op::Log, vec![x]));
                apply(Op::Div, logarithms.collect())
            }
            Derived::Logarithm => return Err(self.error(at, miscounted(name, 1, count))),
            Derived::Square => apply(Op::Pow, vec![operands.remove(0), number(2.0)]),
            Derived::Mean => {
                let sum = self.applied(Op::Add, operands, at)?;
                apply(Op::Div, vec![sum, number(count as f64)])
            }
            Derived::BindingPotential => {
                let base = apply(Op::Add, vec![number(1.0), operands.remove(1)]);
                apply(Op::Pow, vec![base, operands.remove(0)])
            }
            Derived::Kinetics(law) => self.kinetics(name, law, operands, at)?,
        })
    }

    fn kinetics(
        &mut self,
        name: &str,
        law: Kinetics,
        mut operands: Vec<Ast>,
        at: usize,
    ) -> Result<Ast, Diagnostic> {
        let reactants = self.symbols.and_then(|known| known.reactants.as_ref());
        let outside = || self.error(at, format!("`{name}` stands only in a rate"));
        let mut factors = Vec::new();
        for (tokens, needed) in reactants.ok_or_else(outside)? {
            let tokens = self.copy(tokens)?;
            let (op, second) = match law {
                Kinetics::Levels => (Op::Div, &operands[1]),
                _ if matches!(needed.kind, AstKind::Number(1.0)) => {
                    factors.push(tokens);
                    continue;
                }
                Kinetics::MassAction => (Op::Binomial, needed),
                Kinetics::MichaelisMenten => (Op::Pow, needed),
            };
            factors.push(Ast::apply(op, [tokens, self.copy(second)?], at));
        }
        if !matches!(law, Kinetics::MichaelisMenten) {
            operands.extend(factors);
            return self.applied(Op::Mul, operands, at);
        }
        if factors.is_empty() {
            factors.push(Ast::number(1.0, at));
        }
        let substrate = self.applied(Op::Mul, factors, at)?;
        let below = Ast::apply(Op::Add, [operands.remove(1), self.copy(&substrate)?], at);
        let above = Ast::apply(Op::Mul, [operands.remove(0), substrate], at);
        Ok(Ast::apply(Op::Div, [above, below], at))
    }
}
