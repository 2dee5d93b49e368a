//! Work that is reused gives the results of work that is done afresh.

use std::sync::Arc;

use sojourn_formats::Source;
use sojourn_measure::{Guarantee, Options, Outcome, Session, Solution};
use sojourn_net::{CompiledNet, MeasureId};

/// Immediates, weights, a marking-dependent rate, a guard, a halt and a vanishing start.
const LINE: &str = "
    param x = 1  param c = 0.3  param limit = 99  param stop = 99
    place start = 1  place choice
    for i in 1..3 { place q[i] capacity 13 }
    immediate early: start -> q[1] weight c
    immediate late:  start -> none
    timed arrive: none -> choice rate 2 when #q[1] + #q[2] < limit and #q[1] < 13 and #q[2] < 13
    immediate first:  choice -> q[1] weight c
    immediate second: choice -> q[2] weight 1 - c
    timed one:   q[1] -> q[3] rate x servers 2
    timed two:   q[2] -> q[3] rate 2
    timed three: q[3] -> none rate 1 + x / (1 + #q[3])
    halt when #q[3] >= stop
    measure length = steady(#q[3])
    measure rare = steady(#q[1] == 12)
    measure soon = at(0.5, #q[1])
    measure served = accumulated(2, fires(three))
";

fn line(settings: &[(&str, f64)]) -> (Arc<CompiledNet>, Vec<MeasureId>) {
    let settings: Vec<_> = settings
        .iter()
        .map(|&(name, value)| (name.to_owned(), value))
        .collect();
    let net = Source::parse("line", LINE)
        .unwrap()
        .instantiate(&settings)
        .unwrap();
    let wanted = net.measures.indices().collect();
    (Arc::new(CompiledNet::new(net).unwrap()), wanted)
}

fn agree(found: &[Outcome], fresh: &[Outcome]) {
    assert_eq!(found.len(), fresh.len());
    for (a, b) in found.iter().zip(fresh) {
        assert!(
            (a.value - b.value).abs() <= a.error + b.error,
            "{a:?} is not {b:?}"
        );
    }
}

fn session(net: &Arc<CompiledNet>) -> Session {
    Session::new(Arc::clone(net), Options::default())
}

fn afresh(net: &Arc<CompiledNet>, wanted: &[MeasureId]) -> Solution {
    session(net).solve(wanted, &|_| {}).unwrap()
}

fn explorations(points: &[&[(&str, f64)]]) -> u64 {
    let mut session = session(&line(&[]).0);
    for settings in points {
        let (net, wanted) = line(settings);
        let fresh = afresh(&net, &wanted);
        session.advance(net);
        let found = session.solve(&wanted, &|_| {}).unwrap();
        assert_eq!(found.states, fresh.states);
        agree(&found.measures, &fresh.measures);
    }
    session.explorations()
}

#[test]
fn rates_and_weights_share_a_state_space() {
    let points: [&[_]; 6] = [
        &[],
        &[("x", 2.0)],
        &[("x", 2.1)],
        &[("x", 2.2)],
        &[("c", 0.5)],
        &[("x", 0.01), ("c", 0.9)],
    ];
    assert_eq!(explorations(&points), 2);
}

#[test]
fn a_change_of_the_markings_or_edges_is_noticed() {
    for change in [("x", 0.0), ("c", 1.0), ("limit", 20.0), ("stop", 13.0)] {
        assert!(
            explorations(&[&[], &[("x", 2.0)], &[change], &[("x", 3.0)]]) > 2,
            "{change:?}"
        );
    }
}

#[test]
fn measures_asked_one_at_a_time_are_the_same() {
    let (net, wanted) = line(&[]);
    let mut session = session(&net);
    let each = |&id| session.measure(&net, &[id], &|_| {}).unwrap();
    let found: Vec<_> = wanted.iter().flat_map(each).collect();
    agree(&found, &afresh(&net, &wanted).measures);
}

#[test]
fn one_exploration_serves_a_survey_and_all_that_follows() {
    let counts = "measure chosen = steady((1 + #q[3]) * fires(first))";
    let source = Source::parse("line", &format!("{LINE} {counts}").replace("13", "4"));
    let net = Arc::new(CompiledNet::new(source.unwrap().instantiate(&[]).unwrap()).unwrap());
    let (mut session, wanted) = (session(&net), Vec::from_iter(net.net().measures.indices()));
    let (survey, fresh) = (session.survey(&wanted, &|_| {}), afresh(&net, &wanted));
    assert_eq!(survey.unwrap().states, fresh.states);
    agree(
        &session.solve(&wanted, &|_| {}).unwrap().measures,
        &fresh.measures,
    );
    agree(
        &session.sensitivity(&wanted, &|_| {}).unwrap().0.measures,
        &fresh.measures,
    );
    let again = net
        .net()
        .measures
        .iter()
        .map(|own| (format!("{}'", own.name), own.expr.clone()));
    let (extended, added) = session.extended(again).unwrap();
    agree(
        &session.measure(&extended, &added, &|_| {}).unwrap(),
        &fresh.measures,
    );
    session.distribution(1.0, &|_| {}).unwrap();
    session.chain(&|_| {}).unwrap();
    assert_eq!(session.explorations(), 1);
    // A session may move to another thread between calls.
    std::thread::spawn(move || drop(session)).join().unwrap();
}

#[test]
fn a_kept_estimate_is_not_taken_for_a_bound() {
    let (net, wanted) = line(&[]);
    let mut session = session(&net);
    for (certify, guarantee) in [(false, Guarantee::Estimate), (true, Guarantee::Bound)] {
        session.options_mut().certify = certify;
        let found = session.solve(&wanted[..1], &|_| {}).unwrap();
        assert_eq!(found.measures[0].guarantee, guarantee);
    }
}
