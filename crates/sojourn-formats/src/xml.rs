//! An XML file as a compact tree of elements that know their positions.
//!
//! Element names lose their namespace prefix; text and attribute values are trimmed. A DOCTYPE
//! is skipped, so the only entities are XML's own five and character references.

use std::sync::Arc;

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use sojourn_net::{Diagnostic, Origin, Point, SourceText};

use crate::limits;
use crate::wording::Quoted;

/// A part of [`Tree::strings`].
#[derive(Clone, Copy, Default)]
struct TextSpan {
    start: u32,
    end: u32,
}

struct ElementRecord {
    name: TextSpan,
    text: TextSpan,
    at: u32,
    /// Its attributes run from here to the next record's first.
    first_attribute: u32,
    /// The index of the first record after its descendants.
    end: u32,
}

/// The elements in the order of the file; the root is the first.
pub(crate) struct Tree {
    source: Arc<SourceText>,
    records: Vec<ElementRecord>,
    attributes: Vec<(TextSpan, TextSpan)>,
    strings: String,
}

/// An element whose end tag is still to come, and its text so far.
struct Open {
    index: usize,
    text: String,
}

impl Tree {
    pub fn parse(source: &Arc<SourceText>) -> Result<Self, Diagnostic> {
        let mut tree = Self {
            source: Arc::clone(source),
            records: Vec::new(),
            attributes: Vec::new(),
            strings: String::new(),
        };
        let fault = |at: u64, cause: String| {
            let cause = cause.chars().filter(|c| !c.is_control()).take(300);
            let message = format!("cannot read the XML: {}", cause.collect::<String>());
            Diagnostic::new(message).at(Origin::new(source, at as usize))
        };
        let mut reader = Reader::from_str(&source.text);
        let mut open = Vec::new();
        loop {
            sojourn_base::checkpoint();
            let at = reader.buffer_position();
            match reader.read_event() {
                Ok(Event::Eof) => break,
                Ok(event) => tree.take(event, at, &mut open).map_err(|e| fault(at, e))?,
                Err(error) => return Err(fault(reader.error_position(), error.to_string())),
            }
        }
        if let Some(unclosed) = open.last() {
            let record = &tree.records[unclosed.index];
            let name = Quoted(tree.string(record.name));
            let cause = format!("the file ends before {name} is closed; is it cut short?");
            return Err(fault(record.at.into(), cause));
        }
        if tree.records.is_empty() {
            return Err(fault(0, "it has no element".to_owned()));
        }
        Ok(tree)
    }

    pub fn root(&self) -> Element<'_> {
        let (tree, index) = (self, 0);
        Element { tree, index }
    }

    fn take(&mut self, event: Event, at: u64, open: &mut Vec<Open>) -> Result<(), String> {
        match event {
            Event::Start(tag) => self.open(&tag, at, open)?,
            Event::Empty(tag) => {
                self.open(&tag, at, open)?;
                self.close(open);
            }
            Event::End(_) => self.close(open),
            Event::Text(text) => add_text(&text, open)?,
            Event::CData(text) => add_text(&text, open)?,
            Event::GeneralRef(reference) => add_text(&resolve(&reference)?, open)?,
            _ => {}
        }
        Ok(())
    }

    fn open(&mut self, tag: &BytesStart, at: u64, open: &mut Vec<Open>) -> Result<(), String> {
        if open.is_empty() && !self.records.is_empty() {
            return Err("there is a second root element".to_owned());
        }
        if open.len() >= limits::DEPTH {
            let limit = limits::DEPTH;
            let cause = format!("it is nested more deeply than the limit of {limit}");
            return Err(cause);
        }
        open.push(Open {
            index: self.records.len(),
            text: String::new(),
        });
        let name = self.store(tag.local_name().as_ref());
        self.records.push(ElementRecord {
            name,
            text: TextSpan::default(),
            at: at as u32,
            first_attribute: self.attributes.len() as u32,
            end: 0,
        });
        self.check_size()?;
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(|error| error.to_string())?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0);
            let value = value.map_err(|error| error.to_string())?;
            let entry = (self.store(attribute.key.as_ref()), self.store(&value));
            self.attributes.push(entry);
            self.check_size()?;
        }
        Ok(())
    }

    fn close(&mut self, open: &mut Vec<Open>) {
        if let Some(Open { index, text }) = open.pop() {
            self.records[index].text = self.store(&text);
            self.records[index].end = self.records.len() as u32;
        }
    }

    fn check_size(&self) -> Result<(), String> {
        let limit = limits::XML_ITEMS;
        if self.records.len() + self.attributes.len() > limit {
            let cause = format!("it has more elements and attributes than the limit of {limit}");
            return Err(cause);
        }
        Ok(())
    }

    fn store(&mut self, text: &str) -> TextSpan {
        let start = self.strings.len() as u32;
        self.strings.push_str(text.trim());
        let end = self.strings.len() as u32;
        TextSpan { start, end }
    }

    fn string(&self, span: TextSpan) -> &str {
        &self.strings[span.start as usize..span.end as usize]
    }
}

fn add_text(text: &str, open: &mut [Open]) -> Result<(), String> {
    match open.last_mut() {
        Some(element) if element.text.is_empty() => element.text.push_str(text.trim_start()),
        Some(element) => element.text.push_str(text),
        None if text.trim().is_empty() => {}
        None => return Err("there is text outside the root element".to_owned()),
    }
    Ok(())
}

fn resolve(reference: &BytesRef) -> Result<String, String> {
    if let Some(c) = reference.resolve_char_ref().map_err(|e| e.to_string())? {
        return Ok(c.to_string());
    }
    let text = resolve_xml_entity(reference).map(String::from);
    text.ok_or_else(|| {
        let name = Quoted(reference);
        format!("the entity {name} is not one of XML's own, and no others are expanded")
    })
}

/// It may have a decimal comma. No drawing is as large as 1e9, and sums of less stay finite.
pub(crate) fn coordinate(text: &str) -> Option<f64> {
    let number = (text.parse()).or_else(|_| text.replace(',', ".").parse());
    number.ok().filter(|number: &f64| number.abs() < 1e9)
}

#[derive(Clone, Copy)]
pub(crate) struct Element<'t> {
    tree: &'t Tree,
    index: usize,
}

impl<'t> Element<'t> {
    fn record(self) -> &'t ElementRecord {
        &self.tree.records[self.index]
    }

    pub fn name(self) -> &'t str {
        self.tree.string(self.record().name)
    }

    pub fn text(self) -> &'t str {
        self.tree.string(self.record().text)
    }

    pub fn attributes(self) -> impl Iterator<Item = (&'t str, &'t str)> {
        let tree = self.tree;
        let next = tree.records.get(self.index + 1);
        let end = next.map_or(tree.attributes.len(), |next| next.first_attribute as usize);
        let own = tree.attributes[self.record().first_attribute as usize..end].iter();
        own.map(move |&(key, value)| (tree.string(key), tree.string(value)))
    }

    pub fn attribute(self, name: &str) -> Option<&'t str> {
        let found = self.attributes().find(|&(key, _)| key == name);
        found.map(|(_, value)| value)
    }

    /// An attribute, unless it is absent or empty.
    pub fn filled(self, name: &str) -> Option<&'t str> {
        self.attribute(name).filter(|value| !value.is_empty())
    }

    /// The attributes `x` and `y`. A fault in the drawing is no fault in the net.
    pub fn point(self) -> Option<Point> {
        let [x, y] = ["x", "y"].map(|key| coordinate(self.attribute(key)?));
        Some(Point { x: x?, y: y? })
    }

    pub fn required(self, name: &str) -> Result<&'t str, Diagnostic> {
        let value = self.filled(name);
        value.ok_or_else(|| self.error(format!("this {} has no `{name}`", Quoted(self.name()))))
    }

    pub fn children(self) -> impl Iterator<Item = Element<'t>> {
        let (tree, end) = (self.tree, self.record().end as usize);
        let inside = move |index| (index < end).then_some(Element { tree, index });
        std::iter::successors(inside(self.index + 1), move |child| {
            inside(child.record().end as usize)
        })
    }

    pub fn child(self, name: &str) -> Option<Element<'t>> {
        self.named(name).next()
    }

    pub fn named(self, name: &str) -> impl Iterator<Item = Element<'t>> {
        self.children().filter(move |child| child.name() == name)
    }

    pub fn descendants(self) -> impl Iterator<Item = Element<'t>> {
        let tree = self.tree;
        (self.index + 1..self.record().end as usize).map(move |index| Element { tree, index })
    }

    pub fn source(self) -> &'t Arc<SourceText> {
        &self.tree.source
    }

    /// The offset of its start tag.
    pub fn at(self) -> usize {
        self.record().at as usize
    }

    pub fn origin(self) -> Origin {
        Origin::new(self.source(), self.at())
    }

    pub fn error(self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).at(self.origin())
    }
}
