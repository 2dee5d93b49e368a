//! The second pass: unrolls the loops, and numbers the names in the order of the text.

use std::borrow::Cow;

use hashbrown::hash_map::Entry;
use sojourn_net::{Diagnostic, Module, ModuleId, Origin, ValueId};

use super::{Declared, Instantiator, Result, Scope};
use crate::limits;
use crate::syntax::{Range, Space, Statement, Use};
use crate::wording::{Quoted, declared_twice};

pub(super) struct Declaration<'a> {
    pub statement: &'a Statement,
    pub scope: Scope<'a>,
    /// Empty for a `halt`.
    pub name: Cow<'a, str>,
    pub module: Option<ModuleId>,
}

pub(super) struct Unrolled<'a> {
    pub declarations: Vec<Declaration<'a>>,
    /// Their places and transitions are yet to be filled in.
    pub modules: Vec<Module>,
    module: Option<ModuleId>,
    values: usize,
}

impl<'a> Instantiator<'a> {
    pub(super) fn declare_all(&mut self) -> Result<Unrolled<'a>> {
        let mut unrolled = Unrolled {
            declarations: Vec::new(),
            modules: self.given.map_or(Vec::new(), |net| net.modules.raw.clone()),
            module: None,
            values: self.given.map_or(0, |net| net.values.len()),
        };
        for (document, mut scope) in self.texts() {
            for statement in &document.statements {
                self.declare_statement(statement, &mut scope, &mut unrolled)?;
            }
        }
        Ok(unrolled)
    }

    fn declare_statement(
        &mut self,
        statement: &'a Statement,
        scope: &mut Scope<'a>,
        unrolled: &mut Unrolled<'a>,
    ) -> Result<()> {
        let mut full = Cow::default();
        match (statement, statement.declares()) {
            (Statement::For(range, body), _) => {
                return self.unroll(range, body, scope, |builder, statement, scope| {
                    builder.declare_statement(statement, scope, unrolled)
                });
            }
            (Statement::Use(used), _) => self.declare_instance(used, scope, unrolled)?,
            (Statement::Halt(condition), _) => self.count(&scope.origin(condition.at))?,
            (_, Some((Space::Value, name))) => {
                full = self.new_name(name, scope)?;
                self.number_value(&full, unrolled);
            }
            (_, Some((space, name))) => {
                full = self.new_name(name, scope)?;
                self.declare(space, full.clone(), scope.origin(name.at))?;
            }
            (_, None) => {}
        }
        unrolled.declarations.push(Declaration {
            statement,
            scope: scope.clone(),
            name: full,
            module: unrolled.module,
        });
        Ok(())
    }

    fn number_value(&mut self, name: &str, unrolled: &mut Unrolled<'a>) {
        let slot = self.table(Space::Value)[name].index;
        self.slots[slot].id = ValueId::new(unrolled.values);
        unrolled.values += 1;
    }

    fn declare_instance(
        &mut self,
        used: &'a Use,
        scope: &mut Scope<'a>,
        unrolled: &mut Unrolled<'a>,
    ) -> Result<()> {
        let mut instance = self.instance(used, scope)?;
        for (name, statement, _) in instance.arguments {
            if !self.aliases.contains_key(&name) {
                self.number_value(&name, unrolled);
                unrolled.declarations.push(Declaration {
                    statement,
                    scope: scope.clone(),
                    name: name.into(),
                    module: unrolled.module,
                });
            }
        }
        let id = ModuleId::new(unrolled.modules.len());
        let parent = unrolled.module.replace(id);
        unrolled.modules.push(Module {
            name: instance.name,
            component: used.component.stem.to_string(),
            parent,
            places: Vec::new(),
            transitions: Vec::new(),
        });
        for statement in instance.body {
            self.declare_statement(statement, &mut instance.inside, unrolled)?;
        }
        unrolled.module = parent;
        Ok(())
    }

    pub(super) fn unroll(
        &mut self,
        range: &'a Range,
        body: &'a [Statement],
        scope: &mut Scope<'a>,
        mut visit: impl FnMut(&mut Self, &'a Statement, &mut Scope<'a>) -> Result<()>,
    ) -> Result<()> {
        let rounds = self.rounds(range, scope)?;
        let count = rounds.size_hint().0;
        let direct = body.iter().filter(|s| !matches!(s, Statement::For(..)));
        if count > 0 && count.saturating_mul(direct.count()) > limits::DECLARATIONS {
            return Err(too_many().at(scope.origin(range.first.at)).into());
        }
        self.spend(count.saturating_mul(body.len()), scope, range.first.at)?;
        for round in rounds {
            scope.with(round, |scope| {
                body.iter().try_for_each(|next| visit(self, next, scope))
            })?;
        }
        Ok(())
    }

    pub(super) fn declare(
        &mut self,
        space: Space,
        name: Cow<'a, str>,
        origin: Origin,
    ) -> Result<(), Diagnostic> {
        self.count(&origin)?;
        if space == Space::Measure
            && let Some(value) = self.table(Space::Value).get(&name)
        {
            let message = format!("the measure {} has the name of a value", Quoted(&name));
            let help = format!("the value is declared at {}", value.origin);
            return Err(Diagnostic::new(message).at(origin).help(help));
        }
        let index = self.table(space).len();
        match self.names[space as usize].entry(name) {
            Entry::Occupied(first) => {
                let earlier = &first.get().origin;
                let mut error = declared_twice(space.noun(), first.key(), earlier);
                if earlier.to_string() == origin.to_string() {
                    error = error.help("in a loop, a name needs an index that differs each round");
                }
                Err(error.at(origin))
            }
            Entry::Vacant(entry) => {
                entry.insert(Declared { index, origin });
                Ok(())
            }
        }
    }

    fn count(&mut self, origin: &Origin) -> Result<(), Diagnostic> {
        self.declarations += 1;
        if self.declarations > limits::DECLARATIONS {
            return Err(too_many().at(origin.clone()));
        }
        Ok(())
    }
}

fn too_many() -> Diagnostic {
    let limit = limits::DECLARATIONS;
    let message = format!("the model expands to more than the limit of {limit} declarations");
    Diagnostic::new(message)
}
