//! Reads the files that a model names: those that it imports, and its submodels.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{Diagnostic, Origin, SourceText};

use crate::library::{Defined, Import, Library};
use crate::syntax::{AstKind, ComponentDecl, Document, Locals, Name, Space, Statement, stem_of};
use crate::wording::{declared_twice, joined};
use crate::{Decoded, ReadOptions, Source, limits, srn};

/// Follows the paths in one model and in all that it leads to.
#[derive(Default)]
pub(crate) struct Linker {
    /// The files that are being read, each for the one before.
    open: Vec<PathBuf>,
    models: HashMap<PathBuf, Arc<Source>>,
    pub warnings: Vec<String>,
}

struct LinkTarget<'a> {
    library: &'a mut Library,
    folder: &'a Path,
    imported: HashSet<PathBuf>,
}

impl Linker {
    pub fn link(
        &mut self,
        library: &mut Library,
        document: &Document,
        path: Option<&Path>,
    ) -> Result<(), Diagnostic> {
        let file = path.filter(|path| path.is_file() && !path.starts_with("/dev"));
        let folder = file.and_then(Path::parent).unwrap_or(Path::new(""));
        let depth = self.open.len();
        (self.open).extend(file.and_then(|file| file.canonicalize().ok()));
        let mut target = LinkTarget {
            library,
            folder,
            imported: HashSet::new(),
        };
        self.add(&mut target, document, folder, None)?;
        self.open.truncate(depth);
        Ok(())
    }

    fn add(
        &mut self,
        target: &mut LinkTarget,
        document: &Document,
        folder: &Path,
        import: Option<usize>,
    ) -> Result<(), Diagnostic> {
        let (text, mut calls) = (&document.text, Vec::new());
        for statement in &document.statements {
            match statement {
                Statement::Import(file) => {
                    let imported = self.import(target, &folder.join(&*file.stem));
                    imported.map_err(|error| error.at(Origin::new(text, file.at)))?;
                }
                Statement::Component(component) => define(target.library, component, text, import)?,
                _ => {}
            }
            statement.expressions(&mut |node| {
                node.walk(&mut |kind| {
                    if let AstKind::Submodel(call, _) = kind {
                        calls.push(&call.file);
                    }
                });
            });
        }
        for file in calls {
            let key = (text.name.clone(), Arc::clone(&file.stem));
            let path = folder.join(&*file.stem);
            if !target.library.submodels.contains_key(&key) {
                let model = self.submodel(&path);
                let model = model.map_err(|error| error.at(Origin::new(text, file.at)))?;
                let (library, files) = (&mut *target.library, model.library.files.iter().cloned());
                for entry in files.chain([(path.clone(), model.text())]) {
                    let mut known = library.files.iter();
                    if !known.any(|known| Arc::ptr_eq(&known.1, &entry.1)) {
                        library.files.push(entry);
                    }
                }
                let relative = path.strip_prefix(target.folder).unwrap_or(&path);
                let relative = relative.display().to_string();
                library.submodels.insert(key, (relative, model));
            }
        }
        Ok(())
    }

    /// The one name of a file that may be read now.
    fn admit(&self, path: &Path) -> Result<PathBuf, Diagnostic> {
        let refusal = |cause: &dyn std::fmt::Display| {
            Diagnostic::new(format!("cannot read {}: {cause}", path.display()))
        };
        let real = path.canonicalize().map_err(|cause| {
            refusal(&cause).help("a path is relative to the file that names it")
        })?;
        if !real.is_file() {
            return Err(refusal(&"it is not a regular file"));
        } else if let Some(first) = self.open.iter().position(|open| *open == real) {
            let cycle = self.open[first..].iter().chain([&real]);
            let names = cycle.filter_map(|path| Some(path.file_name()?.to_string_lossy().into()));
            let message = format!("the files form a cycle: {}", joined(names, " -> "));
            return Err(Diagnostic::new(message));
        } else if self.open.len() > limits::NESTING {
            let limit = limits::NESTING;
            let cause = format!("files are nested more deeply than the limit of {limit}");
            return Err(refusal(&cause));
        }
        Ok(real)
    }

    fn submodel(&mut self, path: &Path) -> Result<Arc<Source>, Diagnostic> {
        let real = self.admit(path)?;
        if let Some(model) = self.models.get(&real) {
            return Ok(Arc::clone(model));
        }
        let model = Source::linked(path, Decoded::open(path)?, &ReadOptions::default(), self)?;
        let model = Arc::new(model);
        self.warnings.extend_from_slice(model.warnings());
        self.models.insert(real, Arc::clone(&model));
        Ok(model)
    }

    fn import(&mut self, target: &mut LinkTarget, path: &Path) -> Result<(), Diagnostic> {
        let real = self.admit(path)?;
        if !target.imported.insert(real.clone()) {
            return Ok(());
        }
        let text = Decoded::open(path)?.into_source(path, &mut self.warnings);
        let mut statements = srn::model(&text)?;
        let locals = used_values(&statements);
        retain(&mut statements, &locals);
        let document = Arc::new(Document { text, statements });
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let index = target.library.imports.len();
        let file = (path.to_owned(), Arc::clone(&document.text));
        target.library.files.push(file);
        target.library.imports.push(Import {
            prefix: format!("{stem}."),
            document: Arc::clone(&document),
            locals,
        });
        self.open.push(real);
        let folder = path.parent().unwrap_or(Path::new(""));
        self.add(target, &document, folder, Some(index))?;
        self.open.pop();
        Ok(())
    }
}

fn define(
    library: &mut Library,
    component: &Arc<ComponentDecl>,
    text: &Arc<SourceText>,
    import: Option<usize>,
) -> Result<(), Diagnostic> {
    let Name { stem, at, .. } = &component.name;
    let defined = Defined {
        component: Arc::clone(component),
        text: Arc::clone(text),
        import,
    };
    let Some(first) = library.components.insert(Arc::clone(stem), defined) else {
        return Ok(());
    };
    let first = Origin::new(&first.text, first.component.name.at);
    Err(declared_twice("component", stem, &first).at(Origin::new(text, *at)))
}

fn used_values(statements: &[Statement]) -> Locals {
    fn values<'a>(
        statements: &'a [Statement],
        loops: &mut Vec<&'a Statement>,
        found: &mut HashMap<&'a str, Vec<&'a Statement>>,
    ) {
        for statement in statements {
            loops.push(statement);
            match statement {
                Statement::For(_, body) => values(body, loops, found),
                Statement::Value(_, value) => {
                    let stem = stem_of(&value.name.stem);
                    found.entry(stem).or_default().extend(&*loops);
                }
                _ => {}
            }
            loops.pop();
        }
    }
    let mut unused = HashMap::new();
    values(statements, &mut Vec::new(), &mut unused);
    let mut open = Vec::from_iter(statements);
    open.retain(|statement| matches!(statement, Statement::Component(_)));
    let mut locals = Locals::default();
    while let Some(user) = open.pop() {
        let mut note = |kind: &AstKind| {
            if let AstKind::Name(name) = kind
                && !matches!(user, Statement::Component(own) if own.locals.hold(Space::Value, &name.stem))
                && let Some((stem, definitions)) = unused.remove_entry(stem_of(&name.stem))
            {
                locals.0.insert(stem.into(), vec![Space::Value]);
                open.extend(definitions);
            }
        };
        match user {
            Statement::For(range, _) => [&range.first, &range.last]
                .into_iter()
                .for_each(|node| node.walk(&mut note)),
            _ => user.expressions(&mut |node| node.walk(&mut note)),
        }
    }
    locals
}

/// An imported file may be a model of its own. Its net and measures are left out.
fn retain(statements: &mut Vec<Statement>, locals: &Locals) {
    statements.retain_mut(|statement| match statement {
        Statement::Component(_) | Statement::Import(_) => true,
        Statement::Value(_, value) => locals.hold(Space::Value, &value.name.stem),
        Statement::For(_, body) => {
            retain(body, locals);
            !body.is_empty()
        }
        _ => false,
    });
}
