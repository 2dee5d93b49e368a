//! The answers that the manual prints are the program's.

use sojourn::{Model, Options};

#[test]
fn the_worked_questions_have_their_answers() {
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
    let page = std::fs::read_to_string(format!("{root}/docs/measures.md")).unwrap();
    let mut asked = 0;
    for line in page.lines().filter(|line| line.contains("? | `")) {
        let [_, _, measure, answer, _] = line.split('|').map(str::trim).collect::<Vec<_>>()[..]
        else {
            panic!("{line}")
        };
        let mut model = Model::open(format!("{root}/nets/servers.srn")).unwrap();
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
    assert_eq!(asked, 17);
}
