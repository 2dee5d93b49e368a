use super::*;

#[test]
fn a_file_is_replaced_on_success_and_kept_on_failure() {
    let desk = Desk::with(MACHINE);
    desk.write("out", "old");
    desk.refuses("solve", &["-o", "out", "--set", "lambda=-1"], 2, "fail");
    assert_eq!(desk.read("out"), "old");
    assert_eq!(desk.text("solve", &["-o", "out"]), "");
    assert_eq!(desk.read("out"), desk.text("solve", &[]));
    assert_eq!(desk.read("model"), MACHINE);
    assert_eq!(fs::read_dir(&desk.0).unwrap().count(), 2);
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
    desk.write("more", "measure m = 1");
    desk.refuses("check", &["-o", "./model"], 2, "an input");
    let flags = split("--measures more -o more");
    desk.refuses("solve", &flags, 2, "an input");
    assert_eq!(desk.read("model"), MACHINE);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    for flags in [&[][..], &["--help"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let desk = Desk::with(MACHINE);
        let said = outputs(desk.command("solve", flags).stdout(writer), 0);
        assert_eq!(said, ["", ""]);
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
    let full = fs::File::options().write(true).open("/dev/full").unwrap();
    let [_, said] = outputs(desk.command("solve", &[]).stdout(full), 3);
    assert!(said.starts_with("error: cannot write to standard output"));
}

#[cfg(unix)]
#[test]
fn links_and_permissions_survive() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let desk = Desk::with(MACHINE);
    desk.write("out", "old");
    fs::set_permissions(desk.path("out"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("out", desk.path("link")).unwrap();
    desk.text("solve", &["-o", "link"]);
    assert!(desk.path("link").is_symlink());
    assert_has(&desk.read("out"), "availability");
    let permissions = fs::metadata(desk.path("out")).unwrap().permissions();
    assert_eq!(permissions.mode() & 0o777, 0o640);

    symlink("model", desk.path("alias")).unwrap();
    desk.refuses("solve", &["-o", "alias"], 2, "an input");
}
