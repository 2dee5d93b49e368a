//! Discrete-event simulation. Nothing here knows of chains, or of arithmetic over measures.
//!
//! An *engine* fires a net. A *run* adds the rewards and conditions that are watched. A *trial* turns one run into
//! samples, and an *experiment* repeats a trial and gives confidence intervals. A [`Simulation`] holds the
//! experiments for a set of questions. Runs with a *bias* look for what the plain runs have not seen, and only widen the intervals.
//!
//! Runs are dealt out in blocks, each with a random stream of its own, and every decision rests on counts of
//! firings. So the results do not depend on the threads, or on how fast they are.

mod engine;
mod experiment;
mod graph;
mod long_run;
mod pilots;
mod replications;
mod round;
mod run;
mod simulation;
mod statistics;
mod trials;

pub use experiment::{Estimate, Hidden};
pub use simulation::{Settings, Simulation};
