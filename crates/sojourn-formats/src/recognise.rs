//! Chooses the reader for a text by its content.

use std::sync::Arc;

use sojourn_net::{Diagnostic, SourceText};

use crate::context::ReadContext;
use crate::syntax::Statement;
use crate::tools::greatspn::{companion, netdef, pnpro};
use crate::tools::{andl, oris, timenet};
use crate::wording::Quoted;
use crate::{pnml, srn, xml};

const READABLE: &str = "the formats that can be read are .srn, PNML, GreatSPN's .PNPRO and \
                        .net, TimeNET's eDSPN, ORIS's .xpn and ANDL";

pub(crate) fn read(
    source: &Arc<SourceText>,
    context: &mut ReadContext,
) -> Result<Vec<Statement>, Diagnostic> {
    let text = source.text.trim_start();
    if text.starts_with('<') {
        return read_xml(source, context);
    }
    if text.starts_with("|0|") {
        return netdef::read(source, context);
    }
    if companion::is_def(text) {
        let name = &source.name;
        let message = format!("{name} is a GreatSPN .def file, which holds no net");
        return Err(Diagnostic::new(message).help("name the .net file that goes with it"));
    }
    if andl::is_andl(text) {
        return andl::read(source, context);
    }
    srn::model(source)
}

fn read_xml(
    source: &Arc<SourceText>,
    context: &mut ReadContext,
) -> Result<Vec<Statement>, Diagnostic> {
    let tree = xml::Tree::parse(source)?;
    let root = tree.root();
    match root.name() {
        "pnml" => pnml::read(root, context),
        "project" => pnpro::read(root, context),
        "net" if root.attribute("netclass").is_some() => timenet::read(root, context),
        // ProM also saves a net or a page on its own.
        "net" | "page" if root.attribute("id").is_some() => pnml::read(root, context),
        "tpn-editor" => oris::read(root, context),
        name => {
            let name = Quoted(name);
            let message = format!("no net was recognised: the root element is {name}, not `pnml`");
            Err(root.error(message).help(READABLE))
        }
    }
}
