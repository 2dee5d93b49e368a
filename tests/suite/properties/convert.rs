//! `convert`: a net keeps its chain and its measures in every format that takes it.

use std::fs;

use sojourn::{FileFormat, Model};
use tempfile::TempDir;

use super::{counts_agree, measures_agree};
use crate::program::{Run, json, run_library};
use crate::random::{Sample, Spread, for_all};
use crate::reference::Chain;
use crate::verdict::{TOLERANCE, ensure};

/// A folder that holds a sample as `net.srn`.
struct Folder(TempDir);

impl Folder {
    fn new(sample: &Sample) -> Self {
        let folder = Self(tempfile::tempdir().expect("a temporary folder"));
        folder.write("net.srn", &sample.text());
        folder
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).expect("the file is written");
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).expect("the file is there")
    }

    fn convert(&self, from: &str, to: &str) -> Run {
        let (_, extension) = to.rsplit_once('.').expect("an extension");
        let format = FileFormat::from_extension(extension).expect(to);
        let folder = self.0.path();
        run_library(false, |options, _| {
            Model::open(folder.join(from))?.export(format, folder.join(to), &options)
        })
    }

    /// Solves `name`, with the sample's measures if it `lacks` them.
    fn solves(&self, name: &str, lacks: bool, sample: &Sample) -> Result<bool, String> {
        let run = run_library(false, |options, stdout| {
            let mut model = Model::open(self.0.path().join(name))?;
            if lacks {
                model.add_measures(&sample.text()[sample.net.to_string().len()..])?;
            }
            model.solve(&options).map(|found| *stdout = json(&found))
        });
        let output = run.json()?;
        counts_agree(&output, sample.chain.as_ref().ok_or("no chain")?)?;
        measures_agree(&output, sample.measures.iter().enumerate(), TOLERANCE).map(|()| true)
    }
}

/// Holds `property` on the nets that have a chain, and fails unless it applies to this share.
#[track_caller]
fn for_chains(share: f64, property: impl Fn(&Folder, &Sample, &Chain) -> Result<bool, String>) {
    let (mut seen, mut applied) = (0.0, 0.0);
    for_all(Spread::Mild, |sample| {
        if let Some(chain) = &sample.chain {
            seen += 1.0;
            applied += f64::from(property(&Folder::new(sample), sample, chain)?);
        }
        Ok(())
    });
    let enough = seen < 100.0 || applied >= share * seen;
    assert!(enough, "the format holds only {applied} of {seen} nets");
}

#[test]
fn through_pnml_and_back() {
    for_chains(1.0, |folder, sample, _| {
        folder.convert("net.srn", "net.pnml").ended_with(0)?;
        folder.convert("net.pnml", "back.srn").ended_with(0)?;
        folder.solves("back.srn", false, sample)
    });
}

#[test]
fn pipes_labels_say_the_same_net_or_no_timing() {
    // Few random nets are without every feature that PIPE lacks.
    for_chains(0.02, |folder, sample, _| {
        let run = folder.convert("net.srn", "net.pnml");
        run.ended_with(0)?;
        let text = folder.read("net.pnml");
        let (plain, _) = text.split_once("<toolspecific").ok_or(run.stderr.clone())?;
        if run.stderr.contains("only Sojourn") {
            return ensure(!plain.contains("<rate"), || plain.to_owned()).map(|()| false);
        }
        folder.write("plain.xml", &format!("{plain}</net></pnml>"));
        folder.solves("plain.xml", true, sample)
    });
}

#[test]
fn through_pnpro_unless_timed_transitions_have_priorities() {
    for_chains(0.35, |folder, sample, _| {
        let run = folder.convert("net.srn", "net.PNPRO");
        if run.status == Some(2) && run.stderr.contains("priority over other timed") {
            return Ok(false);
        }
        run.ended_with(0)?;
        let project = folder.read("net.PNPRO");
        if let Some((net, _)) = project.split_once("<measures") {
            folder.write("net.PNPRO", &format!("{net}</project>"));
        }
        folder.solves("net.PNPRO", true, sample)
    });
}

/// The numbers on each line that has any, between whatever else stands there.
fn numbers(text: &str) -> Vec<Vec<f64>> {
    let line = |line: &str| {
        let words = line
            .split([' ', ',', ':', '(', ')'])
            .filter(|w| !w.is_empty());
        words.map(|word| word.parse().ok()).collect()
    };
    text.lines().filter_map(line).collect()
}

fn close(found: f64, truth: f64) -> bool {
    (found - truth).abs() <= 1e-12 * truth.abs()
}

/// The reference's state for each of these markings, which list the places as they are declared.
fn identify<'a>(
    chain: &Chain,
    markings: impl Iterator<Item = &'a [f64]>,
) -> Result<Vec<usize>, String> {
    let state = |tokens: &[f64]| {
        let order = &chain.net.declared;
        let declared = |state: usize| order.iter().map(move |&p| chain.markings[state][p] as f64);
        let found = (0..chain.markings.len()).find(|&s| declared(s).eq(tokens.iter().copied()));
        found.ok_or_else(|| format!("{tokens:?} is no tangible marking"))
    };
    markings.map(state).collect()
}

/// Holds sorted entries, counted from `first`, against the reference's generator.
fn entries_agree(
    chain: &Chain,
    states: &[usize],
    entries: &[Vec<f64>],
    first: usize,
) -> Result<(), String> {
    let sorted = entries.is_sorted_by(|a, b| a[..2] < b[..2]);
    ensure(sorted, || "the entries are not sorted".to_owned())?;
    let exits: Vec<f64> = chain.exit_rates().collect();
    entries.iter().try_for_each(|entry| {
        let [from, to] = [0, 1].map(|end| states[entry[end] as usize - first]);
        let truth = if from == to {
            -exits[from]
        } else {
            chain.rates[from][to].0
        };
        ensure(truth != 0.0 && close(entry[2], truth), || {
            format!("{entry:?}, not {truth}")
        })
    })
}

#[test]
fn matrix_market_holds_the_references_generator() {
    for_chains(1.0, |folder, sample, chain| {
        folder.convert("net.srn", "q.mtx").ended_with(0)?;
        let [rows, matrix] = ["q.states.csv", "q.mtx"].map(|name| numbers(&folder.read(name)));
        let states = identify(chain, rows.iter().map(|row| &row[2..]))?;
        let entries = chain.edges() + chain.exit_rates().filter(|&exit| exit > 0.0).count();
        let size = [chain.markings.len(), states.len(), entries].map(|n| n as f64);
        ensure(matrix[0] == size && matrix.len() == entries + 1, || {
            format!("the size is not {size:?}")
        })?;
        let mut starts = rows.iter().zip(&states);
        let starts = starts.all(|(row, &state)| close(row[1], chain.initial[state].0));
        let first = sample.graph.vanishing[0] || rows[0][1] == 1.0;
        ensure(starts && first, || {
            "the initial distribution differs".to_owned()
        })?;
        entries_agree(chain, &states, &matrix[1..], 1).map(|()| true)
    });
}

#[test]
fn prisms_files_hold_the_references_chain() {
    for_chains(1.0, |folder, _, chain| {
        folder.convert("net.srn", "q.tra").ended_with(0)?;
        let [rows, matrix] = ["q.sta", "q.tra"].map(|name| numbers(&folder.read(name)));
        let states = identify(chain, rows.iter().map(|row| &row[1..]))?;
        let size = [chain.markings.len(), chain.edges()].map(|n| n as f64);
        let fits = matrix[0] == size && matrix.len() == chain.edges() + 1;
        ensure(fits, || format!("the size is not {size:?}"))?;
        let labels = numbers(&folder.read("q.lab"));
        let labelled = |label| labels.iter().filter(move |row| row[1..].contains(&label));
        let having = |label| Vec::from_iter(labelled(label).map(|row| states[row[0] as usize]));
        let those = |test: &dyn Fn(usize) -> bool| {
            Vec::from_iter(states.iter().copied().filter(|&s| test(s)))
        };
        let starts = having(0.0) == those(&|state| chain.initial[state].0 > 0.0);
        let ends = having(1.0) == those(&|state| chain.absorbing()[state]);
        ensure(starts && ends, || format!("wrong labels: {labels:?}"))?;
        if having(0.0).len() > 1 {
            let shares = numbers(&folder.read("q.init")).concat();
            let agree = |state: usize| close(shares[state], chain.initial[states[state]].0);
            ensure((0..states.len()).all(agree), || {
                format!("wrong start: {shares:?}")
            })?;
        }
        entries_agree(chain, &states, &matrix[1..], 0).map(|()| true)
    });
}
