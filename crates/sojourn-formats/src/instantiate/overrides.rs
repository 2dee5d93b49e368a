//! The values that the user gives to parameters.

use hashbrown::HashMap;
use sojourn_net::{Constant, Diagnostic, ValueKind};

use super::{Instantiator, Obstacle, Scope};
use crate::syntax::{Ast, AstKind, Space, stem_of};
use crate::wording::{Quoted, joined, list, suggest};

/// The given numbers, by every spelling that a name may have in the model.
pub(super) fn by_spelling(
    overrides: &[(String, Constant)],
) -> Result<HashMap<String, Constant>, Diagnostic> {
    let mut numbers = HashMap::new();
    for (name, number) in overrides {
        if number.rounded().is_nan() {
            let message = format!("cannot set {} to an undefined value", Quoted(name));
            return Err(Diagnostic::new(message));
        }
        numbers.extend(spellings(name).map(|spelling| (spelling, number.clone())));
    }
    Ok(numbers)
}

/// A name as it was typed, and without its quotes or the spaces among its indices.
fn spellings(typed: &str) -> impl Iterator<Item = String> {
    let (stem, indices) = typed.split_at(typed.rfind('[').unwrap_or(typed.len()));
    let stem = stem.trim();
    let unquoted = stem.strip_prefix('"').and_then(|s| s.strip_suffix('"'));
    let plain = unquoted.unwrap_or(stem).to_owned() + &indices.replace(' ', "");
    [typed.to_owned(), plain].into_iter()
}

impl Instantiator<'_> {
    pub(super) fn check_overrides(&self) -> Result<(), Diagnostic> {
        for (name, _) in self.overrides {
            let values = self.table(Space::Value);
            let Some(found) = spellings(name).find_map(|spelling| values.get(&*spelling)) else {
                return Err(self.no_such_parameter(name));
            };
            if self.slots[found.index].kind == ValueKind::Let {
                let message = format!("cannot set {}: it is a `let`", Quoted(name));
                let error = Diagnostic::new(message).at(found.origin.clone());
                return Err(error.help("only a `param` can be set"));
            }
        }
        Ok(())
    }

    /// Asks for all the parameters that have no value, of which `node` defines one.
    pub(super) fn unbound(&self, node: &Ast, scope: &Scope) -> Obstacle {
        let slots = self.slots.iter().filter(|slot| slot.given.is_none());
        let unbound = slots.filter(|slot| matches!(slot.definition.expr.kind, AstKind::Unbound));
        let names: Vec<&str> = unbound.map(|slot| &*slot.name).collect();
        let flags = names.iter().map(|name| format!("--set {name}=VALUE"));
        let help = format!("add {}", joined(flags, " "));
        let message = format!("the file gives no value to {}", list(names));
        scope.error(node.at, message).help(help).into()
    }

    fn no_such_parameter(&self, name: &str) -> Diagnostic {
        let params = self.slots.iter().filter(|s| s.kind == ValueKind::Param);
        let names: Vec<&str> = params.map(|slot| &*slot.name).collect();
        let message = format!("cannot set {}: there is no such parameter", Quoted(name));
        let error = Diagnostic::new(message).help(match names[..] {
            [] => "the model has no parameters".to_owned(),
            _ => format!("the parameters are {}", list(names.iter().copied())),
        });
        if name.contains('[') && self.has_stem(Space::Value, stem_of(name)) {
            return error;
        }
        suggest(error, name, names)
    }
}
