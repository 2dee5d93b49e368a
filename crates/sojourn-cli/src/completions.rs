//! `sojourn completions`: the script that lets a shell complete commands and flags.

use clap::{Args, CommandFactory};
use clap_complete::Shell;
use sojourn_api::Error;
use sojourn_api::output::Destination;

use crate::CommandLine;

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn completions bash > ~/.local/share/bash-completion/completions/sojourn
  sojourn completions zsh > ~/.zfunc/_sojourn
  sojourn completions fish > ~/.config/fish/completions/sojourn.fish";

#[derive(Args)]
pub(super) struct Completions {
    /// The shell that is to read the script
    #[arg(value_enum)]
    shell: Shell,
}

impl Completions {
    pub(super) fn run(&self) -> Result<(), Error> {
        // `generate` panics if its writer fails, which memory does not.
        let (mut script, mut grammar) = (Vec::new(), CommandLine::command());
        clap_complete::generate(self.shell, &mut grammar, "sojourn", &mut script);
        Destination::StandardOutput.write(String::from_utf8_lossy(&script))
    }
}
