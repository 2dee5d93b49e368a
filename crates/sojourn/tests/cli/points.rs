//! The points of a sweep: grids, tables from spreadsheets, and samples.

use super::*;

/// The first `columns` of each line.
fn leading(csv: &str, columns: usize) -> Vec<String> {
    let cut = |line: &str| Vec::from_iter(line.split(',').take(columns)).join(",");
    csv.lines().map(cut).collect()
}

fn with_table(model: &str, table: impl AsRef<[u8]>) -> Desk {
    let desk = Desk::with(model);
    desk.write("table", table);
    desk
}

#[test]
fn the_last_axis_varies_fastest() {
    let flags = split("--set N=1..2 --set lambda=linspace(0.1,0.4,4)");
    let csv = Desk::with(MACHINE).text("sweep", &flags);
    assert_eq!(
        leading(&csv, 2).join(" "),
        "N,lambda 1,0.1 1,0.2 1,0.3 1,0.4 2,0.1 2,0.2 2,0.3 2,0.4"
    );
}

#[test]
fn a_constant_is_set_and_has_no_column() {
    let csv = Desk::with(MACHINE).text("sweep", &["--set", "lambda=min(1/2,3)", "--set", "N=1..1"]);
    assert!(csv.starts_with("N,availability,"), "{csv}");
    let row = csv.lines().nth(1).unwrap();
    let availability: f64 = row.split(',').nth(1).unwrap().parse().unwrap();
    assert!((availability - 2.0 / 3.0).abs() < 1e-8);
}

#[test]
fn a_table_multiplies_with_axes() {
    let desk = with_table(MACHINE, "lambda\n0,5\n2\n");
    let csv = desk.text("sweep", &["--points", "table", "--set", "N=1,3"]);
    assert_eq!(leading(&csv, 2).join(" "), "lambda,N 0.5,1 0.5,3 2,1 2,3");
    desk.refused("sweep model --points table --set lambda=1", "both a column");
}

#[test]
fn wrong_calls_are_refused_before_any_work() {
    let desk = Desk::with(MACHINE);
    for (flags, words) in [
        (
            "--set N=1..10000 --set lambda=linspace(1,2,1e12)",
            "10,000 x 1,000,000,000,000 points",
        ),
        ("--set N=1..2 --sample 1e11", "at most 10,000,000"),
        ("--set N=1..2 --set N=3", "twice"),
        ("--set N=2", "nothing to sweep"),
        ("--set N=1..2 --seed 3", "--sample"),
    ] {
        desk.refuses("sweep", &split(flags), 2, words);
    }
}

#[test]
fn spreadsheets_give_the_same_points() {
    let points = |table: &[u8]| {
        let csv = with_table(MACHINE, table).text("sweep", &["--points", "table"]);
        leading(&csv, 2).join(" ")
    };
    let expected = "lambda,N 0.5,1 1.125,2";
    for table in [
        "lambda,N\n0.5,1\n1.125,2",
        "\u{feff}lambda;N\r\n0,5;1\r\n;\r\n\r\n1,125;2\r\n",
        "sep=;\nLAMBDA;n\n5,0E-01;1\n1,125;2,0\n",
        "Rates, March, 2026\n\n\tLambda\tN\t\n\t0.5\t1\t\n\t1.125\t2\t\n",
        "\"lambda\", \"N\"\n\"0,5\", 1\n\"1,125\", \"2\"\n",
    ] {
        assert_eq!(points(table.as_bytes()), expected, "{table}");
    }
    let wide = "\u{feff}lambda\tN\r\n0.5\t1\r\n1.125\t2\r\n".encode_utf16();
    assert_eq!(
        points(&Vec::from_iter(wide.flat_map(u16::to_le_bytes))),
        expected
    );
}

#[test]
fn a_doubtful_table_is_refused_with_line_and_cause() {
    for (table, words) in [
        (
            "lambda;N\n\n1,234;1\n",
            "line 3: `1,234` in the column `lambda` is ambiguous",
        ),
        (
            "lambda;N\n0,5;1.000\n",
            "write 1.0000 for the first, or 1000",
        ),
        ("lambda;N\n1.234,5;1\n", "no grouping"),
        ("lambda,N\n0,5,1\n", "line 2: `1` is in column 3"),
        (
            "lambda,N\n1,1\n\n\n0.5\n",
            "line 5: there is no value for `N`",
        ),
        ("lambda,N\nx,y\n1,1\n", "line 2: `x`"),
        ("lambda\n5%\n", "write 5e-2"),
        ("lambda\n1/3\n", "not a number"),
        ("lambda\n1e-999\n", "beyond the range"),
        ("lambda,Lambda\n1,2\n", "two columns"),
        ("0.5,1\nlambda,N\n1,1\n", "no header"),
        ("lambda,N\n", "no points"),
        ("lamda,N\n1,1\n", "lamda"),
    ] {
        with_table(MACHINE, table).refused("sweep model --points table", words);
    }
}

#[test]
fn a_column_of_notes_is_ignored_with_a_warning() {
    let desk = with_table(MACHINE, "case,N,remark\nsmall,1,\nlarge,2,try 3\n");
    let [rows, message] = desk.run("sweep model --points table", 0);
    assert_eq!(leading(&rows, 1), ["N", "1", "2"]);
    assert_has(&message, "`case` of --points is ignored");
    with_table(MACHINE, "N,lamda\n1,2\n").refused("sweep model --points table", "lamda");
}

#[test]
fn letter_case_decides_where_it_must() {
    let model = format!("{MACHINE}param Lambda = 1\nmeasure twice = 2 * Lambda\n");
    let csv = with_table(&model, "Lambda,n\n1,1\n").text("sweep", &["--points", "table"]);
    assert!(csv.starts_with("Lambda,N,"), "{csv}");
    with_table(&model, "LAMBDA\n1\n").refused("sweep model --points table", "`Lambda` or `lambda`");
}

#[test]
fn a_sample_follows_its_seed_and_warns_of_a_whole_unit_range() {
    let desk = Desk::with(MACHINE);
    let run = |seed| {
        let line = format!("sweep model --set lambda=0.1..2 --set N=0..1 --sample 8 --seed {seed}");
        let [rows, message] = desk.run(&line, 0);
        assert_has(&message, "samples only 0 and 1");
        leading(&rows, 2)
    };
    assert_eq!(run("5"), run("5"));
    assert_ne!(run("5"), run("6"));
}
