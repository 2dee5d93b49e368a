//! The `sojourn` program.

fn main() -> std::process::ExitCode {
    sojourn::run_command_line()
}
