//! The `component` and `use` statements.

use std::sync::Arc;

use sojourn_net::{Diagnostic, ValueKind};

use super::{block, statement};
use crate::parse::Parser;
use crate::syntax::{Binding, ComponentDecl, Locals, Name, Space, Statement, Use};
use crate::wording::Quoted;

pub(super) fn definition(parser: &mut Parser) -> Result<Statement, Diagnostic> {
    let name = parser.plain_name("the name of the component")?;
    let parameters = list(parser, |p| p.plain_name("the name of an argument"))?;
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
        let spaces = locals.0.entry(Arc::clone(&parameter.stem)).or_default();
        spaces.extend(Space::OF_ARGUMENTS);
    }
    let component = ComponentDecl {
        name,
        parameters,
        body,
        locals,
    };
    Ok(Statement::Component(Arc::new(component)))
}

pub(super) fn instance(parser: &mut Parser) -> Result<Statement, Diagnostic> {
    let name = parser.new_name("the name of the instance")?;
    let usage = "write `use x = Component(...)`";
    parser.expect("=").map_err(|error| error.help(usage))?;
    let component = parser.plain_name("the name of a component")?;
    let arguments = list(parser, |parser| {
        let (name, expr) = (Name::plain("", parser.at()), parser.expression()?);
        Ok(Statement::Value(ValueKind::Let, Binding { name, expr }))
    })?;
    Ok(Statement::Use(Box::new(Use {
        name,
        component,
        arguments,
    })))
}

/// With no items, the brackets may be left out.
fn list<T>(
    parser: &mut Parser,
    item: impl Fn(&mut Parser) -> Result<T, Diagnostic>,
) -> Result<Vec<T>, Diagnostic> {
    match parser.sees("(") {
        true => parser.list(|parser, _| item(parser)),
        false => Ok(Vec::new()),
    }
}
