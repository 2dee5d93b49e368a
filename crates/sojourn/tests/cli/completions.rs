//! Completions and the examples in `--help`.

use super::*;

fn printed(arguments: &[&str]) -> String {
    let [out, said] = outputs(&mut Desk::with("").program(arguments), 0);
    assert_eq!(said, "");
    out
}

/// As `--help` lists them, so that a new command cannot be forgotten.
fn commands() -> Vec<String> {
    let help = printed(&["--help"]);
    let (_, list) = help.split_once("Commands:\n").unwrap();
    let list = list.lines().take_while(|line| !line.is_empty());
    let names = list.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let names = names.filter(|name| !["", "help"].contains(name));
    let names = Vec::from_iter(names.map(str::to_owned));
    assert!(names.iter().any(|name| name == "completions"), "{help}");
    names
}

#[test]
fn every_command_has_an_example() {
    for command in commands() {
        let help = printed(&[&command, "--help"]);
        assert_has(&help, &format!("Examples:\n  sojourn {command} "));
    }
}

#[test]
fn every_shell_learns_the_commands_and_flags() {
    for shell in ["bash", "elvish", "fish", "powershell", "zsh"] {
        let script = printed(&["completions", shell]);
        for word in commands().iter().map(String::as_str).chain(["max-memory"]) {
            assert!(script.contains(word), "{shell}: {word}");
        }
    }
}

#[test]
#[cfg(unix)]
fn bash_completes_a_flag_and_its_value() {
    let desk = Desk::with("");
    desk.write("script", printed(&["completions", "bash"]));
    for (before, begun, completed) in [
        ("model", "--tol", "--tolerance\n"),
        ("--format", "j", "json\n"),
    ] {
        let press_tab = format!(
            "source ./script; COMP_WORDS=(sojourn solve {before} {begun}); COMP_CWORD=3; _sojourn sojourn {begun} {before}; echo \"${{COMPREPLY[@]}}\""
        );
        assert_eq!(desk.shell("bash", &press_tab, 0)[0], completed);
    }
}

#[test]
fn an_unknown_shell_is_refused_with_the_known_ones() {
    Desk::with("").refuses("completions", &[], 2, "bash");
}
