//! `sweep --plot` and `solve --plot`.

use super::*;

const GRID: [&str; 4] = ["--set", "lambda=logspace(1e-5,1e-2,7)", "--set", "N=1,2"];

fn plot(desk: &Desk, flags: &[&str], name: &str, status: i32) -> Vec<u8> {
    desk.command("sweep", &[flags, &["--plot", name]].concat())
        .assert()
        .code(status);
    fs::read(desk.path(name)).unwrap()
}

#[test]
fn an_svg_names_the_measures_the_parameter_and_the_lines() {
    let svg = String::from_utf8(plot(&Desk::with(MACHINE), &GRID, "out.svg", 0)).unwrap();
    for text in ["availability", "mttf", "lambda", "N = 1", "N = 2"] {
        assert!(svg.contains(&format!(">{text}</text>")), "{text}: {svg}");
    }
    assert!(svg.contains(">−5</tspan>"), "{svg}");
}

#[test]
fn a_png_holds_the_lines() {
    let png = plot(&Desk::with(MACHINE), &GRID, "out.PNG", 0);
    let picture = tiny_skia::Pixmap::decode_png(&png).unwrap();
    assert_eq!(picture.width(), 2400);
    for colour in [[0x00, 0x72, 0xb2, 0xff], [0xd5, 0x5e, 0x00, 0xff]] {
        let painted = picture.data().chunks(4).filter(|pixel| *pixel == colour);
        assert!(painted.count() > 2000);
    }
}

#[test]
fn a_failed_point_is_counted_in_the_plot() {
    let svg = plot(
        &Desk::with(MACHINE),
        &["--set", "lambda=-1,1,2"],
        "out.svg",
        1,
    );
    assert!(
        String::from_utf8(svg)
            .unwrap()
            .contains("1 of 3 values missing")
    );
}

#[test]
fn a_simulation_that_ran_out_of_time_breaks_its_line() {
    // Only a value of 0 can meet this tolerance.
    let desk = Desk::with(&format!("{MACHINE}param x = 0\nmeasure m = x * at(1, #up)"));
    let flags = "--set x=0,1,0,0 --only m --simulate --tolerance 1e-9 --max-time 0.2 -o rows.csv";
    let svg = plot(&desk, &Vec::from_iter(flags.split(' ')), "out.svg", 1);
    let rows = fs::read_to_string(desk.path("rows.csv")).unwrap();
    assert!(rows.contains("\n1,0."), "{rows}");
    assert!(
        String::from_utf8(svg)
            .unwrap()
            .contains("1 of 4 values missing")
    );
}

#[test]
fn a_plot_that_cannot_be_written_is_refused_before_any_row() {
    let desk = Desk::with(MACHINE);
    for (path, words) in [
        ("out.pdf", "must end in .svg or .png"),
        ("absent/out.svg", "cannot write to absent/out.svg"),
    ] {
        desk.refuses("sweep", &[&GRID[..], &["--plot", path]].concat(), 2, words);
    }
}

#[test]
fn solve_and_the_report_draw_the_same_elasticities() {
    let desk = Desk::with(MACHINE);
    let only = ["--only", "availability"];
    let table = desk.text(
        "solve",
        &[&only[..], &["--sensitivity", "--plot", "bars.svg"]].concat(),
    );
    assert!(table.contains("elasticity"), "{table}");
    let svg = fs::read_to_string(desk.path("bars.svg")).unwrap();
    // The elasticity of 1 / (1 + lambda) is -lambda / (1 + lambda).
    for text in [
        "availability",
        "lambda",
        "−0.20",
        "elasticity (N is skipped)",
    ] {
        assert!(svg.contains(&format!(">{text}</text>")), "{text}: {svg}");
    }
    assert!(desk.text("report", &only).contains(&svg));
}

#[test]
fn bars_need_sensitivities_and_a_file_of_their_own() {
    let desk = Desk::with(MACHINE);
    desk.refuses("solve", &["--plot", "a.svg"], 2, "--sensitivity");
    desk.refuses(
        "solve",
        &["--sensitivity", "--plot", "a.pdf"],
        2,
        ".svg or .png",
    );
    desk.refuses(
        "solve",
        &["--sensitivity", "--plot", "a.svg", "-o", "./a.svg"],
        2,
        "the same file",
    );
}
