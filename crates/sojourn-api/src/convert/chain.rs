//! The chain over the tangible markings, streamed to Matrix Market or to PRISM's explicit files.

use std::fmt::{self, Formatter};
use std::path::{Path, PathBuf};

use sojourn_base::Diagnostic;
use sojourn_formats::write::{number, prism_variables};
use sojourn_measure::{StateId, StateSpace};
use sojourn_net::Net;

use super::Target;
use crate::chain::{entries, for_each_row, states};
use crate::output::{Content, Destination, csv};
use crate::work::Work;

type Writer = fn(&Net, &StateSpace, &mut Formatter) -> fmt::Result;

pub(super) struct Export<'a> {
    is_for_prism: bool,
    matrix: Target<'a>,
    /// The files beside the matrix, if that goes to a file.
    companions: Vec<(PathBuf, Destination, Writer)>,
}

impl<'a> Export<'a> {
    /// Makes sure, before the exploration, that every file can be written.
    pub(super) fn prepare(
        is_for_prism: bool,
        matrix: Target<'a>,
        inputs: &[&Path],
    ) -> Result<Self, Diagnostic> {
        let writers: &[(&str, Writer)] = match is_for_prism {
            true => &[("sta", sta), ("lab", lab), ("init", initial)],
            false => &[("states.csv", states_csv)],
        };
        let mut companions = Vec::new();
        if let Target::Path(path, destination) = &matrix
            && destination.file().is_some()
        {
            for &(extension, writer) in writers {
                let beside = path.with_extension(extension);
                if beside == *path {
                    return Err(Diagnostic::new(format!(
                        "cannot write the matrix to {}: a file that goes with it has that name",
                        path.display()
                    )));
                }
                let destination = Destination::prepare(Some(&beside), inputs).map_err(|e| e.0)?;
                companions.push((beside, destination, writer));
            }
        }
        Ok(Self {
            is_for_prism,
            matrix,
            companions,
        })
    }

    pub(super) fn write(
        self,
        net: &Net,
        space: &StateSpace,
        work: &Work,
    ) -> Result<(), Diagnostic> {
        self.warn(net, space, work);
        let matrix: Writer = if self.is_for_prism { tra } else { mtx };
        let text = |writer: Writer| fmt::from_fn(move |f| writer(net, space, f));
        let destination = match self.matrix {
            Target::Path(_, destination) => destination,
            Target::Text(target) => {
                *target = text(matrix).to_string();
                return Ok(());
            }
        };
        let companions = self.companions.iter().map(|(_, to, writer)| (to, *writer));
        let files = companions
            .chain([(destination, matrix)])
            .map(|(to, writer)| {
                let content: Content = Box::new(move |out| write!(out, "{}", text(writer)));
                (to, content)
            });
        Destination::write_together(files).map_err(|error| error.0)
    }

    fn warn(&self, net: &Net, space: &StateSpace, work: &Work) {
        if self.companions.is_empty() {
            work.warn("only the matrix is written: name a file to get the markings beside it");
        } else if self.is_for_prism
            && let (_, Some(renamed)) = prism_variables(net)
        {
            work.warn(&renamed);
        }
        if !net.measures.is_empty() {
            work.warn("a chain holds no measures or rewards: they are left out");
        }
        let starts = &space.chain().initial;
        if starts.len() > 1 {
            let share = |(state, p): &(StateId, f64)| format!("{}: {}", state.index(), number(*p));
            let shares = match (self.is_for_prism, self.companions.last()) {
                (false, _) => "the comments of the matrix give their probabilities".to_owned(),
                (true, None) => Vec::from_iter(starts.iter().map(share)).join(", "),
                (true, Some((file, ..))) => format!("{} gives their probabilities", file.display()),
            };
            work.warn(&format!(
                "the initial marking is vanishing, so the chain starts in one of {} states; {shares}",
                starts.len()
            ));
        }
    }
}

/// The generator with its diagonal, by rows, counted from 1.
fn mtx(_: &Net, space: &StateSpace, f: &mut Formatter) -> fmt::Result {
    f.write_str("%%MatrixMarket matrix coordinate real general\n")?;
    f.write_str("% The generator of a Markov chain: entry (i, j) is the rate from i to j.\n")?;
    for (state, share) in &space.chain().initial {
        let (state, share) = (state.index() + 1, number(*share));
        writeln!(f, "% initial state {state} probability {share}")?;
    }
    writeln!(f, "{0} {0} {1}", space.counts().tangible, entries(space))?;
    for_each_row(space, |from, row| write_entries(f, from, row, 1))
}

fn tra(_: &Net, space: &StateSpace, f: &mut Formatter) -> fmt::Result {
    let generator = &space.chain().generator;
    writeln!(f, "{} {}", generator.states(), generator.edges())?;
    for_each_row(space, |from, row| {
        write_entries(f, from, row.filter(|(to, _)| *to != from), 0)
    })
}

fn write_entries(
    f: &mut Formatter,
    from: StateId,
    mut row: impl Iterator<Item = (StateId, f64)>,
    first: usize,
) -> fmt::Result {
    let from = from.index() + first;
    row.try_for_each(|(to, rate)| writeln!(f, "{from} {} {}", to.index() + first, number(rate)))
}

fn states_csv(net: &Net, space: &StateSpace, f: &mut Formatter) -> fmt::Result {
    let mut header = vec!["state".to_owned(), "initial".to_owned()];
    header.extend((net.places.iter()).map(|place| csv::name(&format!("tokens({})", place.name))));
    f.write_str(&csv::line(header))?;
    states(space).try_for_each(|(state, share)| {
        write!(f, "{},{}", state.index() + 1, number(share))?;
        (space.marking(state)).try_for_each(|tokens| write!(f, ",{tokens}"))?;
        writeln!(f)
    })
}

fn sta(net: &Net, space: &StateSpace, f: &mut Formatter) -> fmt::Result {
    writeln!(f, "({})", prism_variables(net).0.join(","))?;
    states(space).try_for_each(|(state, _)| {
        write!(f, "{}:(", state.index())?;
        for (place, tokens) in space.marking(state).enumerate() {
            write!(f, "{}{tokens}", if place == 0 { "" } else { "," })?;
        }
        writeln!(f, ")")
    })
}

fn lab(_: &Net, space: &StateSpace, f: &mut Formatter) -> fmt::Result {
    writeln!(f, "0=\"init\" 1=\"deadlock\"")?;
    for ((state, share), &exit) in states(space).zip(space.chain().generator.exits()) {
        let labels = match (share > 0.0, exit == 0.0) {
            (true, true) => "0 1",
            (true, false) => "0",
            (false, true) => "1",
            (false, false) => continue,
        };
        writeln!(f, "{}: {labels}", state.index())?;
    }
    Ok(())
}

/// The file that PRISM's `-importinitdist` takes.
fn initial(_: &Net, space: &StateSpace, f: &mut Formatter) -> fmt::Result {
    states(space).try_for_each(|(_, share)| writeln!(f, "{}", number(share)))
}
