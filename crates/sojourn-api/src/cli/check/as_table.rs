//! The findings for people.

use sojourn_measure::Deadlock;
use sojourn_net::TooLarge;

use super::findings::{Findings, spell_sum};
use crate::cli::output::text::{self, counted};

/// JSON and CSV hold longer firing sequences in full.
const MOST_STEPS_SHOWN: usize = 200;

pub(super) fn render(findings: &Findings<'_>) -> String {
    let bounds = findings
        .bounds()
        .map(|(name, most)| [name.to_owned(), most.to_string()]);
    let bounds = text::table(bounds).lines().map(str::to_owned).collect();
    let dead = findings.names(&findings.survey.dead_transitions);
    let sections = [
        summary(findings),
        section("most tokens in each place", bounds),
        basis(
            "place invariants",
            &findings.place_invariants,
            |(terms, sum)| format!("{} = {sum}", spell_sum(terms)),
        ),
        basis(
            "transition invariants",
            &findings.transition_invariants,
            spell_sum,
        ) + &left_out(findings),
        section(
            "transitions that never fire",
            dead.into_iter().map(str::to_owned).collect(),
        ),
        deadlocks(findings),
    ];
    sections.join("\n")
}

fn summary(findings: &Findings<'_>) -> String {
    let (net, classes) = (findings.net, &findings.survey.classes);
    let size = [
        counted(net.places.len() as u64, "place"),
        counted(net.transitions.len() as u64, "transition"),
        counted(findings.arcs() as u64, "arc"),
    ];
    let mut kinds = format!("{} closed, {} transient", classes.closed, classes.transient);
    if classes.transient > 0 {
        kinds += &format!(" with {}", counted(classes.transient_markings, "marking"));
    }
    text::table([
        ["net".to_owned(), size.join(", ")],
        ["chain".to_owned(), text::states(&findings.survey.states)],
        ["classes".to_owned(), kinds],
    ])
}

fn section(title: &str, lines: Vec<String>) -> String {
    if lines.is_empty() {
        return format!("{title}: none\n");
    }
    let lines = lines
        .iter()
        .map(|line| format!("  {}\n", text::printable(line)));
    format!("{title}:\n{}", lines.collect::<String>())
}

fn basis<T>(title: &str, basis: &Result<Vec<T>, TooLarge>, spell: impl Fn(&T) -> String) -> String {
    match basis {
        Ok(vectors) => section(title, vectors.iter().map(spell).collect()),
        Err(cause) => format!("{title}: not computed, because {cause}\n"),
    }
}

fn left_out(findings: &Findings<'_>) -> String {
    let names = findings.names(&findings.variable_transitions);
    if names.is_empty() {
        return String::new();
    }
    let names = text::printable(&names.join(", "));
    format!("  (left out for their marking-dependent arcs: {names})\n")
}

fn deadlocks(findings: &Findings<'_>) -> String {
    let (all, shown) = (findings.survey.dead_markings, &findings.survey.deadlocks);
    let title = match shown.len() as u64 {
        nearest if nearest < all => format!("deadlocks (the nearest {nearest} of {all})"),
        _ => "deadlocks".to_owned(),
    };
    let lines = shown.iter().flat_map(|deadlock| {
        let halted = if deadlock.halted { " (halted)" } else { "" };
        let marking = findings.spell_marking(&deadlock.marking) + halted;
        [marking, format!("  {}", way_to(findings, deadlock))]
    });
    section(&title, lines.collect())
}

fn way_to(findings: &Findings<'_>, deadlock: &Deadlock) -> String {
    let names = findings.names(&deadlock.firings);
    if names.is_empty() {
        return "is the initial marking".to_owned();
    }
    let runs = names.chunk_by(PartialEq::eq).take(MOST_STEPS_SHOWN + 1);
    let mut steps: Vec<_> = runs
        .map(|run| match run.len() {
            1 => run[0].to_owned(),
            times => format!("{} ({times} times)", run[0]),
        })
        .collect();
    if let Some(excess) = steps.get_mut(MOST_STEPS_SHOWN) {
        "... (--format json gives the rest)".clone_into(excess);
    }
    format!(
        "after {}: {}",
        counted(names.len() as u64, "firing"),
        steps.join(", ")
    )
}
