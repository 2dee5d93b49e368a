//! The statements of the `.srn` language.

mod component;
mod delay;
mod transition;

use std::sync::Arc;

use sojourn_net::{Diagnostic, SourceText, ValueKind};

use crate::parse::{Lexeme, Parser, SRN};
use crate::syntax::{Ast, Binding, PlaceDecl, Statement};
use crate::wording::suggest;

#[rustfmt::skip]
const STATEMENT_WORDS: [&str; 11] =
    ["param", "let", "place", "timed", "immediate", "measure", "halt", "for", "component", "use", "import"];

type ReadStatement = fn(&mut Parser) -> Result<Statement, Diagnostic>;

pub(crate) fn model(source: &Arc<SourceText>) -> Result<Vec<Statement>, Diagnostic> {
    statements(source, outermost, "model")
}

pub(crate) fn measures(source: &Arc<SourceText>) -> Result<Vec<Statement>, Diagnostic> {
    statements(source, added_measure, "measure")
}

pub(crate) fn expression(source: &Arc<SourceText>) -> Result<Ast, Diagnostic> {
    Parser::new(source, &SRN, None)?.whole_expression()
}

pub(crate) fn only_statement(parser: &mut Parser) -> Result<Statement, Diagnostic> {
    let statement = statement(parser)?;
    match parser.token() {
        Lexeme::End => Ok(statement),
        _ => Err(parser.expected("the end of the statement")),
    }
}

fn statements(
    source: &Arc<SourceText>,
    read: ReadStatement,
    content: &str,
) -> Result<Vec<Statement>, Diagnostic> {
    let mut parser = Parser::new(source, &SRN, None)?;
    let mut statements = Vec::new();
    while parser.token() != Lexeme::End {
        statements.push(read(&mut parser)?);
    }
    if statements.is_empty() {
        let message = format!("{} is empty: it holds no {content}", source.name);
        return Err(Diagnostic::new(message));
    }
    Ok(statements)
}

fn outermost(parser: &mut Parser) -> Result<Statement, Diagnostic> {
    if parser.eat("component")? {
        component::definition(parser)
    } else if parser.eat("import")? {
        parser.path().map(Statement::Import)
    } else {
        statement(parser)
    }
}

fn statement(parser: &mut Parser) -> Result<Statement, Diagnostic> {
    Ok(if parser.eat("param")? {
        Statement::Value(ValueKind::Param, definition(parser)?)
    } else if parser.eat("let")? {
        Statement::Value(ValueKind::Let, definition(parser)?)
    } else if parser.eat("measure")? {
        Statement::Measure(definition(parser)?)
    } else if parser.eat("place")? {
        Statement::Place(place(parser)?)
    } else if parser.sees("timed") || parser.sees("immediate") {
        Statement::Transition(Box::new(transition::read(parser)?))
    } else if parser.eat("halt")? {
        parser.expect("when")?;
        Statement::Halt(parser.expression()?)
    } else if parser.eat("for")? {
        repetition(parser, statement)?
    } else if parser.eat("use")? {
        component::instance(parser)?
    } else {
        return Err(no_statement(parser));
    })
}

fn added_measure(parser: &mut Parser) -> Result<Statement, Diagnostic> {
    if parser.sees("measure") || parser.sees("let") {
        statement(parser)
    } else if parser.eat("for")? {
        repetition(parser, added_measure)
    } else if parser.following() == Lexeme::Symbol("=")
        || (parser.sees_name() && parser.following() == Lexeme::Symbol("["))
    {
        definition(parser).map(Statement::Measure)
    } else {
        let error = parser.expected("a measure");
        Err(error.help("write a name, `=` and an expression, as in `m = steady(#p)`"))
    }
}

fn definition(parser: &mut Parser) -> Result<Binding, Diagnostic> {
    let name = parser.new_name("a name")?;
    parser.expect("=")?;
    let expr = parser.expression()?;
    Ok(Binding { name, expr })
}

fn place(parser: &mut Parser) -> Result<PlaceDecl, Diagnostic> {
    let name = parser.new_name("the name of the place")?;
    let mut after = |word| parser.eat(word)?.then(|| parser.expression()).transpose();
    Ok(PlaceDecl {
        name,
        initial: after("=")?,
        capacity: after("capacity")?,
        position: None,
    })
}

fn repetition(parser: &mut Parser, read: ReadStatement) -> Result<Statement, Diagnostic> {
    let (range, body) = parser.in_loop(|parser| block(parser, read))?;
    Ok(Statement::For(range, body))
}

fn block(parser: &mut Parser, read: ReadStatement) -> Result<Vec<Statement>, Diagnostic> {
    let opening = parser.at();
    parser.expect("{")?;
    let mut body = Vec::new();
    while !parser.eat("}")? {
        if parser.token() == Lexeme::End {
            return Err(parser.error(opening, "this `{` is never closed"));
        }
        body.push(read(parser)?);
    }
    Ok(body)
}

fn no_statement(parser: &Parser) -> Diagnostic {
    let error = parser.expected("a statement");
    match parser.token() {
        Lexeme::Word(word @ ("component" | "import")) => {
            let message = format!("`{word}` cannot stand inside a loop or a component");
            parser.error(parser.at(), message)
        }
        Lexeme::Word(word) if parser.sees_name() => {
            let starts = STATEMENT_WORDS.join(", ");
            let error = error.help(format!("a statement begins with one of: {starts}"));
            let clauses = transition::CLAUSES.into_iter().chain(["capacity"]);
            suggest(error, word, STATEMENT_WORDS.into_iter().chain(clauses))
        }
        Lexeme::Symbol("#") => error.help("a comment begins with `//`"),
        Lexeme::Symbol("=") => error.help("to compare, write `==`"),
        _ => error,
    }
}
