//! The findings for people.

use std::fmt::{self, Display, Formatter};

use super::findings::{Findings, Invariant};
use crate::output::text::{self, counted};

/// JSON and CSV hold longer firing sequences in full.
const MOST_STEPS_SHOWN: usize = 200;

impl Display for Findings {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&summary(self))?;
        let bounds = self.bounds.iter();
        let bounds = text::table(bounds.map(|(name, most)| [name.clone(), most.to_string()]));
        section(f, "most tokens in each place", bounds.lines())?;

        let invariants = &self.invariants;
        let equation = |invariant: &Invariant| match invariant.sum {
            Some(sum) => format!("{} = {sum}", invariant.spelt()),
            None => invariant.spelt(),
        };
        for (kind, basis) in invariants.bases() {
            let title = format!("{kind} invariants");
            match basis {
                Ok(basis) => section(f, &title, basis.iter().map(equation))?,
                Err(reason) => writeln!(f, "\n{title}: not computed, because {reason}")?,
            }
        }
        if !invariants.left_out.is_empty() {
            let names = text::printable(&invariants.left_out.join(", "));
            writeln!(f, "  (left out for their marking-dependent arcs: {names})")?;
        }
        section(
            f,
            "transitions that never fire",
            self.dead_transitions.iter(),
        )?;

        let title = match (self.deadlocks.len() as u64, self.dead_markings) {
            (nearest, all) if nearest < all => {
                format!("deadlocks (the nearest {nearest} of {all})")
            }
            _ => "deadlocks".to_owned(),
        };
        let lines = self.deadlocks.iter().flat_map(|deadlock| {
            let halted = if deadlock.halted { " (halted)" } else { "" };
            [deadlock.spelt() + halted, way_there(&deadlock.firings)]
        });
        section(f, &title, lines)
    }
}

fn summary(findings: &Findings) -> String {
    let (net, states, classes) = (findings.net, findings.states, findings.classes);
    let size = [
        counted(net.places, "place"),
        counted(net.transitions, "transition"),
        counted(net.arcs, "arc"),
    ];
    let mut kinds = format!("{} closed, {} transient", classes.closed, classes.transient);
    if classes.transient > 0 {
        kinds += &format!(" with {}", counted(classes.transient_markings, "marking"));
    }
    text::table([
        ["net".to_owned(), size.join(", ")],
        ["chain".to_owned(), states.to_string()],
        ["classes".to_owned(), kinds],
    ])
}

fn section(f: &mut Formatter, title: &str, lines: impl Iterator<Item: AsRef<str>>) -> fmt::Result {
    let mut lines = lines.peekable();
    let none = if lines.peek().is_none() { " none" } else { "" };
    writeln!(f, "\n{title}:{none}")?;
    lines.try_for_each(|line| writeln!(f, "  {}", text::printable(line.as_ref())))
}

fn way_there(firings: &[String]) -> String {
    if firings.is_empty() {
        return "  is the initial marking".to_owned();
    }
    let runs = firings.chunk_by(PartialEq::eq).take(MOST_STEPS_SHOWN + 1);
    let mut steps = Vec::from_iter(runs.map(|run| match run.len() {
        1 => run[0].clone(),
        times => format!("{} ({times} times)", run[0]),
    }));
    if let Some(excess) = steps.get_mut(MOST_STEPS_SHOWN) {
        "... (--format json gives the rest)".clone_into(excess);
    }
    let count = counted(firings.len() as u64, "firing");
    format!("  after {count}: {}", steps.join(", "))
}
