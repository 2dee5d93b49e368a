//! The library as another program meets it.

use sojourn::{Error, ErrorKind, Model, Options};

const QUEUE: &str = "
param room = 1
place queue capacity room
timed arrive: none -> queue rate 1
timed serve: queue -> none rate 1
";

#[test]
fn one_model_is_solved_again_with_other_parameters() -> Result<(), Error> {
    let mut model = Model::parse("queue.srn", QUEUE)?;
    let mut options = Options::default();
    options.only = vec!["tokens(queue)".to_owned()];
    for room in [1_u32, 4, 9] {
        model.set("room", room.into())?;
        let solution = model.solve(&options)?;
        assert_eq!(solution.states.tangible, u64::from(room) + 1);
        assert_eq!(solution.measures.len(), 1);
        assert!((solution.measures[0].value - f64::from(room) / 2.0).abs() < 1e-7);
    }
    Ok(())
}

#[test]
fn errors_tell_a_wrong_model_from_a_limit() -> Result<(), Error> {
    assert_eq!(
        Model::open("absent.srn").unwrap_err().kind(),
        ErrorKind::Invalid
    );
    let mut model = Model::parse("queue.srn", QUEUE)?;
    assert_eq!(
        model.set("room", f64::NAN).unwrap_err().kind(),
        ErrorKind::Invalid
    );
    model.set("room", 1000.0)?;
    let mut options = Options::default();
    options.max_states = Some(10);
    assert_eq!(model.solve(&options).unwrap_err().kind(), ErrorKind::Limit);
    model.set("rom", 1.0)?;
    let misspelt = model.solve(&options).unwrap_err();
    assert_eq!(misspelt.kind(), ErrorKind::Invalid);
    assert!(misspelt.to_string().contains("`room`"), "{misspelt}");
    Ok(())
}

#[test]
fn the_types_can_cross_threads() {
    let model = Model::parse("queue.srn", QUEUE).unwrap();
    let solve = || model.solve(&Options::default());
    let solution = std::thread::scope(|scope| scope.spawn(solve).join().unwrap());
    assert_eq!(solution.unwrap().states.edges, 2);
}
