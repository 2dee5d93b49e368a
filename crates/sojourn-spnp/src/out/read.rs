//! Reads an `.out` file by its words, whatever its spacing.

use std::sync::Arc;

use sojourn_net::{Diagnostic, Origin, SourceText};

use super::{AverageRow, Averages, Figure, NetCounts, Quantity, Record, number};
use super::{CHAIN_KEYS, GRAPH_KEYS, NET_KEYS};

/// A label may hold line ends; this many lines are searched for its number.
const LABEL_LINES: usize = 8;

#[derive(Debug)]
pub struct Reading {
    /// Its blocks. Any other text is a [`Record::Message`].
    pub records: Vec<Record>,
    /// What was left out or is in doubt, a sentence each.
    pub warnings: Vec<String>,
}

/// Reads `text`, which messages call `name`. A file that is cut short gives what is whole.
pub fn read(name: &str, text: &str) -> Result<Reading, Diagnostic> {
    let (name, text) = (name.to_owned(), text.to_owned());
    let source = Arc::new(SourceText { name, text });
    let mut reader = Reader::new(&source);
    let mut records = Vec::new();
    while let Some(line) = reader.take_if(|_| true) {
        records.extend(reader.record(line)?);
    }
    if records.iter().all(|r| matches!(r, Record::Message(_))) && reader.warnings.is_empty() {
        let fault = match source.text.trim() {
            "" => "is empty",
            _ => "is not an output of SPNP: it has no NET, RG, TIME, EXPECTED, VALUE or AVERAGE",
        };
        let error = Diagnostic::new(format!("{} {fault}", source.name));
        return Err(error.help("name the model first, then the .out file that SPNP wrote for it"));
    }
    let mut warnings = reader.warnings;
    if warnings.is_empty() && source.text.ends_with(|c: char| c.is_ascii_digit()) {
        let name = &source.name;
        warnings.push(format!(
            "{name} has no final line end, so its last number may be cut short"
        ));
    }
    Ok(Reading { records, warnings })
}

/// The label and the number of `label = number`. A label may hold `=` itself.
pub(crate) fn labelled_number(text: &str) -> Option<(&str, f64)> {
    let (label, number) = text.rsplit_once('=')?;
    let label = label.strip_suffix(' ').unwrap_or(label);
    Some((label, number::parse(number)?))
}

/// What the first line of a record announces.
enum Start<'a> {
    Net,
    Graph,
    Chain,
    Averages { cumulative: bool },
    Time(&'a str),
    Line(Quantity, &'a str),
    Input(&'a str),
}

impl<'a> Start<'a> {
    fn of(line: &'a str) -> Option<Self> {
        let (head, rest) = line.split_once(':')?;
        let (head, alone) = (head.trim_end(), rest.is_empty());
        let rest = rest.strip_prefix(' ').unwrap_or(rest);
        Some(match head {
            "NET" if alone => Self::Net,
            "RG" if alone => Self::Graph,
            "CTMC" | "DTMC" if alone => Self::Chain,
            "AVERAGE" if alone => Self::Averages { cumulative: false },
            "CUMULATIVE AVERAGE" | "CUMULATIVE" if alone => Self::Averages { cumulative: true },
            "TIME" => Self::Time(rest),
            "INPUT" => Self::Input(rest),
            _ => {
                let quantity = Quantity::ALL.into_iter().find(|q| q.prefix() == head)?;
                Self::Line(quantity, rest)
            }
        })
    }
}

struct Reader<'a> {
    source: &'a Arc<SourceText>,
    /// Each line that is not empty or a rule, trimmed, after its offset.
    lines: Vec<(usize, &'a str)>,
    taken: usize,
    warnings: Vec<String>,
}

impl<'a> Reader<'a> {
    fn new(source: &'a Arc<SourceText>) -> Self {
        let mut offset = 0;
        let lines = source.text.split('\n').filter_map(|line| {
            let start = offset;
            offset += line.len() + 1;
            let line = line.trim();
            line.contains(|c| c != '=').then_some((start, line))
        });
        Self {
            source,
            lines: lines.collect(),
            taken: 0,
            warnings: Vec::new(),
        }
    }

    fn take_if(&mut self, wanted: impl FnOnce(&str) -> bool) -> Option<&'a str> {
        let &(_, line) = self.lines.get(self.taken).filter(|(_, l)| wanted(l))?;
        self.taken += 1;
        Some(line)
    }

    /// Whether a rule stands before the next line.
    fn is_at_rule(&self) -> bool {
        let next = self.lines.get(self.taken);
        next.is_some_and(|&(offset, _)| self.source.text[..offset].trim_end().ends_with("=="))
    }

    fn record(&mut self, line: &'a str) -> Result<Option<Record>, Diagnostic> {
        let first = self.taken;
        let record = match Start::of(line) {
            None => Some(Record::Message(line.to_owned())),
            Some(Start::Net) => self.counts(NET_KEYS).map(net),
            Some(Start::Graph) => {
                (self.counts(GRAPH_KEYS)).map(|[tangible, vanishing, edges]| Record::Graph {
                    tangible,
                    vanishing,
                    edges,
                })
            }
            Some(Start::Chain) => chain(self.fields(CHAIN_KEYS)),
            Some(Start::Averages { cumulative }) => Some(self.averages(cumulative)?),
            Some(Start::Time(rest)) => number::parse(rest).filter(|t| *t >= 0.0).map(Record::Time),
            Some(Start::Line(quantity, rest)) => self.line(quantity, rest),
            Some(Start::Input(rest)) => Some(match labelled_number(rest) {
                Some((prompt, value)) => Record::Input {
                    prompt: prompt.to_owned(),
                    value,
                },
                None => Record::Message(line.to_owned()),
            }),
        };
        if record.is_none() {
            self.damaged(first)?;
        }
        Ok(record)
    }

    /// At the end of the file, what cannot be read was cut short. Elsewhere it is an error.
    fn damaged(&mut self, first: usize) -> Result<(), Diagnostic> {
        let (offset, line) = self.lines[first - 1];
        let number = line.rfind(" = ").map_or(0, |sign| sign + 3);
        let origin = Origin::new(self.source, offset + number);
        let left = self.lines.len() - self.taken;
        let cut_off = match self.source.text.ends_with('\n') {
            true => left == 0 && !line.contains('='),
            false => left <= 1,
        };
        if cut_off {
            let warning = format!("{origin}: the file is cut short here; this part is left out");
            self.warnings.push(warning);
            return Ok(());
        }
        let message = match line.ends_with(':') {
            true => "a count of this block is missing or is not a whole number",
            false => "a number of this line is missing or cannot be read",
        };
        let help = "SPNP writes numbers such as 28, 0.25 and 2.5e-001";
        Err(Diagnostic::new(message).at(origin).help(help))
    }

    fn line(&mut self, quantity: Quantity, rest: &str) -> Option<Record> {
        let (first, mut text) = (self.taken, rest.to_owned());
        for _ in 0..LABEL_LINES {
            if let Some((label, value)) = labelled_number(&text) {
                return Some(Record::line(quantity, label.into(), Figure::bare(value)));
            }
            match self.take_if(|next| Start::of(next).is_none()) {
                Some(more) => text.extend(["\n", more]),
                None => break,
            }
        }
        self.taken = first;
        None
    }

    /// The first number after each of `keys`. Other keys, which other versions add, are skipped.
    fn fields<const N: usize>(&mut self, keys: [&str; N]) -> [Option<f64>; N] {
        let is_field = |line: &str| line.contains(':') && !line.contains('=');
        let mut found = [None; N];
        while let Some(line) = self.take_if(|l| is_field(l) && Start::of(l).is_none()) {
            let (key, rest) = line.split_once(':').unwrap_or_default();
            let key = key.split_whitespace().collect::<Vec<_>>().join(" ");
            let key = key.to_lowercase();
            let is_key = |known: &&str| key == *known || key == known.replace("discrete ", "");
            if let Some(index) = keys.iter().position(is_key) {
                let number = rest.split('(').next().and_then(number::parse);
                found[index] = found[index].or(number);
            }
        }
        found
    }

    fn counts<const N: usize>(&mut self, keys: [&str; N]) -> Option<[u64; N]> {
        let counts: Option<Vec<u64>> = self.fields(keys).into_iter().map(count).collect();
        counts?.try_into().ok()
    }

    fn averages(&mut self, cumulative: bool) -> Result<Record, Diagnostic> {
        let (mut places, mut transitions) = (Vec::new(), Vec::new());
        for (noun, rows) in [("PLACE", &mut places), ("TRANSITION", &mut transitions)] {
            // The columns' names differ between versions; their meaning does not.
            if (self.take_if(|line| line.to_uppercase().starts_with(noun))).is_none() {
                continue;
            }
            while !self.is_at_rule()
                && let Some(line) = self.take_if(|line| indexed(line).is_some())
            {
                match average_row(line) {
                    Some(row) => rows.push(row),
                    None => self.damaged(self.taken)?,
                }
            }
        }
        Ok(Record::Averages(Averages {
            cumulative,
            places,
            transitions,
        }))
    }
}

fn count(number: Option<f64>) -> Option<u64> {
    let whole = number.filter(|x| *x >= 0.0 && x.fract() == 0.0);
    whole.map(|x| x as u64)
}

fn net([places, immediate, timed, a, b, c, d, e, f]: [u64; 9]) -> Record {
    Record::Net(NetCounts {
        places,
        immediate,
        timed,
        constant_arcs: [a, b, c],
        variable_arcs: [d, e, f],
    })
}

fn chain([states, entries, iterations, precision]: [Option<f64>; 4]) -> Option<Record> {
    Some(Record::Chain {
        states: count(states)?,
        entries: count(entries)?,
        iterations: count(iterations).unwrap_or(0),
        precision: precision.unwrap_or(0.0),
    })
}

fn indexed(line: &str) -> Option<(usize, &str)> {
    let (index, rest) = line.split_once(':')?;
    Some((index.trim().parse().ok()?, rest.trim()))
}

fn average_row(line: &str) -> Option<AverageRow> {
    let (index, rest) = indexed(line)?;
    let (rest, mean) = rest.rsplit_once(char::is_whitespace)?;
    let rest = rest.trim_end();
    let apart = rest.rsplit_once(char::is_whitespace);
    // A long name may touch the number, which has one digit before its point.
    let (name, probability) = apart.or_else(|| {
        let start = rest.rfind('.')?.checked_sub(1).filter(|&start| start > 0)?;
        rest.split_at_checked(start)
    })?;
    Some(AverageRow {
        index,
        name: name.trim_end().to_owned(),
        probability: Figure::bare(number::parse(probability)?),
        mean: Figure::bare(number::parse(mean)?),
    })
}
