//! The readers, tested through the public interface: text in, a net or a message out.

mod drawings;
mod files;
mod language;
mod limits;
mod mistakes;
mod mutation;
mod pipe;
mod pnml;
mod support;
