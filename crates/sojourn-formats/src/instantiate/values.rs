//! The first pass: finds every `param` and `let`.
//!
//! A statement whose bounds or indices need a value that has not been found waits for that
//! name, so the order of the text does not matter.

use std::borrow::Cow;
use std::collections::VecDeque;

use hashbrown::HashMap;
use sojourn_net::{Constant, ValueId, ValueKind};

use super::overrides::by_spelling;
use super::unknown::Missing;
use super::{Instantiator, Obstacle, Result, Scope};
use crate::syntax::{Binding, Space, Statement, Use};

/// The steps charged for a waiting statement, which takes memory as well as time.
const WAITING_STEPS: usize = 16;

/// A value, in one round of its loops.
pub(super) struct ValueSlot<'a> {
    pub name: Cow<'a, str>,
    pub kind: ValueKind,
    pub definition: &'a Binding,
    pub scope: Scope<'a>,
    pub given: Option<Constant>,
    pub state: State,
    /// Whether it decided something that the net no longer shows; see `Net::structural`.
    pub structural: bool,
    /// Its place in the net, known after the second pass.
    pub id: ValueId,
}

/// How far a value's evaluation as a constant has come.
pub(super) enum State {
    Pending,
    Active,
    Constant(Constant),
    Varies,
}

struct Waiting<'a> {
    statement: &'a Statement,
    scope: Scope<'a>,
    missing: Box<Missing>,
    /// Grows with time, so that the earliest can be reported.
    ticket: usize,
}

struct Worklist<'a> {
    overrides: HashMap<String, Constant>,
    waiting: HashMap<String, Vec<Waiting<'a>>>,
    woken: VecDeque<Waiting<'a>>,
}

impl<'a> Instantiator<'a> {
    pub(super) fn find_values(&mut self) -> Result<()> {
        let mut pending = Worklist {
            overrides: by_spelling(self.overrides)?,
            waiting: HashMap::new(),
            woken: VecDeque::new(),
        };
        for (document, mut scope) in self.texts() {
            for statement in &document.statements {
                self.find_or_wait(statement, &mut scope, &mut pending)?;
            }
        }
        while let Some(mut next) = pending.woken.pop_front() {
            self.find_or_wait(next.statement, &mut next.scope, &mut pending)?;
        }
        // A name that no statement declares is the cause; the others may only wait for it.
        let stuck = pending.waiting.into_values().flatten();
        let cause = stuck.min_by_key(|w| (self.has_stem(Space::Value, &w.missing.stem), w.ticket));
        match cause {
            Some(waiting) => Err(Obstacle::Missing(waiting.missing)),
            None => Ok(self.check_overrides()?),
        }
    }

    fn find_or_wait(
        &mut self,
        statement: &'a Statement,
        scope: &mut Scope<'a>,
        pending: &mut Worklist<'a>,
    ) -> Result<()> {
        let (found, at) = match statement {
            Statement::Value(kind, value) => {
                let name = self.new_name(&value.name, scope);
                let found =
                    name.and_then(|name| self.add_value(name, *kind, value, scope, pending));
                (found, value.name.at)
            }
            Statement::Use(used) => (self.add_instance(used, scope, pending), used.name.at),
            Statement::For(range, body) => {
                let mut looked_at = 0;
                let wanted = declares_values(body, &mut looked_at);
                self.spend(looked_at, scope, range.first.at)?;
                if !wanted {
                    return Ok(());
                }
                let found = self.unroll(range, body, scope, |builder, statement, scope| {
                    builder.find_or_wait(statement, scope, pending)
                });
                (found, range.first.at)
            }
            _ => return Ok(()),
        };
        let Err(Obstacle::Missing(missing)) = found else {
            return found;
        };
        self.spend(WAITING_STEPS, scope, at)?;
        let queue = pending.waiting.entry(missing.name.clone()).or_default();
        queue.push(Waiting {
            statement,
            scope: scope.clone(),
            missing,
            ticket: self.steps,
        });
        Ok(())
    }

    fn add_instance(
        &mut self,
        used: &'a Use,
        scope: &mut Scope<'a>,
        pending: &mut Worklist<'a>,
    ) -> Result<()> {
        // What may have to wait comes before the first declaration.
        let mut instance = self.instance(used, scope)?;
        let arguments = instance.arguments.iter();
        let aliases = arguments.map(|(.., argument)| self.alias(argument, scope));
        let aliases: Vec<_> = aliases.collect::<Result<_, _>>()?;
        let origin = scope.origin(used.name.at);
        self.declare(Space::Instance, instance.name.into(), origin)?;
        for ((name, _, argument), alias) in instance.arguments.into_iter().zip(aliases) {
            match alias {
                Some(alias) => {
                    let woken = pending.waiting.remove(&name);
                    pending.woken.extend(woken.into_iter().flatten());
                    self.aliases.insert(name, alias);
                }
                None => self.add_value(name.into(), ValueKind::Let, argument, scope, pending)?,
            }
        }
        (instance.body.iter())
            .try_for_each(|statement| self.find_or_wait(statement, &mut instance.inside, pending))
    }

    fn add_value(
        &mut self,
        name: Cow<'a, str>,
        kind: ValueKind,
        definition: &'a Binding,
        scope: &mut Scope<'a>,
        pending: &mut Worklist<'a>,
    ) -> Result<()> {
        self.declare(Space::Value, name.clone(), scope.origin(definition.name.at))?;
        let woken = pending.waiting.remove(&*name);
        pending.woken.extend(woken.into_iter().flatten());
        let given = pending.overrides.get(&*name).cloned();
        self.slots.push(ValueSlot {
            name,
            kind,
            definition,
            scope: scope.clone(),
            state: given.clone().map_or(State::Pending, State::Constant),
            given,
            structural: false,
            id: ValueId::new(0),
        });
        Ok(())
    }
}

fn declares_values(statements: &[Statement], looked_at: &mut usize) -> bool {
    statements.iter().any(|statement| {
        *looked_at += 1;
        match statement {
            Statement::For(_, body) => declares_values(body, looked_at),
            other => matches!(other, Statement::Value(..) | Statement::Use(_)),
        }
    })
}
