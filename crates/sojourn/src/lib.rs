//! Solves generalized stochastic Petri nets and stochastic reward nets.
//!
//! Load a [`Model`] from `.srn`, PNML or another tool's [format](Model::open), set its
//! parameters, and solve it. Each measure in the
//! [`Solution`] comes with its error and the method that computed it.
//!
//! ```
//! use sojourn::{Model, Options};
//!
//! let mut model = Model::parse(
//!     "machine.srn",
//!     "param lambda = 0.01
//!      place up = 1
//!      place down
//!      timed fail:   up -> down  rate lambda
//!      timed repair: down -> up  rate 1
//!      measure availability = steady(#up)",
//! )?;
//! model.set("lambda", 0.25)?;
//! model.add_measures("mttf = time_to(#down == 1)")?;
//!
//! let solution = model.solve(&Options::default())?;
//! assert_eq!(solution.states.tangible, 2);
//! let availability = solution.measure("availability").expect("the model names it");
//! assert!((availability.value - 0.8).abs() < 1e-8);
//! assert!((solution.measures[1].value - 4.0).abs() < 1e-7);
//! # Ok::<(), sojourn::Error>(())
//! ```
//!
//! A model also simulates, sweeps, checks and converts. A [`Session`] answers many questions on one
//! exploration, and an [`Observer`] follows the work and can cancel it.
//!
//! The library prints nothing and leaves rayon's global pool alone. The `sojourn-*` crates that it
//! is built from are not a stable interface.

#[doc(inline)]
pub use sojourn_api::*;
#[doc(hidden)]
pub use sojourn_cli::run_command_line;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/library.md")]
struct Manual;
