//! The `sojourn` program.

#[global_allocator]
static ALLOCATOR: sojourn_base::memory::LargePages = sojourn_base::memory::LargePages;

fn main() -> std::process::ExitCode {
    sojourn::run_command_line()
}
