//! Solves generalized stochastic Petri nets and stochastic reward nets.
