//! `sweep --plot` and `solve --plot`.

use super::*;

const GRID: &str = "--set lambda=logspace(1e-5,1e-2,7) --set N=1,2";

fn svg(desk: &Desk, flags: &str, status: i32) -> String {
    desk.run(&format!("sweep model {flags} --plot out.svg"), status);
    desk.read("out.svg")
}

#[test]
fn an_svg_names_the_measures_the_parameter_and_the_lines() {
    let svg = svg(&Desk::with(MACHINE), GRID, 0);
    for text in ["availability", "mttf", "lambda", "N = 1", "N = 2"] {
        assert!(svg.contains(&format!(">{text}</text>")), "{text}: {svg}");
    }
    assert!(svg.contains(">−5</tspan>"), "{svg}");
}

#[test]
fn a_png_holds_the_lines() {
    let desk = Desk::with(MACHINE);
    desk.run(&format!("sweep model {GRID} --plot out.PNG"), 0);
    let png = fs::read(desk.path("out.PNG")).unwrap();
    let picture = tiny_skia::Pixmap::decode_png(&png).unwrap();
    assert_eq!(picture.width(), 2400);
    for colour in [[0x00, 0x72, 0xb2, 0xff], [0xd5, 0x5e, 0x00, 0xff]] {
        let painted = picture.data().chunks(4).filter(|pixel| *pixel == colour);
        assert!(painted.count() > 2000);
    }
}

#[test]
fn a_failed_point_is_counted_in_the_plot() {
    let svg = svg(&Desk::with(MACHINE), "--set lambda=-1,1,2", 1);
    assert_has(&svg, "1 of 3 values missing");
}

#[test]
fn a_simulation_that_ran_out_of_time_breaks_its_line() {
    // Only a value of 0 can meet this tolerance.
    let desk = Desk::with(&format!("{MACHINE}param x = 0\nmeasure m = x * at(1, #up)"));
    let flags = "--set x=0,1,0,0 --only m --simulate --tolerance 1e-9 --max-time 0.2 -o rows.csv";
    assert_has(&svg(&desk, flags, 1), "1 of 4 values missing");
    assert_has(&desk.read("rows.csv"), "\n1,0.");
}

#[test]
fn a_plot_that_cannot_be_written_is_refused_before_any_row() {
    let desk = Desk::with(MACHINE);
    for (path, words) in [
        ("out.pdf", "must end in .svg or .png"),
        ("absent/out.svg", "cannot write to absent/out.svg"),
    ] {
        desk.refused(&format!("sweep model {GRID} --plot {path}"), words);
    }
}

#[test]
fn solve_and_the_report_draw_the_same_elasticities() {
    let desk = Desk::with(MACHINE);

    let flags = split("--only availability --sensitivity --plot bars.svg");
    let table = desk.text("solve", &flags);
    assert_has(&table, "elasticity");
    let svg = desk.read("bars.svg");
    // The elasticity of 1 / (1 + lambda) is -lambda / (1 + lambda).
    for text in [
        "availability",
        "lambda",
        "−0.20",
        "elasticity (N is skipped)",
    ] {
        assert!(svg.contains(&format!(">{text}</text>")), "{text}: {svg}");
    }
    assert_has(&desk.text("report", &flags[..2]), &svg);
}

#[test]
fn bars_need_sensitivities_and_a_file_of_their_own() {
    let desk = Desk::with(MACHINE);
    for (flags, words) in [
        ("--plot a.svg", "--sensitivity"),
        ("--sensitivity --plot a.pdf", ".svg or .png"),
        ("--sensitivity --plot a.svg -o ./a.svg", "the same file"),
    ] {
        desk.refused(&format!("solve model {flags}"), words);
    }
}
