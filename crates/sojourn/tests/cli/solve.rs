use super::*;

#[test]
fn json_has_the_agreed_fields_in_order() {
    let document = Desk::with(MACHINE).json("solve", &["--measure", "never = time_to(#up > 1)"]);
    let fields = ["schema", "model", "params", "states", "measures", "seconds"];
    assert_eq!(keys(&document), fields);
    assert_eq!(document["schema"], 1);
    assert_eq!(document["model"], "model");
    assert_eq!(document["params"].to_string(), r#"{"lambda":0.25,"N":1}"#);
    assert_eq!(
        document["states"].to_string(),
        r#"{"tangible":2,"absorbing":0,"edges":2}"#
    );
    assert_eq!(keys(&document["seconds"]), ["read", "explore", "solve"]);
    let measures = &document["measures"];
    assert_eq!(keys(measures), ["availability", "mttf", "never"]);
    let fields = ["value", "error", "guarantee", "method"];
    assert_eq!(keys(&measures["mttf"]), fields);
    assert_eq!(measures["never"]["value"], "inf");
    assert_eq!(measures["never"]["error"], 0);
    assert_value(&document, "availability", 0.8);
}

#[test]
fn the_table_and_the_csv_hold_the_same_measures() {
    let desk = Desk::with(MACHINE);
    let table = desk.text("solve", &["--set", "lambda=1/2"]);
    let head = "2 tangible markings (0 absorbing), 2 edges\n\nmeasure       value";
    assert!(table.starts_with(head), "{table}");
    assert_has(&table, "\navailability  0.6666666");

    let csv = desk.text("solve", &["--set", "lambda=1/2", "--format", "csv"]);
    let rows = rows(&csv);
    let fields = ["measure", "value", "error", "guarantee", "method"];
    assert_eq!(rows[0], fields);
    assert_eq!([&rows[1][0], &rows[2][0]], ["availability", "mttf"]);
    assert!((rows[1][1].parse::<f64>().unwrap() - 2.0 / 3.0).abs() < 1e-8);
}

#[test]
fn measures_come_from_flags_and_files() {
    let desk = Desk::with(MACHINE);
    desk.write("more", "measure idle = steady(#down)\n");
    let flags = split("--measures more --measure twice=2*idle --only twice,idle,twice");
    let document = desk.json("solve", &flags);
    assert_eq!(keys(&document["measures"]), ["twice", "idle"]);
    assert_value(&document, "twice", 0.4);
}

#[test]
fn only_takes_names_with_commas() {
    let desk = Desk::with(
        r#"place link[1, 2] = 1  place "a,b"
           timed t: link[1, 2] -> "a,b" rate 1"#,
    );
    let only = "tokens(link[1, 2]), nonempty(link[1,2]),tokens(a,b)";
    let document = desk.json("solve", &["--only", only]);
    let names = ["tokens(link[1,2])", "nonempty(link[1,2])", "tokens(a,b)"];
    assert_eq!(keys(&document["measures"]), names);
}

#[test]
fn an_untimed_net_needs_a_default_rate() {
    let desk = Desk::with(UNTIMED);
    desk.refuses("solve", &[], 2, "--default-rate");
    let document = desk.json("solve", &["--default-rate", "3"]);
    assert_value(&document, "throughput(go)", 1.5);
    let warning = "warning: --default-rate has no effect: the net has no untimed transition\n";
    let [_, said] = Desk::with(MACHINE).ends("solve", &["--default-rate", "3"], 0);
    assert_eq!(said, warning);
}

#[test]
fn formulas_come_as_text_latex_and_json() {
    let desk = Desk::with(MACHINE);
    let flags = ["--measure", "is_up = at(1, #up)", "--set", "lambda=3"];
    for (format, part) in [
        ("text", "is_up(t) =\n    0.25\n    + 0.75 e^(-4 t)\n"),
        ("text", "skipped availability: steady() has no time"),
        (
            "latex",
            "\\text{is\\_up}(t) = {}\n  & 0.25 \\\\\n  & + 0.75\\,e^{-4\\,t}\n",
        ),
        ("json", "\"exponent\": -4,"),
    ] {
        let text = desk.text("formula", &[&flags[..], &["--format", format]].concat());
        assert_has(&text, part);
    }
}

#[test]
fn a_failure_is_written_as_json_too_and_spoils_no_file() {
    let desk = Desk::with("place p\nmeasure m = steady(#q)");
    desk.write("out", "old");
    for command in ["solve", "simulate", "check", "formula"] {
        let error = &desk.failure(command, &["-o", "out"], 2)["error"];
        let fields = ["kind", "message", "position", "help", "partial"];
        assert_eq!(keys(error), fields);
        assert_eq!(
            error["position"].to_string(),
            r#"{"file":"model","line":2,"column":21}"#
        );
    }
    assert_eq!(desk.read("out"), "old");
    assert_eq!(
        desk.failure("solve", &["--nonsense"], 2)["error"]["kind"],
        "invalid"
    );
}

#[test]
fn a_failure_holds_the_bounds_that_were_reached() {
    let desk = Desk::with(
        "place q  timed come: none -> q rate 0.8  timed go: q -> none rate 1
         measure busy = steady(#q > 0)",
    );
    let error = &desk.failure("solve", &["--truncate", "--max-states", "50"], 3)["error"];
    let [value, bound] =
        ["value", "error"].map(|key| error["partial"]["busy"][key].as_f64().unwrap());
    assert!((value - 0.8).abs() <= bound && bound < 0.1, "{error}");
}

#[test]
fn wrong_calls_name_their_cause() {
    let desk = Desk::with(MACHINE);
    for (flags, words) in [
        ("--set lamda=1", "`lambda`"),
        ("--set lambda", "a name and a value"),
        ("--set lambda=1 --set lambda=2", "two values, 1 and 2"),
        ("--set lambda=nan", "lambda"),
        ("--set lambda=0/0", "lambda"),
        ("--only mtff", "did you mean `mttf`?"),
        ("--only nothing_alike", "availability, mttf"),
        ("--only mttf,", "empty name"),
        ("--measure m=steady(", "--measure:1:"),
        ("--measures absent", "absent"),
        ("--tolerance 0", "--tolerance must be above 0"),
        ("--tolerance -1e-8", "--tolerance must be above 0"),
        ("--tolerance 1", "below 1"),
        ("--tolerance nan", "expected a number"),
        ("--abs-tolerance -1", "--abs-tolerance must"),
        ("--default-rate inf", "--default-rate must"),
        ("--threads 0", "from 1 to 1024"),
        ("--threads 1000000", "from 1 to 1024"),
        ("--max-memory 8", "with a unit"),
        ("--max-states 0", "a whole number from 1"),
        ("--steady-method magic", "gth"),
        ("--format xml", "json"),
    ] {
        desk.refuses("solve", &split(flags), 2, words);
    }
}

#[test]
fn limits_end_with_status_3() {
    let desk = Desk::with(MACHINE);
    let flags = split("--set N=5000 --max-states 100");
    desk.refuses("solve", &flags, 3, "--max-states");
    desk.refuses("solve", &["--tolerance", "1e-20"], 3, "double precision");
}

#[test]
fn names_can_neither_steer_a_terminal_nor_start_a_formula() {
    let desk = Desk::with(&UNTIMED.replace(r#""go""#, "\"=g\u{202e}o\""));
    let harmful = |text: &str| text.contains('\u{202e}');
    for command in ["solve", "check"] {
        for format in ["table", "json", "csv"] {
            let text = desk.text(command, &["--default-rate", "1", "--format", format]);
            assert!(text.contains("=g\\u") && !harmful(&text), "{text}");
        }
    }
    assert_has(
        &desk.text("check", &["--format", "csv"]),
        "transition_invariant,'=g",
    );
    let document = desk.json("solve", &["--default-rate", "1"]);
    assert_value(&document, "throughput(=g\u{202e}o)", 0.5);

    let desk = Desk::with(MACHINE);
    let csv = desk.text("solve", &["--measure", "\"@x\" = -mttf", "--format", "csv"]);
    assert_has(&csv, "\n'@x,-");
    desk.refuses("solve", &["--only", "\x1b[2J"], 2, "`\\u{1b}[2J`");
}

#[test]
fn a_sweep_gives_exact_values() {
    let desk =
        Desk::with("param c = 0  place a = 1  measure m = steady(#a) * (c * 30 == floor(c * 30))");
    let rows = desk.text("sweep", &["--set", "c=linspace(0,1,31)"]);
    let found = Vec::from_iter(rows.lines().skip(1).map(|row| row.split(',').nth(1)));
    assert_eq!(found, [Some("1"); 31], "{rows}");
}
