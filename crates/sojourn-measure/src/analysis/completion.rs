//! To be replaced.

use sojourn_net::{ModelError, Question};

use super::{Context, Solver};
use crate::Error;

pub(super) fn start(_: &[Question], _: &Context) -> Result<Box<dyn Solver>, Error> {
    Err(ModelError::new("this function is not supported").into())
}
