use super::*;

fn files(desk: &Desk) -> Vec<String> {
    let entries = fs::read_dir(&desk.0).unwrap();
    let mut names: Vec<_> = entries
        .map(|e| e.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[test]
fn a_file_is_replaced_on_success_and_kept_on_failure() {
    let desk = Desk::with(MACHINE);
    fs::write(desk.path("out"), "old").unwrap();
    desk.refuses("solve", &["-o", "out", "--set", "lambda=-1"], 2, "fail");
    assert_eq!(fs::read_to_string(desk.path("out")).unwrap(), "old");
    assert_eq!(desk.text("solve", &["-o", "out"]), "");
    assert_eq!(
        fs::read_to_string(desk.path("out")).unwrap(),
        desk.text("solve", &[])
    );
    assert_eq!(files(&desk), ["model", "out"]);
}

#[test]
fn a_bad_path_is_found_before_the_model_is_read() {
    let desk = Desk::with("not a model");
    let flags = split("-o absent/out");
    desk.refuses("solve", &flags, 2, "cannot write to absent/out");
    desk.refuses("check", &["-o", "."], 2, "directory");
}

#[test]
fn inputs_are_never_overwritten() {
    let desk = Desk::with(MACHINE);
    fs::write(desk.path("more"), "measure m = 1").unwrap();
    desk.refuses("check", &["-o", "./model"], 2, "an input");
    let flags = split("--measures more -o more");
    desk.refuses("solve", &flags, 2, "an input");
    assert_eq!(fs::read_to_string(desk.path("model")).unwrap(), MACHINE);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    for flags in [&[][..], &["--help"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        Desk::with(MACHINE)
            .command("solve", flags)
            .stdout(writer)
            .assert()
            .success()
            .stderr("");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn devices_are_written_in_place() {
    let desk = Desk::with(MACHINE);
    assert_eq!(desk.text("solve", &["-o", "/dev/null"]), "");
    assert_eq!(
        desk.text("solve", &["-o", "/dev/stdout"]),
        desk.text("solve", &[])
    );
    let full = fs::OpenOptions::new()
        .write(true)
        .open("/dev/full")
        .unwrap();
    let run = desk.command("solve", &[]).stdout(full).assert().code(3);
    assert!(
        run.get_output()
            .stderr
            .starts_with(b"error: cannot write to standard output")
    );
}

#[cfg(unix)]
#[test]
fn links_and_permissions_survive() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let desk = Desk::with(MACHINE);
    fs::write(desk.path("out"), "old").unwrap();
    fs::set_permissions(desk.path("out"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("out", desk.path("link")).unwrap();
    desk.text("solve", &["-o", "link"]);
    assert!(desk.path("link").is_symlink());
    assert!(
        fs::read_to_string(desk.path("out"))
            .unwrap()
            .contains("availability")
    );
    assert_eq!(
        fs::metadata(desk.path("out")).unwrap().permissions().mode() & 0o777,
        0o640
    );

    symlink("model", desk.path("alias")).unwrap();
    desk.refuses("solve", &["-o", "alias"], 2, "an input");
}
