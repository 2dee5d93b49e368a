//! Times the `sojourn` program and prints Markdown. A benchmark is a module with a `run` function.

mod accuracy;
mod beside;
mod coverage;
mod cspl;
mod growth;
mod large;
mod memory;
mod peers;
mod performability;
mod process;
mod reading;
mod scaling;
mod simulation;
mod sojourn;
mod storm;
mod sweeps;
mod table;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::{Parser, ValueEnum};

use crate::sojourn::Sojourn;

#[derive(Clone, Copy, ValueEnum)]
enum Benchmark {
    /// Five standard nets, beside Storm if --peers is given
    Peers,
    /// Loading PNML files of 12, 25 and 50 MB
    Reading,
    /// Stiff, long and nearly decomposable chains, and proven bounds
    Accuracy,
    /// The kanban net in CSPL, beside the same net in .srn
    Cspl,
    /// Sweeps of a rate and of a time beside single solves, and of many small points
    Sweeps,
    /// An interval availability, and the sensitivities to 16 rates
    Performability,
    /// Threads, sizes from five markings to 42 million, and the share of the memory bandwidth
    Scaling,
    /// Truncation and symmetry on nets of 2^40 and 3^100 markings
    Large,
    /// Firings a second, on kanban and on a net with 100 times its transitions
    Simulation,
    /// How often the intervals of the simulator miss, on nets with rare branches, modes and tails
    Coverage,
    /// Jobs at two sizes, whose cost should grow in step with the size
    Growth,
    /// Peak memory against --max-memory and ulimit -v, on jobs that would take more
    Memory,
}

#[derive(Parser)]
#[command(about)]
struct Options {
    /// The benchmark to run
    #[arg(value_enum, default_value = "peers")]
    benchmark: Benchmark,
    /// Time this binary instead of building the release one
    #[arg(long, value_name = "EXE")]
    binary: Option<PathBuf>,
    /// Run each job with this binary too, and fail if one has become 10% slower or larger
    #[arg(long, value_name = "EXE")]
    beside: Option<PathBuf>,
    /// Stop any one run after this long
    #[arg(long, value_name = "SECONDS", default_value_t = 900)]
    cap: u64,
    #[command(flatten)]
    peers: peers::Options,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let cap = Duration::from_secs(options.cap);
    let sojourn = Sojourn::new(options.binary, options.beside, cap)?;
    match options.benchmark {
        Benchmark::Peers => peers::run(&options.peers, &sojourn, cap),
        Benchmark::Accuracy => accuracy::run(&sojourn),
        Benchmark::Reading => reading::run(&sojourn),
        Benchmark::Sweeps => sweeps::run(&sojourn),
        Benchmark::Performability => performability::run(&sojourn),
        Benchmark::Scaling => scaling::run(&sojourn),
        Benchmark::Large => large::run(&sojourn),
        Benchmark::Simulation => simulation::run(&sojourn),
        Benchmark::Coverage => coverage::run(&sojourn),
        Benchmark::Growth => growth::run(&sojourn),
        Benchmark::Memory => memory::run(&sojourn),
        Benchmark::Cspl => cspl::run(&sojourn),
    }?;
    sojourn.finish()
}
