//! `--net` and `--assume`.

use sojourn_formats::Assumption;

use crate::support::{SRN, assuming, choose, fails, says};

const NETS: &str = "<pnml>
<net id='a'><name><text>3</text></name><place id='first'/></net>
<net id='b'><name><text>twin</text></name><place id='second'/></net>
<net id='c'><name><text>twin</text></name><place id='third'/></net></pnml>";

fn pipe(transition: &str, arc: &str) -> String {
    format!(
        "<pnml><net type='P/T net'><place id='p'/><transition id='t'><rate><value>3</value></rate>
         <timed><value>true</value></timed>{transition}</transition>
         <arc source='p' target='t'>{arc}</arc></net></pnml>"
    )
}

#[test]
fn a_net_is_chosen_by_name_then_id_then_number() {
    for (net, place) in [("3", "first"), ("c", "third"), ("2", "second")] {
        let net = choose(NETS, Some(net)).unwrap().instantiate(&[]).unwrap();
        assert_eq!(net.places.raw[0].name, place);
    }
    let listed = ["3 nets", "2. `twin` (id `b`)", "--net"];
    fails(choose(NETS, None), &listed);
    fails(choose(NETS, Some("twin")), &["several nets"]);
    fails(choose(NETS, Some("0")), &["no net `0`"]);
}

#[test]
fn idle_and_contradictory_choices_are_reported() {
    assert!(choose(SRN, Some("1")).unwrap().warnings()[0].contains("--net has no effect"));
    says(SRN, &[Assumption::Race], "", &["race has no effect"]);
    let both = [Assumption::ArcRoundsDown, Assumption::ArcRoundsNearest];
    fails(assuming(SRN, &both), &["contradicts"]);
}

#[test]
fn each_meaning_of_pipe_can_be_chosen() {
    use Assumption::*;
    let servers = pipe("<infiniteServer><value>true</value></infiniteServer>", "");
    let weight = |text| format!("<inscription><value>{text}</value></inscription>");
    let inhibitor = pipe("", &(weight("2") + "<type value='inhibitor'/>"));
    let halved = pipe("", &weight("#(p)/2"));
    let check = |text: &str, (usual, line), (other, other_line): (Assumption, _)| {
        says(text, &[], line, &[&other.to_string()]);
        says(text, &[usual], line, &[]);
        says(text, &[other], other_line, &[]);
    };
    let usual = (InfiniteServerKeepsRate, "rate 3 servers inf");
    let other = (InfiniteServerIgnoresRate, "rate 1 servers inf");
    check(&servers, usual, other);
    let usual = (InhibitorIgnoresWeight, "inhibit p");
    check(&inhibitor, usual, (InhibitorKeepsWeight, "inhibit 2*p"));
    let usual = (ArcRoundsNearest, "Floor(Add(Div(#p, 2), 0.5))");
    check(&halved, usual, (ArcRoundsDown, "Floor(Div(#p, 2))"));
}
