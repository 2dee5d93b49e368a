//! Instances of components, and what a name means inside one.
//!
//! A name is looked for among the instance's own, then among the values of the component's file,
//! and then in the model. An argument that is a name stands for that name, whatever it is used as.
//! Any other argument becomes a `let` of the instance.

use std::borrow::Cow;
use std::rc::Rc;

use super::{Instantiator, Obstacle, Result, Scope};
use crate::library::Import;
use crate::limits;
use crate::syntax::{AstKind, Binding, Document, Locals, Name, Space, Statement, Use};
use crate::wording::{Quoted, list, suggest, with_help};

pub(super) struct Namespace<'a> {
    prefix: String,
    locals: &'a Locals,
    /// The imported file that the component stands in.
    file: Option<Rc<Self>>,
    depth: usize,
}

/// A name as the user of a component wrote it, and where.
#[derive(Clone)]
pub(super) struct Alias<'a>(String, Option<Rc<Namespace<'a>>>);

/// One `use`, in one round of its loops.
pub(super) struct Expansion<'a> {
    pub name: String,
    /// The full name of each parameter, with its argument.
    pub arguments: Vec<(String, &'a Statement, &'a Binding)>,
    pub body: &'a [Statement],
    pub inside: Scope<'a>,
}

impl<'a> Namespace<'a> {
    fn of(import: &'a Import) -> Rc<Self> {
        Rc::new(Self {
            prefix: import.prefix.clone(),
            locals: &import.locals,
            file: None,
            depth: 0,
        })
    }

    pub fn owner(&self, space: Space, written: &str) -> Option<&Self> {
        let mut frames = std::iter::once(self).chain(self.file.as_deref());
        frames.find(|frame| frame.locals.hold(space, written))
    }
}

impl<'a> Instantiator<'a> {
    /// The imported files and then the model's own texts, each with its outermost scope.
    pub(super) fn texts(&self) -> Vec<(&'a Document, Scope<'a>)> {
        let imports = self.library.iter().flat_map(|&library| &library.imports);
        let imported = imports.map(|import| (&*import.document, Some(Namespace::of(import))));
        let own = self.documents.iter().map(|document| (&**document, None));
        let scoped =
            |(document, frame): (&'a Document, _)| (document, Scope::new(&document.text, frame));
        imported.chain(own).map(scoped).collect()
    }

    pub(super) fn instance(
        &mut self,
        used: &'a Use,
        scope: &mut Scope<'a>,
    ) -> Result<Expansion<'a>> {
        let name = self.new_name(&used.name, scope)?.into_owned();
        let library = self.library();
        let (wanted, at) = (Quoted(&used.component.stem), used.component.at);
        let Some(defined) = library.components.get(&used.component.stem) else {
            let error = scope.error(at, format!("unknown component {wanted}"));
            let error = error.help("declare it with `component`, or `import` its file");
            let known = library.components.keys();
            return Err(suggest(error, &used.component.stem, known).into());
        };
        let component = &*defined.component;
        let depth = scope.frame.as_ref().map_or(0, |frame| frame.depth) + 1;
        if depth > limits::NESTING {
            let limit = limits::NESTING;
            let message = format!("instances are nested more deeply than the limit of {limit}");
            let help = format!("does {wanted} use itself?");
            return Err(scope.error(at, message).help(help).into());
        } else if used.arguments.len() != component.parameters.len() {
            let (takes, given) = (component.parameters.len(), used.arguments.len());
            let plural = if takes == 1 { "" } else { "s" };
            let message = format!("{wanted} takes {takes} argument{plural}, not {given}");
            let names = list(component.parameters.iter().map(|name| &*name.stem));
            let help = (takes > 0).then(|| format!("they are {names}"));
            return Err(with_help(scope.error(at, message), help).into());
        }
        let steps = (1 + component.body.len() + used.arguments.len()) * (1 + name.len() / 32);
        self.spend(steps, scope, at)?;
        let pairs = component.parameters.iter().zip(&used.arguments);
        let arguments = pairs.filter_map(|(parameter, statement)| match statement {
            Statement::Value(_, argument) => {
                Some((format!("{name}.{}", parameter.stem), statement, argument))
            }
            _ => None,
        });
        let file = (defined.import).map(|index| Namespace::of(&library.imports[index]));
        let frame = Namespace {
            prefix: format!("{name}."),
            locals: &component.locals,
            file,
            depth,
        };
        Ok(Expansion {
            arguments: arguments.collect(),
            name,
            body: &component.body,
            inside: Scope::new(&defined.text, Some(Rc::new(frame))),
        })
    }

    /// What an argument stands for, if it is a name.
    pub(super) fn alias(
        &mut self,
        argument: &'a Binding,
        scope: &mut Scope<'a>,
    ) -> Result<Option<Alias<'a>>> {
        let AstKind::Name(name) = &argument.expr.kind else {
            return Ok(None);
        };
        let written = self.written(name, scope)?.into_owned();
        Ok(Some(Alias(written, scope.frame.clone())))
    }

    /// Refuses an argument that names nothing, even if the component never uses it.
    pub(super) fn check_argument(&mut self, name: &'a Name, scope: &mut Scope<'a>) -> Result<()> {
        for space in Space::OF_ARGUMENTS {
            let full = self.full_name(space, name, scope)?;
            let family = format!("{full}[");
            let mut others = self.table(space).keys();
            if self.knows(space, &full)
                || (name.indices.is_empty() && self.has_stem(space, &full))
                || (full.contains('.') && others.any(|other| other.starts_with(&family)))
            {
                return Ok(());
            }
        }
        let full = self.full_name(Space::Value, name, scope)?;
        Err(Obstacle::missing(Space::Value, &full, name, scope))
    }

    pub(super) fn new_name(
        &mut self,
        name: &'a Name,
        scope: &mut Scope<'a>,
    ) -> Result<Cow<'a, str>> {
        let written = self.written(name, scope)?;
        Ok(match &scope.frame {
            Some(frame) => Cow::Owned(format!("{}{written}", frame.prefix)),
            None => written,
        })
    }

    /// The full name that `name` refers to, where a `space` is wanted.
    pub(super) fn full_name(
        &mut self,
        space: Space,
        name: &'a Name,
        scope: &mut Scope<'a>,
    ) -> Result<Cow<'a, str>> {
        let (mut full, mut frame) = (self.written(name, scope)?, scope.frame.clone());
        for _ in 0..4 * limits::NESTING {
            if let Some(owner) = frame.as_ref().and_then(|frame| frame.owner(space, &full)) {
                full = Cow::Owned(format!("{}{full}", owner.prefix));
            }
            if self.aliases.is_empty() || self.knows(space, &full) {
                return Ok(full);
            }
            let ends = full.match_indices(['.', '[']).map(|(end, _)| end);
            let mut ends = ends.chain([full.len()]);
            let Some((Alias(meant, outside), end)) =
                ends.find_map(|end| Some((self.aliases.get(&full[..end])?, end)))
            else {
                return Ok(full);
            };
            frame = outside.clone();
            full = Cow::Owned(format!("{meant}{}", &full[end..]));
        }
        let argument = Quoted(&name.stem);
        let message = format!("circular definition: the argument {argument} stands for itself");
        Err(scope.error(name.at, message).into())
    }

    fn knows(&self, space: Space, full: &str) -> bool {
        self.table(space).contains_key(full)
            || (space == Space::Value && self.table(Space::Measure).contains_key(full))
    }
}
