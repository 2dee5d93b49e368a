//! End-to-end tests: every one runs the product, or checks the reference that judges it.

mod cases;
mod clocks;
mod closed_forms;
mod delays;
mod large_long_run;
mod program;
mod properties;
mod random;
mod reference;
mod unseen;
mod verdict;
mod wide;
