//! Drawings keep the net's layout, leave room between nodes, and keep names as text.

use sojourn_formats::draw;
use sojourn_net::{Net, Point};

fn ring(places: usize) -> Net {
    let text = format!(
        "for i in 1..{places} {{ place p[i] timed t[i]: p[i] -> p[i % {places} + 1] rate 2 }} place alone"
    );
    crate::support::read(&text).unwrap()
}

#[test]
fn arranged_nodes_do_not_overlap() {
    for places in [1, 12, 400] {
        let nodes = draw::positions(&ring(places));
        for (index, a) in nodes.iter().enumerate() {
            let is_clear = |b: &Point| (a.x - b.x).hypot(a.y - b.y) > 60.0;
            assert!(nodes[..index].iter().all(is_clear), "{a:?}");
        }
    }
}

#[test]
fn a_files_layout_is_kept_unless_it_piles_the_nodes_up() {
    let mut net = ring(1);
    let at = |x| Point { x, y: 7.0 };
    net.places[0].position = Some(at(10.0));
    net.places[1].position = Some(at(200.0));
    net.transitions[0].position = Some(at(90.0));
    assert_eq!(draw::positions(&net), [at(10.0), at(200.0), at(90.0)]);
    net.places[1].position = Some(at(10.0));
    assert_ne!(draw::positions(&net)[0], draw::positions(&net)[1]);
}

#[test]
fn names_stay_text() {
    let mut net = ring(2);
    net.places[0].name = "<b>&amp;\"\\N\u{1b}".to_owned();
    let svg = draw::svg(&net);
    assert!(svg.contains("&lt;b&gt;&amp;amp;"), "{svg}");
    let counts = ["<b>", "\u{1b}", "<polygon", r#"r="16""#].map(|part| svg.matches(part).count());
    assert_eq!(counts, [0, 0, 4, 3]);
    assert!(draw::dot(&net).contains(r#"xlabel="<b>&amp;amp;\"\\N ""#));
}
