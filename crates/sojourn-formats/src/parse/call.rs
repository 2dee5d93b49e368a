//! Calls of functions.

use sojourn_net::{Diagnostic, Law, Op, Origin, Query, Role};

use super::dialect::{Builtin, PlaceFact};
use super::{Lexeme, Parser};
use crate::syntax::{Ast, AstKind, SubmodelCall, TransitionFact};
use crate::wording::{Quoted, joined, suggest};

impl<'t> Parser<'t> {
    pub fn called(&self) -> Option<&'t str> {
        let name = self.token.spelling()?;
        let callable = self.sees_name() || self.dialect.function(name).is_some();
        let is_call = callable && self.closing(self.following()).is_some();
        (is_call && !self.is_factor(name)).then_some(name)
    }

    /// The bracket that ends a call's arguments, if `token` begins them.
    fn closing(&self, token: Lexeme) -> Option<&'static str> {
        let mut brackets = self.dialect.brackets.iter();
        let found = brackets.find(|(open, _)| token == Lexeme::Symbol(open));
        found.map(|&(_, close)| close)
    }

    pub(super) fn call(&mut self, name: &str) -> Result<Ast, Diagnostic> {
        let at = self.at();
        let function = self.dialect.function(name);
        let function = function.ok_or_else(|| self.unknown_function(name))?;
        self.advance()?;
        match function {
            Builtin::Op(op) if op != Op::If => self.operator_call(name, op, at),
            _ => self.special_call(name, function, at),
        }
    }

    fn operator_call(&mut self, name: &str, op: Op, at: usize) -> Result<Ast, Diagnostic> {
        let operands = self.typed(op, |p| p.arguments(name, op.arity(), at))?;
        self.type_as_in_java(op);
        self.applied(op, operands, at)
    }

    #[inline(never)]
    pub(super) fn applied(
        &mut self,
        op: Op,
        mut operands: Vec<Ast>,
        at: usize,
    ) -> Result<Ast, Diagnostic> {
        if op == Op::Mod {
            let (right, left) = (operands.remove(1), operands.remove(0));
            return self.remainder(left, right);
        }
        if op.arity().is_none() && operands.len() == 1 {
            return Ok(operands.remove(0));
        }
        self.node(AstKind::Apply(op, operands), at)
    }

    #[inline(never)]
    fn special_call(
        &mut self,
        name: &str,
        function: Builtin,
        at: usize,
    ) -> Result<Ast, Diagnostic> {
        let kind = match function {
            Builtin::Place(fact) => self.place_argument(fact)?,
            Builtin::Derived(derived) => return self.derived(name, derived, at),
            Builtin::Op(op) => AstKind::Apply(op, self.if_arguments()?),
            Builtin::Query(query) => AstKind::Query(query, self.query_arguments(query, at)?),
            Builtin::Submodel => self.submodel()?,
            Builtin::Fold(op) => {
                self.expect("(")?;
                let (range, body) = self.in_loop(|parser| {
                    parser.expect(",")?;
                    parser.expression()
                })?;
                self.expect(")")?;
                AstKind::Fold(op, Box::new(range), Box::new(body))
            }
            Builtin::Transition(fact) => {
                self.expect("(")?;
                let transition = self.name("the name of a transition")?;
                self.expect(")")?;
                AstKind::Transition(fact, Box::new(transition))
            }
        };
        self.node(kind, at)
    }

    fn submodel(&mut self) -> Result<AstKind, Diagnostic> {
        let usage = |error: Diagnostic| {
            error.help("write `submodel(\"inner.srn\", its_measure, its_parameter = #p)`")
        };
        self.expect("(")?;
        let file = self.path().map_err(usage)?;
        self.expect(",").map_err(usage)?;
        let measure = self.name("the name of a measure of that model");
        let measure = measure.map_err(usage)?;
        let (mut parameters, mut arguments) = (Vec::new(), Vec::new());
        while self.eat(",")? {
            let parameter = self.name("the name of a parameter of that model");
            parameters.push(parameter.map_err(usage)?);
            self.expect("=").map_err(usage)?;
            arguments.push(self.expression()?);
        }
        self.expect(")").map_err(usage)?;
        let call = SubmodelCall {
            file,
            measure,
            parameters,
        };
        Ok(AstKind::Submodel(Box::new(call), arguments))
    }

    #[inline(never)]
    fn unknown_function(&self, name: &str) -> Diagnostic {
        let shown = Quoted(name);
        if self.dialect.unsupported.contains(&name) {
            return self.error(self.at(), format!("the function {shown} is not supported"));
        }
        let error = self.error(self.at(), format!("unknown function {shown}"));
        suggest(error, name, self.dialect.functions().map(|entry| entry.0))
    }

    fn bracketed_list(&mut self) -> Result<Vec<Ast>, Diagnostic> {
        let close = self.closing(self.token).unwrap_or(")");
        self.advance()?;
        if self.eat(close)? {
            return Ok(Vec::new());
        }
        self.expressions(close)
    }

    fn if_arguments(&mut self) -> Result<Vec<Ast>, Diagnostic> {
        let close = self.closing(self.token).unwrap_or(")");
        self.advance()?;
        let condition = self.condition()?;
        self.expect(",")?;
        let then = self.expression()?;
        self.expect(",")?;
        let otherwise = self.expression()?;
        self.expect(close)?;
        Ok(vec![condition, then, otherwise])
    }

    /// `wanted` arguments or, if that is not given, at least one.
    pub(super) fn arguments(
        &mut self,
        name: &str,
        wanted: Option<usize>,
        at: usize,
    ) -> Result<Vec<Ast>, Diagnostic> {
        let arguments = self.bracketed_list()?;
        match wanted {
            Some(wanted) if wanted != arguments.len() => {
                Err(self.error(at, miscounted(name, wanted, arguments.len())))
            }
            None if arguments.is_empty() => {
                Err(self.error(at, format!("`{name}` takes at least one argument")))
            }
            _ => Ok(arguments),
        }
    }

    fn query_arguments(&mut self, query: Query, at: usize) -> Result<Vec<Ast>, Diagnostic> {
        let (name, roles) = (query.name(), query.roles());
        let arguments = self.list(|parser, index| parser.query_argument(roles.get(index)))?;
        if arguments.len() == roles.len() {
            return Ok(arguments);
        }
        let usage = match query {
            Query::Work(law) => law.map_or(&["rate"][..], Law::parameters).join(", "),
            _ => joined(roles.iter().map(|role| role.noun().to_owned()), ", "),
        };
        let error = self.error(at, miscounted(name, roles.len(), arguments.len()));
        Err(error.help(format!("write `{name}({usage})`")))
    }

    fn query_argument(&mut self, role: Option<&Role>) -> Result<Ast, Diagnostic> {
        let at = self.at();
        let kind = match role {
            Some(Role::Transition) => {
                let name = self.name("the name of a transition")?;
                AstKind::Transition(TransitionFact::Fires, Box::new(name))
            }
            Some(Role::Work) if let Some(law) = self.called().and_then(Query::distribution) => {
                self.advance()?;
                AstKind::Query(law, self.query_arguments(law, at)?)
            }
            _ => return self.expression(),
        };
        self.node(kind, at)
    }

    fn place_argument(&mut self, fact: PlaceFact) -> Result<AstKind, Diagnostic> {
        let origin = Origin::new(self.source, self.at());
        let kind = match (self.lexer.bracketed(), &mut self.embedded) {
            (Some(place), Some(part)) => (part.places)(fact, place),
            _ => Err(Diagnostic::new("expected the name of a place, then `)`")),
        };
        let kind = kind.map_err(|error| error.at(origin))?;
        self.advance()?;
        Ok(kind)
    }
}

pub(super) fn miscounted(name: &str, wanted: usize, found: usize) -> String {
    let plural = if wanted == 1 { "" } else { "s" };
    format!("`{name}` takes {wanted} argument{plural}, not {found}")
}
