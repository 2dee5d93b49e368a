use super::*;

fn interval(document: &Value, name: &str) -> [f64; 2] {
    ["value", "error"].map(|field| document["measures"][name][field].as_f64().unwrap())
}

#[test]
fn a_seed_gives_the_same_output_on_any_number_of_threads() {
    let desk = Desk::with(MACHINE);
    let with = |seed, threads| {
        let flags = format!("--seed {seed} --threads {threads} --measure r=at(2,#up)/availability");
        desk.text("simulate", &split(&flags))
    };
    assert_eq!(with("5", "1"), with("5", "3"));
    assert_ne!(with("5", "1").replace("seed 5", "seed 6"), with("6", "1"));
}

#[test]
fn the_json_has_intervals_that_meet_the_tolerance() {
    let document = Desk::with(MACHINE).json("simulate", &["--confidence", "0.9999"]);
    let fields = "schema model params simulation measures seconds";
    assert_eq!(keys(&document), split(fields));
    assert_eq!(document["measures"]["mttf"]["guarantee"], "confidence");
    for (name, truth) in [("availability", 0.8), ("mttf", 4.0)] {
        let [value, error] = interval(&document, name);
        assert!(
            (value - truth).abs() <= error && error <= 0.01 * value,
            "{document}"
        );
    }
}

#[test]
fn a_run_that_is_cut_short_writes_one_document_with_its_error() {
    let flags = ["--tolerance", "1e-6", "--max-time", "0.2s"];
    let document = Desk::with(MACHINE).failure("simulate", &flags, 3);
    assert_eq!(document["simulation"]["finished"], false);
    assert_eq!(document["error"]["kind"], "limit");
    assert_eq!(keys(&document["measures"]), ["availability", "mttf"]);
}

#[test]
fn a_sweep_simulates_each_point() {
    let desk = Desk::with(MACHINE);
    let flags = split("--simulate --seed 4 --set lambda=0.25,1 --format jsonl");
    let rows = desk.text("sweep", &flags);
    for (row, setting) in rows.lines().zip(["lambda=0.25", "lambda=1"]) {
        let row: Value = serde_json::from_str(row).unwrap();
        let alone = desk.json("simulate", &["--seed", "4", "--set", setting]);
        assert_eq!(row["mttf"], alone["measures"]["mttf"]["value"]);
        assert_eq!(row["error(mttf)"], alone["measures"]["mttf"]["error"]);
    }
    assert_eq!(rows.lines().count(), 2);
}

#[test]
fn wrong_calls_are_refused() {
    let desk = Desk::with(MACHINE);
    desk.refuses("simulate", &["--confidence", "95"], 2, "such as 0.95");
    desk.refuses("simulate", &["--max-time", "5 years"], 2, "--max-time");
    desk.refuses("sweep", &["--confidence", "0.9"], 2, "--simulate");
    desk.refuses("sweep", &["--simulate", "--certify"], 2, "--certify");
}
