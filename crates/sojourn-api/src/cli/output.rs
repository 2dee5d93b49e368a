use std::io::{self, Write};

pub(crate) use crate::output::*;

pub(super) fn tell(message: &str) {
    let lines = message.split('\n').map(|line| text::printable(line) + "\n");
    let _ = io::stderr().write_all(lines.collect::<String>().as_bytes());
}

pub(super) fn warn(message: &str) {
    tell(&format!("warning: {message}"));
}
