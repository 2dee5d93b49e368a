//! Measures that are added to a net which no reader made.

use sojourn_formats::Source;

const NET: &str = "param n = 2  let busy = #p > 0  place q  place p = n  timed t: p -> q rate 1";

#[test]
fn they_resolve_as_if_they_stood_in_the_model() {
    let added = "let k = n + 1  for i in 1..n { m[i] = k * at(i, busy + #p + fires(t)) }  s = m[2]";
    let mut whole = Source::parse("net", NET).unwrap();
    let net = whole.instantiate(&[]).unwrap();
    let mut alone = Source::default();
    for source in [&mut whole, &mut alone] {
        source.add_measures("added", added).unwrap();
    }
    let (want, got) = (whole.instantiate(&[]).unwrap(), alone.extend(net).unwrap());
    assert_eq!(got.measures.len(), 3);
    assert!(got.expressions().eq(want.expressions()));
    assert_eq!(got.structural, want.structural);
}

#[test]
fn mistakes_are_explained_by_the_names_of_the_net() {
    for (added, words) in [("m = steady(p)", "`p` is a place"), ("n = 1", "net:1:7")] {
        let net = Source::parse("net", NET).unwrap().instantiate(&[]).unwrap();
        let mut source = Source::default();
        source.add_measures("added", added).unwrap();
        let error = source.extend(net).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
