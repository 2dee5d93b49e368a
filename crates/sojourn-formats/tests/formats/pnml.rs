//! ISO place/transition nets, and the ways in which real files depart from the standard.

use sojourn_formats::Source;

use crate::support::{ISO, lines, read, reads_as, refuses, table, warns};

/// A net with the place `p`, the transition `t`, and `more` on its second line.
fn net(more: &str) -> String {
    format!("<pnml><net><place id='p'/><transition id='t'/>\n{more}</net></pnml>")
}

fn arc(attributes: &str, children: &str) -> String {
    format!("<arc source='p' target='t' {attributes}>{children}</arc>")
}

#[test]
fn pages_and_references_are_flattened() {
    let transition = "brew & pour: 2*café -> p2 inhibit 3*p2";
    reads_as(ISO, &["café = 4", "p2 = 0", transition]);
    assert_eq!(Source::parse("m", ISO).unwrap().warnings(), [""; 0]);
    let origin = read(ISO).unwrap().places[0].origin.clone().unwrap();
    assert_eq!(origin.to_string(), "m:7:7");
}

#[test]
fn other_spellings_of_the_xml_give_the_same_net() {
    let prefixed = ISO.replace('<', "<x:").replace("<x:/", "</x:");
    for text in [
        prefixed.replace("<x:?", "<?").replace("xmlns", "xmlns:x"),
        ISO.replace(">4<", "><![CDATA[4]]><"),
        ISO.replace(">4<", ">\n  4 <!-- cups --> <"),
        ISO.replace("café", "caf&#xE9;"),
        ISO.replace("\"p1\"", "' p1 '"),
        ISO.replace("<pnml ", "<!DOCTYPE pnml SYSTEM 'pnml.dtd'><pnml "),
        ISO.replace("grammar/ptnet", "grammar/pnmlcoremodel"),
        ISO.replace("<net ", "<module><net ")
            .replace("</net>", "</net></module>"),
    ] {
        assert_eq!(lines(&read(&text).unwrap()), lines(&read(ISO).unwrap()));
    }
}

#[test]
fn every_spelling_of_an_inhibitor_is_known() {
    for inhibitor in [
        arc("", "<type value='inhibitor'/>"),
        arc("", "<type value='inhibition'/>"),
        arc("", "<type><text>inhibitor</text></type>"),
        arc("", "<arctype><text>inhibitor</text></arctype>"),
        arc("type='inhibitor'", ""),
        arc("type='tapnInhibitor' inscription='[0,inf)' weight='1'", ""),
        arc("type='inhibitor' weight='2'", "") + &arc("type='inhibitor'", ""),
    ] {
        reads_as(&net(&inhibitor), &["p = 0", "t: none -> none inhibit p"]);
    }
}

#[test]
fn a_node_without_a_unique_name_goes_by_its_id() {
    let place = |id, name| format!("<place id='{id}'><name><text>{name}</text></name></place>");
    let names = [("a", "x"), ("b", "x"), ("c", "a"), ("d", "two\n words")];
    let text = net(&names.map(|(id, name)| place(id, name)).concat());
    let places = read(&text).unwrap().places;
    let names: Vec<_> = places.iter().map(|place| &place.name).collect();
    assert_eq!(names, ["p", "a", "b", "c", "two words"]);
}

#[test]
fn what_is_passed_over_is_reported_once() {
    let more = "<transition id='u'><delay/><time/><toolspecific tool='Clock'/></transition>";
    assert_eq!(
        Source::parse("m", &net(more)).unwrap().warnings(),
        [
            "m:2:20: the unknown element `delay` is ignored (and 1 more of this kind)",
            "m:2:35: the data of the tool `Clock` is ignored"
        ]
    );
}

#[test]
fn faults_in_the_net_are_refused_with_their_line() {
    let arcs = "
        type='transport' |                                             | unknown kind of arc `transport`
        type='normal'    | <type value='inhibitor'/>                   | two different kinds
                         | <hlinscription><structure/></hlinscription> | coloured
                         | <inscription/><inscription/>                | second";
    for [attributes, children, cause] in table(arcs) {
        refuses(&net(&arc(attributes, children)), &["m:2:", cause]);
    }
    for text in ["-1", "1.5", "1.000", "1,000", "many"] {
        let marking = format!("<initialMarking><text>{text}</text></initialMarking>");
        let model = net(&format!("<place id='q'>{marking}</place>"));
        refuses(&model, &["m:2:", "whole number", &format!("not `{text}`")]);
    }
}

#[test]
fn faults_in_the_structure_are_refused_with_their_line() {
    let rows = "
        <arc source='p' target='p'/>                  | two places
        <arc source='P' target='t'/>                  | did you mean `p`
        <arc source='p'/>                             | no `target`
        <arc source='t' target='p' type='inhibitor'/> | from a place
        <place id='t'/><place id='t'/>                | the id `t`
        <place/>                                      | no `id`
        <referencePlace id='r' ref='t'/>              | refers to a transition
        <transition id='u' guard='amount > 5'/>       | data nets
        <inhibitorArc source='p' target='t'/>         | `inhibitorArc`
        <group><place id='q'/></group>                | `group`
        </net><net id='other'>                        | 2 nets
        <referencePlace id='r' ref='s'/><referencePlace id='s' ref='r'/>                | cycle
        <transition id='u'><condition><text>#p / 2 == 1</text></condition></transition> | guard";
    for [more, cause] in table(rows) {
        refuses(&net(more), &["m:2:", cause]);
    }
}

#[test]
fn a_file_without_a_plain_net_is_refused() {
    refuses("<pnml/>", &["no net"]);
    refuses("<pnml><net/></pnml>", &["no places"]);
    refuses("<html/>", &["no net", "`html`"]);
    refuses(&ISO.replace("ptnet", "symmetricnet"), &["m:3:", "coloured"]);
}

#[test]
fn broken_xml_is_refused_and_entities_are_never_expanded() {
    refuses("<pnml>\n<net>", &["m:2:1", "`net`", "cut short"]);
    refuses("<pnml>\n<net></pnml>", &["m:2:", "XML"]);
    refuses("<pnml a='1' a='2'/>", &["XML", "duplicated"]);
    refuses(&format!("{ISO}<pnml/>"), &["second root"]);
    let declared = "<!DOCTYPE pnml [<!ENTITY more 'text'>]>";
    refuses(&format!("{declared}<pnml>&more;</pnml>"), &["`more`"]);
    refuses(&format!("{declared}<pnml a='&more;'/>"), &["more"]);
}

#[test]
fn read_and_reset_arcs_keep_their_meaning_beside_other_arcs() {
    let weight = |n| format!("<inscription><text>{n}</text></inscription>");
    let of = |kind, n| arc(kind, &weight(n));
    let guarded = "t: #p*p -> none when And(Ge(#p, 2), Ge(#p, 3))";
    let (input, test, reset) = (of("", 2), of("type='read'", 3), of("type='reset'", 1));
    for (arcs, line) in [
        (test.clone(), "t: 3*p -> 3*p"),
        (reset.repeat(2), "t: #p*p -> none"),
        (input.clone() + &test, "t: 2*p -> none when Ge(#p, 3)"),
        (input + &reset + &test, guarded),
    ] {
        reads_as(&net(&arcs), &["p = 0", line]);
    }
}

#[test]
fn a_greatspn_export_keeps_its_guards_and_is_said_to_lack_timing() {
    let guard = "<condition><text>#p &lt; N &amp;&amp; #p != 1</text></condition>";
    let text = net(&format!("<transition id='u'>{guard}</transition>"));
    let text = text.replace("<net>", "<!-- Written by GreatSPN Editor. --><net>");
    let source = Source::parse("m", &text).unwrap();
    assert!(source.warnings()[0].contains("drops all timing"));
    crate::support::fails(source.instantiate(&[]), &["--set"]);
    let lines = lines(&source.instantiate(&[("N".into(), 4.0)]).unwrap());
    assert_eq!(lines[3], "u: none -> none when And(Lt(#p, N), Ne(#p, 1))");
}

#[test]
fn positions_are_centres_and_bends_leave_out_the_ends() {
    let drawn = |place: &str, transition: &str, arc: &str| {
        let graphics = "<graphics><position x='10' y='20,5'/><dimension x='40' y='8'/></graphics>";
        let net = read(&format!(
            "<pnml><net type='P/T net'><place id='p'>{graphics}{place}</place><transition id='t'>\
             {transition}</transition><arc source='p' target='t'>{arc}</arc></net></pnml>"
        ))
        .unwrap();
        let points = net.places.raw[0].position.iter();
        let points = points.chain(&net.transitions.raw[0].inputs[0].bends);
        points.map(|point| (point.x, point.y)).collect::<Vec<_>>()
    };
    let bend = "<graphics><position x='3' y='4'/><position x='NaN' y='4'/></graphics>";
    assert_eq!(drawn("", "", bend), [(10.0, 20.5), (3.0, 4.0)]);
    let woped = "<toolspecific tool='WoPeD'/>";
    assert_eq!(drawn(woped, "", ""), [(30.0, 24.5)]);
    let path = "<arcpath x='1' y='2'/><arcpath x='3' y='4'/><arcpath x='5' y='6'/>";
    let timed = "<timed>true</timed>";
    assert_eq!(drawn("", timed, path), [(25.0, 35.5), (3.0, 4.0)]);
}

#[test]
fn a_label_of_unknown_structure_is_not_taken_as_empty() {
    let rows = "
        <type><name>inhibitor</name></type>                               | `name`
        <type name='inhibitor'/>                                          | `name`
        <inscription><text/><structure><n>2</n></structure></inscription> | `structure`
        <inscription><text><b>2</b></text></inscription>                  | `b`";
    for [label, unread] in table(rows) {
        refuses(&net(&arc("", label)), &[unread, "no `text`"]);
    }
    let marking = "<initialMarking><token><value>3</value></token></initialMarking>";
    let place = format!("<place id='q'>{marking}</place>");
    refuses(&net(&place), &["`initialMarking`", "`token`"]);
    let drawn = arc("", "<inscription><graphics/></inscription>");
    reads_as(&net(&drawn), &["p = 0", "t: p -> none"]);
}

#[test]
fn an_unknown_attribute_of_an_arc_does_not_pass_silently() {
    for attribute in "kind='inhibitor' inhibitor='true' style='reset' multiplicity='2'".split(' ') {
        refuses(&net(&arc(attribute, "")), &["could change this arc"]);
    }
    warns(&net(&arc("colour='red'", "")), "attribute `colour`");
}
