//! Compares the runs and lays them out.

use crate::process::{Measurement, Outcome};
use crate::table::markdown;

/// Storm's precision is no bound on its error, so it gets more room than it was asked for.
const AGREEMENT: f64 = 1e-5;

/// All runs of one job on one net.
pub struct Contest {
    pub name: String,
    pub ours: Measurement,
    pub theirs: Vec<(&'static str, Measurement)>,
}

impl Contest {
    /// How far their value is from ours, relatively.
    fn difference(&self, theirs: &Measurement) -> Option<f64> {
        Some((theirs.answer()?.value / self.ours.answer()?.value - 1.0).abs())
    }

    /// Storm's fastest run with the right value, or else one that was stopped.
    fn rival(&self) -> Option<&Measurement> {
        self.ours.answer()?;
        let fair = |run: &&Measurement| match run.outcome {
            Outcome::Answered(_) => self.difference(run).is_some_and(|off| off <= AGREEMENT),
            Outcome::Capped => true,
            Outcome::Failed => false,
        };
        let runs = self.theirs.iter().map(|(_, run)| run).filter(fair);
        runs.min_by(|a, b| a.seconds.total_cmp(&b.seconds))
    }

    pub fn is_sound(&self) -> bool {
        self.ours.answer().is_some() && (self.theirs.is_empty() || self.rival().is_some())
    }
}

pub fn runs(contests: &[Contest]) -> String {
    let mut rows = Vec::new();
    for contest in contests {
        rows.push(run_row(&contest.name, "Sojourn", &contest.ours));
        for (tool, run) in &contest.theirs {
            rows.push(run_row(&contest.name, tool, run));
        }
    }
    let header = [
        "net",
        "tool",
        "states",
        "read s",
        "explore s",
        "solve s",
        "whole s",
        "peak MB",
        "value",
    ];
    markdown(header, 2, &rows)
}

fn run_row(net: &str, tool: &str, run: &Measurement) -> [String; 9] {
    let [states, read, explore, solve] = run.answer().map_or_else(Default::default, |answer| {
        let phases = &answer.seconds;
        let [read, explore, solve] =
            [phases.read, phases.explore, phases.solve].map(|s| format!("{s:.3}"));
        [answer.states.to_string(), read, explore, solve]
    });
    let value = match &run.outcome {
        Outcome::Answered(answer) => format!("{:.10}", answer.value),
        Outcome::Capped => "stopped at the cap".to_owned(),
        Outcome::Failed => "failed".to_owned(),
    };
    let whole = format!("{:.3}", run.seconds);
    let peak = format!("{:.0}", run.peak_bytes as f64 / 1e6);
    [
        net.to_owned(),
        tool.to_owned(),
        states,
        read,
        explore,
        solve,
        whole,
        peak,
        value,
    ]
}

/// Storm's time and memory over ours, for each net and in the geometric mean.
pub fn ratios(contests: &[Contest]) -> String {
    let row = |name: &str, ratios: [f64; 2], capped: bool, note: String| {
        let [time, memory] = ratios.map(|r| format!("{}{r:.2}", if capped { "≥ " } else { "" }));
        [name.to_owned(), time, memory, note]
    };
    let (mut rows, mut counted, mut any_capped) = (Vec::new(), Vec::new(), false);
    for contest in contests {
        let Some(rival) = contest.rival() else {
            let why = if contest.is_sound() {
                "Storm not run"
            } else {
                "no agreement"
            };
            rows.push([&contest.name, "", "", why].map(str::to_owned));
            continue;
        };
        let memory = rival.peak_bytes as f64 / contest.ours.peak_bytes as f64;
        let ratios = [rival.seconds / contest.ours.seconds, memory];
        let capped = rival.answer().is_none();
        let note = contest
            .difference(rival)
            .map_or("Storm stopped".to_owned(), |off| format!("{off:.1e}"));
        rows.push(row(&contest.name, ratios, capped, note));
        counted.push(ratios);
        any_capped |= capped;
    }
    if !counted.is_empty() {
        let count = counted.len();
        let mean = |i: usize| (counted.iter().map(|r| r[i].ln()).sum::<f64>() / count as f64).exp();
        let name = format!("geometric mean of {count}");
        rows.push(row(&name, [mean(0), mean(1)], any_capped, String::new()));
    }
    let header = [
        "net",
        "Storm's time / ours",
        "Storm's memory / ours",
        "relative difference",
    ];
    markdown(header, 1, &rows)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::process::{Answer, Phases};

    fn run(value: Option<f64>, seconds: f64) -> Measurement {
        let outcome = value.map_or(Outcome::Capped, |value| {
            let seconds = Phases::default();
            Outcome::Answered(Answer {
                value,
                states: 1,
                edges: 1,
                seconds,
            })
        });
        Measurement {
            outcome,
            seconds,
            cpu_seconds: seconds,
            status: None,
            peak_bytes: 1,
            messages: String::new(),
        }
    }

    fn against(theirs: impl IntoIterator<Item = Measurement>) -> Contest {
        Contest {
            name: "net".to_owned(),
            ours: run(Some(1.0), 1.0),
            theirs: theirs.into_iter().map(|run| ("Storm", run)).collect(),
        }
    }

    #[test]
    fn the_fastest_right_value_counts() {
        let contest = against([
            run(Some(1.1), 2.0),
            run(Some(1.0), 9.0),
            run(Some(1.0), 4.0),
        ]);
        assert_eq!(contest.rival().unwrap().seconds, 4.0);
        assert!(!against([run(Some(1.1), 2.0)]).is_sound());
    }

    #[test]
    fn a_stopped_run_makes_the_mean_a_lower_bound() {
        let table = ratios(&[
            against([run(Some(1.0), 4.0)]),
            against([run(None, 9.0)]),
            against([]),
        ]);
        let mean = table.lines().last().unwrap();
        assert!(
            mean.contains("mean of 2") && mean.contains("≥ 6.00"),
            "{table}"
        );
    }
}
