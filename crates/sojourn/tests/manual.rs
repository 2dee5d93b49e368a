//! The answers that the manual prints are the program's.

use std::fs;
use std::path::Path;
use std::process::Command;

use sojourn::{Model, Options};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

/// Whether `shown` is `printed`, where a line `...` stands for any lines.
fn shows(shown: &[&str], printed: &[&str]) -> bool {
    match shown {
        [] => printed.is_empty(),
        ["...", rest @ ..] => (0..=printed.len()).any(|skipped| shows(rest, &printed[skipped..])),
        [first, rest @ ..] => {
            printed
                .first()
                .is_some_and(|line| line.trim_end() == *first)
                && shows(rest, &printed[1..])
        }
    }
}

/// Saves the files that a page says to save, and runs each command that follows a `$`. Returns their number.
fn follow(page: &str, folder: &Path) -> usize {
    fs::create_dir(folder.join("nets")).unwrap();
    for file in fs::read_dir(format!("{ROOT}/nets"))
        .unwrap()
        .flatten()
        .filter(|entry| entry.path().is_file())
    {
        fs::copy(file.path(), folder.join("nets").join(file.file_name())).unwrap();
    }
    let (text, mut commands) = (fs::read_to_string(format!("{ROOT}/{page}")).unwrap(), 0);
    for [before, block] in text.split("```").collect::<Vec<_>>().as_chunks().0 {
        if let Some((_, name)) = before.rsplit_once("Save this as `") {
            fs::write(folder.join(name.split('`').next().unwrap()), block).unwrap();
        }
        for command in block.split("\n$ sojourn ").skip(1) {
            let lines: Vec<&str> = command.trim_end().lines().collect();
            let run = Command::new(env!("CARGO_BIN_EXE_sojourn"))
                .current_dir(folder)
                .args(shlex::split(lines[0]).unwrap())
                .output()
                .unwrap();
            let printed = String::from_utf8([run.stderr, run.stdout].concat()).unwrap();
            assert!(
                shows(&lines[1..], &printed.trim_end().lines().collect::<Vec<_>>()),
                "{page}: sojourn {}\n{printed}",
                lines[0]
            );
            commands += 1;
        }
    }
    commands
}

#[test]
fn the_tutorial_can_be_followed() {
    let folder = tempfile::tempdir().unwrap();
    assert_eq!(follow("docs/tutorial.md", folder.path()), 12);
    assert_eq!(
        fs::read_to_string(folder.path().join("repair.csv"))
            .unwrap()
            .lines()
            .count(),
        14
    );
    assert!(
        fs::read_to_string(folder.path().join("repair.svg"))
            .unwrap()
            .contains("downtime")
    );
}

#[test]
fn the_other_pages_show_what_is_printed() {
    for page in [
        "README.md",
        "docs/command-line.md",
        "docs/large-models.md",
        "docs/measures.md",
        "docs/methods.md",
        "docs/sweeps.md",
        "docs/simulation.md",
    ] {
        assert!(
            follow(page, tempfile::tempdir().unwrap().path()) > 0,
            "{page}"
        );
    }
}

#[test]
fn the_worked_questions_have_their_answers() {
    let page = fs::read_to_string(format!("{ROOT}/docs/measures.md")).unwrap();
    let mut asked = 0;
    for line in page.lines().filter(|line| line.contains("? | `")) {
        let [_, _, measure, answer, _] = line.split('|').map(str::trim).collect::<Vec<_>>()[..]
        else {
            panic!("{line}")
        };
        let mut model = Model::open(format!("{ROOT}/nets/servers.srn")).unwrap();
        model
            .add_measures(&format!("m = {}", measure.trim_matches('`')))
            .unwrap();
        let mut options = Options::default();
        options.only = vec!["m".to_owned()];
        let (found, printed) = (
            model.solve(&options).unwrap().measures[0].value,
            answer.parse::<f64>().unwrap(),
        );
        assert_eq!(format!("{found:.4e}"), format!("{printed:.4e}"), "{line}");
        asked += 1;
    }
    assert_eq!(asked, 19);
}
