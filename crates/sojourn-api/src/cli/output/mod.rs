//! Results and messages on their way to people and scripts.

pub(super) mod csv;
mod destination;
pub(super) mod digits;
pub(super) mod json;
pub(super) mod measures;
pub(super) mod text;

use std::io::{self, Write};

pub(super) use self::destination::{
    Content, Destination, failure, finish_writing, side_file, taken_by_sweep,
};

/// The forms that results take.
#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Format {
    Table,
    Json,
    Csv,
}

/// Writes a message to standard error.
pub(super) fn tell(message: &str) {
    let lines = message.split('\n').map(|line| text::printable(line) + "\n");
    // If standard error is gone there is nobody left to tell.
    let _ = io::stderr().write_all(lines.collect::<String>().as_bytes());
}

pub(super) fn warn(message: &str) {
    tell(&format!("warning: {message}"));
}
