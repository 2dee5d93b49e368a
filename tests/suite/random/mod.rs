//! Seeded random nets, small enough for the reference.

mod coverage;
mod measures;
mod nets;

use std::env;
use std::ops::Range;
use std::sync::OnceLock;

use fastrand::Rng;

use crate::reference::{Chain, Graph, Measure, Net};
use crate::verdict::Truth;

/// The nets that each property sees unless `SOJOURN_NETS` says otherwise.
const DEFAULT_NETS: u64 = 400;
const MOST_MARKINGS: usize = 80;
const MOST_TANGIBLE: usize = 40;

/// How far apart the rates and weights of a net lie.
#[derive(Clone, Copy)]
pub enum Spread {
    /// From 0.1 to 10.
    Mild,
    /// Over twelve decades.
    Stiff,
}

/// A net, with all that the reference knows of it.
pub struct Sample {
    pub net: Net,
    pub graph: Graph,
    /// `None` if immediate transitions can fire for ever.
    pub chain: Option<Chain>,
    /// Measure `i` is called `mi`; its true value stands beside it.
    pub measures: Vec<(Measure, Truth)>,
}

impl Sample {
    pub fn draw(seed: u64, spread: Spread) -> Self {
        let mut rng = Rng::with_seed(seed);
        // Left to chance, most nets would have two or three markings, a trap, or a dead end.
        let fewest = [1, 3, 6, 12][rng.usize(..4)];
        let must_live = rng.u8(..5) < 3;
        let may_trap = rng.u8(..10) == 0;
        loop {
            let net = nets::draw(&mut rng, spread);
            let Some(graph) = Graph::explore(&net, MOST_MARKINGS) else {
                continue;
            };
            let tangible = graph.vanishing.iter().filter(|&&is| !is).count();
            let trapped = || !graph.trapped().is_empty();
            let chain = if may_trap && trapped() {
                None
            } else if (fewest..=MOST_TANGIBLE).contains(&tangible) && !trapped() {
                Some(Chain::new(&net, &graph))
            } else {
                continue;
            };
            let mut measures = Vec::new();
            if let Some(chain) = &chain {
                if must_live && chain.class_sizes().iter().all(|&size| size <= fewest / 2) {
                    continue;
                }
                for measure in measures::draw(&mut rng, chain) {
                    let truth = measure.truth(chain);
                    measures.extend((!truth.is_beyond_doubles()).then_some((measure, truth)));
                }
            }
            return Self {
                net,
                graph,
                chain,
                measures,
            };
        }
    }

    /// The net and its measures, as a `.srn` file.
    pub fn text(&self) -> String {
        let measures = self.measures.iter().enumerate();
        let lines = measures.map(|(index, (measure, _))| format!("measure m{index} = {measure}\n"));
        format!("{}{}", self.net, lines.collect::<String>())
    }
}

fn seeds() -> Range<u64> {
    seeds_or(DEFAULT_NETS)
}

/// The seeds that the environment asks for, or the first `nets`.
pub fn seeds_or(nets: u64) -> Range<u64> {
    let setting = |name: &str, default: u64| match env::var(name) {
        Ok(text) => text
            .parse()
            .unwrap_or_else(|_| panic!("{name} must be a whole number")),
        Err(_) => default,
    };
    let first = setting("SOJOURN_SEED", 0);
    first..first + setting("SOJOURN_NETS", nets)
}

/// The samples of `seeds()`. They are shared, since they cost more than the runs that they judge.
fn samples(spread: Spread) -> &'static [Sample] {
    static DRAWN: [OnceLock<Vec<Sample>>; 2] = [const { OnceLock::new() }; 2];
    DRAWN[spread as usize].get_or_init(|| seeds().map(|seed| Sample::draw(seed, spread)).collect())
}

/// Holds `property` on every seed. A failure lists the seeds and shows the shortest nets in full.
#[track_caller]
pub fn for_all(spread: Spread, mut property: impl FnMut(&Sample) -> Result<(), String>) {
    let mut failures = Vec::new();
    for (seed, sample) in seeds().zip(samples(spread)) {
        if let Err(faults) = property(sample) {
            failures.push((sample.net.to_string().len(), seed, faults, sample.text()));
        }
    }
    failures.sort();
    let mut report = String::new();
    for (rank, (_, seed, faults, text)) in failures.iter().enumerate() {
        let text = if rank < 3 { text.as_str() } else { "" };
        report += &format!("\nSOJOURN_SEED={seed} SOJOURN_NETS=1\n{faults}\n{text}");
    }
    assert!(failures.is_empty(), "{} nets fail:{report}", failures.len());
}
