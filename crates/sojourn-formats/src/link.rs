//! Reads the files that a model names: those that it imports, and its submodels.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use sojourn_net::{Diagnostic, Origin, SourceText};

use crate::library::{Defined, Import, Library};
use crate::syntax::{Component, Document, Kind, Locals, Name, Space, Statement, stem_of};
use crate::wording::Quoted;
use crate::{ReadOptions, Source, limits, srn, text};

/// Follows the paths in one model and in all that it leads to.
#[derive(Default)]
pub(crate) struct Linker {
    /// The files that are being read, each for the one before.
    open: Vec<PathBuf>,
    models: HashMap<PathBuf, Arc<Source>>,
    pub warnings: Vec<String>,
}

/// The model that is being linked.
struct LinkTarget<'a> {
    library: &'a mut Library,
    folder: &'a Path,
    imported: HashSet<PathBuf>,
}

impl Linker {
    /// Adds to `library` what `document` defines and names. It was read from `path`, if any.
    pub fn link(
        &mut self,
        library: &mut Library,
        document: &Document,
        path: Option<&Path>,
    ) -> Result<(), Diagnostic> {
        let file = path.filter(|path| path.is_file() && !path.starts_with("/dev"));
        let folder = file.and_then(Path::parent).unwrap_or(Path::new(""));
        let depth = self.open.len();
        self.open
            .extend(file.and_then(|file| file.canonicalize().ok()));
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
                    if let Kind::Submodel(call, _) = kind {
                        calls.push(&call.file);
                    }
                });
            });
        }
        for file in calls {
            let (key, path) = (
                (text.name.clone(), Arc::clone(&file.stem)),
                folder.join(&*file.stem),
            );
            if !target.library.submodels.contains_key(&key) {
                let model = self
                    .submodel(&path)
                    .map_err(|error| error.at(Origin::new(text, file.at)))?;
                let files = model.library.files.iter().cloned();
                for entry in files.chain([(path.clone(), model.text())]) {
                    if target
                        .library
                        .files
                        .iter()
                        .all(|known| !Arc::ptr_eq(&known.1, &entry.1))
                    {
                        target.library.files.push(entry);
                    }
                }
                let relative = path.strip_prefix(target.folder).unwrap_or(&path);
                target
                    .library
                    .submodels
                    .insert(key, (relative.display().to_string(), model));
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
            let names: Vec<_> = cycle
                .filter_map(|path| Some(path.file_name()?.to_string_lossy()))
                .collect();
            return Err(Diagnostic::new(format!(
                "the files form a cycle: {}",
                names.join(" -> ")
            )));
        } else if self.open.len() > limits::NESTING {
            return Err(refusal(&format!(
                "files are nested more deeply than the limit of {}",
                limits::NESTING
            )));
        }
        Ok(real)
    }

    fn submodel(&mut self, path: &Path) -> Result<Arc<Source>, Diagnostic> {
        let real = self.admit(path)?;
        if let Some(model) = self.models.get(&real) {
            return Ok(Arc::clone(model));
        }
        let model = Arc::new(Source::linked(
            path,
            text::read(path)?,
            &ReadOptions::default(),
            self,
        )?);
        self.warnings.extend_from_slice(model.warnings());
        self.models.insert(real, Arc::clone(&model));
        Ok(model)
    }

    fn import(&mut self, target: &mut LinkTarget, path: &Path) -> Result<(), Diagnostic> {
        let real = self.admit(path)?;
        if !target.imported.insert(real.clone()) {
            return Ok(());
        }
        let (name, decoded) = (path.display().to_string(), text::read(path)?);
        self.warnings
            .extend(decoded.assumption.map(|note| format!("{name}: {note}")));
        let text = Arc::new(SourceText {
            name,
            text: decoded.text,
        });
        let mut statements = srn::model(&text)?;
        let locals = used_values(&statements);
        retain(&mut statements, &locals);
        let document = Arc::new(Document { text, statements });
        let prefix = format!(
            "{}.",
            path.file_stem().unwrap_or_default().to_string_lossy()
        );
        let index = target.library.imports.len();
        target
            .library
            .files
            .push((path.to_owned(), Arc::clone(&document.text)));
        target.library.imports.push(Import {
            prefix,
            document: Arc::clone(&document),
            locals,
        });
        self.open.push(real);
        self.add(
            target,
            &document,
            path.parent().unwrap_or(Path::new("")),
            Some(index),
        )?;
        self.open.pop();
        Ok(())
    }
}

fn define(
    library: &mut Library,
    component: &Arc<Component>,
    text: &Arc<SourceText>,
    import: Option<usize>,
) -> Result<(), Diagnostic> {
    let Name { stem, at, .. } = &component.name;
    let defined = Defined {
        component: Arc::clone(component),
        text: Arc::clone(text),
        import,
    };
    library
        .components
        .insert(Arc::clone(stem), defined)
        .map_or(Ok(()), |first| {
            let first = Origin::new(&first.text, first.component.name.at);
            Err(
                Diagnostic::new(format!("the component {} is declared twice", Quoted(stem)))
                    .at(Origin::new(text, *at))
                    .help(format!("the other declaration is at {first}")),
            )
        })
}

/// The values that the components among `statements` need.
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
                Statement::Value(_, value) => found
                    .entry(stem_of(&value.name.stem))
                    .or_default()
                    .extend(&*loops),
                _ => {}
            }
            loops.pop();
        }
    }
    let mut unused = HashMap::new();
    values(statements, &mut Vec::new(), &mut unused);
    let mut open: Vec<&Statement> = statements
        .iter()
        .filter(|s| matches!(s, Statement::Component(_)))
        .collect();
    let mut locals = Locals::default();
    while let Some(user) = open.pop() {
        let mut note = |kind: &Kind| {
            if let Kind::Name(name) = kind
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
