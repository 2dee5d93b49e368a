//! The third pass: builds the net, resolving the names in its expressions.
//!
//! What a constant condition rules out is left out, because it may name things that do not
//! exist, as `p[i - 1]` does in `if i > 1 then #p[i - 1] else 0`.

use std::sync::Arc;

use sojourn_net as net;
use sojourn_net::{Expr, Net, Op};

use super::constant::{decides, identity};
use super::declare::{Declaration, Unrolled};
use super::{Instantiator, Obstacle, Result, Scope};
use crate::syntax::{
    ArcTerm, Ast, AstKind, Name, Range, Space, Statement, SubmodelCall, TimingDecl, TransitionDecl,
    TransitionFact,
};
use crate::wording::Quoted;

impl<'a> Instantiator<'a> {
    pub(super) fn lower_all(&mut self, unrolled: Unrolled<'a>) -> Result<Net> {
        let mut net = self.given.cloned().unwrap_or_default();
        net.modules = unrolled.modules.into();
        for declaration in unrolled.declarations {
            sojourn_base::checkpoint();
            self.add_to(&mut net, declaration)?;
        }
        let structural = self.slots.iter().filter(|slot| slot.structural);
        net.structural = structural.map(|slot| slot.id).collect();
        Ok(net)
    }

    fn add_to(&mut self, net: &mut Net, mut declaration: Declaration<'a>) -> Result<()> {
        let (statement, scope) = (declaration.statement, &mut declaration.scope);
        let name = declaration.name.into_owned();
        let origin = statement.declares().map(|(_, name)| scope.origin(name.at));
        let module = declaration.module.map(|module| &mut net.modules[module]);
        match statement {
            Statement::Value(kind, value) => {
                let slot = self.table(Space::Value)[&*name].index;
                let expr = match self.slots[slot].given.clone() {
                    Some(number) => self.skip(&value.expr, scope).map(|()| number.to_expr())?,
                    None => self.lower(&value.expr, scope)?,
                };
                let kind = *kind;
                net.values.push(net::Value {
                    name,
                    kind,
                    expr,
                    origin,
                });
            }
            Statement::Measure(measure) => {
                let expr = self.lower(&measure.expr, scope)?;
                net.measures.push(net::Measure { name, expr, origin });
            }
            Statement::Place(place) => {
                let id = net.places.push(net::Place {
                    name,
                    initial: self.optional(&place.initial, scope)?.unwrap_or(0.0.into()),
                    capacity: self.optional(&place.capacity, scope)?,
                    position: place.position,
                    origin,
                });
                module.into_iter().for_each(|m| m.places.push(id));
            }
            Statement::Transition(transition) => {
                let transition = self.transition(name, transition, scope)?;
                let id = net.transitions.push(transition);
                module.into_iter().for_each(|m| m.transitions.push(id));
            }
            Statement::Halt(condition) => net.halts.push(net::Halt {
                condition: self.lower(condition, scope)?,
                origin: Some(scope.origin(condition.at)),
            }),
            Statement::Use(used) => {
                for argument in &used.arguments {
                    if let Statement::Value(_, value) = argument
                        && let AstKind::Name(name) = &value.expr.kind
                    {
                        self.check_argument(name, scope)?;
                    }
                }
            }
            Statement::For(..) | Statement::Component(_) | Statement::Import(_) => {}
        }
        Ok(())
    }

    fn transition(
        &mut self,
        name: String,
        transition: &'a TransitionDecl,
        scope: &mut Scope<'a>,
    ) -> Result<net::Transition> {
        Ok(net::Transition {
            name,
            inputs: self.arcs(&transition.inputs, scope)?,
            outputs: self.arcs(&transition.outputs, scope)?,
            timing: match &transition.timing {
                TimingDecl::Exponential { rate, servers } => net::Timing::Exponential {
                    rate: self.lower(rate, scope)?,
                    servers: self.or_one(servers, scope)?,
                },
                TimingDecl::Immediate { weight } => net::Timing::Immediate {
                    weight: self.or_one(weight, scope)?,
                },
                TimingDecl::Delayed { law, parameters } => net::Timing::Delayed {
                    law: law.clone(),
                    parameters: self.each(parameters, scope)?,
                },
                TimingDecl::Untimed => net::Timing::Untimed,
            },
            inhibitors: self.arcs(&transition.inhibitors, scope)?,
            guard: self.optional(&transition.guard, scope)?,
            priority: self.or_one(&transition.priority, scope)?,
            tie: match &transition.tie {
                Some((priority, weight)) => Some((*priority, self.lower(weight, scope)?)),
                None => None,
            },
            position: transition.position,
            origin: Some(scope.origin(transition.name.at)),
        })
    }

    fn arcs(&mut self, terms: &'a [ArcTerm], scope: &mut Scope<'a>) -> Result<Vec<net::Arc>> {
        let mut arcs = Vec::with_capacity(terms.len());
        for term in terms {
            self.spend(1, scope, term.place.at)?;
            arcs.push(net::Arc {
                bends: term.bends.clone(),
                multiplicity: self.or_one(&term.multiplicity, scope)?,
                place: self.resolve(Space::Place, &term.place, scope)?.into(),
            });
        }
        Ok(arcs)
    }

    fn optional(&mut self, node: &'a Option<Ast>, scope: &mut Scope<'a>) -> Result<Option<Expr>> {
        node.as_ref().map(|n| self.lower(n, scope)).transpose()
    }

    fn or_one(&mut self, node: &'a Option<Ast>, scope: &mut Scope<'a>) -> Result<Expr> {
        Ok(self.optional(node, scope)?.unwrap_or(Expr::Number(1.0)))
    }

    fn lower(&mut self, node: &'a Ast, scope: &mut Scope<'a>) -> Result<Expr> {
        self.spend(1, scope, node.at)?;
        Ok(match &node.kind {
            AstKind::Number(number) => Expr::Number(*number),
            AstKind::Unbound => return Err(self.unbound(node, scope)),
            AstKind::Variable(level) => Expr::Number(scope.variables[*level]),
            AstKind::Name(name) => self.value_or_measure(name, scope)?,
            AstKind::Tokens(name) => Expr::Tokens(self.resolve(Space::Place, name, scope)?.into()),
            AstKind::Transition(fact, name) => {
                let id = self.resolve(Space::Transition, name, scope)?.into();
                match fact {
                    TransitionFact::Enabled => Expr::Enabled(id),
                    TransitionFact::Rate => Expr::Rate(id),
                    TransitionFact::Fires => Expr::Fires(id),
                }
            }
            AstKind::Apply(Op::If, operands) => self.conditional(operands, scope)?,
            AstKind::Apply(op @ (Op::And | Op::Or), operands) => {
                self.logic(*op, operands, scope)?
            }
            AstKind::Apply(op, operands) => Expr::Apply(*op, self.each(operands, scope)?),
            AstKind::Query(query, arguments) => Expr::Query(*query, self.each(arguments, scope)?),
            AstKind::Fold(op, range, body) => self.fold(*op, range, body, scope)?,
            AstKind::Submodel(call, arguments) => {
                Expr::Submodel(self.submodel(call, scope)?, self.each(arguments, scope)?)
            }
        })
    }

    #[inline(never)]
    fn submodel(
        &mut self,
        call: &'a SubmodelCall,
        scope: &mut Scope<'a>,
    ) -> Result<Arc<net::Submodel>> {
        let key = (scope.text.name.clone(), Arc::clone(&call.file.stem));
        let (file, model) = &self.library().submodels[&key];
        let mut parameters = Vec::new();
        for name in &call.parameters {
            let written = self.written(name, scope)?.into_owned();
            if parameters.contains(&written) {
                let message = format!("{} is given twice", Quoted(&written));
                return Err(scope.error(name.at, message).into());
            }
            parameters.push(written);
        }
        Ok(Arc::new(net::Submodel {
            file: file.clone(),
            template: model.clone(),
            measure: self.written(&call.measure, scope)?.into_owned(),
            parameters,
            origin: Some(scope.origin(call.file.at)),
        }))
    }

    fn each(&mut self, nodes: &'a [Ast], scope: &mut Scope<'a>) -> Result<Vec<Expr>> {
        let mut exprs = Vec::with_capacity(nodes.len());
        for node in nodes {
            exprs.push(self.lower(node, scope)?);
        }
        Ok(exprs)
    }

    fn conditional(&mut self, operands: &'a [Ast], scope: &mut Scope<'a>) -> Result<Expr> {
        match self.constant(&operands[0], scope)? {
            Some(condition) if !condition.is_nan() => {
                self.last_constant_decided();
                let (taken, other) = if condition == 0.0 { (2, 1) } else { (1, 2) };
                self.skip(&operands[0], scope)?;
                self.skip(&operands[other], scope)?;
                self.lower(&operands[taken], scope)
            }
            _ => Ok(Expr::Apply(Op::If, self.each(operands, scope)?)),
        }
    }

    fn logic(&mut self, op: Op, operands: &'a [Ast], scope: &mut Scope<'a>) -> Result<Expr> {
        let mut kept = Vec::new();
        let mut decided = false;
        for operand in operands {
            if decided {
                self.last_constant_decided();
                self.skip(operand, scope)?;
            } else {
                decided = self.keep(op, operand, scope, &mut kept)?;
            }
        }
        Ok(joined(op, kept))
    }

    fn fold(
        &mut self,
        op: Op,
        range: &'a Range,
        body: &'a Ast,
        scope: &mut Scope<'a>,
    ) -> Result<Expr> {
        let mut kept = Vec::new();
        for round in self.rounds(range, scope)? {
            if scope.with(round, |scope| self.keep(op, body, scope, &mut kept))? {
                self.last_constant_decided();
                break;
            }
        }
        if kept.is_empty() {
            self.skip(body, scope)?;
        }
        Ok(joined(op, kept))
    }

    /// Adds an operand of `op` to `kept`, and tells whether it decides the result.
    fn keep(
        &mut self,
        op: Op,
        operand: &'a Ast,
        scope: &mut Scope<'a>,
        kept: &mut Vec<Expr>,
    ) -> Result<bool> {
        kept.push(self.lower(operand, scope)?);
        if op == Op::Add {
            return Ok(false);
        }
        let constant = self.constant(operand, scope)?;
        Ok(constant.is_some_and(|number| decides(op, number)))
    }

    fn value_or_measure(&mut self, name: &'a Name, scope: &mut Scope<'a>) -> Result<Expr> {
        let full = self.full_name(Space::Value, name, scope)?;
        if let Some(value) = self.table(Space::Value).get(&full) {
            Ok(Expr::Value(self.slots[value.index].id))
        } else if let Some(measure) = self.table(Space::Measure).get(&full) {
            Ok(Expr::Measure(measure.index.into()))
        } else {
            Err(Obstacle::missing(Space::Value, &full, name, scope))
        }
    }

    fn resolve(&mut self, space: Space, name: &'a Name, scope: &mut Scope<'a>) -> Result<usize> {
        let full = self.full_name(space, name, scope)?;
        let found = self.table(space).get(&full).map(|declared| declared.index);
        found.ok_or_else(|| Obstacle::missing(space, &full, name, scope))
    }
}

/// `op` over any number of operands. A lone operand of `and` or `or` must still become 0 or 1.
fn joined(op: Op, mut operands: Vec<Expr>) -> Expr {
    match operands.len() {
        0 => return Expr::Number(identity(op)),
        1 if op == Op::Add => return operands.remove(0),
        1 => operands.push(Expr::Number(identity(op))),
        _ => {}
    }
    Expr::Apply(op, operands)
}
