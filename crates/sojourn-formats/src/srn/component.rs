//! The `component` and `use` statements.

use std::sync::Arc;

use sojourn_net::{Diagnostic, ValueKind};

use super::{block, statement};
use crate::parse::Parser;
use crate::syntax::{Component, Definition, Locals, Name, Space, Statement, Use};
use crate::wording::Quoted;

pub(super) fn definition(parser: &mut Parser) -> Result<Statement, Diagnostic> {
    let name = parser.plain_name("the name of the component")?;
    let parameters = list(parser, |parser| {
        parser.plain_name("the name of an argument")
    })?;
    let body = block(parser, statement)?;
    let mut locals = Locals::default();
    body.iter().for_each(|statement| locals.add(statement));
    for parameter in &parameters {
        if locals.hold(Space::Value, &parameter.stem) {
            let (name, parameter_name) = (Quoted(&name.stem), Quoted(&parameter.stem));
            let message = format!("{name} has two arguments or values called {parameter_name}");
            return Err(parser.error(parameter.at, message));
        }
        // Only its use tells what an argument is.
        let spaces = [
            Space::Value,
            Space::Place,
            Space::Transition,
            Space::Instance,
        ];
        locals
            .0
            .entry(Arc::clone(&parameter.stem))
            .or_default()
            .extend(spaces);
    }
    Ok(Statement::Component(Arc::new(Component {
        name,
        parameters,
        body,
        locals,
    })))
}

pub(super) fn instance(parser: &mut Parser) -> Result<Statement, Diagnostic> {
    let name = parser.new_name("the name of the instance")?;
    parser
        .expect("=")
        .map_err(|error| error.help("write `use x = Component(...)`"))?;
    let component = parser.plain_name("the name of a component")?;
    let arguments = list(parser, |parser| {
        let (name, expr) = (Name::plain("", parser.at()), parser.expression()?);
        Ok(Statement::Value(ValueKind::Let, Definition { name, expr }))
    })?;
    Ok(Statement::Use(Box::new(Use {
        name,
        component,
        arguments,
    })))
}

/// Items between brackets and commas. With no items, the brackets may be left out.
fn list<T>(
    parser: &mut Parser,
    item: impl Fn(&mut Parser) -> Result<T, Diagnostic>,
) -> Result<Vec<T>, Diagnostic> {
    let mut items = Vec::new();
    if parser.eat("(")? {
        while !parser.eat(")")? {
            if !items.is_empty() && !parser.eat(",")? {
                return Err(parser.expected("`,` or `)`"));
            }
            items.push(item(parser)?);
        }
    }
    Ok(items)
}
