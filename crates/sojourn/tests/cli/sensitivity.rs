//! `solve --sensitivity`, and derivatives in a sweep.

use super::*;

const TWO_RATES: &str = "
param mu = 1
param lambda = 0.25
param N = 1
place up = N
place down
timed fail: up -> down rate lambda ^ 2
timed repair: down -> up rate mu
measure down = steady(#down)
measure never = time_to(#up == 2)
";

#[test]
fn parameters_are_ranked_or_skipped() {
    let document = Desk::with(TWO_RATES).json("solve", &["--sensitivity"]);
    assert_eq!(keys(&document["measures"]), ["down", "never"]);
    let found = &document["sensitivity"]["down"];
    for (rank, name, elasticity) in [(0, "lambda", 32.0 / 17.0), (1, "mu", -16.0 / 17.0)] {
        let found = &found["ranked"][rank];
        assert_eq!(found["parameter"], name);
        assert_near(found["elasticity"].as_f64().unwrap(), elasticity);
    }
    assert_eq!(found["skipped"][0]["parameter"], "N");
    assert_eq!(
        found["skipped"][0]["reason"],
        "it changes the state space, through the initial marking of `up`"
    );
    assert_eq!(
        document["sensitivity"]["never"]["skipped"][0]["reason"],
        "`time_to` is infinite"
    );
}

#[test]
fn the_table_and_the_csv_show_every_parameter() {
    let desk = Desk::with(TWO_RATES);
    let table = desk.text("solve", &["--sensitivity", "--only", "down"]);
    let lines = Vec::from_iter(table.lines().skip_while(|it| *it != "sensitivity of down"));
    assert!(
        lines[2].starts_with("lambda     0.25   1.882352") && lines[4].starts_with("skipped N: "),
        "{table}"
    );
    let flags = split("--sensitivity --only down --format csv");
    let csv = desk.text("solve", &flags);
    let parameters = Vec::from_iter(rows(&csv).into_iter().map(|mut row| row.remove(3)));
    assert_eq!(parameters, ["parameter", "lambda", "mu", "N"]);
}

#[test]
fn derivatives_stay_right_when_a_sweep_pools_its_measures() {
    let model = format!(
        "{MACHINE}param T = 1\nparam twice = 2 * lambda\nmeasure by_rate = derivative(at(T, twice * #down), lambda)\nmeasure by_time = derivative(at(T, #down), T)"
    );
    let flags = split("--set T=1,2,3 --only by_rate,by_time --format csv");
    let csv = Desk::with(&model).text("sweep", &flags);
    let mut rows = rows(&csv);
    let header = rows.remove(0);
    assert_eq!(rows.len(), 3);
    for row in rows {
        let column = |name: &str| header.iter().position(|it| it == name).unwrap();
        let cell = |name: &str| row[column(name)].parse::<f64>().unwrap();
        let (time, decay) = (cell("T"), (-1.25 * cell("T")).exp());
        assert_near(cell("by_time"), 0.25 * decay);
        assert_near(
            cell("by_rate"),
            0.4 * (1.0 - decay) + 0.5 * (0.64 * (1.0 - decay) + 0.2 * time * decay),
        );
    }
}
