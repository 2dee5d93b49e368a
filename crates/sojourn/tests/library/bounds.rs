//! The benchmark nets pack well only if their structure bounds every place. This needs both a
//! reader and the invariants, which first meet in this crate.

use std::path::Path;

use sojourn_formats::Source;
use sojourn_net::CompiledNet;

#[test]
fn every_place_of_the_benchmark_nets_has_a_proven_bound() {
    let nets = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../nets");
    for (name, size, most) in [
        ("fms", 7, 7),
        ("kanban", 5, 5),
        ("cluster", 128, 128),
        ("polling", 14, 1),
    ] {
        let source = Source::open(&nets.join(name).with_extension("srn")).unwrap();
        let net = source.instantiate(&[("N".to_owned(), f64::from(size))]);
        let net = CompiledNet::new(net.unwrap()).unwrap();
        let bounds = net
            .incidence()
            .place_bounds(net.initial_marking(), net.capacities());
        let bounds: Option<Vec<_>> = bounds.into_iter().collect();
        assert_eq!(
            bounds.and_then(|all| all.into_iter().max()),
            Some(most),
            "{name}"
        );
    }
}
