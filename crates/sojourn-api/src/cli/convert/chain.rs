//! The chain over the tangible markings, streamed to Matrix Market or to PRISM's explicit files.

use std::io::{self, Write};
use std::path::Path;

use sojourn_formats::write::{number, prism_variables};
use sojourn_measure::{StateId, StateSpace};
use sojourn_net::{CompiledNet, Net};

use crate::cli::output::{self, Content, Destination, csv};
use crate::cli::progress;
use crate::{Error, Options};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ChainFormat {
    MatrixMarket,
    Prism,
}

/// Writes one file of an export.
type Part = fn(&Net, &StateSpace, &mut dyn Write) -> io::Result<()>;

/// The extension of the file that PRISM's `-importinitdist` takes.
const INITIAL: &str = "init";

/// Where the files of a chain go.
pub(super) struct Export<'a> {
    format: ChainFormat,
    path: &'a Path,
    matrix: &'a Destination,
    /// The files beside the matrix, by extension; none if that goes to a stream.
    companions: Vec<(&'static str, Destination, Part)>,
}

impl<'a> Export<'a> {
    /// Makes sure, before the exploration, that every file can be written.
    pub(super) fn prepare(
        format: ChainFormat,
        path: &'a Path,
        matrix: &'a Destination,
        inputs: &[&Path],
    ) -> Result<Self, Error> {
        let parts: &[(&str, Part)] = match (format, matrix) {
            (_, Destination::StandardOutput | Destination::Stream(_)) => &[],
            (ChainFormat::MatrixMarket, _) => &[("states.csv", states_csv)],
            (ChainFormat::Prism, _) => &[("sta", sta), ("lab", lab), (INITIAL, initial)],
        };
        let mut companions = Vec::new();
        for &(extension, part) in parts {
            let beside = path.with_extension(extension);
            if beside == path {
                return Err(Error::invalid(format!(
                    "cannot write the matrix to {}: a file that goes with it has that name",
                    path.display()
                )));
            }
            companions.push((
                extension,
                Destination::prepare(Some(&beside), inputs)?,
                part,
            ));
        }
        Ok(Self {
            format,
            path,
            matrix,
            companions,
        })
    }

    pub(super) fn run(self, net: &CompiledNet, options: &Options) -> Result<(), Error> {
        let space =
            progress::watching(|tell| sojourn_measure::explore(net, &options.limits(), tell))
                .map_err(Error::from_analysis)?;
        let (net, space) = (net.clocked().map_err(Error::invalid)?.net(), &space);
        self.warn(net, space);
        let matrix: Part = match self.format {
            ChainFormat::MatrixMarket => mtx,
            ChainFormat::Prism => tra,
        };
        let companions = self.companions.iter().map(|(_, to, part)| (to, *part));
        let file = |(to, part): (_, Part)| {
            let content: Content = Box::new(move |out| part(net, space, out));
            (to, content)
        };
        Destination::write_together(companions.chain([(self.matrix, matrix)]).map(file))
    }

    fn warn(&self, net: &Net, space: &StateSpace) {
        let prism = self.format == ChainFormat::Prism;
        if self.companions.is_empty() {
            output::warn("only the matrix is written: name a file to get the markings beside it");
        } else if prism && let (_, Some(renamed)) = prism_variables(net) {
            output::warn(&renamed);
        }
        if !net.measures.is_empty() {
            output::warn("a chain holds no measures or rewards: they are left out");
        }
        let starts = &space.chain().initial;
        if starts.len() > 1 {
            let shares = if !prism {
                "the comments of the matrix give their probabilities".to_owned()
            } else if self.companions.is_empty() {
                let share =
                    |(state, p): &(StateId, f64)| format!("{}: {}", state.index(), number(*p));
                starts.iter().map(share).collect::<Vec<_>>().join(", ")
            } else {
                let file = self.path.with_extension(INITIAL);
                format!("{} gives their probabilities", file.display())
            };
            output::warn(&format!(
                "the initial marking is vanishing, so the chain starts in one of {} states; {shares}",
                starts.len()
            ));
        }
    }
}

/// The generator with its diagonal, by rows, counted from 1.
fn mtx(_: &Net, space: &StateSpace, out: &mut dyn Write) -> io::Result<()> {
    let (generator, counts) = (&space.chain().generator, space.counts());
    writeln!(out, "%%MatrixMarket matrix coordinate real general")?;
    writeln!(
        out,
        "% The generator of a Markov chain: entry (i, j) is the rate from i to j."
    )?;
    for (state, share) in &space.chain().initial {
        let (state, share) = (state.index() + 1, number(*share));
        writeln!(out, "% initial state {state} probability {share}")?;
    }
    let entries = counts.edges + counts.tangible - counts.absorbing;
    writeln!(out, "{0} {0} {entries}", counts.tangible)?;
    generator.try_for_each_row(|source, edges| {
        let (before, after) = edges.split_at(edges.partition_point(|edge| edge.0 < source));
        let exit = generator.exits()[source.index()];
        let diagonal = (exit != 0.0).then_some((source, -exit));
        write_edges(out, source, before.iter().chain(&diagonal).chain(after), 1)
    })
}

fn tra(_: &Net, space: &StateSpace, out: &mut dyn Write) -> io::Result<()> {
    let generator = &space.chain().generator;
    writeln!(out, "{} {}", generator.states(), generator.edges())?;
    generator.try_for_each_row(|source, edges| write_edges(out, source, edges.iter(), 0))
}

fn write_edges<'e>(
    out: &mut dyn Write,
    source: StateId,
    mut edges: impl Iterator<Item = &'e (StateId, f64)>,
    first: usize,
) -> io::Result<()> {
    let from = source.index() + first;
    edges
        .try_for_each(|(to, rate)| writeln!(out, "{from} {} {}", to.index() + first, number(*rate)))
}

fn states_csv(net: &Net, space: &StateSpace, out: &mut dyn Write) -> io::Result<()> {
    let places = net
        .places
        .iter()
        .map(|place| csv::name(&format!("tokens({})", place.name)));
    let mut header = ::csv::Writer::from_writer(&mut *out);
    header.write_record(
        ["state", "initial"]
            .map(String::from)
            .into_iter()
            .chain(places),
    )?;
    header.flush()?;
    drop(header);
    for (state, share) in shares(space) {
        write!(out, "{},{}", state.index() + 1, number(share))?;
        space
            .marking(state)
            .try_for_each(|tokens| write!(out, ",{tokens}"))?;
        writeln!(out)?;
    }
    Ok(())
}

fn sta(net: &Net, space: &StateSpace, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "({})", prism_variables(net).0.join(","))?;
    for (state, _) in shares(space) {
        write!(out, "{}:(", state.index())?;
        for (place, tokens) in space.marking(state).enumerate() {
            write!(out, "{}{tokens}", if place == 0 { "" } else { "," })?;
        }
        writeln!(out, ")")?;
    }
    Ok(())
}

fn lab(_: &Net, space: &StateSpace, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "0=\"init\" 1=\"deadlock\"")?;
    for ((state, share), &exit) in shares(space).zip(space.chain().generator.exits()) {
        let labels = match (share > 0.0, exit == 0.0) {
            (true, true) => "0 1",
            (true, false) => "0",
            (false, true) => "1",
            (false, false) => continue,
        };
        writeln!(out, "{}: {labels}", state.index())?;
    }
    Ok(())
}

fn initial(_: &Net, space: &StateSpace, out: &mut dyn Write) -> io::Result<()> {
    shares(space).try_for_each(|(_, share)| writeln!(out, "{}", number(share)))
}

/// Every state, with the probability of starting in it.
fn shares(space: &StateSpace) -> impl Iterator<Item = (StateId, f64)> {
    let chain = space.chain();
    (0..chain.generator.states())
        .map(StateId::new)
        .map(|state| {
            let found = chain.initial.binary_search_by_key(&state, |start| start.0);
            (state, found.map_or(0.0, |index| chain.initial[index].1))
        })
}
