//! `convert`: the choice of format, and the safety of files.

use super::*;

#[test]
fn the_extension_or_the_flag_chooses_the_format() {
    let desk = Desk::with(MACHINE);
    for (name, start) in [
        ("a.srn", "param"),
        ("a.PNPRO", "<project"),
        ("a.pnml", "<pnml"),
        ("a.gv", "digraph"),
        ("a.svg", "<svg"),
    ] {
        desk.command("convert", &[name]).assert().success();
        assert_has(&desk.read(name), start);
    }
    desk.refuses("convert", &["a.xml"], 2, "--to");
    desk.refuses("convert", &["-"], 2, "--to");
    let chain = desk.command("convert", &["-", "--to", "tra"]).assert();
    chain.success().stdout("2 2\n0 1 0.25\n1 0 1\n");
}

#[test]
fn settings_and_added_measures_are_written() {
    let flags = split("- --to srn --set lambda=1/3 --measure m=steady(#down)");
    let written = Desk::with(MACHINE).text("convert", &flags);
    assert_value(&Desk::with(&written).json("solve", &[]), "m", 0.25);
}

#[test]
fn a_failure_leaves_every_file_alone() {
    let desk = Desk::with(UNTIMED);
    desk.refuses("convert", &["model", "--to", "pnml"], 2, "is an input");
    fs::create_dir(desk.path("b.lab")).unwrap();
    for (name, cause) in [
        ("a.srn", "--default-rate"),
        ("a.pnpro", "--default-rate"),
        ("a.tra", "--default-rate"),
        ("b.tra", "b.lab"),
    ] {
        desk.write(name, "old");
        desk.refuses("convert", &[name], 2, cause);
        assert_eq!(desk.read(name), "old");
    }
    assert_eq!(fs::read_dir(desk.path("")).unwrap().count(), 6);
}

#[test]
fn an_earlier_initial_distribution_is_replaced() {
    let desk = Desk::with(MACHINE);
    desk.write("a.init", "0.5\n0.5\n");
    desk.command("convert", &["a.tra"]).assert().success();
    assert_eq!(desk.read("a.init"), "1\n0\n");
}
