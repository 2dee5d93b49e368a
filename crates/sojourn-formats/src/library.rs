//! What the files that a model names have brought to it.

use std::path::PathBuf;
use std::sync::Arc;

use hashbrown::HashMap;
use sojourn_net::{SourceText, Template};

use crate::syntax::{ComponentDecl, Document, Locals};

/// The name of the calling text, and the path in it.
type CallSite = (String, Arc<str>);

#[derive(Clone, Debug, Default)]
pub(crate) struct Library {
    pub components: HashMap<Arc<str>, Defined>,
    pub imports: Vec<Import>,
    /// Each with its path from the model's folder.
    pub submodels: HashMap<CallSite, (String, Arc<dyn Template>)>,
    /// Every file that was read for it, however indirectly.
    pub files: Vec<(PathBuf, Arc<SourceText>)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Defined {
    pub component: Arc<ComponentDecl>,
    pub text: Arc<SourceText>,
    /// An index into [`Library::imports`]; `None` for the model itself.
    pub import: Option<usize>,
}

/// The values of an imported file that its components use.
#[derive(Clone, Debug)]
pub(crate) struct Import {
    /// What their names begin with: the file's stem and a dot.
    pub prefix: String,
    pub document: Arc<Document>,
    pub locals: Locals,
}
