//! The `sojourn` program.

#[global_allocator]
static ALLOCATOR: sojourn_measure::LargePages = sojourn_measure::LargePages;

fn main() -> std::process::ExitCode {
    sojourn::run_command_line()
}
