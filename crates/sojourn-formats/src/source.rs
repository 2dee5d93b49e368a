//! A model that has been read, but not yet given its parameters.

use std::mem;
use std::path::Path;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{Constant, Diagnostic, Net, Origin, SourceText, Template};

use crate::context::ReadContext;
use crate::library::Library;
use crate::link::Linker;
use crate::options::ReadOptions;
use crate::syntax::{Document, Name, Space};
use crate::tools::greatspn::companion;
use crate::wording::declared_twice;
use crate::{Decoded, instantiate, limits, recognise, srn, text};

/// A parsed model in any format, from which a [`Net`] is made for each choice of parameters.
///
/// Clones share the parsed text. The default has no model, and can hold measures for
/// [`extend`](Self::extend).
#[derive(Clone, Debug, Default)]
pub struct Source {
    /// The model, then each text of added measures.
    documents: Vec<Arc<Document>>,
    /// Measures of the model's file that give way to added ones of the same name, a document each.
    extra_measures: Vec<Arc<Document>>,
    may_be_untimed: bool,
    pub(crate) library: Arc<Library>,
    warnings: Vec<String>,
    defaults: Vec<(String, String)>,
}

impl Source {
    /// Reads a file or a pipe. The content decides the format and the encoding.
    pub fn open(path: &Path) -> Result<Self, Diagnostic> {
        Self::from_file(path, Decoded::open(path)?, &ReadOptions::default())
    }

    /// The same with the user's choices, for a file that has been read: a pipe can be only once.
    pub fn from_file(
        path: &Path,
        decoded: Decoded,
        options: &ReadOptions,
    ) -> Result<Self, Diagnostic> {
        Self::linked(path, decoded, options, &mut Linker::default())
    }

    pub(crate) fn linked(
        path: &Path,
        mut decoded: Decoded,
        options: &ReadOptions,
        linker: &mut Linker,
    ) -> Result<Self, Diagnostic> {
        let net = companion::net_for(path, &decoded.text)?;
        if let Some(net) = &net {
            decoded = Decoded::open(net)?;
        }
        let path = net.as_deref().unwrap_or(path);
        let mut context = ReadContext::new(options, Some(path))?;
        let text = decoded.into_source(path, &mut context.warnings);
        Self::read(text, context, linker)
    }

    /// Reads a model from `text`, which messages call `name`.
    pub fn parse(name: &str, text: &str) -> Result<Self, Diagnostic> {
        Self::parse_with(name, text, &ReadOptions::default())
    }

    pub fn parse_with(name: &str, text: &str, options: &ReadOptions) -> Result<Self, Diagnostic> {
        let (text, context) = (source_text(name, text)?, ReadContext::new(options, None)?);
        Self::read(text, context, &mut Linker::default())
    }

    fn read(
        text: Arc<SourceText>,
        mut context: ReadContext,
        linker: &mut Linker,
    ) -> Result<Self, Diagnostic> {
        let statements = recognise::read(&text, &mut context)?;
        let (document, mut library) = (Document { text, statements }, Library::default());
        linker.link(&mut library, &document, context.path)?;
        context.warnings.append(&mut linker.warnings);
        let extra_measures = mem::take(&mut context.extra_measures).into_iter();
        let extra_measures = extra_measures.map(|measure| {
            let (text, statements) = (Arc::clone(&document.text), vec![measure]);
            Arc::new(Document { text, statements })
        });
        Ok(Self {
            extra_measures: extra_measures.collect(),
            may_be_untimed: context.may_be_untimed,
            documents: vec![Arc::new(document)],
            library: Arc::new(library),
            defaults: mem::take(&mut context.defaults),
            warnings: context.finish(),
        })
    }

    pub(crate) fn text(&self) -> Arc<SourceText> {
        Arc::clone(&self.documents[0].text)
    }

    /// The path and the text of each file that it imports or calls, however indirectly.
    pub fn files(&self) -> impl Iterator<Item = (&Path, &str)> {
        let files = self.library.files.iter();
        files.map(|(path, text)| (&**path, &*text.text))
    }

    /// Adds measures in the `.srn` language: one or more of `m = e`, `measure m = e` and
    /// `let x = e`, and loops over them. Messages call the text `name`; if that is a file, paths
    /// in the text are relative to it.
    ///
    /// The names in the expressions are looked up by [`Source::instantiate`].
    pub fn add_measures(&mut self, name: &str, text: &str) -> Result<(), Diagnostic> {
        let text = source_text(name, text)?;
        let statements = srn::measures(&text)?;
        let added = Document { text, statements };
        self.refuse_taken_names(&added)?;
        let mut library = Library::clone(&self.library);
        Linker::default().link(&mut library, &added, Some(Path::new(name)))?;
        self.library = Arc::new(library);
        let added = Arc::new(added);
        let declared = added.statements.iter().filter_map(|s| s.declares());
        let taken: HashSet<&str> = declared.map(|(_, name)| &*name.stem).collect();
        (self.extra_measures)
            .retain(|extra| plain_measures(extra).all(|m| !taken.contains(&*m.stem)));
        self.documents.push(Arc::clone(&added));
        Ok(())
    }

    /// Finds the clashes that no parameter can change; instantiating finds the rest.
    fn refuse_taken_names(&self, added: &Document) -> Result<(), Diagnostic> {
        let mut taken = HashMap::new();
        for document in self.documents.iter().map(Arc::as_ref).chain([added]) {
            for name in plain_measures(document) {
                let origin = Origin::new(&document.text, name.at);
                if let Some(first) = taken.insert(&*name.stem, origin.clone()) {
                    return Err(declared_twice("measure", &name.stem, &first).at(origin));
                }
            }
        }
        Ok(())
    }

    /// The parameters and named expressions that are declared outside loops, without indices.
    pub fn value_names(&self) -> impl Iterator<Item = &str> {
        let statements = self.documents.iter().flat_map(|text| &text.statements);
        let declared = statements.filter_map(|statement| statement.declares());
        declared.filter_map(|(space, name)| (space == Space::Value).then_some(&*name.stem))
    }

    /// What was assumed while reading, a sentence each.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The one of those [`warnings`](Self::warnings) that a value for `parameter` makes idle.
    pub fn warning_of_default(&self, parameter: &str) -> Option<&str> {
        let found = self.defaults.iter().find(|(name, _)| name == parameter);
        found.map(|(_, warning)| warning.as_str())
    }

    /// Unrolls the loops and resolves the names, with these values for some of the parameters.
    ///
    /// Where a parameter is given twice, the later value counts. Each double stands for its
    /// [`simplest`](Constant::simplest) number.
    pub fn instantiate(&self, overrides: &[(String, f64)]) -> Result<Net, Diagnostic> {
        let exact = |(name, value): &(String, f64)| (name.clone(), Constant::simplest(*value));
        self.instantiate_exactly(&overrides.iter().map(exact).collect::<Vec<_>>())
    }

    /// As [`instantiate`](Self::instantiate), with values that have not been rounded.
    pub fn instantiate_exactly(&self, overrides: &[(String, Constant)]) -> Result<Net, Diagnostic> {
        let (model, added) = self.documents.split_at(self.documents.len().min(1));
        let documents = [model, &self.extra_measures, added].concat();
        Ok(Net {
            keeps_standard_measures: added.is_empty() && !self.extra_measures.is_empty(),
            may_be_untimed: self.may_be_untimed,
            ..instantiate::net(&documents, &self.library, None, overrides)?
        })
    }

    /// Adds what this source declares to a net that was built elsewhere, whose names it may use.
    pub fn extend(&self, net: Net) -> Result<Net, Diagnostic> {
        if self.documents.is_empty() {
            return Ok(net);
        }
        instantiate::net(&self.documents, &self.library, Some(&net), &[])
    }
}

impl Template for Source {
    fn instantiate(&self, settings: &[(String, f64)]) -> Result<Net, Diagnostic> {
        Source::instantiate(self, settings)
    }
}

fn plain_measures(document: &Document) -> impl Iterator<Item = &Name> {
    let declared = document.statements.iter().filter_map(|s| s.declares());
    declared
        .filter(|(space, name)| *space == Space::Measure && name.indices.is_empty())
        .map(|(_, name)| name)
}

/// The value of an expression with no names, such as `1/3`. Messages call the text `name`.
pub fn parse_constant(name: &str, text: &str) -> Result<f64, Diagnostic> {
    parse_exact_constant(name, text).map(|constant| constant.rounded())
}

pub fn parse_exact_constant(name: &str, text: &str) -> Result<Constant, Diagnostic> {
    let text = source_text(name, text)?;
    instantiate::constant(&text, &srn::expression(&text)?)
}

fn source_text(name: &str, text: &str) -> Result<Arc<SourceText>, Diagnostic> {
    if text.len() > limits::FILE_BYTES {
        let cause = text::too_large();
        return Err(Diagnostic::new(format!("cannot read {name}: {cause}")));
    }
    Ok(Arc::new(SourceText {
        name: name.to_owned(),
        text: text::normalise(text.to_owned()),
    }))
}
