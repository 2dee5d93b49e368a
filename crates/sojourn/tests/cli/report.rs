//! `sojourn report`.

use super::sweep::FLEET;
use super::*;

/// The page and the messages of a run that ends with `status`.
fn report(desk: &Desk, flags: &[&str], status: i32) -> (String, String) {
    let line = [&["report model -o page.html"], flags].concat().join(" ");
    let [out, messages] = desk.run(&line, status);
    assert_eq!(out, "");
    (desk.read("page.html"), messages)
}

#[track_caller]
fn section<'a>(page: &'a str, title: &str) -> &'a str {
    let (_, rest) = page.split_once(&format!("<h2>{title}</h2>")).expect(title);
    rest.split_once("</section>").unwrap().0
}

#[test]
fn the_page_has_every_part_and_needs_nothing_else() {
    let page = Desk::with(MACHINE).text("report", &[]);
    for title in ["Net", "Token distributions", "Transient curves"] {
        assert!(section(&page, title).contains("<svg"), "{title}");
    }
    assert_has(section(&page, "Parameters"), "<td>lambda</td><td>0.25</td>");
    assert_has(section(&page, "State space"), "2 tangible markings");
    assert_has(section(&page, "Token distributions"), "Mean 0.80");
    for outside in [
        "<script", "<link", "<img", "src=", "href=", "@import", "url(http",
    ] {
        assert!(!page.contains(outside), "{outside}");
    }
}

#[test]
fn the_measures_are_those_of_solve() {
    let desk = Desk::with(MACHINE);
    let (page, table) = (desk.text("report", &[]), desk.text("solve", &[]));
    let rows: Vec<_> = table.lines().skip(3).collect();
    assert_eq!(rows.len(), 2);
    for row in rows {
        let cells = row.split_whitespace().map(|it| format!("<td>{it}</td>"));
        assert_has(&page, &String::from_iter(cells.skip(1)));
    }
}

#[test]
fn timed_measures_become_curves_even_with_immediate_firings() {
    let model = "place a = 1\nplace b\ntimed go: a -> b rate 2\nimmediate back: b -> a
        measure few = accumulated(1, fires(back))\nmeasure many = accumulated(5, fires(back))
        measure share = 100 * average(3, #a)";
    let page = Desk::with(model).text("report", &[]);
    let curves = section(&page, "Transient curves");
    assert_eq!(curves.matches("<figure>").count(), 2);
    assert_has(curves, "many");
    assert_has(curves, "accumulated(t, fires(back))");
    assert_has(curves, "part of share");
    assert_has(curves, "average(t, #a)");
}

#[test]
fn an_untimed_net_is_still_drawn_and_explored() {
    let (page, messages) = report(&Desk::with(UNTIMED), &[], 2);
    assert_has(section(&page, "Net"), "<svg");
    assert_has(section(&page, "State space"), "2 tangible markings");
    assert_has(section(&page, "Measures"), "the net is untimed");
    assert_has(section(&page, "Transient curves"), "Left out");
    assert_eq!(
        messages.matches("the net is untimed").count(),
        1,
        "{messages}"
    );
}

#[test]
fn an_unbounded_net_says_so() {
    let (page, messages) = report(&Desk::with("place p\ntimed t: none -> p rate 1"), &[], 3);
    assert_has(section(&page, "Net"), "<svg");
    assert_has(section(&page, "State space"), "unbounded");
    assert_has(&messages, "unbounded");
}

#[test]
fn what_grows_with_the_net_is_cut() {
    let places = (0..250).map(|i| format!("place p{i}\n"));
    let (page, messages) = report(&Desk::with(&(places.collect::<String>() + MACHINE)), &[], 0);
    assert_has(section(&page, "Net"), "too large to draw");
    assert_has(&messages, "too large to draw");
    assert_has(&page, "Only the first 24 of 252 places");
}

#[test]
fn a_long_queue_is_shown_where_its_probability_is() {
    let model = "place q capacity 2000\ntimed come: none -> q rate 1\ntimed go: q -> none rate 2";
    let page = Desk::with(model).text("report", &[]);
    let tokens = section(&page, "Token distributions");
    assert!(tokens.contains("Mean 1.00") && tokens.contains("too rare to see"));
    assert!(!tokens.contains("average over"));
}

#[test]
fn names_stay_text() {
    let model = r#"place "<b>&" = 1
        place q
        timed "</svg><b>": "<b>&" -> q rate 1
        timed back: q -> "<b>&" rate 1
        measure "<b>m" = at(1, #"<b>&")"#;
    let page = Desk::with(model).text("report", &[]);
    assert!(!page.contains("<b>"));
    assert_has(&page, "<td>&lt;b&gt;m</td>");
}

#[test]
fn a_sweep_adds_its_plots() {
    let desk = Desk::with(MACHINE);
    sweep(&desk, &[]);
    let page = desk.text("report", &["--sweep", "rows.csv"]);
    assert_eq!(section(&page, "Sweep").matches("<figure>").count(), 2);
    desk.refused("report model --sweep rows.csv -o rows.csv", "an input");
}

#[test]
fn a_wrong_call_writes_nothing() {
    let desk = Desk::with(MACHINE);
    desk.refuses("report", &["--sweep", "absent.csv"], 2, "absent.csv");
    for horizon in ["0", "-1", "inf", "NaN"] {
        let line = format!("report model --horizon {horizon}");
        desk.refused(&line, "finite number above 0");
    }
}

fn sweep(desk: &Desk, flags: &[&str]) -> String {
    let grid = ["sweep model --set lambda=1..6 -o rows.csv --overwrite"];
    desk.run(&[&grid, flags].concat().join(" "), 0);
    desk.read("rows.csv")
}

#[track_caller]
fn assert_doubted(desk: &Desk, words: &str) {
    let (page, messages) = report(desk, &["--sweep", "rows.csv"], 0);
    assert!(section(&page, "Sweep").contains(words), "{words}");
    assert_has(&messages, words);
}

#[test]
fn a_part_of_a_sweep_says_so() {
    let desk = Desk::with(MACHINE);
    sweep(&desk, &["--shard", "2/3"]);
    assert_doubted(&desk, "2 of 6 points: it is shard 2/3");
    let start: String = sweep(&desk, &[]).split_inclusive('\n').take(4).collect();
    desk.write("rows.csv", start);
    assert_doubted(&desk, "3 of 6 points: its sweep is unfinished");
}

#[test]
fn the_results_of_another_model_are_noticed() {
    let desk = Desk::with(MACHINE);
    sweep(&desk, &["--set", "N=2", "--measure", "m=steady(#down)"]);
    assert_has(
        &desk.text("report", &["--sweep", "rows.csv"]),
        "computed with N = 2",
    );
    desk.write("model", MACHINE.replace("rate 1", "rate 2"));
    assert_doubted(&desk, "from another model");
    fs::remove_file(desk.path("rows.csv.sweep")).unwrap();
    assert_has(
        &desk.text("report", &["--sweep", "rows.csv"]),
        "has no side file",
    );
    desk.write("model", MACHINE.replace("lambda", "nu"));
    desk.refuses("report", &["--sweep", "rows.csv"], 2, "it sweeps `lambda`");
}

#[test]
fn results_from_a_spreadsheet_are_read_or_told_what_changed() {
    let desk = Desk::with(MACHINE);
    let rows = sweep(&desk, &[]);
    let marked = format!("\u{feff}{rows}");
    let wide = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let forms: [(Vec<u8>, _); 6] = [
        (wide, "UTF-16"),
        (rows.replace(',', ";").into(), "semicolons"),
        (rows.replace(',', "\t").into(), "tabs"),
        (format!("sep=,\r\n{rows}").into(), "a `sep=` line"),
        (format!("My results,,\n{rows}").into(), "a title"),
        (rows.replace('\n', "\r").into(), "carriage return"),
    ];
    for (bytes, cause) in forms {
        desk.write("rows.csv", &bytes);
        desk.refuses("report", &["--sweep", "rows.csv"], 2, cause);
        let resume = "sweep model --set lambda=1..6 -o rows.csv --resume";
        desk.refused(resume, cause);
        desk.refused("merge rows.csv", cause);
        assert_eq!(fs::read(desk.path("rows.csv")).unwrap(), bytes);
    }
    desk.write("rows.csv", rows.replace(',', " , ").replace('\n', " \r\n"));
    assert_eq!(desk.run("merge rows.csv", 0)[0], rows);
}

#[test]
fn distributions_and_moments_become_curves() {
    let measures = "measure low = reward_cdf(10, 7, #up)\nmeasure job = completion_cdf(6, 4, #up)
        measure close = near_coincidence(10, 0.5, repair, fail)
        measure second = reward_moment(10, 2, #up)\nmeasure third = reward_moment(10, 3, #up)";
    let page = Desk::with(&format!("{MACHINE}{measures}")).text("report", &[]);
    let [distributions, moments] =
        ["Distribution curves", "Transient curves"].map(|it| section(&page, it));
    assert_has(distributions, "reward_cdf(10, y, #up)");
    assert_has(distributions, "completion_cdf(t, 4, #up)");
    assert_has(distributions, "near_coincidence(t, 0.5, repair, fail)");
    assert_has(moments, "reward_moment(t, 2, #up)");
    assert_has(moments, "reward_moment(t, 3, #up)");
}

#[test]
fn a_net_too_large_for_its_plain_chain_gets_every_section() {
    let desk = Desk::with(FLEET);
    for flags in [
        "--max-states 5000",
        "--lump --sensitivity --certify",
        "--lump --truncate",
    ] {
        let (page, _) = report(&desk, &[flags], 0);
        // 30 lambda / (1 + lambda), whose derivative is 30 / (1 + lambda)^2.
        assert!(
            section(&page, "Measures").contains("<td>0.029970"),
            "{flags}"
        );
        for title in ["Token distributions", "Transient curves", "Sensitivity"] {
            assert!(section(&page, title).contains("<svg"), "{flags}: {title}");
        }
        assert_eq!(page.contains("are folded as by"), !flags.contains("--lump"));
        if !flags.contains("--truncate") {
            let tokens = section(&page, "Token distributions");
            assert!(tokens.contains("up[1] and 29 alike") && tokens.contains("Mean 0.999"));
        }
        if flags.contains("--sensitivity") {
            let derivatives = section(&page, "Sensitivity");
            assert!(derivatives.contains("<td>29.94008") && derivatives.contains("<td>bound</td>"));
        }
    }
}

#[test]
fn a_truncation_shows_the_tokens_of_an_unbounded_queue() {
    let model = "place q\ntimed come: none -> q rate 1\ntimed go: q -> none rate 2
        measure idle = steady(#q == 0)\nmeasure busy = at(5, #q > 0)";
    let (page, messages) = report(&Desk::with(model), &["--truncate"], 0);
    assert_eq!(messages, "");
    assert_has(section(&page, "State space"), "Only the most probable");
    // The queue is longer than n with probability 2^-(n + 1).
    assert_has(
        section(&page, "Token distributions"),
        "than 0 to 31 are too rare",
    );
    assert_has(section(&page, "Transient curves"), "at(t, #q &gt; 0)");
}
