//! Measures of stochastic reward nets, with their errors; a part of Sojourn.
