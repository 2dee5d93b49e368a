//! A label of a node or an arc, in any of its spellings.

use sojourn_net::Diagnostic;

use crate::syntax::Ast;
use crate::wording::Quoted;
use crate::xml::Element;

#[derive(Clone, Copy)]
pub(super) struct PnmlLabel<'t> {
    pub name: &'static str,
    pub text: &'t str,
    pub element: Element<'t>,
    /// Whether it is spelt PIPE's way, in a `value` child, and so may be an expression.
    pub pipe: bool,
}

impl<'t> PnmlLabel<'t> {
    /// The child or attribute `name` of `owner`, even if it is empty.
    pub fn find(owner: Element<'t>, name: &'static str) -> Result<Option<Self>, Diagnostic> {
        sojourn_base::checkpoint();
        let label = |text, element, pipe| Self {
            name,
            text,
            element,
            pipe,
        };
        let Some(outer) = only_child(owner, name)? else {
            return Ok(owner.attribute(name).map(|text| label(text, owner, false)));
        };
        let found = match (only_child(outer, "text")?, only_child(outer, "value")?) {
            (Some(text), Some(value)) if text.text() != value.text() => {
                let message = format!("this `{name}` has a `text` and a different `value`");
                return Err(outer.error(message));
            }
            (Some(text), _) => label(text.text(), text, false),
            (None, Some(value)) => label(value.text(), value, true),
            (None, None) => {
                let text = outer.attribute("value").or(outer.attribute("text"));
                label(text.unwrap_or(outer.text()), outer, false)
            }
        };
        // A name has no bearing on what the net does.
        if found.text.is_empty() && name != "name" {
            refuse_unread_content(outer)?;
        }
        Ok(Some(found))
    }

    pub fn filled(owner: Element<'t>, name: &'static str) -> Result<Option<Self>, Diagnostic> {
        Ok(Self::find(owner, name)?.filter(|label| !label.text.is_empty()))
    }

    /// The truth value of a label, unless it is absent or empty.
    pub fn flag(owner: Element<'t>, name: &'static str) -> Result<Option<bool>, Diagnostic> {
        let Some(label) = Self::filled(owner, name)? else {
            return Ok(None);
        };
        let flag = label.text.to_ascii_lowercase().parse().map(Some);
        flag.map_err(|_| label.not("`true` or `false`"))
    }

    pub fn integer(self) -> Result<Ast, Diagnostic> {
        match self.text.parse::<f64>() {
            Ok(number) if number.fract() == 0.0 => Ok(Ast::number(number, self.element.at())),
            _ => Err(self.not("a whole number")),
        }
    }

    pub fn not(self, wanted: &str) -> Diagnostic {
        let (name, text) = (self.name, Quoted(self.text));
        let message = format!("`{name}` must be {wanted}, not {text}");
        self.element.error(message)
    }
}

/// A label with no text is empty only if it says nothing in some other way.
fn refuse_unread_content(label: Element) -> Result<(), Diagnostic> {
    let element = label.children().find_map(|child| match child.name() {
        "graphics" | "toolspecific" => None,
        "text" | "value" => child.children().next(),
        _ => Some(child),
    });
    let attribute = || {
        let mut attributes = label.attributes();
        attributes.find(|&(key, value)| !value.is_empty() && key != "id" && !is_xml_own(key))
    };
    let unread = element.map(Element::name).or_else(|| Some(attribute()?.0));
    let Some(unread) = unread else {
        return Ok(());
    };
    let (name, unread) = (Quoted(label.name()), Quoted(unread));
    let error = label.error(format!("this {name} has a {unread} but no `text`"));
    Err(error.help("write its value in a `text` element"))
}

/// Whether an attribute belongs to XML itself, as a namespace does.
pub(super) fn is_xml_own(key: &str) -> bool {
    key.starts_with("xml")
}

fn only_child<'t>(owner: Element<'t>, name: &str) -> Result<Option<Element<'t>>, Diagnostic> {
    let mut found = owner.named(name);
    match (found.next(), found.next()) {
        (_, Some(second)) => {
            let owner = Quoted(owner.name());
            Err(second.error(format!("this {owner} has a second `{name}`")))
        }
        (first, None) => Ok(first),
    }
}
