//! What the calls that solve the net keep from one to the next.

use sojourn_net::Net;

use crate::host::{ChainSize, Solver};
use crate::out::Record;

pub(super) struct Analyst<'a> {
    pub solver: &'a mut dyn Solver,
    pub emit: &'a mut dyn FnMut(Record),
    pub explored: Option<Explored>,
    /// That of the latest `solve`.
    pub time: Option<f64>,
    /// The most iterations, and the largest relative error, since then.
    pub iterations: u64,
    pub precision: Option<f64>,
    pub calls: u32,
}

pub(super) struct Explored {
    pub net: Net,
    /// `None` if the model is simulated.
    pub size: Option<ChainSize>,
    /// That of the draft.
    pub revision: u64,
}

impl<'a> Analyst<'a> {
    pub fn new(solver: &'a mut dyn Solver, emit: &'a mut dyn FnMut(Record)) -> Self {
        Self {
            solver,
            emit,
            explored: None,
            time: None,
            iterations: 0,
            precision: None,
            calls: 0,
        }
    }
}
