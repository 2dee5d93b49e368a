//! Many questions on one exploration.

use super::*;

#[test]
fn one_exploration_answers_every_question() -> Result<(), Error> {
    let text = format!("{MACHINE} measure soon = at(2, #down)");
    let mut session = model(&text).session(&Options::default());
    let soon = 0.2 * (1.0 - (-2.5_f64).exp());
    assert_eq!(session.check()?.bounds[1], ("down".to_owned(), 1));
    assert_value(&session.solve()?, "soon", soon);
    let asked = session.measure("twice = 2 * availability  idle = steady(#down)")?;
    assert_eq!(
        Vec::from_iter(asked.iter().map(|m| &*m.name)),
        ["twice", "idle"]
    );
    assert_near(asked[0].value, 1.6);
    let last = session.distribution(2.0)?.rows().last().unwrap();
    assert_near(last.probability, soon);
    assert_eq!(
        session.formulas()?.formulas[0].text,
        "0.2 - 0.2 e^(-1.25 t)"
    );
    assert_eq!(session.chain()?.initial, [1.0, 0.0]);
    session.options_mut().sensitivity = true;
    let ranks = session.solve()?.sensitivity.unwrap();
    assert_near(ranks[0].ranked[0].derivative, -0.64);
    assert_eq!(session.explorations(), 1);
    Ok(())
}

#[test]
fn a_session_follows_its_parameters_and_outlives_errors() -> Result<(), Error> {
    let mut session = model(MACHINE).session(&only("availability"));
    for lambda in [0.25, 1.0, -1.0, 3.0] {
        session.set("lambda", lambda)?;
        match session.solve() {
            Ok(solution) => assert_value(&solution, "availability", 1.0 / (1.0 + lambda)),
            Err(error) => assert!(lambda < 0.0, "{error}"),
        }
        assert!(session.measure("m = steady(#absent)").is_err());
    }
    session.set("N", 2.0)?;
    assert_eq!(session.solve()?.states.tangible, 3);
    Ok(())
}

#[test]
fn the_chain_is_handed_out_as_arrays() -> Result<(), Error> {
    let chain = model(
        "place v = 1 place a place b
         immediate left: v -> a weight 3  immediate right: v -> b
         timed on: a -> b rate 2  timed off: b -> none rate 5",
    )
    .chain(&Options::default())?;
    assert_eq!(chain.places, ["v", "a", "b"]);
    let state = |marking: [u32; 3]| chain.markings.chunks(3).position(|m| m == marking).unwrap();
    let order = [[0, 1, 0], [0, 0, 1], [0, 0, 0]].map(state);
    assert_eq!(order.map(|state| chain.initial[state]), [0.75, 0.25, 0.0]);
    let (matrix, mut dense) = (&chain.generator, [[0.0; 3]; 3]);
    for (row, span) in matrix.row_starts.windows(2).enumerate() {
        assert!(matrix.columns[span[0]..span[1]].is_sorted());
        (span[0]..span[1]).for_each(|k| dense[row][matrix.columns[k] as usize] = matrix.values[k]);
    }
    let expected = [[-2.0, 2.0, 0.0], [0.0, -5.0, 5.0], [0.0; 3]];
    assert_eq!(order.map(|from| order.map(|to| dense[from][to])), expected);
    Ok(())
}
