//! The command line: arguments in, text out.

pub use sojourn_api::run_command_line;
