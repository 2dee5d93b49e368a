//! Starts from a net that was built elsewhere, so that added measures can use its names.

use std::borrow::Cow;
use std::sync::{Arc, LazyLock};

use sojourn_net::{Diagnostic, Expr, Net, Origin, SourceText};

use super::values::{State, ValueSlot};
use super::{Instantiator, Scope};
use crate::syntax::{Ast, Binding, Name, Space};

/// Stands for the text of what has none.
static NO_TEXT: LazyLock<Arc<SourceText>> = LazyLock::new(|| {
    let (name, text) = ("the model".to_owned(), String::new());
    Arc::new(SourceText { name, text })
});

/// Never evaluated: a given value starts out settled.
static NO_DEFINITION: LazyLock<Binding> = LazyLock::new(|| Binding {
    name: Name::plain("", 0),
    expr: Ast::number(0.0, 0),
});

pub(super) fn names(net: &Net) -> impl Iterator<Item = (Space, &str, &Option<Origin>)> {
    let values = (net.values.iter()).map(|x| (Space::Value, &*x.name, &x.origin));
    let places = (net.places.iter()).map(|x| (Space::Place, &*x.name, &x.origin));
    let transitions = (net.transitions.iter()).map(|x| (Space::Transition, &*x.name, &x.origin));
    let measures = (net.measures.iter()).map(|x| (Space::Measure, &*x.name, &x.origin));
    values.chain(places).chain(transitions).chain(measures)
}

impl<'a> Instantiator<'a> {
    pub(super) fn declare_given(&mut self, net: &'a Net) -> Result<(), Diagnostic> {
        for (space, name, origin) in names(net) {
            let origin = origin.clone().unwrap_or_else(|| Origin::new(&NO_TEXT, 0));
            self.declare(space, Cow::Borrowed(name), origin)?;
        }
        for (id, value) in net.values.iter_enumerated() {
            self.slots.push(ValueSlot {
                name: Cow::Borrowed(&value.name),
                kind: value.kind,
                definition: &NO_DEFINITION,
                scope: Scope::new(&NO_TEXT, None),
                given: None,
                state: match value.expr {
                    Expr::Number(number) => State::Constant(number.into()),
                    _ => State::Varies,
                },
                structural: net.structural.contains(&id),
                id,
            });
        }
        Ok(())
    }
}
