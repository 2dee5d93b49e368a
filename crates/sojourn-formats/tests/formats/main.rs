//! The readers, tested through the public interface: text in, a net or a message out.

mod choices;
mod damage;
mod delays;
mod drawings;
mod extending;
mod files;
mod functions;
mod greatspn;
mod inhibitors;
mod language;
mod limits;
mod mined;
mod mistakes;
mod mutation;
mod pipe;
mod pnml;
mod support;
mod tools;
mod writing;
