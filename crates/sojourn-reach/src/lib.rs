//! Parallel state-space generation for stochastic reward nets; a part of Sojourn.
