//! From statements to a [`Net`], in three passes.
//!
//! [`values`] finds every `param` and `let`, since any bound or index may need any of them.
//! [`declare`] then unrolls the loops and numbers all names in the order of the text. [`lower`]
//! builds the net, with loop variables as numbers and values still as symbols.

mod constant;
mod cycles;
mod declare;
mod given;
mod instance;
mod lower;
mod overrides;
mod unknown;
mod values;

use std::borrow::Cow;
use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{Constant, Diagnostic, Net, Origin, SourceText};

use self::instance::{Alias, Namespace};
use self::unknown::Missing;
use self::values::ValueSlot;
use crate::library::Library;
use crate::limits;
use crate::syntax::{Ast, AstKind, Document, Space};

/// The net of `documents`, after what is `given`, with `overrides` in place of those parameters'
/// definitions.
pub(crate) fn net(
    documents: &[Arc<Document>],
    library: &Library,
    given: Option<&Net>,
    overrides: &[(String, Constant)],
) -> Result<Net, Diagnostic> {
    let mut builder = Instantiator {
        documents,
        library: Some(library),
        given,
        overrides,
        ..Instantiator::default()
    };
    let net = builder.build().map_err(|stop| builder.explain(stop))?;
    cycles::refuse(&net)?;
    Ok(net)
}

pub(crate) fn constant(text: &Arc<SourceText>, node: &Ast) -> Result<Constant, Diagnostic> {
    let mut scope = Scope::new(text, None);
    let fault = |message| Diagnostic::new(message).at(Origin::new(text, node.at));
    let named = node.any(&|kind| matches!(kind, AstKind::Name(_)));
    let mut builder = Instantiator::default();
    match builder.evaluate(node, &mut scope) {
        Ok(value) if value.rounded().is_nan() => Err(fault("this value is undefined")),
        Ok(value) if !named => Ok(value),
        Err(Obstacle::Fault(error)) => Err(error),
        _ => Err(fault("expected a number, or arithmetic on numbers")),
    }
}

#[derive(Default)]
struct Instantiator<'a> {
    documents: &'a [Arc<Document>],
    library: Option<&'a Library>,
    /// The arguments that are names, by the full name of the parameter.
    aliases: HashMap<String, Alias<'a>>,
    /// The net that the documents add to.
    given: Option<&'a Net>,
    overrides: &'a [(String, Constant)],
    /// A table for each [`Space`], by full name.
    names: [HashMap<Cow<'a, str>, Declared>; 5],
    /// Every stem that some statement declares, even in a loop of no rounds.
    stems: OnceCell<HashSet<(Space, &'a str)>>,
    /// The values, in the order in which they were found.
    slots: Vec<ValueSlot<'a>>,
    /// The slots under evaluation; each waits for the next.
    active: Vec<usize>,
    /// The slots that the constants under evaluation have named.
    named: Vec<usize>,
    /// The slots that the latest constant named.
    last_named: Vec<usize>,
    depth: usize,
    steps: usize,
    declarations: usize,
}

struct Declared {
    /// The index in the net's table; for a value, in [`Instantiator::slots`].
    index: usize,
    origin: Origin,
}

/// Where a statement or an expression stands: its text, and the round of each loop around it.
#[derive(Clone)]
struct Scope<'a> {
    text: &'a Arc<SourceText>,
    variables: Vec<f64>,
    /// The instance or the imported file that it is in.
    frame: Option<Rc<Namespace<'a>>>,
}

impl<'a> Scope<'a> {
    fn new(text: &'a Arc<SourceText>, frame: Option<Rc<Namespace<'a>>>) -> Self {
        Self {
            text,
            variables: Vec::new(),
            frame,
        }
    }

    fn origin(&self, at: usize) -> Origin {
        Origin::new(self.text, at)
    }

    fn error(&self, at: usize, message: String) -> Diagnostic {
        Diagnostic::new(message).at(self.origin(at))
    }

    /// Runs `work` with one more loop variable.
    fn with<T>(&mut self, variable: i64, work: impl FnOnce(&mut Self) -> T) -> T {
        self.variables.push(variable as f64);
        let result = work(self);
        self.variables.pop();
        result
    }
}

enum Obstacle {
    Fault(Diagnostic),
    /// A name is not declared, or not yet.
    Missing(Box<Missing>),
    Varies,
    /// The call stack is deep: evaluate the last active value first, then try again.
    Deep,
}

type Result<T, E = Obstacle> = std::result::Result<T, E>;

impl From<Diagnostic> for Obstacle {
    fn from(error: Diagnostic) -> Self {
        Self::Fault(error)
    }
}

impl<'a> Instantiator<'a> {
    fn build(&mut self) -> Result<Net> {
        if let Some(net) = self.given {
            self.declare_given(net)?;
        }
        self.find_values()?;
        let unrolled = self.declare_all()?;
        self.lower_all(unrolled)
    }

    fn library(&self) -> &'a Library {
        (self.library).expect("a text with statements has been linked")
    }

    fn table(&self, space: Space) -> &HashMap<Cow<'a, str>, Declared> {
        &self.names[space as usize]
    }

    /// Accounts for work before it is done.
    fn spend(&mut self, steps: usize, scope: &Scope, at: usize) -> Result<()> {
        sojourn_base::checkpoint();
        self.steps = self.steps.saturating_add(steps);
        if self.steps <= limits::STEPS {
            return Ok(());
        }
        let limit = limits::STEPS;
        let message = format!("the model expands to more than the limit of {limit} steps");
        let help = "each round of a loop is a step, and so is each term in it: check the bounds";
        Err(scope.error(at, message).help(help).into())
    }
}
