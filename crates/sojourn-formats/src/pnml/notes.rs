//! What was assumed while reading: one warning for each kind of assumption.

use sojourn_net::Origin;

use crate::xml::Element;

#[derive(Default)]
pub(crate) struct Notes(Vec<Note>);

struct Note {
    kind: &'static str,
    text: String,
    repeats: usize,
}

impl Notes {
    /// Notes an assumption about `element`; later ones of the same `kind` are only counted.
    pub fn add(&mut self, kind: &'static str, element: Element, text: impl FnOnce() -> String) {
        self.add_at(kind, element.origin(), text);
    }

    pub fn add_at(&mut self, kind: &'static str, origin: Origin, text: impl FnOnce() -> String) {
        match self.0.iter_mut().find(|note| note.kind == kind) {
            Some(note) => note.repeats += 1,
            None => self.0.push(Note {
                kind,
                text: format!("{origin}: {}", text()),
                repeats: 0,
            }),
        }
    }

    pub fn into_warnings(self) -> impl Iterator<Item = String> {
        self.0.into_iter().map(|note| match note.repeats {
            0 => note.text,
            more => format!("{} (and {more} more of this kind)", note.text),
        })
    }
}
