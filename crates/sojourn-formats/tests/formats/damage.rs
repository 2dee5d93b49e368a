//! Seeded damage to a text: blind, or along the lines of its XML or its words.

use std::ops::Range;

use fastrand::Rng;

#[rustfmt::skip]
const PIECES: &[&str] = &[
    "(", ")", "[", "]", "{", "}", "\"", "\\", ",", "..", "#", "-", "/", "*", "^", "=", "@", "<",
    ">", "&", "&#0;", "<![CDATA[", "<!--", "/*", "\0", "\r", "é", "\u{301}", "😀", "0", "-1", ".5",
    "1e308", "inf", " n ", " i ", " not ", " if ", " for i in 1..n { ", "sum(i in 0..n, ", "p1",
    "r1", "P0", "#(P0)", "Red,1,", "<page>", "</page>", " delay uniform(1, 2) ",
];

/// What may stand for a whole value or word.
#[rustfmt::skip]
const VALUES: &[&str] = &[
    "", "0", "-0", "-1", "2", "0,5", "1.5", "1e308", "1e-320", "1e999", "NaN", "inf", "4294967296",
    "18446744073709551616", "1/0", "0/0", "true", "false", "é😀", "Default,2", "Default,", ",",
    "#(P0)/2", "cap(P0)", "1;2", "2;0;1", "0;0", ";", "reset", "read", "inhibitor", "inhibition",
    "IMMEDIATE", "EXPONENTIAL", "UNIFORM", "GAMMA", "LOGNORMAL", "WEIBULL", "UNDEFINED",
];

/// Elements that a reader looks for and few files have.
#[rustfmt::skip]
const ELEMENTS: &[&str] = &[
    "<type value='reset'/>", "<type value='read'/>", "<type value='inhibitor'/>",
    "<condition><text>#P0 > n || !(#p1 == 2)</text></condition>", "<capacity>1</capacity>",
    "<infiniteServer><value>true</value></infiniteServer>", "<arcpath x='1' y='1e308'/>",
    "<inscription><value>#(P0)/2</value></inscription>", "<toolspecific tool='WoPeD'/>",
    "<referencePlace id='r1' ref='r1'/>", "<definition id='n' name='n' expression='n'/>",
];

pub fn damage(text: &str, rng: &mut Rng) -> String {
    let mut text = text.to_owned();
    let xml = text.trim_start().starts_with('<');
    for _ in 0..rng.usize(1..4) {
        let edit = match rng.u8(..4) {
            0 => None,
            1 if xml => swap(&text, &elements(&text), ELEMENTS, true, rng),
            1 => swap(&text, &parts(&text, |c| c == '\n'), &[""], true, rng),
            _ if xml => swap(&text, &values(&text), VALUES, false, rng),
            _ => {
                let words = parts(&text, |c| !c.is_alphanumeric());
                swap(&text, &words, VALUES, false, rng)
            }
        };
        let (span, piece) = edit.unwrap_or_else(|| blind(&text, rng));
        text.replace_range(span, &piece);
    }
    text
}

type Edit = (Range<usize>, String);

fn blind(text: &str, rng: &mut Rng) -> Edit {
    let span = |rng: &mut Rng| {
        let start = text.floor_char_boundary(rng.usize(..=text.len()));
        let longest = [0, 2, 8, 80][rng.usize(..4)];
        start..text.floor_char_boundary(start + rng.usize(..=longest))
    };
    let piece = match rng.u8(..4) {
        0 => "",
        1 => &text[span(rng)],
        _ => PIECES[rng.usize(..PIECES.len())],
    };
    (span(rng), piece.to_owned())
}

/// Puts another of `spans` or one of `stock` in place of a span or, if `insert` allows, before it.
fn swap(
    text: &str,
    spans: &[Range<usize>],
    stock: &[&str],
    insert: bool,
    rng: &mut Rng,
) -> Option<Edit> {
    let mut span = rng.choice(spans)?.clone();
    let piece = match rng.u8(..5) {
        0 => "",
        1 | 2 => &text[rng.choice(spans)?.clone()],
        _ => rng.choice(stock)?,
    };
    if insert && rng.bool() {
        span.end = span.start;
    }
    Some((span, piece.to_owned()))
}

fn parts(text: &str, separator: impl Fn(char) -> bool) -> Vec<Range<usize>> {
    let filled = text.split(separator).filter(|part| !part.is_empty());
    filled.map(|part| span_of(text, part)).collect()
}

fn span_of(text: &str, part: &str) -> Range<usize> {
    let start = part.as_ptr().addr() - text.as_ptr().addr();
    start..start + part.len()
}

/// The values of attributes, and the texts between tags.
fn values(xml: &str) -> Vec<Range<usize>> {
    let quoted = xml.split('"').skip(1).step_by(2);
    let texts = xml.split('<').filter_map(|tag| tag.split_once('>'));
    let texts = texts.map(|(_, text)| text).filter(|t| !t.trim().is_empty());
    quoted.chain(texts).map(|part| span_of(xml, part)).collect()
}

/// Each element, from its start tag to its end tag.
fn elements(xml: &str) -> Vec<Range<usize>> {
    let (mut open, mut found) = (Vec::new(), Vec::new());
    for (start, _) in xml.match_indices('<') {
        let Some((tag, _)) = xml[start..].split_once('>') else {
            break;
        };
        let end = start + tag.len() + 1;
        if tag.starts_with("</") {
            found.extend(open.pop().map(|start| start..end));
        } else if tag.ends_with('/') {
            found.push(start..end);
        } else if !tag.starts_with("<?") && !tag.starts_with("<!") {
            open.push(start);
        }
    }
    found
}
