//! Compiles C into code for the [machine](crate::machine).

pub(crate) mod code;
mod compile;
mod lexer;
mod macros;
mod preprocess;
pub(crate) mod source;
mod types;

use std::path::Path;

use sojourn_net::Diagnostic;

use self::code::Unit;
use self::lexer::{Kind, Lexer};
use self::source::{Position, Sources};

/// Compiles `text`, which messages call `name`. Local `#include`s are looked for in `folder`.
pub(crate) fn compile(name: &str, text: &str, folder: Option<&Path>) -> Result<Unit, Diagnostic> {
    let mut sources = Sources::default();
    let compiled = preprocess::run(&mut sources, name, text, folder).and_then(compile::unit);
    match compiled {
        Ok(unit) => Ok(Unit { sources, ..unit }),
        Err(fault) => Err(sources.error(fault)),
    }
}

/// Whether `text` is C: it includes a header, or defines `net()`.
pub fn is_cspl(text: &str) -> bool {
    if text.trim_start().starts_with('<') || !(text.contains("include") || text.contains('{')) {
        return false;
    }
    let mut recent: [String; 4] = Default::default();
    let mut tokens = Lexer::new(text, Position::default()).map_while(Result::ok);
    tokens.any(|token| {
        let found = match (recent.each_ref().map(String::as_str), &*token.text) {
            ([.., "#", "include"], _) => token.kind == Kind::String,
            (["#", "include", "<", _], ".") => true,
            ([_, "net", "(", ")"] | ["net", "(", "void", ")"], "{") => true,
            _ => false,
        };
        recent.rotate_left(1);
        (*token.text).clone_into(&mut recent[3]);
        found
    })
}
