//! Writing, reading and comparing `.out` files.

use sojourn_spnp::compare::{Comparison, Status, Tolerance, in_order};
use sojourn_spnp::out::{AverageRow, Averages, Figure, NetCounts, Quantity, Record, read};

const TOLERANCE: Tolerance = Tolerance {
    relative: 1e-5,
    absolute: 1e-10,
};

fn line(quantity: Quantity, label: &str, value: f64) -> Record {
    Record::Line {
        quantity,
        label: label.to_owned(),
        figure: Figure::bare(value),
    }
}

fn graph(tangible: u64, vanishing: u64, edges: u64) -> Record {
    Record::Graph {
        tangible,
        vanishing,
        edges,
    }
}

fn row(name: &str, probability: f64, mean: f64) -> AverageRow {
    AverageRow {
        index: 0,
        name: name.to_owned(),
        probability: Figure::bare(probability),
        mean: Figure::bare(mean),
    }
}

fn averages(transitions: Vec<AverageRow>) -> Record {
    Record::Averages(Averages {
        cumulative: false,
        places: vec![row("up", 0.75, 1.5)],
        transitions,
    })
}

fn sample() -> Vec<Record> {
    let mut records = vec![
        Record::Input {
            prompt: "units".to_owned(),
            value: 2.0,
        },
        Record::Net(NetCounts {
            places: 1,
            immediate: 2,
            timed: 3,
            constant_arcs: [4, 5, 6],
            variable_arcs: [7, 8, 9],
        }),
        graph(3, 0, 4),
        Record::Message("a remark".to_owned()),
        Record::Time(f64::INFINITY),
        line(Quantity::Expected, "P(n = 0): ", 1.25e-7),
        line(Quantity::Expected, "two\nlines", -3.0),
        line(Quantity::Value, "", f64::INFINITY),
        Record::Chain {
            states: 3,
            entries: 4,
            iterations: 17,
            precision: 2.5e-9,
        },
        averages(vec![row("a name that is longer than its column", 0.5, 2.0)]),
        Record::Message("1: no row of the table".to_owned()),
        Record::Time(0.5),
    ];
    let others = [Quantity::Cumulative, Quantity::TimeAverage, Quantity::Mtta];
    records.extend(others.map(|quantity| line(quantity, "x", 0.125)));
    records
}

fn written(records: &[Record]) -> String {
    records.iter().map(Record::to_string).collect()
}

fn records(text: &str) -> Vec<Record> {
    read("m.out", text).unwrap().records
}

/// The rows that agree, differ and are missing.
fn counts(comparison: &Comparison) -> [usize; 3] {
    [Status::Agrees, Status::Differs, Status::Missing].map(|status| comparison.count(status))
}

fn verdicts(ours: &[Record], theirs: &[Record]) -> [usize; 3] {
    counts(&in_order(ours, theirs, TOLERANCE))
}

#[test]
fn what_is_written_reads_back_whatever_the_line_ends_and_exponents() {
    let text = written(&sample());
    assert_eq!(records(&text), sample());
    let windows = text.replace('\n', " \r\n").replace("e-0", "e-00");
    assert_eq!(records(&windows.replace('\t', "    ")), sample());
}

#[test]
fn a_file_cut_anywhere_is_read_and_never_passes() {
    let text = written(&sample());
    for end in 30..text.len() - 1 {
        let comparison = in_order(&sample(), &records(&text[..end]), TOLERANCE);
        assert!(!comparison.passes(), "{end}");
        assert!(comparison.count(Status::Differs) <= 1, "{end}");
    }
}

#[test]
fn older_headers_are_read() {
    let text = "RG:\n tangible markings: 3 (1 absorbing)\n vanishing markings: 2 (0 loops)\n\
                marking-to-marking transitions: 4\nAVERAGE:\n\
                PLACE PROB(NONEMPTY) AVERAGE(TOKENS)\n0: up 7.5e-01 1.5e+00\n\
                TRANSITION PROB(ENABLED) AVERAGE THROUGHPUT\n0: touching25.0e-01 2.0e+00\n";
    let table = averages(vec![row("touching2", 0.5, 2.0)]);
    assert_eq!(records(text), [graph(3, 2, 4), table]);
}

#[test]
fn damage_and_foreign_files_are_errors() {
    for (text, words) in [
        ("", "m.out is empty"),
        ("int main() {}\n", "not an output of SPNP"),
        ("\nVALUE: a = 0,5\nVALUE: b = 1\n", "m.out:2:12: a number"),
        (
            "RG:\nstates: 1\nTIME : 1\nVALUE: b = 1\n",
            "m.out:1:1: a count",
        ),
    ] {
        let error = read("m.out", text).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn a_line_more_or_less_does_not_shift_a_repeated_label() {
    let value = |k: u32| line(Quantity::Value, "x", f64::from(k));
    for length in [10, 2500] {
        let ours: Vec<_> = (0..length).map(value).collect();
        let mut theirs = ours.clone();
        theirs.remove(2);
        theirs[4] = value(1_000_000);
        theirs.insert(8, line(Quantity::Value, "y", 0.0));
        assert_eq!(verdicts(&ours, &theirs), [length as usize - 2, 1, 2]);
        assert_eq!(verdicts(&theirs, &ours), [length as usize - 2, 1, 2]);
    }
}

#[test]
fn values_have_a_tolerance_and_counts_have_none() {
    let agrees = |a, b| {
        let [ours, theirs] = [a, b].map(|x| [line(Quantity::Expected, "x", x)]);
        in_order(&ours, &theirs, TOLERANCE).passes()
    };
    assert!(agrees(1.0, 1.000_009) && !agrees(1.0, 1.000_011));
    assert!(agrees(1e-26, -4e-20) && !agrees(0.0, 2e-10));
    assert!(agrees(f64::INFINITY, f64::INFINITY) && !agrees(1.0, f64::INFINITY));
    assert!(!agrees(1.0, f64::NAN) && !agrees(f64::NAN, 1.0));
    let [ours, theirs] = [1_000_000, 1_000_001].map(|n| [graph(n, 0, 5)]);
    assert_eq!(verdicts(&ours, &theirs), [1, 1, 0]);
}

#[test]
fn figures_of_different_times_are_not_paired() {
    let at = |time| [Record::Time(time), line(Quantity::Expected, "x", 0.5)];
    assert_eq!(verdicts(&at(1.0), &at(2.0)), [0, 0, 2]);
    assert_eq!(verdicts(&at(1.0), &at(f64::INFINITY)), [0, 0, 2]);
    let third = at(1e-9 / 3.0);
    assert_eq!(verdicts(&third, &records(&written(&third))), [1, 0, 0]);
}

#[test]
fn what_belongs_to_the_method_is_no_difference() {
    let kept = in_order(&[graph(3, 0, 4)], &[graph(3, 2, 7)], TOLERANCE);
    assert_eq!((counts(&kept), kept.notes.len()), ([1, 0, 0], 1));
    let ours = [averages(vec![row("t", 0.0, 0.0)])];
    let theirs = [averages(vec![row("i", 0.0, 0.0), row("t", 0.0, 0.0)])];
    assert_eq!(verdicts(&ours, &theirs), [4, 0, 0]);
}

#[test]
fn a_line_with_an_unknown_prefix_is_known_by_its_label() {
    let ours = [line(Quantity::Cumulative, "up time", 2.0)];
    let theirs = records("TIME : 3\nExpected Accumulated Value: up time = 2\n");
    assert_eq!(verdicts(&ours, &theirs), [1, 0, 0]);
}

#[test]
fn nothing_to_compare_is_not_a_pass() {
    let nothing = [Record::Time(1.0)];
    assert!(!in_order(&nothing, &nothing, TOLERANCE).passes());
}
