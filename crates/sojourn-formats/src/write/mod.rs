//! Writers of nets.

mod expression;
mod xml;

pub use self::expression::{expression, name, number};
pub use self::xml::xml_text;
