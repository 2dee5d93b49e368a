//! The one expression type: guards, rates, multiplicities, rewards and measures.

use std::fmt;
use std::sync::Arc;

use crate::{
    Callback, Diagnostic, MeasureId, Net, Op, Origin, PlaceId, Query, TransitionId, ValueId,
};

/// An expression whose names are resolved. Readers keep its depth to [`Expr::MAX_DEPTH`].
#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    /// A literal; truth is 1 and falsehood 0.
    Number(f64),
    /// A `param` or a `let`.
    Value(ValueId),
    Tokens(PlaceId),
    Enabled(TransitionId),
    Rate(TransitionId),
    Fires(TransitionId),
    /// A function of the marking that has no expression.
    Callback(Callback),
    Measure(MeasureId),
    /// An operator or a function, with as many operands as [`Op::arity`] says.
    Apply(Op, Vec<Expr>),
    /// A measure function, with one argument for each of [`Query::roles`].
    Query(Query, Vec<Expr>),
    /// `submodel(...)`, with one argument for each of [`Submodel::parameters`].
    Submodel(Arc<Submodel>, Vec<Expr>),
}

impl Expr {
    /// The deepest nesting that a reader may produce; code that walks an expression recurses.
    pub const MAX_DEPTH: usize = 256;

    pub fn walk(&self, visit: &mut impl FnMut(&Expr)) {
        visit(self);
        if let Self::Apply(_, operands) | Self::Query(_, operands) | Self::Submodel(_, operands) =
            self
        {
            operands.iter().for_each(|operand| operand.walk(visit));
        }
    }

    /// Calls `change` on every expression inside this one, and then on this one.
    pub(crate) fn rewrite(&mut self, change: &mut impl FnMut(&mut Expr)) {
        if let Self::Apply(_, operands) | Self::Query(_, operands) | Self::Submodel(_, operands) =
            self
        {
            operands
                .iter_mut()
                .for_each(|operand| operand.rewrite(change));
        }
        change(self);
    }
}

impl From<f64> for Expr {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

/// A model whose parameters are yet to be set.
pub trait Template: fmt::Debug + Send + Sync {
    fn instantiate(&self, settings: &[(String, f64)]) -> Result<Net, Diagnostic>;
}

#[derive(Debug)]
pub struct Submodel {
    /// The path from the folder of the calling model.
    pub file: String,
    pub template: Arc<dyn Template>,
    pub measure: String,
    /// The parameter that each argument sets.
    pub parameters: Vec<String>,
    pub origin: Option<Origin>,
}

impl PartialEq for Submodel {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.template, &other.template)
            && (&self.measure, &self.parameters) == (&other.measure, &other.parameters)
    }
}
