//! Numerical methods for continuous-time Markov chains; a part of Sojourn.
