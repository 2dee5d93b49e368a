//! Chooses the reader for a text by its content, and names the formats that have none.

use std::sync::Arc;

use sojourn_net::{ModelError, SourceText};

use crate::context::Context;
use crate::syntax::Statement;
use crate::wording::Quoted;
use crate::{pnml, srn, xml};

const READABLE: &str = "the formats that can be read are .srn and PNML";

/// Reads a model, telling `context` what was assumed.
pub(crate) fn read(
    source: &Arc<SourceText>,
    context: &mut Context,
) -> Result<Vec<Statement>, ModelError> {
    let text = source.text.trim_start();
    if text.starts_with('<') {
        return read_xml(source, context);
    }
    if let Some(format) = foreign_text(text) {
        let message = format!("{} is {format}, which is not supported", source.name);
        return Err(ModelError::new(message).help(READABLE));
    }
    srn::model(source)
}

fn read_xml(source: &Arc<SourceText>, context: &mut Context) -> Result<Vec<Statement>, ModelError> {
    let tree = xml::Tree::parse(source)?;
    let root = tree.root();
    let format = match root.name() {
        "pnml" => return pnml::read(root, context),
        "project" if root.child("gspn").is_some() => "a GreatSPN project",
        "net" if root.attribute("netclass").is_some() => "a TimeNET model",
        "tpn-editor" => "an ORIS model",
        name => {
            let name = Quoted(name);
            let message = format!("no net was recognised: the root element is {name}, not `pnml`");
            return Err(root.error(message).help(READABLE));
        }
    };
    let message = format!("this is {format}, which is not supported");
    Err(root.error(message).help(READABLE))
}

fn foreign_text(text: &str) -> Option<&'static str> {
    let first_word = text.split(|c: char| !c.is_ascii_alphabetic()).next()?;
    if text.starts_with("|0|") {
        Some("a GreatSPN .net file")
    } else if text.starts_with("|256") {
        Some("a GreatSPN .def file")
    } else if matches!(first_word, "pn" | "spn" | "gspn" | "xpn" | "xspn") {
        Some("an ANDL model")
    } else {
        None
    }
}
