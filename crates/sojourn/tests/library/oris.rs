//! The clocks of ORIS's nets, against closed forms.

use sojourn::{FileFormat, SimulationOptions};

use super::*;

const FORMATS: [FileFormat; 3] = [FileFormat::Srn, FileFormat::Pnml, FileFormat::Pnpro];

fn place(name: &str, tokens: u32) -> String {
    format!(
        "<place uuid='{name}'><properties><property id='default.marking' marking='{tokens}'/>\
         </properties></place>"
    )
}

/// `arcs` is like `a b -> c`, and `timing` a kind followed by its attributes.
fn transition(name: &str, arcs: &str, timing: &str, properties: &str) -> String {
    let (inputs, outputs) = arcs.split_once("->").unwrap();
    let (kind, attributes) = timing.split_once(' ').unwrap();
    let inputs = inputs.split_whitespace().map(|place| (place, name));
    let arcs = inputs.chain(outputs.split_whitespace().map(|place| (name, place)));
    let arcs = String::from_iter(arcs.map(|(from, to)| format!("<arc from='{from}' to='{to}'/>")));
    format!(
        "<transition uuid='{name}'><properties>{properties}<property id='transition.stochastic' \
         property-data-type='type.{kind}' {attributes}/></properties></transition>{arcs}"
    )
}

fn net(nodes: &[String]) -> Model {
    let nodes = nodes.concat();
    model(&format!(
        "<tpn-editor><tpn-entities>{nodes}</tpn-entities></tpn-editor>"
    ))
}

const AT_RATE_1: &str = "exponential lambda='1'";

/// `doze` ends a time awake after a delay of 1, and `poke` fires at rate 1 during it.
fn sleeper(poke: (&str, &str), doze: (&str, &str), keys: u32) -> Model {
    net(&[
        place("awake", 1),
        place("asleep", 0),
        place("key", keys),
        place("spare", 0),
        transition("poke", poke.0, AT_RATE_1, poke.1),
        transition("doze", doze.0, "deterministic value='1'", doze.1),
        transition("wake", "asleep -> awake", AT_RATE_1, ""),
    ])
}

#[test]
fn a_clock_restarts_if_it_is_disabled_between_taking_and_giving_in_every_format() {
    let guard = |text| format!("<property id='enablingFunction' enabling-function='{text}'/>");
    let (one_key, any_key) = (guard("key == 1"), guard("key + spare > 0"));
    let update = "<property id='markingUpdate' marking-update='awake = 1'/>";
    let swap = "<property id='markingUpdate' marking-update='spare = 1 - key, key = 1'/>";
    let assign = "<property id='markingUpdate' marking-update='key = 1'/>";
    let reset = "<property id='resetTransitions' reset-transitions='wake,doze'/>";
    let (plain, keyed) = ("awake -> asleep", "awake key -> asleep key");
    // With restarts, the mean wait for a gap of 1 between pokes is e - 1.
    let (restarted, kept) = (1.0 - (-1.0_f64).exp(), 0.5);
    for (poke, doze, keys, awake) in [
        (("awake -> awake", ""), (plain, ""), 1, restarted),
        (("awake ->", update), (plain, ""), 1, restarted),
        (("key -> key", ""), (keyed, ""), 1, restarted),
        (("key -> key", ""), (keyed, ""), 2, kept),
        (("key -> key", ""), (plain, ""), 1, kept),
        (("key -> key", ""), (plain, &*one_key), 1, restarted),
        (("key -> key", ""), (plain, &*any_key), 2, kept),
        (("key ->", swap), (plain, &*one_key), 1, restarted),
        (("->", assign), (keyed, ""), 1, kept),
        (("->", reset), (plain, ""), 1, restarted),
    ] {
        let original = sleeper(poke, doze, keys);
        assert_value(&solved(&original), "tokens(awake)", awake);
        for format in FORMATS {
            let converted = model(&original.convert(format, &Options::default()).unwrap());
            assert_value(&solved(&converted), "tokens(awake)", awake);
        }
    }
}

fn fixed(delay: f64, priority: i32, weight: &str) -> String {
    format!("deterministic value='{delay}' priority='{priority}' weight='{weight}'")
}

/// `win` and the `others` compete for the token in `p`.
fn contest(win: (&str, &str), others: &[(&str, &str)]) -> Model {
    let marked = [("p", 1), ("go", 1), ("ready", 0), ("won", 0), ("three", 3)];
    let mut nodes = Vec::from(marked.map(|(name, tokens)| place(name, tokens)));
    nodes.push(transition("win", win.0, win.1, ""));
    let others = others.iter().enumerate();
    nodes.extend(others.map(|(i, (arcs, timing))| transition(&format!("t{i}"), arcs, timing, "")));
    net(&nodes)
}

#[track_caller]
fn wins(mut contest: Model, chance: f64) {
    contest.add_measures("m = at(3, #won)").unwrap();
    let found = contest.simulate(&SimulationOptions::default(), &Options::for_simulation());
    let found = found.unwrap();
    assert!(found.run.finished);
    let found = found.measures[0].value;
    assert!(
        (found - chance).abs() <= 0.1 * chance * (1.0 - chance),
        "{found}"
    );
}

#[test]
fn delays_that_end_together_go_by_priority_and_then_by_weight() {
    let (usual, lower) = (fixed(2.0, 0, "1"), fixed(2.0, -1, "50"));
    let (win, lose) = ("p -> won", "p ->");
    wins(contest((win, &fixed(2.0, 1, "1")), &[(lose, &usual)]), 1.0);
    wins(contest((win, &lower), &[(lose, &usual)]), 0.0);
    wins(contest((win, &fixed(2.5, 1, "1")), &[(lose, &usual)]), 0.0);
    let weightless = fixed(1.0, 0, "three - 3");
    wins(contest((win, &usual), &[(lose, &weightless)]), 1.0);
    let weighted = contest(
        (win, &fixed(2.0, 0, "three")),
        &[(lose, &usual), (lose, &lower)],
    );
    wins(weighted.clone(), 0.75);
    let first_half = ("go -> ready", &*fixed(1.0, 0, "1"));
    let second_half = ("p ready -> won", &*fixed(1.0, 1, "1"));
    wins(contest(second_half, &[first_half, (lose, &usual)]), 1.0);

    let (options, heard) = listening();
    for format in FORMATS {
        weighted.convert(format, &options).unwrap();
        let warnings = heard();
        assert!(warnings.contains("fire in random order"), "{warnings}");
    }
}

#[test]
fn a_delay_that_has_ended_competes_with_the_immediate_transitions() {
    let first = ("go -> ready", &*fixed(2.0, 5, "1"));
    for (priority, chance) in [(0, 0.0), (1, 0.25), (2, 1.0)] {
        let immediate = ("p ready ->", "immediate priority='1' weight='3'");
        let ended = ("p -> won", &*fixed(2.0, priority, "1"));
        wins(contest(ended, &[first, immediate]), chance);
    }
}
